"""The checker of certificates. It works on plain JSON data in exact arithmetic, and imports nothing else of popc.

Whoever trusts this folder need trust no pass and no solver.

The argument is about one feasible point, which may be any. A `State` holds what is known of it: at first, what the
problem states. Each step of a proof adds to that, or sets aside a case in which it can bound the cost, or changes the
coordinates. A term is a polynomial that is nonnegative at the point, so the cost less some terms is at most the cost,
and interval arithmetic on that difference ends the proof. Each rule is one function, which says why it is sound.

A problem in complex variables or operators has rules of its own, in `words/`.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

from flint import fmpq

from popc.certificates.checker.arithmetic import INFINITY, Extended, Rejected, number, require
from popc.certificates.checker.programs import check_program, is_program
from popc.certificates.checker.state import Json, State, cost_sign, entrywise
from popc.certificates.checker.steps import prove
from popc.certificates.checker.words.state import has_words
from popc.certificates.checker.words.steps import prove_in_words

__all__ = ["FORMAT", "MALFORMED", "Json", "State", "check", "digest", "fingerprint", "prove"]

FORMAT = "popc-certificate"
VERSIONS = (1, 2, 3, 4, 5)
LONGEST_ERROR = 80
"""The characters of Python's own message that a rejection repeats, since it may quote the file."""
MALFORMED = (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError, RecursionError)
"""What a missing field, or one of the wrong type or shape, raises. No rule catches these, so each rejects the file."""


def check(problem: Json, certificate: Any) -> fmpq | None:
    """The bound that the certificate claims and proves, or None for a proof of infeasibility. Raises `Rejected`."""
    try:
        _check_heading(problem, certificate)
        stated = certificate["bound"]
        bound = None if stated is None else number(stated)
        claimed_cost = INFINITY if bound is None else cost_sign(problem) * bound
        if is_program(problem):
            check_program(problem, certificate, claimed_cost)
        else:
            _check_lower_bound(problem, certificate, claimed_cost)
    except MALFORMED as error:
        raise Rejected(f"it is malformed ({type(error).__name__}: {str(error)[:LONGEST_ERROR]})") from None
    return bound


def _check_heading(problem: Json, certificate: Any) -> None:
    """The digests name a mix-up or a damaged file. Soundness does not rest on them: the proof is checked in full."""
    require(isinstance(certificate, dict) and certificate.get("format") == FORMAT, "it is not a popc certificate")
    require(certificate["version"] in VERSIONS, f"this popc reads versions up to {VERSIONS[-1]} only")
    require(certificate["problem"] == fingerprint(problem), "it belongs to another problem")
    content = {key: value for key, value in certificate.items() if key != "digest"}
    require(certificate["digest"] == digest(content), "it was altered: its digest does not match")


def digest(content: Json) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def fingerprint(problem: Json) -> str:
    """The digest of the problem, whatever the order of its constraints and of their terms."""
    objective = sorted(problem["objective"])
    constraints = sorted(map(_in_order, problem["constraints"]))
    matrices = sorted(entrywise(sorted, matrix) for matrix in problem["matrices"])
    ordered = {**problem, "objective": objective, "constraints": constraints, "matrices": matrices}
    if "matrix claims" in problem:
        ordered["matrix claims"] = [
            [entrywise(sorted, matrix), sorted(map(_in_order, domain))] for matrix, domain in problem["matrix claims"]
        ]
    if "expectations" in problem:
        ordered["expectations"] = sorted(map(_in_order, problem["expectations"]))
    if "powers" in problem:
        ordered["powers"] = sorted(
            [[sorted(terms), exponent] for terms, exponent in each] for each in problem["powers"]
        )
    return digest(ordered)


def _in_order(constraint: list[Any]) -> list[Any]:
    kind, terms, *domain = constraint
    return [kind, sorted(terms), *sorted(map(_in_order, domain))]


def _check_lower_bound(problem: Json, certificate: Json, claimed_cost: Extended) -> None:
    """No feasible point costs less than is claimed. Where the claim is infinite, there is no such point at all."""
    (proof,) = certificate["proofs"]
    proved = prove_in_words(problem, proof) if has_words(problem) else prove(State.of(problem), proof)
    require(proved >= claimed_cost, "it proves less than the bound that it claims")
