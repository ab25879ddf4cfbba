"""Finding the dual solution of a problem in words: in the run's own solve if possible, and otherwise in a new one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from popc.backends.running.blas import one_blas_thread
from popc.backends.settings import Settings
from popc.bounds.proof.bound import relative
from popc.bounds.recipe import Recipe, bound_compiled
from popc.duals.constraints import Constraints
from popc.duals.dual import Dual, Effort, identity_of_cost
from popc.duals.finding import ACCURATE, MOST_MOMENTS, SECONDS, TOLERANCE, of_the_run
from popc.duals.identity import DualIdentity, Identity
from popc.duals.labels import LabelledStatements
from popc.duals.words.constraints import WordConstraints
from popc.duals.words.identity import WordIdentity, is_readable
from popc.duals.words.real_form import PartsOfVariables, RealFormIdentity
from popc.duals.words.solves import ROWS_PER_WORD, SolvedWords
from popc.ir.algebra.rationals import nearest_float
from popc.ir.errors import PopcError
from popc.ir.model import Constraint, Model
from popc.ir.polynomial import Monomial
from popc.ir.proof.propagation import stated_bounds
from popc.ir.proof.real_form import real_form
from popc.ir.proof.reduction import Reduction
from popc.ir.runtime.clock import deadline_after
from popc.ir.runtime.failures import attempt, recording
from popc.search.base.run import RootSolve, WorkReport
from popc.search.words.claims import minimization_of
from popc.search.words.levels import WordPlanner


def dual_of_words(model: Model, bound: float, account: WorkReport, effort: Effort) -> Dual:
    """Find the dual solution of an optimization problem with an algebra. It is empty if none is within the effort.

    `bound` is the value that the relaxation should reach, in the objective's sense.
    """
    if _is_too_long(model, effort):
        return Dual()
    labelled = LabelledStatements.of(model)
    identity: DualIdentity
    if _has_only_a_real_root(model, account):
        parts, real, constraints = _in_real_parts(model)
        found = identity_of_cost(real, constraints, bound, account, effort)
        if found is None:
            return Dual()
        identity, value = RealFormIdentity(found, parts, labelled.constraints), found.solve.value
    else:
        solve = _best_solve(model, account.root, effort)
        if solve is None:
            return Dual()
        identity = WordIdentity(solve, WordConstraints(solve, labelled.constraints, labelled.expectations))
        value = solve.value
    return Dual({None: identity}, {None: identity}, bound=model.sign * value + 0.0)


def dual_of_claims(model: Model, account: WorkReport, effort: Effort) -> Dual:
    """Find the identity of each claim about operators. One that no relaxation within reach proves is left out."""
    if _is_too_long(model, effort):
        return Dual()
    labelled = LabelledStatements.of(model)
    share = Effort(*(limit / len(labelled.claims) for limit in effort))
    *_, last = labelled.claims
    identities: dict[str | None, DualIdentity] = {}
    for label, claim in labelled.claims.items():
        assert isinstance(claim, Constraint)
        largest = nearest_float(max(map(abs, claim.polynomial.terms.values()), default=claim.polynomial.coefficient()))
        level = -relative(ACCURATE, largest)
        # The run keeps only the solve of its last claim.
        is_own = label == last
        if solve := _best_solve(minimization_of(claim, model), account.root, share, level, is_own=is_own):
            constraints = WordConstraints(solve, labelled.domain_of(label), labelled.expectations)
            identities[label] = WordIdentity(solve, constraints, slack=max(solve.value, 0.0))
    return Dual(identities, identities)


def invariant_moments(model: Model, account: WorkReport) -> dict[Monomial, np.ndarray] | None:
    """Return the moments of the run's own solve if that was reduced by symmetry. They are true as they are."""
    root = account.root
    if root is None or root.outcome.lowered.ir.symmetry is None or not root.outcome.has_moments or model.is_sos_program:
        return None
    if root.outcome.lowered.ir.algebra:
        return _of_the_run(model, root).moments
    parts, real, constraints = _in_real_parts(model)
    solve = of_the_run(real, constraints, root)
    return RealFormIdentity(Identity(solve, constraints), parts, {}).moments if solve else None


def _is_too_long(model: Model, effort: Effort) -> bool:
    terms = sum(len(polynomial.terms) for polynomial in model.polynomials())
    return len(model.variables) + ROWS_PER_WORD * terms > effort.most_rows


def _has_only_a_real_root(model: Model, account: WorkReport) -> bool:
    """Whether the problem is complex, and its best bound does not come from a complex relaxation."""
    assert model.algebra is not None
    is_in_words = account.root is not None and account.root.outcome.lowered.ir.algebra is not None
    return not model.algebra.has_operators and not is_in_words


def _in_real_parts(model: Model) -> tuple[PartsOfVariables, Model, Constraints]:
    assert model.algebra is not None
    parts, real = PartsOfVariables(model.algebra), real_form(model)
    return parts, real, Constraints(real, parts.statements(LabelledStatements.of(model).constraints))


def _best_solve(
    model: Model, root: RootSolve | None, effort: Effort, level: float = -np.inf, *, is_own: bool = True
) -> SolvedWords | None:
    """Return the first accurate solve that reaches the level, or else the most accurate one that does.

    `is_own` says whether the run's solve is one of this model. If the user chose its relaxation, it is then returned
    whatever its accuracy.
    """
    found = []
    for solve in _solves(model, root, effort, is_own=is_own):
        answer = solve.outcome.answer
        is_chosen = root is not None and root.is_chosen and solve.outcome is root.outcome
        is_sound = solve.outcome.has_moments and (answer.passed or is_chosen)
        if is_sound and solve.value >= level and is_readable(solve) and solve.size <= effort.most_rows:
            if is_chosen or answer.error <= ACCURATE:
                return solve
            found.append(solve)
    return min(found, key=lambda solve: solve.outcome.answer.error, default=None)


def _of_the_run(model: Model, root: RootSolve) -> SolvedWords:
    (reduction,) = root.reductions
    return SolvedWords(model, root.outcome, reduction)


def _solves(model: Model, root: RootSolve | None, effort: Effort, *, is_own: bool) -> Iterator[SolvedWords]:
    """Yield the run's solve if it is of this model, and then new solves until the time is up."""
    if root and is_own:
        yield _of_the_run(model, root)
    settings = Settings(TOLERANCE, deadline=deadline_after(SECONDS))
    for recipe in _recipes(model, root, effort, settings, is_own=is_own):
        solve = None
        with np.errstate(all="ignore"), one_blas_thread(), recording(), suppress(PopcError), attempt("multipliers"):
            compiled = recipe.compile_reduced(model, settings)
            outcome = bound_compiled(compiled, stated_bounds(compiled.lowered.ir.model), "auto", settings)
            solve = SolvedWords(model, outcome, compiled.reduction or Reduction.unchanged(model))
        if solve:
            yield solve
        if not settings.seconds_left:
            return


def _recipes(
    model: Model, root: RootSolve | None, effort: Effort, settings: Settings, *, is_own: bool
) -> Iterator[Recipe]:
    """Yield the run's recipe without symmetry. For a claim that the run does not keep, climb while that is cheap."""
    if root and (is_own or root.is_chosen):
        if _moments_in_full(root) <= effort.most_moments:
            yield root.recipe.without_symmetry
        return
    left = effort.most_moments
    levels = WordPlanner(model, "auto", settings).levels() if left >= len(model.support()) else ()
    for recipe, compiled, *_ in levels:
        moments = len(compiled.lowered.monomials)
        if moments > min(left, MOST_MOMENTS):
            return
        left -= moments
        yield recipe.without_symmetry


def _moments_in_full(root: RootSolve) -> int:
    """Bound the number of moments that the run's relaxation has without its symmetry."""
    lowered = root.outcome.lowered
    return len(lowered.monomials) * (lowered.ir.symmetry.order if lowered.ir.symmetry else 1)
