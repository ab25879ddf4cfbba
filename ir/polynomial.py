"""Sparse polynomials with exact rational coefficients.

A monomial is the sorted tuple of its variables' indices, with repetition: x0^2 * x3 is (0, 0, 3). Its cost depends
on its degree and not on the number of variables.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, filterfalse, groupby
from math import prod

from flint import fmpq

from popc.ir.runtime import prices

Monomial = tuple[int, ...]
"""The sorted numbers of a monomial's variables, with repetition. The constant monomial is the empty tuple."""
Rational = fmpq
"""An exact rational number, as FLINT provides it."""


def exact(value: float) -> Rational:
    """Return the rational number that a float equals, to the last bit."""
    return fmpq(*float(value).as_integer_ratio())


def times(left: Monomial, right: Monomial) -> Monomial:
    """Return the product of two monomials."""
    is_in_order = not left or not right or left[-1] <= right[0]
    if is_in_order:
        return left + right
    return tuple(sorted(left + right))


def power(monomial: Monomial, exponent: int) -> Monomial:
    """Return a monomial raised to a nonnegative whole power."""
    return tuple(sorted(monomial * exponent))


def exponents(monomial: Monomial) -> list[tuple[int, int]]:
    """Return the pairs (variable, exponent) of a monomial, sorted by variable."""
    return [(variable, len(list(run))) for variable, run in groupby(monomial)]


def from_exponents(pairs: Iterable[tuple[int, int]]) -> Monomial:
    """Return the monomial with these pairs (variable, exponent)."""
    variables = []
    for variable, exponent in pairs:
        variables += [variable] * exponent
    return tuple(sorted(variables))


def quotient(dividend: Monomial, divisor: Monomial) -> Monomial | None:
    """Return the quotient of two monomials, or None if the divisor does not divide the dividend."""
    rest = tuple((Counter(dividend) - Counter(divisor)).elements())
    divides = len(rest) == len(dividend) - len(divisor)
    return rest if divides else None


def graded(monomial: Monomial) -> tuple[int, Monomial]:
    """Return the key that sorts monomials in graded lexicographic order."""
    return len(monomial), monomial


def highest_first(monomials: Iterable[Monomial], unit: int | None = None) -> list[Monomial]:
    """Sort monomials in the order in which they are printed. The imaginary `unit`, if there is one, has no degree."""
    return sorted(monomials, key=lambda monomial: ((monomial[-1:] == (unit,)) - len(monomial), monomial))


def unit_first(word: Monomial, unit: int | None) -> Monomial:
    """Return a word as it is printed: with the imaginary `unit`, which ends a normal form, at its start."""
    return (word[-1], *word[:-1]) if word and word[-1] == unit else word


def format_monomial(monomial: Monomial, name: Callable[[int], str], unit: int | None = None) -> str:
    """Write a monomial in the `.pop` language, as in `x^2*y`. `name` gives the name of each variable.

    The letters of a word keep their order, except that the imaginary `unit` comes first.
    """
    powers = [
        name(variable) if exponent == 1 else f"{name(variable)}^{exponent}"
        for variable, exponent in exponents(unit_first(monomial, unit))
    ]
    return "*".join(powers) or "1"


class Polynomial:
    """A polynomial, held in `terms` as a dictionary from monomials to nonzero rationals.

    It supports `+`, `-`, `*` and `**`, and calling it evaluates it exactly at a point. The zero polynomial is false. A
    polynomial must never be changed once it is built.
    """

    __slots__ = ("terms",)

    def __init__(self, terms: dict[Monomial, Rational] | None = None) -> None:
        self.terms = terms or {}

    @staticmethod
    def constant(value: Rational | int) -> Polynomial:
        """Return the constant polynomial with this value."""
        return Polynomial.monomial((), value)

    @staticmethod
    def monomial(monomial: Monomial, coefficient: Rational | int = 1) -> Polynomial:
        """Return the polynomial with the single term coefficient * monomial."""
        return Polynomial({monomial: fmpq(coefficient)} if coefficient else {})

    @staticmethod
    def collect(terms: Iterable[tuple[Monomial, Rational]]) -> Polynomial:
        """Return the sum of terms (monomial, coefficient), in which a monomial may occur several times."""
        total: dict[Monomial, Rational] = {}
        for monomial, coefficient in terms:
            earlier = total.get(monomial)
            total[monomial] = coefficient if earlier is None else earlier + coefficient
        prices.TERMS.charge(len(total))
        if all(total.values()):
            return Polynomial(total)
        return Polynomial({monomial: coefficient for monomial, coefficient in total.items() if coefficient})

    @staticmethod
    def sum(parts: Iterable[Polynomial]) -> Polynomial:
        """Return the sum of many polynomials, in time proportional to the number of their terms."""
        return Polynomial.collect(chain.from_iterable(part.terms.items() for part in parts))

    @staticmethod
    def product(factors: Iterable[Polynomial]) -> Polynomial:
        """Return the product of some polynomials, which is 1 if there are none."""
        result = ONE
        for factor in factors:
            result = factor if result is ONE else result * factor
        return result

    @property
    def degree(self) -> int:
        """The total degree, which is 0 for the zero polynomial."""
        return max(map(len, self.terms), default=0)

    @property
    def variables(self) -> tuple[int, ...]:
        """The numbers of the variables that occur, in increasing order."""
        return tuple(sorted(set(chain.from_iterable(self.terms))))

    def coefficient(self, monomial: Monomial = ()) -> Rational:
        """Return the coefficient of a monomial, by default the constant term. It is 0 for a monomial that is absent."""
        return self.terms.get(monomial, fmpq(0))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        # The numerators tell polynomials apart well enough, and are quicker to hash than rationals.
        return hash(frozenset((monomial, int(coefficient.p)) for monomial, coefficient in self.terms.items()))

    def __neg__(self) -> Polynomial:
        return Polynomial({monomial: -coefficient for monomial, coefficient in self.terms.items()})

    def __add__(self, other: Polynomial | Rational | int) -> Polynomial:
        if not isinstance(other, Polynomial):
            other = Polynomial.constant(other)
        return Polynomial.collect(chain(self.terms.items(), other.terms.items()))

    def __sub__(self, other: Polynomial | Rational | int) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial | Rational | int) -> Polynomial:
        if isinstance(other, Polynomial):
            prices.TERMS.charge(len(self.terms) * len(other.terms))
            return Polynomial.collect(
                (times(monomial, other_monomial), coefficient * other_coefficient)
                for monomial, coefficient in self.terms.items()
                for other_monomial, other_coefficient in other.terms.items()
            )
        if not other:
            return Polynomial()
        return Polynomial({monomial: coefficient * other for monomial, coefficient in self.terms.items()})

    def __pow__(self, exponent: int) -> Polynomial:
        if len(self.terms) == 1:
            ((monomial, coefficient),) = self.terms.items()
            return Polynomial({power(monomial, exponent): coefficient**exponent})
        return Polynomial.product([self] * exponent)

    def shifted(self, shift: Monomial) -> Polynomial:
        """Return the product of the polynomial with a monomial."""
        if not shift:
            return self
        return Polynomial({times(monomial, shift): coefficient for monomial, coefficient in self.terms.items()})

    def normalized(self) -> Polynomial:
        """Return the positive multiple of the polynomial whose leading coefficient is 1 or -1."""
        if not self.terms:
            return self
        leading = self.terms[max(self.terms, key=graded)]
        return self * (1 / abs(leading))

    def derivative(self, variable: int) -> Polynomial:
        """Return the partial derivative with respect to a variable."""
        terms = {}
        for monomial, coefficient in self.terms.items():
            if variable in monomial:
                at = monomial.index(variable)
                rest = monomial[:at] + monomial[at + 1 :]
                terms[rest] = coefficient * monomial.count(variable)
        return Polynomial(terms)

    def gradient(self) -> dict[int, Polynomial]:
        """Return the partial derivative for each variable that occurs. It takes one pass over the terms."""
        slopes: dict[int, dict[Monomial, Rational]] = {}
        for monomial, coefficient in self.terms.items():
            for variable in dict.fromkeys(monomial):
                at = monomial.index(variable)
                rest = monomial[:at] + monomial[at + 1 :]
                slopes.setdefault(variable, {})[rest] = coefficient * monomial.count(variable)
        return {variable: Polynomial(terms) for variable, terms in slopes.items()}

    def size(self, point: Sequence[Rational] | Mapping[int, Rational]) -> Rational:
        """Return the sum of the absolute values of the terms at a point."""
        total = fmpq(0)
        for monomial, coefficient in self.terms.items():
            total += abs(prod(map(point.__getitem__, monomial), start=coefficient))
        return total

    def substitute(self, values: Mapping[int, Polynomial]) -> Polynomial:
        """Return the result of replacing variables by polynomials, all at the same time."""
        return Polynomial.collect(self._substituted_terms(values))

    def _substituted_terms(self, values: Mapping[int, Polynomial]) -> Iterator[tuple[Monomial, Rational]]:
        prices.TERMS.charge(len(self.terms))
        images = _Images(values)
        is_replaced = values.__contains__
        for monomial, coefficient in self.terms.items():
            kept = tuple(filterfalse(is_replaced, monomial))
            replaced = tuple(filter(is_replaced, monomial))
            for part, factor in images[replaced].terms.items():
                yield times(kept, part), coefficient * factor

    def __call__(self, point: Sequence[Rational]) -> Rational:
        prices.TERMS.charge(len(self.terms))
        total = fmpq(0)
        for monomial, value in self.terms.items():
            for variable in monomial:
                value = value * point[variable]
            total += value
        return total

    def format(self, name: Callable[[int], str] = "x{}".format, unit: int | None = None) -> str:
        """Write the polynomial in the `.pop` language, highest degree first. `name` gives each variable's name.

        The imaginary `unit`, if there is one, is the first letter of each term that has it.
        """
        if not self.terms:
            return "0"
        pieces = []
        for monomial in highest_first(self.terms, unit):
            coefficient = self.terms[monomial]
            size = abs(coefficient)
            pieces.append("-" if coefficient < 0 else "+")
            if not monomial:
                pieces.append(str(size))
            elif size == 1:
                pieces.append(format_monomial(monomial, name, unit))
            else:
                pieces.append(f"{size}*{format_monomial(monomial, name, unit)}")
        first_sign, *rest = pieces
        return first_sign.removeprefix("+") + " ".join(rest)

    def __repr__(self) -> str:
        return f"Polynomial({self.format()})"


def vanishing_at_integers(variable: int, lower: Rational, upper: Rational) -> Polynomial:
    """Return (x - l)(x - l - 1)...(x - u), which vanishes at the whole numbers from l = `lower` to u = `upper`."""
    x = Polynomial.monomial((variable,))
    return Polynomial.product(x - value for value in range(int(lower), int(upper) + 1))


class _Images(dict[Monomial, Polynomial]):
    """A cache of the monomials' images under a substitution. Monomials that begin alike share partial products."""

    def __init__(self, values: Mapping[int, Polynomial]) -> None:
        self[()] = ONE
        self._values = values

    def __missing__(self, monomial: Monomial) -> Polynomial:
        # A loop, since a degree may be far beyond the depth that recursion allows.
        for length, variable in enumerate(monomial, 1):
            beginning = monomial[:length]
            if beginning not in self:
                self[beginning] = self[beginning[:-1]] * self._values[variable]
        return self[monomial]


ONE = Polynomial.constant(1)
Matrix = tuple[tuple[Polynomial, ...], ...]
"""A matrix of polynomials, as a tuple of rows."""
