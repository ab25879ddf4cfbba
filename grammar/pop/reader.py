"""The reader of the .pop language. It parses a file, and runs its statements in order to build the model."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from typing import NamedTuple

from popc.grammar.pop.evaluation import matrices, parameters
from popc.grammar.pop.evaluation.algebras import RealPartsExpressions, RealPartsSosExpressions, WordExpressions
from popc.grammar.pop.evaluation.expressions import PopExpressions
from popc.grammar.pop.evaluation.sos_expressions import SosExpressions
from popc.grammar.pop.lexing.lexer import tokens
from popc.grammar.pop.lexing.pi import has_angles_and_pi
from popc.grammar.pop.statements.commutation import is_commutation, run_commutation
from popc.grammar.pop.statements.declarations import declare
from popc.grammar.pop.statements.definitions import new_name, run_definition
from popc.grammar.pop.statements.misspellings import advice_on_commutation, misspelt_keyword, starts_with_misspelt_sense
from popc.grammar.pop.statements.patterns import is_set, pattern_of, set_of
from popc.grammar.pop.statements.relations import Domain, Stated, constraints_of, domain_of
from popc.grammar.pop.statements.unknowns import declare_unknowns
from popc.grammar.shared import patterns, validation
from popc.grammar.shared.algebras.assembly import StatementPlaces, with_algebra
from popc.grammar.shared.algebras.signals import NeedsAlgebraError, NeedsRealPartsError
from popc.grammar.shared.expansion.arithmetic import Summands
from popc.grammar.shared.expansion.sos.statements import StatementClassifier, check_objective
from popc.grammar.shared.expansion.values import Value
from popc.grammar.shared.lifting.problem import lifted
from popc.grammar.shared.text.source import Source
from popc.grammar.shared.text.syntax import AT, KIND, Node, Token, parse_statements
from popc.ir.errors import LimitError, PopcError, suggestion
from popc.ir.limits import Limits
from popc.ir.model import Constraint, MatrixConstraint, Model, Pattern, Sense, Unknown, Variable, VariableSet
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.reading import Reading

LIST_OF_LISTS = re.compile(r"\[(?:\s|#.*+)*+\[")
NAMES_OF_CONSTANTS = ("pi", "Pi", "π", "E", "I")
"""These are constants in the systems from which polynomials are pasted, so a variable of such a name gets a remark."""
NOTHING_CLAIMED = "the program has no claim and no decision, since their ranges are empty"


def read(source: Source, limits: Limits, parameters: Mapping[str, object]) -> Model:
    """Read a .pop text. `parameters` override the values in its `param` lines."""
    try:
        statements = parse_statements("pop", tokens(source, limits), source, limits)
        return _in_fitting_arithmetic(_ParsedFile(source, statements, limits, parameters, converted={}))
    except LimitError:
        raise
    except PopcError as error:
        raise misspelt_keyword(error, source) or error from None


class _ParsedFile(NamedTuple):
    """What each reading of a file starts from."""

    source: Source
    statements: list[Node]
    limits: Limits
    overrides: Mapping[str, object]
    converted: dict[str, tuple[parameters.ParameterArray | Value, bool]]
    """The value of each override, and whether the data were rounded by then. An iterator gives its items only once."""


def _in_fitting_arithmetic(file: _ParsedFile) -> Model:
    """Read the statements in real variables, or else in the words of an algebra, or else in real parts."""
    if "operator" not in _first_words(file.statements, "variables"):
        with suppress(NeedsAlgebraError):
            return _Reader(file).read()
    with suppress(NeedsRealPartsError):
        return _WordReader(file).read()
    return _RealPartsReader(file).read()


def _of_kind(nodes: Sequence[Node], wanted: str) -> list[Node]:
    return [node for node in nodes if node[KIND] == wanted]


def _first_words(statements: Sequence[Node], wanted: str) -> list[str]:
    """List the first token of each statement of one kind: the keyword of a declaration, or the name of a parameter."""
    return [first.value for _, _, first, *_ in _of_kind(statements, wanted)]


def _has_claim(statements: Sequence[Node]) -> bool:
    """Tell whether there is a `nonnegative` statement, or one with an `on` domain."""
    constraints = [parts for kind, _, *parts in statements if kind == "constraint"]
    conditions = [condition for _label, condition, *_ in constraints]
    has_domain = any(domain for _label, _condition, domain, *_ in constraints)
    return has_domain or "nonnegative" in _first_words(conditions, "keyword")


def _items(vector: Node) -> list[Node]:
    _, _, _bracket, items = vector
    return items


class _Reader:
    """Gathers the parts of a model, one statement at a time. `read` lists the kinds of statement in pop.lark."""

    def __init__(self, file: _ParsedFile) -> None:
        source, self.statements, limits, self.overrides, self.converted = file
        self.source = source
        self.given_numbers: list[tuple[str, Rational]] = []
        declaring_keywords = _first_words(self.statements, "variables")
        self.is_sos_program = "decision" in declaring_keywords or _has_claim(self.statements)
        is_implicit = "var" not in declaring_keywords and "operator" not in declaring_keywords
        self.scope = self._evaluator()(source, limits, implicit=is_implicit)
        self.scope.knows_pi = self.scope.knows_pi or has_angles_and_pi(source.text, self.statements)
        self._has_list_of_lists = LIST_OF_LISTS.search(source.text) is not None
        self.states_objective = bool(_first_words(self.statements, "objective"))

        self.declared: dict[int, Variable] = {}
        self.rules = StatementClassifier(self.declared, self.scope.decisions, self.scope)
        self.unknowns: list[Unknown] = []
        self.sense: Sense = "minimize"
        self.objective: Polynomial | None = None
        self.constraints: list[Constraint] = []
        self.irrational_bounds: list[Constraint] = []
        self.matrices: list[MatrixConstraint] = []
        self.patterns: list[Pattern] = []
        self.sets: list[VariableSet] = []
        self.summands: Summands = {}

    def _evaluator(self) -> type[PopExpressions]:
        return SosExpressions if self.is_sos_program else PopExpressions

    def read(self) -> Model:
        self._check_overrides()
        methods: dict[str, Callable[..., None]] = {
            "parameter": self._parameter,
            "definition": partial(run_definition, self.scope),
            "variables": self._variables,
            "objective": self._objective,
            "constraint": self._constraint,
        }
        for kind, at, *parts in self.statements:
            with self.scope.statement(at):
                methods[kind](*parts)
        if self.objective is None and not (self.is_sos_program or self.constraints or self.matrices):
            raise self.source.error(
                "the problem has no objective and no constraint; write 'minimize' and a polynomial", 0
            )
        model = self._finished(self._model())
        if self.is_sos_program and not model.is_sos_program:
            raise self.source.error(NOTHING_CLAIMED, 0)
        return model

    def _finished(self, draft: Model) -> Model:
        return lifted(self.scope, draft, self._in_final_order)

    def _check_overrides(self) -> None:
        declared = _first_words(self.statements, "parameter")
        for name in self.overrides:
            if name not in declared:
                raise PopcError(f"{self.source.file} has no parameter '{name}'{suggestion(str(name), declared)}")

    def _model(self) -> Model:
        variables = [self.declared.get(number) or Variable(name) for name, number in self.scope.variables.items()]
        return Model(
            tuple(variables),
            Polynomial() if self.objective is None else self.objective,
            self.sense,
            (*self.constraints, *self.irrational_bounds),
            tuple(self.matrices),
            tuple(self.patterns),
            rounded=self.scope.rounded,
            sets=tuple(self.sets),
            summands=tuple(self.summands),
            unknowns=tuple(self.unknowns),
            reading=Reading(remarks=tuple(self._remarks()), parameters=tuple(self.given_numbers)),
        )

    def _remarks(self) -> Iterator[str]:
        for name in NAMES_OF_CONSTANTS:
            if name in self.scope.variables and self.scope.variables[name] not in self.declared:
                yield f"{name} is read as a variable, and not as a constant"

    def _in_final_order(self, model: Model) -> Model:
        """Order the variables: the declared ones as declared, the others in natural order, and then the added ones."""
        own = len(model.variables) - model.reading.added
        undeclared = [number for number in range(own) if number not in self.declared]
        undeclared.sort(key=lambda number: validation.natural(model.variables[number].name))
        order = [*self.declared, *undeclared, *range(own, len(model.variables))]
        if order == sorted(order):
            return model
        return model.reordered(order)

    # Statements that define names

    def _parameter(self, token: Token, equals: Token, node: Node) -> None:
        name = new_name(self.scope, token, equals)
        value: parameters.ParameterArray | Value
        if name in self.overrides:
            value = self._given(name, default=node)
            if not isinstance(value, list | Polynomial):
                self.given_numbers.append((name, Rational(value)))
        else:
            value = parameters.datum(self.scope, node)
        if isinstance(value, list):
            self.scope.arrays[name] = value
        else:
            self.scope.names[name] = value

    def _given(self, name: str, default: Node) -> parameters.ParameterArray | Value:
        if name not in self.converted:
            self.converted[name] = parameters.given(self.scope, name, self.overrides[name], default), self.scope.rounded
        value, was_rounded = self.converted[name]
        self.scope.rounded |= was_rounded
        if parameters.is_complex(value):
            self.scope.admit_complex_data(name)
        return value

    def _variables(self, keyword: Token, *declarations: Node) -> None:
        for kind, run in groupby(declarations, key=itemgetter(KIND)):
            declarations_of_kind = list(run)
            if kind != "unknown":
                declared, bounds = declare(self.scope, keyword, declarations_of_kind)
                self._add(declared)
                self.irrational_bounds += bounds
            elif keyword.value == "decision":
                self._unknowns(declarations_of_kind)
            else:
                cause = f"an unknown polynomial is declared with decision, not {keyword.value}"
                raise self.scope.error(cause, declarations_of_kind[0][AT])

    def _unknowns(self, declarations: Sequence[Node]) -> None:
        for unknown, coefficients in declare_unknowns(self.scope, declarations):
            self.unknowns.append(unknown)
            self._add(coefficients)

    def _add(self, declared: dict[int, Variable]) -> None:
        self.declared |= declared
        self.scope.decisions.update(number for number, variable in declared.items() if variable.kind == "decision")

    # The objective

    def _objective(self, sense: Token, label: Token | None, node: Node) -> None:
        if self.objective is not None:
            raise PopcError("the problem has an objective already")
        self.objective = self._read_objective(node)
        if sense.value.startswith("max"):
            self.sense = "maximize"
        if self.is_sos_program:
            cost = self.objective if self.sense == "minimize" else -self.objective
            check_objective(cost, self.scope.decisions)

    def _bare_polynomial(self, node: Node, clauses: Sequence[Node]) -> None:
        """Take a polynomial as the objective, if it comes before all constraints in a file with no `minimize`."""
        is_first = self.objective is None and not self.constraints
        needs_objective = is_first and not self.states_objective and not self.is_sos_program
        if clauses or not needs_objective or starts_with_misspelt_sense(self.scope, node):
            advice = advice_on_commutation(node) or "to continue the line before, indent it deeper"
            raise PopcError(f"this line has no <=, >= or ==; {advice}")
        self.objective = self._read_objective(node)

    def _read_objective(self, node: Node) -> Polynomial:
        with self.scope.noting_summands() as self.summands:
            return self.scope.polynomial(node)

    # Constraints and patterns

    def _constraint(self, label: Token | None, condition: Node, domain: list[Node] | None, *clauses: Node) -> None:
        kind, _, *parts = condition
        if len(parts) == 1 and not domain:
            self._without_relation(parts[0], clauses)
            return
        name = label.value if label else ""
        for _ in self.scope.loops(clauses):
            own = domain_of(self.scope, domain) if domain else ()
            if kind == "keyword":
                keyword, node = parts
                self._keyword_statement(keyword.value, node, name, own)
            else:
                self._add_constraints(constraints_of(self.scope, condition, name, own))

    def _without_relation(self, node: Node, clauses: Sequence[Node]) -> None:
        if is_set(self.scope, node):
            self.sets += [set_of(self.scope, node) for _ in self.scope.loops(clauses)]
        else:
            self._bare_polynomial(node, clauses)

    def _add_constraints(self, stated: list[Stated]) -> None:
        for constraint, written in stated:
            if self.is_sos_program:
                self.constraints += self.rules.plain(constraint, written)
            else:
                self.constraints.append(constraint)

    def _keyword_statement(self, keyword: str, node: Node, name: str, domain: Domain) -> None:
        """Run a `nonnegative`, a `psd` or a `pattern` statement."""
        if keyword == "nonnegative" and not self._is_matrix(node):
            polynomial, written = self.scope.as_written(self.scope.polynomial, node)
            self._add_constraints([(Constraint("nonnegative", polynomial, name, domain=domain), written)])
        elif keyword in ("nonnegative", "psd"):
            self.matrices.append(self._matrix(keyword, node, name, domain))
        elif domain:
            raise PopcError("a pattern has no domain")
        else:
            pattern = pattern_of(self.scope, node)
            patterns.check(pattern, self.scope.decisions, self.scope.limits)
            self.patterns.append(pattern)

    def _is_matrix(self, node: Node) -> bool:
        """Tell whether a claim is about a matrix. A long polynomial is not searched if the file can have no matrix."""
        may_be_one = bool(self.scope.symmetric) or self._has_list_of_lists
        return node[KIND] == "vector" or (may_be_one and matrices.is_matrix(self.scope, node))

    def _matrix(self, keyword: str, node: Node, name: str, domain: Domain) -> MatrixConstraint:
        scope = self.scope
        is_flat_list = node[KIND] == "vector" and any(row[KIND] not in matrices.LISTS for row in _items(node))
        if is_flat_list or not matrices.is_matrix(scope, node):
            raise PopcError(f"{keyword} takes a matrix by rows, as in {keyword} [[1, x], [x, y]]")
        rows, written = scope.as_written(partial(matrices.rows_of, scope), node)
        real_rows = scope.real_matrix(rows, node[AT])
        matrix = validation.symmetric([[scope.finished(entry, node[AT]) for entry in row] for row in real_rows])
        stated = MatrixConstraint(matrix, name, is_claim=keyword == "nonnegative", domain=domain)
        return self.rules.plain_matrix(stated, written) if self.is_sos_program else stated


class _RealPartsReader(_Reader):
    """Reads a problem with complex numbers as an ordinary one, in the real and imaginary parts of its variables."""

    def _evaluator(self) -> type[PopExpressions]:
        return RealPartsSosExpressions if self.is_sos_program else RealPartsExpressions


class _WordReader(_Reader):
    """Reads a model with an algebra. It notes the place of each statement, since a later `commute` may mend one."""

    scope: WordExpressions

    def __init__(self, file: _ParsedFile) -> None:
        super().__init__(file)
        self.scope.has_operators = "operator" in _first_words(self.statements, "variables")
        if self.is_sos_program and not self.scope.has_operators:
            raise NeedsRealPartsError
        self._place_of_objective = 0
        self._places: list[int] = []

    def _evaluator(self) -> type[PopExpressions]:
        return WordExpressions

    def _finished(self, draft: Model) -> Model:
        places = StatementPlaces(self._place_of_objective, self._places + [0] * len(self.irrational_bounds))
        return with_algebra(self.scope, draft, list(self.declared), places)

    def _variables(self, keyword: Token, *declarations: Node) -> None:
        if keyword.value == "decision":
            self.scope.needs_real_model("decisions", keyword.start_pos)
        known = len(self.declared)
        super()._variables(keyword, *declarations)
        added = islice(reversed(self.declared.values()), len(self.declared) - known)
        if any(variable.kind == "integer" for variable in added):
            self.scope.needs_real_model("integer variables", keyword.start_pos)

    def _objective(self, sense: Token, label: Token | None, node: Node) -> None:
        if self.is_sos_program:
            raise PopcError("a problem with operators has an objective or claims, and not both")
        super()._objective(sense, label, node)

    def _read_objective(self, node: Node) -> Polynomial:
        self._place_of_objective = node[AT]
        return self.scope.polynomial(node)

    def _constraint(self, label: Token | None, condition: Node, domain: list[Node] | None, *clauses: Node) -> None:
        super()._constraint(label, condition, domain, *clauses)
        self._places += [condition[AT]] * (len(self.constraints) - len(self._places))

    def _add_constraints(self, stated: list[Stated]) -> None:
        self.constraints += [constraint for constraint, _ in stated]

    def _without_relation(self, node: Node, clauses: Sequence[Node]) -> None:
        if is_set(self.scope, node):
            self.scope.needs_real_model("sets", node[AT])
        if self.scope.has_operators and is_commutation(self.scope, node):
            for _ in self.scope.loops(clauses):
                run_commutation(self.scope, node)
        else:
            self._bare_polynomial(node, clauses)

    def _keyword_statement(self, keyword: str, node: Node, name: str, domain: Domain) -> None:
        if keyword == "pattern":
            self.scope.needs_real_model("patterns", node[AT])
        if keyword == "psd" or self._is_matrix(node):
            self.scope.real_matrix([], node[AT])
        super()._keyword_statement(keyword, node, name, domain)
