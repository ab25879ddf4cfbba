"""One representative for each orbit of monomials under a group, found without listing the orbit.

A monomial is split into two halves. The first is moved to the root of its own orbit, and the second then to its root
under the stabilizer of that. The least such pair over all splits is the same throughout an orbit. So only monomials of
half the degree are ever listed, of which there are about the square root as many.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations
from math import comb

from popc.ir.algebra.permutations import Orbits, PermutationGroup, SignedPermutation
from popc.ir.algebra.word_orbits import WordOrbits
from popc.ir.polynomial import Monomial, Polynomial, times
from popc.ir.runtime import prices

SMALL_STABILIZER = 50
"""In a group with at most so many elements for each variable, the first part is one variable. Few elements fix that."""
MOST_SPLITS = 1000
"""A monomial with more splits gets its whole orbit listed instead, which is quicker for all but very large groups."""


class MonomialOrbits:
    """The normal form of polynomials for a linear functional L that is invariant under a group.

    Variables beyond those of the group are left as they are.
    """

    def __init__(self, group: PermutationGroup, order: int | None = None) -> None:
        """`order` is the number of the group's elements. It only chooses the quicker way to split."""
        self.group = group
        self._is_small = order is not None and order <= SMALL_STABILIZER * group.size
        self._halves = Orbits(group, SignedPermutation.monomial)
        self._second_halves: dict[Monomial, Orbits[Monomial]] = {(): self._halves}
        self._known: dict[Monomial, tuple[int, Monomial]] = {}
        self._representatives: set[Monomial] = set()

    def monomial(self, monomial: Monomial) -> tuple[int, Monomial]:
        """Return s and m with L(monomial) = s L(m). The sign s is 0 if an element negates the monomial."""
        if monomial not in self._known:
            end = bisect_left(monomial, self.group.size)
            sign, representative = self._representative_beside(monomial[:end], monomial[end:])
            self._known[monomial] = sign, representative + monomial[end:]
            if sign:
                self._representatives.add(representative + monomial[end:])
        return self._known[monomial]

    def _representative_beside(self, monomial: Monomial, auxiliary: Monomial) -> tuple[int, Monomial]:
        """Return the sign and the representative of a monomial that has these further variables as factors."""
        return self._representative(monomial)

    def is_normal(self, polynomial: Polynomial) -> bool:
        """Whether each of a polynomial's monomials is known to be a representative."""
        return polynomial.terms.keys() <= self._representatives

    def polynomial(self, polynomial: Polynomial) -> Polynomial:
        """Add up the coefficients in each orbit."""
        images = zip(map(self.monomial, polynomial.terms), polynomial.terms.values())
        return Polynomial.collect((image, coefficient * sign) for (sign, image), coefficient in images if sign)

    def _representative(self, monomial: Monomial) -> tuple[int, Monomial]:
        signs: dict[tuple[Monomial, Monomial], int] = {}
        half = len(monomial) // 2
        for first, second in _splits(monomial, min(1, half) if self._is_small else half):
            sign, roots = self._roots_of_pair(first, second)
            if not sign or signs.setdefault(roots, sign) != sign:
                return 0, ()
        prices.TERMS.charge(len(signs))
        least = min(signs)
        return signs[least], times(*least)

    def _roots_of_pair(self, first: Monomial, second: Monomial) -> tuple[int, tuple[Monomial, Monomial]]:
        root, sign, *_ = self._halves.link(first)
        for step in self._halves.steps_to_root(first):
            flip, second = step.monomial(second)
            sign *= flip
        if root not in self._second_halves:
            stabilizer = self._halves.stabilizer(root)
            self._second_halves[root] = Orbits(stabilizer, partial(_beside, root), stabilizer.few_generators)
        orbits = self._second_halves[root]
        link = orbits.link(second)
        return 0 if link.root in orbits.negated else sign * link.sign, (root, link.root)


class OrbitsByMeasure(MonomialOrbits):
    """The normal form for the moments of several measures, each of which is invariant under a group of its own.

    A monomial's first variable beyond those of the group names its measure.
    """

    def __init__(self, group: PermutationGroup, of_measures: Mapping[int, MonomialOrbits | WordOrbits]) -> None:
        super().__init__(group)
        self._of_measures = of_measures

    def _representative_beside(self, monomial: Monomial, auxiliary: Monomial) -> tuple[int, Monomial]:
        orbits = self._of_measures.get(auxiliary[0]) if auxiliary else None
        return orbits.monomial(monomial) if orbits else (1, monomial)


def _beside(fixed: Monomial, element: SignedPermutation, monomial: Monomial) -> tuple[int, Monomial]:
    """Act on a monomial, with the sign of its product with another that the element keeps up to sign."""
    sign, image = element.monomial(monomial)
    return sign * element.sign_of(fixed), image


def _splits(monomial: Monomial, degree: int) -> Iterator[tuple[Monomial, Monomial]]:
    """Yield each way to write a monomial as a product whose first factor has this degree."""
    if comb(len(monomial), degree) > MOST_SPLITS:
        degree = 0
    # The k-th choice of places, in lexicographic order, leaves the k-th choice from the end.
    seconds = reversed(list(combinations(monomial, len(monomial) - degree)))
    return iter(dict(zip(combinations(monomial, degree), seconds)).items())
