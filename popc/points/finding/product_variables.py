"""A complex problem with a variable for each product of its z, for one whose plain real form would be too long.

A term z^a conj(z)^b has up to prod (a_i + b_i + 1) terms in real and imaginary parts. As a product of two new
variables it has four. The new problem has the same points, with their products beside them.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from math import prod

import numpy as np

from popc.ir.algebra.words import Algebra
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Monomial, Polynomial, exponents


def terms_in_real_parts(model: Model) -> int:
    """Count the terms of a complex problem's real form, before like terms are added up."""
    assert model.algebra is not None
    adjoints = model.algebra.adjoints
    pairs = (sorted(min(x, adjoints[x]) for x in word if adjoints[x] != x) for word in model.support())
    return sum(prod(power + 1 for _, power in exponents(tuple(letters))) for letters in pairs)


class ProductVariables:
    """The new problem is `model`. Its further variables stand just before the imaginary unit, and are not reported."""

    def __init__(self, stated: Model) -> None:
        assert stated.algebra is not None
        self._algebra = stated.algebra
        self._first = len(stated.variables) - 1
        halves = chain.from_iterable(map(self._halves, stated.support()))
        products = sorted({half[:length] for half in halves for length in range(2, len(half) + 1)}, key=len)
        self._letters = {product: self._first + 2 * place for place, product in enumerate(products)}
        pair = Variable("product", kind="complex"), Variable("conj(product)", kind="conjugate")
        variables = (*stated.variables[:-1], *pair * len(products), stated.variables[-1])
        self._unit = len(variables) - 1
        lifted = stated.mapped(self._polynomial)
        self.model = replace(
            lifted,
            variables=variables,
            constraints=(*lifted.constraints, *map(self._definition, products)),
            algebra=Algebra.of(variables),
            reading=replace(stated.reading, added=2 * len(products)),
        )

    def completed(self, points: np.ndarray) -> np.ndarray:
        """Append the parts of the products to each row, which is a point in the parts of the stated variables."""
        points = np.hstack((points, np.zeros((len(points), 2 * len(self._letters)))))
        for product, letter in self._letters.items():
            first, second = (points[:, x] + 1j * points[:, x + 1] for x in (self._letter(product[:-1]), product[-1]))
            points[:, letter], points[:, letter + 1] = (first * second).real, (first * second).imag
        return points

    def _halves(self, word: Monomial) -> tuple[Monomial, Monomial]:
        """Return the z of a word, and the z whose conjugates it has."""
        kinds = self._algebra.kinds
        plain = tuple(letter for letter in word if kinds[letter] == "complex")
        return plain, tuple(letter - 1 for letter in word if kinds[letter] == "conjugate")

    def _letter(self, product: Monomial) -> int:
        return self._letters.get(product, product[0])

    def _polynomial(self, polynomial: Polynomial) -> Polynomial:
        return Polynomial({self._word(word): coefficient for word, coefficient in polynomial.terms.items()})

    def _word(self, word: Monomial) -> Monomial:
        letters = [self._unit if x == self._first else x for x in word if self._algebra.adjoints[x] == x]
        letters += [self._letter(half) + offset for offset, half in enumerate(self._halves(word)) if half]
        return tuple(sorted(letters))

    def _definition(self, product: Monomial) -> Constraint:
        factors = tuple(sorted((self._letter(product[:-1]), product[-1])))
        return Constraint("equation", Polynomial.monomial((self._letters[product],)) - Polynomial.monomial(factors))
