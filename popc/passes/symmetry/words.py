"""Finding the symmetries of a problem in words, as those of a commutative model that encodes it.

A word is known, up to commuting, by the level of each of its letters: one more than that of the earlier letters which
it cannot pass (Cartier and Foata, 1969). So each letter gets a copy for each level, which an equation ties to it, and a
word becomes the monomial of those copies. Further constraints state the algebra's rules.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import permutations

from popc.ir.algebra.permutations import PermutationGroup, SignedPermutation
from popc.ir.algebra.words import PAULI_KINDS
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Monomial, Polynomial, Rational
from popc.ir.proof.symmetry import Invariance
from popc.ir.proof.word_symmetry import WordInvariance
from popc.passes.symmetry.detection import FoundGroup, find_symmetries


def symmetries_of(invariance: Invariance) -> FoundGroup:
    """Return the group of the signed permutations that leave a model as it is, whether or not it has an algebra."""
    if not isinstance(invariance, WordInvariance):
        return find_symmetries(invariance)
    size = len(invariance.kinds)
    found = find_symmetries(_Encoding(invariance).invariance())
    generators = (SignedPermutation(each.images[:size], each.signs[:size]) for each in found.group.generators)
    return FoundGroup(PermutationGroup(size, generators), found.order)


class _Encoding:
    def __init__(self, stated: WordInvariance) -> None:
        self._stated, self._algebra = stated, stated.algebra
        self._variables = list(map(self._variable, range(len(stated.kinds))))
        self._roles: dict[int, Hashable] = {}
        self._added: dict[Hashable, int] = {}
        self._ties: list[Constraint] = []

    def invariance(self) -> Invariance:
        cost = self._polynomial(self._stated.cost)
        sides = [
            *map(self._polynomial, self._stated.inequalities),
            *(self._marked(self._polynomial(side), "expectation") for side in self._stated.expectations),
            *self._rules(),
        ]
        constraints = (*(Constraint("inequality", side) for side in sides), *self._ties)
        encoded = Invariance(Model(tuple(self._variables), cost, constraints=constraints), self._roles)
        encoded.kinds[: len(self._stated.kinds)] = self._stated.kinds
        return encoded

    def _variable(self, letter: int) -> Variable:
        """Return a real variable with the letter's bounds, or with lopsided ones if its sign must stay."""
        declared = self._stated.model.variables[letter]
        if declared.kind == "projector" or letter in self._algebra.eliminated:
            return Variable(declared.name, Rational(0), Rational(1))
        return Variable(declared.name, declared.lower, declared.upper)

    def _rules(self) -> Iterator[Polynomial]:
        algebra = self._algebra
        for letter, kind in enumerate(algebra.kinds):
            if kind == "complex":
                yield self._marked(Polynomial.monomial((letter, algebra.adjoints[letter])), "adjoint")
            elif kind == "pauli x":
                yield self._marked(self._orientation(letter), "qubit")
        for (first, second), sign in algebra.swaps.items():
            if first < second:
                yield self._marked(Polynomial.monomial((first, first, second, second)), ("swap", sign))
        for left, sign, right in (rule for rule in algebra.rules if not rule.is_swap):
            relation = self._polynomial(Polynomial.monomial(left) - Polynomial.monomial(right, sign))
            yield from (self._marked(relation, "rule"), self._marked(-relation, "rule"))

    def _orientation(self, x: int) -> Polynomial:
        """Return i times the alternating sum of the orders of X, Y and Z. To keep that is to keep X Y = i Z."""
        terms: dict[Monomial, Rational] = {}
        for first, second, third in permutations(range(len(PAULI_KINDS))):
            is_cyclic = second == (first + 1) % len(PAULI_KINDS)
            terms[x + first, x + second, x + third, len(self._algebra.kinds) - 1] = Rational(1 if is_cyclic else -1)
        return self._polynomial(Polynomial(terms))

    def _polynomial(self, polynomial: Polynomial) -> Polynomial:
        return Polynomial({self._monomial(word): coefficient for word, coefficient in polynomial.terms.items()})

    def _monomial(self, word: Monomial) -> Monomial:
        levels: list[int] = []
        for letter in word:
            blockers = (level for earlier, level in zip(word, levels) if self._algebra.swap(earlier, letter) != 1)
            levels.append(1 + max(blockers, default=-1))
        return tuple(sorted(map(self._copy, word, levels)))

    def _copy(self, letter: int, level: int) -> int:
        if not level:
            return letter
        if (letter, level) not in self._added:
            copy = self._added[letter, level] = self._new_variable(Variable("copy"), level)
            self._ties.append(Constraint("equation", Polynomial.monomial((letter,)) - Polynomial.monomial((copy,))))
        return self._added[letter, level]

    def _marked(self, polynomial: Polynomial, role: Hashable) -> Polynomial:
        """Multiply by a variable that no symmetry changes, so that only polynomials of one role can be exchanged."""
        if role not in self._added:
            self._added[role] = self._new_variable(Variable("mark", Rational(1), Rational(1)), role)
        return polynomial.shifted((self._added[role],))

    def _new_variable(self, variable: Variable, role: Hashable) -> int:
        self._roles[len(self._variables)] = role
        self._variables.append(variable)
        return len(self._variables) - 1
