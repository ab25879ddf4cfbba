"""The part of a result that is a claim about the problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from popc.ir.errors import fault_report
from popc.ir.polynomial import Rational
from popc.verdict.explicit_operators import ExplicitOperators

Status = Literal["optimal", "bound", "infeasible", "unbounded", "no_bound", "failed", "compiled"]


@dataclass(frozen=True)
class Verdict:
    """What popc states about a problem. The fields are those of `Result`, in the objective's own sense."""

    status: Status
    bound: float | None = None
    certified: bool = False
    value: float | None = None
    gap: float | None = None
    points: list[dict[str, float]] = field(default_factory=list)
    point_certified: bool = False
    tightness_test: str | None = None
    ray: dict[str, str] | None = None
    decisions: dict[str, float] | None = None
    holds: bool | None = None
    counterexample: dict[str, str] | None = None
    polynomials: dict[str, str] | None = None
    points_complete: bool = False
    grid: dict[str, list[dict[str, Any]]] | None = None
    estimate: float | None = None
    estimated_decisions: dict[str, float] | None = None
    representation: ExplicitOperators | None = None
    exact_decisions: Sequence[Rational] = ()
    remarks: tuple[str, ...] = ()
    document: Callable[[], dict[str, Any]] | None = None
    """The function that writes the certificate, if there is one."""

    @property
    def is_final(self) -> bool:
        """Whether more time could have added nothing."""
        is_proved_optimal = self.status == "optimal" and self.certified
        return is_proved_optimal or self.status in ("infeasible", "unbounded") or self.holds is False


NOTHING_SOLVED = Verdict("compiled")
NOTHING_FOUND = Verdict("failed")


def faulty(symptom: str) -> Verdict:
    """Return the verdict for a run in which popc has caught itself in an error. Nothing that it found is trusted."""
    return Verdict("failed", remarks=(fault_report(symptom),))
