"""The structs and constants that Python shares with the kernels. Each has the name that it has in C.

The C declarations say what the fields mean, and `tests/backends/native/test_structs.py` holds the two sides together.
"""

from __future__ import annotations

import ctypes
from typing import Any, NamedTuple, dataclass_transform

import numpy as np
from scipy import sparse

ALIGNMENT = 64
"""The address of a SIMD vector must be a multiple of so many bytes (`shared/common.h`)."""

RUNNING, CANCELLED, OUT_OF_MEMORY = range(3)
"""The states of a cancellation (`shared/cancellation.h`)."""

PADDING = 16
"""A panel's height is padded to a multiple of this (`ipm/schur/factor.h`)."""

WIDEST = 144
"""The most columns in a panel (`ipm/schur/factor.h`)."""

MOST_STEPS = 12
"""The most steps of iterative refinement (`ipm/newton.c`)."""

NO_ROOM = -1
"""The kernel `analyse` returns this if its array of rows is too short (`ipm/schur/symbolic.c`)."""

SPARE_ROUNDINGS = 8
"""The roundings that an error bound allows for, beside those of the sum itself (`rigorous/rounding.h`)."""

NONE = -1
"""This stands for a missing index (`shared/common.h`)."""

REAL, WHOLE, SPIN = range(3)
"""The kinds of column: continuous, integer, and -1 or 1 (`rigorous/propagation.c`)."""

TRAIL_WIDTH = 5
"""The numbers in an entry of the trail (`rigorous/propagation.c`)."""

TRIANGLE_WIDTH = 6
"""The numbers that describe a violated triangle inequality (`nodes/projection.c`)."""


SCRATCH_ARRAYS = 5
"""The arrays in the scratch space for a product of words (`rigorous/words.c`)."""


@dataclass_transform(kw_only_default=True)
class Record:
    """A C struct of 64-bit integers and pointers, which keeps alive the arrays and records that it points to.

    A subclass annotates its fields in the order of the C declaration, and takes them as keywords.
    """

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)
        self.words = np.array([as_word(fields[name]) for name in type(self).__annotations__], dtype=np.int64)
        self.address = self.words.ctypes.data


def as_word(value: int | np.ndarray | Record | None) -> int:
    """Return an integer as it is, and anything else as its address. None and an empty array are null."""
    if isinstance(value, np.ndarray):
        if not value.size:
            return 0
        # This is several times faster than the array's `ctypes`, and refuses an array that is not contiguous.
        return ctypes.addressof(ctypes.c_char.from_buffer(value))  # type: ignore[arg-type]
    if isinstance(value, Record):
        return value.address
    return 0 if value is None else int(value)


def aligned_zeros(size: int) -> np.ndarray:
    """Return an array of zeros, as doubles, at an address that suits the widest SIMD vectors."""
    memory = np.zeros(size + ALIGNMENT // np.dtype(float).itemsize)
    bytes_to_boundary = -memory.ctypes.data % ALIGNMENT
    first = bytes_to_boundary // memory.itemsize
    return memory[first : first + size]


class CancellationState(Record):
    """Whether a kernel is to stop, and the callback by which it asks (`shared/cancellation.h`)."""

    state: int
    should_stop: int
    next_question: int


class Parts(Record):
    """A range of items, cut into parts for the threads of a pool (`shared/thread_pool.h`)."""

    pool: int
    count: int
    cuts: np.ndarray


class WordRules(Record):
    """The swaps, contractions and adjoints of an algebra's letters (`rigorous/words.c`)."""

    unit: int
    adjoints: np.ndarray
    sites: np.ndarray
    swap_starts: np.ndarray
    swaps: np.ndarray
    contraction_starts: np.ndarray
    contractions: np.ndarray


class WordTable(Record):
    """Words, one after another (`rigorous/words.c`)."""

    starts: np.ndarray
    letters: np.ndarray


class Blas(Record):
    """The addresses of the BLAS and LAPACK routines that the kernels call (`ipm/cones/unbatched.c`)."""

    gemm: int
    potrf: int
    syevd: int


class Batch(NamedTuple):
    """Blocks of one size that are worked on together (`ipm/cones/cones.h`).

    The fields are columns, which side by side make an array of the struct.
    """

    size: np.ndarray
    lanes: np.ndarray
    scaling_start: np.ndarray
    packed_start: np.ndarray
    square_start: np.ndarray


class ConeProduct(Record):
    """A product of semidefinite cones with its Nesterov-Todd scaling (`ipm/cones/cones.h`)."""

    parts: Parts
    batches: np.ndarray
    scaling: np.ndarray
    weight: np.ndarray


class Update(NamedTuple):
    """The rows of one panel that update another in the factorization (`ipm/schur/factor.h`).

    The fields are columns, which side by side make an array of the struct.
    """

    source: np.ndarray
    begin: np.ndarray
    end: np.ndarray


class Factor(Record):
    """The supernodal factor of the Schur system (`ipm/schur/factor.h`)."""

    columns: int
    panels: int
    first: np.ndarray
    row_start: np.ndarray
    rows: np.ndarray
    value_start: np.ndarray
    panel_of: np.ndarray
    sign: np.ndarray
    order: np.ndarray
    update_start: np.ndarray
    updates: np.ndarray
    factor_parts: Parts
    solve_parts: Parts
    progress: np.ndarray
    values: np.ndarray
    inverse: np.ndarray
    passed: np.ndarray
    solution: np.ndarray


class SchurPattern(Record):
    """The constraint matrices, sorted for the assembly of the Schur matrix (`ipm/schur/assembly.h`)."""

    parts: Parts
    blocks: int
    most_slots: int
    largest_size: int
    size: np.ndarray
    square_start: np.ndarray
    slot_start: np.ndarray
    variable: np.ndarray
    entry_start: np.ndarray
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray


class SparseMatrix(Record):
    """A matrix in compressed sparse row form (`shared/sparse.h`)."""

    count: int
    start: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> SparseMatrix:
        return cls(
            count=matrix.shape[0],
            start=matrix.indptr.astype(np.int64),
            column=matrix.indices.astype(np.int32),
            value=matrix.data.astype(float, copy=False),
        )


class RefinementReport(NamedTuple):
    """The outcome of one Newton solve, which the kernel writes to an array of doubles (`ipm/newton.c`)."""

    steps: float
    residual: float


class NewtonEquations(Record):
    """The operator, the preconditioner and the work space of the Newton solves (`ipm/newton.c`)."""

    variables: int
    equations: int
    rows: int
    a: SparseMatrix
    a_parts: Parts
    transposed: SparseMatrix
    transposed_parts: Parts
    cones: ConeProduct
    factor: Factor
    place: np.ndarray
    rho: np.ndarray
    parts: Parts
    corrections: np.ndarray
    images: np.ndarray
    residual: np.ndarray
    ds: np.ndarray
    permuted: np.ndarray
    report: np.ndarray


class LinearRows(Record):
    """Sparse linear inequalities and equations (`shared/rows.h`)."""

    count: int
    start: np.ndarray
    column: np.ndarray
    value: np.ndarray
    constant: np.ndarray
    is_equation: np.ndarray


class ConstraintNetwork(Record):
    """The constraints and the work space of bound propagation (`rigorous/propagation.c`)."""

    rows: LinearRows
    slack: np.ndarray
    leniency: np.ndarray
    columns: int
    kind: np.ndarray
    products: int
    product: np.ndarray
    powers: int
    power_start: np.ndarray
    operand: np.ndarray
    exponent: np.ndarray
    watch_start: np.ndarray
    watcher: np.ndarray
    queue: np.ndarray
    is_queued: np.ndarray
    capacity: int
    trail: np.ndarray


class TabuProblem(Record):
    """The polynomials and the state of a tabu search (`nodes/tabu.c`)."""

    variables: int
    box: np.ndarray
    stride: np.ndarray
    member_start: np.ndarray
    member: np.ndarray
    factor_start: np.ndarray
    factor: np.ndarray
    uses: LinearRows
    functions: int
    must_vanish: np.ndarray
    tolerance: np.ndarray
    penalty: np.ndarray
    monomial: np.ndarray
    function: np.ndarray
    change: np.ndarray
    touched: np.ndarray
    free_from: np.ndarray
