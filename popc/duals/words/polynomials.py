"""Polynomials in words with floats for coefficients. As in exact ones, the imaginary unit is a letter."""

from __future__ import annotations

from collections.abc import Iterable

from popc.duals.floats import Floats, collected
from popc.ir.algebra.words import SLOT, Algebra, SignedWord
from popc.ir.polynomial import Monomial


def normal(algebra: Algebra, terms: Iterable[tuple[Monomial, float]]) -> Floats:
    """Add up terms whose words may be any products of letters, and may have a `SLOT`."""
    signed = ((_normal_word(algebra, letters), value) for letters, value in terms if value)
    return collected((word, sign * value) for (sign, word), value in signed if sign)


def _normal_word(algebra: Algebra, letters: Monomial) -> SignedWord:
    """Reduce the two sides of a slot apart, with the imaginary unit at the very end."""
    if SLOT not in letters:
        return algebra.word(letters)
    slot = letters.index(SLOT)
    sign, before = algebra.word(letters[:slot])
    plain = algebra.without_unit(before)
    flip, after = algebra.word(letters[slot + 1 :] + before[len(plain) :])
    return sign * flip, (*plain, SLOT, *after)


def product(algebra: Algebra, left: Floats, right: Floats) -> Floats:
    return normal(algebra, ((one + other, a * b) for one, a in left.items() for other, b in right.items()))


def adjoint(algebra: Algebra, polynomial: Floats) -> Floats:
    """Return the adjoint. What stands in a slot is taken to be Hermitian."""
    terms = []
    for word, value in polynomial.items():
        letters = tuple([letter if letter == SLOT else algebra.adjoints[letter] for letter in reversed(word)])
        terms.append((letters, -value if algebra.unit in word else value))
    return normal(algebra, terms)


def hermitian_part(algebra: Algebra, polynomial: Floats) -> Floats:
    both = *polynomial.items(), *adjoint(algebra, polynomial).items()
    return collected((word, value / 2) for word, value in both)
