"""Polynomials with floats for coefficients, as a solver's dual gives them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from popc.ir.algebra.rationals import nearest_float
from popc.ir.polynomial import Monomial, Polynomial, format_monomial, highest_first, times

Floats = dict[Monomial, float]


def in_floats(polynomial: Polynomial) -> Floats:
    return {monomial: nearest_float(coefficient) for monomial, coefficient in polynomial.terms.items()}


def collected(terms: Iterable[tuple[Monomial, float]]) -> Floats:
    """Add up terms whose monomials may repeat."""
    total: Floats = defaultdict(float)
    for monomial, coefficient in terms:
        total[monomial] += coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def product(left: Floats, right: Floats) -> Floats:
    return collected((times(one, other), a * b) for one, a in left.items() for other, b in right.items())


def as_text(polynomial: Floats, name: Callable[[int], str], unit: int | None = None) -> str:
    """Write the polynomial in the `.pop` language, with the highest degree first. `unit` is the imaginary one."""
    terms = []
    for monomial in highest_first(polynomial, unit):
        coefficient = polynomial[monomial]
        terms.append(f"{coefficient!r}*{format_monomial(monomial, name, unit)}" if monomial else repr(coefficient))
    signed = (f"- {term[1:]}" if term.startswith("-") else f"+ {term}" for term in terms[1:])
    return " ".join((*terms[:1], *signed)) or "0"


class Substitution:
    """A replacement of some variables by polynomials, which remembers what each monomial becomes."""

    def __init__(self, images: Mapping[int, Polynomial]) -> None:
        self._images = {variable: in_floats(image) for variable, image in images.items()}
        self._known: dict[Monomial, Floats] = {(): {(): 1.0}}

    def monomial(self, monomial: Monomial) -> Floats:
        if self._images.keys().isdisjoint(monomial):
            return {monomial: 1.0}
        for length, variable in enumerate(monomial, start=1):
            beginning = monomial[:length]
            if beginning not in self._known:
                image = self._images.get(variable, {(variable,): 1.0})
                self._known[beginning] = product(self._known[beginning[:-1]], image)
        return self._known[monomial]

    def polynomial(self, polynomial: Floats) -> Floats:
        if not self._images:
            return polynomial
        return collected(
            (part, coefficient * factor)
            for monomial, coefficient in polynomial.items()
            for part, factor in self.monomial(monomial).items()
        )
