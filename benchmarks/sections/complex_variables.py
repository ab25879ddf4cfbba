"""What does a problem gain by being stated in complex variables, over its real and imaginary parts?"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import count
from pathlib import Path

from contestants.stages import REFUSED
from inputs import Options, problem_files
from measuring import Run, measure
from report import Ratio, mean_and_least, print_header, print_row

import popc
from popc.ir.proof.real_form import real_form
from sections.search import is_proof

INSTANCES = ("code-6", "code-8", "code-10", "Mordell-3", "Mordell-4", "Hermitian-6", "Hermitian-10")
CAP_SECONDS = 120
RATIOS = ("real,dense / auto", "auto in real variables / auto")


def complex_variables(options: Options) -> str:
    """Each run is to a certified optimum. The real form gets `--patience` times as long, and at least `--seconds`."""
    print_header("instance", "auto", "optimum", "real,dense", "auto in real variables", *RATIOS)
    ratios: dict[str, list[Ratio]] = {label: [] for label in RATIOS}
    unproved = []
    for path in problem_files(options, INSTANCES):
        ours = measure("optimum-in-words", path, "auto", cap=CAP_SECONDS)
        if not is_proof(ours):
            print_row(path.stem, f"{ours}, not proved", None, None, None, None, None)
            unproved.append(path.stem)
            continue
        cap = min(CAP_SECONDS, max(options.seconds, options.patience * ours.seconds))
        real = [
            _real_hierarchy(path, cap=cap),
            _stopped_unless_proved(measure("optimum", _real(path), "auto", cap=cap)),
        ]
        own = [run.time_over(ours) for run in real]
        print_row(path.stem, ours, f"{ours.value:.6g}", *real, *own)
        for label, ratio in zip(RATIOS, own):
            if ratio is not None:
                ratios[label].append(ratio)
    summaries = [mean_and_least(label, ratios[label]) for label in RATIOS]
    if unproved:
        summaries.append(f"These leave out {', '.join(unproved)}, which auto does not prove.")
    return " ".join(summaries)


def _real(path: Path) -> Path:
    """A file of the same problem in real variables."""
    copy = path.with_suffix(".real.pop")
    popc.Problem.from_model(real_form(popc.read(path).model)).write(copy)
    return copy


def _stopped_unless_proved(run: Run) -> Run:
    """A proof would take longer than a run that ended without one."""
    return replace(run, is_stopped=not is_proof(run))


def _real_hierarchy(path: Path, *, cap: float) -> Run:
    """The run at the first order that proves the optimum, alone, as if its user had known that order.

    If that order is beyond the cap or popc's limit on memory, it would take longer than the longest run.
    """
    longest = 0.0
    for order in count(math.ceil(popc.read(path).model.degree / 2)):
        run = measure("optimum-in-words", path, f"real,dense --order {order}", cap=cap)
        longest = max(longest, run.seconds)
        if is_proof(run) or run.has_crashed:
            return replace(run, remark=f"order {order}")
        if run.remark == REFUSED or run.seconds >= cap:
            remark = f"order {order} is refused" if run.remark == REFUSED else f"order {order}"
            return replace(run, seconds=longest, is_stopped=True, remark=remark)
    raise AssertionError("the orders never end")
