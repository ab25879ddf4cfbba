"""The verdict on a sums-of-squares program: its claims are proved, refuted or undecided."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from popc.certificates.proof.document import document
from popc.ir.algebra.rationals import float_above, nearest_float
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial, Rational, exact
from popc.ir.proof.steps import Step
from popc.ir.reading import AngleBound
from popc.points.proof.operators.representation import Representation
from popc.verdict.explicit_operators import exact_text, explicit_operators
from popc.verdict.optimum import CONTRADICTION, SOLVERS_FAILED
from popc.verdict.verdict import Verdict, faulty

INFEASIBLE = (
    "the relaxation is infeasible, so no decisions have a certificate of this kind; "
    "try unknowns of higher degree, a higher --order or other passes"
)
NOT_CERTIFIED = (
    "the relaxation was solved, but its answer could not be certified; "
    "try a small margin in the claims, an equilibrium at the origin, or variables of about unit size"
)
NO_CERTIFICATE = "no decisions with a certificate were found; try a higher --order or other passes"
NO_REFUTATION = "the matrices that were to refute a claim are not proved to do so"
UNDECIDED = "neither a certificate nor a counterexample was found; try other passes, or allow more time"


@dataclass(frozen=True)
class Decisions:
    """Values of a program's decisions that meet the constraints on them exactly."""

    values: Sequence[Rational]
    proofs: Sequence[Sequence[Step]] | None
    """The proof of each claim at these values, or None if the claims have only withstood an attempt to refute them."""


@dataclass(frozen=True)
class Refutation:
    """The reason why a program's claims cannot all hold, with a counterexample if there is one."""

    reason: str
    counterexample: Sequence[Rational] | None = None
    """A point of the domain at which a claim fails, in the variables that are not decisions."""
    angles: Sequence[Rational] = ()
    """The counterexample's angles in radians, in the order of the model's reading."""
    representation: Representation | None = None
    """For a claim in operators, matrices and a state in which its expectation is proved to be negative."""


@dataclass(frozen=True)
class ProgramEvidence:
    """All that a run has found out about a sums-of-squares program."""

    decisions: Decisions | None = None
    direction: Sequence[Rational] | None = None
    """A direction along which the decisions are proved to stay feasible while their objective improves."""
    refutation: Refutation | None = None
    estimate: Sequence[Rational] | None = None
    """The best decisions that a solver gave, of which nothing is proved."""
    has_solved: bool = False
    """Whether any solver's answer passed its check."""
    seems_infeasible: bool = False
    """Whether every relaxation that was solved seemed infeasible."""
    is_contradictory: bool = False
    """Whether the search on some claim has both certified a bound and proved a point that beats it."""


def cost_of(model: Model, values: Sequence[Rational]) -> Rational:
    """Return the program's exact cost at these values of its decisions."""
    return model.cost.substitute(_images(model, values)).coefficient()


def _images(model: Model, values: Sequence[Rational]) -> dict[int, Polynomial]:
    numbers = (number for number, variable in enumerate(model.variables) if variable.kind == "decision")
    return dict(zip(numbers, map(Polynomial.constant, values)))


def decide_program(model: Model, evidence: ProgramEvidence) -> Verdict:
    """Return the verdict that the evidence supports. Only decisions with a proof for every claim are certified."""
    if evidence.is_contradictory:
        return faulty(CONTRADICTION)
    if evidence.refutation:
        return _refuted(model, evidence.refutation)
    names = [variable.name for variable in model.variables if variable.kind == "decision"]
    decisions = evidence.decisions
    # With no decisions there is nothing to report but a proof.
    if decisions and (names or decisions.proofs is not None):
        verdict = _with_decisions(model, names, decisions, evidence.direction)
    else:
        verdict = _undecided(evidence) if names else Verdict("no_bound", remarks=(UNDECIDED,))
    if evidence.estimate is None or evidence.direction:
        return verdict
    values = evidence.estimate[: len(names)]
    estimate = model.sign * nearest_float(cost_of(model, values)) + 0.0
    return replace(verdict, estimate=estimate, estimated_decisions=dict(zip(names, map(nearest_float, values))))


def _undecided(evidence: ProgramEvidence) -> Verdict:
    if evidence.seems_infeasible:
        return Verdict("no_bound", remarks=(INFEASIBLE,))
    if evidence.estimate is not None:
        return Verdict("no_bound", remarks=(NOT_CERTIFIED,))
    if evidence.has_solved:
        return Verdict("no_bound", remarks=(NO_CERTIFICATE,))
    return Verdict("failed", remarks=(SOLVERS_FAILED,))


def _with_decisions(
    model: Model, names: Sequence[str], decisions: Decisions, direction: Sequence[Rational] | None
) -> Verdict:
    """Return the verdict on a program for which decisions were found, with their objective rounded to the safe side."""
    # The standard form's own decisions come last.
    values = decisions.values[: len(names)]
    attained = model.sign * float_above(cost_of(model, values)) + 0.0
    found = Verdict(
        "bound",
        attained,
        decisions=dict(zip(names, map(nearest_float, values))),
        polynomials=_polynomials(model, values) or None,
        exact_decisions=values,
    )
    if decisions.proofs is None:
        return found
    writer = partial(document, model, exact(attained), decisions.proofs, values)
    if direction is None:
        return replace(found, certified=True, holds=True, document=writer)
    ray = {name: f"{nearest_float(step):.9g}*t" for name, step in zip(names, direction)}
    return replace(found, status="unbounded", bound=None, ray=ray, holds=True, document=writer)


def _polynomials(model: Model, values: Sequence[Rational]) -> dict[str, str]:
    images = _images(model, values)
    return {
        name: polynomial.substitute(images).format(lambda variable: model.variables[variable].name)
        for name, polynomial in model.unknowns
    }


def _refuted(model: Model, refutation: Refutation) -> Verdict:
    found = Verdict("no_bound", holds=False, remarks=(refutation.reason,))
    if representation := refutation.representation:
        if representation.cost_above is None or representation.cost_above >= 0:
            return faulty(NO_REFUTATION)
        text = exact_text(model, representation) if representation.is_exact else None
        return replace(found, counterexample=text, representation=explicit_operators(model, representation))
    if refutation.counterexample is None:
        return found
    return replace(found, counterexample=_named(model, refutation.counterexample, refutation.angles))


def _named(model: Model, point: Sequence[Rational], angles: Sequence[Rational]) -> dict[str, str]:
    """Name the values of a counterexample. The reader's own variables are left out, and angles take their places."""
    ordinary = [number for number, variable in enumerate(model.variables) if variable.kind != "decision"]
    first_added = len(model.variables) - model.reading.added
    values = {number: value for number, value in zip(ordinary, point) if number < first_added}
    named = [(model.variables[number].name, str(value)) for number, value in values.items()]
    for angle, radians in sorted(zip(model.reading.angles, angles), key=lambda pair: pair[0].place):
        named.insert(angle.place, (angle.name, _over(radians, angle.frequency)))
    return dict(named)


def _over(radians: Rational, frequency: AngleBound) -> str:
    """Write the value of a variable whose multiple by the frequency is this angle."""
    if not frequency.half_turns or not radians:
        return str(radians / (frequency.radians or 1))
    if not frequency.radians:
        return f"({radians / frequency.half_turns})/pi"
    return f"({radians})/({frequency.radians} + ({frequency.half_turns})*pi)"
