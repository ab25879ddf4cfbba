from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popc.ir.blocks import Block
from popc.ir.circuit import barycentric
from popc.ir.model import Pattern
from popc.ir.polynomial import exponents
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, register_pass
from popc.passes.hulls import Hulls, even, ranges


@register_pass
@dataclass(frozen=True)
class Circuits(PatternPass):
    """SONC on free variables and SAGE on an orthant: geometric means, as strong as all circuits together.

    It starts with one circuit for each monomial that needs one. Once the pipeline is complete, the relaxation is solved
    and the most violated circuits are added, until there is none.
    """

    name = "circuit"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        return self.start(ir)[1]

    def start(self, ir: MomentIR) -> tuple[Pricing, list[Block]]:
        pricing = Pricing(ir)
        return pricing, [*ranges(ir, pricing.added, self.name), *pricing.first()]


class Pricing:
    """Finds the circuit around an inner monomial with the least geometric mean of given moments."""

    def __init__(self, ir: MomentIR) -> None:
        self._hulls = Hulls(ir, Circuits.name)
        support, box = ir.model.support(), ir.box
        # A bounded variable's high power is bounded too, and makes a vertex that the problem's own terms may lack.
        highest: dict[int, int] = {}
        for monomial in support:
            for variable in filter(box.bounded, set(monomial) if len(monomial) > 1 else ()):
                highest[variable] = max(highest.get(variable, 0), even(len(monomial)))
        self.added = sorted({(variable,) * degree for variable, degree in highest.items()} - set(support))
        signed = {m: term for m in ((), *support, *self.added) if (term := box.nonnegative(m))}
        self.outer = list(signed)
        self.signs = np.array([float(term.terms[m]) for m, term in signed.items()])
        # A nonnegative term that no constraint holds is never paid for by others.
        constrained = {m for p in list(ir.model.polynomials())[1:] for m in p.terms}
        self.inner = [
            m for m in support if m not in signed or m in constrained or ir.cost.terms[m] * signed[m].terms[m] < 0
        ]
        by_first: dict[int, list[int]] = {}
        for number, monomial in enumerate(self.outer[1:], 1):
            by_first.setdefault(monomial[0], []).append(number)
        self._candidates = [
            [
                0,
                *(
                    k
                    for v in scope
                    for k in by_first.get(v, ())
                    if scope.issuperset(self.outer[k]) and self.outer[k] != m
                ),
            ]
            for m, scope in ((m, set(m)) for m in self.inner)
        ]
        self._seen: set[Pattern] = set()
        self._programs: dict[int, object] = {}

    def _equations(self, number: int) -> np.ndarray:
        """[-inner, outer_1, outer_2, ...] as columns of exponents, under a row for the weights' sum."""
        inner = self.inner[number]
        columns = [dict(exponents(m)) for m in (inner, *(self.outer[k] for k in self._candidates[number]))]
        table = np.array([[1] * len(columns), *([column.get(v, 0) for column in columns] for v in columns[0])], float)
        table[:, 0] *= -1
        return table

    def _cheapest(self, number: int, costs: np.ndarray) -> tuple[Pattern, float] | None:
        from popc.backends.adapters.highs import LinearProgram

        candidates = np.array(self._candidates[number])
        if number not in self._programs:
            table = self._equations(number)
            weights, _, rank, _ = np.linalg.lstsq(table[:, 1:], -table[:, 0])
            if rank == len(candidates):
                self._programs[number] = weights
            else:
                self._programs[number] = program = LinearProgram(table.shape[1])
                program.add(sparse.csr_array(np.vstack((table, np.eye(table.shape[1])[1:]))), len(table))
        known = self._programs[number]
        if isinstance(known, LinearProgram):
            answer = known.solve(np.append(0, costs[candidates]))
            if answer.status != "solved":
                return None
            known = answer.primal[1:]
        weights = np.asarray(known)
        outer = tuple(self.outer[k] for k in candidates[weights > 1e-9])
        if weights.min() < -1e-9 or len(outer) < 2 or barycentric(self.inner[number], outer) is None:
            return None
        return Pattern("circuit", (self.inner[number], *outer)), float(weights @ costs[candidates])

    def first(self) -> Iterator[Block]:
        """Circuits on the outermost monomials, with as much weight as possible on the constant."""
        costs = np.array([0.0 if not m else 1 / len(m) ** 2 + 1 for m in self.outer])
        for number in range(len(self.inner)):
            if found := self._cheapest(number, costs):
                self._seen.add(found[0])
                yield from self._hulls.describe(found[0])

    @property
    def has_choices(self) -> bool:
        return any(not isinstance(known, np.ndarray) for known in self._programs.values())

    def violated(self, outer: np.ndarray, inner: np.ndarray) -> Iterator[Block]:
        """New circuits that the moments of the outer and the inner monomials violate."""
        floor = 1e-30 * max(1e-200, float(np.nanmax(np.abs(inner), initial=0)))
        costs = np.log(np.maximum(np.nan_to_num(outer * self.signs, nan=0.0), floor))
        for number, moment in enumerate(np.abs(np.nan_to_num(inner))):
            found = self._cheapest(number, costs) if moment > 0 else None
            if found and found[0] not in self._seen and found[1] < np.log(moment) - 1e-7:
                self._seen.add(found[0])
                yield from self._hulls.describe(found[0])
