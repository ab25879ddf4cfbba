"""The evaluator of .pop expressions. It adds lists, function calls, and sums and products over loops to the scope."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from popc.grammar.pop.evaluation import calculus, parameters
from popc.grammar.pop.evaluation.batches import BatchedSum
from popc.grammar.pop.evaluation.loops import LoopScope, loop_indices
from popc.grammar.pop.evaluation.templates import SumTemplate
from popc.grammar.pop.lexing.keywords import OF_COMPLEX_NUMBERS
from popc.grammar.shared.algebras.signals import NeedsAlgebraError
from popc.grammar.shared.expansion import elementary
from popc.grammar.shared.expansion.values import Value
from popc.grammar.shared.expansion.written_squares import squares_of, with_squares
from popc.grammar.shared.text.syntax import AT, KIND, Node
from popc.ir.errors import PopcError, suggestion
from popc.ir.polynomial import Polynomial

GENERATORS = ("sum", "prod")
ADVICE_ON_ALGEBRAS = {
    **dict.fromkeys(OF_COMPLEX_NUMBERS, "declare the variables, as in: var z complex"),
    **dict.fromkeys(["expect", "trace"], "it takes a polynomial in operators, which are declared as in: operator A, B"),
    **dict.fromkeys(["conjugate", "adjoint", "dagger"], "write conj(p)"),
    "commute": "it is a statement of its own about operators, which are declared as in: operator A, B",
    "re": "the real part is real(p)",
    "im": "the imaginary part is imag(p), and a product with the imaginary unit is im*(p)",
}
TEMPLATE_AFTER = 20
"""This many terms of a sum are expanded one by one before a fast path is tried. A shorter sum would not repay it."""


class PopExpressions(LoopScope):
    """Evaluates the expressions of a .pop file to polynomials."""

    # Lists and tables

    def on_vector(self, node: Node) -> Value:
        raise self.error("square brackets hold indices, bounds, arrays and psd matrices; group with ( )", node[AT])

    on_comprehension = on_vector

    def items(self, node: Node) -> Iterator[Node]:
        """Yield the nodes of a list.

        A list with loops yields its body in each iteration, to be evaluated before the next.
        """
        kind, _, _bracket, listed, *clauses = node
        if kind == "vector":
            yield from listed
        else:
            yield from (listed for _ in self.iterations_of(listed, clauses))

    def on_table(self, node: Node) -> Value:
        raise self.error('a table is the value of a parameter, as in: param E = table("edges.csv")', node[AT])

    # Functions

    def on_call(self, node: Node) -> Value:
        """Evaluate name(...), which may be a built-in function, an unknown polynomial or an index in MATLAB's style."""
        _, at, token, arguments = node
        name = token.value
        self.steps += len(arguments)
        if name in self.families or self.is_data(name):
            return self.on_indexed(node)
        if name.lower() == "len" and len(arguments) == 1:
            return len(parameters.array(self, arguments[0], "len takes an array, or a row of one"))
        if name in self.arguments_of:
            return calculus.at_a_point(self, name, arguments, at)
        if name.lower() in calculus.FUNCTIONS:
            return calculus.FUNCTIONS[name.lower()](self, arguments, at)
        if name.lower() in elementary.EXTREMA or (name.lower() in elementary.NAMES and not self.defines(name)):
            return elementary.applied(self, name.lower(), list(map(self.value, arguments)), at)
        if name == "Rational" and len(arguments) == 2:
            numerator, denominator = arguments
            return self.quotient([self.value(numerator)], [(self.value(denominator), at)], at)
        if self._is_matlab_index(name, arguments):
            return self.on_indexed(node)
        return self.other_call(name, arguments, at)

    def other_call(self, name: str, arguments: Sequence[Node], at: int) -> Value:
        """Evaluate a call that a problem in real variables does not have."""
        if name.lower() in OF_COMPLEX_NUMBERS and not self.implicit and not self.defines(name):
            raise NeedsAlgebraError(f"{name} takes a complex number", self.locate(at))
        raise self._not_a_function(name, at)

    def on_member_call(self, node: Node) -> Value:
        """Evaluate V[i](...), a call of one of a family of unknown polynomials."""
        _, at, token, indices, arguments = node
        name = f"{token.value}[{self.indices(indices)}]"
        if name not in self.arguments_of:
            raise self.error(f"{name} is not an unknown polynomial", at)
        self.steps += len(arguments)
        return calculus.at_a_point(self, name, arguments, at)

    def on_mean(self, node: Node) -> Value:
        _, at, _function, integrand, restrictions, *clauses = node
        return calculus.mean(self, integrand, restrictions, clauses, at)

    def _is_matlab_index(self, name: str, arguments: Sequence[Node]) -> bool:
        """Tell whether a call is like x(1), which means x[1].

        With a longer name or other arguments, it is more likely meant as a function or a product.
        """
        return len(name) == 1 and not self.defines(name) and all(argument[KIND] == "number" for argument in arguments)

    def _not_a_function(self, name: str, at: int) -> PopcError:
        if self.defines(name):
            return self.error(f"'{name}' is not a function; for a product write {name}*(...)", at)
        if name.lower() in GENERATORS:
            return self.error(f"{name} needs a range, as in {name}(x[i] for i in 1..n)", at)
        if name.lower() in ADVICE_ON_ALGEBRAS:
            return self.error(f"the function '{name}' is not supported here; {ADVICE_ON_ALGEBRAS[name.lower()]}", at)
        if len(name) > 1:
            return self.unsupported(name, at, suggestion(name, [*GENERATORS, *calculus.FUNCTIONS, *elementary.NAMES]))
        return self.unsupported(name, at, f"; for a product write {name}*(...), and for an index {name}[...]")

    # Generators

    def on_generator(self, node: Node) -> Value:
        """Evaluate sum(... for ...), or the same with prod, min or max."""
        _, at, token, body, *clauses = node
        function = token.value.lower()
        if function == "sum":
            return self._sum_over(body, clauses, at)
        if function == "prod":
            return self.product((self.value(body) for _ in self.iterations_of(body, clauses)), at)
        if function in elementary.EXTREMA:
            return elementary.applied(self, function, [self.value(body) for _ in self.iterations_of(body, clauses)], at)
        raise self.error(f"a range goes with sum, prod, min or max{suggestion(token.value, GENERATORS)}", at)

    def _sum_over(self, body: Node, clauses: Sequence[Node], at: int) -> Value:
        """Evaluate a sum over loops. After the first terms it tries a template, and failing that, batches."""
        template: SumTemplate | None = None
        indices = loop_indices(clauses)
        hides_a_name = any(map(self.defines, indices))

        def terms() -> Iterator[tuple[str, Value]]:
            nonlocal template
            iterations = self.iterations_of(body, clauses)
            for done, _ in enumerate(iterations):
                if done == TEMPLATE_AFTER:
                    template = SumTemplate.of(self, body, indices)
                    if template is None and not hides_a_name and BatchedSum.can_batch(body):
                        yield from BatchedSum(self, body, sorted(indices)).terms(iterations)
                        return
                yield "+", template.instance() if template else self.value(body)

        total = self.total(terms(), at)
        if template is None or not isinstance(total, Polynomial):
            return total
        squares_of_instances = self.square_tracker.of_long_sum(template.body, template.places)
        return with_squares(total, [*squares_of(total), *squares_of_instances])
