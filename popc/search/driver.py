"""The driver of the search. It presolves, and then gives turns to the strategies until one closes the gap."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from popc.backends.settings import Settings
from popc.bounds.proof.bound import SHARP, Bound, relative
from popc.bounds.proof.inspection import bound_by_inspection
from popc.ir.algebra.rationals import float_below
from popc.ir.errors import LimitError
from popc.ir.model import Model
from popc.ir.proof.propagation import stated_bounds
from popc.ir.proof.reduction import Reduction
from popc.ir.reading import Reading
from popc.ir.rigorous.box import finite
from popc.ir.runtime.clock import work_done
from popc.ir.runtime.failures import attempt
from popc.ir.scaling import FEW_VARIABLES, far_range_frame, move_origin_to, natural_frame, unit_frame
from popc.passes.proof.circles import reduce_on_circles
from popc.search.base.run import Options, WorkReport
from popc.search.base.schedule import Strategy, TimeBudget, Turn, next_turn
from popc.search.base.workers import Workers
from popc.search.heuristics.first_points import look_for_first_points
from popc.search.presolvers.rounds import presolve
from popc.search.presolvers.symmetry import Ordering, SymmetryBreaker
from popc.search.proof.lifted.powers import has_roots_or_powers
from popc.search.proof.presolve.elimination import eliminate_fixed
from popc.search.proof.presolve.redundancy import remove_redundant_constraints
from popc.search.proof.tolerance import within_tolerance
from popc.search.relaxations.semidefinite import suits_semidefinite
from popc.search.state.context import SearchContext
from popc.search.state.history import SearchHistory
from popc.search.state.search_state import SearchState
from popc.search.strategies.branch_and_bound.base import BranchAndBound
from popc.search.strategies.branch_and_bound.compiled import CompiledBranchAndBound
from popc.search.strategies.branch_and_bound.linear import LinearBranchAndBound
from popc.search.strategies.branch_and_bound.semidefinite import SemidefiniteBranchAndBound
from popc.search.strategies.convex import is_for_one_solve, solve_convex
from popc.search.strategies.dinkelbach import run_dinkelbach
from popc.search.strategies.hierarchy.strategy import HierarchyStrategy
from popc.search.strategies.obbt import ObbtStrategy
from popc.verdict.optimum import Evidence, decide
from popc.verdict.verdict import Verdict

OUT_OF_RANGE = 1e60
"""The variables are rescaled if some monomial is this far from 1, since its products would soon overflow."""
MOST_INTERVAL_TERMS = 10_000
"""A cost with more terms gets no interval bound, which would take as long as the first steps of a relaxation and say
far less.
"""


class Search:
    """A global optimization of one model. It may be abandoned at any line, and can then still report what it has."""

    def __init__(self, model: Model, options: Options, settings: Settings, state: SearchState | None = None) -> None:
        """`state` has the bounds and the points that other work on the same model has found."""
        settings = options.tuned(settings)
        self._state = state = state or SearchState(model, options, settings.deadline)
        workers = Workers(options.jobs, options.scheduler)
        self._context = SearchContext(options, settings, state, SearchHistory(state), Reduction.of(model), workers)
        self._trees: list[BranchAndBound] = []
        self._remarks: list[str] = []
        self._has_margin = False
        """Whether the model has been proved infeasible even with its constraints loosened by their tolerance."""

    # The report, which is valid wherever the search was abandoned

    def _collect_tree_bounds(self) -> None:
        for tree in self._trees:
            self._state.add_from_a_tree(tree.proved())

    def evidence(self) -> Evidence:
        self._collect_tree_bounds()
        state = self._state
        is_in_doubt = state.proved == math.inf and state.model.reading.has_tolerance and not self._has_margin
        evidence = replace(state.evidence(), relaxation_values=self._context.history.estimates)
        return replace(evidence, is_search=True, is_empty_within_tolerance=is_in_doubt)

    def verdict(self) -> Verdict:
        return decide(self._state.model, self.evidence(), self._context.options.gap)

    def account(self) -> WorkReport:
        self._collect_tree_bounds()
        state, context = self._state, self._context
        reported = max(state.proved, state.estimate if state.estimates_were_tested else -math.inf)
        report = context.history.account(reported - relative(SHARP, reported) if math.isfinite(reported) else reported)
        remarks = tuple(filter(None, (*self._remarks, context.workers.trouble)))
        nodes = sum(tree.nodes for tree in self._trees)
        return replace(report, nodes=nodes, remarks=remarks, parts=context.statistics.rows())

    # The search

    def run(self) -> None:
        """Solve the problem at once if it is convex, and otherwise presolve it and search."""
        context = self._context
        try:
            self._state.add(bound_by_inspection(stated_bounds(context.root.model)))
            if not self._is_settled_as_convex():
                self._presolve()
                if not context.root.empty:
                    symmetry = SymmetryBreaker(self._state.model, context.root, context.statistics)
                    self._search(symmetry)
                    self._polish_the_best()
                    self._offer_images_of_the_best(symmetry.ordering)
            if self._state.proved == math.inf and self._state.model.reading.has_tolerance:
                self._has_margin = self._is_empty(within_tolerance(self._state.model))
        except LimitError as error:
            if context.options.passes is not None:
                raise
            self._remarks.append(f"the search ended early: {error.cause}")
        finally:
            context.workers.close()

    def _is_settled_as_convex(self) -> bool:
        with suppress(LimitError), attempt("convex"):
            if is_for_one_solve(self._context):
                solve_convex(self._context)
        return self._state.is_settled

    def _presolve(self) -> None:
        """Rescale and simplify the root problem, look for first points, and propagate the cutoff that they give."""
        context, state = self._context, self._state
        root, given = context.root, context.options.recipe
        may_move = given is None or given.survives_translation
        reduce_on_circles(root)
        if may_move:
            root.move(
                natural_frame(root.model).without(self._variables_of_powers()) or unit_frame(root.model, OUT_OF_RANGE)
            )
        presolve(root, context.settings, context.statistics)
        if not root.empty:
            self._note_interval_bound()
            look_for_first_points(context)
        if not root.empty and state.model.constraints and state.cutoff < math.inf:
            root.propagate(state.cutoff)
            if not root.empty:
                eliminate_fixed(root)
                remove_redundant_constraints(root)
        if root.empty:
            state.add([Bound(root.ceiling, list(root.steps))])
            return
        if may_move and state.pool.best and not root.box.is_bounded:
            move_origin_to(root, state.pool.best.coordinates, staying=self._variables_of_powers())
        if may_move and has_roots_or_powers(root.model):
            root.move(far_range_frame(root.model, staying=self._variables_of_powers()))
        self._note_interval_bound()

    def _variables_of_powers(self) -> set[int]:
        """Return the roots, and the variables of the real powers. Their form would be lost at another origin."""
        root = self._context.root
        defined = {each.variable for each in self._state.model.reading.definitions if each.function == "power"}
        operands = (operand for power in root.model.powers for operand in power.operands)
        roots = {variable for variable, number in enumerate(root.numbers) if number in defined}
        return roots.union(*(operand.variables for operand in operands))

    def _note_interval_bound(self) -> None:
        root = self._context.root
        if len(root.model.cost.terms) <= MOST_INTERVAL_TERMS and finite(least := root.box.infimum(root.model.cost)):
            self._context.add([Bound(float_below(least), ())])

    def _search(self, symmetry: SymmetryBreaker) -> None:
        """Give turns to the strategies, as the scheduler chooses them, until the gap is closed or none is left."""
        context = self._context
        hierarchy = HierarchyStrategy(context)
        if given := context.options.recipe:
            hierarchy.solve_level(given, context.settings)
            hierarchy.is_exhausted = True
        else:
            with attempt("ratios"):
                run_dinkelbach(context, self._prove_nonnegative)
        started = work_done()
        self._solve_first_level_if_small(hierarchy)
        self._solve_first_level_if_large(hierarchy)
        budgets = list(map(TimeBudget, self._strategies(hierarchy, symmetry)))
        if context.history.levels:
            next(each for each in budgets if each.strategy is hierarchy).note(work_done() - started)
        while not context.is_finished:
            turn = next_turn(budgets, self._state.closing_bound, context.settings.seconds_left)
            if turn is None:
                break
            started = work_done()
            if self._run_turn(turn):
                turn.budget.note(work_done() - started)
            else:
                budgets.remove(turn.budget)

    def _run_turn(self, turn: Turn) -> bool:
        """Run one turn, and return whether the strategy survived it.

        A strategy that fails outside its own attempts may be in any state, so it gets no further turn.
        """
        with attempt("search"):
            turn.budget.strategy.run(turn.budget.slice, is_leading=turn.is_leading)
            return True
        return False

    @attempt("ladder")
    def _solve_first_level_if_small(self, hierarchy: HierarchyStrategy) -> None:
        """Solve one level of a small problem even if it is settled, since the moments show all its optima."""
        context = self._context
        if not 0 < len(context.root.numbers) <= FEW_VARIABLES or context.options.is_claim:
            return
        is_alone = not (context.has_own_trees and context.root.box.is_bounded)
        while not context.history.levels and context.settings.seconds_left and not hierarchy.is_exhausted:
            hierarchy.run(math.inf, is_leading=is_alone)

    @attempt("ladder")
    def _solve_first_level_if_large(self, hierarchy: HierarchyStrategy) -> None:
        """Solve the lowest level first on large continuous problems, where the root LP can take longer."""
        context = self._context
        if context.is_large_and_continuous:
            while not (context.history.levels or context.is_finished or hierarchy.is_exhausted):
                hierarchy.run(math.inf, is_leading=True)

    def _strategies(self, hierarchy: HierarchyStrategy, symmetry: SymmetryBreaker) -> list[Strategy]:
        """Return the strategies that suit the problem, with the one that gets the first turn in front.

        Branch and bound goes first only if some variable is discrete or the nonlinear variables are bounded, since a
        linear relaxation says nothing of a nonlinear term on an unbounded range. It also does with real powers, since
        only splits can tighten their secants.
        """
        context = self._context
        model, box = context.root.model, context.root.box
        if context.has_own_trees:
            self._trees.append(LinearBranchAndBound(context, symmetry))
            if suits_semidefinite(model):
                self._trees.append(SemidefiniteBranchAndBound(context, symmetry))
        self._trees.append(CompiledBranchAndBound(context, symmetry, hierarchy, rivals=list(self._trees)))
        is_boxed = all(map(box.bounded, model.nonlinear_variables()))
        has_discrete = any(variable.is_discrete for variable in model.variables)
        suits_spatial_branching = (
            (is_boxed or bool(model.powers)) and model.is_constrained and not context.has_many_nonlinear_variables
        )
        if suits_spatial_branching or has_discrete:
            return [*self._trees, hierarchy] if context.suits_linear_relaxations else [hierarchy, *self._trees]
        obbt = [ObbtStrategy(context)] if ObbtStrategy.suits(context) else []
        return [hierarchy, *obbt, *self._trees]

    def _prove_nonnegative(self, model: Model, settings: Settings) -> Evidence:
        """Run a nested search for a proof that the model's cost is nonnegative."""
        search = Search(model, replace(self._context.options, is_claim=True, jobs=1, scheduler=None), settings)
        search.run()
        return search.evidence()

    def _is_empty(self, model: Model) -> bool:
        """Whether a nested search proves that the model has no feasible point."""
        options = replace(self._context.options, keep_proofs=False, jobs=1, scheduler=None)
        search = Search(replace(model, reading=Reading()), options, self._context.settings)
        search.run()
        return search.verdict().status == "infeasible"

    def _polish_the_best(self) -> None:
        """Refine the incumbent, which may be within the gap and still some digits short of the minimizer."""
        pool = self._state.pool
        if not pool.is_polished and self._context.settings.seconds_left:
            with attempt("descent"):
                pool.refine()

    @attempt("symmetry")
    def _offer_images_of_the_best(self, ordering: Ordering | None) -> None:
        """Show the pool that the optimum is not unique, which an ordered tree hides from it."""
        pool = self._state.pool
        if ordering and pool.best and self._context.settings.seconds_left:
            for image in ordering.other_images(pool.best.coordinates):
                pool.offer(image)
