"""Polynomials and problems as LaTeX, abridged to what a notebook shows at a glance."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from popc.grammar.pop.writing.commutation import commuting_names
from popc.grammar.pop.writing.functions import written_form
from popc.grammar.shared.complex_names import complex_names, declared_variables
from popc.ir.algebra.words import PAULI_KINDS
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Monomial, Polynomial, Rational, exponents, highest_first, unit_first
from popc.ir.reading import WrittenFunction

MOST_TERMS = 30
MOST_TERMS_IN_AN_ENTRY = 5
MOST_CONDITIONS = 12
LONGEST_FUNCTION = 400
MOST_MATRIX_ROWS = 6
RELATIONS = {"inequality": r"\ge 0", "equation": "= 0", "nonnegative": r"\ge 0 \text{ everywhere}"}
RELATIONS_OF_OPERATORS = RELATIONS | {"inequality": r"\succeq 0", "nonnegative": r"\ge 0 \text{ in every state}"}
IMAGINARY_UNIT = r"\mathrm{i}"
LETTER_WITH_INDEX = re.compile(r"([^\W\d_])\[?([0-9][0-9,]*)?\]?")
UNSAFE = re.compile(r"[^\w\[\](),.-]")
EXPONENT = re.compile(r"e\+?(-?)0*([0-9]+)")


class _Typeset(str):
    """The LaTeX of a function or a conjugate, which stands in the place of its variable's name."""

    __slots__ = ()


def latex_name(name: str) -> str:
    """Typeset a variable's name: a letter with an index gets a subscript, and any other name is escaped."""
    if isinstance(name, _Typeset):
        return name
    if match := LETTER_WITH_INDEX.fullmatch(name):
        letter, index = match.groups()
        return f"{letter}_{{{index}}}" if index else letter
    return r"\mathit{" + UNSAFE.sub("?", name).replace("_", r"\_") + "}"


def latex_names(model: Model) -> list[str]:
    """Return the names of a model's variables for `latex`, with conjugates, real parts and the like typeset already."""
    names = [_Typeset(IMAGINARY_UNIT) if each.kind == "imaginary unit" else each.name for each in model.variables]
    for number, name in complex_names(model.variables).items():
        if model.algebra:
            names[number + 1] = _Typeset(rf"\overline{{{latex_name(name)}}}")
        else:
            parts = (rf"\operatorname{{{part}}}({latex_name(name)})" for part in ("Re", "Im"))
            names[number : number + 2] = map(_Typeset, parts)
    return names


def latex(polynomial: Polynomial, names: Sequence[str], most: int = MOST_TERMS) -> str:
    """Typeset up to `most` terms of a polynomial, those of highest degree first."""
    has_unit = bool(names) and isinstance(names[-1], _Typeset) and names[-1] == IMAGINARY_UNIT
    unit = len(names) - 1 if has_unit else None
    monomials = highest_first(polynomial.terms, unit)
    terms = [_signed_term(polynomial.terms[each], unit_first(each, unit), names) for each in monomials[:most]]
    if len(monomials) > most:
        terms.append(r"+ \cdots")
    return " ".join(terms).removeprefix("+ ") or "0"


def _signed_term(coefficient: Rational, monomial: Monomial, names: Sequence[str]) -> str:
    sign = "-" if coefficient < 0 else "+"
    is_implied = monomial and abs(coefficient) == 1
    size = "" if is_implied else EXPONENT.sub(r"\\cdot 10^{\1\2}", f"{abs(float(coefficient)):.6g}")
    powers = (_power(names[variable], exponent) for variable, exponent in exponents(monomial))
    return f"{sign} {size} {' '.join(powers)}"


def _power(name: str, exponent: int) -> str:
    return f"{latex_name(name)}^{{{exponent}}}" if exponent > 1 else latex_name(name)


def latex_model(model: Model) -> str:
    """Typeset a problem's objective and its first few constraints and bounds as a displayed formula."""
    written = written_form(model)
    model = model if written is None else written.model
    names = latex_names(model)
    for number, function in written.functions.items() if written else ():
        if len(text := _function(function, names)) <= LONGEST_FUNCTION:
            names[number] = _Typeset(text)
    conditions = list(islice(_conditions(model, names), MOST_CONDITIONS + 1))
    if len(conditions) > MOST_CONDITIONS:
        conditions[-1] = r"\vdots"
    objective = _in_the_state(model, latex(model.objective, names))
    goal = rf"\text{{{model.sense}}} & {objective}"
    rest = r"\\ \text{subject to} & " + r"\\ & ".join(conditions) if conditions else ""
    return rf"$$\begin{{array}}{{ll}} {goal} {rest} \end{{array}}$$"


def _function(function: WrittenFunction, names: Sequence[str]) -> str:
    name, arguments, exponent = function
    texts = [latex(argument, names, MOST_TERMS_IN_AN_ENTRY) for argument in arguments]
    if name == "ratio":
        return rf"{{\left(\frac{{{texts[0]}}}{{{texts[1]}}}\right)}}"
    if name == "power" and 2 * exponent == 1:
        return rf"\sqrt{{{texts[0]}}}"
    if name == "power":
        return rf"{{\left({texts[0]}\right)^{{{float(exponent):.6g}}}}}"
    if name == "abs":
        return rf"\left|{texts[0]}\right|"
    return rf"\{name}({', '.join(texts)})" if texts else r"\pi"


def _conditions(model: Model, names: Sequence[str]) -> Iterator[str]:
    relations = RELATIONS_OF_OPERATORS if model.algebra and model.algebra.has_operators else RELATIONS
    for constraint in model.constraints:
        left = latex(constraint.polynomial, names)
        left = _in_the_state(model, left) if constraint.kind == "nonnegative" else left
        domain = _domain(constraint.domain, names, relations)
        yield rf"{left} \ge 0{domain}" if domain else f"{left} {relations[constraint.kind]}"
    for expectation in model.expectations:
        yield f"{_in_the_state(model, latex(expectation.polynomial, names))} {RELATIONS[expectation.kind]}"
    for stated in model.matrices:
        yield rf"{_matrix(stated.matrix, names)} \succeq 0{_domain(stated.domain, names, RELATIONS)}"
    for first, second in commuting_names(model.algebra.commuting, names) if model.algebra else ():
        yield f"[{latex_name(first)}, {latex_name(second)}] = 0"
    yield from _declarations(model)


def _declarations(model: Model) -> Iterator[str]:
    """Yield what the kind and the bounds of each variable say, if they say anything."""
    for number, variable in declared_variables(model.variables).items():
        name = latex_name(variable.name)
        is_bounded = variable.lower is not None or variable.upper is not None
        if variable.kind == "complex":
            yield rf"{name} \in \mathbb{{C}}"
        elif variable.kind in ("projector", "involution"):
            yield f"{name}^2 = {name if variable.kind == 'projector' else 1}"
        elif variable.kind == "pauli x":
            qubit = model.variables[number : number + len(PAULI_KINDS)]
            yield ", ".join(latex_name(each.name) for each in qubit) + r" \text{ Pauli matrices}"
        elif variable.kind == "operator" and is_bounded:
            yield rf"\operatorname{{spec}}({name}) \subseteq {_range(variable)}"
        elif variable.kind not in PAULI_KINDS and is_bounded:
            yield rf"{name} \in {_range(variable)}"


def _in_the_state(model: Model, text: str) -> str:
    """Typeset the expectation of an operator. A number stays as it is."""
    if model.algebra is None or not model.algebra.has_operators:
        return text
    if model.algebra.is_tracial:
        return rf"\operatorname{{tr}}\left({text}\right)"
    return rf"\left\langle {text} \right\rangle"


def _domain(domain: Sequence[Constraint], names: Sequence[str], relations: Mapping[str, str]) -> str:
    shown = [f"{latex(part.polynomial, names, MOST_TERMS_IN_AN_ENTRY)} {relations[part.kind]}" for part in domain]
    return r" \text{ on } " + r",\ ".join(shown[:MOST_MATRIX_ROWS]) if shown else ""


def _matrix(matrix: Sequence[Sequence[Polynomial]], names: Sequence[str]) -> str:
    rows = []
    for row in matrix[:MOST_MATRIX_ROWS]:
        rows.append([latex(entry, names, MOST_TERMS_IN_AN_ENTRY) for entry in row[:MOST_MATRIX_ROWS]])
    if len(matrix) > MOST_MATRIX_ROWS:
        rows = [[*row, r"\cdots"] for row in rows]
        rows.append([r"\vdots"] * MOST_MATRIX_ROWS)
    body = r"\\".join(map("&".join, rows))
    return rf"\begin{{pmatrix}}{body}\end{{pmatrix}}"


def _range(variable: Variable) -> str:
    lower = r"-\infty" if variable.lower is None else variable.lower
    upper = r"\infty" if variable.upper is None else variable.upper
    if variable.is_two_valued:
        return rf"\{{{lower}, {upper}\}}"
    return f"[{lower}, {upper}]" + (r" \cap \mathbb{Z}" if variable.kind == "integer" else "")
