"""Mehrotra's predictor-corrector method on the homogeneous self-dual embedding.

The embedding looks for s = A y + b tau in K, A^T z = c tau with z in K, and kappa = -c.y - b.z >= 0. It needs no
interior point: tau > 0 at the limit gives an optimum, and kappa > 0 a ray that proves one side infeasible.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from popc.backends.dualize import dualize
from popc.backends.ipm.cones import load_blas
from popc.backends.ipm.newton import Direction, NewtonSystem
from popc.backends.ipm.team import Team, blas_controller, open_team
from popc.backends.settings import Settings
from popc.ir.conic import ConicProgram, Solution

MOST_ITERATIONS = 150
START = 3.0
"""S starts at this multiple of the identity and Z at its inverse: moment matrices end larger than Gram matrices."""


@dataclass(frozen=True)
class Iterate:
    y: np.ndarray
    s: np.ndarray
    z: np.ndarray
    tau: float
    kappa: float


@dataclass(frozen=True)
class Step:
    direction: Direction
    scaled_z: np.ndarray
    tau: float
    kappa: float
    length: float


def load(program: ConicProgram) -> None:
    load_blas(program.cones)
    blas_controller()


def solve(program: ConicProgram, settings: Settings) -> Solution:
    load(program)
    spare_rows = program.matrix.shape[0] - program.unknowns
    dual = dualize(program) if program.unknowns > 200 and 0 < 3 * spare_rows < program.unknowns else None
    with open_team() as team, np.errstate(all="ignore"):
        if dual:
            return dual.restore(Method(dual.program, replace(settings, cutoff=math.inf), team).run(swapped=True))
        return Method(program, settings, team).run()


class Method:
    def __init__(self, program: ConicProgram, settings: Settings, team: Team) -> None:
        self.settings = settings
        self.system = system = NewtonSystem(program, team, settings.limits)
        self.constant, self.c = float(program.cost[0]), program.cost[1:]
        self.correctors = 2 if system.schur.intensity < 100 else 4
        centre = system.cones.identity
        self.move_to(Iterate(np.zeros(len(self.c)), START * centre, centre / START, 1.0, 1.0))

    def move_to(self, point: Iterate) -> None:
        system = self.system
        self.point = point
        self.primal_residual = system.a @ point.y + point.tau * system.b - point.s
        self.dual_residual = point.tau * self.c - system.transposed @ point.z
        self.value, self.bound = float(self.c @ point.y), -float(system.b @ point.z)
        self.mu = (float(point.s @ point.z) + point.tau * point.kappa) / (system.cones.degree + 1)

    def error(self) -> float:
        """How far the bound may be from the optimum, by the gap and by the residuals."""
        point, tau = self.point, self.point.tau
        dual = float(np.abs(self.dual_residual) @ np.maximum(np.abs(point.y), 0.01 * tau)) / tau**2
        primal = float(np.abs(self.primal_residual) @ np.abs(point.z)) / tau**2
        return max(dual, primal, abs(self.value - self.bound) / tau)

    def ray(self, tolerance: float) -> Solution | None:
        point, system = self.point, self.system
        if point.tau > 1e-3 * point.kappa:
            return None
        if self.bound > 0 and np.abs(system.transposed @ point.z).sum() <= tolerance * self.bound:
            return Solution("infeasible", np.append(0, point.y), point.z * system.stretch / self.bound)
        if self.value < 0 and np.abs(system.a @ point.y - point.s).max(initial=0) <= -tolerance * self.value:
            return Solution("unbounded", np.append(0, point.y / -self.value), point.z * system.stretch)
        return None

    def run(self, swapped: bool = False) -> Solution:
        """`swapped` says that the program is the dual of the one that the settings speak of."""
        settings = self.settings
        best, least, residual, since = self.point, np.inf, np.inf, 0
        for iteration in range(MOST_ITERATIONS):
            bound = self.constant + self.bound / self.point.tau
            relative = self.error() / max(settings.unit, abs(bound))
            if (
                relative <= settings.tolerance
                or bound - np.abs(self.dual_residual).sum() / self.point.tau > settings.cutoff
            ):
                best, least = self.point, 0.0
                break
            since = 0 if relative < 0.8 * least else since + 1
            if relative < least:
                best, least, residual = self.point, relative, self.accuracy() * 10
            if found := self.ray(1e-9):
                return Solution(found.status, found.primal, found.dual, iteration)
            if settings.progress:
                settings.progress(f"ipm: iteration {iteration}, relative error {relative:.0e}")
            # Once the directions are too inexact to reduce the dual residual, the error will not fall again.
            exhausted = self.system.left > 10 * residual
            patience = 40 if least > 1e-4 else 1 if exhausted else 3 if least < 1e-6 else 8
            stalled = since >= patience or self.mu < 1e-40
            # An interior point must not come much closer to the boundary than was asked.
            least_sigma = max(1e-4, settings.interior * 0.3 * settings.tolerance / relative)
            if stalled or time.time() > settings.deadline or not self.advance(least_sigma):
                break
        if least > 1e-4 and (found := self.ray(1e-6)):
            return Solution(found.status, found.primal, found.dual, iteration)
        self.move_to(best)
        best = self.interior(swapped) if settings.interior and least < 1e-4 else best
        return Solution("solved", np.append(1, best.y / best.tau), best.z * self.system.stretch / best.tau, iteration)

    def accuracy(self) -> float:
        """The residual allowed in a direction: well below those that the direction is to reduce."""
        left = float(np.linalg.norm(self.dual_residual))
        if self.system.equations:
            left = min(left, float(np.linalg.norm(self.primal_residual)))
        return max(1e-2 * left, 1e-15 * self.point.tau)

    def advance(self, least_sigma: float) -> bool:
        system, point, cones = self.system, self.point, self.system.cones
        if not system.factorize(point.s, point.z):
            return False
        # The response to a change in tau. It is found from y / tau, where the slack is well scaled.
        slack = (point.s + self.primal_residual) / point.tau
        accuracy = self.accuracy()
        along = system.solve(self.c, slack, None, accuracy / point.tau)
        along.y[:] += point.y / point.tau
        step = self.step(along, 1.0, -cones.point, -point.tau * point.kappa, accuracy * 10)
        sigma = max((1 - min(1.0, step.length)) ** 3, least_sigma)
        step = self.corrected(along, step, sigma, accuracy)
        length = min(1.0, step.length * (0.85 + 0.14 * min(1.0, step.length)))
        if not length > 1e-7:
            return False
        dy, dz = step.direction.y, step.direction.z
        ds = system.a @ dy + step.tau * system.b + (1 - sigma) * self.primal_residual
        ds[: system.equations] = 0
        tau, kappa = point.tau + length * step.tau, point.kappa + length * step.kappa
        self.move_to(Iterate(point.y + length * dy, point.s + length * ds, point.z + length * dz, tau, kappa))
        return bool(np.isfinite(self.mu))

    def corrected(self, along: Direction, step: Step, sigma: float, accuracy: float) -> Step:
        """Repeat Mehrotra's correction while it lengthens the step. One that overshoots is taken by half."""
        cones, point = self.system.cones, self.point
        centring = sigma * self.mu * cones.inverse_point - cones.point
        for attempt in range(self.correctors):
            target = centring - cones.curvature(step.direction.scaled_s, step.scaled_z)
            product = sigma * self.mu - point.tau * point.kappa - step.tau * step.kappa
            before, step = step, self.step(along, 1 - sigma, target, product, accuracy)
            if attempt and step.length < before.length:
                step.direction.mix(0.5, 0.5, before.direction)
                halves = (step.scaled_z + before.scaled_z, step.tau + before.tau, step.kappa + before.kappa)
                step = self.measured(step.direction, halves[0] / 2, halves[1] / 2, halves[2] / 2)
            if step.length > 0.97 or (attempt and step.length < 1.01 * before.length):
                return max(step, before, key=lambda s: s.length) if attempt else step
        return step

    def step(self, along: Direction, share: float, target: np.ndarray, product: float, accuracy: float) -> Step:
        """The direction that removes `share` of the residuals, and how far it can be followed."""
        system, point = self.system, self.point
        direction = system.solve(share * self.dual_residual, share * self.primal_residual, target, accuracy)
        gap = share * (self.bound - self.value - point.kappa)
        rise = product / point.tau - gap + self.c @ direction.y + system.b @ direction.z
        tau = float(rise / (point.kappa / point.tau - self.c @ along.y - system.b @ along.z))
        kappa = (product - point.kappa * tau) / point.tau
        direction.mix(1.0, tau, along)
        return self.measured(direction, target - direction.scaled_s, tau, kappa)

    def measured(self, direction: Direction, scaled_z: np.ndarray, tau: float, kappa: float) -> Step:
        limit = 1 / max(0.9, -tau / self.point.tau, -kappa / self.point.kappa)
        length = self.system.cones.longest_step(direction.scaled_s, scaled_z, limit)
        return Step(direction, scaled_z, tau, kappa, length)

    def interior(self, primal: bool) -> Iterate:
        """Back off along the central path until a full step removes one side's residual and stays inside the cone.

        Where that side has no interior point no such step exists, and the optimum is returned as it is.
        """
        system, cones, start = self.system, self.system.cones, self.point
        allowed = 2e-6 * max(self.settings.unit, abs(self.constant + self.bound / start.tau)) * start.tau
        highest, lowest = self.value + allowed, self.bound - allowed
        still, failures = np.zeros_like(start.s), 0
        for _ in range(4):
            point, negligible = self.point, 1e-6 * self.mu
            if time.time() > self.settings.deadline or not system.factorize(point.s, point.z):
                break
            residuals = self.dual_residual * (not primal), self.primal_residual * primal
            direction = system.solve(*residuals, None, negligible)
            # Too near the optimum, the solve leaves more than the point's distance from the boundary can absorb.
            exact = system.left <= 0.03 * self.mu * cones.degree**0.5
            centring = self.mu * cones.inverse_point
            inward, added = None, 0.0
            for weight in (0.0, 1.0, 4.0, 16.0, 64.0) if exact else ():
                if weight:
                    inward = inward or system.solve(np.zeros_like(self.c), still, centring, negligible)
                    direction.mix(1.0, weight - added, inward)
                added = weight
                found = replace(start, y=point.y + direction.y) if primal else replace(start, z=point.z + direction.z)
                scaled = direction.scaled_s if primal else weight * centring - direction.scaled_s
                affordable = self.c @ found.y <= highest and -system.b @ found.z >= lowest
                if affordable and cones.longest_step(scaled, still, 1.25) == 1.25:
                    return found
            if (failures := failures + (not exact)) > 2:
                break
            target = (3 if exact else 10) * centring - cones.point
            direction = system.solve(*residuals, target, negligible)
            forth, back = (
                min(1.0, 0.8 * cones.longest_step(d, still, 1.25))
                for d in (direction.scaled_s, target - direction.scaled_s)
            )
            ds = system.a @ direction.y + residuals[1]
            ds[: system.equations] = 0
            y, s = point.y + forth * direction.y, point.s + forth * ds
            self.move_to(replace(point, y=y, s=s, z=point.z + back * direction.z))
        return start
