"""The functions diff, subs, integral and mean of the .pop language, and calls of unknown polynomials."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from popc.grammar.pop.evaluation.loops import LoopScope
from popc.grammar.shared import validation
from popc.grammar.shared.algebras.complex_numbers import has_letter
from popc.grammar.shared.expansion import calculus, means
from popc.grammar.shared.expansion.function_table import IMAGINARY_UNIT
from popc.grammar.shared.expansion.values import Value, as_number
from popc.grammar.shared.text.syntax import AT, Node
from popc.ir.model import Constraint


def ordinary_variable(scope: LoopScope, node: Node, functions: Sequence[str] = ()) -> int:
    """Evaluate an argument that must be a single variable, and no decision. It may also be one of these functions."""
    value = scope.value(node)
    if has_letter(value, IMAGINARY_UNIT):
        raise scope.error("this must be a real variable, such as real(z) or imag(z)", node[AT])
    variable = validation.as_variable(scope.finished(value, node[AT]))
    is_allowed = variable is not None and scope.functions.name_of(variable) in (None, "ratio", *functions)
    if variable is None or variable in scope.decisions or not is_allowed:
        raise scope.error("this must be a variable, and no decision", node[AT])
    return variable


def at_a_point(scope: LoopScope, name: str, arguments: Sequence[Node], at: int) -> Value:
    """Evaluate a call such as V(1, y), which substitutes the arguments for the variables of an unknown polynomial."""
    variables = scope.arguments_of[name]
    if len(arguments) != len(variables):
        raise scope.error(f"{name} takes {len(variables)} arguments, not {len(arguments)}", at)
    with scope.binding() as bound:
        bound.update(variables)
        unknown = scope.unknown(name)
    return calculus.substituted(scope, unknown, dict(zip(variables, map(scope.value, arguments))), at)


def _diff(scope: LoopScope, arguments: Sequence[Node], at: int) -> Value:
    """Evaluate diff(p, x, ...). A number after a variable is the order of the derivative in it."""
    if len(arguments) < 2:
        raise scope.error("diff takes a polynomial and a variable: diff(V, x), diff(V, x, 2) or diff(V, x, y)", at)
    first, *waiting = arguments
    value = scope.value(first)
    while waiting:
        variable = ordinary_variable(scope, waiting.pop(0))
        has_count = bool(waiting) and as_number(scope.value(waiting[0])) is not None
        times = scope.integer(waiting.pop(0), "the order of a derivative") if has_count else 1
        if times < 0:
            raise scope.error("the order of a derivative must not be negative", at)
        value = calculus.derivative(scope, value, variable, times, at)
    return value


def _subs(scope: LoopScope, arguments: Sequence[Node], at: int) -> Value:
    first, *pairs = arguments
    if not pairs or len(pairs) % 2:
        raise scope.error("subs takes a polynomial, and then each variable with its value: subs(V, x, 1, y, 0)", at)
    with scope.binding() as bound:
        variables = [ordinary_variable(scope, node) for node in pairs[::2]]
        bound.update(variables)
        value = scope.value(first)
    if len(bound) < len(variables):
        raise scope.error("subs names a variable twice", at)
    return calculus.substituted(scope, value, dict(zip(variables, map(scope.value, pairs[1::2]))), at)


def _integral(scope: LoopScope, arguments: Sequence[Node], at: int) -> Value:
    try:
        integrand, variable, lower, upper = arguments
    except ValueError:
        raise scope.error("integral takes a polynomial, a variable and two ends: integral(p, x, -1, 1)", at) from None
    ends = scope.value(lower), scope.value(upper)
    with scope.binding() as bound:
        value = scope.value(integrand)
        number = ordinary_variable(scope, variable)
        bound.add(number)
    return calculus.integral(scope, value, number, *ends, at)


def mean(scope: LoopScope, integrand: Node, restrictions: Sequence[Node], clauses: Sequence[Node], at: int) -> Value:
    """Evaluate mean(p on ...). The `for` and `if` clauses repeat the constraints of the domain."""
    with scope.binding() as bound:
        value = scope.value(integrand)
        domain = [part for _ in scope.loops(clauses) for node in restrictions for part in _restrictions(scope, node)]
        bound.update(*(restriction.polynomial.variables for restriction in domain))
        if not scope.decisions.isdisjoint(bound):
            raise scope.error("the domain of a mean holds no decision", at)
    return means.mean(scope, value, domain, at)


def _restrictions(scope: LoopScope, node: Node) -> Iterator[Constraint]:
    """Yield a constraint for each relation of a chain such as a <= x <= b, or for each end of an interval."""
    kind, at, *parts = node
    if kind == "membership":
        member, _bracket, lower, upper = parts
        nodes, relations = [lower, member, upper], ["<=", "<="]
    else:
        nodes, relations = parts[::2], [token.value for token in parts[1::2]]
    if not relations or not {"<=", ">=", "=="}.issuperset(relations):
        raise scope.error("this needs <=, >= or ==, as in: mean(p on x^2 + y^2 <= 1)", at)
    sides = list(map(scope.value, nodes))
    for relation, left, right in zip(relations, sides, sides[1:]):
        above, below = (right, left) if relation == "<=" else (left, right)
        difference = scope.finished(scope.difference(above, below, at), at)
        yield Constraint("equation" if relation == "==" else "inequality", difference)


def _mean_without_domain(scope: LoopScope, arguments: Sequence[Node], at: int) -> Value:
    raise scope.error("mean takes a polynomial and a domain: mean(p on x^2 + y^2 <= 1)", at)


FUNCTIONS: dict[str, Callable[[LoopScope, Sequence[Node], int], Value]] = {
    "diff": _diff,
    "subs": _subs,
    "integral": _integral,
    "mean": _mean_without_domain,
}
