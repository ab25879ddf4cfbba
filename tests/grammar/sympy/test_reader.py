import sys
from fractions import Fraction

import pytest
import sympy

import popc
from popc.grammar.read import parse_model

x, y, t = sympy.symbols("x y t")


def test_sympy_input_matches_the_language():
    p = sympy.Symbol("p", nonnegative=True)
    problem = popc.Problem(
        0.1 * p + x * y + Fraction(1, 3),
        [(x <= 2) & (x >= y), p >= 0],
        bounds={x: (-sympy.oo, 4), p: (None, 1.5)},
        sense="maximize",
        spin=y,
        variables=[y, x, p],
        psd=sympy.Matrix([[1, x], [x, p]]),
    )
    same = parse_model(
        "var y spin\nvar x <= 4\nvar p in [0, 1.5]\nmax p/10 + x*y + 1/3\nx <= 2\nx >= y\npsd [[1, x], [x, p]]"
    )
    assert set(problem.model.constraints) == set(same.constraints)
    assert (problem.model.variables, problem.model.objective) == (same.variables, same.objective)
    assert problem.model.matrices == same.matrices
    assert (problem.variables, problem.spin, problem.bounds[p]) == ([y, x, p], [y], (0, sympy.Rational(3, 2)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": sympy.exp(x)}, "'exp' is not supported"),
        ({"objective": None}, "no objective"),
        ({"constraints": [x == 1]}, "sympy.Eq"),
        ({"constraints": [x < 1]}, "strict"),
        ({"constraints": "x >= 0"}, "not a constraint"),
        ({"bounds": {x: 1}}, "a pair"),
        ({"variables": [y]}, "x is in the problem but not among"),
        ({"objective": sympy.Symbol("n", even=True)}, "symbol n has even=True"),
        ({"binary": [x], "spin": [x]}, "both binary and spin"),
        ({"objective": t, "decisions": [t], "nonnegative": [x - t**2]}, "affinely"),
        ({"patterns": [x]}, "not a pattern"),
    ],
)
def test_sympy_errors(arguments, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.Problem(**{"objective": x, **arguments})


def test_latex_is_abridged_and_escaped():
    assert len(popc.parse("min sum(x[i] for i in 1..999)\nx[i] >= 0 for i in 1..999")._repr_latex_()) < 1500
    assert "\\input" not in popc.Problem(sympy.Symbol("\\input{a}$"))._repr_latex_()


def test_wrapped_expressions():
    i = sympy.Symbol("i", integer=True)
    assert popc.Problem(sympy.Poly(x**2 + y)).objective == x**2 + y
    assert popc.Problem(sympy.Matrix([x, y]).T * sympy.Matrix([x, y])).objective == x**2 + y**2
    indexed = sympy.Sum(i * sympy.IndexedBase("m")[i, 0], (i, 1, 2))
    assert popc.Problem(indexed).model == parse_model("m[1, 0] + 2*m[2, 0]")


def test_assumptions_give_bounds_and_decide_constraints():
    n = sympy.Symbol("n", negative=True)
    assert popc.Problem(n, [n <= 1, n >= 1]).model == parse_model("var n <= 0\nmin n\n-1 >= 0")


def test_a_program_matches_the_language():
    problem = popc.Problem(t, [x >= 0], decisions=t, nonnegative=x + t, psd=[[[t]]], variables=[x])
    assert problem.model == parse_model("var x\ndecision t\nmin t\nx >= 0\nnonnegative x + t\npsd [[t]]")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sense": "best"}, "sense is"),
        ({"bounds": [(0, 1)]}, "bounds is one pair for all variables, or maps each symbol"),
        ({"bounds": {x: (y, 1)}}, "the bound y is not a number"),
        ({"binary": ["x"]}, "not a SymPy symbol"),
        ({"objective": x + sympy.Symbol("x", real=True)}, "the same name"),
        ({"objective": t, "decisions": [t], "constraints": [t + x >= 0]}, "mixes decisions"),
    ],
)
def test_errors_of_arguments(arguments, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.Problem(**{"objective": x, **arguments})


def test_a_deep_expression_is_refused():
    expression = x
    for _ in range(sys.getrecursionlimit()):
        expression = sympy.Add(expression, 1, evaluate=False)
    with pytest.raises(popc.LimitError, match="nested past the limit"):
        popc.Problem(expression)


def test_matrix_equations_and_the_entries_of_a_matrix_symbol():
    v = sympy.MatrixSymbol("v", 2, 1)
    a = sympy.Matrix([[1, 2], [3, 4]])
    problem = popc.Problem(v.T * v, [sympy.Eq(a * v, sympy.Matrix([5, 6]))], bounds={v: (-9, 9)})
    assert problem.model == parse_model(
        "var v[0..1, 0..0] in [-9, 9]\nmin v[0,0]^2 + v[1,0]^2\nv[0,0] + 2*v[1,0] == 5\n3*v[0,0] + 4*v[1,0] == 6"
    )
    explicit = popc.Problem(x, [sympy.Eq(a * sympy.Matrix([x, y]), sympy.Matrix([5, 6]))])
    assert explicit.model == parse_model("min x\nx + 2*y == 5\n3*x + 4*y == 6")


def test_a_trace_and_a_determinant():
    m = sympy.MatrixSymbol("m", 2, 2)
    problem = popc.Problem(sympy.Trace(m) + sympy.Determinant(m))
    assert problem.objective == m[0, 0] + m[1, 1] + m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]


def test_unevaluated_calculus_is_carried_out():
    objective = sympy.Derivative(x**3 * y, x) + sympy.Integral(x * t, (t, 0, 2))
    assert popc.Problem(objective).objective == 3 * x**2 * y + 2 * x


def test_one_pair_of_bounds_for_all_or_for_a_family():
    u = sympy.IndexedBase("u")
    objective = u[1] * u[2] + x
    assert set(popc.Problem(objective, bounds=(-1, 2)).bounds.items()) == {(each, (-1, 2)) for each in (u[1], u[2], x)}
    assert popc.Problem(objective, bounds={u: (0, 1), u[2]: (3, None)}).bounds == {u[1]: (0, 1), u[2]: (3, None)}
    assert popc.Problem(objective, spin=u).spin == [u[1], u[2]]


def test_a_relation_is_a_claim():
    assert popc.Problem(nonnegative=[x**2 + 1 >= 2 * x]).model == popc.Problem(nonnegative=[x**2 + 1 - 2 * x]).model
    assert popc.solve(popc.Problem(nonnegative=x**2 <= x)).holds is False


def test_integer_symbols():
    n, k = sympy.Symbol("n", integer=True, positive=True), sympy.Symbol("k", integer=True)
    problem = popc.Problem(k + n + x, integer=[x], bounds={x: (0.5, 7.5)})
    assert problem.model == parse_model("var k integer, n integer >= 1, x integer in [1, 7]\nmin k + n + x")
    assert problem.integer == [k, n, x]


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (sympy.log(2) * x, r"log\(2\) is an irrational constant.*0\.693147"),
        (x**sympy.pi, "an exponent must be rational"),
        (sympy.I * x, "not real-valued"),
        (sympy.Derivative(sympy.Function("f")(x), x), "not a polynomial"),
        (sympy.MatrixSymbol("m", 2, 2), "is a matrix, where one polynomial is needed"),
        (sympy.Trace(sympy.MatrixSymbol("m", sympy.Symbol("n"), sympy.Symbol("n"))), "needs numbers for its shape"),
    ],
)
def test_what_is_no_rational_function_is_named(objective, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.Problem(objective)


LINE = popc.unknown("p", [x], 1)
TILT = sympy.Matrix([[1, x], [x, 1]])


@pytest.mark.parametrize(
    "arguments",
    [
        {"constraints": [sympy.Eq(sympy.Derivative(LINE, x, 2), x)], "nonnegative": [-(x**2)]},
        {"constraints": [sympy.Eq((t + 1) * x - t * x, 0)], "nonnegative": [t - x**2], "decisions": [t]},
        {"constraints": [popc.on(sympy.Eq(LINE.diff(x, 2), x))]},
        {"constraints": [popc.on(x >= 0, sympy.true)]},
        {"psd": [TILT + sympy.diag(t * (x + 1) - t * x - t, 0)], "decisions": [t]},
        {"psd": [popc.on(TILT, sympy.true)]},
    ],
)
def test_a_false_claim_stays_a_claim_when_its_decisions_or_its_domain_cancel(arguments):
    assert popc.solve(popc.Problem(**arguments)).holds is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": [sympy.Eq(LINE.diff(x, 2), x)], "decisions": [LINE]}, "the unknown p occurs nowhere"),
        ({"psd": [TILT], "decisions": [t], "nonnegative": [x + 1]}, "no decision occurs"),
        ({"objective": t, "psd": [TILT], "decisions": [t]}, "no claim to hold on it"),
        ({"nonnegative": [x != 0]}, "plain True"),
        ({"nonnegative": [popc.on(x, [popc.on(x >= 1, x >= 2)])]}, "takes one claim"),
        ({"objective": sympy.Poly(x**2 + 4, modulus=5)}, "has a modulus"),
        ({"objective": x, "bounds": {x: {0, 1}}}, "a pair"),
        ({"objective": sympy.IndexedBase("u")[x] + x}, "an index of u"),
        ({"objective": sympy.MatrixSymbol("v", 2, 1)[-1, 0]}, "counted from 0"),
        ({"objective": sympy.Dummy("d") + sympy.Dummy("d")}, "the same name, _d"),
        (
            {"objective": sympy.IndexedBase("u")[1], "bounds": {sympy.IndexedBase("u", real=True): (0, 1)}},
            "the same name, u",
        ),
    ],
)
def test_what_may_mean_something_else_is_refused(arguments, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.Problem(**arguments)


@pytest.mark.parametrize(("constraint", "words"), [(x != 0, "plain True"), (sympy.Eq(TILT, 0), "evaluated")])
def test_the_result_mentions_a_constraint_that_was_decided_before_popc_saw_it(constraint, words):
    assert words in popc.solve(popc.Problem(x**2, [constraint]), "dense").message
