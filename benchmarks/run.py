"""Side-by-side measurements, printed as Markdown. `python benchmarks/run.py [SECTION ...] [--folder FOLDER]`."""

from __future__ import annotations

import argparse
from pathlib import Path

from experiments import papers, submonoid
from searching import circuits, scip
from speed import building, csdp, growth, rate, share, solvers, startup

SECTIONS = {
    f.__name__: f for f in (csdp, solvers, building, share, growth, startup, rate, circuits, scip, papers, submonoid)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--folder", type=Path, help="problem files to use in csdp, solvers, share, circuits and scip")
    parser.add_argument("--only", default="*", help="a pattern for the names of the instances")
    parser.add_argument("--passes", default="chordal;tssos", help="the pipelines for the folder's files")
    parser.add_argument(
        "--patience", type=float, default=12, help="stop a peer solver after this multiple of popc's time"
    )
    parser.add_argument("--seconds", type=float, default=10, help="the time limit against SCIP")
    arguments = parser.parse_args()
    for section in arguments.sections or SECTIONS:
        print(f"\n## {section}")
        SECTIONS[section](arguments)
