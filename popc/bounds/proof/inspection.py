"""Bounds from the squares that the user wrote: a least-squares objective is nonnegative by inspection."""

from __future__ import annotations

import math
from dataclasses import dataclass

from popc.bounds.proof.bound import Bound
from popc.ir.algebra.rationals import float_above, float_below
from popc.ir.algebra.squares import written_squares
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial, Rational, exact
from popc.ir.proof.norms import least_moment, norm_box, with_norms
from popc.ir.proof.propagation import Propagation
from popc.ir.proof.steps import Conclusion, Lemma, SquaresTerm, known_to_hold, listed, square
from popc.ir.rigorous.box import finite

ROOT_MARGIN = 1 + 1e-9
"""This factor takes a square root in floating point safely above the true one."""
LEAST_ROOT = 1e-6
"""A square that must vanish still gets this much room, since the proof of its range divides by it."""


@dataclass(frozen=True)
class WrittenSquares:
    """A cost as the sum of weight * root^2 with positive weights, plus a rest that is at least `least` on the box."""

    squares: list[tuple[Rational, Polynomial]]
    """The squares, each as (weight, root)."""
    least: Rational

    @staticmethod
    def of(known: Propagation) -> WrittenSquares | None:
        """Split the cost. Return None if it was written with no squares, or if the rest is unbounded on the box."""
        cost = known.model.cost
        squares = [(weight, root) for weight, root in written_squares(cost) if weight > 0]
        if not squares:
            return None
        least = known.box.infimum(cost - _sum_of(squares))
        return WrittenSquares(squares, least) if finite(least) else None

    def _terms(self) -> list[SquaresTerm]:
        return [square(root, weight) for weight, root in self.squares]

    def bound(self, known: Propagation) -> Bound:
        return Bound(float_below(self.least), [*known.steps, Conclusion(self._terms)])

    def ranges(self, cost: Polynomial, cutoff: Rational) -> list[Lemma]:
        """Return lemmas that bound each root from both sides, at the points where the cost is at most the cutoff.

        There the squares add up to at most cutoff - least.
        """
        room = cutoff - self.least
        budget = Lemma(-_sum_of(self.squares) + room, listed([known_to_hold(-cost + cutoff)]))
        lemmas = [budget]
        for index in range(len(self.squares)):
            lemmas += self._range_of_root(index, room, budget)
        return lemmas

    def _range_of_root(self, index: int, room: Rational, budget: Lemma) -> list[Lemma]:
        """Prove -r <= q <= r for the square w q^2, where w r^2 >= room.

        r - q = ((r - q)^2 + r^2 - q^2) / 2r, and w (r^2 - q^2) is at least the budget plus the other squares.
        """
        weight, root = self.squares[index]
        radius = _root_above(room / weight)
        share = 1 / (2 * radius * weight)
        others = self.squares[:index] + self.squares[index + 1 :]
        shared_terms = [known_to_hold(budget.polynomial, share)]
        shared_terms += [square(other_root, other_weight * share) for other_weight, other_root in others]
        distances = (-root + radius, root + radius)
        return [Lemma(distance, listed([square(distance, 1 / (2 * radius)), *shared_terms])) for distance in distances]


def _sum_of(squares: list[tuple[Rational, Polynomial]]) -> Polynomial:
    return Polynomial.sum(root * root * weight for weight, root in squares)


def _root_above(value: Rational) -> Rational:
    """Return a positive number whose square is at least the value."""
    root = math.sqrt(max(0.0, float_above(value))) * ROOT_MARGIN
    return exact(max(LEAST_ROOT, root))


def bound_by_inspection(known: Propagation) -> list[Bound]:
    """Return the bound that the written squares give, as a list of one or none."""
    squares = WrittenSquares.of(known)
    return [squares.bound(known)] if squares else []


def bounds_by_norms(model: Model) -> list[Bound]:
    """Bound a cost in words term by term, with and without its written squares.

    No moment exceeds the product of its letters' norms.
    """
    algebra, cost = model.algebra, model.cost
    assert algebra is not None
    bounded, steps = with_norms(model)
    written = [(weight, root) for weight, root in written_squares(cost) if weight > 0]
    bounds = []
    for squares in ([], written) if written else ([],):
        expanded = (algebra.multiply(algebra.adjoint(root), root) * weight for weight, root in squares)
        least = least_moment(cost - Polynomial.sum(expanded), norm_box(bounded))
        if finite(least):
            terms = listed([square(root, weight) for weight, root in squares])
            bounds.append(Bound(float_below(least), [*steps, Conclusion(terms)]))
    return bounds
