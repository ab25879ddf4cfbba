"""Low states of a Hamiltonian in Pauli matrices: its ground state, or a product of the ground states of clusters.

A cluster's ground state comes from the Lanczos method (Lanczos, 1950) on a sparse matrix, in the mean field of the
other clusters. Conditions on expectations are met by a mixture of such states, which column generation (Dantzig and
Wolfe, 1960) selects.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popc.ir.algebra.rationals import nearest_float
from popc.ir.polynomial import Polynomial, Rational, exact
from popc.ir.proof.propagation import stated_bounds
from popc.ir.runtime import prices
from popc.points.finding.pool import SolutionPool
from popc.points.operators.mixing import forced_subspace, projected
from popc.points.operators.restoration import RepresentationRestorer
from popc.points.operators.rounding import VECTOR_BITS, rounded_vector
from popc.points.operators.structure import PAULI_MATRICES, OperatorStructure
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.representation import IMAGINARY_UNIT, Representation, WeightedState
from popc.points.proof.operators.scalar_form import NumberProblem, without_constraints_on_numbers
from popc.points.proof.operators.tensors import ProductState, TensorOperators

CLUSTER_SIZES = 6, 10, 16
"""The numbers of qubits in a cluster, in turn. They are even, so that a cluster of a chain holds whole singlets."""
SOLVED_AT_ONCE = 12
"""The ground state of so few qubits is found too fast for smaller clusters to be worth trying first."""
MOST_QUBITS = 20
"""The most qubits in one vector."""
MOST_BYTES = 4e8
"""The most memory for the sparse matrix of a cluster."""
MOST_STORED = 2**22
"""The most entries in the vectors of all clusters together."""
LARGEST_DENSE = 64
"""Up to this size, a dense eigendecomposition is faster than the Lanczos method."""
RESIDUAL = 1e-8
"""The share of the Hamiltonian's size at which an eigenvector is accepted. Beyond it, Lanczos loses orthogonality."""
MOST_LANCZOS_STEPS, STEPS_PER_TEST = 400, 10
"""Only a tiny spectral gap needs more steps, and then any vector within that gap has nearly the least energy."""
NOISE = 0.1
"""The random part of a start, since a symmetry may keep the last vector orthogonal to the new ground state."""
MOST_SWEEPS, SETTLED = 6, 1e-7
"""The mean field is updated so often, or until a sweep gains less than this share of the Hamiltonian's size."""
LARGEST_MULTIPLIER = 1e4
"""The bound on a multiplier, where the cost and the conditions have coefficients whose sizes add up to 1."""
COLUMNS_PER_CONDITION = 40
"""For one condition, a column gains about as much as a step of bisection."""
PASSES = 5
"""Computing the entries of a Pauli string costs as much as so many products with them."""
CLOSED = 1e-8
"""Column generation ends once no new state would gain more than this, in the same units."""


class _PauliString(NamedTuple):
    """The product of X on the qubits of one mask and Z on those of another, with a Y where they overlap."""

    x: int
    z: int


class _LowState(NamedTuple):
    vectors: list[np.ndarray]
    """A vector for each cluster."""
    values: np.ndarray
    """The scaled expectations of the cost and of each condition."""


class QubitSearch:
    """Looks for low states of a problem's qubits. Every other letter is held at one number."""

    def __init__(self, structure: OperatorStructure, restorer: RepresentationRestorer) -> None:
        self._structure, self._model, self._restorer = structure, structure.model, restorer
        self._count = len(structure.qubits)
        self._random = np.random.default_rng(0)
        self._operators = self._with_feasible_numbers(self._fixed_operators())

    def _fixed_operators(self) -> TensorOperators:
        """Give each qubit a factor, and the other letters a last one of dimension 1."""
        structure = self._structure
        number_of = {site: number for number, site in enumerate(structure.qubits)}
        paulis = list(map(ExactMatrix.of_floats, PAULI_MATRICES))
        factors, matrices = [], []
        for letter, site in enumerate(structure.algebra.sites):
            factors.append(number_of.get(site, self._count))
            matrices.append(paulis[letter - site] if site >= 0 else self._held_at(letter))
        return TensorOperators((*[2] * self._count, 1), tuple(factors), tuple(matrices))

    def _held_at(self, letter: int) -> ExactMatrix:
        structure = self._structure
        if letter == structure.algebra.unit:
            return IMAGINARY_UNIT
        spectrum = structure.spectra.get(letter)
        return ExactMatrix.number(spectrum[-1] if spectrum else exact(structure.scales[0].centres[letter]))

    def _with_feasible_numbers(self, operators: TensorOperators) -> TensorOperators:
        """Move the numbers to a point that meets their own constraints, if they have any."""
        model = replace(self._model, objective=Polynomial(), expectations=())
        if without_constraints_on_numbers(model) == model:
            return operators
        problem = NumberProblem(model, [WeightedState(Rational(1), ProductState(operators))])
        pool = SolutionPool(problem.model, stated_bounds(problem.model).box)
        pool.polish(pool.level_starts())
        found = problem.representation_at(pool.best) if pool.best else None
        return found.summands[0] if found else operators

    def representations(self) -> Iterator[Representation | None]:
        """Yield ever better representations, and None at each pause."""
        if not self._restorer.admits(self._operators):
            return
        if self._structure.algebra.is_tracial:
            yield self._restorer.mixture_of([ProductState(self._operators)], [1.0])
            return
        for size in self._cluster_sizes():
            hamiltonian = _ClusterHamiltonian(self._polynomials(), self._count, size, self._random)
            if hamiltonian.fits_in_memory:
                yield (yield from self._best_mixture(hamiltonian))

    def _cluster_sizes(self) -> list[int]:
        if self._count <= SOLVED_AT_ONCE:
            return [self._count]
        if self._count <= MOST_QUBITS:
            pairs = -(-self._count // 2)
            return [pairs + pairs % 2, self._count]
        return list(CLUSTER_SIZES)

    def _polynomials(self) -> list[dict[_PauliString, float]]:
        """Return the cost and the conditions as sums of Pauli strings, where bit k of a mask is qubit k."""
        return [self._strings(each) for each in (self._model.cost, *(c.polynomial for c in self._model.expectations))]

    def _strings(self, polynomial: Polynomial) -> dict[_PauliString, float]:
        sites, operators = self._structure.algebra.sites, self._operators
        strings: dict[_PauliString, Rational] = defaultdict(Rational)
        prices.WORDS.charge(len(polynomial.terms))
        for word, coefficient in polynomial.terms.items():
            x, z, number = 0, 0, ExactMatrix.number(coefficient)
            for letter in word:
                if sites[letter] < 0:
                    number @= operators.matrices[letter]
                else:
                    # With the other operators as numbers, a word need no longer have each qubit just once.
                    has_x, has_z = letter - sites[letter] < 2, letter - sites[letter] > 0
                    bit = 1 << operators.factors[letter]
                    x, z, turns = _times(x, z, bit * has_x, bit * has_z)
                    for _ in range(turns):
                        number @= IMAGINARY_UNIT
            strings[_PauliString(x, z)] += number.real[0, 0]
        return {string: nearest_float(coefficient) for string, coefficient in strings.items() if coefficient}

    def _best_mixture(self, hamiltonian: _ClusterHamiltonian) -> Generator[None, None, Representation | None]:
        conditions = len(self._model.expectations)
        units = np.eye(conditions + 1)
        lows = []
        # The extremes of each condition surround its target, if anything does.
        for weights in (units[0], *units[1:], *-units[1:]):
            lows.append((yield from hamiltonian.low_state(weights)))
        shares = (yield from self._generate_columns(hamiltonian, lows)) if conditions else [1.0]
        if not shares:
            return None
        subspace = forced_subspace(self._model, self._operators)
        states = [projected(self._exactly(hamiltonian, low), subspace) for low in lows]
        return self._restorer.mixture_of(states, shares)

    def _generate_columns(
        self, hamiltonian: _ClusterHamiltonian, lows: list[_LowState]
    ) -> Generator[None, None, list[float]]:
        """Add the low state of the Lagrangian at the best multipliers, until it gains nothing. Return the weights.

        The linear program is to maximize t, where t <= cost - multipliers . conditions in each state.
        """
        from popc.backends.highs.linear_program import LinearProgram

        def row(low: _LowState) -> np.ndarray:
            return np.array([low.values[0], -1, *-low.values[1:]])

        units = np.eye(len(row(lows[0])))
        signs = units[2:][[each.kind == "inequality" for each in self._model.expectations]]
        program = LinearProgram(len(units), LARGEST_MULTIPLIER)
        program.add(sparse.csr_array(np.vstack([signs, *map(row, lows)])))
        shares: list[float] = []
        for _ in range(COLUMNS_PER_CONDITION * len(self._model.expectations)):
            solution = program.solve(-units[1])
            if solution.status != "solved":
                break
            shares = np.maximum(solution.dual[len(signs) :], 0).tolist()
            low = yield from hamiltonian.low_state(np.append(1, -solution.primal[2:]))
            if row(low) @ solution.primal > -CLOSED:
                break
            lows.append(low)
            program.add(sparse.csr_array(row(low)[None]))
        return shares if any(shares) else []

    def _exactly(self, hamiltonian: _ClusterHamiltonian, low: _LowState) -> ProductState:
        vectors = []
        for qubits, vector in zip(hamiltonian.clusters, low.vectors):
            # The first qubit has the lowest bit of an index here, and the highest in a Kronecker product.
            shape = [2] * len(qubits)
            vectors.append(rounded_vector(vector.reshape(shape).transpose().ravel(), qubits, shape, VECTOR_BITS))
        return ProductState(self._operators, tuple(vectors))


def _times(x: int, z: int, other_x: int, other_z: int) -> tuple[int, int, int]:
    """Multiply two Pauli strings. Return the masks of the product, and the power of i that multiplies it."""
    new_x, new_z = x ^ other_x, z ^ other_z
    ys = (x & z).bit_count() + (other_x & other_z).bit_count() - (new_x & new_z).bit_count()
    return new_x, new_z, (ys + 2 * (z & other_x).bit_count()) % 4


class _ClusterHamiltonian:
    """Some sums of Pauli strings, with each string split among clusters of consecutive qubits."""

    def __init__(
        self, polynomials: Sequence[dict[_PauliString, float]], count: int, size: int, random: np.random.Generator
    ) -> None:
        self._random = random
        self.clusters = [range(first, min(count, first + size)) for first in range(0, count, size)]
        strings = list(dict.fromkeys(string for polynomial in polynomials for string in polynomial))
        coefficients = np.array([[polynomial.get(string, 0.0) for string in strings] for polynomial in polynomials])
        sizes = np.abs(coefficients).sum(axis=1, keepdims=True)
        self._coefficients = coefficients / np.where(sizes > 0, sizes, 1)
        self._parts = [dict(_split(string, size)) for string in strings]
        """For each string, its part on each cluster on which it acts."""
        self._terms_on = defaultdict(list)
        for term, parts in enumerate(self._parts):
            for cluster in parts:
                self._terms_on[cluster].append(term)
        prices.WORDS.charge(len(strings))

    @property
    def fits_in_memory(self) -> bool:
        if sum(2 ** len(qubits) for qubits in self.clusters) > MOST_STORED:
            return False
        for cluster, qubits in enumerate(self.clusters):
            strings = [self._parts[term][cluster] for term in self._terms_on[cluster]]
            entry_bytes = np.dtype(_entry_type(strings)).itemsize + np.dtype(np.int32).itemsize
            if len({string.x for string in strings}) * 2 ** len(qubits) * entry_bytes > MOST_BYTES:
                return False
        return True

    def low_state(self, weights: np.ndarray) -> Generator[None, None, _LowState]:
        """Minimize a combination of the polynomials over one cluster after another, from a random mean field."""
        coefficients = weights @ self._coefficients
        means = [{cluster: self._random.uniform(-1, 1) / 2 for cluster in parts} for parts in self._parts]
        vectors = [self._random.normal(size=2 ** len(qubits)) for qubits in self.clusters]
        energy = np.inf
        for _ in range(MOST_SWEEPS if len(self.clusters) > 1 else 1):
            for cluster in range(len(self.clusters)):
                field: dict[_PauliString, float] = defaultdict(float)
                for term in self._terms_on[cluster]:
                    others = (mean for other, mean in means[term].items() if other != cluster)
                    field[self._parts[term][cluster]] += coefficients[term] * prod(others)
                vectors[cluster] = yield from _ground_state(field, vectors[cluster], self._random)
                own = {string: _mean(string, vectors[cluster]) for string in field}
                for term in self._terms_on[cluster]:
                    means[term][cluster] = own[self._parts[term][cluster]]
                yield None
            values = self._coefficients @ np.array([prod(own.values()) for own in means])
            gain, energy = energy - weights @ values, weights @ values
            if gain < SETTLED * np.abs(weights).sum():
                break
        return _LowState(vectors, values)


def _split(string: _PauliString, size: int) -> Iterator[tuple[int, _PauliString]]:
    """Yield each cluster on which a string acts, with its part there."""
    mask, left = (1 << size) - 1, string.x | string.z
    while left:
        cluster = (left.bit_length() - 1) // size
        first = cluster * size
        yield cluster, _PauliString(string.x >> first & mask, string.z >> first & mask)
        left &= (1 << first) - 1


def _entry_type(strings: Sequence[_PauliString]) -> type:
    return complex if any((x & z).bit_count() % 2 for x, z in strings) else float


def _row_entries(string: _PauliString, rows: np.ndarray) -> np.ndarray:
    """Return the one entry that a string has in each row. Its column is the row with the bits of `x` flipped."""
    ys = (string.x & string.z).bit_count()
    phase = (-1.0) ** (ys // 2) * (-1j if ys % 2 else 1)
    return np.where(np.bitwise_count(rows & string.z) & 1, -phase, phase)


def _mean(string: _PauliString, vector: np.ndarray) -> float:
    prices.LANCZOS_STEP.charge(PASSES * len(vector))
    rows = np.arange(len(vector))
    return float(np.vdot(vector, _row_entries(string, rows) * vector[rows ^ string.x]).real)


def _sparse_matrix(field: dict[_PauliString, float], size: int) -> sparse.csr_array:
    prices.LANCZOS_STEP.charge(PASSES * size * len(field))
    rows = np.arange(size, dtype=np.int32)
    place = {x: place for place, x in enumerate(dict.fromkeys([0, *(string.x for string in field)]))}
    entries: np.ndarray = np.zeros((size, len(place)), dtype=_entry_type(list(field)))
    for string, coefficient in field.items():
        entries[:, place[string.x]] += coefficient * _row_entries(string, rows)
    columns = rows[:, None] ^ np.array(list(place), dtype=np.int32)
    starts = np.arange(size + 1, dtype=np.int32) * len(place)
    matrix = sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def _ground_state(
    field: dict[_PauliString, float], guess: np.ndarray, random: np.random.Generator
) -> Generator[None, None, np.ndarray]:
    """Return a unit eigenvector of least eigenvalue. The Lanczos vectors are computed twice instead of being stored."""
    matrix = _sparse_matrix(field, len(guess))
    if len(guess) <= LARGEST_DENSE:
        prices.EIGENVALUES.charge(2 * len(guess) ** 2)
        return np.linalg.eigh(matrix.toarray())[1][:, 0]
    tolerance = RESIDUAL * sum(map(abs, field.values()))
    noise = random.normal(size=len(guess))
    start = guess / np.linalg.norm(guess) + NOISE * noise / np.linalg.norm(noise)
    diagonal, beside = [], []
    for count, (_, alpha, beta) in enumerate(_lanczos(matrix, start), 1):
        diagonal.append(alpha)
        beside.append(beta)
        if count % STEPS_PER_TEST == 0 or beta <= tolerance:
            prices.EIGENVALUES.charge(count**2)
            coordinates = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[:-1], -1))[1][:, 0]
            if beta * abs(coordinates[-1]) <= tolerance or count >= MOST_LANCZOS_STEPS:
                break
        yield None
    total = np.zeros(len(start), dtype=np.result_type(matrix.dtype, start.dtype))
    for coordinate, (vector, _, _) in zip(coordinates, islice(_lanczos(matrix, start), len(coordinates))):
        total += coordinate * vector
        yield None
    return total / np.linalg.norm(total)


def _lanczos(matrix: sparse.csr_array, start: np.ndarray) -> Iterator[tuple[np.ndarray, float, float]]:
    """Yield each Lanczos vector, with its entry on the diagonal of the tridiagonal matrix and the one below that."""
    vector, before, beta = start / np.linalg.norm(start), np.zeros(len(start)), 0.0
    while True:
        prices.LANCZOS_STEP.charge(matrix.nnz + PASSES * len(start))
        image = matrix @ vector - beta * before
        alpha = float(np.vdot(vector, image).real)
        image -= alpha * vector
        beta = float(np.linalg.norm(image))
        yield vector, alpha, beta
        vector, before = image / beta, vector
