"""Comparing several pipelines on one problem, by bound, size, time and tightness."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from popc.display import html_table, number, text_table
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.proof.propagation import stated_bounds
from popc.ir.relaxation import largest_block
from popc.problem import Problem
from popc.result import Result
from popc.solving import Passes, solve
from popc.verdict.gap import relative_gap

COLUMNS = ("passes", "status", "bound", "gap", "moments", "largest", "seconds", "tightness", "message")
DIGITS = {"bound": 8, "gap": 2, "moments": 12, "largest": 12, "seconds": 3, "tightness": 4}
"""The significant digits with which each column of numbers is printed."""


def tightness(problem: Problem, passes: Passes, order: int | None = None, *, solver: str = "auto") -> float:
    """Measure how tightly a relaxation encloses the range of the objective on a box.

    This takes two solves, one for the minimum and one for the maximum.

    Args:
        problem: A problem whose objective is not constant, and has only bounded variables.
        passes: The pipeline, as for `solve`.
        order: The order of the hierarchy, as for `solve`.
        solver: The conic solver, as for `solve`.

    Returns:
        The width of the objective's range over the relaxation, divided by its width when each monomial moves
            independently in its own range. On a box it is 1 for `singleton`, and lower is tighter.

    Raises:
        PopcError: The objective is constant, a variable is unbounded or not real, or one of the solves gives no bound.
    """
    if problem.model.algebra:
        raise PopcError("the tightness ratio is for a box of real variables, and not for complex ones or operators")
    width = _trivial_width(problem)
    if width is None:
        raise PopcError("the tightness ratio needs an objective that is not constant, and bounds on all its variables")
    one = solve(problem, passes, order, solver=solver)
    other = solve(_opposite(problem), passes, order, solver=solver)
    if one.bound is None or other.bound is None:
        raise PopcError(f"the tightness ratio needs both bounds, and the statuses are {one.status} and {other.status}")
    return abs(one.bound - other.bound) / width


def _trivial_width(problem: Problem) -> float | None:
    """Return the width of the objective's range if its monomials move independently, or None if 0 or infinite."""
    if problem.model.is_sos_program or problem.model.algebra:
        return None
    box = stated_bounds(problem.model).box
    width = 0.0
    for monomial, coefficient in problem.model.objective.terms.items():
        low, high = map(float, box.range(monomial))
        width += abs(float(coefficient)) * (high - low)
    return width if 0 < width < math.inf else None


def _opposite(problem: Problem) -> Problem:
    return Problem.from_model(replace(problem.model, sense="maximize" if problem.sense == "minimize" else "minimize"))


@dataclass(frozen=True, repr=False)
class Comparison:
    """The table that `compare` returns. It prints as text, and displays as HTML in a notebook."""

    rows: list[dict[str, Any]]
    """A dictionary for each pipeline.

    Its keys are `passes`, `status`, `bound`, `gap`, `moments`, `largest` (the size of the largest block), `seconds`,
    `tightness` and `message`. A value that does not apply is None.
    """

    def _table(self) -> list[list[str]]:
        return [["passes", "status", *DIGITS, ""], *map(_cells, self.rows)]

    def __str__(self) -> str:
        return text_table(self._table())

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.rows)} pipelines>"

    def _repr_html_(self) -> str:
        return html_table(self._table())


def _cells(row: dict[str, Any]) -> list[str]:
    numbers = [number(row[column], digits) for column, digits in DIGITS.items()]
    return [row["passes"], row["status"], *numbers, row["message"] or ""]


class _Trial(NamedTuple):
    """The outcome of one pipeline, before the gaps are known."""

    row: dict[str, Any]
    value: float | None = None
    """The objective at the best point that the pipeline found."""


def compare(
    problem: Problem,
    pipelines: str | Sequence[str],
    order: int | None = None,
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    limits: Limits | None = None,
) -> Comparison:
    """Solve a problem with several pipelines, and tabulate the results.

    Args:
        problem: The problem.
        pipelines: A list of pipelines, or one text with `;` between them, such as "chain; tssos,chain".
        order: The order of the hierarchy for all of them, as for `solve`.
        solver: The conic solver, as for `solve`.
        time_limit: The limit in seconds for each solve.
        limits: The limits on size and memory.

    Returns:
        The table. Each gap is measured to the best point that any pipeline found. A pipeline that is refused gets a row
            with the status `error` and the cause.

    Raises:
        PopcError: No pipeline is given.
    """
    run = partial(solve, order=order, solver=solver, time_limit=time_limit, limits=limits, keep_certificate=False)
    trials = [_trial(problem, passes, run) for passes in _names(pipelines)]
    values = [trial.value for trial in trials if trial.value is not None]
    best = min(values, key=lambda value: problem.model.sign * value, default=None)
    return Comparison([_with_gap(trial.row, best) for trial in trials])


def _names(pipelines: str | Sequence[str]) -> list[str]:
    listed = pipelines.split(";") if isinstance(pipelines, str) else pipelines
    names = [name.strip() for name in listed if name.strip()]
    if not names:
        raise PopcError('there is no pipeline to compare; write them as "chain; tssos,chain"')
    return names


def _trial(problem: Problem, passes: str, run: Callable[[Problem, str], Result]) -> _Trial:
    """Solve one pipeline. If it is refused, its row says why, so that the other rows are not lost."""
    row: dict[str, Any] = dict.fromkeys(COLUMNS) | {"passes": passes}
    started = time.perf_counter()
    try:
        result = run(problem, passes)
    except PopcError as error:
        return _Trial(row | {"status": "error", "message": error.cause})
    if result.stopped == "interrupt":
        raise KeyboardInterrupt
    row |= {"status": result.status, "bound": result.bound, "seconds": time.perf_counter() - started}
    row |= {"moments": result.moments, "largest": largest_block(result.blocks)}
    try:
        row["tightness"] = _tightness_from(result.bound, problem, passes, run)
    except PopcError as error:
        row["message"] = error.cause
    return _Trial(row, result.value)


def _tightness_from(
    bound: float | None, problem: Problem, passes: str, run: Callable[[Problem, str], Result]
) -> float | None:
    """Return the tightness ratio, given one bound, by solving for the bound in the opposite sense."""
    width = _trivial_width(problem)
    if width is None or bound is None:
        return None
    other = run(_opposite(problem), passes).bound
    return None if other is None else abs(bound - other) / width


def _with_gap(row: dict[str, Any], best: float | None) -> dict[str, Any]:
    if best is None or row["bound"] is None:
        return row
    return row | {"gap": relative_gap(best, row["bound"])}
