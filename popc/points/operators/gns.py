"""Matrices from the moments of a relaxation, by the Gelfand-Naimark-Segal (GNS) construction.

The words of a basis span a space whose inner product is the moment matrix, and each letter acts on it by
multiplication. If that matrix is flat, which means that its longest words add no rank, this is a representation with
those moments (Pironio, Navascués and Acín, 2010). Otherwise the letters are compressed to the span of the shorter
words, which still suggests a dimension and a start.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from popc.ir.polynomial import Monomial
from popc.ir.runtime import prices
from popc.points.operators.bases import invariant_span
from popc.points.operators.structure import CENTRE, OperatorStructure

Moments = Callable[[Sequence[Monomial]], np.ndarray]
"""The state's value at each of some products of letters, or NaN where the relaxation has none."""

MOST_WORDS = 150
"""The largest moment matrix that is read. The work grows with its square."""
MOST_SHIFTED = 50_000
"""The most moments that are read for the matrices of all letters."""
RANK_TOLERANCE = 1e-4
"""A word adds to the rank if this share of its squared norm is orthogonal to the earlier ones."""
NULL = 1e-7
"""The squared norm of a word that a solver cannot tell from zero."""
LARGEST_START = 16
"""The largest factor of a start."""
MOST_STARTS = 2
"""The irreducible parts that are tried. If the moments are flat and there is no condition, any one is optimal."""


class GnsRepresentation(NamedTuple):
    """The matrices of the letters on a space whose first basis vector is the state."""

    matrices: list[np.ndarray]
    is_flat: bool


def gns_representation(
    structure: OperatorStructure, moments: Moments, basis: Sequence[Monomial]
) -> GnsRepresentation | None:
    """Use all independent words if the moments are flat, and otherwise all but the longest.

    There is no result for so many letters that not even they are all read.
    """
    algebra = structure.algebra
    letters = range(len(algebra.kinds))

    def between(words: Sequence[Monomial], middle: Monomial) -> np.ndarray:
        adjoints = [algebra.mirrored(word)[1] for word in words]
        values = moments([adjoint + middle + word for adjoint in adjoints for word in words])
        return np.asarray(values).reshape(len(words), len(words))

    words = list(basis[:MOST_WORDS])
    if words[:1] != [()] or len(letters) >= MOST_WORDS:
        return None
    gram = between(words, ())
    pivots = _pivots(np.nan_to_num(gram))
    degree = _flat_degree(structure, basis, pivots) if np.isfinite(gram).all() else None
    longest = max(0, len(basis[-1]) - 1) if degree is None else degree
    chosen = [pivot for pivot in pivots if len(words[pivot]) <= longest]
    chosen = chosen[: int(np.sqrt(MOST_SHIFTED / len(letters)))]
    if not chosen:
        return None
    inverse = np.linalg.inv(np.linalg.cholesky(np.nan_to_num(gram)[np.ix_(chosen, chosen)]))
    spanning = [words[pivot] for pivot in chosen]
    matrices = [
        1j * np.eye(len(chosen))
        if letter == algebra.unit
        else inverse @ np.nan_to_num(between(spanning, (letter,))) @ inverse.conj().T
        for letter in letters
    ]
    return GnsRepresentation(matrices, is_flat=degree is not None)


def _pivots(gram: np.ndarray) -> list[int]:
    """Return the words that are independent of those before them, by Cholesky's elimination."""
    norms = gram.diagonal().real
    pivots = []
    for word in range(len(gram)):
        if gram[word, word].real > max(RANK_TOLERANCE * norms[word], NULL):
            prices.ORBITS.charge(gram.size)
            pivots.append(word)
            gram = gram - np.outer(gram[:, word], gram[word]) / gram[word, word]
    return pivots


def _flat_degree(structure: OperatorStructure, basis: Sequence[Monomial], pivots: Sequence[int]) -> int | None:
    """Return the degree of the longest independent word, if all the words of enough further degrees were read."""
    model, algebra = structure.model, structure.algebra
    generators = algebra.generators(range(len(algebra.kinds)))
    if not pivots or not {(letter,) for letter in generators} <= set(basis):
        return None
    complete = len(basis[-1]) if len(basis) <= MOST_WORDS else len(basis[MOST_WORDS]) - 1
    further = max([1, *(-(-algebra.degree_of(each) // 2) for each in model.inequalities)])
    degree = len(basis[pivots[-1]])
    return degree if degree + further <= complete else None


def irreducible_parts(
    structure: OperatorStructure, gns: GnsRepresentation, random: np.random.Generator
) -> Iterator[list[np.ndarray]]:
    """Yield a matrix for each letter on its party's own factor, for the parts that have most of the state.

    An eigenvector of a generic element lies in one irreducible part, and is a product over the parties. So each party's
    letters generate its factor from that vector.
    """
    matrices = [matrix.real if not matrix.imag.any() else matrix for matrix in gns.matrices]
    generic = np.zeros_like(matrices[0])
    for letters in structure.parties:
        own = [matrices[letter] for letter in letters if letter != structure.algebra.unit]
        if own:
            first, second = np.tensordot(random.normal(size=(2, len(own))), own, axes=1)
            generic = generic + first + first @ second / np.sqrt(len(own))
    vectors = np.linalg.eigh(generic + generic.conj().T)[1]
    for column in np.argsort(-np.abs(vectors[0]))[:MOST_STARTS]:
        part = list(matrices)
        for party, letters in enumerate(structure.parties):
            basis = vectors[:, column, None]
            if party != CENTRE:
                basis = invariant_span([matrices[letter] for letter in letters], basis, LARGEST_START)
            for letter in letters:
                part[letter] = basis.conj().T @ matrices[letter] @ basis
        yield part
