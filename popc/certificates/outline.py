"""A certificate of any size in about one screen: what it proves, its steps, and the shape of its identity."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, starmap
from typing import NamedTuple

from popc.certificates.checker import Json
from popc.certificates.checker.arithmetic import number
from popc.certificates.identity import is_one_identity, is_sum_of_squares, squares_in
from popc.certificates.notation import DIGITS, PART_WIDTH, Notation, abridged, counted, decode, rounded
from popc.certificates.proof.claim import claim_of
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial

# Together these keep an outline within 32 lines of 120 characters.
MOST_STEP_ROWS = 8
MOST_TERM_ROWS = 10
MOST_CLAIMS = 2
"""The most claims of a sums-of-squares program that are shown. They share the rows for steps and terms."""
LIST_WIDTH = 2 * PART_WIDTH
"""The characters of a list or a polynomial that has a row to itself."""
CENSUS_WIDTH = 70
"""What the words before the counts of terms leave of a row."""
ROW_WIDTH = 104
"""Where a row's text is cut off, as one with very long names must be."""
CHANGES_OF_VARIABLES = ("rescale", "negate", "renumber", "lift", "power roots", "involutions", "real parts")


class OutlineRow(NamedTuple):
    """One line of an outline."""

    label: str
    text: str


def outline(model: Model, document: Json) -> list[OutlineRow]:
    """The rows that summarize a certificate. The document is only read here, and not checked."""
    rows = [OutlineRow("proves", claim_of(model, document))]
    if model.is_sos_program:
        rows += _program_rows(model, document)
    else:
        rows += _problem_rows(model, document)
    rows.append(
        OutlineRow("rounded", f"numbers below the first line have {DIGITS} digits, and ... marks what is left out")
    )
    rows.append(OutlineRow("exact form", exact_forms(document)))
    return [OutlineRow(label, _clipped(text)) for label, text in rows]


def exact_forms(document: Json) -> str:
    """Where the user finds the certificate in full."""
    if is_one_identity(document):
        return ".identity(), .document or .write(path)"
    return ".document or .write(path)"


def tally(steps: Iterable[Json]) -> str:
    """How many steps there are of each kind."""
    counts = Counter(step["kind"] for step in steps)
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())


def remainder_in_words(notation: Notation, sign: str) -> str:
    """What is known of the remainder of an identity. `sign` is "nonnegative" or "positive"."""
    if not notation.algebra:
        return f"a remainder that is {sign} on the box"
    if notation.algebra.is_tracial:
        return f"a remainder whose trace is {sign}"
    return f"a remainder whose expectation is {sign}" if notation.has_operators else f"a remainder that is {sign}"


def is_few_squares(terms: Sequence[Json], most: int = MOST_TERM_ROWS) -> bool:
    """Whether the terms fit in so many rows, with a row for each square of a Gram matrix."""
    return sum(len(term["basis"]) if is_sum_of_squares(term) else 1 for term in terms) <= most


def _clipped(text: str) -> str:
    return text if len(text) <= ROW_WIDTH else text[:ROW_WIDTH].rstrip(".") + "..."


def _problem_rows(model: Model, document: Json) -> list[OutlineRow]:
    notation = Notation.of(model)
    (proof,) = document["proofs"]
    objective = OutlineRow("objective", notation.polynomial(model.objective, LIST_WIDTH))
    return [objective, *_proof_rows(proof, _Place(notation, "objective", model.sign))]


def _program_rows(model: Model, document: Json) -> list[OutlineRow]:
    rows = []
    decisions = [variable.name for variable in model.variables if variable.kind == "decision"]
    if decisions:
        values = (f"{name} = {rounded(number(value))}" for name, value in zip(decisions, document["decisions"]))
        rows.append(OutlineRow("decisions", abridged(values, LIST_WIDTH)))
    stated = Notation.of(model)
    size = max((len(given.matrix) for given in model.matrices if given.is_claim), default=0)
    ordinary = [variable.name for variable in model.variables if variable.kind != "decision"]
    decided = Notation([*ordinary, *(f"(y{place + 1})" for place in range(size))], model.algebra)
    claims = list(_claims(model, stated))
    shown = claims[:MOST_CLAIMS]
    for index, (claim, proof) in enumerate(zip(shown, document["proofs"]), start=1):
        rows.append(OutlineRow(f"claim {index}", claim))
        rows += _proof_rows(proof, _Place(decided, "claim", sign=1), sharing=len(shown))
    if len(claims) > len(shown):
        rows.append(OutlineRow("...", counted(len(claims) - len(shown), "more claim")))
    return rows


def _claims(model: Model, notation: Notation) -> Iterator[str]:
    """Each claim in words, in the order of the proofs."""
    for constraint in model.constraints:
        if constraint.kind == "nonnegative":
            where = " on its own domain" if constraint.domain else ""
            yield f"{notation.polynomial(constraint.polynomial, LIST_WIDTH)} >= 0{where}"
    for given in model.matrices:
        if given.is_claim:
            yield f"y^T M y >= 0, for a matrix M of size {len(given.matrix)}"


@dataclass(frozen=True)
class _Place:
    """What is needed to put a step of a proof into words."""

    notation: Notation
    subject: str
    """What the proof bounds: the objective, or a claim."""
    sign: int
    """The cost is the subject times this."""

    def excess(self, bound: str) -> str:
        """cost - bound, in terms of the subject and its own bound."""
        return f"{self.subject} - {bound}" if self.sign > 0 else f"{bound} - {self.subject}"

    def level(self, cost: str) -> str:
        """The subject's value at this cost."""
        return rounded(self.sign * number(cost))


class _Run(NamedTuple):
    """Steps of one kind that follow each other."""

    kind: str
    steps: list[Json]
    first: int
    """The number of the first of them, from 1."""
    place: _Place


def _proof_rows(proof: list[Json], place: _Place, sharing: int = 1) -> list[OutlineRow]:
    """The rows of one proof. `sharing` is the number of proofs that share the screen."""
    if not proof:
        return [OutlineRow("steps", "none: interval arithmetic on the box is enough")]
    proof = _unrolled(proof)
    runs = list(_runs(proof, place))
    rows = _step_rows(runs, MOST_STEP_ROWS // sharing)
    if runs[-1].kind in ("split", "tree"):
        return rows + _tree_rows(proof[-1])
    identities = [run for run in runs if run.kind in ("conclusion", "divide")]
    if identities:
        identity = _identity_rows(identities[-1], MOST_TERM_ROWS // sharing)
        is_averaged = any(run.kind == "symmetry" for run in runs)
        rows += identity + _legend_rows(identity, identities[-1].place.notation, is_averaged=is_averaged)
    return rows


# Steps


def _unrolled(proof: list[Json]) -> list[Json]:
    """The proof with the steps inside a rounding, or inside a tree of one node, put in line."""
    *leading, last = proof
    if last["kind"] == "round" and last["proof"]:
        return [*proof, *_unrolled(last["proof"])]
    if last["kind"] == "tree" and len(last["nodes"]) == 1 and last["nodes"][0]["steps"]:
        return [*leading, *_unrolled(last["nodes"][0]["steps"])]
    return proof


def _runs(proof: list[Json], place: _Place) -> Iterator[_Run]:
    """The steps in runs of one kind. A change of variables stands alone, since the next step has other names."""
    first = 1
    for kind, group in groupby(proof, key=lambda step: step["kind"]):
        steps = list(group)
        if kind not in CHANGES_OF_VARIABLES:
            yield _Run(kind, steps, first, place)
        else:
            for offset, step in enumerate(steps):
                yield _Run(kind, [step], first + offset, place)
                place = replace(place, notation=place.notation.after(step))
        first += len(steps)


def _step_rows(runs: list[_Run], most: int) -> list[OutlineRow]:
    """A row for each run of steps. Where there are too many, those in the middle are only counted."""
    if len(runs) <= most:
        return list(map(_run_row, runs))
    leading = runs[: most - 2]
    middle = runs[most - 2 : -1]
    hidden = list(chain.from_iterable(run.steps for run in middle))
    summary = OutlineRow(_label(middle[0].first, len(hidden)), f"... {tally(hidden)}")
    return [*map(_run_row, leading), summary, _run_row(runs[-1])]


def _label(first: int, count: int) -> str:
    return f"step {first}" if count == 1 else f"steps {first}-{first + count - 1}"


def _run_row(run: _Run) -> OutlineRow:
    phrases = (PHRASES[run.kind](step, run.place) for step in run.steps)
    return OutlineRow(_label(run.first, len(run.steps)), f"{run.kind}: {abridged(phrases, LIST_WIDTH)}")


def _tighten(step: Json, place: _Place) -> str:
    name = place.notation.names[step["variable"]]
    if "value" not in step:
        return f"no room for {name}"
    relation = ">=" if step["side"] == "lower" else "<="
    return f"{name} {relation} {rounded(number(step['value']))}"


def _power_bound(step: Json, place: _Place) -> str:
    operand, _ = step["power"][step["operand"]]
    relation = ">=" if step["side"] == "lower" else "<="
    return f"{place.notation.polynomial(decode(operand))} {relation} {rounded(number(step['ends'][step['operand']]))}"


def _power_identity(step: Json, place: _Place) -> str:
    factors = (f"({place.notation.polynomial(decode(operand))})^({exponent})" for operand, exponent in step["power"])
    return f"{' * '.join(factors)} = 1"


def _power_roots(step: Json, place: _Place) -> str:
    return f"{counted(len(step['powers']), 'power')}, with each operand raised to {step['exponent']}"


def _symmetry(step: Json, place: _Place) -> str:
    return f"the problem is invariant under {counted(len(step['generators']), 'generator')}"


def _order(step: Json, place: _Place) -> str:
    return f"{place.notation.names[step['leader']]} is the greatest of its orbit"


def _lemma(step: Json, place: _Place) -> str:
    return f"{place.notation.polynomial(decode(step['polynomial']))} >= 0"


def _suppose(step: Json, place: _Place) -> str:
    relation = "<=" if place.sign > 0 else ">="
    return f"{place.subject} {relation} {place.level(step['cutoff'])}"


def _divide(step: Json, place: _Place) -> str:
    multiplier = place.notation.polynomial(decode(step["multiplier"]))
    return f"the bound {place.level(step['bound'])} holds where {multiplier} > 0"


def _substitute(step: Json, place: _Place) -> str:
    return f"{place.notation.names[step['variable']]} = {place.notation.polynomial(decode(step['value']))}"


def _underestimate(step: Json, place: _Place) -> str:
    relation = ">=" if place.sign > 0 else "<="
    return f"{place.subject} {relation} {place.notation.polynomial(decode(step['cost']) * place.sign)}"


def _rescale(step: Json, place: _Place) -> str:
    new = place.notation.after(step)

    def equation(variable: int, centre: str, radius: str) -> str:
        image = Polynomial.monomial((variable,), number(radius)) + number(centre)
        return f"{place.notation.names[variable]} = {new.polynomial(image)}"

    return abridged(map(equation, step["variables"], step["centres"], step["radii"]), LIST_WIDTH)


def _negate(step: Json, place: _Place) -> str:
    old, new = place.notation.names, place.notation.after(step).names
    return abridged((f"{old[variable]} = -{new[variable]}" for variable in step["variables"]), LIST_WIDTH)


def _renumber(step: Json, place: _Place) -> str:
    names = abridged(place.notation.after(step).names, LIST_WIDTH)
    return f"keep {names or 'no variable'}"


def _lift(step: Json, place: _Place) -> str:
    new = place.notation.after(step)
    added = new.names[len(place.notation.names) :]
    equations = (f"{name} = {new.polynomial(decode(terms))}" for name, terms in zip(added, step["definitions"]))
    return abridged(equations, LIST_WIDTH) or "no new variable"


def _rewrite(step: Json, place: _Place) -> str:
    def equation(left: list[int], sign: int, right: list[int]) -> str:
        sides = Polynomial.monomial(tuple(left)), Polynomial.monomial(tuple(right), sign)
        return " = ".join(map(place.notation.polynomial, sides))

    return abridged(starmap(equation, step["rules"]), LIST_WIDTH)


def _norm(step: Json, place: _Place) -> str:
    sizes = abridged((f"|{place.notation.names[letter]}|" for letter in step["variables"]), PART_WIDTH)
    return f"{sizes} <= {rounded(number(step['radius']))}"


def _involutions(step: Json, place: _Place) -> str:
    old, new = place.notation.names, place.notation.after(step).names
    return abridged((f"{new[letter]} = 2*{old[letter]} - 1" for letter in step["variables"]), LIST_WIDTH)


def _real_parts(step: Json, place: _Place) -> str:
    return f"the variables are {abridged(place.notation.after(step).names, LIST_WIDTH)}"


def _round(step: Json, place: _Place) -> str:
    return f"the {place.subject} moves in steps of {rounded(number(step['unit']))}"


def _tree(step: Json, place: _Place) -> str:
    return counted(len(step["nodes"]), "node")


def _split(step: Json, place: _Place) -> str:
    return f"{place.notation.names[step['variable']]} at {rounded(number(step['at']))}"


def _conclusion(step: Json, place: _Place) -> str:
    return "no point is left" if step["infeasible"] else "the bound follows"


PHRASES = {
    "tighten": _tighten,
    "power bound": _power_bound,
    "power identity": _power_identity,
    "power roots": _power_roots,
    "symmetry": _symmetry,
    "order": _order,
    "lemma": _lemma,
    "claim": _lemma,
    "suppose": _suppose,
    "divide": _divide,
    "substitute": _substitute,
    "underestimate": _underestimate,
    "rescale": _rescale,
    "negate": _negate,
    "renumber": _renumber,
    "lift": _lift,
    "rewrite": _rewrite,
    "norm": _norm,
    "involutions": _involutions,
    "real parts": _real_parts,
    "round": _round,
    "tree": _tree,
    "split": _split,
    "conclusion": _conclusion,
}


# Identities


def _identity_rows(run: _Run, most: int) -> list[OutlineRow]:
    """The identity of a run's last step, with a row for each square if they are few, and otherwise for each term."""
    step = run.steps[-1]
    terms = step["terms"]
    sign = "positive" if step.get("infeasible") else "nonnegative"
    rows = [OutlineRow("identity", f"{_left_side(step, run.place)} = {remainder_in_words(run.place.notation, sign)}")]
    if is_few_squares(terms, most):
        return rows + _summand_rows(terms, run.place.notation, expand=True)
    largest = sorted(terms, key=_gram_size, reverse=True)[:most]
    rows += _summand_rows(largest, run.place.notation, expand=False)
    if len(terms) > most:
        rows.append(OutlineRow("", f"+ ... in all, {_census(terms)}"))
    return rows


def _legend_rows(identity: list[OutlineRow], notation: Notation, *, is_averaged: bool) -> list[OutlineRow]:
    """How to read an identity in complex variables or operators."""
    notes = []
    if notation.has_operators and any(row.text.endswith("|^2") for row in identity):
        notes.append("|p|^2 is the Hermitian square adjoint(p) * p")
    if notation.algebra and is_averaged:
        notes.append("the remainder is averaged over the symmetries")
    return [OutlineRow("where", ", and ".join(notes))] if notes else []


def _left_side(step: Json, place: _Place) -> str:
    if step["kind"] == "divide":
        return f"{place.notation.factor(decode(step['multiplier']))} * ({place.excess('bound')})"
    if step["infeasible"]:
        return "0"
    return "claim" if place.subject == "claim" else place.excess("bound")


def _summand_rows(terms: Sequence[Json], notation: Notation, *, expand: bool) -> list[OutlineRow]:
    """A row for each term. With `expand`, a Gram matrix is written as squares, as one of size 1 always is."""
    summands = []
    for term in terms:
        if is_sum_of_squares(term) and (expand or _gram_size(term) == 1):
            basis = list(map(decode, term["basis"]))
            summands += [notation.square(square, term) for square in squares_in(term, basis)]
        else:
            summands.append(notation.term(term))
    return [OutlineRow("", f"+ {summand}") for summand in summands]


def _gram_size(term: Json) -> int:
    """The size of a term's Gram matrix. A term without one counts as one square."""
    return len(term["basis"]) if "basis" in term else 1


def _census(terms: Sequence[Json]) -> str:
    """How many terms there are of each kind, and of each size of Gram matrix from the largest down."""
    sizes = Counter(_gram_size(term) for term in terms if "basis" in term)
    others = Counter(term["kind"] for term in terms if "basis" not in term)
    parts = [counted(count, kind) for kind, count in others.items()]
    parts += [f"{sizes[size]:,} Gram {size}x{size}" for size in sorted(sizes, reverse=True)]
    return f"{counted(len(terms), 'term')}: {abridged(parts, CENSUS_WIDTH)}"


def _tree_rows(last: Json) -> list[OutlineRow]:
    """The rows for a split or a tree, whose cases, steps and terms are only counted."""
    steps = []
    terms = []
    cases = 1
    waiting = [last]
    while waiting:
        step = waiting.pop()
        steps.append(step)
        terms += step.get("terms", [])
        if step["kind"] == "split":
            cases += 1
            waiting += reversed([*step["below"], *step["above"]])
        for node in step.get("nodes", []):
            cases += "variable" in node
            waiting += reversed(node["steps"])
    rows = [OutlineRow("cases", f"{cases:,}, with the steps: {tally(steps)}")]
    if terms:
        rows.append(OutlineRow("identities", _census(terms)))
    return rows
