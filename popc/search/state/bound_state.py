"""The lower bounds that a run has found, and what they leave to do beside its best feasible point."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from popc.bounds.fallbacks.routes import CertificationTarget
from popc.bounds.proof.bound import Bound, best_certified, relative
from popc.bounds.solving.outcome import Outcome
from popc.ir.model import Model
from popc.ir.polynomial import Rational
from popc.ir.runtime.clock import Deadline, Stopwatch
from popc.points.proof.curve import Curve
from popc.points.proof.feasibility import TIE
from popc.search.base.run import Options, SymmetrySummary
from popc.verdict.gap import relative_gap
from popc.verdict.optimum import CONTRADICTED

CLOSING_SHARE = 0.95
"""A bound closes the gap once it is within this share of it. The rest is left for the rounding of the value."""
CLAIM_TOLERANCE = 1e-4
"""The share of its largest coefficient by which a true claim's numerical bound may fall short of zero."""


class Incumbent(Protocol):
    """A feasible point, or matrices with a state."""

    @property
    def cost(self) -> float: ...

    @property
    def cost_above(self) -> Rational | None: ...


class BoundState(ABC):
    """The dual side of a run. A subclass keeps the primal side. Values are those of the cost, which is minimized."""

    def __init__(self, model: Model, options: Options, deadline: Deadline) -> None:
        self.model, self.options, self.deadline = model, options, deadline
        self.stopwatch = Stopwatch()
        self.bounds: list[Bound] = []
        self.curve: Curve | None = None
        """A feasible curve along which the cost falls without end, if one has been found."""
        self.tightness_test: str | None = None
        """The name of the test that showed the bound to be attained, such as a moment matrix of rank one."""
        self.estimates_were_tested = False
        self.symmetry: SymmetrySummary | None = None
        """The first group of symmetries that the run has used, for its report."""

    @property
    @abstractmethod
    def best(self) -> Incumbent | None: ...

    @property
    def value(self) -> float:
        """The cost of the best point, or infinity."""
        return best.cost if (best := self.best) else math.inf

    @property
    def attained(self) -> float:
        """A cost that some feasible point does not exceed, or infinity."""
        return self.value

    def add(self, bounds: Iterable[Bound]) -> None:
        """Record lower bounds. Of the certified ones only the best is kept, since a proof may hold a whole tree."""
        known = [*self.bounds, *bounds]
        self.bounds = [best_certified(known), *(bound for bound in known if bound.proof is None)]

    @property
    def proved(self) -> float:
        """The best certified lower bound, or minus infinity."""
        return best_certified(self.bounds).value

    @property
    def estimate(self) -> float:
        """The best bound that has no proof, and that no point contradicts."""
        ceiling = self.value + relative(CONTRADICTED, self.value)
        estimates = (bound.value for bound in self.bounds if bound.proof is None)
        return max((estimate for estimate in estimates if estimate <= ceiling), default=-math.inf)

    @property
    def cutoff(self) -> float:
        """The objective cutoff: points that cost more than this may be discarded."""
        return 0.0 if self.options.is_claim else self.attained + relative(TIE, self.attained)

    @property
    def closing_bound(self) -> float:
        """The lower bound that would close the gap, or for a claim would prove it."""
        value = self.value
        if self.options.is_claim:
            return 0.0
        return value - relative(CLOSING_SHARE * self.options.gap, value) if math.isfinite(value) else value

    @property
    def is_settled(self) -> bool:
        """Whether the gap is closed, the problem is proved unbounded, or the claim is proved or refuted."""
        best = self.best
        is_refuted = best is not None and best.cost_above is not None and best.cost_above < 0
        return self.curve is not None or self.proved >= self.closing_bound or (self.options.is_claim and is_refuted)

    def aim(self, outcome: Outcome, patience: float) -> CertificationTarget | None:
        """Return the bound at which to certify a solve, or None if a further certificate would add nothing."""
        if self.is_settled:
            return None
        if self.options.is_claim:
            shortfall = CLAIM_TOLERANCE * np.abs(outcome.lowered.program.cost).max()
            return None if -math.inf < outcome.estimate < -shortfall else CertificationTarget(0.0, 0.0, patience)
        if outcome.estimate < self.closing_bound < outcome.estimate + outcome.blur:
            return CertificationTarget.near(self.value, self.options.gap, self.attained, patience)
        if outcome.is_sharp or -math.inf < outcome.estimate <= self.proved:
            return None
        value = min(outcome.estimate, self.value) if math.isfinite(outcome.estimate) else self.value
        return CertificationTarget.near(value, self.options.gap, self.attained, patience)

    def describe(self, bound: float) -> str:
        """Return the bound, the incumbent's value and the gap, as text for a line of progress."""
        bound, value, sign = max(bound, self.proved), self.value, self.model.sign
        gap = f"{relative_gap(value, min(bound, value)):.2%}" if math.isfinite(value - bound) else "open"
        return f"bound {sign * bound:.7g}, value {sign * value:.7g}, gap {gap}"
