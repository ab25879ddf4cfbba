"""Circuits against sageopt, and the search against SCIP."""

from __future__ import annotations

import argparse
from pathlib import Path

import instances as make
from peers import measure
from report import given, mean, row, saved


def g_instances() -> list[Path]:
    return [saved(f"G({n},{d},{s})", make.g(n, d, s, 1)) for n, d, s in ((8, 8, 15), (9, 8, 18), (10, 8, 20))]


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
