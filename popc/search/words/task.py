"""The task of a problem in complex variables or operators."""

from __future__ import annotations

from dataclasses import dataclass

from popc.backends.settings import Settings
from popc.bounds.recipe import Recipe
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.ir.errors import PopcError
from popc.ir.model import Model
from popc.passes.pipeline import Observer
from popc.search.base.run import Options, Run
from popc.search.words.claims import OperatorClaimsRun, claims_of, minimization_of
from popc.search.words.real_form import RealFormRun, affordable_real_form, asks_for_real_form, on_real_form
from popc.search.words.run import WordRun


@dataclass(frozen=True)
class WordTask:
    """The task of finding the optimum of a model with an algebra, or of deciding its claims."""

    model: Model

    @property
    def _has_operators(self) -> bool:
        return self.model.algebra is not None and self.model.algebra.has_operators

    def compile(self, recipe: Recipe, settings: Settings, observe: Observer | None = None) -> CompiledRelaxation:
        if asks_for_real_form(recipe) and not self._has_operators:
            real = affordable_real_form(self.model, settings.limits)
            return on_real_form(recipe).compile_reduced(real, settings, observe)
        claims = claims_of(self.model)
        if len(claims) > 1:
            raise PopcError("each claim about operators has a relaxation of its own; compile them one at a time")
        model = minimization_of(claims[0], self.model) if claims else self.model
        return recipe.compile_reduced(model, settings, observe)

    def start(self, options: Options, settings: Settings, compiled: CompiledRelaxation | None = None) -> Run:
        if self._has_operators and options.branch:
            raise PopcError("branch and bound does not apply to operators, which have no box to split")
        if claims_of(self.model):
            return OperatorClaimsRun(self.model, options, settings, compiled)
        if not self._has_operators and (asks_for_real_form(options.recipe) or options.branch):
            return RealFormRun(self.model, options, settings, compiled)
        return WordRun(self.model, options, settings, compiled)
