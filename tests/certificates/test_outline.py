"""What `str(certificate)` and a notebook show."""

import json
from dataclasses import replace

import sympy
from flint import fmpq
from support import ROOT

import popc
from popc.certificates.proof.document import document
from popc.ir.polynomial import ONE, Polynomial
from popc.ir.proof import steps as proof

X = Polynomial.monomial((0,))


def stored(name):
    path = ROOT / "tests" / "certificates" / name
    return popc.Certificate(popc.read(path.with_suffix(".pop")), json.loads(path.with_suffix(".json").read_text()))


def certificate(problem, bound, *proofs, decisions=None):
    problem = popc.parse(problem) if isinstance(problem, str) else problem
    return popc.Certificate(problem, document(problem.model, bound, proofs, decisions))


def conclusion(*terms):
    return proof.Conclusion(proof.listed(terms))


def assert_fits_a_screen(shown):
    lines = str(shown).splitlines()
    assert len(lines) <= 32
    assert max(map(len, lines)) <= 120


def test_a_short_identity_is_written_out_as_squares():
    gram = [[fmpq(1, 9), fmpq(-1, 3)], [fmpq(-1, 3), fmpq(1)]]
    shown = certificate("maximize 2*x/3 - x^2", fmpq(1, 9), [conclusion(proof.SquaresTerm([], [ONE, X], gram))])
    assert shown.verify() == shown.bound
    assert str(shown).splitlines() == [
        "proves      objective <= 0.11111111111111112",
        "objective   -x^2 + 0.6667*x",
        "step 1      conclusion: the bound follows",
        "identity    bound - objective = a remainder that is nonnegative on the box",
        "            + 0.1111 * (-3*x + 1)^2",
        "rounded     numbers below the first line have 4 digits, and ... marks what is left out",
        "exact form  .identity(), .document or .write(path)",
    ]
    assert repr(shown) == "<Certificate: objective <= 0.11111111111111112>"
    assert shown._repr_html_() is None
    for part in ("objective <= 0.11111111111111112", r"0.1111 \left(1.0 - 3.0 x\right)^{2}", "rounded", ".identity()"):
        assert part in shown._repr_latex_()


def test_a_proof_in_several_steps_shows_each_and_offers_no_identity():
    shown = stored("version_1")
    for part in ("substitute: z = x^2 - x", "keep x, y", "suppose: objective <= -0.5625", "Gram 2x2 on [1, x*y]"):
        assert part in str(shown)
    assert "17 terms: 2 Gram 2x2, 15 Gram 1x1" in str(shown)
    assert "identity()" not in str(shown)
    assert shown._repr_latex_() is None
    assert "suppose: objective &lt;= -0.5625" in shown._repr_html_()


def test_a_division_shows_its_multiplier():
    assert "(x + y + z) * (claim - bound) = " in str(stored("version_2"))


def test_names_follow_the_changes_of_variables():
    steps = [
        proof.Renumber([1]),
        proof.Rescale([0], [fmpq(3)], [fmpq(2)]),
        proof.Rescale([0], [fmpq(0)], [fmpq(1, 2)]),
        proof.Suppose(fmpq(-6)),
        proof.SplitStep(0, fmpq(1), [conclusion(proof.square(X, fmpq(0)))], [proof.SplitStep(0, fmpq(3, 2), [], [])]),
    ]
    shown = certificate("var x\nvar y in [1, 5]\nmaximize y", fmpq(6), steps)
    assert shown.verify() == 6
    for part in ("keep y", "y = 2*y' + 3", "y' = 0.5*y''", "objective >= 6", "y'' at 1", "3, with the steps: 2 split"):
        assert part in str(shown)


def test_infeasibility_is_said_in_words():
    text, false = "minimize x\nx^2 + 1 <= 0", -X * X - 1
    by_terms = certificate(text, None, [replace(conclusion(proof.known_to_hold(false)), infeasible=True)])
    assert "the problem is infeasible" in str(by_terms)
    assert "0 = a remainder that is positive on the box" in by_terms._repr_html_()
    assert "no room for x" in str(certificate(text, None, [proof.Tighten(0, "lower", None, false)]))


def long_proof():
    long = Polynomial({(variable,): fmpq(10**50 + 1, 3**variable) for variable in range(30)})
    terms = [proof.SquaresTerm([long] * 9, [long] * size, [[fmpq(1)] * size] * size) for size in range(1, 5)]
    return [*[proof.Lemma(long, list), proof.Suppose(fmpq(1, 3))] * 20, conclusion(*terms * 5)]


def test_a_large_certificate_fits_a_screen():
    variables = [sympy.Symbol(f"{'long' * 40}{k}") for k in range(30)]
    shown = certificate(popc.Problem(sum(variables)), fmpq(0), long_proof())
    assert_fits_a_screen(shown)
    assert "steps 7-40  ... 17 lemma, 17 suppose" in str(shown)
    assert "in all, 20 terms" in str(shown)


def test_a_large_program_fits_a_screen():
    text = "var x[1..30]\ndecision c[1..50]\nminimize c[1]\nnonnegative x[i]^2 + c[i] for i in 1..5"
    shown = certificate(text, fmpq(0), *[long_proof()] * 2, [], [], [], decisions=[fmpq(1, 3)] * 50)
    assert_fits_a_screen(shown)
    for part in ("c[1] = 0.3333, ", "x[2]^2 + c[2] >= 0", "3 more claims"):
        assert part in str(shown)


def test_a_wide_identity_is_left_to_the_table():
    many_terms = certificate("var x[1..40]\nminimize sum(x[i]^2 for i in 1..40)", fmpq(0), [conclusion()])
    long_name = certificate(popc.Problem(sympy.Symbol("long" * 60) ** 2), fmpq(0), [conclusion()])
    for shown in (many_terms, long_name):
        assert shown._repr_latex_() is None
        assert shown._repr_html_().startswith("<table")


def test_names_stay_text():
    shown = certificate(popc.Problem(sympy.Symbol("<b>\x1b[2J") ** 2), fmpq(0), [])
    assert "interval arithmetic" in str(shown)
    assert "\x1b" not in str(shown)
    assert "<b>" not in shown._repr_html_()


def word(*letters):
    return Polynomial.monomial(letters)


def test_a_square_of_operators_is_hermitian_and_is_shown_without_noise():
    root = word(1, 0) - word(0) * fmpq(1, 2) + word(1) * fmpq(1, 10**12)
    shown = certificate("operator A, B spin\nmaximize A*B*A", fmpq(2), [conclusion(proof.square(root, fmpq(1)))])
    assert shown.verify() == 2
    assert str(shown).splitlines()[3:6] == [
        "identity    bound - objective = a remainder whose expectation is nonnegative",
        "            + 1 * |B*A - 0.5*A|^2",
        "where       |p|^2 is the Hermitian square adjoint(p) * p",
    ]


def test_an_inequality_or_an_equation_of_operators_is_shown_in_its_place():
    text = "operator A in [0, 1]\noperator B\nminimize trace(B*A*B)\nA*B == B"
    equation = word(0, 1) - word(1)
    terms = [
        proof.SquaresTerm([word(0)], [word(1)], [[fmpq(2)]]),
        proof.Multiple(equation, word(1, -1, 0) - word(0) * 3),
        proof.Multiple(equation, word(1)),
    ]
    shown = str(certificate(text, fmpq(0), [conclusion(*terms)]))
    assert "a remainder whose trace is nonnegative" in shown
    assert "+ 2 * adjoint(p) * A * p, for p = B\n" in shown
    assert "+ real(B*(h)*A - 3*(h)*A), for (h) = A*B - B = 0\n" in shown
    assert "+ real((A*B - B = 0) * B)\n" in shown
    basis = [word(*[1] * power) for power in range(11)]
    large = proof.SquaresTerm([word(0)], basis, [[fmpq(i == j) for i in basis] for j in basis])
    assert "B^8, ...] around A\n" in str(certificate(text, fmpq(0), [conclusion(large)]))


def test_the_steps_for_words_are_shown():
    shown = stored("version_5_complex")
    for part in ("norm: |z[2]| <= 2", "rewrite: z[1]*conj(z[1]) = 1", "z[3] = z[1] + im*z[2]", "2 * |im*z[1] + 0.5*"):
        assert part in str(shown)
    for part in ("involutions: A[1]' = 2*A[1] - 1", "|0.8284*A[1]' - ", "averaged over the symmetries"):
        assert part in str(stored("version_5_operators"))
    in_parts = json.loads((ROOT / "tests" / "certificates" / "version_5_real_parts.json").read_text())
    for part in ("tighten: real(z[2]) >= -2", "on the box", "2 * (real(z[1]) + 0.5*imag(z[2]))^2"):
        assert part in str(replace(shown, document=in_parts))
