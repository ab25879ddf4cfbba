"""Rational matrices next to floating-point ones, which meet their relations exactly wherever one of three ways works.

The letters are rounded in turn, each to fit the earlier ones:

- A matrix that is next to one with short entries becomes that one.
- A matrix with a given spectrum is built from rational subspaces, inside the eigenspaces of those it commutes with.
- Any other matrix is rounded, and projected on the equations that are linear in it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from math import gcd, lcm

import numpy as np
from flint import fmpq_mat

from popc.ir.algebra.linear import EchelonForm
from popc.ir.algebra.rationals import nearest_float
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.runtime import prices
from popc.points.operators.ansatz import FloatRepresentation
from popc.points.operators.structure import OperatorStructure
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.tensors import ExactVector, TensorOperators

BITS = 36
"""The bits that rounding keeps. Entries that are equal but for the errors of floats then nearly always stay equal."""
VECTOR_BITS = 29
"""A state is scaled to the norm 2^VECTOR_BITS, at which its expectations of Pauli strings fit 64-bit integers."""
SHORT_DENOMINATOR = lcm(*range(1, 11))
"""Each denominator up to 10 divides this."""
SHORT = 3e-8
"""A matrix counts as short if each entry is this near to a multiple of 1 / SHORT_DENOMINATOR, relative to its size."""
COMMUTING = 1e-4
"""Matrices that share a constraint are made to commute exactly, if they do so within this share of their sizes."""
MOST_SOLVED_FOR = 150
"""The most unknowns in the exact projection of one matrix."""


def rounded(array: np.ndarray, bits: int, size: float = 1.0) -> ExactMatrix:
    """Round to multiples of a power of two, which is about 2^-bits of the size."""
    step = 2.0 ** (np.frexp(size)[1] - bits)
    return ExactMatrix.of_floats(np.round(array / step) * step)


def rounded_vector(vector: np.ndarray, factors: Sequence[int], shape: Sequence[int], bits: int) -> ExactVector:
    """Return a vector of whole numbers in nearly this direction, whose largest entry is positive."""
    largest = vector[np.abs(vector).argmax()]
    scale = max(2.0**bits / np.linalg.norm(vector), 1 / abs(largest)) * abs(largest) / largest
    whole = np.round(scale * vector).reshape(shape)
    real, imag = whole.real.astype(np.int64), whole.imag.astype(np.int64)
    common = gcd(np.gcd.reduce(real, axis=None), np.gcd.reduce(imag, axis=None))
    return ExactVector(tuple(factors), real // common, imag // common)


def _from_real_form(form: fmpq_mat, size: int) -> ExactMatrix:
    """Return the square matrix of this size that has this real form."""
    if form.nrows() == size:
        return ExactMatrix(form, fmpq_mat(size, size))
    left = [row[:size] for row in form.tolist()]
    return ExactMatrix(fmpq_mat(left[:size]), fmpq_mat(left[size:]))


def _inverse(matrix: ExactMatrix) -> ExactMatrix:
    prices.NULL_SPACE.charge(matrix.size**3)
    return _from_real_form(matrix.real_form().inv(), matrix.size)


def kernel_projector(matrix: ExactMatrix) -> ExactMatrix:
    """Return the orthogonal projector on the null space of a square matrix."""
    prices.NULL_SPACE.charge(matrix.size**3)
    vectors = EchelonForm(matrix.real_form()).null_space()
    if not vectors:
        return ExactMatrix.zero(matrix.size)
    rows = fmpq_mat(vectors)
    return _from_real_form(rows.transpose() * (rows * rows.transpose()).solve(rows), matrix.size)


class RelationRounder:
    """Rounds the matrices of one problem."""

    def __init__(self, structure: OperatorStructure) -> None:
        self._structure = structure
        algebra = structure.algebra

        def turn(letter: int) -> tuple[bool, bool]:
            return not structure.is_pauli(letter) and letter != algebra.unit, letter not in structure.spectra

        letters = [letter for letter, kind in enumerate(algebra.kinds) if kind != "conjugate"]
        self._order = sorted(letters, key=turn)
        self._turn = {
            each: place for place, letter in enumerate(self._order) for each in (letter, algebra.adjoints[letter])
        }

    @cached_property
    def _neighbours(self) -> dict[int, list[int]]:
        """For each letter with a spectrum, the earlier such letters of its party with which it shares a constraint."""
        structure = self._structure
        neighbours = defaultdict(set)
        for constraint in structure.constraints:
            letters = [letter for letter in constraint.polynomial.variables if letter in structure.spectra]
            for earlier, later in combinations(sorted(letters, key=self._turn.__getitem__), 2):
                if structure.party_of[earlier] == structure.party_of[later]:
                    neighbours[later].add(earlier)
        return {letter: sorted(earlier) for letter, earlier in neighbours.items()}

    @cached_property
    def _linear_equations(self) -> dict[int, list[Polynomial]]:
        """The equations by the last of their letters to be rounded, if no word has that letter twice."""
        equations = [each.polynomial for each in self._structure.constraints if each.kind == "equation"]
        by_letter = defaultdict(list)
        for equation in (*(each for each in equations if each.degree > 1), *self._triangular(equations)):
            last = max(map(self._turn.__getitem__, equation.variables), default=None)
            if last is not None and all(sum(self._turn[each] == last for each in word) < 2 for word in equation.terms):
                by_letter[self._order[last]].append(equation)
        return by_letter

    def _triangular(self, equations: Sequence[Polynomial]) -> Iterator[Polynomial]:
        """Combine the equations of degree 1 so that no two have the same last letter."""
        linear = [equation for equation in equations if equation.degree == 1]
        letters = sorted({letter for equation in linear for letter in equation.variables})
        words = [*((letter,) for letter in sorted(letters, key=self._turn.__getitem__, reverse=True)), ()]
        for row in EchelonForm([[equation.coefficient(word) for word in words] for equation in linear]).rows.values():
            yield Polynomial.collect(zip(words, row))

    def operators(self, point: FloatRepresentation, sizes: Sequence[float], bits: int = BITS) -> TensorOperators:
        """Round the matrices of one summand. `sizes` has the scale on which each letter varies."""
        floats = [
            matrix if self._is_complex_number(letter) else _hermitian(matrix)
            for letter, (matrix,) in enumerate(point.matrices)
        ]
        matrices = [ExactMatrix.zero(len(matrix)) for matrix in floats]
        for letter in self._order:
            matrix = _short(floats[letter], sizes[letter]) if bits == BITS else None
            if letter == self._structure.algebra.unit:
                matrix = ExactMatrix.number(0, 1)
            elif matrix is None and letter in self._structure.spectra:
                matrix = self._with_its_spectrum(letter, floats, matrices, bits)
            elif matrix is None:
                matrix = rounded(floats[letter], bits, sizes[letter])
            self._set(matrices, letter, matrix)
            if letter not in self._structure.spectra and letter in self._linear_equations:
                self._set(matrices, letter, matrix + self._correction(letter, point, matrices))
        return self._as_operators(point, matrices)

    def _is_complex_number(self, letter: int) -> bool:
        return self._structure.algebra.kinds[letter] in ("complex", "conjugate", "imaginary unit")

    def _set(self, matrices: list[ExactMatrix], letter: int, matrix: ExactMatrix) -> None:
        matrices[self._structure.algebra.adjoints[letter]] = matrix.adjoint()
        matrices[letter] = matrix

    def _as_operators(self, point: FloatRepresentation, matrices: Sequence[ExactMatrix]) -> TensorOperators:
        return TensorOperators(point.shape.dimensions, self._structure.party_of, tuple(matrices))

    # Matrices with a given spectrum

    def _with_its_spectrum(
        self, letter: int, floats: Sequence[np.ndarray], matrices: Sequence[ExactMatrix], bits: int
    ) -> ExactMatrix:
        """Split the space into the joint eigenspaces of the neighbours and the rest, and round within each."""
        own, spectra = floats[letter], self._structure.spectra
        identity, zero = ExactMatrix.identity(len(own)), ExactMatrix.zero(len(own))
        pieces = [identity]
        for neighbour in self._neighbours.get(letter, ()):
            if _nearly_commute(own, floats[neighbour]):
                eigenspaces = list(_eigenspaces(matrices[neighbour], spectra[neighbour]))
                pieces = [common for piece in pieces for each in eigenspaces if (common := _intersection(piece, each))]
        rest = identity - sum(pieces, zero)
        return sum((_within(piece, own, spectra[letter], bits) for piece in (*pieces, rest) if piece), zero)

    # Linear equations

    def _correction(self, letter: int, point: FloatRepresentation, matrices: Sequence[ExactMatrix]) -> ExactMatrix:
        """Return the least change of a letter's matrix that meets its linear equations, or zero if none does."""
        matrix = matrices[letter]

        def residual(change: ExactMatrix) -> list[Rational]:
            changed = list(matrices)
            self._set(changed, letter, matrix + change)
            operators = self._as_operators(point, changed)
            values = (operators.matrix_of(each, operators.support_of(each)) for each in self._linear_equations[letter])
            return [entry for value in values for entry in value.entries()]

        zero = ExactMatrix.zero(matrix.size)
        missed = residual(zero)
        if not any(missed):
            return zero
        directions = self._directions(letter, matrix.size, is_complex=point.shape.is_complex)
        if len(directions) > MOST_SOLVED_FOR:
            return zero
        columns = [[new - old for new, old in zip(residual(direction), missed)] for direction in directions]
        steps = _least_solution([[*row, -value] for row, value in zip(zip(*columns), missed)])
        return sum((direction * step for direction, step in zip(directions, steps)), zero)

    def _directions(self, letter: int, size: int, *, is_complex: bool) -> list[ExactMatrix]:
        """Return a basis of the matrices that a letter may have."""
        if self._is_complex_number(letter):
            return [ExactMatrix.number(1), ExactMatrix.number(0, 1)]
        directions = []
        for i, j in zip(*np.triu_indices(size)):
            for part in (1, 1j) if is_complex and i < j else (1,):
                direction = np.zeros((size, size), dtype=complex)
                direction[j, i], direction[i, j] = np.conj(part), part
                directions.append(ExactMatrix.of_floats(direction))
        return directions


def _hermitian(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.conj().T) / 2


def _short(matrix: np.ndarray, size: float) -> ExactMatrix | None:
    numerators = np.round(matrix * SHORT_DENOMINATOR)
    is_short = np.abs(numerators / SHORT_DENOMINATOR - matrix).max() <= SHORT * min(1.0, size)
    return ExactMatrix.of_floats(numerators) * Rational(1, SHORT_DENOMINATOR) if is_short else None


def _nearly_commute(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.abs(a @ b - b @ a).max() <= COMMUTING * np.abs(a).max() * np.abs(b).max())


def _eigenspaces(matrix: ExactMatrix, spectrum: Sequence[Rational]) -> Iterator[ExactMatrix]:
    """Yield the projector on each eigenspace, by Lagrange's interpolation."""
    identity = ExactMatrix.identity(matrix.size)
    for value in spectrum:
        projector = identity
        for other in spectrum:
            if other != value:
                projector = projector @ (matrix - identity * other) * (1 / (value - other))
        yield projector


def _intersection(first: ExactMatrix, second: ExactMatrix) -> ExactMatrix:
    """Return the projector on the common range of two projectors. If they commute, that is their product."""
    product = first @ second
    if product == product.adjoint():
        return product
    return kernel_projector(ExactMatrix.identity(first.size) * 2 - first - second)


def _within(piece: ExactMatrix, matrix: np.ndarray, spectrum: Sequence[Rational], bits: int) -> ExactMatrix:
    """Return an exact matrix with this spectrum on the range of a projector, next to a matrix's part there."""
    weights, vectors = np.linalg.eigh(piece.floats())
    basis = vectors[:, weights > 1 / 2]
    eigenvalues, vectors = np.linalg.eigh(basis.conj().T @ matrix @ basis)
    labels = np.abs(eigenvalues[:, None] - list(map(nearest_float, spectrum))).argmin(axis=1)
    # The largest eigenspace is what the others leave, which keeps the numbers short.
    present = sorted(set(labels.tolist()), key=lambda label: np.count_nonzero(labels == label))
    total = ExactMatrix.zero(piece.size)
    for label in present:
        own = piece if label == present[-1] else _subspace(piece, basis @ vectors[:, labels == label], bits)
        total += own * spectrum[label]
        piece -= own
    return total


def _subspace(piece: ExactMatrix, vectors: np.ndarray, bits: int) -> ExactMatrix:
    """Return the projector on a rational subspace next to the span of some vectors, inside a projector's range.

    Only as many coordinates of the vectors are rounded as that range has dimensions. They determine the others.
    """
    projector = piece.floats()
    rows = _independent_rows(projector, round(np.trace(projector).real))
    free = vectors[rows]
    echelon = free @ np.linalg.inv(free[_independent_rows(free, free.shape[1])])
    selection = ExactMatrix.of_floats(np.eye(piece.size)[:, rows])
    columns = piece @ selection
    basis = columns @ _inverse(selection.adjoint() @ columns) @ rounded(echelon, bits)
    return basis @ _inverse(basis.adjoint() @ basis) @ basis.adjoint()


def _independent_rows(matrix: np.ndarray, rank: int) -> list[int]:
    """Choose a well-conditioned basis among the rows by Gram-Schmidt with pivoting."""
    rows = []
    for _ in range(rank):
        lengths = np.linalg.norm(matrix, axis=1)
        rows.append(int(lengths.argmax()))
        unit = matrix[rows[-1]] / lengths[rows[-1]]
        matrix = matrix - np.outer(matrix @ unit.conj(), unit)
    return rows


def _least_solution(system: list[list[Rational]]) -> list[Rational]:
    """Return the shortest x with A x = b, where b is the last column. The list is empty if there is none."""
    prices.NULL_SPACE.charge(len(system) * len(system[0]))
    echelon = EchelonForm(system)
    if not echelon.is_consistent:
        return []
    matrix = fmpq_mat([row[:-1] for row in echelon.rows.values()])
    right = fmpq_mat([row[-1:] for row in echelon.rows.values()])
    return list((matrix.transpose() * (matrix * matrix.transpose()).solve(right)).entries())
