"""Builds the variables of a model from SymPy symbols, their assumptions, and the bounds and kinds that a user gives."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Any

import sympy
from flint import fmpq
from sympy.matrices.expressions.matexpr import MatrixElement

from popc.grammar.shared import validation
from popc.grammar.shared.expansion.sos.statements import KindsPresent
from popc.grammar.shared.expansion.values import Real
from popc.grammar.shared.validation import Range
from popc.grammar.sympy import forms
from popc.grammar.sympy.assumptions import AssumedRange, range_of
from popc.grammar.sympy.expressions import SympyExpressions
from popc.grammar.sympy.sos_terms import Coefficient
from popc.ir.algebra.words import OPERATOR_KINDS
from popc.ir.errors import PopcError
from popc.ir.model import Constraint, Variable, VariableKind

UNBOUNDED = (None, None)
MOST_NAMES_IN_A_REMARK = 5
SAME_NAME = "two different symbols have the same name, {}; they may differ in their assumptions"


def some_names(names: Sequence[str]) -> str:
    more = " and others" if len(names) > MOST_NAMES_IN_A_REMARK else ""
    return ", ".join(names[:MOST_NAMES_IN_A_REMARK]) + more


class SympyVariables:
    """Knows the kind of each symbol, and builds the variables once all expressions have been read."""

    def __init__(self, expressions: SympyExpressions, kinds: Mapping[VariableKind, Any]) -> None:
        self._expressions = expressions
        self._kind_by_symbol = self._kinds(kinds)
        self.irrational_bounds: list[Constraint] = []
        self._closed: list[str] = []
        """The strictly positive or negative symbols whose range has gained the value 0."""

    def remarks(self) -> Iterator[str]:
        if self._closed:
            yield f"popc has no strict bounds, so it lets {some_names(self._closed)} be 0 too"

    def _kind_of(self, symbol: Any) -> VariableKind:
        if isinstance(symbol, Coefficient):
            return "decision"
        return self._kind_by_symbol.get(symbol, self._kind_by_symbol.get(forms.family_of(symbol), "real"))

    def kinds_written(self, given: Any) -> KindsPresent:
        """Find the kinds of variables in what the user wrote, even those that cancel in its expansion."""
        given = given.tolist() if hasattr(given, "tolist") else given
        are_decisions = {self._kind_of(symbol) == "decision" for symbol in forms.symbols_written(given)}
        return KindsPresent(decisions=True in are_decisions, ordinary_variables=False in are_decisions)

    def _kinds(self, kinds: Mapping[VariableKind, Any]) -> dict[Any, VariableKind]:
        """Invert the lists of symbols by kind.

        The keys of the result are symbols, or families such as an `IndexedBase`.
        """
        kind_by_symbol: dict[Any, VariableKind] = {}
        for kind, symbols in kinds.items():
            for symbol in _without_unknowns(symbols):
                self._meet(symbol)
                earlier = kind_by_symbol.setdefault(symbol, kind)
                if earlier != kind:
                    raise PopcError(f"{symbol} cannot be both {earlier} and {kind}")
        return kind_by_symbol

    def _meet(self, given: Any) -> None:
        """Make a symbol a variable even if it is only listed. A family has just the entries that the problem uses."""
        if not isinstance(given, sympy.IndexedBase | sympy.MatrixSymbol):
            self._expressions.number_of(given)

    def variables(self, bounds: Any) -> tuple[Variable, ...]:
        """Build a variable for each symbol so far, and for each that occurs only in `bounds`.

        A single pair of bounds applies to all variables but the decisions.
        """
        common, bounds = (UNBOUNDED, bounds) if isinstance(bounds, Mapping) else (bounds, {})
        for given in bounds:
            self._meet(given)
        self._check_entries([*bounds, *self._kind_by_symbol])
        variables = []
        for symbol in list(self._expressions.symbols):
            kind = self._kind_of(symbol)
            default = UNBOUNDED if kind == "decision" else common
            ends = bounds.get(symbol, bounds.get(forms.family_of(symbol), default))
            variables.append(self._variable(symbol, ends, kind))
        for name, count in Counter(variable.name for variable in variables).items():
            if count > 1:
                raise PopcError(SAME_NAME.format(name))
        return tuple(variables)

    def _check_entries(self, described: Sequence[Any]) -> None:
        """Check that each entry of a family is one definite variable, and gets the bounds and the kind meant for it.

        `described` has the symbols and the families that the user gave bounds or a kind.
        """
        entries = [symbol for symbol in self._expressions.symbols if forms.family_of(symbol) is not None]
        families = {forms.family_of(entry) for entry in entries}
        names = set(map(str, families))
        for given in described:
            is_family = isinstance(given, sympy.IndexedBase | sympy.MatrixSymbol)
            if is_family and given not in families and str(given) in names:
                raise PopcError(SAME_NAME.format(given))
        for entry in entries:
            _, *indices = entry.args
            if any(symbol in self._expressions.symbols for index in indices for symbol in index.free_symbols):
                raise PopcError(f"an index of {entry} is a variable of the problem")
            if isinstance(entry, MatrixElement) and not all(index.is_Integer and index >= 0 for index in indices):
                raise PopcError(f"the indices of {entry} must be whole numbers, counted from 0")

    def _variable(self, symbol: Any, bounds: Any, kind: VariableKind) -> Variable:
        """Build a symbol's variable from its stated bounds and kind, narrowed by its SymPy assumptions."""
        ends = list(forms.listed(bounds))
        if len(ends) != 2 or isinstance(bounds, Set | sympy.FiniteSet):
            raise PopcError(f"the bounds of {symbol} must be a pair (lower, upper)")
        stated = [self._bound(ends[0], infinite=-math.inf)], [self._bound(ends[1], infinite=math.inf)]
        if letter := self._expressions.letters.get(self._expressions.symbols[symbol]):
            return self._letter(symbol, letter, *stated)
        assumed = range_of(symbol)
        kind = _with_assumed_integrality(symbol, kind) if assumed.is_integer else kind
        lower, upper = _within_assumed_sign(validation.rational_range(*stated), assumed, kind)
        variable = validation.variable(forms.name_of(symbol), lower, upper, kind)
        self.irrational_bounds += validation.irrational_bounds(self._expressions.symbols[symbol], variable, *stated)
        if assumed.is_nonzero and _may_be_zero(variable):
            self._allow_zero(variable, has_sign=assumed.is_nonnegative or assumed.is_nonpositive)
        return variable

    def _letter(self, symbol: Any, letter: Variable, lowers: list[Real | None], uppers: list[Real | None]) -> Variable:
        """Give an operator its bounds. A letter that is no operator stands for a complex symbol, or a part of one."""
        kind = letter.kind if letter.kind in OPERATOR_KINDS else "complex"
        validation.check_takes_bounds(forms.name_of(symbol), kind, [*lowers, *uppers])
        variable = validation.variable(letter.name, *validation.rational_range(lowers, uppers), letter.kind)
        self.irrational_bounds += validation.irrational_bounds(
            self._expressions.symbols[symbol], variable, lowers, uppers
        )
        return variable

    def _allow_zero(self, variable: Variable, *, has_sign: bool) -> None:
        """Close the range of a strictly positive or negative variable, and refuse any other that must not be 0.

        A bound on the closed range holds on the open one too. But a decision of 0, or a 0 inside the range, would be
        wrong.
        """
        if variable.kind != "real" or not has_sign:
            raise PopcError(
                f"the symbol {variable.name} may not be 0, and popc has no strict inequalities; "
                "give it bounds that leave 0 out, or drop that assumption"
            )
        self._closed.append(variable.name)

    def _bound(self, given: Any, infinite: float) -> Real | None:
        if given is None or given == infinite:
            return None
        number = self._expressions.real_number(self._expressions.polynomial(given))
        if number is None:
            raise PopcError(f"the bound {given} is not a number")
        return number


def _with_assumed_integrality(symbol: Any, kind: VariableKind) -> VariableKind:
    """Return the kind of an integer symbol. One that is listed as binary or spin stays so."""
    if kind == "decision":
        raise PopcError(f"{symbol} is an integer symbol, and a decision is a real number")
    return "integer" if kind == "real" else kind


def _within_assumed_sign(bounds: Range, assumed: AssumedRange, kind: VariableKind) -> Range:
    """Narrow the bounds to the symbol's sign. Only a discrete variable can be kept strictly away from zero."""
    lower, upper = bounds
    is_discrete = kind not in ("real", "decision")
    margin = fmpq(1 if assumed.is_nonzero and is_discrete else 0)
    if assumed.is_nonnegative or kind == "binary":
        lower = margin if lower is None else max(lower, margin)
    if assumed.is_nonpositive:
        upper = -margin if upper is None else min(upper, -margin)
    return lower, upper


def _may_be_zero(variable: Variable) -> bool:
    lower, upper = variable.lower, variable.upper
    return variable.kind != "spin" and (lower is None or lower <= 0) and (upper is None or upper >= 0)


def _without_unknowns(symbols: Any) -> list[Any]:
    """Drop the unknown polynomials from a list of decisions. Their coefficients are decisions anyway."""
    return [
        symbol for symbol in forms.entries(symbols) if not (isinstance(symbol, sympy.Expr) and symbol.has(Coefficient))
    ]
