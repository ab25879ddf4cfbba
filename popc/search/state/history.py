"""The steps that a search has taken, for its report."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from popc.bounds.recipe import Recipe
from popc.ir.relaxation import largest_block
from popc.ir.runtime.clock import Spent
from popc.search.base.run import RootSolve, Sizes, WorkReport
from popc.search.state.bound_state import BoundState


@dataclass(frozen=True)
class SolvedLevel:
    """A level of the hierarchy that has been solved, which is a relaxation of the whole problem."""

    recipe: Recipe
    bound: float
    spent: Spent
    sizes: Sizes
    solver: str
    reproduce: str | None
    """Command-line flags that give the same bound, if there are any."""


@dataclass(frozen=True)
class TreeReport:
    """The state of a branch-and-bound tree, or of the OBBT strategy, after one of its turns."""

    name: str
    bound: float
    seconds: float
    sizes: Sizes
    solver: str
    reproduce: str | None = None


class SearchHistory:
    """The levels and the turns that a search has been through, from which its report is made."""

    def __init__(self, state: BoundState) -> None:
        self._state = state
        self.levels: list[SolvedLevel] = []
        self._trees: dict[str, TreeReport] = {}
        self.seconds = {"compile": 0.0, "solve": 0.0}
        self._steps: list[dict[str, Any]] = []
        self._root: RootSolve | None = None
        self._estimates: list[float] = []

    @property
    def has_tree_bound(self) -> bool:
        """Whether some tree has a finite bound."""
        return any(tree.bound > -math.inf for tree in self._trees.values())

    @property
    def estimates(self) -> list[float]:
        """The value of each relaxation that converged. A tree is a relaxation too, whose value is its bound."""
        return [*self._estimates, *(tree.bound for tree in self._trees.values())]

    def note_solve(self, solve: RootSolve) -> None:
        """Record a solve's estimate. Only the best solve itself is kept, since each holds a whole relaxation."""
        self._estimates.append(solve.estimate)
        if self._root is None or _merit(solve) >= _merit(self._root):
            self._root = solve

    def note_level(self, level: SolvedLevel) -> None:
        self.levels.append(level)
        self._steps.append(self._step(level.recipe.flags, level, level.spent.seconds))

    def note_tree(self, tree: TreeReport) -> None:
        """Record a tree's turn. All its turns since the last level of the hierarchy are reported as one step."""
        self._trees[tree.name] = max(tree, self._trees.get(tree.name, tree), key=lambda each: each.bound)
        self.seconds["solve"] += tree.seconds
        seconds = tree.seconds
        for place in reversed(range(len(self._steps))):
            if self._steps[place]["flags"] == tree.name:
                seconds += self._steps.pop(place)["seconds"]
                break
            if self._steps[place]["flags"] not in self._trees:
                break
        self._steps.append(self._step(tree.name, self._trees[tree.name], seconds))

    def _step(self, flags: str, done: SolvedLevel | TreeReport, seconds: float) -> dict[str, Any]:
        return {
            "flags": flags,
            "bound": self._in_the_objective(done.bound),
            "value": self._in_the_objective(self._state.value),
            "moments": done.sizes.moments,
            "largest": largest_block(done.sizes.blocks),
            "seconds": seconds,
            "elapsed": self._state.stopwatch.seconds,
        }

    def _in_the_objective(self, cost: float) -> float | None:
        return self._state.model.sign * cost if math.isfinite(cost) else None

    def progress(self, nodes: int, bound: float) -> str:
        return f"{nodes} nodes, {self._state.describe(bound)}"

    def account(self, reported: float) -> WorkReport:
        """Return the report of the search, which describes the relaxation with the best bound.

        It gives flags to reproduce the result only if that bound reaches `reported`.
        """
        seconds = {**self.seconds, "search": self._state.stopwatch.seconds}
        report = WorkReport(seconds=seconds, steps=self._steps, root=self._root, gap=self._state.options.gap)
        done: list[SolvedLevel | TreeReport] = [*self.levels, *self._trees.values()]
        if not done:
            return report
        best = max(done, key=lambda each: each.bound)
        sizes = replace(best.sizes, symmetry=best.sizes.symmetry or self._state.symmetry)
        report = replace(report, sizes=sizes, solver=best.solver)
        return replace(report, reproduce=best.reproduce) if best.bound >= reported else report


def _merit(solve: RootSolve) -> float:
    """Rank a solve by its estimate, or by its bound if it stopped on closing the gap and so has no estimate."""
    return max(solve.outcome.estimate, solve.outcome.proved)
