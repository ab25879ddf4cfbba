from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.ir.blocks import Block
from popc.ir.polynomial import exponents
from popc.ir.relaxation import MomentIR
from popc.passes.base import register_pass
from popc.passes.families.chain import ChainPass
from popc.passes.hulls import chain_pattern, even


@register_pass
@dataclass(frozen=True)
class Shifted(ChainPass):
    """Family S: for each monomial and each of its variables, the chain of that variable times the rest."""

    name = "shifted"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        return self.hulls(ir).family(
            chain_pattern((variable,), even(exponent), tuple(v for v in monomial if v != variable))
            for monomial in ir.model.support()
            for variable, exponent in exponents(monomial)
        )
