"""The verdict on an optimization problem, from the bounds, the points and the unbounded curve that a run has found."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

from popc.bounds.proof.bound import SHARP, Bound, best_certified, relative
from popc.certificates.proof.document import document
from popc.ir.algebra.rationals import nearest_float
from popc.ir.model import Model
from popc.ir.polynomial import exact
from popc.points.proof.curve import Curve
from popc.points.proof.feasibility import FeasiblePoint
from popc.points.proof.operators.representation import Representation
from popc.verdict.explicit_operators import explicit_operators, numbers_by_name
from popc.verdict.gap import relative_gap
from popc.verdict.presentation import by_name, dispatch, ray_by_name
from popc.verdict.verdict import Verdict, faulty

POINT_TOLERANCE = 1e-7
"""The share by which a point's cost may lie below a certified bound, as the rounding of its coordinates can cause."""
CONTRADICTED = 1e-6
"""An estimate that a feasible point beats by this share was wrong, and not merely rounded."""

CONTRADICTION = "a proved point beats a certified bound, so neither is claimed"
RELAXATION_TOO_WEAK = (
    "this relaxation gives no finite bound; try a higher --order, add the pass circuit, bound the variables, "
    "or leave out --passes"
)
SOLVERS_FAILED = (
    "no solver gave an answer that passed the checks; try another --solver, add the pass prune, "
    "or bound or rescale the variables"
)
LOST_IN_PROOF = "this relaxation seems to give a far better bound than could be certified; bound the variables tightly"
SEARCH_FOUND_NONE = "no relaxation tried gave a finite bound; bound the variables, or allow more time"
ALONG_THE_RAY = "the ray is feasible for all large t, and the objective has no bound along it"
ALONG_WHOLE_POINTS = f"{ALONG_THE_RAY}; that is at those t where the integer variables are whole"
MISSES_BY_PRINTING = (
    "the data have 12 or more digits and are taken as rounded: "
    "the point misses a constraint by less than 1e-12 of its terms"
)
EMPTY_BY_PRINTING = (
    "the data have 12 or more digits and are taken as rounded: "
    "the constraints contradict each other, but by a margin that the rounding may explain"
)

EMPTY_WITHIN_TOLERANCE = (
    "no point meets the constraints exactly, but one may within 1e-6, which is all that AMPL's solvers ask; "
    "loosen any bound that stands for a strict inequality"
)

Witness = FeasiblePoint | Representation
"""What attains a value: a point, or for a problem in operators matrices and a state."""
Found = TypeVar("Found", bound=Witness, covariant=True)


@dataclass(frozen=True)
class Evidence(Generic[Found]):
    """All that a run has found out about an optimization problem, in terms of its cost, which is minimized."""

    bounds: Sequence[Bound] = ()
    points: Sequence[Found] = ()
    """The feasible points, the best first."""
    curve: Curve | None = None
    """A feasible curve along which the cost is proved to have no lower bound."""
    estimates_were_tested: bool = False
    """Whether there was a real attempt to refute the bounds that have no proof. On a bounded domain there is none."""
    tightness_test: str | None = None
    is_search: bool = False
    relaxation_has_no_bound: bool = False
    rounding_spared_it: bool = False
    """Whether the problem would have been called infeasible, had its data been taken as exact."""
    is_empty_within_tolerance: bool = False
    """Whether the problem has no point as written, but may have one within the tolerance of the system that wrote it.
    """
    are_all_points: bool = False
    """Whether it is proved that no other point is optimal."""
    relaxation_values: Sequence[float] = ()
    """The solver's own value of each relaxation, which is not finite where it did not converge."""


def decide(model: Model, evidence: Evidence, gap: float, *, stated: Model | None = None) -> Verdict:
    """Return the verdict that the evidence supports. A problem is optimal once its relative gap is at most `gap`.

    If the model is the real form of a complex problem, that problem is `stated`, and the proofs are about it.
    """
    write = partial(document, stated or model)
    certified = best_certified(evidence.bounds)
    if is_contradictory(evidence):
        return faulty(CONTRADICTION)
    if evidence.curve:
        ray = ray_by_name(model, evidence.curve)
        has_integers = any(variable.kind == "integer" for variable in model.variables)
        return Verdict("unbounded", ray=ray, remarks=(ALONG_WHOLE_POINTS if has_integers else ALONG_THE_RAY,))
    if evidence.is_empty_within_tolerance:
        return Verdict("no_bound", remarks=(EMPTY_WITHIN_TOLERANCE,))
    if certified.value == math.inf:
        return Verdict("infeasible", certified=True, document=partial(write, None, [certified.proof or ()]))
    # A certified bound is evidence against any point without a proof that beats it.
    points = [
        point for point in evidence.points if point.cost + relative(POINT_TOLERANCE, point.cost) >= certified.value
    ]
    found = _between(model, evidence, certified, points, gap)
    if found.certified and found.bound is not None:
        found = replace(found, document=partial(write, exact(found.bound), [certified.proof or ()]))
    return replace(found, estimate=_estimate(model, evidence, points, gap))


def _estimate(model: Model, evidence: Evidence, points: Sequence[Witness], gap: float) -> float | None:
    """Return the best value of a relaxation, leaving out those that a feasible point clearly beats.

    The solves of those had not converged after all.
    """
    value = points[0].cost if points else math.inf
    ceiling = value + relative(max(gap, CONTRADICTED), value)
    standing = [each for each in evidence.relaxation_values if math.isfinite(each) and each <= ceiling]
    return model.sign * max(standing) + 0.0 if standing else None


def is_contradictory(evidence: Evidence) -> bool:
    """Whether a proved point, or a curve on which the cost has no bound, beats a certified bound."""
    bound = best_certified(evidence.bounds).value
    if bound == -math.inf:
        return False
    costs = [point.cost_above for point in evidence.points if point.cost_above is not None]
    return evidence.curve is not None or any(bound == math.inf or cost < exact(bound) for cost in costs)


def _between(model: Model, evidence: Evidence, certified: Bound, points: Sequence[Witness], gap: float) -> Verdict:
    """Return the verdict on an optimum that lies between a bound and the best point, either of which may be missing."""
    value = points[0].cost if points else math.inf
    bound = _printable(evidence, certified, value, gap)
    if bound.value == -math.inf:
        return _with_points(_without_bound(evidence), model, evidence, points[:1])
    found = _with_points(_with_bound(model, bound), model, evidence, points)
    if not points:
        return found
    remaining = relative_gap(value, bound.value)
    if remaining > gap:
        return replace(found, gap=remaining, remarks=(*found.remarks, *_remarks_on_lost_bound(evidence, bound, value)))
    is_complete = evidence.are_all_points and len(points) == len(evidence.points)
    test = evidence.tightness_test or "the gap closed"
    return replace(found, status="optimal", gap=remaining, tightness_test=test, points_complete=is_complete)


def _remarks_on_lost_bound(evidence: Evidence, bound: Bound, value: float) -> tuple[str, ...]:
    """Remark if more than half of the gap was lost in certifying the relaxation that the user chose."""
    estimates = (each.value for each in evidence.bounds if each.proof is None)
    is_mostly_lost = any(bound.value + value < 2 * estimate for estimate in estimates)
    return (LOST_IN_PROOF,) if is_mostly_lost and not evidence.is_search else ()


def _printable(evidence: Evidence, certified: Bound, value: float, gap: float) -> Bound:
    """Choose the bound to report: the certified one, unless an estimate that has stood its test is clearly higher."""
    is_closed = math.isfinite(value) and relative_gap(value, certified.value) <= gap
    if is_closed or not evidence.estimates_were_tested:
        return certified
    estimates = [bound.value for bound in evidence.bounds if bound.proof is None]
    standing = [estimate for estimate in estimates if estimate <= value + relative(CONTRADICTED, value)]
    estimate = min(max(standing, default=-math.inf), value)
    return Bound(estimate) if estimate - relative(SHARP, estimate) > certified.value else certified


def _with_bound(model: Model, bound: Bound) -> Verdict:
    return Verdict("bound", model.sign * bound.value + 0.0, certified=bound.proof is not None)


def _without_bound(evidence: Evidence) -> Verdict:
    if evidence.is_search:
        return Verdict("no_bound", remarks=(SEARCH_FOUND_NONE,))
    if evidence.relaxation_has_no_bound:
        return Verdict("no_bound", remarks=(RELAXATION_TOO_WEAK,))
    return Verdict("failed", remarks=(SOLVERS_FAILED,))


def _with_points(verdict: Verdict, model: Model, evidence: Evidence, points: Sequence[Witness]) -> Verdict:
    if not points:
        remarks = (EMPTY_BY_PRINTING,) if evidence.rounding_spared_it else ()
        return replace(verdict, remarks=(*verdict.remarks, *remarks))
    best = points[0]
    remarks = (MISSES_BY_PRINTING,) if best.standing == "rounded" else ()
    valued = replace(
        verdict,
        value=model.sign * best.cost + 0.0,
        point_certified=best.standing == "proved",
        remarks=(*verdict.remarks, *remarks),
    )
    if isinstance(best, Representation):
        numbers = {name: nearest_float(value) for name, value in numbers_by_name(model, best).items()}
        return replace(valued, points=[numbers] if numbers else [], representation=explicit_operators(model, best))
    return replace(
        valued,
        points=[by_name(model, point.coordinates) for point in points if isinstance(point, FeasiblePoint)],
        grid=model.reading.grid and dispatch(model.reading.grid, best.coordinates),
    )
