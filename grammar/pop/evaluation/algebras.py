"""The evaluators for .pop files with complex numbers or operators: `im`, `conj`, `real`, `imag`, `expect`, `trace`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

from popc.grammar.pop.evaluation import calculus
from popc.grammar.pop.evaluation.expressions import PopExpressions
from popc.grammar.pop.evaluation.sos_expressions import SosExpressions
from popc.grammar.pop.lexing.keywords import NAME_OF_UNIT
from popc.grammar.shared.algebras.complex_numbers import IM, ComplexArithmetic
from popc.grammar.shared.algebras.real_parts import RealPartsArithmetic, sum_of_parts, variables_of_parts
from popc.grammar.shared.algebras.words import WordArithmetic, conjugate_variables
from popc.grammar.shared.expansion.values import Modulus, Side, Value, as_number, as_polynomial
from popc.grammar.shared.text.source import Source
from popc.grammar.shared.text.syntax import AT, KIND, Node
from popc.ir.limits import Limits
from popc.ir.model import Variable


class ComplexExpressions(PopExpressions, ComplexArithmetic):
    """Evaluates the forms that all problems with complex numbers have."""

    def on_name(self, node: Node) -> Value:
        name = node[-1]
        if name == NAME_OF_UNIT and not self.defines(name) and name not in self.families:
            return IM
        return super().on_name(node)

    def parameter(self, node: Node) -> Value:
        """Evaluate the value of a parameter, which may be complex."""
        value = self.value(node)
        if as_number(value) is None and self.is_complex_number(value):
            self._check_representable(as_polynomial(value), node[AT])
            return value
        return super().parameter(("known", node[AT], value))

    def admit_complex_data(self, parameter: str) -> None:
        """Accept complex data as they are."""

    def _functions_of_one_argument(self) -> dict[str, Callable[[Value, int], Value]]:
        return {"conj": self.adjoint, "real": self.real_part, "imag": self.imaginary_part}

    def other_call(self, name: str, arguments: Sequence[Node], at: int) -> Value:
        function = self._functions_of_one_argument().get(name.lower())
        if function is None or self.defines(name):
            return super().other_call(name, arguments, at)
        if len(arguments) != 1:
            raise self.error(f"{name} takes one argument", at)
        return function(self.value(arguments[0]), at)

    def side(self, node: Node) -> Side:
        """Evaluate a node, but leave an outermost abs(p) undone, since it may only be needed squared."""
        if node[KIND] == "call":
            _, at, token, arguments = node
            is_taken = self.defines(token.value) or token.value in self.families
            if token.value.lower() == "abs" and len(arguments) == 1 and not is_taken:
                return Modulus(self.value(arguments[0]), at)
        return self.value(node)

    def on_power(self, node: Node) -> Value:
        _, _, base_node, exponent = node
        base = self.side(base_node)
        if isinstance(base, Modulus):
            return self.power_of_modulus(base, self.value(exponent), exponent[AT])
        return self.power(base, self.value(exponent), exponent[AT])

    def _sum_over(self, body: Node, clauses: Sequence[Node], at: int) -> Value:
        """Evaluate a sum term by term. Templates and batches know only the products of real variables."""
        return self.total((("+", self.value(body)) for _ in self.iterations_of(body, clauses)), at)


class RealPartsExpressions(ComplexExpressions, RealPartsArithmetic):
    """Evaluates each complex variable as x + im*y. Its name is among the `variables`, with the number of x."""

    def declare_complex(self, number: int, name: str, at: int) -> dict[int, Variable]:
        real, imaginary = variables_of_parts(name)
        other = self.add_variable(imaginary.name, at)
        self.names[name] = sum_of_parts(number, other)
        return {number: real, other: imaginary}

    def variable_named(self, name: str) -> int | None:
        return None if name in self.names else super().variable_named(name)

    def _member(self, family: str, indices: str, at: int) -> Value:
        name = f"{family}[{indices}]"
        return self.on_name(("name", at, name)) if name in self.names else super()._member(family, indices, at)


class RealPartsSosExpressions(RealPartsExpressions, SosExpressions):
    """Evaluates a sums-of-squares program in complex variables."""


class WordExpressions(ComplexExpressions, WordArithmetic):
    """Evaluates expressions to words in operators, complex variables and their conjugates."""

    def __init__(self, source: Source, limits: Limits, *, implicit: bool) -> None:
        super().__init__(source, limits, implicit=implicit)
        self.operator_families: dict[str, list[int]] = defaultdict(list)

    def declare_complex(self, number: int, name: str, at: int) -> dict[int, Variable]:
        variable, conjugate = conjugate_variables(name)
        other = self.add_variable(conjugate.name, at)
        self.add_conjugates(number, other)
        return {number: variable, other: conjugate}

    def declare_operator(self, number: int, variable: Variable) -> None:
        self.add_operator(number, variable.kind)
        family, bracket, _ = variable.name.partition("[")
        if bracket:
            self.operator_families[family].append(number)

    def variable_named(self, name: str) -> int | None:
        """Keep operators from the fast path for plain sums, which sorts each product."""
        number = super().variable_named(name)
        return None if number in self.operators else number

    def _functions_of_one_argument(self) -> dict[str, Callable[[Value, int], Value]]:
        return super()._functions_of_one_argument() | {
            "expect": lambda value, at: self.expectation("expect", value, at),
            "trace": lambda value, at: self.expectation("trace", value, at),
        }

    def on_call(self, node: Node) -> Value:
        _, at, token, _ = node
        name = token.value
        if name.lower() in calculus.FUNCTIONS and name not in self.families and not self.is_data(name):
            self.needs_real_model(f"the function {name}", at)
        return super().on_call(node)

    def on_mean(self, node: Node) -> Value:
        self.needs_real_model("the function mean", node[AT])
