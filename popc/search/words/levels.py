"""Choosing the next relaxation of a problem in words, from the smallest to the largest that there is time for."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from popc.backends.prediction import shape_of
from popc.backends.settings import Settings
from popc.bounds.recipe import Recipe, with_generated_blocks
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.ir.algebra.basis import variables_of
from popc.ir.algebra.word_bases import normal_words
from popc.ir.blocks import LMI
from popc.ir.errors import LimitError
from popc.ir.lowering.lower import predicted_entries
from popc.ir.model import Model
from popc.ir.proof.propagation import stated_bounds
from popc.ir.proof.reduction import Reduction
from popc.ir.proof.word_symmetry import WordInvariance
from popc.passes.base import Pass
from popc.passes.hierarchy.correlative import Correlative
from popc.passes.hierarchy.dense import Dense
from popc.passes.hierarchy.normal import Normal, letters_to_normalize
from popc.passes.hierarchy.signs import Signs
from popc.passes.hierarchy.term_sparsity import Chordal
from popc.passes.hierarchy.word_families import linked_words
from popc.passes.lasserre import lasserre, lowest_order
from popc.passes.pipeline import empty_ir, run_pipeline
from popc.passes.symmetry.applying import Symmetry
from popc.passes.symmetry.words import symmetries_of

FURTHER_ORDERS = 7
"""The orders that are tried beyond the lowest. Complex relaxations are small, and often need four or five."""
FURTHER_ORDERS_IF_UNBOUNDED = 2
"""Where some letter has no norm, a higher order seldom gives a bound that the lower ones did not."""
FURTHER_LINKS = 2
"""Linked words are added up to so many degrees beyond the order."""
SMALL_BASIS = 60
"""A dense relaxation on at most so many words takes milliseconds, so no sparse one is tried before it."""
LARGE_BASIS = 500
"""The weakest relaxations, such as those of term sparsity, are tried only if the dense one has more words."""
MOST_CANDIDATES = 300_000
"""A basis is listed only if it takes at most so many trials of a word, which is about two seconds of work."""
MOST_ENTRIES_IN_FULL = 5_000_000
"""A relaxation with more nonzeros is not lowered without symmetry, since no solver would take a useful step on it."""
QUICK_SECONDS = 0.5
"""No group is sought for a quicker relaxation, since loading the library that finds it takes about so long."""
ADMM_CAUTION = 4
"""ADMM takes about so many times its usual steps here, since these relaxations are seldom of low rank."""
SECONDS_PER_REDUCED_ENTRY = 5e-6
"""The time that the pass `symmetry` takes, for each nonzero of the relaxation that it reduces."""


class PlannedLevel(NamedTuple):
    """A compiled relaxation, with the predicted time of its solve."""

    recipe: Recipe
    compiled: CompiledRelaxation
    seconds: float
    seconds_if_slow: float
    """The time if the first-order method fails, and the interior-point method takes over."""


@dataclass(frozen=True, order=True)
class _Candidate:
    size: float
    """The size of one matrix with as many entries as all the moment matrices have before they are split."""
    order: int
    linked: int = 0
    sparsity: tuple[Pass, ...] = field(default=(), compare=False)


class WordPlanner:
    """Yields relaxations by their size: dense ones of each order, those with linked words between, and sparse ones."""

    def __init__(self, model: Model, solver: str, settings: Settings) -> None:
        self._model, self._solver, self._settings = model, solver, settings
        self._reductions: dict[tuple[Pass, ...], Reduction] = {}
        self._reduced = self._reduction(Recipe((Correlative(),))).model
        assert self._reduced.algebra is not None
        self._algebra = self._reduced.algebra
        self._lowest = lowest_order(self._reduced)
        self._is_bounded = stated_bounds(self._reduced).box.is_bounded
        self._highest = self._lowest + (FURTHER_ORDERS if self._is_bounded else FURTHER_ORDERS_IF_UNBOUNDED)
        self._counts: dict[tuple[tuple[int, ...], int], float] = {}

    def levels(self) -> Iterator[PlannedLevel]:
        """Yield the next relaxation that is predicted to fit in the time left. One that does not ends its line."""
        waiting = list(self._first_candidates())
        heapq.heapify(waiting)
        while waiting and self._settings.seconds_left:
            candidate = heapq.heappop(waiting)
            with suppress(LimitError):
                if level := self._planned(candidate):
                    yield level
                    for larger in self._successors(candidate):
                        if candidate.size < larger.size < math.inf and larger not in waiting:
                            heapq.heappush(waiting, larger)

    # The candidates

    def _first_candidates(self) -> Iterator[_Candidate]:
        dense = self._candidate(self._lowest)
        firsts = [dense]
        if self._lowest > 1 and self._is_bounded and self._algebra.has_operators:
            firsts.append(self._candidate(1, self._reduced.degree))
        # Cliques of operators say little in a bounded problem, such as a spin chain, where linked words say much.
        is_weak_on_cliques = self._algebra.has_operators and self._is_bounded
        if dense.size > (LARGE_BASIS if is_weak_on_cliques else SMALL_BASIS):
            on_cliques = self._candidate(self._lowest, sparsity=(Correlative(),))
            firsts += [on_cliques] if len(self._cliques) > 1 else []
            if self._lowest > 1 and dense.size > LARGE_BASIS:
                firsts.append(replace(on_cliques, size=on_cliques.size / 2, sparsity=(Correlative(), Chordal())))
        return (candidate for candidate in firsts if candidate.size < math.inf)

    def _successors(self, candidate: _Candidate) -> Iterator[_Candidate]:
        order, linked, sparsity = candidate.order, candidate.linked, candidate.sparsity
        if len(sparsity) > 1:
            return
        if not linked and order < self._highest:
            yield self._candidate(order + 1, sparsity=sparsity)
        if self._algebra.has_operators and self._is_bounded and not sparsity and linked < order + FURTHER_LINKS:
            degree = max(order, linked) + 1
            with_links = self._candidate(order, degree)
            # If all the words of that degree are linked, this is the dense relaxation of a higher order.
            if degree > order + 1 or with_links.size < self._candidate(degree).size:
                yield with_links

    def _candidate(self, order: int, linked: int = 0, sparsity: tuple[Pass, ...] = ()) -> _Candidate:
        model = self._reduction(Recipe((Dense(),))).model
        assert model.algebra is not None
        letters = model.algebra.generators(model.algebra.active_letters)
        if sparsity:
            size = math.hypot(*(self._count(clique, order) for clique in self._cliques))
        else:
            size = self._count(letters, order)
        if linked and size < math.inf:
            try:
                size += sum(len(word) > order for word in linked_words(model, letters, linked))
            except LimitError:
                size = math.inf
        return _Candidate(size, order, linked, sparsity)

    def _count(self, letters: tuple[int, ...], degree: int) -> float:
        """Count the words up to a degree, or return infinity if listing them would take too long."""
        if (letters, degree) not in self._counts:
            is_affordable = degree == 0 or self._count(letters, degree - 1) * len(letters) <= MOST_CANDIDATES
            count = len(normal_words(self._algebra, letters, degree)) if is_affordable else math.inf
            self._counts[letters, degree] = count
        return self._counts[letters, degree]

    @cached_property
    def _cliques(self) -> list[tuple[int, ...]]:
        split = Correlative().apply(lasserre(empty_ir(self._reduced, self._settings.limits), self._lowest))
        moments = (block for block in split.blocks if isinstance(block, LMI) and block.origin == "moment")
        return [self._algebra.generators(variables_of(block.basis)) for block in moments]

    # From a candidate to a relaxation

    def _recipe(self, candidate: _Candidate) -> Recipe:
        passes: list[Pass] = list(candidate.sparsity or [Dense(linked=candidate.linked)])
        if candidate.order > 1 and letters_to_normalize(self._algebra, self._algebra.active_letters):
            passes.insert(1, Normal())
        if not self._algebra.has_complex_variables and len(candidate.sparsity) < 2 and candidate.size > SMALL_BASIS:
            passes.append(Signs())
        return Recipe(tuple(passes), candidate.order)

    def _planned(self, candidate: _Candidate) -> PlannedLevel | None:
        """Compile a candidate, with symmetry if that is quicker, or return None if it cannot be solved in time."""
        settings, recipe = self._settings, self._recipe(candidate)
        ir = empty_ir(self._reduction(recipe).model, settings.limits)
        compilation = run_pipeline(ir, recipe.passes, recipe.order)
        entries = sum(map(predicted_entries, compilation.ir.blocks))
        levels = []
        if entries <= MOST_ENTRIES_IN_FULL:
            levels.append(self._level(recipe, with_generated_blocks(compilation, settings)))
        in_full = levels[0].seconds if levels else math.inf
        reducing = SECONDS_PER_REDUCED_ENTRY * entries
        may_gain = QUICK_SECONDS + reducing < min(in_full, settings.seconds_left) and len(candidate.sparsity) < 2
        if may_gain and self._has_useful_symmetry:
            recipe = replace(recipe, passes=(*recipe.passes, Symmetry()))
            levels.append(self._level(recipe, recipe.compile(self._reduction(recipe).model, settings)))
        return next((level for level in reversed(levels) if level.seconds <= settings.seconds_left), None)

    def _level(self, recipe: Recipe, compiled: CompiledRelaxation) -> PlannedLevel:
        shape = shape_of(compiled.lowered.program)
        is_first_order = self._solver == "admm" or (self._solver == "auto" and shape.starts_with_admm)
        seconds = ADMM_CAUTION * shape.admm_seconds if is_first_order else shape.ipm_seconds
        if_slow = max(seconds, shape.ipm_seconds) if shape.ipm_seconds < self._settings.seconds_left else seconds
        return PlannedLevel(recipe, replace(compiled, reduction=self._reduction(recipe)), seconds, if_slow)

    def _reduction(self, recipe: Recipe) -> Reduction:
        """Reduce the model for a recipe. Only its sparsity and its symmetry make a difference to that."""
        kind = tuple(step for step in recipe.passes if isinstance(step, Correlative | Symmetry))
        if kind not in self._reductions:
            self._reductions[kind] = Reduction.of(self._model)
            recipe.reduce(self._reductions[kind])
        return self._reductions[kind]

    @cached_property
    def _has_useful_symmetry(self) -> bool:
        """Whether some symmetry does what `signs` cannot: it permutes letters, or negates a former projector."""
        model = self._reduction(Recipe((Symmetry(),))).model
        for generator in symmetries_of(WordInvariance(model)).group.generators:
            if any(image != x or self._algebra.kinds[x] == "projector" for x, (image, _) in generator.moves.items()):
                return True
        return False
