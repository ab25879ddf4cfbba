"""Full bases of words, which are only described until their members are needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from popc.ir.algebra.basis import FullBasis
from popc.ir.algebra.words import SCALAR, SLOT, Algebra
from popc.ir.errors import LimitError
from popc.ir.polynomial import Monomial, Polynomial
from popc.ir.runtime import prices

MOST_WORDS = 500_000
"""No longer list of words is made. It takes some seconds, and a matrix on a tenth of them would fit in no memory."""
TOO_MANY_WORDS = f"a basis would have over {MOST_WORDS:,} words; lower the order, or add the pass correlative"


@dataclass(frozen=True)
class WordBasis(FullBasis):
    """The normal words up to a degree in the `variables`, without conjugates and without the imaginary unit."""

    algebra: Algebra = field(kw_only=True, compare=False, repr=False)

    def on(self, variables: tuple[int, ...]) -> WordBasis:
        return replace(self, variables=variables)

    @cached_property
    def members(self) -> list[Monomial]:
        return normal_words(self.algebra, self.algebra.generators(self.variables), self.degree)

    @property
    def count(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Monomial]:
        return iter(self.members)

    def __contains__(self, monomial: object) -> bool:
        return monomial in self.members


@dataclass(frozen=True)
class WordShifts(WordBasis):
    """The multipliers u and v of an equation h for which u h v has at most this degree, each as the word u SLOT v.

    Where u is empty, the word is just v. Numbers commute with h, so they stand in v.
    """

    equation: Polynomial = field(kw_only=True)

    @cached_property
    def members(self) -> list[Monomial]:
        algebra = self.algebra
        terms = [algebra.without_unit(word) for word in self.equation.terms]
        spare = self.degree - max(map(len, terms))
        extremes = {max(terms, key=lambda word: _count(algebra, word, kind)) for kind in ("complex", "conjugate")}

        def fits(word: Monomial) -> bool:
            return all(algebra.degree(word + term) <= self.degree for term in extremes)

        rights = normal_words(algebra, self.variables, spare, fits)
        operators = [letter for letter in self.variables if algebra.sites[letter] != SCALAR]
        commutes_with_all = all(algebra.swap(x, y) == 1 for x in operators for y in self.equation.variables)
        shifts = list(rights)
        if not commutes_with_all:
            for left in normal_words(algebra, operators, spare)[1:]:
                shifts += [(*left, SLOT, *right) for right in _up_to(rights, spare - len(left))]
                _require_few(shifts)
        return shifts


def _count(algebra: Algebra, word: Monomial, kind: str) -> int:
    return sum(algebra.kinds[letter] == kind for letter in word)


def _up_to(words: list[Monomial], degree: int) -> Iterator[Monomial]:
    """Yield the first words of a list that is sorted by degree."""
    for word in words:
        if len(word) > degree:
            return
        yield word


def normal_words(
    algebra: Algebra, letters: Sequence[int], degree: int, fits: Callable[[Monomial], bool] | None = None
) -> list[Monomial]:
    """List the normal words in some sorted letters, by rank. Each one extends a shorter one that `fits` too."""
    words: list[Monomial] = [()]
    longest = list(words)
    for _ in range(degree):
        prices.WORDS.charge(len(longest) * len(letters))
        shorter, longest = longest, []
        for word in shorter:
            longest += filter(fits, _extensions(algebra, word, letters))
            _require_few(longest)
        words += longest
    return words


def _extensions(algebra: Algebra, word: Monomial, letters: Sequence[int]) -> Iterator[Monomial]:
    for letter in letters:
        would_move = word and letter < word[-1] and algebra.swap(word[-1], letter)
        longer = (*word, letter)
        if not would_move and algebra.word(longer) == (1, longer):
            yield longer


def _require_few(words: list[Monomial]) -> None:
    if len(words) > MOST_WORDS:
        raise LimitError(TOO_MANY_WORDS)
