"""What a run in words has found: for complex variables points of the real form, and for operators matrices."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from popc.bounds.proof.bound import Bound, relative
from popc.bounds.solving.outcome import Outcome
from popc.ir.model import Model
from popc.ir.proof.propagation import implied_bounds
from popc.ir.proof.real_form import real_form
from popc.ir.proof.steps import RealParts, Step
from popc.ir.rigorous.box import Box
from popc.ir.runtime.clock import Deadline, seconds_until
from popc.ir.runtime.failures import attempt
from popc.points.finding.complex_starts import complex_starts
from popc.points.finding.product_variables import ProductVariables, terms_in_real_parts
from popc.points.operators.pool import NEGATIVE, RepresentationPool
from popc.points.proof.operators.representation import Representation
from popc.points.proof.operators.scalar_form import scalar_form
from popc.points.rays.guessing import find_curve
from popc.search.base.run import Options
from popc.search.state.bound_state import CLOSING_SHARE, BoundState
from popc.search.state.search_state import SearchState
from popc.search.words.moments import ComplexMoments
from popc.verdict.optimum import CONTRADICTED, Evidence

BATCHED_SAMPLES, SINGLE_SAMPLES = 30, 2
"""The random starts of one round, where descents run as a batch and where they run one at a time."""
MOST_REAL_TERMS = 500_000
"""A real form with more terms takes seconds to write out, and no relaxation of it could be solved."""
ENDLESS_DESCENT = 1e20
"""The search for matrices ends once the cost is so far below zero, since it then most likely has no bound."""
MOST_ROUNDS = 30
"""The most rounds of starts from the moments of one relaxation."""


class _ProofInWords(list[Step]):
    """A proof about the complex problem itself. The state's other proofs are about its real form."""


class ComplexState(SearchState):
    """The state of a search on the real form of a complex problem, which also takes bounds from complex relaxations."""

    def __init__(self, model: Model, options: Options, deadline: Deadline) -> None:
        self._stated = model
        self._products = ProductVariables(model) if terms_in_real_parts(model) > MOST_REAL_TERMS else None
        super().__init__(real_form(self._products.model if self._products else model), options, deadline)

    @property
    def has_plain_real_form(self) -> bool:
        """Whether the state's model is the real form itself, about which a proof may be. If not, it is for points."""
        return self._products is None

    @property
    def reported_model(self) -> Model:
        return self.model

    def add_in_words(self, bounds: Iterable[Bound]) -> None:
        """Record the certified bounds of a complex relaxation. An estimate is left to the real form to test."""
        self.add(Bound(bound.value, _ProofInWords(bound.proof)) for bound in bounds if bound.proof is not None)

    @attempt("moments")
    def learn_from(self, outcome: Outcome, moments: ComplexMoments, deadline: Deadline) -> None:
        """Descend from points that the moments suggest, until one attains their bound or the work is spent."""
        pool, enough = self.pool, _attaining(self, outcome)
        samples = BATCHED_SAMPLES if pool.is_batched else SINGLE_SAMPLES
        for done in range(MOST_ROUNDS):
            if pool.value <= enough or (done and not seconds_until(deadline)):
                return
            starts = complex_starts(self._stated, moments, samples, pool.random)
            starts = self._products.completed(starts) if self._products else starts
            pool.polish(starts[-samples:] if done else starts, enough)

    @attempt("first points")
    def look_for_points(self, deadline: Deadline) -> None:
        """Descend from a few starts, unless there is a point already."""
        if self.pool.best is None and seconds_until(deadline) and not implied_bounds(self.model).empty:
            self.pool.polish(self.pool.central_starts(BATCHED_SAMPLES if self.pool.is_batched else SINGLE_SAMPLES))


def about_complex_problem(evidence: Evidence) -> Evidence:
    """Put the step to the real form ahead of each proof that is about that form."""
    is_about_real_form = (not isinstance(bound.proof, _ProofInWords) for bound in evidence.bounds)
    bounds = [
        bound.after([RealParts()]) if is_real else bound for bound, is_real in zip(evidence.bounds, is_about_real_form)
    ]
    return replace(evidence, bounds=bounds)


class OperatorState(BoundState):
    """The bounds on a problem in operators, and the best matrices and state."""

    def __init__(self, model: Model, options: Options, deadline: Deadline) -> None:
        super().__init__(model, options, deadline)
        self.pool = RepresentationPool(model, deadline)

    @property
    def best(self) -> Representation | None:
        return self.pool.best

    def add_in_words(self, bounds: Iterable[Bound]) -> None:
        self.add(bounds)

    @attempt("moments")
    def learn_from(self, outcome: Outcome, moments: ComplexMoments, deadline: Deadline) -> None:
        """Build matrices from the moments, unless the best ones attain their bound already."""
        enough = _attaining(self, outcome)
        if self.value > enough:
            test = self.pool.extract(moments, moments.basis(seconds_until(deadline)), deadline, enough)
            self.tightness_test = test if self.value <= enough else None

    @attempt("matrices")
    def look_for_points(self, deadline: Deadline, enough: float = -ENDLESS_DESCENT) -> None:
        """Look for matrices until their cost is `enough` or closes the gap. A claim needs a negative one."""
        attaining = _attaining(self, None)
        if not self.is_settled and not self.pool.is_exhausted:
            self.pool.search(deadline, attaining if self.options.is_claim else max(attaining, enough))

    def try_to_refute_estimates(self, deadline: Deadline) -> None:
        """Look for matrices that beat the bounds without a proof, or for a curve on which the cost has no bound."""
        if self.estimate > self.proved:
            with attempt("matrices"):
                self.pool.search(deadline, self.estimate - relative(2 * CONTRADICTED, self.estimate))
                self.estimates_were_tested = seconds_until(self.deadline) > 0
        elif self.proved == -math.inf and self._numbers and not self.options.is_claim:
            with attempt("rays"):
                self.curve = find_curve(self._numbers, Box.of(self._numbers.variables), [], deadline)

    @cached_property
    def _numbers(self) -> Model | None:
        """The problem in which each operator is a real number, or None if it has qubits or complex variables."""
        algebra = self.model.algebra
        assert algebra is not None
        return None if algebra.has_complex_variables or max(algebra.sites) >= 0 else scalar_form(self.model)

    @property
    def reported_model(self) -> Model:
        """The model in whose variables the evidence is: that of the numbers if there is a curve."""
        return self._numbers if self.curve and self._numbers else self.model

    def evidence(self) -> Evidence:
        points = [self.best] if self.best else []
        return Evidence(self.bounds, points, self.curve, self.estimates_were_tested, self.tightness_test)


def _attaining(state: BoundState, outcome: Outcome | None) -> float:
    """Return the cost at which a point closes the gap to the best bound or to this solve's estimate.

    For a claim it is the cost of a counterexample.
    """
    if state.options.is_claim:
        return NEGATIVE
    bound = max(state.proved, outcome.estimate if outcome else -math.inf)
    return bound + relative(CLOSING_SHARE * state.options.gap / 2, bound) if math.isfinite(bound) else bound
