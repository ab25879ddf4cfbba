from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.ir.blocks import Block, Products
from popc.ir.polynomial import exponents
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, register_pass
from popc.passes.hulls import Hulls, multilinear_pattern

MOST_VARIABLES = 5


@register_pass
@dataclass(frozen=True)
class Secants(PatternPass):
    """Linear envelopes for the bounded part of a problem, which circuits lack: they bound no term from below.

    A variable of one sign in [l, u] gets the rows (x - l)(u - x)|x|^k, which give the secant between any two of its
    powers. A monomial in a few bounded variables gets its multilinear hull. The error is then quadratic in the widths.
    """

    name = "secants"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        support, box = ir.model.support(), ir.box
        highest = dict(sorted(pair for monomial in support for pair in exponents(monomial) if box.bounded(pair[0])))
        for variable, degree in highest.items():
            if degree > 1 and (size := box.nonnegative((variable,))):
                yield Products(self.name, tuple((*box.factors((variable,)), size**k) for k in range(degree - 1)))
        boxed = (m for m in support if 1 < len(set(m)) <= MOST_VARIABLES and all(map(box.bounded, m)))
        yield from Hulls(ir, self.name).family(map(multilinear_pattern, boxed))
