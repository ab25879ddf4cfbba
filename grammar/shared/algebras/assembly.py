"""The last step of reading a problem in complex variables or operators, which makes a model with an algebra.

It numbers the variables, brings each polynomial to its normal form, sorts the conditions on the state from those on the
operators, and refuses whatever must be Hermitian and is not.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from popc.grammar.shared.algebras.complex_numbers import HALF, TAKE_REAL_PART, has_letter
from popc.grammar.shared.algebras.signals import NeedsRealPartsError
from popc.grammar.shared.algebras.words import WordArithmetic
from popc.grammar.shared.expansion.function_table import EXPECTATION, IMAGINARY_UNIT
from popc.grammar.shared.expansion.sos.statements import as_claims
from popc.grammar.shared.expansion.written_squares import with_squares
from popc.ir.algebra.squares import WrittenSquare, written_squares
from popc.ir.algebra.words import OPERATOR_KINDS, Algebra, Rule
from popc.ir.errors import PopcError
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Polynomial, format_monomial

if TYPE_CHECKING:
    from popc.ir.algebra.word_orbits import WordOrbits

UNIT_VARIABLE = Variable("im", kind="imaginary unit")
TWO_LEVELS = (
    "this constraint has operators both inside and outside {0}(...); "
    "a condition on the state has them all inside, and a relation of operators has no {0}"
)
RATIONAL_DATA = "write a decimal, or a real variable with an equation, such as r >= 0 with r^2 == 2"


class StatementPlaces(NamedTuple):
    """The offsets in the text at which the objective and each of the constraints were stated."""

    objective: int
    constraints: Sequence[int]


def with_algebra(arithmetic: WordArithmetic, draft: Model, order: Sequence[int], places: StatementPlaces) -> Model:
    """Finish a model whose polynomials are as the arithmetic left them. `order` lists its variables in their order.

    Raises `NeedsRealPartsError` if the problem has no operators, and should be a real model.
    """
    _check_has_an_algebra(arithmetic, draft)
    return _Assembly(arithmetic, draft, order).model(places)


def _check_has_an_algebra(arithmetic: WordArithmetic, draft: Model) -> None:
    """Give up on a problem with an irrational constant, or with nothing but real variables."""
    used = {letter for polynomial in draft.polynomials() for letter in polynomial.variables}
    for number, at in arithmetic.functions.places.items():
        # A constant that is not used must still be defined, as a square root of a rational is.
        if number in used or arithmetic.rational_square(Polynomial.monomial((number,))) is None:
            arithmetic.needs_real_model("an irrational constant", at, RATIONAL_DATA)
    if not arithmetic.has_operators and not arithmetic.conjugates:
        raise NeedsRealPartsError


class _Assembly:
    """Works in an algebra that has the imaginary unit, and drops that letter at the end if nothing needs it."""

    def __init__(self, arithmetic: WordArithmetic, draft: Model, order: Sequence[int]) -> None:
        self._arithmetic = arithmetic
        self._draft = draft
        self._variables = (*(draft.variables[old] for old in order), UNIT_VARIABLE)
        self._number: Mapping[int, int] = {old: new for new, old in enumerate([*order, IMAGINARY_UNIT])}
        pairs = [(self._number[first], self._number[second]) for first, second in arithmetic.commuting]
        self._algebra = Algebra.of(self._variables, pairs, is_tracial=arithmetic.functional == "trace")
        self._unit = len(order)

    def model(self, places: StatementPlaces) -> Model:
        draft = self._draft
        objective = self._expected(draft.objective, "the objective", places.objective)
        constraints: list[Constraint] = []
        expectations: list[Constraint] = []
        for stated, at in zip(draft.constraints, places.constraints, strict=True):
            if stated.kind == "nonnegative" or stated.domain:
                constraints += [self._claim(claim, at) for claim in as_claims(stated)]
            elif has_letter(stated.polynomial, EXPECTATION):
                expectations.append(self._on_state(stated, at))
            else:
                constraints.append(self._on_operators(stated, at))
        model = replace(
            draft,
            variables=self._variables,
            objective=objective,
            constraints=tuple(constraints),
            expectations=tuple(expectations),
            summands=(),
            algebra=self._algebra,
        )
        if model.is_sos_program and objective.degree:
            cause = "a problem with operators has an objective or claims, and not both"
            raise self._arithmetic.error(cause, places.objective)
        return self._with_unit(model) if self._needs_unit(model) else self._without_unit(model)

    # The imaginary unit

    def _needs_unit(self, model: Model) -> bool:
        has_complex_letters = any(kind in ("complex", "pauli x") for kind in self._algebra.kinds)
        return has_complex_letters or any(has_letter(polynomial, self._unit) for polynomial in model.polynomials())

    def _without_unit(self, model: Model) -> Model:
        algebra = replace(self._algebra, kinds=self._algebra.kinds[:-1])
        return replace(model, variables=self._variables[:-1], algebra=algebra)

    def _with_unit(self, model: Model) -> Model:
        """Split each complex equation on the state into two real ones."""
        if any(variable.name == UNIT_VARIABLE.name for variable in self._variables[:-1]):
            cause = "this problem needs the name im for the imaginary unit; rename the variable"
            raise self._arithmetic.error(cause, at=0)
        return replace(model, expectations=tuple(chain.from_iterable(map(self._in_real_parts, model.expectations))))

    def _in_real_parts(self, expectation: Constraint) -> list[Constraint]:
        polynomial = expectation.polynomial
        parts = [self._hermitian_part(polynomial)]
        if not self._has_real_expectation(polynomial):
            parts.append(self._hermitian_part(-self._times_unit(polynomial)))
        return [replace(expectation, polynomial=part) for part in parts if part] or [expectation]

    def _times_unit(self, polynomial: Polynomial) -> Polynomial:
        return self._algebra.multiply(polynomial, Polynomial.monomial((self._unit,)))

    # Statements

    def _normal(self, polynomial: Polynomial) -> Polynomial:
        """Renumber a polynomial, drop its marks of expectations, and return its normal form."""
        number = self._number
        return self._algebra.collect(
            (tuple([number[letter] for letter in word if letter != EXPECTATION]), coefficient)
            for word, coefficient in polynomial.terms.items()
        )

    def _has_bare_operator(self, polynomial: Polynomial) -> bool:
        """Tell whether some operator stands outside every expectation."""
        operators = self._arithmetic.operators.keys()
        return any(EXPECTATION not in word and not operators.isdisjoint(word) for word in polynomial.terms)

    def _expected(self, polynomial: Polynomial, what: str, at: int) -> Polynomial:
        """Finish an objective, a claim or an inequality on the state, of which only the expectation counts."""
        if self._algebra.is_tracial and self._has_bare_operator(polynomial):
            cause = f"the problem has a trace, so {what} cannot be about eigenvalues; put its operators in trace(...)"
            raise self._arithmetic.error(cause, at)
        normal = self._normal(polynomial)
        if self._algebra.is_hermitian(normal):
            squares = [WrittenSquare(weight, self._normal(root)) for weight, root in written_squares(polynomial)]
            return with_squares(normal, squares)
        if not self._has_real_expectation(normal):
            raise self._not_hermitian(normal, what, at)
        return self._hermitian_part(normal)

    def _claim(self, claim: Constraint, at: int) -> Constraint:
        if any(has_letter(restriction.polynomial, EXPECTATION) for restriction in claim.domain):
            cause = "a claim's own domain has no expectation or trace; state that condition as a constraint"
            raise self._arithmetic.error(cause, at)
        domain = tuple(self._on_operators(restriction, at) for restriction in claim.domain)
        return replace(claim, polynomial=self._expected(claim.polynomial, "a claim", at), domain=domain)

    def _on_state(self, stated: Constraint, at: int) -> Constraint:
        if self._has_bare_operator(stated.polynomial):
            raise self._arithmetic.error(TWO_LEVELS.format(self._arithmetic.functional), at)
        if stated.kind == "equation":
            return stated.mapped(self._normal)
        return replace(stated, polynomial=self._expected(stated.polynomial, "an inequality", at))

    def _on_operators(self, stated: Constraint, at: int) -> Constraint:
        normal = self._normal(stated.polynomial)
        if stated.kind == "equation" or self._algebra.is_hermitian(normal):
            return replace(stated, polynomial=normal)
        if not self._is_hermitian_by_relations(normal):
            raise self._not_hermitian(normal, "an inequality", at)
        return replace(stated, polynomial=self._hermitian_part(normal))

    # Being Hermitian

    def _hermitian_part(self, polynomial: Polynomial) -> Polynomial:
        return (polynomial + self._algebra.adjoint(polynomial)) * HALF

    @cached_property
    def _with_swaps(self) -> Algebra:
        """The algebra in which each equation a b = b a or a b = -b a of the problem is a rule."""
        return replace(self._algebra, rules=tuple(self._stated_swaps()))

    def _stated_swaps(self) -> Iterator[Rule]:
        for stated in self._draft.constraints:
            if stated.kind != "equation" or stated.domain or has_letter(stated.polynomial, EXPECTATION):
                continue
            terms = sorted(self._normal(stated.polynomial).terms.items())
            if len(terms) == 2:
                (earlier, own), (later, other) = terms
                rule = Rule(later, 1 if own == -other else -1, earlier)
                if rule.is_swap and abs(own) == abs(other):
                    yield rule

    def _is_hermitian_by_relations(self, polynomial: Polynomial) -> bool:
        return self._with_swaps.is_hermitian(self._with_swaps.normal(polynomial))

    def _has_real_expectation(self, polynomial: Polynomial) -> bool:
        """Tell whether the real part of the state vanishes at im*p. A trace does so for more than the Hermitian p."""
        return not self._orbits.polynomial(self._times_unit(polynomial))

    @cached_property
    def _orbits(self) -> WordOrbits:
        """The import is late because it brings in NumPy, which reading otherwise does without."""
        from popc.ir.algebra.word_orbits import WordOrbits

        return WordOrbits(self._with_swaps)

    def _not_hermitian(self, polynomial: Polynomial, what: str, at: int) -> PopcError:
        """Return the error for a polynomial that differs from its adjoint, which names a term that is at fault."""
        algebra = self._with_swaps
        reduced = algebra.normal(polynomial)
        excess = reduced - algebra.adjoint(reduced)
        word = min((word for word in excess.terms if word in reduced.terms), key=algebra.rank)
        term = format_monomial(word, lambda letter: self._variables[letter].name)
        if not any(algebra.kinds[letter] in OPERATOR_KINDS for letter in word):
            cause = f"{what} is not real-valued, since its term in {term} lacks its conjugate; {TAKE_REAL_PART}"
        else:
            cause = (
                f"{what} is not Hermitian, since its term in {term} lacks its adjoint; "
                "write A*B + B*A for a product of two operators, or declare that they commute"
            )
        return self._arithmetic.error(cause, at)
