"""How words multiply. Each change that is made to a word is a relation of its letters, and so keeps its value.

Soundness needs no more than that. In particular, two words with the same value may have different normal forms.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple

from flint import fmpq

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import Poly, require

Word = tuple[int, ...]
"""The numbers of its letters, in the order of the product. In this folder, the keys of a `Poly` are words."""
SignedWord = tuple[int, Word]
"""A word times 1, -1 or 0."""
ZERO: SignedWord = 0, ()

PAULIS = ("pauli x", "pauli y", "pauli z")
"""The matrices of a qubit, which are consecutive letters. Those of different qubits commute."""
OPERATORS = ("operator", "projector", "involution", *PAULIS)
"""Each of these is Hermitian."""
REAL_NUMBERS = ("real", "binary", "spin")
COMPLEX_NUMBERS = ("complex", "conjugate", "imaginary unit")
"""A complex variable is directly followed by its conjugate, and the imaginary unit is the last letter."""

MOST_WORK = 4 * 10**9
"""The limit on the work of reducing words, which is that of about ten million short ones. Each is kept in memory."""
OVERHEAD_IN_LETTERS = 16
"""The work of a word is the square of its length plus this, since its letters may be compared in pairs."""


class WordRule(NamedTuple):
    """The relation left = sign * right."""

    left: Word
    sign: int
    right: Word

    @property
    def is_swap(self) -> bool:
        """Whether it says that two letters commute or anticommute."""
        return len(self.left) == 2 and self.right == self.left[::-1]


class Relations:
    """The relations that the kinds of the letters imply, and some stated ones, as a way to reduce words."""

    def __init__(self, kinds: Sequence[str], stated: Sequence[WordRule]) -> None:
        self.kinds = kinds
        self.stated = stated
        self.unit = kinds.index("imaginary unit") if "imaginary unit" in kinds else None
        self.rules = [*self._rules_of_kinds(), *stated]
        self.is_number = [kind not in OPERATORS for kind in kinds]
        self.qubits = {letter: letter - PAULIS.index(kind) for letter, kind in enumerate(kinds) if kind in PAULIS}
        """The first letter of the qubit of each Pauli matrix."""
        offsets = {"complex": 1, "conjugate": -1}
        self.conjugates = [letter + offsets.get(kind, 0) for letter, kind in enumerate(kinds)]
        """The adjoint of each letter, but for the sign of the imaginary unit."""
        self._swaps = {pair: rule.sign for rule in self.rules if rule.is_swap for pair in (rule.left, rule.right)}
        self._partners = self._contractions()
        self._long_rules = [rule for rule in stated if not rule.is_swap and not self._is_contraction(rule)]
        self._products: dict[tuple[Word, int], SignedWord] = {}
        self._work = 0

    def _rules_of_kinds(self) -> Iterator[WordRule]:
        for letter, kind in enumerate(self.kinds):
            if kind in ("binary", "projector"):
                yield WordRule((letter, letter), 1, (letter,))
            elif kind in ("spin", "involution", *PAULIS):
                yield WordRule((letter, letter), 1, ())
            elif kind == "imaginary unit":
                yield WordRule((letter, letter), -1, ())
            if kind == "pauli x":
                x, y, z, unit = letter, letter + 1, letter + 2, self.kinds.index("imaginary unit")
                for first, second, third in (x, y, z), (y, z, x), (z, x, y):
                    yield WordRule((first, second), 1, (third, unit))
                    yield WordRule((second, first), -1, (third, unit))

    def _is_contraction(self, rule: WordRule) -> bool:
        return len(rule.left) == 2 and len(self.without_unit(rule.right)) < 2

    def _contractions(self) -> dict[int, dict[int, SignedWord]]:
        """What a pair of letters shortens to, by its second and then its first. A pair that swaps has both orders."""
        partners: dict[int, dict[int, SignedWord]] = defaultdict(dict)
        for (first, second), sign, right in filter(self._is_contraction, self.rules):
            partners[second].setdefault(first, (sign, right))
            if swap := self.swap(first, second):
                partners[first].setdefault(second, (swap * sign, right))
        return partners

    # Letters

    def letter(self, index: object) -> int:
        """A letter's number as the certificate gives it, which must be one of the problem's."""
        if type(index) is not int or not 0 <= index < len(self.kinds):
            raise ar.Rejected("it names a variable that the problem lacks")
        return index

    def swap(self, first: int, second: int) -> int:
        """The sign s in first * second = s * second * first, or 0 if no such relation is known."""
        if first == second or self.is_number[first] or self.is_number[second]:
            return 1
        if first in self.qubits and second in self.qubits and self.qubits[first] != self.qubits[second]:
            return 1
        return self._swaps.get((first, second), 0)

    def passing(self, letter: int, others: Iterable[int]) -> int:
        """The sign that a letter takes on when it moves past all the others, or 0 if it cannot."""
        return prod(self.swap(letter, other) for other in others)

    # Words

    def without_unit(self, word: Word) -> Word:
        return word[:-1] if word and word[-1] == self.unit else word

    def rank(self, word: Word) -> tuple[int, Word]:
        """The order of words: by their length without the imaginary unit, and then lexicographic."""
        return len(self.without_unit(word)), word

    def mirrored(self, word: Word) -> SignedWord:
        """The adjoint of a word, not yet reduced."""
        sign = -1 if self.unit is not None and word.count(self.unit) % 2 else 1
        return sign, tuple([self.conjugates[letter] for letter in reversed(word)])

    def word(self, letters: Word, sign: int = 1) -> SignedWord:
        """The normal form of a signed product of letters. This ends, since each long rule gives an earlier word."""
        sign, word = self._extended(sign, (), letters)
        while self._long_rules and sign and (rewritten := self._by_long_rule(word)):
            self._charge(word)
            sign, word = self._extended(sign * rewritten[0], (), rewritten[1])
        return sign, word

    def _by_long_rule(self, word: Word) -> SignedWord | None:
        """Apply the first long rule whose left side is a part of the word, at its first place."""
        for left, sign, right in self._long_rules:
            for start in range(len(word) - len(left) + 1):
                if word[start : start + len(left)] == left:
                    return sign, word[:start] + right + word[start + len(left) :]
        return None

    def _extended(self, sign: int, word: Word, letters: Word) -> SignedWord:
        """A signed word times each of the letters in turn."""
        products = self._products
        for letter in letters:
            flip, word = products.get((word, letter)) or self._times_letter(word, letter)
            sign *= flip
        return (sign, word) if sign else ZERO

    def _times_letter(self, word: Word, letter: int) -> SignedWord:
        self._charge(word)
        product = self._products[word, letter] = self._contracted(word, letter) or self._inserted(word, letter)
        return product

    def _contracted(self, word: Word, letter: int) -> SignedWord | None:
        """Contract the letter with the last partner that swaps can bring next to it. None if there is none.

        Throughout the loop, word * letter = sign * word[:place + 1] * ahead * letter * behind.
        """
        partners = self._partners.get(letter)
        if not partners or partners.keys().isdisjoint(word):
            return None
        sign = 1
        ahead: Word = ()
        behind: Word = ()
        for place in reversed(range(len(word))):
            earlier = word[place]
            to_letter = self.passing(earlier, ahead)
            if to_letter and earlier in partners:
                flip, result = partners[earlier]
                return self._extended(sign * to_letter * flip, word[:place], ahead + result + behind)
            if past_letter := to_letter * self.swap(earlier, letter):
                sign *= past_letter
                behind = (earlier, *behind)
            else:
                ahead = (earlier, *ahead)
        return None

    def _inserted(self, word: Word, letter: int) -> SignedWord:
        """Move the letter left as far as swaps allow, and then right again until a greater letter follows it."""
        place = len(word)
        while place and self.swap(word[place - 1], letter):
            place -= 1
        while place < len(word) and word[place] <= letter:
            place += 1
        return self.passing(letter, word[place:]), (*word[:place], letter, *word[place:])

    def _charge(self, word: Word) -> None:
        self._work += (len(word) + OVERHEAD_IN_LETTERS) ** 2
        require(self._work <= MOST_WORK, "its words are too many or too long")

    # Polynomials

    def collect(self, terms: Iterable[tuple[Word, fmpq]]) -> Poly:
        """The normal form of a sum of terms, whose words may be any products of letters."""

        def reduced() -> Iterator[tuple[Word, fmpq]]:
            for letters, coefficient in terms:
                sign, word = self.word(letters)
                if sign:
                    yield word, coefficient if sign == 1 else -coefficient

        return ar.collect(reduced())

    def multiply(self, p: Poly, q: Poly) -> Poly:
        require(len(p) * len(q) <= ar.LARGEST_PRODUCT, "a product in it is too large")
        return self.collect((left + right, a * b) for left, a in p.items() for right, b in q.items())

    def mirrored_terms(self, p: Poly) -> list[tuple[Word, fmpq]]:
        """The terms of the adjoint, not yet reduced."""
        return [(word, coefficient * sign) for (sign, word), coefficient in zip(map(self.mirrored, p), p.values())]

    def adjoint(self, p: Poly) -> Poly:
        return self.collect(self.mirrored_terms(p))

    def substitute(self, p: Poly, images: Mapping[int, Poly]) -> Poly:
        """Replace letters by their images, all at once, by Horner's scheme.

        Throughout the loop, the result is the sum of each head times the image of its tail.
        """
        heads = {word: ar.constant(coefficient) for word, coefficient in p.items()}
        for length in range(max(map(len, p), default=0), 0, -1):
            for tail in [tail for tail in heads if len(tail) == length]:
                longer = self.multiply(heads.pop(tail), images.get(tail[0], ar.single_variable(tail[0])))
                heads[tail[1:]] = ar.total([heads.get(tail[1:], {}), longer])
        return heads.get((), {})
