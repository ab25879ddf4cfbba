"""Making a relaxation easy to solve without changing it: scales for the variables, and no forced kernels."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import sparse

from popc.ir.arrays import spans
from popc.ir.blocks import LMI, Block, Equations
from popc.ir.box import Box
from popc.ir.lowering import Lowered
from popc.ir.monomials import MonomialList
from popc.ir.polynomial import Monomial, Polynomial, graded, quotient, times
from popc.ir.relaxation import MomentIR


def box_reach(box: Box) -> np.ndarray:
    """The greatest size of each variable, or 1 for one that is fixed at zero."""
    reach = np.abs(box.floats()).max(axis=0)
    return np.where(reach > 0, reach, 1.0)


def variable_scales(ir: MomentIR, box: Box) -> np.ndarray:
    """The size that each variable is expected to have: that of its box, or else what balances the coefficients."""
    lower, upper = map(np.array, box.floats())
    known = np.isfinite(reach := box_reach(box))
    scales = np.where(known, reach, 1.0)
    if not known.all():
        scales[~known] = np.maximum(_balanced(ir, scales, known), np.maximum(lower, -upper)[~known])
    return scales


def _balanced(ir: MomentIR, scales: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Least squares on the logarithms, for terms of equal size within each polynomial. Mild findings are ignored."""
    polynomials = [[(m, abs(float(c))) for m, c in ir.model.objective.terms.items() if m]]
    polynomials += [[(m, abs(float(c))) for m, c in p.terms.items()] for p in list(ir.model.polynomials())[1:]]
    lengths = [len(terms) for terms in polynomials]
    logs = np.log([max(c, 1e-300) for terms in polynomials for _, c in terms])
    free = int((~known).sum())
    if not len(logs) or np.ptp(logs) < np.log(300):
        return np.ones(free)
    monomials = [m for terms in polynomials for m, _ in terms]
    powers = MonomialList(monomials).exponents(len(scales))
    levels = sparse.csr_array((np.full(len(logs), -30.0), (np.arange(len(logs)), spans(lengths)[0])))
    found = _ridge(sparse.hstack((powers[:, ~known], levels), format="csr"), -logs - powers @ np.log(scales), 0.01)
    return np.exp(np.where(np.abs(found[:free]) > np.log(4), found[:free], 0))


def _ridge(matrix: sparse.csr_array, right: np.ndarray, weight: float) -> np.ndarray:
    """Minimize |matrix x - right|^2 + weight |x|^2 by conjugate gradients. SciPy's are slow to import."""
    transposed, x = matrix.T.tocsr(), np.zeros(matrix.shape[1])
    direction = residual = transposed @ right
    square = first = residual @ residual
    for _ in range(200):
        if square <= 1e-14 * first:
            break
        image = transposed @ (matrix @ direction) + weight * direction
        length = square / (direction @ image)
        x, residual = x + length * direction, residual - length * image
        before, square = square, residual @ residual
        direction = residual + square / before * direction
    return x


def scales_from_moments(lowered: Lowered, moments: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The sizes that a solution's own moments suggest: the root of each variable's second, or first, moment."""
    found = scales.copy()
    for degree in (1, 2):
        powers = [(v,) * degree for v in range(len(scales))]
        sizes = np.abs(lowered.monomials.pick(moments, powers)) ** (1 / degree)
        found = np.where(np.isfinite(sizes), np.maximum(sizes, 1e-3 * np.minimum(scales, 300)), found)
    return found


def magnitudes(lowered: Lowered, scales: np.ndarray) -> np.ndarray:
    """The size that each moment is expected to have."""
    with np.errstate(all="ignore"):
        return np.clip(lowered.monomials.values(np.append(scales, np.ones(len(lowered.ir.auxiliary)))), 1e-140, 1e140)


def without_forced_kernels(ir: MomentIR) -> MomentIR:
    """Remove the rows of moment and localizing matrices that the equations make combinations of other rows.

    If L(h x^a g b) = 0 for every b of a block's basis, then h x^a is in the block's kernel, so that it has no interior.
    The row of the leading monomial of h x^a can go, and the block is semidefinite just when the rest is.
    """
    matrices, equations, others = ir.hierarchy()
    by_variable: dict[int, list[tuple[Equations, Monomial, set[Monomial]]]] = defaultdict(list)
    for block in equations:
        if leading := max(block.equation.terms, key=lambda m: graded(m[::-1])):
            by_variable[leading[-1]].append((block, leading, set(block.shifts)))
    if not by_variable:
        return ir
    reduced: list[Block] = []
    for matrix in matrices:
        basis = tuple(matrix.basis)
        members, terms = set(basis), matrix.multiplier().terms
        kept = []
        for place, monomial in enumerate(basis):
            for block, leading, shifts in (found for v in set(monomial) for found in by_variable.get(v, ())):
                shift = quotient(monomial, leading) if matrix.matrix is None else None
                if shift is not None and _in_kernel(ir, block, shift, shifts, matrix, members, Polynomial(terms)):
                    break
            else:
                kept.append(place)
        reduced += [matrix] if len(kept) == len(basis) else matrix.parts([kept])
    return ir.with_blocks([*others, *equations, *reduced])


def _in_kernel(
    ir: MomentIR,
    block: Equations,
    shift: Monomial,
    shifts: set[Monomial],
    matrix: LMI,
    basis: set[Monomial],
    g: Polynomial,
) -> bool:
    reduce = ir.quotient.monomial if ir.quotient else tuple
    if block.factors:
        # In a sums-of-squares program both blocks carry their constraint's measure as the last factor.
        if block.factors != matrix.factors[-1:]:
            return False
        g = Polynomial.product(matrix.factors[:-1])
    return all(reduce(times(m, shift)) in basis for m in block.equation.terms) and all(
        reduce(times(times(e, shift), b)) in shifts for e in g.terms for b in basis
    )
