"""The stages of popc, alone and together."""

from __future__ import annotations

import math
from argparse import ArgumentParser
from importlib import import_module
from typing import Any

import numpy as np

import popc
from contestants.accuracy import is_accurate, relative_gap
from contestants.clock import Clock, Entry, Timing
from popc.backends.settings import Settings
from popc.backends.solve import solve
from popc.bounds.solving.attempts import solved_in_turn
from popc.bounds.solving.conditioning import magnitudes
from popc.grammar.read import load
from popc.grammar.sdpa.reader import read_sdpa
from popc.ir.lowering.lower import lower
from popc.ir.scaling.scales import variable_scales
from popc.semidefinite import TOLERANCE

REPORTING_SECONDS = 1.5
"""The search keeps to the cap by itself, and gets this much more in which to report."""
UNPROVED_BOUND = "bound not certified"
UNPROVED_POINT = "point not certified"
REFUSED = "refused"


def options_of(entry: Entry) -> dict[str, Any]:
    """The arguments of `popc.solve` in the entry's passes, which may be followed by --order, --solver and --branch."""
    flags = ArgumentParser()
    flags.add_argument("passes")
    flags.add_argument("--order", type=int)
    flags.add_argument("--solver", default="auto")
    flags.add_argument("--branch", action="store_true")
    return vars(flags.parse_args(entry.passes.split()))


def compile_text(entry: Entry) -> Timing:
    """From the text to the conic program."""
    options = options_of(entry)
    clock = Clock(entry.cap + REPORTING_SECONDS)
    popc.compile(popc.read(entry.path), options["passes"], options["order"])
    return clock.stop()


def conic_solve(entry: Entry, *, solver: str) -> Timing:
    """The solve of the conic program, with popc's scaling, presolve and check. The value is a bound on the cost."""
    lowered = lower(popc.compile(popc.read(entry.path), entry.passes).ir)
    sizes = magnitudes(lowered, variable_scales(lowered.ir.model, lowered.ir.box))
    clock = Clock(entry.cap)
    answer = solve(lowered.program, solver, Settings(), sizes)
    return clock.stop(answer.bound if answer.passed else None)


def ipm_on_sdpa_file(entry: Entry) -> Timing:
    """From an SDPA file to its minimum, as `popc.solve_sdpa` goes. The time includes reading, as CSDP's does.

    Like SDPA's, the value is the primal one, and there is none unless the dual one is near it.
    """
    import_module("popc.backends.ipm.large.path")
    clock = Clock(entry.cap)
    settings = Settings(TOLERANCE)
    program = read_sdpa(load(entry.path), settings.limits)
    answer = solved_in_turn(program, "ipm", settings, insists_on_accuracy=True)
    timing = clock.stop()
    if not answer.passed or answer.solution.status != "solved":
        return timing
    primal = float(program.cost @ np.nan_to_num(answer.solution.primal))
    dual = float((program.cost - answer.solution.dual @ program.matrix)[0])
    gap = relative_gap(primal, dual)
    return timing._replace(value=primal) if is_accurate(gap) else timing._replace(remark=f"a gap of {gap:.0e}")


def compile_and_solve(entry: Entry) -> Timing:
    """These two stages by popc's own account, which leaves out reading, points and the certificate."""
    clock = Clock(entry.cap + REPORTING_SECONDS)
    result = popc.solve(popc.read(entry.path), entry.passes)
    clock.stop()
    return Timing(result.seconds["compile"] + result.seconds["solve"], result.bound)


def whole_run(entry: Entry) -> Timing:
    """From the text to a bound and a point. The search has a value only if it certifies the optimum."""
    clock = Clock(entry.cap + REPORTING_SECONDS)
    result = popc.solve(popc.read(entry.path), entry.passes, time_limit=entry.cap, keep_certificate=False)
    has_fallen_short = entry.passes == "auto" and not (result.status == "optimal" and result.certified)
    return clock.stop(None if has_fallen_short else result.bound)


def certified_bound(entry: Entry) -> Timing:
    """From the text to a certified bound and a point. The remark has the share of the search for points."""
    options = options_of(entry)
    clock = Clock(entry.cap)
    try:
        result = popc.solve(popc.read(entry.path), **options, keep_certificate=False)
    except popc.LimitError:
        return clock.stop(remark="too large")
    timing = clock.stop(result.bound if result.certified else None)
    share_of_points = result.seconds.get("points", 0.0) / timing.seconds
    return timing._replace(remark=f"{result.solver}, {result.moments} moments, points {share_of_points:.0%}")


def prove_optimum(entry: Entry) -> Timing:
    """From the text to a certified bound that closes the gap, which is infinite if nothing is feasible."""
    options = options_of(entry)
    clock = Clock(entry.cap + REPORTING_SECONDS)
    try:
        result = popc.solve(popc.read(entry.path), **options, time_limit=entry.cap, keep_certificate=False)
    except popc.PopcError:
        return clock.stop(remark=REFUSED)
    if result.status not in ("optimal", "infeasible"):
        return clock.stop()
    if not result.certified:
        return clock.stop(remark=UNPROVED_BOUND)
    if result.status == "infeasible":
        return clock.stop(math.inf)
    return clock.stop(result.bound, "" if result.point_certified else UNPROVED_POINT)


def prove_claims(entry: Entry) -> Timing:
    """From the text of a sums-of-squares program to certified decisions. There is a value only if it is proved."""
    import_module("popc.programs.task")
    clock = Clock(entry.cap + REPORTING_SECONDS)
    result = popc.solve(popc.read(entry.path), entry.passes, time_limit=entry.cap)
    return clock.stop(result.bound if result.holds else None)
