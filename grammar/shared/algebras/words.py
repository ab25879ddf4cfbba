"""The arithmetic in which a complex variable and its conjugate are two letters, and operators keep their order.

While a problem is read, a word has its operators first and then its other letters, sorted. The operators are reduced by
the rules that are known so far, only to keep expansions small. `assembly.py` finds the final normal form.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product
from math import comb, prod
from typing import Literal, NoReturn

from popc.grammar.shared.algebras.complex_numbers import ComplexArithmetic, has_letter
from popc.grammar.shared.algebras.signals import NeedsRealPartsError
from popc.grammar.shared.expansion.arithmetic import HUGE
from popc.grammar.shared.expansion.function_table import EXPECTATION, IMAGINARY_UNIT
from popc.grammar.shared.expansion.values import Modulus, Side, Value, as_number, as_polynomial
from popc.grammar.shared.expansion.written_squares import squares_of, with_squares
from popc.ir.algebra.words import PAULI_KINDS, Algebra, SignedWord
from popc.ir.errors import Location
from popc.ir.limits import Limits
from popc.ir.model import Variable, VariableKind
from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.reading import FunctionName

Functional = Literal["expect", "trace"]

SWAPS_PER_STEP = 16
"""Ordering a word may compare each pair of its operators. This many comparisons count as one step of work."""
NOT_LINEAR = "an expectation or a trace enters linearly, so only a constant may multiply it"


def conjugate_variables(name: str) -> tuple[Variable, Variable]:
    """Return the variables for a complex one and its conjugate."""
    return Variable(name, kind="complex"), Variable(f"conj({name})", kind="conjugate")


class WordArithmetic(ComplexArithmetic):
    """Knows the complex variables and the operators of a problem by their numbers, and which operators commute."""

    def __init__(self, limits: Limits, locate: Callable[[int], Location | None] = lambda at: None) -> None:
        super().__init__(limits, locate)
        self.ruled_letters.add(EXPECTATION)
        self.has_operators = False
        """Whether the problem has operators. A reader knows this before it has declared them."""
        self.conjugates: dict[int, int] = {}
        """The conjugate of each complex variable, and of each conjugate."""
        self.operators: dict[int, int] = {}
        """The letter of each operator in the algebra of the operators alone."""
        self.commuting: set[tuple[int, int]] = set()
        self.functional: Functional | None = None
        """Which of `expect` and `trace` the problem uses."""
        self._numbers: list[int] = []
        self._kinds: list[VariableKind] = []
        self._algebra: Algebra | None = None
        """The algebra of the operators. It is built on demand, and dropped by each declaration."""

    # Declarations

    def add_conjugates(self, number: int, conjugate: int) -> None:
        self.conjugates |= {number: conjugate, conjugate: number}

    def add_operator(self, number: int, kind: VariableKind) -> None:
        """Make a variable an operator. The three matrices of a qubit must be added in a row."""
        self.operators[number] = len(self._numbers)
        self._numbers.append(number)
        self._kinds.append(kind)
        self.ruled_letters.add(number)
        self._algebra = None

    def qubit_of(self, number: int) -> list[int]:
        """List the three matrices of the qubit to which a variable belongs. The list is empty if there is none."""
        letter = self.operators.get(number)
        if letter is None or self._kinds[letter] not in PAULI_KINDS:
            return []
        first = letter - PAULI_KINDS.index(self._kinds[letter])
        return self._numbers[first : first + len(PAULI_KINDS)]

    def commute(self, groups: Sequence[Sequence[int]], at: int) -> None:
        """Let each operator commute with those of the other groups. Those of a single group commute with each other."""
        if len(groups) == 1:
            self._add_commuting(combinations(groups[0], 2), comb(len(groups[0]), 2), at)
        for first, second in combinations(groups, 2):
            self._add_commuting(product(first, second), len(first) * len(second), at)

    def _add_commuting(self, pairs: Iterable[tuple[int, int]], count: int, at: int) -> None:
        self.check("terms", len(self.commuting) + count, "the problem has {} pairs of commuting operators", at)
        self.spend(1 + count, at)
        self._algebra = None
        for first, second in pairs:
            qubit = self.qubit_of(first)
            if first != second and second in qubit:
                raise self.error("the Pauli matrices of one qubit cannot commute; those of two qubits always do", at)
            if first != second and not (qubit and self.qubit_of(second)):
                self.commuting.add((min(first, second), max(first, second)))

    def needs_real_model(self, what: str, at: int, advice: str = "") -> NoReturn:
        """Give up on something that only a real model can hold. With operators, there is none to fall back on."""
        if self.has_operators:
            raise self.error(f"a problem with operators cannot have {what}" + (advice and f"; {advice}"), at)
        raise NeedsRealPartsError

    # Words

    def _operator_algebra(self) -> Algebra:
        if self._algebra is None:
            self.steps += len(self._kinds) + len(self.commuting)
            letters = ((self.operators[first], self.operators[second]) for first, second in self.commuting)
            pairs = frozenset((min(pair), max(pair)) for pair in letters)
            self._algebra = Algebra((*self._kinds, "imaginary unit"), pairs)
        return self._algebra

    def normal_word(self, letters: Sequence[int]) -> SignedWord:
        operators = [self.operators[letter] for letter in letters if letter in self.operators]
        if not operators:
            return super().normal_word(letters)
        algebra = self._operator_algebra()
        self.steps += len(operators) ** 2 / SWAPS_PER_STEP
        sign, with_unit = algebra.word(operators)
        reduced = algebra.without_unit(with_unit)
        others = [letter for letter in letters if letter not in self.operators]
        flip, ending = super().normal_word(others if reduced == with_unit else [*others, IMAGINARY_UNIT])
        return sign * flip, (*map(self._numbers.__getitem__, reduced), *ending)

    def _mirrored(self, word: Monomial) -> Sequence[int]:
        return [self.conjugates.get(letter, letter) for letter in reversed(word)]

    def _check_power_of_words(self, base: Polynomial, exponent: int, at: int) -> None:
        """Powers of a free operator never shrink. If nothing commutes, the products of the longest words all differ."""
        super()._check_power_of_words(base, exponent, at)
        words = {tuple(self.operators[letter] for letter in word if letter in self.operators) for word in base.terms}
        if any(self._kinds[letter] != "operator" for word in words for letter in word):
            return
        length, count = max(Counter(map(len, words)).items())
        self.check("degree", length * exponent, "this power has degree {}", at)
        if count > 1 and not self.commuting:
            self.check("terms", min(count**exponent, HUGE), "this power expands to {} terms", at)

    # Expectations

    def expectation(self, functional: Functional, value: Value, at: int) -> Value:
        """Return expect(p) or trace(p), by marking each term of p that is not constant."""
        if not self.has_operators:
            raise self.error(f"{functional} takes a polynomial in operators, and the problem has none", at)
        if self.functional not in (None, functional):
            raise self.error("a problem has either expect or trace, since it has one state; it cannot have both", at)
        self.functional = functional
        terms = as_polynomial(value).terms
        self.spend(len(terms), at)
        return self._collected(
            (word if EXPECTATION in word or word in ((), (IMAGINARY_UNIT,)) else (*word, EXPECTATION), coefficient)
            for word, coefficient in terms.items()
        )

    def product(self, factors: Iterable[Value], at: int) -> Value:
        listed = list(factors)
        has_expectation = self.functional is not None and any(has_letter(factor, EXPECTATION) for factor in listed)
        if has_expectation and sum(not self.is_complex_number(factor) for factor in listed) > 1:
            raise self.error(NOT_LINEAR, at)
        product = super().product(listed, at)
        numbers = [number for number in map(as_number, listed) if number is not None]
        is_a_multiple = isinstance(product, Polynomial) and len(numbers) == len(listed) - 1 and all(numbers)
        if is_a_multiple and not squares_of(product):
            squares = next((own for own in map(squares_of, listed) if own), ())
            return with_squares(as_polynomial(product), self.square_tracker.of_multiple(squares, prod(numbers)))
        return product

    # Written squares. In words, the square of a root p is p* p.

    def squared_modulus(self, value: Value, at: int) -> Value:
        return self._as_square_of(value, super().squared_modulus(value, at))

    def power(self, base: Value, exponent: Value, at: int) -> Value:
        power = super().power(base, exponent, at)
        number = as_number(exponent)
        is_even = number is not None and number > 0 and (number / 2).q == 1
        if number is not None and is_even and self._is_ruled(base) and self.adjoint(base, at) == base:
            return self._as_square_of(super().power(base, number / 2, at), power)
        return power

    def _as_square_of(self, root: Value, square: Value) -> Value:
        if not isinstance(root, Polynomial) or not isinstance(square, Polynomial):
            return square
        return with_squares(square, self.square_tracker.of_square(root))

    # Relations

    def excesses(self, above: Side, below: Side, at: int, *, is_equation: bool) -> list[Value]:
        """Keep abs(expect(p)) <= c linear. Two moduli of operators need not compare as their squares do."""
        if isinstance(below, Modulus) and isinstance(above, Modulus) and self.has_operators:
            return [self.difference(self.evaluated(above), self.evaluated(below), at)]
        if isinstance(below, Modulus) and has_letter(below.argument, EXPECTATION) and not is_equation:
            return [self.total([("+", self.evaluated(above)), (sign, below.argument)], at) for sign in "-+"]
        return super().excesses(above, below, at, is_equation=is_equation)

    # What an algebra cannot hold. An irrational constant passes for now, since a relation may square it.

    def quotient(self, factors: list[Value], divisors: Iterable[tuple[Value, int]], at: int) -> Value:
        """Divide by constants alone. The other factors stay out of the ratio for an irrational one."""
        reciprocals = []
        for divisor, place in divisors:
            if not self.is_complex_number(divisor):
                self.needs_real_model("a ratio", place, "only a constant may divide")
            reciprocals.append(super().quotient([], [(divisor, place)], at))
        return self.product([*factors, *reciprocals], at)

    def function(
        self, name: FunctionName, arguments: Sequence[Value], at: int, exponent: Rational | int = 0
    ) -> Polynomial:
        if not all(map(self.is_complex_number, arguments)):
            what = "a root or a fractional power" if name == "power" else f"the function {name}"
            advice = "it may have even powers of abs(p), and compare abs(p) with a constant" if name == "abs" else ""
            self.needs_real_model(what, at, advice)
        return super().function(name, arguments, at, exponent)

    def real_matrix(self, rows: Sequence[Sequence[Value]], at: int) -> NoReturn:
        self.needs_real_model("a matrix", at, "an inequality p >= 0 says that the operator p is positive semidefinite")
