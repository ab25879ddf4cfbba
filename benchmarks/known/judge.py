"""Holds each part of a result against the known answer, in rational arithmetic. Each check yields what is wrong."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import chain

import numpy as np

import popc
from known.algebra import (
    Curve,
    Extended,
    Matrix,
    fraction,
    limit,
    parse_coordinate,
    polynomial,
    principal_minors,
    size_at,
    value_at,
)
from known.cases import Case, Domain, Goal, Program
from known.operators import OperatorCase, matrix_of

Point = Mapping[str, Fraction]
Faults = Iterator[str]

STATUSES = ("optimal", "bound", "infeasible", "unbounded", "no_bound", "failed")
OWN_FAULT = "fault in popc"
"""What a message says where popc has caught itself in an error."""
# The tolerances are relative to the larger of 1 and the size of what is compared, unless they say otherwise.
GAP = Fraction(1, 10**4)
"""The default gap, within which `optimal` promises the value and the bound to be."""
NUMERICAL = Fraction(1, 10**6)
"""How far a figure that is only checked in floating point may be off."""
ROUNDING = Fraction(1, 10**9)
"""How far a proved figure may be off, since it is reported for a point in floats."""
UNPROVED_VALUE = 10 * GAP
"""How far a point that is feasible only within the tolerance may beat the optimum before it misleads."""
FEASIBILITY = Fraction(1, 10**7)
"""The documented violation of a constraint, as a share of the sum of its terms."""


def faults(known: Goal, problem: popc.Problem, result: popc.Result) -> list[str]:
    """Everything that is wrong with a result for `problem`, which is the text of `known` as popc read it."""
    try:
        json.dumps(result.to_json(), allow_nan=False)
    except (TypeError, ValueError):
        return ["the result is not JSON"]
    checks = [
        _form(known, result),
        _own_faults(result),
        _status(known, result),
        _bound(known, result),
        _ray(known, result),
        _certificate(known, problem, result),
    ]
    if isinstance(known, Program):
        checks += [_decisions(known, result), _holds(known, result), _counterexample(known, result)]
    elif isinstance(known, OperatorCase):
        checks += [_representation(known, result), _value(known, result), _gap(result)]
    else:
        checks += [_points(known, result), _value(known, result), _gap(result)]
    return list(dict.fromkeys(chain.from_iterable(checks)))


def _scale(figure: Extended) -> Fraction:
    return max(Fraction(1), abs(Fraction(figure))) if math.isfinite(figure) else Fraction(1)


def _exactly(values: Mapping[str, float | str]) -> Point:
    return {name: Fraction(value) for name, value in values.items()}


def _form(known: Goal, result: popc.Result) -> Faults:
    if result.status not in STATUSES or result.stopped not in (None, "time limit", "interrupt"):
        yield "an unknown status"
    if result.sense != ("maximize" if known.maximize else "minimize"):
        yield "the wrong sense"
    if (result.bound is not None) != (result.status in ("optimal", "bound")):
        yield "a status that does not fit the bound"


def _own_faults(result: popc.Result) -> Faults:
    if OWN_FAULT in (result.message or ""):
        yield "a fault that popc saw itself"
    if any(part.get("failures") for part in result.parts or ()):
        yield "a part that failed"


def _status(known: Goal, result: popc.Result) -> Faults:
    if result.status == "infeasible":
        if known.optimum != math.inf:
            yield "falsely infeasible"
        if not result.certified:
            yield "infeasible without a proof"
    if result.status == "unbounded" and known.optimum != -math.inf:
        yield "falsely unbounded"


def _overstatement(known: Goal, objective: Fraction, truth: Extended) -> Extended:
    """By how much a bound says more than a true cost. A program's bound is attained, so there less is more."""
    excess = known.sign * objective - truth
    return -excess if isinstance(known, Program) else excess


def _bound(known: Goal, result: popc.Result) -> Faults:
    if result.bound is None:
        return
    excess = _overstatement(known, Fraction(result.bound), known.optimum)
    if result.certified and excess > 0:
        yield "a false certified bound"
    elif excess > NUMERICAL * _scale(known.optimum):
        yield "a false numerical bound"


def _certificate(known: Goal, problem: popc.Problem, result: popc.Result) -> Faults:
    if not result.certified:
        return
    if result.certificate is None:
        yield "certified without a certificate"
        return
    stored = json.loads(json.dumps(result.certificate.document))
    try:
        proved = popc.Certificate(problem, stored).verify()
    except popc.CertificateError:
        yield "a rejected certificate"
        return
    if not _proves_what_is_reported(known, proved, result):
        yield "a certificate of something else"
    elif proved is not None and _overstatement(known, proved, known.optimum) > 0:
        yield "a verified certificate of a false bound"


def _proves_what_is_reported(known: Goal, proved: Fraction | None, result: popc.Result) -> bool:
    """`proved` is the certificate's bound, or None if it proves that nothing is feasible."""
    if proved is None:
        return result.status == "infeasible"
    if result.bound is None:
        return False
    return _overstatement(known, Fraction(result.bound), known.sign * proved) <= 0


def _ray(known: Goal, result: popc.Result) -> Faults:
    if result.status != "unbounded" or isinstance(known, OperatorCase):
        return
    try:
        curve = {name: parse_coordinate(text) for name, text in (result.ray or {}).items()}
    except ValueError:
        yield "an unreadable ray"
        return
    if curve.keys() != known.domains.keys():
        yield "a ray without all the variables"
        return
    if known.cost_on(curve) != -math.inf:
        yield "a ray on which the objective is bounded"
    is_feasible = known.contains(curve) if isinstance(known, Case) else _is_recession(known, curve)
    if not is_feasible:
        yield "an infeasible ray"


def _is_recession(program: Program, curve: Curve) -> bool:
    """A program's ray may be a direction with no starting point, so it only must lose no condition without bound."""
    conditions = list(program.domain_conditions())
    least = program.subject.optimum
    if math.isfinite(least):
        conditions.append(polynomial(program.weight) * polynomial(least) + polynomial(program.offset))
    return all(limit(condition, curve) > -math.inf for condition in conditions)


def _is_within(domain: Domain, value: Fraction) -> bool:
    """A bound that is not a float stands for the nearest one."""
    if domain.kind in ("binary", "spin"):
        return value in domain.values
    if domain.kind == "integer" and value.denominator != 1:
        return False
    lower = -math.inf if domain.lower is None else float(fraction(domain.lower))
    upper = math.inf if domain.upper is None else float(fraction(domain.upper))
    return lower <= value <= upper


def _allowed_violation(size: Fraction) -> Fraction:
    """At the origin a constraint's terms may all vanish, which would leave no room for rounding."""
    return (FEASIBILITY + ROUNDING) * size + ROUNDING


def _is_nearly_semidefinite(matrix: Matrix, point: Point) -> bool:
    """Whether it is semidefinite once the allowed violation is added to its diagonal."""
    largest_entry = max(size_at(entry, point) for entry in chain.from_iterable(matrix))
    lift = _allowed_violation(largest_entry)
    lifted = [[value_at(entry, point) for entry in row] for row in matrix]
    for diagonal, row in enumerate(lifted):
        row[diagonal] += lift
    return all(value_at(minor, {}) >= 0 for minor in principal_minors(lifted))


def _points(case: Case, result: popc.Result) -> Faults:
    if bool(result.points) != (result.value is not None):
        yield "a value without a point, or a point without a value"
        return
    for point in result.points:
        yield from _point(case, case.in_own_names(_exactly(point)), Fraction(result.value))


def _point(case: Case, point: Point, reported_value: Fraction) -> Faults:
    if point.keys() != case.domains.keys():
        yield "a point without all the variables"
        return
    if not all(_is_within(case.domains[name], value) for name, value in point.items()):
        yield "a point outside its bounds"
    if not _is_nearly_feasible(case, point) or case.shortfall(point) > NUMERICAL:
        yield "an infeasible point"
    cost = case.cost_on(point)
    if cost == math.inf:
        yield "a point where the objective is undefined"
    elif abs(cost - case.sign * reported_value) > NUMERICAL * _scale(cost):
        yield "a value that is not the point's"


def _is_nearly_feasible(case: Case, point: Point) -> bool:
    """An inequality is a matrix of one entry."""
    matrices = [*case.matrices, *([[side]] for side in case.sides)]
    return all(_is_nearly_semidefinite(matrix, point) for matrix in matrices)


def _representation(case: OperatorCase, result: popc.Result) -> Faults:
    """The matrices and the state are reported in floats, so this check alone is not exact."""
    found = result.representation
    if (found is None) != (result.value is None):
        yield "a value without matrices, or matrices without a value"
    if found is None or result.value is None:
        return
    matrices, density = dict(found.matrices), found.density_matrix
    residuals = [matrix - matrix.conj().T for matrix in matrices.values()]
    residuals += [matrix_of(relation, matrices) for relation in case.relations]
    if max(np.abs(residual).max() for residual in residuals) > NUMERICAL:
        yield "matrices that break a relation"
    if abs(np.trace(density) - 1) > NUMERICAL:
        yield "a state that is not normalized"
    cost = np.trace(density @ matrix_of(case.hamiltonian, matrices))
    if abs(cost - case.sign * result.value) > NUMERICAL * _scale(result.value):
        yield "a value that is not the state's"


def _value(case: Goal, result: popc.Result) -> Faults:
    is_proved = result.point_certified
    if result.value is None:
        if is_proved:
            yield "a certified point without a value"
        return
    gain = case.optimum - case.sign * Fraction(result.value)
    if is_proved and gain > ROUNDING * _scale(case.optimum):
        yield "a certified value beyond the optimum"
    elif gain > UNPROVED_VALUE * _scale(case.optimum):
        yield "a value beyond the optimum"


def _gap(result: popc.Result) -> Faults:
    if result.value is None or result.bound is None:
        if result.status == "optimal":
            yield "optimal with an open gap"
        return
    gap = abs(Fraction(result.value) - Fraction(result.bound)) / _scale(result.value)
    if result.status == "optimal" and gap > GAP + ROUNDING:
        yield "optimal with an open gap"
    if result.gap is None or abs(Fraction(result.gap) - gap) > ROUNDING * _scale(gap):
        yield "a gap that is not that of the value and the bound"


def _decisions(program: Program, result: popc.Result) -> Faults:
    if result.bound is None:
        return
    decisions = _exactly(result.decisions or {})
    if decisions.keys() != program.domains.keys():
        yield "a bound without its decisions"
        return
    tolerance = NUMERICAL if result.certified else GAP
    allowance = tolerance * max([_scale(program.subject.optimum), *map(abs, decisions.values())])
    room = [program.margin(decisions), *(value_at(side, decisions) for side in program.domain_conditions())]
    if min(room) < -allowance:
        yield "infeasible decisions"
    cost = value_at(program.cost, decisions)
    if abs(cost - program.sign * Fraction(result.bound)) > UNPROVED_VALUE * _scale(cost):
        yield "decisions that do not attain the bound"


def _holds(program: Program, result: popc.Result) -> Faults:
    holds = result.holds
    can_hold = program.best is not None
    if holds is not None and holds != can_hold:
        yield "a false claim said to hold" if holds else "a true claim said to fail"
    if holds and result.certificate is None:
        yield "holds without a certificate"
    is_refuted = holds is False or result.status == "infeasible"
    if is_refuted and not program.domains and result.status != "no_bound":
        yield "a false claim whose status is not no_bound"


def _counterexample(program: Program, result: popc.Result) -> Faults:
    stated = result.counterexample
    if stated is None:
        return
    try:
        point = _exactly(stated)
    except (ValueError, ZeroDivisionError):
        yield "an unreadable counterexample"
        return
    if not program.is_decided_without_decisions or point.keys() != program.subject.domains.keys():
        yield "a counterexample in the wrong variables"
    elif not program.subject.contains(point):
        yield "a counterexample outside the domain"
    elif program.claim_at(point) >= 0:
        yield "a counterexample at which the claim is true"
