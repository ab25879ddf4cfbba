"""The blocks of the moment IR. Each is a statement about L, the linear map that sends a monomial to its moment.

A block stays symbolic until the conic program is built. Its `factors` are polynomials that are nonnegative on the
feasible set, kept apart so that a certificate can justify each of them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import comb, lcm
from typing import ClassVar

from popc.ir.basis import Basis, FullBasis, size_of
from popc.ir.polynomial import Matrix, Monomial, Polynomial, Rational, power, times

Factors = tuple[Polynomial, ...]


@dataclass(frozen=True, slots=True)
class LMI:
    """L(g b b^T) is semidefinite, for the basis b and the product g of the factors.

    With a `matrix` G, the member i of the basis belongs to the row components[i] of G, and G's entries multiply too.
    """

    cone: ClassVar[str] = "lmi"
    origin: str
    factors: Factors
    basis: Basis
    matrix: Matrix | None = None
    components: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return size_of(self.basis)

    def multiplier(self, row: int = 0, column: int = 0) -> Polynomial:
        """The multiplier between two components."""
        return Polynomial.product(self.factors if self.matrix is None else (*self.factors, self.matrix[row][column]))

    def entries(self) -> list[list[Polynomial]]:
        members = list(zip(self.components or (0,) * self.size, self.basis))
        return [[self.multiplier(r, c).shifted(times(a, b)) for c, b in members] for r, a in members]

    def parts(self, selections: Iterable[Sequence[int]]) -> list[LMI]:
        """The principal submatrices at these places of the basis."""
        basis, components = tuple(self.basis), self.components
        return [
            LMI(
                self.origin,
                self.factors,
                tuple([basis[k] for k in places]),
                self.matrix,
                tuple(components[k] for k in places) if components else (),
            )
            for places in selections
            if len(places)
        ]

    def times(self, factor: Polynomial) -> LMI:
        return replace(self, factors=(*self.factors, factor))


@dataclass(frozen=True, slots=True)
class GMC:
    """|L(g inner)| <= prod L(g outer_i)^weights_i, where each outer term is a nonnegative monomial, up to sign."""

    cone: ClassVar[str] = "gmc"
    origin: str
    factors: Factors
    inner: Monomial
    outer: Factors
    weights: tuple[Rational, ...]

    @property
    def size(self) -> int:
        return len(self.outer) + 1

    @property
    def integer_weights(self) -> tuple[int, ...]:
        total = lcm(*(int(weight.q) for weight in self.weights))
        return tuple(int((weight * total).p) for weight in self.weights)

    def rows(self) -> list[Polynomial]:
        g = Polynomial.product(self.factors)
        return [*(g * term for term in self.outer), g.shifted(self.inner)]

    def times(self, factor: Polynomial) -> GMC:
        return replace(self, factors=(*self.factors, factor))


@dataclass(frozen=True, slots=True)
class Equations:
    """L(g h x^a) = 0 for each a among the shifts, where h is the equation."""

    cone: ClassVar[str] = "lp"
    origin: str
    factors: Factors
    equation: Polynomial
    shifts: Basis

    @property
    def size(self) -> int:
        return size_of(self.shifts)

    def multiplier(self) -> Polynomial:
        return Polynomial.product((*self.factors, self.equation))

    def times(self, factor: Polynomial) -> Equations:
        return replace(self, factors=(*self.factors, factor))


@dataclass(frozen=True, slots=True)
class Products:
    """L(g) >= 0 for the product g of each tuple of factors."""

    cone: ClassVar[str] = "lp"
    origin: str
    products: tuple[Factors, ...]

    @property
    def size(self) -> int:
        return len(self.products)

    def rows(self) -> list[Polynomial]:
        return [Polynomial.product(factors) for factors in self.products]

    def times(self, factor: Polynomial) -> Products:
        return replace(self, products=tuple((*factors, factor) for factors in self.products))


@dataclass(frozen=True, slots=True)
class Dominance:
    """u^T M u >= 0 for the matrix M of an LMI and each u = e_i or e_i +- e_j: its dual is diagonally dominant."""

    cone: ClassVar[str] = "lp"
    origin: str
    lmi: LMI

    @property
    def size(self) -> int:
        return self.lmi.size**2

    def directions(self) -> list[tuple[int, int, int]]:
        """(i, j, sign) for u = e_i + sign e_j."""
        size = self.lmi.size
        return [(i, j, sign) for i in range(size) for j in range(i + 1) for sign in ((1, -1) if j < i else (0,))]

    def rows(self) -> list[Polynomial]:
        m = self.lmi.entries()
        return [Polynomial.sum((m[i][i], m[j][j] * s**2, m[i][j] * (2 * s))) for i, j, s in self.directions()]

    def times(self, factor: Polynomial) -> Dominance:
        return replace(self, lmi=self.lmi.times(factor))


@dataclass(frozen=True, slots=True)
class Polytope:
    """(L(g t^k)) for k <= degree is a nonnegative combination of vertices that enclose the curve (t^k) on an interval.

    t is the generator. The weights are the auxiliary variables from `first_weight` on.
    """

    cone: ClassVar[str] = "lp"
    origin: str
    factors: Factors
    generator: Monomial
    degree: int
    lower: Rational
    upper: Rational
    intervals: int
    first_weight: int

    @property
    def size(self) -> int:
        return (self.intervals + 1) * self.degree + 2

    def vertices(self) -> list[list[Rational]]:
        """On [l, l + h], t = l + h s, and (s^k) lies in the simplex 1 >= s >= s^2 >= ... >= 0."""
        h, degrees = (self.upper - self.lower) / self.intervals, range(self.degree + 1)
        found = [[self.lower**k for k in degrees]]
        for interval in range(self.intervals):
            left = self.lower + h * interval
            for j in degrees[1:]:
                found.append(
                    [w + comb(k, j) * left ** (k - j) * h**j if k >= j else w for k, w in enumerate(found[-1])]
                )
        return found

    def equations(self) -> list[Polynomial]:
        g, vertices = Polynomial.product(self.factors), list(enumerate(self.vertices(), self.first_weight))
        return [
            g.shifted(power(self.generator, k)) - Polynomial({(weight,): w[k] for weight, w in vertices if w[k]})
            for k in range(self.degree + 1)
        ]

    def rows(self) -> list[Polynomial]:
        return [Polynomial.monomial((self.first_weight + k,)) for k in range(self.intervals * self.degree + 1)]

    def times(self, factor: Polynomial) -> Polytope:
        return replace(self, factors=(*self.factors, factor))


Block = LMI | GMC | Equations | Products | Dominance | Polytope


def matrix_block(origin: str, matrix: Matrix, basis: FullBasis) -> LMI:
    """The Kronecker product of a matrix of polynomials with b b^T."""
    members = tuple(basis)
    return LMI(origin, (), members * len(matrix), matrix, tuple(r for r in range(len(matrix)) for _ in members))
