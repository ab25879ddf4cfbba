"""A problem in complex variables as one in their real and imaginary parts."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from itertools import chain, product
from math import prod
from typing import Any

from flint import fmpq, fmpz, fmpz_poly

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import Monomial, Poly, number, require
from popc.certificates.checker.state import Json, State, cost_sign
from popc.certificates.checker.words.relations import COMPLEX_NUMBERS, REAL_NUMBERS


def real_form(problem: Json) -> State:
    """With z = x + i y, each point is one of a real problem. There x has the number of z, and y that of conj(z).

    Both parts of an equation are zero. The cost and the inequalities are real, and so are their own real parts.
    """
    kinds = [kind for _name, kind, _lower, _upper in problem["variables"]]
    require({*kinds} <= {*REAL_NUMBERS, *COMPLEX_NUMBERS}, "it takes real parts in a problem with operators")
    variables = [
        [name, kind, lower, upper] if kind in REAL_NUMBERS else [name, "real", None, None]
        for name, kind, lower, upper in problem["variables"]
        if kind != "imaginary unit"
    ]
    state = State.of({"sense": "minimize", "variables": variables, "objective": [], "constraints": [], "matrices": []})
    real, _ = map(state.reduce, _parts(kinds, problem["objective"]))
    state.cost = ar.scale(real, cost_sign(problem))
    for kind, terms, *_ in problem["constraints"]:
        real, imaginary = map(state.reduce, _parts(kinds, terms))
        if kind == "equation":
            state.inequalities += [ar.scale(part, sign) for part in (real, imaginary) if part for sign in (1, -1)]
        elif kind == "inequality":
            state.inequalities.append(real)
    return state


def _parts(kinds: list[str], terms: Iterable[Any]) -> tuple[Poly, Poly]:
    """The real and the imaginary part of a list of [coefficient, word]."""
    parts: tuple[Poly, Poly] = {}, {}
    for text, word in terms:
        coefficient = number(text)
        real_letters = [letter for letter in word if kinds[letter] in REAL_NUMBERS]
        units = sum(kinds[letter] == "imaginary unit" for letter in word)
        variables = {letter - (kinds[letter] == "conjugate") for letter in word if kinds[letter] in COMPLEX_NUMBERS[:2]}
        factors = [_expansion(z, word.count(z), word.count(z + 1)) for z in variables]
        require(prod(map(len, factors)) <= ar.LARGEST_PRODUCT, "a product in it is too large")
        for chosen in product([((), 1, units)], *factors):
            monomials, sizes, powers_of_i = zip(*chosen)
            minus_signs, is_imaginary = divmod(sum(powers_of_i), 2)
            monomial = tuple(sorted(chain(real_letters, *monomials)))
            part = parts[is_imaginary]
            part[monomial] = part.get(monomial, fmpq(0)) + coefficient * prod(sizes, start=(-1) ** minus_signs)
    return parts


@cache
def _expansion(z: int, plain: int, conjugated: int) -> list[tuple[Monomial, fmpz, int]]:
    """The terms of (x + i y)^plain (x - i y)^conjugated, each as a monomial, a coefficient and a power of i."""
    degree = plain + conjugated
    sizes = (fmpz_poly([1, 1]) ** plain * fmpz_poly([1, -1]) ** conjugated).coeffs()
    return [((z,) * (degree - power) + (z + 1,) * power, size, power) for power, size in enumerate(sizes) if size]
