"""Compiling a model with a given pipeline and order, and bounding the relaxation that comes out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from popc.backends.settings import Settings
from popc.bounds.proof.bound import SHARP, relative
from popc.bounds.solving.attempts import bound_relaxation
from popc.bounds.solving.column_generation import CompiledRelaxation, with_generated_columns
from popc.bounds.solving.conditioning import magnitudes
from popc.bounds.solving.outcome import Outcome
from popc.bounds.solving.row_generation import with_generated_rows
from popc.ir.model import Model
from popc.ir.proof.propagation import Propagation, implied_bounds, stated_bounds
from popc.ir.proof.reduction import Reduction
from popc.ir.proof.rounded_data import PRINTING, is_magnified, widened
from popc.ir.runtime.collector import collector_paused
from popc.passes.base import HierarchyPass, Pass, PatternPass, ReducingPass
from popc.passes.eliminate import eliminate_for
from popc.passes.hierarchy.dense import Dense
from popc.passes.lasserre import lowest_order
from popc.passes.pipeline import Compilation, Observer, empty_ir, run_pipeline
from popc.passes.proof.epigraph import eliminate_epigraph_variables, epigraph_variables
from popc.passes.symmetry.applying import Symmetry
from popc.passes.word_reduction import reduce_words

NEGLIGIBLE = SHARP / 10
"""The last digits of rounded data are ignored if they move a bound by less than this share of it.

That is small beside what certifying the bound may cost.
"""


@dataclass(frozen=True)
class Recipe:
    """A pipeline of passes with its relaxation order, which can be run on one model after another."""

    passes: tuple[Pass, ...]
    order: int | None = None

    @property
    def pipeline(self) -> str:
        return ",".join(map(str, self.passes))

    @property
    def flags(self) -> str:
        """The flags of the command line that ask for this recipe."""
        order = f" --order {self.order}" if self.order else ""
        return f"--passes {self.pipeline}{order}"

    @property
    def has_hierarchy(self) -> bool:
        return not all(isinstance(step, PatternPass | ReducingPass) for step in self.passes)

    @property
    def survives_translation(self) -> bool:
        """Whether the relaxation is as good after the variables are shifted.

        It is not for a pipeline of patterns alone, which follow the problem's monomials.
        """
        return self.has_hierarchy and all(step.survives_translation for step in self.passes)

    @property
    def uses_symmetry(self) -> bool:
        return any(isinstance(step, Symmetry) for step in self.passes)

    @property
    def without_symmetry(self) -> Recipe:
        """The recipe for the same relaxation in full. Where `symmetry` alone calls for a hierarchy, that is `dense`."""
        others = tuple(step for step in self.passes if not isinstance(step, Symmetry))
        has_hierarchy = any(isinstance(step, HierarchyPass) for step in others)
        return replace(self, passes=others if has_hierarchy else (*others, Dense()))

    def substitutes_in(self, model: Model) -> bool:
        """Whether `reduce` may solve a linear equation of the model for one of its variables."""
        is_asked = any(isinstance(step, ReducingPass) for step in self.passes)
        is_needed = any(step.needs_elimination for step in self.passes)
        is_harmless = all(step.survives_elimination for step in self.passes)
        is_implied = (is_needed or is_harmless) and not self.uses_symmetry
        return (is_asked or is_implied) and any(equation.degree == 1 for equation in model.equations)

    def reduce(self, reduction: Reduction) -> Recipe:
        """Eliminate the variables that the passes ask to, or can do without, and return the recipe for what is left."""
        model = reduction.model
        if model.algebra:
            reduce_words(reduction, self.passes, self.order)
            return self
        if not self.uses_symmetry or any(isinstance(step, ReducingPass) for step in self.passes):
            eliminate_for(self.passes, self.order, reduction)
        elif any(step.needs_elimination for step in self.passes):
            # The linear equations stay, since solving one for a variable would break the symmetry.
            eliminate_epigraph_variables(reduction, epigraph_variables(model))
        # Terms may have cancelled, and the order is by default the lowest for the problem as it was stated.
        is_lower = lowest_order(reduction.model) < lowest_order(model)
        keeps_bound = all(step.survives_elimination for step in self.passes)
        return replace(self, order=lowest_order(model)) if is_lower and keeps_bound and not self.order else self

    def compile_reduced(self, model: Model, settings: Settings, observe: Observer | None = None) -> CompiledRelaxation:
        """Compile the model after eliminating variables. The result's `reduction` maps its points back."""
        reduction = Reduction.of(model)
        recipe = self.reduce(reduction)
        if not reduction.steps:
            return self.compile(model, settings, observe)
        return replace(recipe.compile(reduction.model, settings, observe), reduction=reduction)

    @collector_paused()
    def compile(self, model: Model, settings: Settings, observe: Observer | None = None) -> CompiledRelaxation:
        """Compile the model in its own variables, with none eliminated."""
        return with_generated_blocks(
            run_pipeline(empty_ir(model, settings.limits), self.passes, self.order, observe), settings
        )

    def solve(
        self,
        compiled: CompiledRelaxation,
        known: Propagation,
        solver: str,
        settings: Settings,
        enough: float = math.inf,
    ) -> Outcome:
        """Solve and certify the compiled relaxation.

        If the data are rounded and the bound may depend on their last digits, the constraints are widened by their
        allowances, and the relaxation is compiled again.
        """
        model = compiled.lowered.ir.model
        if model.algebra:
            return bound_compiled(compiled, known, solver, settings, enough)
        if not is_magnified(model, known.box):
            outcome = bound_compiled(compiled, self._with_premises(known, model), solver, settings, enough)
            if not model.rounded or not _may_rest_on_rounding(outcome):
                return outcome
        lenient, lemmas = widened(known.box.imposed_on(model), known.box)
        stated = stated_bounds(lenient)
        known = replace(stated, steps=[*known.steps, *lemmas, *stated.steps])
        compiled = self.compile(lenient, settings)
        return bound_compiled(compiled, self._with_premises(known, compiled.lowered.ir.model), solver, settings, enough)

    def _with_premises(self, known: Propagation, model: Model) -> Propagation:
        """Add the proof of the implied bounds that the passes have relied on, unless `known` has it already."""
        if not any(step.uses_implied_bounds for step in self.passes):
            return known
        implied = implied_bounds(model)
        return known if implied.box == known.box else replace(known, steps=[*known.steps, *implied.steps])


@collector_paused()
def with_generated_blocks(compilation: Compilation, settings: Settings) -> CompiledRelaxation:
    """Lower the IR, and run the column generation and the row generation that its passes ask for."""
    compiled = with_generated_columns(compilation, settings)
    for start in compilation.separators:
        compiled = with_generated_rows(compiled, start(compiled.lowered.ir), settings)
    return compiled


def bound_compiled(
    compiled: CompiledRelaxation, known: Propagation, solver: str, settings: Settings, enough: float = math.inf
) -> Outcome:
    """Solve and certify a compiled relaxation, reusing the solve that compiling has made, if any."""
    return bound_relaxation(compiled.lowered, known, solver, settings, enough, first=compiled.solved_by(solver))


def _may_rest_on_rounding(outcome: Outcome) -> bool:
    """Whether the outcome is infeasible, or has multipliers so large that the data's last digits move its bound."""
    lowered = outcome.lowered
    bound = max(outcome.proved, outcome.estimate)
    if not lowered.ir.model.constraints or bound == -math.inf:
        return False
    leverage = np.abs(outcome.answer.solution.dual) @ lowered.absolute @ magnitudes(lowered, outcome.scales)
    return bound == math.inf or float(PRINTING) * leverage > relative(NEGLIGIBLE, bound)
