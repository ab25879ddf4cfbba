from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popc.backends.presolve import needed_vertices
from popc.ir.blocks import Block
from popc.ir.lowering import lower
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass


@register_pass
@dataclass(frozen=True)
class Prune(HierarchyPass):
    """Drops the basis monomials whose Gram diagonal must vanish, until none is left. The bound stays the same."""

    name = "prune"

    def apply(self, ir: MomentIR) -> MomentIR:
        matrices, equations, others = ir.hierarchy()
        lowered = lower(ir.with_blocks([*matrices, *equations, *others]))
        needed = needed_vertices(lowered.program)
        first = np.searchsorted(lowered.program.cones.diagonal, lowered.first_rows).tolist()
        pruned: list[Block] = []
        for block, start in zip(matrices, first):
            kept = needed[start : start + block.size]
            pruned += [block] if kept.all() else block.parts([np.flatnonzero(kept).tolist()])
        return ir.with_blocks([*pruned, *equations, *others])
