"""Normal forms of words, against explicit matrices, and the kernel against the plain code."""

import numpy as np
import pytest
from explicit_operators import FAMILIES, all_words, product

import popc
from popc.backends.rigorous.words import WordKernel
from popc.ir.algebra.monomials import MonomialList
from popc.ir.algebra.phase_symmetry import PhaseSymmetry
from popc.ir.algebra.word_bases import normal_words
from popc.ir.algebra.word_orbits import WordOrbits
from popc.ir.algebra.words import SLOT
from popc.ir.proof.norms import norm_box, with_norms
from popc.ir.proof.reduction import Reduction
from popc.ir.proof.rewriting import use_rules
from popc.ir.proof.word_symmetry import WordInvariance
from popc.passes.symmetry.words import symmetries_of


def with_rules(text):
    reduction = Reduction.of(popc.parse(text if "imize" in text else text + "\nminimize 0").model)
    use_rules(reduction)
    return reduction.model


def random_word(rng, model, longest):
    return tuple(rng.integers(len(model.variables), size=rng.integers(longest + 1)).tolist())


@pytest.mark.parametrize("family", FAMILIES)
def test_a_word_equals_its_normal_form_however_it_is_bracketed(family):
    declarations, draw = FAMILIES[family]
    rng = np.random.default_rng(0)
    model, matrices = with_rules(declarations), draw(rng)
    algebra = model.algebra

    def value(sign, word):
        return sign * product(matrices, [model.variables[letter].name for letter in word])

    for _ in range(200):
        left, right = random_word(rng, model, 4), random_word(rng, model, 4)
        sign, word = algebra.word(left + right)
        assert np.allclose(value(sign, word), value(1, left + right))
        assert np.allclose(value(*algebra.adjoint_word(word)), value(1, word).conj().T)
        flip, second = algebra.word(right)
        own, again = algebra.word(left + second)
        assert (flip * own, again if flip else ()) == (sign, word)


@pytest.mark.parametrize("objective", ["0", "trace(1)"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_kernel_finds_the_same_moments(family, objective):
    model = with_rules(f"{FAMILIES[family][0]}\nminimize {objective}")
    algebra, rng = model.algebra, np.random.default_rng(1)
    words = [random_word(rng, model, 3) for _ in range(60)]
    words += [(*left, SLOT, *right) for left, right in zip(words[:20], words[20:])]
    factors = rng.integers(60, size=500), rng.integers(60, size=500), rng.integers(80, size=500)
    found = WordKernel(algebra).of_products(MonomialList(words), factors)
    orbits = WordOrbits(algebra)
    for places, number, sign in zip(zip(*factors), found.numbers, found.signs):
        own, word = algebra.entry(*(words[place] for place in places))
        flip, representative = orbits.monomial(word)
        assert (sign, found.words[number]) == (own * flip, representative if own else ())


def test_letters_meet_across_others_that_each_passes_only_one_of_them():
    model = with_rules("operator A, B, C, D binary\ncommute(A, C)\ncommute(B, D)\nA*B == 0")
    assert model.algebra.word((0, 2, 3, 1)) == (0, ())
    assert model.algebra.word((0, 3, 2, 1)) == (1, (0, 3, 2, 1))


@pytest.mark.parametrize(
    ("text", "elements"),
    [
        ("operator A, B spin\nA*B*A == B*A*B", 6),
        ("operator A, B spin\nA*B*A*B == B*A*B*A", 8),
        ("operator A, B, C spin\nA*B == -B*A\nB*C == -C*B\nA*C == C*A", 8),
        ("operator X[1..2], Y[1..2], Z[1..2] pauli", 16),
        ("operator A\nA^3 == A", 3),
    ],
)
def test_the_normal_words_of_a_finite_algebra_are_as_many_as_its_dimension(text, elements):
    model = with_rules(text)
    assert len(normal_words(model.algebra, model.algebra.generators(range(len(model.variables))), 6)) == elements
    assert not model.constraints


@pytest.mark.parametrize(
    "text", ["operator P binary, S spin\nP*S == -S*P", "operator A\nA^2 == 4", "operator A, B\nA*B - B*A == im"]
)
def test_a_relation_that_is_no_good_rule_stays_a_constraint(text):
    model = with_rules(text)
    assert (model.algebra.rules, len(model.constraints)) == ((), 1)


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("operator A[1..2], B[1..2] spin\ncommute(A, B)\nmaximize A[1]*(B[1] + B[2]) + A[2]*(B[1] - B[2])", 16),
        ("operator A, B spin\nminimize A*B*A", 2),
        ("operator A, B spin\nminimize A*B*A + B*A*B", 2),
        ("operator X, Y, Z pauli\nminimize Z", 8),
        ("operator A, B spin\nminimize A + B\nexpect(A) >= 0\nB >= 0", 1),
    ],
)
def test_the_group_of_a_problem_in_words_has_the_order_counted_by_hand(text, order):
    invariance = WordInvariance(with_rules(text))
    found = symmetries_of(invariance)
    assert found.order == order
    assert not any(map(invariance.broken_by, found.group.generators))


def test_of_two_rules_that_disagree_the_shorter_is_kept():
    model = with_rules("var z complex\nz^3 == 1\nabs(z)^2 == 1")
    assert (model.algebra.rules, len(model.constraints)) == ((((0, 1), 1, ()),), 1)


def test_orbits_in_bulk_are_those_of_the_walks():
    model = with_rules(
        "operator X[1..3], Y[1..3], Z[1..3] pauli\n"
        "minimize sum(X[i]*Y[i % 3 + 1] - Y[i]*X[i % 3 + 1] + Z[i]*Z[i % 3 + 1] for i in 1..3)"
    )
    group, kernel = symmetries_of(WordInvariance(model)).group, WordKernel(model.algebra)
    words = all_words(range(len(model.variables)), 3)
    empty = np.zeros(len(words), dtype=np.int64)
    in_bulk, by_walks = WordOrbits(model.algebra, group), WordOrbits(model.algebra, group)
    kernel.list_orbits(kernel.of_products(MonomialList(words), (empty, np.arange(len(words)), empty)).words, in_bulk)
    assert list(map(in_bulk.monomial, words)) == list(map(by_walks.monomial, words))


def test_a_cube_leaves_the_third_roots_of_unity_as_phases():
    model = popc.parse("var z, w complex\nminimize real(z^3 + z*conj(w))").model
    character = PhaseSymmetry(model.algebra, model.objective.terms).character
    z, conjugate, w = 0, 1, 2
    assert not character((z, w, w))
    assert character((z, z)) == character((conjugate,)) != character((w,))


@pytest.mark.parametrize(
    ("text", "radius"),
    [
        ("operator A, B\n4*A^2 + 9*B^2 <= 36", 3),
        ("operator A\nA^2 == A", 1),
        ("operator A\n-1 <= A <= 3", 3),
        ("var z complex\nabs(z - 3 - 4*im)^2 <= 25", 10),
        ("operator A, B >= 0\nA + B == 1", 1),
        ("operator A, B\nA >= 0\n2*B >= -2\n2*A + 3*B <= 5", 4),
        ("operator A, B\nA >= 0\nA + B == 1", None),
        ("operator A, B\nA*B + B*A <= 1", None),
        ("operator A, B\nA^2 - B^2 <= 1", None),
        ("var z complex\nreal(z^2) <= 1", None),
    ],
)
def test_a_ball_bounds_the_norm_closely_and_nothing_else_does(text, radius):
    model, steps = with_norms(popc.parse(text + "\nminimize 0").model)
    assert bool(steps) == (radius is not None)
    assert radius is None or radius <= float(norm_box(model).upper[0]) <= 1.1 * radius
