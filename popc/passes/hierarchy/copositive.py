from __future__ import annotations

from dataclasses import dataclass

from popc.ir.blocks import LMI, Block
from popc.ir.errors import PopcError
from popc.ir.graphs import graph_of, maximal_cliques
from popc.ir.polynomial import Polynomial
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.hierarchy.correlative import Cliques
from popc.passes.lasserre import conditions, localize, multiplier_degree, multiplier_variables


@register_pass
@dataclass(frozen=True)
class Copositive(HierarchyPass):
    """On x >= 0: blocks for each maximal clique of the objective alone, and linear constraints on the first moments.

    The cliques need no running intersection property, and the linear constraints may be dense.
    """

    name = "copositive"

    def apply(self, ir: MomentIR) -> MomentIR:
        count, order = len(ir.model.variables), ir.order or 1
        for variable in range(count):
            if ir.box.lower[variable] < 0:
                raise PopcError(
                    f"copositive needs every variable to be nonnegative, and {ir.name(variable)} has no such bound; "
                    f"write 'var {ir.name(variable)} >= 0', or use correlative"
                )
        stated = list(conditions(ir.model))
        nonlinear = [block for block in stated if multiplier_degree(block) > 1]
        scopes = [multiplier_variables(block) for block in nonlinear]
        cliques = Cliques(sorted(maximal_cliques(graph_of(count, (*ir.cost.terms, *scopes)))))
        matrices, _, others = ir.hierarchy()
        blocks: list[Block] = cliques.split(block for block in matrices if block.origin == "moment")
        orthant = [LMI("localizing", (Polynomial.monomial((variable,)),), ((),)) for variable in range(count)]
        blocks += [localize(orthant[variable], clique, order, ir) for clique in cliques.all for variable in clique]
        blocks += [localize(block, cliques.homes(scope)[0], order, ir) for block, scope in zip(nonlinear, scopes)]
        blocks += [block for block in stated if multiplier_degree(block) <= 1]
        bounds = (g for variable in range(count) for g in ir.box.factors((variable,)) if g.coefficient())
        return ir.with_blocks([*blocks, *(LMI("localizing", (g,), ((),)) for g in bounds), *others])
