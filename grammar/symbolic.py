"""Between SymPy and the model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpq

from popc.grammar import validation
from popc.grammar.arithmetic import Arithmetic, Value, as_number, as_polynomial
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Constraint, MatrixConstraint, Model, Pattern, Variable
from popc.ir.polynomial import Polynomial, Rational, exponents


def to_sympy(value: Polynomial | Rational, symbols: Sequence[Any] = ()) -> Any:
    terms = as_polynomial(value).terms.items()
    return sympy.Add(
        *(sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *(symbols[v] ** e for v, e in exponents(m))) for m, c in terms)
    )


class SympyReader(Arithmetic):
    def __init__(self, limits: Limits) -> None:
        super().__init__(limits, lambda at: None)
        self.symbols: dict[Any, int] = {}

    def index(self, symbol: Any) -> int:
        if not isinstance(symbol, sympy.Symbol | sympy.Indexed):
            raise PopcError(f"{symbol!r} is not a SymPy symbol")
        return self.symbols.setdefault(symbol, len(self.symbols))

    def value(self, given: Any) -> Value:
        if isinstance(given, str | bytes):
            raise PopcError("text is not evaluated here: give a SymPy expression, or call popc.parse(text)")
        if isinstance(given, sympy.Symbol | sympy.Indexed):
            return Polynomial.monomial((self.index(given),))
        if isinstance(given, sympy.Add):
            return Polynomial.sum(as_polynomial(self.value(part)) for part in given.args)
        if isinstance(given, sympy.Mul):
            return self.product(map(self.value, given.args), 0)
        if isinstance(given, sympy.Pow):
            return self.power(self.value(given.base), self.value(given.exp), 0)
        if isinstance(given, sympy.Poly):
            return self.value(given.as_expr())
        if isinstance(given, sympy.Sum | sympy.Product) and not (done := given.doit()).has(type(given)):
            return self.value(done)
        if hasattr(given, "denominator"):
            return fmpq(*map(int, Fraction(int(given.numerator), int(given.denominator)).as_integer_ratio()))
        if isinstance(given, sympy.Float) or (hasattr(given, "__float__") and not isinstance(given, sympy.Basic)):
            return self.number(repr(float(given)), 0)
        raise PopcError(f"{str(given)[:80]} is not a polynomial with rational coefficients")

    def polynomial(self, given: Any) -> Polynomial:
        return self.finished(self.value(given), 0)

    def constraint(self, relation: Any) -> Constraint:
        if relation is True or relation is False or isinstance(relation, sympy.logic.boolalg.BooleanAtom):
            if relation is False:
                raise PopcError("a constraint is plain False; SymPy's == compares expressions, so write sympy.Eq(a, b)")
            return Constraint("inequality", Polynomial.constant(1 if relation else -1))
        if isinstance(relation, sympy.StrictLessThan | sympy.StrictGreaterThan):
            raise PopcError(f"the strict inequality {relation} may have no minimum; write <= or >=")
        if not isinstance(relation, sympy.Eq | sympy.LessThan | sympy.GreaterThan):
            raise PopcError(f"{str(relation)[:80]} is not a constraint; write a <= b, a >= b or sympy.Eq(a, b)")
        difference = self.polynomial(relation.lhs) - self.polynomial(relation.rhs)
        kind: Any = "equation" if isinstance(relation, sympy.Eq) else "inequality"
        return Constraint(kind, -difference if isinstance(relation, sympy.LessThan) else difference)

    def bound(self, given: Any) -> Rational | None:
        if given is None or given in (sympy.oo, -sympy.oo):
            return None
        if (number := as_number(self.polynomial(given))) is None:
            raise PopcError(f"the bound {given} is not a number")
        return number

    def pattern(self, given: Any) -> Pattern:
        kind, *arguments = given
        if kind == "shift":
            return validation.shifted(self.polynomial(arguments[0]), self.pattern(arguments[1]))
        return validation.pattern(kind, [self.polynomial(argument) for argument in arguments], self.limits)

    def model(
        self,
        objective: Any,
        constraints: Iterable[Any],
        bounds: Mapping[Any, Any],
        sense: Any,
        kinds: Mapping[Any, Iterable[Any]],
        nonnegative: Iterable[Any],
        psd: Iterable[Any],
        patterns: Iterable[Any],
    ) -> tuple[Model, list[Any]]:
        """The model, with its variables in the natural order of their names, and their symbols."""
        if sense not in ("minimize", "maximize"):
            raise PopcError(f"sense is 'minimize' or 'maximize', not {sense!r}")
        kind_of = {self.index(symbol): kind for kind, symbols in kinds.items() for symbol in symbols}
        stated = [
            *map(self.constraint, constraints),
            *(Constraint("nonnegative", self.polynomial(p)) for p in nonnegative),
        ]
        rows = ([list(map(self.polynomial, row)) for row in (m.tolist() if hasattr(m, "tolist") else m)] for m in psd)
        matrices = tuple(MatrixConstraint(validation.symmetric(matrix)) for matrix in rows)
        cost, own = self.polynomial(objective), tuple(map(self.pattern, patterns))
        ends = {self.index(symbol): tuple(map(self.bound, pair)) for symbol, pair in bounds.items()}
        variables: list[Variable] = []
        for symbol, k in self.symbols.items():
            if len(ends.setdefault(k, (None, None))) != 2:
                raise PopcError(f"the bounds of {symbol} must be a pair (lower, upper)")
            lower, upper = ends[k]
            lower = max(lower or fmpq(0), fmpq(0)) if symbol.is_nonnegative else lower
            upper = min(upper or fmpq(0), fmpq(0)) if symbol.is_nonpositive else upper
            variables.append(
                validation.variable(str(symbol).replace(", ", ","), lower, upper, kind_of.get(k, "real"), None)
            )
        if len({variable.name for variable in variables}) < len(variables):
            raise PopcError("two different symbols have the same name")
        model = Model(tuple(variables), cost, sense, tuple(stated), matrices, own)
        if model.is_sos_program:
            decisions = {k for k, kind in kind_of.items() if kind == "decision"}
            validation.check_decisions("objective", [cost], decisions)
            for c in stated:
                validation.check_decisions(
                    "nonnegative" if c.kind == "nonnegative" else "constraint", [c.polynomial], decisions
                )
            for matrix in matrices:
                validation.check_decisions("constraint", sum(matrix.matrix, ()), decisions)
        order = sorted(range(len(variables)), key=lambda k: validation.natural(variables[k].name))
        symbols = list(self.symbols)
        return model.reordered(order), [symbols[k] for k in order]
