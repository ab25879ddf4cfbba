"""Each contestant solves the problem that it is given."""

import json
import math
from functools import partial
from importlib.util import find_spec

import pytest
from algebra_instances import I3322
from contestants import bell, scip, stages
from contestants.clock import Entry
from support import DECORATED_SDPA, HANG

import popc

needs_scip = pytest.mark.skipif(not find_spec("pyscipopt"), reason="PySCIPOpt is not installed")


def value(contestant, path, text, passes=""):
    path.write_text(text)
    return contestant(Entry(path, passes, cap=HANG)).value


@pytest.mark.parametrize(
    ("contestant", "passes"),
    [
        (partial(stages.conic_solve, solver="ipm"), "dense"),
        (stages.compile_and_solve, "circuit"),
        (stages.whole_run, "auto"),
        (stages.certified_bound, "dense --order 2 --solver ipm"),
        (stages.prove_optimum, "dense --order 3 --branch"),
    ],
)
def test_the_stages_bound_a_quartic(tmp_path, contestant, passes):
    assert value(contestant, tmp_path / "p.pop", "minimize x^4 - 4*x", passes) == pytest.approx(-3, abs=1e-3)


def test_a_search_that_proves_no_optimum_has_no_value(tmp_path):
    assert value(stages.whole_run, tmp_path / "p.pop", "minimize x^3", "auto") is None


@pytest.mark.parametrize(("certified", "bound"), [(True, 1.0), (False, None)])
def test_only_a_certified_optimum_is_proved(tmp_path, monkeypatch, certified, bound):
    result = popc.Result("optimal", "minimize", bound=1.0, certified=certified)
    monkeypatch.setattr(popc, "solve", lambda *arguments, **options: result)
    assert value(stages.prove_optimum, tmp_path / "p.pop", "x^2 + 1", "auto") == bound


def test_a_semidefinite_program_is_solved_only_if_its_gap_is_small(tmp_path, monkeypatch):
    solved = partial(value, stages.ipm_on_sdpa_file, tmp_path / "p.dat-s", DECORATED_SDPA)
    assert solved() == pytest.approx(math.sqrt(8))
    monkeypatch.setattr(stages, "relative_gap", lambda primal, dual: 2e-5)
    assert solved() is None


@pytest.mark.skipif(not find_spec("ncpoleon"), reason="ncpoleon is not installed")
def test_ncpoleon_builds_the_published_moment_matrix(tmp_path):
    (tmp_path / "table.json").write_text(json.dumps(I3322))
    assert bell.ncpoleon_relaxation(Entry(tmp_path / "table.json", "dense --order 3", cap=HANG)).remark == "88 rows"


GAMS = """Variables x, k, z; Integer Variables k; Positive Variables x; Equations cost, cap;
cost.. z =E= -POWER(X - 2.4*k, 4) - sqr(k - 1.2) + 1/(1 + x - x); cap.. x*k =L= 9;
k.up = 3; x.up = +inf; x.l = 1; Model m /all/; Solve m using MINLP maximizing z;"""
LOOPS = """param n = 3
var x[1..n] in [0, 9]
let d[i] = x[i] - i for i in 1..n
minimize sum(d[i]^4 for i in 1..n) + prod(1 + x[i]^2 for i in 1..min(n, 1))
0 <= x[i] <= 2 for i in 1..n if i % 2 == 1 and i > 1
x[1] == 0"""


@needs_scip
@pytest.mark.parametrize(("name", "text"), [("p.gms", GAMS), ("p.pop", LOOPS), ("p.txt", "(x - y)^4 + x^2")])
def test_scip_gets_a_power_of_a_sum_unexpanded(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    solver, remark = scip.stated(tmp_path / name)
    solver.writeProblem(str(tmp_path / "p.cip"), verbose=False)
    written = (tmp_path / "p.cip").read_text()
    assert (remark, "))^4" in written, "^3" in written) == ("", True, False)


@needs_scip
def test_a_file_that_is_beyond_the_translation_is_expanded_and_marked(tmp_path):
    (tmp_path / "p.pop").write_text("var x in [0, 3]\nmaximize diff(x^3, x)")
    timing = scip.prove_optimum(Entry(tmp_path / "p.pop", "", cap=HANG))
    assert (timing.value, timing.remark) == (pytest.approx(27, rel=1e-3), scip.EXPANDED)


@needs_scip
@pytest.mark.parametrize(
    ("name", "text", "optimum"),
    [
        ("p.pop", "var x, y in [0, 3]\nmaximize x*y + 1\nx + y == 2\nx <= 1/2", 1.75),
        ("p.pop", "var a, b binary\nminimize (a - 1/4)^2 + (b - 1/2)^2", 1 / 16 + 1 / 4),
        ("p.pop", "var s spin\nminimize (s + 1/2)^2", 1 / 4),
        ("p.pop", "var x in [0, 1]\nmaximize x\nx^2 >= 2", math.inf),
        ("p.pop", LOOPS, 3),
        ("p.gms", GAMS, 0.96),
        ("p.lp", "Maximize\n obj: x\nSubject To\n c: 2 x <= 7\nGeneral\n x\nEnd\n", 3),
    ],
)
def test_scip_gets_the_problem_as_stated(tmp_path, name, text, optimum):
    assert value(scip.prove_optimum, tmp_path / name, text) == pytest.approx(optimum, abs=1e-3)


@needs_scip
def test_scip_is_not_given_a_problem_without_its_matrices(tmp_path):
    with pytest.raises(ValueError, match="matrix inequalities"):
        value(scip.prove_optimum, tmp_path / "p.pop", "var x in [-2, 2]\nminimize x\npsd [[1, x], [x, 1]]")
