"""How much of the whole time does the pass `symmetry` save, as the size grows under three kinds of group?"""

from __future__ import annotations

from inputs import Options, problem_files
from measuring import measure
from report import cell, mean_and_least, print_header, print_row

INSTANCES = (
    *(f"symmetric-{size}" for size in (10, 20, 30, 50)),
    *(f"dihedral-{size}" for size in (10, 20, 30)),
    *(f"product-{size}" for size in (10, 20, 30)),
)
CAP_SECONDS = 120
RATIO = "dense / symmetry"
RATIO_BY_IPM = "the same, by ipm"


def symmetry(options: Options) -> str:
    """`dense` runs with the solver that popc picks, and again with `ipm`, which the reduced programs get."""
    print_header("instance", "symmetry", "dense", "dense by ipm", RATIO, RATIO_BY_IPM)
    ratios = []
    for path in problem_files(options, INSTANCES):
        reduced = measure("certified", path, "symmetry", cap=CAP_SECONDS)
        if reduced.value is None:
            print_row(path.stem, f"{reduced}, no certified bound", None, None, None, None)
            continue
        plain = [
            measure("certified", path, f"dense --solver {solver}", cap=options.seconds) for solver in ("auto", "ipm")
        ]
        own = [run.time_over(reduced) if run.is_stopped or run.value is not None else None for run in plain]
        print_row(path.stem, reduced, *plain, *(cell(ratio, ".0f") for ratio in own))
        ratios += filter(None, own[:1])
    return mean_and_least(RATIO, ratios)
