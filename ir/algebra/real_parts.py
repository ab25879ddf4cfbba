"""A polynomial in complex variables as two real ones, by z = x + iy and conj(z) = x - iy.

The real part x keeps the number of z, and the imaginary part y takes that of conj(z).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import chain
from math import comb

from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.runtime import prices

QUARTER_TURNS = 4
"""The powers of the imaginary unit repeat after so many."""

_Term = tuple[Monomial, Monomial, int]
"""The part of a monomial that is in real parts already, the part that is still to be done, and a power of i below 2."""


def in_real_parts(polynomial: Polynomial, complex_letters: Iterable[int], unit: int) -> tuple[Polynomial, Polynomial]:
    """Return the real and the imaginary part of a polynomial with sorted monomials.

    Each of the `complex_letters` is directly followed by its conjugate. The imaginary unit may have any power.
    """
    pair_of = {letter: z for z in complex_letters for letter in (z, z + 1)}
    waiting: dict[_Term, Rational] = defaultdict(Rational)
    for monomial, coefficient in polynomial.terms.items():
        rest = tuple([letter for letter in monomial if letter in pair_of])
        done = tuple([letter for letter in monomial if letter not in pair_of and letter != unit])
        _add(waiting, done, rest, monomial.count(unit), coefficient)
    parts: tuple[list, list] = [], []
    while waiting:
        prices.TERMS.charge(len(waiting))
        present, waiting = waiting, defaultdict(Rational)
        for (done, rest, turns), coefficient in present.items():
            if not coefficient:
                continue
            if not rest:
                parts[turns].append((tuple(sorted(done)), coefficient))
                continue
            z = pair_of[rest[0]]
            plain, conjugated = rest.count(z), rest.count(z + 1)
            degree = plain + conjugated
            for power, factor in _binomial_product(plain, conjugated):
                grown = (*done, *chain([z] * (degree - power), [z + 1] * power))
                _add(waiting, grown, rest[degree:], turns + power, coefficient * factor)
    return Polynomial.collect(parts[0]), Polynomial.collect(parts[1])


def _add(terms: dict[_Term, Rational], done: Monomial, rest: Monomial, turns: int, coefficient: Rational) -> None:
    is_negated, turns = divmod(turns % QUARTER_TURNS, 2)
    terms[done, rest, turns] += -coefficient if is_negated else coefficient


@cache
def _binomial_product(plain: int, conjugated: int) -> list[tuple[int, int]]:
    """Return each power of t in (1 + t)^plain (1 - t)^conjugated with its coefficient. Here t stands for iy / x."""
    coefficients = [0] * (plain + conjugated + 1)
    for j in range(plain + 1):
        for k in range(conjugated + 1):
            coefficients[j + k] += comb(plain, j) * comb(conjugated, k) * (-1) ** k
    return [(power, coefficient) for power, coefficient in enumerate(coefficients) if coefficient]
