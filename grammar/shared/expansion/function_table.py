"""The table in which a reader gives a temporary variable to each ratio, root, absolute value or sine that it meets.

With those variables every expression is a polynomial. Once the problem is complete, `shared/lifting/` replaces them.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from popc.grammar.shared.expansion.factoring import in_lowest_terms, leading_coefficient, monic
from popc.ir.errors import PopcError
from popc.ir.polynomial import ONE, Polynomial
from popc.ir.reading import WrittenFunction

FIRST_NUMBER = 2**40
"""Temporary variables are numbered from here, until the reading ends and the other variables are counted."""
IMAGINARY_UNIT = FIRST_NUMBER - 1
EXPECTATION = FIRST_NUMBER - 2
"""Until then, one letter is the imaginary unit, and another marks each term that stands inside an expectation."""
DECISION_IN_DENOMINATOR = "a denominator holds no decision, since decisions must enter affinely"
DECISION_IN_FUNCTION = (
    "the argument of a function holds no decision, since decisions must enter affinely; "
    "for abs(t) or max(t, u), declare another decision and bound it below by each of the alternatives"
)


class FunctionTable:
    """The functions that a reader has met, by their temporary variables. Numerators and denominators are kept monic."""

    def __init__(self) -> None:
        self._numbers: dict[WrittenFunction, int] = {}
        self.definitions: dict[int, WrittenFunction] = {}
        self.places: dict[int, int] = {}
        """The offset in the text at which each function was first met."""
        self.denominators: dict[Polynomial, None] = {}
        """The denominators as they were written, since a factor that cancels must not vanish either."""
        self._constants: dict[int, None] = {}

    def __len__(self) -> int:
        return len(self.definitions)

    def __bool__(self) -> bool:
        return bool(self.definitions or self.denominators)

    @property
    def has_only_ratios(self) -> bool:
        return all(function.name == "ratio" for function in self.definitions.values())

    def variable(self, function: WrittenFunction, at: int) -> Polynomial:
        """Return the variable that stands for a function. Equal functions have the same one."""
        _check_is_no_template(*function.arguments)
        if function not in self._numbers:
            number = self._numbers[function] = FIRST_NUMBER + len(self)
            self.definitions[number] = function
            self.places[number] = at
            if all(map(self.is_constant, function.arguments)):
                self._constants[number] = None
        return Polynomial.monomial((self._numbers[function],))

    def ratio(self, numerator: Polynomial, denominator: Polynomial, at: int) -> Polynomial:
        """Return a polynomial that stands for the ratio: a multiple of its variable, or the exact quotient."""
        _check_is_no_template(numerator, denominator)
        self.denominators[monic(denominator)] = None
        numerator, denominator = in_lowest_terms(numerator, denominator)
        if not numerator or not denominator.degree:
            return numerator * (1 / leading_coefficient(denominator))
        variable = self.variable(WrittenFunction("ratio", (monic(numerator), monic(denominator))), at)
        return variable * (leading_coefficient(numerator) / leading_coefficient(denominator))

    def reciprocal(self, denominator: Polynomial, at: int) -> Polynomial:
        """Return a polynomial that stands for 1/denominator.

        A sums-of-squares program divides in this way, so that the decisions of a numerator stay visible and no pole
        cancels.
        """
        return self.ratio(ONE, denominator, at)

    def name_of(self, variable: int) -> str | None:
        """Return the name of the function that a variable stands for, or None for a variable of the user's."""
        return self.definitions[variable].name if variable >= FIRST_NUMBER else None

    def is_constant(self, polynomial: Polynomial) -> bool:
        """Tell whether a polynomial is a number, though perhaps an irrational one such as 1 + sqrt(2)."""
        return all(variable in self._constants for monomial in polynomial.terms for variable in monomial)

    def within(self, polynomial: Polynomial) -> list[int]:
        """List the functions of a polynomial, with those nested in them. Each comes after the ones that it contains."""
        found: set[int] = set()
        waiting = [polynomial]
        while waiting:
            new = {variable for variable in waiting.pop().variables if variable >= FIRST_NUMBER} - found
            found |= new
            waiting += [part for number in new for part in self.definitions[number].arguments]
        return sorted(found)

    @contextmanager
    def on_trial(self) -> Iterator[None]:
        """Forget the functions and the denominators that are first met within the block, when it ends."""
        tables: list[dict[Any, Any]] = [
            self._numbers,
            self.definitions,
            self.places,
            self.denominators,
            self._constants,
        ]
        sizes = list(map(len, tables))
        yield
        for table, size in zip(tables, sizes):
            while len(table) > size:
                table.popitem()


def has_function(polynomial: Polynomial) -> bool:
    """Tell whether a polynomial has a temporary variable, which stands for a ratio or another function."""
    return any(monomial and monomial[-1] >= FIRST_NUMBER for monomial in polynomial.terms)


def _check_is_no_template(*arguments: Polynomial) -> None:
    """The template of a long sum has placeholders with negative numbers, which would be lost inside a function."""
    if any(monomial and monomial[0] < 0 for argument in arguments for monomial in argument.terms):
        raise PopcError("a template has no functions")
