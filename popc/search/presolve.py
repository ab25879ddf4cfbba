"""Simplifying a model in ways that a certificate can follow."""

from __future__ import annotations

import time
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
from flint import fmpq

from popc.backends.settings import Settings
from popc.bounding import bound_relaxation
from popc.ir.box import Box, finite
from popc.ir.conic import ConicProgram
from popc.ir.lowering import lower
from popc.ir.model import Constraint, Model
from popc.ir.monomials import MonomialList, Quotient
from popc.ir.polynomial import Polynomial, Rational, exact
from popc.ir.proof import Lemma, Renumber, Rescale, Step, Substitute, Suppose
from popc.ir.propagation import Propagation, implied_bounds, one_sided
from popc.passes.hulls import ranges
from popc.passes.pipeline import empty_ir, parse_pipeline, run_pipeline
from popc.points.functions import Functions


def on_box(model: Model, box: Box) -> Model:
    ends = zip(model.variables, box.lower, box.upper)
    return replace(
        model,
        variables=tuple(replace(v, lower=a if finite(a) else None, upper=b if finite(b) else None) for v, a, b in ends),
    )


@dataclass
class Reduction:
    """A model on its way to a simpler one, with the proof of each step and the way back for points."""

    model: Model
    originals: list[Polynomial]
    """Each variable of the first model, in terms of the present one's."""
    numbers: list[int]
    """The number that each present variable had in the first model."""
    steps: list[Step] = field(default_factory=list)
    empty: bool = False

    @staticmethod
    def of(model: Model) -> Reduction:
        numbers = list(range(len(model.variables)))
        return Reduction(
            model.mapped(Quotient.of(model).polynomial), [Polynomial.monomial((k,)) for k in numbers], numbers
        )

    @property
    def box(self) -> Box:
        return Box.of(self.model.variables)

    def lift(self, points: np.ndarray) -> np.ndarray:
        return Functions(self.originals)(np.nan_to_num(points).T).T

    def _adopt(self, state: Propagation) -> None:
        self.steps += state.steps
        self.model, self.empty = on_box(self.model, state.box), self.empty or state.empty

    def _with_cutoff(self, cutoff: float) -> Model:
        if not np.isfinite(cutoff):
            return self.model
        self.steps.append(Suppose(exact(cutoff)))
        return replace(
            self.model,
            constraints=(*self.model.constraints, Constraint("inequality", -self.model.cost + exact(cutoff))),
        )

    def propagate(self, cutoff: float = np.inf) -> None:
        self._adopt(implied_bounds(self._with_cutoff(cutoff)))

    def tighten_by_lps(self, cutoff: float, settings: Settings, only_unbounded: bool) -> None:
        """Minimize and maximize each variable of a nonlinear term over a linear relaxation."""
        model, box = self.model, self.box
        nonlinear = sorted({v for monomial in model.support() if len(monomial) > 1 for v in monomial})
        wanted = [
            (v, s)
            for v in nonlinear
            for s in (1, -1)
            if not (only_unbounded and finite((box.lower if s > 0 else box.upper)[v]))
        ]
        if self.empty or not wanted or not model.constraints or model.matrices:
            return
        model = replace(self._with_cutoff(cutoff), patterns=())
        ir = empty_ir(model, settings.limits)
        ir = run_pipeline(ir, parse_pipeline("mccormick" if all(map(box.bounded, nonlinear)) else "singleton"), None).ir
        lowered = lower(ir.adding(ranges(ir, zip(range(len(model.variables))), "singleton")))
        state = implied_bounds(model)
        for variable, sign in wanted:
            column = lowered.monomials.find(MonomialList([(variable,)]).keys())[0]
            if column < 0 or state.empty or time.time() > settings.deadline:
                continue
            cost, x = np.zeros(len(lowered.monomials)), Polynomial.monomial((variable,), sign)
            cost[column] = sign
            one = replace(
                lowered,
                ir=replace(lowered.ir, cost=x),
                program=ConicProgram(cost, lowered.program.matrix, lowered.program.cones),
            )
            outcome = bound_relaxation(one, state.box, "highs", settings)
            if outcome.status == "bound" and outcome.certified:
                lemma, at = Lemma(x - exact(outcome.bound), outcome.conclusion().terms), len(state.steps)
                if state.use(lemma.polynomial, 1e-2) or state.empty:
                    state.steps.insert(at, lemma)
        if not state.empty:
            state.run(one_sided(model))
        self._adopt(state)

    def _change(self, images: dict[int, Polynomial]) -> None:
        quotient = Quotient.of(self.model)

        def image(p: Polynomial) -> Polynomial:
            return quotient.polynomial(p.substitute(images)) if any(v in images for m in p.terms for v in m) else p

        self.model, self.originals = self.model.mapped(image), list(map(image, self.originals))

    def tidy(self) -> None:
        """Join opposite inequalities into equations, and drop the constraints that the box says as well."""
        box, kept = self.box, dict[Polynomial, Constraint]()
        for constraint in self.model.constraints:
            g = constraint.polynomial.normalized()
            interval = (
                len(g.variables) == 1
                and g.degree == 2
                and g.coefficient(g.variables * 2) < 0
                and box.bounded(g.variables[0])
            )
            if not g or (constraint.kind == "inequality" and (interval or box.supremum(-g) <= 0)):
                continue
            if -g in kept:
                kept[-g] = replace(kept[-g], kind="equation")
            elif g not in kept or constraint.kind == "equation":
                kept[g] = constraint
        self.model = replace(self.model, constraints=tuple(kept.values()))

    def eliminate(self, by_equations: bool) -> None:
        """Substitute the fixed variables, and those that an equation defines where that keeps the sparsity."""
        if self.model.patterns:
            return
        box = self.box
        images = {v: Polynomial.constant(low) for v, (low, high) in enumerate(zip(box.lower, box.upper)) if low == high}
        if by_equations and not images:
            images = self._definitions()
        if images:
            self.steps += [Substitute(variable, value) for variable, value in images.items()]
            bounds = (Constraint("inequality", g) for variable in images for g in box.factors((variable,)))
            self.model = replace(self.model, constraints=(*self.model.constraints, *bounds))
            self._change(images)
            kept = [k for k in range(len(self.numbers)) if k not in images]
            renamed = {old: Polynomial.monomial((new,)) for new, old in enumerate(kept)}
            self.steps.append(Renumber(kept))
            self.model, self.numbers = self.model.reordered(kept), [self.numbers[k] for k in kept]
            self.originals = [p.substitute(renamed) for p in self.originals]

    def _definitions(self) -> dict[int, Polynomial]:
        model, uses, nonlinear = self.model, defaultdict[int, int](int), set[int]()
        for monomial in (m for p in model.polynomials() for m in p.terms):
            nonlinear.update(monomial if len(monomial) > 1 else ())
            for variable in monomial:
                uses[variable] += 1
        images: dict[int, Polynomial] = {}
        used: set[int] = set()
        for h in model.equations:
            scope = h.variables
            alias = h.degree == 1 and len(scope) == 2 and not h.coefficient()
            for v in sorted(scope, key=uses.__getitem__) if images.keys().isdisjoint(scope) else ():
                simple = v not in nonlinear and uses[v] <= 3 and (h.degree > 1 or uses[v] <= 2)
                if (alias or simple) and v not in used and model.variables[v].kind == "real":
                    images[v] = Polynomial.monomial((v,)) - h * (1 / h.coefficient((v,)))
                    used.update(scope)
                    break
        return images

    def centre(self) -> None:
        """Move each bounded variable to about [-1, 1]. On a narrow box the moments are nearly dependent."""
        box, moved = self.box, dict[int, tuple[Rational, Rational]]()
        for k, variable in enumerate(self.model.variables):
            if variable.kind == "real" and box.bounded(k) and box.lower[k] < box.upper[k] and not self.model.patterns:
                radius = fmpq(2) ** int(np.log2(max(1e-200, float(box.upper[k] - box.lower[k]))) // 1)
                middle = ((box.lower[k] + box.upper[k]) / 2 / radius * 16).round() * radius / 16
                moved[k] = middle, radius
        self._rescale(moved)

    def move_to(self, point: np.ndarray) -> None:
        """Put the origin of a small problem's free variables at a point of the first model, if that is far away."""
        free = [k for k, v in enumerate(self.model.variables) if v.lower is None and v.upper is None]
        if len(self.numbers) <= 6 and not self.model.patterns:
            far = (k for k in free if 50 < abs(point[self.numbers[k]]) < 1e9)
            self._rescale({k: (fmpq(round(point[self.numbers[k]])), fmpq(1)) for k in far})

    def _rescale(self, moved: dict[int, tuple[Rational, Rational]]) -> None:
        """Each variable becomes centre + radius * itself."""
        if not moved:
            return
        box = self.box
        for k, (centre, radius) in moved.items():
            box.lower[k], box.upper[k] = ((end + -centre) * (1 / radius) for end in (box.lower[k], box.upper[k]))
        self.steps.append(Rescale(list(moved), [c for c, _ in moved.values()], [r for _, r in moved.values()]))
        self._change({k: Polynomial.monomial((k,), radius) + centre for k, (centre, radius) in moved.items()})
        self.model = on_box(self.model, box)

    def simplify(self, settings: Settings) -> None:
        for _ in range(8):
            count = len(self.numbers)
            self.propagate()
            if self.empty:
                return
            self.tidy()
            self.eliminate(by_equations=True)
            if len(self.numbers) == count or not settings.seconds_left:
                break
        self.tidy()
        self.tighten_by_lps(
            np.inf, replace(settings, deadline=time.time() + settings.seconds_left / 10), only_unbounded=True
        )
