"""The proof of matrices and a state accepts exact ones at their exact cost, and refuses each near miss."""

from functools import reduce

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

import popc
from popc.points.proof.feasibility import FeasiblePoint
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.representation import RepresentationProver, WeightedState
from popc.points.proof.operators.scalar_form import NumberProblem
from popc.points.proof.operators.tensors import ExactVector, ProductState, TensorOperators

TINY = fmpq(1, 10**40)


def exact(real, imag=None):
    return ExactMatrix(fmpq_mat(real), fmpq_mat(imag) if imag else fmpq_mat(len(real), len(real)))


X, Y, Z = exact([[0, 1], [1, 0]]), exact([[0, 0], [0, 0]], [[0, -1], [1, 0]]), exact([[1, 0], [0, -1]])
ONE, UNIT = ExactMatrix.identity(2), ExactMatrix.number(0, 1)


def vector(factors, real, imag=None):
    real = np.array(real, dtype=object)
    return ExactVector(tuple(factors), real, 0 * real if imag is None else np.array(imag, dtype=object))


def state(matrices, *vectors, factors=None):
    """By default, the matrices of size 2 share the factor 0, and numbers have the factor 1."""
    factors = factors or [int(matrix.size == 1) for matrix in matrices]
    sizes = dict(zip(factors, (matrix.size for matrix in matrices)))
    dimensions = tuple(sizes.get(factor, 1) for factor in range(max(factors) + 1))
    return ProductState(TensorOperators(dimensions, tuple(factors), tuple(matrices)), vectors)


def judged(text, *states, weights=(1,)):
    mixture = [WeightedState(fmpq(weight), each) for weight, each in zip(weights, states)]
    return RepresentationProver(popc.parse(text).model).if_feasible(mixture)


def test_the_cost_is_exact():
    found = judged("operator A, B spin\nminimize A + 2B", state([Z, X], vector([0], [2, -1])))
    assert (found.standing, found.cost_above) == ("proved", fmpq(3, 5) - fmpq(8, 5))


@pytest.mark.parametrize(
    ("text", "good", "bad"),
    [
        ("operator A spin", [Z], [Z * (1 + TINY)]),
        ("operator A binary", [(ONE + X) * fmpq(1, 2)], [(ONE + X + Z * TINY) * fmpq(1, 2) + ONE * TINY]),
        ("operator A spin", [X], [exact([[1, 1], [0, -1]])]),
        ("operator A", [X], [exact([[0, 0], [0, 0]], [[0, 1], [1, 0]])]),
        ("operator A in [-1, 1]", [X], [X + ONE * TINY]),
        ("operator A, B\ncommute(A, B)", [Z, Z * 2], [Z, Z + X * TINY]),
        ("operator A, B\nA*B == 0", [ONE + Z, ONE - Z], [ONE + Z, ONE - Z + X * TINY]),
        ("operator A, B\n2 - A^2 - B^2 >= 0", [X, Z], [X, Z + ONE * TINY]),
        ("operator A, B\n2 + im*(A*B - B*A) >= 0", [X, Z, UNIT], [X, Z * (1 + TINY), UNIT]),
        ("operator A, B, C pauli", [X, Y, Z, UNIT], [Y, X, Z, UNIT]),
        ("operator A, B, C pauli", [X, Y, Z, UNIT], [Y, X, Z, UNIT * -1]),
        ("var t\noperator A\nt*A >= -1", [ExactMatrix.number(1), Z], [Z, Z]),
        ("var t binary\noperator A", [ExactMatrix.number(1), Z], [ExactMatrix.number(fmpq(1, 2)), Z]),
        ("var z complex\noperator A", [UNIT, UNIT * -1, Z, UNIT], [UNIT, UNIT, Z, UNIT]),
        ("operator A\nexpect(A) == 1", [Z], [Z * (1 + TINY)]),
        ("operator A\nexpect(A) >= 1", [Z], [Z * (1 - TINY)]),
    ],
)
def test_a_near_miss_is_refused(text, good, bad):
    up = vector([0], [1, 0])
    assert judged(f"{text}\nminimize A", state(good, up)).standing == "proved"
    assert judged(f"{text}\nminimize A", state(bad, up)) is None


def test_a_miss_within_the_tolerance_of_newtons_method_proves_nothing():
    found = judged("operator A spin\nminimize A", state([Z * (1 + TINY**2)], vector([0], [1, 0])))
    assert (found.standing, found.cost_above) == ("converged", None)


def test_different_qubits_must_commute():
    text, matrices = "operator X[1..2], Y[1..2], Z[1..2] pauli\nminimize X[1]*X[2]", [X, Y, Z, X, Y, Z, UNIT]
    assert judged(text, state(matrices, factors=[0, 0, 0, 1, 1, 1, 2])).cost_above == 0
    assert judged(text, state(matrices)) is None


def test_a_constraint_across_factors_is_tested_on_their_product():
    text = "operator A, B\ncommute(A, B)\nminimize A\nA*B + A >= {}"
    matrices = state([Z, X], factors=[0, 1])
    assert judged(text.format(-2), matrices).standing == "proved"
    assert judged(text.format("-2 + 1/10^30"), matrices) is None


def test_only_a_state_is_accepted():
    text, up, down = "operator A spin\nminimize A", state([Z], vector([0], [1, 0])), state([Z], vector([0], [0, 1]))
    assert judged(text, up, down, weights=(fmpq(1, 4), fmpq(3, 4))).cost_above == fmpq(-1, 2)
    assert judged(text, up, down, weights=(-1, 2)) is None
    assert judged(text, down, weights=(2,)) is None
    assert judged(text, state([Z], vector([0], [0, 0]))) is None
    assert judged(text, state([Z], vector([0], [0.5, 1.0]))) is None
    assert judged(text, state([Z], *down.vectors, *up.vectors)) is None


def test_a_trace_has_no_vector():
    text = "operator A spin\nminimize trace(A)"
    assert judged(text, state([Z])).cost_above == 0
    assert judged(text, state([Z], vector([0], [0, 1]))) is None


def test_a_number_has_one_value_in_all_summands():
    halves = fmpq(1, 2), fmpq(1, 2)
    summands = (state([ExactMatrix.number(value), Z]) for value in (1, -1))
    assert judged("var t\noperator A\nminimize t^2 + A\nexpect(t + A) == 0", *summands, weights=halves) is None


@pytest.mark.parametrize("bits", [3, 29, 31, 62])
def test_expectations_agree_with_the_whole_matrix_at_any_size_of_the_integers(bits):
    random = np.random.default_rng(bits)
    real, imag = random.integers(-(2**bits), 2**bits, (2, 2, 2, 2))
    factors = [X * fmpq(7, 3) + Y, Y * 5 + Z, ONE]
    column = ExactMatrix(*(fmpq_mat(8, 1, part.ravel().tolist()) for part in (real, imag)))
    whole = column.adjoint() @ reduce(ExactMatrix.kron, factors) @ column
    found = ExactVector((0, 1, 2), real, imag).value({0: factors[0], 1: factors[1]})
    assert found == whole * (1 / (column.adjoint() @ column).real[0, 0])


def test_a_number_that_shares_a_constraint_with_an_operator_keeps_its_value():
    model = popc.parse("var r, s\noperator A\nminimize r*A + s\nr^2 == 2\nA <= s").model
    numbers = ExactMatrix.number(fmpq(7, 5)), ExactMatrix.number(1)
    problem = NumberProblem(model, [WeightedState(fmpq(1), state([*numbers, Z], vector([0], [1, 2])))])
    assert [(each.lower, each.upper) for each in problem.model.variables[:2]] == [(None, None), (1, 1)]
    assert problem.model.cost([fmpq(10), fmpq(1), fmpq(0), fmpq(1)]) == 10 * fmpq(-3, 5) + 1


def test_a_point_of_the_numbers_does_not_vouch_for_the_matrices():
    model = popc.parse("var r\noperator A spin\nminimize r*A\nr^2 == 1").model
    problem = NumberProblem(model, [WeightedState(fmpq(1), state([ExactMatrix.number(1), Z * 2]))])
    assert problem.representation_at(FeasiblePoint(np.array([1.0, 0, 1]), 0.0, "proved", fmpq(0))) is None
