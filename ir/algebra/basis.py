"""Monomial bases. A full basis is only described, and its members are listed when they are needed."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, combinations, combinations_with_replacement, filterfalse
from math import comb

from popc.ir.polynomial import Monomial


@dataclass(frozen=True, slots=True)
class FullBasis(Collection[Monomial]):
    """The basis of all monomials up to a degree in the sorted `variables`, with no `discrete` variable repeated."""

    variables: tuple[int, ...]
    degree: int
    discrete: frozenset[int] = frozenset()

    def on(self, variables: tuple[int, ...]) -> FullBasis:
        """Return the same kind of basis in other variables."""
        return FullBasis(variables, self.degree, self.discrete)

    @property
    def count(self) -> int:
        """The number of members, which may be too large for `len`."""
        if not self.discrete:
            return comb(len(self.variables) + self.degree, len(self.variables))
        discrete = len(self.discrete.intersection(self.variables))
        real = len(self.variables) - discrete
        # Choose some distinct discrete variables, and any monomial in the real ones with the degree that is left.
        choices = range(min(discrete, self.degree) + 1)
        return sum(comb(discrete, chosen) * comb(real + self.degree - chosen, real) for chosen in choices)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Monomial]:
        """Yield the members in graded lexicographic order."""
        for degree in range(self.degree + 1):
            if self.discrete:
                yield from self._mixed_members(degree)
            else:
                yield from combinations_with_replacement(self.variables, degree)

    def _mixed_members(self, degree: int) -> list[Monomial]:
        """List the members of one degree, for a basis with discrete variables."""
        discrete = list(filter(self.discrete.__contains__, self.variables))
        real = list(filterfalse(self.discrete.__contains__, self.variables))
        members = []
        for discrete_degree in range(min(degree, len(discrete)) + 1):
            for real_part in combinations_with_replacement(real, degree - discrete_degree):
                members += [tuple(sorted(part + real_part)) for part in combinations(discrete, discrete_degree)]
        return sorted(members)

    def __contains__(self, monomial: object) -> bool:
        if not isinstance(monomial, tuple) or len(monomial) > self.degree:
            return False
        for variable in monomial:
            if variable not in self.variables:
                return False
            if variable in self.discrete and monomial.count(variable) > 1:
                return False
        return True


Basis = FullBasis | tuple[Monomial, ...]


def size_of(basis: Basis) -> int:
    return basis.count if isinstance(basis, FullBasis) else len(basis)


def variables_of(basis: Basis) -> tuple[int, ...]:
    if isinstance(basis, FullBasis):
        return basis.variables
    return tuple(sorted(set(chain.from_iterable(basis))))
