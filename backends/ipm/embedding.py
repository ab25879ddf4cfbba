"""Mehrotra's predictor-corrector steps on the homogeneous self-dual embedding.

The embedding looks for s = A y + b tau in K, A^T z = c tau with z in K, and kappa = -c.y - b.z >= 0. It needs no
interior point: tau > 0 at the limit gives an optimum, and kappa > 0 a ray that proves one side infeasible.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popc.backends.ipm.newton import Direction, NewtonSystem
from popc.backends.ipm.team import Team
from popc.ir.conic import ConicProgram, Solution
from popc.ir.limits import Limits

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


class Embedding:
    def __init__(self, program: ConicProgram, team: Team, limits: Limits) -> None:
        self.system = system = NewtonSystem(program, team, limits)
        self.constant, self.c = float(program.cost[0]), program.cost[1:]
        # A costly factorization is worth more solves.
        self.correctors, self.long_enough = (2, 0.97) if system.schur.intensity < 100 else (4, 0.99)
        centre = system.cones.identity
        self.move_to(Iterate(np.zeros(len(self.c)), START * centre, centre / START, 1.0, 1.0))

    def move_to(self, point: Iterate) -> None:
        system = self.system
        self.point = point
        self.primal_residual = system.a @ point.y + point.tau * system.b - point.s
        self.dual_residual = point.tau * self.c - system.transposed @ point.z
        self.value, self.bound = float(self.c @ point.y), -float(system.b @ point.z)
        self.mu = (float(point.s @ point.z) + point.tau * point.kappa) / (system.cones.degree + 1)

    @property
    def estimate(self) -> float:
        """The dual objective, in the program's terms."""
        return self.constant + self.bound / self.point.tau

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

    def accuracy(self) -> float:
        """The residual allowed in a direction: well below those that the direction is to reduce."""
        left = float(np.linalg.norm(self.dual_residual))
        if self.system.equations:
            left = min(left, float(np.linalg.norm(self.primal_residual)))
        return max(1e-2 * left, 1e-15 * self.point.tau)

    def advance(self, least_sigma: float) -> bool:
        """Take one step, which aims to keep at least this share of mu. False if none can be taken."""
        system, point, cones = self.system, self.point, self.system.cones
        if not system.factorize(point.s, point.z):
            return False
        # The response to a change in tau. It is found from y / tau, where the slack is well scaled.
        slack = (point.s + self.primal_residual) / point.tau
        accuracy = self.accuracy()
        along = system.solve(self.c, slack, None, accuracy / point.tau)
        along.y[:] += point.y / point.tau
        step = self._step(along, 1.0, -cones.point, -point.tau * point.kappa, accuracy * 10)
        # Mehrotra's exponent is 3 for one corrector. More of them go further, and so need less centring.
        sigma = max((1 - min(1.0, step.length)) ** (2 + self.correctors), least_sigma)
        step = self._corrected(along, step, sigma, accuracy)
        length = min(1.0, step.length * (0.8 + 0.19 * min(1.0, step.length)))
        if not length > 1e-7:
            return False
        dy, dz = step.direction.y, step.direction.z
        ds = system.a @ dy + step.tau * system.b + (1 - sigma) * self.primal_residual
        ds[: system.equations] = 0
        tau, kappa = point.tau + length * step.tau, point.kappa + length * step.kappa
        self.move_to(Iterate(point.y + length * dy, point.s + length * ds, point.z + length * dz, tau, kappa))
        return bool(np.isfinite(self.mu))

    def _corrected(self, along: Direction, step: Step, sigma: float, accuracy: float) -> Step:
        """Repeat Mehrotra's correction while it lengthens the step. One that overshoots is taken by half."""
        cones, point = self.system.cones, self.point
        centring = sigma * self.mu * cones.inverse_point - cones.point
        for attempt in range(self.correctors):
            target = centring - cones.curvature(step.direction.scaled_s, step.scaled_z)
            product = sigma * self.mu - point.tau * point.kappa - step.tau * step.kappa
            before, step = step, self._step(along, 1 - sigma, target, product, accuracy)
            if attempt and step.length < before.length:
                step.direction.mix(0.5, 0.5, before.direction)
                halves = (step.scaled_z + before.scaled_z, step.tau + before.tau, step.kappa + before.kappa)
                step = self._measured(step.direction, halves[0] / 2, halves[1] / 2, halves[2] / 2)
            if step.length > self.long_enough or (attempt and step.length < 1.01 * before.length):
                return max(step, before, key=lambda s: s.length) if attempt else step
        return step

    def _step(self, along: Direction, share: float, target: np.ndarray, product: float, accuracy: float) -> Step:
        """The direction that removes `share` of the residuals, and how far it can be followed."""
        system, point = self.system, self.point
        direction = system.solve(share * self.dual_residual, share * self.primal_residual, target, accuracy)
        gap = share * (self.bound - self.value - point.kappa)
        rise = product / point.tau - gap + self.c @ direction.y + system.b @ direction.z
        tau = float(rise / (point.kappa / point.tau - self.c @ along.y - system.b @ along.z))
        kappa = (product - point.kappa * tau) / point.tau
        direction.mix(1.0, tau, along)
        return self._measured(direction, target - direction.scaled_s, tau, kappa)

    def _measured(self, direction: Direction, scaled_z: np.ndarray, tau: float, kappa: float) -> Step:
        limit = 1 / max(0.9, -tau / self.point.tau, -kappa / self.point.kappa)
        length = self.system.cones.longest_step(direction.scaled_s, scaled_z, limit)
        return Step(direction, scaled_z, tau, kappa, length)
