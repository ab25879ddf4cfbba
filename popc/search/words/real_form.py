"""A run on the real form of a complex problem, as the pass `real` or branching asks for."""

from __future__ import annotations

from dataclasses import replace

from popc.backends.settings import Settings
from popc.bounds.recipe import Recipe
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.ir.limits import Limits
from popc.ir.model import Model
from popc.ir.proof.real_form import real_form
from popc.passes.hierarchy.dense import Dense
from popc.passes.real_parts import RealAndImaginaryParts
from popc.points.finding.product_variables import terms_in_real_parts
from popc.search.base.run import Options, WorkReport
from popc.search.task import OptimizationTask
from popc.search.words.states import about_complex_problem
from popc.verdict.optimum import decide
from popc.verdict.verdict import Verdict


def asks_for_real_form(recipe: Recipe | None) -> bool:
    return recipe is not None and RealAndImaginaryParts() in recipe.passes


def on_real_form(recipe: Recipe) -> Recipe:
    """Return the recipe without the pass `real`. If that was its only pass, it is `dense`."""
    others = tuple(step for step in recipe.passes if step != RealAndImaginaryParts())
    return replace(recipe, passes=others or (Dense(),))


def affordable_real_form(model: Model, limits: Limits) -> Model:
    limits.check("terms", terms_in_real_parts(model), "in real and imaginary parts this problem has {} terms")
    return real_form(model)


def in_terms_of_real_pass(report: WorkReport) -> WorkReport:
    """Put the pass `real` ahead of each pipeline that a report on the real form names."""

    def flags(text: str) -> str:
        return text.replace("--passes ", f"--passes {RealAndImaginaryParts.name},")

    passes = report.sizes.passes and f"{RealAndImaginaryParts.name},{report.sizes.passes}"
    return replace(
        report,
        sizes=replace(report.sizes, passes=passes),
        steps=[step | {"flags": flags(step["flags"])} for step in report.steps],
        reproduce=report.reproduce and flags(report.reproduce),
    )


class RealFormRun:
    """The run of a real problem, whose proofs begin with the step from the complex one."""

    def __init__(self, model: Model, options: Options, settings: Settings, compiled: CompiledRelaxation | None) -> None:
        self._model, self._real, self._gap = model, affordable_real_form(model, settings.limits), options.gap
        passes = on_real_form(options.recipe).passes if options.recipe else None
        self._run = OptimizationTask(self._real).start(replace(options, passes=passes), settings, compiled)

    def run(self) -> None:
        self._run.run()

    def verdict(self) -> Verdict:
        return decide(self._real, about_complex_problem(self._run.evidence()), self._gap, stated=self._model)

    def account(self) -> WorkReport:
        return in_terms_of_real_pass(self._run.account())
