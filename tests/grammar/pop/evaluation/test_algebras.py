import numpy as np
import pytest
from support import solved

import popc
from popc.grammar.read import parse_model
from popc.ir.limits import Limits


def shown(model, polynomial):
    return polynomial.format(lambda number: model.variables[number].name)


def statements(text):
    """The objective, the constraints, and the conditions on the state in brackets."""
    model = parse_model(text)
    relations = {"equation": "== 0", "inequality": ">= 0", "nonnegative": "always"}
    return [
        shown(model, model.objective),
        *(f"{shown(model, each.polynomial)} {relations[each.kind]}" for each in model.constraints),
        *(f"<{shown(model, each.polynomial)}> {relations[each.kind]}" for each in model.expectations),
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("var z complex, x; min x", "z:complex conj(z):conjugate x:real im:imaginary unit"),
        ("operator P binary, S spin, A; min A", "P:projector S:involution A:operator"),
        ("operator A, B; min im*(A*B - B*A)", "A:operator B:operator im:imaginary unit"),
        ("operator A; min im*A*im", "A:operator"),
        ("operator X, Y, Z pauli; min X", "X:pauli x Y:pauli y Z:pauli z im:imaginary unit"),
        ("var x, y; min abs(x + im*y)^2", "x:real y:real"),
    ],
)
def test_the_variables(text, expected):
    assert " ".join(f"{variable.name}:{variable.kind}" for variable in parse_model(text).variables) == expected


def test_qubits_are_consecutive():
    model = parse_model("operator X[1..2], Y[1..2], Z[1..2], U, V, W pauli; min U")
    assert " ".join(variable.name for variable in model.variables) == "X[1] Y[1] Z[1] X[2] Y[2] Z[2] U V W im"


def test_an_operator_keeps_its_bounds():
    (operator,) = parse_model("operator X in [-1, 2]\nminimize X").variables
    assert (operator.kind, operator.lower, operator.upper) == ("operator", -1, 2)


@pytest.mark.parametrize(
    ("line", "pairs"),
    [
        ("commute(A, B)", {(0, 3), (1, 3), (2, 3)}),
        ("commute (A)", {(0, 1), (0, 2), (1, 2)}),
        ("commute(A[1], B, C)", {(0, 3), (0, 4), (3, 4)}),
        ("far: commute(A[i], A[j]) for i in 1..3 for j in 1..3 if j > i + 1", {(0, 2)}),
        ("commute([A[1], B], C)", {(0, 4), (3, 4)}),
        ("commute(A[i] for i in 2..3)", {(1, 2)}),
    ],
)
def test_commute(line, pairs):
    assert parse_model(f"operator A[1..3], B, C\n{line}\nminimize B").algebra.commuting == pairs


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("operator A, B; max B*A; commute(A, B)", ["A*B"]),
        ("operator A, B; max A*B; A*B == B*A", ["1/2*A*B + 1/2*B*A", "A*B - B*A == 0"]),
        ("operator A, B; max 2im*A*B; A*B == -B*A", ["A*B*im - B*A*im", "A*B + B*A == 0"]),
        ("operator A, B; max trace(2A*B); trace(A) in [0, 1]", ["A*B + B*A", "<A> >= 0", "<-A + 1> >= 0"]),
        ("operator A; var x; max x; expect(A - 1) >= x", ["x", "<A - x - 1> >= 0"]),
        ("operator A; max expect(A); abs(expect(A)) <= 2", ["A", "<-A + 2> >= 0", "<A + 2> >= 0"]),
        ("operator A, B; expect(2A*B) == im", ["0", "<A*B + B*A> == 0", "<-A*B*im + B*A*im - 1> == 0"]),
        ("operator A, B; abs(A*B) <= 2", ["0", "-B*A^2*B + 4 >= 0"]),
        ("operator A; nonnegative A^3 on A >= 0", ["0", "A^3 always"]),
        ("operator X, Y, Z pauli; min im*X*Y", ["-Z"]),
        ("operator S spin; min S^1000000001 + im^1000000002", ["S - 1"]),
        ("var z complex; abs(z) in [1, 2]", ["0", "z*conj(z) - 1 >= 0", "-z*conj(z) + 4 >= 0"]),
        ("var z complex; abs(z) == 1/sqrt(6)", ["0", "z*conj(z) - 1/6 == 0"]),
        ("param c = [1, 2im]; var z complex; c[2]*z == c[1]", ["0", "2*z*im - 1 == 0"]),
        ("var z complex; let r = real (2z); min r", ["z + conj(z)"]),
        ("var x, y; (x + im*y)^2 == 2im", ["0", "x^2 - y^2 == 0", "2*x*y - 2 == 0"]),
    ],
)
def test_the_statements(text, expected):
    assert statements(text) == expected


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("minimize abs(z - 3 - 4im); abs(z) <= 1", 4),
        ("minimize real(1/z); abs(z) == 2", -0.5),
        ("minimize max(real(z), imag(z)); abs(z) <= sqrt(2)", -1),
        ("minimize sqrt(2)*real(z); abs(z) == 1", -(2**0.5)),
        ("var k integer in [0, 9]; minimize abs(z - k)^2; z == 2.25 + im", 1.0625),
        ("var t; maximize t; z == 1 + im; psd [[1 - t, z], [conj(z), 2 - t]]", 0),
        ("decision t; maximize t; nonnegative real((3 + 4im)*z) - t on abs(z) <= 1", -5),
        ("decision a, b; minimize a + b; (a + im*b)*z == (1 + 2im)*z", 3),
        ("decision t; maximize t; t <= mean(abs(z)^2 on abs(z)^2 <= 1)", 0.5),
    ],
)
def test_what_only_a_real_model_holds_is_solved_in_real_parts(text, optimum):
    assert parse_model(f"var z complex; {text}").algebra is None
    assert solved(f"var z complex; {text}").bound == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("given", ["1-2im", "1 - 2*I", "1-2i", 1 - 2j, np.complex128(1 - 2j)])
def test_a_parameter_may_be_given_a_complex_value(given):
    text = "param w = 1; param c = [0]; var z complex; c[1]*z == w"
    model = parse_model(text, {"w": given, "c": iter([3j])})
    assert shown(model, model.equations[0]) == "3*z*im + 2*im - 1"


def test_complex_data_need_declared_variables():
    with pytest.raises(popc.PopcError, match="only in a file that declares"):
        parse_model("param w = 1; w*im == 1", {"w": 1j})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var z complex\nminimize z^2", r":2:10: the objective is not real-valued.*z\^2"),
        ("var z complex\nz >= 0", ":2:1: an inequality is not real-valued"),
        ("var z complex\nminimize abs(z) + z", ":2:10: .*not real-valued"),
        ("var x\nminimize im*x", "not real-valued"),
        ("var z complex\nminimize sqrt(z)", ":2:10: the base .* not real-valued"),
        ("var z complex\npsd [[1, z], [z, 1]]", r"must be Hermitian.*\(1, 2\)"),
        ("var z complex\nminimize diff(abs(z)^2, z)", "must be a real variable"),
        ("var z complex >= 0\nminimize 1", "has no bounds; constrain its absolute value"),
        ("var z complex, im\nminimize 1", "rename the variable"),
        ("var z complex\nminimize im(z)", r"imag\(p\)"),
        ("minimize real(z)", "var z complex"),
        ("operator A, B\nmaximize A*B", r":2:10: the objective is not Hermitian.*A\*B \+ B\*A.*commute"),
        ("operator A, B\nmaximize A*B\nA*B == -B*A", "not Hermitian"),
        ("operator A, B\nmaximize A*B\nexpect(A*B - B*A) == 0", "not Hermitian"),
        ("operator A, B, C\nmaximize trace(A*B*C)", "not Hermitian"),
        ("operator A, B\nmaximize trace(A)\nA*B >= 0", ":3:1: an inequality is not Hermitian"),
        ("operator A, B\nnonnegative A*B", "a claim is not Hermitian"),
        ("operator A\nmaximize A\ntrace(A) == 0", ":2:10: the problem has a trace"),
        ("operator A\nmaximize trace(A)\nexpect(A) == 0", "either expect or trace"),
        ("operator A\nexpect(A) == A", "both inside and outside"),
        ("operator A\nmaximize expect(A)^2", "linearly"),
        ("operator A; var x\nmaximize x*expect(A)", "linearly"),
        ("operator A\nnonnegative A on expect(A) >= 0", "own domain"),
        ("operator A\nminimize A\nnonnegative A^2", "not both"),
        ("operator A\nminimize A*Q", "'Q' is not declared"),
        ("operator A, B\nabs(A) <= abs(B)", "cannot have the function abs"),
        ("operator A\nminimize 1/A", ":2:12: .*cannot have a ratio"),
        ("operator A\nminimize A/sqrt(2)", "cannot have an irrational constant"),
        ("operator A\nminimize diff(A, A)", "cannot have the function diff"),
        ("operator A; var x\nminimize mean(A on x in [0, 1])", "cannot have the function mean"),
        ("operator A\npsd [[A]]", "cannot have a matrix"),
        ("operator A\npattern chain(A, 2)", "cannot have patterns"),
        ("operator A\ndecision t", "cannot have decisions"),
        ("operator A\nvar k integer", "cannot have integer variables"),
        ("operator A spin in [0, 1]", "has no bounds"),
        ("operator A integer", "cannot be integer"),
        ("operator A complex", "is Hermitian"),
        ("operator X, Y pauli", "three names"),
        ("operator X[1..2], Y[1..2], Z[2..3] pauli", "same ranges"),
        ("var X pauli", "declared with operator"),
        ("operator X, Y, Z pauli\ncommute(X, Y)", "one qubit cannot commute"),
        ("operator A, B\ncommute(A + B, B)", ":2:9: commute takes operators"),
        ("operator A, B\ncomute(A, B)\nminimize A", "did you mean 'commute'"),
        ("var x, y\ncommute(x, y)\nminimize x", "commute takes operators"),
        ("operators A, B\nminimize A", "did you mean 'operator'"),
        ("var z complex\nminimize expect(z)", "the problem has none"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(popc.PopcError, match=message):
        parse_model(text)


@pytest.mark.parametrize(
    "text",
    [
        "operator A, B; minimize (A + B)^100",
        "operator A; minimize A^1000000001",
        "operator A, B, C spin; minimize (A + B + C)^20",
        "operator A; minimize A*(1 + im)^1000000000",
        "operator A[1..100]; commute(A); minimize 1",
        "var z complex; minimize abs(z + im)^100000",
    ],
)
def test_the_limits_hold(text):
    with pytest.raises(popc.LimitError):
        parse_model(text, limits=Limits(terms=1000))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("var im, real, trace, complex; min im*real (trace + complex)", ["im*real*trace + im*real*complex"]),
        ("var operator, x; min x; operator x >= 1", ["x", "operator*x - 1 >= 0"]),
        ("min im + operator; operator x >= 1", ["im + operator", "operator*x - 1 >= 0"]),
        ("operator x + y >= 1", ["0", "operator*x + y - 1 >= 0"]),
        ("operator in [0, 1]", ["0", "operator >= 0", "-operator + 1 >= 0"]),
        ("operator: x >= 1", ["0", "x - 1 >= 0"]),
        ("var conj[1..2], commute[1]; min conj(2) + commute(1)", ["conj[2] + commute[1]"]),
        ("param complex = 2; var x == 3 complex; min x", ["x"]),
    ],
)
def test_the_new_words_stay_names_where_they_were(text, expected):
    assert parse_model(text).algebra is None
    assert statements(text) == expected


def test_a_comment_or_a_label_does_not_make_operator_a_name():
    text = "# An operator.\nparam c = [1]\nOperator A[1..c[1] + 1] spin  # one operator\noperator: A[1] >= 0"
    assert [variable.kind for variable in parse_model(text).variables] == ["involution"] * 2
