"""The pool of a problem in operators: the searches for matrices and a state, and the best that they have found."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from popc.ir.model import Model
from popc.ir.polynomial import Monomial
from popc.ir.proof.propagation import stated_bounds
from popc.ir.rigorous.box import Box
from popc.ir.runtime.clock import NEVER, Deadline, seconds_until
from popc.ir.runtime.failures import attempt
from popc.ir.scaling.scales import variable_scales
from popc.points.finding.pool import SolutionPool
from popc.points.operators.ansatz import MatrixAnsatz, SpaceShape
from popc.points.operators.bases import compressed
from popc.points.operators.gns import GnsRepresentation, Moments, gns_representation, irreducible_parts
from popc.points.operators.lagrangian import descend
from popc.points.operators.qubits import QubitSearch
from popc.points.operators.restoration import RepresentationRestorer
from popc.points.operators.starts import is_small_enough, random_start, shapes_of, with_a_state
from popc.points.operators.structure import LetterScales, OperatorStructure
from popc.points.proof.feasibility import TIE
from popc.points.proof.operators.representation import Representation
from popc.points.proof.operators.scalar_form import representation_at, scalar_form

MOST_STARTS, MOST_WORK = 40, 2.0
"""A shape is given up after so many starts, or after so many nominal seconds."""
HEAD_START = 0.02
"""The nominal seconds, for each of its dimensions, that a shape counts as having had before its first start."""
SCALAR_STARTS = 16
"""The random starts in dimension 1, where they run as a batch."""

Job = Iterator[None]
"""Work that pauses often, and goes on where it paused."""


class RepresentationPool:
    """The best feasible matrices and state so far, with the searches that improve them.

    The searches take the same steps however their work is divided among calls.
    """

    def __init__(self, model: Model, deadline: Deadline = NEVER) -> None:
        """The model must be as it was read. The deadline is that of the whole run."""
        self.model = model
        self.best: Representation | None = None
        self._deadline = deadline
        self._random = np.random.default_rng(0)
        self._ansatzes: dict[tuple[SpaceShape, LetterScales], MatrixAnsatz] = {}
        self._origin: tuple[MatrixAnsatz, np.ndarray] | None = None
        """The floats from which the best representation was made, if a descent found it."""
        self._jobs: deque[Job] = deque([self._own_starts()])

    @property
    def value(self) -> float:
        """The cost of the best representation."""
        return self.best.cost if self.best else math.inf

    @property
    def is_exhausted(self) -> bool:
        """Whether `search` has nothing more to try."""
        return not self._jobs

    def search(self, deadline: Deadline, enough: float = -math.inf) -> None:
        """Go on looking until the cost is at most `enough`, the deadline's work is used, or nothing is left to try."""
        self._work(deadline, enough, jobs_to_leave=0)

    def extract(
        self, moments: Moments, basis: Sequence[Monomial], deadline: Deadline, enough: float = -math.inf
    ) -> str | None:
        """Descend from the matrices that a relaxation's moments suggest. Return "flat truncation" if they are flat.

        `basis` has the words of its largest moment matrix, in order of degree. `search` finishes what is left undone.
        """
        if self._structure.qubits or not seconds_until(deadline):
            return None
        gns = None
        with attempt("GNS construction"), np.errstate(all="ignore"):
            gns = gns_representation(self._structure, moments, basis)
        if gns is None:
            return None
        self._jobs.appendleft(self._from_moments(gns))
        self._work(deadline, enough, jobs_to_leave=len(self._jobs) - 1)
        return "flat truncation" if gns.is_flat else None

    def shorten(self, deadline: Deadline, enough: float) -> None:
        """Replace the best representation by one with short numbers, if one next to it costs at most `enough`."""
        if self._origin:
            self._jobs.appendleft(self._shortened(*self._origin, enough))
            self._work(deadline, -math.inf, jobs_to_leave=len(self._jobs) - 1)

    def _work(self, deadline: Deadline, enough: float, jobs_to_leave: int) -> None:
        with np.errstate(all="ignore"):
            while len(self._jobs) > jobs_to_leave and not self._has_reached(enough) and seconds_until(deadline):
                if next(self._jobs[0], StopIteration) is StopIteration:
                    self._jobs.popleft()

    def _has_reached(self, enough: float) -> bool:
        return self.best is not None and self.value <= enough

    # The incumbent

    def _to_beat(self) -> float:
        """Return the cost that a new representation must be below. One without a proof gives way to a tie."""
        if self.best is None:
            return math.inf
        tie = TIE * max(1.0, abs(self.value))
        return self.value - tie if self.best.standing == "proved" else self.value + tie

    def _record(self, found: Representation | None, origin: tuple[MatrixAnsatz, np.ndarray] | None = None) -> None:
        if found and found.cost < (self._to_beat() if found.standing == "proved" else min(self._to_beat(), self.value)):
            self.best, self._origin = found, origin

    def _shortened(self, ansatz: MatrixAnsatz, x: np.ndarray, enough: float) -> Job:
        with attempt("short matrices"):
            self.best = (yield from self._restorer.shortest(ansatz, x, enough)) or self.best

    # The searches

    @cached_property
    def _structure(self) -> OperatorStructure:
        return OperatorStructure(self.model)

    @cached_property
    def _restorer(self) -> RepresentationRestorer:
        return RepresentationRestorer(self._structure, self._ansatz)

    def _ansatz(self, shape: SpaceShape, scales: LetterScales) -> MatrixAnsatz:
        if (shape, scales) not in self._ansatzes:
            self._ansatzes[shape, scales] = MatrixAnsatz(self._structure, shape, scales)
        return self._ansatzes[shape, scales]

    def _own_starts(self) -> Job:
        structure = self._structure
        if structure.qubits:
            with attempt("ground states"):
                for found in QubitSearch(structure, self._restorer).representations():
                    self._record(found)
                    yield None
        else:
            yield from self._in_dimension_one()
        if not all(
            structure.is_pauli(each) or each == structure.algebra.unit for each in range(len(structure.party_of))
        ):
            yield from self._in_growing_dimensions()

    @cached_property
    def _points(self) -> SolutionPool | None:
        """The pool of the problem in which every operator is a number, unless that is plainly infeasible."""
        model = scalar_form(self.model)
        bounds = stated_bounds(model)
        has_false_constant = any(
            not each.polynomial.degree and (each.kind == "equation" or each.polynomial.coefficient() < 0)
            for each in model.constraints
        )
        return None if bounds.empty or has_false_constant else SolutionPool(model, bounds.box, self._deadline)

    def _in_dimension_one(self) -> Job:
        pool = self._points
        if pool is None:
            return
        with attempt("dimension 1"):
            box = Box.of(pool.model.variables)
            scattered = pool.random_starts(
                SCALAR_STARTS if pool.is_batched else 1, box, variable_scales(pool.model, box)
            )
            starts = np.vstack([pool.level_starts()[::-1], scattered])
            for batch in [starts] if pool.is_batched else starts[:, None]:
                self._polish(pool, batch)
                yield None

    def _polish(self, pool: SolutionPool, starts: np.ndarray) -> None:
        before = pool.best
        pool.polish(starts)
        if pool.best and pool.best is not before:
            self._record(representation_at(self.model, pool.best))

    def _in_growing_dimensions(self) -> Job:
        """Give each start to the shape that has had the least work, where a larger dimension counts its work more."""
        dimensions: dict[SpaceShape, int] = {}
        for dimension, shape in shapes_of(self._structure):
            dimensions.setdefault(shape, max(2, dimension))
        work = dict.fromkeys(dimensions, 0.0)
        starts: Counter[SpaceShape] = Counter()

        def priority(shape: SpaceShape) -> float:
            weight = dimensions[shape] * shape.summands
            # One summand of dimension 1 has had the starts of the ordinary local search.
            weight *= MOST_STARTS if max(shape.dimensions) * shape.summands == 1 else 1
            return (work[shape] + HEAD_START * dimensions[shape]) * weight

        while work:
            shape = min(work, key=priority)
            scales = self._structure.scales
            ansatz = self._ansatz(shape, scales[starts[shape] % len(scales)])
            before = ansatz.work
            with attempt("matrix descent"):
                yield from self._descend(ansatz, random_start(ansatz, self._random))
            work[shape] += ansatz.work - before
            starts[shape] += 1
            if starts[shape] >= MOST_STARTS or work[shape] >= MOST_WORK:
                del work[shape]
            yield None

    def _from_moments(self, gns: GnsRepresentation) -> Job:
        structure = self._structure
        with attempt("GNS construction"):
            for matrices in irreducible_parts(structure, gns, self._random):
                dimensions = tuple(len(matrices[letters[0]]) if letters else 1 for letters in structure.parties)
                if max(dimensions) == 1 and self._points:
                    self._polish(self._points, self._as_point(matrices)[None])
                elif is_small_enough(structure, dimensions, summands=1):
                    has_complex = any(
                        np.iscomplexobj(matrices[each]) for each in structure.algebra.generators(range(len(matrices)))
                    )
                    shape = SpaceShape(dimensions, is_complex=has_complex or structure.needs_complex_entries)
                    ansatz = self._ansatz(shape, structure.scales[0])
                    yield from self._descend(
                        ansatz, with_a_state(ansatz, [each[None] for each in matrices], self._random)
                    )
                yield None

    def _as_point(self, matrices: Sequence[np.ndarray]) -> np.ndarray:
        """Return matrices of size 1 as a point of the scalar form."""
        pairs = zip(self._structure.algebra.kinds, (matrix.item() for matrix in matrices))
        return np.array([-z.imag if kind == "conjugate" else z.real for kind, z in pairs if kind != "imaginary unit"])

    def _descend(self, ansatz: MatrixAnsatz, start: np.ndarray) -> Job:
        """Descend, and restore each point on offer: first on the subspace that its state reaches, if smaller."""
        for x in descend(ansatz, start, self._to_beat):
            if x is not None:
                point = ansatz.unpacked(x)
                smaller = compressed(self._structure, point) if ansatz.shape.summands == 1 else point
                if smaller.shape != point.shape:
                    reduced = self._ansatz(smaller.shape, ansatz.scales)
                    yield from self._restore(reduced, reduced.packed(smaller))
                yield from self._restore(ansatz, x)
            yield None

    def _restore(self, ansatz: MatrixAnsatz, x: np.ndarray) -> Job:
        found = yield from self._restorer.restore(ansatz, x, self._to_beat())
        self._record(found, (ansatz, x))
