"""The values that expressions evaluate to: exact numbers and polynomials."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from popc.ir.polynomial import Polynomial, Rational

Number = int | Rational
Value = Number | Polynomial
Real = Rational | Polynomial
"""A real number. An irrational one is a polynomial in the temporary variables of constants such as sqrt(2) and pi."""

UNIT = fmpq(1)
"""The coefficient of a bare variable. `Arithmetic.product` recognises this very object and skips multiplying by it."""


class Modulus(NamedTuple):
    """An absolute value that is not yet evaluated, since its square may be all that is needed."""

    argument: Value
    at: int


Side = Value | Modulus
"""A side of a relation."""


def as_polynomial(value: Value) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.constant(value)


def as_number(value: Value) -> Rational | None:
    """Return the value as a rational number, or None if it has a variable."""
    if not isinstance(value, Polynomial):
        return fmpq(value)
    return None if any(value.terms) else value.coefficient()


def plain(number: Number) -> Number:
    """Return a whole number as an `int`, which is quickest as an index and in arithmetic, and any other as it is."""
    return int(number) if number.denominator == 1 else number


def bits_of(number: Number) -> int:
    return number.bit_length() if isinstance(number, int) else number.height_bits()


def height_of(numbers: Iterable[Rational]) -> int:
    """Return the bit length of the longest numerator or denominator."""
    return max(map(fmpq.height_bits, numbers), default=0)


def height_of_polynomial(polynomial: Polynomial) -> int:
    return height_of(polynomial.terms.values())
