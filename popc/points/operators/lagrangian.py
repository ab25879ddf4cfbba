"""Local search on matrices: the proximal method of multipliers (Rockafellar, 1976) around L-BFGS (Nocedal, 1980).

Every relation is a constraint, so one method serves projectors, measurements, balls and any commutation graph.

A unitary change of basis keeps a solution optimal, but turns its multipliers. With the multipliers held, the augmented
Lagrangian falls by |their change|^2 / (2 strength) along such a turn, and a descent would follow it for ever. The
proximal term outweighs that.

The descents are generators that pause every few steps, so that a later share of the work can go on with them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from popc.points.operators.ansatz import Evaluation, MatrixAnsatz, Penalties

MEMORY = 30
"""The steps that L-BFGS remembers. In its compact form, many cost little more than a few."""
SUFFICIENT_DECREASE, CURVATURE = 1e-4, 0.9
"""The customary constants of Wolfe's conditions."""
MOST_TRIALS = 25
"""The most evaluations in one line search."""
PAUSE_EVERY = 8
"""The steps between two pauses, each of which costs a look at the clock."""
ROUNDING = 1e-15
"""A decrease below this share of the value is lost in rounding."""

FIRST_STRENGTH, GREATEST_STRENGTH, STRENGTHENING = 16.0, 1e9, 4.0
"""A weak penalty favours product states, which gain from inflating a single eigenvalue of each letter."""
COUPLINGS = 0.003, 0.02, 0.15
"""The factors on the penalty of the equations in several letters, while those are tightened gradually."""
ANCHORING = 4.0
"""The weight of the proximal term, as a multiple of |multipliers|^2 / strength."""
PROGRESS = 0.5
"""The penalty grows after a round that leaves more than this share of the violation."""
STALLED, MOST_STALLS = 0.9, 2
"""So many rounds in a row that leave this share of a large violation show that no feasible point is near."""
LOOSE_TOLERANCE = 3e-3
"""The gradient at which a descent with loose equations ends. It only has to choose among their solutions."""
FIRST_TOLERANCE, TIGHTENING, LAST_TOLERANCE = 3e-4, 0.2, 1e-9
"""The gradient at which the first round ends, the factor for each further round, and the least."""
SETTLED = 1e-4
"""From this gradient on, the value of a round is a fair estimate of where the descent will end."""
FAR_OFF, NEARLY_FEASIBLE, RESTORABLE, FEASIBLE = 1.0, 1e-3, 1e-6, 1e-9
"""Degrees of violation, in the units of each constraint's size."""
LABORIOUS, NO_GAIN = 50, 1e-8
"""A descent ends early if a round takes more than so many steps, and changes the estimate of its cost by less."""
FIRST_INTERIM, INTERIM_GROWTH = 0.5, 3
"""A descent offers its point after so many nominal seconds, and again each time that its work has grown so."""
MOST_ROUNDS, STEPS_PER_ROUND = 30, 200
"""A regular problem needs less than half of either."""
LONGEST_DESCENT = 5.0
"""The nominal seconds after which a descent starts no further round."""
FIRST_RADIUS, RADIUS_GROWTH, FARTHEST = 8.0, 16.0, 1e6
"""A descent pauses when an unknown leaves a radius, since either its penalty is too weak or the cost has no bound."""
RESTORED = 1e-14
"""The gradient of the squared violation at which nothing but rounding is left."""


class _End(NamedTuple):
    x: np.ndarray
    evaluation: Evaluation
    steps: int
    has_converged: bool


class _InverseHessian:
    """The last steps and changes of the gradient, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

    def __init__(self, unknowns: int) -> None:
        self._steps, self._changes = np.zeros((MEMORY, unknowns)), np.zeros((MEMORY, unknowns))
        self._curvatures = np.zeros(MEMORY)
        self._inverse = np.zeros((MEMORY, MEMORY))
        """The inverse of the triangular matrix of products of a step and a later change, in the order of the slots."""
        self._scale = 1.0
        self._count = 0

    def times(self, gradient: np.ndarray) -> np.ndarray:
        first = self._inverse @ (self._steps @ gradient)
        image = self._scale * (gradient - first @ self._changes)
        return image + ((self._curvatures * first - self._changes @ image) @ self._inverse) @ self._steps

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        curvature, square = step @ change, change @ change
        if not curvature > ROUNDING * math.sqrt(square * (step @ step)):
            return
        slot = self._count % MEMORY
        self._count += 1
        self._steps[slot], self._changes[slot], self._curvatures[slot] = step, change, curvature
        self._inverse[slot] = self._inverse[:, slot] = 0
        self._inverse[:, slot] = self._inverse @ (self._steps @ change) / -curvature
        self._inverse[slot, slot] = 1 / curvature
        self._scale = curvature / square


def _line_search(
    function: Callable[[np.ndarray], Evaluation], x: np.ndarray, here: Evaluation, direction: np.ndarray
) -> tuple[np.ndarray, Evaluation] | None:
    """Look for a step that meets the weak Wolfe conditions, and at most doubles the unknowns. None if none descends."""
    slope = here.gradient @ direction
    if not -slope > ROUNDING * abs(here.value):
        return None
    longest = max(1.0, np.abs(x).max()) / np.abs(direction).max()
    low, high, length = 0.0, math.inf, min(1.0, longest)
    found = None
    for _ in range(MOST_TRIALS):
        moved = x + length * direction
        there = function(moved)
        if not there.value <= here.value + SUFFICIENT_DECREASE * length * slope:
            high = length
            if found or -slope * length < ROUNDING * abs(here.value):
                break
        else:
            found, low = (moved, there), length
            if there.gradient @ direction >= CURVATURE * slope or length >= longest or high < math.inf:
                break
        length = min(4 * length, longest) if high == math.inf else low + (high - low) / 4
    return found


def _minimize(
    function: Callable[[np.ndarray], Evaluation],
    x: np.ndarray,
    hessian: _InverseHessian,
    tolerance: float,
    radius: float = math.inf,
) -> Generator[None, None, _End]:
    """Descend until the gradient is within the tolerance, no step gains, or an unknown leaves the radius."""
    here = function(x)
    for count in range(1, STEPS_PER_ROUND):
        if not np.abs(here.gradient).max() > tolerance:
            return _End(x, here, count, has_converged=True)
        found = _line_search(function, x, here, -hessian.times(here.gradient))
        if found is None:
            return _End(x, here, count, has_converged=True)
        hessian.learn(found[0] - x, found[1].gradient - here.gradient)
        x, here = found
        if np.abs(x).max() > radius:
            break
        if count % PAUSE_EVERY == 0:
            yield None
    return _End(x, here, count, has_converged=False)


def tighten_gradually(ansatz: MatrixAnsatz, x: np.ndarray) -> Generator[None, None, np.ndarray]:
    """Descend while the equations in several letters are still loose, and return a start for `descend`.

    Matrices can commute in many separate ways. With the full penalty a start keeps the nearest, whatever it costs.
    """
    radius = FIRST_RADIUS * max(1.0, np.abs(x).max())
    for coupling in COUPLINGS:
        penalties = Penalties(FIRST_STRENGTH, ansatz.without_multipliers(), coupling=coupling)
        function = partial(ansatz.lagrangian, penalties=penalties)
        end = yield from _minimize(function, x, _InverseHessian(ansatz.unknowns), LOOSE_TOLERANCE, radius)
        if np.abs(end.x).max() <= radius:
            x = end.x
    return x


def descend(ansatz: MatrixAnsatz, x: np.ndarray, to_beat: float) -> Iterator[np.ndarray | None]:
    """Yield None at each pause, and each nearly feasible point that is worth restoring.

    That is the end of the descent, and some points on its way if it runs far or long. There is none if the descent
    stays infeasible, or settles at a cost that is no better than the one to beat.
    """
    rounds = _Rounds(ansatz, x)
    cutoff = ansatz.scaled(to_beat)
    began, next_interim = ansatz.work, FIRST_INTERIM
    for _ in range(MOST_ROUNDS):
        if ansatz.work - began > LONGEST_DESCENT or not rounds.can_go_on:
            break
        has_moved_out = yield from rounds.take_one()
        if rounds.stalls > MOST_STALLS or rounds.least_cost > cutoff:
            return
        if rounds.is_finished:
            break
        is_overdue = ansatz.work - began > next_interim and rounds.violation <= NEARLY_FEASIBLE
        if has_moved_out or is_overdue:
            next_interim = INTERIM_GROWTH * max(FIRST_INTERIM, ansatz.work - began)
            yield rounds.x
    if rounds.violation <= NEARLY_FEASIBLE:
        yield rounds.x


class _Rounds:
    """The method of multipliers. Each round minimizes the augmented Lagrangian, and then updates its parameters."""

    def __init__(self, ansatz: MatrixAnsatz, x: np.ndarray) -> None:
        self._ansatz = ansatz
        self.x = x
        self.violation = math.inf
        self.stalls = 0
        self.least_cost = -math.inf
        """A scaled cost below which the descent is not expected to end."""
        self.is_finished = False
        self._penalties = Penalties(FIRST_STRENGTH, ansatz.without_multipliers())
        self._hessian = _InverseHessian(ansatz.unknowns)
        self._tolerance = FIRST_TOLERANCE
        self._radius = FIRST_RADIUS * max(1.0, np.abs(x).max())
        self._estimate = math.inf

    @property
    def can_go_on(self) -> bool:
        return self._penalties.strength <= GREATEST_STRENGTH and self._radius <= FARTHEST

    def take_one(self) -> Generator[None, None, bool]:
        """Take a round. Return whether x has left its radius without leaving the constraints far behind."""
        penalties = self._penalties
        pull = ANCHORING * penalties.strength * _squared_norm(penalties.shifts)
        function = partial(_anchored, ansatz=self._ansatz, penalties=penalties, anchor=self.x, pull=pull)
        end = yield from _minimize(function, self.x, self._hessian, self._tolerance, self._radius)
        missed = _violation(end.evaluation, penalties)
        if math.isfinite(end.evaluation.value) and np.abs(end.x).max() <= self._radius:
            self._note_progress(end, missed, slope=max(self._tolerance, pull * np.abs(end.x - self.x).max()))
            self._update(end, missed)
            return False
        if not missed < FAR_OFF:
            self._strengthen(STRENGTHENING**2)
            return False
        self.x, self._radius = end.x, RADIUS_GROWTH * self._radius
        self._hessian = _InverseHessian(self._ansatz.unknowns)
        return True

    def _note_progress(self, end: _End, missed: float, slope: float) -> None:
        """`slope` bounds the gradient without the proximal term, if the round has converged."""
        before, self._estimate = self._estimate, _estimate(end.evaluation, self._penalties)
        self.least_cost = self._estimate - slope if end.has_converged and slope <= SETTLED else -math.inf
        self.stalls = self.stalls + 1 if missed > max(STALLED * self.violation, NEARLY_FEASIBLE) else 0
        has_all_digits = end.has_converged and slope <= LAST_TOLERANCE and missed <= FEASIBLE
        is_creeping = end.steps > LABORIOUS and abs(before - self._estimate) <= NO_GAIN and missed <= RESTORABLE
        self.is_finished = has_all_digits or is_creeping

    def _update(self, end: _End, missed: float) -> None:
        self._penalties = self._penalties._replace(shifts=end.evaluation.violated)
        is_too_weak = missed > max(PROGRESS * self.violation, FEASIBLE)
        if is_too_weak and (end.has_converged or missed > NEARLY_FEASIBLE):
            self._strengthen(STRENGTHENING)
        if end.has_converged:
            self._tolerance = max(LAST_TOLERANCE, TIGHTENING * self._tolerance)
        self.x, self.violation = end.x, missed

    def _strengthen(self, factor: float) -> None:
        strength, shifts = self._penalties.strength, self._penalties.shifts
        self._penalties = Penalties(factor * strength, [shift / factor for shift in shifts])
        self._hessian = _InverseHessian(self._ansatz.unknowns)


def _anchored(x: np.ndarray, ansatz: MatrixAnsatz, penalties: Penalties, anchor: np.ndarray, pull: float) -> Evaluation:
    """Return the augmented Lagrangian with the proximal term pull / 2 * |x - anchor|^2."""
    value, gradient, violated = ansatz.lagrangian(x, penalties)
    away = x - anchor
    return Evaluation(value + pull / 2 * (away @ away), gradient + pull * away, violated)


def _violation(evaluation: Evaluation, penalties: Penalties) -> float:
    """Return the greatest change of a shift. It is zero at a feasible point with complementary multipliers."""
    return max(np.abs(new - old).max(initial=0) for new, old in zip(evaluation.violated, penalties.shifts))


def _estimate(evaluation: Evaluation, penalties: Penalties) -> float:
    """Return the augmented Lagrangian with its constant, which tends to the cost at the end from below."""
    return evaluation.value - penalties.strength / 2 * _squared_norm(penalties.shifts)


def _squared_norm(shifts: Sequence[np.ndarray | float]) -> float:
    return sum(float(np.vdot(shift, shift).real) for shift in shifts)


def restore(
    ansatz: MatrixAnsatz, x: np.ndarray, margin: float, *, has_expectations: bool, moves_numbers: bool = True
) -> Generator[None, None, np.ndarray]:
    """Move a point onto the equations, and inside the inequalities by a margin, as far as least squares can."""
    penalties = Penalties(1.0, ansatz.without_multipliers(margin), has_cost=False, has_expectations=has_expectations)

    def squared_violation(x: np.ndarray) -> Evaluation:
        evaluation = ansatz.lagrangian(x, penalties)
        if not moves_numbers:
            evaluation.gradient[ansatz.is_of_a_number] = 0
        return evaluation

    end = yield from _minimize(squared_violation, x, _InverseHessian(ansatz.unknowns), RESTORED)
    return end.x
