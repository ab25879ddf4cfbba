"""The solve and the compiler against their peers, against each other, and against the machine."""

from __future__ import annotations

import argparse
import statistics
import sys
import time
from pathlib import Path

import instances as make
import numpy as np
from peers import measure, process
from report import given, mean, row, saved
from scipy.linalg import cho_factor

import popc


def solver_cases(options: argparse.Namespace) -> list[tuple[Path, str]]:
    if options.folder:
        return [(path, passes) for path in given(options) for passes in options.passes.split(";")]
    papers = {"G(8,8,15)": make.g(8, 8, 15, 1), "F(8,8,30)": make.f(8, 8, 30, 0.1, 1)}
    papers |= {"H-cube": make.h(6, 8, 10, 1, False), "H-ball": make.h(6, 8, 10, 1, True)}
    cases = [(name, text, passes) for name, text in papers.items() for passes in ("chordal", "tssos")]
    cases += [(f"Broyden-{n}", make.broyden(n), "tssos") for n in (6, 8)]
    cases += [("quartic-12", make.on_box(12, make.monomials(range(12), 4), 1, "[-1, 1]"), "dense")]
    cases += [(f"Rosenbrock-{n}", make.rosenbrock(n), "correlative") for n in (1000, 10_000)]
    cases += [("windows-30", make.windows(30, 30, 4, 1), "copositive")]
    cases += [("S(20,4)", make.on_box(20, make.sparse_set(20, 4, 1), 1), "submonoid")]
    cases += [("power-flow-118", make.power_flow(118, 1), "correlative")]
    return [(saved(name, text), passes) for name, text, passes in cases if Path(name).match(options.only)]


def against(options: argparse.Namespace, peers: tuple[str, ...]) -> None:
    """popc runs as `--solver auto`. A peer is stopped at `--patience` times as long, and is right if within 1e-5."""
    row("instance", "passes", "popc", *peers, "best right peer / popc", head=True)
    ratios, stopped = [], False
    for path, passes in solver_cases(options):
        popc.compile(popc.read(path), passes).write(path.with_suffix(".dat-s"))
        ours = measure("auto", path, passes, 300)
        if ours.value is None:
            raise SystemExit(f"popc has no answer for {path.stem} under {passes}")
        runs = [measure(peer, path, passes, options.patience * max(ours.seconds, 0.05)) for peer in peers]
        right = [run for run in runs if run.stopped or run.agrees_with(ours)]
        best = min(right, key=lambda run: run.seconds, default=None)
        ratios += [best.seconds / ours.seconds] if best else []
        stopped |= bool(best and best.stopped)
        ratio = f"{'>' * best.stopped}{ratios[-1]:.1f}" if best else "-"
        row(path.stem, passes, ours, *(f"{run}{'' if run in right else run.fault}" for run in runs), ratio)
    print(f"\nGeometric mean: {'at least ' * stopped}{mean(ratios):.1f}. Least: {min(ratios):.2f}.")


def csdp(options: argparse.Namespace) -> None:
    against(options, ("csdp", "sdpa"))


def solvers(options: argparse.Namespace) -> None:
    against(options, ("clarabel", "scs", "qics", "picos:cvxopt"))


def building(options: argparse.Namespace) -> None:
    row("instance", "passes", "popc", "peer", "its time", "ratio", head=True)
    ball, chain = saved("H-ball", make.h(6, 8, 10, 1, True)), saved("Rosenbrock-100", make.rosenbrock(100))
    for path, passes, peer in (
        (ball, "dense", "ncpol2sdpa"),
        (ball, "dense", "SumOfSquares"),
        (chain, "correlative", "ncpol2sdpa"),
        (chain, "correlative", "SumOfSquares"),
    ):
        ours = measure("compile", path, passes, 60)
        theirs = measure(peer, path, passes, 20)
        row(path.stem, passes, ours, peer, theirs, f"{'>' * theirs.stopped}{theirs.seconds / ours.seconds:.0f}")


def share(options: argparse.Namespace) -> None:
    row("instance", "passes", "text to conic program", "solve", "share", head=True)
    larger = [(saved("G(9,8,18)", make.g(9, 8, 18, 1)), "tssos"), (saved("Broyden-10", make.broyden(10)), "tssos")]
    larger += [(saved(f"Rosenbrock-{n}", make.rosenbrock(n)), "correlative") for n in (10_000, 100_000)]
    larger += [(saved("windows-200", make.windows(200, 100, 5, 1)), "copositive")]
    larger += [(saved("S(40,4)", make.on_box(40, make.sparse_set(40, 4, 1), 1)), "submonoid")]
    larger += [(saved("power-flow-2000", make.power_flow(2000, 1)), "correlative")]
    for path, passes in solver_cases(options) if options.folder else larger:
        compiled, solved = (measure(name, path, passes, 300) for name in ("compile", "auto"))
        row(path.stem, passes, compiled, solved, compiled.seconds / solved.seconds)


def growth(options: argparse.Namespace) -> None:
    row("Rosenbrock, correlative", "10,000", "100,000", "time ratio", "memory ratio", head=True)
    for name, label in (
        ("compile", "text to conic program"),
        ("auto", "conic solve"),
        ("solve", "text to bound and point"),
    ):
        small, large = (
            measure(name, saved("rosenbrock", make.rosenbrock(n)), "correlative", 600) for n in (10_000, 100_000)
        )
        row(label, small, large, large.seconds / small.seconds, large.megabytes / small.megabytes)


def startup(options: argparse.Namespace) -> None:
    path, python = Path(__file__).parent.parent / "examples" / "ellipse.pop", sys.executable
    commands = {"import numpy, scipy.sparse, sympy": ["-c", "import numpy, scipy.sparse, sympy"]}
    commands |= {f"popc ellipse.pop --passes {p}": ["-m", "popc", path, "--passes", p] for p in ("tssos,chain", "auto")}
    times = {
        name: statistics.median(process([python, *rest], 60)[0].seconds for _ in range(5))
        for name, rest in commands.items()
    }
    row("whole process", "seconds", "ratio", head=True)
    for name, seconds in times.items():
        row(name, seconds, seconds / next(iter(times.values())))


def rate(options: argparse.Namespace) -> None:
    """The flops of the factorizations, over their own time and over that of the whole solve."""
    from popc.backends.ipm.schur import SchurSystem

    def lapack() -> float:
        matrix, started = np.eye(4000, order="F") + 1e-5, time.perf_counter()
        cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
        return 4000**3 / 3e9 / (time.perf_counter() - started)

    def timed(self: SchurSystem, weight: np.ndarray, single: bool) -> None:
        started = time.perf_counter()
        factorize(self, weight, single)
        calls.append((self.flops / 1e9, time.perf_counter() - started, single))

    names = ("LAPACK's Cholesky", "assembly and factor, double", "single", "whole solve", "whole solve / LAPACK")
    row("Gflop/s", "moments", *names, head=True)
    factorize, SchurSystem.factorize = SchurSystem.factorize, timed
    quartic = make.on_box(16, make.monomials(range(16), 4), 1, "[-1, 1]")
    for name, text, passes in (("quartic-16", quartic, "dense"), ("Broyden-10", make.broyden(10), "tssos")):
        calls: list[tuple[float, float, bool]] = []
        result, peak = popc.solve(popc.parse(text), passes), max(lapack() for _ in range(3))
        flops, seconds, single = np.array(calls).T
        each = (flops[single == k].sum() / seconds[single == k].sum() for k in (0, 1))
        row(name, result.moments, peak, *each, whole := flops.sum() / result.seconds["solve"], whole / peak)
    SchurSystem.factorize = factorize
