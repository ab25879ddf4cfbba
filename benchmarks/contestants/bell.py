"""Peers that build the NPA relaxation of a Bell expression, each in the way that its own examples do.

The entry's file has the expression's table as JSON. Like popc, each peer first builds a small relaxation of another
expression, so that nothing is loaded while the clock runs.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from algebra_instances import CLAUSER_HORNE, BellTable

from contestants.clock import Clock, Entry, Timing
from contestants.stages import options_of

WARM_UP_LEVEL = 2


def ncpol2sdpa_file(entry: Entry, *, parallel: bool) -> Timing:
    """From the table to an SDPA file beside it, whose minimum is the value less the greatest violation."""
    table = json.loads(entry.path.read_text())
    emitted = entry.path.with_suffix(".dat-s")
    _write_by_ncpol2sdpa(CLAUSER_HORNE, WARM_UP_LEVEL, entry.path.with_suffix(".warm-up.dat-s"), parallel=parallel)
    level = options_of(entry)["order"]
    clock = Clock(entry.cap)
    constant = _write_by_ncpol2sdpa(table, level, emitted, parallel=parallel)
    return clock.stop(-constant, "parallel" if parallel else "serial")


def _write_by_ncpol2sdpa(table: BellTable, level: int, path: Path, *, parallel: bool) -> float:
    """Return the constant term of the cost, which the format has no place for. The cost is minus the expression."""
    from ncpol2sdpa import Probability, SdpRelaxation, define_objective_with_I

    outcomes_of_alice = [2] * (len(table) - 1)
    outcomes_of_bob = [2] * (len(table[0]) - 1)
    scenario = Probability(outcomes_of_alice, outcomes_of_bob)
    cost = define_objective_with_I(table, scenario)
    relaxation = SdpRelaxation(scenario.get_all_operators(), parallel=parallel)
    relaxation.get_relaxation(level, objective=cost, substitutions=scenario.substitutions)
    relaxation.write_to_file(str(path))
    return float(relaxation.constant_term)


def ncpoleon_relaxation(entry: Entry) -> Timing:
    """From the table to the relaxation, which is not exported to a solver. The remark has the matrix's size."""
    table = json.loads(entry.path.read_text())
    _build_by_ncpoleon(CLAUSER_HORNE, WARM_UP_LEVEL)
    level = options_of(entry)["order"]
    clock = Clock(entry.cap)
    relaxation = _build_by_ncpoleon(table, level)
    timing = clock.stop()
    return timing._replace(remark=f"{relaxation.moment_matrices[0].size} rows")


def _build_by_ncpoleon(table: BellTable, level: int) -> Any:
    from ncpoleon import generate_noncommutative_variables, get_relaxation

    alice = generate_noncommutative_variables("A", len(table) - 1, projector=True)
    bob = generate_noncommutative_variables("B", len(table[0]) - 1, projector=True)
    expression = sum(
        coefficient * a * b
        for a, coefficients in zip([1, *alice], table)
        for b, coefficient in zip([1, *bob], coefficients)
        if coefficient
    )
    commutation = {b * a: a * b for a in alice for b in bob}
    return get_relaxation([*alice, *bob], level, expression, substitutions=commutation)
