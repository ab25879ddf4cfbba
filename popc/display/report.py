"""The printed report of a result, as rows of a label and a text. The first row says what is proved."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

from popc.display.symmetry import format_order
from popc.display.tables import number
from popc.ir.algebra.rationals import nearest_float
from popc.ir.polynomial import Polynomial, Rational

if TYPE_CHECKING:
    from popc.ir.model import Model
    from popc.result import Result
    from popc.verdict.explicit_operators import ExplicitOperators

Row = tuple[str, str]
# These limits keep a report to about one screen. The JSON has everything.
MOST_POINTS = 4
MOST_COORDINATES = 8
MOST_BLOCK_SIZES = 6
MOST_GRID_ROWS = 30
MOST_STATEMENTS = 6
MOST_CONDITIONS = 3
MOST_GENERATORS = 3
MOST_MATRICES = 8
LARGEST_SHOWN = 4
"""The largest size of a matrix that is shown. A vector is shown if it has no more entries than such a matrix."""
ENTRY_DIGITS = 4
LONGEST_EXACT = 500
"""The most characters of an exact matrix or vector that are shown."""
STATEMENT_HEAD, STATEMENT_TAIL = 70, 25
"""The numbers of characters shown at the start and the end of a long statement. Its relation is at one of these ends.
"""
COORDINATE_DIGITS = 7
VALUE_DIGITS = 10
LONG_FRACTION = re.compile(r"(?<![\w\[,])(?=[0-9/]{12})[0-9]+/[0-9]+")
"""Matches a fraction that is longer than it would be as a decimal."""
FRACTION = re.compile(r"(?<![\w\[,])[0-9]+/[0-9]+")
CLAIMS = {
    True: ("proved", "every claim holds, by an exact certificate"),
    False: ("refuted", "the claims cannot hold"),
    None: ("undecided", "the claims are not proved, and not refuted"),
}


def report_rows(result: Result) -> list[Row]:
    """Return all rows of a result's report, in the order in which they are printed."""
    rows = [
        *_headline(result),
        *_statements(result),
        *_numbers(result),
        *_places(result),
        *_operators(result),
        *_witnesses(result),
        *_work(result),
    ]
    if result.message:
        rows.append(("note", result.message))
    return rows


def asks_only_for_a_proof(result: Result) -> bool:
    """Return whether the result is that of a program with no objective, whose bound of 0 is not worth showing."""
    model = result._problem.model if result._problem else None
    return model is not None and model.is_sos_program and not model.objective


def _headline(result: Result) -> Iterator[Row]:
    is_program = result._problem is not None and result._problem.model.is_sos_program
    if is_program and result.status != "compiled":
        yield CLAIMS[result.holds]
    test = f" ({result.tightness_test})" if result.tightness_test else ""
    yield "status", result.status + test + _doubt(result)


def _doubt(result: Result) -> str:
    """Return the clause of the status line that names what is not proved, or nothing if all is."""
    unproved = []
    if result.bound is not None and not result.certified:
        unproved.append("the decisions" if asks_only_for_a_proof(result) else "the bound")
    if result.status == "optimal" and not result.point_certified:
        unproved.append("the point")
    return f", not proved: {' and '.join(unproved)} passed only numerical checks" if unproved else ""


def _statements(result: Result) -> Iterator[Row]:
    """Yield a program's claims, domain and conditions as popc read them, so that the user can check what was proved."""
    if result._problem is None or not result._problem.model.is_sos_program:
        return
    yield from _listed("claims", list(map(_claim, result.claims)) or ["none"], MOST_STATEMENTS)
    yield from _listed("domain", list(map(_shortened, result.domain)), MOST_STATEMENTS)
    yield from _listed("conditions", list(map(_shortened, result.conditions)), MOST_CONDITIONS)


def _claim(claim: Mapping[str, Any]) -> str:
    label = f"{claim['name']}: " if claim["name"] else ""
    own_domain = f" on {_shortened(', '.join(claim['on']))}" if claim["on"] else ""
    return label + _shortened(claim["claim"]) + own_domain


def _shortened(statement: str) -> str:
    """Cut the middle out of a long statement, at spaces, so that no number or name is shown in part."""
    if len(statement) <= STATEMENT_HEAD + STATEMENT_TAIL:
        return statement
    head, _, _ = statement[:STATEMENT_HEAD].rpartition(" ")
    _, _, tail = statement[-STATEMENT_TAIL:].partition(" ")
    return f"{head} ... {tail}".strip()


def _numbers(result: Result) -> Iterator[Row]:
    if asks_only_for_a_proof(result):
        return
    if result.bound is not None:
        proof = "certified" if result.certified else "checked numerically, not certified"
        yield "bound", f"{number(result.bound, VALUE_DIGITS)} ({proof})"
    yield from _estimate(result)
    if result.value is not None:
        notes = ["certified" if result.point_certified else "not certified"]
        if result.gap is not None:
            notes.append(f"gap {result.gap:.1e}")
        yield "value", f"{number(result.value, VALUE_DIGITS)} ({', '.join(notes)})"


def _estimate(result: Result) -> Iterator[Row]:
    """Yield the solver's estimate: always for a program, and otherwise only if it says something that the bound does
    not.
    """
    if result.estimate is None:
        return
    text = f"{number(result.estimate, VALUE_DIGITS)} (the solver's value, not proved)"
    if result.bound is None:
        yield "estimate", text
        return
    difference = abs(result.estimate - result.bound)
    differs = difference > result._work_report.gap * max(1.0, abs(result.estimate))
    if differs and result.status != "optimal":
        yield "estimate", f"{text}; it differs from the bound by {difference:.3g}, which is more than the gap"
    elif result.claims or result.decisions:
        yield "estimate", text


def _places(result: Result) -> Iterator[Row]:
    """Yield the best points, or a grid's dispatch, and the ray of an unbounded problem."""
    if result.grid:
        yield from _grid(result.grid)
        return
    for point in result.points[:MOST_POINTS]:
        yield "point", _abridged(point)
    if len(result.points) > MOST_POINTS:
        yield "", f"and {len(result.points) - MOST_POINTS} more points"
    if result.points_complete:
        yield "", "it is proved that there are no others"
    elif len(result.points) > 1:
        yield "", "it is not proved that these are all"
    if result.ray:
        yield "ray", _abridged(result.ray)


def _operators(result: Result) -> Iterator[Row]:
    """Yield the dimension of the matrices and the kind of their state, with the entries of those that are small.

    A counterexample has them exactly, so they are not shown twice.
    """
    operators = result.representation
    if operators is None or result.counterexample:
        return
    yield "operators", _space(operators)
    local = operators.local_matrices
    if all(matrix.size <= LARGEST_SHOWN**2 for _, matrix in local.values()):
        lines = []
        for name, (factor, matrix) in local.items():
            where = f" on factor {factor}" if len(operators.factors) > 1 else ""
            lines.append(f"{name} = {_entries(matrix.tolist())}{where}")
        yield from _listed("", lines, MOST_MATRICES)
    if operators.dimension > 1:
        yield "state", _state(operators)


def _space(operators: ExplicitOperators) -> str:
    text = f"matrices of dimension {format_order(operators.dimension)}"
    if len(operators.factors) == 1:
        return text
    runs = ((dimension, len(list(run))) for dimension, run in groupby(operators.factors))
    return (
        f"{text} = {' x '.join(f'{dimension}^{count}' if count > 1 else str(dimension) for dimension, count in runs)}"
    )


def _state(operators: ExplicitOperators) -> str:
    if len(operators.state) > 1:
        return f"a mixture of {len(operators.state)} states"
    vectors = operators.state[0].vectors
    if len(vectors) != 1:
        return f"a product of {len(vectors):,} vectors" if vectors else "the normalized trace"
    vector = vectors[0].vector
    return _entries(vector.tolist()) if vector.size <= LARGEST_SHOWN**2 else f"a vector of {vector.size:,} entries"


def _entries(array: list | complex) -> str:
    """Write nested lists of real or complex numbers. A part that is negligible beside 1 is shown as 0."""
    if isinstance(array, list):
        return f"[{', '.join(map(_entries, array))}]"
    real, imag = (round(part, COORDINATE_DIGITS) + 0.0 for part in (array.real, array.imag))
    if not imag:
        return number(real, ENTRY_DIGITS)
    if not real:
        return f"{number(imag, ENTRY_DIGITS)}*im"
    return f"{number(real, ENTRY_DIGITS)} {'+' if imag > 0 else '-'} {number(abs(imag), ENTRY_DIGITS)}*im"


def _grid(grid: Mapping[str, list[dict[str, Any]]]) -> Iterator[Row]:
    generators = [f"bus {each['bus']}: {each['MW']:.2f} MW, {each['MVAr']:.2f} MVAr" for each in grid["generators"]]
    buses = [
        f"bus {each['bus']}: {each['magnitude']:.4f} p.u. at {each['angle']:.3f} degrees" for each in grid["buses"]
    ]
    total = sum(each["MW"] for each in grid["generators"])
    yield "dispatch", f"{total:.2f} MW in all"
    yield from _listed("", generators, MOST_GRID_ROWS)
    yield from _listed("voltages", buses, MOST_GRID_ROWS)


def _listed(label: str, lines: list[str], most: int) -> Iterator[Row]:
    """Yield up to `most` lines under one label, and then the number of those left out."""
    for place, line in enumerate(lines[:most]):
        yield "" if place else label, line
    if len(lines) > most:
        yield "", f"and {len(lines) - most:,} more; --json has them all"


def _witnesses(result: Result) -> Iterator[Row]:
    """Yield the counterexample, the bisected value and the decisions. Only matrices are ever abridged."""
    if result.counterexample and result.representation:
        yield from _exact_matrices(result.counterexample)
    elif result.counterexample:
        yield "counterexample", _assignments(result.counterexample.items())
    for name, value in (result.bisected or {}).items():
        yield "bisected", f"{name} = {value}, and so the certificate is for --set {name}={value}"
    for place, text in enumerate(_decisions(result)):
        yield "" if place else "decisions", text
    if result.decisions is None and result.estimated_decisions:
        yield "estimated", "these decisions are the solver's, and are not proved"
        yield from (("", text) for text in _estimated_decisions(result))


def _exact_matrices(counterexample: Mapping[str, str]) -> Iterator[Row]:
    """Yield a line for each of the first variables, and one for the state, which comes last."""
    *variables, state = (
        f"{name} = {text}" if len(text) <= LONGEST_EXACT else f"{name} is too long to show; --json has it"
        for name, text in counterexample.items()
    )
    for place, (_, line) in enumerate([*_listed("", variables, MOST_MATRICES), ("", state)]):
        yield "" if place else "counterexample", line


def _decisions(result: Result) -> Iterator[str]:
    """Yield a line for each proved decision. Coefficients of an unknown polynomial are shown in that polynomial."""
    if not result.decisions or result._problem is None:
        return
    yield from _plain_numbers(result._problem.model, result.decisions)
    for name, text in (result.polynomials or {}).items():
        short = LONG_FRACTION.sub(_as_decimal, text)
        yield f"{name} = {short}" if short == text else f"{name} = {short} (rounded; --json has it exactly)"


def _plain_numbers(model: Model, decisions: Mapping[str, float]) -> Iterator[str]:
    """Yield a line for each decision that is not a coefficient of an unknown polynomial."""
    in_polynomials = {model.variables[number].name for _, unknown in model.unknowns for number in unknown.variables}
    return (f"{name} = {value!r}" for name, value in decisions.items() if name not in in_polynomials)


def _estimated_decisions(result: Result) -> Iterator[str]:
    if not result.estimated_decisions or result._problem is None:
        return
    model = result._problem.model
    yield from _plain_numbers(model, result.estimated_decisions)
    numbers = (place for place, variable in enumerate(model.variables) if variable.kind == "decision")
    images = dict(zip(numbers, map(Polynomial.constant, result._estimated_values)))
    for name, unknown in model.unknowns:
        text = unknown.substitute(images).format(lambda variable: model.variables[variable].name)
        yield f"{name} = {FRACTION.sub(_as_decimal, text)}"


def _as_decimal(fraction: re.Match[str]) -> str:
    return number(nearest_float(Rational(fraction[0])), VALUE_DIGITS)


def _assignments(values: Iterable[tuple[str, float | str]]) -> str:
    return ", ".join(f"{name} = {_coordinate(value)}" for name, value in values)


def _coordinate(value: float | str) -> str:
    return value if isinstance(value, str) else number(value, COORDINATE_DIGITS)


def _abridged(values: Mapping[str, float | str]) -> str:
    shown = _assignments(islice(values.items(), MOST_COORDINATES))
    return f"{shown}, ... ({len(values):,} in all)" if len(values) > MOST_COORDINATES else shown


def _work(result: Result) -> Iterator[Row]:
    """Yield the rows on what was solved, and how long it took."""
    # The steps of a claim's search bound the claim, and no objective.
    word = "at least" if asks_only_for_a_proof(result) else "bound"
    for step in result.steps:
        size = f"{step['moments']:,} moments, largest block {step['largest']}"
        yield "step", f"{step['flags']}: {word} {number(step['bound'])}, {size}, {step['seconds']:.2f} s"
    if result.moments and not result.steps:
        yield from _relaxation(result)
    if result.symmetry:
        how = "generated by" if result.symmetry["generators"] else "which moves only decisions and rows"
        yield "symmetry", f"a group of order {format_order(result.symmetry['order'])}, {how}"
        yield from _listed("", list(map(_shortened, result.symmetry["generators"])), MOST_GENERATORS)
    for name, text in (("nodes", result.nodes), ("reproduce", result.reproduce), ("solver", result.solver)):
        if text:
            yield name, str(text)
    yield "seconds", ", ".join(f"{name} {seconds:.3f}" for name, seconds in result.seconds.items())


def _relaxation(result: Result) -> Iterator[Row]:
    order = f", order {result.order}" if result.order else ""
    if result.passes:
        yield "relaxation", f"{result.passes}{order}, {result.moments:,} moments"
    sizes: dict[str, list[str]] = {}
    for block in result.blocks:
        sizes.setdefault(f"{block['origin']} {block['cone']}", []).append(f"{block['count']} of size {block['size']}")
    for kind, listed in sizes.items():
        more = ", ..." if len(listed) > MOST_BLOCK_SIZES else ""
        yield "", f"{kind}: {', '.join(listed[:MOST_BLOCK_SIZES])}{more}"
