"""Curves along which the cost has no lower bound, checked in exact arithmetic."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq
from scipy import sparse

from popc.ir.box import Box, finite
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial, Rational, exponents
from popc.ir.propagation import one_sided

Laurent = dict[int, Rational]


@dataclass(frozen=True)
class Curve:
    """x_i = base_i + direction_i t^power_i. It is feasible for all large t, and the cost falls without bound."""

    base: Sequence[Rational]
    direction: Sequence[Rational]
    powers: Sequence[int]

    def leading(self, polynomial: Polynomial) -> tuple[int, Rational]:
        """The highest power of t in the polynomial along the curve, and its coefficient."""
        total: Laurent = defaultdict(fmpq)
        for monomial, coefficient in polynomial.terms.items():
            term = {0: coefficient}
            for v in monomial:
                grown: Laurent = defaultdict(fmpq)
                for power, c in term.items():
                    for step, factor in ((0, self.base[v]), (self.powers[v], self.direction[v])):
                        if factor:
                            grown[power + step] += c * factor
                term = grown
            for power, c in term.items():
                total[power] += c
        return max(((power, c) for power, c in total.items() if c), default=(0, fmpq(0)))

    def describe(self, model: Model) -> dict[str, str]:
        def text(base: Rational, direction: Rational, power: int) -> str:
            line = Polynomial.monomial((0,), direction) + base if power else Polynomial.constant(base + direction)
            return line.format(lambda _: "t" if power == 1 else f"t^{power}" if power > 0 else f"t^({power})")

        texts = map(text, self.base, self.direction, self.powers)
        return dict(zip((variable.name for variable in model.variables), texts))


def find_curve(model: Model, box: Box, points: Sequence[np.ndarray], seconds: float = 2.0) -> Curve | None:
    """`points` are feasible ones, or where descents ran away."""
    count, stop = len(model.variables), time.time() + seconds
    if all(box.bounded(v) for v in range(count)):
        return None
    declared = Box.of(model.variables)
    conditions = [*one_sided(model), *(g for v in range(count) for g in declared.factors((v,)))]
    for matrix in (constraint.matrix for constraint in model.matrices):
        # Diagonal dominance for large t is enough, whatever the signs off the diagonal.
        conditions += [
            row[i] + e * (sign * (len(row) - 1)) if j != i else e
            for i, row in enumerate(matrix)
            for j, e in enumerate(row)
            for sign in (1, -1)
        ]
    for curve in _candidates(model, box, points):
        power, coefficient = curve.leading(model.cost)
        if power > 0 and coefficient < 0 and all(curve.leading(g)[1] >= 0 for g in conditions):
            return curve
        if time.time() > stop:
            break
    return None


def _short(values: np.ndarray, denominator: int) -> list[Rational]:
    return [
        fmpq(*Fraction(x).limit_denominator(denominator).as_integer_ratio()) for x in np.nan_to_num(values).tolist()
    ]


def _candidates(model: Model, box: Box, points: Sequence[np.ndarray]) -> Iterator[Curve]:
    count, random = len(model.variables), np.random.default_rng(0)
    lower, upper = map(np.array, box.floats())
    held = np.isfinite(upper - lower)
    discrete = [variable.kind in ("binary", "spin") for variable in model.variables]

    def curve(base: np.ndarray, direction: np.ndarray, powers: np.ndarray) -> Curve:
        direction = np.where(
            held,
            0,
            np.where(np.isfinite(lower), abs(direction), np.where(np.isfinite(upper), -abs(direction), direction)),
        )
        start = [min(max(x, low), high) for x, low, high in zip(_short(base, 1000), box.lower, box.upper)]
        start = [
            low if flag and x != high and finite(low) else x
            for x, low, high, flag in zip(start, box.lower, box.upper, discrete)
        ]
        return Curve(start, _short(direction, 1000), [int(power) for power in powers])

    ones, near = np.ones(count), [point for point in points if np.abs(point).max() < 1e6]
    for point in (point for point in points if np.isfinite(point).all() and np.abs(point).max() >= 1e6):
        far = np.abs(point) > 1e3
        for base in (point * ~far, *near[:2]):
            yield curve(base, point * far / np.abs(point).max(), ones)
        for top in (2, 3, 4, 6):
            powers = np.rint(top * np.log(np.abs(point) + 1e-300) / np.log(np.abs(point).max()))
            with np.errstate(all="ignore"):
                yield curve(
                    point * held, point / np.abs(point).max() ** (powers / top) * (powers > -20), powers.clip(-20)
                )
    for powers in _vertex_normals(model, held):
        for _ in range(4):
            yield curve(random.uniform(-1, 1, count) * held, random.choice([-1.0, 1.0], count), powers)
    for attempt in range(400):
        base = near[attempt % len(near)] if near and attempt % 3 else random.integers(-2, 3, count) * (attempt % 2.0)
        direction = random.integers(-2, 3, count) * (random.random(count) < random.choice([1, 1.5 / count]))
        yield curve(base, direction, ones if attempt % 4 < 2 else random.integers(-1, 4, count))


def _vertex_normals(model: Model, held: np.ndarray) -> Iterator[np.ndarray]:
    """For each term of the cost that can be negative, powers under which it outgrows all the others."""
    from popc.backends.adapters.highs import LinearProgram

    monomials = [(), *filter(None, model.cost.terms)]
    if len(monomials) * len(held) > 100_000:
        return
    table = np.zeros((len(monomials), len(held)))
    for row, monomial in zip(table, monomials):
        for variable, exponent in exponents(monomial):
            row[variable] = exponent * (not held[variable])
    for k in sorted(range(1, len(monomials)), key=lambda k: -len(monomials[k])):
        if model.cost.terms[monomials[k]] < 0 or (table[k] % 2).any():
            gaps = np.unique(table[k] - table, axis=0)
            program = LinearProgram(len(held) + 1, box=50)
            program.add(sparse.csr_array(np.column_stack((-np.ones(len(gaps)), gaps))[gaps.any(axis=1)]))
            if (answer := program.solve(np.append(0, table[k]))).status == "solved":
                yield np.rint(answer.primal[1:] * 2 * table.max())
