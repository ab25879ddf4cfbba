"""Families in operators, whose optima come from diagonalization, from Tsirelson's vectors or from a norm.

Each optimum is the exact value of an explicit state, or is rounded to 60 digits, so a true bound never passes it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import combinations, product
from random import Random
from typing import NamedTuple

import mpmath
import numpy as np
from flint import fmpq

from known.algebra import fraction, polynomial
from known.cases import Goal
from known.draws import coordinate, happens, several, signed
from known.formulas import precisely

PAULI_MATRICES = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.array([[1, 0], [0, -1]])}
IMAGINARY_UNIT = "im"
MOST_QUBITS = 5
TSIRELSON_GAP = 1e-11
"""How far the vectors' value may be below the bound of Tsirelson's dual. It is well within the judge's rounding."""
ASCENT_STEPS = 500
"""Most tables converge in far fewer steps. One that has not by then is drawn again."""


class WordTerm(NamedTuple):
    """A coefficient times a product of the named operators, among which may be the imaginary unit."""

    coefficient: fmpq | int
    word: Sequence[str] = ()

    def __str__(self) -> str:
        return "*".join([f"({self.coefficient})", *self.word])


WordSum = Sequence[WordTerm]


def text_of(terms: WordSum) -> str:
    return " + ".join(map(str, terms))


def matrix_of(terms: WordSum, matrices: Mapping[str, np.ndarray]) -> np.ndarray:
    identity = np.eye(len(next(iter(matrices.values()))))
    letters = {IMAGINARY_UNIT: 1j * identity, **matrices}
    products = (reduce(np.matmul, (letters[name] for name in word), identity) for _, word in terms)
    return sum(float(term.coefficient) * matrix for term, matrix in zip(terms, products))


@dataclass(frozen=True, kw_only=True)
class OperatorCase(Goal):
    """Minimize the least eigenvalue of the Hamiltonian. No unknown is a number, so `cost` is the constant optimum."""

    statements: Sequence[str]
    """The declarations and the relations, as text."""
    hamiltonian: WordSum
    relations: Sequence[WordSum]
    """Sums that vanish, and that say together what the statements say."""

    def text(self) -> str:
        return "\n".join([*self.statements, self._objective(text_of(self.hamiltonian))])


def _case(least: Fraction, statements: Sequence[str], hamiltonian: WordSum, relations: Sequence[WordSum]) -> Goal:
    return OperatorCase(
        {}, polynomial(least), best={}, statements=statements, hamiltonian=hamiltonian, relations=relations
    )


def _squares_to_one(name: str) -> WordSum:
    return [WordTerm(1, (name, name)), WordTerm(-1)]


def _commutator(first: str, second: str) -> WordSum:
    return [WordTerm(1, (first, second)), WordTerm(-1, (second, first))]


def _anticommutator(first: str, second: str) -> WordSum:
    return [WordTerm(1, (first, second)), WordTerm(1, (second, first))]


def _equations(relations: Sequence[WordSum]) -> list[str]:
    return [f"{text_of(relation)} == 0" for relation in relations]


def qubits(rng: Random) -> Goal:
    """Random Pauli strings on up to three sites each. In a third of them, each string is repeated around the ring."""
    size = rng.randint(1, MOST_QUBITS)

    def string() -> dict[int, str]:
        return {site: rng.choice("XYZ") for site in rng.sample(range(size), rng.randint(1, min(size, 3)))}

    shifts = range(size) if happens(rng, one_in=3) else [0]
    hamiltonian = []
    for axes in several(rng, string, fewest=2, most=max(3, 2 * size // len(shifts))):
        coupling = signed(rng)
        for shift in shifts:
            hamiltonian.append(WordTerm(coupling, [f"{axis}[{(site + shift) % size}]" for site, axis in axes.items()]))
    matrices = {f"{axis}[{site}]": _on_site(axis, site, size) for site in range(size) for axis in "XYZ"}
    relations = list(map(_squares_to_one, matrices))
    for first, second in combinations(matrices, 2):
        is_on_one_site = first[1:] == second[1:]
        relations.append(_anticommutator(first, second) if is_on_one_site else _commutator(first, second))
    for site in range(size):
        relations.append([WordTerm(1, [f"{axis}[{site}]" for axis in "XYZ"]), WordTerm(-1, [IMAGINARY_UNIT])])
    declaration = f"operator {', '.join(f'{axis}[0..{size - 1}]' for axis in 'XYZ')} pauli"
    return _case(ground_energy(hamiltonian, matrices), [declaration], hamiltonian, relations)


def _on_site(axis: str, site: int, size: int) -> np.ndarray:
    return reduce(np.kron, (PAULI_MATRICES[axis] if each == site else np.eye(2) for each in range(size)))


def ground_energy(hamiltonian: WordSum, matrices: Mapping[str, np.ndarray]) -> Fraction:
    """The exact Rayleigh quotient of NumPy's ground state, whose error is the square of that state's.

    Each word is a Pauli string, so it multiplies a vector of floats without rounding.
    """
    state = np.linalg.eigh(matrix_of(hamiltonian, matrices)).eigenvectors[:, 0]

    def overlap(image: np.ndarray) -> Fraction:
        pairs = zip([*state.real, *state.imag], [*image.real, *image.imag])
        return sum(Fraction(left) * Fraction(right) for left, right in pairs)

    images = (matrix_of([WordTerm(1, word)], matrices) @ state for _, word in hamiltonian)
    energy = sum(fraction(term.coefficient) * overlap(image) for term, image in zip(hamiltonian, images))
    return energy / overlap(state)


def correlations(rng: Random) -> Goal:
    """A correlation Bell expression of two parties, in observables or in the projectors (1 + observable)/2."""
    rows, columns = rng.randint(2, 3), rng.randint(2, 4)
    greatest = None
    while greatest is None:
        table = [[signed(rng) for _ in range(columns)] for _ in range(rows)]
        greatest = tsirelson_value(table)
    alice, bob = [f"A[{row}]" for row in range(rows)], [f"B[{column}]" for column in range(columns)]
    entries = [(a, b, entry) for a, row in zip(alice, table) for b, entry in zip(bob, row)]
    if happens(rng, one_in=2):
        kind, relations = "spin", list(map(_squares_to_one, alice + bob))
        hamiltonian = [WordTerm(entry, (a, b)) for a, b, entry in entries]
    else:
        kind, relations = "binary", [[WordTerm(1, (name, name)), WordTerm(-1, (name,))] for name in alice + bob]
        hamiltonian = [
            WordTerm(weight * entry, word)
            for a, b, entry in entries
            for weight, word in ((4, (a, b)), (-2, (a,)), (-2, (b,)), (1, ()))
        ]
    commutators = [_commutator(a, b) for a, b in product(alice, bob)]
    statements = [f"operator A[0..{rows - 1}], B[0..{columns - 1}] {kind}"]
    statements += _equations(commutators) if happens(rng, one_in=4) else ["commute(A, B)"]
    # Turning over one party's observables negates the expression.
    return _case(-greatest, statements, hamiltonian, relations + commutators)


def tsirelson_value(table: Sequence[Sequence[fmpq | int]]) -> Fraction | None:
    """The greatest sum of M[i][j] u[i].v[j] over unit vectors, which is the quantum value (Tsirelson, 1980).

    The two parties' vectors are improved in turn. The result is None unless the dual of this semidefinite program,
    with the lengths of their pulls as its multipliers, shows that they have reached the optimum.
    """
    matrix = np.array([[float(entry) for entry in row] for row in table])
    alice = np.eye(len(matrix))
    for _ in range(ASCENT_STEPS):
        bob, bob_pulls = _normalized(matrix.T @ alice)
        alice, alice_pulls = _normalized(matrix @ bob)
    slack = np.block([[np.diag(alice_pulls), -matrix], [-matrix.T, np.diag(bob_pulls)]])
    dual_bound = (np.trace(slack) - len(slack) * min(0, np.linalg.eigvalsh(slack)[0])) / 2

    def attained() -> mpmath.mpf:
        units = [mpmath.matrix(vector) / mpmath.norm(mpmath.matrix(vector)) for vector in alice.tolist()]
        entries = [[mpmath.mpf(int(entry.numerator)) / int(entry.denominator) for entry in row] for row in table]
        pulls = (sum(entry * unit for entry, unit in zip(column, units)) for column in zip(*entries))
        return sum(map(mpmath.norm, pulls))

    value = precisely(attained)
    return value if dual_bound - value <= TSIRELSON_GAP else None


def _normalized(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows as unit vectors, and their lengths."""
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors / lengths[:, None], lengths


def clifford(rng: Random) -> Goal:
    """A combination of anticommuting involutions squares to the squared Euclidean norm of its coefficients."""
    names = [f"G[{index}]" for index in range(rng.randint(2, 5))]
    combination = [WordTerm(signed(rng), (name,)) for name in names]
    constant = coordinate(rng)
    squares = list(map(_squares_to_one, names))
    anticommutators = [_anticommutator(first, second) for first, second in combinations(names, 2)]
    declaration = f"operator G[0..{len(names) - 1}]"
    statements = [declaration, *_equations(squares)] if happens(rng, one_in=3) else [f"{declaration} spin"]
    norm = precisely(mpmath.sqrt, fraction(sum(term.coefficient**2 for term in combination)))
    hamiltonian = [*combination, WordTerm(constant)]
    return _case(
        fraction(constant) - norm, statements + _equations(anticommutators), hamiltonian, squares + anticommutators
    )


OPERATOR_FAMILIES: dict[str, Callable[[Random], Goal]] = {
    family.__name__: family for family in (qubits, correlations, clifford)
}
