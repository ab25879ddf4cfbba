"""The pool reaches known optima, with matrices that NumPy confirms on the whole space."""

import math
from functools import reduce
from itertools import product

import numpy as np
import pytest

import popc
from popc.ir.runtime.clock import NEVER, work_done
from popc.points.operators.pool import NEGATIVE, RepresentationPool
from popc.verdict.optimum import Evidence, decide

TWO_PARTIES = "operator A[1..2], B[1..2] spin\ncommute(A, B)\nlet chsh = A[1]*(B[1] + B[2]) + A[2]*(B[1] - B[2])\n"
ROOT_OF_TWO = "var r >= 0\nr^2 == 2\n"
PAULI = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
ENOUGH_WORK = 20


def qubits(n):
    return f"param n = {n}\noperator X[1..n], Y[1..n], Z[1..n] pauli\n"


def bond(step):
    return " + ".join(f"{name}[i]*{name}[(i + {step - 1}) % n + 1]" for name in "XYZ")


def cglmp():
    def outcome(party, setting, value):
        return f"{party}[{setting}, {value % 3}]"

    def differ(x, y, by):
        return " + ".join(f"{outcome('A', x, b + by)}*{outcome('B', y, b)}" for b in range(3))

    wins = " + ".join(differ(*each) for each in [(1, 1, 0), (2, 1, -1), (2, 2, 0), (1, 2, 0)])
    losses = " + ".join(differ(*each) for each in [(1, 1, -1), (2, 1, 0), (2, 2, -1), (1, 2, 1)])
    complete = "".join(f"sum({party}[x, a] for a in 0..2) == 1 for x in 1..2\n" for party in "AB")
    return f"operator A[1..2, 0..2], B[1..2, 0..2] binary\ncommute(A, B)\nmaximize {wins} - ({losses})\n{complete}"


def confirm(model, verdict):
    """Evaluate the reported matrices with NumPy alone."""
    found, numbers = verdict.representation, verdict.points[0] if verdict.points else {}
    identity, state = np.eye(found.dimension), found.density_matrix
    letters = []
    for variable in model.variables:
        if variable.kind == "complex":
            letters.append(complex(numbers[f"real({variable.name})"], numbers[f"imag({variable.name})"]) * identity)
        elif variable.kind in ("conjugate", "imaginary unit"):
            letters.append(letters[-1].conj() if variable.kind == "conjugate" else 1j * identity)
        else:
            matrix = numbers[variable.name] * identity if variable.name in numbers else found.matrices[variable.name]
            spectrum = np.linalg.eigvalsh(matrix)
            assert np.allclose(matrix, matrix.conj().T)
            assert variable.lower is None or spectrum[0] >= float(variable.lower) - 1e-10
            assert variable.upper is None or spectrum[-1] <= float(variable.upper) + 1e-10
            letters.append(matrix)

    def of_word(word):
        return reduce(np.matmul, [letters[letter] for letter in word], identity)

    def of(polynomial):
        return sum(float(coefficient) * of_word(word) for word, coefficient in polynomial.terms.items())

    def holds(kind, value):
        return np.abs(value).max() < 1e-10 if kind == "equation" else np.linalg.eigvalsh(value)[0] > -1e-10

    assert np.trace(state) == pytest.approx(1)
    assert all(
        holds("equation", of_word(left) - sign * of_word(right)) for left, sign, right in model.algebra.all_rules
    )
    assert all(holds(each.kind, of(each.polynomial)) for each in model.constraints)
    assert all(holds(each.kind, np.trace(state @ of(each.polynomial))[None, None]) for each in model.expectations)
    assert not model.algebra.is_tracial or all(np.allclose(state @ each, each @ state) for each in letters)
    assert np.trace(state @ of(model.objective)) == pytest.approx(verdict.value, abs=1e-10)


def reached(text, optimum, tolerance=1e-6):
    model = popc.parse(text).model
    pool = RepresentationPool(model)
    pool.search(NEVER.within(ENOUGH_WORK), model.sign * optimum + tolerance)
    verdict = decide(model, Evidence(points=[pool.best]), 1e-4)
    assert verdict.value == pytest.approx(optimum, abs=tolerance)
    if verdict.representation.dimension <= 64:
        confirm(model, verdict)
    return verdict


KNOWN = {
    "Tsirelson's bound": (TWO_PARTIES + "maximize chsh", math.sqrt(8)),
    "tilted CHSH": (TWO_PARTIES + "maximize 1.5*A[1] + chsh", math.sqrt(8 + 2 * 1.5**2)),
    "chained Bell": (
        "operator A[1..3], B[1..3] spin\ncommute(A, B)\n"
        "maximize sum(A[i]*B[i] for i in 1..3) + A[2]*B[1] + A[3]*B[2] - A[1]*B[3]",
        6 * math.cos(math.pi / 6),
    ),
    "Mermin, with commuting stated by equations": (
        "operator A[1..3, 0..1] spin\n"
        "A[i, x]*A[j, y] == A[j, y]*A[i, x] for i in 1..3 for j in i + 1..3 for x in 0..1 for y in 0..1\n"
        "maximize A[1,0]*A[2,0]*A[3,1] + A[1,0]*A[2,1]*A[3,0] + A[1,1]*A[2,0]*A[3,0] - A[1,1]*A[2,1]*A[3,1]",
        4,
    ),
    "CGLMP": (cglmp(), 1 + math.sqrt(11 / 3)),
    "KCBS": ("operator P[1..5] binary\nmaximize sum(P[i] for i in 1..5)\nP[i]*P[i % 5 + 1] == 0 for i in 1..5", 5**0.5),
    "commuting around a square": (
        "operator A[1..4] spin\nA[i]*A[i % 4 + 1] == A[i % 4 + 1]*A[i] for i in 1..4\n"
        "maximize A[1]*A[2] + A[2]*A[3] + A[3]*A[4] - A[4]*A[1]",
        math.sqrt(8),
    ),
    "anticommuting involutions": (
        "operator A[1..5] spin\nmaximize sum(A[i] for i in 1..5)\n"
        "A[i]*A[j] == -A[j]*A[i] for i in 1..5 for j in 1..i - 1",
        math.sqrt(5),
    ),
    "two projectors": ("operator P, Q binary\nminimize P*Q + Q*P", -1 / 4),
    "a box": ("operator X in [0, 1], Y in [0, 1]\nminimize X*Y + Y*X", -1 / 4),
    "a far box": (
        "operator X in [100, 101], Y in [100, 101]\nminimize (X - 100)*(Y - 100) + (Y - 100)*(X - 100)",
        -1 / 4,
    ),
    "a commutator on a ball": ("operator X, Y\nmaximize im*(X*Y - Y*X)\n1 - X^2 - Y^2 >= 0", 1),
    "three eigenvalues": ("operator X, Y\nmaximize im*(X*Y - Y*X) + X^2\nX^3 == X\nY^3 == Y", 3),
    "joint measurability": (
        "operator G[1..4]\noperator X, Y, Z pauli\nvar t in [0, 1]\nmaximize t\nG[i] >= 0 for i in 1..4\n"
        "G[1] + G[2] == (1 + t*X)/2\nG[1] + G[3] == (1 + t*Z)/2\nsum(G[i] for i in 1..4) == 1",
        math.sqrt(1 / 2),
    ),
    "a complex number": (
        "var z complex\noperator A, B spin\nA*B == -B*A\nmaximize real(z)*A + 2imag(z)*B + imag(z)\nabs(z)^2 <= 1",
        3,
    ),
    "guessing": (TWO_PARTIES + "maximize A[1]\nexpect(chsh) == 2.4", math.sqrt(2 - 2.4**2 / 4)),
    "guessing under an inequality": (TWO_PARTIES + "maximize A[1]\nexpect(chsh) >= 2.4", math.sqrt(2 - 2.4**2 / 4)),
    "Hardy's paradox": (
        "operator A[1..2], B[1..2] binary\ncommute(A, B)\nmaximize A[1]*B[1]\n"
        "expect(A[2]*B[2]) == 0\nexpect(A[1]*(1 - B[2])) == 0\nexpect((1 - A[2])*B[1]) == 0",
        (5 * math.sqrt(5) - 11) / 2,
    ),
    "a measure on the line": ("operator X\nminimize X^4\nexpect(X) == 0\nexpect(X^2) == 1", 1),
    "a trace": ("operator A, B spin\nminimize trace(A*B*A*B)", -1),
    "a weighted trace": ("operator P binary\noperator Q binary\nminimize trace(P*Q)\ntrace(P + Q) == 1.3", 0.3),
    "an irrational number": (ROOT_OF_TWO + TWO_PARTIES + "maximize r*A[1] + chsh", math.sqrt(12)),
    "an irrational expectation": (ROOT_OF_TWO + TWO_PARTIES + "maximize A[1]\nexpect(chsh) == 1.8r", math.sqrt(0.38)),
    "an irrational point": ("operator X\nminimize X\nX^2 == 3", -math.sqrt(3)),
    "Majumdar-Ghosh": (qubits(24) + f"minimize sum({bond(1)} + ({bond(2)})/2 for i in 1..n)", -1.5 * 24),
    "a critical Ising ring": (
        qubits(14) + "minimize -sum(Z[i]*Z[i % n + 1] + X[i] for i in 1..n)",
        -2 / math.sin(math.pi / 28),
    ),
    "a field that is a variable": ("var h in [0, 3]\n" + qubits(1) + "minimize Z[1] + h*X[1] + h^2/4", -5 / 4),
    "an irrational field": (ROOT_OF_TWO + qubits(1) + "minimize Z[1] + r*X[1]", -math.sqrt(3)),
    "a qubit with a condition": (qubits(1) + "minimize Z[1]\nexpect(X[1]) == 0.6", -0.8),
    "a mixture of two sectors": (qubits(2) + f"minimize sum({bond(1)} for i in 1..1)\nexpect(Z[1] + Z[2]) == 1", -1),
    "a condition at its extreme": (qubits(3) + "minimize X[1]*X[2] + X[3]\nexpect(Z[1] + Z[2]) == 2", -1),
    "the trace of qubits": (qubits(30) + "minimize trace(2 + X[1]*Z[30])", 2),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_optimum_is_reached_with_a_proof(name):
    assert reached(*KNOWN[name]).point_certified


def test_matrices_that_no_rounding_makes_exact_have_only_converged():
    verdict = reached("operator X\noperator Y spin\nminimize X*Y*X*Y + Y*X*Y*X\nX^2 == 3", -6)
    assert not verdict.point_certified


@pytest.mark.parametrize("n", [3, 7])
def test_a_random_hamiltonian_agrees_with_diagonalization(n):
    random = np.random.default_rng(n)
    terms, matrix = [], 0
    for _ in range(3 * n):
        names, weight = random.choice(list("IIXYZ"), n), int(random.integers(-9, 10))
        terms.append("*".join([f"({weight})", *(f"{name}[{i}]" for i, name in enumerate(names, 1) if name != "I")]))
        matrix = matrix + weight * reduce(np.kron, [PAULI.get(name, np.eye(2)) for name in names])
    reached(qubits(n) + "minimize " + " + ".join(terms), np.linalg.eigvalsh(matrix)[0])


def test_many_free_operators_are_tried_as_numbers_first():
    text = "operator X[1..200]\nminimize sum((X[i] - X[i - 1]^2)^2 + (1 - X[i])^2 for i in 2..200)"
    assert reached(text, 0).representation.dimension == 1


def test_rounded_data_may_contradict_each_other_in_their_last_digit():
    third = "0.333333333333333"
    verdict = reached(qubits(1) + f"minimize Z[1]\nexpect(X[1]) == {third}\nexpect(3X[1]) == 1", -math.sqrt(8) / 3)
    assert not verdict.point_certified


@pytest.mark.parametrize(
    "text",
    [
        "operator X, Y\nminimize X\nim*(X*Y - Y*X) == 1",
        TWO_PARTIES + "maximize A[1]\nexpect(chsh) == 2.8285",
        qubits(2) + "minimize X[1]\nZ[1] + Z[2] >= 0",
        qubits(1) + "minimize X[1]\nexpect(Z[1]) == 1.000001",
    ],
)
def test_an_infeasible_problem_has_no_value(text):
    pool = RepresentationPool(popc.parse(text).model)
    pool.search(NEVER.within(0.3))
    assert pool.best is None and pool.value == math.inf


def test_a_ground_state_leaves_nothing_to_try():
    pool = RepresentationPool(popc.parse(qubits(4) + f"minimize sum({bond(1)} for i in 1..n)").model)
    pool.search(NEVER)
    assert pool.is_exhausted and pool.value == pytest.approx(-8)


def test_a_search_keeps_to_its_share_and_goes_on_where_it_stopped():
    text, optimum = KNOWN["KCBS"]
    whole, sliced = (RepresentationPool(popc.parse(text).model) for _ in range(2))
    whole.search(NEVER, 1e-6 - optimum)
    slices = 0
    while sliced.value > 1e-6 - optimum:
        before = work_done()
        sliced.search(NEVER.within(0.002), 1e-6 - optimum)
        assert work_done() - before < 0.1
        slices += 1
    assert slices > 5 and sliced.best.cost_above == whole.best.cost_above


def test_a_counterexample_has_short_numbers():
    pool = RepresentationPool(popc.parse("operator P, Q binary\nminimize P*Q + Q*P").model)
    pool.search(NEVER, NEGATIVE)
    entries = [entry for matrix in pool.best.summands[0].matrices for entry in matrix.entries()]
    assert pool.best.cost_above < 0 and max(entry.q for entry in entries) < 100


def moments_of(matrices, vector):
    return lambda words: np.array([vector.conj() @ apply(matrices, word, vector) for word in words], dtype=complex)


def apply(matrices, word, vector):
    return reduce(lambda image, letter: matrices[letter] @ image, reversed(word), vector)


def words_up_to(degree, letters):
    return [word for length in range(degree + 1) for word in product(range(letters), repeat=length)]


def test_flat_moments_give_their_matrices_on_the_factors_of_the_parties():
    x, z, one = PAULI["X"], PAULI["Z"], np.eye(2)
    local = [np.kron(z, one), np.kron(x, one), np.kron(one, (z + x) / 2**0.5), np.kron(one, (z - x) / 2**0.5)]
    # The second summand has every sign changed, as the average over a symmetry has.
    matrices = [np.kron(z, matrix) for matrix in local]
    vector = np.kron([1, 1], [1, 0, 0, 1]) / 2
    pool = RepresentationPool(popc.parse(TWO_PARTIES + "maximize chsh").model)
    test = pool.extract(moments_of(matrices, vector), words_up_to(3, 4), NEVER, 1e-7 - math.sqrt(8))
    assert test == "flat truncation"
    assert pool.value == pytest.approx(-math.sqrt(8)) and pool.best.summands[0].dimensions == (1, 2, 2)


def test_moments_that_are_not_flat_or_are_missing_still_give_a_start():
    random = np.random.default_rng(0)
    matrices = [(each + each.T) / 8 for each in random.normal(size=(2, 9, 9))]
    model = popc.parse("operator X in [0, 1], Y in [0, 1]\nminimize X*Y + Y*X").model
    pool = RepresentationPool(model)
    assert pool.extract(moments_of(matrices, np.eye(9)[0]), words_up_to(2, 2), NEVER, -0.2499) is None
    assert pool.value == pytest.approx(-1 / 4)
    blind = RepresentationPool(model)
    assert blind.extract(lambda words: np.full(len(words), np.nan), words_up_to(1, 2), NEVER) is None
    assert blind.value == 0
