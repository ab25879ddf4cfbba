"""The moments of many products of words at once, by `native/rigorous/words.c`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from popc.backends.native import kernels
from popc.backends.native.structs import NONE, SCRATCH_ARRAYS, WordRules, WordTable
from popc.ir.algebra.arrays import starts
from popc.ir.algebra.monomials import Interner, MonomialList
from popc.ir.algebra.word_lists import NumberedMoments, WordMoments
from popc.ir.algebra.words import Algebra
from popc.ir.polynomial import Monomial
from popc.ir.runtime import prices


class WordKernel(WordMoments):
    """The kernel knows swaps, contractions and adjoints. Its distinct words then go through any further rules."""

    def __init__(self, algebra: Algebra) -> None:
        super().__init__(algebra)
        count = len(algebra.kinds)
        swap_starts, swaps = _by_letter(count, ((b, a, sign) for (a, b), sign in algebra.swaps.items()))
        contraction_starts, contractions = _by_letter(count, _contraction_rows(algebra))
        self._rules = WordRules(
            unit=NONE if algebra.unit is None else algebra.unit,
            adjoints=np.array(algebra.adjoints, dtype=np.int64),
            sites=np.array(algebra.sites, dtype=np.int64),
            swap_starts=swap_starts,
            swaps=swaps,
            contraction_starts=contraction_starts,
            contractions=contractions,
        )

    def of_products(
        self, table: MonomialList, factors: Sequence[np.ndarray], *, ignores_phase: bool = False
    ) -> NumberedMoments:
        found = self._by_kernel(table, factors, ignores_phase=ignores_phase)
        if not (self.algebra.long_rules or self.algebra.is_tracial):
            return found
        represent = self._up_to_phase if ignores_phase else self.orbits.monomial
        signs, words = zip(*map(represent, found.words.monomials))
        distinct = Interner()
        numbers = distinct.numbers(words)[found.numbers]
        return NumberedMoments(MonomialList(list(distinct)), numbers, found.signs * np.array(signs)[found.numbers])

    def _up_to_phase(self, word: Monomial) -> tuple[int, Monomial]:
        """Return the word of whichever of a moment's real and imaginary parts does not vanish."""
        sign, representative = self.orbits.monomial(word)
        if not sign and self.algebra.unit is not None:
            sign, representative = self.orbits.monomial((*word, self.algebra.unit))
        return sign, self.algebra.without_unit(representative)

    def _by_kernel(self, table: MonomialList, factors: Sequence[np.ndarray], *, ignores_phase: bool) -> NumberedMoments:
        left, middle, right = (np.ascontiguousarray(each, dtype=np.int64) for each in factors)
        count = len(left)
        prices.WORD_PRODUCTS.charge(count)
        # One more letter leaves room for an imaginary unit, and keeps the arrays from being empty.
        longest = 1 + sum(int(table.degrees[each].max(initial=0)) for each in (left, middle, right))
        bits = (2 * count + 2).bit_length()
        letters = np.append(table.variables, 0)
        distinct = WordTable(starts=np.empty(count + 2, np.int64), letters=np.empty((count + 1) * longest, np.int64))
        numbers, signs = np.empty(count, np.int64), np.empty(count, np.int8)
        found = kernels.call(
            "distinct_moments",
            self._rules,
            WordTable(starts=starts(table.degrees), letters=letters),
            count,
            left,
            middle,
            right,
            int(ignores_phase),
            longest,
            np.empty(SCRATCH_ARRAYS * longest, np.int64),
            bits,
            np.zeros(2**bits, np.int64),
            distinct,
            numbers,
            signs,
        )
        ends = distinct.starts[: int(found) + 1]
        words = MonomialList.of_arrays(np.diff(ends), distinct.letters[: ends[-1]].copy())
        return NumberedMoments(words, numbers, signs)


def _contraction_rows(algebra: Algebra) -> Iterable[tuple[int, ...]]:
    for second, partners in algebra.contractions.items():
        for first, (sign, result) in partners.items():
            letters = algebra.without_unit(result)
            yield second, first, sign, letters[0] if letters else NONE, len(result) - len(letters)


def _by_letter(letters: int, rows: Iterable[tuple[int, ...]]) -> tuple[np.ndarray, np.ndarray]:
    """Sort rows that begin with a letter. Return where those of each letter begin, and the rows without that letter."""
    listed = sorted(rows)
    counts = np.bincount(np.array([row[0] for row in listed], dtype=np.int64), minlength=letters)
    return starts(counts), np.array([row[1:] for row in listed], dtype=np.int64)
