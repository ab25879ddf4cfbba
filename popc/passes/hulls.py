"""Blocks that describe the convex hull of a pattern's monomials over the box."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from math import comb

from popc.ir.blocks import GMC, LMI, Block, Equations, Polytope, Products
from popc.ir.box import finite
from popc.ir.circuit import barycentric
from popc.ir.errors import PopcError
from popc.ir.graphs import maximal_sets
from popc.ir.model import Pattern
from popc.ir.polynomial import Monomial, Polynomial, exponents, format_monomial, times
from popc.ir.relaxation import MomentIR


def multilinear_pattern(monomial: Monomial) -> Pattern:
    """{0, a_1} x ... x {0, a_n}."""
    return Pattern("multilinear", tuple((variable,) * exponent for variable, exponent in exponents(monomial)))


def chain_pattern(generator: Monomial, degree: int, shift: Monomial = ()) -> Pattern:
    return Pattern("submonoid", (generator,), degree, shift)


def even(degree: int) -> int:
    return degree + degree % 2


def _independent(generators: Sequence[Monomial]) -> bool:
    return sum(len(set(g)) for g in generators) == len({v for g in generators for v in g})


def _products(generators: Sequence[Monomial], degree: int) -> tuple[Monomial, ...]:
    choices = (c for k in range(degree + 1) for c in combinations_with_replacement(generators, k))
    return tuple(dict.fromkeys(tuple(sorted(v for generator in choice for v in generator)) for choice in choices))


def monomials_of(pattern: Pattern) -> list[Monomial]:
    members: Sequence[Monomial] = pattern.generators
    if pattern.kind == "submonoid":
        members = _products(pattern.generators, pattern.degree)
    elif pattern.kind == "multilinear" and _independent(members):
        members = [tuple(sorted(sum(choice, ()))) for choice in product(*(((), g) for g in members))]
    return [times(monomial, pattern.shift) for monomial in members]


def ranges(ir: MomentIR, monomials: Iterable[Monomial], origin: str) -> list[Block]:
    """Each monomial between its least and its greatest value."""
    rows = tuple((factor,) for monomial in monomials if monomial for factor in ir.box.factors(monomial))
    return [Products(origin, rows)] if rows else []


@dataclass(frozen=True)
class Hulls:
    """Turns patterns into blocks. With `intervals`, chains get the polyhedral approximation on that many."""

    ir: MomentIR
    origin: str
    intervals: int | None = None

    def maximal(self, patterns: Iterable[Pattern]) -> list[Pattern]:
        """The patterns that no other contains."""
        distinct = [p for p in dict.fromkeys(patterns) if p.generators]
        self.require_room(distinct)
        return [distinct[k] for k in maximal_sets(frozenset(monomials_of(p)) for p in distinct)]

    def require_room(self, patterns: Iterable[Pattern]) -> None:
        self.ir.limits.check_memory(sum(map(self._bytes, patterns)), f"the patterns of {self.origin}")

    def _bytes(self, pattern: Pattern) -> int:
        count, length = len(pattern.generators), max(map(len, pattern.generators))
        if pattern.kind == "multilinear":
            return 600 * 4 ** min(
                600, len({v for g in pattern.generators for v in g}) if not _independent(pattern.generators) else count
            )
        if pattern.kind == "circuit":
            return 1000 * count
        entries = comb(count + (pattern.degree + 1) // 2, count) ** 2 * (100 + 100 * count)
        return entries * (self.intervals or 1) + 8 * length * pattern.degree * comb(count + pattern.degree, count)

    def family(self, patterns: Iterable[Pattern]) -> list[Block]:
        return [block for pattern in self.maximal(patterns) for block in self.describe(pattern)]

    def describe(self, pattern: Pattern) -> list[Block]:
        """The hull of x^s P, for x^s in [l, u], is l y + u z with y and z in the cone over the hull of P, y0 + z0 = 1.

        Where x^s has one sign, that is the cone itself. Otherwise z and y are L((x^s - l t) P) and L((u t - x^s) P) up
        to a factor, for a copy t of the constant 1.
        """
        blocks, box, shift = list(getattr(self, f"_{pattern.kind}")(pattern)), self.ir.box, pattern.shift
        if not shift:
            return blocks
        if signed := box.nonnegative(shift):
            return [*(block.times(signed) for block in blocks), *ranges(self.ir, [shift], self.origin)]
        (low, high), x = box.range(shift), Polynomial.monomial(shift)
        if not finite(low) and not finite(high):
            return []
        copy, is_one = self._copy([()])
        sides = x - copy * low if finite(low) else copy, copy * high - x if finite(high) else copy
        again = self.describe(replace(pattern, shift=()))
        unit = Products(self.origin, tuple((side,) for side in sides))
        return [is_one, unit, *(b.times(sides[0]) for b in blocks), *(b.times(sides[1]) for b in again)]

    def projected(self, pattern: Pattern, kept: Sequence[Monomial]) -> list[Block]:
        """The hull of some of a pattern's monomials: that of the whole pattern, on private copies of the others."""
        if set(monomials_of(pattern)) <= {(), *kept}:
            return self.describe(pattern)
        copy, agree = self._copy([(), *filter(None, kept)])
        return [agree, *(block.times(copy) for block in self.describe(pattern))]

    def _copy(self, shared: Sequence[Monomial]) -> tuple[Polynomial, Equations]:
        copy = Polynomial.monomial((self.ir.new_variable("copy"),))
        return copy, Equations(self.origin, (), copy - 1, tuple(shared))

    def require_bounds(self, monomials: Iterable[Monomial], what: str = "") -> None:
        for variable in (v for monomial in monomials for v in monomial if not self.ir.box.bounded(v)):
            name = self.ir.name(variable)
            raise PopcError(
                f"{what or self.origin} needs a lower and an upper bound on {name}; write 'var {name} in [l, u]', "
                "or use passes that need no box, such as chordal, chain or circuit"
            )

    def _multilinear(self, pattern: Pattern) -> Iterator[Block]:
        """The hull is a simplex, whose facets are the products of one bound factor of each generator."""
        generators = pattern.generators
        if not _independent(generators):
            powers = {(v,) * e for generator in generators for v, e in exponents(generator)}
            yield from self.projected(Pattern("multilinear", tuple(sorted(powers))), generators)
            return
        if len(generators) > 1:
            self.require_bounds(generators)
        factors = [self.ir.box.factors(generator) for generator in generators]
        if all(factors):
            yield Products(self.origin, tuple(product(*factors)))
        # Where a generator is constant its two factors are opposite, and their sum no longer frees the others of it.
        moving = tuple(g for g, pair in zip(generators, factors) if len(pair) < 2 or pair[0] != -pair[1])
        if 0 < len(moving) < len(generators):
            yield from self._multilinear(Pattern("multilinear", moving))

    def _submonoid(self, pattern: Pattern) -> Iterator[Block]:
        """Lasserre's relaxation in the generators, which is exact for a chain."""
        generators, degree, box = pattern.generators, pattern.degree, self.ir.box
        if self.intervals and len(generators) == 1:
            self.require_bounds(generators, f"{self.origin}:form=lp")
            first = self.ir.new_variable("weight", self.intervals * degree + 1)
            yield Polytope(self.origin, (), generators[0], degree, *box.range(generators[0]), self.intervals, first)
            return
        if len(generators) == 1 and degree % 2:
            sides, basis = box.factors(generators[0]), _products(generators, degree // 2)
            yield from (LMI(self.origin, (side,), basis) for side in sides)
            if len(sides) < 2 or sides[0] == -sides[1]:
                yield LMI(self.origin, (), basis)
            return
        half = even(degree) // 2
        yield LMI(self.origin, (), _products(generators, half))
        basis = _products(generators, half - 1)
        for generator in generators:
            sides = box.factors(generator)
            if len(sides) == 2 and sides[0] == -sides[1]:
                yield Equations(self.origin, (), sides[0], _products(generators, 2 * half - 1))
            elif sides:
                yield LMI(self.origin, sides, basis)

    def _circuit(self, pattern: Pattern) -> Iterator[Block]:
        inner, *outer = pattern.generators
        signed = [self.ir.box.nonnegative(monomial) for monomial in outer]
        for monomial in (m for m, term in zip(outer, signed) if term is None):
            raise PopcError(
                f"the outer monomial {format_monomial(monomial, self.ir.name)} of a circuit changes sign; "
                "give it even exponents, or bound its variables on one side of 0"
            )
        weights = barycentric(inner, outer)
        if weights is None:
            raise PopcError(f"{format_monomial(inner, self.ir.name)} is not inside the simplex of its circuit")
        yield GMC(self.origin, (), inner, tuple(filter(None, signed)), tuple(weights))
