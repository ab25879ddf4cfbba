"""A proof that is one polynomial identity, written out exactly in SymPy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from popc.certificates.checker import Json, State, prove
from popc.certificates.checker.arithmetic import number
from popc.certificates.checker.terms import nonnegative_term
from popc.certificates.proof.document import statement
from popc.ir.algebra.squares import renumbered
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial, Rational

Expression = Any
ToSympy = Callable[[Polynomial], Expression]

STEPS_OF_AN_IDENTITY = {
    *("tighten", "power bound", "lemma", "substitute", "underestimate", "renumber", "conclusion"),
    *("norm", "rewrite"),
}
"""The steps that keep the meaning of each variable that is left, and set no case aside."""


class CertificateIdentity(NamedTuple):
    """left = the sum of the terms + remainder, where each part is nonnegative on the feasible set."""

    left: Expression
    terms: list[Expression]
    remainder: Expression


class Square(NamedTuple):
    """weight * root^2. In complex variables or operators, the first of the two factors is the root's adjoint."""

    weight: Rational
    root: Polynomial


def is_one_identity(document: Json) -> bool:
    """Whether the certificate can be shown as a single identity in the problem's own variables."""
    kinds = {step["kind"] for step in chain.from_iterable(document["proofs"])}
    return "decisions" not in document and "conclusion" in kinds and kinds <= STEPS_OF_AN_IDENTITY


def identity_of(model: Model, document: Json, to_sympy: ToSympy) -> CertificateIdentity:
    """The conclusion of a certificate that is one identity. Its left side is cost - bound, or 0 for infeasibility."""
    *earlier_steps, conclusion = document["proofs"][0]
    state = State.of(statement(model))
    prove(state, earlier_steps)
    numbers = list(range(len(model.variables)))
    for step in earlier_steps:
        if step["kind"] == "renumber":
            numbers = [numbers[variable] for variable in step["variables"]]

    def as_stated(polynomial: Polynomial) -> Polynomial:
        return renumbered(polynomial, dict(enumerate(numbers)))

    left = Polynomial()
    if document["bound"] is not None:
        left = (model.objective - number(document["bound"])) * model.sign
    total = Polynomial.sum(Polynomial(nonnegative_term(state, term)) for term in conclusion["terms"])
    remainder = left - as_stated(total)
    products = []
    for term in conclusion["terms"]:
        products += _products(state, term, lambda polynomial: to_sympy(as_stated(polynomial)))
    return CertificateIdentity(to_sympy(left), products, to_sympy(remainder))


def _products(state: State, term: Json, to_sympy: ToSympy) -> list[Expression]:
    """A term as products that are not multiplied out: one for each square of a Gram matrix, and otherwise one."""
    import sympy

    def read(terms: Any) -> Expression:
        return to_sympy(Polynomial(state.read(terms, reduce=False)))

    if term["kind"] == "multiple":
        return [sympy.Mul(read(term["multiplier"]), read(term["equation"]), evaluate=False)]
    factors = [read(factor) for factor in term["factors"]]
    if not is_sum_of_squares(term):
        without_factors = Polynomial(nonnegative_term(state, {**term, "factors": []}))
        return [sympy.Mul(*factors, to_sympy(without_factors), evaluate=False)]
    basis = [Polynomial(state.read(member)) for member in term["basis"]]
    return [
        sympy.Mul(to_sympy(Polynomial.constant(weight)), *factors, to_sympy(root) ** 2, evaluate=False)
        for weight, root in squares_in(term, basis)
    ]


def is_sum_of_squares(term: Json) -> bool:
    """Whether the term is b^T G b times its factors, with no matrix of the problem's in it."""
    return term["kind"] in ("squares", "factored") and "matrix" not in term


def squares_in(term: Json, basis: Sequence[Polynomial]) -> Iterator[Square]:
    """b^T G b as a sum of squares."""
    if term["kind"] == "factored":
        return _squares_of_factor(term["rows"], basis)
    return squares_of(term["gram"], basis)


def _squares_of_factor(rows: list[list[int]], basis: Sequence[Polynomial]) -> Iterator[Square]:
    """The squares of a Cholesky factor: one for each of its columns."""
    for k in range(len(rows)):
        yield Square(Rational(1), Polynomial.sum(member * row[k] for member, row in zip(basis[k:], rows[k:])))


def squares_of(gram: list[list[str]], basis: Sequence[Polynomial]) -> Iterator[Square]:
    """The squares of a Gram matrix, found by completing the square in one member of the basis after another."""
    rows = [list(map(number, row)) for row in gram]
    for k in range(len(rows)):
        pivot = rows[k][k]
        if not pivot:
            continue
        ratios = [entry / pivot for entry in rows[k]]
        yield Square(pivot, Polynomial.sum(member * ratio for member, ratio in zip(basis, ratios)))
        for row in rows[k + 1 :]:
            lead = row[k]
            row[:] = [entry - lead * ratio for entry, ratio in zip(row, ratios)]
