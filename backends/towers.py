"""Power cones written with smaller cones, exactly, for the solvers and formats that lack them."""

from __future__ import annotations

from itertools import count

import numpy as np

from popc.backends.rewrite import Rewrite, lift, unchanged
from popc.ir.conic import Cones, ConicProgram


def as_semidefinite(program: ConicProgram) -> Rewrite:
    """Each power cone as a tower of 2 x 2 blocks [[u, m], [m, v]], each of which says |m| <= sqrt(u v).

    Pad the parts with copies of the mean itself until they add up to a power of two. Then, for each binary digit from
    the lowest, pair off the factors that have it, and carry each pair's mean to the next digit.
    """
    cones = program.cones
    if not cones.power:
        return unchanged(program)
    fresh = count(-1, -1)
    tower: list[int] = []
    for parts, (_, outer, inner) in zip(cones.power, cones.power_rows()):
        digits = (sum(parts) - 1).bit_length()
        factors = dict(zip(range(outer.start, outer.stop), parts))
        mean = inner
        if padding := 2**digits - sum(parts):
            mean = next(fresh)
            factors[mean] = padding
            tower += [mean, inner, mean]
        carried: list[int] = []
        for digit in range(digits):
            level = carried + [row for row, part in factors.items() if part >> digit & 1]
            carried = [mean if digit == digits - 1 else next(fresh) for _ in level[::2]]
            for u, m, v in zip(level[::2], carried, level[1::2]):
                tower += [u, m, v]
    sources = np.concatenate((np.arange(cones.symmetric.stop), tower))
    sizes = np.concatenate((cones.semidefinite, np.full(len(tower) // 3, 2)))
    return lift(program, sources, Cones(cones.zero, cones.nonnegative, sizes))


def as_three_dimensional(program: ConicProgram) -> Rewrite:
    """Each power cone as a chain of cones with two factors: |w| <= t_1^a m^(1 - a), with m the mean of the rest."""
    cones = program.cones
    if not cones.power:
        return unchanged(program)
    fresh = count(-1, -1)
    chain: list[int] = []
    pairs = []
    for parts, (_, outer, inner) in zip(cones.power, cones.power_rows()):
        for k in range(len(parts) - 1):
            rest = outer.stop - 1 if k == len(parts) - 2 else next(fresh)
            chain += [outer.start + k, rest, inner]
            pairs.append((parts[k], sum(parts[k + 1 :])))
            inner = rest
    sources = np.concatenate((np.arange(cones.symmetric.stop), chain))
    rewritten = Cones(cones.zero, cones.nonnegative, cones.semidefinite, tuple(pairs))
    return lift(program, sources, rewritten)
