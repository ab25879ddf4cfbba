"""Preparing a relaxation for its first solve: its forced kernels are removed, and scales and settings are chosen."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from popc.backends.settings import Settings
from popc.backends.solve import candidates
from popc.bounds.solving.conditioning import magnitudes, without_forced_kernels
from popc.bounds.solving.invariant_kernels import without_invariant_kernels
from popc.ir.lowering.lower import LoweredRelaxation, lower
from popc.ir.proof.propagation import Propagation
from popc.ir.relaxation import MomentIR
from popc.ir.rigorous.box import Box
from popc.ir.scaling.scales import box_reach, variable_scales

SNUG = 7.0
"""A box can pay for the dual's residual if no monomial's range exceeds its expected size by so many powers of e."""
ROOMY_TOLERANCE = 5e-8
"""At a finer tolerance than this, the dual is too near its cone's boundary to absorb a rounding error."""


@dataclass(frozen=True)
class PosedRelaxation:
    """A relaxation with all that its attempts share: the box, the solver, and the first scales and settings."""

    lowered: LoweredRelaxation
    known: Propagation
    """A box that holds every feasible point, with its proof."""
    solver: str
    scales: np.ndarray
    """The size that each variable is expected to have."""
    settings: Settings
    is_bounded: bool
    """Whether the box bounds every moment."""


def pose(lowered: LoweredRelaxation, known: Propagation, solver: str, settings: Settings) -> PosedRelaxation:
    """Condition the relaxation, and choose the scales and the settings of its first solve."""
    # The first-order method needs no interior, and is quicker with the whole basis.
    is_first_order = candidates(lowered.program, solver)[0] == "admm"
    ir = lowered.ir if is_first_order else _with_an_interior(lowered, known.box)
    if ir is not lowered.ir:
        lowered = lower(ir)
    # No box bounds the mass of a measure.
    is_bounded = known.box.is_bounded and "measure" not in ir.auxiliary
    reach = box_reach(known.box)
    scales = first_scales(ir, known.box)
    is_snug = is_bounded and log_ratio(reach, scales, ir.model.degree) < SNUG
    settings = replace(settings, interior=False) if is_snug else with_room(settings)
    # A stop at the cutoff takes the scales for bounds, which they are only on the relaxation's own box.
    may_stop_early = is_bounded and known.box == ir.box
    if not may_stop_early:
        settings = replace(settings, cutoff=math.inf)
    return PosedRelaxation(lowered, known, solver, scales, settings, is_bounded)


def _with_an_interior(lowered: LoweredRelaxation, box: Box) -> MomentIR:
    """Return the IR without the rows that its equations make dependent, or the same object if there are none."""
    ir = lowered.ir
    if (ir.symmetry or ir.algebra) and lowered.program.cones.zero:
        return without_invariant_kernels(lowered, magnitudes(lowered, first_scales(ir, box)))
    return without_forced_kernels(ir)


def first_scales(ir: MomentIR, box: Box) -> np.ndarray:
    """Return the size that each variable is expected to have before any solve. The box holds every feasible point."""
    return np.minimum(variable_scales(ir.model, ir.box), box_reach(box))


def with_room(settings: Settings) -> Settings:
    """Ask for a dual far enough inside its cone to absorb its own residual."""
    return replace(settings, interior=True, tolerance=max(settings.tolerance, ROOMY_TOLERANCE))


def log_ratio(scales: np.ndarray, others: np.ndarray, degree: int) -> float:
    """Return by how many powers of e the size of a monomial of this degree may differ between two sets of scales."""
    return float(np.abs(np.log(scales) - np.log(others)).max(initial=0)) * degree
