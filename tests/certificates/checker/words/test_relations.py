"""The checker's normal forms and classes of words, against explicit matrices and against the compiler's."""

import itertools
import random
from functools import reduce

import numpy as np
import pytest
from flint import fmpq

from popc.certificates.checker.arithmetic import Rejected
from popc.certificates.checker.words import relations as relations_module
from popc.certificates.checker.words.moments import in_classes
from popc.certificates.checker.words.relations import Relations, WordRule
from popc.certificates.checker.words.state import Facts, WordState
from popc.ir.algebra.permutations import PermutationGroup, SignedPermutation
from popc.ir.algebra.word_orbits import WordOrbits
from popc.ir.algebra.words import PAULI_KINDS, Algebra, Rule
from popc.ir.polynomial import Polynomial

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
QUBITS = 3
IDENTITY = np.eye(2**QUBITS)


def pauli_string(indices):
    return reduce(np.kron, PAULI[list(indices)])


def value(matrices, word):
    return reduce(np.matmul, (matrices[letter] for letter in word), IDENTITY)


def random_letters(rng):
    """Kinds with their matrices: two qubits, involutions, orthogonal projectors, a free operator, and numbers."""

    def involution():
        return pauli_string(rng.choices(range(4), k=QUBITS))

    half = involution() / 2
    phase = np.exp(1j * rng.random()) * IDENTITY
    groups = [
        [(kind, pauli_string((index, 0, 0))) for index, kind in enumerate(PAULI_KINDS, 1)],
        [(kind, pauli_string((0, index, 0))) for index, kind in enumerate(PAULI_KINDS, 1)],
        [("projector", IDENTITY / 2 + half), ("projector", IDENTITY / 2 - half)],
        [("projector", (IDENTITY + involution()) / 2)],
        *([("involution", involution())] for _ in range(3)),
        [("operator", 2 * involution())],
        [("complex", phase), ("conjugate", phase.conj())],
        [("spin", -IDENTITY)],
    ]
    return zip(*itertools.chain(*rng.sample(groups, 5)), ("imaginary unit", 1j * IDENTITY))


def true_rules(rng, kinds, matrices):
    """Some of the swaps, contractions and long rules that the matrices obey."""
    unit = len(kinds) - 1
    algebra = Algebra(kinds)
    lefts = [*itertools.product(range(unit), repeat=2), *(tuple(rng.choices(range(unit), k=3)) for _ in range(20))]
    for left in lefts:
        product = value(matrices, left)
        rights = [left[::-1], (), *((letter,) for letter in range(unit))]
        rights += [(*right, unit) for right in rights]
        rules = [Rule(left, 0, ()), *(Rule(left, sign, right) for right in rights for sign in (1, -1))]
        earlier = (rule for rule in rules if algebra.rank(rule.right) < algebra.rank(left))
        true = (rule for rule in earlier if abs(product - rule.sign * value(matrices, rule.right)).max() < 1e-9)
        if rng.random() < 0.6 and algebra.word(left) == (1, left):
            yield from itertools.islice(true, 1)


def relations_of(algebra):
    swaps = [WordRule((second, first), 1, (first, second)) for first, second in sorted(algebra.commuting)]
    return Relations(algebra.kinds, [*swaps, *itertools.starmap(WordRule, algebra.rules)])


def state_of(algebra, generators=()):
    relations = relations_of(algebra)
    nothing = Facts(relations, [], [])
    return WordState(relations, {}, nothing, nothing, [], algebra.is_tracial, list(generators))


def random_words(rng, algebra, count, longest):
    return [tuple(rng.choices(range(len(algebra.kinds)), k=rng.randint(0, longest))) for _ in range(count)]


@pytest.mark.parametrize("seed", range(12))
def test_a_normal_form_has_the_words_matrix_and_is_the_compilers(seed):
    rng = random.Random(seed)
    kinds, matrices = random_letters(rng)
    algebra = Algebra(kinds, rules=tuple(true_rules(rng, kinds, matrices)))
    relations = relations_of(algebra)
    for letters in random_words(rng, algebra, 100, 9):
        sign, word = relations.word(letters)
        assert abs(sign * value(matrices, word) - value(matrices, letters)).max() < 1e-9
        assert (sign, word) == algebra.word(letters)
        flip, mirrored = relations.mirrored(letters)
        assert abs(flip * value(matrices, mirrored) - value(matrices, letters).conj().T).max() < 1e-9


@pytest.mark.parametrize("is_tracial", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_state_has_the_same_value_once_the_classes_are_added_up(seed, is_tracial):
    rng = random.Random(seed)
    kinds, matrices = random_letters(rng)
    algebra = Algebra(kinds, is_tracial=is_tracial, rules=tuple(true_rules(rng, kinds, matrices)))
    vector = np.array([complex(rng.gauss(0, 1), rng.gauss(0, 1)) for _ in IDENTITY])
    density = IDENTITY if is_tracial else np.outer(vector, vector.conj())

    def expectation(polynomial):
        return sum(float(c) * np.trace(density @ value(matrices, word)).real for word, c in polynomial.items())

    state = state_of(algebra)
    polynomial = state.relations.collect((word, fmpq(rng.randint(1, 99))) for word in random_words(rng, algebra, 60, 6))
    assert expectation(in_classes(state, polynomial)) == pytest.approx(expectation(polynomial), abs=1e-6)


def assert_same_classes(rng, algebra, generators=()):
    size = len(algebra.kinds)
    group = PermutationGroup(size, [SignedPermutation.of_moves(size, moves) for moves in generators])
    state = state_of(algebra, generators)
    polynomial = state.relations.collect((word, fmpq(rng.randint(1, 99))) for word in random_words(rng, algebra, 80, 6))
    assert in_classes(state, polynomial) == WordOrbits(algebra, group).polynomial(Polynomial(polynomial)).terms


@pytest.mark.parametrize("is_tracial", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_classes_are_the_compilers_on_a_graph_of_swaps(seed, is_tracial):
    rng = random.Random(seed)
    kinds = (*rng.choices(["operator", "projector", "involution"], k=5), "imaginary unit")
    rules = []
    for first, second in rng.sample(list(itertools.combinations(range(5), 2)), 5):
        may_anticommute = "projector" not in (kinds[first], kinds[second])
        rules.append(Rule((second, first), rng.choice((1, -1)) if may_anticommute else 1, (first, second)))
    assert_same_classes(rng, Algebra(kinds, is_tracial=is_tracial, rules=tuple(rules)))


@pytest.mark.parametrize("is_tracial", [False, True])
def test_the_classes_are_the_compilers_under_a_group(is_tracial):
    rng = random.Random(0)
    qubits = Algebra((*PAULI_KINDS * 3, "imaginary unit"), is_tracial=is_tracial)
    shift = {letter: ((letter + 3) % 9, 1) for letter in range(9)}
    conjugation = {letter: (letter, -1) for letter in (1, 4, 7, 9)}
    assert_same_classes(rng, qubits, [shift, conjugation])
    orthogonal = tuple(Rule(pair, 0, ()) for pair in ((0, 1), (1, 0), (2, 3), (3, 2)))
    projectors = Algebra(("projector",) * 5, frozenset((letter, 4) for letter in range(4)), is_tracial, orthogonal)
    assert_same_classes(rng, projectors, [{0: (2, 1), 1: (3, 1), 2: (1, 1), 3: (0, 1)}])


def test_a_very_long_word_is_rejected():
    with pytest.raises(Rejected, match="too many or too long"):
        Relations(["operator"], []).word((0,) * 10**6)


def test_rules_that_count_in_binary_are_stopped(monkeypatch):
    """They take a word of n letters through 2^n others."""
    monkeypatch.setattr(relations_module, "MOST_WORK", 10**7)
    length = 40
    borrows = [WordRule((1, *(0,) * zeros, 2), 1, (0, *(1,) * zeros, 2)) for zeros in range(1, length)]
    counter = Relations(["operator"] * 3, [*borrows, WordRule((1, 2), 1, (0, 2))])
    assert counter.word((1, 1, 1, 2)) == (1, (0, 0, 0, 2))
    with pytest.raises(Rejected, match="too many or too long"):
        counter.word((*(1,) * length, 2))
