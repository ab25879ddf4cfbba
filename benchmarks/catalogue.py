"""The generated instances, by the names that the tables print. Each entry gives the instance's text when called.

A random one takes a `seed`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from algebra_instances import (
    I3322,
    bell_violation,
    heisenberg_ring,
    hermitian_quartic,
    mordell_discriminant,
    polyphase_code,
)
from instances import (
    broyden_banded,
    chains_on_box,
    convex_windows,
    dense_on_ball,
    dense_on_box,
    dihedral_quartic,
    dominant_powers,
    dominant_powers_on_ball,
    dominant_powers_on_cube,
    ellipse_chain,
    lyapunov_chain,
    market_split,
    rosenbrock,
    running_example,
    sparse_on_box,
    spin_glass,
    sum_of_sparse_squares,
    symmetric_quartic,
)
from power_flow import power_flow

CHAIN_LENGTHS = (4, 5, 6, 8, 10, 20, 40)
"""Of the systems whose Lyapunov function is sought."""

CATALOGUE: dict[str, Callable[..., str]] = {
    "F(8,8,30)": partial(sum_of_sparse_squares, variables=8, degree=8, squares=30, density=0.1),
    "G(8,8,15)": partial(dominant_powers, variables=8, degree=8, terms=15),
    "G(9,8,18)": partial(dominant_powers, variables=9, degree=8, terms=18),
    "G(10,8,20)": partial(dominant_powers, variables=10, degree=8, terms=20),
    "H-cube": partial(dominant_powers_on_cube, variables=6, degree=8, terms=10),
    "H-ball": partial(dominant_powers_on_ball, variables=6, degree=8, terms=10),
    "Broyden-6": partial(broyden_banded, variables=6),
    "Broyden-8": partial(broyden_banded, variables=8),
    "Broyden-10": partial(broyden_banded, variables=10),
    "Rosenbrock-100": partial(rosenbrock, variables=100),
    "Rosenbrock-1000": partial(rosenbrock, variables=1000),
    "Rosenbrock-10000": partial(rosenbrock, variables=10_000),
    "Rosenbrock-100000": partial(rosenbrock, variables=100_000),
    "quartic-12": partial(dense_on_box, variables=12, degree=4, box="[-1, 1]"),
    "quartic-16": partial(dense_on_box, variables=16, degree=4, box="[-1, 1]"),
    "quartic-20": partial(dense_on_box, variables=20, degree=4, box="[-1, 1]"),
    "sphere-30": partial(dense_on_ball, variables=30, is_sphere=True),
    "sphere-40": partial(dense_on_ball, variables=40, is_sphere=True),
    "ball-30": partial(dense_on_ball, variables=30),
    "spins-30": partial(spin_glass, spins=30),
    "spins-40": partial(spin_glass, spins=40),
    "dense, n = 2, d = 10": partial(dense_on_box, variables=2, degree=10),
    "dense, n = 4, d = 10": partial(dense_on_box, variables=4, degree=10),
    "S(4,10)": partial(sparse_on_box, variables=4, degree=10),
    "S(6,6)": partial(sparse_on_box, variables=6, degree=6),
    "S(20,4)": partial(sparse_on_box, variables=20, degree=4),
    "S(25,4)": partial(sparse_on_box, variables=25, degree=4),
    "S(30,4)": partial(sparse_on_box, variables=30, degree=4),
    "S(40,4)": partial(sparse_on_box, variables=40, degree=4),
    "S(80,4)": partial(sparse_on_box, variables=80, degree=4),
    "A5": partial(chains_on_box, variables=2, length=10, with_axes=False),
    "A6": partial(chains_on_box, variables=4, length=10, with_axes=False),
    "A7": partial(chains_on_box, variables=2, length=10, with_axes=True),
    "A8": partial(chains_on_box, variables=4, length=10, with_axes=True),
    "Aex": running_example,
    "chain of 6": partial(ellipse_chain, variables=6),
    "windows-30": partial(convex_windows, variables=30, windows=30, width=4),
    "windows-200": partial(convex_windows, variables=200, windows=100, width=5),
    "20 windows of 3 in 20": partial(convex_windows, variables=20, windows=20, width=3),
    "10 windows of 5 in 20": partial(convex_windows, variables=20, windows=10, width=5),
    "30 windows of 4 in 30": partial(convex_windows, variables=30, windows=30, width=4),
    "50 windows of 5 in 50": partial(convex_windows, variables=50, windows=50, width=5),
    "50 windows of 5 in 100": partial(convex_windows, variables=100, windows=50, width=5),
    **{f"symmetric-{size}": partial(symmetric_quartic, variables=size) for size in (10, 20, 30, 50)},
    **{f"dihedral-{size}": partial(dihedral_quartic, variables=size) for size in (10, 20, 30)},
    **{f"product-{size}": partial(symmetric_quartic, variables=size, parts=2) for size in (10, 20, 30)},
    "I3322": partial(bell_violation, I3322),
    "Heisenberg-16": partial(heisenberg_ring, sites=16),
    **{f"code-{length}": partial(polyphase_code, length=length) for length in (6, 8, 10)},
    **{f"Mordell-{points}": partial(mordell_discriminant, points=points) for points in (3, 4)},
    **{f"Hermitian-{size}": partial(hermitian_quartic, variables=size) for size in (6, 10)},
    "market split": partial(market_split, rows=4, items=26),
    "power-flow-118": partial(power_flow, buses=118),
    "power-flow-2000": partial(power_flow, buses=2000),
    **{f"Lyapunov-{states}": partial(lyapunov_chain, states=states) for states in CHAIN_LENGTHS},
}
