"""Solve seeded problems whose answers are known exactly, by `auto` and by a random pipeline, and judge each result.

A problem depends on its seed alone, or with `--family` on both. The exit status is 1 if any answer is wrong.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random
from unittest.mock import patch

from known import judge
from known.cases import Goal, Program
from known.complex_variables import COMPLEX_FAMILIES, ComplexCase
from known.disguises import disguised
from known.families import FAMILIES
from known.functions import FUNCTION_FAMILIES
from known.integers import poles
from known.operators import OPERATOR_FAMILIES, OperatorCase
from known.programs import PROGRAMS

import popc
from popc.passes.base import REGISTRY

UNDISGUISED = {**PROGRAMS, "poles": poles, **FUNCTION_FAMILIES, **COMPLEX_FAMILIES, **OPERATOR_FAMILIES}
FAMILY_NAMES = (*FAMILIES, *UNDISGUISED)
STRICT = {"POPC_STRICT": "1"}
"""With this in the environment, popc raises a numerical failure that it would otherwise survive."""
PASS_VARIANTS = (
    "bound-factor:by=exponents",
    "chain:form=lp",
    "copositive:sets=terms",
    "multipliers:q=1",
    "routine:steps=shifted+chain",
    "tree:arity=nary",
    "tssos:k=max",
)
SOLVERS = (
    "auto",
    "auto",
    "auto",
    "ipm",
    "admm",
    "clarabel",
    "scs",
    "cuts",
    "cuts:separation=deepest",
    "highs",
    "picos:cvxopt",
)
"""The default is drawn most often, as it is used most often."""
MOST_DRAWS = 5
"""Many passes need a box and some solvers a linear program, so a pipeline that is refused is drawn again."""
SHARE_MAXIMIZED = 0.25
SHARE_BRANCHED = 0.25
SHARE_MADE_REAL = 0.25
DEFAULT_COUNT = 2000
DEFAULT_SECONDS = 2.0
GRACE_SECONDS = 3.0
"""A busy machine makes a run late, so that is reported but is not wrong. This allows for importing a solver."""
HEADLINES = (
    "problems",
    "runs",
    "wrong answers",
    "auto: finite bounds",
    "auto: finite bounds, certified",
    "auto: optimal",
    "auto: optimal, point certified",
)


@dataclass(frozen=True)
class Method:
    passes: str = "auto"
    solver: str = "auto"
    branch: bool = False

    def __str__(self) -> str:
        flags = f"--passes {self.passes} --solver {self.solver}"
        return f"{flags} --branch" if self.branch else flags


AUTO = Method()


@dataclass(frozen=True)
class Run:
    method: Method
    result: popc.Result | None
    """None if popc raised an error."""
    faults: Sequence[str] = ()
    detail: str = ""
    """The text of a refusal, of a traceback or of warnings."""
    is_late: bool = False

    @property
    def is_refusal(self) -> bool:
        return self.result is None and not self.faults


def draw_problem(seed: int, families: Sequence[str] = FAMILY_NAMES) -> tuple[str, Goal]:
    """The families take turns, so that a short run meets them all."""
    family = families[seed % len(families)]
    rng = Random(seed)
    known = UNDISGUISED[family](rng) if family in UNDISGUISED else disguised(rng, FAMILIES[family](rng))
    has_objective = bool(known.domains) or not isinstance(known, Program)
    return family, replace(known, maximize=has_objective and rng.random() < SHARE_MAXIMIZED)


def draw_method(rng: Random, known: Goal) -> Method:
    """A problem in words gets the passes that take words, unless it is complex and is drawn to be solved as real."""
    is_made_real = isinstance(known, ComplexCase) and rng.random() < SHARE_MADE_REAL
    is_in_words = isinstance(known, ComplexCase | OperatorCase) and not is_made_real
    own_passes = sorted(name for name, kind in REGISTRY.items() if kind.__module__.startswith("popc."))
    choices = [*own_passes, *PASS_VARIANTS]
    if is_in_words:
        choices = [choice for choice in choices if REGISTRY[choice.partition(":")[0]].takes_words]
    passes = rng.sample(choices, rng.randint(1, 2))
    if is_made_real:
        passes.insert(0, "real")
    return Method(",".join(passes), rng.choice(SOLVERS), branch=rng.random() < SHARE_BRANCHED)


def _solve_and_judge(known: Goal, method: Method, seconds: float) -> Run:
    problem = popc.parse(known.text())
    deadline = time.monotonic() + seconds + GRACE_SECONDS
    try:
        result = popc.solve(problem, method.passes, solver=method.solver, branch=method.branch, time_limit=seconds)
    except popc.PopcError as error:
        is_own_fault = isinstance(error, popc.CertificateError) or judge.OWN_FAULT in str(error)
        may_refuse = method != AUTO and not is_own_fault
        faults = [] if may_refuse else ["a sound problem refused"]
        return Run(method, result=None, faults=faults, detail=str(error))
    is_late = time.monotonic() > deadline
    if result.stopped == "interrupt":
        # popc took the Ctrl-C that was meant for the whole run.
        raise KeyboardInterrupt
    return Run(method, result, judge.faults(known, problem, result), is_late=is_late)


def attempt(known: Goal, method: Method, seconds: float) -> Run:
    """One run, in which a traceback or a warning is a wrong answer too."""
    with warnings.catch_warnings(record=True) as caught, patch.dict(os.environ, STRICT):
        warnings.simplefilter("always")
        try:
            run = _solve_and_judge(known, method, seconds)
        except KeyboardInterrupt:
            raise
        # The exception by which the clock abandons work is no `Exception`, and must not escape either.
        except BaseException:
            return Run(method, result=None, faults=["a traceback"], detail=traceback.format_exc())
    if not caught:
        return run
    texts = dict.fromkeys(f"{warning.filename}:{warning.lineno}: {warning.message}" for warning in caught)
    return replace(run, faults=[*run.faults, "a warning"], detail="\n".join(texts))


def runs_of(known: Goal, seed: int, seconds: float) -> Iterator[Run]:
    """The run of `auto`, and that of the first random pipeline that popc accepts."""
    yield attempt(known, AUTO, seconds)
    rng = Random(f"method {seed}")
    for _ in range(MOST_DRAWS):
        run = attempt(known, draw_method(rng, known), seconds)
        if not run.is_refusal:
            yield run
            return


def tallies(run: Run) -> Iterator[str]:
    """The lines of the summary that this run counts in."""
    yield "runs"
    if run.is_late:
        yield "past the time limit"
    if run.faults:
        yield "wrong answers"
        yield from (f"wrong: {fault}" for fault in run.faults)
    if run.result is None:
        return
    if run.method == AUTO:
        yield from _tallies_of_auto(run.result)
    else:
        yield f"pipelines: {run.result.status}"


def _tallies_of_auto(result: popc.Result) -> Iterator[str]:
    yield f"auto: {result.status}"
    if result.bound is None:
        return
    yield "auto: finite bounds"
    if result.certified:
        yield "auto: finite bounds, certified"
    if result.status == "optimal" and result.point_certified:
        yield "auto: optimal, point certified"


def describe(seed: int, family: str, known: Goal, run: Run) -> str:
    """A wrong answer comes with the problem's text."""
    verdict = f"WRONG: {'; '.join(run.faults)}" if run.faults else "right"
    if run.is_late:
        verdict += ", past the time limit"
    lines = [f"seed {seed}, {family}, {run.method}: {verdict}"]
    result = run.result
    if result is not None:
        answer = f"{result.status}, bound {result.bound}, certified {result.certified}, value {result.value}"
        lines.append(f"  the optimum is {float(known.sign * known.optimum)}; popc says {answer}")
        lines += [f"  {result.message}"] if result.message else []
    lines += [f"  {line}" for line in run.detail.splitlines()]
    lines += [f"    {line}" for line in known.text().splitlines() if run.faults]
    return "\n".join(lines)


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=DEFAULT_COUNT, help="how many problems")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the seed of the first problem")
    parser.add_argument(
        "--family",
        nargs="+",
        choices=FAMILY_NAMES,
        default=FAMILY_NAMES,
        metavar="NAME",
        help=f"some of {', '.join(FAMILY_NAMES)}",
    )
    parser.add_argument("--seconds", type=float, default=DEFAULT_SECONDS, metavar="S", help="each run's time limit")
    parser.add_argument("--show", action="store_true", help="print each problem and each answer")
    return parser.parse_args(arguments)


def _try_seed(seed: int, options: argparse.Namespace) -> Counter[str]:
    """The tallies of one problem's runs. Those that are wrong or late are printed."""
    family, known = draw_problem(seed, options.family)
    counts = Counter(["problems"])
    if options.show:
        print(f"\n{known.text()}", flush=True)
    for run in runs_of(known, seed, options.seconds):
        counts.update(tallies(run))
        if run.faults or run.is_late or options.show:
            print(describe(seed, family, known, run), flush=True)
    return counts


def main(arguments: Sequence[str] | None = None) -> int:
    options = _options(arguments)
    counts: Counter[str] = Counter()
    for seed in range(options.first, options.first + options.count):
        counts += _try_seed(seed, options)
    for line in [*HEADLINES, *sorted(counts.keys() - HEADLINES)]:
        print(f"{counts[line]:6}  {line}")
    return 1 if counts["wrong answers"] else 0


if __name__ == "__main__":
    sys.exit(main())
