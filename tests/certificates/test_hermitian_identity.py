"""An identity in words is one: for noncommuting symbols, and at a point that obeys the problem's relations."""

from functools import partial

import pytest
import sympy
from flint import fmpq
from support import ROOT

import popc
from popc.certificates.hermitian_identity import hermitian_identity_of
from popc.certificates.proof.document import document
from popc.grammar.sympy.export import to_sympy
from popc.ir.polynomial import Polynomial
from popc.ir.proof.steps import Conclusion, Multiple, SquaresTerm, listed

STORED = ROOT / "tests" / "certificates"


def word(*letters):
    return Polynomial.monomial(letters)


def test_each_term_is_a_hermitian_product_in_its_order():
    model = popc.parse("operator A, B\nminimize B*A*B + im*(A*B - B*A)\nA >= 0\nA*B^2 == A").model
    gram = [[fmpq(2), fmpq(1)], [fmpq(1), fmpq(3)]]
    terms = [
        SquaresTerm([word(0)], [word(0, 1), word(1, 2) + 1], gram),
        Multiple(word(0, 1, 1) - word(0), word(1, -1, 0, 2) + word(1) * 5),
    ]
    a, b = sympy.symbols("A B", commutative=False)
    certificate = document(model, fmpq(-7), [[Conclusion(listed(terms))]])
    left, products, rest = hermitian_identity_of(model, certificate, partial(to_sympy, symbols=[a, b, sympy.I]))

    def as_hermitian(expression):
        return expression.subs({sympy.adjoint(a): a, sympy.adjoint(b): b})

    assert sympy.expand(left - b * a * b - sympy.I * (a * b - b * a)) == 7
    assert sympy.expand(left - sum(product.doit() for product in products) - rest) == 0
    root = a * b + (sympy.I * b + 1) / 2
    assert products[0].args[1:] == (sympy.expand(as_hermitian(sympy.adjoint(root))), a, sympy.expand(root))
    for part in map(sympy.expand, (*(product.doit() for product in products), rest)):
        assert sympy.expand(as_hermitian(sympy.adjoint(part))) == part


def test_the_remainder_is_small_at_a_feasible_point():
    problem = popc.read(STORED / "version_5_complex.pop")
    certificate = popc.solve(problem, "dense", 1).certificate
    first, second = (3 + 4 * sympy.I) / 5, 1 - sympy.I
    point = [first, second, first + sympy.I * second]
    symbols = [*(each for z in point for each in (z, sympy.conjugate(z))), sympy.I]
    left, products, rest = hermitian_identity_of(
        problem.model, certificate.document, partial(to_sympy, symbols=symbols)
    )
    values = [sympy.expand(part.doit()) for part in (*products, rest)]
    assert sum(values) == sympy.expand(left)
    assert min(values) >= 0
    assert values[-1] < 1e-6


def test_a_proof_in_other_letters_is_not_one_identity():
    problem = popc.read(STORED / "version_5_complex.pop")
    with pytest.raises(popc.PopcError, match="several steps"):
        popc.solve(problem, "real,dense", 1).certificate.identity()


def test_a_notebook_shows_the_adjoint_ahead_of_its_root():
    problem = popc.parse("operator A, B\nminimize B*A^2*B + A*B + B*A")
    proof = [Conclusion(listed([SquaresTerm([], [word(0, 1) + 1], [[fmpq(1)]])]))]
    certificate = popc.Certificate(problem, document(problem.model, fmpq(-1), [proof]))
    assert certificate.verify() == -1
    left, right = certificate.identity().args
    assert sympy.expand(left - right.doit()) == 0
    assert r"\left(1.0 + B A\right) \left(1.0 + A B\right)" in certificate._repr_latex_()
