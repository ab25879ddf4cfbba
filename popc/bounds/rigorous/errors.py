"""Bounds on the rounding errors in a lowered relaxation's residual, and on the ranges of its monomials.

The model of a single rounding is that of `ir/rigorous/floats.py`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popc.ir.lowering.lower import LoweredRelaxation
from popc.ir.rigorous.box import Box
from popc.ir.rigorous.floats import ROUND_UP, UNDERFLOW, relative_error

EXTRA_ROUNDINGS = 4
"""A column's residual has so many roundings beside those of its sum.

They cover the data's conversion to floats, the difference from the cost, and the bound.
"""
MERGING_ROUNDINGS = 64
"""An entry is allowed so many roundings where rules such as b^2 = b make it a sum. That covers over 100 terms."""
LOGARITHM_ERROR = 1e-9
"""This exceeds the relative error of a sum of logarithms, for any degree within the limits."""
LEAST_EXPONENT = -660
"""A monomial's range is rounded up to at least 2 to this power."""
MEAN_ERROR = 1e-12
"""The relative error allowed to prod (z_i / w_i)^w_i. Rounding w_i moves its factor by up to u w_i |log(z_i / w_i)|.

No float has a logarithm beyond 745, so that comes to less than 1e-13 in all, and each factor adds a few u.
"""


class MonomialRanges(NamedTuple):
    """What a box says of each column's monomial."""

    reach: np.ndarray
    """A bound on the monomial's absolute value, which is infinite past the range of floats."""
    is_nonnegative: np.ndarray


def ranges_on(box: Box, lowered: LoweredRelaxation) -> MonomialRanges:
    """Bound each monomial on the box by |x^a| <= 2^(sum a_i log2 R_i), where |x_i| <= R_i.

    Logarithms are used because no part of their sum can overflow or underflow.

    Each logarithm l is first raised by LOGARITHM_ERROR (|l| + 1). A copy's variable is 1, and any other auxiliary one
    may be anything.
    """
    is_copy = np.array([kind == "copy" for kind in lowered.ir.auxiliary], dtype=bool)
    largest = np.append(np.abs(box.floats()).max(axis=0), np.where(is_copy, 1, np.inf))
    logarithms = np.log2(np.maximum(largest, UNDERFLOW))
    logarithms += LOGARITHM_ERROR * (np.abs(logarithms) + 1)
    reach = np.exp2(np.maximum(lowered.monomials.sums(logarithms), LEAST_EXPONENT))
    may_be_negative = np.append([low < 0 for low in box.lower], ~is_copy).astype(float)
    return MonomialRanges(reach, is_nonnegative=lowered.monomials.sums(may_be_negative) == 0)


def column_roundings(lowered: LoweredRelaxation) -> np.ndarray:
    """Return the relative error g_j of each column's residual.

    For a column of n_j entries it is that of n_j + EXTRA_ROUNDINGS + MERGING_ROUNDINGS operations. The last of the
    three counts only with binary variables, spins or words.
    """
    entries = np.bincount(lowered.absolute.indices, minlength=len(lowered.program.cost))
    merging = MERGING_ROUNDINGS if lowered.ir.quotient or lowered.ir.words else 0
    return np.asarray(relative_error(entries + merging + EXTRA_ROUNDINGS))


def residual_error(cost: np.ndarray, dual: np.ndarray, absolute: sparse.csr_array, roundings: np.ndarray) -> np.ndarray:
    """Bound how far the computed r_j = c_j - sum_i z_i A_ij may be from the exact one.

    That is g_j (|c_j| + sum_i |z_i| |A|_ij), and what underflow does to c_j and to the sum. |A| holds the sum of the
    sizes of the terms of each entry, which may have cancelled in A.
    """
    error = roundings * (np.abs(cost) + np.abs(dual) @ absolute)
    error += np.where(cost != 0, UNDERFLOW, 0) + _underflow(dual, absolute)
    return error


def correction_radius(residual: np.ndarray, error: np.ndarray, pivot: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Bound the exact correction r / pivot by (|r| + error) / (|pivot| - MERGING_ROUNDINGS EPSILON terms).

    `terms` is the pivot's entry of |A|. The bound is not finite if the pivot may have cancelled altogether.
    """
    largest_residual = np.abs(residual) + error
    least_pivot = np.maximum(np.abs(pivot) - relative_error(MERGING_ROUNDINGS) * terms, 0)
    return largest_residual / least_pivot * ROUND_UP + np.where(largest_residual > 0, UNDERFLOW, 0)


def spread_of(radius: np.ndarray, absolute: sparse.csr_array) -> np.ndarray:
    """Bound how far changes of up to radius_i in some rows may move r_j: sum_i radius_i |A|_ij, plus underflow."""
    return radius @ absolute * ROUND_UP + _underflow(radius, absolute)


def _underflow(weights: np.ndarray, rows: sparse.csr_array) -> np.ndarray:
    """Bound the underflow in each column of w @ rows by UNDERFLOW sum_i (|w_i| + 1), over its entries with w_i != 0.

    An entry that underflowed is off by UNDERFLOW, which w_i magnifies, and their product may underflow in its turn.
    """
    each = np.where(weights != 0, UNDERFLOW * (np.abs(weights) + 1), 0)
    return np.bincount(rows.indices, np.repeat(each, np.diff(rows.indptr)), rows.shape[1])
