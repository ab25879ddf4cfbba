"""`popc.solve`, and the run behind it that every way of solving a polynomial problem shares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from popc.backends.running.blas import one_blas_thread
from popc.backends.settings import Settings
from popc.backends.solve import require_solver
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.runtime.clock import Deadline, Reason, deadline_after, watched
from popc.ir.runtime.failures import never_contained, recording
from popc.passes.base import Pass
from popc.passes.pipeline import parse_pipeline
from popc.problem import Problem
from popc.result import Result, result_of
from popc.search.base.run import Options, Task, WorkReport
from popc.search.task import OptimizationTask
from popc.verdict.gap import DEFAULT_GAP
from popc.verdict.verdict import Verdict

Passes = str | Sequence[str | Pass]
"""A pipeline: text such as "correlative,tssos:k=2", or a sequence of names and `Pass` objects."""
SEARCH_SECONDS = 60.0
"""The default time limit of a search, which might otherwise never end."""


def solve(
    problem: Problem,
    passes: Passes = "auto",
    order: int | None = None,
    *,
    solver: str = "auto",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    branch: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    limits: Limits | None = None,
    progress: Callable[[str], None] | None = None,
    keep_certificate: bool = True,
) -> Result:
    """Solve a problem to global optimality, or decide a sums-of-squares program, and say what is proved.

    By default popc chooses the relaxations itself, and uses branch and bound if they leave a gap. With `passes` it
    solves that one relaxation. At the time limit or on Ctrl-C it returns the best bound and point so far, and the
    result's `stopped` says why.

    Args:
        problem: The problem, from `Problem`, `read` or `parse`.
        passes: "auto", or a pipeline such as "correlative,tssos:k=2", or a sequence of names and `Pass` objects.
        order: The order of the hierarchy: moments have up to twice this degree. The default is the lowest possible.
        solver: The conic solver: "auto", "ipm", "admm", "clarabel", "scs", "highs", "cuts", "picos" or "picos:NAME".
        gap: The gap `abs(value - bound) / max(1, abs(value))` up to which the status is `optimal`, by default 1e-4.
        time_limit: The limit in seconds. The default is 60 for a search, and no limit for a single relaxation.
        branch: Whether to run branch and bound with the given `passes` as the relaxation of each node.
        jobs: The number of processes for branch and bound. With more than one, a script must make this call under `if
            __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler, whose workers then do the branch and bound.
        limits: The limits on size and memory. The default is `Limits()`.
        progress: A function that is called with a line of text as the work goes on.
        keep_certificate: Whether a branch-and-bound tree keeps the data for its certificate. False saves memory. The
            bound is still certified, but the result of a tree then has no `certificate`.

    Returns:
        The result. An infeasible problem, an open gap and a solver's failure are statuses, and raise nothing.

    Raises:
        PopcError: An argument is invalid, or a pass does not apply to this problem.
        LimitError: The relaxation that was asked for is predicted to need more memory than `limits` allows.
    """
    require_problem(problem, order)
    pipeline = None if passes == "auto" else parse_pipeline(passes)
    options = Options(pipeline, order, solver, gap, branch, jobs, scheduler, keep_certificate)
    settings = Settings(deadline=deadline_of(options, time_limit), limits=limits or Limits(), progress=progress)
    return answer(problem, options, settings)


def deadline_of(options: Options, time_limit: float | None) -> Deadline:
    """Return the deadline of a run that starts now. Only a search has one by default."""
    return deadline_after(SEARCH_SECONDS if time_limit is None and options.is_search else time_limit)


def require_problem(problem: Problem, order: int | None) -> None:
    """Raise `PopcError` unless `problem` is a `Problem` and `order` is None or a positive whole number."""
    if not isinstance(problem, Problem):
        raise PopcError(
            "the problem must be a popc.Problem; popc.read and popc.parse make one from a file or from text"
        )
    if order is not None and (order != int(order) or order < 1):
        raise PopcError(f"the order must be a whole number from 1, not {order}")


def task_of(problem: Problem) -> Task:
    """Return the task that solves the problem: an optimization, a sums-of-squares program, or one in words."""
    if problem.model.algebra:
        from popc.search.words.task import WordTask

        return WordTask(problem.model)
    if not problem.model.is_sos_program:
        return OptimizationTask(problem.model)
    from popc.programs.task import SumsOfSquares

    return SumsOfSquares(problem.model)


def answer(
    problem: Problem, options: Options, settings: Settings, compiled: CompiledRelaxation | None = None
) -> Result:
    """Run the problem's task until it ends or is stopped, and return the verdict on the evidence that it gathered.

    `compiled` is the relaxation to solve, if the caller has compiled it already.
    """
    require_solver(options.solver)
    if not options.gap >= 0 or options.jobs < 1:
        raise PopcError("the gap must not be negative, and jobs must be at least 1")
    settings = replace(settings, progress=settings.progress and never_contained(settings.progress)).starting_warm()
    # Every floating-point result is checked afterwards, so NumPy's warnings would tell the user nothing.
    with np.errstate(all="ignore"), recording() as failures:
        run = task_of(problem).start(options, settings, compiled)
        with one_blas_thread(may_lend=True):
            reason = watched(run.run, settings.deadline).reason
            verdict = run.verdict()
        work_report = run.account()
    work_report = work_report.with_failures(failures)
    if work_report.nodes and not options.keep_proofs:
        verdict = replace(verdict, document=None)
    remarks = (*work_report.remarks, *options.remarks_on_order(work_report.sizes.order))
    work_report = replace(work_report, remarks=remarks)
    return result_of(problem, verdict, work_report, _what_stopped_it(reason, verdict, work_report))


def _what_stopped_it(reason: Reason | None, verdict: Verdict, work_report: WorkReport) -> Reason | None:
    """Return the result's `stopped`. A run that reached a final verdict is never reported as out of time."""
    if reason == "interrupt":
        return reason
    has_met_the_limit = reason is not None or work_report.is_cut_short
    return "time limit" if has_met_the_limit and not verdict.is_final else None
