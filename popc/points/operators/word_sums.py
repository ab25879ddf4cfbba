"""Polynomials in matrices on a tensor product, applied to vectors in floating point, with their gradients.

The letters of all words are applied one at a time, each on its own factor, so the work grows with the dimension of the
whole space and not with its square. The gradient follows the same steps backwards.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from popc.ir.polynomial import Monomial
from popc.ir.runtime import prices

LARGEST_DENSE = 4096
"""A matrix with up to so many entries is multiplied faster as a dense one, however many of them are zero."""
FLOPS_PER_PRODUCT = 24
"""A step has one product of matrices and its gradient has two, each with eight flops for a complex multiply-add."""
SMALL_PRODUCT = 12
"""Starting the product of one term costs as much as moving so many entries."""

Banks = Mapping[int, np.ndarray]
"""The matrices of all letters by their dimension d, as arrays with the axes (slot, summand, d, d)."""
Tape = list[tuple[np.ndarray, np.ndarray]]
"""The matrices of each step, and the vectors to which they were applied."""


class PlacedPolynomial(NamedTuple):
    """A polynomial in floats, with the tensor factor on which each of its letters acts."""

    terms: Mapping[Monomial, float]
    factor_of: Mapping[int, int]


class _Step(NamedTuple):
    """The application of one letter each to the vectors of some terms, all on the same factor."""

    ahead: int
    dimension: int
    terms: np.ndarray
    slots: np.ndarray
    by_slot: Any
    """The matrix that adds up the terms that have the same letter."""

    def folded(self, vectors: np.ndarray) -> np.ndarray:
        """Give the step's factor an axis of its own, and all other factors the last one."""
        count, summands = vectors.shape[:2]
        by_factor = vectors.reshape(count, summands, self.ahead, self.dimension, -1)
        return by_factor.swapaxes(2, 3).reshape(count, summands, self.dimension, -1)

    def unfolded(self, folded: np.ndarray) -> np.ndarray:
        count, summands = folded.shape[:2]
        return (
            folded.reshape(count, summands, self.dimension, self.ahead, -1).swapaxes(2, 3).reshape(count, summands, -1)
        )


def multiplier(values: Any, rows: Any, columns: Any, shape: tuple[int, int], kind: type) -> Any:
    """Return the matrix with these entries, dense or sparse, whichever multiplies faster."""
    if prod(shape) > LARGEST_DENSE:
        return sparse.csr_array((np.asarray(values, dtype=kind), (rows, columns)), shape=shape)
    dense: np.ndarray = np.zeros(shape, dtype=kind)
    dense[np.asarray(rows, dtype=int), np.asarray(columns, dtype=int)] = values
    return dense


class WordSums:
    """Some polynomials on a tensor product with these dimensions.

    Vectors have the axes (summand, entry). The entries may be those of several columns, whose index comes last.
    """

    def __init__(
        self,
        polynomials: Sequence[PlacedPolynomial],
        dimensions: Sequence[int],
        banks: Mapping[int, Sequence[int]],
        kind: type,
    ) -> None:
        """`banks` lists the letters of each dimension, in the order of their slots."""
        slot_of = {letter: slot for letters in banks.values() for slot, letter in enumerate(letters)}
        owners: list[int] = []
        coefficients: list[float] = []
        by_depth: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for owner, (terms, factor_of) in enumerate(polynomials):
            for word, coefficient in terms.items():
                depths: Counter[int] = Counter()
                for letter in reversed(word):
                    factor = factor_of[letter]
                    by_depth[factor, depths[factor]].append((len(owners), slot_of[letter]))
                    depths[factor] += 1
                owners.append(owner)
                coefficients.append(coefficient)
        self._count = len(owners)
        prices.WORDS.charge(self._count)
        self._sums = multiplier(coefficients, owners, range(self._count), (len(polynomials), self._count), kind)
        self._spreads = self._sums.T
        self._steps = []
        for (factor, _), pairs in sorted(by_depth.items()):
            numbers, slots = np.array(pairs).T
            shape = len(banks[dimensions[factor]]), len(slots)
            by_slot = multiplier(np.ones(len(slots)), slots, range(len(slots)), shape, kind)
            self._steps.append(_Step(prod(dimensions[:factor]), dimensions[factor], numbers, slots, by_slot))

    def price(self, summands: int, entries: int) -> float:
        """Return the work of `apply` and `pull_back` together, for vectors of this shape."""
        total = prices.MATRIX_STEP.of(self._count * summands * entries)
        for step in self._steps:
            products = len(step.terms) * summands
            total += prices.MATRIX_STEP.of(products * (entries + SMALL_PRODUCT))
            total += prices.SPARSE_FLOP * FLOPS_PER_PRODUCT * products * entries * step.dimension / 2
        return total

    def apply(self, banks: Banks, vectors: np.ndarray) -> tuple[np.ndarray, Tape]:
        """Return the image of the vectors under each polynomial, and the tape that `pull_back` needs."""
        images = np.empty((self._count, *vectors.shape), dtype=vectors.dtype)
        images[:] = vectors
        tape = []
        for step in self._steps:
            matrices, before = banks[step.dimension][step.slots], step.folded(images[step.terms])
            images[step.terms] = step.unfolded(matrices @ before)
            tape.append((matrices, before))
        return (self._sums @ images.reshape(self._count, vectors.size)).reshape(-1, *vectors.shape), tape

    def pull_back(self, tape: Tape, slopes: np.ndarray, gradients: dict[int, np.ndarray]) -> np.ndarray:
        """Differentiate the real inner product of `slopes` with the images.

        The gradient by the matrices is added to `gradients`, and that by the vectors is returned.
        """
        by_term = (self._spreads @ slopes.reshape(len(slopes), -1)).reshape(self._count, *slopes.shape[1:])
        for step, (matrices, before) in zip(reversed(self._steps), reversed(tape)):
            after = step.folded(by_term[step.terms])
            own = after @ before.conj().swapaxes(2, 3)
            gradient = gradients[step.dimension]
            gradient += (step.by_slot @ own.reshape(len(own), -1)).reshape(gradient.shape)
            by_term[step.terms] = step.unfolded(matrices.conj().swapaxes(2, 3) @ after)
        return by_term.sum(axis=0)
