"""The pass `eliminate`, and the elimination that any other pipeline gets where that leaves its bound as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

from popc.ir.algebra.graphs import Clique
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial
from popc.ir.proof.reduction import Reduction
from popc.passes.base import HierarchyPass, Pass, ReducingPass, register_pass
from popc.passes.chordal_cover import covering_cliques
from popc.passes.eliminate.pivoting import CliqueCover, PivotRule
from popc.passes.lasserre import lowest_order
from popc.passes.proof.epigraph import EpigraphVariable, eliminate_epigraph_variables, epigraph_variables
from popc.passes.proof.powers import power_scopes

LEAST_MOMENTS = 300
"""A clique with fewer moments is left alone: it is solved in milliseconds, and reads best in the user's variables."""


@register_pass
@dataclass(frozen=True)
class Eliminate(ReducingPass):
    """Substitutes the variables that linear equations define, wherever that makes the relaxation smaller.

    It also eliminates each epigraph variable, such as z in `minimize z` subject to z >= f(x).
    """

    name = "eliminate"
    survives_translation = True
    takes_words = True

    def reduce(self, reduction: Reduction, pipeline: Sequence[Pass], order: int | None) -> None:
        eliminate_epigraph_variables(reduction, epigraph_variables(reduction.model))
        model = reduction.model
        if _has_linear_equation(model):
            degree = max(1, *(step.degree_of_moments(model, order) for step in pipeline))
            cover = CliqueCover(_cliques(model, pipeline), degree)
            _substitute(reduction, cover, pipeline, only_private=False)


def eliminate_for(pipeline: Sequence[Pass], order: int | None, reduction: Reduction) -> None:
    """Reduce a model as the pipeline asks, or else as far as that leaves the pipeline's bound as it is."""
    reducing = [step for step in pipeline if isinstance(step, ReducingPass)]
    if not reducing and any(step.needs_elimination for step in pipeline):
        reducing = [Eliminate()]
    for step in reducing:
        step.reduce(reduction, pipeline, order)
    model = reduction.model
    may_keep_bound = all(step.survives_elimination for step in pipeline) and not (model.rounded or model.patterns)
    if may_keep_bound and model.constraints:
        _eliminate_keeping_the_bound(reduction, pipeline, order or lowest_order(model))


def _eliminate_keeping_the_bound(reduction: Reduction, pipeline: Sequence[Pass], order: int) -> None:
    """Eliminate variables only if that cannot change the pipeline's bound.

    Within one clique, the equations L(h x^a) = 0 make each moment that of the substituted monomial. So the bound stays
    the same if each eliminated variable lies in one clique, and the cliques are otherwise as before.
    """
    model = reduction.model
    carriers = [carrier for carrier in epigraph_variables(model) if _is_only_linearized(carrier, model, order)]
    if not carriers and not _has_linear_equation(model):
        return
    cliques = _cliques(model, pipeline)
    if comb(max(map(len, cliques)) + 2 * order, 2 * order) < LEAST_MOMENTS:
        return
    trial = Reduction.unchanged(model)
    eliminate_epigraph_variables(trial, carriers)
    cover = CliqueCover(_cliques(trial.model, pipeline), 2 * order)
    _substitute(trial, cover, pipeline, only_private=True)
    kept = set(trial.numbers)
    expected = [tuple(filter(kept.__contains__, clique)) for clique in cliques]
    found = [tuple(trial.numbers[variable] for variable in clique) for clique in _cliques(trial.model, pipeline)]
    if trial.steps and found == expected:
        reduction.follow(trial)


def _is_only_linearized(carrier: EpigraphVariable, model: Model, order: int) -> bool:
    """Whether the variable is free and the square of its value exceeds the degree, so that it adds no strength."""
    declared = model.variables[carrier.variable]
    return declared.lower is None and declared.upper is None and carrier.value.degree > order


def _has_linear_equation(model: Model) -> bool:
    return any(equation.degree == 1 for equation in model.equations)


def _cliques(model: Model, pipeline: Sequence[Pass]) -> list[Clique]:
    """Return the cliques that the pipeline's moments lie in. Patterns follow the terms, and so keep to cliques too."""
    count = len(model.variables)
    has_hierarchy = any(isinstance(step, HierarchyPass) for step in pipeline)
    if has_hierarchy and not any(step.splits_into_cliques for step in pipeline):
        return [tuple(range(count))]
    scopes = [*model.objective.terms, *(constraint.polynomial.variables for constraint in model.constraints)]
    scopes += [Polynomial.sum(entry for row in each.matrix for entry in row).variables for each in model.matrices]
    scopes += power_scopes(model)
    return covering_cliques(count, scopes) or [()]


def _substitute(reduction: Reduction, cover: CliqueCover, pipeline: Sequence[Pass], *, only_private: bool) -> None:
    substitution = PivotRule(reduction.model, cover, only_private=only_private).eliminate()
    # Lasserre's relaxation localizes the product of a variable's two bounds, which says more than they do. A pass that
    # needs elimination forms that product itself.
    substitution.apply_to(reduction, multiply_bounds=not any(step.needs_elimination for step in pipeline))
