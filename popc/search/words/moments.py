"""The state that a solved relaxation describes, at the words of the user's own problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from popc.bounds.solving.outcome import Outcome
from popc.ir.algebra.evaluator import PolynomialEvaluator
from popc.ir.algebra.permutations import Orbits
from popc.ir.algebra.phase_symmetry import PhaseSymmetry
from popc.ir.polynomial import Monomial, Polynomial
from popc.ir.proof.reduction import Reduction
from popc.ir.proof.symmetry import IsotypicMatrix
from popc.ir.runtime import prices
from popc.passes.hierarchy.parts import of_origin
from popc.passes.hierarchy.real_blocks import conjugation_of
from popc.passes.hierarchy.signs import phase_symmetry_of

WORDS_PER_MOMENT = 4
"""Looking up a complex moment takes about so many normal forms."""


class ComplexMoments:
    """Gives the complex value of the state at any products of letters, or NaN where the relaxation does not say."""

    def __init__(self, outcome: Outcome, reduction: Reduction) -> None:
        self._outcome = outcome
        self._ir = ir = outcome.lowered.ir
        assert ir.algebra is not None
        self._algebra = ir.algebra
        originals = enumerate(reduction.originals)
        self._changed = {letter: value for letter, value in originals if value != Polynomial.monomial((letter,))}

    def __call__(self, words: Sequence[Monomial]) -> np.ndarray:
        if not self._changed:
            return self._at_own_words(words)
        images = PolynomialEvaluator([self._algebra.substitute(Polynomial.monomial(w), self._changed) for w in words])
        return images.matrix @ self._at_own_words(images.monomials.monomials)

    def _at_own_words(self, words: Sequence[Monomial]) -> np.ndarray:
        """Return L(w) - i L(i w). A moment that the relaxation lacks is zero if a symmetry of the problem says so."""
        unit = self._algebra.unit
        values = self._real_parts(words).astype(complex)
        return values if unit is None else values - 1j * self._real_parts([(*word, unit) for word in words])

    def _real_parts(self, words: Sequence[Monomial]) -> np.ndarray:
        values = self._outcome.moments(list(words))
        for place in np.flatnonzero(np.isnan(values)).tolist():
            if self._phases.character(words[place]) or (self._conjugation and self._conjugation(words[place])):
                values[place] = 0
        return values

    @cached_property
    def _conjugation(self) -> Callable[[Monomial], bool] | None:
        return conjugation_of(self._ir.model)

    @cached_property
    def _phases(self) -> PhaseSymmetry:
        return phase_symmetry_of(self._ir.model)

    def basis(self, seconds: float) -> list[Monomial]:
        """Return the first words of the moment matrices by degree: as many as give a matrix in about so much work.

        A word with changed letters is a sum of up to twice as many words for each of them.
        """
        words = self._all_words()
        for count, word in enumerate(words):
            terms = (2 ** sum(letter in self._changed for letter in word)) ** 2
            if prices.WORDS.of(WORDS_PER_MOMENT * terms * count**2) > seconds:
                return words[:count]
        return words

    def _all_words(self) -> list[Monomial]:
        blocks = of_origin("moment", self._ir.hierarchy().matrices)
        bases = {(block.matrix if isinstance(block.matrix, IsotypicMatrix) else block).basis for block in blocks}
        words = {self._algebra.without_unit(word) for basis in bases for word in basis}
        if symmetry := self._ir.symmetry:
            # Only one block of each orbit is left.
            orbits = Orbits(symmetry.group, self._ir.image, symmetry.group.generators)
            roots = {orbits.link(word).root for word in words}
            words = {self._algebra.without_unit(word) for root in roots for word in orbits.members[root]}
        return sorted(words, key=self._algebra.rank)
