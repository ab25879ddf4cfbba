"""The multipliers of the equations that a complex relaxation has used up, such as |z|^2 = 1 or a linear one.

Such an equation has no rows, since it has become a rule or a substitution. Without its term the identity leaves a
remainder, and dividing that by the rules and the substitutions gives the multipliers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from popc.duals.constraints import Multiplicand
from popc.duals.floats import Floats, collected, in_floats
from popc.duals.words.polynomials import adjoint, normal, product
from popc.duals.words.solves import SolvedWords
from popc.ir.algebra.words import Algebra
from popc.ir.polynomial import Monomial, Polynomial, quotient

NOISE = 1e-12
"""An equation with a smaller share of the largest weight in a combination is there only through rounding."""


class _Variant(NamedTuple):
    """An equation h, or its conjugate, times 1 or i."""

    label: str
    factor: Floats
    is_conjugated: bool
    polynomial: Floats


def absorbed_multipliers(remainder: Floats, solve: SolvedWords, equations: Sequence[Multiplicand]) -> dict[str, Floats]:
    """Return a q for each equation h, such that the remainder has the same real part as the sum of the q h."""
    algebra = solve.model.algebra
    assert algebra is not None
    replacements: dict[Monomial, Polynomial] = {(letter,): value for letter, value in solve.substituted.items()}
    for left, sign, right in solve.algebra.rules:
        replacements.setdefault(left, Polynomial.monomial(right, sign))
    variants = _by_word(algebra, equations)
    terms: dict[str, list[tuple[Monomial, float]]] = defaultdict(list)
    for left, cofactor in _cofactors(algebra, remainder, replacements).items():
        divisor = in_floats(Polynomial.monomial(left) - replacements[left])
        for variant, weight in _combination(divisor, variants[left if len(left) > 1 else ()]):
            part = product(algebra, cofactor, variant.factor)
            part = adjoint(algebra, part) if variant.is_conjugated else part
            terms[variant.label] += [(word, weight * value) for word, value in part.items()]
    return {label: collected(own) for label, own in terms.items()}


def _cofactors(algebra: Algebra, dividend: Floats, replacements: dict[Monomial, Polynomial]) -> dict[Monomial, Floats]:
    """Replace words for as long as possible, and return the multiple of each left - right that this subtracts."""
    by_letter = defaultdict(list)
    for left in replacements:
        by_letter[left[0]].append(left)
    rights = {left: in_floats(right) for left, right in replacements.items()}
    found: dict[Monomial, list[tuple[Monomial, float]]] = defaultdict(list)
    while dividend:
        replaced = []
        for word, value in dividend.items():
            lefts = (left for letter in dict.fromkeys(word) for left in by_letter[letter])
            divisions = ((left, rest) for left in lefts if (rest := quotient(word, left)) is not None)
            if division := next(divisions, None):
                left, rest = division
                found[left].append((rest, value))
                replaced += [(rest + right, value * factor) for right, factor in rights[left].items()]
        dividend = normal(algebra, replaced)
    return {left: collected(terms) for left, terms in found.items()}


def _by_word(algebra: Algebra, equations: Sequence[Multiplicand]) -> dict[Monomial, list[_Variant]]:
    """Index the variants of the equations by their longest word. The linear ones all have the key ()."""
    assert algebra.unit is not None
    variants = defaultdict(list)
    for equation in equations:
        for is_conjugated in (False, True):
            side = algebra.adjoint(equation.polynomial) if is_conjugated else equation.polynomial
            longest = max(map(algebra.without_unit, side.terms), key=algebra.rank)
            for word in ((), (algebra.unit,)):
                factor: Floats = {word: 1.0}
                variant = _Variant(equation.label, factor, is_conjugated, product(algebra, factor, in_floats(side)))
                variants[longest if len(longest) > 1 else ()].append(variant)
    return variants


def _combination(target: Floats, variants: Sequence[_Variant]) -> Iterator[tuple[_Variant, float]]:
    """Yield the variants with the real weights by which they add up to the target."""
    words = dict.fromkeys(word for variant in variants for word in variant.polynomial)
    matrix = np.array([[variant.polynomial.get(word, 0.0) for variant in variants] for word in words])
    weights, *_ = np.linalg.lstsq(matrix, np.array([target.get(word, 0.0) for word in words]))
    least = NOISE * np.abs(weights).max()
    return ((variant, weight) for variant, weight in zip(variants, weights.tolist()) if abs(weight) > least)
