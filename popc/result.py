"""What a run found, and what that proves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from popc.display import html_table, number, text_table
from popc.ir.blocks import LMI
from popc.ir.polynomial import Polynomial
from popc.problem import Problem

if TYPE_CHECKING:
    import numpy as np

    from popc.bounding import Outcome
    from popc.certificates.certificate import Certificate


class BlockMatrix(NamedTuple):
    """A matrix of one LMI, with the SymPy multiplier and basis that it belongs to."""

    origin: str
    multiplier: Any
    basis: list[Any]
    matrix: np.ndarray


@dataclass(repr=False)
class Result:
    """The public fields are those of the JSON output, which `docs/command-line.md` describes."""

    status: str
    sense: str
    bound: float | None = None
    certified: bool = False
    value: float | None = None
    gap: float | None = None
    points: list[dict[str, float]] = field(default_factory=list)
    tightness_test: str | None = None
    decisions: dict[str, float] | None = None
    ray: dict[str, str] | None = None
    passes: str = ""
    order: int | None = None
    solver: str | None = None
    moments: int = 0
    blocks: list[dict[str, Any]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    steps: list[dict[str, Any]] = field(default_factory=list)
    nodes: int = 0
    reproduce: str | None = None
    message: str | None = None
    _problem: Problem | None = None
    _outcome: Outcome | None = None
    _document: Callable[[], dict[str, Any]] | None = None

    def to_json(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}

    @cached_property
    def certificate(self) -> Certificate | None:
        """The exact proof of the bound, or of infeasibility; None unless `certified`."""
        from popc.certificates.certificate import Certificate

        return Certificate(self._problem, self._document()) if self._problem and self._document else None

    def _matrices(self, matrix: Callable[[Outcome, int], np.ndarray]) -> list[BlockMatrix]:
        import sympy

        from popc.grammar.symbolic import to_sympy

        if self._outcome is None or self._problem is None or self.bound is None:
            return []
        ir, own = (
            self._outcome.lowered.ir,
            dict(zip((v.name for v in self._problem.model.variables), self._problem.variables)),
        )
        symbols = [
            own.get(name) or sympy.Symbol(name)
            for name in map(ir.name, range(len(ir.model.variables) + len(ir.auxiliary)))
        ]
        found = []
        for k, block in enumerate(ir.blocks):
            if isinstance(block, LMI):
                rows = range(len(block.matrix or (0,)))
                multiplier = sympy.Matrix([[to_sympy(block.multiplier(r, c), symbols) for c in rows] for r in rows])
                basis = [to_sympy(Polynomial.monomial(monomial), symbols) for monomial in block.basis]
                found.append(
                    BlockMatrix(
                        block.origin, multiplier if block.matrix else multiplier[0], basis, matrix(self._outcome, k)
                    )
                )
        return found

    @cached_property
    def gram_matrices(self) -> list[BlockMatrix]:
        return self._matrices(lambda outcome, k: outcome.lowered.gram(k, outcome.answer.solution.dual))

    @cached_property
    def moment_matrices(self) -> list[BlockMatrix]:
        """The moment and localizing matrices. An entry that has no bearing on the bound may be NaN."""
        slack = self._outcome.lowered.program.matrix @ self._outcome.answer.solution.primal if self._outcome else None
        return self._matrices(lambda outcome, k: slack[outcome.lowered.matrix_rows(k)])  # type: ignore[index]

    def _rows(self) -> list[tuple[str, str]]:
        def listed(values: dict[str, Any]) -> str:
            shown = [f"{name} = {x if isinstance(x, str) else number(x, 7)}" for name, x in list(values.items())[:8]]
            return ", ".join(shown) + (f", ... ({len(values):,} in all)" if len(values) > 8 else "")

        rows = [("status", self.status + (f" ({self.tightness_test})" if self.tightness_test else ""))]
        if self.bound is not None:
            proof = "certified" if self.certified else "checked numerically, not certified"
            rows.append(("bound", f"{number(self.bound, 10)} ({proof})"))
        if self.value is not None:
            rows.append(("value", number(self.value, 10) + ("" if self.gap is None else f" (gap {self.gap:.1e})")))
        rows += [("point", listed(point)) for point in self.points[:4]]
        rows += [("", f"and {len(self.points) - 4} more points")] if len(self.points) > 4 else []
        rows += [
            (name, listed(values)) for name, values in (("decisions", self.decisions), ("ray", self.ray)) if values
        ]
        for step in self.steps:
            size = f"{step['moments']:,} moments, largest block {step['largest']}"
            rows.append(("step", f"{step['flags']}: bound {number(step['bound'])}, {size}, {step['seconds']:.2f} s"))
        if self.moments and not self.steps:
            rows.append(
                (
                    "relaxation",
                    self.passes + (f", order {self.order}" if self.order else "") + f", {self.moments:,} moments",
                )
            )
            for cone, origin in dict.fromkeys((block["cone"], block["origin"]) for block in self.blocks):
                sizes = [
                    f"{b['count']} of size {b['size']}"
                    for b in self.blocks
                    if (b["cone"], b["origin"]) == (cone, origin)
                ]
                rows.append(("", f"{origin} {cone}: {', '.join(sizes[:6])}{', ...' if len(sizes) > 6 else ''}"))
        rows += [
            (name, str(text))
            for name, text in (("nodes", self.nodes), ("reproduce", self.reproduce), ("solver", self.solver))
            if text
        ]
        rows.append(("seconds", ", ".join(f"{name} {seconds:.3f}" for name, seconds in self.seconds.items())))
        return rows + ([("note", self.message)] if self.message else [])

    def __str__(self) -> str:
        return text_table(self._rows())

    def __repr__(self) -> str:
        return f"<Result: {self.status}, bound {number(self.bound)}, value {number(self.value)}>"

    def _repr_html_(self) -> str:
        return html_table(self._rows())
