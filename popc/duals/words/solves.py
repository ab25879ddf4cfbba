"""One solve of a relaxation in words, with the changes that were made to the user's problem before it was compiled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popc.bounds.solving.outcome import Outcome
from popc.duals.solves import ROWS_PER_BLOCK
from popc.ir.algebra.word_orbits import image_of_word
from popc.ir.algebra.words import Algebra
from popc.ir.model import Model
from popc.ir.polynomial import Monomial, Polynomial
from popc.ir.proof.reduction import Reduction
from popc.ir.relaxation import MomentIR
from popc.search.words.moments import ComplexMoments

ROWS_PER_WORD = 10
"""Finding the normal form of an entry takes about as long as reading so many rows of a real relaxation."""


@dataclass(frozen=True, eq=False)
class SolvedWords:
    """A solved relaxation of `model`. The reduction may have made rules of equations, and substituted letters."""

    model: Model
    outcome: Outcome
    reduction: Reduction

    @property
    def ir(self) -> MomentIR:
        return self.outcome.lowered.ir

    @property
    def algebra(self) -> Algebra:
        """The algebra of the relaxation, with the rules that were derived."""
        assert self.ir.algebra is not None
        return self.ir.algebra

    @property
    def value(self) -> float:
        return self.outcome.answer.bound

    @property
    def size(self) -> int:
        """The work of reading its multipliers, in rows."""
        return ROWS_PER_WORD * self.outcome.lowered.program.matrix.shape[0] + ROWS_PER_BLOCK * len(self.ir.blocks)

    @cached_property
    def substituted(self) -> dict[int, Polynomial]:
        """Each of the user's letters that has been replaced, as a polynomial in those of the relaxation."""
        originals = enumerate(self.reduction.originals)
        return {letter: value for letter, value in originals if value != Polynomial.monomial((letter,))}

    def inward(self, polynomial: Polynomial) -> Polynomial:
        """Return a polynomial of the user's problem as the relaxation has it."""
        return self.algebra.substitute(polynomial, self.substituted)

    @cached_property
    def moments(self) -> dict[Monomial, np.ndarray]:
        """The state's value at each of the user's words that the solve determines, as a matrix of one entry."""
        words = sorted(self._words(), key=self.algebra.rank)
        values = ComplexMoments(self.outcome, self.reduction)(words)
        values = values.real if self.algebra.unit is None else values
        return {word: np.full((1, 1), value) for word, value in zip(words, values) if np.isfinite(value)}

    def _words(self) -> set[Monomial]:
        """List the words of the columns with all that have related moments, and the short words of the problem.

        Those may have no column, because a rule or a substitution has removed them.
        """
        algebra = self.algebra
        letters = [(letter,) for letter in range(len(algebra.kinds))]
        stated = map(algebra.without_unit, (*letters, *self.model.support()))
        short = {word for word in stated if len(word) <= 2}
        return short | self._with_relatives(map(algebra.without_unit, self.outcome.lowered.monomials.listed))

    def _with_relatives(self, words: Iterable[Monomial]) -> set[Monomial]:
        found = set(words)
        waiting = list(found)
        while waiting:
            new = set(map(self.algebra.without_unit, self._relatives(waiting.pop()))) - found
            found |= new
            waiting += new
        return found

    def _relatives(self, word: Monomial) -> Iterator[Monomial]:
        """Yield the adjoint, the images under the symmetries, and the word without each letter that was a projector."""
        algebra = self.algebra
        yield algebra.adjoint_word(word)[1]
        for generator in self.ir.symmetry.group.generators if self.ir.symmetry else ():
            yield image_of_word(algebra, generator, word)[1]
        for place, letter in enumerate(word):
            if letter in self.substituted:
                yield algebra.word(word[:place] + word[place + 1 :])[1]
