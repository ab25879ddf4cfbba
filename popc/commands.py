"""What the command line does with each file."""

from __future__ import annotations

import gc
import json
import shutil
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

from popc.backends.settings import Settings
from popc.backends.solve import require_solver
from popc.ir.errors import PopcError, suggestion
from popc.ir.limits import Limits
from popc.ir.printer import format_ir
from popc.ir.relaxation import MomentIR
from popc.passes.pipeline import describe_passes, parse_pipeline
from popc.problem import Problem, read
from popc.relaxation import build, export_format
from popc.result import Result
from popc.solving import solve


@dataclass(frozen=True)
class Report:
    status: int
    text: str = ""
    data: dict[str, Any] | None = None
    complaint: str = ""


def run(options: Namespace) -> int:
    if options.list_passes:
        print("\n".join(describe_passes()))
        return 0
    _check(options)
    # A large problem is millions of long-lived objects, which frequent collections would scan again and again.
    gc.set_threshold(200_000, 50, 100)
    several, worst = len(options.files) > 1, 0
    reports: Iterator[Report] = (report_on(file, options) for file in options.files)
    if several and (options.jobs > 1 or options.scheduler):
        from popc.search.workers import map_in_order

        alone = Namespace(**{**vars(options), "jobs": 1, "scheduler": None})
        reports = map_in_order(report_on, [(file, alone) for file in options.files], options.jobs, options.scheduler)
    for file, report in zip(options.files, reports):
        if report.complaint:
            print(report.complaint, file=sys.stderr)
        if options.json and (report.data or several):
            data = report.data or {"status": "error", "message": report.complaint}
            print(json.dumps({"file": file, **data} if several else data, allow_nan=False), flush=True)
        elif report.text:
            print(f"== {file}\n{report.text}\n" if several else report.text, flush=True)
        worst = max(worst, report.status)
    return worst


def _check(options: Namespace) -> None:
    """Refuse what is wrong with the arguments before any long work."""
    require_solver(options.solver)
    _limits(options)
    for path in options.emit:
        export_format(path)
    if options.passes != "auto":
        parse_pipeline(options.passes)
    if options.plot:
        from popc.plots import picture_format

        picture_format(options.plot)
    if len(options.files) > 1 and (options.emit or options.certificate or options.verify or options.plot):
        raise PopcError("--emit, --certificate, --verify and --plot take one problem file at a time")
    if options.certificate and (options.emit or options.no_solve or options.compare or options.verify):
        raise PopcError("--certificate needs one solve, so it cannot go with --emit, --no-solve, --compare or --verify")


def _pairs(flag: str, items: list[str]) -> dict[str, str]:
    for item in (item for item in items if "=" not in item):
        raise PopcError(f"{flag} takes NAME=VALUE, not '{item}'")
    return {name.strip(): value for name, _, value in (item.partition("=") for item in items)}


def _limits(options: Namespace) -> Limits:
    names, chosen = [field.name for field in fields(Limits)], {}
    for name, text in _pairs("--limit", options.limit).items():
        if name not in names:
            raise PopcError(f"there is no limit '{name}'{suggestion(name, names) or '; there are ' + ', '.join(names)}")
        try:
            chosen[name] = float(text) if name == "memory" else int(float(text))
        except (ValueError, OverflowError):
            raise PopcError(f"--limit {name} takes a number, not '{text}'") from None
    return Limits(**chosen)  # type: ignore[arg-type]


@contextmanager
def _progress() -> Iterator[Any]:
    """A line on the terminal that appears after half a second, and is wiped at the end."""
    started = shown = time.monotonic()

    def show(text: str) -> None:
        nonlocal shown
        if (now := time.monotonic()) - started > 0.5 and now - shown > 0.1:
            shown, line = now, f"{now - started:.0f} s  {text}"
            print(f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}", end="", file=sys.stderr, flush=True)

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if shown != started:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def report_on(file: str, options: Namespace) -> Report:
    try:
        started, limits = time.perf_counter(), _limits(options)
        problem = read(file, _pairs("--set", options.set), limits=limits)
        parsing = time.perf_counter() - started
        if options.verify:
            return _verify(problem, options.verify)
        with _progress() as progress:
            if options.compare:
                return _compare(problem, options, limits)
            result = _result(problem, options, Settings(limits=limits, progress=progress))
    except PopcError as error:
        return Report(2, complaint=str(error))
    result.seconds = {"parse": parsing, **result.seconds}
    status, complaint = int(result.status in ("no_bound", "failed")), ""
    try:
        if options.certificate and result.certificate:
            result.certificate.write(options.certificate)
        elif options.certificate:
            status, complaint = 1, f"{options.certificate} was not written: there is no certified bound"
        if options.plot:
            from popc import plots

            plots.save(plots.overview(result), options.plot)
    except PopcError as error:
        status, complaint = 2, str(error)
    return Report(status, str(result), result.to_json(), complaint)


def _result(problem: Problem, options: Namespace, settings: Settings) -> Result:
    def show(name: str, ir: MomentIR) -> None:
        print(f"# after {name}\n{format_ir(ir)}\n", file=sys.stderr if options.json else sys.stdout)

    stop = options.emit or options.no_solve
    if options.emit and not options.show_ir and all(export_format(path) == ".pop" for path in options.emit):
        for path in options.emit:
            problem.write(path)
        return Result("compiled", problem.sense, seconds={"compile": 0.0, "solve": 0.0}, _problem=problem)
    if stop or options.show_ir:
        relaxation = build(problem, options.passes, options.order, settings, show if options.show_ir else None)
        for path in options.emit:
            relaxation.write(path)
        if stop:
            return relaxation.summary()
    chosen = {name: getattr(options, name) for name in ("solver", "gap", "time_limit", "branch", "jobs", "scheduler")}
    keep = bool(options.certificate)
    return solve(
        problem,
        options.passes,
        options.order,
        **chosen,
        limits=settings.limits,
        progress=settings.progress,
        keep_certificate=keep,
    )


def _verify(problem: Problem, path: str) -> Report:
    from popc.certificates.certificate import CertificateError, verify

    try:
        bound = verify(problem, path)
    except CertificateError as error:
        return Report(
            1,
            "",
            {"status": "rejected", "sense": problem.sense, "bound": None, "certified": False, "message": str(error)},
            str(error),
        )
    data = {"status": "infeasible", "sense": problem.sense, "bound": None, "certified": True}
    if bound is None:
        return Report(0, "verified: the problem is infeasible", data)
    claim = (
        "the decisions attain"
        if problem.model.is_sos_program
        else f"objective {'>=' if problem.model.sign > 0 else '<='}"
    )
    return Report(
        0,
        f"verified: {claim} {float(bound)!r} (exactly {bound})",
        data | {"status": "bound", "bound": float(bound), "exact": str(bound)},
    )


def _compare(problem: Problem, options: Namespace, limits: Limits) -> Report:
    from popc.comparison import compare

    table = compare(
        problem, options.compare, options.order, solver=options.solver, time_limit=options.time_limit, limits=limits
    )
    if options.plot:
        from popc import plots

        plots.save(plots.comparison(table), options.plot)
    return Report(int(all(row["bound"] is None for row in table.rows)), str(table), {"comparison": table.rows})
