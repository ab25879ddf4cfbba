"""One representative for each set of words that have the same moment, up to sign."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import filterfalse

from popc.ir.algebra.permutations import PermutationGroup, SignedPermutation
from popc.ir.algebra.words import SLOT, ZERO_WORD, Algebra, SignedWord
from popc.ir.polynomial import Monomial, Polynomial
from popc.ir.runtime import prices


def image_of_word(algebra: Algebra, element: SignedPermutation, word: Monomial) -> SignedWord:
    """Return the normal form of a word's image. The two sides of a `SLOT` are mapped apart."""
    if SLOT in word:
        slot = word.index(SLOT)
        (sign, before), (flip, after) = (image_of_word(algebra, element, w) for w in (word[:slot], word[slot + 1 :]))
        return sign * flip, (*before, SLOT, *after)
    flip, image = algebra.word(element.letters(word))
    return element.sign_of(word) * flip, image


def image_of_polynomial(algebra: Algebra, element: SignedPermutation, polynomial: Polynomial) -> Polynomial:
    terms = polynomial.terms.items()
    return algebra.collect((element.letters(word), coefficient * element.sign_of(word)) for word, coefficient in terms)


class WordOrbits:
    """The normal form of polynomials for L, the real part of a state.

    L is the same at a word and at its adjoint. A trace is also the same at its rotations, and an invariant state at
    its images under the group. The representative is the least word that these moves reach.
    """

    def __init__(self, algebra: Algebra, group: PermutationGroup | None = None) -> None:
        self._algebra = algebra
        self.group = group or PermutationGroup(len(algebra.kinds), ())
        self._known: dict[Monomial, SignedWord] = {}

    def monomial(self, monomial: Monomial) -> SignedWord:
        """Return s and w with L(monomial) = s L(w), for any product of letters. The sign is 0 if L vanishes there."""
        if monomial in self._known:
            return self._known[monomial]
        sign, word = self._algebra.word(monomial)
        if not sign:
            return ZERO_WORD
        if word not in self._known:
            self._walk(word)
        flip, representative = self._known[word]
        return sign * flip, representative

    def unknown_among(self, words: Iterable[Monomial]) -> Iterator[Monomial]:
        """Yield the words for which `monomial` would have to walk."""
        return filterfalse(self._known.__contains__, words)

    def learn(self, representatives: Iterable[tuple[Monomial, SignedWord]]) -> None:
        """Take over the answers of `monomial` for some words, which have been found in bulk."""
        self._known.update(representatives)

    def is_normal(self, polynomial: Polynomial) -> bool:
        """Whether each of a polynomial's words is known to be a representative."""
        return all(self._known.get(word) == (1, word) for word in polynomial.terms)

    def polynomial(self, polynomial: Polynomial) -> Polynomial:
        """Add up the coefficients in each orbit."""
        images = zip(map(self.monomial, polynomial.terms), polynomial.terms.values())
        return Polynomial.collect((image, coefficient * sign) for (sign, image), coefficient in images if sign)

    def _walk(self, start: Monomial) -> None:
        signs = {start: 1}
        """L(start) is this sign times L at each word that has been reached."""
        sign, representative = self._end_of_walk(signs)
        prices.WORDS.charge(len(signs) * (1 + len(self.group.generators)))
        for word, own in signs.items():
            self._known[word] = own * sign, representative

    def _end_of_walk(self, signs: dict[Monomial, int]) -> SignedWord:
        """Extend `signs` by moves, until the orbit is complete, or a move shows where it leads."""
        rank = self._algebra.rank
        members = list(signs)
        for member in members:
            for flip, image in self._moves(member):
                sign = signs[member] * flip
                if not sign or signs.get(image, sign) != sign:
                    return ZERO_WORD
                if image in self._known or rank(image)[0] < rank(member)[0]:
                    onward, representative = self.monomial(image)
                    return sign * onward, representative
                if image not in signs:
                    signs[image] = sign
                    members.append(image)
        least = min(members, key=rank)
        return signs[least], least

    def _moves(self, word: Monomial) -> Iterator[SignedWord]:
        algebra = self._algebra
        yield algebra.adjoint_word(word)
        for generator in self.group.generators:
            if not generator.moves.keys().isdisjoint(word):
                yield image_of_word(algebra, generator, word)
        if algebra.is_tracial:
            yield from self._rotations(word)

    def _rotations(self, word: Monomial) -> Iterator[SignedWord]:
        """Yield the word with each letter that can come first moved to the end."""
        for place, letter in enumerate(word):
            sign = 1
            for earlier in word[:place]:
                sign *= self._algebra.swap(earlier, letter)
            if sign:
                flip, rotated = self._algebra.word((*word[:place], *word[place + 1 :], letter))
                yield sign * flip, rotated
