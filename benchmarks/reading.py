"""Time and peak memory of reading, at 20,000 and 200,000 terms. `python benchmarks/reading.py [TERMS]`."""

from __future__ import annotations

import json
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from popc.grammar.read import read_model


def random_terms(count: int) -> Iterator[tuple[float, int, int]]:
    """Triples (c, i, j) for c x_i^2 x_j, with ten terms a variable."""
    rng = random.Random(count)
    for _ in range(count):
        yield rng.randint(1, 999) / 100, rng.randint(1, count // 10), rng.randint(1, count // 10)


def one_line(count: int) -> str:
    return "minimize " + " + ".join(f"{c}*x{i}^2*x{j}" for c, i, j in random_terms(count))


def generator(count: int) -> str:
    n = count // 4
    return f"var x[1..{n}]\nminimize sum(100*(x[i] - x[i - 1]^2)^2 + (1 - x[i])^2 for i in 2..{n})"


def gams(count: int) -> str:
    names = ",".join(f"x{k + 1}" for k in range(count // 10))
    terms = "\n + ".join(f"{c}*sqr(x{i})*x{j}" for c, i, j in random_terms(count))
    return f"Variables {names},z;\nEquations e;\ne.. {terms} =E= z;\nModel m /all/;\nSolve m using NLP minimizing z;"


def poema(count: int) -> str:
    objective = {"set": "inf", "polynomial": {"terms": [[c, [2, 1], [i, j]] for c, i, j in random_terms(count)]}}
    return json.dumps({"type": "polynomial", "nvar": count // 10, "objective": objective})


INPUTS: dict[str, Callable[[int], str]] = {
    ".pop, one line": one_line,
    ".pop, a generator": generator,
    "GAMS": gams,
    "POEMA": poema,
}


def peak_megabytes() -> float:
    # On Linux, ru_maxrss starts from the peak of the parent process.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(small: Path, path: Path) -> tuple[float, float]:
    """Seconds, and megabytes above the peak of reading a small file, which pays for the imports."""
    read_model(small)
    before, started = peak_megabytes(), time.perf_counter()
    read_model(path)
    return time.perf_counter() - started, peak_megabytes() - before


def main(terms: int = 20_000) -> None:
    print(f"| input | seconds at {terms:,} | at {10 * terms:,} | ratio | MB at {terms:,} | at {10 * terms:,} | ratio |")
    print("|---" * 7 + "|")
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as fresh_process:
        for name, text in INPUTS.items():
            paths = {count: Path(folder, f"{count}.txt") for count in (20, terms, 10 * terms)}
            for count, path in paths.items():
                path.write_text(text(count))
            few, many = (fresh_process.apply(measure, (paths[20], paths[count])) for count in (terms, 10 * terms))
            cells = (f"{a:.3g} | {b:.3g} | {b / max(a, 1e-9):.1f}" for a, b in zip(few, many))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
