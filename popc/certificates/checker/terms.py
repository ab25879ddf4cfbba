"""The terms of a decomposition. Each rule returns a polynomial that is nonnegative at the point, and says why."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import accumulate

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import Extended, Monomial, Poly, number, require
from popc.certificates.checker.powers import power_term
from popc.certificates.checker.state import Json, Matrix, State, entrywise

Table = dict[tuple[int, ...], fmpq]
"""Coefficients, by an index for each of some variables."""

LONG_MEMBER = 8
"""A basis with more terms in its average member is quicker to expand by a product of matrices."""
MOST_INTERVALS = 10**6
"""The most intervals that a chain may have. Each takes time to check, and costs the file nothing."""
MOST_BASIS = 10**6
"""The largest basis that a Bernstein term may have, for the same reason."""
MOST_DEGREE = 1000
"""The highest degree of one variable in that basis."""


def lower_bound(state: State, polynomial: Poly, terms: Iterable[Json]) -> Extended:
    """A lower bound on a polynomial at the point. No term is negative there, so taking them off cannot raise it."""
    return ar.infimum(remainder(state, polynomial, terms), state.box)


def remainder(state: State, polynomial: Poly, terms: Iterable[Json]) -> Poly:
    """The polynomial less the terms. Long sums of squares with the same factors and variables are expanded together."""
    parts = []
    alike: dict[Hashable, list[Json]] = defaultdict(list)
    for term in terms:
        if has_long_basis(term):
            variables = ar.variables_of(state.read(member, reduce=False) for member in term["basis"])
            alike[json.dumps(term["factors"]), frozenset(variables)].append(term)
        else:
            parts.append(nonnegative_term(state, term))
    parts += [_times_factors(state, _long_squares(state, group), group[0]) for group in alike.values()]
    return state.reduce(ar.total([polynomial, *(ar.scale(part, -1) for part in parts)]))


def has_long_basis(term: Json) -> bool:
    """Whether the term is a plain sum of squares whose basis has many monomials in each member."""
    is_plain = term["kind"] == "squares" and "matrix" not in term
    return is_plain and sum(map(len, term["basis"])) > LONG_MEMBER * len(term["basis"])


def _long_squares(state: State, terms: list[Json]) -> Poly:
    """Some sums of squares as a single one, whose basis is their monomials."""
    bases = [[state.read(member) for member in term["basis"]] for term in terms]
    monomials = sorted({monomial for basis in bases for member in basis for monomial in member})
    if len(monomials) ** 2 > ar.LARGEST_PRODUCT:
        return ar.total(_squares(state, term) for term in terms)
    total = gram_on_monomials(terms, bases, monomials)
    return ar.collect(
        (tuple(sorted(left + right)), total[i, j] if i == j else 2 * total[i, j])
        for i, left in enumerate(monomials)
        for j, right in enumerate(monomials[: i + 1])
    )


def gram_on_monomials(terms: list[Json], bases: list[list[Poly]], monomials: list[Monomial]) -> fmpq_mat:
    """The sum of some b^T G b with G semidefinite. With b = V m for monomials m, it is m^T (the sum of V^T G V) m."""
    vectors, images = [], []
    for term, basis in zip(terms, bases):
        own = [[member.get(monomial, 0) for monomial in monomials] for member in basis]
        vectors += own
        images += (fmpq_mat(semidefinite_gram(term)) * fmpq_mat(own)).tolist()
    return fmpq_mat(vectors).transpose() * fmpq_mat(images)


def factored_gram(term: Json) -> fmpz_mat:
    """L L^T, for the matrix L of integers whose rows the term gives up to the diagonal."""
    size = len(term["basis"])
    rows = term["rows"]
    is_triangle = [len(row) for row in rows] == list(range(1, size + 1))
    require(is_triangle and {type(entry) for row in rows for entry in row} == {int}, "a factor is not whole")
    lower = fmpz_mat([row + [0] * (size - len(row)) for row in rows])
    return lower * lower.transpose()


def semidefinite_gram(term: Json) -> list[list[fmpq]]:
    gram = entrywise(number, term["gram"])
    require(len(gram) == len(term["basis"]) and ar.semidefinite(gram), "a Gram matrix is not positive semidefinite")
    return gram


def nonnegative_term(state: State, term: Json) -> Poly:
    """A term's polynomial. A product of nonnegative numbers is nonnegative."""
    if term["kind"] == "multiple":
        return _multiple(state, term)
    return _times_factors(state, TERMS[term["kind"]](state, term), term)


def _times_factors(state: State, product: Poly, term: Json) -> Poly:
    for factor in term["factors"]:
        product = ar.multiply(product, state.read_nonnegative(factor))
    return product


def _multiple(state: State, term: Json) -> Poly:
    """Any multiple of an equation is zero."""
    equation = state.read(term["equation"], reduce=False)
    state.require_zero(equation)
    return ar.multiply(equation, state.read(term["multiplier"]))


def _squares(state: State, term: Json) -> Poly:
    """The sum of G[i][j] M[c_i][c_j] b_i b_j, for the Gram matrix G, the basis b, a matrix M and its components c.

    G and M are semidefinite. So is the matrix of the M[c_i][c_j], and by Schur's theorem so is its entrywise product
    with G. The term is the quadratic form of that product, at b.
    """
    basis = [state.read(member) for member in term["basis"]]
    gram = semidefinite_gram(term)
    matrix, components = _known_matrix(state, term)

    def summands() -> Iterator[Poly]:
        for i, row in enumerate(gram):
            for j in range(i + 1):
                if row[j]:
                    product = ar.multiply(ar.multiply(basis[i], basis[j]), matrix[components[i]][components[j]])
                    yield ar.scale(product, row[j] if i == j else 2 * row[j])

    return ar.total(summands())


def _factored(state: State, term: Json) -> Poly:
    """|L^T b|^2, for the basis b and a matrix L of integers, whose rows are given up to the diagonal.

    That is a sum of squares whatever L is. Each member of the basis is a single term, which keeps this quick.
    """
    gram = factored_gram(term)
    basis = []
    for member in term["basis"]:
        (single_term,) = state.read(member, reduce=False).items()
        basis.append(single_term)

    def summands() -> Iterator[tuple[Monomial, fmpq]]:
        for i, (left, a) in enumerate(basis):
            yield tuple(sorted(left + left)), a * a * gram[i, i]
            doubled = 2 * a
            for j, (right, b) in enumerate(basis[:i]):
                yield tuple(sorted(left + right)), doubled * b * gram[i, j]

    return ar.collect(summands())


def _known_matrix(state: State, term: Json) -> tuple[Matrix, list[int]]:
    """The matrix M of a sum of squares, and the row of M for each member of the basis. A plain one has M = [[1]]."""
    if "matrix" not in term:
        return [[ar.constant(1)]], [0] * len(term["basis"])
    matrix = entrywise(state.read, term["matrix"])
    components = term["components"]
    require(matrix in state.matrices and min(components) >= 0, "it uses a matrix that is not one of the problem's")
    return matrix, components


def _circuit(state: State, term: Json) -> Poly:
    """For nonnegative outer terms, sum outer_i >= prod (outer_i / w_i)^w_i by the inequality of the means.

    If that product is at least |inner|, then adding the inner term leaves the sum nonnegative.
    """
    outer = [state.read_nonnegative(part) for part in term["outer"]]
    inner = state.read(term["inner"], reduce=False)
    if inner:
        weights = list(map(number, term["weights"]))
        require(ar.dominates(outer, inner, weights), "a circuit is negative")
    return ar.total([*outer, inner])


def _chain(state: State, term: Json) -> Poly:
    """p(t) for a monomial t, where p is nonnegative on each of some equal intervals that cover the range of t."""
    (generator,) = state.read([["1", term["generator"]]], reduce=False)
    low = number(term["lower"])
    high = number(term["upper"])
    intervals = term["intervals"]
    least, greatest = ar.monomial_range(generator, state.box)
    covers_range = low <= least and greatest <= high
    require(covers_range and 0 < intervals <= MOST_INTERVALS, "a chain does not cover its generator's range")
    coefficients = list(map(number, term["coefficients"]))
    for index in range(intervals):
        width = (high - low) / intervals
        require(_has_nonnegative_partial_sums(coefficients, low + width * index, width), "a chain is negative")
    return ar.collect((tuple(sorted(generator * power)), coefficient) for power, coefficient in enumerate(coefficients))


def _has_nonnegative_partial_sums(coefficients: list[fmpq], start: fmpq, width: fmpq) -> bool:
    """A test that the polynomial p with these coefficients is nonnegative on [start, start + width].

    Let p(start + width s) have the coefficients a_0 .. a_d, with the partial sums A_k = a_0 + ... + a_k. It equals
    A_0 (1 - s) + A_1 (s - s^2) + ... + A_d s^d, and for 0 <= s <= 1 each A_k there multiplies a nonnegative number.
    """
    on_unit_interval = fmpq_poly(coefficients)(fmpq_poly([start, width]))
    return all(partial_sum >= 0 for partial_sum in accumulate(on_unit_interval.coeffs()))


def _bernstein(state: State, term: Json) -> Poly:
    """A combination with nonnegative coefficients of products of s^j (1 - s)^(d - j), with an s for each variable.

    There x = lower + (upper - lower) s. Where the side covers the range of x, some s in [0, 1] gives the point's x.
    """
    polynomial = state.read(term["polynomial"], reduce=False)
    variables = [state.variable(variable) for variable, *_ in term["sides"]]
    is_covered = len(set(variables)) == len(variables) and ar.variables_of([polynomial]) <= set(variables)
    require(is_covered, "a Bernstein term lacks a variable, or repeats one")
    coefficients = {tuple(map(monomial.count, variables)): value for monomial, value in polynomial.items()}
    size = 1
    for place, (variable, degree, lower, upper) in enumerate(term["sides"]):
        low, high = number(lower), number(upper)
        least, greatest = state.box[variable]
        require(low <= least and greatest <= high, "a Bernstein term does not cover a variable's range")
        size *= degree + 1
        require(
            type(degree) is int and 0 <= degree <= MOST_DEGREE and size <= MOST_BASIS, "a Bernstein term is too large"
        )
        coefficients = _in_bernstein_basis(coefficients, place, degree, low, high)
    require(all(value >= 0 for value in coefficients.values()), "a Bernstein coefficient is negative")
    return polynomial


def _in_bernstein_basis(coefficients: Table, place: int, degree: int, low: fmpq, high: fmpq) -> Table:
    """From the powers x^k to the s^j (1 - s)^(d - j), for the variable at one place of the exponents.

    With x = low (1 - s) + high s and 1 = (1 - s) + s, the coefficient for j is that of z^j in
    (low + high z)^k (1 + z)^(d - k).
    """
    exponents = {index[place] for index in coefficients}
    require(max(exponents, default=0) <= degree, "a Bernstein term passes its degree")
    expansions = {k: (fmpq_poly([low, high]) ** k * fmpq_poly([1, 1]) ** (degree - k)).coeffs() for k in exponents}
    return ar.collect(
        ((*index[:place], j, *index[place + 1 :]), value * factor)
        for index, value in coefficients.items()
        for j, factor in enumerate(expansions[index[place]])
    )


TERMS = {
    "squares": _squares,
    "factored": _factored,
    "circuit": _circuit,
    "chain": _chain,
    "bernstein": _bernstein,
    "power": power_term,
}
