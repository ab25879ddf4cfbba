"""The dual of a problem in words adds up to its cost at any point or matrices, and has the moments of known states."""

import math
from functools import reduce

import numpy as np
import pytest
import sympy

import popc

SLOT = sympy.Symbol("@", commutative=False)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
CHSH = "operator A[1..2], B[1..2] spin\ncommute(A, B)\nlet chsh = A[1]*(B[1] + B[2]) + A[2]*(B[1] - B[2])\n"
GUESSING = CHSH + "maximize (1 + A[1])/2\n"
RING = "operator X[1..2], Y[1..2], Z[1..2] pauli\n"


def at(expression, values):
    """Evaluate a polynomial at matrices, in the order of its factors."""
    identity = np.eye(len(next(iter(values.values()))))
    if expression.is_number:
        return complex(expression) * identity
    if expression in values:
        return values[expression]
    if isinstance(expression, sympy.conjugate):
        return at(expression.args[0], values).conj().T
    if expression.is_Pow:
        return np.linalg.matrix_power(at(expression.base, values), int(expression.exp))
    return reduce(np.add if expression.is_Add else np.matmul, [at(part, values) for part in expression.args])


def sum_of_terms(multipliers, multiplicands, values):
    """Return the Hermitian part of the sum of the terms."""
    total = 0
    for label, multiplier in multipliers.items():
        g = at(multiplicands[label], values)
        total += at(multiplier, {**values, SLOT: g}) if multiplier.has(SLOT) else at(multiplier, values) @ g
    return (total + total.conj().T) / 2


def sum_of_squares(blocks, values):
    total = 0
    for _, g, basis, gram in blocks:
        members, middle = [at(member, values) for member in basis], at(g, values)
        total += sum(value * members[i].conj().T @ middle @ members[j] for (i, j), value in np.ndenumerate(gram))
    return total


def check_identity(problem, result, values):
    sign = 1 if problem.sense == "minimize" else -1
    excess = at(sign * (problem.objective - result.dual_bound), values)
    assert sum_of_terms(result.multipliers, result.multiplicands, values) == pytest.approx(excess, abs=1e-5)
    free = [block for block in result.gram_matrices if block.label == "1"]
    assert sum_of_squares(free, values) == pytest.approx(at(result.multipliers["1"], values), abs=1e-6)
    for block in result.gram_matrices:
        assert block.matrix == pytest.approx(block.matrix.conj().T)
        assert np.linalg.eigvalsh(block.matrix).min() > -1e-6


def hermitian(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (matrix + matrix.conj().T) / 4


def involution(rng):
    direction = rng.normal(size=3)
    return np.tensordot(direction / np.linalg.norm(direction), PAULI, 1)


def on_two_qubits(problem, first, second):
    matrices = [np.kron(each, np.eye(2)) for each in first] + [np.kron(np.eye(2), each) for each in second]
    return dict(zip(problem.variables, matrices, strict=True))


def guessing_probability(violation):
    """The bound of Pironio et al. (2010), which the second level attains."""
    return (1 + math.sqrt(2 - violation**2 / 4)) / 2


@pytest.mark.parametrize("relation", ["==", ">="])
def test_the_multiplier_of_an_expectation_is_the_slope_of_the_bound(relation):
    problem = popc.parse(GUESSING + f"violation: expect(2*chsh) {relation} 5")
    result = popc.solve(problem, "dense", 2)
    slope = (guessing_probability(2.5 + 1e-6) - guessing_probability(2.5 - 1e-6)) / 4e-6
    assert float(result.multipliers["violation"]) == pytest.approx(-slope, abs=1e-4)
    assert float(result.to_json()["multipliers"]["violation"]) == pytest.approx(-slope, abs=1e-4)
    rng = np.random.default_rng(0)
    check_identity(
        problem, result, on_two_qubits(problem, *np.reshape([involution(rng) for _ in range(4)], (2, 2, 2, 2)))
    )


def test_a_relaxation_with_symmetry_is_solved_again_for_its_multipliers():
    problem = popc.parse(GUESSING + "expect(chsh) == 2.5")
    result = popc.solve(problem, "dense,symmetry", 2)
    assert result.symmetry
    assert float(result.multipliers["expectation 1"]) == pytest.approx(2.5 / 8 / math.sqrt(2 - 2.5**2 / 4), abs=1e-4)


@pytest.mark.parametrize("passes", ["dense", "dense,symmetry"])
def test_the_moments_at_tsirelson_s_bound_are_those_of_the_users_projectors(passes):
    problem = popc.parse(
        "operator A[1..2], B[1..2] binary\ncommute(A, B)\nmaximize A[1]*(B[1] + B[2] - 1) + A[2]*(B[1] - B[2]) - B[1]"
    )
    a1, a2, b1, b2 = problem.variables
    moments = popc.solve(problem, passes, 2).moments_of()
    high, low = (2 + math.sqrt(2)) / 8, (2 - math.sqrt(2)) / 8
    words = [sympy.S.One, a1, b2, a1 * b1, a1 * b2, a2 * b1, a2 * b2]
    assert [moments[word] for word in words] == pytest.approx([1, 0.5, 0.5, high, high, high, low], abs=1e-3)


@pytest.mark.parametrize(
    "hamiltonian",
    [
        "X[1]*X[2] + Y[1]*Y[2] + Z[1] + X[2]/2",
        "X[1]*Y[2] + Y[1] + X[1]/3 + Z[1]/2 + Z[1]*Z[2] + X[2] + Y[2]/5 + Y[1]*X[2]/4",
    ],
    ids=["halved", "doubled"],
)
def test_the_moment_matrix_of_two_qubits_is_that_of_the_ground_state(hamiltonian):
    problem = popc.parse(RING + f"minimize {hamiltonian}")
    result = popc.solve(problem, "dense", 2)
    values = on_two_qubits(problem, PAULI, PAULI)
    ground = np.linalg.eigh(at(problem.objective, values))[1][:, 0]
    ((_, _, basis, matrix),) = result.moment_matrices
    vectors = np.array([at(member, values) @ ground for member in basis])
    assert len(basis) == 16
    assert matrix == pytest.approx(vectors.conj() @ vectors.T, abs=1e-4)
    for word, moment in result.moments_of().items():
        assert moment == pytest.approx(ground.conj() @ at(word, values) @ ground, abs=1e-4)
    check_identity(problem, result, values)


@pytest.mark.parametrize(
    "text",
    [
        "operator X, Y in [-1, 2]\nminimize X*Y + Y*X + X\nball: 3 - X^2 - 2*Y^2 >= 0\nX*Y*X == 2*Y",
        "operator X, Y\nminimize im*(X*Y - Y*X) + X\nX^2 + Y^2 <= 1\nX*Y - 2*Y*X == im*X^2 - im*Y^2/2",
    ],
)
def test_the_multiplier_of_a_constraint_on_operators_has_a_place_for_it(text):
    problem = popc.parse(text)
    result = popc.solve(problem, "dense", 2)
    rng = np.random.default_rng(1)
    assert result.multipliers["constraint 2"].has(SLOT)
    assert "@" in result.to_json()["multipliers"]["constraint 2"]
    check_identity(problem, result, {symbol: hermitian(rng, 3) for symbol in problem.variables})


def test_a_relation_that_rewrites_words_has_no_multiplier():
    problem = popc.parse("operator P, Q binary\nmaximize P + 2*Q\northogonal: P*Q == 0")
    result = popc.solve(problem, "dense", 1)
    assert list(result.multipliers) == ["1"]
    check_identity(problem, result, dict(zip(problem.variables, [np.diag([1.0, 0, 0]), np.diag([0, 1.0, 0])])))


def test_each_claim_about_operators_has_its_identity():
    problem = popc.parse(
        "operator A, B\nfirst: nonnegative A^2 + B^2 - A*B - B*A + 1\nsecond: nonnegative 2 - A on A^2 <= 1"
    )
    result = popc.solve(problem)
    rng = np.random.default_rng(2)
    values = {symbol: hermitian(rng, 3) for symbol in problem.variables}
    first, second = problem.nonnegative
    for label, claim in {"first": first, "second": second.claim}.items():
        total = sum_of_terms(result.multipliers[label], result.multiplicands[label], values)
        assert total == pytest.approx(at(claim, values), abs=1e-5)


COMPLEX = {
    "circle": "var z[1..3] complex\nminimize real((1 + 2im)*z[1]*conj(z[2]) + z[2]*conj(z[3]) + im*z[3] + z[1])\n"
    "3*abs(z[i])^2 == 3 for i in 1..3",
    "plane": "var z[1..3] complex\nminimize abs(z[1] - im)^2 + 2*abs(z[2])^2 + abs(z[3] + 1)^2\n"
    "(1 + im)*z[1] + z[2] - 2*z[3] == 1\nconj(z[2]) + im*conj(z[3]) == 2\nabs(z[3])^2 <= 1",
    "mixed": "var z complex, t in [-1, 2]\nminimize t + real((2 - im)*z) + abs(z)^2\nz + im*t == conj(z)*2 + 1",
}


@pytest.mark.parametrize("passes", ["dense", "real,dense"])
@pytest.mark.parametrize("name", COMPLEX)
def test_a_complex_problem_has_the_same_kind_of_dual_in_either_form(name, passes):
    problem = popc.parse(COMPLEX[name])
    result = popc.solve(problem, passes, 2)
    assert result.status == "optimal"
    assert {"1", "constraint 1"} <= result.multipliers.keys()
    rng = np.random.default_rng(3)
    anywhere = {
        x: np.array([[rng.normal() + 1j * rng.normal() * (x in problem.complex)]]) / 2 for x in problem.variables
    }
    check_identity(problem, result, anywhere)

    optimum = {symbol: np.array([[result.points[0][symbol]]]) for symbol in problem.variables}
    moments = result.moments_of()
    for word in [*problem.variables, problem.variables[0] * sympy.conjugate(problem.variables[0])]:
        assert moments[word] == pytest.approx(at(word, optimum).item(), abs=1e-3)
    _, _, basis, matrix = result.moment_matrices[0]
    first = np.array([at(member, optimum).item() for member in basis[:2]])
    assert matrix[:2, :2] == pytest.approx(np.outer(first.conj(), first), abs=1e-3)
