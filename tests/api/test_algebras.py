"""A problem in complex variables or operators is shown, written and rebuilt as it was stated."""

from dataclasses import replace

import pytest
import sympy

import popc
from popc.grammar.pop.writing.writer import format_model
from popc.ir.proof.real_form import real_form

PROBLEMS = {
    "complex": "var z[1..2] complex, t in [0, 1], s spin\nminimize real((1 + 2im)*z[1]*conj(z[2])^2) + t*s\n"
    "z[1]^2 == im*z[2]\ndisc: abs(z[2]) <= 2",
    "bell": "operator A[1..2], B[1..2] spin, C binary\ncommute(A, B)\ncommute(A[1], C)\n"
    "maximize A[1]*B[1] + B[2]*C*B[2]\nseen: expect(A[2]*B[1]) == 0.7\n0.1 <= expect(C) <= 0.9",
    "order": "operator Y, X in [-1, 2]\nminimize X*Y^2*X - 3*Y*X*Y + im*(X*Y - Y*X)\nY*X == 2*X*Y\nX*Y*X <= 1",
    "families": "operator x, x[1..3], y[1..3]\ncommute(x[1], y[i]) for i in 1..3\ncommute(x, y)\ncommute(y)\n"
    "minimize x*y[1] + x[2]^2",
    "qubits": "operator X[1..3], Y[1..3], Z[1..3], U, V, W pauli\nvar t in [0, 1]\nminimize t*X[1]*Y[2] + Z[3]*V",
    "trace": "operator X, Y\nminimize trace(X*Y^3 + X)\ntrace(X*Y) >= 0.5\nX^2 + Y^2 <= 1",
    "claims": "operator A, B\nc: nonnegative A*B*A on B >= 0\nnonnegative A^2 - 1\nexpect(A) >= 1",
    "traced claim": "operator A, B\nnonnegative trace(A^2*B^2)",
    "function": "var z[1..2] complex, t\nminimize abs(z[1] - im) + t^2\nz[1]*z[2] == t + im",
    "ratio": "var z complex\nminimize real(z)/(1 + abs(z)^2)",
    "complex claim": "var z complex\ndecision c\nmaximize c\nnonnegative abs(z)^4 - real(z^2) - c",
    "unknown": "var z complex\ndecision V(real(z), imag(z)) degree 2\nnonnegative V - abs(z)^2",
    "matrix": "var z complex\nminimize imag(z)\npsd [[1, z], [conj(z), 1]]",
    "sets": "var z complex, t\nminimize abs(z)^2 + t^2\nset(real(z), imag(z), t)",
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_written_file_reads_back(name, tmp_path):
    problem = popc.parse(PROBLEMS[name])
    problem.write(tmp_path / "copy.pop")
    copy = popc.read(tmp_path / "copy.pop")
    assert copy.model == problem.model
    assert copy.unknowns == problem.unknowns


def unlabelled(model):
    constraints, expectations = ([replace(c, name="") for c in own] for own in (model.constraints, model.expectations))
    return replace(model, constraints=constraints, expectations=expectations)


def rebuilt(problem):
    names = "bounds sense binary spin integer complex commuting pauli variables decisions nonnegative psd sets"
    return popc.Problem(problem.objective, problem.constraints, **{n: getattr(problem, n) for n in names.split()})


def test_a_problem_with_only_a_ratio_is_rebuilt_as_the_complex_one_with_a_variable_for_it():
    problem = popc.parse(PROBLEMS["ratio"])
    assert real_form(rebuilt(problem).model) == problem.model


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "ratio"])
def test_a_problem_is_rebuilt_from_its_attributes(name):
    problem = popc.parse(PROBLEMS[name])
    copy = rebuilt(problem)
    assert unlabelled(copy.model) == unlabelled(problem.model)
    assert (copy.variables, copy.symbols) == (problem.variables, problem.symbols)
    assert rebuilt(copy).model == copy.model


def test_a_file_declares_whole_families_and_puts_the_imaginary_unit_first():
    text = (
        "operator X[1..3], Y[1..3], Z[1..3] pauli\noperator A[1..2], B[1..2] binary\ncommute(A, B)\n"
        "minimize 2*im*A[1]*A[2] - 2*im*A[2]*A[1]\nsubject to\n  expect(X[1]*Z[2]) <= 0.5\n"
    )
    assert format_model(popc.parse(text).model) == text


def test_names_that_the_language_needs_or_forbids_are_replaced():
    trace, spaced = (sympy.Symbol(name, commutative=False) for name in ("trace", "a b"))
    z = sympy.Symbol("conj", complex=True)
    problem = popc.Problem(popc.trace(trace * spaced * trace + z + sympy.conjugate(z)))
    copy = popc.parse(format_model(problem.model))
    assert (copy.model.objective, copy.model.algebra) == (problem.model.objective, problem.model.algebra)


def test_qubits_with_unlike_names_read_back():
    x, y, z = (sympy.Symbol(name, commutative=False) for name in ("s[1]", "s[2]", "s[3]"))
    problem = popc.Problem(x + 2 * y + 3 * z, pauli=[(x, y, z)])
    copy = popc.parse(format_model(problem.model))
    assert (copy.model.objective, copy.model.algebra) == (problem.model.objective, problem.model.algebra)


def test_the_attributes_are_in_noncommuting_symbols():
    problem = popc.parse(PROBLEMS["bell"])
    a1, a2, b1, b2, c = problem.operators
    assert problem.objective == a1 * b1 + b2 * c * b2 != a1 * b1 + c * b2**2
    assert (problem.binary, problem.spin, problem.complex) == ([c], [a1, a2, b1, b2], [])
    assert problem.constraints[0].lhs == popc.expect(a2 * b1 - sympy.Rational(7, 10))
    assert repr(problem) == "<Problem: maximize, degree 3, 5 operators, 3 constraints>"
    shown = "<Problem: minimize, degree 3, 2 variables, 2 complex variables, 2 constraints>"
    assert repr(popc.parse(PROBLEMS["complex"])) == shown


def test_real_symbols_may_be_named_like_the_parts_of_a_complex_one():
    x, y = sympy.Symbol("real(z)"), sympy.Symbol("imag(z)")
    problem = popc.Problem(x**2 + y, variables=[x, y])
    assert (problem.variables, problem.complex, problem.objective) == ([x, y], [], x**2 + y)


@pytest.mark.parametrize("exponent", [2, 1], ids=["in words", "in real parts"])
def test_a_point_gives_complex_numbers(exponent):
    z = sympy.Symbol("z", complex=True)
    problem = popc.Problem(sympy.Abs(z - 3 - 4 * sympy.I) ** exponent, [sympy.Abs(z) ** 2 <= 1])
    point = popc.solve(problem).points[0]
    assert list(point) == ["real(z)", "imag(z)"]
    assert point[z] == point["z"] == point.get(z) == pytest.approx(0.6 + 0.8j, abs=1e-3)
    assert complex(problem.objective.subs(point).evalf()) == pytest.approx(4**exponent, abs=1e-3)
    assert "w" not in point


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("complex", [r"\mathrm{i} z_{1} \overline{z_{2}}^{2}", r"z_{1} \in \mathbb{C}"]),
        ("bell", [r"\left\langle", "B_{2} C B_{2}", "[A, B] = 0", "[A_{1}, C] = 0", "C^2 = C"]),
        ("order", [r"X Y^{2} X", r"\succeq 0", r"\operatorname{spec}(X) \subseteq [-1, 2]"]),
        ("trace", [r"\operatorname{tr}"]),
        ("function", [r"\operatorname{Im}(z_{1})"]),
    ],
)
def test_a_problem_as_latex(name, parts):
    shown = popc.parse(PROBLEMS[name])._repr_latex_()
    assert [part for part in parts if part not in shown] == []


def test_a_relaxation_shows_its_words_and_rules():
    relaxation = popc.compile(popc.parse("operator P, Q binary, X\nminimize P*X*P\nP*Q == 0\nX^2 + P == 2"), "dense", 2)
    shown = str(relaxation)
    assert "P*Q -> 0" in shown
    assert "Q*@*X" in shown or "X*@*Q" in shown
    assert "P*X*P" in relaxation.monomials


def test_the_default_relaxation_of_operators_exports_tsirelson_s_bound(tmp_path):
    chsh = "operator A[1..2], B[1..2] spin\ncommute(A, B)\nmaximize A[1]*(B[1] + B[2]) + A[2]*(B[1] - B[2])"
    relaxation = popc.compile(popc.parse(chsh))
    relaxation.write(tmp_path / "chsh.dat-s")
    assert abs(popc.solve_sdpa(tmp_path / "chsh.dat-s").bound) == pytest.approx(8**0.5, abs=1e-5)


@pytest.mark.parametrize("name", ["complex", "bell"])
def test_what_needs_a_real_box_is_refused(name):
    problem = popc.parse(PROBLEMS[name])
    with pytest.raises(popc.PopcError, match="box of real variables"):
        popc.tightness(problem, "dense")


def test_what_takes_only_commuting_polynomials_refuses_others():
    a, b = sympy.symbols("A B", commutative=False)
    with pytest.raises(popc.PopcError, match="real variables"):
        popc.is_cop_sos_convex(a**2)
    with pytest.raises(popc.PopcError, match="a ratio or a function"):
        popc.is_cop_sos_convex(-sympy.Abs(sympy.Symbol("z", complex=True)))
    with pytest.raises(popc.PopcError, match="no operator"):
        popc.diff(a * b * a, a)


def test_an_unknown_polynomial_in_the_parts_of_a_complex_variable():
    z = sympy.Symbol("z", complex=True)
    v = popc.unknown("V", [sympy.re(z), sympy.im(z)], 2)
    problem = popc.Problem(nonnegative=[v - sympy.Abs(z) ** 2])
    stated = popc.parse(PROBLEMS["unknown"])
    assert problem.complex == [z]
    assert sympy.expand(problem.unknowns["V"] - v) == 0
    assert problem.symbols_by_name.keys() == stated.symbols_by_name.keys()
