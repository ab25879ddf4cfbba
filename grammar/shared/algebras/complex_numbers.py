"""Arithmetic with the imaginary unit, which is a letter of the monomials so that coefficients stay rational."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, groupby

from flint import fmpq

from popc.grammar.shared.expansion.arithmetic import UNWATCHED_PAIRS, Arithmetic
from popc.grammar.shared.expansion.function_table import EXPECTATION, IMAGINARY_UNIT
from popc.grammar.shared.expansion.values import (
    UNIT,
    Modulus,
    Side,
    Value,
    as_number,
    as_polynomial,
    height_of_polynomial,
)
from popc.ir.algebra.words import SignedWord
from popc.ir.errors import Location
from popc.ir.limits import Limits
from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.reading import FunctionName

IM = Polynomial({(IMAGINARY_UNIT,): UNIT})
HALF = fmpq(1, 2)
TAKE_REAL_PART = "take its real part, or the square of its absolute value"


def has_letter(value: Value, letter: int) -> bool:
    return isinstance(value, Polynomial) and any(letter in word for word in value.terms)


def _degree(polynomial: Polynomial) -> int:
    """Return the degree, to which neither the imaginary unit nor the mark of an expectation adds."""
    return max((len(word) - (IMAGINARY_UNIT in word) - (EXPECTATION in word) for word in polynomial.terms), default=0)


def _is_one_term(polynomial: Polynomial) -> bool:
    return len(polynomial.terms) == 1


class ComplexArithmetic(Arithmetic):
    """Multiplies the polynomials that have a ruled letter word by word, and leaves all others to `Arithmetic`.

    Such products have no written squares, since the square of a complex expression need not be nonnegative.
    """

    def __init__(self, limits: Limits, locate: Callable[[int], Location | None] = lambda at: None) -> None:
        super().__init__(limits, locate)
        self.ruled_letters = {IMAGINARY_UNIT}
        """The letters whose products follow other rules than those of real variables."""

    def normal_word(self, letters: Sequence[int]) -> SignedWord:
        """Sort a product of commuting letters, and reduce it by im^2 = -1."""
        units = letters.count(IMAGINARY_UNIT)
        if units < 2:
            return 1, tuple(sorted(letters))
        squares, left = divmod(units, 2)
        others = [letter for letter in letters if letter != IMAGINARY_UNIT]
        return (-1) ** squares, tuple(sorted(others + [IMAGINARY_UNIT] * left))

    def _collected(self, terms: Iterable[tuple[Sequence[int], Rational]]) -> Polynomial:
        """Add up terms whose letters may be any product."""
        normal = ((self.normal_word(letters), coefficient) for letters, coefficient in terms)
        return Polynomial.collect((word, sign * coefficient) for (sign, word), coefficient in normal)

    def _is_ruled(self, value: Value) -> bool:
        return isinstance(value, Polynomial) and not self.ruled_letters.isdisjoint(chain.from_iterable(value.terms))

    def is_complex_number(self, value: Value) -> bool:
        """Tell whether a value has no variable. It may be complex, or irrational."""
        letters = [letter for letter in as_polynomial(value).variables if letter != IMAGINARY_UNIT]
        return self.functions.is_constant(Polynomial.monomial(tuple(letters)))

    # Conjugates

    def adjoint(self, value: Value, at: int) -> Value:
        """Return the complex conjugate of a number, or the adjoint of an operator."""
        if not isinstance(value, Polynomial):
            return value
        self.spend(len(value.terms), at)
        return self._collected(
            (self._mirrored(word), -coefficient if IMAGINARY_UNIT in word else coefficient)
            for word, coefficient in value.terms.items()
        )

    def _mirrored(self, word: Monomial) -> Sequence[int]:
        """Return the letters of a word's adjoint."""
        return word

    def real_part(self, value: Value, at: int) -> Value:
        """Return (p + p*)/2."""
        twice = self.total([("+", value), ("+", self.adjoint(value, at))], at)
        return self.product([HALF, twice], at)

    def imaginary_part(self, value: Value, at: int) -> Value:
        """Return (p - p*)/(2i)."""
        return self.product([HALF, IM, self.difference(self.adjoint(value, at), value, at)], at)

    def squared_modulus(self, value: Value, at: int) -> Value:
        """Return p* p."""
        return self.product([self.adjoint(value, at), value], at)

    def power_of_modulus(self, modulus: Modulus, exponent: Value, at: int) -> Value:
        """Return abs(p)^k, which needs no root if k is even."""
        number = as_number(exponent)
        if number is not None and (number / 2).q == 1:
            return self.power(self.squared_modulus(modulus.argument, at), number / 2, at)
        return self.power(self.evaluated(modulus), exponent, at)

    # Products and powers

    def product(self, factors: Iterable[Value], at: int) -> Value:
        """Multiply the factors in their order."""
        listed = list(factors)
        if not any(map(self._is_ruled, listed)):
            return super().product(listed, at)
        self.steps += len(listed)
        operands: list[Polynomial] = []
        for is_one_term, run in groupby(map(as_polynomial, listed), key=_is_one_term):
            neighbours = list(run)
            operands += [self._product_of_terms(neighbours, at)] if is_one_term else neighbours
        return reduce(lambda left, right: self._multiply_words(left, right, at), operands)

    def _product_of_terms(self, terms: Sequence[Polynomial], at: int) -> Polynomial:
        """Multiply single terms at once, so that a long word is brought to its normal form only once."""
        if len(terms) == 1:
            return terms[0]
        self.check("degree", sum(map(_degree, terms)), "this product has degree {}", at)
        words, coefficients = zip(*chain.from_iterable(term.terms.items() for term in terms))
        coefficient = as_polynomial(super().product(coefficients, at)).coefficient()
        return self._collected([(list(chain.from_iterable(words)), coefficient)])

    def _multiply_words(self, left: Polynomial, right: Polynomial, at: int) -> Polynomial:
        """Expand the product of two polynomials, after checking its terms, degree and digits against the limits."""
        pairs = len(left.terms) * len(right.terms)
        bits = height_of_polynomial(left) + height_of_polynomial(right)
        self._pay_for_product(pairs, _degree(left) + _degree(right), bits, at)

        def row(word: Monomial, coefficient: Rational) -> Iterator[tuple[Monomial, Rational]]:
            return ((word + other, coefficient * factor) for other, factor in right.terms.items())

        rows = (row(*term) for term in left.terms.items())
        if pairs < UNWATCHED_PAIRS:
            return self._collected(chain.from_iterable(rows))
        return as_polynomial(self.total((("+", self._collected(terms)) for terms in rows), at))

    def power(self, base: Value, exponent: Value, at: int) -> Value:
        number = as_number(exponent)
        if not self._is_ruled(base) or number is None or number.q != 1:
            return super().power(base, exponent, at)
        polynomial, times = as_polynomial(base), int(number.p)
        if times < 0:
            return self.quotient([], [(self.power(base, -times, at), at)], at)
        self._check_power_of_words(polynomial, times, at)
        if _is_one_term(polynomial) or not _degree(polynomial):
            return self._power_by_squaring(polynomial, times, at)
        return self.product([polynomial] * times, at)

    def _power_by_squaring(self, base: Value, exponent: int, at: int) -> Value:
        """Raise a term or a complex number to a power. The exponent may be huge if the powers repeat, as im's do."""
        power: Value = 1
        for digit in f"{exponent:b}":
            power = self.product([power, power, base] if digit == "1" else [power, power], at)
        return power

    def _check_power_of_words(self, base: Polynomial, exponent: int, at: int) -> None:
        """Refuse in advance a power that is too large. That of a single word may shrink, as a spin's does."""
        if not _is_one_term(base):
            self.check("degree", _degree(base) * exponent, "this power has degree {}", at)

    # Quotients and functions

    def quotient(self, factors: list[Value], divisors: Iterable[tuple[Value, int]], at: int) -> Value:
        """Divide, by 1/q = conj(q)/abs(q)^2 if q is complex. Each ratio that remains is of two real polynomials."""
        real_divisors = []
        for divisor, place in divisors:
            if has_letter(divisor, IMAGINARY_UNIT):
                factors = [*factors, self.adjoint(divisor, at)]
                divisor = self.squared_modulus(divisor, at)
            real_divisors.append((divisor, place))
        if all(as_number(divisor) is not None for divisor, _ in real_divisors):
            return super().quotient(factors, real_divisors, at)
        return self._ratio_of_parts(self.product(factors, at), real_divisors, at)

    def _ratio_of_parts(self, numerator: Value, divisors: Sequence[tuple[Value, int]], at: int) -> Value:
        if not has_letter(numerator, IMAGINARY_UNIT):
            return super().quotient([numerator], divisors, at)
        real = super().quotient([self.real_part(numerator, at)], divisors, at)
        imaginary = super().quotient([self.imaginary_part(numerator, at)], divisors, at)
        return self.total([("+", real), ("+", self.product([IM, imaginary], at))], at)

    def function(
        self, name: FunctionName, arguments: Sequence[Value], at: int, exponent: Rational | int = 0
    ) -> Polynomial:
        """Apply a function. Only `abs` takes an argument that is not real."""
        if not any(has_letter(argument, IMAGINARY_UNIT) for argument in arguments):
            return super().function(name, arguments, at, exponent)
        if name == "abs":
            return as_polynomial(self.power(self.squared_modulus(arguments[0], at), HALF, at))
        what = "the base of a root or a fractional power" if name == "power" else f"an argument of {name}"
        raise self.error(f"{what} is not real-valued; {TAKE_REAL_PART}", at)

    # Relations

    def excesses(self, above: Side, below: Side, at: int, *, is_equation: bool) -> list[Value]:
        """Compare the squares of the sides if one is an absolute value, and the other is that too or a constant."""
        sides = above, below
        moduli = [side for side in sides if isinstance(side, Modulus)]
        if moduli and all(isinstance(side, Modulus) or self.rational_square(side) is not None for side in sides):
            above, below = self._square_of_side(above, at), self._square_of_side(below, at)
        return super().excesses(above, below, at, is_equation=is_equation)

    def _square_of_side(self, side: Side, at: int) -> Value:
        if isinstance(side, Modulus):
            return self.squared_modulus(side.argument, at)
        square = self.rational_square(side)
        assert square is not None
        return square

    def rational_square(self, value: Value) -> Rational | None:
        """Return the square of a constant that is evidently nonnegative, such as 1/sqrt(2), if that is rational."""
        terms = as_polynomial(value).terms
        if len(terms) != 1:
            return None if terms else fmpq(0)
        ((letters, coefficient),) = terms.items()
        if coefficient < 0 or not all(letter in self.functions.definitions for letter in letters):
            return None
        square = coefficient**2
        for name, arguments, exponent in map(self.functions.definitions.__getitem__, letters):
            if name == "power" and exponent == HALF and (radicand := as_number(arguments[0])):
                square *= radicand
            elif name == "ratio":
                above, below = map(self.rational_square, arguments)
                if not above or not below:
                    return None
                square *= above / below
            else:
                return None
        return square
