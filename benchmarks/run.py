"""Side-by-side measurements, printed as Markdown. `python benchmarks/run.py [SECTION ...] [--folder FOLDER]`."""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import instances as make
import numpy as np
from peers import Run, measure, process
from scipy.linalg import cho_factor

import popc

SCRATCH = tempfile.TemporaryDirectory()
mean = statistics.geometric_mean


def saved(name: str, text: str) -> Path:
    (path := Path(SCRATCH.name) / f"{name}.pop").write_text(text)
    return path


def row(*cells: object, head: bool = False) -> None:
    print(
        "\n" * head + "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )
    print("|---" * len(cells) + "|\n" if head else "", end="")


def given(options: argparse.Namespace) -> Iterator[Path]:
    for path in sorted(options.folder.glob(options.only)):
        if path.suffix in (".pop", ".txt", ".gms", ".json"):
            popc.read(path).write(copy := saved(path.stem, ""))
            yield copy


def g_instances() -> list[Path]:
    return [saved(f"G({n},{d},{s})", make.g(n, d, s, 1)) for n, d, s in ((8, 8, 15), (9, 8, 18), (10, 8, 20))]


def solver_cases(options: argparse.Namespace) -> list[tuple[Path, str]]:
    if options.folder:
        return [(path, passes) for path in given(options) for passes in options.passes.split(";")]
    papers = [
        g_instances()[0],
        saved("F(8,8,30)", make.f(8, 8, 30, 0.1, 1)),
        saved("H-cube", make.h(6, 8, 10, 1, False)),
    ]
    return [
        *((path, passes) for path in papers for passes in ("chordal", "tssos")),
        (saved("H-ball", make.h(6, 8, 10, 1, True)), "tssos"),
        (saved("Broyden-6", make.broyden(6)), "tssos"),
        (saved("quartic-12", make.on_box(12, make.monomials(range(12), 4), 1, "[-1, 1]")), "dense"),
        (saved("Rosenbrock-1000", make.rosenbrock(1000)), "correlative"),
        (saved("windows-30", make.windows(30, 30, 4, 1)), "copositive"),
        (saved("S(20,4)", make.on_box(20, make.sparse_set(20, 4, 1), 1)), "submonoid"),
    ]


def against(options: argparse.Namespace, peers: Iterable[str]) -> None:
    """A peer is stopped once it has taken `--patience` times as long, and counts as right if within 1e-5."""
    row("instance", "passes", "ipm", *peers, "best right peer / ipm", head=True)
    ratios = []
    for path, passes in solver_cases(options):
        popc.compile(popc.read(path), passes).write(path.with_suffix(".dat-s"))
        ours = measure("ipm", path, passes, 300)
        runs = [measure(peer, path, passes, options.patience * max(ours.seconds, 0.1)) for peer in peers]

        def right(run: Run, value: float | None = ours.value) -> bool:
            return run.stopped or (
                None not in (run.value, value) and abs(run.value - value) <= 1e-5 * max(1, abs(value))
            )

        best = min(filter(right, runs), key=lambda run: run.seconds, default=None)
        ratios += [best.seconds / ours.seconds] if best else []
        ratio = f"{'>' * best.stopped}{ratios[-1]:.1f}" if best else "-"
        row(path.stem, passes, ours, *(f"{run}{'' if right(run) else ', wrong'}" for run in runs), ratio)
    print(f"\nGeometric mean: at least {mean(ratios):.1f}. Least: {min(ratios):.2f}.")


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
    ):
        ours = measure("compile", path, passes, 60)
        theirs = measure(peer, path, passes, 20)
        row(path.stem, passes, ours, peer, theirs, f"{'>' * theirs.stopped}{theirs.seconds / ours.seconds:.0f}")


def growth(options: argparse.Namespace) -> None:
    row("Rosenbrock, correlative", "10,000", "100,000", "time ratio", "memory ratio", head=True)
    for name, label in (("compile", "text to conic program"), ("ipm", "conic solve")):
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
    """The flops of the factorizations alone, over the time of the whole solve, against LAPACK's rate."""
    from popc.backends.ipm.schur import SchurSystem

    matrix, started = np.eye(4000, order="F") + 1e-5, time.perf_counter()
    cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
    peak, flops, factorize = 4000**3 / 3 / (time.perf_counter() - started), [], SchurSystem.factorize
    SchurSystem.factorize = lambda self, weight: (flops.append(self.flops), factorize(self, weight))[1]
    result = popc.solve(popc.parse(make.on_box(15, make.monomials(range(15), 4), 1, "[-1, 1]")), "dense")
    SchurSystem.factorize = factorize
    achieved = sum(flops) / result.seconds["solve"]
    row(
        "dense quartic in 15 variables: moments",
        "Gflop/s",
        "LAPACK's Gflop/s",
        "share",
        "certifying / solving",
        head=True,
    )
    row(
        result.moments, achieved / 1e9, peak / 1e9, achieved / peak, result.seconds["certify"] / result.seconds["solve"]
    )


def circuits(options: argparse.Namespace) -> None:
    row("instance", "circuit", "sageopt", "sageopt / circuit", "auto", "tssos", "tssos / auto", head=True)
    ratios = []
    for path in given(options) if options.folder else g_instances():
        circuit, sage, auto = (
            measure(name, path, p, 60) for name, p in (("bound", "circuit"), ("sageopt", ""), ("solve", "auto"))
        )
        tssos = measure("solve", path, "tssos", 8)
        ratios.append(tssos.seconds / auto.seconds)
        row(path.stem, circuit, sage, sage.seconds / circuit.seconds, auto, tssos, ratios[-1])
    print(f"\nGeometric mean of tssos / auto, with tssos stopped at 8 s: {mean(ratios):.1f}.")


def scip(options: argparse.Namespace) -> None:
    boxes = [saved(f"S({n},{d})", make.on_box(n, make.sparse_set(n, d, 1), 1)) for n, d in ((4, 10), (6, 6), (20, 4))]
    paths = list(given(options)) if options.folder else [*g_instances()[:2], *boxes]
    row("instance", "auto", "SCIP", "SCIP / auto", head=True)
    pairs = [
        (measure("solve", path, "auto", options.seconds), measure("scip", path, "", options.seconds)) for path in paths
    ]
    for path, (ours, theirs) in zip(paths, pairs):
        row(
            path.stem,
            *(f"{run}{', not proved' * (run.value is None)}" for run in (ours, theirs)),
            theirs.seconds / ours.seconds,
        )
    proved = [sum(pair[k].value is not None for pair in pairs) for k in (0, 1)]
    ratio = mean(max(theirs.seconds, 1e-3) / ours.seconds for ours, theirs in pairs)
    print(
        f"\nOf {len(paths)}, auto proves {proved[0]} and SCIP {proved[1]}. Geometric mean of SCIP / auto: {ratio:.2g}."
    )


def papers(options: argparse.Namespace) -> None:
    families = {
        "M": "multilinear",
        "C": "chain",
        "S": "shifted",
        "MC": "multilinear,chain",
        "H": "hybrid",
        "T": "submonoid",
    }
    axes = [(v,) for v in range(4)]
    sets = {
        "dense, n = 2, d = 10": (2, make.monomials(range(2), 10)),
        "dense, n = 4, d = 6": (4, make.monomials(range(4), 6)),
    }
    sets |= {f"S({n}, {d})": (n, make.sparse_set(n, d, 1)) for n, d in ((4, 6), (6, 4))}
    sets |= {
        "A5": (2, make.chains((0, 1))),
        "A6": (4, make.chains((0, 1, 2, 3))),
        "A7": (2, make.chains(*axes[:2], (0, 1))),
    }
    sets |= {"A8": (4, make.chains(*axes, (0, 1, 2, 3)))}
    row("tightness, seconds", *families, head=True)
    for name, (n, support) in sets.items():
        problem = popc.parse(make.on_box(n, support, 1))
        rows = popc.compare(problem, list(families.values()), limits=popc.Limits(memory=0.5)).rows
        row(name, *(f"{r['tightness']:.2f}, {r['seconds']:.2f}" if r["tightness"] else "too large" for r in rows))
    row("problem", "passes", "moments", "bound", "solve, seconds", head=True)
    cases = [("chain of 6", make.ellipse_chain(6, 1), passes) for passes in ("dense", "multipliers", "correlative")]
    shapes = (20, 20, 3), (20, 10, 5), (30, 30, 4), (50, 50, 5), (100, 50, 5)
    cases += [
        (f"{count} windows of {width} in {n}", make.windows(n, count, width, 1), "copositive")
        for n, count, width in shapes
    ]
    for name, text, passes in cases:
        result = popc.solve(popc.parse(text), passes)
        row(name, passes, result.moments, f"{result.bound:.6f}", result.seconds["solve"])


def submonoid(options: argparse.Namespace) -> None:
    run = measure("solve", saved("S(80,4)", make.on_box(80, make.sparse_set(80, 4, 1), 1)), "submonoid", 900)
    print(f"\nsubmonoid on S(80, 4): {run}, bound {run.value}")


SECTIONS = {f.__name__: f for f in (csdp, solvers, building, growth, startup, rate, circuits, scip, papers, submonoid)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--folder", type=Path, help="problem files to use in csdp, solvers, circuits and scip")
    parser.add_argument("--only", default="*", help="a pattern for the names in the folder")
    parser.add_argument("--passes", default="chordal;tssos", help="the pipelines for the folder's files")
    parser.add_argument(
        "--patience", type=float, default=6, help="stop a peer solver after this multiple of ipm's time"
    )
    parser.add_argument("--seconds", type=float, default=10, help="the time limit against SCIP")
    arguments = parser.parse_args()
    for section in arguments.sections or SECTIONS:
        print(f"\n## {section}")
        SECTIONS[section](arguments)
