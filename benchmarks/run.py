"""Side-by-side measurements, printed as Markdown. Each section ends with a line that sums it up."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from inputs import Options
from sections.circuits import circuits
from sections.compiling import building, growth, share
from sections.complex_variables import complex_variables
from sections.dense import dense
from sections.huge import huge
from sections.lyapunov import lyapunov
from sections.operators import operators
from sections.papers import papers, submonoid
from sections.programs import programs
from sections.rate import rate
from sections.sdplib import sdplib
from sections.search import scip
from sections.solving import csdp, solvers
from sections.startup import startup
from sections.symmetry import symmetry
from sections.tree import tree

SECTIONS: dict[str, Callable[[Options], str]] = {
    "csdp": csdp,
    "solvers": solvers,
    "huge": huge,
    "symmetry": symmetry,
    "operators": operators,
    "complex": complex_variables,
    "sdplib": sdplib,
    "building": building,
    "share": share,
    "growth": growth,
    "startup": startup,
    "rate": rate,
    "circuits": circuits,
    "scip": scip,
    "dense": dense,
    "tree": tree,
    "lyapunov": lyapunov,
    "programs": programs,
    "papers": papers,
    "submonoid": submonoid,
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    add(
        "--folder",
        type=Path,
        help="for csdp, solvers, huge, symmetry, complex, share, circuits, scip, dense, tree and programs; "
        "of .dat-s for sdplib",
    )
    add("--only", help="a pattern for the names of the files or instances, in operators and where a folder is taken")
    add("--passes", help="the pipelines for the folder's files")
    add("--patience", type=float, help="stop a peer solver after this multiple of popc's time")
    add("--seconds", type=float, help="the time limit in scip, dense, symmetry, complex and tree")
    add("--samples", type=int, help="the coefficient vectors for each set of exponents in papers")
    parser.set_defaults(**vars(Options()))
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    flags = vars(parser.parse_args(arguments))
    names = flags.pop("sections") or list(SECTIONS)
    options = Options(**flags)
    for name in names:
        if name not in SECTIONS:
            parser.error(f"there is no section '{name}'; there are {', '.join(SECTIONS)}")
    if options.samples < 1:
        parser.error("--samples must be at least 1")
    if options.folder and not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    for name in names:
        print(f"\n## {name}")
        summary = SECTIONS[name](options)
        print(f"\n{summary}", flush=True)


if __name__ == "__main__":
    main()
