"""The Hermitian matrices on words w that belong to a real block, whose basis b consists of combinations of them.

A block's term is the sum of G_kl b_k* g b_l, and its moments are the real parts of those of the b_k* g b_l.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popc.ir.algebra.rationals import nearest_float
from popc.ir.algebra.words import Algebra
from popc.ir.polynomial import Monomial, Polynomial


class HermitianBlock(NamedTuple):
    """The term sum of `gram[i, j]` b_i* g b_j, and the moments of the b_i* g b_j."""

    basis: list[Polynomial]
    gram: np.ndarray
    moments: np.ndarray


def from_multiples(
    algebra: Algebra, basis: Sequence[Monomial], gram: np.ndarray, moments: np.ndarray
) -> HermitianBlock:
    """Convert a block on the members w, i w or both, for each word w.

    With both, the real block has each part of a moment twice. With one, the other part vanishes by symmetry.
    """
    if algebra.unit is None:
        return HermitianBlock(list(map(Polynomial.monomial, basis)), gram, moments)
    place_of: dict[Monomial, int] = {}
    places = np.array([place_of.setdefault(algebra.without_unit(member), len(place_of)) for member in basis])
    phases = np.array([1j if algebra.unit in member else 1 + 0j for member in basis])
    turns = np.outer(phases.conj(), phases)

    def on_words(entries: np.ndarray) -> np.ndarray:
        total = np.zeros((len(place_of), len(place_of)), dtype=complex)
        np.add.at(total, np.ix_(places, places), entries)
        return total

    counts = np.bincount(places)
    averaged = on_words(moments * turns.conj()) / np.minimum.outer(counts, counts)
    return HermitianBlock(list(map(Polynomial.monomial, place_of)), on_words(gram * turns), averaged)


def from_combinations(
    algebra: Algebra, basis: list[Polynomial], gram: np.ndarray, moments: np.ndarray
) -> HermitianBlock:
    """Convert a block on real-valued polynomials b = T w. The basis stays as it is unless it spans its words."""
    words = sorted({algebra.without_unit(word) for member in basis for word in member.terms}, key=algebra.rank)
    if len(words) != len(basis) or np.isnan(moments).any():
        return HermitianBlock(basis, gram.astype(complex), moments.astype(complex))
    place_of = {word: place for place, word in enumerate(words)}
    change = np.zeros((len(words), len(words)), dtype=complex)
    for row, member in enumerate(basis):
        for word, coefficient in member.terms.items():
            phase = 1j if algebra.unit in word else 1
            change[row, place_of[algebra.without_unit(word)]] += phase * nearest_float(coefficient)
    inverse = np.linalg.inv(change)
    on_words = change.conj().T @ gram @ change, inverse.conj() @ moments @ inverse.T
    return HermitianBlock(list(map(Polynomial.monomial, words)), *on_words)
