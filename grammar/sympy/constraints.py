"""Reads SymPy relations, claims and matrices as the constraints of a model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from popc.grammar.shared import validation
from popc.grammar.shared.expansion.sos.statements import as_claims
from popc.grammar.sympy import forms
from popc.grammar.sympy.expressions import SympyExpressions
from popc.grammar.sympy.sos_terms import On
from popc.ir.errors import PopcError
from popc.ir.model import Constraint, MatrixConstraint
from popc.ir.polynomial import Polynomial

PLAIN_TRUE = "plain True, which may come from SymPy's == or !=, since they compare expressions"
EVALUATED_TO_FALSE = "SymPy evaluated a constraint to False before popc saw it"


class GivenConstraint(NamedTuple):
    """A constraint, together with the expressions that it came from."""

    constraint: Constraint
    given: Any
    """The expressions as the user wrote them."""


class SympyConstraints:
    """Turns the `constraints`, `nonnegative` and `psd` arguments of a problem into constraints."""

    def __init__(self, expressions: SympyExpressions) -> None:
        self._expressions = expressions
        self.remarks: dict[str, None] = {}
        """Remarks on the relations that SymPy had already decided, as an ordered set."""

    def constraints(self, relations: Any) -> Iterator[GivenConstraint]:
        """Yield the constraints of a relation, or of a nested list of relations."""
        for relation in forms.listed(relations):
            if isinstance(relation, On):
                yield from self._claim_on(relation, self.constraints(relation.claim))
            elif isinstance(relation, sympy.And):
                yield from self.constraints(relation.args)
            elif relation is True:
                self.remarks[f"a constraint is left out: it is {PLAIN_TRUE}"] = None
            elif isinstance(relation, BooleanAtom):
                # SymPy has decided it from the symbols' assumptions.
                if not relation:
                    self.remarks[EVALUATED_TO_FALSE] = None
                    yield GivenConstraint(Constraint("inequality", Polynomial.constant(-1)), ())
            elif isinstance(relation, list | tuple):
                yield from self.constraints(relation)
            elif isinstance(relation, sympy.Eq) and (forms.is_matrix(relation.lhs) or forms.is_matrix(relation.rhs)):
                yield from self._matrix_equations(relation.lhs, relation.rhs)
            elif isinstance(relation, sympy.Eq):
                yield from self._related("equation", relation.lhs, relation.rhs)
            elif isinstance(relation, sympy.LessThan | sympy.GreaterThan):
                yield from self._related("inequality", relation.gts, relation.lts)
            else:
                raise forms.not_a_constraint(relation)

    def _related(self, kind: Literal["equation", "inequality"], above: Any, below: Any) -> Iterator[GivenConstraint]:
        expressions = self._expressions
        sides = expressions.side(above), expressions.side(below)
        for excess in expressions.excesses(*sides, at=0, is_equation=kind == "equation"):
            yield GivenConstraint(Constraint(kind, expressions.finished(excess, at=0)), (above, below))

    def _matrix_equations(self, left: Any, right: Any) -> Iterator[GivenConstraint]:
        """Yield an equation for each entry. A side that is no matrix is compared with every entry of the other."""
        both = [forms.entries(left), forms.entries(right)]
        if len({side.shape for side in (left, right) if forms.is_matrix(side)}) > 1:
            raise PopcError(f"the sides of an equation have the shapes {left.shape} and {right.shape}")
        count = max(map(len, both))
        for above, below in zip(*(side * (count // len(side)) for side in both)):
            yield from self._related("equation", above, below)

    def claims(self, nonnegative: Any) -> list[GivenConstraint]:
        return [claim for given in forms.listed(nonnegative) for claim in self._claim(given)]

    def _claim(self, given: Any) -> Iterator[GivenConstraint]:
        """Yield the claims for an item of `nonnegative`, which is a polynomial or a relation."""
        if isinstance(given, On):
            yield from self._claim_on(given, self._claim(given.claim))
        elif given is True:
            raise PopcError(f"a claim is {PLAIN_TRUE}; write sympy.Eq(a, b) or a >= b")
        elif isinstance(given, Relational | BooleanAtom | sympy.And | bool):
            yield from _as_claims(self.constraints([given]), domain=())
        else:
            yield GivenConstraint(Constraint("nonnegative", self._expressions.polynomial(given)), ())

    def _claim_on(self, given: On, stated: Iterable[GivenConstraint]) -> Iterator[GivenConstraint]:
        """Yield the claims of `popc.on`.

        They are claims even if SymPy has found every relation of the domain to be true.
        """
        return _as_claims(stated, self.domain(given))

    def domain(self, given: On) -> tuple[Constraint, ...]:
        if has_own_domain((given.claim, *given.domain)):
            raise PopcError("popc.on takes one claim, and then all the relations of its domain")
        return tuple(constraint for constraint, _ in self.constraints(given.domain))

    def matrix(self, given: Any) -> MatrixConstraint:
        if isinstance(given, On):
            return replace(self.matrix(given.claim), is_claim=True, domain=self.domain(given))
        given = forms.explicit(given) if forms.is_matrix(given) else given
        rows = given.tolist() if hasattr(given, "tolist") else given
        expressions = self._expressions
        values = [list(map(expressions.value, forms.listed(row))) for row in forms.listed(rows)]
        entries = [
            [expressions.finished(entry, at=0) for entry in row] for row in expressions.real_matrix(values, at=0)
        ]
        return MatrixConstraint(validation.symmetric(entries))


def _as_claims(stated: Iterable[GivenConstraint], domain: tuple[Constraint, ...]) -> Iterator[GivenConstraint]:
    """Turn constraints into claims on a domain.

    A relation that SymPy has found to be true leaves the claim 0 >= 0, so that the problem is still a program.
    """
    constraints = [constraint for constraint, _ in stated] or [Constraint("nonnegative", Polynomial())]
    for constraint in constraints:
        for claim in as_claims(replace(constraint, domain=domain)):
            yield GivenConstraint(claim, ())


def has_own_domain(given: Any) -> bool:
    """Tell whether this is a `popc.on` claim, or a list with one in it."""
    return isinstance(given, On) or (isinstance(given, list | tuple) and any(map(has_own_domain, given)))
