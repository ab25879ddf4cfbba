"""The shapes in which to look for matrices, and random starts that have the spectra which the relations ask for."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product
from math import prod

import numpy as np

from popc.ir.algebra.rationals import nearest_float
from popc.ir.runtime import prices
from popc.points.operators.ansatz import FloatRepresentation, MatrixAnsatz, SpaceShape
from popc.points.operators.structure import CENTRE, PAULI_MATRICES, OperatorStructure
from popc.points.proof.operators.representation import LARGEST_TESTED

DIMENSIONS = 1, 2, 3, 4, 5, 6, 8, 12, 16
"""The dimensions that a party's factor is given in turn."""
LARGEST_FACTOR = 64
"""Exact arithmetic on larger matrices takes too long."""
MOST_ENTRIES = 400_000
"""The most entries in the vectors of all terms together. An evaluation then takes some tens of milliseconds."""
MOST_SUMMANDS = 4
SPARE_TRACES, MOST_TRACES = 4, 24
"""A trace fixes the weight of each eigenvalue, so the conditions choose among this multiple of the summands needed."""
LARGEST_DIAGONALIZED = 64
"""Up to this dimension, a start has the best state for its matrices."""
SPREADS = 1.0, 1.0, 0.5, 2.0
"""The norms of a free operator's starts, as multiples of its radius."""
BALANCED, ALIKE = 0.6, 0.2
"""The share of starts whose eigenvalues have equal multiplicities, and of those whose letters have the same ones."""


def shapes_of(structure: OperatorStructure) -> Iterator[tuple[int, SpaceShape]]:
    """Yield each shape that is small enough, after the dimension that it was made for. Some may come twice."""
    has_rigid_party = any(_anticommuting(structure, party) is not None for party in range(len(structure.parties)))
    for dimension, summands in product(DIMENSIONS, _counts_of_summands(structure)):
        dimensions = _dimensions(structure, dimension, summands)
        if not is_small_enough(structure, dimensions, summands):
            continue
        real = SpaceShape(dimensions, is_complex=False, is_tracial=structure.algebra.is_tracial, summands=summands)
        if not structure.needs_complex_entries and not has_rigid_party:
            yield dimension, real
        if structure.needs_complex_entries or has_rigid_party or max(dimensions) > 1:
            yield dimension, real._replace(is_complex=True)


def _counts_of_summands(structure: OperatorStructure) -> list[int]:
    """With k conditions on the state, k + 1 summands are always enough, but a larger factor can take their place."""
    enough = len(structure.model.expectations) + 1
    if structure.algebra.is_tracial and enough > 1:
        return [1, min(MOST_TRACES, SPARE_TRACES * enough)]
    return sorted({1, min(2, enough), min(MOST_SUMMANDS, enough)})


def is_small_enough(structure: OperatorStructure, dimensions: tuple[int, ...], summands: int) -> bool:
    """Whether matrices of these dimensions can be searched for and then tested."""
    model = structure.model
    terms = len(model.cost.terms) + sum(len(each.polynomial.terms) for each in model.expectations) + 1
    entries = terms * prod(dimensions) ** (1 + structure.algebra.is_tracial)
    if max(dimensions) > LARGEST_FACTOR or entries * summands > MOST_ENTRIES:
        return False
    prices.TERMS.charge(len(structure.constraints))
    for constraint in structure.constraints:
        size = prod(dimensions[party] for party in structure.support_of(constraint.polynomial))
        entries += len(constraint.polynomial.terms) * size**2
        if size > LARGEST_TESTED:
            return False
    return entries * summands <= MOST_ENTRIES


def _dimensions(structure: OperatorStructure, wanted: int, summands: int) -> tuple[int, ...]:
    """Give each party the wanted dimension, or one that its relations allow. If that is too much, only the first."""
    least, chosen = [], []
    for party, letters in enumerate(structure.parties):
        signs = _anticommuting(structure, party)
        own = 2 ** len(structure.qubits_among(letters)) if signs is None else 2 ** _qubits_needed(signs)
        is_rigid = party == CENTRE or signs is not None or all(map(structure.is_pauli, letters))
        least.append(own)
        chosen.append(own if is_rigid else own * max(1, wanted // own))
    count = len(chosen)
    while count > 2 and not is_small_enough(structure, (*chosen[:count], *least[count:]), summands):
        count = min(count - 1, MOST_ENTRIES.bit_length())
    return (*chosen[:count], *least[count:])


def _anticommuting(structure: OperatorStructure, party: int) -> np.ndarray | None:
    """Return which letters of a party anticommute, if all are involutions and every other pair commutes."""
    letters = structure.parties[party]
    if party == CENTRE or any(structure.spectra.get(each) != [-1, 1] or structure.is_pauli(each) for each in letters):
        return None
    if not all(pair in structure.swaps for pair in combinations(letters, 2)):
        return None
    return np.array([[structure.swaps.get((a, b)) == -1 for b in letters] for a in letters])


def _qubit_by_qubit(anticommuting: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield which letters have an X and which a Z on each qubit, by Gram-Schmidt for a symplectic form."""
    while anticommuting.any():
        first, second = np.argwhere(anticommuting)[0]
        has_x, has_z = anticommuting[first], anticommuting[second]
        yield has_x, has_z
        anticommuting = anticommuting ^ np.outer(has_x, has_z) ^ np.outer(has_z, has_x)


def _qubits_needed(anticommuting: np.ndarray) -> int:
    return len(list(_qubit_by_qubit(anticommuting)))


def _pauli_strings(anticommuting: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
    """Return an irreducible representation of involutions that commute or anticommute. These differ only by signs."""
    x, y, z = PAULI_MATRICES
    by_bits = np.array([[np.eye(2), z], [x, y]])
    strings = list(random.choice([-1.0, 1.0], (len(anticommuting), 1, 1)))
    for has_x, has_z in _qubit_by_qubit(anticommuting):
        strings = list(map(np.kron, strings, by_bits[has_x.astype(int), has_z.astype(int)]))
    return strings


def random_start(ansatz: MatrixAnsatz, random: np.random.Generator) -> np.ndarray:
    """Draw matrices for each summand, and a state. A number has the same value in all."""
    shape = ansatz.shape
    summands = [_RandomMatrices(ansatz, random).draw() for _ in range(shape.summands)]
    matrices = list(map(np.array, zip(*summands)))
    for letter in filter(ansatz.structure.is_number, range(len(matrices))):
        matrices[letter][1:] = matrices[letter][0]
    return with_a_state(ansatz, matrices, random)


def with_a_state(ansatz: MatrixAnsatz, matrices: list[np.ndarray], random: np.random.Generator) -> np.ndarray:
    """Return the start with these matrices, and in each summand a state near the best one if that is cheap to find."""
    shape = ansatz.shape
    if shape.is_tracial:
        return ansatz.packed(FloatRepresentation(shape, matrices, np.ones((shape.summands, 1))))
    size = prod(shape.dimensions)
    state = _normal((shape.summands, size), random, is_complex=shape.is_complex)
    x = ansatz.packed(FloatRepresentation(shape, matrices, state))
    if size > LARGEST_DIAGONALIZED or ansatz.structure.model.expectations:
        return x
    costs = ansatz.cost_matrix(x)
    if not np.isfinite(costs).all():
        return x
    prices.EIGENVALUES.charge(costs.size)
    return ansatz.packed(FloatRepresentation(shape, matrices, np.linalg.eigh(costs)[1][:, :, 0]))


def _normal(shape: tuple[int, ...], random: np.random.Generator, *, is_complex: bool) -> np.ndarray:
    real = random.normal(size=shape)
    return real + 1j * random.normal(size=shape) if is_complex else real


class _RandomMatrices:
    """One draw of a matrix for each letter."""

    def __init__(self, ansatz: MatrixAnsatz, random: np.random.Generator) -> None:
        self._structure, self._shape, self._scales = ansatz.structure, ansatz.shape, ansatz.scales
        self._random = random
        is_one_of_many = ansatz.shape.summands > MOST_SUMMANDS
        self._style = random.uniform(BALANCED if is_one_of_many else 0, 1)
        self._common_levels = random.random(LARGEST_FACTOR)
        self._has_common_order = random.choice([False, True])
        self._spread = random.choice(SPREADS)

    def draw(self) -> list[np.ndarray]:
        structure = self._structure
        matrices = {letter: self._alone(letter) for letter in range(len(structure.party_of))}
        for letters, outcomes in structure.measurements:
            basis = self._unitary(self._dimension(letters[0]))
            labels = self._labels(outcomes, len(basis))
            for outcome, letter in enumerate(letters):
                matrices[letter] = (basis * (labels == outcome)) @ basis.conj().T
        for party, members in enumerate(structure.parties):
            if (signs := _anticommuting(structure, party)) is not None:
                matrices |= zip(members, _pauli_strings(signs, self._random))
        return list(matrices.values())

    def _dimension(self, letter: int) -> int:
        return self._shape.dimensions[self._structure.party_of[letter]]

    def _alone(self, letter: int) -> np.ndarray:
        dimension = self._dimension(letter)
        if spectrum := self._structure.spectra.get(letter):
            eigenvalues = np.array(list(map(nearest_float, spectrum)))[self._labels(len(spectrum), dimension)]
        else:
            radius = self._spread * self._scales.radii[letter]
            eigenvalues = self._scales.centres[letter] + radius * self._random.uniform(-1, 1, dimension)
        if self._structure.algebra.kinds[letter] in ("complex", "conjugate"):
            return eigenvalues * self._unitary(1)
        basis = self._unitary(dimension)
        return (basis * eigenvalues) @ basis.conj().T

    def _labels(self, count: int, dimension: int) -> np.ndarray:
        """Choose which of so many eigenvalues or outcomes each vector of a basis belongs to."""
        if self._style < BALANCED:
            order = self._common_levels[:count].argsort() if self._has_common_order else self._random.permutation(count)
            return np.resize(order, dimension)
        if self._style < BALANCED + ALIKE:
            return np.append(np.arange(count), count * self._common_levels).astype(int)[:dimension]
        return self._random.integers(count, size=dimension)

    def _unitary(self, dimension: int) -> np.ndarray:
        prices.EIGENVALUES.charge(dimension**2)
        return np.linalg.qr(_normal((dimension, dimension), self._random, is_complex=self._shape.is_complex))[0]
