"""Newton directions, refined against the exact operator."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popc.backends.ipm.cones import ScaledCones
from popc.backends.ipm.schur import SchurSystem
from popc.backends.rewrite import stretched
from popc.ir.conic import ConicProgram
from popc.ir.limits import Limits


class Direction(NamedTuple):
    y: np.ndarray
    z: np.ndarray
    scaled_s: np.ndarray

    def plus(self, factor: float, other: Direction) -> Direction:
        return Direction(self.y + factor * other.y, self.z + factor * other.z, self.scaled_s + factor * other.scaled_s)


class NewtonSystem:
    """The program as A y + b in K, with sqrt(2) off the diagonals so that the cone is its own dual."""

    def __init__(self, program: ConicProgram, threads: int, limits: Limits) -> None:
        self.equations = equations = program.cones.zero
        self.cones = ScaledCones(program.cones, threads)
        matrix, self.stretch = stretched(program)
        self.a, self.b = matrix[:, 1:], matrix[:, [0]].toarray().ravel()
        self.transposed = self.a.T.tocsr()
        self.schur = SchurSystem(self.a[:equations], self.a[equations:], program.cones, threads, limits)
        self._nothing = np.zeros(len(self.cones.identity))

    def factorize(self, s: np.ndarray, z: np.ndarray) -> bool:
        inside = self.cones.rescale(s[self.equations :], z[self.equations :])
        if inside:
            self.schur.factorize(self.cones.weight)
        return inside

    def _respond(
        self, dy: np.ndarray, dw: np.ndarray, ds: np.ndarray, target: np.ndarray
    ) -> tuple[Direction, np.ndarray]:
        """The direction that follows from ds, and its image (A^T dz, ds on the equations)."""
        scaled, dz = self.cones.complement(ds[self.equations :], target)
        dz = np.concatenate((dw, dz))
        return Direction(dy, dz, scaled), np.concatenate((self.transposed @ dz, ds[: self.equations]))

    def solve(self, dual: np.ndarray, primal: np.ndarray, target: np.ndarray, tolerance: float) -> Direction:
        """Solve A^T dz = dual, ds = A dy + primal (zero on the equations), scaled ds + scaled dz = target.

        The factor is only a preconditioner, for generalized conjugate residuals: near the optimum it is inexact.
        """
        variables, equations = len(dual), self.equations
        direction, residual = self._respond(np.zeros(variables), np.zeros(equations), primal, target)
        residual[:variables] -= dual
        history: list[tuple[Direction, np.ndarray]] = []
        size = np.inf
        for _ in range(12):
            step = self.schur.solve(np.concatenate((residual[:variables], -residual[variables:])))
            dy = step[:variables]
            correction, image = self._respond(dy, -step[variables:], self.a @ dy, self._nothing)
            for earlier, its_image in history:
                overlap = -(image @ its_image) / (its_image @ its_image)
                correction, image = correction.plus(overlap, earlier), image + overlap * its_image
            if not image @ image > 0:
                break
            length = -(residual @ image) / (image @ image)
            direction, residual = direction.plus(length, correction), residual + length * image
            history.append((correction, image))
            size, before = float(np.linalg.norm(residual)), size
            if size <= tolerance or (size > 0.7 * before and len(history) > 3):
                break
        return direction
