"""The tables and the summaries, from runs that are made up."""

import json
import math
import shutil
from importlib.util import find_spec
from types import SimpleNamespace

import pytest
import run
from catalogue import CATALOGUE, CHAIN_LENGTHS
from contestants import bell, stages
from contestants.clock import Entry
from measuring import Run, measure
from sections import (
    circuits,
    compiling,
    complex_variables,
    dense,
    huge,
    operators,
    papers,
    rate,
    sdplib,
    search,
    solving,
    symmetry,
    tree,
)
from support import HANG


def printed(capsys, *arguments):
    run.main([str(argument) for argument in arguments])
    return capsys.readouterr().out.splitlines()


def stand_in(runs):
    """In place of `measure`: the run for a contestant and a file's name, or else for the contestant."""

    def measure(contestant, path, passes="", *, cap):
        return runs.get((contestant, path.name)) or runs[contestant]

    return measure


def test_every_instance_that_a_section_names_is_in_the_catalogue():
    tasks = [
        *solving.TASKS,
        *huge.TASKS,
        *compiling.BUILDING_TASKS,
        *compiling.SHARE_TASKS,
        *rate.TASKS,
        *papers.RELAXATIONS,
    ]
    names = {*circuits.INSTANCES, *search.INSTANCES, *papers.EXPONENT_SETS, *compiling.GROWTH_INSTANCES.values()}
    names |= {*symmetry.INSTANCES, *complex_variables.INSTANCES, operators.BELL_INSTANCE, operators.RING_INSTANCE}
    names |= {f"Lyapunov-{states}" for states in CHAIN_LENGTHS}
    assert {task.instance for task in tasks} | names | {papers.SUBMONOID_INSTANCE, tree.INSTANCE} == CATALOGUE.keys()


def test_only_a_peer_that_may_be_right_counts(monkeypatch, capsys):
    runs = {
        "auto": Run(1, 10, value=5.0),
        "clarabel": Run(2, 10, value=5.1),
        "scs": Run(3, 10),
        "qics": Run(12, 10, is_stopped=True),
        "picos:cvxopt": Run(4, 10, value=5.0),
    }
    monkeypatch.setattr(solving, "measure", stand_in(runs))
    *_, row, _, summary = printed(capsys, "solvers", "--only", "Broyden-6")
    peers = "2 s, 10 MB, wrong | 3 s, 10 MB, failed | >12 s, 10 MB | 4 s, 10 MB"
    assert row == f"| Broyden-6 | tssos | 1 s, 10 MB | {peers} | 4.0 |"
    assert summary == "best right peer / popc: geometric mean 4, least 4."


@pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")
@pytest.mark.parametrize(("text", "cost"), [("minimize x^2 - 2*x + 5", 4), ("maximize 5 + 2*x - x^2", -6)])
def test_a_peer_that_reads_the_emitted_file_reports_the_cost(tmp_path, text, cost):
    path = tmp_path / "p.pop"
    path.write_text(text)
    assert solving.measure_peer("csdp", path, "dense", cap=HANG).value == pytest.approx(cost, abs=1e-5)


def test_sdplib_compares_values_and_names_the_worst(monkeypatch, capsys, tmp_path):
    for name in ("fast", "slow", "unsolved"):
        (tmp_path / f"{name}.dat-s").touch()
    runs = {
        "csdp": Run(2, 10, value=7.0),
        "sdpa": Run(3, 10, value=7.0),
        ("ipm-on-file", "fast.dat-s"): Run(1, 10, value=7.0),
        ("ipm-on-file", "slow.dat-s"): Run(16, 10, value=7.001),
        ("ipm-on-file", "unsolved.dat-s"): Run(1, 10),
    }
    monkeypatch.setattr(sdplib, "measure", stand_in(runs))
    assert printed(capsys, "sdplib", "--folder", tmp_path)[-5:] == [
        "| fast | 1 s, 10 MB | 2 s, 10 MB | 3 s, 10 MB | 7 | yes | 2 |",
        "| slow | 16 s, 10 MB | 2 s, 10 MB | 3 s, 10 MB | 7.001 | no | 0.125 |",
        "| unsolved | 1 s, 10 MB | 2 s, 10 MB | 3 s, 10 MB | - | no | - |",
        "",
        "Of 3 programs, popc solves 2, and a peer agrees on 1. "
        "better peer / popc on 2: geometric mean 0.5, worst 0.125 (slow).",
    ]


def test_a_model_that_popc_cannot_read_is_not_proved_and_goes_to_scip(monkeypatch, capsys, tmp_path):
    for name in ("both.pop", "open.pop", "unlike.pop"):
        (tmp_path / name).write_text("minimize x^2")
    for name in ("foreign.nl", "broken.gms", "README.md"):
        (tmp_path / name).write_text("? ?")
    runs = {
        "optimum": Run(2, 10, value=0.0),
        ("optimum", "open.pop"): Run(10, 10),
        ("scip", "unlike.pop"): Run(1, 10, value=0.001, remark=search.EXPANDED),
        ("scip", "both.pop"): Run(1, 10, value=0.0),
        ("scip", "open.pop"): Run(1, 10, value=0.0),
        ("scip", "foreign.nl"): Run(3, 10, value=0.0),
    }
    monkeypatch.setattr(search, "measure", stand_in(runs))
    assert printed(capsys, "scip", "--folder", tmp_path)[-7:] == [
        "| both | 2 s, 10 MB | 1 s, 10 MB | 0 | 0 | yes | 0.5 |",
        "| broken | cannot read, not proved | cannot read, not proved | - | - | - | - |",
        "| foreign | cannot read, not proved | 3 s, 10 MB | - | 0 | - | - |",
        "| open | 10 s, 10 MB, not proved | 1 s, 10 MB | - | 0 | - | 0.1 |",
        "| unlike | 2 s, 10 MB | 1 s, 10 MB, given popc's expansion | 0 | 0.001 | **NO** | 0.5 |",
        "",
        "Of 5 models, popc reads 3 and proves 2, and SCIP proves 4. SCIP got 1 as popc expanded them. "
        "**The values disagree** on unlike. SCIP / auto on the 1 that both prove alike: geometric mean 0.5.",
    ]


def test_auto_is_set_beside_the_fastest_pipeline_that_proves_the_optimum(monkeypatch, capsys, tmp_path):
    for name in ("easy", "hard", "hopeless"):
        (tmp_path / f"{name}.pop").write_text("minimize x^2")
    proofs = {("easy", "auto"): 2, ("easy", "a"): 4, ("easy", "b"): 1, ("hard", "a"): 1.25}

    def measure(contestant, path, passes="", *, cap):
        seconds = proofs.get((path.stem, passes))
        return Run(seconds, 10, value=0.0) if seconds else Run(0.1 if passes == "c" else cap, 10)

    monkeypatch.setattr(dense, "CANDIDATES", ("a", "b", "c"))
    monkeypatch.setattr(dense, "measure", measure)
    monkeypatch.setattr(search, "measure", measure)
    *_, easy, hard, hopeless, _, summary = printed(capsys, "dense", "--folder", tmp_path)
    assert easy.endswith("| b | 1 s, 10 MB | 2 |")
    assert hard.endswith("| a | 1.25 s, 10 MB | >8 |")
    assert hopeless.endswith("| - | - | - |")
    assert summary.endswith("on the 2 that a pipeline proves: geometric mean >4, greatest >8 (hard).")


@pytest.mark.parametrize(
    ("arguments", "summary"),
    [
        (["building"], "peer / popc: geometric mean 6, least 4."),
        (["share", "--only", "Broyden*"], "geometric mean 0.125, greatest 0.125 (Broyden-10, tssos)."),
        (["growth"], "take 2 to 12 times the time and 1 to 7 times the memory."),
        (["circuits"], "least 3. tssos / auto, with tssos stopped at 8 s: geometric mean 1, least 1."),
    ],
)
def test_a_section_ends_with_its_summary(monkeypatch, capsys, arguments, summary):
    seconds = {"compile": 1, "auto": 4, "solve": 6, "ncpol2sdpa": 4, "SumOfSquares": 9, "bound": 1, "sageopt": 3}
    runs = {contestant: Run(time, 10) for contestant, time in seconds.items()}
    runs |= {(contestant, "Rosenbrock-100000.pop"): Run(12, 10) for contestant in ("auto", "solve")}
    runs["compile", "Rosenbrock-100000.pop"] = Run(12, 70)
    monkeypatch.setattr(compiling, "measure", stand_in(runs))
    monkeypatch.setattr(compiling, "time", SimpleNamespace(perf_counter=iter([1, 1.5]).__next__))
    monkeypatch.setattr(circuits, "measure", stand_in(runs))
    assert printed(capsys, *arguments)[-1].endswith(summary)


@pytest.mark.parametrize("section", ["csdp", "sdplib", "share", "circuits", "scip", "dense", "complex"])
def test_an_empty_folder_still_gives_a_summary(capsys, tmp_path, section):
    assert printed(capsys, section, "--folder", tmp_path)[-1].startswith(("There is no", "Nothing", "Of 0 models"))


@pytest.mark.parametrize(("arguments", "message"), [(["cdsp"], "no section"), (["--folder", __file__], "not a folder")])
def test_a_mistake_is_reported_before_anything_runs(capsys, arguments, message):
    with pytest.raises(SystemExit):
        run.main(["csdp", *arguments])
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err


def test_scs_is_timed_at_the_loosest_tolerance_that_closes_the_gap(monkeypatch, capsys):
    runs = {
        "dense": Run(2, 10, value=-5.0),
        "dense 1e-4": Run(3, 20, value=-5.001),
        "dense 1e-5": Run(8, 20, value=-5.0004),
    }
    monkeypatch.setattr(huge, "measure", lambda contestant, path, passes, *, cap: runs[passes])
    *_, row, _, summary = printed(capsys, "huge", "--only", "spins-30")
    assert row == "| spins-30 | dense | 2 s, 10 MB | 8 s, 20 MB, at 1e-5 | 4.0 |"
    assert summary == "SCS / popc: geometric mean 4, least 4."


def test_ncpol2sdpa_has_its_faster_mode_and_counts_only_with_the_same_bound(monkeypatch, capsys):
    runs = {
        "ncpol2sdpa-serial": Run(9, 10, value=1.0),
        "ncpol2sdpa-parallel": Run(6, 10, value=1.0),
        "csdp": Run(4, 20, value=0.75),
        "ncpoleon": Run(3, 10),
        "compile-in-words": Run(2, 10),
        "dense --order 3": Run(0.5, 10, value=0.2500005),
        "symmetry --order 3": Run(0.1, 10, value=0.250002),
    }
    monkeypatch.setattr(operators, "measure", lambda name, path, passes="", *, cap: runs.get(name) or runs[passes])
    lines = printed(capsys, "operators", "--only", "I3322-3")
    peers = "6 s, 10 MB | 4 s, 20 MB | 0.250000000"
    assert f"| I3322-3 | dense | 0.5 s, 10 MB | 0.250000500 | {peers} | 20.0 |" in lines
    assert lines[-1] == (
        "ncpol2sdpa with CSDP / dense: geometric mean 20, least 20. There is no ratio ncpol2sdpa with CSDP / symmetry. "
        "ncpoleon / popc: geometric mean 1.5, least 1.5."
    )


def test_the_ring_is_summed_up_by_its_bounds(monkeypatch, capsys):
    runs = {"signs,symmetry --order 2": Run(5, 10, value=-0.447), "auto": Run(60, 10)}
    monkeypatch.setattr(operators, "measure", lambda name, path, passes, *, cap: runs[passes])
    assert printed(capsys, "operators", "--only", "Heis*")[-1] == (
        "Heisenberg-16 by signs,symmetry --order 2: -0.4470000 in 5 s. Heisenberg-16 by auto: no certified bound."
    )


@pytest.mark.skipif(not (shutil.which("csdp") and find_spec("ncpol2sdpa")), reason="a peer is not installed")
def test_ncpol2sdpa_and_csdp_find_tsirelsons_bound(monkeypatch, tmp_path):
    def measure_here(contestant, path, passes="", *, cap):
        if contestant == "csdp":
            return measure(contestant, path, cap=cap)
        seconds, value, _ = bell.ncpol2sdpa_file(Entry(path, passes, HANG), parallel=False)
        return Run(seconds, 10, value)

    monkeypatch.setattr(operators, "measure", measure_here)
    table = tmp_path / "chsh.json"
    table.write_text(json.dumps([[2, -4, 0], [-4, 4, 4], [0, 4, -4]]))
    both = operators.in_sequence(*operators.ncpol2sdpa_and_csdp(table, level=1))
    assert both.value == pytest.approx(2 * math.sqrt(2), abs=1e-6)


@pytest.mark.parametrize(
    ("third_order", "cell", "ratio"),
    [
        (Run(8, 10, value=4.0), "8 s, 10 MB, order 3", "16"),
        (Run(10, 10), ">10 s, 10 MB, order 3", ">20"),
        (Run(0.1, 10, remark=stages.REFUSED), ">2 s, 10 MB, order 3 is refused", ">4"),
    ],
)
def test_the_real_form_is_timed_at_the_order_that_it_needs(monkeypatch, capsys, third_order, cell, ratio):
    runs = {"auto": Run(0.5, 10, value=4.0), "real,dense --order 2": Run(2, 10), "real,dense --order 3": third_order}

    def measure(contestant, path, passes, *, cap):
        return Run(10, 10) if path.name.endswith(".real.pop") else runs[passes]

    monkeypatch.setattr(complex_variables, "measure", measure)
    *_, row, _, _ = printed(capsys, "complex", "--only", "code-6")
    assert row == f"| code-6 | 0.5 s, 10 MB | 4 | {cell} | >10 s, 10 MB | {ratio} | >20 |"
