"""Putting a bound and the points found together into a status."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from popc.certificates.document import document
from popc.ir.box import Box
from popc.ir.polynomial import exact
from popc.ir.proof import Step
from popc.points.pool import Pool
from popc.points.rays import find_curve
from popc.result import Result

ADVICE = {
    "no_bound": "this relaxation gives no finite bound; try a higher --order, add the pass circuit, "
    "bound the variables, or leave out --passes",
    "failed": "no solver gave an answer that passed the checks; try another --solver, add the pass prune, "
    "or bound or rescale the variables",
}


def relative_gap(value: float, bound: float) -> float:
    return abs(value - bound) / max(1.0, abs(value))


def report_curve(result: Result, pool: Pool, box: Box, escapes: Sequence[np.ndarray]) -> bool:
    """Call the problem unbounded if a curve proves it. `escapes` are where descents ended."""
    model = pool.numeric.model
    if curve := find_curve(model, box, [*escapes, *(point for _, point in pool.found)]):
        result.status, result.ray = "unbounded", curve.describe(model)
        result.message = "the ray is feasible for all large t, and the objective has no bound along it"
    return curve is not None


def conclude(result: Result, pool: Pool, bound: float, proof: Callable[[], Sequence[Step]] | None, gap: float) -> None:
    """Fill in the result from a lower bound on the cost, which is certified if it has a proof.

    The status is left as it is where the bound is minus infinity.
    """
    model, points = pool.numeric.model, pool.optimal_points()
    if bound == math.inf and proof:
        result.status, result.certified = "infeasible", True
        result._document = lambda: document(model, None, [proof()])
        return
    if points and proof and bound > pool.value + max(gap, 1e-4) * max(1, abs(bound)):
        points = []
    if points:
        value = pool.numeric.exact_cost(points[0])
        result.value = model.sign * value + 0.0
        result.points = [dict(zip((v.name for v in model.variables), point.tolist())) for point in points]
        if bound > value + 1e-6 * max(1, abs(value)) and not proof:
            result.status, bound = "failed", -math.inf
        # A point may violate a constraint by a rounding error, and so lie a hair below a true bound.
        bound = min(bound, value)
    if not math.isfinite(bound):
        result.message = result.message or ADVICE.get(result.status)
        result.points = result.points[:1]
        return
    result.bound, result.certified = model.sign * bound + 0.0, proof is not None
    result.gap = relative_gap(value, bound) if points else None
    result.status = "optimal" if result.gap is not None and result.gap <= gap else "bound"
    result.tightness_test = (result.tightness_test or "the gap closed") if result.status == "optimal" else None
    if proof:
        result._document = lambda: document(model, exact(model.sign * bound), [proof()])
