"""The cost model of the deterministic clock: what each kind of work costs, in nominal seconds.

A nominal second is about a second on one core of a recent processor.

A price decides only how a run shares its work out, so it need only be right within a small factor.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from popc.ir.runtime.clock import charge

if TYPE_CHECKING:
    import numpy as np


class Price(NamedTuple):
    """The cost of one operation, which is `flat` plus `each` times a count."""

    flat: float
    each: float = 0.0
    """The cost per item. The description of each price says which items are counted."""

    def of(self, count: float = 0) -> float:
        return self.flat + self.each * count

    def charge(self, count: float = 0) -> None:
        charge(self.flat + self.each * count)


def decomposition_seconds(sizes: np.ndarray) -> np.ndarray:
    """Return the cost of a full eigendecomposition in single precision, for a matrix of each size."""
    sizes = sizes.astype(float)
    return DECOMPOSITION_CUBE * sizes**3 + DECOMPOSITION_SQUARE * sizes**2


# Exact arithmetic

TERMS = Price(1.5e-6, 8e-7)
"""An operation on polynomials, per term that it forms or reads."""
WORDS = Price(2e-6, 6e-6)
"""Bringing words to their normal form one by one, per word."""
WORD_PRODUCTS = Price(2e-4, 2e-7)
"""The same in the kernel, per word."""
FUNCTIONS = Price(0, 8e-6)
"""The values or the slopes of functions in ball arithmetic, per function and beyond the terms of their arguments."""
ORBITS = Price(1e-4, 3e-8)
"""A pass over arrays of orbits or colours, per entry."""
AUTOMORPHISMS = Price(1e-3, 5e-6)
"""Building a problem's graph and finding its automorphisms, per edge."""
INTERVALS = Price(3e-6, 3e-6)
"""Bounding a polynomial on a box, per term."""
TIGHTENING = Price(2e-5, 5e-6)
"""Solving an inequality for one variable, per term that contains the variable."""
FRAME = Price(2e-4, 1e-5)
"""Looking for a problem's natural centre or units, per term."""
NULL_SPACE = Price(1e-4, 2e-6)
"""Computing an exact null space, per entry of the rational matrix."""
ZOOM = Price(1e-3, 1e-6)
"""A change of the precise solver's coordinates, per entry of its basis."""

# From a problem to a bound

PASS = Price(1e-3, 1.5e-5)
"""Applying a pass, per block of its result."""
PRODUCT_COUNTED = Price(8e-6)
"""Deciding whether one product of constraints is listed."""
PREDICTION = Price(1e-4, 4e-6)
"""Predicting the time of a relaxation, per block."""
LOWERING = Price(1e-3, 2.5e-7)
"""Lowering a relaxation, per entry of the conic program."""
CONIC_SOLVE = Price(2.5e-3, 3e-7)
"""The scaling, presolve and check around a solver's iterations, per entry of the conic program."""
CERTIFYING = Price(3e-3, 1.5e-7)
"""Bounding the rounding errors of a dual solution, per entry of the conic program."""

# Solvers

FLOP = 2e-11
"""One floating-point operation in a large dense factorization or product."""
SPARSE_FLOP = 1e-10
"""One floating-point operation in the factorization of another library's solver."""
IPM_SET_UP = Price(2.5e-3, 2e-7)
"""Setting up the interior-point method, per entry of the program."""
IPM_ITERATION = Price(3e-4, 1.2e-7)
"""An interior-point iteration, per row and entry of the program. Its flops are charged separately."""
KKT_ITERATION = Price(5e-5, 1e-6)
"""An iteration of Clarabel or CVXOPT, per entry of the program. Its flops are charged separately."""
BLOCK_FLOPS = 200
"""The flops of an interior-point iteration on one block, divided by the cube of the block's size."""
LARGE_BLOCK_FLOPS = 20
"""The counterpart of `BLOCK_FLOPS` on the path for large blocks, which needs no eigenvalues."""
EIGENVALUES = Price(3e-5, 8e-8)
"""The eigenvalues of a symmetric matrix of up to some hundred rows, per entry."""
FIRST_ORDER_ITERATION = Price(2e-6, 1e-8)
"""An iteration of SCS, per entry of the program. Its eigenvalues are charged separately."""
DECOMPOSITION_CUBE, DECOMPOSITION_SQUARE = 1.2e-10, 7e-8
"""A full eigendecomposition in single precision, per unit of the cube and of the square of the matrix's size."""
PARTIAL_DECOMPOSITION = 0.35
"""The fraction of a full eigendecomposition that tridiagonalizing and finding a few eigenvectors takes."""
ADMM_STEP = Price(8e-5, 1.5e-8)
"""An ADMM step in single precision, per row of the program. Eigenvectors and products are charged separately."""
SPARSE_ENTRY, SPARSE_PAIR = 1.5e-9, 6e-9
"""An entry of a sparse matrix in its product with a vector, and a pair of entries in a product of two matrices."""
SIMPLEX_RUN = Price(6e-5, 1.2e-7)
"""Starting the simplex method, per unit of the linear program's size: its rows, columns and entries together."""
SIMPLEX_ITERATION = Price(9e-6, 2e-9)
"""A simplex iteration, per unit of the linear program's size."""
MIXED_INTEGER_RUN = Price(5e-3, 5e-6)
"""Starting a mixed-integer solve, per unit of the linear program's size."""
MIXED_INTEGER_CHECK = Price(5e-4, 3e-6)
"""The work of HiGHS's branch and bound between two interrupt callbacks, per unit of the linear program's size."""
MIXED_INTEGER_NODE = Price(3e-4, 5e-7)
"""A node of HiGHS, per unit of the program's size. It only sets the limit on nodes, since iterations are charged."""

# Points

IPOPT_SET_UP = Price(1e-2, 1.2e-5)
"""Setting up Ipopt, per term of the problem."""
IPOPT_ITERATION = Price(2.6e-4, 2.5e-7)
"""An iteration of Ipopt, per term of the problem."""
LINEAR_STEP = Price(2e-4, 2e-7)
"""A step of sequential linear programming without its LP solve, per entry of the Jacobian."""
CANDIDATE = Price(1e-4, 1e-7)
"""Evaluating a point in floats, per term of the problem."""
CURVE = Price(1e-4, 5e-6)
"""Testing a curve on which the cost may be unbounded, per term of the cost."""
ENUMERATION = Price(2e-3, 2e-5)
"""Testing a batch of boxes for further optima, per box."""
NEWTON_STEP = Price(3e-4, 1e-7)
"""A dense Newton step from many starts, per entry of all their Hessians."""
SPARSE_NEWTON_STEP = Price(1e-3, 5e-7)
"""A sparse Newton step, per term of the cost."""
TABU_SEARCH = Price(5e-5, 2e-9)
"""A tabu search, per elementary operation."""
EXACT_PRODUCT = Price(1e-5, 3e-6)
"""A product of two exact complex matrices, per entry."""
EXACT_VECTOR = Price(4e-5, 3e-7)
"""Applying an exact matrix to a vector of long integers, per entry of the vector and row of the matrix."""
MACHINE_VECTOR = Price(5e-5, 6e-9)
"""The same for a vector of 64-bit integers."""
MATRIX_STEP = Price(3.5e-5, 3e-8)
"""Applying one letter of many words to vectors in floats, with the gradient, per entry. Flops are charged apart."""
QUASI_NEWTON_STEP = Price(7e-5, 5e-8)
"""A step of L-BFGS without the evaluation of its function, per unknown."""
LANCZOS_STEP = Price(3e-5, 2e-9)
"""A step of the Lanczos method, per entry of the sparse matrix."""

LATTICE_REDUCTION = Price(1e-4, 2e-8)
"""A lattice reduction, per unit of the cube of the lattice's dimension times the bits of its entries."""

# Trees

PLANTING = Price(3e-3, 1e-5)
"""Setting up the node solver of a branch-and-bound tree, per column of its box."""
NODE = Price(3e-4, 5e-7)
"""Processing a node without its solves, per column of its box."""
SAFE_BOUND = Price(2e-4, 4e-7)
"""Fitting the rows of a linear relaxation to a box and proving its bound, per column."""
POWER_ROWS = Price(2e-4, 2e-7)
"""Building some tangents or secants of real powers, per operand of each."""
TRIANGLES = Price(5e-4, 3e-9)
"""A round of separating triangle inequalities, per unit of the cube of the size of the semidefinite matrix."""
PART = Price(4e-5)
"""One call of any plugin of the search whose work is accounted for."""
PROPAGATION = Price(2e-5, 3e-7)
"""Propagating the bounds of a node, per bound that is found."""
