"""The algebra of a problem in complex variables or operators: how its words multiply, and what their adjoints are.

A word is a tuple of letters, which are the numbers of variables. The imaginary unit is a letter too, so coefficients
stay rational and a `Polynomial` can hold any element. Its own `*`, `**`, `shifted` and `substitute` sort each word,
and must not be used on one with operators.

The normal form of a word is the least in lexicographic order that commuting can give it (Anisimov and Knuth, 1979),
once no rule applies. The imaginary unit stands last.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import chain, permutations
from typing import TYPE_CHECKING, NamedTuple

from popc.ir.polynomial import ONE, Monomial, Polynomial, Rational
from popc.ir.runtime import prices

if TYPE_CHECKING:
    from popc.ir.model import Variable, VariableKind

PAULI_KINDS: tuple[VariableKind, ...] = ("pauli x", "pauli y", "pauli z")
"""The three matrices of a qubit are consecutive variables, in this order."""
OPERATOR_KINDS = ("operator", "projector", "involution", *PAULI_KINDS)
"""Each of these is Hermitian. A variable of any other kind is a number, and commutes with everything."""
SLOT = -1
"""In a word that multiplies an equation from both sides, this letter marks the place of the equation."""
SCALAR, UNCOMMUTING = -2, -1
"""The sites of a number, and of an operator that belongs to no qubit. A qubit's site is the number of its X."""

SignedWord = tuple[int, Monomial]
"""A word times 1, -1 or 0. With the sign 0, the word is empty."""
ZERO_WORD: SignedWord = 0, ()


class Rule(NamedTuple):
    """The relation left = sign * right, by which a word is rewritten to an earlier one. The sign may be 0."""

    left: Monomial
    sign: int
    right: Monomial

    @property
    def is_swap(self) -> bool:
        """Whether the rule says that two letters commute or anticommute."""
        return len(self.left) == 2 and self.right == self.left[::-1]


@dataclass(frozen=True)
class Algebra:
    """The letters of a problem, with the rules that its declarations give them and those that were derived.

    A `complex` variable is directly followed by its `conjugate`. The `imaginary unit` is the last variable. It is
    present if there is a complex variable or a qubit, or if the problem uses it.
    """

    kinds: tuple[VariableKind, ...]
    commuting: frozenset[tuple[int, int]] = frozenset()
    """The pairs a < b of operators that were declared to commute."""
    is_tracial: bool = False
    """Whether the state is a normalized trace, and not any state."""
    rules: tuple[Rule, ...] = ()
    """The equations of the problem that rewrite words. A reader leaves this and the fields below it empty."""
    norms: Mapping[int, Rational] = field(default_factory=dict, hash=False)
    """A bound on the norm of each letter for which one has been derived from the constraints."""
    eliminated: frozenset[int] = frozenset()
    """The letters that have been substituted, and occur nowhere."""

    @staticmethod
    def of(
        variables: Iterable[Variable], commuting: Iterable[tuple[int, int]] = (), *, is_tracial: bool = False
    ) -> Algebra:
        """Return the algebra of these variables, in which these pairs of operators commute."""
        pairs = frozenset((min(pair), max(pair)) for pair in commuting if pair[0] != pair[1])
        return Algebra(tuple(variable.kind for variable in variables), pairs, is_tracial)

    # The letters

    @cached_property
    def has_operators(self) -> bool:
        return any(kind in OPERATOR_KINDS for kind in self.kinds)

    @cached_property
    def unit(self) -> int | None:
        """The letter of the imaginary unit, if there is one."""
        return len(self.kinds) - 1 if self.kinds[-1:] == ("imaginary unit",) else None

    @cached_property
    def adjoints(self) -> list[int]:
        """The adjoint of each letter. The imaginary unit is listed as its own, though its adjoint is its negative."""
        offsets = {"complex": 1, "conjugate": -1}
        return [letter + offsets.get(kind, 0) for letter, kind in enumerate(self.kinds)]

    @cached_property
    def sites(self) -> list[int]:
        """The site of each letter. Letters on different qubits commute."""

        def site(letter: int, kind: str) -> int:
            if kind in PAULI_KINDS:
                return letter - PAULI_KINDS.index(kind)
            return UNCOMMUTING if kind in OPERATOR_KINDS else SCALAR

        return [site(letter, kind) for letter, kind in enumerate(self.kinds)]

    def companions(self, letter: int) -> Sequence[int]:
        """Return the letters that a clique must hold together with this one: a whole qubit, or both z and conj(z)."""
        site = self.sites[letter]
        return range(site, site + len(PAULI_KINDS)) if site >= 0 else sorted({letter, self.adjoints[letter]})

    @cached_property
    def active_letters(self) -> tuple[int, ...]:
        """The letters other than the imaginary unit and those that have been eliminated."""
        return tuple(each for each in range(len(self.kinds)) if each != self.unit and each not in self.eliminated)

    def generators(self, letters: Iterable[int]) -> tuple[int, ...]:
        """Select the letters of which bases are made: all but conjugates, eliminated ones and the imaginary unit."""
        absent = ("conjugate", "imaginary unit")
        return tuple(each for each in letters if self.kinds[each] not in absent and each not in self.eliminated)

    def norm(self, letter: int) -> Rational | None:
        """Return a bound on the norm of a letter, or None if none is known."""
        if self.kinds[letter] in ("real", "complex", "conjugate", "operator"):
            return self.norms.get(letter)
        return Rational(1)

    # Degrees

    def without_unit(self, word: Monomial) -> Monomial:
        """Return a normal word without its imaginary unit."""
        return word[:-1] if word and word[-1] == self.unit else word

    def rank(self, word: Monomial) -> tuple[int, Monomial]:
        """Return the key that sorts normal words by their degree, and then lexicographically."""
        return len(self.without_unit(word)), word

    def degree(self, word: Monomial) -> int:
        """Return the least sum of the degrees of u and v, where a normal word is u* v and both have the same order.

        That is the word's length, unless it has more than half of its letters from the z or from the conj(z). A basis
        has no conjugates, so z^a conj(z)^b needs the order max(a, b).
        """
        word = self.without_unit(word)
        if not self.has_complex_variables:
            return len(word)
        kinds = [self.kinds[letter] for letter in word]
        return max(len(word), 2 * kinds.count("complex"), 2 * kinds.count("conjugate"))

    def degree_of(self, polynomial: Polynomial) -> int:
        return max(map(self.degree, polynomial.terms), default=0)

    @cached_property
    def has_complex_variables(self) -> bool:
        return "complex" in self.kinds

    # The rules

    def declared_rules(self) -> Iterator[Rule]:
        """Yield the rules that follow from the kinds of the variables and from `commuting`."""
        for letter, kind in enumerate(self.kinds):
            if kind in ("binary", "projector"):
                yield Rule((letter, letter), 1, (letter,))
            elif kind in ("spin", "involution", *PAULI_KINDS):
                yield Rule((letter, letter), 1, ())
            if kind == "pauli x":
                yield from self._products_on_qubit(letter)
        for first, second in sorted(self.commuting):
            yield Rule((second, first), 1, (first, second))

    def _products_on_qubit(self, x: int) -> Iterator[Rule]:
        """Yield X Y = i Z and its five companions."""
        assert self.unit is not None
        for first, second, third in permutations(range(len(PAULI_KINDS))):
            is_cyclic = second == (first + 1) % len(PAULI_KINDS)
            yield Rule((x + first, x + second), 1 if is_cyclic else -1, (x + third, self.unit))

    @cached_property
    def all_rules(self) -> list[Rule]:
        return [*self.declared_rules(), *self.rules]

    @cached_property
    def swaps(self) -> dict[tuple[int, int], int]:
        """The sign s of each rule a b = s b a, under both orders of its letters."""
        stated = {(rule.left[0], rule.left[1]): rule.sign for rule in self.all_rules if rule.is_swap}
        return stated | {(second, first): sign for (first, second), sign in stated.items()}

    def swap(self, first: int, second: int) -> int:
        """Return 1 if two letters commute, -1 if they anticommute, and 0 if neither is known."""
        site, other = self.sites[first], self.sites[second]
        if first == second or site == SCALAR or other == SCALAR or (site != other and site >= 0 and other >= 0):
            return 1
        return self.swaps.get((first, second), 0)

    def is_contraction(self, rule: Rule) -> bool:
        """Whether a rule shortens a pair of letters. Such a rule applies wherever commuting can bring them together."""
        return len(rule.left) == 2 and len(self.without_unit(rule.right)) < 2

    @cached_property
    def contractions(self) -> dict[int, dict[int, SignedWord]]:
        """What each pair of letters contracts to, by the second letter and then the first."""
        table: dict[int, dict[int, SignedWord]] = defaultdict(dict)
        for (first, second), sign, right in filter(self.is_contraction, self.all_rules):
            table[second].setdefault(first, (sign, right))
            if flip := self.swap(first, second):
                table[first].setdefault(second, (sign * flip, right))
        return dict(table)

    @cached_property
    def long_rules(self) -> list[Rule]:
        """The other rules, each of which applies only where its letters are adjacent in the sorted word."""
        return [rule for rule in self.rules if not rule.is_swap and not self.is_contraction(rule)]

    # Words

    def word(self, letters: Sequence[int]) -> SignedWord:
        """Return the normal form of a product of letters."""
        sign, word = self._contracted(letters)
        while self.long_rules and sign and (found := self._rewritten(word)):
            flip, word = self._contracted(found[1]) if found[0] else ZERO_WORD
            sign *= found[0] * flip
        return sign, word

    def _rewritten(self, word: Monomial) -> SignedWord | None:
        """Apply the first of the long rules that fits, at its first place."""
        for left, sign, right in self.long_rules:
            for start in range(len(word) - len(left) + 1):
                if word[start : start + len(left)] == left:
                    return sign, word[:start] + right + word[start + len(left) :]
        return None

    def _contracted(self, letters: Sequence[int]) -> SignedWord:
        """Multiply letters from the left. Each contracts with an earlier one, or else moves as far left as it may."""
        sign, units = 1, 0
        kept: list[int] = []
        if not self.has_operators and self.contractions.keys().isdisjoint(letters):
            # Numbers without rules need only be sorted.
            kept = sorted(letters)
            units = letters.count(self.unit)
            del kept[len(kept) - units :]
            letters = ()
        waiting = list(reversed(letters))
        while waiting and sign:
            letter = waiting.pop()
            if letter == self.unit:
                units += 1
            else:
                flip = self._contract(kept, letter, waiting)
                sign *= self._insert(kept, letter) if flip is None else flip
        if not sign:
            return ZERO_WORD
        squares, is_imaginary = divmod(units, 2)
        return sign * (-1) ** squares, (*kept, len(self.kinds) - 1) if is_imaginary else tuple(kept)

    def _contract(self, kept: list[int], letter: int, waiting: list[int]) -> int | None:
        """Contract a new letter with the last partner that it can meet, and return the sign. None if there is none.

        Of the letters between the two, the blockers must stay ahead of the new one, and the others move behind it. All
        of them go back to `waiting`, with the result of the rule.
        """
        partners = self.contractions.get(letter)
        if not partners or partners.keys().isdisjoint(kept):
            return None
        blockers: list[int] = []
        passed: list[int] = []
        sign = 1
        for place in reversed(range(len(kept))):
            earlier = kept[place]
            flip = 1
            for blocker in blockers:
                flip *= self.swap(earlier, blocker)
            if flip and earlier in partners:
                own_sign, result = partners[earlier]
                del kept[place:]
                waiting += [*passed, *reversed(result), *blockers]
                return sign * flip * own_sign
            if flip := flip * self.swap(earlier, letter):
                passed.append(earlier)
                sign *= flip
            else:
                blockers.append(earlier)
        return None

    def _insert(self, kept: list[int], letter: int) -> int:
        """Put a new letter ahead of the first greater one that it can pass, and return the sign of doing so."""
        best_place, best_sign, sign = len(kept), 1, 1
        for place in reversed(range(len(kept))):
            sign *= self.swap(kept[place], letter)
            if not sign:
                break
            if kept[place] > letter:
                best_place, best_sign = place, sign
        kept.insert(best_place, letter)
        return best_sign

    def mirrored(self, word: Monomial) -> SignedWord:
        """Return the adjoint of a word, not yet in normal form."""
        sign = -1 if self.unit is not None and word.count(self.unit) % 2 else 1
        return sign, tuple([self.adjoints[letter] for letter in reversed(word)])

    def adjoint_word(self, word: Monomial) -> SignedWord:
        sign, letters = self.mirrored(word)
        flip, normal = self.word(letters)
        return sign * flip, normal

    def entry(self, left: Monomial, middle: Monomial, right: Monomial) -> SignedWord:
        """Return the normal form of left* middle right. If `right` has a `SLOT`, then `middle` stands there instead."""
        sign, before = self.mirrored(left)
        slot = right.index(SLOT) if SLOT in right else -1
        flip, word = self.word(before + right[: max(slot, 0)] + middle + right[slot + 1 :])
        return sign * flip, word

    # Polynomials

    def collect(self, terms: Iterable[tuple[Monomial, Rational]]) -> Polynomial:
        """Return the normal form of a sum of terms, whose words may be any products of letters."""
        return _signed_sum((self.word(letters), coefficient) for letters, coefficient in terms)

    def normal(self, polynomial: Polynomial) -> Polynomial:
        return self.collect(polynomial.terms.items())

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        return self.collect((u + v, a * b) for u, a in left.terms.items() for v, b in right.terms.items())

    def product(self, factors: Iterable[Polynomial]) -> Polynomial:
        return reduce(self.multiply, factors, ONE)

    def adjoint(self, polynomial: Polynomial) -> Polynomial:
        return _signed_sum((self.adjoint_word(word), coefficient) for word, coefficient in polynomial.terms.items())

    def is_hermitian(self, polynomial: Polynomial) -> bool:
        """Whether a polynomial in normal form is its own adjoint. In complex variables, that is to be real-valued."""
        return self.adjoint(polynomial) == polynomial

    def sandwiched(self, left: Monomial, middle: Polynomial, right: Monomial) -> Polynomial:
        """Return the sum of `entry` over the terms of the polynomial in the middle."""
        return _signed_sum((self.entry(left, word, right), coefficient) for word, coefficient in middle.terms.items())

    def substitute(self, polynomial: Polynomial, values: Mapping[int, Polynomial]) -> Polynomial:
        """Replace letters by polynomials, all at the same time, and return the normal form."""
        if values.keys().isdisjoint(chain.from_iterable(polynomial.terms)):
            return self.normal(polynomial)
        return self._by_horner(list(polynomial.terms.items()), values)

    def _by_horner(self, terms: list[tuple[Monomial, Rational]], values: Mapping[int, Polynomial]) -> Polynomial:
        """Multiply from the left, and add up the products of words whose remaining letters are the same."""
        sums = {word: Polynomial.constant(coefficient) for word, coefficient in terms}
        for length in reversed(range(1, max(map(len, sums)) + 1)):
            parts: dict[Monomial, list[Polynomial]] = defaultdict(list)
            for word in [word for word in sums if len(word) == length]:
                value = values[word[0]] if word[0] in values else Polynomial.monomial(word[:1])
                parts[word[1:]].append(self.multiply(sums.pop(word), value))
            for ending, own in parts.items():
                sums[ending] = Polynomial.sum([*own, sums.get(ending, Polynomial())])
        return sums[()]


def _signed_sum(terms: Iterable[tuple[SignedWord, Rational]]) -> Polynomial:
    listed = [(word, coefficient * sign) for (sign, word), coefficient in terms if sign]
    prices.WORDS.charge(len(listed))
    return Polynomial.collect(listed)
