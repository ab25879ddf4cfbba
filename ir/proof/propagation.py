"""Feasibility-based bound tightening (FBBT) in exact arithmetic, with a proof step for each new bound.

Belotti, Lee, Liberti, Margot and Wächter (2009) describe the method. Here it works on expanded polynomials, and
on real powers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Literal

import numpy as np
from flint import fmpq

from popc.ir.algebra.rationals import nearest_float
from popc.ir.model import Constraint, Model, Power
from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.proof.lemmas import ellipsoid_projection, matrix_lemmas
from popc.ir.proof.norms import norm_box
from popc.ir.proof.power_bounds import binding_powers, inequality_of, operand_ranges, tighter_bounds
from popc.ir.proof.rounded_data import PRINTING, as_printed, sides
from popc.ir.proof.screening import PropagationScreen
from popc.ir.proof.steps import Lemma, PowerBound, Step, Tighten
from popc.ir.rigorous.box import INFINITY, Bound, Box, Interval, finite, scaled
from popc.ir.rigorous.roots import IntervalCoefficients, least_feasible, mirrored
from popc.ir.runtime import prices

ZERO = fmpq(0)
LEAST_GAIN = 1e-2
"""The fraction of a variable's range that a new bound must remove, to be worth another round."""
ROUNDS = 8
"""The most rounds. Bounds may creep towards their limit for ever, and each round lengthens the proof."""
LEAST_SCREENED, LEAST_SCREENED_TERMS = 30, 60
"""With fewer inequalities, and fewer terms in each, screening them in floats takes longer than it saves."""
LARGEST_BOUND = 10**100
"""A larger bound is of no use in floating point, and bounds that diverge would double their digits at each step."""
SAME_BOUND = 1e-9
"""The relative change of a bound that the allowance for rounded data causes at a simple root.

It is larger only if the allowance decides between two roots, or acts at a double root.
"""
LARGEST_MATRIX = 12
"""A larger matrix inequality is not used, since each pair of its rows gives two inequalities."""
MATRIX_ROUNDS = 3
"""A tighter box gives better balanced inequalities, but each round goes through all the pairs again."""
MOST_ELLIPSOID_VARIABLES = 12
"""A larger ellipsoid is not projected, since each variable's bound takes an exact elimination of all the others."""


@dataclass
class Propagation:
    """The state of bound tightening: a box that contains every feasible point, and the steps that prove it.

    If `empty` is true, the steps prove that there is no feasible point.
    """

    model: Model
    box: Box
    steps: list[Step] = field(default_factory=list)
    empty: bool = False

    def run(self, inequalities: list[Polynomial], rounds: int = ROUNDS) -> None:
        """Tighten with each inequality and each power, and again in the next round if one of its bounds has moved."""
        is_long = [len(inequality.terms) >= LEAST_SCREENED_TERMS for inequality in inequalities]
        is_screened = len(inequalities) >= LEAST_SCREENED or any(is_long)
        screen = PropagationScreen(inequalities, len(self.box.lower)) if is_screened else None
        inward = np.array([0 if variable.is_discrete else LEAST_GAIN for variable in self.model.variables])
        is_pending = np.ones(len(inequalities), dtype=bool)
        powers = binding_powers(self.model)
        moved_before: set[int] | None = None
        for _ in range(rounds):
            may_tighten = screen.may_tighten(self.box, inward) if screen else is_pending
            moved: set[int] = set()
            for place in np.flatnonzero(is_pending).tolist():
                # A long inequality waits for the next round's screening.
                if may_tighten[place] or (not is_long[place] and _meets(inequalities[place], moved)):
                    moved |= self.use(inequalities[place], LEAST_GAIN)
            for power in powers:
                if moved_before is None or any(_meets(q, moved) or _meets(q, moved_before) for q in power.operands):
                    moved |= self.use_power(power, LEAST_GAIN)
            if not moved:
                return
            moved_before = moved
            is_pending = np.array([_meets(inequality, moved) for inequality in inequalities])

    def use(self, inequality: Polynomial, gain: float = 0.0, *, as_stated: bool = False) -> set[int]:
        """Tighten the bounds of every variable of an inequality, and return the variables whose bounds moved.

        For each variable, the inequality is read as a polynomial in it alone, with the others anywhere in the box.
        With rounded data the inequality gets its allowance, unless it is to be taken `as_stated`.
        """
        is_lenient = self.model.rounded and not as_stated
        suprema = self.box.suprema(inequality)
        total, unbounded = _finite_sum(suprema.values())
        allowance = self._slacks.get(inequality, 0) + _printing_of(suprema.values()) if is_lenient else ZERO
        moved = set()
        for variable, monomials in _monomials_by_variable(inequality).items():
            if not unbounded and self._has_room(variable, monomials, inequality, total):
                continue
            prices.TIGHTENING.charge(len(monomials))
            own = [suprema[monomial] for monomial in monomials if monomial in suprema]
            own_total, own_unbounded = _finite_sum(own)
            if self.empty or unbounded > own_unbounded:
                continue
            rest = total - own_total
            if is_lenient:
                rest += allowance - _printing_of(own)
            coefficients = self._coefficients(variable, monomials, inequality, rest, is_lenient=is_lenient)
            if self._tighten(variable, coefficients, inequality, gain):
                moved.add(variable)
        return moved

    def use_power(self, power: Power, gain: float = 0.0) -> set[int]:
        """Bound each operand of a power by zero and by the others, and return the variables whose bounds moved."""
        moved: set[int] = set()
        for operand in power.operands:
            if self.box.infimum(operand) < 0:
                moved |= self._use_on_operand(operand, gain=0.0)
        for step in tighter_bounds(power, operand_ranges(power, self.box)):
            moved |= self._use_power_bound(step, gain)
        return moved

    def _use_power_bound(self, step: PowerBound, gain: float) -> set[int]:
        """Tighten with a bound on an operand. It enters the proof only ahead of a step that relies on it."""
        steps_before = len(self.steps)
        moved = self._use_on_operand(inequality_of(step), gain)
        if len(self.steps) > steps_before:
            self.steps.insert(steps_before, step)
        return moved

    def _use_on_operand(self, inequality: Polynomial, gain: float) -> set[int]:
        """Tighten with an inequality on an operand. If that has become a negative constant, no point is left."""
        is_false = not inequality.degree and inequality.coefficient() < 0
        if is_false and self.model.variables and not (self.empty or self.model.rounded):
            self.steps.append(_tightening(0, 1, INFINITY, inequality))
            self.empty = True
        return self.use(inequality, gain)

    def raise_bound(self, variable: int, sign: int, value: Bound, inequality: Polynomial, gain: float = 0.0) -> bool:
        """Record sign * x >= value, if that removes more than the fraction `gain` of x's range.

        Return whether the box shrank.
        """
        low, high = self._signed_range(variable, sign)
        if not value > low or (finite(value) and abs(value) > LARGEST_BOUND):
            return False
        declared = self.model.variables[variable]
        new_bound = fmpq(value.ceil()) if declared.kind == "integer" and finite(value) else value
        if not declared.is_two_valued and _is_slight(new_bound, low, high, gain):
            return False
        self.steps.append(_tightening(variable, sign, value, inequality))
        if new_bound > high:
            self.empty = True
            return False
        if declared.is_two_valued:
            # Only the greater value is left.
            new_bound = high
        bounds = self.box.lower if sign > 0 else self.box.upper
        bounds[variable] = sign * new_bound
        return True

    def state_bound(self, inequality: Polynomial) -> None:
        """Use an inequality on one variable.

        With rounded data it is used as stated, if its allowance changes little.
        """
        (variable,) = inequality.variables
        if not self.model.rounded or self.model.variables[variable].kind != "real":
            self.use(inequality)
        elif not self.empty and self._is_unaffected_by_rounding(inequality):
            self.use(inequality, as_stated=True)

    def _has_room(self, variable: int, monomials: list[Monomial], inequality: Polynomial, supremum: Rational) -> bool:
        """Whether a variable is linear, and its whole range cannot use up the supremum. This is the commonest case."""
        is_linear = len(monomials) == 1 and len(monomials[0]) == 1
        low, high = self.box.lower[variable], self.box.upper[variable]
        if not (is_linear and finite(low) and finite(high)):
            return False
        return abs(inequality.terms[monomials[0]]) * (high - low) <= supremum

    def _coefficients(
        self, variable: int, monomials: list[Monomial], inequality: Polynomial, rest: Rational, *, is_lenient: bool
    ) -> IntervalCoefficients:
        """Write the inequality by powers of one variable, which occurs in `monomials`.

        The other terms are at most `rest`.
        """
        coefficients = {0: (rest, rest)}
        for monomial in monomials:
            cofactor = tuple([other for other in monomial if other != variable])
            low, high = scaled(inequality.terms[monomial], self.box.range(cofactor))
            if is_lenient:
                low, high = as_printed(low, -1), as_printed(high, 1)
            power = monomial.count(variable)
            low_so_far, high_so_far = coefficients.get(power, (ZERO, ZERO))
            coefficients[power] = low_so_far + low, high_so_far + high
        return coefficients

    def _tighten(self, variable: int, coefficients: IntervalCoefficients, inequality: Polynomial, gain: float) -> bool:
        """Raise the lower bounds of x and -x to where the polynomial can be nonnegative. Return whether one moved."""
        has_moved = False
        for sign, signed_coefficients in ((1, coefficients), (-1, mirrored(coefficients))):
            if self.empty:
                break
            least = least_feasible(signed_coefficients, *self._signed_range(variable, sign))
            has_moved |= self.raise_bound(variable, sign, least, inequality, gain)
        return has_moved

    def _signed_range(self, variable: int, sign: int) -> Interval:
        """Return the range of sign * x."""
        low, high = self.box.lower[variable], self.box.upper[variable]
        return (low, high) if sign > 0 else (-high, -low)

    @cached_property
    def _slacks(self) -> dict[Polynomial, Rational | int]:
        """The slack of each inequality that has one."""
        slacks = {}
        for constraint in self.model.constraints:
            if constraint.slack:
                slacks.update(dict.fromkeys(sides(constraint), constraint.slack))
        return slacks

    def _is_unaffected_by_rounding(self, inequality: Polynomial) -> bool:
        """Whether an inequality on one variable leaves it much the same range with its allowance as without."""
        if inequality in self._slacks:
            return False
        stated = self._range_after(inequality, as_stated=True)
        lenient = self._range_after(inequality, as_stated=False)
        if stated is None or lenient is None:
            return False
        return np.allclose(stated, lenient, rtol=SAME_BOUND, atol=0)

    def _range_after(self, inequality: Polynomial, *, as_stated: bool) -> tuple[float, float] | None:
        """Return the range that an inequality without slack would leave its one variable, if any.

        The box is restored.
        """
        (variable,) = inequality.variables
        # A copy of the box, or a new list of the slacks, would cost a pass over the whole model for each bound.
        lower, upper = self.box.lower, self.box.upper
        before = lower[variable], upper[variable]
        trial = Propagation(self.model, self.box)
        trial._slacks = {}
        trial.use(inequality, as_stated=as_stated)
        after = nearest_float(lower[variable]), nearest_float(upper[variable])
        lower[variable], upper[variable] = before
        return None if trial.empty else after


def _meets(inequality: Polynomial, variables: set[int]) -> bool:
    return not variables.isdisjoint(chain.from_iterable(inequality.terms))


def _finite_sum(bounds: Collection[Bound]) -> tuple[Rational, int]:
    """Return the sum of the finite bounds, and the number of the infinite ones."""
    finite_bounds = list(filter(finite, bounds))
    return sum(finite_bounds, ZERO), len(bounds) - len(finite_bounds)


def _printing_of(suprema: Collection[Bound]) -> Rational:
    """Bound the error that rounded data may have put into the terms that have a finite supremum."""
    return PRINTING * sum(map(abs, filter(finite, suprema)), ZERO)


def _monomials_by_variable(polynomial: Polynomial) -> dict[int, list[Monomial]]:
    holding = defaultdict(list)
    for monomial in polynomial.terms:
        for variable in set(monomial):
            holding[variable].append(monomial)
    return holding


def _is_slight(value: Bound, low: Bound, high: Bound, gain: float) -> bool:
    """Whether a new lower bound removes less than `gain` of [low, high]. A half-line counts as |low| + 1 long."""
    if not gain or not finite(low) or value >= high:
        return False
    length = high - low if finite(high) else abs(low) + 1
    return float((value - low) / length) < gain


def _tightening(variable: int, sign: int, value: Bound, inequality: Polynomial) -> Tighten:
    """Return the proof step that says sign * x >= value."""
    side: Literal["lower", "upper"] = "lower" if sign > 0 else "upper"
    bound = sign * value if finite(value) else None
    return Tighten(variable, side, bound, inequality)


def one_sided(model: Model) -> list[Polynomial]:
    """Return all the constraints as inequalities g >= 0, with each equation as two."""
    inequalities = model.inequalities
    for equation in model.equations:
        inequalities += (equation, -equation)
    return inequalities


def cut_off(model: Model, cutoff: Rational) -> Model:
    """Add the objective cutoff cost <= `cutoff` to the model, in the form that the step `Suppose` gives it."""
    return replace(model, constraints=(*model.constraints, Constraint("inequality", -model.cost + cutoff)))


def stated_bounds(model: Model) -> Propagation:
    """Return the declared bounds, tightened by the constraints that have a single variable, and by the powers.

    With an algebra, these and the implied bounds are the norms of its letters.
    """
    if model.algebra:
        return Propagation(model, norm_box(model))
    state = Propagation(model, Box.of(model.variables))
    inequalities = list(filter(_has_one_variable, model.inequalities))
    for equation in filter(_has_one_variable, model.equations):
        inequalities += (equation, -equation)
    for inequality in inequalities:
        state.state_bound(inequality)
    for power in binding_powers(model):
        state.use_power(power)
    return state


def _has_one_variable(polynomial: Polynomial) -> bool:
    """Whether exactly one variable occurs. The test stops at a second one, which usually comes at once."""
    variables = chain.from_iterable(polynomial.terms)
    first = next(variables, None)
    return first is not None and all(variable == first for variable in variables)


def implied_bounds(model: Model) -> Propagation:
    """Return the stated bounds, tightened by all the constraints."""
    state = stated_bounds(model)
    if model.algebra:
        return state
    inequalities = one_sided(model)
    state.run(inequalities)
    if model.matrices:
        _use_matrices(state, inequalities)
    for inequality in inequalities:
        if inequality.degree == 2:
            _use_ellipsoid(state, inequality)
    return state


def _use_matrices(state: Propagation, inequalities: list[Polynomial]) -> None:
    """Tighten with the small matrix inequalities, in which |M_ij| is at most the geometric mean of M_ii and M_jj."""
    small = [constraint.matrix for constraint in state.model.matrices if len(constraint.matrix) <= LARGEST_MATRIX]
    for _ in range(MATRIX_ROUNDS):
        steps_before = len(state.steps)
        for matrix in small:
            for lemma in matrix_lemmas(matrix, state.box):
                _use_if_it_helps(state, lemma)
        if state.empty or len(state.steps) == steps_before:
            return
        state.run(inequalities)


def _use_if_it_helps(state: Propagation, lemma: Lemma) -> None:
    """Tighten with a lemma. It enters the proof only if some step relies on it, and then ahead of that step."""
    steps_before = len(state.steps)
    state.use(lemma.polynomial, LEAST_GAIN)
    if len(state.steps) > steps_before:
        state.steps.insert(steps_before, lemma)


def _use_ellipsoid(state: Propagation, quadratic: Polynomial) -> None:
    """Bound the variables that are still unbounded. Term by term, a product of two of them could be anything."""
    variables = quadratic.variables
    if not 1 < len(variables) <= MOST_ELLIPSOID_VARIABLES:
        return
    for variable in variables:
        if state.empty or state.box.bounded(variable):
            continue
        lemma = ellipsoid_projection(quadratic, variable)
        if lemma:
            state.steps.append(lemma)
            state.use(lemma.polynomial)
