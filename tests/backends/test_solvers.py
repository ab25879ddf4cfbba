import re
import shutil
import subprocess

import numpy as np
import picos
import pytest
from support import box_problem, example, solved

import popc
from popc.ir.conic import Solution

SOLVERS = ["ipm", "clarabel", "scs", "cuts", "picos:cvxopt"]
DEPENDENT = "var x, y, z\nmaximize 3 + x + y\nx^2 + y^2 + z^2 == 2\nz == 0\n2*z == 0\nx*y >= -5"


@pytest.mark.parametrize("solver", SOLVERS)
def test_dependent_equations(solver):
    assert solved(DEPENDENT, "dense", solver=solver).bound == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_power_cones(solver):
    text = "var x, y in [-3, 3]\nminimize x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
    assert solved(text, "circuit", solver=solver).bound == pytest.approx(0, abs=1e-3)


def test_no_interior():
    assert solved("minimize x + y\nx^2 + y^2 >= 2\nx^2 + y^2 <= 2", "dense", 3, solver="ipm").bound == pytest.approx(
        -2, abs=1e-5
    )


def test_a_wrong_answer_is_not_believed(monkeypatch):
    def lie(program, settings):
        return Solution("solved", np.ones(len(program.cost)), np.zeros(program.matrix.shape[0]))

    monkeypatch.setattr("popc.backends.ipm.method.solve", lie)
    alone, retried = (popc.solve(example("quartic"), "tssos", solver=solver) for solver in ("ipm", "auto"))
    assert (alone.status, alone.bound) == ("failed", None)
    assert (retried.solver, retried.bound) == ("clarabel", pytest.approx(0.4753, abs=1e-4))


def test_highs_takes_linear_programs_only():
    assert solved("var x, y in [-1, 2]\nminimize x*y", "mccormick", solver="highs").bound == pytest.approx(-2)
    with pytest.raises(popc.PopcError, match="linear programs only"):
        solved("x^2 - x", "dense", solver="highs")


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")
@pytest.mark.parametrize(
    ("text", "passes"), [(DEPENDENT, "dense"), (box_problem(1), "circuit"), (box_problem(2), "hybrid")]
)
def test_csdp_reads_sdpa_files(text, passes, tmp_path):
    relaxation, path = popc.compile(popc.parse(text), passes), tmp_path / "p.dat-s"
    relaxation.write(path)
    output = subprocess.run(["csdp", path], capture_output=True, text=True, cwd=tmp_path).stdout
    sign, constant = (float(re.search(rf"\* {name}: (.*)", path.read_text())[1]) for name in ("sign", "constant"))
    value = float(re.search(r"Dual objective value: (\S+)", output)[1])
    assert sign * value + constant == pytest.approx(relaxation.solve().bound, rel=1e-5)
    assert f"* y1 = {relaxation.monomials[0]}\n" in path.read_text()


def test_picos_reads_cbf_files(tmp_path):
    popc.compile(popc.parse(DEPENDENT.replace("\n2*z == 0", "").replace("\nz == 0", "")), "dense").write(
        tmp_path / "p.cbf"
    )
    problem = picos.import_cbf(str(tmp_path / "p.cbf"))[0]
    problem.solve(solver="cvxopt")
    assert problem.value == pytest.approx(5, abs=1e-5)


def test_cbf_has_power_cones(tmp_path):
    popc.compile(example("motzkin"), "circuit").write(tmp_path / "p.cbf")
    assert "POWCONES\n1 3\n3\n1\n1\n1\n" in (text := (tmp_path / "p.cbf").read_text())
    assert "@0:POW 4\n" in text


@pytest.mark.parametrize(
    ("name", "passes", "value"),
    [("ellipse", "tssos,chain", -0.125), ("motzkin", "circuit", 0), ("max_cut", "dense", 12.5)],
)
def test_to_picos(name, passes, value):
    problem = popc.compile(example(name), passes).to_picos()
    problem.solve(solver="cvxopt")
    assert problem.value == pytest.approx(value, abs=1e-5)
