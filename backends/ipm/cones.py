"""The scaled product of semidefinite cones, over the kernels in `native/cones.c`."""

from __future__ import annotations

import numpy as np

from popc.backends.ipm.kernels import Record, shares, spread
from popc.ir.arrays import starts
from popc.ir.conic import Cones


class ScaledCones:
    """Vectors hold the symmetric blocks only, with the entries off the diagonal times sqrt(2)."""

    def __init__(self, cones: Cones, threads: int) -> None:
        sizes = cones.block_sizes
        _, i, j = cones.entries
        self.identity = (i == j).astype(float)
        self.degree = int(sizes.sum())
        self._diagonal = cones.diagonal - cones.zero
        self._eigenvalues = np.ones(self.degree)
        squares = starts(sizes**2)
        self.weight = np.zeros(squares[-1])
        """W, block by block, with W S W = Z."""
        self.point = self.identity.copy()
        """The diagonal matrix that the scaling maps both S and Z to."""
        self._cuts = shares(0.3 * sizes**3 + 20.0 * sizes**2, threads)
        self._record = Record(
            int(sizes.max(initial=1)),
            sizes,
            cones.block_starts - cones.zero,
            squares,
            starts(sizes),
            np.zeros(squares[-1]),
            self.weight,
            self._eigenvalues,
        )

    def rescale(self, s: np.ndarray, z: np.ndarray) -> bool:
        """Take the scaling at (s, z). False if rounding has put either outside the cone."""
        inside = spread("scale", self._cuts, self._record, s, z)
        self.point[self._diagonal] = self._eigenvalues
        return bool(inside)

    def inverse_point(self) -> np.ndarray:
        inverse = np.zeros_like(self.point)
        inverse[self._diagonal] = 1 / self._eigenvalues
        return inverse

    def complement(self, ds: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scaled ds, and the dz whose scaled form adds up with it to `target`."""
        scaled, dz = np.empty_like(ds), np.empty_like(ds)
        spread("complement", self._cuts, self._record, ds, target, scaled, dz)
        return scaled, dz

    def curvature(self, scaled_ds: np.ndarray, scaled_dz: np.ndarray) -> np.ndarray:
        term = np.empty_like(scaled_ds)
        spread("curvature", self._cuts, self._record, scaled_ds, scaled_dz, term)
        return term

    def longest_step(self, scaled: np.ndarray, limit: float) -> float:
        return spread("longest_step", self._cuts, self._record, scaled, np.array([limit]))
