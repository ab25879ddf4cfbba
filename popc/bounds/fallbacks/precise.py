"""Solving a small relaxation again in higher precision, with facial reduction (Borwein and Wolkowicz, 1981).

`backends/precise/` finds the face on which the Gram matrices lie, and a rational dual on it. That dual is only a
proposal, which `proof/certify.py` checks exactly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq
from scipy import sparse

from popc.backends.precise.multiprecision import LONGEST_SUM
from popc.backends.precise.solve import DualSearchResult, best_dual, dual_at_level
from popc.backends.precise.subspace import ExactProgram
from popc.backends.rewrites import power_cones
from popc.backends.rewrites.presolve import diagonal_facial_reduction, parts_of_blocks
from popc.backends.settings import Settings
from popc.bounds.proof.bound import CertifiedDual
from popc.bounds.proof.certify import certify_rational, certify_rational_ray
from popc.bounds.proof.exact_dual import exact_rows
from popc.bounds.solving.conditioning import magnitudes
from popc.ir.algebra.arrays import triangle
from popc.ir.lowering.conic import Cones, ConicProgram
from popc.ir.lowering.lower import LoweredRelaxation
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.rigorous.box import Box

SECONDS_PER_ENTRY = 1.5e-5
"""The time for each entry of the basis of the duals' subspace, over the ten or so rounds of a typical solve."""
LEAST_SECONDS = 0.03
"""The time that a solve is predicted to take, however small it is."""
LEAST_FREEDOM = 1 / 4
"""The share of the Gram entries that is taken to be free, where counting the equations suggests fewer."""
MOST_ROWS = 4000
"""With more rows than this, even setting up the exact equations takes too long."""


@dataclass(frozen=True)
class PreciseResult:
    """The result of a solve in higher precision."""

    certified: CertifiedDual | None = None
    is_out_of_reach: bool = False
    """Whether the relaxation evidently has no certificate of the bound that was asked for."""


class PreciseRelaxation:
    """A relaxation that is prepared for solves in higher precision.

    With `emptiness` its cost is replaced by zero, so that any positive bound proves infeasibility. The
    precise solver knows no power cones, so each is given to it as a tower of semidefinite ones.
    """

    def __init__(self, lowered: LoweredRelaxation, scales: np.ndarray, *, emptiness: bool = False) -> None:
        self._lowered = lowered
        self._scales = scales
        self._emptiness = emptiness
        self._cost = lowered.ir.on_columns(lowered.ir.cost)
        program = lowered.program
        if emptiness:
            self._cost = Polynomial()
            program = replace(program, cost=np.zeros_like(program.cost))
        self._sources = _sources_of_rows(program.cones, program.matrix.shape[0])
        self._floats = power_cones.as_semidefinite(program).program
        self._needed = diagonal_facial_reduction(self._floats)
        self._parts = parts_of_blocks(self._floats, self._needed)

    @property
    def seconds(self) -> float:
        """A rough prediction of a solve's time.

        It grows with the entries of the Gram matrices, times the dimension of the duals that match the cost.
        """
        cones = self._floats.cones
        sizes = np.bincount(self._parts[self._needed])
        rows = int(triangle(sizes).sum())
        if rows > LONGEST_SUM or len(self._sources) > MOST_ROWS:
            return math.inf
        counted_freedom = min(rows, rows + cones.zero - self._floats.unknowns)
        dimension = max(rows * LEAST_FREEDOM, counted_freedom)
        return LEAST_SECONDS + SECONDS_PER_ENTRY * float(sizes @ sizes) * dimension

    def at_level(self, level: Rational, box: Box, settings: Settings) -> PreciseResult:
        """Seek a certificate of exactly this bound."""
        return self._checked(dual_at_level(self._exact(), level, settings), box)

    def best(self, box: Box, settings: Settings) -> PreciseResult:
        """Seek a certificate of nearly the best bound that the relaxation has."""
        return self._checked(best_dual(self._exact(), settings), box)

    def _exact(self) -> ExactProgram:
        """Return the program in rationals, with the powers of two that scale it.

        Each unknown that a tower adds is a new column.
        """
        rows = exact_rows(self._lowered)
        tower_rows = [
            rows[source].terms if source < len(rows) else {source: fmpq(1)} for source in self._sources.tolist()
        ]
        program = self._floats
        sizes = self._column_sizes()
        with np.errstate(all="ignore"):
            diagonal_exponents = _half_exponents(abs(program.matrix[program.cones.diagonal]) @ sizes)
            cost_exponent = int(_half_exponents(np.abs(program.cost) @ sizes))
        return ExactProgram(
            self._cost.terms, tower_rows, program.cones, self._needed, diagonal_exponents, cost_exponent, self._parts
        )

    def _column_sizes(self) -> np.ndarray:
        """Return the expected size of each moment, and the mean of those for each unknown that a tower adds."""
        sizes = magnitudes(self._lowered, self._scales)
        new_unknowns = len(self._floats.cost) - len(sizes)
        return np.append(sizes, np.full(new_unknowns, sizes.mean()))

    def _checked(self, finding: DualSearchResult, box: Box) -> PreciseResult:
        """Map the dual that was found back to the relaxation's own rows, and have it checked exactly."""
        if finding.dual is None:
            return PreciseResult(is_out_of_reach=finding.status == "none")
        values = [fmpq(0)] * self._lowered.program.matrix.shape[0]
        for source, value in zip(self._sources.tolist(), finding.dual):
            if source < len(values):
                values[source] += value
        certify = certify_rational_ray if self._emptiness else certify_rational
        return PreciseResult(certify(self._lowered, box, values))


def _sources_of_rows(cones: Cones, rows: int) -> np.ndarray:
    """Return, for each row of the program with towers, the row of the original program that it copies.

    A number from `rows` on stands for an unknown that a tower adds. Rewriting the identity matrix shows them all.
    """
    identity = ConicProgram(np.zeros(rows), sparse.eye_array(rows, format="csr"), cones)
    return power_cones.as_semidefinite(identity).program.matrix.indices


def _half_exponents(sizes: np.ndarray) -> np.ndarray:
    """Return the exponents of the powers of two nearest the square roots, or 0 where a size is zero or infinite."""
    return np.nan_to_num(np.log2(sizes) / 2, posinf=0, neginf=0).round().astype(int)
