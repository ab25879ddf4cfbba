"""The pass `prune`: basis reduction by zero diagonals (Kojima, Kim and Waki, 2005), a diagonal facial reduction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popc.backends.rewrites.presolve import diagonal_facial_reduction
from popc.ir.blocks import Block
from popc.ir.lowering.lower import lower
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass


@register_pass
@dataclass(frozen=True)
class Prune(HierarchyPass):
    """Drops the basis monomials whose Gram diagonal must vanish, until none is left. The bound stays the same.

    If x^2a is not in the objective and arises only on diagonals, with one sign, those entries add up to 0 in a
    certificate. Each is then 0, and so are its row and its column.
    """

    name = "prune"
    survives_elimination = True
    takes_words = True

    def apply(self, ir: MomentIR) -> MomentIR:
        matrices, equations, others = ir.hierarchy()
        lowered = lower(ir.with_blocks([*matrices, *equations, *others]))
        # Both arrays count along the diagonal of all the symmetric blocks together.
        is_needed = diagonal_facial_reduction(lowered.program)
        block_starts = np.searchsorted(lowered.program.cones.diagonal, lowered.first_rows)
        pruned: list[Block] = []
        for block, start in zip(matrices, block_starts.tolist()):
            is_kept = is_needed[start : start + block.size]
            if is_kept.all():
                pruned.append(block)
            else:
                places = np.flatnonzero(is_kept).tolist()
                pruned += block.parts([places])
        return ir.with_blocks([*pruned, *equations, *others])
