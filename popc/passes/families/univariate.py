from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.ir.blocks import LMI, Block
from popc.ir.errors import PopcError
from popc.ir.polynomial import format_monomial, power
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, register_pass
from popc.passes.families.chain import rays


@register_pass
@dataclass(frozen=True)
class Univariate(PatternPass):
    """For 2k + 1 terms of high degree in one nonnegative variable: matrices of size k + 1, shifted along its powers.

    It is exact on the half-line. In several variables it applies to the powers of each monomial.
    """

    name = "univariate"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        for generator, degrees in rays(ir.model.support()).items():
            t, top = ir.box.nonnegative(generator), max(degrees)
            if t is None and top > 1:
                name = format_monomial(generator, ir.name)
                raise PopcError(f"univariate needs {name} to keep one sign; bound its variables by 0, or use chain")
            half = (len(degrees) + 1) // 2
            ir.limits.check_memory(top**2 * len(generator) * 16 + 200 * top * half**2, "this relaxation")
            for shift in range(max(1, top - 2 * half) + 1) if t else ():
                basis = tuple(power(generator, k) for k in range(min(half, (top - shift) // 2) + 1))
                yield LMI(self.name, (t**shift,) if t and shift else (), basis)
