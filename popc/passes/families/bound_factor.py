from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

from popc.ir.basis import FullBasis
from popc.ir.blocks import Block, Equations, Products
from popc.ir.errors import PopcError
from popc.ir.polynomial import Polynomial
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, option, register_pass


@register_pass
@dataclass(frozen=True)
class BoundFactor(PatternPass):
    """Handelman's linear program: all products of bounds and linear constraints, up to a degree."""

    name = "bound-factor"
    degree: int = option(0, "the number of factors; 0 takes the problem's degree", least=0)

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        variables, degree = tuple(range(len(ir.model.variables))), self.degree or max(1, ir.model.degree)
        factors = linear_factors(ir)
        if not factors:
            raise PopcError(
                "bound-factor needs bounds or linear constraints to multiply, and the problem has none; "
                "write 'var x in [l, u]', or use passes that need no box, such as chordal, chain or circuit"
            )
        terms = min(max(len(f.terms) for f in factors) ** min(degree, 999), comb(len(variables) + degree, degree))
        ir.limits.check_memory(300 * terms * comb(len(factors) + degree, degree), "the products of bound-factor")
        # Where some variable has two bounds their factors add up to a constant, so the longest products imply the rest.
        lowest = degree if any(ir.box.bounded(v) and ir.box.lower[v] < ir.box.upper[v] for v in variables) else 1
        yield Products(
            self.name, tuple(p for k in range(lowest, degree + 1) for p in combinations_with_replacement(factors, k))
        )
        for h in ir.model.equations:
            if 0 < h.degree < degree:
                yield Equations(self.name, (), h, FullBasis(variables, degree - h.degree, ir.quotient.variables))


def linear_factors(ir: MomentIR) -> list[Polynomial]:
    """The bounds, and the linear inequalities in several variables."""
    bounds = [factor for variable in range(len(ir.model.variables)) for factor in ir.box.factors((variable,))]
    return bounds + [g for g in ir.model.inequalities if g.degree == 1 and len(g.variables) > 1]
