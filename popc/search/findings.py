"""What a search has found so far, and the result that it comes to."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from popc.bounding import Outcome
from popc.ir.box import finite
from popc.ir.lowering import Lowered
from popc.ir.polynomial import float_below
from popc.ir.proof import Step, Suppose
from popc.ir.propagation import stated_bounds
from popc.ir.relaxation import largest_block
from popc.points.pool import Pool
from popc.problem import Problem
from popc.result import Result
from popc.search.node import Recipe, leaf_proof
from popc.search.presolve import Reduction
from popc.search.tree import Tree
from popc.verdict import conclude


@dataclass(frozen=True)
class Climbed:
    recipe: Recipe
    bound: float
    seconds: float
    proof: list[Step] | None


class Findings:
    def __init__(self, problem: Problem, gap: float, deadline: float) -> None:
        self.started, self.model, self.gap = time.time(), problem.model, gap
        self.result = Result("no_bound", problem.sense, seconds={"compile": 0.0, "solve": 0.0}, _problem=problem)
        self.pool = Pool(self.model, stated_bounds(self.model).box, deadline)
        self.root = Reduction.of(self.model)
        self.climbed: list[Climbed] = []
        self.tree: Tree | None = None
        self.tree_steps: list[Step] = []
        """The proof of the tree's root."""
        self.ceiling = math.inf
        """The value above which points were cut off at the root."""

    def levels(self) -> tuple[float, float]:
        """A cost just above the best point's, and the bound that closes the gap."""
        value = self.pool.value
        if math.isinf(value):
            return value, value
        return value + 1e-7 * max(1, abs(value)), value - 0.95 * self.gap * max(1, abs(value))

    @property
    def bound(self) -> float:
        return max([-math.inf, *(c.bound for c in self.climbed), *([self.tree.estimate] if self.tree else [])])

    def add_rung(self, recipe: Recipe, leaf: Reduction, lowered: Lowered, outcome: Outcome, seconds: float) -> None:
        """The result describes the relaxation with the best bound."""
        result, proof, bound = self.result, leaf_proof(leaf, outcome), min(outcome.bound, self.ceiling)
        if not self.climbed or bound > max(c.bound for c in self.climbed):
            result.passes, result.order = ",".join(map(str, recipe.passes)), lowered.ir.order
            result.moments, result.blocks = len(lowered.monomials), lowered.ir.census()
            changed = not all(isinstance(step, Suppose) for step in self.root.steps)
            result.solver, result.reproduce = outcome.answer.solver, recipe.flags + " --branch" * changed
            result._outcome = None if changed or leaf.steps else outcome
        self.climbed.append(Climbed(recipe, bound, seconds, proof and [*self.root.steps, *proof]))

    def note_rung(self, lowered: Lowered, seconds: float) -> None:
        rung = self.climbed[-1]
        self._note(rung.recipe.flags, rung.bound, seconds, len(lowered.monomials), largest_block(lowered.ir.census()))

    def note_tree(self, tree: Tree, seconds: float) -> None:
        flags = tree.job.recipe.flags
        step = next(step for step in self.result.steps if step["flags"] == flags)
        self._note(f"{flags} --branch", tree.estimate, seconds, step["moments"], step["largest"])

    def _note(self, flags: str, bound: float, seconds: float, moments: int, largest: int) -> None:
        bound, value = (self.model.sign * x if math.isfinite(x) else None for x in (bound, self.pool.value))  # type: ignore[assignment]
        sizes = {"moments": moments, "largest": largest, "seconds": seconds, "elapsed": time.time() - self.started}
        self.result.steps.append({"flags": flags, "bound": bound, "value": value, **sizes})

    def report(self, keep_proofs: bool) -> Result:
        result = self.result
        result.seconds["search"] = time.time() - self.started
        if result.status == "unbounded":
            return result
        found = [(c.bound, c.proof) for c in self.climbed]
        if not self.root.empty and finite(least := -self.root.box.supremum(-self.root.model.cost)):
            found.append((min(float_below(least), self.ceiling), self.root.steps))
        if self.tree:
            result.nodes, (bound, steps) = self.tree.nodes, self.tree.best(certified=True)
            if self.tree.estimate > max(bound for bound, _ in found):
                result.reproduce, result.tightness_test = f"{self.tree.job.recipe.flags} --branch", "branch and bound"
            found += [
                (min(bound, self.ceiling), [*self.tree_steps, *steps]),
                (min(self.tree.best(certified=False)[0], self.ceiling), None),
            ]
        cutoff = self.levels()[1]
        # Of the bounds that close the gap a certified one is best, and otherwise the highest.
        bound, proof = max(found, key=lambda f: (min(f[0], cutoff), f[1] is not None, f[0]), default=(-math.inf, None))
        conclude(result, self.pool, bound, None if proof is None else lambda: proof, self.gap)
        if result.status == "no_bound":
            result.message = "no relaxation tried gave a finite bound; bound the variables, or allow more time"
        if self.tree and not keep_proofs:
            result._document = None
        return result
