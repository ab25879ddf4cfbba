"""The objective of a problem in one or two variables, sampled on a grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from popc.ir.errors import PopcError
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial
from popc.ir.proof.propagation import implied_bounds
from popc.ir.reading import Angle
from popc.plots.canvas import labelled
from popc.plots.user_variables import UserVariables, evaluated, has_operators, in_real_variables, range_to_show
from popc.problem import Problem
from popc.result import Result
from popc.verdict.presentation import own_names

TITLE = "The objective on the feasible set"
GRID_POINTS = 301
"""The number of samples along each axis: about one for each pixel or two of a panel."""
SURROUNDINGS = 1.6
"""Where a variable has no bound, the view reaches this many times as far from the origin as the points found."""
LEAST_DISTANCE = 0.7
"""Points nearer to the origin count as this far, so that the view then still holds [-1, 1]."""
FIXED_WIDTH = 1e-9
"""The width given to a variable whose bounds meet, since an axis needs one."""
BANDS = 16
"""The number of colour bands. They are quantiles, so that a steep wall does not take all the colours from a valley."""


class Samples(NamedTuple):
    """A problem's functions evaluated on a grid. Each array has the shape of the grid."""

    grid: Sequence[np.ndarray]
    """The values of each variable."""
    objective: np.ma.MaskedArray
    """The objective, masked where an inequality or a matrix inequality fails, or a function is undefined."""
    equations: Sequence[np.ndarray]


def has_landscape(model: Model) -> bool:
    """Return whether the model is an optimization problem in one or two real variables, which `landscape` can draw."""
    if has_operators(model) or model.is_sos_program:
        return False
    return len(own_names(in_real_variables(model))) in (1, 2)


def landscape(problem: Problem, result: Result | None = None, axes: Any = None) -> Figure:
    """Draw the objective of a problem in one or two variables over its feasible set.

    A complex variable counts as two, and is drawn in the complex plane.

    Args:
        problem: The problem.
        result: A result whose best points are to be marked.
        axes: The Matplotlib axes to draw on. The default is a new figure.

    Returns:
        The figure.

    Raises:
        PopcError: The problem does not have one or two variables, has operators, or is a sums-of-squares program.
    """
    if has_operators(problem.model):
        raise PopcError("an objective in operators is no function on a plane, and cannot be drawn")
    if not has_landscape(problem.model):
        raise PopcError("only an objective in one or two variables can be drawn")
    model = in_real_variables(problem.model)
    variables = UserVariables(model)
    names = variables.names
    points = _points_found(result, names)
    samples = _sample(model, variables, _grid(model, variables, points))
    if len(names) == 1:
        axes = labelled(axes, TITLE, x=names[0], y="objective")
        axes.plot(samples.grid[0], samples.objective)
    else:
        axes = labelled(axes, TITLE, x=names[0], y=names[1])
        _draw_contours(axes, samples)
    if result is not None and result.points:
        _mark_points(axes, points, result.value)
    return axes.figure


def _points_found(result: Result | None, names: list[str]) -> np.ndarray:
    """Return the result's points as the rows of an array."""
    points = [] if result is None else result.points
    coordinates = np.empty((len(points), len(names)))
    for row, point in enumerate(points):
        coordinates[row] = [point[name] for name in names]
    return coordinates


def _grid(model: Model, variables: UserVariables, points: np.ndarray) -> Sequence[np.ndarray]:
    """Return a grid on the variables' box. Where a bound is missing, the grid ends some way beyond the points."""
    reach = SURROUNDINGS * np.abs(points).max(initial=LEAST_DISTANCE)
    bounds = list(zip(*implied_bounds(model).box.floats()))
    ranges = [range_to_show(each) if isinstance(each, Angle) else bounds[each] for each in variables.sources]
    lower, upper = np.array(ranges).T
    lows = np.where(np.isfinite(lower), lower, np.minimum(-reach, upper - reach))
    highs = np.where(np.isfinite(upper), upper, np.maximum(reach, lows + reach))
    highs = np.where(highs > lows, highs, lows + FIXED_WIDTH)
    ticks = [np.linspace(low, high, GRID_POINTS) for low, high in zip(lows, highs)]
    return np.meshgrid(*ticks)


def _sample(model: Model, variables: UserVariables, grid: Sequence[np.ndarray]) -> Samples:
    rows = np.array(variables.lifted(grid))

    def on_grid(polynomials: Sequence[Polynomial]) -> np.ndarray:
        return evaluated(polynomials, rows).reshape(-1, *grid[0].shape)

    objective, *inequalities = on_grid([model.objective, *model.inequalities])
    is_feasible = np.isfinite(rows).all(axis=0).reshape(grid[0].shape)
    for inequality in inequalities:
        is_feasible &= inequality >= 0
    for constraint in model.matrices:
        entries = np.nan_to_num(on_grid([entry for row in constraint.matrix for entry in row]))
        is_feasible &= _least_eigenvalues(entries, len(constraint.matrix)) >= 0
    equations = [on_grid([equation])[0] for equation in model.equations]
    return Samples(grid, np.ma.masked_where(~is_feasible, objective), equations)


def _least_eigenvalues(entries: np.ndarray, size: int) -> np.ndarray:
    """Return a symmetric matrix's least eigenvalue at each node of the grid, given a grid of values for each entry."""
    grid_shape = entries.shape[1:]
    matrices = np.moveaxis(entries, 0, -1).reshape(*grid_shape, size, size)
    return np.linalg.eigvalsh(matrices)[..., 0]


def _draw_contours(axes: Any, samples: Samples) -> None:
    """Draw the objective in bands and each equation as a line, unless there are fewer than two feasible values."""
    feasible_values = samples.objective.compressed()
    if not len(feasible_values):
        return
    levels = np.unique(np.quantile(feasible_values, np.linspace(0, 1, BANDS + 1)))
    if len(levels) < 2:
        return
    colours = colormaps["viridis"](np.linspace(0, 1, len(levels) - 1))
    bands = axes.contourf(*samples.grid, samples.objective, levels, colors=colours)
    axes.figure.colorbar(bands, ax=axes, format="%.3g")
    for equation in samples.equations:
        if (equation < 0).any() or (equation > 0).any():
            axes.contour(*samples.grid, equation, [0], colors="white")


def _mark_points(axes: Any, points: np.ndarray, value: float | None) -> None:
    """Mark the best points with stars. With one variable, their height is the objective's value."""
    if points.shape[1] == 1:
        points = np.column_stack((points, np.full(len(points), value)))
    axes.plot(*points.T, "r*", markersize=13, markeredgecolor="white", clip_on=False, label="best points")
    axes.legend()
