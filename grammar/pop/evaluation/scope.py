"""What the names of a .pop file mean: its variables, parameters and definitions, with or without indices."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

from popc.grammar.pop.evaluation import parameters
from popc.grammar.pop.evaluation.parameters import ParameterArray
from popc.grammar.pop.lexing.keywords import ELEMENTARY, NAME_OF_UNIT, NAMES_OF_PI, RESERVED
from popc.grammar.shared.algebras.signals import NeedsAlgebraError
from popc.grammar.shared.expansion import elementary
from popc.grammar.shared.expansion.arithmetic import Summands
from popc.grammar.shared.expansion.evaluator import INFINITIES, MOST_CANDIDATES, Evaluator, factors_of_term
from popc.grammar.shared.expansion.plain_sums import PartialSum
from popc.grammar.shared.expansion.sos.statements import KindsPresent
from popc.grammar.shared.expansion.values import UNIT, Side, Value, plain
from popc.grammar.shared.text.source import LONGEST_QUOTED_NAME, Source
from popc.grammar.shared.text.syntax import AT, KIND, Node
from popc.ir.errors import PopcError, suggestion
from popc.ir.limits import Limits
from popc.ir.model import Variable
from popc.ir.polynomial import Polynomial

Evaluated = TypeVar("Evaluated")

NEVER_IMPLICIT = frozenset([*INFINITIES, "nan", *RESERVED])
NUMBERED_NAME = re.compile(r"(?P<family>.*[^0-9_])_?(?P<index>[0-9]+)")
"""This matches a name such as x1 or x_1, which may stand for x[1]."""
LONGEST_NUMBERED_NAME = 200
"""`NUMBERED_NAME` sees no more of a name, since it backtracks."""
DIGIT_GROUP = re.compile(r"(?<=[0-9])_[0-9]")
STRAY_WORD = re.compile(r"(?i)(?<=[\w)\]][ \t])(?:(?:integer|binary|where|with|forall)\b|on[ \t]++-?[\w(])")
"""This matches a word that was meant as a keyword, as in `x >= 0 integer` or `x^2 >= x on x >= 1`."""
NOT_NOTED = KindsPresent(decisions=False, ordinary_variables=False)


class Scope(Evaluator):
    """The tables of the names that the statements so far have declared, and the evaluation of a name."""

    def __init__(self, source: Source, limits: Limits, *, implicit: bool) -> None:
        super().__init__(source, limits)
        self.implicit = implicit
        """Whether an unknown name is a new free variable."""
        self.knows_pi = not implicit
        """Whether an unknown name `pi` is the constant."""
        self.names: dict[str, Value] = {}
        """The values of scalar parameters, of definitions, and of the indices of the loops that are running."""
        self.arrays: dict[str, ParameterArray] = {}
        """The array parameters, and the rows that the running loops have reached."""
        self.indexed_definitions: set[str] = set()
        """The families that `let` defines with an index. Their members, such as r[1], are in `names`."""
        self.summands_of: dict[str, Summands] = {}
        """The nonlinear summands of each definition that has any, which are noted again wherever it is used."""
        self.variables: dict[str, int] = {}
        """The number of each variable, by its full name, such as x[1,2]."""
        self.decisions: set[int] = set()
        self.arguments_of: dict[str, list[int]] = {}
        """The variables of each unknown polynomial."""
        self.families_of_unknowns: set[str] = set()
        """The families of unknown polynomials. They are in `indexed_definitions` too."""
        self.symmetric: dict[str, range] = {}
        """The range of both indices of each symmetric matrix."""
        self.families: dict[str, str] = {}
        """The families of indexed variables, each with its declaration as an error message quotes it."""

    # Names

    def defines(self, name: str) -> bool:
        return name in self.names or name in self.variables or self.is_data(name)

    def is_data(self, name: str) -> bool:
        """Tell whether the name is an array or an indexed definition, so that with indices it is no variable."""
        return name in self.arrays or name in self.indexed_definitions

    def add_variable(self, name: str, at: int) -> int:
        count = len(self.variables)
        self.check("variables", count + 1, "the problem has {} variables", at)
        return self.variables.setdefault(name, count)

    def variable_named(self, name: str) -> int | None:
        if not self.implicit:
            return self.variables.get(name)
        family, _, _ = name.partition("[")
        if family in self.names or self.is_data(family):
            return None
        if name not in self.variables:
            ((_, factor),) = factors_of_term(("term", 0, name))
            self.value(factor)
        return self.variables.get(name)

    def plain_sum(self, node: Node) -> PartialSum | None:
        if self.implicit and self.arrays:
            # An array may have taken the name of a family of variables.
            self.plain_sums.forget_names()
        return super().plain_sum(node)

    def define(self, name: str, node: Node) -> None:
        """Evaluate the body of a `let`, and bind the name to its value."""
        with self.noting_summands() as summands:
            value = self.value(node)
        self.keep(value, node[AT])
        self.names[name] = value
        if summands:
            self.summands_of[name] = summands

    def on_name(self, node: Node) -> Value:
        """Look up a name. In a file with no `var` line, an unknown name becomes a new variable."""
        _, at, name = node
        if name in self.names:
            if name in self.summands_of and self.summands is not None:
                self.summands |= self.summands_of[name]
            return self.names[name]
        if name in self.variables:
            return Polynomial({(self.variables[name],): UNIT})
        if name in self.families:
            raise self.error(f"'{name}' needs an index: it is declared as {self.families[name]}", at)
        if self.is_data(name):
            raise self.error(f"'{name}' needs an index, as in {name}[1]", at)
        numbered = NUMBERED_NAME.fullmatch(name[:LONGEST_NUMBERED_NAME])
        if numbered and numbered["family"] in self.families:
            return self._member(numbered["family"], numbered["index"], at)
        if name.lower() in NEVER_IMPLICIT:
            raise self.error(f"'{name}' cannot be part of a polynomial", at)
        if self.knows_pi and name in NAMES_OF_PI:
            return elementary.pi(self, at)
        if not self.implicit and name == NAME_OF_UNIT and not self._as_known_names(name):
            raise NeedsAlgebraError("the imaginary unit is not real", self.locate(at))
        if not self.implicit:
            raise self._undeclared(name, at)
        self._check_is_meant_as_a_variable(name, at)
        return Polynomial({(self.add_variable(name, at),): UNIT})

    def _check_is_meant_as_a_variable(self, name: str, at: int) -> None:
        """Refuse a likely slip. With no `var` line, any stray word after an operand would be one more factor."""
        text = self.source.text
        if DIGIT_GROUP.match(text, at):
            raise self.error("a number has no separator: write 1000, and not 1_000", at)
        if STRAY_WORD.match(text, at):
            cause = f"'{name}' would be a variable and a factor here; declare the variables in a var line"
            raise self.error(cause, at)

    def _undeclared(self, name: str, at: int) -> PopcError:
        factors = self._as_known_names(name)
        if factors:
            return self.error(f"'{name}' is not declared; for a product write {'*'.join(factors)}", at)
        unindexed = [variable for variable in self.variables if "[" not in variable]
        candidates = islice([*self.arrays, *self.names, *self.families, *unindexed], MOST_CANDIDATES)
        return self.error(f"'{name[:LONGEST_QUOTED_NAME]}' is not declared{suggestion(name, candidates)}", at)

    def _as_known_names(self, word: str) -> list[str] | None:
        """Split a word into known names, as xy splits into x and y, or return None if it does not split."""
        if len(word) > LONGEST_QUOTED_NAME:
            return None
        spelling_up_to: dict[int, list[str]] = {0: []}
        for end in range(1, len(word) + 1):
            for start in list(spelling_up_to):
                if self.defines(word[start:end]):
                    spelling_up_to[end] = [*spelling_up_to[start], word[start:end]]
                    break
        return spelling_up_to.get(len(word))

    def on_known(self, node: Node) -> Value:
        """Return the value that a node already holds. The fast paths make such nodes."""
        _, _, value = node
        return value

    # Indices

    def on_indexed(self, node: Node) -> Value:
        _, at, token, arguments = node
        family = token.value
        if family in self.arrays:
            return self._number_in_array(family, arguments, at)
        first = arguments[0]
        if family == "Subscript" and len(arguments) > 1 and first[KIND] == "name":
            # Mathematica's Subscript[x, 1].
            _, _, family = first
            arguments = arguments[1:]
        elif first[KIND] == "vector" and len(arguments) == 1:
            # Mathematica's x[[1]].
            _, _, _, arguments = first
        elif family not in self.families and not self.is_data(family) and family.lower() in ELEMENTARY:
            raise self.error(elementary.without_brackets(family), at)
        return self._member(family, self.indices(arguments), at)

    def indices(self, arguments: Sequence[Node]) -> str:
        """Evaluate indices, and return them as they stand in a name, such as "1,2"."""
        self.steps += len(arguments)
        return ",".join([str(self.integer(argument, "an index")) for argument in arguments])

    def _number_in_array(self, name: str, arguments: Sequence[Node], at: int) -> Value:
        self.steps += len(arguments)
        value = parameters.as_scalar(parameters.entry(self, name, arguments))
        if isinstance(value, list):
            raise self.error(f"this is a row of {name}, and needs one more index", at)
        return value

    def _member(self, family: str, indices: str, at: int) -> Value:
        """Look up the member of a family. In a file with no `var` line, an unknown one becomes a new variable."""
        name = f"{family}[{indices}]"
        if name in self.variables:
            return Polynomial({(self.variables[name],): UNIT})
        if name in self.names:
            return self.on_name(("name", at, name))
        if family in self.families_of_unknowns:
            raise self.error(f"{name} is neither one of the unknown polynomials {family} nor a coefficient of one", at)
        if family in self.indexed_definitions:
            raise self.error(f"{name} is not defined: no let before this has that index", at)
        if family in self.families:
            raise self.error(f"{name} is out of range: the declaration is {self.families[family]}", at)
        if family.lower() in ELEMENTARY:
            raise self.error(elementary.without_brackets(family), at)
        if self.implicit and family not in self.names:
            return Polynomial({(self.add_variable(name, at),): UNIT})
        if self.defines(family):
            raise self.error(f"'{family}' takes no index", at)
        raise self._undeclared(family, at)

    def on_coefficient(self, node: Node) -> Value:
        """Look up a coefficient of an indexed unknown polynomial: V[i][2,0] is V[i,2,0]."""
        _, at, token, indices, bracket, exponents = node
        if token.value not in self.families_of_unknowns:
            raise self.error("unexpected '['; several indices share one bracket, as in m[1, 2]", bracket.start_pos)
        return self.on_indexed(("indexed", at, token, [*indices, *exponents]))

    # What the evaluators of complex numbers and operators override

    def parameter(self, node: Node) -> Value:
        """Evaluate the value of a scalar parameter, or an entry of an array."""
        number = self.real(node, "a parameter")
        return number if isinstance(number, Polynomial) else plain(number)

    def admit_complex_data(self, parameter: str) -> None:
        """Accept a complex value that the user has given to a parameter."""
        if self.implicit:
            raise PopcError(f"the parameter {parameter} may be complex only in a file that declares its variables")
        raise NeedsAlgebraError(f"the parameter {parameter} is not real")

    def side(self, node: Node) -> Side:
        """Evaluate a side of a relation."""
        return self._methods[node[KIND]](node)

    def declare_complex(self, number: int, name: str, at: int) -> dict[int, Variable]:
        """Make a declared name complex, and return the two variables that stand for it."""
        raise NeedsAlgebraError(f"{name} is not real", self.locate(at))

    def declare_operator(self, number: int, variable: Variable) -> None:
        """Make a declared name an operator."""
        raise NeedsAlgebraError(f"{variable.name} does not commute")

    # Hooks that do nothing here. `SosExpressions` overrides them, for sums-of-squares programs.

    def as_written(self, evaluate: Callable[[Node], Evaluated], node: Node) -> tuple[Evaluated, KindsPresent]:
        """Evaluate a node, and also return the kinds of variables that it is written with."""
        return evaluate(node), NOT_NOTED

    def note_family(self, name: str, *, of_decisions: bool) -> None:
        """Note that a family of variables is declared, even if it has no members."""

    def note_indexed_definition(self, name: str, body: Node, clauses: Sequence[Node]) -> None:
        """Note a `let` with an index, even if its loop is empty."""

    @contextmanager
    def binding(self) -> Iterator[set[int]]:
        """Yield a set for the variables that an integral or a substitution binds.

        They do not count as written in the block.
        """
        yield set()

    def unknown(self, name: str) -> Value:
        """Return the unknown polynomial of this name."""
        return self.names[name]
