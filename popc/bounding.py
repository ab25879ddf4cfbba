"""Solving a relaxation, and saying what the solution proves."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np

from popc.backends.settings import Settings
from popc.backends.solve import Answer, candidates, load_solver, solve
from popc.certificates.decomposition import ExactDual
from popc.certificates.rigorous import Certifier, Witness
from popc.conditioning import box_reach, magnitudes, scales_from_moments, variable_scales, without_forced_kernels
from popc.ir.box import Box, finite
from popc.ir.lowering import Lowered, lower
from popc.ir.polynomial import Monomial, Polynomial, Rational, float_below
from popc.ir.proof import Conclusion


@dataclass
class Outcome:
    """What one relaxation says about the least value of its cost."""

    status: Literal["bound", "infeasible", "no_bound", "failed"]
    lowered: Lowered
    answer: Answer
    scales: np.ndarray
    bound: float = -math.inf
    exact_dual: Callable[[], ExactDual] | None = None
    """Present just when the bound is certified."""
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def certified(self) -> bool:
        return self.exact_dual is not None

    def conclusion(self, measure: int | None = None) -> Conclusion:
        dual = self.exact_dual
        assert dual is not None
        return Conclusion(lambda: dual().terms(measure), self.status == "infeasible")

    def moments(self, monomials: list[Monomial]) -> np.ndarray:
        """NaN where the relaxation has no such moment, or leaves it arbitrary."""
        return self.lowered.monomials.pick(self.answer.solution.primal, monomials)


def bound_relaxation(lowered: Lowered, box: Box, solver: str, settings: Settings) -> Outcome:
    """`box` holds every feasible point."""
    load_solver(lowered.program, solver)
    started = time.perf_counter()
    ir = without_forced_kernels(lowered.ir)
    lowered = lowered if ir is lowered.ir else lower(ir)
    bounded = all(map(finite, (*box.lower, *box.upper))) and "measure" not in ir.auxiliary
    # A stop at the cutoff takes the scales for bounds, which they are only on the relaxation's own box.
    cutoff = settings.cutoff if bounded and box is ir.box else math.inf
    reach = box_reach(box)
    scales = np.minimum(variable_scales(ir, ir.box), reach)
    # On a box far wider than the solution, the monomials' ranges pay too much for the dual's residual.
    snug = bounded and np.log(reach / scales).max(initial=0) * ir.model.degree < 7
    settings = replace(settings, interior=not snug, cutoff=cutoff, second_opinion=False)
    # Closer to the optimum than this, the dual is too near its cone's boundary to absorb a rounding error.
    settings = settings if snug else replace(settings, tolerance=max(settings.tolerance, 5e-8))
    seconds = {"solve": time.perf_counter() - started, "certify": 0.0}

    def attempt(settings: Settings, scales: np.ndarray) -> Outcome:
        started = time.perf_counter()
        answer = solve(lowered.program, solver, settings, magnitudes(lowered, scales))
        seconds["solve"] += time.perf_counter() - started
        return _judged(lowered, box, answer, scales, settings, seconds)

    best = last = attempt(settings, scales)
    # A poor answer most often comes from poor scales, and its own moments suggest better ones.
    for _ in range(2):
        answer, scales = last.answer, last.scales
        doubtful = {"failed": True, "bound": answer.error > 200 * settings.tolerance, "no_bound": bounded}
        if not doubtful.get(best.status) or best.bound > settings.cutoff or not settings.seconds_left:
            break
        solved = answer.solution.status == "solved"
        better = scales_from_moments(lowered, answer.solution.primal, scales) if solved else np.ones_like(scales)
        if np.abs(np.log(better / scales)).max(initial=0) * ir.model.degree < 3:
            break
        last = attempt(replace(settings, interior=True, cutoff=math.inf), better)
        best = max(best, last, key=_merit)
        if answer.passed and last.answer.error > answer.error / 10:
            break
    if solver == "auto" and best.answer.error > 1e-5 and best.bound <= settings.cutoff and settings.seconds_left:
        again = replace(settings, cutoff=math.inf, second_opinion=True)
        best = max(best, attempt(again, best.scales), key=_merit) if len(candidates(lowered.program)) > 1 else best
    return best


def _merit(outcome: Outcome) -> tuple[bool, float, float]:
    """The higher bound is better, once one that is not certified has been discounted by its error."""
    error, bound = outcome.answer.error, outcome.bound
    discount = 0 if outcome.certified or math.isinf(bound) else (1e-5 + 3 * error) * max(1, abs(bound))
    return outcome.status != "failed", bound - discount, -error


def _judged(
    lowered: Lowered, box: Box, answer: Answer, scales: np.ndarray, settings: Settings, seconds: dict[str, float]
) -> Outcome:
    outcome = Outcome("failed", lowered, answer, scales, seconds=seconds)
    status, dual = answer.solution.status, answer.solution.dual
    if status == "unbounded" and answer.passed:
        outcome.status = "no_bound"
    if status not in ("solved", "infeasible") or not math.isfinite(answer.error):
        return outcome
    started = time.perf_counter()
    with np.errstate(all="ignore"):
        found = _certified(lowered, box, dual, status == "infeasible", settings.unit)
    seconds["certify"] += time.perf_counter() - started
    if status == "infeasible":
        if found and found[0] > 0:
            outcome.status, outcome.bound, outcome.exact_dual = "infeasible", math.inf, found[1]
    # A certified bound stands on its own. One far below a bound that passed the check says less than that one.
    elif found and (
        not answer.passed
        or found[0] >= answer.bound - (1e-5 + 3 * answer.error) * max(settings.unit, abs(answer.bound))
    ):
        outcome.status, (outcome.bound, outcome.exact_dual) = "bound", found
    elif answer.passed:
        outcome.status, outcome.bound = "bound", answer.bound
    return outcome


def _certified(
    lowered: Lowered, box: Box, dual: np.ndarray, ray: bool, unit: float
) -> tuple[float, Callable[[], ExactDual]] | None:
    """A rigorous bound on the cost, or on zero for a ray, with the exact dual that proves it."""
    cost = Polynomial() if ray else lowered.ir.cost
    certifier = Certifier(lowered, box, lowered.program.cost * (not ray))
    if witness := certifier.certify(dual, 0.0 if ray else unit):
        return witness.bound, cache(lambda: _exact(lowered, cost, witness))
    if lowered.program.matrix.nnz > 3000 or "weight" in lowered.ir.auxiliary:
        return None
    # Rounding cannot show that a residual is exactly zero. A small problem can afford to make it so.
    dual = certifier.settled(dual)
    repaired = ExactDual(lowered, cost, dual)
    if not repaired.repair(certifier, dual) or not repaired.inside_cones():
        return None
    bound: Rational | None = repaired.bound(box)
    return None if bound is None else (float_below(bound), lambda: repaired)


def _exact(lowered: Lowered, cost: Polynomial, witness: Witness) -> ExactDual:
    dual = ExactDual(lowered, cost, witness.dual)
    dual.absorb(witness.levels)
    return dual
