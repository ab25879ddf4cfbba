"""The interface of a run: the options that it is given, and the report that it gives of its work."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypedDict

from popc.backends.settings import Settings
from popc.bounds.recipe import Recipe
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.bounds.solving.outcome import Outcome
from popc.ir.algebra.permutations import PermutationGroup
from popc.ir.lowering.lower import LoweredRelaxation
from popc.ir.proof.reduction import Reduction
from popc.ir.relaxation import MomentIR
from popc.ir.runtime.failures import Failure
from popc.ir.scaling import Frame
from popc.passes.base import Pass
from popc.passes.pipeline import Observer
from popc.passes.symmetry.generators import in_cycles
from popc.search.base.statistics import PartStatistics
from popc.verdict.gap import DEFAULT_GAP
from popc.verdict.verdict import Verdict

ORDER_UNDER_AUTO = "--order had no effect: auto chooses the orders itself, unless --passes names a pipeline"
ORDER_WITHOUT_HIERARCHY = "--order had no effect: the pipeline has no hierarchy pass, such as dense or chordal"
FAILED = "popc went on after a numerical failure in '{part}' ({count} in all; {cause})"
TOLERANCE_PER_GAP = 1e-3
"""The tolerance of the conic solvers in a search, as a share of the gap that the user asked for."""
TOLERANCES = (1e-9, 1e-7)
"""The finest tolerance that a solve reaches, and the coarsest at which points can be read from the moments."""


@dataclass(frozen=True)
class Options:
    """What the user, or an enclosing run, asks of a run."""

    passes: Sequence[Pass] | None = None
    """The pipeline that the user named, or None for `auto`."""
    order: int | None = None
    solver: str = "auto"
    gap: float = DEFAULT_GAP
    branch: bool = False
    jobs: int = 1
    scheduler: str | None = None
    keep_proofs: bool = True
    is_claim: bool = False
    """The question is only whether the cost is nonnegative: a bound of zero or a negative point settles it."""
    memory: dict[Any, Any] | None = field(default=None, compare=False)
    """A cache of what the runs of a bisection have compiled so far."""
    first: Recipe | None = None
    """The recipe that `auto` tries first for a program's decisions, since it has proved a similar program."""
    is_brief: bool = False
    """Whether only the first relaxations are tried for a program's decisions, with no attempt to refute it."""

    @property
    def recipe(self) -> Recipe | None:
        return None if self.passes is None else Recipe(tuple(self.passes), self.order)

    @property
    def is_search(self) -> bool:
        return self.passes is None or self.branch

    def tuned(self, settings: Settings) -> Settings:
        """Return the settings for the solves of a search, with the tolerance that its gap needs."""
        finest, coarsest = TOLERANCES
        return replace(settings, tolerance=min(max(self.gap * TOLERANCE_PER_GAP, finest), coarsest))

    def remarks_on_order(self, used: int | None) -> tuple[str, ...]:
        """Return a warning if `--order` was given and had no effect."""
        if self.order is None:
            return ()
        if self.recipe:
            return () if self.recipe.has_hierarchy else (ORDER_WITHOUT_HIERARCHY,)
        return () if used == self.order else (ORDER_UNDER_AUTO,)


class SymmetrySummary(TypedDict):
    """The number of a group's elements, and its generators in cycle notation."""

    order: int
    generators: list[str]


def summary_of_group(group: PermutationGroup, order: int, names: Sequence[str]) -> SymmetrySummary:
    return {"order": order, "generators": [in_cycles(generator, names) for generator in group.generators]}


def symmetry_of(ir: MomentIR) -> SymmetrySummary | None:
    """Describe the group by which a relaxation is reduced, or return None if there is none."""
    if ir.symmetry is None:
        return None
    group = ir.symmetry.group
    return summary_of_group(group, ir.symmetry.order, list(map(ir.name, range(group.size))))


@dataclass(frozen=True)
class Sizes:
    """The pipeline, the order and the sizes of one relaxation. The fields are those of `Result`."""

    passes: str = ""
    order: int | None = None
    moments: int = 0
    blocks: list[dict[str, Any]] = field(default_factory=list)
    symmetry: SymmetrySummary | None = None

    @staticmethod
    def of(recipe: Recipe, lowered: LoweredRelaxation) -> Sizes:
        ir = lowered.ir
        return Sizes(recipe.pipeline, ir.order, len(lowered.monomials), ir.census(), symmetry_of(ir))


@dataclass(frozen=True)
class RootSolve:
    """The solve of a relaxation of the whole problem."""

    recipe: Recipe
    outcome: Outcome
    reductions: Sequence[Reduction] = ()
    """The reductions that lead from the run's model to the relaxation's, in the order in which they apply."""
    is_chosen: bool = False
    """Whether the user named this relaxation."""

    @property
    def estimate(self) -> float:
        """The relaxation's value if the solve converged, capped at the cutoffs that the reductions have used."""
        return min([self.outcome.estimate, *(reduction.ceiling for reduction in self.reductions)])

    @property
    def frame(self) -> Frame | None:
        """The affine change of variables that the reductions have made, or None if they have eliminated some."""
        if any(len(reduction.numbers) < len(reduction.originals) for reduction in self.reductions):
            return None
        if not any(reduction.steps for reduction in self.reductions):
            return Frame()
        whole = self.reductions[0].copy()
        for later in self.reductions[1:]:
            whole.follow(later)
        moves = {number: (x.coefficient(), x.coefficient((number,))) for number, x in enumerate(whole.originals)}
        return Frame({number: move for number, move in moves.items() if move != (0, 1)})


@dataclass(frozen=True)
class WorkReport:
    """What a run reports of its work: the relaxation behind its bound, the times, the steps and the statistics."""

    sizes: Sizes = field(default_factory=Sizes)
    solver: str | None = None
    seconds: dict[str, float] = field(default_factory=lambda: {"compile": 0.0, "solve": 0.0})
    steps: list[dict[str, Any]] = field(default_factory=list)
    nodes: int = 0
    reproduce: str | None = None
    remarks: tuple[str, ...] = ()
    recipe: Recipe | None = None
    """The recipe that found a program's decisions."""
    solved: Any = None
    """The `SolvedProgram` behind those decisions."""
    root: RootSolve | None = None
    """The solve of the best relaxation of an optimization problem."""
    gap: float = DEFAULT_GAP
    """The relative amount by which two values may differ and still count as equal."""
    parts: list[dict[str, Any]] = field(default_factory=list)
    is_cut_short: bool = False
    """Whether a solver stopped shortly before the time limit, because of that limit."""

    def adding(self, seconds: dict[str, float]) -> WorkReport:
        """Return the report with these seconds added to those of its phases."""
        total = dict(self.seconds)
        for phase, spent in seconds.items():
            total[phase] = total.get(phase, 0.0) + spent
        return replace(self, seconds=total)

    def with_failures(self, failures: Sequence[Failure]) -> WorkReport:
        """Return the report with a count of failures in each row of `parts`, and a remark on each part that failed."""
        counts = Counter(failure.part for failure in failures)
        rows = {name: PartStatistics("attempts", calls=count).row(name) for name, count in counts.items()}
        rows |= {row["name"]: row for row in self.parts}
        parts = [row | {"failures": counts[name]} for name, row in rows.items()]
        causes = dict(reversed(failures))
        remarks = [FAILED.format(count=count, part=name, cause=causes[name]) for name, count in counts.items()]
        return replace(self, parts=parts, remarks=(*self.remarks, *remarks))


class Run(Protocol):
    """Work that gathers evidence. It may be abandoned at any line, and can then still say what it has."""

    def run(self) -> None: ...

    def verdict(self) -> Verdict: ...

    def account(self) -> WorkReport: ...


class Task(Protocol):
    """The question that a model asks, such as its optimum. A task compiles relaxations and starts runs."""

    def compile(self, recipe: Recipe, settings: Settings, observe: Observer | None = None) -> CompiledRelaxation: ...

    def start(self, options: Options, settings: Settings, compiled: CompiledRelaxation | None = None) -> Run:
        """Create the run that answers the question. `compiled` is the options' relaxation, if it is at hand."""
