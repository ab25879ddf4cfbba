"""How fast are problems in operators built and solved, beside ncpol2sdpa with CSDP and beside ncpoleon?"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from algebra_instances import I3322
from inputs import Options, generated, is_selected, scratch_file
from measuring import Run, measure
from report import NOTHING_MEASURED, Ratio, cell, mean_and_least, print_header, print_row

BELL_INSTANCE = "I3322"
SOLVED_LEVELS = (3, 4)
HIGHEST_LEVEL = 5
"""It is built by both, and solved by popc alone."""
PIPELINES = ("dense", "symmetry")
"""The first is the peer's relaxation, and the second has the same bound."""
AGREEMENT = 1e-6
"""A ratio counts only if the peer's bound is this near to popc's."""

RING_INSTANCE = "Heisenberg-16"
RING_METHODS = ("signs,symmetry --order 2", "auto")
CAP_SECONDS = 900


def operators(options: Options) -> str:
    """`--only` selects among I3322-3, I3322-4, I3322-5 and the ring."""
    levels = [level for level in (*SOLVED_LEVELS, HIGHEST_LEVEL) if is_selected(_name(level), options)]
    alone = []
    if HIGHEST_LEVEL in levels:
        alone.append((BELL_INSTANCE, f"symmetry --order {HIGHEST_LEVEL}"))
    if is_selected(RING_INSTANCE, options):
        alone += [(RING_INSTANCE, method) for method in RING_METHODS]
    summaries = [*_solving([level for level in levels if level in SOLVED_LEVELS]), *_building(levels), *_alone(alone)]
    return " ".join(summaries) or NOTHING_MEASURED


def _name(level: int) -> str:
    return f"{BELL_INSTANCE}-{level}"


def _table_file() -> Path:
    """The Bell expression as the peers read it."""
    path = scratch_file(f"{BELL_INSTANCE}.json")
    path.write_text(json.dumps(I3322))
    return path


def _solving(levels: Sequence[int]) -> list[str]:
    if not levels:
        return []
    print_header("instance", "passes", "popc", "its bound", "ncpol2sdpa", "CSDP", "their bound", "peers / popc")
    ratios: dict[str, list[Ratio]] = {passes: [] for passes in PIPELINES}
    for level in levels:
        built, solved = ncpol2sdpa_and_csdp(_table_file(), level)
        theirs = in_sequence(built, solved)
        for passes in PIPELINES:
            ours = measure("certified-in-words", generated(BELL_INSTANCE), f"{passes} --order {level}", cap=CAP_SECONDS)
            is_comparable = ours.value is not None and (theirs.is_stopped or theirs.agrees_with(ours, AGREEMENT))
            ratio = theirs.time_over(ours) if is_comparable else None
            verdict = cell(ratio, ".1f") if is_comparable else "**the bounds do not agree**"
            print_row(_name(level), passes, ours, _bound(ours), built, solved, _bound(theirs), verdict)
            if ratio is not None:
                ratios[passes].append(ratio)
    return [mean_and_least(f"ncpol2sdpa with CSDP / {passes}", ratios[passes]) for passes in PIPELINES]


def ncpol2sdpa_and_csdp(table: Path, level: int) -> tuple[Run, Run | None]:
    """The faster of ncpol2sdpa's two modes, and CSDP's run on its file if there is one."""
    built = measure("ncpol2sdpa-parallel", table, f"dense --order {level}", cap=CAP_SECONDS)
    serial = measure("ncpol2sdpa-serial", table, f"dense --order {level}", cap=CAP_SECONDS)
    built = min(built, serial, key=lambda run: (run.value is None, run.seconds))
    if built.value is None:
        return built, None
    return built, measure("csdp", table.with_suffix(".dat-s"), cap=CAP_SECONDS)


def in_sequence(built: Run, solved: Run | None) -> Run:
    """The two as one run, whose value is the bound on the Bell expression."""
    if solved is None or built.value is None:
        return built
    bound = None if solved.value is None else built.value - solved.value
    return replace(solved, seconds=built.seconds + solved.seconds, value=bound)


def _bound(run: Run) -> str:
    return cell(run.value, ".9f")


def _building(levels: Sequence[int]) -> list[str]:
    if not levels:
        return []
    print_header("instance", "popc, text to conic program", "ncpoleon", "ncpoleon / popc")
    ratios = []
    for level in levels:
        flags = f"dense --order {level}"
        ours = measure("compile-in-words", generated(BELL_INSTANCE), flags, cap=CAP_SECONDS)
        theirs = measure("ncpoleon", _table_file(), flags, cap=CAP_SECONDS)
        ratio = None if ours.is_stopped else theirs.time_over(ours)
        print_row(_name(level), ours, theirs, ratio)
        if ratio is not None:
            ratios.append(ratio)
    return [mean_and_least("ncpoleon / popc", ratios)]


def _alone(methods: Sequence[tuple[str, str]]) -> list[str]:
    """Run each instance with its flags. No peer is measured at these sizes."""
    if not methods:
        return []
    print_header("instance", "passes", "popc", "certified bound")
    summaries = []
    for instance, flags in methods:
        run = measure("certified-in-words", generated(instance), flags, cap=CAP_SECONDS)
        print_row(instance, flags, run, _bound(run))
        outcome = "no certified bound" if run.value is None else f"{run.value:.7f} in {run.seconds:.3g} s"
        summaries.append(f"{instance} by {flags}: {outcome}.")
    return summaries
