"""The bounds and points that a run has found so far. They are fit to report wherever the run is stopped."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from popc.backends.settings import IterateObserver
from popc.bounds.proof.bound import Bound
from popc.bounds.solving.outcome import Outcome
from popc.ir.model import Model
from popc.ir.proof.propagation import implied_bounds, stated_bounds
from popc.ir.proof.symmetry import Invariance
from popc.ir.runtime.clock import Deadline, seconds_until
from popc.ir.runtime.failures import attempt
from popc.passes.symmetry.detection import FoundGroup, find_symmetries
from popc.points.finding.atoms import Moments
from popc.points.finding.extraction import leading_points
from popc.points.finding.far import far_descents, valley_descents
from popc.points.finding.pool import SolutionPool
from popc.points.proof.feasibility import FeasiblePoint
from popc.points.rays.guessing import find_curve
from popc.search.base.run import Options, summary_of_group
from popc.search.state.bound_state import BoundState
from popc.search.state.listing import PointListing, all_points, best_points
from popc.search.state.moment_points import MomentPoints, PointMap
from popc.verdict.optimum import Evidence

CURVE_SECONDS = 2.0
"""The most time that a search for a curve of unbounded descent may take."""
LEAST_REFUTING_SECONDS = 0.5
"""An attempt to refute an estimate gets as long as the run has taken so far, and at least this."""
REFUTING_SHARE = 0.25
"""An attempt to refute an estimate gets at most this share of the time left."""

MOST_ESCAPES = 30
"""The number of ends of far descents that are kept as starts for a curve of unbounded descent."""
NEW_GUESS = 0.1
"""A guess within this share of its length from the last one would lead a descent to the same point."""


class SearchState(BoundState):
    """The primal and dual sides of a run: the pool of points, the lower bounds, and any proof of unboundedness.

    All values are in terms of the user's problem, with the objective written as a cost to minimize.
    """

    def __init__(self, model: Model, options: Options, deadline: Deadline) -> None:
        super().__init__(model, options, deadline)
        self.pool = SolutionPool(model, stated_bounds(model).box, deadline, unit=0.0 if options.is_claim else 1.0)
        self.escapes: list[np.ndarray] = []
        """The points at which descents ended, which may be on their way to infinity."""

    def note_symmetries(self, model: Model, found: FoundGroup) -> None:
        """Record a group of symmetries of `model`, so that the images of the best points are listed.

        If that is a presolved model, the group need not act on the user's variables, and theirs is found anew.
        """
        if self.symmetry or not found.group:
            return
        self.symmetry = summary_of_group(*found, [variable.name for variable in model.variables])
        with attempt("listing points"):
            own = found if model == self.model else find_symmetries(Invariance(self.model))
            self.pool.symmetries = own.group.generators

    @property
    def best(self) -> FeasiblePoint | None:
        return self.pool.best

    @property
    def attained(self) -> float:
        return self.pool.cutoff

    def add(self, bounds: Iterable[Bound]) -> None:
        super().add(bounds)
        self.pool.heed(self.proved)

    def add_from_a_tree(self, bound: Bound) -> None:
        if bound.value > self.proved:
            self.tightness_test = "branch and bound"
            self.add([bound])

    def guide(self, model: Model, lift: PointMap) -> IterateObserver:
        """Return an observer for a first-order solve, which descends from its iterates and tells it when to stop.

        `model` is the one that is relaxed, and `lift` takes its points to the user's variables.
        """
        tried: list[np.ndarray] = []

        @attempt("moments")
        def see(moments: Moments) -> None:
            guesses = leading_points(model, moments)
            is_new = not tried or np.linalg.norm(guesses[0] - tried[-1]) > NEW_GUESS * np.linalg.norm(guesses[0])
            if is_new:
                tried.append(guesses[0])
                self.pool.polish(lift(guesses))

        return IterateObserver(see, lambda: self.closing_bound, self.describe)

    def extract_points(self, outcome: Outcome, lift: PointMap, *, thorough: bool, is_alone: bool = True) -> str | None:
        """Offer the pool the points that a solve's moments suggest, and name the test of tightness passed, if any.

        `lift` takes points of the relaxation's model to the user's. The other arguments are as in
        `MomentPoints.search`.
        """
        ir = outcome.lowered.ir
        if ir.symmetry:
            self.note_symmetries(ir.model, FoundGroup(ir.symmetry.group, ir.symmetry.order))
        if self.is_settled and not outcome.answer.passed:
            # A solve that stopped as soon as the gap closed has moments too rough to show further optima.
            return None
        return MomentPoints(self.pool, outcome, lift, self.options.gap).search(thorough=thorough, is_alone=is_alone)

    @property
    def _refuting_seconds(self) -> float:
        seconds = max(LEAST_REFUTING_SECONDS, self.stopwatch.work)
        return min(seconds, REFUTING_SHARE * seconds_until(self.deadline))

    @attempt("rays")
    def look_for_unbounded_curve(self) -> None:
        """Try to prove the problem unbounded, starting from the incumbent and from where descents have escaped."""
        points = [*self.escapes, *([self.pool.best.coordinates] if self.pool.best else [])]
        deadline = self.deadline.within(min(CURVE_SECONDS, self._refuting_seconds))
        self.curve = self.curve or find_curve(self.model, self.pool.box, points, deadline)

    @attempt("far descents")
    def try_to_refute_estimates(self) -> None:
        """Try to refute every bound that has no proof, by a lower point far away or by an unbounded curve."""
        seconds = self._refuting_seconds
        far = far_descents(self.pool, self.deadline.within(seconds / 2))
        self.escapes = [*valley_descents(self.pool, self.deadline.within(seconds / 2)), *far[-MOST_ESCAPES:]]
        if self.proved == -math.inf:
            self.look_for_unbounded_curve()
        self.estimates_were_tested = seconds_until(self.deadline) > 0

    def _listing(self) -> PointListing:
        is_closed = self.proved >= self.closing_bound and self.pool.best is not None and not self.options.is_claim
        with attempt("listing points"):
            return all_points(self.pool, self.deadline) if is_closed else best_points(self.pool)
        return PointListing([self.pool.best] if self.pool.best else [])

    def evidence(self) -> Evidence:
        """Return all that has been found, in the form from which the verdict is drawn."""
        points, are_all = self._listing()
        is_in_doubt = self.model.rounded and not points and self.proved < math.inf and seconds_until(self.deadline) > 0
        return Evidence(
            self.bounds,
            points,
            self.curve,
            self.estimates_were_tested,
            self.tightness_test,
            are_all_points=are_all,
            rounding_spared_it=is_in_doubt and implied_bounds(replace(self.model, rounded=False)).empty,
        )
