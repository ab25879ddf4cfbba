from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.ir.blocks import Block
from popc.ir.polynomial import exponents, power
from popc.ir.relaxation import MomentIR
from popc.passes.base import register_pass
from popc.passes.families.chain import ChainPass
from popc.passes.hulls import chain_pattern, even, multilinear_pattern


@register_pass
@dataclass(frozen=True)
class Hybrid(ChainPass):
    """Family H: family M, the axis chains, the diagonal chain and the cubes {0, k}^n that join them. Needs a box."""

    name = "hybrid"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        support = ir.model.support()
        diagonal = tuple(sorted({variable for monomial in support for variable in monomial}))
        degree = even(max((exponent for monomial in support for _, exponent in exponents(monomial)), default=0))
        chains = [chain_pattern(generator, degree) for generator in (*zip(diagonal), diagonal) if generator]
        cubes = [power(diagonal, k) for k in range(1, degree + 1)]
        return self.hulls(ir).family([*chains, *map(multilinear_pattern, (*cubes, *support))])
