"""The moments of many products of words at once, by `native/rigorous/words.c`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from popc.backends.native.kernels import call
from popc.backends.native.structs import NONE, SCRATCH_ARRAYS, WordRules, WordTable
from popc.ir.algebra.arrays import spans, starts
from popc.ir.algebra.monomials import MonomialList
from popc.ir.algebra.permutations import SignedPermutation
from popc.ir.algebra.word_lists import NumberedMoments, WordMoments
from popc.ir.algebra.word_orbits import WordOrbits
from popc.ir.algebra.words import Algebra
from popc.ir.polynomial import Monomial
from popc.ir.runtime import prices

THE_EMPTY_WORD = MonomialList([()])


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
        return found.through(self._up_to_phase if ignores_phase else self.orbits.monomial)

    def _up_to_phase(self, word: Monomial) -> tuple[int, Monomial]:
        """Return the word of whichever of a moment's real and imaginary parts does not vanish."""
        sign, representative = self.orbits.monomial(word)
        if not sign and self.algebra.unit is not None:
            sign, representative = self.orbits.monomial((*word, self.algebra.unit))
        return sign, self.algebra.without_unit(representative)

    def list_orbits(self, words: MonomialList, orbits: WordOrbits) -> None:
        """Take images of the newest words until there is no new one, and then find the parts that the images join."""
        if self.algebra.long_rules or self.algebra.is_tracial or len(words) == 1:
            return
        done = 0
        targets, signs = [], []
        while done < len(words):
            start, done = done, len(words)
            images, flips = _images(words, start, orbits.group.generators)
            empty = np.zeros(len(flips), dtype=np.int64)
            found = self._by_kernel(images, (empty, 1 + np.arange(len(flips)), empty), known=words)
            words = found.words
            targets.append(found.numbers.reshape(-1, done - start))
            signs.append((found.signs * flips).reshape(-1, done - start))
        least, sign = _least_in_orbits(words, np.hstack(targets), np.hstack(signs), self.algebra.unit)
        listed = words.monomials
        prices.TERMS.charge(len(listed))
        orbits.learn(zip(listed, zip(sign.tolist(), map(listed.__getitem__, least.tolist()))))

    def _by_kernel(
        self,
        table: MonomialList,
        factors: Sequence[np.ndarray],
        *,
        ignores_phase: bool = False,
        known: MonomialList = THE_EMPTY_WORD,
    ) -> NumberedMoments:
        """Number the products' moments after the `known` words, which keep their numbers."""
        left, middle, right = (np.ascontiguousarray(each, dtype=np.int64) for each in factors)
        count = len(left)
        prices.WORD_PRODUCTS.charge(count)
        # One more letter leaves room for an imaginary unit, and keeps the arrays from being empty.
        longest = 1 + sum(int(table.degrees[each].max(initial=0)) for each in (left, middle, right))
        bits = (2 * (count + len(known))).bit_length()
        letters = np.append(table.variables, 0)
        distinct = WordTable(
            starts=np.empty(len(known) + count + 1, np.int64),
            letters=np.empty(len(known.variables) + (count + 1) * longest, np.int64),
        )
        distinct.starts[: len(known) + 1] = starts(known.degrees)
        distinct.letters[: len(known.variables)] = known.variables
        numbers, signs = np.empty(count, np.int64), np.empty(count, np.int8)
        found = call(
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
            len(known),
            numbers,
            signs,
        )
        ends = distinct.starts[: int(found) + 1]
        words = MonomialList.of_arrays(np.diff(ends), distinct.letters[: ends[-1]].copy())
        return NumberedMoments(words, numbers, signs)


def _images(words: MonomialList, start: int, elements: Sequence[SignedPermutation]) -> tuple[MonomialList, np.ndarray]:
    """Return the empty word and then, for one element after another, the images of the words from `start` on.

    The images are not in normal form. Their signs are returned too.
    """
    degrees = words.degrees[start:]
    letters = words.variables[len(words.variables) - degrees.sum() :]
    own = MonomialList.of_arrays(degrees, letters)
    images = [MonomialList.of_arrays(degrees, element.images[letters]) for element in elements]
    signs = [own.values(element.signs.astype(np.int64)) for element in elements]
    return MonomialList.joined([THE_EMPTY_WORD, *images]), np.concatenate(signs)


def _least_in_orbits(
    words: MonomialList, targets: np.ndarray, signs: np.ndarray, unit: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return for each word the number of the least in its orbit, and the sign between their moments, which may be 0.

    Each row of `targets` and `signs` has the images of all the words under one element.
    """
    count = len(words)
    sources = np.broadcast_to(np.arange(count), targets.shape)
    # Vertex count + k is the negative of word k. A word whose image vanishes is joined to its own negative.
    ends = (np.where(signs == 0, sources, targets) + count * (signs <= 0)).ravel()
    first, second = np.append(sources, sources + count), np.append(ends, (ends + count) % (2 * count))
    edges = sparse.csr_array((np.ones(len(first), dtype=bool), (first, second)), (2 * count, 2 * count))
    plus, minus = connected_components(edges, directed=False)[1].reshape(2, count)
    by_rank = _order_by_rank(words, unit)
    _, leaders, orbit = np.unique(np.minimum(plus, minus)[by_rank], return_index=True, return_inverse=True)
    least = np.empty(count, dtype=np.int64)
    least[by_rank] = by_rank[leaders[orbit]]
    sign = np.where(plus == minus, 0, np.where(plus == plus[least], 1, -1))
    return np.where(sign == 0, 0, least), sign


def _order_by_rank(words: MonomialList, unit: int | None) -> np.ndarray:
    padded = np.full((words.degrees.max() + 1, len(words)), NONE, dtype=np.int32)
    word, place = spans(words.degrees)
    padded[place, word] = words.variables
    degrees = words.degrees - (padded == unit).sum(axis=0)
    return np.lexsort((*padded[::-1], degrees))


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
