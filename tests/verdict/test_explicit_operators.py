"""What a result says about the matrices behind its value or its counterexample."""

import json
import pickle

import numpy as np
import pytest
import sympy
from support import solved

import popc
from popc.bounds.proof.bound import Bound
from popc.ir.runtime.clock import NEVER
from popc.points.operators.pool import RepresentationPool
from popc.result import result_of
from popc.search.base.run import WorkReport
from popc.verdict.claims import ProgramEvidence, Refutation, decide_program
from popc.verdict.optimum import Evidence, decide

CHSH = "operator A[1..2], B[1..2] spin\ncommute(A, B)\nmaximize A[1]*(B[1] + B[2]) + A[2]*(B[1] - B[2])"


def found_for(text, enough):
    problem = popc.parse(text)
    pool = RepresentationPool(problem.model)
    pool.search(NEVER, enough)
    return problem, pool.best


def result_for(text, enough):
    problem, found = found_for(text, enough)
    return result_of(problem, decide(problem.model, Evidence(points=[found]), 1e-4), WorkReport())


def array_of(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"] or 0)


def test_the_json_is_enough_to_compute_the_value():
    result = solved(CHSH)
    data = json.loads(json.dumps(result.to_json()))["representation"]
    assert (result.status, result.point_certified, result.points) == ("optimal", True, [])
    assert (data["dimension"], data["factors"]) == (4, [2, 2])
    assert [each["factor"] for each in data["matrices"].values()] == [0, 0, 1, 1]
    a1, a2, b1, b2 = map(array_of, data["matrices"].values())
    ((weight, (vector,)),) = [(term["weight"], term["vectors"]) for term in data["state"]]
    bell = np.kron(a1, b1 + b2) + np.kron(a2, b1 - b2)
    assert weight == 1 and np.vdot(array_of(vector), bell @ array_of(vector)) == pytest.approx(result.value)
    assert "matrices of dimension 4 = 2^2" in str(result)


def test_python_has_arrays_on_the_whole_space():
    operators = pickle.loads(pickle.dumps(result_for("operator X, Y, Z pauli\nminimize Y", -1).representation))
    assert np.array_equal(operators.matrices["Y"], [[0, -1j], [1j, 0]])
    assert np.allclose(operators.matrices["Y"] @ operators.vector, -operators.vector)
    assert np.allclose(operators.density_matrix, (np.eye(2) - operators.matrices["Y"]) / 2)


def test_numbers_are_listed_as_a_point():
    result = result_for("var z complex\nvar t binary\noperator A spin\nminimize abs(z - im)^2 + t*A", -0.999999)
    assert result.points == [pytest.approx({"real(z)": 0, "imag(z)": 1, "t": 1}, abs=1e-6)]
    assert list(result.representation.matrices) == ["A"]


def test_a_huge_state_stays_out_of_the_json_and_the_report():
    bond = " + ".join(f"{name}[i]*{name}[i % 16 + 1]" for name in "XY")
    text = f"operator X[1..16], Y[1..16], Z[1..16] pauli\nminimize sum({bond} for i in 1..16)"
    free_fermions = -4 / np.sin(np.pi / 16)
    result = result_for(text, free_fermions + 1e-9)
    assert result.value == pytest.approx(free_fermions, abs=1e-9)
    assert result.representation.vector.shape == (2**16,) and "a vector of 65,536 entries" in str(result)
    assert result.to_json()["representation"]["state"] is None


def test_a_huge_dimension_is_a_string_in_the_json():
    result = result_for("operator X[1..1030], Y[1..1030], Z[1..1030] pauli\nminimize trace(Z[1])", 0)
    assert result.to_json()["representation"]["dimension"] == str(2**1030)
    assert "= 2^1030" in str(result) and "the normalized trace" in str(result)


def test_matrices_that_beat_a_certified_bound_void_the_result():
    problem, found = found_for(CHSH, -2.8)
    assert decide(problem.model, Evidence([Bound(-2.5, proof=[])], [found]), 1e-4).status == "failed"


def test_a_counterexample_can_be_checked_exactly_from_its_text():
    result = solved("operator A, B\nnonnegative A^2*B^2 + B^2*A^2")
    a, b, vector = (sympy.Matrix(sympy.sympify(result.counterexample[key])) for key in ("A", "B", "the state"))
    assert result.holds is False and a == a.T and b == b.T
    assert (vector.T * (a**2 * b**2 + b**2 * a**2) * vector)[0] < 0
    assert np.array_equal(result.representation.matrices["A"], np.array(a, dtype=float))


def test_a_counterexample_on_qubits_has_a_short_vector():
    result = solved("operator X[1..2], Y[1..2], Z[1..2] pauli\nnonnegative 1 + X[1]*X[2] + Z[1]")
    assert result.counterexample["Y[2]"] == "[[0, -1*im], [1*im, 0]] on factor 1"
    vector = np.array(json.loads(result.counterexample["the state"].partition(" on ")[0]))
    matrices = result.representation.matrices
    assert abs(vector).max() < 10
    assert vector @ (np.eye(4) + matrices["X[1]"] @ matrices["X[2]"] + matrices["Z[1]"]) @ vector < 0


def test_matrices_whose_cost_is_not_negative_refute_nothing():
    _, found = found_for("operator A\nminimize A^2", 0)
    evidence = ProgramEvidence(refutation=Refutation("it is false", representation=found))
    verdict = decide_program(popc.parse("operator A\nnonnegative A^2").model, evidence)
    assert (verdict.status, verdict.holds) == ("failed", None)
