"""A problem in operators as a smooth one in the entries of matrices and a state of given dimensions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from popc.ir.algebra.rationals import nearest_float
from popc.ir.model import Constraint
from popc.ir.polynomial import Polynomial
from popc.ir.runtime import prices
from popc.ir.runtime.clock import charge
from popc.points.operators.structure import LetterScales, OperatorStructure, size_of
from popc.points.operators.word_sums import Banks, PlacedPolynomial, WordSums, multiplier

SMALL_MATRIX = 40
"""Starting the eigendecomposition of one matrix of a batch costs as much as so many entries."""


class SpaceShape(NamedTuple):
    """A direct sum of equal tensor products, with a factor for each party."""

    dimensions: tuple[int, ...]
    is_complex: bool
    is_tracial: bool
    """Whether the state is a trace on each summand, and not a vector."""
    summands: int = 1
    """Conditions on expectations may need several, whose weights are unknowns too."""


class FloatRepresentation(NamedTuple):
    """Matrices and a state in floating point."""

    shape: SpaceShape
    matrices: list[np.ndarray]
    """The matrices of each letter, with the axes (summand, row, column)."""
    state: np.ndarray
    """A vector for each summand, whose squared norm is its weight. For a trace it has just one entry."""


class Penalties(NamedTuple):
    """The parameters of an augmented Lagrangian: cost + strength / 2 * |violated part of (constraint + shift)|^2."""

    strength: float
    shifts: Sequence[np.ndarray | float]
    """The multipliers divided by the strength, for each group of constraints and last for the expectations."""
    has_cost: bool = True
    has_expectations: bool = True
    coupling: float = 1.0
    """The factor on the strength of each equation in several letters."""


class Evaluation(NamedTuple):
    """An augmented Lagrangian at a point. The cost is without its constant, and in the units of its size."""

    value: float
    gradient: np.ndarray
    violated: list[np.ndarray]
    """The violated part of each shifted group of constraints, which is its next shift."""


class ConstraintGroup(NamedTuple):
    """Constraints of one kind on tensor products of the same dimensions."""

    is_equation: bool
    is_coupling: bool
    """Whether they are equations in several letters."""
    constraints: list[Constraint]
    weights: list[float]
    sums: WordSums
    size: int
    """The size of their matrices."""
    identity: np.ndarray


class MatrixAnsatz:
    """The unknown entries of matrices and a state of one shape, as a real vector x, and the functions of it."""

    def __init__(self, structure: OperatorStructure, shape: SpaceShape, scales: LetterScales) -> None:
        self.structure, self.shape, self.scales = structure, shape, scales
        self._kind = complex if shape.is_complex else float
        self._banks: dict[int, list[int]] = defaultdict(list)
        for letter, party in enumerate(structure.party_of):
            self._banks[shape.dimensions[party]].append(letter)
        self._is_tracial = shape.is_tracial
        self._dimension = prod(shape.dimensions)
        self._lay_out_unknowns()
        self.groups = list(self._groups())
        self._state_sums = self._expectations()
        self._is_inequality = np.array([each.kind == "inequality" for each in structure.model.expectations], dtype=bool)
        self._state_price = self._state_sums.price(shape.summands, self._dimension ** (1 + self._is_tracial))
        self._constraint_price = sum(map(self._price_of, self.groups)) + prices.QUASI_NEWTON_STEP.of(self.unknowns)
        self.price = self._state_price + self._constraint_price
        """The work of one evaluation."""
        self.work = 0.0
        """The work of all evaluations so far."""

    # The unknowns

    def _lay_out_unknowns(self) -> None:
        """Set up the affine map from x to the entries of the banks, and after them those of the state."""
        summands = self.shape.summands
        offsets, blocks = [], []
        is_number: list[bool] = []
        row = 0
        for dimension, letters in self._banks.items():
            for letter in letters:
                offset, (rows, columns, values) = self._unknowns_of(letter, dimension)
                offsets.append(np.tile(offset.ravel(), summands))
                blocks.append((rows + row, columns + len(is_number), values * self.scales.radii[letter]))
                is_number += [self.structure.is_number(letter)] * (columns.max(initial=-1) + 1)
                row += summands * dimension**2
        self._state_starts = row
        if self._is_tracial:
            rows, columns, values = _every_entry(summands, is_complex=False)
        else:
            rows, columns, values = _every_entry(summands * self._dimension, is_complex=self.shape.is_complex)
        blocks.append((rows + row, columns + len(is_number), values))
        offset = np.concatenate([*offsets, np.zeros(rows.max() + 1)])
        self._offset = offset if self.shape.is_complex else offset.real
        self.is_of_a_number = np.append(np.array(is_number, dtype=bool), np.zeros(columns.max() + 1, dtype=bool))
        self.unknowns = len(self.is_of_a_number)
        rows, columns, values = map(np.concatenate, zip(*blocks))
        values = values if self.shape.is_complex else values.real
        self._forward = multiplier(values, rows, columns, (len(offset), self.unknowns), self._kind)
        self._backward = multiplier(values.conj(), columns, rows, (self.unknowns, len(offset)), self._kind)
        self._squared_lengths = np.bincount(columns, np.abs(values) ** 2)
        prices.FRAME.charge(len(self.structure.party_of))

    def _unknowns_of(self, letter: int, dimension: int) -> tuple[np.ndarray, _Entries]:
        """Return a letter's matrix at x = 0, and how its unknowns enter. A number is the same in all summands."""
        summands, kind = self.shape.summands, self.structure.algebra.kinds[letter]
        fixed = self.structure.fixed_matrix(letter, dimension)
        centre = self.scales.centres[letter] * np.eye(dimension) if fixed is None else fixed
        if fixed is not None or kind == "conjugate":
            return centre, _every_entry(0, is_complex=False)
        if kind == "complex":
            # The entries of the conjugate come directly after those of the variable.
            rows, columns = np.tile(np.arange(2 * summands), 2), np.repeat([0, 1], 2 * summands)
            return centre, (rows, columns, np.repeat([1, 1, 1j, -1j], summands))
        if self.structure.is_number(letter):
            return centre, (np.arange(summands), np.zeros(summands, dtype=int), np.ones(summands))
        return centre, _hermitian_entries(dimension, summands, is_complex=self.shape.is_complex)

    def _arrays(self, entries: np.ndarray) -> tuple[dict[int, np.ndarray], np.ndarray]:
        """Return views of a vector of entries, as the banks and the state."""
        banks, start = {}, 0
        for dimension, letters in self._banks.items():
            end = start + len(letters) * self.shape.summands * dimension**2
            banks[dimension] = entries[start:end].reshape(len(letters), -1, dimension, dimension)
            start = end
        return banks, entries[self._state_starts :].reshape(self.shape.summands, -1)

    def _by_letter(self, entries: np.ndarray) -> FloatRepresentation:
        banks, state = self._arrays(entries)
        matrices = {letter: own for size, letters in self._banks.items() for letter, own in zip(letters, banks[size])}
        return FloatRepresentation(self.shape, [matrices[letter] for letter in range(len(matrices))], state)

    def unpacked(self, x: np.ndarray) -> FloatRepresentation:
        return self._by_letter(self._offset + self._forward @ x)

    def change_along(self, direction: np.ndarray) -> FloatRepresentation:
        """Return by how much the matrices and the state change, if x changes by this."""
        return self._by_letter(self._forward @ direction)

    def packed(self, point: FloatRepresentation) -> np.ndarray:
        """Return the x that is nearest to some matrices and a state."""
        matrices = (point.matrices[letter].ravel() for letters in self._banks.values() for letter in letters)
        entries = np.concatenate([*matrices, point.state.ravel() / np.linalg.norm(point.state)])
        return (self._backward @ (entries - self._offset)).real / self._squared_lengths

    # The functions

    def _groups(self) -> Iterator[ConstraintGroup]:
        structure = self.structure
        by_shape = defaultdict(list)
        for constraint in structure.constraints:
            dimensions = tuple(self.shape.dimensions[party] for party in structure.support_of(constraint.polynomial))
            is_equation = constraint.kind == "equation"
            is_coupling = is_equation and len(constraint.polynomial.variables) > 1
            by_shape[is_equation, is_coupling, dimensions].append(constraint)
        for (is_equation, is_coupling, dimensions), constraints in by_shape.items():
            polynomials = [constraint.polynomial for constraint in constraints]
            weights = [1 / size_of(each, self.scales) for each in polynomials]
            placed = [self._placed(each, by, structure.support_of(each)) for each, by in zip(polynomials, weights)]
            sums = WordSums(placed, dimensions, self._banks, self._kind)
            size = prod(dimensions)
            identity = np.tile(np.eye(size, dtype=self._kind).ravel(), (self.shape.summands, 1))
            yield ConstraintGroup(is_equation, is_coupling, constraints, weights, sums, size, identity)

    def _price_of(self, group: ConstraintGroup) -> float:
        matrices = len(group.constraints) * self.shape.summands
        eigenvalues = 0.0 if group.is_equation else prices.EIGENVALUES.of(matrices * (group.size**2 + SMALL_MATRIX))
        return group.sums.price(*group.identity.shape) + eigenvalues

    def _expectations(self) -> WordSums:
        """Return the cost without its constant, and the conditions on the state, each divided by its size."""
        model = self.structure.model
        self._constant = nearest_float(model.cost.coefficient())
        self._cost_size = size_of(model.cost, self.scales)
        polynomials = [model.cost - model.cost.coefficient(), *(each.polynomial for each in model.expectations)]
        parties = range(len(self.shape.dimensions))
        placed = [self._placed(each, 1 / size_of(each, self.scales), parties) for each in polynomials]
        return WordSums(placed, self.shape.dimensions, self._banks, self._kind)

    def _placed(self, polynomial: Polynomial, weight: float, parties: Sequence[int]) -> PlacedPolynomial:
        terms = {word: weight * nearest_float(coefficient) for word, coefficient in polynomial.terms.items()}
        party_of = self.structure.party_of
        return PlacedPolynomial(terms, {letter: parties.index(party_of[letter]) for letter in polynomial.variables})

    def scaled(self, cost: float) -> float:
        """Return a cost in the units of the Lagrangian."""
        return (cost - self._constant) / self._cost_size

    def without_multipliers(self, margin: float = 0.0) -> list[np.ndarray | float]:
        """Return the shifts that only ask each inequality to hold with this margin."""
        of_groups = [0.0 if group.is_equation else -margin * np.eye(group.size) for group in self.groups]
        return [*of_groups, -margin * self._is_inequality]

    def cost(self, x: np.ndarray) -> float:
        banks, state = self._arrays(self._offset + self._forward @ x)
        vectors = self._vectors(state)
        self._charge(self._state_price / 2)
        images, _ = self._state_sums.apply(banks, vectors)
        return self._constant + self._cost_size * float(np.vdot(vectors, images[0]).real / np.vdot(state, state).real)

    def cost_matrix(self, x: np.ndarray) -> np.ndarray:
        """Return the matrix of the scaled cost in each summand."""
        banks, _ = self._arrays(self._offset + self._forward @ x)
        summands, size = self.shape.summands, self._dimension
        self._charge(self._state_sums.price(summands, size**2) / 2)
        images, _ = self._state_sums.apply(banks, np.tile(np.eye(size, dtype=self._kind).ravel(), (summands, 1)))
        return images[0].reshape(summands, size, size)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        """Return the weighted entries of all equations on the operators, group by group."""
        banks, _ = self._arrays(self._offset + self._forward @ x)
        self._charge(self._constraint_price / 2)
        images = (group.sums.apply(banks, group.identity)[0] for group in self.groups if group.is_equation)
        return np.concatenate([np.zeros(0), *(image.ravel() for image in images)])

    def lagrangian(self, x: np.ndarray, penalties: Penalties) -> Evaluation:
        """Evaluate the augmented Lagrangian and its gradient."""
        entries = self._offset + self._forward @ x
        slopes = np.zeros_like(entries)
        (banks, state), (gradients, state_gradient) = self._arrays(entries), self._arrays(slopes)
        self._charge(self._constraint_price)
        value, violated = 0.0, []
        for group, shift in zip(self.groups, penalties.shifts):
            images, tape = group.sums.apply(banks, group.identity)
            shifted = images.reshape(*images.shape[:2], group.size, group.size) + shift
            violated.append(shifted if group.is_equation else _negative_part(shifted))
            strength = penalties.strength * (penalties.coupling if group.is_coupling else 1)
            value += strength / 2 * np.vdot(violated[-1], violated[-1]).real
            group.sums.pull_back(tape, strength * violated[-1].reshape(images.shape), gradients)
        if penalties.has_cost or (penalties.has_expectations and self._is_inequality.size):
            of_state, conditions, state_gradient[:] = self._state_part(banks, state, penalties, gradients)
            value += of_state
            violated.append(conditions)
        return Evaluation(float(value), (self._backward @ slopes).real, violated)

    def _state_part(
        self, banks: Banks, state: np.ndarray, penalties: Penalties, gradients: dict[int, np.ndarray]
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the Lagrangian's terms in the state, the violated conditions, and the gradient by the state.

        Expectations are divided by the squared norm of the state. One more term keeps that norm near 1.
        """
        self._charge(self._state_price)
        vectors = self._vectors(state)
        norm = np.vdot(state, state).real
        images, tape = self._state_sums.apply(banks, vectors)
        flat = images.reshape(len(images), -1)
        values = (flat @ vectors.conj().ravel()).real / norm
        violated = values[1:] + penalties.shifts[-1]
        violated[self._is_inequality & (violated > 0)] = 0
        weights = np.concatenate([[penalties.has_cost], penalties.strength * violated]) / norm
        by_vectors = self._state_sums.pull_back(tape, weights[:, None, None] * vectors, gradients)
        by_vectors += (weights @ flat).reshape(vectors.shape)
        if self._is_tracial:
            diagonals = by_vectors[:, :: self._dimension + 1]
            by_vectors = diagonals.sum(axis=1, keepdims=True) / np.sqrt(self._dimension)
        value = penalties.has_cost * values[0] + penalties.strength / 2 * violated @ violated + (norm - 1) ** 2 / 4
        return value, violated, by_vectors + (norm - 1 - 2 * weights @ values) * state

    def _vectors(self, state: np.ndarray) -> np.ndarray:
        """Return the state's vectors. The trace is the sum over the columns of a multiple of the identity."""
        return state * np.eye(self._dimension).ravel() / np.sqrt(self._dimension) if self._is_tracial else state

    def _charge(self, work: float) -> None:
        self.work += work
        charge(work)


def _negative_part(matrices: np.ndarray) -> np.ndarray:
    if not np.isfinite(matrices).all():
        return matrices
    eigenvalues, vectors = np.linalg.eigh((matrices + matrices.conj().swapaxes(-1, -2)) / 2)
    return (vectors * np.minimum(eigenvalues, 0)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The rows, columns and values of a sparse matrix, which maps real unknowns to entries. Its columns are orthogonal."""


def _every_entry(count: int, *, is_complex: bool) -> _Entries:
    parts = [1, 1j] if is_complex else [1.0]
    return np.tile(np.arange(count), len(parts)), np.arange(len(parts) * count), np.repeat(parts, count)


@cache
def _hermitian_entries(dimension: int, summands: int, *, is_complex: bool) -> _Entries:
    """Return an orthonormal basis of the Hermitian or the symmetric matrices in each summand."""
    places = np.arange(summands * dimension**2).reshape(summands, dimension, dimension)
    i, j = np.triu_indices(dimension, 1)
    diagonal = places.diagonal(axis1=1, axis2=2).ravel()
    upper, lower = places[:, i, j].ravel(), places[:, j, i].ravel()
    blocks: list[_Entries] = [(diagonal, np.arange(len(diagonal)), np.ones(len(diagonal)))]
    for count, part in enumerate([1, 1j] if is_complex else [1.0]):
        columns = len(diagonal) + count * len(upper) + np.arange(len(upper))
        values = np.full(len(upper), part / np.sqrt(2))
        blocks += [(upper, columns, values), (lower, columns, values.conj())]
    rows, columns, values = map(np.concatenate, zip(*blocks))
    return rows, columns, values
