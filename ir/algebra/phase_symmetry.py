"""The changes of phase of complex variables, and of sign of the other letters, that leave some words as they are.

A word's charge counts each z as 1, each conj(z) as -1, and each Hermitian letter modulo 2. Two words are changed alike
just when their charges differ by a whole combination of those of the invariant words. That is decided with an echelon
form over the integers.
"""

from __future__ import annotations

from collections.abc import Iterable

from popc.ir.algebra.words import SLOT, Algebra
from popc.ir.polynomial import Monomial
from popc.ir.runtime import prices

Charge = dict[int, int]
"""A sparse vector of integers, by letter. A conjugate counts under its complex variable."""


class PhaseSymmetry:
    """The group of the changes of phase and sign that keep the algebra's rules, and each of some words."""

    def __init__(self, algebra: Algebra, invariant: Iterable[Monomial]) -> None:
        self._algebra = algebra
        self._rows: dict[int, Charge] = {}
        """A basis of the invariant charges, by pivot. That is a row's greatest letter, where its entry is positive."""
        for letter in algebra.generators(range(len(algebra.kinds))):
            if algebra.kinds[letter] != "complex":
                self._rows[letter] = {letter: 2}
        of_rules = [rule.left + algebra.mirrored(rule.right)[1] for rule in algebra.all_rules if rule.sign]
        charges = {frozenset(self._charge(word).items()) for word in (*of_rules, *invariant)}
        prices.WORDS.charge(len(charges))
        for charge in sorted(map(sorted, charges), key=lambda items: (len(items), items)):
            self._add(dict(charge))

    def character(self, word: Monomial) -> frozenset[tuple[int, int]]:
        """Return a key that two words share just when every symmetry treats them alike. It is empty if invariant."""
        charge, reduced = self._charge(word), {}
        while charge:
            pivot = max(charge)
            if row := self._rows.get(pivot):
                charge = _combined(charge, -(charge[pivot] // row[pivot]), row)
            if pivot in charge:
                reduced[pivot] = charge.pop(pivot)
        return frozenset(reduced.items())

    def _charge(self, word: Monomial) -> Charge:
        charge: Charge = {}
        for letter in word:
            if letter not in (SLOT, self._algebra.unit):
                own = min(letter, self._algebra.adjoints[letter])
                charge[own] = charge.get(own, 0) + (1 if own == letter else -1)
        return {letter: count for letter, count in charge.items() if count}

    def _add(self, charge: Charge) -> None:
        """Bring a charge into the echelon form, by Euclid's algorithm on each pivot that a row has too."""
        while charge:
            pivot = max(charge)
            row = self._rows.get(pivot, {})
            while pivot in charge:
                row, charge = charge, _combined(row, -(row.get(pivot, 0) // charge[pivot]), charge)
            self._rows[pivot] = row if row[pivot] > 0 else _combined({}, -1, row)


def _combined(charge: Charge, multiple: int, other: Charge) -> Charge:
    """Return charge + multiple * other."""
    total = dict(charge)
    for letter, count in other.items():
        total[letter] = total.get(letter, 0) + multiple * count
    return {letter: count for letter, count in total.items() if count}
