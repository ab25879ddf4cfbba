"""Writes a problem in the .pop language, so that reading it back gives the same problem."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby

from flint import fmpq

from popc.grammar.pop.writing.commutation import commuting_names
from popc.grammar.pop.writing.functions import (
    cancelled_denominators,
    function_text,
    is_written_in_place,
    own_variables,
    written_form,
)
from popc.grammar.pop.writing.names import INDEXED_NAME, names_in_declarations, names_in_expressions, safe_names
from popc.grammar.pop.writing.unknown_declarations import UnknownDeclaration, declarations_of_unknowns
from popc.grammar.shared.complex_names import complex_names, declared_variables
from popc.grammar.shared.expansion.budget import LARGEST_BITS
from popc.grammar.shared.expansion.ratios.lifting import namer
from popc.grammar.shared.expansion.sos.statements import needs_mark_of_claim
from popc.grammar.shared.expansion.written_squares import with_squares
from popc.grammar.shared.lifting.translation import needed_functions
from popc.grammar.shared.text.literals import ROUNDED_DIGITS, looks_rounded
from popc.ir.algebra.squares import WrittenSquare, scaled, written_squares
from popc.ir.algebra.words import OPERATOR_KINDS, PAULI_KINDS
from popc.ir.model import Constraint, MatrixConstraint, Model, Pattern, Variable
from popc.ir.polynomial import Polynomial, Rational, format_monomial, highest_first
from popc.ir.reading import WrittenFunction, WrittenProblem

WIDTH = 100
CONTINUATION = "\n      "
"""A new line that is indented deeper than any statement, and so continues it."""
LONGEST_IN_PLACE = 200
"""A report shows a longer function by its name, since functions that repeat each other could double without end."""
KIND_WORDS = {"projector": "binary", "involution": "spin", **dict.fromkeys(PAULI_KINDS, "pauli")}
"""The word that declares each kind of operator whose spectrum is fixed."""


def format_model(model: Model) -> str:
    """Return the text of a .pop file for the model."""
    written = written_form(model)
    writer = PopWriter(model) if written is None else FunctionWriter(written, longest_in_place=0)
    return "".join(f"{line}\n" for line in writer.lines())


class PopWriter:
    """Formats a model in the .pop language: the lines of its whole file, or the text of one statement."""

    def __init__(self, model: Model, reserved: Collection[str] = ()) -> None:
        """No variable is written with one of the `reserved` names."""
        self.model = model
        self._declared_names = names_in_declarations(model.variables, reserved)
        self.names = names_in_expressions(model.variables, self._declared_names)
        stated: list[Constraint | MatrixConstraint] = [*model.constraints, *model.matrices, *model.expectations]
        self.labels = safe_names(each.name for each in stated if each.name)
        self._declared = model.variables
        self._unit = model.algebra.unit if model.algebra else None
        self._is_tracial = model.algebra is not None and model.algebra.is_tracial
        self._functions: Mapping[int, WrittenFunction] = {}
        for angle in model.reading.angles if model.as_written else ():
            for number in (angle.sine, angle.cosine):
                self.names[number] = model.variables[number].name

    def lines(self) -> Iterator[str]:
        model = self.model
        if model.rounded and not self._shows_rounding():
            yield self._mark_of_rounding()
        yield from self._all_declarations()
        yield from self.commutations()
        yield from self._mark_of_real_parts()
        is_claim_about_operators = model.algebra is not None and model.is_sos_program
        if not is_claim_about_operators:
            yield f"{model.sense} {self._in_the_state(model.objective)}"
        if model.is_constrained:
            yield "subject to"
        every_statement: list[Constraint | MatrixConstraint] = [*model.constraints, *model.matrices]
        for stated in every_statement:
            yield f"  {self._label(stated.name)}{self.statement(stated)}{self._own_domain(stated.domain)}"
        for expectation in model.expectations:
            yield f"  {self._label(expectation.name)}{self.expectation(expectation)}"
        for pattern in model.patterns:
            yield f"pattern {self._pattern(pattern)}"
        for members in filter(None, model.sets):
            listed = _wrapped([f"{self.names[variable]}," for variable in members]).removesuffix(",")
            yield f"set({listed})"

    # Numbers

    def _number(self, value: Rational) -> str:
        """Format a number as a decimal if that is exact and short, and otherwise as a fraction.

        A long decimal is written only for a rounded model, since it would mark any other as rounded.
        """
        if value.q == 1 or value.height_bits() >= LARGEST_BITS:
            return str(value)
        decimal = repr(float(value))
        is_exact = _value_of_decimal(decimal) == value
        if is_exact and (self.model.rounded or not looks_rounded(decimal)):
            return decimal
        return str(value)

    def _shows_rounding(self) -> bool:
        return any(looks_rounded(self._number(value)) for value in _data(self.model))

    def _mark_of_rounding(self) -> str:
        """Return an unused parameter with a long decimal, which marks a rounded model that has no such number left."""
        taken = {name.partition("[")[0] for name in (*self.names, *self._declared_names.values())}
        name = "rounded"
        while name in taken:
            name += "_"
        return f"param {name} = 0.{'3' * ROUNDED_DIGITS}  # marks the data below as rounded"

    # Variables

    def _mark_of_real_parts(self) -> Iterator[str]:
        """Yield an unused derivative if a real model would otherwise read back as one in complex variables."""
        model = self.model
        stays_as_it_is = model.algebra or self._functions or model.matrices or model.is_sos_program
        if not stays_as_it_is and (numbers := list(complex_names(model.variables))):
            name = namer(each.partition("[")[0] for each in self._declared_names.values())("parts")
            part = self.names[numbers[0]]
            yield f"let {name} = diff({part}, {part})  # keeps the problem in real and imaginary parts"

    def declarations(self, *keywords: str) -> Iterator[str]:
        """Yield a statement for each run of variables with the same domain, if it starts with one of these keywords."""
        return self._plain_declarations(slice(None), keywords)

    def commutations(self) -> list[str]:
        """Return the statements that say which operators commute."""
        pairs = commuting_names(self.model.algebra.commuting, self.names) if self.model.algebra else ()
        return [f"commute({first}, {second})" for first, second in pairs]

    def _all_declarations(self) -> Iterator[str]:
        keywords = ("var", "decision", "operator")
        start = 0
        for first, unknown in sorted(declarations_of_unknowns(self.model, self.names, self._functions).items()):
            yield from self._plain_declarations(slice(start, first), keywords)
            yield self._unknown(unknown)
            start = first + len(unknown.basis)
        yield from self._plain_declarations(slice(start, None), keywords)

    def _unknown(self, unknown: UnknownDeclaration) -> str:
        head = f"decision {unknown.name}({', '.join(self.names[variable] for variable in unknown.arguments)})"
        if degrees := unknown.degrees:
            return f"{head} degree {degrees[0]}..{degrees[1]}"
        listed = _wrapped([f"{self._polynomial(member)}," for member in unknown.basis]).removesuffix(",")
        return f"{head} basis [{listed}]"

    def _plain_declarations(self, part: slice, keywords: Sequence[str]) -> Iterator[str]:

        def keyword_and_domain(numbered: tuple[int, Variable]) -> tuple[str, str]:
            _, variable = numbered
            return _keyword(variable), self._domain(variable)

        for (keyword, domain), run in groupby(declared_variables(self._declared[part]).items(), keyword_and_domain):
            if keyword not in keywords:
                continue
            names = [self._declared_names[(part.start or 0) + number] for number, _ in run]
            for ranges in _qubits_as_ranges(names) if domain == " pauli" else [_as_ranges(names)]:
                listed = _wrapped([f"{each}," for each in ranges]).removesuffix(",")
                yield f"{keyword} {listed}{domain}"

    def _domain(self, variable: Variable) -> str:
        """Format the kind, the bounds and the starting value of a variable, with a space before each."""
        if variable.kind in KIND_WORDS:
            return f" {KIND_WORDS[variable.kind]}"
        is_fixed = variable.lower is not None and variable.lower == variable.upper
        domain = ""
        if variable.is_discrete or variable.kind == "complex":
            domain += f" {variable.kind}"
        if is_fixed or not variable.is_two_valued:
            domain += self._bounds(variable.lower, variable.upper)
        if variable.start is not None:
            domain += f" start {float(variable.start)!r}"
        return domain

    def _bounds(self, lower: Rational | None, upper: Rational | None) -> str:
        if lower is None:
            return "" if upper is None else f" <= {self._number(upper)}"
        if upper is None:
            return f" >= {self._number(lower)}"
        if lower == upper:
            return f" == {self._number(lower)}"
        return f" in [{self._number(lower)}, {self._number(upper)}]"

    # Constraints and patterns

    def statement(self, stated: Constraint | MatrixConstraint) -> str:
        """Format a constraint or a claim, without its label and its own domain."""
        return self._constraint(stated) if isinstance(stated, Constraint) else self._matrix(stated)

    def _label(self, name: str) -> str:
        return f"{self.labels[name]}: " if name else ""

    def _constraint(self, constraint: Constraint) -> str:
        if constraint.kind == "nonnegative":
            return f"nonnegative {self._in_the_state(constraint.polynomial)}"
        return " ".join(self._relation(constraint))

    def expectation(self, condition: Constraint) -> str:
        """Format a condition on the state of a problem in operators, without its label."""
        left, relation, right = self._relation(condition)
        return f"{'trace' if self._is_tracial else 'expect'}({left}) {relation} {right}"

    def _in_the_state(self, polynomial: Polynomial) -> str:
        """Format an objective or a claim, which must say so if the state is a trace."""
        text = self._polynomial(polynomial)
        return f"trace({text})" if self._is_tracial else text

    def _relation(self, constraint: Constraint) -> tuple[str, str, str]:
        """Return the left side, the sign and the right side of a constraint, which is its constant.

        An inequality is turned so as not to start with a minus.
        """
        left, constant = self._sides(constraint.polynomial)
        if constraint.kind == "equation":
            return self._polynomial(left), "==", self._number(-constant)
        if left.terms and left.terms[highest_first(left.terms, self._unit)[0]] < 0:
            return self._polynomial(scaled(left, -1)), "<=", self._number(constant)
        return self._polynomial(left), ">=", self._number(-constant)

    def _sides(self, polynomial: Polynomial) -> tuple[Polynomial, Rational]:
        """Split a polynomial into the part that is written on the left of a relation, and a constant."""
        return polynomial - polynomial.coefficient(), polynomial.coefficient()

    def _own_domain(self, domain: Sequence[Constraint]) -> str:
        return f" on {', '.join(map(self._constraint, domain))}" if domain else ""

    def _matrix(self, constraint: MatrixConstraint) -> str:
        """Format a matrix inequality.

        A claim whose decisions have cancelled is written with `nonnegative`, since `psd` would read back as a part of
        the domain.
        """
        rows = [f"[{', '.join(map(self._polynomial, row))}]" for row in constraint.matrix]
        keyword = "nonnegative" if needs_mark_of_claim(constraint, self.model.variables) else "psd"
        return f"{keyword} [" + f",{CONTINUATION}".join(rows) + "]"

    def _pattern(self, pattern: Pattern) -> str:
        name_of = self.names.__getitem__
        is_chain = pattern.kind == "submonoid" and len(pattern.generators) == 1
        kind = "chain" if is_chain else pattern.kind
        arguments = [format_monomial(generator, name_of) for generator in pattern.generators]
        if pattern.degree:
            arguments.append(str(pattern.degree))
        text = f"{kind}({', '.join(arguments)})"
        if pattern.shift:
            return f"shift({format_monomial(pattern.shift, name_of)}, {text})"
        return text

    def _polynomial(self, polynomial: Polynomial) -> str:
        if not polynomial.terms:
            return "0"
        terms: list[str] = []
        # The sign of the first term is no operator.
        plus, minus = "", "-"
        for monomial in highest_first(polynomial.terms, self._unit):
            coefficient = polynomial.terms[monomial]
            term = self._number(abs(coefficient))
            if monomial:
                variables = format_monomial(monomial, self.names.__getitem__, self._unit)
                term = variables if term == "1" else f"{term}*{variables}"
            terms.append((minus if coefficient < 0 else plus) + term)
            plus, minus = "+ ", "- "
        return _wrapped(terms)


class FunctionWriter(PopWriter):
    """Formats a problem with functions as its input stated it, with the squares on which the forms of those depend."""

    def __init__(self, written: WrittenProblem, longest_in_place: int = LONGEST_IN_PLACE) -> None:
        needed = needed_functions(written)
        self._has_pi = any(written.functions[number].name == "pi" for number in needed)
        super().__init__(written.model, reserved=["pi"] if self._has_pi else ())
        self._written = written
        self._declared = own_variables(written)
        self._functions = written.functions
        self._definitions: list[str] = []
        for number in needed:
            function = written.functions[number]
            text = function_text(function, self._polynomial, self._number)
            if not is_written_in_place(written, number) and len(text) > longest_in_place:
                self._definitions.append(f"let {self.names[number]} = {text}")
            else:
                is_a_call = function.name not in ("ratio", "power") or 2 * function.exponent == 1
                self.names[number] = text if is_a_call else f"({text})"

    def _shows_rounding(self) -> bool:
        """The numbers within written squares are not the model's, so a rounded problem is always marked."""
        return False

    def _all_declarations(self) -> Iterator[str]:
        fresh_name = namer(name.partition("[")[0] for name in (*self.names, *self._declared_names.values()))
        if self._has_pi and all(variable.kind == "decision" for variable in self._declared):
            yield f"var {fresh_name('none')}[1..0]  # with no var line, pi would be a variable"
        yield from super()._all_declarations()
        yield from self._definitions
        for denominator in cancelled_denominators(self._written):
            yield f"let {fresh_name('pole')} = 1/({self._polynomial(denominator)})"

    def _sides(self, polynomial: Polynomial) -> tuple[Polynomial, Rational]:
        constant = self._without_squares(polynomial).coefficient()
        squares = [WrittenSquare(weight, root) for weight, root in self._squares(polynomial)]
        return with_squares(polynomial - constant, squares), constant

    def _squares(self, polynomial: Polynomial) -> list[tuple[Rational, Polynomial]]:
        present = set(polynomial.variables)
        return [(weight, root) for weight, root in written_squares(polynomial) if present.issuperset(root.variables)]

    def _without_squares(self, polynomial: Polynomial) -> Polynomial:
        return polynomial - Polynomial.sum(root * root * weight for weight, root in self._squares(polynomial))

    def _polynomial(self, polynomial: Polynomial) -> str:
        plain = super()._polynomial
        terms = []
        for weight, root in self._squares(polynomial):
            factor = "" if abs(weight) == 1 else f"{self._number(abs(weight))}*"
            terms.append(f"{'-' if weight < 0 else '+'} {factor}({plain(root)})^2")
        if not terms:
            return plain(polynomial)
        if rest := self._without_squares(polynomial):
            text = plain(rest)
            terms.append(f"- {text[1:]}" if text.startswith("-") else f"+ {text}")
        return _wrapped(terms).removeprefix("+ ")


def _value_of_decimal(decimal: str) -> Rational:
    """Return the exact value of the text that `repr` gives for a float."""
    mantissa, _, exponent = decimal.partition("e")
    whole, _, fraction = mantissa.partition(".")
    return int(whole + fraction) * fmpq(10) ** (int(exponent or 0) - len(fraction))


def _data(model: Model) -> Iterator[Rational]:
    """Yield the coefficients and the bounds of a model."""
    for polynomial in model.polynomials():
        yield from polynomial.terms.values()
    for variable in model.variables:
        for bound in (variable.lower, variable.upper):
            if bound is not None:
                yield bound


def _keyword(variable: Variable) -> str:
    """Return the word that opens the declaration of a variable."""
    if variable.kind in OPERATOR_KINDS:
        return "operator"
    return "decision" if variable.kind == "decision" else "var"


def _qubits_as_ranges(names: Sequence[str]) -> Iterator[Iterator[str]]:
    """Yield the X, the Y and the Z of each run of qubits in which all three names can be shortened to a range."""
    axes = [names[axis :: len(PAULI_KINDS)] for axis in range(len(PAULI_KINDS))]
    for _, run in groupby(range(len(axes[0])), lambda qubit: [_key_of_run((qubit, axis[qubit])) for axis in axes]):
        qubits = list(run)
        yield chain.from_iterable([_as_ranges([axis[qubit] for qubit in qubits]) for axis in axes])


def _as_ranges(names: Sequence[str]) -> Iterator[str]:
    """Yield the names, with a run such as x[1], x[2], x[3] shortened to x[1..3]."""
    for _, run in groupby(enumerate(names), _key_of_run):
        first, *others = [name for _, name in run]
        if others:
            last = INDEXED_NAME.fullmatch(others[-1])
            assert last is not None
            yield f"{first.removesuffix(']')}..{last['last']}]"
        else:
            yield first


def _key_of_run(numbered: tuple[int, str]) -> object:
    """Return a key that neighbours share exactly if their names differ only by 1 in the last index."""
    place, name = numbered
    match = INDEXED_NAME.fullmatch(name)
    if not match or not match["last"]:
        return place
    return match["stem"], match["leading"], int(match["last"]) - place


def _wrapped(pieces: Iterable[str]) -> str:
    """Join the pieces with spaces, on as many lines as they need."""
    parts: list[str] = []
    column = 0
    for piece in pieces:
        length = len(piece)
        if parts and column + length > WIDTH:
            parts.append(CONTINUATION)
            column = 0
        elif parts:
            parts.append(" ")
        parts.append(piece)
        column += length + 1
    return "".join(parts)
