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
from popc.ir.box import finite
from popc.ir.errors import LimitError
from popc.ir.polynomial import float_below
from popc.ir.proof import Step
from popc.ir.propagation import stated_bounds
from popc.passes.pipeline import empty_ir, parse_pipeline
from popc.points.pool import Pool
from popc.problem import Problem
from popc.relaxation import Passes, attain
from popc.result import Result
from popc.search.ladder import Ladder
from popc.search.node import Evaluation, Job, Recipe, leaf_proof
from popc.search.presolve import Reduction
from popc.search.tree import Tree
from popc.search.workers import Workers
from popc.verdict import conclude, report_curve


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


@dataclass(frozen=True)
class Climbed:
    recipe: Recipe
    bound: float
    seconds: float
    proof: list[Step] | None


class Search:
    def __init__(self, problem: Problem, options: Options, settings: Settings) -> None:
        self.options, self.settings = options, replace(settings, tolerance=min(1e-7, max(options.gap * 1e-3, 1e-9)))
        self.started, self.model = time.time(), problem.model
        self.result = Result("no_bound", problem.sense, seconds={"compile": 0.0, "solve": 0.0}, _problem=problem)
        stated = stated_bounds(self.model)
        self.pool = Pool(self.model, stated.box, settings.deadline)
        self.root = Reduction.of(self.model)
        self.climbed: list[Climbed] = []
        self.tree: Tree | None = None
        self._tree_steps: list[Step] = []
        self._ceiling = math.inf
        """The value above which points were cut off at the root."""
        self._polishing = 0.0
        self._escapes: list[np.ndarray] = []

    def levels(self) -> tuple[float, float]:
        """A cost just above the best point's, and the bound that closes the gap."""
        value = self.pool.value
        if math.isinf(value):
            return value, value
        return value + 1e-7 * max(1, abs(value)), value - 0.95 * self.options.gap * max(1, abs(value))

    @property
    def bound(self) -> float:
        return max([-math.inf, *(c.bound for c in self.climbed), *([self.tree.estimate] if self.tree else [])])

    @property
    def finished(self) -> bool:
        return self.bound >= self.levels()[1] or not self.settings.seconds_left or self.result.status == "unbounded"

    def run(self) -> Result:
        workers = Workers(self.options.jobs, self.options.scheduler)
        try:
            self._search(workers)
        except KeyboardInterrupt:
            self.result.message = "interrupted; this is the best bound and point so far"
        finally:
            workers.close()
        return self._report()

    def _search(self, workers: Workers) -> None:
        options, root = self.options, self.root
        given = None if options.passes is None else Recipe(parse_pipeline(options.passes), options.order)
        root.simplify(self.settings)
        self._look_for_points()
        if not root.empty and self.model.constraints:
            self._ceiling = self.levels()[0]
            root.propagate(self._ceiling)
        if root.empty:
            self.climbed.append(Climbed(Recipe(()), self._ceiling, 0.0, list(root.steps)))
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
            if rung is None and not self.climbed:
                self._climb(Recipe(parse_pipeline("singleton")), None)
            if self.climbed and (rung is None or rung.seconds > 0.25 or len(self.climbed) > 2):
                if not tightened and len(root.numbers) <= 100:
                    tightened = True
                    self._tighten()
                fair = max(rung.seconds, 2 * self.climbed[-1].seconds) if rung else 0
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
        ceiling = self.levels()[0]
        trial.tighten_by_lps(
            ceiling, replace(self.settings, deadline=time.time() + min(2, self.settings.seconds_left / 8)), False
        )
        if not trial.empty:
            self.root.model, self.root.steps, self._ceiling = trial.model, trial.steps, min(ceiling, self._ceiling)

    def _climb(self, recipe: Recipe, ladder: Ladder | None) -> None:
        started, result = time.time(), self.result
        leaf, lowered = recipe.prepare(self.root.model, self.settings, planned=True)
        result.seconds["compile"] += time.time() - started
        outcome = bound_relaxation(lowered, lowered.ir.box, self.options.solver, self.settings)
        result.seconds["solve"] += outcome.seconds["solve"]
        proof, bound = leaf_proof(leaf, outcome), min(outcome.bound, self._ceiling)
        if ladder:
            ladder.last = outcome
        if not self.climbed or bound > max(c.bound for c in self.climbed):
            result.passes, result.order = ",".join(map(str, recipe.passes)), lowered.ir.order
            result.moments, result.blocks, result.solver = (
                len(lowered.monomials),
                lowered.ir.census(),
                outcome.answer.solver,
            )
            changed = any(type(step).__name__ != "Suppose" for step in self.root.steps)
            result.reproduce, result._outcome = (
                recipe.flags + " --branch" * changed,
                None if changed or leaf.steps else outcome,
            )
        self.climbed.append(Climbed(recipe, bound, time.time() - started, proof and [*self.root.steps, *proof]))
        if outcome.status == "bound":
            result.tightness_test = attain(
                outcome,
                self.pool,
                self.options.gap,
                not self.finished or self.pool.batched,
                lambda p: self.root.lift(leaf.lift(p)),
            )
        elif outcome.status != "infeasible" and len(self.climbed) == 1:
            report_curve(result, self.pool, stated_bounds(self.model).box, self._escapes)
        largest = max((block.size for block in lowered.ir.blocks if block.cone != "lp"), default=1)
        self._note(recipe.flags, bound, time.time() - started, len(lowered.monomials), largest)

    def _note(self, flags: str, bound: float, seconds: float, moments: int, largest: int) -> None:
        bound, value = (self.model.sign * x if math.isfinite(x) else None for x in (bound, self.pool.value))  # type: ignore[assignment]
        sizes = {"moments": moments, "largest": largest, "seconds": seconds, "elapsed": time.time() - self.started}
        self.result.steps.append({"flags": flags, "bound": bound, "value": value, **sizes})

    def _node_recipe(self) -> Recipe:
        """Circuits on free variables, since an orthant lets them use every term. Otherwise a strong, quick rung."""
        usable = [c for c in self.climbed if "at=" not in c.recipe.flags]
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
        if self.tree is None:
            self.tree, self._tree_steps = Tree(job, workers), list(self.root.steps)
        tree, self.tree.job = self.tree, job

        def seen(found: Evaluation) -> None:
            before = time.time()
            if len(found.points):
                points = self.root.lift(found.points)
                for point in points:
                    self.pool.offer(point)
                if self._polishing < (before - self.started) * (0.4 if math.isinf(self.pool.value) else 0.15):
                    self.pool.polish(points if self.pool.batched else points[tree.nodes % 2 :][:1])
            self._polishing += time.time() - before
            self.result.seconds["solve"] += found.seconds
            if self.settings.progress:
                bound, value = self.model.sign * self.bound, self.model.sign * self.pool.value
                self.settings.progress(f"{tree.nodes} nodes, bound {bound:.7g}, value {value:.7g}")

        tree.grow(min(started + budget, self.settings.deadline), self.levels, seen)
        step = next(step for step in self.result.steps if step["flags"] == recipe.flags)
        self._note(f"{recipe.flags} --branch", tree.estimate, time.time() - started, step["moments"], step["largest"])

    def _report(self) -> Result:
        result = self.result
        result.seconds["search"] = time.time() - self.started
        if result.status == "unbounded":
            return result
        found = [(c.bound, c.proof) for c in self.climbed]
        if not self.root.empty and finite(least := -self.root.box.supremum(-self.root.model.cost)):
            found.append((min(float_below(least), self._ceiling), self.root.steps))
        if self.tree:
            result.nodes, (bound, steps) = self.tree.nodes, self.tree.best(certified=True)
            if self.tree.estimate > max(bound for bound, _ in found):
                result.reproduce, result.tightness_test = f"{self.tree.job.recipe.flags} --branch", "branch and bound"
            found += [
                (min(bound, self._ceiling), [*self._tree_steps, *steps]),
                (min(self.tree.best(certified=False)[0], self._ceiling), None),
            ]
        cutoff = self.levels()[1]
        # Of the bounds that close the gap a certified one is best, and otherwise the highest.
        bound, proof = max(found, key=lambda f: (min(f[0], cutoff), f[1] is not None, f[0]), default=(-math.inf, None))
        conclude(result, self.pool, bound, None if proof is None else lambda: proof, self.options.gap)
        if result.status == "no_bound":
            result.message = "no relaxation tried gave a finite bound; bound the variables, or allow more time"
        if self.tree and not self.options.keep_proofs:
            result._document = None
        return result
