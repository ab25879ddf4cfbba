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
class Axis(ChainPass):
    """Axis chains: the powers of each variable, up to an even one that reaches its highest exponent."""

    name = "axis"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        highest = dict(sorted(pair for monomial in ir.model.support() for pair in exponents(monomial)))
        return self.hulls(ir).family(chain_pattern((variable,), even(degree)) for variable, degree in highest.items())
