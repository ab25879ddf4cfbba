"""A problem or a sums-of-squares program together with its answer, and its text in the .pop language."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from flint import fmpq

from known.algebra import (
    VARIABLE,
    Curve,
    Expression,
    Extended,
    Matrix,
    Polynomial,
    are_whole,
    limit,
    polynomial,
    principal_minors,
    stays_nonnegative,
    value_at,
)


@dataclass(frozen=True)
class Domain:
    """An interval, of which a binary variable or a spin takes only the two ends."""

    lower: fmpq | int | None = None
    upper: fmpq | int | None = None
    kind: Literal["real", "binary", "spin", "integer"] = "real"

    def conditions(self, variable: Polynomial) -> Iterator[Polynomial]:
        """Polynomials that are all nonnegative exactly on the domain, or for an integer on its interval."""
        if self.lower is not None:
            yield variable - self.lower
        if self.upper is not None:
            yield self.upper - variable
        if self.kind in ("binary", "spin"):
            yield (variable - self.lower) * (variable - self.upper)

    @property
    def values(self) -> Sequence[fmpq | int]:
        """Of a discrete variable with both ends."""
        return range(self.lower, self.upper + 1) if self.kind == "integer" else (self.lower, self.upper)

    def __str__(self) -> str:
        if self.kind in ("binary", "spin"):
            return self.kind
        lower = "-inf" if self.lower is None else self.lower
        upper = "inf" if self.upper is None else self.upper
        interval = f"in [{lower}, {upper}]"
        return f"integer {interval}" if self.kind == "integer" else interval


FREE = Domain()
POSITIVE = Domain(lower=0)
BINARY = Domain(0, 1, "binary")
SPIN = Domain(-1, 1, "spin")


class Square(NamedTuple):
    """weight * root^2."""

    weight: fmpq | int
    root: Polynomial


def sum_of(squares: Sequence[Square]) -> Polynomial:
    return polynomial(sum(weight * root**2 for weight, root in squares))


@dataclass(frozen=True)
class Goal:
    """Minimize the cost over the named unknowns. With `maximize`, the text maximizes its negative."""

    domains: Mapping[str, Domain]
    cost: Polynomial
    best: Curve | None
    """A minimizer, or else a feasible curve on which the cost tends to its infimum. None if nothing is feasible."""
    maximize: bool = False

    @cached_property
    def optimum(self) -> Extended:
        """The infimum of the cost: infinity if nothing is feasible, and minus infinity if there is no bound."""
        return math.inf if self.best is None else self.cost_on(self.best)

    def cost_on(self, curve: Curve) -> Extended:
        """Its value at a point, or its limit along a curve."""
        return limit(self.cost, curve)

    @property
    def sign(self) -> int:
        """The factor between the cost and the objective that popc reports."""
        return -1 if self.maximize else 1

    def domain_conditions(self) -> Iterator[Polynomial]:
        for name, domain in self.domains.items():
            yield from domain.conditions(VARIABLE[name])

    def _declarations(self, keyword: str) -> list[str]:
        return [f"{keyword} {name} {domain}" for name, domain in self.domains.items()]

    def _objective(self, cost: str) -> str:
        return f"maximize -({cost})" if self.maximize else f"minimize {cost}"


@dataclass(frozen=True)
class Case(Goal):
    inequalities: Sequence[Polynomial] = ()
    equations: Sequence[Polynomial] = ()
    matrices: Sequence[Matrix] = ()
    squares: Sequence[Square] = ()
    """The squares that the text of the cost leaves unexpanded."""

    @property
    def sides(self) -> list[Polynomial]:
        """The scalar constraints as inequalities, of which an equation is two."""
        return [*self.inequalities, *self.equations, *(-equation for equation in self.equations)]

    @cached_property
    def conditions(self) -> list[Polynomial]:
        """Polynomials that are all nonnegative exactly on the feasible set, but for the integers being whole."""
        conditions = [*self.domain_conditions(), *self.sides]
        for matrix in self.matrices:
            conditions += principal_minors(matrix)
        return conditions

    def contains(self, curve: Curve) -> bool:
        """Whether a point is exactly feasible, or a curve is for all large t at which its integers are whole."""
        integers = [curve[name] for name, domain in self.domains.items() if domain.kind == "integer"]
        return are_whole(integers) and all(stays_nonnegative(each, curve) for each in self.conditions)

    def shortfall(self, curve: Curve) -> Extended:
        """By how much a point misses the constraints that are not polynomials. This kind of case has none."""
        return Fraction(0)

    def in_own_names(self, reported: Mapping[str, Fraction]) -> Mapping[str, Fraction]:
        """A point that popc reports, by the names of the domains."""
        return reported

    def cost_text(self) -> str:
        written = [f"{weight}*({root})^2" for weight, root in self.squares]
        rest = self.cost - sum_of(self.squares)
        return " + ".join([*written, str(rest)])

    def set_lines(self) -> list[str]:
        lines = self._declarations("var")
        lines += [f"{inequality} >= 0" for inequality in self.inequalities]
        lines += [f"{equation} == 0" for equation in self.equations]
        for matrix in self.matrices:
            rows = (f"[{', '.join(map(str, row))}]" for row in matrix)
            lines.append(f"psd [{', '.join(rows)}]")
        return lines

    def text(self) -> str:
        return "\n".join([*self.set_lines(), self._objective(self.cost_text())])


@dataclass(frozen=True, kw_only=True)
class Quotient(Case):
    """The objective is the cost over a denominator, whose zeros are not feasible. The variables are bounded."""

    denominator: Polynomial

    def cost_on(self, curve: Curve) -> Extended:
        """Infinite at a pole."""
        divisor = value_at(self.denominator, curve)
        return value_at(self.cost, curve) / divisor if divisor else math.inf

    def contains(self, curve: Curve) -> bool:
        return value_at(self.denominator, curve) != 0 and super().contains(curve)

    def cost_text(self) -> str:
        return f"({self.cost})/({self.denominator})"


def best_of(case: Case, candidates: Iterable[Curve]) -> Case:
    """The case solved by enumeration, given points among which a minimizer is if any point is feasible."""
    return replace(case, best=min(filter(case.contains, candidates), key=case.cost_on, default=None))


@dataclass(frozen=True, kw_only=True)
class Program(Goal):
    """The unknowns are decisions, which must make `weight * f + offset` nonnegative on the subject's feasible set.

    Here f is the subject's cost. The weight and the offset hold decisions only, and the weight is positive on their
    domains, so the subject's optimum tells exactly which decisions will do. With no decisions it is a bare claim.
    """

    subject: Case
    offset: Expression
    weight: Expression = 1
    statements: Sequence[str] = ("nonnegative {}",)
    """The lines that each state the claim, with {} for its polynomial."""

    def claim_at(self, point: Curve) -> Extended:
        """The value of a claim that has no decisions."""
        return value_at(self.weight, {}) * self.subject.cost_on(point) + value_at(self.offset, {})

    @property
    def is_decided_without_decisions(self) -> bool:
        return polynomial(self.weight).is_constant() and polynomial(self.offset).is_constant()

    def margin(self, decisions: Curve) -> Extended:
        """The infimum of the claim at these values of the decisions."""
        if not math.isfinite(self.subject.optimum):
            return self.subject.optimum
        return value_at(self.weight, decisions) * self.subject.optimum + value_at(self.offset, decisions)

    def text(self) -> str:
        lines = [*self._declarations("decision"), *self.subject.set_lines()]
        if self.domains:
            lines.append(self._objective(str(self.cost)))
        claim = f"({self.weight})*({self.subject.cost_text()}) + ({self.offset})"
        lines += [statement.format(claim) for statement in self.statements]
        return "\n".join(lines)
