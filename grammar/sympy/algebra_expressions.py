"""Expands SymPy expressions with complex symbols, the imaginary unit or noncommuting symbols."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from numbers import Complex, Real
from typing import Any

import sympy

from popc.grammar.shared import validation
from popc.grammar.shared.algebras.complex_numbers import IM, ComplexArithmetic
from popc.grammar.shared.algebras.real_parts import RealPartsArithmetic, sum_of_parts, variables_of_parts
from popc.grammar.shared.algebras.words import WordArithmetic, conjugate_variables
from popc.grammar.shared.expansion.values import Modulus, Side, Value
from popc.grammar.sympy import assumptions, forms
from popc.grammar.sympy.expressions import SympyExpressions
from popc.grammar.sympy.operator_terms import StateFunctional
from popc.ir.algebra.words import PAULI_KINDS
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Variable, VariableKind
from popc.ir.polynomial import Polynomial

TRIPLES = (
    "pauli is a list of triples of operators, as in [(X1, Y1, Z1), (X2, Y2, Z2)], or of equally long lists of them"
)
GROUPS = "commuting is a list of tuples, as in [(A, B)] or [([A1, A2], [B1, B2])]"


class ComplexSympyExpressions(SympyExpressions, ComplexArithmetic, ABC):
    """Expands the forms that all problems with complex numbers have."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._listed_kinds: dict[Any, VariableKind] = {}
        self.conjugated_reals: dict[Any, None] = {}
        """The plain symbols, which are read as real, of which a conjugate or a real or imaginary part was taken."""

    def note_kinds(self, kinds: Mapping[VariableKind, Any]) -> None:
        """Record the lists of symbols by kind. This comes before any symbol is met."""
        for kind, symbols in kinds.items():
            self._listed_kinds |= {item: kind for item in forms.entries(symbols) if isinstance(item, sympy.Basic)}

    def _listed_kind(self, symbol: Any) -> VariableKind:
        return self._listed_kinds.get(symbol, self._listed_kinds.get(forms.family_of(symbol), "real"))

    def _is_complex(self, symbol: Any) -> bool:
        return self._listed_kind(symbol) == "complex" or assumptions.is_complex(symbol)

    def _add_symbol(self, symbol: Any) -> None:
        if not self._is_complex(symbol):
            self._append(symbol)
            return
        assumptions.check_may_be_any_complex_number(symbol)
        if self._listed_kind(symbol) not in ("real", "complex"):
            raise PopcError(f"{symbol} cannot be both complex and {self._listed_kind(symbol)}")
        self._add_complex(symbol)

    @abstractmethod
    def _add_complex(self, symbol: Any) -> None:
        """Give a complex symbol its two variables."""

    def _add_letters(self, variables: Mapping[Any, Variable]) -> list[int]:
        """Add variables that stay together in this order, each under the SymPy object that stands for it."""
        numbers = [self._append(symbol) for symbol in variables]
        self.letters |= dict(zip(numbers, variables.values()))
        self.companions |= dict.fromkeys(numbers, numbers)
        return numbers

    def _side(self, given: Any) -> Side:
        """Leave an outermost Abs(p) undone, since it may only be needed squared. SymPy writes Abs(2*p) as 2*Abs(p)."""
        if isinstance(given, sympy.Abs | sympy.Mul):
            factor, rest = given.as_coeff_Mul()
            if isinstance(rest, sympy.Abs) and factor > 0:
                return Modulus(self.product([self._value(factor), self._value(rest.args[0])], at=0), at=0)
        return self._value(given)

    def _power(self, base: Any, exponent: Value) -> Value:
        if not isinstance(base, sympy.Abs):
            return super()._power(base, exponent)
        _check_is_of_a_number(base)
        return self.power_of_modulus(Modulus(self._value(base.args[0]), at=0), exponent, at=0)

    def _other_value(self, given: Any) -> Value:
        if given is sympy.I:
            return IM
        if isinstance(given, Complex) and not isinstance(given, Real):
            imaginary = self.product([IM, self._value(given.imag)], at=0)
            return self.total([("+", self._value(given.real)), ("+", imaginary)], at=0)
        if isinstance(given, sympy.adjoint):
            return self.adjoint(self._value(given.args[0]), at=0)
        if isinstance(given, forms.COMPLEX_FUNCTIONS):
            return self._complex_function(given)
        return self._constant(given)

    def _complex_function(self, given: Any) -> Value:
        _check_is_of_a_number(given)
        (argument,) = given.args
        value = self._value(argument)
        for symbol in forms.symbols_written(argument):
            if symbol in self.symbols and self.symbols[symbol] not in self.letters and not symbol.is_real:
                self.conjugated_reals[symbol] = None
        methods = {sympy.conjugate: self.adjoint, sympy.re: self.real_part, sympy.im: self.imaginary_part}
        return methods[type(given)](value, 0)


def _check_is_of_a_number(call: Any) -> None:
    """SymPy reorders products with Abs, re or im of an operator, and its conjugate of a product is not the adjoint."""
    if not call.args[0].is_commutative:
        raise PopcError(f"SymPy treats {forms.quoted(call)} as a function of a number; write it with sympy.adjoint")


class RealPartsSympyExpressions(ComplexSympyExpressions, RealPartsArithmetic):
    """Expands each complex symbol as x + I*y. It is among the `symbols` with the number of x."""

    def _add_complex(self, symbol: Any) -> None:
        real, imaginary = variables_of_parts(forms.name_of(symbol))
        self._add_letters({symbol: real, sympy.im(symbol): imaginary})

    def _variable(self, number: int) -> Polynomial:
        return sum_of_parts(*self.companions[number]) if number in self.companions else super()._variable(number)


class WordSympyExpressions(ComplexSympyExpressions, WordArithmetic):
    """Expands expressions to words in operators, complex symbols and their conjugates."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._triples: dict[Any, Sequence[Any]] = {}
        """The triple in `pauli` to which each of its operators or families belongs."""

    def _add_complex(self, symbol: Any) -> None:
        variable, conjugate = conjugate_variables(forms.name_of(symbol))
        self.add_conjugates(*self._add_letters({symbol: variable, sympy.conjugate(symbol): conjugate}))

    def _add_symbol(self, symbol: Any) -> None:
        if not forms.is_operator(symbol):
            super()._add_symbol(symbol)
        elif symbol in self._triples:
            self._add_operators(self._triples[symbol], PAULI_KINDS)
        elif forms.family_of(symbol) in self._triples:
            self._add_operators([family[symbol.indices] for family in self._triples[symbol.base]], PAULI_KINDS)
        else:
            listed = self._listed_kind(symbol)
            if listed not in validation.KINDS_OF_OPERATORS:
                raise PopcError(f"{symbol} does not commute, so it is a Hermitian operator, and cannot be {listed}")
            self._add_operators([symbol], [validation.KINDS_OF_OPERATORS[listed]])

    def _add_operators(self, symbols: Sequence[Any], kinds: Sequence[VariableKind]) -> None:
        """Add one operator, or the three matrices of a qubit."""
        for symbol, kind in zip(symbols, kinds):
            assumptions.check_may_be_any_hermitian_operator(symbol)
            if kind in PAULI_KINDS and (symbol in self.symbols or self._listed_kind(symbol) != "real"):
                raise PopcError(f"{symbol} is a Pauli matrix of one qubit, and cannot be anything else as well")
        variables = {symbol: Variable(forms.name_of(symbol), kind=kind) for symbol, kind in zip(symbols, kinds)}
        for number, kind in zip(self._add_letters(variables), kinds):
            self.add_operator(number, kind)

    def _is_symbol(self, given: Any) -> bool:
        return forms.is_symbol(given) or forms.is_hermitian_operator(given)

    def _value(self, given: Any) -> Value:
        is_of_operators = isinstance(given, forms.UNEVALUATED) and not given.args[0].is_commutative
        return self._sum_or_product(given) if is_of_operators else super()._value(given)

    def _sum_or_product(self, given: Any) -> Value:
        """Carry out a Sum or a Product term by term, since SymPy's closed forms may reorder the operators."""
        if not isinstance(given, sympy.Sum | sympy.Product):
            self.needs_real_model(f"a {type(given).__name__} of them", at=0)
        *inner, (index, first, last) = given.limits
        if not (first.is_Integer and last.is_Integer and first <= last + 1):
            raise PopcError(f"{forms.quoted(given)} needs a range from one whole number up to another")
        self.check("terms", int(last - first) + 1, "this range has {} terms", at=0)
        body = type(given)(given.function, *inner) if inner else given.function
        values = (self._value(body.subs(index, number)) for number in range(first, last + 1))
        if isinstance(given, sympy.Product):
            return self.product(values, at=0)
        return self.total((("+", value) for value in values), at=0)

    def _other_value(self, given: Any) -> Value:
        if isinstance(given, StateFunctional):
            return self.expectation(given.functional, self._value(given.args[0]), at=0)
        if not forms.is_quantum(given):
            return super()._other_value(given)
        from sympy.physics.quantum import AntiCommutator, Commutator

        if isinstance(given, Commutator | AntiCommutator):
            first, second = map(self._value, given.args)
            sign = "-" if isinstance(given, Commutator) else "+"
            return self.total([("+", self.product([first, second], 0)), (sign, self.product([second, first], 0))], 0)
        if not forms.is_hermitian_operator(given):
            advice = "use HermitianOperator or noncommuting symbols, and list Pauli matrices in pauli=[...]"
            raise PopcError(f"popc does not take {forms.quoted(given)}, of the class {type(given).__name__}; {advice}")
        return self._variable(self.number_of(given))

    # The arguments `pauli` and `commuting`

    def note_qubits(self, pauli: Any) -> None:
        """Record the triples of Pauli matrices, and meet those that are no families."""
        triples = list(_triples(pauli))
        for triple in triples:
            for member in triple:
                _check_is_operator(member, "pauli")
                if member in self._triples:
                    raise PopcError(f"{member} stands twice in pauli")
                self._triples[member] = triple
        for first, *_ in triples:
            if not isinstance(first, sympy.IndexedBase):
                self.number_of(first)

    def note_commuting(self, commuting: Any) -> None:
        """Let operators commute as the tuples say. A family stands for those of its entries that have been met."""
        for line in forms.listed(commuting):
            if not isinstance(line, list | tuple):
                raise PopcError(GROUPS)
            self.commute([self._operators_of(group) for group in line], at=0)

    def _operators_of(self, group: Any) -> list[int]:
        numbers = []
        for member in forms.entries(group):
            _check_is_operator(member, "commuting")
            if isinstance(member, sympy.IndexedBase):
                numbers += [number for symbol, number in self.symbols.items() if forms.family_of(symbol) == member]
            else:
                numbers.append(self.number_of(member))
        return numbers


def _check_is_operator(given: Any, argument: str) -> None:
    if not forms.is_operator(given):
        example = "sympy.Symbol('A', commutative=False)"
        raise PopcError(f"{argument} takes operators, such as {example}, and {forms.quoted(given)} is none")


def _triples(pauli: Any) -> Iterator[Sequence[Any]]:
    """Yield the triples of operators or of families. A triple of lists gives one for each position."""
    given = list(forms.listed(pauli))
    is_one_triple = bool(given) and all(isinstance(item, sympy.Expr) for item in given)
    for triple in [given] if is_one_triple else given:
        columns = [forms.entries(member) for member in forms.listed(triple)]
        if len(columns) != len(PAULI_KINDS) or len(set(map(len, columns))) > 1:
            raise PopcError(TRIPLES)
        for members in zip(*columns):
            if len({isinstance(member, sympy.IndexedBase) for member in members}) > 1:
                raise PopcError(TRIPLES)
            yield members
