"""Builds a model from the SymPy expressions that are passed to `popc.Problem`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy

from popc.grammar.shared import patterns as pattern_rules
from popc.grammar.shared import validation
from popc.grammar.shared.expansion.function_table import DECISION_IN_FUNCTION
from popc.grammar.shared.expansion.sos.statements import StatementClassifier, check_objective
from popc.grammar.shared.expansion.values import Value
from popc.grammar.shared.lifting.problem import lifted
from popc.grammar.sympy import forms
from popc.grammar.sympy.arguments import ProblemArguments
from popc.grammar.sympy.assumptions import range_of
from popc.grammar.sympy.constraints import GivenConstraint, SympyConstraints, has_own_domain
from popc.grammar.sympy.expressions import SympyExpressions
from popc.grammar.sympy.lost_claims import check_no_claim_was_lost, decisions_of
from popc.grammar.sympy.sos_terms import Coefficient, On
from popc.grammar.sympy.variables import SympyVariables
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Constraint, Model, Pattern, Unknown, Variable, VariableSet
from popc.ir.polynomial import Polynomial
from popc.ir.reading import Reading


def _check_sense_and_bounds(sense: Any, bounds: Any) -> None:
    if sense not in ("minimize", "maximize"):
        raise PopcError(f"sense is 'minimize' or 'maximize', not {sense!r}")
    if not isinstance(bounds, Mapping) and len(list(forms.listed(bounds))) != 2:
        raise PopcError("bounds is one pair for all variables, or maps each symbol to a pair, as in {x: (0, 1)}")


class DraftProblem(NamedTuple):
    """A problem whose arguments have all been expanded, with its variables in the order in which they were met."""

    model: Model
    stated: Sequence[GivenConstraint]
    matrices: Sequence[Any]
    """The matrices as the user gave them."""
    declared: SympyVariables
    listed: list[int] | None
    """The numbers of the symbols in the argument `variables`, if that was given."""
    symbols_by_name: dict[str, Any]

    def with_irrational_bounds(self, model: Model) -> Model:
        return replace(model, constraints=(*model.constraints, *self.declared.irrational_bounds))


class SympyReader(SympyExpressions):
    """Reads one whole problem, or the expressions of one call such as `popc.mean`."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._given: list[Any] = []
        """The arguments in which a `popc.on` or an unknown polynomial would make the problem a program."""
        self._states_program = False
        """Whether the other arguments already make it one."""

    def model(self, given: ProblemArguments) -> tuple[Model, dict[str, Any]]:
        """Return the model, in the order of `variables` or else in natural order, and the user's symbols by name."""
        draft = self._draft(given)
        model = draft.model
        validation.check_patterns(model, self.limits)
        if model.is_sos_program:
            model = self._as_program(model, draft.stated, draft.matrices, draft.declared)
        decisions = forms.entries(given.kinds["decision"])
        if decisions or model.is_sos_program:
            check_no_claim_was_lost(model, decisions, self.symbols)
        arrange = partial(self._in_final_order, listed=draft.listed)
        return lifted(self, draft.with_irrational_bounds(model), arrange), draft.symbols_by_name

    def _draft(self, given: ProblemArguments) -> DraftProblem:
        _check_sense_and_bounds(given.sense, given.bounds)
        listed = None if given.variables is None else self.distinct_numbers(given.variables)
        kinds = {kind: forms.entries(symbols) for kind, symbols in given.kinds.items()}
        declared = SympyVariables(self, kinds)

        # Whether this is a program decides how a ratio is read, and so must be known before any expression is.
        objective, psd = given.objective, given.psd
        constraints, nonnegative = list(forms.listed(given.constraints)), list(forms.listed(given.nonnegative))
        given_matrices = [psd] if forms.is_matrix(psd) else list(forms.listed(psd))
        self._given = [objective, constraints, given_matrices]
        self._states_program = bool(nonnegative or kinds["decision"])

        relations = SympyConstraints(self)
        stated = [*relations.constraints(constraints), *relations.claims(nonnegative)]
        matrices = tuple(map(relations.matrix, given_matrices))
        with self.noting_summands() as summands:
            polynomial = Polynomial() if objective is None else self.polynomial(objective)
        # The variables are built last, when every symbol has been met.
        model = Model(
            objective=polynomial,
            sense=given.sense,
            constraints=tuple(constraint for constraint, _ in stated),
            matrices=matrices,
            summands=tuple(summands),
            patterns=tuple(map(self._pattern, forms.listed(given.patterns))),
            sets=tuple(map(self._set, forms.listed(given.sets))),
            unknowns=self._unknowns(),
            variables=declared.variables(given.bounds),
            rounded=self.rounded,
            reading=Reading(remarks=(*relations.remarks, *declared.remarks(), *self._remarks())),
        )

        if objective is None and not (model.is_constrained or model.is_sos_program):
            raise PopcError("the problem has no objective and no constraint")
        by_name = {variable.name: symbol for variable, symbol in zip(model.variables, self.symbols)}
        return DraftProblem(model, stated, given_matrices, declared, listed, by_name)

    def _remarks(self) -> Iterator[str]:
        """Yield the remarks on the expressions. A problem in real variables has none."""
        yield from ()

    def _in_final_order(self, model: Model, listed: list[int] | None) -> Model:
        """Reorder the user's variables. Those of ratios and functions stay last."""
        own = len(self.symbols)
        return model.reordered([*self._final_order(model.variables[:own], listed), *range(own, len(model.variables))])

    def _final_order(self, variables: Sequence[Variable], listed: list[int] | None) -> list[int]:
        """Order the variables: those that the user listed, then the others in natural order, each with its companions.

        Only decisions may go unlisted.
        """

        def with_companions(numbers: Iterable[int]) -> dict[int, None]:
            return dict.fromkeys(each for number in numbers for each in self.companions.get(number, [number]))

        first = with_companions(listed or [])
        symbols = list(self.symbols)
        names = {
            number: forms.name_of(symbols[number]) if number in self.letters else variable.name
            for number, variable in enumerate(variables)
            if number not in first and self.companions.get(number, [number])[0] == number
        }
        others = sorted(names, key=lambda number: validation.natural(names[number]))
        if listed is not None:
            for number in others:
                if variables[number].kind != "decision":
                    raise PopcError(f"{names[number]} is in the problem but not among its variables")
        return [*first, *with_companions(others)]

    # Sums-of-squares programs

    @cached_property
    def _is_reading_program(self) -> bool:
        if self._states_program or has_own_domain(self._given):
            return True
        return any(isinstance(symbol, Coefficient) for symbol in forms.symbols_written(self._given))

    def ratio(self, numerator: Value, divisors: list[Polynomial], at: int) -> Value:
        if self._is_reading_program:
            return self.times_reciprocals(numerator, divisors, at)
        return super().ratio(numerator, divisors, at)

    def _as_program(
        self, model: Model, stated: Sequence[GivenConstraint], matrices: Sequence[Any], declared: SympyVariables
    ) -> Model:
        """Sort the statements into claims, identities, conditions and the domain, by what they are written with."""
        decisions = decisions_of(model)
        for name, arguments, _ in self.functions.definitions.values():
            if name != "ratio" and not all(decisions.isdisjoint(argument.variables) for argument in arguments):
                raise PopcError(DECISION_IN_FUNCTION)
        check_objective(model.cost, decisions)
        rules = StatementClassifier(dict(enumerate(model.variables)), decisions, self)
        constraints = [
            plain for constraint, given in stated for plain in rules.plain(constraint, declared.kinds_written(given))
        ]
        plain_matrices = [
            rules.plain_matrix(matrix, declared.kinds_written(given)) for matrix, given in zip(model.matrices, matrices)
        ]
        return replace(model, constraints=tuple(constraints), matrices=tuple(plain_matrices))

    def domain_of_mean(self, relations: Sequence[Any]) -> list[Constraint]:
        """Read the domain of `popc.mean`.

        The sign of each symbol is a part of it, since SymPy turns x >= 0 into True for a nonnegative symbol.
        """
        # As in a program, a numerator stays in the open, so that a mean can reach it.
        self._states_program = True
        domain = list(SympyConstraints(self).domain(On(None, tuple(relations))))
        for symbol, number in self.symbols.items():
            if isinstance(symbol, Coefficient):
                raise PopcError("the domain of a mean holds no decision")
            assumed = range_of(symbol)
            if assumed.is_integer:
                raise PopcError(f"a mean is taken over real variables, and {symbol} is an integer symbol")
            signs = [sign for sign, holds in ((1, assumed.is_nonnegative), (-1, assumed.is_nonpositive)) if holds]
            domain += [Constraint("inequality", Polynomial.monomial((number,), sign)) for sign in signs]
        return domain

    def _unknowns(self) -> tuple[Unknown, ...]:
        """List the unknown polynomials, each with those of its coefficients that occur in the problem."""
        terms = defaultdict(list)
        for symbol, number in list(self.symbols.items()):
            if isinstance(symbol, Coefficient):
                terms[symbol.owner].append(self.polynomial(symbol.monomial).shifted((number,)))
        return tuple(Unknown(name, Polynomial.sum(parts)) for name, parts in terms.items())

    # Patterns and sets

    def _pattern(self, given: Any) -> Pattern:
        """Read a pattern, which `popc.patterns` gives as a tuple of its kind and its arguments."""
        is_pattern = isinstance(given, tuple) and len(given) > 1 and given[0] in (*pattern_rules.KINDS, "shift")
        if not is_pattern:
            raise PopcError(f"{forms.quoted(repr(given))} is not a pattern; make one with popc.patterns")
        kind, *arguments = given
        if kind == "shift":
            return pattern_rules.shifted(self.polynomial(arguments[0]), self._pattern(arguments[-1]))
        return pattern_rules.from_arguments(kind, list(map(self.polynomial, arguments)), self.limits)

    def _set(self, symbols: Any) -> VariableSet:
        if isinstance(symbols, sympy.Expr):
            raise PopcError("sets is a list of sets of symbols, as in [[x, y], [y, z]]")
        numbers = map(self.number_of, forms.listed(symbols))
        return tuple(sorted(each for number in numbers for each in self.companions.get(number, [number])))
