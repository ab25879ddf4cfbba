"""All the pictures of one run, side by side."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from popc.ir.errors import PopcError
from popc.plots.canvas import new_figure
from popc.plots.exponent_patterns import exponents
from popc.plots.moment_blocks import blocks
from popc.plots.objective_landscape import has_landscape, landscape
from popc.plots.polynomial_levels import has_level_sets, level_sets
from popc.plots.search_progress import progress
from popc.plots.variable_graph import graph
from popc.problem import Problem
from popc.relaxation import Relaxation, compile
from popc.result import Result
from popc.search.words.claims import claims_of, minimization_of

Panel = Callable[..., Figure]
"""A function that draws one picture on the `axes` that it is given."""

COLUMNS = {2: 2, 3: 3, 4: 2, 5: 3}
"""The number of columns for each number of panels: at most three abreast, and four in a square."""


def overview(result: Result, relaxation: Relaxation | None = None) -> Figure:
    """Draw all the pictures that fit a run in one figure, as `--plot` does.

    Args:
        result: The result of a polynomial problem or a sums-of-squares program.
        relaxation: The relaxation to draw. By default the result's own is compiled again, but a program in two or more
            variables gets its level sets instead.

    Returns:
        The figure.
    """
    problem = result._problem
    assert problem is not None
    if relaxation is None and has_level_sets(problem.model):
        return level_sets(result)
    if relaxation is None:
        relaxation = _relaxation_to_show(_with_last_claim_alone(problem), result)
    panels = _panels(problem, relaxation, result)
    columns = COLUMNS[len(panels)]
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(rows=rows, columns=columns)
    for number, panel in enumerate(panels, start=1):
        panel(axes=figure.add_subplot(rows, columns, number))
    return figure


def _with_last_claim_alone(problem: Problem) -> Problem:
    """Keep one claim about operators, since each has a relaxation of its own. Any other problem stays as it is."""
    claims = claims_of(problem.model) if problem.model.algebra else []
    return Problem.from_model(minimization_of(claims[-1], problem.model)) if claims else problem


def _relaxation_to_show(problem: Problem, result: Result) -> Relaxation:
    """Compile the result's own pipeline if it applies to the original problem, and otherwise `local`."""
    # The option `at` numbers the constraints and variables of a search's presolved problem, not those of this one.
    names_presolved_parts = "at=" in result.passes
    if problem.model.algebra and not result.passes.startswith("real,"):
        return compile(problem, result.passes or "auto", result.order)
    local = "real,local" if problem.model.algebra else "local"
    if not result.passes or names_presolved_parts:
        return compile(problem, local, order=1)
    try:
        return compile(problem, result.passes, result.order)
    except PopcError:
        # A search's best pipeline ran on the presolved problem, and may need bounds that the original lacks.
        return compile(problem, local, result.order)


def _panels(problem: Problem, relaxation: Relaxation, result: Result) -> list[Panel]:
    panels: list[Panel] = [partial(exponents, relaxation), partial(graph, relaxation)]
    if relaxation.order:
        panels.append(partial(blocks, relaxation))
    if result.steps:
        panels.append(partial(progress, result))
    if has_landscape(problem.model):
        panels.append(partial(landscape, problem, result))
    return panels
