"""The optima of the families in operators agree with closed forms, and the judge sees wrong matrices."""

import math
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from known import judge, operators
from known.operators import PAULI_MATRICES, WordTerm, ground_energy, tsirelson_value

import popc


def test_a_ground_energy_is_just_above_the_least_eigenvalue():
    energy = ground_energy([WordTerm(1, ["X"]), WordTerm(2, ["Y"]), WordTerm(-3, ["Z"])], PAULI_MATRICES)
    assert energy < 0
    assert 0 <= 14 - energy**2 < Fraction(1, 10**25)


def test_the_singlet_has_an_exchange_of_minus_three():
    matrices = {f"{axis}1": np.kron(matrix, np.eye(2)) for axis, matrix in PAULI_MATRICES.items()}
    matrices |= {f"{axis}2": np.kron(np.eye(2), matrix) for axis, matrix in PAULI_MATRICES.items()}
    exchange = [WordTerm(1, [f"{axis}1", f"{axis}2"]) for axis in "XYZ"]
    assert float(ground_energy(exchange, matrices)) == -3


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ([[1, 1], [1, -1]], 2 * math.sqrt(2)),
        ([[1, 1, 0], [0, 1, 1], [-1, 0, 1]], 6 * math.cos(math.pi / 6)),
        ([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], 4 * math.sqrt(3)),
        ([[1, 2], [3, 4]], 10),
    ],
    ids=["CHSH", "chained", "elegant", "classical"],
)
def test_tsirelsons_vectors_reach_the_known_values(table, value):
    assert float(tsirelson_value(table)) == pytest.approx(value, abs=1e-12)


def test_vectors_that_have_not_converged_give_no_value(monkeypatch):
    monkeypatch.setattr(operators, "ASCENT_STEPS", 1)
    assert tsirelson_value([[1, 2], [3, -1]]) is None


def test_the_judge_holds_matrices_against_the_relations_and_the_value():
    case = operators.clifford(Random(0))
    problem = popc.parse(case.text())
    result = popc.solve(problem)
    assert judge.faults(case, problem, result) == []
    found = result.representation
    alike = replace(found, local_matrices=dict.fromkeys(found.local_matrices, found.local_matrices["G[0]"]))
    assert judge.faults(case, problem, replace(result, representation=alike)) == [
        "matrices that break a relation",
        "a value that is not the state's",
    ]
    missing = replace(result, representation=None)
    assert judge.faults(case, problem, missing) == ["a value without matrices, or matrices without a value"]
