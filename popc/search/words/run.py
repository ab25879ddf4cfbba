"""A run on a problem in words: it solves the relaxation that the user chose, or else climbs the hierarchy."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from popc.backends.settings import IterateObserver, Settings
from popc.bounds.fallbacks.routes import AFFORDABLE_PRECISE_SECONDS, CertificationRoutes
from popc.bounds.proof.bound import SHARP, relative
from popc.bounds.proof.inspection import bounds_by_norms
from popc.bounds.recipe import Recipe
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.bounds.solving.outcome import Outcome
from popc.ir.model import Model
from popc.ir.proof.propagation import stated_bounds
from popc.ir.proof.reduction import Reduction
from popc.ir.runtime.clock import Stopwatch
from popc.ir.runtime.failures import attempt
from popc.search.base.run import Options, RootSolve, Sizes, WorkReport
from popc.search.state.history import SearchHistory, SolvedLevel
from popc.search.words.levels import WordPlanner
from popc.search.words.moments import ComplexMoments
from popc.search.words.real_form import in_terms_of_real_pass
from popc.search.words.states import ComplexState, OperatorState, about_complex_problem
from popc.verdict.optimum import Evidence, decide
from popc.verdict.verdict import Verdict

if TYPE_CHECKING:
    from popc.search.driver import Search

LEAST_POINT_SECONDS = 0.1
"""The search for points after a relaxation gets at least so much work."""
POINT_SHARE = 0.5
"""In all, it may have this share of the work on bounds. A turn is doubled if the bound has stopped rising."""
POINT_SHARE_OF_ONE_RELAXATION = 0.1
"""It has less if the user has named a relaxation, and so mainly wants its bound."""
WIDE_GAP, WIDE_GAP_SECONDS = 0.01, 1.0
"""It then gets so much more work while the relative gap is wider than this."""
REFUTING_SECONDS = 0.5
"""An attempt to refute a bound that has no proof gets at least so much work."""
FIRST_POINT_SECONDS = 0.05
"""A search begins with so much work on matrices, which may refute a claim before any relaxation is built."""
LEAST_TURN_SECONDS = 0.5
"""The real form gets a turn before any complex relaxation that is predicted to take longer than this, and also if
the first one gives no bound. Each further turn is at least twice as long.
"""


class WordRun:
    """The run on a model with an algebra. It may be abandoned at any line, and can then still report what it has."""

    def __init__(
        self, model: Model, options: Options, settings: Settings, compiled: CompiledRelaxation | None = None
    ) -> None:
        """`compiled` is the relaxation that the options name, if it has been compiled already."""
        assert model.algebra is not None
        self._model, self._options, self._compiled = model, options, compiled
        self._settings = options.tuned(settings) if options.is_search else settings
        state_class = OperatorState if model.algebra.has_operators else ComplexState
        self._state = state_class(model, options, settings.deadline)
        self._history = SearchHistory(self._state)
        self._chosen_sizes = Sizes(options.recipe.pipeline) if options.recipe else None
        self._last: Outcome | None = None
        self._spent_on_points = 0.0
        self._searches: list[Search] = []
        """The turns of the real form."""

    # The report

    def evidence(self) -> Evidence:
        of_searches = [search.evidence() for search in self._searches]
        values = [*self._history.estimates, *(value for each in of_searches for value in each.relaxation_values)]
        evidence = replace(
            of_searches[-1] if of_searches else self._state.evidence(),
            relaxation_values=values,
            is_search=self._options.is_search,
            relaxation_has_no_bound=self._last is not None and self._last.has_no_bound,
        )
        return about_complex_problem(evidence) if isinstance(self._state, ComplexState) else evidence

    def verdict(self) -> Verdict:
        return decide(self._state.reported_model, self.evidence(), self._options.gap, stated=self._model)

    def account(self) -> WorkReport:
        proved = self._state.proved
        own = self._history.account(proved - relative(SHARP, proved) if math.isfinite(proved) else proved)
        own = replace(own, is_cut_short=self._last is not None and self._last.answer.is_cut_short)
        if self._chosen_sizes:
            seconds = {phase: spent for phase, spent in own.seconds.items() if phase != "search"}
            return replace(own, sizes=self._chosen_sizes, seconds=seconds, steps=[], reproduce=None)
        of_searches = [in_terms_of_real_pass(search.account()) for search in self._searches]
        is_own_best = own.reproduce is not None or not of_searches
        steps = sorted((step for each in (own, *of_searches) for step in each.steps), key=lambda step: step["elapsed"])
        best = own if is_own_best else of_searches[-1]
        return replace(best, steps=steps, nodes=sum(each.nodes for each in of_searches))

    # The work

    def run(self) -> None:
        if recipe := self._options.recipe:
            stopwatch = Stopwatch()
            compiled = self._compiled or recipe.compile_reduced(self._model, self._settings)
            self._chosen_sizes = Sizes.of(recipe, compiled.lowered)
            self._solve(recipe, compiled, stopwatch)
            if isinstance(self._state, OperatorState) and not self._is_over:
                self._narrow_a_wide_gap(self._state)
                self._refute(self._state)
        else:
            self._climb()

    def _climb(self) -> None:
        """Solve larger and larger relaxations. What time is left then goes to the real form, or to matrices."""
        state, settings = self._state, self._settings
        state.add_in_words(bounds_by_norms(self._model))
        if isinstance(state, OperatorState):
            state.look_for_points(settings.deadline.within(FIRST_POINT_SECONDS))
        turn = LEAST_TURN_SECONDS / 2
        stopwatch = Stopwatch()
        levels = WordPlanner(self._model, self._options.solver, settings).levels()
        while not self._is_done_with_levels and (level := next(levels, None)):
            has_no_bound_yet = self._last is not None and state.proved == -math.inf and not self._searches
            if isinstance(state, ComplexState) and (level.seconds_if_slow > 2 * turn or has_no_bound_yet):
                turn = max(level.seconds_if_slow, LEAST_TURN_SECONDS)
                self._search_real_form(state, settings.within(min(turn, settings.seconds_left - level.seconds)))
            if not self._is_done_with_levels:
                with attempt("ladder"):
                    self._solve(level.recipe, level.compiled, stopwatch)
            stopwatch = Stopwatch()
        if isinstance(state, ComplexState):
            self._search_real_form(state, settings)
        elif not self._is_over:
            self._refute(state)
            if state.proved < state.estimate < state.closing_bound or not state.estimates_were_tested:
                state.look_for_points(settings.deadline)

    def _narrow_a_wide_gap(self, state: OperatorState) -> None:
        """Go on with the search for matrices after the user's own relaxation, while it is far from the bound."""
        deadline = self._settings.deadline.within(WIDE_GAP_SECONDS)
        bound = max(state.proved, state.estimate)
        if math.isfinite(bound):
            state.look_for_points(deadline, enough=bound + relative(WIDE_GAP, bound))

    def _refute(self, state: OperatorState) -> None:
        seconds = max(REFUTING_SECONDS, self._point_seconds)
        state.try_to_refute_estimates(self._settings.deadline.within(seconds))

    @property
    def _is_done_with_levels(self) -> bool:
        """Whether to solve no more levels. A complex problem gets one in any case, whose moments show its points."""
        is_first = self._last is None and isinstance(self._state, ComplexState) and self._state.best is None
        return not self._settings.seconds_left or (self._state.is_settled and not is_first)

    @property
    def _is_over(self) -> bool:
        return self._state.is_settled or not self._settings.seconds_left

    def _search_real_form(self, state: ComplexState, settings: Settings) -> None:
        if self._is_over or not settings.seconds_left:
            return
        if not state.has_plain_real_form:
            state.look_for_points(settings.deadline)
            return
        # The search loads on first use, since most complex problems do without it.
        from popc.search.driver import Search

        self._searches.append(Search(state.model, self._options, settings, state))
        self._searches[-1].run()

    def _solve(self, recipe: Recipe, compiled: CompiledRelaxation, stopwatch: Stopwatch) -> None:
        """Solve and certify one relaxation, and look for points. The stopwatch has run since its compiling began."""
        state, history, solver = self._state, self._history, self._options.solver
        history.seconds["compile"] += stopwatch.seconds
        reduction = compiled.reduction or Reduction.unchanged(self._model)
        before = state.proved
        guide = IterateObserver(lambda _: None, lambda: state.closing_bound, state.describe)
        known = stated_bounds(compiled.lowered.ir.model)
        enough = state.closing_bound if self._options.is_search else math.inf
        outcome = self._last = recipe.solve(compiled, known, solver, replace(self._settings, guide=guide), enough)
        state.add_in_words(bound.after(reduction.steps) for bound in outcome.bounds)
        history.note_solve(RootSolve(recipe, outcome, (reduction,), is_chosen=not self._options.is_search))
        for phase, spent in outcome.seconds.items():
            history.seconds[phase] = history.seconds.get(phase, 0.0) + spent
        sizes, used = Sizes.of(recipe, compiled.lowered), outcome.answer.solver
        proved = outcome.proved
        try:
            if not self._options.is_search and math.isfinite(outcome.estimate) and not outcome.is_sharp:
                # No bound may exceed the value of the user's own relaxation.
                ceiling = math.inf if self._options.is_claim else outcome.estimate + outcome.doubt
                state.add_in_words(bound.after([], ceiling) for bound in bounds_by_norms(self._model))
            has_stalled = math.isfinite(before) and abs(outcome.estimate - before) <= outcome.doubt
            self._look_for_points(outcome, reduction, has_stalled=has_stalled)
            proved = max(proved, self._certified_further(recipe, outcome, reduction))
        finally:
            history.note_level(SolvedLevel(recipe, proved, stopwatch.read(), sizes, used, recipe.flags))
        if self._settings.progress:
            self._settings.progress(f"{recipe.flags}: {state.describe(proved)}")

    def _look_for_points(self, outcome: Outcome, reduction: Reduction, *, has_stalled: bool) -> None:
        state, stopwatch = self._state, Stopwatch()
        if state.proved == math.inf:
            return
        seconds = max(LEAST_POINT_SECONDS, self._point_seconds)
        deadline = self._settings.deadline.within(2 * seconds if has_stalled else seconds)
        if outcome.has_moments:
            state.learn_from(outcome, ComplexMoments(outcome, reduction), deadline.within(seconds / 2))
        state.look_for_points(deadline)
        self._spent_on_points += stopwatch.work
        self._history.seconds["points"] = self._history.seconds.get("points", 0.0) + stopwatch.seconds

    @property
    def _point_seconds(self) -> float:
        """The work that is due to the search for points, by the share that it has had so far."""
        share = POINT_SHARE if self._options.is_search else POINT_SHARE_OF_ONE_RELAXATION
        return share * (self._state.stopwatch.work - self._spent_on_points) - self._spent_on_points

    def _certified_further(self, recipe: Recipe, outcome: Outcome, reduction: Reduction) -> float:
        """Try the further routes to a certificate if the solve's estimate is not proved, and return their bound."""
        aim = self._state.aim(outcome, AFFORDABLE_PRECISE_SECONDS)
        if aim is None or outcome.estimate == -math.inf or not self._settings.seconds_left:
            return -math.inf
        with attempt("certification"):
            bounds = CertificationRoutes(outcome, recipe, aim, self._options.solver, self._settings).bounds()
            self._state.add_in_words(bound.after(reduction.steps) for bound in bounds)
            return max((bound.value for bound in bounds if bound.proof is not None), default=-math.inf)
        return -math.inf
