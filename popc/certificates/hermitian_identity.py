"""A proof in complex variables or operators that is one identity, as a sum of Hermitian squares in SymPy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from popc.certificates.checker import Json
from popc.certificates.checker.arithmetic import number
from popc.certificates.checker.words.state import WordState
from popc.certificates.checker.words.steps import follow_in_words
from popc.certificates.checker.words.terms import remainder, sides_of_slot
from popc.certificates.identity import CertificateIdentity, Expression, ToSympy, squares_in
from popc.certificates.proof.document import statement
from popc.ir.model import Model
from popc.ir.polynomial import Monomial, Polynomial, Rational

HALF = Rational(1, 2)


def hermitian_identity_of(model: Model, document: Json, to_sympy: ToSympy) -> CertificateIdentity:
    """The conclusion of a certificate that is one identity, which holds by the relations of the problem's letters."""
    *earlier_steps, conclusion = document["proofs"][0]
    state = WordState.of(statement(model))
    follow_in_words(state, earlier_steps)
    left = Polynomial()
    if document["bound"] is not None:
        left = (model.objective - number(document["bound"])) * model.sign
    # The checker's remainder is that of the identity only up to adjoints.
    rest = Polynomial(remainder(state, state.relations.collect(left.terms.items()), conclusion["terms"]))
    products: list[Expression] = []
    for term in conclusion["terms"]:
        products += (_multiple if term["kind"] == "multiple" else _hermitian_squares)(state, term, to_sympy)
    return CertificateIdentity(to_sympy(left), products, to_sympy((rest + _adjoint(state, rest)) * HALF))


def _adjoint(state: WordState, polynomial: Polynomial) -> Polynomial:
    return Polynomial(state.relations.adjoint(polynomial.terms))


def _hermitian_squares(state: WordState, term: Json, to_sympy: ToSympy) -> Iterator[Expression]:
    """weight * p* g p, for each square of the term's Gram matrix."""
    factors = [Polynomial(state.read(factor)) for factor in term["factors"]]
    for weight, root in squares_in(term, [Polynomial(state.read(member)) for member in term["basis"]]):
        yield _product([Polynomial.constant(weight), _adjoint(state, root), *factors, root], to_sympy)


def _multiple(state: WordState, term: Json, to_sympy: ToSympy) -> Iterator[Expression]:
    """The Hermitian part of u h v, for each word u that stands before the equation h."""
    import sympy

    equation = Polynomial(state.read(term["equation"]))
    after: dict[Monomial, list[tuple[Monomial, Rational]]] = defaultdict(list)
    for coefficient, word in term["multiplier"]:
        u, v = sides_of_slot(state.relations, word)
        after[u].append((v, number(coefficient) * HALF))
    for u, terms in after.items():
        factors = [Polynomial.monomial(u), equation, Polynomial.collect(terms)]
        adjoints = [_adjoint(state, factor) for factor in reversed(factors)]
        yield sympy.Add(_product(factors, to_sympy), _product(adjoints, to_sympy), evaluate=False)


def _product(factors: list[Polynomial], to_sympy: ToSympy) -> Expression:
    """The factors other than 1 in their order, not multiplied out."""
    import sympy

    return sympy.Mul(*(factor for factor in map(to_sympy, factors) if factor != 1), evaluate=False)
