"""The words at which L has the same value up to sign, and the bound that norms give L at a polynomial."""

from __future__ import annotations

from collections.abc import Iterator
from math import prod

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import Extended, Poly
from popc.certificates.checker.state import Generator
from popc.certificates.checker.symmetry import by_variable, signed_letters, touching
from popc.certificates.checker.words.relations import ZERO, Relations, SignedWord, Word
from popc.certificates.checker.words.state import WordState


def least_value(state: WordState, polynomial: Poly) -> Extended:
    """A lower bound on L at a polynomial. L(1) is 1, and |L(word)| is at most the product of its letters' norms."""
    gathered = in_classes(state, polynomial)
    least = ar.constant_term(gathered)
    for word, coefficient in gathered.items():
        if word:
            least += prod((state.norms[letter] for letter in word), start=-abs(coefficient))
    return least


def in_classes(state: WordState, polynomial: Poly) -> Poly:
    """A polynomial at which L has the same value: the coefficients in each class of words, added up on its least.

    With generators, L is the mean over the images of the point. No move lengthens a word, so the search ends.
    """
    classes = _Classes(state.relations)
    moving = by_variable(state.generators)
    words = list(polynomial)
    seen = set(words)
    for word in words:
        for sign, image in _moves(state, word, moving):
            classes.join(word, sign, image)
            if sign and image not in seen:
                seen.add(image)
                words.append(image)
    roots = zip(map(classes.root, polynomial), polynomial.values())
    return ar.collect((root, coefficient * sign) for (sign, root), coefficient in roots)


def _moves(state: WordState, word: Word, moving: dict[int, dict[int, Generator]]) -> Iterator[SignedWord]:
    """Signed words at which L is the same as at this one: its adjoint, its images, and for a trace its rotations."""
    relations = state.relations
    sign, letters = relations.mirrored(word)
    yield relations.word(letters, sign)
    for generator in touching(word, moving):
        yield relations.word(*signed_letters(generator, word))
    if state.is_tracial:
        for place, letter in enumerate(word):
            if to_front := relations.passing(letter, word[:place]):
                yield relations.word((*word[:place], *word[place + 1 :], letter), to_front)


class _Classes:
    """Equations L(word) = sign * L(other), as a forest in which each word points to an earlier one, or to zero."""

    def __init__(self, relations: Relations) -> None:
        self._rank = relations.rank
        self._parents: dict[Word, SignedWord] = {}

    def root(self, word: Word) -> SignedWord:
        """The sign and the word at the end of the path. Each word on the way is then pointed straight there."""
        path = []
        sign = 1
        while sign and word in self._parents:
            path.append(word)
            sign, word = self._parents[word]
        sign = 1
        for member in reversed(path):
            sign *= self._parents[member][0]
            self._parents[member] = sign, word
        return sign, word

    def join(self, word: Word, sign: int, other: Word) -> None:
        """Record that L(word) = sign * L(other). L is zero at a word that this equates to zero or to its negative."""
        first_sign, first = self.root(word)
        second_sign, second = self.root(other)
        second_sign *= sign
        if first_sign and second_sign and first != second:
            earlier, later = sorted((first, second), key=self._rank)
            self._parents[later] = first_sign * second_sign, earlier
        elif first_sign != second_sign:
            self._parents[first if first_sign else second] = ZERO
