"""A compiled relaxation: inspect it, export it or solve it."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from popc.backends import towers, writers
from popc.backends.settings import Settings
from popc.backends.solve import require_solver
from popc.bounding import Outcome, bound_relaxation
from popc.certificates.document import document
from popc.compiler import compile_model
from popc.ir.errors import PopcError
from popc.ir.files import write_atomically
from popc.ir.limits import Limits
from popc.ir.lowering import Lowered
from popc.ir.polynomial import Polynomial, exact, format_monomial
from popc.ir.printer import format_ir
from popc.ir.propagation import implied_bounds
from popc.ir.relaxation import MomentIR
from popc.ir.verifier import verify_ir
from popc.passes.base import Pass
from popc.passes.pipeline import Observer, parse_pipeline
from popc.points.extraction import Extraction
from popc.points.pool import Pool
from popc.problem import Problem
from popc.result import Result
from popc.verdict import ADVICE, conclude, report_curve

Passes = str | Sequence[str | Pass]
SINGLE_PIPELINE = "correlative,chordal"
"""What `auto` stands for where one relaxation is asked for and nothing is solved."""
WRITERS = {".dat-s": writers.sdpa, ".cbf": writers.cbf}


def compile(
    problem: Problem,
    passes: Passes = SINGLE_PIPELINE,
    order: int | None = None,
    *,
    limits: Limits | None = None,
) -> Relaxation:
    """Run a pipeline of passes on a problem. The order is by default the lowest possible."""
    return build(problem, passes, order, Settings(limits=limits or Limits()))


def build(
    problem: Problem, passes: Passes, order: int | None, settings: Settings, observe: Observer | None = None
) -> Relaxation:
    if not isinstance(problem, Problem):
        raise PopcError(
            "the problem must be a popc.Problem; popc.read and popc.parse make one from a file or from text"
        )
    if order is not None and (order != int(order) or order < 1):
        raise PopcError(f"the order must be a whole number from 1, not {order}")
    started = time.perf_counter()
    pipeline = parse_pipeline(SINGLE_PIPELINE if passes == "auto" else passes)
    lowered = compile_model(problem.model, pipeline, order, settings, observe)
    return Relaxation(problem, ",".join(map(str, pipeline)), lowered, time.perf_counter() - started)


def deadline_after(seconds: float | None) -> float:
    if seconds is not None and not seconds > 0:
        raise PopcError(f"the time limit must be a positive number of seconds, not {seconds}")
    return math.inf if seconds is None else time.time() + seconds


@dataclass(frozen=True, repr=False)
class Relaxation:
    problem: Problem
    passes: str
    _lowered: Lowered
    _seconds: float

    @property
    def ir(self) -> MomentIR:
        return self._lowered.ir

    @property
    def order(self) -> int | None:
        return self.ir.order

    @property
    def moments(self) -> int:
        return len(self._lowered.monomials)

    @property
    def blocks(self) -> list[dict[str, Any]]:
        return self.ir.census()

    @property
    def monomials(self) -> list[str]:
        """The monomial of each variable of an exported program, in order. The constant is not among them."""
        return [format_monomial(monomial, self.ir.name) for monomial in self._lowered.monomials.listed[1:]]

    def verify(self) -> None:
        """Raise a PopcError if a block is ill formed."""
        verify_ir(self.ir)

    def to_picos(self) -> Any:
        """A `picos.Problem` with the problem's sense and constant, whose variable `y` holds the `monomials`."""
        from popc.backends.adapters import picos

        program = self._lowered.program
        if any(sum(parts) > picos.LONGEST_MEAN for parts in program.cones.power):
            program = towers.as_semidefinite(program).program
        return picos.build(program, self.ir.sign).problem

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write SDPA sparse (.dat-s), CBF (.cbf) or the problem itself (.pop), by the extension."""
        if (extension := export_format(path)) == ".pop":
            self.problem.write(path)
        else:
            write_atomically(path, WRITERS[extension](self._lowered.program, ["1", *self.monomials], self.ir.sign))

    def summary(self) -> Result:
        """The sizes alone, as a result with the status `compiled`."""
        sizes: dict[str, Any] = {
            "passes": self.passes,
            "order": self.order,
            "moments": self.moments,
            "blocks": self.blocks,
        }
        return Result(
            "compiled",
            self.problem.sense,
            **sizes,
            seconds={"compile": self._seconds, "solve": 0.0},
            _problem=self.problem,
        )

    def solve(
        self,
        solver: str = "auto",
        *,
        gap: float = 1e-4,
        time_limit: float | None = None,
        limits: Limits | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> Result:
        """Solve the conic program, certify its bound, and look for points that attain it."""
        require_solver(solver)
        settings = Settings(deadline=deadline_after(time_limit), limits=limits or self.ir.limits, progress=progress)
        result, model, known = self.summary(), self.problem.model, implied_bounds(self.ir.model)
        box = self.ir.box if known.empty else known.box
        pool = Pool(model, box, settings.deadline) if not model.is_sos_program else None
        if known.empty and pool:
            conclude(result, pool, math.inf, lambda: known.steps, gap)
            return result
        outcome = bound_relaxation(self._lowered, box, solver, settings)
        result.status, result.solver, result._outcome = outcome.status, outcome.answer.solver, outcome
        result.seconds |= outcome.seconds
        if outcome.status == "failed" and not settings.seconds_left:
            result.message = "the time limit came before the solve had a bound"
        if pool is None:
            self._decide(result, outcome, [] if known.empty else known.steps, solver, settings)
            return result
        started = time.perf_counter()
        if outcome.status == "bound":
            result.tightness_test = attain(outcome, pool, gap, thorough=True)
        elif outcome.status != "infeasible" and model.variables:
            ends = pool.polish(pool.random_starts(8 if len(model.variables) < 200 else 1, outcome.scales))
            if report_curve(result, pool, box, list(ends)):
                return result
        conclude(
            result,
            pool,
            outcome.bound,
            (lambda: [*known.steps, outcome.conclusion()]) if outcome.certified else None,
            gap,
        )
        result.seconds["points"] = time.perf_counter() - started
        return result

    def _decide(self, result: Result, outcome: Outcome, steps: list[Any], solver: str, settings: Settings) -> None:
        """The result of a sums-of-squares program, whose decisions are the multipliers of the first rows."""
        model, dual = self.problem.model, outcome.exact_dual
        names = [variable.name for variable in model.variables if variable.kind == "decision"]
        if outcome.answer.solution.status == "infeasible" and outcome.answer.passed:
            feasible = compile(Problem.from_model(replace(model, objective=Polynomial())), self.passes, self.order)
            result.status = "unbounded" if feasible.solve(solver).status == "bound" else "no_bound"
            result.ray = (
                {name: f"{x:.9g}*t" for name, x in zip(names, outcome.answer.solution.dual)}
                if result.status == "unbounded"
                else None
            )
        if result.status != "bound":
            result.message = {
                **ADVICE,
                "no_bound": "no decisions have a certificate of this kind; try a higher --order or other passes",
            }.get(result.status)
            return
        result.bound, result.certified = self.ir.sign * outcome.bound + 0.0, outcome.certified
        result.decisions = dict(zip(names, outcome.answer.solution.dual.tolist()))
        claims = range(sum(c.kind == "nonnegative" for c in model.constraints))
        if dual:
            result._document = lambda: document(
                model,
                exact(self.ir.sign * outcome.bound),
                [[*steps, outcome.conclusion(k)] for k in claims],
                dual().values[: len(names)],
            )

    def __str__(self) -> str:
        return format_ir(self.ir)

    def __repr__(self) -> str:
        return f"<Relaxation: {self.passes}, {self.moments:,} moments, {len(self.ir.blocks):,} blocks>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def export_format(path: str | os.PathLike[str]) -> str:
    extension = Path(path).suffix.lower()
    if extension not in (*WRITERS, ".pop"):
        raise PopcError(f"cannot tell the format of {os.fspath(path)}: its name must end in .dat-s, .cbf or .pop")
    return extension


def attain(
    outcome: Outcome, pool: Pool, gap: float, thorough: bool, lift: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> str | None:
    """Polish the points that the moments suggest, and name the test of tightness that they pass, if any.

    `lift` takes points of the relaxation's model to those of the pool's.
    """
    extraction, count = (
        Extraction(outcome.lowered.ir, outcome.moments, outcome.scales, pool.random),
        len(outcome.scales),
    )
    if pool.batched:
        samples = int(np.clip(6000 / (1 + len(pool.numeric.model.objective.terms)), 2, 30))
    else:
        samples = 6 if count < 50 else 1
    samples *= thorough
    candidates = extraction.candidates(samples if pool.batched else 0, atoms=thorough)
    enough = outcome.bound + gap * max(1, abs(outcome.bound))
    pool.polish(lift(candidates.points), enough if count >= 50 and not candidates.test else -math.inf)
    if pool.value <= enough and (candidates.test or pool.batched or count >= 50):
        return candidates.test
    if samples:
        pool.polish(lift(extraction.sampled(samples)))
    return None
