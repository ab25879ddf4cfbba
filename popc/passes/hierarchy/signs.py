from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from popc.ir.blocks import Block
from popc.ir.relaxation import MomentIR
from popc.ir.symmetry import SignSymmetry
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.lasserre import keep, multiplier_polynomials, require_listable


@register_pass
@dataclass(frozen=True)
class Signs(HierarchyPass):
    """Splits the blocks by the changes of sign that leave the problem as it is. The bound stays the same."""

    name = "signs"

    def apply(self, ir: MomentIR) -> MomentIR:
        matrices, equations, others = ir.hierarchy()
        every: list[Block] = [*matrices, *equations]
        require_listable(ir, every)
        multipliers = (p for block in every for p in multiplier_polynomials(block))
        # The rule b^2 = b does not survive a change of sign.
        symmetry = SignSymmetry([*ir.cost.terms, *(m for p in multipliers for m in p.terms), *zip(ir.quotient.binary)])
        split: list[Block] = []
        for block in matrices:
            classes = defaultdict(list)
            for place, monomial in enumerate(block.basis):
                classes[symmetry.character(monomial)].append(place)
            split += block.parts(classes.values())
        even = (part for block in equations for part in keep(block, lambda shift: not symmetry.character(shift)))
        return ir.with_blocks([*split, *even, *others])
