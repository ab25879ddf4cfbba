"""The one call that solves a problem."""

from __future__ import annotations

from collections.abc import Callable

from popc.backends.settings import Settings
from popc.backends.solve import require_solver
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.problem import Problem
from popc.relaxation import Passes, build, deadline_after
from popc.result import Result

SEARCH_SECONDS = 60.0


def solve(
    problem: Problem,
    passes: Passes = "auto",
    order: int | None = None,
    *,
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    branch: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    limits: Limits | None = None,
    progress: Callable[[str], None] | None = None,
    keep_certificate: bool = True,
) -> Result:
    """Find and prove the optimum. With `passes`, solve that one relaxation, or with `branch` a tree of them.

    A search stops after 60 seconds unless `time_limit` says otherwise; a single relaxation has no limit by default.
    `keep_certificate=False` saves the memory that the proofs of a large tree would take.
    """
    require_solver(solver)
    if not gap >= 0 or jobs < 1:
        raise PopcError("the gap must not be negative, and jobs must be at least 1")
    searching = passes == "auto" or branch
    deadline = deadline_after(SEARCH_SECONDS if searching and time_limit is None else time_limit)
    settings = Settings(deadline=deadline, limits=limits or Limits(), progress=progress)
    if searching and isinstance(problem, Problem) and not problem.model.is_sos_program:
        from popc.search.driver import Options, Search

        options = Options(None if passes == "auto" else passes, order, solver, gap, jobs, scheduler, keep_certificate)
        return Search(problem, options, settings).run()
    result = None
    for pipeline in ("correlative,chordal", "correlative,tssos:k=max", "signs") if passes == "auto" else (passes,):
        seconds = None if time_limit is None and not searching else max(settings.seconds_left, 1e-3)
        try:
            found = build(problem, pipeline, order, settings).solve(
                solver, gap=gap, time_limit=seconds, progress=progress
            )
        except PopcError:
            if result is None:
                raise
            break
        if result is None or (
            found.bound is not None
            and (result.bound is None or problem.model.sign * (result.bound - found.bound) > gap)
        ):
            result = found
        if found.moments > 2000 or not settings.seconds_left:
            break
    assert result is not None
    return result
