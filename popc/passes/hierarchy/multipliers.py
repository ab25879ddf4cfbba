from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from popc.ir.basis import FullBasis
from popc.ir.blocks import LMI, Block, Equations
from popc.ir.errors import PopcError
from popc.ir.polynomial import Monomial, Polynomial, graded, times
from popc.ir.propagation import implied_bounds
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, option, register_pass
from popc.passes.lasserre import keep, localize, multiplier_polynomials, multiplier_variables, restrict


@register_pass
@dataclass(frozen=True)
class Multipliers(HierarchyPass):
    """Keeps each constraint's multiplier to that constraint's variables, or to sums of its exponents."""

    name = "multipliers"
    by: str = option("variables", "what a multiplier is built from", "variables", "support")
    redundant: str = option(
        "none", "add r_i^2 - x_i^2 >= 0, or their sum, from the implied bounds", "none", "box", "ball"
    )

    def apply(self, ir: MomentIR) -> MomentIR:
        matrices, equations, others = ir.hierarchy()
        conditions = [*(block for block in matrices if block.origin == "localizing"), *equations, *self._redundant(ir)]
        moments = [block for block in matrices if block.origin == "moment"]
        return ir.with_blocks(
            [*moments, *(part for block in conditions for part in self._narrowed(block, ir)), *others]
        )

    def _narrowed(self, block: Block, ir: MomentIR) -> Iterable[Block]:
        if self.by == "variables":
            return restrict(block, multiplier_variables(block))
        assert isinstance(block, LMI | Equations)
        basis = block.basis if isinstance(block, LMI) else block.shifts
        degree = basis.degree if isinstance(basis, FullBasis) else max(map(len, basis))
        steps = {m for p in multiplier_polynomials(block) for m in p.terms}
        sums: set[Monomial] = {()}
        fresh = set(sums)
        while fresh:
            fresh = {
                ir.quotient.monomial(times(a, b)) for a in fresh for b in steps if len(a) + len(b) <= degree
            } - sums
            sums |= fresh
        if not isinstance(basis, FullBasis):
            return keep(block, sums.__contains__)
        listed = tuple(sorted(sums, key=graded))
        return [replace(block, basis=listed) if isinstance(block, LMI) else replace(block, shifts=listed)]

    def _redundant(self, ir: MomentIR) -> list[Block]:
        if self.redundant == "none":
            return []
        box, variables = implied_bounds(ir.model).box, tuple(range(len(ir.model.variables)))
        for variable in variables:
            if not box.bounded(variable):
                raise PopcError(
                    f"multipliers:redundant={self.redundant} finds no bounds on {ir.name(variable)}; "
                    f"declare them, as in: var {ir.name(variable)} in [-10, 10]"
                )
        sides = [
            -Polynomial.monomial((v, v)) + box.range((v, v))[1] for v in variables if v not in ir.quotient.variables
        ]
        added = sides if self.redundant == "box" or not sides else [Polynomial.sum(sides)]
        return [localize(LMI("localizing", (g,), ((),)), variables, ir.order or 1, ir) for g in added]
