"""Monomial bases. A full one is a description until someone needs its members."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from math import comb

from popc.ir.polynomial import Monomial


@dataclass(frozen=True, slots=True)
class FullBasis(Collection[Monomial]):
    """All monomials up to a degree in the sorted `variables`, in which no `discrete` variable is repeated."""

    variables: tuple[int, ...]
    degree: int
    discrete: frozenset[int] = frozenset()

    @property
    def count(self) -> int:
        """The size, which may be too large for `len`."""
        if not self.discrete:
            return comb(len(self.variables) + self.degree, len(self.variables))
        discrete = len(self.discrete.intersection(self.variables))
        real = len(self.variables) - discrete
        return sum(
            comb(discrete, k) * comb(real + self.degree - k, real) for k in range(min(discrete, self.degree) + 1)
        )

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Monomial]:
        if not self.discrete:
            for degree in range(self.degree + 1):
                yield from combinations_with_replacement(self.variables, degree)
            return
        discrete = [v for v in self.variables if v in self.discrete]
        real = [v for v in self.variables if v not in self.discrete]
        for degree in range(self.degree + 1):
            yield from sorted(
                tuple(sorted(a + b))
                for k in range(min(degree, len(discrete)) + 1)
                for b in combinations_with_replacement(real, degree - k)
                for a in combinations(discrete, k)
            )

    def __contains__(self, monomial: object) -> bool:
        return (
            isinstance(monomial, tuple)
            and len(monomial) <= self.degree
            and all(v in self.variables and (v not in self.discrete or monomial.count(v) == 1) for v in monomial)
        )


Basis = FullBasis | tuple[Monomial, ...]


def size_of(basis: Basis) -> int:
    return basis.count if isinstance(basis, FullBasis) else len(basis)


def variables_of(basis: Basis) -> tuple[int, ...]:
    return basis.variables if isinstance(basis, FullBasis) else tuple(sorted({v for m in basis for v in m}))
