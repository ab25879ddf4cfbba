"""The terms of a decomposition in words. Each rule returns a polynomial at which L is nonnegative, and says why."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from flint import fmpq

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import Poly, number, require
from popc.certificates.checker.state import Json
from popc.certificates.checker.terms import factored_gram, gram_on_monomials, has_long_basis, semidefinite_gram
from popc.certificates.checker.words.relations import Relations, Word
from popc.certificates.checker.words.state import WordState

SLOT = -1
"""In a word of a multiplier, this letter marks the place of the equation."""


def remainder(state: WordState, polynomial: Poly, terms: Iterable[Json]) -> Poly:
    """The polynomial less the terms. L is no greater there."""
    return ar.subtract(polynomial, ar.total(_expanded(state, terms)))


def _expanded(state: WordState, terms: Iterable[Json]) -> Iterator[Poly]:
    """The terms' polynomials. Long sums of squares with the same factors and letters are expanded together."""
    alike: dict[Hashable, list[Json]] = defaultdict(list)
    for term in terms:
        require(term["kind"] in TERMS and "matrix" not in term, "it has a term that does not apply to words")
        if has_long_basis(term):
            letters = ar.variables_of(map(state.read, term["basis"]))
            alike[json.dumps(term["factors"]), frozenset(letters)].append(term)
        else:
            yield TERMS[term["kind"]](state, term)
    for group in alike.values():
        yield _long_squares(state, group)


def _squares(state: WordState, term: Json) -> Poly:
    return _hermitian_form(state, term["factors"], list(map(state.read, term["basis"])), semidefinite_gram(term))


def _factored(state: WordState, term: Json) -> Poly:
    """The Gram matrix is a matrix times its transpose, and so is semidefinite."""
    return _hermitian_form(state, term["factors"], list(map(state.read, term["basis"])), factored_gram(term).tolist())


def _long_squares(state: WordState, terms: list[Json]) -> Poly:
    """Some sums of squares as a single one, whose basis is their words."""
    bases = [list(map(state.read, term["basis"])) for term in terms]
    words = sorted({word for basis in bases for member in basis for word in member})
    if len(words) ** 2 > ar.LARGEST_PRODUCT:
        return ar.total(_squares(state, term) for term in terms)
    gram = gram_on_monomials(terms, bases, words).tolist()
    return _hermitian_form(state, terms[0]["factors"], [{word: fmpq(1)} for word in words], gram)


def _hermitian_form(state: WordState, factors: list[Any], basis: list[Poly], gram: list[list[Any]]) -> Poly:
    """The sum of G[i][j] b_i* g b_j for a semidefinite G, which is a sum of terms p* g p.

    Since g is Hermitian, the summands for (i, j) and (j, i) are adjoints. L is the same at both, so one counts twice.
    """
    relations = state.relations
    middle = _weight(state, list(map(state.read, factors)), basis)
    require(sum(map(len, basis)) * len(middle) <= ar.LARGEST_PRODUCT, "a product in it is too large")

    def summands() -> Iterator[tuple[Word, fmpq]]:
        for i, (member, row) in enumerate(zip(basis, gram, strict=True)):
            starts = [(u + v, a * b) for u, a in relations.mirrored_terms(member) for v, b in middle.items()]
            for j in range(i + 1):
                if row[j]:
                    entry = row[j] if i == j else 2 * row[j]
                    yield from ((u + v, entry * a * b) for u, a in starts for v, b in basis[j].items())

    return relations.collect(summands())


def _weight(state: WordState, factors: list[Poly], basis: list[Poly]) -> Poly:
    """The product g of the factors. It has L(p* g p) >= 0 for each combination p of the basis.

    The product of two positive operators is positive if they commute. An inequality of the state alone is no positive
    operator, so it must be the only factor, and p must be a constant: p* g p is then |p|^2 g.
    """
    relations = state.relations
    are_constants = all(_is_constant(relations, member) for member in basis)
    if len(factors) == 1 and are_constants and state.expectations.has_inequality(factors[0]):
        return factors[0]
    product = ar.constant(1)
    for factor in factors:
        require(state.constraints.has_inequality(factor), "it uses an inequality that does not follow from the problem")
        product, in_reverse = relations.multiply(product, factor), relations.multiply(factor, product)
        require(product == in_reverse, "it multiplies inequalities that do not commute")
    return product


def _multiple(state: WordState, term: Json) -> Poly:
    """If the operator h is zero, then so is each u h v. If only its expectation is, then u and v must be constants."""
    relations = state.relations
    equation = state.read(term["equation"])
    multiplier = [(*sides_of_slot(relations, word), number(coefficient)) for coefficient, word in term["multiplier"]]
    is_constant = _is_constant(relations, [before + after for before, after, _ in multiplier])
    is_known = state.constraints.has_equation(equation) or (is_constant and state.expectations.has_equation(equation))
    require(is_known, "it uses an equation that does not follow from the problem")
    require(len(equation) * len(multiplier) <= ar.LARGEST_PRODUCT, "a product in it is too large")
    return relations.collect((u + word + v, a * b) for u, v, a in multiplier for word, b in equation.items())


def sides_of_slot(relations: Relations, word: list[Any]) -> tuple[Word, Word]:
    """The letters of a multiplier's word before the equation, and those after it. Without a slot, all come after."""
    before, after = (word[: word.index(SLOT)], word[word.index(SLOT) + 1 :]) if SLOT in word else ([], word)
    return tuple(map(relations.letter, before)), tuple(map(relations.letter, after))


def _is_constant(relations: Relations, words: Iterable[Word]) -> bool:
    return not any(map(relations.without_unit, words))


TERMS = {"squares": _squares, "factored": _factored, "multiple": _multiple}
