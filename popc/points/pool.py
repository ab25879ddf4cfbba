"""The best feasible points found so far, and the local search that finds them."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from popc.ir.box import Box
from popc.ir.model import Model
from popc.ir.symmetry import SignSymmetry
from popc.points.functions import NumericModel
from popc.points.newton import BoxNewton

if TYPE_CHECKING:
    from popc.points.ipopt import Ipopt
    from popc.points.sparse_newton import SparseNewton

MOST_POINTS = 64


class Pool:
    def __init__(self, model: Model, box: Box, deadline: float = math.inf) -> None:
        self.numeric, self.deadline = NumericModel(model, box), deadline
        self.value = math.inf
        """The least cost of a feasible point."""
        self.found: list[tuple[float, np.ndarray]] = []
        self.random = np.random.default_rng(0)

    @cached_property
    def _local(self) -> BoxNewton | SparseNewton | Ipopt:
        if self.batched:
            return BoxNewton(self.numeric.model.cost, len(self.numeric.lower))
        seconds = min(20.0, (self.deadline - time.time()) / 10)
        if not self.numeric.constrained:
            from popc.points.sparse_newton import SparseNewton

            return SparseNewton(self.numeric.functions, len(self.numeric.lower), seconds)
        from popc.points.ipopt import Ipopt

        return Ipopt(self.numeric, seconds)

    @property
    def batched(self) -> bool:
        """Whether many starts cost little more than one."""
        return not self.numeric.constrained and len(self.numeric.lower) <= 60

    @property
    def best(self) -> np.ndarray | None:
        return min(self.found, key=lambda item: item[0])[1] if self.found else None

    def offer(self, point: np.ndarray) -> float:
        """Keep the point if it is feasible and good, and return its cost."""
        with np.errstate(all="ignore"):
            point = self.numeric.rounded(point)
            value = self.numeric.value(point)
        if math.isfinite(value) and value <= self.value + 1e-6 * max(1, abs(value)):
            self.value = min(self.value, value)
            self.found = [item for item in self.found if item[0] <= self.value + 1e-6 * max(1, abs(self.value))]
            self.found = sorted([*self.found, (value, point)], key=lambda item: item[0])[: 4 * MOST_POINTS]
        return value

    def polish(self, starts: np.ndarray, enough: float = -math.inf) -> np.ndarray:
        """Descend from each start, with its discrete variables rounded and then held. Returns where each ended.

        Where starts go one at a time, those after a cost of `enough` is reached are only tried as they are.
        """
        numeric = self.numeric
        starts = np.array([self._flipped(numeric.rounded(start)) for start in np.nan_to_num(starts)]).reshape(
            starts.shape
        )
        lower, upper = (np.where(numeric.discrete, starts, side) for side in (numeric.lower, numeric.upper))
        ends = starts.copy()
        step = max(1, len(starts)) if self.batched else 1
        for part in (slice(at, at + step) for at in range(0, len(starts), step)):
            if (
                (lower[part] < upper[part]).any()
                and time.time() < self.deadline
                and (not part.start or self.value > enough)
            ):
                with np.errstate(all="ignore"):
                    ends[part] = self._local.descend(starts[part], lower[part], upper[part])
            for start, end in zip(starts[part], ends[part]):
                if self.offer(end) > numeric.value(start):
                    self.offer(start)
        return ends

    def _flipped(self, point: np.ndarray) -> np.ndarray:
        """Flip one discrete variable at a time while that lowers the cost."""
        numeric = self.numeric
        flips = np.flatnonzero(numeric.discrete & (numeric.lower < numeric.upper))
        while 0 < len(flips) <= 2000 and time.time() < self.deadline:
            trials = np.repeat(point[:, None], len(flips), axis=1)
            trials[flips, np.arange(len(flips))] = (numeric.lower + numeric.upper - point)[flips]
            costs, present = numeric.functions(trials)[0], numeric.value(point)
            better = (trials[:, k] for k in np.argsort(costs)[:40] if costs[k] < present - 1e-12)
            if (moved := next((t for t in better if numeric.value(t) < present), None)) is None:
                break
            point = moved
        return point

    def random_starts(self, count: int, scales: np.ndarray) -> np.ndarray:
        """Uniform on a bounded variable, and on any other normal at several multiples of its scale."""
        lower, upper = self.numeric.lower, self.numeric.upper
        spread = self.random.normal(size=(count, len(lower))) * scales * self.random.choice([0.5, 1, 3], (count, 1))
        with np.errstate(invalid="ignore"):
            inside = lower + self.random.random(spread.shape) * (upper - lower)
        edge = np.where(
            np.isfinite(lower), lower + np.abs(spread), np.where(np.isfinite(upper), upper - np.abs(spread), spread)
        )
        return np.where(np.isfinite(upper - lower), inside, edge)

    def optimal_points(self) -> list[np.ndarray]:
        """The distinct points of least cost, with their images under the problem's sign symmetries."""
        if not self.found:
            return []
        kept: list[np.ndarray] = []
        numeric = self.numeric
        least = np.minimum(1, numeric.upper - numeric.lower)

        def add(point: np.ndarray) -> None:
            for other in kept:
                apart = (np.abs(point - other) / np.maximum(np.maximum(np.abs(other), least), 1e-300)).max(initial=0)
                # In a flat valley two descents to one minimizer stop at different places, with no rise between them.
                if apart < 1e-4 or (apart < 2e-2 and numeric.value(numeric.rounded((point + other) / 2)) <= ceiling):
                    return
            if len(kept) < MOST_POINTS:
                kept.append(point + 0.0)

        ceiling = self.value + 1e-7 * max(1, abs(self.value))
        for value, point in self.found:
            if value <= ceiling:
                add(point)
        for flips in SignSymmetry(numeric.model.support()).generators(len(least))[:200]:
            for point in list(kept):
                mirrored = point.copy()
                mirrored[flips] *= -1
                if len(kept) < MOST_POINTS and (numeric.lower <= mirrored).all() and (mirrored <= numeric.upper).all():
                    add(mirrored)
        return kept
