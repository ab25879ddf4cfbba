"""The numbers, polynomials and terms of a certificate as short text: rounded, and cut off where they are long."""

from __future__ import annotations

import decimal
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from popc.certificates.checker import Json
from popc.certificates.checker.arithmetic import number
from popc.certificates.identity import Square
from popc.ir.algebra.words import SLOT, Algebra
from popc.ir.model import Model
from popc.ir.polynomial import ONE, Monomial, Polynomial, Rational, format_monomial, highest_first

DIGITS = 4
"""The digits shown: enough to recognize a number by, and few enough for several to share a line."""
PART_WIDTH = 40
"""The characters of a factor or a basis, so that one of each fits a line."""
NEGLIGIBLE = Rational(1, 10 ** (2 * DIGITS))
"""A Hermitian square is shown without the terms below this share of its largest. They are a solver's noise."""


def rounded(value: Rational) -> str:
    """The number to `DIGITS` significant digits, even beyond the range of floats."""
    context = decimal.Context(prec=DIGITS, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    nearest = context.divide(int(value.p), int(value.q))
    if abs(nearest.adjusted()) < sys.float_info.max_10_exp:
        return f"{float(nearest):.{DIGITS}g}"
    return f"{context.normalize(nearest):e}"


def abridged(items: Iterable[str], width: int, separator: str = ", ", ellipsis: str = "...") -> str:
    """The first item, as many more as fit the width, and an ellipsis for any others, which are never made."""
    shown: list[str] = []
    for item in items:
        if shown and len(separator.join([*shown, item])) > width:
            return separator.join([*shown, ellipsis])
        shown.append(item)
    return separator.join(shown)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def decode(terms: Iterable[Any]) -> Polynomial:
    """The polynomial of a list of [coefficient, monomial]."""
    return Polynomial.collect((tuple(monomial), number(coefficient)) for coefficient, monomial in terms)


def _without_noise(root: Polynomial) -> Polynomial:
    largest = max(map(abs, root.terms.values()), default=0)
    return Polynomial({word: value for word, value in root.terms.items() if abs(value) >= NEGLIGIBLE * largest})


@dataclass(frozen=True)
class Notation:
    """The names of the variables at one place in a proof."""

    names: Sequence[str]
    algebra: Algebra | None = None
    """The algebra of the problem, while the proof is in complex variables or operators."""

    @staticmethod
    def of(model: Model) -> Notation:
        return Notation([variable.name for variable in model.variables], model.algebra)

    @property
    def has_operators(self) -> bool:
        return self.algebra is not None and self.algebra.has_operators

    @property
    def _unit(self) -> int | None:
        return self.algebra.unit if self.algebra else None

    def after(self, step: Json) -> Notation:
        """The names after a step. A changed variable gets a prime, and an added one is named by its number."""
        names = list(self.names)
        if step["kind"] == "renumber":
            return Notation([names[variable] for variable in step["variables"]])
        if step["kind"] == "real parts":
            return self._in_real_parts()
        if step["kind"] == "lift":
            names += [f"(v{len(names) + place})" for place in range(len(step["definitions"]))]
        if step["kind"] == "power roots":
            operands = {decode(operand) for power in step["powers"] for operand, _ in power}
            names += [f"(v{len(names) + place})" for place in range(len(operands))]
        if step["kind"] in ("rescale", "negate", "involutions"):
            for variable in step["variables"]:
                names[variable] += "'"
        return replace(self, names=names)

    def _in_real_parts(self) -> Notation:
        names = list(self.names[: self._unit])
        for letter, kind in enumerate(self.algebra.kinds if self.algebra else ()):
            if kind == "complex":
                names[letter : letter + 2] = f"real({names[letter]})", f"imag({names[letter]})"
        return Notation(names)

    def polynomial(self, polynomial: Polynomial, width: int = PART_WIDTH) -> str:
        """A polynomial as text, with the highest degree first."""
        monomials = highest_first(polynomial.terms, self._unit)
        summands = (self._summand(polynomial.terms[monomial], monomial) for monomial in monomials)
        text = abridged(summands, width, separator=" ", ellipsis="+ ...")
        if text.startswith("- "):
            return "-" + text.removeprefix("- ")
        return text.removeprefix("+ ") or "0"

    def _summand(self, coefficient: Rational, monomial: Monomial) -> str:
        sign = "-" if coefficient < 0 else "+"
        size = rounded(abs(coefficient))
        if not monomial:
            return f"{sign} {size}"
        powers = format_monomial(monomial, self.names.__getitem__, self._unit)
        return f"{sign} {powers}" if size == "1" else f"{sign} {size}*{powers}"

    def factor(self, polynomial: Polynomial, width: int = PART_WIDTH) -> str:
        """A polynomial as a factor: in parentheses, unless it is a single positive term."""
        text = self.polynomial(polynomial, width)
        is_bare = len(polynomial.terms) == 1 and not text.startswith("-")
        return text if is_bare else f"({text})"

    def square(self, square: Square, term: Json) -> str:
        """One of the squares of a term, times the term's factors."""
        weight, factors = rounded(square.weight), self._factors(term)
        if square.root == ONE:
            return " * ".join([weight, *factors])
        if not self.algebra:
            root = self.polynomial(square.root)
            return " * ".join([weight, *factors, f"{root}^2" if root in self.names else f"({root})^2"])
        root = self.polynomial(_without_noise(square.root), PART_WIDTH if factors else 2 * PART_WIDTH)
        if factors and self.has_operators:
            return " * ".join([weight, "adjoint(p)", *factors, f"p, for p = {root}"])
        return " * ".join([weight, *factors, f"|{root}|^2"])

    def term(self, term: Json) -> str:
        """A term by its shape, without the entries of a Gram matrix."""
        if term["kind"] == "multiple":
            return self._multiple(term)
        shapes = {
            "squares": self._gram,
            "factored": self._gram,
            "circuit": self._circuit,
            "chain": self._chain,
            "bernstein": self._bernstein,
            "power": self._power,
        }
        shape, factors = shapes[term["kind"]](term), self._factors(term)
        return " around ".join([shape, *factors]) if self.has_operators else " * ".join([*factors, shape])

    def _multiple(self, term: Json) -> str:
        """An equation times its multiplier. Where that stands on both sides, (h) marks the equation's place."""
        equation = self.polynomial(decode(term["equation"]))
        multiplier = decode(term["multiplier"])
        if SLOT not in multiplier.variables:
            product = f"({equation} = 0) * {self.factor(multiplier)}"
            return f"real({product})" if self.algebra else product
        slot = len(self.names)
        words = (word if SLOT in word else (SLOT, *word) for word in multiplier.terms)
        marked = (tuple(slot if letter == SLOT else letter for letter in word) for word in words)
        products = Polynomial.collect(zip(marked, multiplier.terms.values()))
        return f"real({replace(self, names=[*self.names, '(h)']).polynomial(products)}), for (h) = {equation} = 0"

    def _factors(self, term: Json) -> list[str]:
        """The product of a term's factors as one part of its line, or no part."""
        if not term["factors"]:
            return []
        factors = (self.factor(decode(factor)) for factor in term["factors"])
        return [abridged(factors, PART_WIDTH, separator=" * ")]

    def _gram(self, term: Json) -> str:
        size = len(term["basis"])
        members: Iterable[Polynomial] = map(decode, term["basis"])
        if term["kind"] == "factored":
            # Its coefficients only scale the factor.
            members = (Polynomial.monomial(next(iter(member.terms))) for member in members)
        basis = abridged(map(self.polynomial, members), PART_WIDTH)
        text = f"Gram {size}x{size} on [{basis}]"
        if "matrix" in term:
            order = len(term["matrix"])
            return f"psd {order}x{order} with {text}"
        return text

    def _circuit(self, term: Json) -> str:
        polynomial = Polynomial.sum(map(decode, [*term["outer"], term["inner"]]))
        return f"circuit ({self.polynomial(polynomial)})"

    def _bernstein(self, term: Json) -> str:
        return f"Bernstein ({self.polynomial(decode(term['polynomial']))})"

    def _power(self, term: Json) -> str:
        pairs = zip(term["power"], term["coefficients"])
        linear = Polynomial.sum(decode(operand) * number(coefficient) for (operand, _), coefficient in pairs)
        return f"power ({self.polynomial(linear + number(term['constant']))})"

    def _chain(self, term: Json) -> str:
        generator = format_monomial(tuple(term["generator"]), self.names.__getitem__)
        degree = len(term["coefficients"]) - 1
        low = rounded(number(term["lower"]))
        high = rounded(number(term["upper"]))
        return f"chain of degree {degree} in {generator} on [{low}, {high}]"
