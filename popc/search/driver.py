"""The search: points first, then ever stronger relaxations, with a tree wherever splitting is cheaper than climbing."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from popc.backends.settings import Settings
from popc.bounding import bound_relaxation
from popc.conditioning import variable_scales
from popc.ir.errors import LimitError
from popc.ir.propagation import stated_bounds
from popc.passes.pipeline import empty_ir, parse_pipeline
from popc.points.pool import Pool
from popc.problem import Problem
from popc.relaxation import Passes, attain
from popc.result import Result
from popc.search.findings import Climbed, Findings
from popc.search.ladder import Ladder
from popc.search.node import Evaluation, Job, Recipe
from popc.search.tree import Tree
from popc.search.workers import Workers
from popc.verdict import report_curve


@dataclass(frozen=True)
class Options:
    passes: Passes | None
    """None for `auto`."""
    order: int | None
    solver: str
    gap: float
    jobs: int
    scheduler: str | None
    keep_proofs: bool


class Search:
    def __init__(self, problem: Problem, options: Options, settings: Settings) -> None:
        self.options, self.settings = options, replace(settings, tolerance=min(1e-7, max(options.gap * 1e-3, 1e-9)))
        self.found = found = Findings(problem, options.gap, settings.deadline)
        self.model, self.result, self.pool, self.root = found.model, found.result, found.pool, found.root
        self._polishing = 0.0
        self._escapes: list[np.ndarray] = []

    @property
    def finished(self) -> bool:
        closed = self.found.bound >= self.found.levels()[1]
        return closed or not self.settings.seconds_left or self.result.status == "unbounded"

    def run(self) -> Result:
        workers = Workers(self.options.jobs, self.options.scheduler)
        try:
            self._search(workers)
        except KeyboardInterrupt:
            self.result.message = "interrupted; this is the best bound and point so far"
        finally:
            workers.close()
        return self.found.report(self.options.keep_proofs)

    def _search(self, workers: Workers) -> None:
        options, root = self.options, self.root
        given = None if options.passes is None else Recipe(parse_pipeline(options.passes), options.order)
        root.simplify(self.settings)
        self._look_for_points()
        if not root.empty and self.model.constraints:
            self.found.ceiling = self.found.levels()[0]
            root.propagate(self.found.ceiling)
        if root.empty:
            self.found.climbed.append(Climbed(Recipe(()), self.found.ceiling, 0.0, list(root.steps)))
            return
        root.eliminate(by_equations=False)
        root.tidy()
        if (best := self.pool.best) is not None and not given:
            root.move_to(best)
        if given:
            self._climb(given, None)
            self._branch(given, workers, math.inf)
            return
        ladder, tightened = Ladder(root.model, self.settings), False
        while not self.finished:
            rung = ladder.next()
            if rung is None and not self.found.climbed:
                self._climb(Recipe(parse_pipeline("singleton")), None)
            if self.found.climbed and (rung is None or rung.seconds > 0.25 or len(self.found.climbed) > 2):
                if not tightened and len(root.numbers) <= 100:
                    tightened = True
                    self._tighten()
                fair = max(rung.seconds, 2 * self.found.climbed[-1].seconds) if rung else 0
                budget = math.inf if rung is None else min(fair, (self.settings.seconds_left - rung.seconds) / 2)
                self._branch(self._node_recipe(), workers, budget)
            if rung is None or self.finished:
                break
            if ladder.take(rung):
                with suppress(LimitError):
                    self._climb(rung.recipe, ladder)

    def _look_for_points(self) -> None:
        root, pool, count = self.root, self.pool, len(self.model.variables)
        if root.empty:
            return
        inner = Pool(replace(root.model, constraints=(), matrices=()), root.box)
        scales = variable_scales(empty_ir(root.model, self.settings.limits), root.box)
        starts = root.lift(inner.random_starts(24 if pool.batched else 4 if count < 100 else 2, scales))
        if any(variable.start for variable in self.model.variables):
            starts[0] = [variable.start or 0.0 for variable in self.model.variables]
        self._escapes = list(pool.polish(starts))

    def _tighten(self) -> None:
        trial = replace(self.root, steps=list(self.root.steps))
        ceiling = self.found.levels()[0]
        trial.tighten_by_lps(
            ceiling, replace(self.settings, deadline=time.time() + min(2, self.settings.seconds_left / 8)), False
        )
        if not trial.empty:
            self.root.model, self.root.steps = trial.model, trial.steps
            self.found.ceiling = min(ceiling, self.found.ceiling)

    def _climb(self, recipe: Recipe, ladder: Ladder | None) -> None:
        started, result = time.time(), self.result
        leaf, lowered = recipe.prepare(self.root.model, self.settings, planned=True)
        result.seconds["compile"] += time.time() - started
        outcome = bound_relaxation(lowered, lowered.ir.box, self.options.solver, self.settings)
        result.seconds["solve"] += outcome.seconds["solve"]
        if ladder:
            ladder.last = outcome
        self.found.add_rung(recipe, leaf, lowered, outcome, time.time() - started)
        if outcome.status == "bound":
            result.tightness_test = attain(
                outcome,
                self.pool,
                self.options.gap,
                not self.finished or self.pool.batched,
                lambda p: self.root.lift(leaf.lift(p)),
            )
        elif outcome.status != "infeasible" and len(self.found.climbed) == 1:
            report_curve(result, self.pool, stated_bounds(self.model).box, self._escapes)
        self.found.note_rung(lowered, time.time() - started)

    def _node_recipe(self) -> Recipe:
        """Circuits on free variables, since an orthant lets them use every term. Otherwise a strong, quick rung."""
        usable = [c for c in self.found.climbed if "at=" not in c.recipe.flags]
        first, box = usable[0], self.root.box
        if (
            first.recipe.passes[0].name == "circuit"
            and math.isfinite(first.bound)
            and not any(map(box.bounded, range(len(box.lower))))
        ):
            return first.recipe
        usable = [c for c in usable if c.recipe.moves_freely] or usable
        quick = [c for c in usable if c.seconds <= max(0.05, 3 * min(c.seconds for c in usable))]
        return max(quick, key=lambda c: c.bound).recipe

    def _branch(self, recipe: Recipe, workers: Workers, budget: float) -> None:
        if self.finished:
            return
        started, settings = time.time(), replace(self.settings, progress=None)
        job = Job(self.root.model, recipe, self.options.solver, settings, self.options.keep_proofs, workers.remote)
        if self.found.tree is None:
            self.found.tree, self.found.tree_steps = Tree(job, workers), list(self.root.steps)
        tree, self.found.tree.job = self.found.tree, job

        def seen(found: Evaluation) -> None:
            before = time.time()
            if len(found.points):
                points = self.root.lift(found.points)
                for point in points:
                    self.pool.offer(point)
                if self._polishing < (before - self.found.started) * (0.4 if math.isinf(self.pool.value) else 0.15):
                    self.pool.polish(points if self.pool.batched else points[tree.nodes % 2 :][:1])
            self._polishing += time.time() - before
            self.result.seconds["solve"] += found.seconds
            if self.settings.progress:
                bound, value = self.model.sign * self.found.bound, self.model.sign * self.pool.value
                self.settings.progress(f"{tree.nodes} nodes, bound {bound:.7g}, value {value:.7g}")

        tree.grow(min(started + budget, self.settings.deadline), self.found.levels, seen)
        self.found.note_tree(tree, time.time() - started)
