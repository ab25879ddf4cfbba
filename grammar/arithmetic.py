"""Exact arithmetic on what a user wrote, refusing whatever is past a limit before it is computed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from flint import fmpq, fmpz

from popc.ir.errors import Location, PopcError
from popc.ir.limits import Limits
from popc.ir.polynomial import Polynomial, Rational

Value = int | Rational | Polynomial
DECIMAL = re.compile(r"([-+]?)([0-9]*)\.?([0-9]*)(?:(?:[eE]|\*\^)([-+]?[0-9]+))?(?:[/⁄]([0-9]+))?")


def as_polynomial(value: Value) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.constant(value)


def as_number(value: Value) -> Rational | None:
    if not isinstance(value, Polynomial):
        return fmpq(value)
    return None if any(value.terms) else value.coefficient()


def _digits(value: Value) -> float:
    if isinstance(value, Polynomial):
        return max(map(_digits, value.terms.values()), default=0)
    return 0.30103 * (value.bit_length() if isinstance(value, int) else value.height_bits())


class Arithmetic:
    """`at` is an offset or any other token that `locate` turns into a place."""

    def __init__(self, limits: Limits, locate: Callable[[int], Location | None]) -> None:
        self.limits, self.locate = limits, locate
        self._spent = 0.0

    def error(self, cause: str, at: int) -> PopcError:
        return PopcError(cause, self.locate(at))

    def check(self, name: str, figure: float, what: str, at: int) -> None:
        if figure > getattr(self.limits, name):
            self.limits.check(name, figure, what, self.locate(at))

    def spend(self, terms: float, at: int) -> None:
        """Count the products of terms in large expansions, each of which takes its time even if most of them merge."""
        self._spent += terms
        self.check("terms", self._spent / 4, "the expansion needs work for {} terms", at)

    def number(self, text: str, at: int) -> int | Rational:
        if len(text) < 18 and text.isdigit() and text.isascii():
            return int(text)
        found = DECIMAL.fullmatch(text)
        if not found or not (found[2] or found[3]) or (found[5] and not found[5].strip("0")):
            raise self.error(f"'{text[:40]}' is not a number", at)
        sign, whole, fraction, exponent, denominator = found.groups()
        self.check("digits", len(text) + abs(float(exponent or 0)), "this number has {} digits", at)
        value = fmpq(fmpz(whole + fraction), fmpz(denominator or 1)) * fmpq(10) ** (int(float(exponent or 0)) - len(fraction))
        return -value if sign == "-" else value

    def multiply(self, a: Value, b: Value, at: int) -> Value:
        if not isinstance(a, Polynomial):
            a, b = b, a
        if not isinstance(a, Polynomial):
            result: Value = a * b  # type: ignore[operator]
            self.check("digits", _digits(result), "this product has {} digits", at)
            return result
        if isinstance(b, Polynomial):
            if (pairs := len(a.terms) * len(b.terms)) > 100:
                self.check("terms", min(pairs, self._room(a.degree + b.degree, a, b)), "this product expands to {} terms", at)
                self.check("digits", _digits(a) + _digits(b), "this product has numbers of {} digits", at)
                self.spend(pairs * (1 + (a.degree + b.degree) / 50), at)
            self.check("degree", a.degree + b.degree, "this product has degree {}", at)
        result = a * b
        for coefficient in result.terms.values():
            self.check("digits", _digits(coefficient), "this product has numbers of {} digits", at)
            break
        return result

    @staticmethod
    def _room(degree: int, *polynomials: Polynomial) -> int:
        """How many monomials there are of at most this degree."""
        variables = len({v for p in polynomials for m in p.terms for v in m})
        return math.comb(variables + degree, degree) if min(variables, degree) < 200 else 10**301

    def divide(self, a: Value, b: Value, at: int) -> Value:
        divisor = as_number(b)
        if not divisor:
            raise self.error("division by zero" if divisor is not None else "division by a variable is not polynomial", at)
        return self.multiply(a, 1 / divisor, at)

    def power(self, base: Value, exponent: Value, at: int) -> Value:
        whole = exponent if isinstance(exponent, int) else as_number(exponent)
        if whole is None or whole.denominator != 1:
            raise self.error("an exponent must be a whole number, or the power is not a polynomial", at)
        k = int(whole)
        self.check("degree", abs(k), "the exponent is too large: it is {}", at)
        if not isinstance(base, Polynomial) or not any(base.terms):
            value = as_polynomial(base).coefficient()
            self.check("digits", abs(k) * max(0.0, _digits(value) - 0.31), "this power has {} digits", at)
            return value**k if k >= 0 else self.divide(1, value**-k, at)
        if k < 0:
            raise self.error("a negative exponent on a variable is not a polynomial", at)
        self.check("degree", base.degree * k, "this power has degree {}", at)
        count = len(base.terms)
        if count == 1 or k < 2:
            self.check("digits", k * max(0.0, _digits(base) - 0.31), "this power has numbers of {} digits", at)
            return base**k
        if k > 2:
            terms = min(math.comb(count + k - 1, k) if min(count, k) < 200 else 10**301, self._room(base.degree * k, base))
            self.check("terms", terms, "this power expands to {} terms", at)
            work = terms * count * max(1, k / count) * (1 + base.degree * k / 50)
            self.check("terms", work / 4, "this power needs work for {} terms", at)
        result: Value = base
        for _ in range(k - 1):
            result = self.multiply(result, base, at)
        return result

    def finished(self, value: Value, at: int) -> Polynomial:
        """A polynomial that solvers can take: its coefficients fit in floating point."""
        polynomial = as_polynomial(value)
        for c in polynomial.terms.values():
            if c.height_bits() > 990 and abs(c.p.bit_length() - c.q.bit_length()) > 990:
                raise self.error("a number here is too large or too small: the limits are 1e298 and 1e-298; rescale", at)
        return polynomial
