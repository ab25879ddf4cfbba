"""The exact blocks of a moment or localizing matrix in a symmetry-adapted basis (Gatermann and Parrilo, 2004)."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy import sparse

from popc.ir.algebra.monomials import Interner
from popc.ir.algebra.permutations import PermutationGroup, SignedPermutation
from popc.ir.algebra.rationals import power_of_two
from popc.ir.blocks import LMI
from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.proof.symmetry import IsotypicMatrix, Orbitals
from popc.ir.relaxation import MomentIR
from popc.ir.runtime import prices
from popc.passes.proof.commutant import Commutant, LeaderRows

MOST_MERGED_TERMS = 256
"""At most so many terms of a multiplier are added up in 64-bit integers, which the vectors leave room for."""


class InvariantBlock:
    """A matrix block with a group of symmetries that keeps its multiplier and its basis."""

    def __init__(self, ir: MomentIR, block: LMI, stabilizer: PermutationGroup) -> None:
        self._ir, self._block = ir, block
        self._members = list(zip(block.components or (0,) * block.size, block.basis))
        self._places = {member: place for place, member in enumerate(self._members)}
        generators = [*map(self._on_members, stabilizer.few_generators), *self._times_imaginary_unit()]
        self.commutant = Commutant(PermutationGroup(block.size, generators))
        self._orbitals = Orbitals(self.commutant.orbitals, self.commutant.root_of.tolist(), block.components)
        self._moments = Interner()
        self._parts = self._values_of_orbitals()

    def _on_members(self, element: SignedPermutation) -> SignedPermutation:
        return self._permutation([(row, *self._ir.image(element, monomial)) for row, monomial in self._members])

    def _times_imaginary_unit(self) -> list[SignedPermutation]:
        """Return the product with i, if the block is the real form of a Hermitian one. It keeps every entry."""
        algebra = self._ir.algebra
        if algebra is None or algebra.unit is None:
            return []
        return [self._permutation([(row, *algebra.word((*word, algebra.unit))) for row, word in self._members])]

    def _permutation(self, images: list[tuple[int, int, Monomial]]) -> SignedPermutation:
        """Return the permutation that takes each member to this row, sign and monomial."""
        prices.TERMS.charge(len(images))
        places = [self._places[row, monomial] for row, _, monomial in images]
        return SignedPermutation(np.array(places), np.array([sign for _, sign, _ in images], dtype=np.int8))

    def _values_of_orbitals(self) -> list[tuple[Rational, sparse.csr_array]]:
        """Return the map from orbitals to moments, as a sum of whole matrices with rational coefficients."""
        orbitals_of = defaultdict(list)
        for orbital, (first, second) in enumerate(self.commutant.orbitals):
            (row, left), (column, right) = self._members[first], self._members[second]
            orbitals_of[row, column].append((orbital, left, right))
        parts = []
        for (row, column), orbitals in orbitals_of.items():
            for coefficient, monomials in _by_coefficient(self._block.multiplier(row, column)):
                products = [(left, monomial, right) for _, left, right in orbitals for monomial in monomials]
                signs, moments = zip(*self._ir.representatives(products))
                numbers = np.repeat([orbital for orbital, _, _ in orbitals], len(monomials))
                parts.append((coefficient, (np.array(signs), (numbers, self._moments.numbers(moments)))))
        shape = len(self.commutant.orbitals), len(self._moments)
        return [(coefficient, sparse.csr_array(entries, shape, dtype=np.int64)) for coefficient, entries in parts]

    def on_vectors(self, rows: LeaderRows, vectors: sparse.csc_array) -> LMI:
        """Return the block on some invariant vectors, each of which lies on one orbit of the basis.

        Each vector is scaled by a power of two to a length near 1.
        """
        full = rows.suborbits.expanded(vectors)
        lengths = np.sqrt((full.astype(float) ** 2).sum(axis=0))
        scales = [power_of_two(-exponent) for exponent in np.rint(np.log2(lengths)).astype(int).tolist()]
        lower = self._lower_triangle(self.commutant.products(rows, vectors), scales)
        size = len(scales)
        matrix = IsotypicMatrix(tuple(lower[max(i, j)][min(i, j)] for j in range(size)) for i in range(size))
        matrix.factors, matrix.basis, matrix.matrix = self._block.factors, self._block.basis, self._block.matrix
        matrix.vectors = tuple(self._polynomial(full, column, scale) for column, scale in enumerate(scales))
        first_members = full.indices[full.indptr[:-1]].tolist()
        matrix.components = tuple(self._members[first][0] for first in first_members)
        matrix.orbitals, matrix.roots = self._orbitals, tuple(self._orbitals.root_of[first] for first in first_members)
        return LMI(self._block.origin, (), ((),) * size, matrix, tuple(range(size)))

    def _lower_triangle(self, products: sparse.csr_array, scales: list[Rational]) -> list[list[Polynomial]]:
        moments = list(self._moments)
        pairs = [(i, j) for i in range(len(scales)) for j in range(i + 1)]
        terms: list[list[tuple[Monomial, Rational]]] = [[] for _ in pairs]
        for coefficient, values in self._parts:
            whole = sparse.csr_array(products @ values)
            whole.eliminate_zeros()
            numbers, entries = whole.indices.tolist(), whole.data.tolist()
            for own, (i, j), (start, end) in zip(terms, pairs, pairwise(whole.indptr.tolist())):
                if end > start:
                    scale = coefficient * scales[i] * scales[j]
                    own += zip(map(moments.__getitem__, numbers[start:end]), map(scale.__mul__, entries[start:end]))
        polynomials = map(Polynomial.collect, terms)
        return [[next(polynomials) for _ in range(i + 1)] for i in range(len(scales))]

    def _polynomial(self, vectors: sparse.csc_array, column: int, scale: Rational) -> Polynomial:
        own = slice(vectors.indptr[column], vectors.indptr[column + 1])
        entries = zip(vectors.indices[own].tolist(), vectors.data[own].tolist())
        return Polynomial({self._members[place][1]: scale * entry for place, entry in entries if entry})


def _by_coefficient(polynomial: Polynomial) -> list[tuple[Rational, list[Monomial]]]:
    """Group the monomials of a polynomial by their coefficients, in lists of bounded length."""
    groups: dict[Rational, list[Monomial]] = defaultdict(list)
    for monomial, coefficient in polynomial.terms.items():
        groups[coefficient].append(monomial)
    return [
        (coefficient, monomials[start : start + MOST_MERGED_TERMS])
        for coefficient, monomials in groups.items()
        for start in range(0, len(monomials), MOST_MERGED_TERMS)
    ]
