"""Exact operators and states on a tensor product, and the matrices and expectations of polynomials in them.

Each letter acts on one factor, and as the identity on the others. So no matrix of the whole space is ever needed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from math import prod

import numpy as np

from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.runtime import prices
from popc.points.proof.operators.matrices import ExactMatrix

MACHINE_INTEGERS = 2**63
"""NumPy's 64-bit integers are exact while every sum stays below this."""

SplitWord = tuple[tuple[int, Monomial], ...]
"""The factors on which a word acts, in order, each with the word's letters there."""


@dataclass(frozen=True, eq=False)
class TensorOperators:
    """A matrix for each letter, on one factor of a tensor product. A number has a factor of dimension 1."""

    dimensions: tuple[int, ...]
    factors: tuple[int, ...]
    """The factor of each letter."""
    matrices: tuple[ExactMatrix, ...]
    _products: dict[Monomial, ExactMatrix] = field(default_factory=dict, init=False, repr=False)

    def split(self, word: Monomial) -> SplitWord:
        parts: dict[int, Monomial] = defaultdict(tuple)
        for letter in word:
            parts[self.factors[letter]] += (letter,)
        return tuple(sorted(parts.items()))

    def product(self, letters: Monomial) -> ExactMatrix:
        """Multiply one or more letters of the same factor."""
        if letters not in self._products:
            self._products[letters] = reduce(ExactMatrix.__matmul__, [self.matrices[letter] for letter in letters])
        return self._products[letters]

    def terms_of(self, polynomial: Polynomial) -> dict[SplitWord, Rational]:
        """Return a polynomial's terms by factors. Those cancel that differ only in the order of the factors."""
        prices.WORDS.charge(len(polynomial.terms))
        terms: dict[SplitWord, Rational] = defaultdict(Rational)
        for word, coefficient in polynomial.terms.items():
            terms[self.split(word)] += coefficient
        return {word: coefficient for word, coefficient in terms.items() if coefficient}

    def support_of(self, polynomial: Polynomial) -> list[int]:
        """Return the factors outside of which a polynomial is the identity."""
        return sorted({factor for word in self.terms_of(polynomial) for factor, _ in word})

    def dimension_of(self, factors: Iterable[int]) -> int:
        return prod(self.dimensions[factor] for factor in factors)

    def matrix_of(self, polynomial: Polynomial, factors: Sequence[int]) -> ExactMatrix:
        """Return a polynomial's matrix on these factors, which must include its support."""
        total = ExactMatrix.zero(self.dimension_of(factors))
        for word, coefficient in self.terms_of(polynomial).items():
            letters = dict(word)
            assert letters.keys() <= set(factors)
            parts = [
                self.product(letters[factor]) if factor in letters else ExactMatrix.identity(self.dimensions[factor])
                for factor in factors
            ]
            total += reduce(ExactMatrix.kron, parts or [ExactMatrix.identity(1)]) * coefficient
        return total


@dataclass(frozen=True, eq=False)
class ExactVector:
    """The vector `real` + i `imag` of whole numbers, on some factors. It stands for the unit vector in its direction.

    Each array has an axis for each of the factors, and holds 64-bit integers or Python's own.
    """

    factors: tuple[int, ...]
    real: np.ndarray
    imag: np.ndarray

    @cached_property
    def squared_norm(self) -> int:
        parts = (part[part != 0].astype(object) for part in (self.real, self.imag))
        return sum(int(part @ part) for part in parts)

    def value(self, matrices: Mapping[int, ExactMatrix]) -> ExactMatrix:
        """Return v* M v / v* v, where M is the tensor product of these matrices, each on its factor."""
        kind = np.int64 if self._fits_machine_integers(matrices.values()) else object
        price = prices.MACHINE_VECTOR if kind is np.int64 else prices.EXACT_VECTOR
        own_real, own_imag = self.real.astype(kind).ravel(), self.imag.astype(kind).ravel()
        real, imag, denominator = own_real, own_imag, self.squared_norm
        for factor, matrix in matrices.items():
            price.charge(self.real.size * matrix.size)
            a, b, common = matrix.numerators
            ahead = prod(self.real.shape[: self.factors.index(factor)])
            real, imag = (
                _applied(a, real, ahead) - _applied(b, imag, ahead),
                _applied(a, imag, ahead) + _applied(b, real, ahead),
            )
            denominator *= common
        parts = own_real @ real + own_imag @ imag, own_real @ imag - own_imag @ real
        return ExactMatrix.number(*(Rational(int(part), denominator) for part in parts))

    def _fits_machine_integers(self, matrices: Iterable[ExactMatrix]) -> bool:
        """Whether no number that `value` forms can overflow.

        Let |x| add up the sizes of the real and the imaginary part of each entry. Then |v| has a squared norm of at
        most 2 v* v, and the greatest sum of a row or a column of |A| bounds its norm. Each partial sum is at most
        |v|' |M| |v|, or an entry of the image of |v| under some of the |A|.
        """
        bound = 2 * self.squared_norm
        for matrix in matrices:
            real, imag, _ = matrix.numerators
            sizes = abs(real) + abs(imag)
            bound *= max(1, *sizes.sum(axis=0), *sizes.sum(axis=1))
        return bound < MACHINE_INTEGERS

    def floats(self) -> np.ndarray:
        """Return the unit vector, as a flat array that is complex only if the vector is."""
        real, imag = self.real.ravel(), self.imag.ravel()
        largest = max(abs(real).max(), abs(imag).max())
        vector = (real / largest).astype(float)
        if imag.any():
            vector = vector + 1j * (imag / largest).astype(float)
        return vector / np.linalg.norm(vector)


def _applied(matrix: np.ndarray, vector: np.ndarray, ahead: int) -> np.ndarray:
    """Apply a matrix to one factor of a flat vector. The factors before it have the dimension `ahead` together."""
    if not matrix.any() or not vector.any():
        return np.zeros_like(vector)
    return (matrix.astype(vector.dtype) @ vector.reshape(ahead, len(matrix), -1)).ravel()


@dataclass(frozen=True, eq=False)
class ProductState:
    """Operators with a product of vectors on disjoint factors. Any other factor has the normalized trace."""

    operators: TensorOperators
    vectors: tuple[ExactVector, ...] = ()
    _values: dict[Monomial, ExactMatrix] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _vector_on(self) -> dict[int, ExactVector]:
        return {factor: vector for vector in self.vectors for factor in vector.factors}

    def is_well_formed(self) -> bool:
        """Whether each vector is a whole, nonzero one of the right shape, and no factor has two."""
        dimensions = self.operators.dimensions
        return len(self._vector_on) == sum(len(vector.factors) for vector in self.vectors) and all(
            min(vector.factors, default=-1) >= 0
            and vector.real.shape == vector.imag.shape == tuple(dimensions[factor] for factor in vector.factors)
            and all(map(_is_whole, (vector.real, vector.imag)))
            and vector.squared_norm > 0
            for vector in self.vectors
        )

    def expectation(self, polynomial: Polynomial) -> ExactMatrix:
        """Return the state's value of a polynomial, which is a complex number."""
        terms = polynomial.terms.items()
        return sum((self.value(word) * coefficient for word, coefficient in terms), ExactMatrix.zero(1))

    def value(self, word: Monomial) -> ExactMatrix:
        if word not in self._values:
            self._values[word] = reduce(ExactMatrix.__matmul__, self._parts_of_value(word), ExactMatrix.identity(1))
        return self._values[word]

    def _parts_of_value(self, word: Monomial) -> list[ExactMatrix]:
        traces = []
        by_vector: dict[ExactVector, dict[int, ExactMatrix]] = defaultdict(dict)
        for factor, letters in self.operators.split(word):
            matrix = self.operators.product(letters)
            if factor in self._vector_on:
                by_vector[self._vector_on[factor]][factor] = matrix
            else:
                traces.append(matrix.normalized_trace())
        return [*traces, *(vector.value(matrices) for vector, matrices in by_vector.items())]


def _is_whole(array: np.ndarray) -> bool:
    return array.dtype == np.int64 or (array.dtype == object and all(type(entry) is int for entry in array.flat))
