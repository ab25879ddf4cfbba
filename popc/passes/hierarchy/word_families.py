"""The further words of an intermediate level such as 1+AB (Navascués, Pironio and Acín, 2008)."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from math import prod

from popc.ir.algebra.word_bases import MOST_WORDS, TOO_MANY_WORDS
from popc.ir.algebra.words import Algebra
from popc.ir.errors import LimitError, PopcError, suggestion
from popc.ir.model import Model
from popc.ir.polynomial import Monomial
from popc.ir.runtime import prices

CHANGED_PROJECTOR = re.compile(r"\(2\*(.*) - 1\)")
"""The name of the involution that stands for a projector."""
AFTER_THE_FAMILY = re.compile(r"[\[_].*|\d+$")
"""What follows the family in a name such as A[1], A_x or A1."""
PRODUCT = re.compile(r"[^*+]+(\*[^*+]+)*")


def words_of(text: str, model: Model) -> list[Monomial]:
    """Return the distinct normal words of a sum of products of families or single letters, such as A*B+A*A*B[1]."""
    algebra = model.algebra
    if algebra is None:
        raise PopcError("dense:words applies only to problems with operators or complex variables")
    families = _families(model, algebra)
    words: list[Monomial] = []
    for product in re.sub(r"\s", "", text).split("+"):
        if not PRODUCT.fullmatch(product):
            raise PopcError(f"dense:words takes products of families, such as A*B or A*B+A*A*B, not '{text}'")
        factors = [_members(name, families) for name in product.split("*")]
        if prod(map(len, factors)) > MOST_WORDS:
            raise LimitError(TOO_MANY_WORDS)
        words += _products(algebra, factors)
    return sorted(set(words), key=algebra.rank)


def _families(model: Model, algebra: Algebra) -> dict[str, list[int]]:
    """Return the letters that each name stands for. A letter's own name stands for it alone."""
    names = [CHANGED_PROJECTOR.sub(r"\1", variable.name) for variable in model.variables]
    letters = algebra.active_letters
    families = defaultdict(list)
    for letter in letters:
        own = min(letter, algebra.adjoints[letter])
        family = AFTER_THE_FAMILY.sub("", names[own])
        families[family if own == letter else f"conj({family})"].append(letter)
    return families | {re.sub(r"\s", "", names[letter]): [letter] for letter in letters}


def _members(name: str, families: dict[str, list[int]]) -> list[int]:
    if name == "1":
        return []
    if name not in families:
        raise PopcError(f"dense:words: there is no family or operator '{name}'{suggestion(name, families)}")
    return families[name]


def _products(algebra: Algebra, factors: list[list[int]]) -> set[Monomial]:
    words: set[Monomial] = {()}
    for letters in filter(None, factors):
        longer = (algebra.word((*word, letter)) for word in words for letter in letters)
        words = {algebra.without_unit(word) for sign, word in longer if sign}
    return words


def linked_words(model: Model, letters: Sequence[int], degree: int) -> list[Monomial]:
    """Return the normal words up to a degree whose letters are all joined, through the terms that hold two of them.

    A qubit counts as one letter. So in a spin chain these are the strings on consecutive sites, as in Wang et al.
    (2024), and in a Bell scenario those of degree 2 are the products AB.
    """
    algebra = model.algebra
    if algebra is None:
        raise PopcError("dense:linked applies only to problems with operators or complex variables")
    neighbours: dict[int, set[int]] = defaultdict(set)
    allowed = set(algebra.generators(letters))
    for term in model.support():
        together = allowed.intersection(each for letter in term for each in algebra.companions(letter))
        for letter in together:
            neighbours[letter] |= together
    layers: list[set[Monomial]] = [{(letter,) for letter in allowed}]
    while len(layers) < degree:
        layers.append(_grown(algebra, layers[-1], neighbours))
    return sorted(chain(*layers), key=algebra.rank)


def _grown(algebra: Algebra, words: set[Monomial], neighbours: dict[int, set[int]]) -> set[Monomial]:
    """Multiply each word, on either side, by each neighbour of its letters. Keep the products that are longer."""
    grown = set()
    for word in words:
        near = set().union(*(neighbours[letter] for letter in word))
        prices.WORDS.charge(2 * len(near))
        for letter in near:
            for _, product in (algebra.word((*word, letter)), algebra.word((letter, *word))):
                if len(longer := algebra.without_unit(product)) > len(word):
                    grown.add(longer)
        if len(grown) > MOST_WORDS:
            raise LimitError(TOO_MANY_WORDS)
    return grown
