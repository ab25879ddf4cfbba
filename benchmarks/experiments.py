"""The papers' own experiments."""

from __future__ import annotations

import argparse

import instances as make
from peers import measure
from report import row, saved

import popc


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
