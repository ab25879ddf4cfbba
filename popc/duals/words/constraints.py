"""Recognising the user's constraints among the blocks of a relaxation in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from popc.display.program import Statement, on_one_line
from popc.duals.constraints import UNIT, Kind, Match, Multiplicand, bounds_of
from popc.duals.words.solves import SolvedWords
from popc.grammar.pop.writing.writer import PopWriter
from popc.ir.algebra.rationals import nearest_float
from popc.ir.algebra.words import Algebra
from popc.ir.model import Constraint, Model
from popc.ir.polynomial import Polynomial, graded


class _Key(NamedTuple):
    """What a block says of a constraint: its kind, whether it is on the state, and its normalized polynomial."""

    kind: str
    is_on_state: bool
    polynomial: Polynomial


def product_in(algebra: Algebra, factors: Sequence[Multiplicand]) -> Multiplicand:
    """Multiply constraints that commute, and join their labels."""
    if len(factors) <= 1:
        return factors[0] if factors else UNIT
    label = " * ".join(sorted(f"({factor.label})" for factor in factors))
    return Multiplicand.scalar(label, algebra.product(factor.polynomial for factor in factors))


def with_bounds(model: Model, statements: Mapping[str, Statement]) -> Iterator[tuple[str, Constraint]]:
    """Yield the constraints with their labels, and then each bound that is not among them, labelled by its text."""
    stated = {label: each for label, each in statements.items() if isinstance(each, Constraint)}
    yield from stated.items()
    known = {(each.kind, each.polynomial.normalized()) for each in stated.values()}
    writer = PopWriter(model)
    for bound in bounds_of(model):
        if (bound.kind, bound.polynomial.normalized()) not in known:
            yield on_one_line(writer.statement(bound)), bound


class WordConstraints:
    """An index of a problem's constraints, by what the relaxation's rules and substitutions have made of them."""

    def __init__(
        self, solve: SolvedWords, statements: Mapping[str, Statement], expectations: Mapping[str, Statement]
    ) -> None:
        self._solve = solve
        self.stated: list[Multiplicand] = []
        self.on_state = expectations.keys()
        """The labels of the conditions on the state."""
        self.absorbed: list[Multiplicand] = []
        """The equations that have become 0 == 0, since they rewrite words or have eliminated a variable."""
        self._known: dict[_Key, tuple[Multiplicand, Polynomial]] = {}
        for label, stated in (*with_bounds(solve.model, statements), *expectations.items()):
            assert isinstance(stated, Constraint)
            self._add(label, stated)

    def _add(self, label: str, stated: Constraint) -> None:
        multiplicand = Multiplicand.scalar(label, stated.polynomial)
        image = self._solve.inward(stated.polynomial)
        self.stated.append(multiplicand)
        self._known.setdefault(_Key(stated.kind, label in self.on_state, image.normalized()), (multiplicand, image))
        has_vanished = bool(stated.polynomial) and not image
        if has_vanished and stated.kind == "equation" and label not in self.on_state:
            self.absorbed.append(multiplicand)

    @cached_property
    def _writer(self) -> PopWriter:
        return PopWriter(self._solve.model)

    def match(self, factors: Sequence[Polynomial], kind: Kind, *, is_on_state: bool) -> Match:
        """Match each factor with a stated constraint, or else label it by its own text."""
        scale, found = 1.0, []
        for factor in factors:
            own = self._known.get(_Key(kind, is_on_state, factor.normalized()))
            if own is None:
                own = Multiplicand.scalar(on_one_line(self._writer.statement(Constraint(kind, factor))), factor), factor
            multiplicand, image = own
            leading = max(factor.terms, key=graded)
            scale *= nearest_float(factor.terms[leading] / image.terms[leading])
            found.append(multiplicand)
        return Match(scale, tuple(found))
