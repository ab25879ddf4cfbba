"""Changes of sign that leave a set of monomials as they are: linear algebra over GF(2), on sets of variables."""

from __future__ import annotations

from collections.abc import Iterable

from popc.ir.polynomial import Monomial


def odd_variables(monomial: Monomial) -> frozenset[int]:
    distinct = frozenset(monomial)
    return distinct if len(distinct) == len(monomial) else frozenset([v for v in distinct if monomial.count(v) % 2])


class SignSymmetry:
    """The span of the monomials' exponents modulo 2, in echelon form by greatest variable."""

    def __init__(self, monomials: Iterable[Monomial]) -> None:
        self._rows: dict[int, frozenset[int]] = {}
        self._known: dict[int, frozenset[int]] = {}
        for odd in sorted({odd_variables(m) for m in monomials}, key=lambda odd: (len(odd), max(odd, default=0))):
            while odd and (row := self._rows.get(max(odd))):
                odd ^= row
            if odd:
                self._rows[max(odd)] = odd
        for pivot in sorted(self._rows):
            self._known[pivot] = self.character(tuple(self._rows[pivot] - {pivot}))

    def character(self, monomial: Monomial) -> frozenset[int]:
        """Equal for two monomials just when every symmetry treats them alike, and empty for an invariant one."""
        found: frozenset[int] = frozenset()
        for variable in monomial:
            found ^= self._known.get(variable, {variable})
        return found

    def generators(self, variables: int) -> list[list[int]]:
        """Sets of variables whose joint changes of sign generate the symmetries."""
        flips = {free: [free] for free in range(variables) if free not in self._rows}
        for pivot, frees in self._known.items():
            for free in frees:
                flips[free].append(pivot)
        return list(flips.values())
