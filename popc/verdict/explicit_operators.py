"""Presenting a representation: as NumPy arrays, as JSON, and in exact text as a counterexample."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from popc.ir.algebra.rationals import nearest_float
from popc.ir.algebra.words import OPERATOR_KINDS
from popc.ir.model import Model
from popc.ir.polynomial import Rational
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.representation import Representation
from popc.points.proof.operators.tensors import ExactVector, ProductState, TensorOperators

MOST_LISTED_ENTRIES = 20_000
"""The matrices, or the state, are left out of the JSON and of a counterexample if they have more entries in all."""
STATE = "the state"
"""The key of the state in a counterexample. No variable has a space in its name."""


class FactorMatrix(NamedTuple):
    """An operator's matrix on one factor of a tensor product. It is the identity on the others."""

    factor: int
    matrix: np.ndarray


class FactorVector(NamedTuple):
    """A unit vector on some factors of a tensor product, in the order of `numpy.kron`."""

    factors: tuple[int, ...]
    vector: np.ndarray


class StateTerm(NamedTuple):
    """One term of a mixed state: a product of vectors. A factor that has none is maximally mixed."""

    weight: float
    vectors: tuple[FactorVector, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ExplicitOperators:
    """The matrices and the state behind the `value` or the counterexample of a problem in operators, as floats.

    The space is a tensor product, and each operator acts on one factor. `matrices`, `vector` and `density_matrix`
    build arrays on the whole space on demand, in the order of `numpy.kron`.
    """

    factors: tuple[int, ...]
    """The dimension of each factor."""
    local_matrices: dict[str, FactorMatrix]
    """The `factor` of each operator and its `matrix` there, by name."""
    state: tuple[StateTerm, ...]
    """The terms of the state, each with its `weight` and its `vectors`. A factor with no vector is maximally mixed."""

    @property
    def dimension(self) -> int:
        """The dimension of the whole space."""
        return prod(self.factors)

    @property
    def matrices(self) -> Mapping[str, np.ndarray]:
        """The matrix of each operator on the whole space, by name. It is built when it is looked up."""
        return _WholeMatrices(self)

    @property
    def is_pure(self) -> bool:
        """Whether the state is given by one vector."""
        return len(self.state) == 1 and all(self.factors[factor] == 1 for factor in self._mixed_in(self.state[0]))

    @property
    def vector(self) -> np.ndarray | None:
        """The state as a unit vector, or None if it is mixed or a trace."""
        return self._columns(self.state[0])[:, 0] if self.is_pure else None

    @property
    def density_matrix(self) -> np.ndarray:
        """The matrix rho for which trace(rho @ M) is the expectation of M."""
        roots = np.hstack([np.sqrt(term.weight) * self._columns(term) for term in self.state])
        return roots @ roots.conj().T

    def _mixed_in(self, term: StateTerm) -> list[int]:
        covered = {factor for vector in term.vectors for factor in vector.factors}
        return [factor for factor in range(len(self.factors)) if factor not in covered]

    def _columns(self, term: StateTerm) -> np.ndarray:
        """Return a matrix R on the whole space such that R R* is the density matrix of a term."""
        mixed = self._mixed_in(term)
        size = prod(self.factors[factor] for factor in mixed)
        columns = reduce(np.kron, [*(each.vector[:, None] for each in term.vectors), np.eye(size) / np.sqrt(size)])
        order = [*(factor for each in term.vectors for factor in each.factors), *mixed]
        by_factor = columns.reshape(*(self.factors[factor] for factor in order), size)
        return by_factor.transpose(*np.argsort(order), len(order)).reshape(-1, size)

    def to_json(self) -> dict[str, Any]:
        """Convert to the JSON field `representation`.

        Returns:
            The `dimension`, `factors`, `matrices` and `state`. Either of the last two is None if it is huge.
        """
        return {
            "dimension": self.dimension,
            "factors": list(self.factors),
            "matrices": self._listed_matrices(),
            "state": self._listed_state(),
        }

    def _listed_matrices(self) -> dict[str, Any] | None:
        if sum(matrix.size for _, matrix in self.local_matrices.values()) > MOST_LISTED_ENTRIES:
            return None
        return {name: {"factor": factor, **_parts(matrix)} for name, (factor, matrix) in self.local_matrices.items()}

    def _listed_state(self) -> list[dict[str, Any]] | None:
        if sum(each.vector.size for term in self.state for each in term.vectors) > MOST_LISTED_ENTRIES:
            return None
        return [
            {"weight": weight, "vectors": [{"factors": list(factors), **_parts(vector)} for factors, vector in vectors]}
            for weight, vectors in self.state
        ]

    def __repr__(self) -> str:
        return f"<ExplicitOperators: {len(self.local_matrices)} operators on {len(self.factors)} factors>"


class _WholeMatrices(Mapping[str, np.ndarray]):
    def __init__(self, operators: ExplicitOperators) -> None:
        self._factors = operators.factors
        self._local = operators.local_matrices

    def __getitem__(self, name: str) -> np.ndarray:
        return _embedded(self._local[name], self._factors)

    def __contains__(self, name: object) -> bool:
        return name in self._local

    def __iter__(self) -> Iterator[str]:
        return iter(self._local)

    def __len__(self) -> int:
        return len(self._local)


def _embedded(local: FactorMatrix, factors: Sequence[int]) -> np.ndarray:
    ahead, behind = prod(factors[: local.factor]), prod(factors[local.factor + 1 :])
    return np.kron(np.kron(np.eye(ahead), local.matrix), np.eye(behind))


def _parts(array: np.ndarray) -> dict[str, Any]:
    # Adding zero turns a negative zero into a plain one.
    return {"real": (array.real + 0.0).tolist(), "imag": (array.imag + 0.0).tolist() if array.imag.any() else None}


def explicit_operators(model: Model, representation: Representation) -> ExplicitOperators:
    """Return a representation in floats. A direct sum becomes one factor, with block-diagonal matrices."""
    summands = [_summand(model, representation, operators) for operators in representation.summands]
    return summands[0] if len(summands) == 1 else _direct_sum(summands)


def _operators_of(model: Model) -> dict[int, str]:
    return {letter: each.name for letter, each in enumerate(model.variables) if each.kind in OPERATOR_KINDS}


def _shown_factors(model: Model, operators: TensorOperators) -> dict[int, int]:
    """Number the factors anew, without those of dimension 1 that hold only numbers."""
    used = {operators.factors[letter] for letter in _operators_of(model)}
    shown = [factor for factor, dimension in enumerate(operators.dimensions) if factor in used or dimension > 1]
    return {factor: place for place, factor in enumerate(shown)}


def _summand(model: Model, representation: Representation, operators: TensorOperators) -> ExplicitOperators:
    """Return the part of a representation that has these operators. Its weights may add up to less than 1."""
    place = _shown_factors(model, operators)

    def shown(vector: ExactVector) -> FactorVector:
        return FactorVector(tuple(place[factor] for factor in vector.factors if factor in place), vector.floats())

    matrices = {
        name: FactorMatrix(place[operators.factors[letter]], operators.matrices[letter].floats())
        for letter, name in _operators_of(model).items()
    }
    terms = tuple(
        StateTerm(nearest_float(weight), tuple(map(shown, state.vectors)))
        for weight, state in representation.mixture
        if state.operators is operators
    )
    return ExplicitOperators(tuple(operators.dimensions[factor] for factor in place), matrices, terms)


def _direct_sum(summands: Sequence[ExplicitOperators]) -> ExplicitOperators:
    ends = np.cumsum([summand.dimension for summand in summands]).tolist()
    paddings = [(end - summand.dimension, ends[-1] - end) for summand, end in zip(summands, ends)]
    matrices = {}
    for name in summands[0].local_matrices:
        blocks = [np.pad(summand.matrices[name], padding) for summand, padding in zip(summands, paddings)]
        matrices[name] = FactorMatrix(0, np.sum(blocks, axis=0))
    terms = []
    for summand, padding in zip(summands, paddings):
        for term in summand.state:
            columns = summand._columns(term).T
            units = (FactorVector((0,), np.pad(column, padding) / np.linalg.norm(column)) for column in columns)
            terms += [StateTerm(term.weight / len(columns), (unit,)) for unit in units]
    return ExplicitOperators((ends[-1],), matrices, tuple(terms))


def numbers_by_name(model: Model, representation: Representation) -> dict[str, Rational]:
    """Return the values of the variables that are numbers. A complex one has a real and an imaginary part."""
    values = {}
    for variable, matrix in zip(model.variables, representation.summands[0].matrices):
        if variable.kind == "complex":
            values[f"real({variable.name})"], values[f"imag({variable.name})"] = matrix.entries()
        elif variable.kind not in (*OPERATOR_KINDS, "conjugate", "imaginary unit"):
            values[variable.name] = matrix.real[0, 0]
    return values


def exact_text(model: Model, representation: Representation) -> dict[str, str]:
    """Write each variable and the state exactly. `(+)` is a direct sum, and `(x)` a tensor product."""
    summands = representation.summands
    places = {operators: _shown_factors(model, operators) for operators in summands}
    names = _operators_of(model)
    entries = sum(operators.matrices[letter].size ** 2 for operators in summands for letter in names)

    def matrix_text(letter: int) -> str:
        parts = []
        for operators, place in places.items():
            where = f" on factor {place[operators.factors[letter]]}" if len(place) > 1 else ""
            parts.append(_matrix_text(operators.matrices[letter]) + where)
        return " (+) ".join(parts)

    def term_text(weight: Rational, state: ProductState) -> str:
        text = _state_text(state, places[state.operators])
        where = f" in summand {summands.index(state.operators)}" if len(summands) > 1 else ""
        return text if weight == 1 else f"{text}{where} with weight {weight}"

    text = {name: str(value) for name, value in numbers_by_name(model, representation).items()}
    text |= {name: matrix_text(letter) for letter, name in names.items() if entries <= MOST_LISTED_ENTRIES}
    return text | {STATE: "; ".join(term_text(*term) for term in representation.mixture)}


def _state_text(state: ProductState, place: Mapping[int, int]) -> str:
    if not state.vectors:
        return "the normalized trace" if prod(state.operators.dimensions) > 1 else "[1]"
    entries = sum(vector.real.size for vector in state.vectors)
    if entries > MOST_LISTED_ENTRIES:
        return f"{entries:,} entries, which `representation` has in Python"
    parts = []
    for vector in state.vectors:
        real, imag = ([Rational(entry) for entry in part.ravel().tolist()] for part in (vector.real, vector.imag))
        factors = [place[factor] for factor in vector.factors if factor in place]
        parts.append(_row_text(real, imag) + (f" on factors {factors}" if len(place) > 1 else ""))
    return " (x) ".join(parts)


def _matrix_text(matrix: ExactMatrix) -> str:
    return f"[{', '.join(map(_row_text, matrix.real.tolist(), matrix.imag.tolist()))}]"


def _row_text(real: Sequence[Rational], imag: Sequence[Rational]) -> str:
    return f"[{', '.join(map(_entry_text, real, imag))}]"


def _entry_text(real: Rational, imag: Rational) -> str:
    if not imag:
        return str(real)
    if not real:
        return f"{imag}*im"
    return f"{real} {'+' if imag > 0 else '-'} {abs(imag)}*im"
