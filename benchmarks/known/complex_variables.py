"""Families in complex variables, built around a minimizer. They are judged in their real and imaginary parts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import add, mul
from random import Random
from typing import NamedTuple

from flint import fmpq

from known.algebra import VARIABLE, Curve, Expression, Polynomial, polynomial, substituted
from known.cases import FREE, Case, Domain
from known.draws import coordinate, direction, first_names, happens, positive, several, signed

PARTS = {"f": ("x", "y"), "g": ("p", "q"), "h": ("u", "v")}
"""For each complex variable, the judge's variables that stand for its real and imaginary parts."""
REAL_VARIABLE = "w"
REPORTED_NAMES = {
    f"{function}({name})": part for name, parts in PARTS.items() for function, part in zip(("real", "imag"), parts)
}


@dataclass(frozen=True)
class ComplexPolynomial:
    """A polynomial in complex variables and their conjugates: its text, and its two parts."""

    text: str
    real: Polynomial
    imaginary: Polynomial

    def __add__(self, other: ComplexPolynomial) -> ComplexPolynomial:
        text = f"({self.text} + {other.text})"
        return ComplexPolynomial(text, self.real + other.real, self.imaginary + other.imaginary)

    def __sub__(self, other: ComplexPolynomial) -> ComplexPolynomial:
        text = f"({self.text} - {other.text})"
        return ComplexPolynomial(text, self.real - other.real, self.imaginary - other.imaginary)

    def __mul__(self, other: ComplexPolynomial) -> ComplexPolynomial:
        real = self.real * other.real - self.imaginary * other.imaginary
        imaginary = self.real * other.imaginary + self.imaginary * other.real
        return ComplexPolynomial(f"({self.text}*{other.text})", real, imaginary)

    def conjugate(self) -> ComplexPolynomial:
        return ComplexPolynomial(f"conj({self.text})", self.real, -self.imaginary)

    def real_part(self) -> ComplexPolynomial:
        return ComplexPolynomial(f"real({self.text})", self.real, polynomial(0))

    def squared_modulus(self) -> ComplexPolynomial:
        return ComplexPolynomial(f"abs({self.text})^2", self.real**2 + self.imaginary**2, polynomial(0))

    def vanishing_at(self, point: Curve) -> ComplexPolynomial:
        """This polynomial less its value at the point."""
        return self - number(substituted(self.real, point), substituted(self.imaginary, point))


def number(real: Expression, imaginary: Expression = 0) -> ComplexPolynomial:
    text = f"({real})" if imaginary == 0 else f"({real} + ({imaginary})*im)"
    return ComplexPolynomial(text, polynomial(real), polynomial(imaginary))


def variable(name: str) -> ComplexPolynomial:
    if name == REAL_VARIABLE:
        return ComplexPolynomial(name, VARIABLE[name], polynomial(0))
    real, imaginary = PARTS[name]
    return ComplexPolynomial(name, VARIABLE[real], VARIABLE[imaginary])


class Condition(NamedTuple):
    """The side is zero, or else it is real and nonnegative. The planted minimizer makes it zero."""

    side: ComplexPolynomial
    is_equation: bool

    def __str__(self) -> str:
        return f"{self.side.text} {'==' if self.is_equation else '>='} 0"


@dataclass(frozen=True, kw_only=True)
class ComplexCase(Case):
    """The fields of a `Case` hold the real form, and the text is in complex variables."""

    written_cost: str
    written_conditions: Sequence[str]

    def in_own_names(self, reported: Mapping[str, Fraction]) -> Mapping[str, Fraction]:
        return {REPORTED_NAMES.get(name, name): value for name, value in reported.items()}

    def cost_text(self) -> str:
        return self.written_cost

    def set_lines(self) -> list[str]:
        lines = [f"var {name} complex" for name, (real, _) in PARTS.items() if real in self.domains]
        if REAL_VARIABLE in self.domains:
            lines.append(f"var {REAL_VARIABLE} {self.domains[REAL_VARIABLE]}")
        return [*lines, *self.written_conditions]


def _planted(rng: Random, best: Curve, roots: Sequence[ComplexPolynomial], conditions: Sequence[Condition]) -> Case:
    """The cost is a constant, squared moduli of the roots, and multiples of some conditions.

    All but the constant are nonnegative on the feasible set, and are shifted to vanish at `best`.
    """
    terms = [number(positive(rng)) * root.vanishing_at(best).squared_modulus() for root in roots]
    for side, is_equation in conditions:
        if happens(rng, one_in=2):
            terms.append((number(signed(rng) if is_equation else positive(rng)) * side).real_part())
    cost = reduce(add, terms, number(coordinate(rng)))
    domains = dict.fromkeys(best, FREE)
    if REAL_VARIABLE in best:
        domains[REAL_VARIABLE] = rng.choice([FREE, Domain(-3, 3), Domain(lower=best[REAL_VARIABLE])])
    equations = [each.side for each in conditions if each.is_equation]
    return ComplexCase(
        domains,
        cost.real,
        best,
        inequalities=[each.side.real for each in conditions if not each.is_equation],
        equations=[part for side in equations for part in (side.real, side.imaginary)],
        written_cost=cost.text,
        written_conditions=list(map(str, conditions)),
    )


def _coefficient(rng: Random, *, is_real: bool) -> ComplexPolynomial:
    return number(signed(rng), 0 if is_real else coordinate(rng))


def _on_circle(rng: Random, side: ComplexPolynomial, best: Curve) -> Condition:
    """A sum of squared moduli has the value that it has at `best`, or is at most that."""
    return Condition(number(-1) * side.vanishing_at(best), is_equation=happens(rng, one_in=2))


def discs(rng: Random) -> Case:
    """Squared moduli of quadratics on discs and circles, perhaps with a linear equation and a real variable.

    A third of them have real data, and so a real minimizer.
    """
    is_real = happens(rng, one_in=3)
    names = first_names(rng, "fgh", fewest=1)
    best: dict[str, fmpq | int] = {}
    for name in names:
        point = (rng.choice([-1, 1]), 0) if is_real else direction(rng)
        radius = rng.choice([1, 1, positive(rng) / 2])
        best.update(zip(PARTS[name], (radius * part for part in point)))
    letters = [variable(name) for name in names]
    conditions = []
    for letter in letters:
        centred = letter - _coefficient(rng, is_real=is_real) if happens(rng, one_in=4) else letter
        if not happens(rng, one_in=5):
            conditions.append(_on_circle(rng, centred.squared_modulus(), best))
    if happens(rng, one_in=3):
        best[REAL_VARIABLE] = coordinate(rng)
        letters.append(variable(REAL_VARIABLE))
    if len(letters) > 1 and happens(rng, one_in=3):
        linear = reduce(add, (_coefficient(rng, is_real=is_real) * letter for letter in letters))
        conditions.append(Condition(linear.vanishing_at(best), is_equation=True))
    if happens(rng, one_in=3):
        letters += [variable(name).conjugate() for name in names]

    def term() -> ComplexPolynomial:
        return reduce(mul, rng.choices(letters, k=rng.randint(1, 2)), _coefficient(rng, is_real=is_real))

    roots = several(rng, lambda: reduce(add, several(rng, term, fewest=1, most=3)), fewest=1, most=3)
    return _planted(rng, best, roots, conditions)


def phases(rng: Random) -> Case:
    """Correlations are matched on a torus, a polydisc, a sphere or a ball. A common phase changes nothing."""
    names = first_names(rng, "fgh", fewest=2)
    best = {part: value for name in names for part, value in zip(PARTS[name], direction(rng))}
    letters = [variable(name) for name in names]
    moduli = [letter.squared_modulus() for letter in letters]
    sides = [reduce(add, moduli)] if happens(rng, one_in=3) else moduli

    def term() -> ComplexPolynomial:
        first, second = rng.sample(letters, 2)
        return _coefficient(rng, is_real=False) * first * second.conjugate()

    roots = several(rng, lambda: reduce(add, several(rng, term, fewest=1, most=2)), fewest=1, most=3)
    return _planted(rng, best, roots, [_on_circle(rng, side, best) for side in sides])


COMPLEX_FAMILIES: dict[str, Callable[[Random], Case]] = {"discs": discs, "phases": phases}
