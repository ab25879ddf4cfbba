"""The public `Result` class: what a run found, and what that proves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from popc.display import html_table, number, text_table
from popc.display.program import statements_of
from popc.display.report import asks_only_for_a_proof, report_rows
from popc.display.symmetry import all_digits
from popc.duals import views
from popc.duals.dual import IN_FULL, IN_PASSING, Dual, Effort, dual_of_problem, invariant_measure
from popc.duals.matrices import BlockMatrices
from popc.ir.errors import PopcError
from popc.ir.polynomial import Rational, exact
from popc.problem import Problem
from popc.search.base.run import SymmetrySummary, WorkReport
from popc.values import Values

if TYPE_CHECKING:
    from popc.bounds.recipe import Recipe
    from popc.certificate import Certificate
    from popc.verdict.explicit_operators import ExplicitOperators
    from popc.verdict.verdict import Verdict

UNREPORTED = ("remarks", "document", "exact_decisions")
"""The fields of a verdict that are no fields of the JSON."""
LARGEST_JSON_NUMBER = 10**308
"""Many readers of JSON take each number for a float, and refuse a larger one."""
NO_DUAL_AFTER_SYMMETRY = (
    "this result has no multipliers or matrices: those of a relaxation reduced by symmetry hold only on average over "
    "the group, and the relaxation without symmetry could not be solved within the limits on time and memory"
)
STOPS = {
    "time limit": "stopped at the time limit, with the best found so far",
    "interrupt": "interrupted, with the best found so far",
}


@dataclass(repr=False)
class Result:
    """The outcome of a run. Printing it gives the same report as the command line.

    The fields are those of the JSON output. One that does not apply is None or empty. The dual solution (`multipliers`,
    `gram_matrices`, `moment_matrices` and `moments_of`) is computed on first use, which may solve a relaxation again.
    """

    status: str
    """One of "optimal", "bound", "infeasible", "unbounded", "no_bound", "failed" and "compiled"."""
    sense: str | None
    """"minimize" or "maximize", or None if the run was stopped while the problem was being read."""
    bound: float | None = None
    """A lower bound on a minimum, or an upper bound on a maximum. For a program, the objective at its `decisions`."""
    certified: bool = False
    """Whether the bound, or infeasibility, is proved in exact arithmetic."""
    value: float | None = None
    """The objective at the best feasible point found."""
    gap: float | None = None
    """The relative gap, `abs(value - bound) / max(1, abs(value))`."""
    points: list[dict[str, float]] = field(default_factory=list)
    """The distinct best points. Each is a dictionary by name, which also accepts the problem's symbols as keys."""
    tightness_test: str | None = None
    """What showed optimality: "rank one", "flat truncation", "branch and bound" or "the gap closed"."""
    decisions: dict[str, float] | None = None
    """A program's decisions by name, each as the nearest float. `solution` can give them exactly."""
    ray: dict[str, str] | None = None
    """For an unbounded problem, each variable as an expression in `t` along which the objective has no bound."""
    passes: str = ""
    """The pipeline that was solved. For a search, that of its best relaxation."""
    order: int | None = None
    """The order of that relaxation."""
    solver: str | None = None
    """The conic solver that solved it."""
    moments: int = 0
    """The number of its unknowns before presolve, plus one for the constant."""
    blocks: list[dict[str, Any]] = field(default_factory=list)
    """Its blocks before presolve: the `cone`, `origin`, `size` and `count` of each kind."""
    seconds: dict[str, float] = field(default_factory=dict)
    """The real time that each phase took."""
    steps: list[dict[str, Any]] = field(default_factory=list)
    """The relaxations and trees that a search tried, each with its bound, size and time."""
    nodes: int = 0
    """The number of branch-and-bound nodes."""
    reproduce: str | None = None
    """Command-line flags that give the same bound again, if there are any."""
    message: str | None = None
    """Remarks on the run, and what to try next."""
    point_certified: bool = False
    """Whether a feasible point with this `value` is proved to exist, at or next to the first of `points`."""
    holds: bool | None = None
    """For a sums-of-squares program: True if it is proved, False if it is refuted, and None if it is undecided."""
    counterexample: dict[str, str] | None = None
    """Where a claim is false, in strings: each variable as a rational, or the exact matrices and their state."""
    stopped: str | None = None
    """"time limit" or "interrupt", if one of them ended the run."""
    polynomials: dict[str, str] | None = None
    """Each unknown polynomial of a program, exactly, as .pop text."""
    bisected: dict[str, float | str] | None = None
    """After `popc.bisect`, the last value proved, under the parameter's name."""
    points_complete: bool = False
    """Whether it is proved that `points` has every optimal point."""
    grid: dict[str, list[dict[str, Any]]] | None = None
    """For a MATPOWER case, the `generators` and the `buses` at the best point."""
    parts: list[dict[str, Any]] = field(default_factory=list)
    """The calls, seconds, gain and numerical failures of each component of the search."""
    claims: list[dict[str, Any]] = field(default_factory=list)
    """A program's claims as popc read them: each `claim` as .pop text, with its `name` and what it is `on`."""
    domain: list[str] = field(default_factory=list)
    """The variables and constraints that all claims share, as .pop text."""
    conditions: list[str] = field(default_factory=list)
    """The constraints on a program's decisions, as .pop text."""
    estimate: float | None = None
    """The solver's own optimal value of the best relaxation that converged. It proves nothing."""
    estimated_decisions: dict[str, float] | None = None
    """The solver's own decisions, which go with `estimate` and are not proved."""
    symmetry: SymmetrySummary | None = None
    """The `order` of the group of symmetries that was used, and its `generators` in cycle notation."""
    representation: ExplicitOperators | None = None
    """For a problem in operators, the matrices and the state that attain `value` or refute a claim."""
    _problem: Problem | None = None
    _work_report: WorkReport = field(default_factory=WorkReport)
    _document: Callable[[], dict[str, Any]] | None = None
    _exact_decisions: Sequence[Rational] = ()
    _recipe: Recipe | None = None

    def to_json(self) -> dict[str, Any]:
        """Convert the result to the object that `--json` prints.

        Returns:
            A dictionary that `json.dumps` accepts.
        """
        data = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}
        data["points"] = list(map(dict, self.points))
        data["decisions"] = None if self.decisions is None else dict(self.decisions)
        data["estimated_decisions"] = None if self.estimated_decisions is None else dict(self.estimated_decisions)
        if self.symmetry and self.symmetry["order"] > LARGEST_JSON_NUMBER:
            data["symmetry"] = {**self.symmetry, "order": all_digits(self.symmetry["order"])}
        if self.representation:
            data["representation"] = self.representation.to_json()
            if self.representation.dimension > LARGEST_JSON_NUMBER:
                data["representation"]["dimension"] = all_digits(self.representation.dimension)
        return data | self._multipliers_as_text()

    def _multipliers_as_text(self) -> dict[str, Any]:
        """Return the JSON fields of the dual solution, if they are cheap. After a stop, nothing is solved for them."""
        if self._problem is None:
            return {"multipliers": None, "dual_bound": None}
        dual = self._read_dual(IN_PASSING._replace(most_moments=0) if self.stopped else IN_PASSING)
        return {"multipliers": views.texts_by_label(dual, self._problem.model) or None, "dual_bound": dual.bound}

    @cached_property
    def certificate(self) -> Certificate | None:
        """The exact proof of the bound or of infeasibility.

        It is None if the result is not `certified`, or if a tree ran with `keep_certificate=False`.
        """
        from popc.certificate import Certificate

        return Certificate(self._problem, self._document()) if self._problem and self._document else None

    def solution(self, expression: Any, *, exact: bool = False, estimate: bool = False) -> Any:
        """Substitute a program's decisions into an expression, such as an unknown polynomial.

        Args:
            expression: A SymPy expression or matrix.
            exact: Whether to use rationals instead of floats. Use this when you pass the answer to another program,
                since rounding to floats can make a true claim false.
            estimate: Whether to use the solver's `estimated_decisions`, which are not proved. If there are none, the
                proved decisions are used.

        Returns:
            The expression or matrix with numbers in place of the decisions.

        Raises:
            PopcError: The result has no decisions, or it has only estimated ones and `estimate` is false.
        """
        from popc.grammar.sympy.export import with_decisions

        has_estimate = self.estimated_decisions is not None
        if self._problem is None or (self.decisions is None and not has_estimate):
            raise PopcError("this result has no decisions; see its `holds` and its `message`")
        if self.decisions is None and not estimate:
            raise PopcError("this result has no proved decisions; pass estimate=True for the solver's, without a proof")
        values = self._estimated_values if estimate and has_estimate else self._exact_decisions
        return with_decisions(expression, dict(zip(self._problem.decisions, values)), exact=exact)

    @property
    def _estimated_values(self) -> list[Rational]:
        return list(map(exact, (self.estimated_decisions or {}).values()))

    @property
    def _best_decisions(self) -> Sequence[Rational]:
        """The decisions that the report shows: the proved ones if there are any, and otherwise the solver's."""
        return self._estimated_values if self.decisions is None else self._exact_decisions

    # The dual solution is read when it is first asked for, which may solve a relaxation again.

    @cached_property
    def multipliers(self) -> dict[str, Any]:
        """The SymPy multiplier of each constraint, by its label. A claim has a dictionary of those of its domain."""
        return self._by_label(views.expression_of)

    @cached_property
    def multiplicands(self) -> dict[str, Any]:
        """What each of the `multipliers` multiplies: the g of g >= 0 or g == 0, or a matrix. The keys are the same."""
        return self._by_label(views.multiplicand_of)

    @property
    def dual_bound(self) -> float | None:
        """The bound that an optimization problem's multipliers show in floating point.

        It comes from one relaxation, so it is weaker than `bound` where branch and bound closed the gap.
        """
        return self._dual.bound

    @cached_property
    def gram_matrices(self) -> BlockMatrices:
        """The Gram matrices, as a list of blocks. Index it by the label of a claim or a constraint to select some."""
        return self._matrices("gram")

    @cached_property
    def moment_matrices(self) -> BlockMatrices:
        """The moment and localizing matrices, listed like `gram_matrices`. An entry that does not matter may be NaN."""
        return self._matrices("moments")

    def moments_of(self, claim: str | None = None) -> dict[Any, Any]:
        """Return the moments of the measure that is dual to a claim, or to an optimization problem.

        Args:
            claim: The claim's label. An optimization problem, or a program with one claim, needs none.

        Returns:
            The moment of each SymPy monomial that the relaxation has. The moments of a matrix claim are matrices.
                With complex variables or operators, the monomials are words, and their moments may be complex.

        Raises:
            PopcError: The label selects no claim, no relaxation converged, or the result is that of an SDPA file.
        """
        if self._problem is None:
            raise PopcError("only the result of a polynomial problem has moments")
        model = self._problem.model
        if model.algebra:
            from popc.duals.words.finding import invariant_moments

            if claim is None and (moments := invariant_moments(model, self._work_report)):
                return views.by_monomial(moments, self._problem.symbols)
            return views.moments(self._dual, model, self._problem.symbols, claim)
        dual = invariant_measure(model, self._work_report) or self._dual
        return views.moments(dual, model, self._problem.symbols, claim)

    def _by_label(self, view: views.View) -> dict[str, Any]:
        problem = self._problem
        return views.by_label(self._dual, problem.model, problem.symbols, view) if problem else {}

    def _matrices(self, side: Literal["gram", "moments"]) -> BlockMatrices:
        problem = self._problem
        return views.block_matrices(self._dual, problem.model, problem.symbols, side) if problem else BlockMatrices()

    @cached_property
    def _dual(self) -> Dual:
        dual = self._read_dual(IN_FULL)
        root = self._work_report.root
        is_reduced = root is not None and root.outcome.lowered.ir.symmetry is not None
        if is_reduced and self.bound is not None and not self.claims and not dual.identities:
            raise PopcError(NO_DUAL_AFTER_SYMMETRY)
        return dual

    def _read_dual(self, effort: Effort) -> Dual:
        """Find the dual solution behind this result within the given effort. It is empty if there is none."""
        if self._problem is None or self.status == "unbounded":
            return Dual()
        model = self._problem.model
        if model.algebra:
            return self._read_dual_in_words(effort)
        if not model.is_sos_program:
            bound = self.estimate if self.bound is None else self.bound
            return Dual() if bound is None else dual_of_problem(model, bound, self._work_report, effort)
        if self.holds is False or (self.decisions is None and self.estimated_decisions is None):
            return Dual()
        from popc.duals.programs import ProgramDual

        return ProgramDual(model, self._best_decisions, self._work_report, effort).read()

    def _read_dual_in_words(self, effort: Effort) -> Dual:
        from popc.duals.words.finding import dual_of_claims, dual_of_words

        assert self._problem is not None
        model = self._problem.model
        if model.is_sos_program:
            return dual_of_claims(model, self._work_report, effort) if self.holds else Dual()
        bound = self.estimate if self.bound is None else self.bound
        return Dual() if bound is None else dual_of_words(model, bound, self._work_report, effort)

    def __str__(self) -> str:
        return text_table(report_rows(self))

    def __repr__(self) -> str:
        if asks_only_for_a_proof(self):
            return f"<Result: {self.status}, holds {self.holds}>"
        return f"<Result: {self.status}, bound {number(self.bound)}, value {number(self.value)}>"

    def _repr_html_(self) -> str:
        return html_table(report_rows(self))


def result_of(problem: Problem | None, verdict: Verdict, work_report: WorkReport, stopped: str | None = None) -> Result:
    """Combine a verdict and the report of the work behind it into a result. `problem` is None if none was read."""
    claims = {f.name: getattr(verdict, f.name) for f in fields(verdict) if f.name not in UNREPORTED}
    if problem:
        claims["points"] = [Values(point, problem) for point in verdict.points]
        for name in ("decisions", "estimated_decisions"):
            claims[name] = None if claims[name] is None else Values(claims[name], problem)
        work_report = replace(work_report, remarks=(*work_report.remarks, *problem.model.reading.remarks))
    if problem and problem.model.is_sos_program:
        claims |= statements_of(problem.model)
    return Result(
        sense=problem.sense if problem else None,
        **claims,
        **vars(work_report.sizes),
        solver=work_report.solver,
        seconds=work_report.seconds,
        steps=work_report.steps,
        nodes=work_report.nodes,
        parts=work_report.parts,
        reproduce=work_report.reproduce if verdict.bound is not None else None,
        message=_message(verdict, work_report, stopped),
        stopped=stopped,
        _problem=problem,
        _work_report=work_report,
        _recipe=work_report.recipe,
        _document=verdict.document,
        _exact_decisions=verdict.exact_decisions,
    )


def _message(verdict: Verdict, work_report: WorkReport, stopped: str | None) -> str | None:
    remarks = [STOPS[stopped]] if stopped else []
    # Where the stop explains the failure, advice on solvers would mislead.
    if not stopped or verdict.status != "failed":
        remarks += verdict.remarks
    remarks += work_report.remarks
    return "; ".join(remarks) or None
