"""The exponents of a problem, and the patterns of monomials that its blocks tie together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from popc.ir.algebra.words import Algebra
from popc.ir.blocks import LMI, Block, Dominance, Equations, Polytope, Products
from popc.ir.polynomial import Monomial, Polynomial, times
from popc.ir.relaxation import MomentIR
from popc.plots.canvas import colour, labelled, thinned
from popc.plots.user_variables import has_operators
from popc.relaxation import Relaxation

Pattern = frozenset[Monomial]

LARGEST_BLOCK = 300
"""A larger block is left out, since listing a matrix's monomials takes the square of its size."""
PATTERNS_DRAWN = 300
"""About this many patterns are drawn at most, since more rows would merge in a panel."""
TABLE_AREA = 4e4
"""The area, in square points, that the cells of the table of degrees share."""
SMALLEST_CELL = 4
LARGEST_CELL = 150
"""A cell's area in square points stays between these two limits, so that it is visible and does not fill the panel."""


def exponents(relaxation: Relaxation, axes: Any = None) -> Figure:
    """Draw the exponents of a problem, with the patterns of monomials that the relaxation's blocks tie together.

    With more than two variables, or with operators, the picture is a table of the degree that each pattern reaches in
    each variable. The conjugate of a complex variable counts as a variable of its own.

    Args:
        relaxation: A relaxation from `popc.compile`.
        axes: The Matplotlib axes to draw on. The default is a new figure.

    Returns:
        The figure.
    """
    ir = relaxation._ir_before_symmetry
    variable_count = sum(variable.kind != "imaginary unit" for variable in ir.model.variables)
    patterns = _distinct_patterns(ir, variable_count)
    if variable_count > 2 or has_operators(ir.model):
        axes = labelled(axes, "Patterns: highest exponent of each variable", x="variable", y="pattern")
        _draw_degree_table(axes, patterns, variable_count)
    else:
        axes = labelled(axes, "Exponents and their patterns", x=_axis_label(ir, 0), y=_axis_label(ir, 1))
        _draw_in_plane(axes, patterns, ir.model.support())
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return axes.figure


def _distinct_patterns(ir: MomentIR, variable_count: int) -> list[Pattern]:
    drawable = [block for block in ir.blocks if block.size <= LARGEST_BLOCK and not _only_restates_constraints(block)]
    patterns = [_pattern(block, ir.model.algebra, variable_count) for block in thinned(drawable, about=PATTERNS_DRAWN)]
    return list(dict.fromkeys(patterns))


def _only_restates_constraints(block: Block) -> bool:
    """Return whether a block has only rows L(g) >= 0 of single factors g, which tie no monomials together."""
    return isinstance(block, Products) and all(len(factors) == 1 for factors in block.products)


def _pattern(block: Block, algebra: Algebra | None, variable_count: int) -> Pattern:
    """Return the monomials that a block ties together, without their auxiliary variables and the imaginary unit."""
    monomials = _words(block, algebra) if algebra else _monomials(block)
    return frozenset(_without_auxiliary(monomial, variable_count) for monomial in monomials)


def _without_auxiliary(monomial: Monomial, variable_count: int) -> Monomial:
    return tuple(variable for variable in monomial if variable < variable_count)


def _monomials(block: Block) -> Iterator[Monomial]:
    if isinstance(block, Dominance):
        return _monomials(block.lmi)
    if isinstance(block, LMI):
        entries = (times(row, column) for row, column in product(block.basis, repeat=2))
        return _multiples(entries, block.multiplier())
    if isinstance(block, Equations):
        return _multiples(block.shifts, block.multiplier())
    if isinstance(block, Polytope):
        return _terms(_polytope_rows(block))
    return _terms(block.rows())


def _words(block: Block, algebra: Algebra) -> Iterator[Monomial]:
    if isinstance(block, Dominance):
        return _words(block.lmi, algebra)
    if isinstance(block, LMI):
        middle = algebra.product(block.factors)
        pairs = product(set(map(algebra.without_unit, block.basis)), repeat=2)
        return _terms(algebra.sandwiched(left, middle, right) for left, right in pairs)
    if isinstance(block, Equations):
        middle = algebra.product((*block.factors, block.equation))
        return _terms(algebra.sandwiched((), middle, shift) for shift in block.shifts)
    assert isinstance(block, Products)
    return _terms(map(algebra.product, block.products))


def _multiples(shifts: Iterable[Monomial], multiplier: Polynomial) -> Iterator[Monomial]:
    for shift, term in product(shifts, multiplier.terms):
        yield times(shift, term)


def _terms(rows: Iterable[Polynomial]) -> Iterator[Monomial]:
    for row in rows:
        yield from row.terms


def _polytope_rows(block: Polytope) -> list[Polynomial]:
    """Return polynomials that have the monomials of a polytope's pattern.

    For a shifted chain these are the products g t^k. Its equations also have weights, which would appear at the origin.
    """
    if not block.factors:
        return block.equations()
    return [block.factors[0].shifted(member) for member in block.members]


def _draw_degree_table(axes: Any, patterns: list[Pattern], variable_count: int) -> None:
    cells = []
    for row, pattern in enumerate(patterns):
        for variable in set().union(*pattern):
            degree = max(monomial.count(variable) for monomial in pattern)
            cells.append((variable + 1, row + 1, degree))
    columns, rows, degrees = np.array(cells).reshape(-1, 3).T
    cells_a_side = max(variable_count, len(patterns))
    cell_area = np.clip(TABLE_AREA / cells_a_side**2, SMALLEST_CELL, LARGEST_CELL)
    squares = axes.scatter(columns, rows, c=degrees, marker="s", s=cell_area, vmin=0)
    axes.figure.colorbar(squares, ax=axes, ticks=MaxNLocator(integer=True))


def _axis_label(ir: MomentIR, variable: int) -> str:
    if variable >= len(ir.model.variables):
        return ""
    return f"exponent of {ir.name(variable)}"


def _draw_in_plane(axes: Any, patterns: list[Pattern], support: Iterable[Monomial]) -> None:
    for number, pattern in enumerate(patterns):
        points = np.array(sorted(map(_place, pattern))).reshape(-1, 2)
        shade = colour(number)
        axes.fill(*_outline(points).T, facecolor=(*shade, 0.1), edgecolor=(*shade, 0.7), linewidth=2)
        # One entry in the legend stands for the points of all the patterns.
        label = "auxiliary" if number == 0 else None
        axes.plot(*points.T, "o", color="tab:blue", markersize=4, label=label)
    stated = np.array([_place(monomial) for monomial in support]).reshape(-1, 2)
    axes.plot(*stated.T, "s", color="tab:red", label="in the problem")
    axes.legend()


def _place(monomial: Monomial) -> tuple[int, int]:
    """Return a monomial's exponents of the first two variables."""
    return monomial.count(0), monomial.count(1)


def _outline(points: np.ndarray) -> np.ndarray:
    """Return the vertices of the points' convex hull, or all the points if they are on one line."""
    from scipy.spatial import ConvexHull

    dimension = np.linalg.matrix_rank(points - points[:1])
    if dimension < 2:
        return points
    return points[ConvexHull(points).vertices]
