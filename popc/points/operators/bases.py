"""Changes of basis within a party: to the subspace that the state reaches, and to one with simple matrices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from popc.ir.algebra.rationals import nearest_float
from popc.ir.runtime import prices
from popc.points.operators.ansatz import FloatRepresentation
from popc.points.operators.structure import CENTRE, OperatorStructure

NEGLIGIBLE = 1e-4
"""A direction is left out of a subspace if the state, or a matrix of unit norm, reaches it with less weight."""
EXACTLY = 1e-9
"""Two matrices of unit norm count as commuting or anticommuting if they do so within this."""
MOST_COMPARED = 100
"""Only so many letters of a party are considered for a simple form."""


def invariant_span(matrices: Sequence[np.ndarray], vectors: np.ndarray, most: int) -> np.ndarray:
    """Return an orthonormal basis of the least subspace that holds the vectors and that the matrices keep.

    It is cut off after `most` columns. Those that are reached first and most strongly come first.
    """
    scaled = [matrix / max(np.abs(matrix).max(), NEGLIGIBLE) for matrix in matrices]
    basis = np.zeros((len(vectors), 0))
    reached = vectors / np.linalg.norm(vectors)
    while basis.shape[1] < most:
        prices.EIGENVALUES.charge(reached.size)
        directions, weights, _ = np.linalg.svd(reached - basis @ (basis.conj().T @ reached), full_matrices=False)
        new = directions[:, weights > NEGLIGIBLE]
        if not new.size:
            break
        basis = np.hstack([basis, new])
        reached = np.hstack([matrix @ new for matrix in scaled])
    return basis[:, :most]


def compressed(structure: OperatorStructure, point: FloatRepresentation) -> FloatRepresentation:
    """Restrict each party of one summand to the subspace that its operators reach from the state."""

    def reached(party: int, matrices: list[np.ndarray]) -> np.ndarray:
        return invariant_span(matrices, _folded(point.state[0], point.shape.dimensions, party), len(matrices[0]))

    return point if structure.algebra.is_tracial else _in_bases(structure, point, reached)


def simplified(structure: OperatorStructure, point: FloatRepresentation) -> FloatRepresentation:
    """Turn each party of one summand so that some of its matrices are Pauli strings, or else diagonal.

    Rounding keeps the relations among such matrices. So the letters that have relations with others come first.
    """
    related = {
        each for constraint in structure.constraints if len(own := constraint.polynomial.variables) > 1 for each in own
    }

    def simple_basis(party: int, matrices: list[np.ndarray]) -> np.ndarray:
        by_letter = dict(zip(structure.parties[party], matrices))
        letters = sorted(by_letter, key=lambda letter: letter not in related)[:MOST_COMPARED]
        involutions = []
        for letter in letters:
            if len(spectrum := structure.spectra.get(letter, ())) == 2:
                low, high = map(nearest_float, spectrum)
                involutions.append((2 * by_letter[letter] - (low + high) * np.eye(len(matrices[0]))) / (high - low))
        family = _greedy_family(involutions, signs=(1, -1))
        if _anticommuting_pair(family):
            return _pauli_basis(family)
        units = (by_letter[letter] / (np.abs(by_letter[letter]).max() or 1) for letter in letters)
        return _common_eigenvectors(_greedy_family(list(units), signs=(1,)))

    return _in_bases(structure, point, simple_basis)


def _in_bases(
    structure: OperatorStructure, point: FloatRepresentation, basis_of: Callable[[int, list[np.ndarray]], np.ndarray]
) -> FloatRepresentation:
    """Express each party in the orthonormal columns that a function of its matrices gives. Qubits keep their basis."""
    matrices, state, dimensions = list(point.matrices), point.state[0], list(point.shape.dimensions)
    for party, letters in enumerate(structure.parties):
        if party == CENTRE or structure.qubits_among(letters):
            continue
        basis = basis_of(party, [point.matrices[letter][0] for letter in letters])
        for letter in letters:
            matrices[letter] = basis.conj().T @ matrices[letter] @ basis
        if not structure.algebra.is_tracial:
            state = (basis.conj().T @ state.reshape(prod(dimensions[:party]), dimensions[party], -1)).ravel()
        dimensions[party] = basis.shape[1]
    is_complex = point.shape.is_complex or any(map(np.iscomplexobj, matrices))
    shape = point.shape._replace(dimensions=tuple(dimensions), is_complex=is_complex)
    return FloatRepresentation(shape, matrices, state[None])


def _folded(vector: np.ndarray, dimensions: Sequence[int], party: int) -> np.ndarray:
    """Return a vector as a matrix whose rows belong to one party's factor."""
    by_factor = vector.reshape(prod(dimensions[:party]), dimensions[party], -1)
    return by_factor.swapaxes(0, 1).reshape(dimensions[party], -1)


def _swaps(a: np.ndarray, b: np.ndarray, sign: int) -> bool:
    prices.PART.charge()
    return bool(np.abs(a @ b - sign * b @ a).max() <= EXACTLY)


def _greedy_family(matrices: Sequence[np.ndarray], signs: Sequence[int]) -> list[np.ndarray]:
    """Select matrices of which any two commute up to one of these signs."""
    family: list[np.ndarray] = []
    for matrix in matrices:
        if all(any(_swaps(matrix, member, sign) for sign in signs) for member in family):
            family.append(matrix)
    return family


def _anticommuting_pair(family: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
    """Return two involutions that anticommute. Any other two must commute, so no fine tolerance is needed."""
    pairs = ((a, b) for place, b in enumerate(family) for a in family[:place])
    return next(((a, b) for a, b in pairs if np.trace(a @ b @ a @ b).real < 0), None)


def _common_eigenvectors(family: Sequence[np.ndarray]) -> np.ndarray:
    """Diagonalize commuting matrices, by a combination whose weights have no rational relation."""
    weights = np.exp(-np.arange(len(family)) / len(family))
    return np.linalg.eigh(-np.tensordot(weights, family, axes=1))[1]


def _pauli_basis(family: Sequence[np.ndarray]) -> np.ndarray:
    """Return a basis in which involutions that commute or anticommute are signed Pauli strings.

    Two that anticommute are Z and X of a qubit. Each member is then a Pauli matrix there, times a smaller involution.
    """
    pair = _anticommuting_pair(family)
    if pair is None:
        return _common_eigenvectors(family)
    z, x = pair
    up = np.linalg.eigh(-z)[1][:, : len(z) // 2]
    down = x @ up
    smaller = []
    for member in family:
        block = up.conj().T @ member @ (up + down)
        is_hermitian = np.trace(block @ block).real > 0
        smaller.append(block if is_hermitian else 1j * block)
    inner = _pauli_basis(smaller)
    return np.hstack([up @ inner, down @ inner])
