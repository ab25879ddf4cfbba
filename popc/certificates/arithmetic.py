"""The checker's exact arithmetic. It repeats a little of `popc.ir` on purpose: a fault there must not hide here."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import total_ordering
from math import lcm
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz

Poly = dict[tuple[int, ...], fmpq]
Interval = tuple[Any, Any]


class Rejected(Exception):
    """Why a certificate proves nothing."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


@total_ordering
@dataclass(frozen=True)
class End:
    """Plus or minus infinity. Sums of lower bounds never meet both."""

    sign: int

    def __neg__(self) -> End:
        return End(-self.sign)

    def __add__(self, other: Any) -> End:
        return self

    def __mul__(self, other: Any) -> Any:
        return fmpq(0) if other == 0 else End(self.sign if other > 0 else -self.sign)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: int) -> End:
        return End(self.sign**exponent)

    def __lt__(self, other: Any) -> bool:
        return self.sign < 0 and self != other


INFINITY: Any = End(1)


def finite(value: Any) -> bool:
    return not isinstance(value, End)


def number(text: Any) -> fmpq:
    found = re.fullmatch(r"(-?[0-9]+)(?:/([1-9][0-9]*))?", text)
    if found is None:
        raise Rejected(f"{text[:40]!r} is not a rational number")
    return fmpq(fmpz(found[1]), fmpz(found[2] or 1))


def collect(terms: Iterable[tuple[tuple[int, ...], fmpq]]) -> Poly:
    found: Poly = {}
    for monomial, coefficient in terms:
        found[monomial] = found[monomial] + coefficient if monomial in found else coefficient
    return {monomial: coefficient for monomial, coefficient in found.items() if coefficient}


def constant(value: fmpq | int) -> Poly:
    return collect([((), fmpq(value))])


def total(parts: Iterable[Poly]) -> Poly:
    return collect(term for part in parts for term in part.items())


def scale(p: Poly, factor: fmpq | int) -> Poly:
    return {monomial: coefficient * factor for monomial, coefficient in p.items()}


def multiply(p: Poly, q: Poly) -> Poly:
    require(len(p) * len(q) <= 10**7, "a product in it is too large")
    return collect((tuple(sorted(a + b)), c * d) for a, c in p.items() for b, d in q.items())


def substitute(p: Poly, images: dict[int, Poly]) -> Poly:
    parts = []
    for monomial, coefficient in p.items():
        part = {tuple(v for v in monomial if v not in images): coefficient}
        for variable in filter(images.__contains__, monomial):
            part = multiply(part, images[variable])
        parts.append(part)
    return total(parts)


def key(p: Poly) -> frozenset[Any]:
    """Equal for positive multiples of one polynomial."""
    return frozenset((m, str(c)) for m, c in scale(p, 1 / abs(p[max(p)])).items()) if p else frozenset()


def _times(a: Interval, b: Interval) -> Interval:
    corners = [x * y for x in a for y in b]
    return min(corners), max(corners)


def monomial_range(monomial: tuple[int, ...], box: Sequence[Interval]) -> Interval:
    found = fmpq(1), fmpq(1)
    for variable in set(monomial):
        (low, high), power = box[variable], monomial.count(variable)
        values = [low**power, high**power, *([fmpq(0)] if low < 0 < high else [])]
        found = _times(found, (min(values), max(values)))
    return found


def infimum(p: Poly, box: Sequence[Interval]) -> Any:
    """A lower bound on the box: term by term, with a x^2 + b x taken together."""
    found = fmpq(0)
    for monomial, a in p.items():
        if len(monomial) == 2 and monomial[0] == monomial[1] and monomial[:1] in p:
            (low, high), b = box[monomial[0]], p[monomial[:1]]
            found += min((a * x + b) * x for x in (low, high, min(max(-b / (2 * a), low), high)))
        elif len(monomial) != 1 or monomial * 2 not in p:
            found += _times((a, a), monomial_range(monomial, box))[0]
    return found


def excludes(g: Poly, variable: int, sign: int, value: Any, box: Sequence[Interval]) -> bool:
    """Whether g is negative wherever s = sign * variable is below the value.

    On each side of zero, g is at most a polynomial in s alone, whose roots Sturm's theorem counts.
    """
    ranges = {0: (0, -infimum({m: -c for m, c in g.items() if variable not in m}, box))}
    for monomial, c in g.items():
        if power := monomial.count(variable):
            low, high = _times((c * sign**power,) * 2, monomial_range(tuple(v for v in monomial if v != variable), box))
            ranges[power] = low + ranges.get(power, (0, 0))[0], high + ranges.get(power, (0, 0))[1]
    low, high = _times((sign, sign), box[variable])
    for start, stop, negative in ((low, min(high, fmpq(0)), True), (max(low, fmpq(0)), high, False)):
        if start >= value or start > stop or (negative and start == 0):
            continue
        top = [ranges.get(k, (0, 0))[0 if negative and k % 2 else 1] for k in range(max(ranges) + 1)]
        if not all(map(finite, top)) or not _negative(fmpq_poly(top), start, min(stop, value), closed=stop < value):
            return False
    return True


def _negative(p: fmpq_poly, start: Any, stop: Any, closed: bool) -> bool:
    """Whether p < 0 from start, included, to stop, included if `closed`."""

    def at(q: fmpq_poly, x: Any) -> Any:
        return q(x) if finite(x) else q[q.degree()] * x.sign ** q.degree()

    if p.is_zero() or at(p, start) >= 0 or (closed and at(p, stop) >= 0):
        return False
    chain = [p // p.gcd(p.derivative())]
    following = chain[0].derivative()
    while not following.is_zero():
        chain.append(following)
        following = -(chain[-2] % chain[-1])

    def changes(x: Any) -> int:
        signs = [at(q, x) > 0 for q in chain if at(q, x) != 0]
        return sum(a != b for a, b in zip(signs, signs[1:]))  # noqa: RUF007

    return changes(start) - changes(stop) == (at(p, stop) == 0)


def semidefinite(matrix: list[list[fmpq]]) -> bool:
    size = len(matrix)
    if any(len(row) != size for row in matrix) or any(
        matrix[i][j] != matrix[j][i] for i in range(size) for j in range(i)
    ):
        return False
    if size > 12 and _near_cholesky(matrix):
        return True
    rows = [row[:] for row in matrix]
    for k in range(size):
        pivot = rows[k][k]
        if pivot < 0 or (pivot == 0 and any(rows[k][k:])):
            return False
        for i in range(k + 1, size):
            if rows[k][i]:
                factor = rows[k][i] / pivot
                rows[i][i:] = [a - factor * b for a, b in zip(rows[i][i:], rows[k][i:])]
    return True


def _near_cholesky(matrix: list[list[fmpq]]) -> bool:
    """Whether the matrix is L L^T plus a diagonally dominant one, up to scaling. Floats only suggest L."""
    size = len(matrix)
    try:
        scales = [fmpq(*(float(matrix[k][k]) ** -0.5).as_integer_ratio()) for k in range(size)]
        scaled = [[entry * a * b for entry, b in zip(row, scales)] for row, a in zip(matrix, scales)]
        rounded = np.array([[float(entry) for entry in row] for row in scaled])
        lower = np.linalg.cholesky(rounded - np.linalg.eigvalsh(rounded)[0] / 2 * np.eye(size))
        factor = fmpq_mat([[fmpq(round(entry * 2.0**60), 2**60) for entry in row] for row in lower.tolist()])
    except (np.linalg.LinAlgError, ArithmeticError, AttributeError, ValueError):
        return False
    rest = (fmpq_mat(scaled) - factor * factor.transpose()).tolist()
    return all(2 * row[k] >= sum(map(abs, row)) for k, row in enumerate(rest))


def dominates(outer: list[Poly], inner: Poly, weights: list[fmpq]) -> bool:
    """Whether prod |outer_i / w_i|^w_i >= |inner| everywhere, for single terms and weights that add up to 1."""
    if len(inner) != 1 or any(len(term) != 1 for term in outer) or min(weights) <= 0 or sum(weights) != 1:
        return False
    ((monomial, size),), terms = (
        inner.items(),
        [(*next(iter(t.items())), w) for t, w in zip(outer, weights, strict=True)],
    )
    variables = {*monomial, *(v for m, _, _ in terms for v in m)}
    if any(sum(w * m.count(v) for m, _, w in terms) != monomial.count(v) for v in variables):
        return False
    with ctx.workprec(200):
        margin = sum((arb(abs(c) / w).log() * arb(w) for _, c, w in terms), -arb(abs(size)).log())
    if margin > 0 or margin < 0 or (power := lcm(*(int(w.q) for w in weights))) > 10**4:
        return bool(margin > 0)
    mean = fmpq(1)
    for _, c, w in terms:
        mean *= (abs(c) / w) ** int((w * power).p)
    return bool(mean >= abs(size) ** power)
