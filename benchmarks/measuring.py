"""Timing one contestant on one file: CSDP, SDPA, or any that `contest.py` runs."""

from __future__ import annotations

import json
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from contestants.accuracy import AGREEMENT, is_accurate
from inputs import SCRATCH
from processes import run_process
from report import Ratio

CONTEST = Path(__file__).with_name("contest.py")
EXECUTABLES = ("csdp", "sdpa")
OPTIMAL_VALUE = re.compile(r"(?:Dual objective value:|objValPrimal =) *(\S+)")
"""The minimum of an SDPA file, as CSDP and SDPA print it. What SDPA calls the primal is CSDP's dual."""
SDPA_GAP = re.compile(r"relative gap = *(\S+)")
SHORT_SECONDS = 3
REPEATS = 3
"""A short run is made this many times, since noise is a larger part of it."""
PREPARATION_SECONDS = 120
"""Allowed beyond the cap for a Python contestant's imports and for whatever else precedes its clock."""


@dataclass(frozen=True)
class Run:
    seconds: float
    """The cap, for a run that was stopped."""
    megabytes: float
    value: float | None = None
    is_stopped: bool = False
    has_crashed: bool = False
    """Whether a Python contestant ended without a time, as it does if its package is missing."""
    remark: str = ""

    def agrees_with(self, other: Run, tolerance: float = AGREEMENT) -> bool:
        if self.value is None or other.value is None:
            return False
        return abs(self.value - other.value) <= tolerance * max(1, abs(other.value))

    def time_over(self, other: Run) -> Ratio | None:
        """None if either run crashed."""
        if self.has_crashed or other.has_crashed:
            return None
        return Ratio(self.seconds / other.seconds, is_lower_bound=self.is_stopped)

    def __str__(self) -> str:
        if self.has_crashed:
            return "crashed"
        mark = ">" if self.is_stopped else ""
        figures = f"{mark}{self.seconds:.3g} s, {self.megabytes:.0f} MB"
        return f"{figures}, {self.remark}" if self.remark else figures


def measure(contestant: str, path: Path, passes: str = "", *, cap: float) -> Run:
    """The best of three runs if they are short, and otherwise one. Each is stopped after `cap` seconds.

    A run with a value is better than any without.
    """
    first = _measure_once(contestant, path, passes, cap)
    if first.is_stopped or first.has_crashed or first.seconds >= SHORT_SECONDS:
        return first
    repeats = [_measure_once(contestant, path, passes, cap) for _ in range(REPEATS - 1)]
    return min([first, *repeats], key=lambda run: (run.value is None, run.seconds))


def _measure_once(contestant: str, path: Path, passes: str, cap: float) -> Run:
    if contestant in EXECUTABLES:
        return _run_executable(contestant, path.resolve(), cap)
    return _run_python(contestant, path, passes, cap)


def _run_executable(name: str, path: Path, cap: float) -> Run:
    """On an SDPA file, with the default parameters. The time is that of the whole process."""
    if name == "csdp":
        command: list[object] = ["csdp", path]
    else:
        command = ["sdpa", "-ds", path, "-o", "out", "-numThreads", os.cpu_count()]
    finished = run_process(command, cap=cap, folder=Path(SCRATCH.name))
    printed = OPTIMAL_VALUE.search(finished.output)
    gap = SDPA_GAP.search(finished.output)
    has_given_up = gap is not None and not is_accurate(float(gap[1]))
    value = float(printed[1]) if printed and not has_given_up else None
    return Run(finished.seconds, finished.megabytes, value, is_stopped=finished.is_stopped)


def _run_python(contestant: str, path: Path, passes: str, cap: float) -> Run:
    """The contestant times itself, which leaves out Python's start and the imports."""
    command = [sys.executable, CONTEST, contestant, path, passes, cap]
    finished = run_process(command, cap=cap + PREPARATION_SECONDS)
    has_reported = finished.output.endswith("]\n")
    if not has_reported:
        return Run(cap, finished.megabytes, is_stopped=finished.is_stopped, has_crashed=not finished.is_stopped)
    seconds, value, remark = json.loads(finished.output.splitlines()[-1])
    return Run(seconds, finished.megabytes, value, remark=remark)
