"""What the relations of a problem say about its matrices: which can have factors of their own, and their spectra."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np
from flint import fmpq_poly

from popc.ir.algebra.rationals import nearest_float
from popc.ir.algebra.words import PAULI_KINDS, SCALAR, Algebra
from popc.ir.model import Constraint, Model
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.proof.norms import norm_box, with_norms
from popc.ir.scaling.scales import MILD_SCALE, natural_scales
from popc.points.proof.operators.representation import operator_constraints

PAULI_MATRICES = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
MOST_SHARED_QUBITS = 4
"""Up to so many qubits share a factor with the operators that need not commute with them. More would make it huge."""
CENTRE = 0
"""The party of the numbers, and of the operators that commute with everything. Its dimension is always 1."""


class LetterScales(NamedTuple):
    """Each letter is expected to be its centre plus its radius times a matrix of about unit norm."""

    centres: tuple[float, ...]
    radii: tuple[float, ...]


class Measurement(NamedTuple):
    """Projectors that are orthogonal to each other."""

    letters: tuple[int, ...]
    outcomes: int
    """Their number if they add up to 1, and otherwise one more."""


class OperatorStructure:
    """The parties of a problem in operators, and what its relations say about single letters and pairs.

    A party is a connected component of the graph that joins two operators unless they commute. Different parties get
    different tensor factors, which loses nothing in finite dimensions. Within a party, commuting is a constraint.
    """

    def __init__(self, model: Model) -> None:
        assert model.algebra is not None
        self.model = model
        self.algebra: Algebra = model.algebra
        self._stated = [constraint for constraint in operator_constraints(model) if constraint.polynomial]
        self._equations = [each.polynomial for each in self._stated if each.kind == "equation"]

    # Parties

    @cached_property
    def swaps(self) -> dict[tuple[int, int], int]:
        """The sign s of each equation a b = s b a, under both orders of its letters."""
        signs = {}
        for equation in self._equations:
            if len(equation.terms) == 2:
                (word, coefficient), (other, opposite) = equation.terms.items()
                if len(word) == 2 and other == word[::-1] and abs(coefficient) == abs(opposite):
                    signs[word[0], word[1]] = signs[word[1], word[0]] = 1 if coefficient == -opposite else -1
        return signs

    def is_number(self, letter: int) -> bool:
        return self.algebra.sites[letter] == SCALAR

    def is_pauli(self, letter: int) -> bool:
        return self.algebra.sites[letter] >= 0

    @cached_property
    def qubits(self) -> list[int]:
        """The first letter of each qubit."""
        return [letter for letter, site in enumerate(self.algebra.sites) if site == letter]

    @cached_property
    def movable_letters(self) -> list[int]:
        """The letters whose matrices are not fixed, as those of qubits and the imaginary unit are."""
        letters = range(len(self.algebra.kinds))
        return [letter for letter in letters if not self.is_pauli(letter) and letter != self.algebra.unit]

    @cached_property
    def parties(self) -> list[list[int]]:
        """The letters of each party, with `CENTRE` first."""
        centre = [letter for letter in range(len(self.algebra.kinds)) if self.is_number(letter)]
        parties = []
        for component in self._components():
            for party in self._with_few_qubits(component):
                if len(party) == 1:
                    centre += party
                else:
                    parties.append(party)
        return [sorted(centre), *sorted(parties)]

    def _components(self) -> Iterator[list[int]]:
        """Search the complement of the commuting pairs, in time linear in their number and that of the letters."""
        letters = range(len(self.algebra.kinds))
        paulis = {letter for letter in letters if self.is_pauli(letter)}
        others = {letter for letter in letters if not self.is_number(letter)} - paulis
        for first in letters:
            if first not in paulis and first not in others:
                continue
            paulis.discard(first)
            others.discard(first)
            members = [first]
            for member in members:
                reachable = paulis.intersection(self.algebra.companions(member)) if self.is_pauli(member) else paulis
                joined = [other for other in (*reachable, *others) if self.swaps.get((member, other)) != 1]
                paulis.difference_update(joined)
                others.difference_update(joined)
                members += joined
            yield sorted(members)

    def _with_few_qubits(self, component: list[int]) -> list[list[int]]:
        qubits = self.qubits_among(component)
        if len(qubits) <= MOST_SHARED_QUBITS:
            return [component]
        others = [letter for letter in component if not self.is_pauli(letter)]
        return [*(list(self.algebra.companions(qubit)) for qubit in qubits), others]

    def qubits_among(self, letters: Sequence[int]) -> list[int]:
        return [letter for letter in letters if self.algebra.sites[letter] == letter]

    @cached_property
    def party_of(self) -> tuple[int, ...]:
        by_letter = {letter: party for party, letters in enumerate(self.parties) for letter in letters}
        return tuple(by_letter[letter] for letter in range(len(by_letter)))

    def support_of(self, polynomial: Polynomial) -> list[int]:
        """Return the parties of a polynomial's letters."""
        return sorted({self.party_of[letter] for word in polynomial.terms for letter in word})

    def fixed_matrix(self, letter: int, dimension: int) -> np.ndarray | None:
        """Return the matrix of a Pauli letter or of the imaginary unit, and None for a letter that may move."""
        if letter == self.algebra.unit:
            return np.array([[1j]])
        if not self.is_pauli(letter):
            return None
        site = self.algebra.sites[letter]
        ahead = 2 ** self.qubits_among(self.parties[self.party_of[letter]]).index(site)
        return reduce(np.kron, [np.eye(ahead), PAULI_MATRICES[letter - site], np.eye(dimension // ahead // 2)])

    @cached_property
    def needs_complex_entries(self) -> bool:
        has_unit = any(self.algebra.unit in word for each in self.model.polynomials() for word in each.terms)
        return has_unit or bool(self.qubits) or self.algebra.has_complex_variables

    # Constraints

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The constraints on the operators, without those that the parties and the fixed matrices meet anyway."""
        declared = len(self._stated) - sum(bool(each.polynomial) for each in self.model.constraints)
        return [
            constraint
            for place, constraint in enumerate(self._stated)
            if not (place < declared and self._is_about_paulis(constraint)) and not self._is_implied(constraint)
        ]

    def _is_about_paulis(self, constraint: Constraint) -> bool:
        letters = set(constraint.polynomial.variables) - {self.algebra.unit}
        return all(self.algebra.kinds[letter] in PAULI_KINDS for letter in letters)

    def _is_implied(self, constraint: Constraint) -> bool:
        """Whether a constraint holds at each eigenvalue that its one letter can have, or commutes two parties."""
        polynomial = constraint.polynomial
        letters = polynomial.variables
        if constraint.kind == "inequality":
            has_spectrum = len(letters) == 1 and letters[0] in self.spectra
            return has_spectrum and all(_univariate(polynomial)(value) >= 0 for value in self.spectra[letters[0]])
        if len(letters) != 2 or polynomial.terms.keys() != {(*letters,), (*reversed(letters),)}:
            return False
        parties = self.support_of(polynomial)
        return not sum(polynomial.terms.values()) and (len(parties) > 1 or parties == [CENTRE])

    @cached_property
    def spectra(self) -> dict[int, list[Rational]]:
        """The eigenvalues that a letter can have, in order, where its own equations leave only rational ones."""
        least: dict[int, fmpq_poly] = defaultdict(fmpq_poly)
        for equation in self._equations:
            if len(letters := equation.variables) == 1 and self.algebra.adjoints[letters[0]] == letters[0]:
                least[letters[0]] = least[letters[0]].gcd(_univariate(equation))
        rational = {letter: own for letter, own in least.items() if _has_only_rational_roots(own)}
        return {letter: sorted(root for root, _ in own.roots()) for letter, own in rational.items()}

    @cached_property
    def measurements(self) -> list[Measurement]:
        """Disjoint families of projectors that the relations make orthogonal, chosen greedily."""
        projectors = {letter for letter, spectrum in self.spectra.items() if spectrum == [0, 1]}
        orthogonal: set[tuple[int, ...]] = set()
        complete = set()
        for constraint in self.constraints:
            polynomial, letters = constraint.polynomial, tuple(sorted(constraint.polynomial.variables))
            if not projectors.issuperset(letters) or len(self.support_of(polynomial)) != 1:
                continue
            if constraint.kind == "equation" and len(polynomial.terms) == 1 and len(letters) == 2:
                orthogonal.add(letters)
            elif _bounds_the_sum_by_one(constraint):
                orthogonal.update(combinations(letters, 2))
                complete |= {letters} if constraint.kind == "equation" else set()
        families: list[tuple[int, ...]] = []
        for letter in sorted({letter for pair in orthogonal for letter in pair}):
            fits = (family for family in families if all((other, letter) in orthogonal for other in family))
            family = next(fits, ())
            families = [*(other for other in families if other != family), (*family, letter)]
        return [Measurement(family, len(family) + (family not in complete)) for family in sorted(families)]

    # Sizes

    @cached_property
    def scales(self) -> list[LetterScales]:
        """The scales of the letters' bounds, and those that balance the coefficients if they are much smaller."""
        natural = self._natural_sizes()
        norms = norm_box(with_norms(self.model)[0]).floats()[1]
        wide, narrow = [], []
        for letter, (size, norm) in enumerate(zip(natural, norms)):
            low, high = self._range(letter, norm)
            is_wide = high - low > 2 * MILD_SCALE * size and letter not in self.spectra
            narrow.append((min(max(0.0, low), high), size) if is_wide else ((low + high) / 2, (high - low) / 2 or 1.0))
            wide.append(((low + high) / 2, (high - low) / 2) if is_wide and np.isfinite(high - low) else narrow[-1])
        return list(dict.fromkeys(LetterScales(*zip(*pairs)) for pairs in (wide, narrow)))

    def _range(self, letter: int, norm: float) -> tuple[float, float]:
        if spectrum := self.spectra.get(letter):
            return nearest_float(spectrum[0]), nearest_float(spectrum[-1])
        variable = self.model.variables[letter]
        low = -norm if variable.lower is None else nearest_float(variable.lower)
        return low, norm if variable.upper is None else nearest_float(variable.upper)

    def _natural_sizes(self) -> list[float]:
        """Balance the coefficients as for real variables, after sorting each word in a way that cancels nothing."""

        def commuted(polynomial: Polynomial) -> Polynomial:
            return Polynomial.collect((tuple(sorted(word)), abs(value)) for word, value in polynomial.terms.items())

        is_free = ("operator", "complex", "conjugate")
        variables = tuple(replace(each, kind="real") if each.kind in is_free else each for each in self.model.variables)
        return natural_scales(replace(self.model.mapped(commuted), variables=variables, algebra=None)).tolist()


def size_of(polynomial: Polynomial, scales: LetterScales) -> float:
    """Estimate how much a polynomial varies, as the norm of its coefficients and its slopes at the centre."""
    centres, radii = scales
    slopes: dict[int, float] = defaultdict(float)
    higher = []
    for word, exactly in polynomial.terms.items():
        coefficient = nearest_float(exactly)
        for place, letter in enumerate(word):
            others = (centres[other] for other in (*word[:place], *word[place + 1 :]))
            slopes[letter] += coefficient * radii[letter] * prod(others)
        if len(word) > 1:
            higher.append(coefficient * prod(radii[letter] for letter in word))
    return float(np.hypot.reduce([0.0, *slopes.values(), *higher])) or 1.0


def _univariate(polynomial: Polynomial) -> fmpq_poly:
    by_degree = {len(word): coefficient for word, coefficient in polynomial.terms.items()}
    return fmpq_poly([by_degree.get(degree, 0) for degree in range(max(by_degree) + 1)])


def _has_only_rational_roots(polynomial: fmpq_poly) -> bool:
    return polynomial.degree() > 0 and all(factor.degree() == 1 for factor, _ in polynomial.factor()[1])


def _bounds_the_sum_by_one(constraint: Constraint) -> bool:
    """Whether a constraint says that the sum of its letters is 1, or at most 1."""
    polynomial = constraint.polynomial
    constant = polynomial.coefficient()
    is_sum = all(len(word) == 1 and value == -constant for word, value in polynomial.terms.items() if word)
    return is_sum and (constant > 0 or constraint.kind == "equation")
