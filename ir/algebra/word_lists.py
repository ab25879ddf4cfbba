"""Many words at once: the moments of their products, and the columns of a relaxation that stand for them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popc.ir.algebra.arrays import spans
from popc.ir.algebra.monomials import Interner, MonomialList, MonomialProducts
from popc.ir.algebra.word_orbits import WordOrbits
from popc.ir.algebra.words import Algebra, SignedWord
from popc.ir.polynomial import Monomial


class NumberedMoments(NamedTuple):
    """The moment of product k is `signs[k]` times that of the word with the number `numbers[k]`."""

    words: MonomialList
    """The distinct representatives. The first is the empty word."""
    numbers: np.ndarray
    signs: np.ndarray

    def through(self, representative: Callable[[Monomial], SignedWord]) -> NumberedMoments:
        """Return the same moments by the representatives of a coarser normal form."""
        signs, words = zip(*map(representative, self.words.monomials))
        distinct = Interner()
        numbers = distinct.numbers(words)[self.numbers]
        return NumberedMoments(MonomialList(list(distinct)), numbers, self.signs * np.array(signs)[self.numbers])


class WordMoments(ABC):
    """The moments of an algebra's words: one at a time by `orbits`, and in bulk by a kernel that a subclass calls."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self.orbits = WordOrbits(algebra)

    @abstractmethod
    def of_products(
        self, table: MonomialList, factors: Sequence[np.ndarray], *, ignores_phase: bool = False
    ) -> NumberedMoments:
        """Return the moment of each `Algebra.entry`, whose left, middle and right factors are indices into the table.

        With `ignores_phase`, the real and the imaginary part of a moment count as one, and signs only say what is 0.
        """

    @abstractmethod
    def list_orbits(self, words: MonomialList, orbits: WordOrbits) -> None:
        """Tell `orbits` the whole orbits of some words from `of_products`, if that is quicker than its own walks."""

    def support_keys(self, table: MonomialList, factors: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the products that do not vanish, and a hash key for each one's complex moment."""
        words, numbers, signs = self.of_products(table, factors, ignores_phase=True)
        _, places = spans(words.degrees)
        at_places = MonomialList.of_arrays(words.degrees, places * len(self.algebra.kinds) + words.variables)
        present = np.flatnonzero(signs)
        return present, at_places.keys()[numbers[present]]

    def keys_of(self, words: Sequence[Monomial]) -> np.ndarray:
        """Return the keys that `support_keys` gives to these words, without those that vanish."""
        empty = np.zeros(len(words), dtype=np.int64)
        return self.support_keys(MonomialList([(), *words]), (empty, 1 + np.arange(len(words)), empty))[1]


class WordColumns(MonomialProducts):
    """The words whose moments are a relaxation's columns. The moment of any product of letters can be picked."""

    def __init__(self, words: MonomialList, representative: Callable[[Monomial], SignedWord]) -> None:
        super().__init__(words, np.arange(len(words))[None])
        self._representative = representative

    def __getitem__(self, number: int) -> Monomial:  # type: ignore[override]
        return self._table[number]

    @cached_property
    def listed(self) -> list[Monomial]:
        return list(self._table.monomials)

    @cached_property
    def _numbers(self) -> dict[Monomial, int]:
        return {word: number for number, word in enumerate(self.listed)}

    def pick(self, moments: np.ndarray, monomials: Sequence[Monomial]) -> np.ndarray:
        images = list(map(self._representative, monomials))
        numbers = np.array([self._numbers.get(word, -1) for _, word in images], dtype=np.int64)
        return np.array([sign for sign, _ in images]) * np.append(moments, np.nan)[numbers]
