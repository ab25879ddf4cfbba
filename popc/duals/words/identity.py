"""A dual solution in words: the cost less its bound, as the Hermitian part of a sum of one term for each constraint.

A condition on the state has a number for its multiplier. A constraint on operators need not commute with anything, so
its multiplier is its whole term, with a `SLOT` where the constraint stands.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popc.duals.constraints import UNIT, Match, Multiplicand
from popc.duals.floats import Floats, collected, in_floats
from popc.duals.identity import SLACK, GramTerm, Multiplier, MultiplierTerm, with_intervals_split
from popc.duals.words.constraints import WordConstraints, product_in
from popc.duals.words.division import absorbed_multipliers
from popc.duals.words.hermitian import from_multiples
from popc.duals.words.polynomials import hermitian_part, normal, product
from popc.duals.words.solves import SolvedWords
from popc.ir.algebra.words import SLOT, Algebra
from popc.ir.blocks import LMI, Equations
from popc.ir.polynomial import ONE, Monomial, Polynomial

ON_STATE = "expectation"
"""The origin of the block of a condition on the state."""


@dataclass(frozen=True, eq=False)
class WordIdentity:
    """The identity of a relaxation that has the user's letters, and is not reduced by symmetry."""

    solve: SolvedWords
    constraints: WordConstraints
    slack: float = 0.0
    """A constant that the blocks leave out of the identity."""
    order: int = 0
    denominator: Polynomial = ONE

    @property
    def stated(self) -> list[Multiplicand]:
        return self.constraints.stated

    @property
    def moments(self) -> dict[Monomial, np.ndarray]:
        return self.solve.moments

    @cached_property
    def _algebra(self) -> Algebra:
        """The algebra in which the identity holds. For operators it has the equations that have become rules."""
        assert self.solve.model.algebra is not None
        return self.solve.algebra if self.solve.algebra.has_operators else self.solve.model.algebra

    # Multipliers

    @cached_property
    def multipliers(self) -> dict[str, Multiplier]:
        """The multipliers by label. A relation of operators that has become a rule has none."""
        algebra = self._algebra
        multiplicands = {each.label: each for each in (UNIT, *self.stated)}
        terms: dict[str, list[tuple[Monomial, float]]] = defaultdict(list, {UNIT.label: [((), self.slack)]})
        for term in self._terms():
            for factors, entries in [term] if algebra.has_operators else with_intervals_split(term):
                multiplicand = product_in(algebra, factors)
                multiplicands.setdefault(multiplicand.label, multiplicand)
                terms[multiplicand.label] += entries[0, 0].items()
        sums = {label: collected(terms[label]) for label in multiplicands}
        if algebra.has_operators:
            sums = {label: own for label, own in sums.items() if multiplicands[label] not in self.constraints.absorbed}
        elif self.constraints.absorbed:
            sums |= absorbed_multipliers(self._remainder(sums, multiplicands), self.solve, self.constraints.absorbed)
        return {label: self._multiplier(multiplicands[label], own) for label, own in sums.items()}

    def _multiplier(self, of: Multiplicand, polynomial: Floats) -> Multiplier:
        """Make the multiplier of a Hermitian constraint Hermitian, so that their term is."""
        is_hermitian = self._algebra.is_hermitian(self._algebra.normal(of.polynomial))
        return Multiplier(of, [[hermitian_part(self._algebra, polynomial) if is_hermitian else polynomial]])

    def _remainder(self, multipliers: dict[str, Floats], multiplicands: dict[str, Multiplicand]) -> Floats:
        terms = [*in_floats(self.solve.model.cost).items(), ((), -self.solve.value)]
        for label, multiplier in multipliers.items():
            terms += product(self._algebra, multiplier, in_floats(-multiplicands[label].polynomial)).items()
        return collected(terms)

    def _terms(self) -> Iterator[MultiplierTerm]:
        lowered, dual = self.solve.outcome.lowered, self.solve.outcome.answer.solution.dual
        for number, block in enumerate(lowered.ir.blocks):
            assert isinstance(block, LMI | Equations)
            scale, factors = self._match(block)
            has_slot = self._algebra.has_operators and bool(factors) and block.origin != ON_STATE
            slot = (SLOT,) if has_slot else ()
            if isinstance(block, LMI):
                terms = self._quadratic_form(list(block.basis), slot, scale * lowered.gram(number, dual))
            else:
                values = scale * dual[lowered.first_rows[number] :][: block.size]
                shifts = (shift if SLOT in shift else slot + shift for shift in block.shifts)
                terms = zip(shifts, values.tolist())
            yield MultiplierTerm(factors, {(0, 0): normal(self._algebra, terms)})

    def _quadratic_form(
        self, basis: list[Monomial], middle: Monomial, gram: np.ndarray
    ) -> Iterator[tuple[Monomial, float]]:
        for left, row in zip(basis, gram.tolist()):
            sign, before = self._algebra.mirrored(left)
            yield from ((before + middle + right, sign * value) for right, value in zip(basis, row))

    def _match(self, block: LMI | Equations) -> Match:
        is_on_state = block.origin == ON_STATE
        if isinstance(block, LMI):
            return self.constraints.match(block.factors, "inequality", is_on_state=is_on_state)
        return self.constraints.match([block.equation], "equation", is_on_state=is_on_state)

    # Gram and moment matrices

    @cached_property
    def squares(self) -> list[GramTerm]:
        """The Hermitian Gram and moment matrix of each block."""
        lowered, solution = self.solve.outcome.lowered, self.solve.outcome.answer.solution
        rows = lowered.program.matrix @ solution.primal
        found = [
            self._squares(block, lowered.gram(number, solution.dual), rows[lowered.matrix_rows(number)])
            for number, block in enumerate(lowered.ir.blocks)
            if isinstance(block, LMI)
        ]
        if self.slack:
            found.append(self._squares(LMI(SLACK, (), ((),)), np.array([[self.slack]]), np.ones((1, 1))))
        return found

    def _squares(self, block: LMI, gram: np.ndarray, moments: np.ndarray) -> GramTerm:
        scale, factors = self._match(block)
        basis, gram, moments = from_multiples(self._algebra, list(block.basis), gram * scale, moments / scale)
        labels = tuple(factor.label for factor in factors)
        return GramTerm(block.origin, product_in(self._algebra, factors), labels, basis, (), (), gram, moments)


def is_readable(solve: SolvedWords) -> bool:
    """Whether the relaxation has an identity in the user's letters. A pass of one's own may have added other blocks."""
    return solve.ir.symmetry is None and all(map(_is_of_the_hierarchy, solve.ir.blocks)) and _keeps_kinds(solve)


def _is_of_the_hierarchy(block: object) -> bool:
    is_scalar = isinstance(block, LMI) and block.matrix is None
    return is_scalar or (isinstance(block, Equations) and not block.factors)


def _keeps_kinds(solve: SolvedWords) -> bool:
    """Whether each projector is still one, and has not become an involution."""
    return solve.ir.model.variables == solve.model.variables
