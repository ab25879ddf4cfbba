"""The further routes to a certificate, for a relaxation whose solve in double precision gave none that is good enough.

There are three: rounding the dual to short rationals, solving again in higher precision, and proving a box around the
points that could beat the incumbent. A relaxation that symmetry has reduced has a fourth, which is to solve it in full.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from popc.backends.prediction import shape_of
from popc.backends.settings import Settings
from popc.bounds.fallbacks.enclosure import enclosure
from popc.bounds.fallbacks.precise import PreciseRelaxation
from popc.bounds.proof.bound import SHARP, Bound, best_certified, relative
from popc.bounds.proof.certify import certify, certify_by_rounding
from popc.bounds.proof.sublevel_set import on_the_whole_domain
from popc.bounds.recipe import Recipe, bound_compiled
from popc.bounds.solving.attempts import bound_relaxation
from popc.bounds.solving.outcome import Outcome
from popc.ir.errors import LimitError, PopcError
from popc.ir.limits import GIGABYTE
from popc.ir.polynomial import exact
from popc.ir.runtime.failures import attempt

QUICK_PRECISE_SECONDS = 0.3
"""A precise solve comes before the search for a box if it is predicted to take at most so many seconds."""
AFFORDABLE_PRECISE_SECONDS = 5.0
"""A precise solve is worth making to certify an estimate if it is predicted to take at most so many seconds."""
LEVEL_MARGIN = 1e-6
"""The level to certify stays below the value aimed at by this share, so that its certificate can lie inside its cone.
"""
MOST_GIGABYTES_IN_FULL = 0.05
"""A reduced relaxation is compiled in full only within this memory. A larger one would take many seconds to solve."""


@dataclass(frozen=True)
class CertificationTarget:
    """The bound that the routes try to certify, and how long they may take."""

    level: float
    """The bound to certify. Infinity asks for the best that the relaxation has."""
    cutoff: float
    """The cost of a feasible point, or infinity."""
    patience: float
    """The predicted seconds that a precise solve may take."""

    @staticmethod
    def near(value: float, gap: float, cutoff: float, patience: float) -> CertificationTarget:
        """Aim just below the value, by less than half of the gap that is allowed."""
        level = value - relative(min(LEVEL_MARGIN, gap / 2), value) if math.isfinite(value) else math.inf
        return CertificationTarget(level, cutoff, patience)


class CertificationRoutes:
    """The further routes to a certificate for one solve, which are tried in turn until one reaches the aim."""

    def __init__(
        self, outcome: Outcome, recipe: Recipe, aim: CertificationTarget, solver: str, settings: Settings
    ) -> None:
        self._outcome = outcome
        self._recipe = recipe
        self._aim = aim
        self._solver = solver
        self._settings = settings

    def bounds(self) -> list[Bound]:
        """Return all the relaxation's bounds. Its estimate is left out if a precise solve contradicts it."""
        found = self._outcome.bounds
        if self._precise.seconds <= QUICK_PRECISE_SECONDS:
            routes = (self._by_rounding, self._precisely, self._in_a_box)
        else:
            routes = (self._by_rounding, self._in_a_box, self._precisely)
        for route in (*routes, self._in_full):
            if self._is_reached(found):
                break
            found = _taken(route, found)
        return found

    def _is_reached(self, bounds: list[Bound]) -> bool:
        return best_certified(bounds).value >= self._aim.level

    def _by_rounding(self, found: list[Bound]) -> list[Bound]:
        outcome = self._outcome
        if outcome.estimate == -math.inf or not self._settings.seconds_left:
            return found
        certified = certify_by_rounding(outcome.lowered, outcome.known.box, outcome.answer.solution)
        return found + outcome.bounds_from(certified)

    @cached_property
    def _precise(self) -> PreciseRelaxation:
        return PreciseRelaxation(self._outcome.lowered, self._outcome.scales)

    def _precisely(self, found: list[Bound]) -> list[Bound]:
        """Solve again in higher precision.

        For a small relaxation this is the real test of an estimate, so the estimate is dropped if the test is not made.
        """
        if self._precise.seconds > min(self._aim.patience, self._settings.seconds_left):
            return _proved_among(found) if self._precise.seconds <= AFFORDABLE_PRECISE_SECONDS else found
        if self._would_rest_on_rounding():
            return _proved_among(found)
        if self._aim.level < math.inf:
            return self._precisely_at_level(found)
        return emptiness(self._outcome, self._aim.patience, self._settings) or self._precisely_at_best(found)

    def _would_rest_on_rounding(self) -> bool:
        """Whether the data are rounded and the aim lies beyond the estimate.

        A precise solve would then prove whatever the last digits of the data imply.
        """
        outcome = self._outcome
        model = outcome.lowered.ir.model
        is_beyond_estimate = outcome.estimate == -math.inf or self._aim.level > outcome.estimate + outcome.doubt
        return model.rounded and model.is_constrained and is_beyond_estimate

    def _precisely_at_level(self, found: list[Bound]) -> list[Bound]:
        outcome = self._outcome
        at_level = self._precise.at_level(exact(self._aim.level), outcome.known.box, self._settings)
        if at_level.is_out_of_reach:
            return _proved_among(found) if outcome.is_sharp else self._precisely_at_best(found)
        # A test that the clock cut short has not tested the estimate.
        standing = found if self._settings.seconds_left else _proved_among(found)
        return standing + outcome.bounds_from(at_level.certified)

    def _precisely_at_best(self, found: list[Bound]) -> list[Bound]:
        settings = replace(self._settings.within(2 * self._aim.patience), cutoff=self._aim.level)
        best = self._precise.best(self._outcome.known.box, settings)
        return _proved_among(found) + self._outcome.bounds_from(best.certified)

    def _in_a_box(self, found: list[Bound]) -> list[Bound]:
        """Prove a box around the points that could beat the incumbent, and certify the dual on that box."""
        if not self._is_box_of_use(found):
            return found
        outcome = self._outcome
        cutoff = self._aim.cutoff + relative(SHARP, self._aim.cutoff)
        try:
            known = enclosure(outcome, self._recipe, exact(cutoff), self._solver, self._settings)
        except PopcError:
            return found
        if known is None:
            return found
        boxed = replace(outcome, known=known, certified=certify(outcome.lowered, known.box, outcome.answer.solution))
        if boxed.proved < self._aim.level and self._settings.seconds_left:
            solved_again = bound_relaxation(outcome.lowered, known, self._solver, self._settings)
            boxed = max(boxed, solved_again, key=lambda candidate: candidate.proved)
        return found + on_the_whole_domain(boxed.bounds, cutoff)

    def _in_full(self, found: list[Bound]) -> list[Bound]:
        """Solve the relaxation without its reduction by symmetry, and try the other routes on that.

        An irrational symmetry-adapted basis is rounded, so it misses any certificate whose Gram matrices are singular.
        """
        outcome, settings = self._outcome, self._settings
        could_gain = not outcome.is_sharp and not outcome.has_no_bound
        if not (self._recipe.uses_symmetry and outcome.lowered.ir.symmetry and could_gain and settings.seconds_left):
            return found
        recipe = self._recipe.without_symmetry
        room = min(MOST_GIGABYTES_IN_FULL, settings.limits.memory_bytes() / GIGABYTE)
        tight = replace(settings, limits=replace(settings.limits, memory=room))
        try:
            compiled = recipe.compile(outcome.lowered.ir.model, tight)
        except LimitError:
            return found
        patience = min(self._aim.patience, AFFORDABLE_PRECISE_SECONDS, settings.seconds_left)
        if shape_of(compiled.lowered.program).ipm_seconds > patience:
            return found
        full = bound_compiled(compiled, outcome.known, self._solver, settings, enough=self._aim.level)
        return _proved_among(found) + CertificationRoutes(full, recipe, self._aim, self._solver, settings).bounds()

    def _is_box_of_use(self, found: list[Bound]) -> bool:
        has_estimate = any(bound.proof is None for bound in found)
        has_incumbent = self._aim.cutoff < math.inf
        lacks_box = not self._outcome.known.box.is_bounded and not self._outcome.lowered.ir.algebra
        return has_estimate and has_incumbent and lacks_box and self._settings.seconds_left > 0


def emptiness(outcome: Outcome, patience: float, settings: Settings) -> list[Bound]:
    """Return an infinite bound if a precise solve proves the problem infeasible, and otherwise an empty list.

    Higher precision sees margins of infeasibility that no ordinary solver does.
    """
    model = outcome.lowered.ir.model
    if model.rounded or not model.is_constrained:
        return []
    precise = PreciseRelaxation(outcome.lowered, outcome.scales, emptiness=True)
    if precise.seconds > min(patience, settings.seconds_left):
        return []
    with attempt("certification"):
        return outcome.bounds_from(precise.at_level(exact(1), outcome.known.box, settings).certified)
    return []


def _taken(route: Callable[[list[Bound]], list[Bound]], found: list[Bound]) -> list[Bound]:
    """Run a route. If it fails, keep only the proved bounds, since it may have been the test of an estimate."""
    with attempt("certification"):
        return route(found)
    return _proved_among(found)


def _proved_among(bounds: list[Bound]) -> list[Bound]:
    return [bound for bound in bounds if bound.proof is not None]
