"""`popc.compile`, and the compiled `Relaxation` that a user can inspect, export and solve."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from popc.backends import writers
from popc.backends.rewrites import power_cones
from popc.backends.settings import Settings
from popc.bounds.recipe import Recipe
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.display.moment_ir import Namer, format_ir
from popc.display.symmetry import format_order
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.lowering.lower import LoweredRelaxation
from popc.ir.lowering.verifier import verify_ir
from popc.ir.relaxation import MomentIR
from popc.ir.runtime.clock import deadline_after
from popc.ir.runtime.files import write_atomically
from popc.passes.pipeline import Observer, empty_ir, parse_pipeline, run_pipeline
from popc.passes.symmetry.omitting import without_symmetry
from popc.problem import Problem
from popc.result import Result, result_of
from popc.search.base.run import Options, Sizes, SymmetrySummary, WorkReport, symmetry_of
from popc.solving import Passes, answer, require_problem, task_of
from popc.verdict.gap import DEFAULT_GAP
from popc.verdict.verdict import NOTHING_SOLVED

SINGLE_PIPELINE = "correlative,chordal"
"""The pipeline that `auto` stands for where one relaxation is asked for and nothing is solved."""
SINGLE_PIPELINE_FOR_OPERATORS = "correlative"
"""Term sparsity loses much with operators: it bounds the CHSH inequality by 4, and not by Tsirelson's 2.83."""
WRITERS = {".dat-s": writers.sdpa, ".cbf": writers.cbf}


def compile(
    problem: Problem,
    passes: Passes = "auto",
    order: int | None = None,
    *,
    limits: Limits | None = None,
) -> Relaxation:
    """Build one relaxation of a problem, to inspect, export or solve.

    Args:
        problem: The problem.
        passes: A pipeline such as "tssos,chain", or a sequence of names and `Pass` objects. "auto" means
            "correlative,chordal", and for operators "correlative".
        order: The order of the hierarchy: moments have up to twice this degree. The default is the lowest possible.
        limits: The limits on size and memory.

    Returns:
        The relaxation.

    Raises:
        PopcError: The pipeline or the order is invalid, or a pass does not apply to this problem.
        LimitError: The relaxation is predicted to need more memory than `limits` allows.
    """
    return build(problem, passes, order, Settings(limits=limits or Limits()))


def build(
    problem: Problem, passes: Passes, order: int | None, settings: Settings, observe: Observer | None = None
) -> Relaxation:
    """Compile a relaxation under the given settings, and call `observe` with the IR after each pass."""
    require_problem(problem, order)
    started = time.perf_counter()
    algebra = problem.model.algebra
    default = SINGLE_PIPELINE_FOR_OPERATORS if algebra and algebra.has_operators else SINGLE_PIPELINE
    recipe = Recipe(parse_pipeline(default if passes == "auto" else passes), order)
    compiled = task_of(problem).compile(recipe, settings, observe)
    return Relaxation(problem, recipe, compiled, time.perf_counter() - started)


@dataclass(frozen=True, repr=False)
class Relaxation:
    """A conic relaxation of a problem, as `compile` returns it. Printing it lists the objective and every block."""

    problem: Problem
    """The problem that is relaxed."""
    _recipe: Recipe
    _compiled: CompiledRelaxation
    _seconds: float

    @property
    def _lowered(self) -> LoweredRelaxation:
        return self._compiled.lowered

    @property
    def passes(self) -> str:
        """The pipeline that built the relaxation, as text."""
        return self._recipe.pipeline

    @property
    def ir(self) -> MomentIR:
        """The intermediate representation: the relaxation as a list of symbolic blocks."""
        return self._lowered.ir

    @property
    def order(self) -> int | None:
        """The order of the hierarchy, or None if the pipeline has no hierarchy pass."""
        return self.ir.order

    @property
    def moments(self) -> int:
        """The number of unknowns of the conic program, plus one for the constant.

        A private copy of a monomial, which some passes and claims make, counts as another unknown.
        """
        return len(self._lowered.monomials)

    @property
    def blocks(self) -> list[dict[str, Any]]:
        """A summary of the blocks: a dictionary with `cone`, `origin`, `size` and `count` for each kind."""
        return self.ir.census()

    @property
    def symmetry(self) -> SymmetrySummary | None:
        """The `order` and the `generators` of the group by which the relaxation is reduced, or None."""
        return symmetry_of(self.ir)

    @cached_property
    def _ir_before_symmetry(self) -> MomentIR:
        """The IR as it was before the reduction by symmetry, for pictures. For a program it is the final IR."""
        if self.ir.symmetry is None or self.problem.model.is_sos_program:
            return self.ir
        passes = without_symmetry(self._recipe.passes)
        return run_pipeline(empty_ir(self.ir.model, self.ir.limits), passes, self.order).ir

    @property
    def monomials(self) -> list[str]:
        """The monomial of each variable of an exported program, in order. The constant is not among them.

        With a `symmetry`, each stands for its whole orbit, whose monomials have the same moment up to sign.

        With complex variables or operators, a variable is the real part of its word's moment. So that of `im*w` is the
        negative of the imaginary part of the moment of w.
        """
        return list(map(Namer(self.ir).monomial, self._lowered.monomials.listed[1:]))

    def verify(self) -> None:
        """Check that every block is well formed. This checks no bound: `Certificate.verify` does that.

        Raises:
            PopcError: A block is ill formed.
        """
        for ir in self._compiled.sources or (self.ir,):
            verify_ir(ir)

    def to_picos(self) -> Any:
        """Convert the relaxation to a PICOS model, to extend it or to solve it with another solver.

        Returns:
            A `picos.Problem` with the problem's sense and constant, whose variable `y` holds the `monomials`.
            With a `symmetry` it is the reduced program, in which each of them stands for its orbit.
        """
        from popc.backends.adapters import picos

        program = self._lowered.program
        if any(sum(parts) > picos.LONGEST_MEAN for parts in program.cones.power):
            program = power_cones.as_semidefinite(program).program
        return picos.build(program, self.ir.sign).problem

    def write(self, path: str | os.PathLike[str]) -> None:
        """Export the relaxation, neither scaled nor presolved.

        Args:
            path: The file to write. Its extension chooses SDPA sparse (.dat-s), CBF (.cbf) or the problem (.pop).

        Raises:
            PopcError: The extension is none of these, or the file cannot be written.
        """
        extension = export_format(path)
        if extension == ".pop":
            self.problem.write(path)
        else:
            names = ["1", *self.monomials]
            write_atomically(path, WRITERS[extension](self._lowered.program, names, self.ir.sign, self._remarks()))

    def _remarks(self) -> list[str]:
        """Return the comments that tell the reader of an exported file about words, and about any symmetry."""
        symmetry = self.symmetry
        on_words = ["Each variable is the real part of the moment of its word."] if self.ir.algebra else []
        if symmetry is None:
            return on_words
        return [
            *on_words,
            f"Reduced by a group of symmetries of order {format_order(symmetry['order'])}.",
            "Each variable stands for the orbit of its monomial, whose members have the same moment up to sign.",
            *(f"generator: {generator}" for generator in symmetry["generators"]),
        ]

    def summary(self) -> Result:
        """Report the sizes of the relaxation without solving it.

        Returns:
            A result with the status `compiled`.
        """
        remarks = Options(self._recipe.passes, self._recipe.order).remarks_on_order(self.order)
        seconds = {"compile": self._seconds, "solve": 0.0}
        work_report = WorkReport(Sizes.of(self._recipe, self._lowered), seconds=seconds, remarks=remarks)
        return result_of(self.problem, NOTHING_SOLVED, work_report)

    def solve(
        self,
        solver: str = "auto",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        limits: Limits | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> Result:
        """Solve the conic program, certify its bound, and look for points that attain it.

        Args:
            solver: The conic solver, as for `popc.solve`.
            gap: The relative gap up to which the status is `optimal`.
            time_limit: The limit in seconds. There is none by default.
            limits: The limits on size and memory. The default is those with which the relaxation was compiled.
            progress: A function that is called with a line of text as the work goes on.

        Returns:
            The result.

        Raises:
            PopcError: An argument is invalid, or the solver cannot take this kind of program.
        """
        settings = Settings(deadline=deadline_after(time_limit), limits=limits or self.ir.limits, progress=progress)
        options = Options(self._recipe.passes, self._recipe.order, solver, gap)
        result = answer(self.problem, options, settings, self._compiled)
        return replace(result, seconds={**result.seconds, "compile": self._seconds})

    def __str__(self) -> str:
        return text_of_ir(self.ir)

    def __repr__(self) -> str:
        return f"<Relaxation: {self.passes}, {self.moments:,} moments, {len(self.ir.blocks):,} blocks>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def text_of_ir(ir: MomentIR) -> str:
    """Format an IR, with the generators of its group if it has one."""
    symmetry = symmetry_of(ir)
    return format_ir(ir, symmetry["generators"] if symmetry else ())


def export_format(path: str | os.PathLike[str]) -> str:
    """Return the extension of a file to export to, or raise `PopcError` if it names no format."""
    extension = Path(path).suffix.lower()
    if extension not in (*WRITERS, ".pop"):
        raise PopcError(f"cannot tell the format of {os.fspath(path)}: its name must end in .dat-s, .cbf or .pop")
    return extension
