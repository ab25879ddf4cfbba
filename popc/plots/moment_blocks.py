"""The moment matrix before and after the passes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from popc.ir.algebra.basis import FullBasis
from popc.ir.algebra.word_bases import normal_words
from popc.ir.blocks import LMI
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR
from popc.plots.canvas import colour, labelled
from popc.relaxation import Relaxation

LARGEST_IMAGE = 400
"""An entry of a larger matrix would get less than a pixel, so only the sizes of its blocks are drawn."""
BASELINE = 0.7
"""The bars start at this height on the logarithmic axis. It is below 1, so that a block of size 1 shows."""
TALLEST_BAR = 10**200
"""The dense size is drawn as at most this, since it is an integer that may be too large for a float."""
MOST_WORDS_COUNTED = 50_000
"""Words must be listed to be counted, so beyond this many products of letters, those are counted in their place."""
DENSE_GREY = "0.9"
HALF_CELL = 0.5
"""The distance from the centre of a bar or a pixel, which is at an integer, to its edge."""


def moment_matrices(ir: MomentIR) -> list[LMI]:
    """Return the blocks that are parts of the moment matrix, leaving out localizing matrices and patterns."""
    return [block for block in ir.blocks if isinstance(block, LMI) and block.origin == "moment"]


def blocks(relaxation: Relaxation, axes: Any = None) -> Figure:
    """Draw the dense moment matrix in grey, and in colour the blocks that the passes leave of it.

    For a large matrix, the picture is a bar chart of the blocks' sizes. So it is after a reduction by symmetry, where
    the chart has the blocks before and after that reduction. A Hermitian block counts by its words, though its real
    form may have twice as many rows.

    Args:
        relaxation: A relaxation from `popc.compile`.
        axes: The Matplotlib axes to draw on. The default is a new figure.

    Returns:
        The figure.
    """
    ir = relaxation.ir
    dense_size, is_exact = _dense_size(ir)
    sizes = _sizes(ir)
    largest = max(sizes, default=0)
    before_text = f"{dense_size:,}" if is_exact else f"at most {dense_size:,}"
    axes = labelled(axes, f"Moment matrix: size {before_text} before, up to {largest:,} after")
    if ir.symmetry:
        before = relaxation._ir_before_symmetry
        series = {} if before.symmetry else {"before symmetry": _sizes(before)}
        _draw_sizes(axes, series | {"after symmetry": sizes}, dense_size)
    elif dense_size > LARGEST_IMAGE:
        _draw_sizes(axes, {"after the passes": sizes}, dense_size)
    else:
        _draw_entries(axes, _on_words(ir), dense_size)
    return axes.figure


def _dense_size(ir: MomentIR) -> tuple[int, bool]:
    """Return the size of the dense moment matrix, and whether that is exact or only an upper bound."""
    order = ir.order or 0
    if ir.algebra is None:
        return FullBasis(tuple(range(len(ir.model.variables))), order, ir.quotient.variables).count, True
    letters = ir.algebra.generators(ir.algebra.active_letters)
    products = sum(len(letters) ** degree for degree in range(order + 1))
    if not ir.algebra.has_operators:
        products = FullBasis(letters, order).count
    if products > MOST_WORDS_COUNTED:
        return products, False
    return len(normal_words(ir.algebra, letters, order)), True


def _on_words(ir: MomentIR) -> list[LMI]:
    """Return the moment matrices, each with a word and its multiple by the imaginary unit as one member."""
    matrices = moment_matrices(ir)
    if ir.algebra is None or ir.symmetry:
        return matrices
    return [replace(each, basis=tuple(dict.fromkeys(map(ir.algebra.without_unit, each.basis)))) for each in matrices]


def _sizes(ir: MomentIR) -> list[int]:
    return sorted((matrix.size for matrix in _on_words(ir)), reverse=True)


def _draw_sizes(axes: Any, series: dict[str, list[int]], dense_size: int) -> None:
    """Draw a bar for each block. The lists of sizes stand side by side, each with its label."""
    bar_edges = np.arange(sum(map(len, series.values())) + 1) + HALF_CELL
    dense_height = float(min(dense_size, TALLEST_BAR))
    axes.fill_between([bar_edges[0], bar_edges[-1]], BASELINE, dense_height, color=DENSE_GREY, label="dense")
    for label, sizes in series.items():
        axes.stairs(sizes, bar_edges[: len(sizes) + 1], fill=True, baseline=BASELINE, label=label)
        bar_edges = bar_edges[len(sizes) :]
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(yscale="log", xlabel="block", ylabel="size")
    axes.legend()


def _draw_entries(axes: Any, matrices: list[LMI], dense_size: int) -> None:
    place = _places(matrices)
    side = max(dense_size, len(place))
    # Red, green, blue and opacity. The grey shows through where no block is painted.
    image = np.zeros((side, side, 4))
    smallest_first = sorted(matrices, key=lambda matrix: matrix.size)
    for number, matrix in enumerate(smallest_first):
        members = [place[monomial] for monomial in matrix.basis]
        image[np.ix_(members, members)] = (*colour(number), 1)
    axes.add_patch(Rectangle((-HALF_CELL, -HALF_CELL), dense_size, dense_size, color=DENSE_GREY, zorder=-1))
    axes.imshow(image, interpolation="nearest")
    axes.set(xlabel="basis monomial, ordered by block")


def _places(matrices: list[LMI]) -> dict[Monomial, int]:
    """Assign a row to each monomial. The largest blocks go first, so that they appear as solid squares."""
    place: dict[Monomial, int] = {}
    for matrix in sorted(matrices, key=lambda matrix: -matrix.size):
        for monomial in matrix.basis:
            place.setdefault(monomial, len(place))
    return place
