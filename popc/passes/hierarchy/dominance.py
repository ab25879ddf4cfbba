"""The passes `sdsos` and `dsos`, which ask more of every Gram matrix and so need smaller cones."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

from popc.ir.blocks import LMI, Block, Dominance
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass


def _require_room(ir: MomentIR) -> None:
    ir.limits.check_memory(2000 * sum(b.size**2 for b in ir.blocks if isinstance(b, LMI)), "this relaxation")


@register_pass
@dataclass(frozen=True)
class Sdsos(HierarchyPass):
    """Replaces each LMI by its 2 x 2 principal blocks: the Gram matrices are scaled diagonally dominant."""

    name = "sdsos"

    def apply(self, ir: MomentIR) -> MomentIR:
        _require_room(ir)
        blocks: list[Block] = []
        for block in ir.blocks:
            large = isinstance(block, LMI) and block.size > 2
            blocks += block.parts(combinations(range(block.size), 2)) if large else [block]  # type: ignore[union-attr]
        return ir.with_blocks(blocks)


@register_pass
@dataclass(frozen=True)
class Dsos(HierarchyPass):
    """Replaces each LMI by linear inequalities: the Gram matrices are diagonally dominant."""

    name = "dsos"

    def apply(self, ir: MomentIR) -> MomentIR:
        _require_room(ir)
        return ir.with_blocks(Dominance(b.origin, b) if isinstance(b, LMI) else b for b in ir.blocks)
