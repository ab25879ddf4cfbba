"""A dual solution as an identity p = sum of multiplier * constraint, in the user's own variables (Putinar, 1993).

Throughout, x are the user's variables, u are the relaxation's shifted and scaled ones, and y is the vector by which a
matrix claim M becomes the polynomial y^T M y.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from popc.duals.constraints import UNIT, Constraints, Match, Multiplicand, product_of
from popc.duals.floats import Floats, collected, in_floats, product
from popc.duals.solves import SolvedRelaxation
from popc.ir.algebra.rationals import nearest_float
from popc.ir.blocks import GMC, LMI, Dominance, Equations, Factors, Polytope, Products
from popc.ir.polynomial import ONE, Monomial, Polynomial, graded, times

Entry = tuple[int, int]
SLACK = "slack"
"""The `origin` of the block that holds the constant that a claim has to spare."""


class Multiplier(NamedTuple):
    """The multiplier of one constraint, as a matrix of polynomials over a common denominator.

    The matrix has one entry, except for matrix claims and matrix constraints.
    """

    multiplicand: Multiplicand
    matrix: list[list[Floats]]
    denominator: Polynomial = ONE


class GramTerm(NamedTuple):
    """The term g b^T G b of one block, with the moment matrix L(g b b^T) that is dual to G."""

    origin: str
    multiplicand: Multiplicand
    constraints: tuple[str, ...]
    """The labels of the factors of g."""
    basis: list[Polynomial]
    rows: tuple[int, ...]
    """In a matrix claim, the row that each member of the basis belongs to."""
    components: tuple[int, ...]
    """In a matrix constraint, the row that each member of the basis belongs to."""
    gram: np.ndarray
    moments: np.ndarray


class MultiplierTerm(NamedTuple):
    """A product of constraints with its multiplier, which is a polynomial in u and y.

    If one of the constraints is a matrix, the multiplier has a polynomial for each of its entries.
    """

    factors: tuple[Multiplicand, ...]
    entries: dict[Entry, Floats]


class DualIdentity(Protocol):
    """What a result shows of an identity, whether its monomials are real or words."""

    @property
    def order(self) -> int: ...

    @property
    def denominator(self) -> Polynomial: ...

    @property
    def stated(self) -> list[Multiplicand]: ...

    @property
    def multipliers(self) -> dict[str, Multiplier]: ...

    @property
    def squares(self) -> list[GramTerm]: ...

    @property
    def moments(self) -> dict[Monomial, np.ndarray]: ...


@dataclass(frozen=True, eq=False)
class Identity:
    """The Putinar identity of one claim, or of the cost of an optimization problem less the relaxation's value."""

    solve: SolvedRelaxation
    constraints: Constraints
    measure: int | None = None
    """The auxiliary variable that marks the claim's blocks and moments, or None for an optimization problem."""
    order: int = 0
    """The number of rows of a matrix claim, or 0 for a scalar one."""
    slack: float = 0.0
    """A constant that the blocks leave out of the identity."""
    mass: float = 1.0
    """The factor from the relaxation's measure to the claim's."""
    weight: Polynomial = ONE
    """The positive polynomial in u by which the claim was multiplied."""

    @cached_property
    def denominator(self) -> Polynomial:
        """The weight as a polynomial in x. Every term of the identity is divided by it."""
        return self.solve.exactly_outward(self.weight)

    @property
    def stated(self) -> list[Multiplicand]:
        return self.constraints.stated

    # Multipliers

    @cached_property
    def multipliers(self) -> dict[str, Multiplier]:
        """The multipliers by label.

        Each stated constraint has one, if only zero, and a derived one has one if it is used.
        """
        multiplicands = {each.label: each for each in (UNIT, *self.constraints.stated)}
        terms: dict[str, dict[Entry, list[tuple[Monomial, float]]]] = defaultdict(lambda: defaultdict(list))
        terms[UNIT.label][0, 0].append(((), self.slack))
        for term in self._terms():
            moved = {entry: self.solve.outward.polynomial(part) for entry, part in term.entries.items()}
            for factors, entries in with_intervals_split(MultiplierTerm(term.factors, moved)):
                multiplicand = product_of(factors)
                multiplicands.setdefault(multiplicand.label, multiplicand)
                for entry, part in entries.items():
                    terms[multiplicand.label][entry] += part.items()
        return {label: self._multiplier(each, terms[label]) for label, each in multiplicands.items()}

    def _multiplier(self, of: Multiplicand, terms: dict[Entry, list[tuple[Monomial, float]]]) -> Multiplier:
        """Assemble one constraint's multiplier from its terms.

        For a matrix claim with a matrix constraint, the multiplier has a block for each entry of the claim.
        """
        inner = len(of.matrix)
        size = inner * max(self.order, 1)
        quotient = self.constraints.quotient
        matrix: list[list[list[tuple[Monomial, float]]]] = [[[] for _ in range(size)] for _ in range(size)]
        for (i, j), listed in terms.items():
            for monomial, coefficient in listed:
                plain, entries = self._entries(monomial)
                reduced = quotient.monomial(plain) if quotient else plain
                for row, column in entries:
                    matrix[row * inner + i][column * inner + j].append((reduced, coefficient / len(entries)))
        return Multiplier(of, [list(map(collected, row)) for row in matrix], self.denominator)

    def _entries(self, monomial: Monomial) -> tuple[Monomial, Sequence[Entry]]:
        """Split a monomial into its part without y, and the entries of the claim that it belongs to.

        It belongs to none if its degree in y is not that of the claim.
        """
        if not self.solve.vector:
            return monomial, [(0, 0)]
        plain, rows = self._without_vector(monomial)
        if not self.order:
            return plain, [] if rows else [(0, 0)]
        if len(rows) != 2 or max(rows) >= self.order:
            return plain, []
        return plain, list({(rows[0], rows[1]), (rows[1], rows[0])})

    def _without_vector(self, monomial: Monomial) -> tuple[Monomial, tuple[int, ...]]:
        vector = self.solve.vector
        rows = tuple(vector.index(variable) for variable in monomial if variable in vector)
        return monomial[: len(monomial) - len(rows)], rows

    def _terms(self) -> Iterator[MultiplierTerm]:
        """Yield the terms of all the claim's blocks, each with the constraints that it multiplies."""
        lowered, dual = self.solve.outcome.lowered, self.solve.dual
        for number in self.solve.blocks[self.measure]:
            block = lowered.ir.blocks[number]
            values = dual[lowered.first_rows[number] :]
            if isinstance(block, LMI):
                yield from self._of_squares(block, lowered.gram(number, dual))
            elif isinstance(block, Dominance):
                yield from self._of_squares(block.lmi, _dominant_gram(block, values))
            elif isinstance(block, Products):
                for factors, value in zip(block.products, values[: block.size].tolist()):
                    yield from self._term(factors, [((), value)])
            elif isinstance(block, Equations):
                yield from self._term(block.factors, zip(block.shifts, values[: block.size].tolist()), block.equation)
            elif isinstance(block, Polytope):
                yield from self._term(block.factors, zip(block.members, values[: len(block.members)].tolist()))
            else:
                yield from self._term(block.factors, _circuit(block, values[: block.size].tolist()))

    def _of_squares(self, block: LMI, gram: np.ndarray) -> Iterator[MultiplierTerm]:
        basis = list(block.basis)
        if block.matrix is None:
            yield from self._term(block.factors, _quadratic_form(basis, gram))
            return
        terms: dict[Entry, list[tuple[Monomial, float]]] = defaultdict(list)
        for left, i, row in zip(basis, block.components, gram.tolist()):
            for right, j, value in zip(basis, block.components, row):
                terms[i, j].append((times(left, right), value))
        match, rest = self._match(block.factors)
        entries = {entry: self._times(rest, match.scale, listed) for entry, listed in terms.items()}
        yield MultiplierTerm((*match.factors, self._matrix(block)), entries)

    def _term(
        self, factors: Factors, terms: Iterable[tuple[Monomial, float]], equation: Polynomial | None = None
    ) -> Iterator[MultiplierTerm]:
        """Yield the term of a scalar block, unless its multiplier vanishes."""
        match, rest = self._match(factors, equation)
        if multiplier := self._times(rest, match.scale, terms):
            yield MultiplierTerm(match.factors, {(0, 0): multiplier})

    def _times(self, rest: Sequence[Polynomial], scale: float, terms: Iterable[tuple[Monomial, float]]) -> Floats:
        multiplier = collected((self.solve.plain(monomial), scale * value) for monomial, value in terms)
        for factor in rest:
            plain = collected((self.solve.plain(monomial), value) for monomial, value in in_floats(factor).items())
            multiplier = product(multiplier, plain)
        return multiplier

    def _match(self, factors: Factors, equation: Polynomial | None = None) -> tuple[Match, list[Polynomial]]:
        """Split the factors into the constraints among them, and the others, which are those with a y."""
        solve = self.solve
        rest = [factor for factor in factors if self._has_vector(factor)]
        match = self.constraints.product([own for each in factors if each not in rest for own in self._own(each)])
        if equation is None:
            return match, rest
        if self._has_vector(equation):
            return match, [*rest, equation]
        own = self.constraints.scalar(solve.exactly_outward(equation), "equation")
        return Match(match.scale * own.scale, (*match.factors, *own.factors)), rest

    def _own(self, factor: Polynomial) -> list[Polynomial]:
        """Return a list of the factor in the user's variables. It is empty for a measure or a copy, which is 1."""
        own = self.solve.exactly_outward(factor)
        return [] if own == UNIT.polynomial else [own]

    def _has_vector(self, polynomial: Polynomial) -> bool:
        return bool(self.solve.vector) and not set(self.solve.vector).isdisjoint(polynomial.variables)

    def _matrix(self, block: LMI) -> Multiplicand:
        rows = block.matrix or ()
        return self.constraints.matrix(tuple(tuple(map(self.solve.exactly_outward, row)) for row in rows))

    # Gram and moment matrices

    @cached_property
    def squares(self) -> list[GramTerm]:
        """The Gram and moment matrix of each block.

        An inequality of a linear relaxation is a block of size 1. Equations, circuits and polytopes have none.
        """
        found = [self._squares(*block) for block in self._semidefinite_blocks()]
        return [squares for squares in found if squares]

    def _semidefinite_blocks(self) -> Iterator[tuple[LMI, np.ndarray, np.ndarray]]:
        """Yield each semidefinite block of the claim, with its Gram matrix and its moment matrix."""
        lowered, dual, rows = self.solve.outcome.lowered, self.solve.dual, self.solve.rows
        for number in self.solve.blocks[self.measure]:
            block, first = lowered.ir.blocks[number], int(lowered.first_rows[number])
            if isinstance(block, LMI):
                yield block, lowered.gram(number, dual), rows[lowered.matrix_rows(number)]
            elif isinstance(block, Dominance):
                yield block.lmi, _dominant_gram(block, dual[first:]), _dominant_moments(block, rows[first:])
            elif isinstance(block, Products):
                for row, factors in enumerate(block.products, first):
                    yield LMI(block.origin, factors, ((),)), np.array([[dual[row]]]), np.array([[rows[row]]])
        if self.slack:
            yield LMI(SLACK, (), ((),)), np.array([[self.slack]]), np.ones((1, 1))

    def _squares(self, block: LMI, gram: np.ndarray, moments: np.ndarray) -> GramTerm | None:
        """Express one block's matrices in the user's variables.

        Return None for a block that is no part of the claim, since its squares have the wrong degree in y.
        """
        match, rest = self._match(block.factors)
        members = [self._without_vector(self.solve.plain(monomial)) for monomial in block.basis]
        degree = 1 if self.order else 0
        if rest or not match.scale or any(len(rows) != degree for _, rows in members):
            return None
        factors = match.factors if block.matrix is None else (*match.factors, self._matrix(block))
        monomials = [monomial for monomial, _ in members]
        rows = tuple(row for _, own in members for row in own)
        gram, moments = gram * match.scale, moments * (self.mass / match.scale)
        basis = list(map(Polynomial.monomial, monomials))
        if self.solve.frame:
            change = self._change_of_basis(monomials, rows, block.components)
            if change is None or np.isnan(moments).any():
                basis = list(map(self.solve.exactly_outward, basis))
            else:
                outward, inward = change
                gram, moments = outward.T @ gram @ outward, inward @ moments @ inward.T
        labels = tuple(factor.label for factor in factors)
        return GramTerm(block.origin, product_of(factors), labels, basis, rows, block.components, gram, moments)

    def _change_of_basis(
        self, monomials: Sequence[Monomial], rows: Sequence[int], components: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the matrix T with b(u) = T b(x) and its inverse, or None if b(x) does not span b(u)."""
        zeros = [0] * len(monomials)
        members = list(zip(monomials, rows or zeros, components or zeros))
        places = {member: place for place, member in enumerate(members)}
        outward, inward = np.zeros((2, len(members), len(members)))
        for change, substitution in ((outward, self.solve.outward), (inward, self.solve.inward)):
            for place, (monomial, row, component) in enumerate(members):
                for part, coefficient in substitution.monomial(monomial).items():
                    if (part, row, component) not in places:
                        return None
                    change[place, places[part, row, component]] = coefficient
        return outward, inward

    # Moments

    @cached_property
    def moments(self) -> dict[Monomial, np.ndarray]:
        """The moment of each monomial in x that the solve determines, as a matrix of the claim's size."""
        size = max(self.order, 1)
        in_frame: dict[Monomial, np.ndarray] = defaultdict(lambda: np.full((size, size), np.nan))
        for monomial, moment in self.solve.moments(self.measure).items():
            plain, entries = self._entries(monomial)
            for entry in entries:
                in_frame[plain][entry] = self.mass * moment
        moments, weight = {}, in_floats(self.weight)
        for monomial in sorted(in_frame, key=graded):
            image = product(self.solve.inward.monomial(monomial), weight)
            if image.keys() <= in_frame.keys():
                moments[monomial] = np.sum([factor * in_frame[part] for part, factor in image.items()], axis=0)
        return moments


def _quadratic_form(basis: Sequence[Monomial], gram: np.ndarray) -> Iterator[tuple[Monomial, float]]:
    for place, (left, row) in enumerate(zip(basis, gram.tolist())):
        yield times(left, left), row[place]
        for right, value in zip(basis[:place], row):
            yield times(left, right), 2 * value


def _circuit(block: GMC, values: Sequence[float]) -> Iterator[tuple[Monomial, float]]:
    for term, value in zip((*block.outer, block.inner_term), values):
        for monomial, coefficient in in_floats(term).items():
            yield monomial, value * coefficient


def _dominant_gram(block: Dominance, values: np.ndarray) -> np.ndarray:
    """Return the diagonally dominant Gram matrix: the sum of value * u u^T, over the directions u = e_i + sign e_j."""
    gram = np.zeros((block.lmi.size, block.lmi.size))
    for (i, j, sign), value in zip(block.directions(), values):
        gram[i, i] += value
        gram[j, j] += value * sign**2
        gram[i, j] += value * sign
        gram[j, i] += value * sign
    return gram


def _dominant_moments(block: Dominance, values: np.ndarray) -> np.ndarray:
    """Return the matrix M with these values of u^T M u. Those of e_i + e_j and e_i - e_j differ by 4 M_ij."""
    moments = np.zeros((block.lmi.size, block.lmi.size))
    for (i, j, sign), value in zip(block.directions(), values):
        moments[i, j] = moments[j, i] = moments[i, j] + sign * value / 4 if sign else value
    return moments


def with_intervals_split(term: MultiplierTerm) -> list[MultiplierTerm]:
    """Split a term on the product of an interval's two ends, so that each end has its own multiplier.

    At a minimizer, that multiplier is the end's Lagrange multiplier.

    If a + k b is a positive constant w, then a b = a (k b^2 / w) + b (a^2 / w).
    """
    are_linear = all(len(each.matrix) == 1 and each.polynomial.degree == 1 for each in term.factors)
    if len(term.factors) != 2 or not are_linear:
        return [term]
    first, second = term.factors
    a, b = first.polynomial, second.polynomial
    leading = max(b.terms, key=graded)
    k = -a.coefficient(leading) / b.terms[leading]
    width = a + b * k
    is_interval = k > 0 and not width.degree and width.coefficient() > 0
    if not is_interval:
        return [term]
    multiplier = product(term.entries[0, 0], {(): nearest_float(1 / width.coefficient())})
    return [
        MultiplierTerm((first,), {(0, 0): product(multiplier, in_floats(b * b * k))}),
        MultiplierTerm((second,), {(0, 0): product(multiplier, in_floats(a * a))}),
    ]
