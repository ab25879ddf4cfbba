"""A problem in SymPy gives the model that its .pop text gives."""

import pytest
import sympy
from sympy import Abs, Eq, I, conjugate, im, re
from sympy.physics.quantum import AntiCommutator, Commutator, Dagger, HermitianOperator, Operator

import popc
from popc import Problem, expect, positive, trace

A, B, C, X, Y, Z = sympy.symbols("A B C X Y Z", commutative=False)
G, H = HermitianOperator("G"), HermitianOperator("H")
XS, YS, ZS = (sympy.IndexedBase(name, commutative=False) for name in "XYZ")
i, t, w, x, y, z = sympy.symbols("i t w x y z")
u = sympy.Symbol("u", complex=True)
v = sympy.MatrixSymbol("v", 2, 1)

SAME = {
    "operator A in [0, 1], B; min A*B + B*A; B*A*B <= 1; B^2 == A": lambda: Problem(
        A * B + B * A, (each for each in [positive(1 - B * A * B), Eq(B**2, A)]), bounds={A: (0, 1)}
    ),
    "operator A spin, B binary, C; commute(A, [B, C]); min B*A": lambda: Problem(
        B * A, spin=[A], binary=[B], commuting=[(A, [B, C])]
    ),
    "operator A, B, C; commute(A, B, C); min C*B*A": lambda: Problem(C * B * A, commuting=[([A, B, C],)]),
    "operator A, B; min A; expect(A*B + B*A) >= 0.5; expect(2B) == 1; abs(A*B) <= 2": lambda: Problem(
        expect(A), [expect(A * B) + expect(B * A) >= 0.5, Eq(2 * expect(B), 1), Abs(A * B) <= 2]
    ),
    "operator A, B; min trace(A*B); trace(A) <= 1": lambda: Problem(trace(A * B), [trace(A) <= 1]),
    "operator G spin, H; min H^2 + im*(G*H - H*G) + G*H + H*G": lambda: Problem(
        Dagger(G * H) * G * H + I * Commutator(G, H) + AntiCommutator(G, H), spin=[G]
    ),
    "operator A, B; nonnegative B*A^2*B": lambda: Problem(nonnegative=[sympy.adjoint(A * B) * A * B]),
    "operator X, Y, Z pauli, A; min -Z + A": lambda: Problem(I * X * Y + A, pauli=[(X, Y, Z)], variables=[Z, A]),
    "operator X[1..3], Y[1..3], Z[1..3] pauli; min sum(X[i]*Z[i + 1] for i in 1..2)": lambda: Problem(
        sympy.Sum(XS[i] * ZS[i + 1], (i, 1, 2)), pauli=[(XS, YS, ZS)]
    ),
    "operator A, B, X[1..120]; sum(B*X[i]*A for i in 1..120) == 0": lambda: Problem(
        None, [Eq(sympy.Sum(B * XS[i] * A, (i, 1, 120)), 0)]
    ),
    "operator X[1..2] spin, Y[1]; commute(X, Y); min (X[1] + X[2])*Y[1]": lambda: Problem(
        YS[1] * (XS[1] + XS[2]), spin=[XS], commuting=[(XS, YS)]
    ),
    "var w complex; var x; var z complex; min abs(z)^4 + imag(z*w) + x; abs(z) == 1; abs(2w) <= 1": lambda: Problem(
        Abs(z) ** 4 + im(z * w) + x, [Eq(Abs(z), 1), Abs(2 * w) <= 1], complex=[z, w]
    ),
    "var u complex; min abs(u - 0.5im)^2; u^2 == conj(u)": lambda: Problem(
        Abs(u - 0.5j) ** 2, [Eq(u**2, conjugate(u))]
    ),
    "var v[0..1, 0] complex; min abs(v[0, 0])^2 + abs(v[1, 0])^2": lambda: Problem(v.adjoint() * v, complex=[v]),
    "var x; var z complex; min abs(z - 1) + x; z^2 == im": lambda: Problem(Abs(z - 1) + x, [Eq(z**2, I)], complex=[z]),
    "var x; var z complex; min x; psd [[x, z], [conj(z), 1]]": lambda: Problem(
        x, psd=[sympy.Matrix([[x, z], [conjugate(z), 1]])], complex=[z]
    ),
    "decision t; var z complex; min t; nonnegative abs(z)^2 + t - real(z)": lambda: Problem(
        t, nonnegative=[Abs(z) ** 2 + t - re(z)], decisions=[t], complex=[z]
    ),
    "var x, y; min x^2 + y^2": lambda: Problem(Abs(x + I * y) ** 2),
}


@pytest.mark.parametrize("text", SAME)
def test_sympy_and_text_agree(text):
    assert SAME[text]().model == popc.parse(text).model


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem(A * B), "not Hermitian"),
        (lambda: Problem(z**2, complex=[z]), "not real-valued"),
        (lambda: Problem(z * conjugate(z)), r"a plain symbol is real.*complex=\["),
        (lambda: Problem(re(z * w)), "a plain symbol is real"),
        (lambda: Problem(x, complex=[sympy.Symbol("r", real=True)]), "r has real=True"),
        (lambda: Problem(re(z), complex=[z], bounds=(0, 1)), "z has no bounds"),
        (lambda: Problem(re(u), binary=[u]), "both complex and binary"),
        (lambda: Problem(A, spin=[A], bounds=(0, 1)), "A has no bounds"),
        (lambda: Problem(A, spin=[[A, B]]), "not a SymPy symbol"),
        (lambda: Problem(A, integer=[A]), "cannot be integer"),
        (lambda: Problem(A, integer=[x]), "cannot have integer variables"),
        (lambda: Problem(A * t, decisions=[t]), "cannot have decisions"),
        (lambda: Problem(A, psd=[[[A]]]), "cannot have a matrix"),
        (lambda: Problem(A**-1), "cannot have a ratio"),
        (lambda: Problem(B * Abs(A) ** 2), "function of a number"),
        (lambda: Problem(conjugate(A * B)), "function of a number"),
        (lambda: Problem(expect(A) * B), "linearly"),
        (lambda: Problem(Operator("K")), "HermitianOperator"),
        (lambda: Problem(A, commuting=[A, B]), "list of tuples"),
        (lambda: Problem(x, commuting=[(x, y)]), "takes operators"),
        (lambda: Problem(X, pauli=[(X, Y)]), "triples"),
        (lambda: Problem(X, pauli=[(X, Y, Z), (X, A, B)]), "twice"),
        (lambda: Problem(X, pauli=[(X, Y, Z)], spin=[X]), "anything else"),
        (lambda: expect("A"), "one SymPy polynomial"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(popc.PopcError, match=message):
        make()


def test_a_symbol_that_may_have_been_meant_as_complex_gets_a_remark():
    (remark,) = Problem(re(z * conjugate(w)), complex=[z]).model.reading.remarks
    assert "reads w as real" in remark


def test_the_real_parts_have_their_sympy_expressions():
    problem = Problem(Abs(z) + re(z), complex=[z])
    assert (problem.variables, problem.symbols[:2]) == ([z], [re(z), im(z)])
