"""The process in which one contestant runs. `python benchmarks/contest.py CONTESTANT FILE PASSES CAP`.

Its last line of output is [seconds, value, remark]. A new contestant is a function in `contestants/`, listed here.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

# As popc's command does, before NumPy is imported: idle BLAS threads would spin on the cores that the solver needs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")

from algebra_instances import CLAUSER_HORNE, bell_violation, polyphase_code
from contestants import bell, first_order, libraries, scip, stages
from contestants.clock import Entry, Timing

import popc
from popc.backends.solve import SOLVERS, load_solver
from popc.ir.lowering.lower import lower

CONTESTANTS: dict[str, Callable[[Entry], Timing]] = {
    "compile": stages.compile_text,
    "bound": stages.compile_and_solve,
    "solve": stages.whole_run,
    "certified": stages.certified_bound,
    "optimum": stages.prove_optimum,
    "compile-in-words": stages.compile_text,
    "certified-in-words": stages.certified_bound,
    "optimum-in-words": stages.prove_optimum,
    "gap": first_order.closing_the_gap,
    "scs-certified": first_order.scs_to_a_certified_bound,
    "prove": stages.prove_claims,
    "ipm-on-file": stages.ipm_on_sdpa_file,
    "ncpol2sdpa": libraries.ncpol2sdpa_relaxation,
    "ncpol2sdpa-serial": partial(bell.ncpol2sdpa_file, parallel=False),
    "ncpol2sdpa-parallel": partial(bell.ncpol2sdpa_file, parallel=True),
    "ncpoleon": bell.ncpoleon_relaxation,
    "SumOfSquares": libraries.sum_of_squares_program,
    "SumOfSquares-claims": libraries.sum_of_squares_claims,
    "sageopt": libraries.sageopt_bound,
    "qics": libraries.qics_solve,
    "scip": scip.prove_optimum,
}
"""Any other name is one that `--solver` takes, and times that solver on the conic program alone."""
IN_WORDS = "-in-words"
"""A contestant with this ending also warms up for complex variables and operators."""


def warm_up(contestant: str) -> None:
    """Import and load all that popc otherwise would on first use, while the clock runs."""
    import_module("popc.search.driver")
    import_module("psutil")
    if contestant.removesuffix(IN_WORDS) in ("solve", "optimum", "gap", "certified"):
        import_module("igraph")
        import_module("popc.grammar.nl.reader")
        popc.parse("variables z; equations e; e.. z =g= 0; model m /all/; solve m using nlp minimizing z;")
        import_module("popc.points.local.ipopt")
        popc.solve(popc.parse("var x, y in [0, 1]\nminimize x*y - x\nx^2 + y^2 == 0.5"))
    is_solver = contestant.partition(":")[0] in SOLVERS
    popc.solve(popc.parse("x^2 - x"), "dense", solver=contestant if is_solver else "ipm")
    popc.solve(popc.parse("x^4 + x^2 - x"), "circuit")
    larger = popc.compile(popc.parse("x^40 - x"), "dense")
    load_solver(lower(larger.ir).program, "ipm")
    if contestant.endswith(IN_WORDS):
        popc.solve(popc.parse(polyphase_code(length=3)))
        for passes in ("dense", "signs,symmetry"):
            popc.solve(popc.parse(bell_violation(CLAUSER_HORNE)), passes, bell.WARM_UP_LEVEL)


def main(contestant: str, path: str, passes: str, cap: str) -> None:
    warm_up(contestant)
    entry = Entry(Path(path), passes, float(cap))
    if contestant in CONTESTANTS:
        timing = CONTESTANTS[contestant](entry)
    else:
        timing = stages.conic_solve(entry, solver=contestant)
    print(json.dumps(timing))


if __name__ == "__main__":
    main(*sys.argv[1:])
