"""The pool of a problem in operators: the searches for matrices and a state, and the best that they have found."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from popc.ir.model import Model
from popc.ir.polynomial import Monomial
from popc.ir.proof.propagation import stated_bounds
from popc.ir.runtime.clock import NEVER, Deadline, seconds_until
from popc.ir.runtime.failures import attempt
from popc.ir.scaling.scales import variable_scales
from popc.points.finding.pool import SolutionPool
from popc.points.operators.ansatz import FloatRepresentation, MatrixAnsatz, SpaceShape
from popc.points.operators.bases import compressed
from popc.points.operators.gns import GnsRepresentation, Moments, gns_representation, irreducible_parts
from popc.points.operators.lagrangian import NEARLY_FEASIBLE, descend, tighten_gradually
from popc.points.operators.qubits import QubitSearch
from popc.points.operators.restoration import RepresentationRestorer
from popc.points.operators.starts import is_small_enough, random_start, shapes_of, with_a_state
from popc.points.operators.structure import LetterScales, OperatorStructure, size_of
from popc.points.proof.feasibility import TIE
from popc.points.proof.operators.representation import Representation
from popc.points.proof.operators.scalar_form import representation_at, scalar_form

MOST_STARTS, MOST_WORK = 40, 2.0
"""A shape is given up after so many starts, or after so many nominal seconds."""
HEAD_START = 0.02
"""The nominal seconds, for each of its dimensions, that a shape counts as having had before its first start."""
CRAMPED = 8
"""The work of a shape counts so many times if it is likely to be too small."""
SCALAR_STARTS = 16
"""The random starts in dimension 1, where they run as a batch."""
MOST_SHORTENING = 1.0
"""The nominal seconds in which a counterexample may be given shorter numbers."""
NEGATIVE = -math.ulp(0.0)
"""As the cost that is `enough`, this asks only for a counterexample, whose numbers are then made as short as can be."""

Job = Iterator[None]
"""Work that pauses often, and goes on where it paused."""


class RepresentationPool:
    """The best feasible matrices and state so far, with the searches that improve them.

    `search` takes the same steps however its work is divided among calls.
    """

    def __init__(self, model: Model, deadline: Deadline = NEVER) -> None:
        """The model must be as it was read. The deadline is that of the whole run."""
        self.model = model
        self.best: Representation | None = None
        self._deadline = deadline
        self._random = np.random.default_rng(0)
        self._ansatzes: dict[tuple[SpaceShape, LetterScales], MatrixAnsatz] = {}
        self._origin: FloatRepresentation | None = None
        """The floats from which the best representation was made, unless it is a state of fixed qubits."""
        self._shortened: Representation | None = None
        """The last representation that was shortened as far as possible."""
        self._scalar_search = self._in_dimension_one()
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
        self._take_turns(self._jobs, deadline, enough)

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
        jobs = deque([self._from_moments(moments, gns)])
        self._take_turns(jobs, deadline, enough)
        self._jobs += jobs
        return "flat truncation" if gns and gns.is_flat else None

    def _take_turns(self, jobs: deque[Job], deadline: Deadline, enough: float) -> None:
        with np.errstate(all="ignore"):
            while jobs and not self._has_reached(enough) and seconds_until(deadline):
                job = jobs.popleft()
                if next(job, StopIteration) is not StopIteration:
                    jobs.append(job)
        if enough == NEGATIVE and self._has_reached(enough) and self.best and self.best is not self._shortened:
            self._take_turns(deque([self._shorten(self.best)]), self._deadline.within(MOST_SHORTENING), -math.inf)
            self._shortened = self.best

    def _has_reached(self, enough: float) -> bool:
        """Whether the cost is low enough. A counterexample is of no use without its proof."""
        is_of_use = self.best is not None and (enough != NEGATIVE or self.best.standing == "proved")
        return is_of_use and self.value <= enough

    # The incumbent

    def _to_beat(self) -> float:
        """Return the cost that a new representation must be below. One without a proof gives way to a tie."""
        if self.best is None:
            return math.inf
        tie = TIE * max(self._unit, abs(self.value))
        return self.value - tie if self.best.standing == "proved" else self.value + tie

    @cached_property
    def _unit(self) -> float:
        """Costs are compared relative to this, or to their size if that is larger."""
        return min(1.0, size_of(self.model.cost, self._structure.scales[-1]))

    def _record(self, found: Representation | None, origin: FloatRepresentation | None = None) -> None:
        if found and found.cost < self._to_beat() and (found.standing == "proved" or found.cost < self.value):
            self.best, self._origin = found, origin

    def _shorten(self, found: Representation) -> Job:
        with attempt("short matrices"):
            if self._origin is None:
                short = yield from self._restorer.with_short_vectors(found, NEGATIVE)
            else:
                ansatz = self._ansatz(self._origin.shape, self._structure.scales[-1])
                short = yield from self._restorer.shortest(ansatz, ansatz.packed(self._origin), NEGATIVE)
            self.best = short or found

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

    def _shape_for(self, matrices: Sequence[np.ndarray]) -> SpaceShape:
        """Return the shape of one summand with these matrices."""
        structure = self._structure
        dimensions = tuple(len(matrices[letters[0]]) if letters else 1 for letters in structure.parties)
        has_complex = any(
            matrix.imag.any() for letter, matrix in enumerate(matrices) if letter != structure.algebra.unit
        )
        return SpaceShape(dimensions, has_complex or structure.needs_complex_entries, structure.algebra.is_tracial)

    def _own_starts(self) -> Job:
        yield from self._on_qubits() if self._structure.qubits else self._scalar_search
        if self._structure.movable_letters:
            yield from self._in_growing_dimensions()

    def _on_qubits(self) -> Job:
        with attempt("ground states"):
            for found in QubitSearch(self._structure, self._restorer).representations():
                self._record(found)
                yield None

    # Dimension 1

    @cached_property
    def _points(self) -> SolutionPool | None:
        """The pool of the problem in which every operator is a number, unless that is plainly infeasible."""
        model = scalar_form(self.model)
        bounds = stated_bounds(model)
        constants = (each for each in model.constraints if not each.polynomial.degree)
        is_false = any(each.kind == "equation" or each.polynomial.coefficient() < 0 for each in constants)
        return None if bounds.empty or is_false else SolutionPool(model, bounds.box, self._deadline, self._unit)

    def _in_dimension_one(self) -> Job:
        with attempt("dimension 1"):
            if pool := self._points:
                count = SCALAR_STARTS if pool.is_batched else 1
                scattered = pool.random_starts(count, pool.box, variable_scales(pool.model, pool.box))
                starts = np.vstack([pool.level_starts()[::-1], scattered])
                for batch in [starts] if pool.is_batched else starts[:, None]:
                    self._polish(batch)
                    yield None

    def _polish(self, starts: np.ndarray) -> None:
        pool = self._points
        if pool is None:
            return
        before = pool.best
        pool.polish(starts)
        if pool.best and pool.best is not before:
            found = representation_at(self.model, pool.best)
            matrices = [matrix.floats() for matrix in found.summands[0].matrices]
            stacked = [matrix[None] for matrix in matrices]
            self._record(found, FloatRepresentation(self._shape_for(matrices), stacked, np.ones((1, 1))))

    def _polish_numbers(self, values: Iterable[complex]) -> None:
        """Descend in dimension 1 from a complex number for each letter."""
        pairs = zip(self._structure.algebra.kinds, values)
        start = [-z.imag if kind == "conjugate" else z.real for kind, z in pairs if kind != "imaginary unit"]
        self._polish(np.nan_to_num([start]))

    # Larger dimensions

    def _in_growing_dimensions(self) -> Job:
        """Give each start to the shape that has had the least work, where that of a less promising one counts more."""
        dimensions: dict[SpaceShape, int] = {}
        for dimension, shape in shapes_of(self._structure):
            dimensions.setdefault(shape, max(2, dimension))
        weights = {shape: dimension * self._handicap(shape) for shape, dimension in dimensions.items()}
        work = dict.fromkeys(dimensions, 0.0)
        starts: Counter[SpaceShape] = Counter()
        scales = self._structure.scales
        while work:
            shape = min(work, key=lambda each: (work[each] + HEAD_START * dimensions[each]) * weights[each])
            ansatz = self._ansatz(shape, scales[starts[shape] % len(scales)])
            before = self._work_of_descents
            with attempt("matrix descent"):
                start = yield from self._start(ansatz, starts[shape] // len(scales))
                yield from self._descend(ansatz, start)
            work[shape] += self._work_of_descents - before
            starts[shape] += 1
            if starts[shape] >= MOST_STARTS or work[shape] >= MOST_WORK:
                del work[shape]
            yield None

    def _handicap(self, shape: SpaceShape) -> float:
        """Return more than 1 for a shape that is just numbers again, or lacks room for a measurement's outcomes."""
        outcomes = max((measurement.outcomes for measurement in self._structure.measurements), default=1)
        is_cramped = max(shape.dimensions) < outcomes or max(shape.dimensions) * shape.summands == 1
        return CRAMPED if is_cramped else 1

    @property
    def _work_of_descents(self) -> float:
        return sum(ansatz.work for ansatz in self._ansatzes.values())

    def _start(self, ansatz: MatrixAnsatz, count: int) -> Generator[None, None, np.ndarray]:
        """Draw a start. If it misses equations, the starts take turns in how they approach those.

        The trace of the cost leads to matrices that are good in every state, as in state-independent contextuality.
        """
        x = random_start(ansatz, self._random)
        is_coupled = any(group.is_coupling for group in ansatz.groups)
        if count % 2 or not is_coupled or np.abs(ansatz.residuals(x)).max() < NEARLY_FEASIBLE:
            return x
        is_one_party = sum(dimension > 1 for dimension in ansatz.shape.dimensions) == 1
        if count % 4 or not is_one_party:
            return (yield from tighten_gradually(ansatz, x))
        traced = self._ansatz(ansatz.shape._replace(is_tracial=True), ansatz.scales)
        x = yield from tighten_gradually(traced, random_start(traced, self._random))
        return with_a_state(ansatz, traced.unpacked(x).matrices, self._random)

    def _from_moments(self, moments: Moments, gns: GnsRepresentation | None) -> Job:
        """Descend from the letters' means, and from the irreducible parts. The cheap own starts go ahead of them."""
        for _ in self._scalar_search:
            yield None
        structure = self._structure
        with attempt("GNS construction"):
            has_continuous_letter = any(letter not in structure.spectra for letter in structure.movable_letters)
            if has_continuous_letter:
                self._polish_numbers(moments([(letter,) for letter in range(len(self.model.variables))]))
                yield None
            for matrices in irreducible_parts(structure, gns, self._random) if gns else ():
                shape = self._shape_for(matrices)
                if max(shape.dimensions) == 1:
                    self._polish_numbers(matrix.item() for matrix in matrices)
                elif is_small_enough(structure, shape.dimensions, summands=1):
                    ansatz = self._ansatz(shape, structure.scales[-1])
                    start = with_a_state(ansatz, [matrix[None] for matrix in matrices], self._random)
                    yield from self._descend(ansatz, start)
                yield None

    def _descend(self, ansatz: MatrixAnsatz, start: np.ndarray) -> Job:
        """Descend, and restore each point on offer: first on the subspace that its state reaches, if smaller."""
        for x in descend(ansatz, start, self._to_beat()):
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
        self._record(found, ansatz.unpacked(x))
