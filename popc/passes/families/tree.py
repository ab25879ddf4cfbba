from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.ir.blocks import Block
from popc.ir.model import Pattern
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, option, register_pass
from popc.passes.hulls import Hulls, chain_pattern, multilinear_pattern


@register_pass
@dataclass(frozen=True)
class Tree(PatternPass):
    """Expression trees: the exact hull of each node with its children, for powers and their products. Needs a box."""

    name = "tree"
    arity: str = option("binary", "multiply the powers two at a time, or all at once", "binary", "nary")

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        hulls = Hulls(ir, self.name)
        nodes: dict[tuple[Monomial, ...], Pattern] = {}
        for monomial in ir.model.support():
            powers = multilinear_pattern(monomial).generators
            for factor in powers:
                if len(factor) > 1:
                    nodes[factor[:1], factor] = chain_pattern(factor[:1], len(factor))
            if self.arity == "nary" and len(powers) > 1:
                nodes[*powers, monomial] = Pattern("multilinear", powers)
            elif self.arity == "binary":
                for k in range(len(powers) - 1):
                    rest = sum(powers[k + 1 :], ())
                    nodes[powers[k], rest, powers[k] + rest] = Pattern("multilinear", (powers[k], rest))
        hulls.require_room(nodes.values())
        return [block for members, pattern in nodes.items() for block in hulls.projected(pattern, members)]
