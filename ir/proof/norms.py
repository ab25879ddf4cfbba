"""Bounds on the norms of an algebra's letters. The moment of a word is at most the product of its letters' norms."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from math import prod
from typing import NamedTuple

from popc.ir.algebra.words import SLOT, Algebra
from popc.ir.model import Model
from popc.ir.polynomial import ONE, Polynomial, Rational
from popc.ir.proof.steps import Multiple, NormStep, SquaresTerm, Term, listed, product_of, square
from popc.ir.rigorous.box import INFINITY, Bound, Box, finite

SPARE_WEIGHTS = tuple(Rational(2) ** exponent for exponent in range(-6, 7))
"""The shares by which a ball's weight exceeds the least possible, to pay for its centre. The best one is taken."""
MOST_SHARES = 100
"""A longer sum of nonnegative letters bounds none of them, since the proof for each has a term for every other."""
ROOT_DENOMINATOR = 2**20
"""A radius that is no rational square root is rounded up to about this relative precision."""


def norm_box(model: Model) -> Box:
    """Return the box [-R, R] for the known norm R of each letter. A word's range on it holds the word's moment."""
    assert model.algebra is not None
    radii: list[Bound] = []
    for letter, variable in enumerate(model.variables):
        known = [model.algebra.norm(letter)]
        if variable.lower is not None and variable.upper is not None:
            known.append(max(abs(variable.lower), abs(variable.upper)))
        radii.append(min((norm for norm in known if norm is not None), default=INFINITY))
    for letter in model.algebra.eliminated:
        # It occurs nowhere, so any finite range will do.
        radii[letter] = Rational(1)
    return Box([-radius for radius in radii], radii)


def least_moment(polynomial: Polynomial, box: Box) -> Bound:
    """Bound a polynomial's moment from below, on a box of norms. No word but the constant has a known sign."""
    least = polynomial.coefficient()
    for word, coefficient in polynomial.terms.items():
        norms = [box.upper[letter] for letter in word]
        if not all(map(finite, norms)):
            return -INFINITY
        if word:
            least -= prod(norms, start=abs(coefficient))
    return least


def with_norms(model: Model) -> tuple[Model, list[NormStep]]:
    """Return the model with the norms that its constraints give, and the steps that prove them."""
    algebra = model.algebra
    assert algebra is not None
    known = norm_box(model).upper
    norms, steps = dict(algebra.norms), []
    for source in _sources(model, algebra):
        step = _norm_step(algebra, source)
        if step and any(step.radius < known[letter] for letter in step.variables):
            steps.append(step)
            for letter in step.variables:
                for each in (letter, algebra.adjoints[letter]):
                    known[each] = norms[each] = min(known[each], step.radius)
    return replace(model, algebra=replace(algebra, norms=norms)), steps


class _Source(NamedTuple):
    """A nonnegative polynomial, with the terms that add up to it times any positive weight."""

    polynomial: Polynomial
    terms: Callable[[Rational], list[Term]]

    @staticmethod
    def of_product(algebra: Algebra, *factors: Polynomial) -> _Source:
        """The factors are inequalities that commute."""
        return _Source(algebra.product(factors), lambda weight: [product_of(factors, weight)])

    @staticmethod
    def of_equation(equation: Polynomial) -> _Source:
        return _Source(equation, lambda weight: [Multiple(equation, Polynomial.constant(weight))])


def _sources(model: Model, algebra: Algebra) -> Iterator[_Source]:
    """Yield the quadratic constraints, the products of two bounds on a letter, and the shares of linear budgets."""
    lower, upper = _declared_sides(model)
    budgets = []
    sides = [(side, True) for equation in model.equations for side in (equation, -equation)]
    for side, is_equation in [*((inequality, False) for inequality in model.inequalities), *sides]:
        letters = side.variables
        if side.degree == 1 and len(letters) == 1 and not is_equation:
            (lower if side.coefficient(letters) > 0 else upper).setdefault(letters[0], side)
        elif side.degree == 1:
            budgets.append((side, is_equation))
        elif all(len(algebra.without_unit(word)) <= 2 for word in side.terms):
            yield _Source.of_equation(side) if is_equation else _Source.of_product(algebra, side)
    yield from (_Source.of_product(algebra, lower[letter], upper[letter]) for letter in lower.keys() & upper.keys())
    for budget, is_equation in budgets:
        shares = _shares_in(budget, lower)
        yield from (_share_of(budget, share, shares, is_equation=is_equation) for share in shares)


def _declared_sides(model: Model) -> tuple[dict[int, Polynomial], dict[int, Polynomial]]:
    """Return x - l and u - x for each letter that was declared with such a bound."""
    lower, upper = {}, {}
    for letter, variable in enumerate(model.variables):
        x = Polynomial.monomial((letter,))
        if variable.lower is not None:
            lower[letter] = x - variable.lower
        if variable.upper is not None:
            upper[letter] = -x + variable.upper
    return lower, upper


def _shares_in(budget: Polynomial, lower: dict[int, Polynomial]) -> list[Polynomial]:
    """Write a linear budget as a positive total less multiples of lower bounds. Return those, or none if it is not."""
    letters = budget.variables
    if len(letters) > MOST_SHARES or not all(x in lower and budget.coefficient((x,)) < 0 for x in letters):
        return []
    shares = [lower[x] * (-budget.coefficient((x,)) / lower[x].coefficient((x,))) for x in letters]
    return shares if Polynomial.sum([budget, *shares]).coefficient() > 0 else []


def _share_of(budget: Polynomial, share: Polynomial, shares: list[Polynomial], *, is_equation: bool) -> _Source:
    """Bound one of some nonnegative shares of a total, as in a measurement. The budget is what they leave of it.

    With the share y and the rest r = total - y, which is a sum of nonnegative operators, total y r = y r y + r y r.
    """
    total = Polynomial.sum([budget, *shares]).coefficient()
    rest = -share + total

    def terms(weight: Rational) -> list[Term]:
        gram = [[weight / total]]
        known: list[Term] = [SquaresTerm([other], [share], gram) for other in shares if other is not share]
        known.append(SquaresTerm([share], [rest], gram))
        if not is_equation:
            return [*known, SquaresTerm([budget], [share], gram)]
        pairs = product(share.terms.items(), repeat=2)
        around = Polynomial({(*u, SLOT, *v): a * b * weight / total for (u, a), (v, b) in pairs})
        return [*known, Multiple(budget, around)]

    return _Source(share * rest, terms)


def _norm_step(algebra: Algebra, source: _Source) -> NormStep | None:
    """Bound the letters of a polynomial g = c + sum (b* x + x* b - q x* x), in which each q is positive.

    For a weight w, let a = w q - 1 >= 0. Then R^2 - sum x* x = w g + sum a |x - w b / a|^2, where R^2 is the constant.
    """
    ball = source.polynomial
    letters = algebra.generators(ball.variables)
    curvatures = {x: -ball.coefficient((x, algebra.adjoints[x])) for x in letters}
    if not letters or min(curvatures.values()) <= 0:
        return None
    slopes = {x: _slope(algebra, ball, x) for x in letters}
    has_centre = any(slopes.values())
    weights = [(1 + spare) / min(curvatures.values()) for spare in (SPARE_WEIGHTS if has_centre else (0,))]
    sizes = {x: sum(part * part for part in slope.terms.values()) for x, slope in slopes.items() if slope}

    def squared_radius(weight: Rational) -> Rational:
        return weight * ball.coefficient() + sum(weight**2 * sizes[x] / (weight * curvatures[x] - 1) for x in sizes)

    weight = min(weights, key=squared_radius)
    terms, parts = source.terms(weight), [ball * weight]
    for x in letters:
        letter, spare = Polynomial.monomial((x,)), weight * curvatures[x] - 1
        parts.append(_squared(algebra, letter))
        if spare:
            root = letter - slopes[x] * (weight / spare)
            terms.append(square(root, spare))
            parts.append(_squared(algebra, root) * spare)
    # This fails if the polynomial has any other term, such as a product of two letters.
    is_identity = Polynomial.sum(parts) == ONE * squared_radius(weight)
    if not is_identity or squared_radius(weight) <= 0:
        return None
    return NormStep(letters, _root_above(squared_radius(weight)), listed(terms))


def _slope(algebra: Algebra, ball: Polynomial, letter: int) -> Polynomial:
    """Return the constant b for which the terms of degree 1 in a letter x are b* x + x* b."""
    adjoint = algebra.adjoints[letter]
    if adjoint == letter or algebra.unit is None:
        return Polynomial.constant(ball.coefficient((letter,)) / 2)
    imaginary = Polynomial.monomial((algebra.unit,), ball.coefficient((adjoint, algebra.unit)))
    return imaginary + ball.coefficient((adjoint,))


def _squared(algebra: Algebra, root: Polynomial) -> Polynomial:
    return algebra.multiply(algebra.adjoint(root), root)


def _root_above(value: Rational) -> Rational:
    """Return the square root of a positive rational if that is rational, and otherwise a slightly greater number."""
    scaled = value.p * value.q * ROOT_DENOMINATOR**2
    root = scaled.isqrt()
    return Rational(root + (root * root < scaled), value.q * ROOT_DENOMINATOR)
