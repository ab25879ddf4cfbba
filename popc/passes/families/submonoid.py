from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.ir.blocks import Block
from popc.ir.model import Pattern
from popc.ir.polynomial import exponents
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, register_pass
from popc.passes.hulls import Hulls, even


@register_pass
@dataclass(frozen=True)
class Submonoid(PatternPass):
    """Family T: Lasserre's relaxation on the variables of each monomial, and one more on the squares of all of them."""

    name = "submonoid"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        support, degree = ir.model.support(), ir.model.degree
        variables = sorted({variable for monomial in support for variable in monomial})
        squares = Pattern("submonoid", tuple((v, v) for v in variables), even((degree + 1) // 2))
        odd = [monomial for monomial in support if any(exponent % 2 for _, exponent in exponents(monomial))]
        own = (Pattern("submonoid", tuple(zip(sorted(set(monomial)))), even(degree)) for monomial in odd)
        return Hulls(ir, self.name).family([squares, *own])
