"""Proofs as JSON documents. `docs/reference/certificate-format.md` specifies the format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from itertools import chain
from typing import Any

from flint import fmpq

from popc.certificates import checker
from popc.certificates.checker import Json
from popc.ir.model import Constraint, Model, Power
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.proof.steps import Step

FIRST_VERSIONS = {
    **dict.fromkeys(("divide", "bernstein", "claim", "lift", "tree", "round"), 2),
    **dict.fromkeys(("underestimate", "factored"), 3),
    **dict.fromkeys(("power", "power bound", "symmetry", "order", "negate", "power identity", "power roots"), 4),
    **dict.fromkeys(("rewrite", "norm", "involutions", "real parts"), 5),
}
"""The version that introduced each kind of step or term that version 1 lacks."""


def encode(value: Any) -> Any:
    """Any part of a proof as plain data. A dict is a part that is encoded already."""
    if isinstance(value, int):
        return value
    if isinstance(value, Polynomial):
        return [[str(coefficient), list(monomial)] for monomial, coefficient in value.terms.items()]
    if isinstance(value, fmpq):
        return str(value)
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, Power):
        return encode(list(zip(value.operands, value.signed_exponents)))
    if is_dataclass(value):
        return _encode_record(value)
    if callable(value):
        # A decomposition, whose terms are worked out only when they are asked for.
        return encode(value())
    return value


def _encode_record(record: Any) -> Json:
    """A step or a term. A field that is None is left out."""
    encoded = {"kind": record.kind}
    for field in fields(record):
        value = getattr(record, field.name)
        if value is not None:
            encoded[field.name] = encode(value)
    return encoded


def statement(model: Model) -> Json:
    """The problem as plain data: all that the checker learns of it."""
    problem = {
        "sense": model.sense,
        "variables": [[v.name, v.kind, encode(v.lower), encode(v.upper)] for v in model.variables],
        "objective": encode(model.objective),
        "constraints": list(map(_stated, model.constraints)),
        "matrices": [encode(stated.matrix) for stated in model.matrices if not stated.is_claim],
    }
    claims = [
        [encode(stated.matrix), list(map(_stated, stated.domain))] for stated in model.matrices if stated.is_claim
    ]
    optional = {"matrix claims": claims, "powers": encode(model.powers)}
    if model.algebra:
        optional["commuting"] = encode(sorted(model.algebra.commuting))
        optional["expectations"] = list(map(_stated, model.expectations))
        optional["trace"] = model.algebra.is_tracial
    return problem | {name: part for name, part in optional.items() if part}


def _stated(constraint: Constraint) -> list[Any]:
    """A constraint's kind and its polynomial, and then any restrictions of a claim's own domain."""
    return [constraint.kind, encode(constraint.polynomial), *map(_stated, constraint.domain)]


def _version_of_problem(model: Model) -> int:
    """The lowest version that can state the problem."""
    if model.algebra:
        return FIRST_VERSIONS["rewrite"]
    if model.powers:
        return FIRST_VERSIONS["power"]
    has_integers = any(variable.kind == "integer" for variable in model.variables)
    has_own_domain = any(constraint.domain for constraint in model.constraints)
    has_matrix_claim = any(stated.is_claim for stated in model.matrices)
    return 2 if has_integers or has_own_domain or has_matrix_claim else 1


def _version(proofs: list[list[Json]]) -> int:
    """The lowest version that has every step and term used, so that an older popc can check as much as possible."""
    waiting = list(chain.from_iterable(proofs))
    version = 1
    while waiting:
        part = waiting.pop()
        version = max(version, FIRST_VERSIONS.get(part["kind"], 1))
        for field in ("terms", "below", "above", "proof", "nodes", "steps"):
            waiting += part.get(field, ())
    return version


def document(
    model: Model, bound: Rational | None, proofs: Sequence[Sequence[Step]], decisions: Sequence[Rational] | None = None
) -> Json:
    """The certificate as JSON data.

    A bound of None claims that the problem is infeasible. A sums-of-squares program has a proof for each claim.
    """
    encoded_proofs = encode(proofs)
    content = {
        "format": checker.FORMAT,
        "version": max(_version_of_problem(model), _version(encoded_proofs)),
        "problem": checker.fingerprint(statement(model)),
        "variables": [variable.name for variable in model.variables],
        "bound": encode(bound),
    }
    if model.reading.parameters:
        content["parameters"] = {name: str(value) for name, value in model.reading.parameters}
    if decisions is not None:
        content["decisions"] = encode(decisions)
    content["proofs"] = encoded_proofs
    return {**content, "digest": checker.digest(content)}
