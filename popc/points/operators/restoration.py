"""From nearly feasible matrices in floating point to a representation next to them that passes the exact tests."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from popc.ir.algebra.rationals import nearest_float
from popc.ir.rigorous.box import Box
from popc.points.operators.ansatz import FloatRepresentation, MatrixAnsatz, SpaceShape
from popc.points.operators.bases import simplified
from popc.points.operators.lagrangian import restore
from popc.points.operators.mixing import forced_subspace, mixed, projected
from popc.points.operators.refinement import refined
from popc.points.operators.rounding import BITS, VECTOR_BITS, RelationRounder, rounded_vector
from popc.points.operators.structure import LetterScales, OperatorStructure
from popc.points.polishing.restoration import FeasibilityRestorer
from popc.points.proof.operators.representation import Representation, RepresentationProver, WeightedState
from popc.points.proof.operators.scalar_form import NumberProblem, without_constraints_on_numbers
from popc.points.proof.operators.tensors import ProductState, TensorOperators

NEGLIGIBLE_WEIGHT = 1e-9
"""A summand with less weight is left out."""
NUDGES = 1e-3, 1.0
"""The distances of the other states that may be mixed in. Near ones cost least, and far ones reach further."""
FAITHFUL = 1e-6
"""A proposal may cost this much more than its floats, in the units of the cost's size, before others are tried."""
LARGEST_DIRECT_SUM = 1024
"""The matrices of a direct sum are reported on the whole space, so its dimension is limited."""


class Precision(NamedTuple):
    """One way to make exact matrices of floats."""

    margin: float
    """How far the inequalities are met beforehand, in the units of their sizes."""
    bits: int | None
    """The bits that rounding keeps, or None for Newton's method."""


PRECISIONS = Precision(1e-9, BITS), Precision(1e-6, BITS), Precision(1e-9, None)
"""The ways in the order in which they are tried. The wide margin leaves no matrix next to a short one by chance."""
COARSE_BITS = 1, 2, 3, 5, 8, 12
"""The roundings that are tried for a counterexample that a reader can check by hand."""


class _Summand(NamedTuple):
    weight: float
    operators: TensorOperators
    vector: np.ndarray


class RepresentationRestorer:
    """Proposes exact matrices and states next to floating-point ones, and has them tested."""

    def __init__(
        self, structure: OperatorStructure, ansatz_of: Callable[[SpaceShape, LetterScales], MatrixAnsatz]
    ) -> None:
        self._structure, self._model = structure, structure.model
        self._ansatz_of = ansatz_of
        self._rounder = RelationRounder(structure)
        self._prover = RepresentationProver(self._model)
        self._on_operators = without_constraints_on_numbers(self._model)
        self._has_constraints_on_numbers = len(self._on_operators.constraints) < len(self._model.constraints)
        self._lenient = RepresentationProver(self._on_operators) if self._has_constraints_on_numbers else self._prover
        self._random = np.random.default_rng(0)

    def restore(
        self, ansatz: MatrixAnsatz, x: np.ndarray, to_beat: float
    ) -> Generator[None, None, Representation | None]:
        """Return the best representation that is found next to a point, unless the point cannot beat a cost."""
        best = None
        for precision in PRECISIONS:
            inside = yield from self._inside(ansatz, x, precision.margin)
            cost = ansatz.cost(inside)
            if not cost < to_beat:
                continue
            found = yield from self._exactly(ansatz, inside, precision)
            if found and (best is None or found.cost < best.cost):
                best = found
            if best and ansatz.scaled(best.cost) <= ansatz.scaled(cost) + FAITHFUL * max(1, abs(ansatz.scaled(cost))):
                break
        return best

    def shortest(
        self, ansatz: MatrixAnsatz, x: np.ndarray, enough: float
    ) -> Generator[None, None, Representation | None]:
        """Return the proved representation next to a point that has the shortest numbers and costs at most `enough`."""
        for bits in COARSE_BITS:
            precision = Precision(2.0**-bits, bits)
            inside = yield from self._inside(ansatz, x, precision.margin)
            found = yield from self._exactly(ansatz, inside, precision)
            if found and found.standing == "proved" and found.cost <= enough:
                return found
        return None

    def with_short_vectors(self, found: Representation, enough: float) -> Generator[None, None, Representation | None]:
        """Do the same for the vectors of a pure state alone."""
        state = found.mixture[0].state
        for bits in COARSE_BITS:
            vectors = (rounded_vector(each.floats(), each.factors, each.real.shape, bits) for each in state.vectors)
            short = self.mixture_of([ProductState(state.operators, tuple(vectors))], [1.0])
            if short and short.standing == "proved" and short.cost <= enough:
                return short
            yield None
        return None

    def _inside(self, ansatz: MatrixAnsatz, x: np.ndarray, margin: float) -> Generator[None, None, np.ndarray]:
        """Restore feasibility in floats. The operators come last and alone, since mixing can mend the expectations."""
        if self._model.expectations:
            x = yield from restore(ansatz, x, margin, has_expectations=True)
        return (yield from restore(ansatz, x, margin, has_expectations=False))

    def _exactly(
        self, ansatz: MatrixAnsatz, x: np.ndarray, precision: Precision
    ) -> Generator[None, None, Representation | None]:
        """Make each summand exact. Then mix in nothing, or other vectors, or other matrices, as the conditions need."""
        summands = yield from self._summands(ansatz, x, precision)
        if not summands:
            return None
        bits = min(VECTOR_BITS, precision.bits or VECTOR_BITS)
        states = [state for summand in summands for state in self._states(summand, [summand.vector], bits)]
        weights = [summand.weight for summand in summands]
        found = self.mixture_of(states, weights)
        if found or not self._model.expectations:
            return found
        if not self._structure.algebra.is_tracial:
            heaviest = max(summands, key=lambda summand: summand.weight)
            vectors = [heaviest.vector + nudge for size in NUDGES for nudge in self._nudges(heaviest.vector, size)]
            states += self._states(heaviest, vectors, bits)
            yield None
            if found := self.mixture_of(states, weights):
                return found
        if np.prod(ansatz.shape.dimensions) * (len(summands) + len(self._model.expectations)) > LARGEST_DIRECT_SUM:
            return None
        for nudge in self._nudges(x, NUDGES[0]):
            moved = np.where(ansatz.is_of_a_number, x, x + nudge)
            moved = yield from restore(ansatz, moved, precision.margin, has_expectations=False, moves_numbers=False)
            for summand in (yield from self._summands(ansatz, moved, precision)):
                states += self._states(summand, [summand.vector], bits)
        return self.mixture_of(states, weights)

    def mixture_of(self, states: Sequence[ProductState], weights: Sequence[float]) -> Representation | None:
        """Test a mixture that has about these weights for the first states, and nearly none for the others."""
        mixture = mixed(self._model, states, [*weights, *[0.0] * (len(states) - len(weights))])
        if mixture is None:
            return None
        found = self._prover.if_feasible(mixture)
        if not self._has_constraints_on_numbers or (found and found.standing == "proved"):
            return found
        return self._with_numbers_restored(mixture) or found

    def _with_numbers_restored(self, mixture: Sequence[WeightedState]) -> Representation | None:
        """Move the numbers onto their own constraints as an ordinary point is moved, so that they may be irrational."""
        problem = NumberProblem(self._model, mixture)
        restorer = FeasibilityRestorer(problem.model, Box.of(problem.model.variables))
        numbers = problem.start[: -len(mixture)]
        sizes = np.array([*(abs(nearest_float(value)) or 1.0 for value in numbers), *[1.0] * len(mixture)])
        point = restorer.restore(problem.start, sizes)
        return problem.representation_at(point) if point else None

    def admits(self, operators: TensorOperators) -> bool:
        """Whether some matrices meet their constraints. Those on the numbers alone can still be mended."""
        return self._lenient.standing_of(operators) is not None

    def _nudges(self, vector: np.ndarray, size: float) -> list[np.ndarray]:
        """Return random steps with their opposites, enough to move the conditions in every direction."""
        steps = self._random.normal(size=(len(self._model.expectations) + 1, len(vector)))
        if np.iscomplexobj(vector):
            steps = steps + 1j * self._random.normal(size=steps.shape)
        steps *= size / np.linalg.norm(steps, axis=1, keepdims=True)
        return [*steps, *-steps]

    def _summands(
        self, ansatz: MatrixAnsatz, x: np.ndarray, precision: Precision
    ) -> Generator[None, None, list[_Summand]]:
        """Return each summand that has weight, with exact operators. The list is empty if one of them fails."""
        point = ansatz.unpacked(x)
        weights = np.linalg.norm(point.state, axis=1) ** 2 / np.linalg.norm(point.state) ** 2
        summands = []
        for number in np.flatnonzero(weights > NEGLIGIBLE_WEIGHT):
            matrices = [matrix[number, None] for matrix in point.matrices]
            own = FloatRepresentation(point.shape._replace(summands=1), matrices, point.state[number, None])
            own = simplified(self._structure, own)
            operators: TensorOperators | None
            if precision.bits is None:
                single = self._ansatz_of(own.shape, ansatz.scales)
                operators = yield from refined(single, single.packed(own))
            else:
                operators = self._rounder.operators(own, ansatz.scales.radii, precision.bits)
            if operators is None or not self.admits(operators):
                return []
            summands.append(_Summand(weights[number], operators, own.state[0] / np.linalg.norm(own.state)))
            yield None
        return summands

    def _states(self, summand: _Summand, vectors: Sequence[np.ndarray], bits: int) -> list[ProductState]:
        """Round some vectors for a summand's operators, into the subspace to which the conditions confine them."""
        operators = summand.operators
        factors = [factor for factor, dimension in enumerate(operators.dimensions) if dimension > 1]
        if self._structure.algebra.is_tracial or not factors:
            return [ProductState(operators)]
        shape = [operators.dimensions[factor] for factor in factors]
        subspace = forced_subspace(self._model, operators)
        states = (ProductState(operators, (rounded_vector(vector, factors, shape, bits),)) for vector in vectors)
        return [projected(state, subspace) for state in states]
