"""Tightening the variables' bounds with the constraints, in exact arithmetic and with a proof of each step."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

from flint import fmpq

from popc.ir.box import INFINITY, Bound, Box, Interval, finite, scaled
from popc.ir.model import Model
from popc.ir.polynomial import ONE, Monomial, Polynomial, Rational, exact, float_below
from popc.ir.proof import Lemma, Squares, Step, Tighten

ZERO = fmpq(0)


@dataclass
class Propagation:
    model: Model
    box: Box
    steps: list[Step] = field(default_factory=list)
    empty: bool = False

    def raise_bound(self, variable: int, sign: int, value: Bound, inequality: Polynomial, gain: float = 0.0) -> bool:
        """Record sign * x >= value, if that removes more than `gain` of the variable's range."""
        low, high = scaled(fmpq(sign), (self.box.lower[variable], self.box.upper[variable]))
        kind = self.model.variables[variable].kind
        if not value > low or (finite(value) and abs(value) > 10**100):
            return False
        if gain and kind == "real" and finite(low) and value < high:
            room = high - low if finite(high) else abs(low) + 1
            if float((value - low) / room) < gain:
                return False
        side = "lower" if sign > 0 else "upper"
        self.steps.append(Tighten(variable, side, sign * value if finite(value) else None, inequality))  # type: ignore[arg-type]
        if value > high:
            self.empty = True
            return False
        getattr(self.box, side)[variable] = sign * (high if kind in ("binary", "spin") else value)
        return True

    def use(self, inequality: Polynomial, gain: float = 0.0) -> set[int]:
        """Tighten every variable of an inequality, and return those that moved."""
        suprema = self.box.suprema(inequality)
        total = sum(filter(finite, suprema.values()), ZERO)
        unbounded = len(suprema) - sum(map(finite, suprema.values()))
        holding: dict[int, list[Monomial]] = defaultdict(list)
        for monomial in inequality.terms:
            for variable in set(monomial):
                holding[variable].append(monomial)
        moved = set()
        for variable, monomials in holding.items():
            if not unbounded and self._has_room(variable, monomials, inequality, total):
                continue
            own = [suprema[m] for m in monomials if m in suprema]
            if self.empty or unbounded > len(own) - sum(map(finite, own)):
                continue
            rest = total - sum(filter(finite, own), ZERO)
            coefficients: dict[int, Interval] = {0: (rest, rest)}
            for monomial in monomials:
                low, high = scaled(
                    inequality.terms[monomial], self.box.range(tuple(v for v in monomial if v != variable))
                )
                before = coefficients.get(degree := monomial.count(variable), (ZERO, ZERO))
                coefficients[degree] = before[0] + low, before[1] + high
            for sign in (1, -1):
                mirrored = {k: c if sign > 0 or k % 2 == 0 else (-c[1], -c[0]) for k, c in coefficients.items()}
                ends = scaled(fmpq(sign), (self.box.lower[variable], self.box.upper[variable]))
                if not self.empty and self.raise_bound(variable, sign, _least(mirrored, *ends), inequality, gain):
                    moved.add(variable)
        return moved

    def _has_room(self, variable: int, monomials: list[Monomial], inequality: Polynomial, supremum: Rational) -> bool:
        """The quick test for the commonest case: a linear term that cannot use up the supremum over its whole range."""
        low, high = self.box.lower[variable], self.box.upper[variable]
        linear = len(monomials) == 1 and len(monomials[0]) == 1 and finite(low) and finite(high)
        return linear and abs(inequality.terms[monomials[0]]) * (high - low) <= supremum

    def run(self, inequalities: list[Polynomial], rounds: int = 8) -> None:
        pending = inequalities
        for _ in range(rounds):
            moved = {variable for inequality in pending for variable in self.use(inequality, 1e-2)}
            pending = [p for p in inequalities if any(v in moved for m in p.terms for v in m)] if moved else []


def one_sided(model: Model) -> list[Polynomial]:
    """The inequalities, and each equation as two."""
    return [*model.inequalities, *(side for h in model.equations for side in (h, -h))]


def stated_bounds(model: Model) -> Propagation:
    """The declared bounds, and those that constraints on a single variable state."""
    state = Propagation(model, Box.of(model.variables))
    for inequality in one_sided(model):
        if len(inequality.variables) == 1:
            state.use(inequality)
    return state


def implied_bounds(model: Model) -> Propagation:
    """The stated bounds, tightened by all the constraints."""
    state, inequalities = stated_bounds(model), one_sided(model)
    state.run(inequalities)
    for inequality in inequalities:
        variables = inequality.variables
        if inequality.degree == 2 and 1 < len(variables) <= 12:
            for variable in variables:
                if not state.empty and not state.box.bounded(variable) and (lemma := _shadow(inequality, variable)):
                    state.steps.append(lemma)
                    state.use(lemma.polynomial)
    return state


def _shadow(quadratic: Polynomial, kept: int) -> Lemma | None:
    """An ellipsoid's inequality on one variable: complete the square in each of the others."""
    rest, terms = quadratic, [Squares([quadratic], [ONE], [[fmpq(1)]])]
    for variable in quadratic.variables:
        if variable != kept and (slope := rest.derivative(variable)):
            if (curvature := rest.coefficient((variable, variable))) >= 0:
                return None
            terms.append(Squares([], [slope], [[-1 / (4 * curvature)]]))
            rest -= slope * slope * (1 / (4 * curvature))
    return Lemma(rest, partial(list, terms))


def _least(coefficients: dict[int, Interval], low: Bound, high: Bound) -> Bound:
    """A lower bound on the s in [low, high] at which sum c_k s^k can be nonnegative."""
    for start, stop, negative in ((low, min(high, ZERO), True), (max(low, ZERO), high, False)):
        if start < stop or (start == stop and (low == high or not negative)):
            top = {k: c[0] if negative and k % 2 else c[1] for k, c in coefficients.items()}
            if not all(map(finite, top.values())):
                return start
            first = _first_nonnegative({k: c for k, c in top.items() if c}, start)
            if first <= stop:
                return max(first, start)
    return INFINITY


def _first_nonnegative(terms: dict[int, Rational], start: Bound) -> Bound:
    """A lower bound on the s >= start at which a polynomial is nonnegative, sharp for quadratics and binomials."""
    degree = max(terms, default=0)
    if finite(start):
        if sum((c * start**k for k, c in terms.items()), ZERO) >= 0:
            return start
    elif not terms or terms[degree] * (-1) ** degree > 0:
        return start
    if degree == 0:
        return INFINITY
    a, b, c = terms[degree], terms.get(1, ZERO), terms.get(0, ZERO)
    if degree == 1:
        return round_down(-c / a) if a > 0 else INFINITY
    if degree > 2 and len(terms) > 1 + bool(c):
        return start
    centre = -b / (2 * a) if degree == 2 else ZERO
    level = centre * centre - c / a
    if degree % 2:
        root = _root(level, degree)[0] if level >= 0 else -_root(-level, degree)[1]
        return root if a > 0 else INFINITY
    if a > 0:
        return round_down(centre + _root(level, degree)[0])
    return round_down(centre - _root(level, degree)[1]) if level >= 0 and start < centre else INFINITY


def _root(value: Rational, degree: int) -> tuple[Rational, Rational]:
    """Rationals just below and above a root, equal where it is rational."""
    p, q = value.p.root(degree), value.q.root(degree)
    if fmpq(p, q) ** degree == value:
        return fmpq(p, q), fmpq(p, q)
    bits = 40 + max(0, value.q.bit_length() - value.p.bit_length()) // degree
    below = (value * 2 ** (bits * degree)).floor().root(degree)
    return fmpq(below, 2**bits), fmpq(below + 1, 2**bits)


def round_down(value: Rational) -> Rational:
    """The value itself if it is short, or else a short number just below, so that digits do not pile up."""
    if value.q.bit_length() <= 64:
        return value
    if not 1e-290 < float(min(abs(value), fmpq(10**300))) < 1e290:
        return value
    return exact(float_below(value))
