"""Exact sums, products, quotients and powers of polynomials, each refused before it is computed if it is too large."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from flint import fmpq

from popc.grammar.shared.expansion import elementary
from popc.grammar.shared.expansion.budget import BITS_PER_STEP, VARIABLES_PER_STEP, steps_of_term
from popc.grammar.shared.expansion.function_table import FunctionTable
from popc.grammar.shared.expansion.number_parser import NumberParser
from popc.grammar.shared.expansion.radicals import Radical, simplest_radical
from popc.grammar.shared.expansion.ratios.lifting import RatioBounds, with_ratio_variables
from popc.grammar.shared.expansion.sos.clearing import cleared
from popc.grammar.shared.expansion.values import (
    UNIT,
    Modulus,
    Number,
    Side,
    Value,
    as_number,
    as_polynomial,
    bits_of,
    height_of_polynomial,
)
from popc.grammar.shared.expansion.written_squares import SquareTracker, with_squares
from popc.ir.algebra.squares import WrittenPolynomial, WrittenSquare
from popc.ir.errors import LimitError, Location, PopcError
from popc.ir.limits import Limits
from popc.ir.model import Model, VariableSet
from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.reading import FunctionName, WrittenFunction

Summands = dict[VariableSet, None]
"""The variable sets of the nonlinear summands of an expression, as an ordered set. See `noting_summands`."""

UNWATCHED_PAIRS = 1000
"""A product with fewer pairs of terms is expanded in one call, which is faster but does not check merged coefficients.
"""
HUGE = 10**301
"""This stands for any larger count. It still converts to a float, and a message calls it more than 1e300."""
LARGEST_EXACT_BINOMIAL = 200
"""C(n, k) is slow to compute for large k and n - k. With both this large it is past 1e100, and so past any limit."""


def _multisets(kinds: int, size: int) -> int:
    """Return the number of multisets, C(kinds + size - 1, size), or `HUGE` if it is sure to be past every limit."""
    if min(kinds, size) >= LARGEST_EXACT_BINOMIAL:
        return HUGE
    return math.comb(kinds + size - 1, size)


def finished_sum(terms: dict[Monomial, Rational], constant: Number, squares: list[WrittenSquare]) -> Polynomial:
    """Build a polynomial from the collected terms of a sum, dropping those that cancelled. It may modify `terms`."""
    if constant:
        terms[()] = terms[()] + constant if () in terms else fmpq(constant)
    if not all(terms.values()):
        terms = {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}
    return WrittenPolynomial(terms, squares) if squares else Polynomial(terms)


class Arithmetic(NumberParser):
    """The operations with which every reader builds its polynomials, exactly and within the limits.

    A ratio, a root or another function becomes a temporary variable, which `shared/lifting/` replaces once the model is
    complete. Methods that run for every term compare with a limit themselves, and call `check` only to raise the error.
    """

    def __init__(self, limits: Limits, locate: Callable[[int], Location | None] = lambda at: None) -> None:
        super().__init__(limits, locate)
        self.square_tracker = SquareTracker(limits)
        self.functions = FunctionTable()
        self.summands: Summands | None = None
        """The collection that `noting_summands` is filling, or None outside it."""

    @contextmanager
    def outside_the_data(self) -> Iterator[None]:
        """Evaluate something that is no part of the problem, such as a starting value.

        Within the block, a long decimal does not mark the model as rounded, and no function excludes a point.
        """
        was_rounded = self.rounded
        with self.functions.on_trial():
            yield
        self.rounded = was_rounded

    # Quotients

    def reciprocal(self, divisor: Number, at: int) -> Rational:
        if not divisor:
            raise self.error("division by zero", at)
        return UNIT / divisor

    def quotient(self, factors: list[Value], divisors: Iterable[tuple[Value, int]], at: int) -> Value:
        """Divide the product of the factors by that of the divisors. Each divisor comes with its offset, for errors."""
        polynomials = []
        for divisor, place in divisors:
            number = as_number(divisor)
            if number is None:
                polynomials.append(as_polynomial(divisor))
            else:
                factors = [*factors, self.reciprocal(number, place)]
        numerator = self.product(factors, at)
        if not polynomials:
            return numerator
        self.check("variables", len(self.functions) + 1, "the problem has {} ratios", at)
        return self.ratio(numerator, polynomials, at)

    def ratio(self, numerator: Value, divisors: list[Polynomial], at: int) -> Value:
        """Divide by polynomials that are not constant. The readers of sums-of-squares programs override this."""
        denominator = self.finished(self.product(divisors, at), at)
        return self.functions.ratio(self.finished(numerator, at), denominator, at)

    def times_reciprocals(self, numerator: Value, divisors: list[Polynomial], at: int) -> Value:
        """Divide as a sums-of-squares program must: the numerator stays visible, and each 1/divisor is a variable."""
        return self.product([numerator, *(self.functions.reciprocal(divisor, at) for divisor in divisors)], at)

    def with_ratios(self, model: Model, bounds: RatioBounds | None = None) -> Model:
        """Return the model without temporary variables, which all stand for ratios, and check it against the limits.

        An optimization problem gains a variable and an equation for each ratio. A sums-of-squares program has its
        denominators cleared.
        """
        if not self.functions:
            return model
        try:
            is_program = model.is_sos_program
            lifted = cleared(self, model) if is_program else with_ratio_variables(model, self.functions, bounds)
        except LimitError:
            raise
        except PopcError as error:
            raise self.error(error.cause, at=0) from None
        self.check_lifted(lifted)
        return lifted

    def check_lifted(self, model: Model) -> None:
        """Check the limits on a model whose ratios and functions have been replaced."""
        self.check("variables", len(model.variables), "with its ratios and functions, the problem has {} variables", 0)
        for polynomial in model.polynomials():
            self.check("degree", polynomial.degree, "without its denominator or function, a term has degree {}", at=0)
            self._check_representable(polynomial, at=0)

    # Functions

    def function(
        self, name: FunctionName, arguments: Sequence[Value], at: int, exponent: Rational | int = 0
    ) -> Polynomial:
        """Return the temporary variable for a function other than a ratio."""
        self.check("variables", len(self.functions) + 1, "the problem has {} functions", at)
        polynomials = tuple(self.finished(argument, at) for argument in arguments)
        return self.functions.variable(WrittenFunction(name, polynomials, fmpq(exponent)), at)

    def real_number(self, value: Value) -> Rational | Polynomial | None:
        """Return a rational number as that, an irrational one as its polynomial, and None if there is a variable."""
        number = as_number(value)
        if number is not None:
            return number
        return as_polynomial(value) if self.functions.is_constant(as_polynomial(value)) else None

    # Sums

    @contextmanager
    def noting_summands(self) -> Iterator[Summands]:
        """Collect the variables of each nonlinear summand that is built within the block, as a guide to sparsity.

        A number times a sum counts as the summands of that sum. Any other product or power of sums is one summand.
        """
        outer = self.summands
        self.summands = {}
        try:
            yield self.summands
        finally:
            self.summands = outer

    def total(self, signed: Iterable[tuple[str, Value]], at: int) -> Value:
        """Add up pairs of a sign and a value. The sign "-" subtracts, and any other adds."""
        constant: Number = 0
        terms: dict[Monomial, Rational] = {}
        squares: list[WrittenSquare] = []
        for sign, value in signed:
            is_subtracted = sign == "-"
            if not isinstance(value, Polynomial):
                self.steps += 1
                constant = constant - value if is_subtracted else constant + value
                bits = bits_of(constant)
                if bits > BITS_PER_STEP:
                    self._check_bits(bits, at)
                continue

            self.spend(len(value.terms) + 1, at)
            for monomial, coefficient in value.terms.items():
                if is_subtracted:
                    coefficient = -coefficient
                if monomial in terms:
                    coefficient += terms[monomial]
                    bits = coefficient.height_bits()
                    if bits > BITS_PER_STEP:
                        self._check_bits(bits, at)
                terms[monomial] = coefficient
            if len(terms) > self.limits.terms:
                self.check("terms", len(terms), "this sum has {} terms", at)
            if type(value) is WrittenPolynomial:
                squares += self.square_tracker.of_multiple(value.squares, -1 if is_subtracted else 1)
        if not terms:
            return constant
        return finished_sum(terms, constant, squares)

    def difference(self, minuend: Value, subtrahend: Value, at: int) -> Value:
        return self.total([("+", minuend), ("-", subtrahend)], at)

    # Relations. The arithmetic of complex numbers overrides these.

    def evaluated(self, side: Side) -> Value:
        return elementary.applied(self, "abs", [side.argument], side.at) if isinstance(side, Modulus) else side

    def excesses(self, above: Side, below: Side, at: int, *, is_equation: bool) -> list[Value]:
        """List values that are all nonnegative exactly if above >= below, or all zero if the two are equal."""
        return [self.difference(self.evaluated(above), self.evaluated(below), at)]

    def real_matrix(self, rows: Sequence[Sequence[Value]], at: int) -> Sequence[Sequence[Value]]:
        """Return a real matrix that is positive semidefinite exactly if this one is."""
        return rows

    # Products

    def product(self, factors: Iterable[Value], at: int) -> Value:
        """Multiply the factors.

        Numbers and single terms are gathered into one coefficient and one list of variables, apart from the sums, so
        that a long product of them takes linear time. The loop runs for every factor of a file, and so makes few calls.
        """
        coefficient: Number = 1
        variables: list[int] = []
        sums: list[Polynomial] = []
        product_of_sums = None
        for factor in factors:
            self.steps += 1
            if not isinstance(factor, Polynomial):
                number = factor
            elif len(factor.terms) == 1:
                ((monomial, number),) = factor.terms.items()
                variables += monomial
                if len(variables) > self.limits.degree:
                    self.check("degree", len(variables), "this product has degree {}", at)
                if number is UNIT:
                    continue
            else:
                sums.append(factor)
                product_of_sums = factor if product_of_sums is None else self._multiply(product_of_sums, factor, at)
                continue
            coefficient = coefficient * number
            bits = bits_of(coefficient)
            if bits > BITS_PER_STEP:
                self._check_bits(bits, at)

        is_number = not coefficient or not (variables or sums)
        if is_number:
            return coefficient
        self.spend(len(variables) / VARIABLES_PER_STEP, at)
        monomial = tuple(sorted(variables))
        if product_of_sums is None:
            return Polynomial({monomial: fmpq(coefficient) if isinstance(coefficient, int) else coefficient})
        return self._term_times_sums(coefficient, monomial, sums, product_of_sums, at)

    def polynomial_product(self, factors: Iterable[Value], at: int) -> Polynomial:
        return as_polynomial(self.product(factors, at))

    def _term_times_sums(
        self, coefficient: Number, monomial: Monomial, sums: list[Polynomial], product_of_sums: Polynomial, at: int
    ) -> Polynomial:
        """Finish a product that has sums among its factors, and note its summand and its written squares."""
        if monomial or coefficient != 1:
            product_of_sums = self._multiply(product_of_sums, Polynomial({monomial: fmpq(coefficient)}), at)
        is_one_summand = bool(monomial) or len(sums) > 1
        if is_one_summand and self.summands is not None:
            self.summands[product_of_sums.variables] = None
        return with_squares(product_of_sums, self.square_tracker.of_product(coefficient, monomial, sums))

    def _multiply(self, left: Polynomial, right: Polynomial, at: int) -> Polynomial:
        """Expand the product of two polynomials, after checking its terms, degree and digits against the limits."""
        pairs = len(left.terms) * len(right.terms)
        if left is right:
            degree = 2 * left.degree
            bits = 2 * height_of_polynomial(left)
        else:
            degree = left.degree + right.degree
            bits = height_of_polynomial(left) + height_of_polynomial(right)
        self._pay_for_product(pairs, degree, bits, at)
        if pairs < UNWATCHED_PAIRS:
            return left * right
        # Unlike fractions that merge have ever longer denominators, which `total` watches.
        multiples = (("+", right.shifted(monomial) * coefficient) for monomial, coefficient in left.terms.items())
        return as_polynomial(self.total(multiples, at))

    def _pay_for_product(self, pairs: int, degree: int, bits: int, at: int) -> None:
        if pairs > self.limits.terms or degree > self.limits.degree or bits > BITS_PER_STEP:
            self.check("terms", pairs, "this product expands to {} terms", at)
            self.check("degree", degree, "this product has degree {}", at)
            self._check_bits(bits, at)
        self.spend(pairs * steps_of_term(degree, bits), at)

    # Powers

    def power(self, base: Value, exponent: Value, at: int) -> Value:
        """Raise a value to a rational power. A negative whole power of a polynomial is a ratio."""
        if type(exponent) is not int:
            rational = self._rational_exponent(exponent, at)
            if rational.q != 1:
                return self._real_power(base, rational, at)
            exponent = int(rational.p)
        if not isinstance(base, Polynomial) or not any(base.terms):
            return self._power_of_number(as_polynomial(base).coefficient(), exponent, at)
        if exponent < 0:
            return self.quotient([], [(self.power(base, -exponent, at), at)], at)
        if len(base.terms) > 1:
            return self._power_of_sum(base, exponent, at)

        ((monomial, coefficient),) = base.terms.items()
        degree = len(monomial) * exponent
        if degree > self.limits.degree:
            self.check("degree", degree, "this power has degree {}", at)
        self.spend(degree / VARIABLES_PER_STEP, at)
        if coefficient is not UNIT:
            coefficient = self._power_of_number(coefficient, exponent, at)
        return Polynomial({tuple(sorted(monomial * exponent)): coefficient})

    def _rational_exponent(self, exponent: Value, at: int) -> Rational:
        number = self.real_number(exponent)
        if number is None:
            advice = "write a polynomial that approximates the power, or a binary variable for each whole exponent"
            raise self.error(f"a variable in an exponent is not supported; {advice}", at)
        if isinstance(number, Polynomial):
            raise self.error("an exponent must be rational; write it as a decimal or a fraction", at)
        return number

    def _real_power(self, base: Value, exponent: Rational, at: int) -> Value:
        """Raise a value to a power that is not whole. That is defined only where the base is nonnegative."""
        self.representable(exponent, at)
        number = as_number(base)
        if number is None:
            self.check("degree", int(abs(exponent).ceil()), "this power has degree {}", at)
            return self.function("power", [base], at, exponent)
        factor, radicand, rest = self.radical(number, exponent, at)
        return factor if radicand == 1 else self.product([factor, self.function("power", [radicand], at, rest)], at)

    def radical(self, base: Rational, exponent: Rational, at: int) -> Radical:
        """Return the power of a number in its simplest form, for an exponent that is not whole."""
        if base < 0:
            raise self.error("a negative number has no root or fractional power; for an odd root write -(8^(1/3))", at)
        if not base:
            return Radical(fmpq(0) if exponent > 0 else self.reciprocal(base, at))
        whole = int(exponent.floor())
        radical = simplest_radical(base, exponent - whole)
        return radical._replace(factor=radical.factor * self._power_of_number(base, whole, at))

    def with_power_replaced(
        self, polynomial: Polynomial, variable: int, degree: int, value: Value, at: int
    ) -> Polynomial:
        """Put the value for variable^degree, as often as that divides each term."""

        def reduced(monomial: Monomial, coefficient: Rational) -> Value:
            times, left = divmod(monomial.count(variable), degree)
            others = [other for other in monomial if other != variable]
            rest = Polynomial({tuple(sorted(others + [variable] * left)): coefficient})
            return self.product([rest, self.power(value, times, at)], at) if times else rest

        return as_polynomial(self.total((("+", reduced(*term)) for term in polynomial.terms.items()), at))

    def _power_of_number(self, base: Rational, exponent: int, at: int) -> Rational:
        if exponent < 0:
            base = self.reciprocal(base, at)
            exponent = -exponent
        if base.height_bits() <= 1:
            # The powers of 0, 1 and -1 repeat, so an exponent of any size is cheap.
            return base ** min(exponent, 2 + exponent % 2)
        bits_of_base = math.log2(int(max(abs(base.p), base.q)))
        self._check_bits(min(exponent, HUGE) * bits_of_base, at)
        return base**exponent

    def _power_of_sum(self, base: Polynomial, exponent: int, at: int) -> Value:
        """Expand the power by repeated multiplication, and record the square that it is or contains."""
        if exponent == 0:
            return 1
        if exponent == 1:
            return base
        if exponent > 2:
            self._check_size_of_power(base, exponent, at)
        if self.summands is not None:
            self.summands[base.variables] = None
        power = base
        root = base
        for reached in range(2, exponent + 1):
            power = self._multiply(power, base, at)
            if reached == exponent // 2:
                root = power
        if exponent % 2:
            return with_squares(power, self.square_tracker.of_odd_power(base, root))
        return with_squares(power, self.square_tracker.of_square(root))

    def _check_size_of_power(self, base: Polynomial, exponent: int, at: int) -> None:
        """Refuse p^k in advance if it is too large.

        It has no more terms than there are multisets of k terms of p, or monomials up to its degree.
        """
        degree = base.degree * exponent
        self.check("degree", degree, "this power has degree {}", at)
        choices = _multisets(len(base.terms), exponent)
        monomials = _multisets(len(base.variables) + 1, degree)
        terms = min(choices, monomials)
        self.check("terms", terms, "this power expands to {} terms", at)
        # Each of the k powers on the way is taken to have half the terms of the last.
        self.check_forecast(at, steps=terms * exponent * steps_of_term(degree, bits=0) / 2)
