"""The command line's arguments and exit status. It imports no numerical library until there is work to do."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from popc import __version__
from popc.ir.errors import PopcError, suggestion


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise PopcError(f"popc: {message}")


def parser() -> Parser:
    made = Parser(
        prog="popc",
        description="Bound and solve polynomial optimization problems by sparse conic relaxations.",
        epilog="Exit status: 0 for an answer, 1 for none, 2 for bad input.",
        allow_abbrev=False,
    )
    made.add_argument("files", nargs="*", metavar="FILE", help="a .pop, GAMS or POEMA file; - is standard input")
    made.add_argument("--version", action="version", version=f"popc {__version__}")
    add = made.add_argument_group("the relaxation").add_argument
    add("--passes", default="auto", metavar="A,B:OPTION=VALUE", help="the pipeline (default: auto)")
    add("--order", type=int, metavar="D", help="the order of the hierarchy (default: the lowest possible)")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter of the problem")
    add("--solver", default="auto", help="auto, ipm, clarabel, scs, highs, cuts, picos or picos:NAME")
    add(
        "--limit",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="nesting, degree, digits, variables, terms or memory (GB)",
    )
    add("--list-passes", action="store_true", help="list the passes with their options")
    add = made.add_argument_group("the search").add_argument
    add("--gap", type=float, default=1e-4, help="the relative gap that counts as optimal (default: 1e-4)")
    add("--time-limit", type=float, metavar="SECONDS", help="default: 60 for a search, none for one relaxation")
    add("--branch", action="store_true", help="branch and bound on the given pipeline")
    add("--jobs", type=int, default=1, metavar="N", help="processes for the nodes, or for several files")
    add("--scheduler", metavar="ADDRESS", help="run that work on a Dask cluster")
    add = made.add_argument_group("output").add_argument
    add("--json", action="store_true", help="one JSON object for each file, on standard output")
    add("--no-solve", action="store_true", help="report the sizes only")
    add("--show-ir", action="store_true", help="print the IR after each pass")
    add("--emit", action="append", default=[], metavar="FILE", help="write .dat-s, .cbf or .pop, and do not solve")
    add("--certificate", metavar="FILE", help="write an exact certificate")
    add("--verify", metavar="FILE", help="check a certificate against the problem")
    add("--compare", metavar='"A; B,C"', help="solve several pipelines, side by side")
    add("--plot", metavar="FILE", help="draw the run as .png, .svg or .pdf")
    return made


def main(arguments: Sequence[str] | None = None) -> int:
    # Idle BLAS threads would otherwise spin on the cores that the solver's own threads need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    try:
        made = parser()
        options, unknown = made.parse_known_intermixed_args(arguments)
        if unknown:
            flags = [
                word
                for word in made.format_usage().replace("[", " ").replace("]", " ").split()
                if word.startswith("--")
            ]
            made.error(f"there is no option {unknown[0]}{suggestion(unknown[0].partition('=')[0], flags)}")
        if not options.files and not options.list_passes:
            made.error("give a problem file; popc --help lists the options")
        from popc.commands import run

        status = run(options)
        sys.stdout.flush()
        return status
    except PopcError as error:
        print(error, file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "popc: out of memory; use a sparser pipeline such as correlative,chordal, or a lower --order",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        print("\npopc: interrupted", file=sys.stderr)
        return 130
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            print(f"popc: {error.strerror or error}", file=sys.stderr)
        return 2
