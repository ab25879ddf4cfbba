"""Proofs in words, written out by hand: for each rule one that holds, and forged ones that break its conditions."""

import random
import re

import pytest
from flint import fmpq

import popc
from popc.certificates import checker
from popc.certificates.checker.arithmetic import INFINITY, Rejected
from popc.certificates.checker.words.real_parts import real_form as checked_real_form
from popc.certificates.checker.words.steps import prove_in_words
from popc.certificates.proof.document import document, statement
from popc.ir.polynomial import Polynomial
from popc.ir.proof.real_form import real_form


class Writer:
    """Writes the parts of a proof for a problem. In "2 A B - 1/2 im", spaces part the letters, and _ is the slot."""

    def __init__(self, text):
        self.model = popc.parse(text).model
        self.problem = statement(self.model)
        self.letters = {variable.name: letter for letter, variable in enumerate(self.model.variables)} | {"_": -1}

    def word(self, text):
        return [self.letters[name] for name in text.split()]

    def poly(self, text):
        terms = re.findall(r"(?:\+|(-)|^) *([0-9/]*)([^+-]*)", text)
        return [[sign + (size or "1"), self.word(word)] for sign, size, word in terms if size or word]

    def squares(self, basis, gram, *factors):
        rows = [list(map(str, row)) for row in gram]
        return step("squares", basis=list(map(self.poly, basis)), gram=rows, factors=list(map(self.poly, factors)))

    def square(self, weight, root, *factors):
        return self.squares([root], [[weight]], *factors)

    def multiple(self, equation, multiplier):
        return step("multiple", equation=self.poly(equation), multiplier=self.poly(multiplier))

    def rewrite(self, *rules):
        return step("rewrite", rules=[[self.word(left), sign, self.word(right)] for left, sign, right in rules])

    def norm(self, letters, radius, *terms):
        return step("norm", variables=self.word(letters), radius=str(radius), terms=list(terms))

    def substitute(self, name, value):
        return step("substitute", variable=self.letters[name], value=self.poly(value))

    def involutions(self, letters):
        return step("involutions", variables=self.word(letters))

    def symmetry(self, *generators):
        """Each generator is written as "A:B B:-A"."""
        pairs = [[move.split(":") for move in generator.split()] for generator in generators]
        number = self.letters
        moves = [[[number[x], number[y.lstrip("-")], -1 if "-" in y else 1] for x, y in each] for each in pairs]
        return step("symmetry", generators=moves)

    def proves(self, *steps):
        """The lower bound on the cost."""
        return prove_in_words(self.problem, list(steps))

    def assert_rejects(self, reason, *steps):
        with pytest.raises(Rejected, match=reason):
            self.proves(*steps)


def step(kind, **fields):
    return {"kind": kind, **fields}


def conclusion(*terms, infeasible=False):
    return step("conclusion", terms=list(terms), infeasible=infeasible)


CHSH = "operator A, B, C, D spin\n{}maximize A*C + A*D + B*C - B*D"
PARTIES = "commute(A, C)\ncommute(A, D)\ncommute(B, C)\ncommute(B, D)\n"
TSIRELSON = fmpq(99, 70) + fmpq(140, 99)
"""t + 2/t for t = 99/70, which is near the square root of 2."""


# Terms


def test_tsirelsons_bound():
    w = Writer(CHSH.format(PARTIES))
    proof = [conclusion(w.square("99/140", "A - 70/99 C - 70/99 D"), w.square("99/140", "B - 70/99 C + 70/99 D"))]
    certificate = document(w.model, TSIRELSON, [proof])
    assert certificate["version"] == 5
    assert checker.check(w.problem, certificate) == TSIRELSON
    assert 8 < TSIRELSON**2 < fmpq(8000001, 10**6)
    with pytest.raises(Rejected, match="proves less"):
        checker.check(w.problem, document(w.model, fmpq(2828, 1000), [proof]))


def test_the_classical_bound_needs_operators_to_commute():
    """With commuting A and B the square of the objective is 4, and then 2 - objective is a square."""
    root = "2 - A C - A D - B C + B D"
    classical = Writer(CHSH.format(PARTIES + "commute(A, B)\n"))
    assert classical.proves(conclusion(classical.square("1/4", root))) == -2
    quantum = Writer(CHSH.format(PARTIES))
    assert quantum.proves(conclusion(quantum.square("1/4", root))) == -3


def test_the_singlet_has_the_least_energy():
    w = Writer("operator X, Y, Z, U, V, W pauli\nminimize X*U + Y*V + Z*W")
    assert w.proves(conclusion(w.square("1/4", "3 + X U + Y V + Z W"))) == -3
    w = Writer("operator X, Y, Z, U, V, W pauli\nmaximize X*U + Y*V + Z*W")
    assert w.proves(conclusion(w.square("1/4", "1 - X U - Y V - Z W"))) == -1


def test_the_first_factor_of_a_square_is_the_adjoint():
    w = Writer("var z complex\nminimize abs(z)^2 + 2*imag(z)")
    assert w.proves(conclusion(w.square(1, "z + im"))) == -1
    w = Writer("var z complex\nminimize real(z^2)")
    assert w.proves(conclusion(w.square(1, "z"))) == -INFINITY


def test_long_members_and_factors_give_what_single_words_give():
    w = Writer("operator A, B, C spin\nminimize A*B*C + C*B*A + B\n2 + A*C + C*A >= 0")
    words = ["1", "A", "B", "C", "A B", "B A", "A C", "C A", "B C", "A B C"]
    weights = range(1, len(words) + 1)
    factor = "2 + A C + C A"
    short = w.squares(words, [[a * b for a in weights] for b in weights], factor)
    long = w.square(1, " + ".join(f"{weight} {word.strip('1')}" for weight, word in zip(weights, words)), factor)
    rows = [[weight] + [0] * (weight - 1) for weight in weights]
    factored = step("factored", basis=short["basis"], rows=rows, factors=short["factors"])
    assert w.proves(conclusion(short)) == w.proves(conclusion(long)) == w.proves(conclusion(factored)) > -INFINITY


def test_a_gram_matrix_must_be_semidefinite():
    w = Writer("operator A, B\nminimize A*B + B*A")
    w.assert_rejects("semidefinite", conclusion(w.squares(["A", "B"], [[0, 1], [1, 0]])))


def test_only_a_trace_rotates_words():
    """The eigenvalues of A^2 B^2 + B^2 A^2 can be negative."""
    w = Writer("operator A, B\nminimize trace(A^2*B^2 + B^2*A^2)")
    assert w.proves(conclusion(w.square(2, "A B"))) == 0
    w = Writer("operator A, B\nminimize A^2*B^2 + B^2*A^2")
    assert w.proves(conclusion(w.square(2, "A B"))) == -INFINITY


def test_only_inequalities_that_commute_have_a_positive_product():
    w = Writer("operator A in [-1, 3]\nmaximize A^2 - 2*A")
    assert w.proves(conclusion(w.square(1, "1", "A + 1", "3 - A"))) == -3
    w = Writer("operator A, B in [0, 1]\nminimize A*B + B*A")
    w.assert_rejects("do not commute", conclusion(w.square(2, "1", "A", "B")))


def test_a_factor_must_be_known_and_hermitian():
    w = Writer("operator A, B\nminimize A*B + B*A\nA >= 0")
    w.assert_rejects("does not follow", conclusion(w.square(1, "1", "A B + B A")))
    w.assert_rejects("does not follow", conclusion(w.square(1, "1", "-A")))
    w.problem["constraints"].append(["inequality", w.poly("A B")])
    w.assert_rejects("does not follow", conclusion(w.square(2, "1", "A B")))


def test_an_equation_may_be_multiplied_on_both_sides_and_has_an_adjoint():
    w = Writer("operator A, B spin\noperator C\nminimize A*C*A\nC*B == 2*B")
    assert w.proves(conclusion(w.multiple("C B - 2 B", "A _ B A"))) == 2
    assert w.proves(conclusion(w.multiple("6 B - 3 B C", "-1/3 A B _ A"))) == 2
    w.assert_rejects("does not follow", conclusion(w.multiple("C B - 3 B", "A _ B A")))
    w.assert_rejects("lacks", conclusion(w.multiple("C B - 2 B", "A _ B _")))


def test_an_equation_is_known_up_to_a_complex_multiple():
    w = Writer("var z complex\nminimize real(z)\n(1 + 2*im)*z == 5")
    assert w.proves(conclusion(w.multiple("z - 1 + 2 im", "1"))) == 1
    w.assert_rejects("does not follow", conclusion(w.multiple("z - 1 - 2 im", "1")))


def test_an_inequality_is_no_equation():
    w = Writer("operator A in [0, 1]\nmaximize A")
    w.assert_rejects("does not follow", conclusion(w.multiple("A", "-1")))
    w = Writer("operator A in [2, 2]\noperator B spin\nminimize B*A*B")
    assert w.proves(conclusion(w.multiple("A - 2", "B _ B"))) == 2


def test_a_contradiction_proves_infeasibility():
    w = Writer("operator A, B\nminimize A\nA*B*B*A + 1 <= 0")
    terms = w.square(1, "1", "-1 - A B B A"), w.square(1, "B A")
    assert w.proves(conclusion(*terms, infeasible=True)) == INFINITY
    w.assert_rejects("infeasibility", conclusion(terms[0], infeasible=True))


# Expectations


def test_a_condition_on_the_state_bounds_another_expectation():
    """The Bloch vector lies in the unit ball."""
    for relation in ("==", ">="):
        w = Writer(f"operator X, Y, Z pauli\nmaximize X\nexpect(Z) {relation} 3/5")
        condition = w.multiple("Z - 3/5", "3/4") if relation == "==" else w.square("3/4", "im", "Z - 3/5")
        assert w.proves(conclusion(w.square("5/8", "1 - 4/5 X - 3/5 Z"), condition)) == fmpq(-4, 5)


def test_a_condition_on_the_state_says_nothing_of_the_operators():
    w = Writer("operator A, B spin\nminimize B*A*B\nexpect(A) >= 0")
    w.assert_rejects("does not follow", conclusion(w.square(1, "B", "A")))
    w.assert_rejects("does not follow", conclusion(w.square(1, "1", "A", "A")))
    w = Writer("operator A, B spin\nminimize B*A*B\nexpect(A) == 0")
    w.assert_rejects("does not follow", conclusion(w.multiple("A", "B _ B")))
    w.assert_rejects("does not follow", conclusion(w.multiple("A", "A")))
    w.assert_rejects("does not follow", w.rewrite(("A", 0, "")))


def test_the_fingerprint_has_the_expectations_in_any_order():
    def fingerprint(*conditions):
        return checker.fingerprint(Writer("\n".join(["operator A, B spin\nminimize A", *conditions])).problem)

    first, second = "expect(A + B) >= 0", "expect(B) == 1/2"
    assert fingerprint(first, second) == fingerprint(second, "expect(B + A) >= 0")
    assert len({fingerprint(first), fingerprint("A + B >= 0"), fingerprint(first, "commute(A, B)")}) == 3


# Norms


def test_a_ball_bounds_the_norms_of_its_letters_and_their_adjoints():
    w = Writer("var z, v complex\nminimize real(z^2*v)\nabs(z)^2 + abs(v)^2 <= 4")
    ball = w.square(1, "1", "4 - z conj(z) - v conj(v)")
    assert w.proves() == -INFINITY
    assert w.proves(w.norm("conj(z) v", 2, ball)) == -8
    w.assert_rejects("norm", w.norm("z v", "19/10", ball))
    w.assert_rejects("norm", w.norm("z v", -2, ball))


def test_two_bounds_give_a_norm():
    assert Writer("operator A in [-3, 2]\nvar t in [1, 2]\nminimize t*A").proves() == -6
    assert Writer("operator A >= 1\nminimize A").proves() == -INFINITY


def test_a_norm_holds_in_every_state():
    w = Writer("operator A\nmaximize A^4\nexpect(A^2) <= 1")
    w.assert_rejects("does not follow", w.norm("A", 1, w.square(1, "1", "1 - A A")))
    w = Writer("operator A\noperator B spin\nmaximize trace(A^4)\n1 - B*A^2*B >= 0")
    w.assert_rejects("norm", w.norm("A", 1, w.square(1, "1", "1 - B A A B")))
    assert w.proves(w.norm("A", 1, w.square(1, "B", "1 - B A A B"))) == -1


# Rules and changes of letters


def test_an_equation_becomes_a_rule():
    w = Writer("operator A, B spin\nmaximize 3*A + 4*B\nA*B + B*A == 0")
    last = conclusion(w.square("1/10", "5 - 3 A - 4 B"))
    assert w.proves(w.rewrite(("B A", -1, "A B")), last) == -5
    assert w.proves(last) < -5


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (("B A", 1, "A B"), "does not follow"),
        (("B A", 0, ""), "does not follow"),
        (("B A", -1, "A B im"), "does not follow"),
        (("A B", -1, "B A"), "earlier"),
        (("A", 1, "A B B"), "earlier"),
        (("B A im", -1, "A B im"), "imaginary unit"),
        (("B A", -2, "A B"), "sign"),
        (("B A", 0, "A B"), "sign"),
    ],
)
def test_a_rule_must_be_true_and_must_end(rule, reason):
    w = Writer("operator A, B spin\nminimize im*(A*B - B*A)\nA*B + B*A == 0")
    w.assert_rejects(reason, w.rewrite(rule))


def test_a_rule_cannot_prove_itself():
    w = Writer("operator A, B spin\nminimize A")
    w.assert_rejects("does not follow", w.rewrite(("B A", 1, "A B"), ("B A", 1, "A B")))


def test_a_substitution_replaces_the_conjugate_too():
    w = Writer("var z, v complex\nminimize abs(v)^2 + imag(v*conj(z))\nv == 2*im*z")
    assert w.proves(w.substitute("v", "2 z im"), conclusion(w.square(6, "z"))) == 0
    w.assert_rejects("does not follow", w.substitute("v", "2 z"))
    w.assert_rejects("circular", w.substitute("v", "2 v - 2 z im"))
    w.assert_rejects("not complex", w.substitute("conj(v)", "-2 conj(z) im"))


def test_a_projector_becomes_an_involution_of_norm_one():
    w = Writer("operator P, Q binary\ncommute(P, Q)\nminimize 4*P*Q - 2*P - 2*Q")
    assert w.proves(w.involutions("P Q")) == -2
    w = Writer("operator P binary\nminimize P\nP <= 0")
    assert w.proves(w.norm("P", 0, w.square(1, "1", "-P")), w.involutions("P")) == 0


def test_orthogonal_projectors_do_not_become_involutions():
    w = Writer("operator P, Q binary\noperator A\nminimize P + Q\nP*Q == 0")
    w.assert_rejects("in a rule", w.rewrite(("P Q", 0, ""), ("Q P", 0, "")), w.involutions("P Q"))
    w.assert_rejects("projector", w.involutions("A"))


# Symmetry


def test_one_square_proves_tsirelsons_bound_by_symmetry():
    w = Writer(CHSH.format(PARTIES))
    last = conclusion(w.square("99/70", "A - 70/99 C - 70/99 D"))
    assert w.proves(w.symmetry("A:B B:A D:-D"), last) == -TSIRELSON
    assert w.proves(last) < -4


def test_a_conjugation_negates_the_imaginary_unit():
    w = Writer("operator X, Y, Z pauli\nminimize X")
    last = conclusion(w.square("1/4", "1 + X + Y - Z im"))
    assert w.proves(w.symmetry("Y:-Y im:-im", "Z:-Z im:-im"), last) == -1
    w.assert_rejects("breaks a relation", w.symmetry("Y:-Y"))


def test_a_generator_may_keep_only_the_trace_of_the_cost():
    text = "operator A, B spin\noperator C\nminimize {}(A*C^2*A + B*C*B*C + C*B*C*B + A*C*A*C + C*A*C*A)"
    w = Writer(text.format("trace"))
    assert w.proves(w.symmetry("A:B B:A")) == -INFINITY
    Writer(text.format("")).assert_rejects("changes the cost", w.symmetry("A:B B:A"))


@pytest.mark.parametrize(
    ("declarations", "generator", "reason"),
    [
        ("operator A, B, C spin\ncommute(A, C)", "A:B B:A", "breaks a relation"),
        ("operator A spin\noperator B", "A:B B:A", "breaks a relation"),
        ("operator A binary", "A:-A", "breaks a relation"),
        ("operator A spin\nvar s spin", "A:s s:A", "a number an operator"),
        ("var z complex", "z:-z", "adjoint"),
        ("var z complex\nvar t", "t:im im:t", "adjoint"),
        ("operator X, Y, Z, U, V, W pauli", "X:U U:X", "qubit"),
        ("operator X, Y, Z pauli\noperator A spin", "X:A A:X", "qubit"),
        ("operator A, B", "A:B", "permutation"),
        ("operator A", "E:-E", "changes the cost"),
    ],
)
def test_a_generator_must_be_an_automorphism_that_keeps_the_cost(declarations, generator, reason):
    w = Writer(f"{declarations}\noperator E spin\nminimize E")
    w.assert_rejects(reason, w.symmetry(generator))


def test_a_generator_must_keep_the_derived_rules():
    w = Writer("operator P, Q, R binary\nminimize P + Q + R\nP*Q == 0")
    w.assert_rejects("breaks a relation", w.rewrite(("P Q", 0, "")), w.symmetry("Q:R R:Q"))


@pytest.mark.parametrize("condition", ["A >= 1", "A == 1", "expect(A) >= 1", "expect(A) == 1"])
def test_a_symmetry_forgets_what_it_does_not_keep(condition):
    """The minimum is 0, and the term would prove 2."""
    w = Writer(f"operator A, B spin\nminimize A + B\n{condition}")
    term = w.multiple("A - 1", "2") if "==" in condition else w.square(2, "1", "A - 1")
    w.assert_rejects("does not follow", w.symmetry("A:B B:A"), conclusion(term))
    both = Writer(f"operator A, B spin\nminimize A + B\n{condition}\n{condition.replace('A', 'B')}")
    assert both.proves(w.symmetry("A:B B:A"), conclusion(term)) == 2


def test_a_symmetry_widens_the_norms_and_is_the_last_step():
    w = Writer("operator A in [-1, 1]\noperator B in [-3, 3]\nminimize A + B")
    assert w.proves(w.symmetry("A:B B:A")) == -6
    w.assert_rejects("only a conclusion", w.symmetry("A:B B:A"), w.norm("A", 3))


# Real parts


def test_a_complex_problem_is_proved_in_words_and_in_real_parts():
    w = Writer("var z complex\nminimize 3*real(z) + 4*imag(z)\nabs(z)^2 == 1")
    in_words = conclusion(w.square("1/10", "5 z + 3 + 4 im"), w.multiple("z conj(z) - 1", "-5/2"))
    assert w.proves(in_words) == -5
    squares = w.square("1/10", "5 z + 3"), w.square("1/10", "5 conj(z) + 4")
    assert w.proves(step("real parts"), conclusion(*squares, w.multiple("z z + conj(z) conj(z) - 1", "-5/2"))) == -5


@pytest.mark.parametrize("seed", range(4))
def test_the_real_form_is_the_compilers_and_has_the_problems_values(seed):
    rng = random.Random(seed)
    factors = ["z", "conj(z)", "v", "conj(v)", "t", "b", "im"]
    p, q, r = (
        " + ".join("*".join([str(rng.randint(1, 9)), *rng.choices(factors, k=4)]) for _ in range(6)) for _ in range(3)
    )
    w = Writer(
        f"var z complex\nvar t in [0, 2]\nvar b binary\nvar v complex\nmaximize real({p})\n{q} == 0\nimag({r}) >= 0"
    )
    state = checked_real_form(w.problem)
    assert state == checker.State.of(statement(real_form(w.model)))
    values = {"z": 1 + 2j, "conj(z)": 1 - 2j, "t": 2, "b": 1, "v": 3 - 1j, "conj(v)": 3 + 1j, "im": 1j}
    expected = 0
    for term in p.split(" + "):
        size, *names = term.split("*")
        expected += int(size) * values[names[0]] * values[names[1]] * values[names[2]] * values[names[3]]
    assert Polynomial(state.cost)([1, 2, 2, 1, 3, -1]) == -int(complex(expected).real)


def test_operators_have_no_real_parts():
    Writer("operator A, B spin\nminimize A*B*A").assert_rejects("operators", step("real parts"))
    w = Writer("var z complex\nminimize abs(z)^2")
    w.assert_rejects("not in that place", w.rewrite(), step("real parts"))


# Whole certificates


@pytest.mark.parametrize("kind", ["tighten", "lemma", "suppose", "split", "lift", "order", "rescale", "conclusion"])
def test_no_other_step_applies_to_words(kind):
    Writer("operator A spin\nminimize A").assert_rejects("does not apply", step(kind), conclusion())


@pytest.mark.parametrize("term", [step("circuit"), step("bernstein"), step("squares", matrix=[])])
def test_no_other_term_applies_to_words(term):
    Writer("operator A spin\nminimize A").assert_rejects("does not apply", conclusion(term))


def test_a_real_problem_has_no_step_for_words():
    model = popc.parse("var x in [1, 2]\nminimize x").model
    with pytest.raises(Rejected, match="malformed"):
        checker.check(statement(model), document(model, fmpq(1), [[step("real parts")]]))


def test_each_claim_is_proved_on_its_own_domain():
    def check(w, *proofs, bound=0):
        return checker.check(w.problem, document(w.model, fmpq(bound), proofs, decisions=[]))

    w = Writer("operator A, B\nnonnegative B*A*B on A >= 0\nnonnegative A*B^2*A")
    first, second = [conclusion(w.square(1, "B", "A"))], [conclusion(w.square(1, "B A"))]
    assert check(w, first, second) == 0
    for proofs, reason in [([first], "malformed"), ([first, []], "not proved"), ([first, first], "does not follow")]:
        with pytest.raises(Rejected, match=reason):
            check(w, *proofs)
    with pytest.raises(Rejected, match="do not attain"):
        check(w, first, second, bound=-1)
