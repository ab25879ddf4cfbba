"""Pictures of problems, relaxations and runs. Each function returns a figure, and can draw on given `axes`."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from popc.comparison import Comparison
from popc.display import printable
from popc.ir.basis import FullBasis, variables_of
from popc.ir.blocks import LMI, Block, Dominance, Equations, Polytope
from popc.ir.errors import PopcError
from popc.ir.files import write_atomically
from popc.ir.graphs import graph_of
from popc.ir.polynomial import Monomial, power, times
from popc.ir.propagation import implied_bounds
from popc.points.functions import NumericModel
from popc.problem import Problem
from popc.relaxation import Relaxation, compile
from popc.result import Result

__all__ = ["blocks", "comparison", "exponents", "graph", "landscape", "overview", "progress", "save"]
COLOURS = colormaps["tab10"].colors  # type: ignore[attr-defined]


def _plain(text: str) -> str:
    return printable(text[:60]).replace("$", r"\$")


def _axes(axes: Any, title: str, x: str = "", y: str = "") -> Any:
    axes = axes or Figure((5.5, 4.6), layout="constrained").add_subplot()
    axes.set(title=title, xlabel=_plain(x), ylabel=_plain(y))
    return axes


def _pattern(block: Block, variables: int) -> frozenset[Monomial]:
    """The monomials that a block ties together, without their auxiliary variables."""
    block = block.lmi if isinstance(block, Dominance) else block
    if isinstance(block, LMI):
        found = [times(times(a, b), e) for a in block.basis for b in block.basis for e in block.multiplier().terms]
    elif isinstance(block, Equations):
        found = [times(a, e) for a in block.shifts for e in block.multiplier().terms]
    else:
        rows = (
            [block.factors[0].shifted(power(block.generator, k)) for k in range(block.degree + 1)]
            if isinstance(block, Polytope) and block.factors
            else []
        )
        found = [
            m for row in rows or (block.equations() if isinstance(block, Polytope) else block.rows()) for m in row.terms
        ]
    return frozenset(tuple(v for v in monomial if v < variables) for monomial in found)


def exponents(relaxation: Relaxation, axes: Any = None) -> Figure:
    """The exponents with the patterns over them; beyond two variables, the degree that each block reaches in each."""
    from scipy.spatial import ConvexHull

    ir, count = relaxation.ir, len(relaxation.ir.model.variables)
    own = [
        b
        for b in ir.blocks
        if b.size <= 300 and not (b.cone == "lp" and all(len(p) == 1 for p in getattr(b, "products", [()])))
    ]
    patterns = list(dict.fromkeys(_pattern(block, count) for block in own[:: max(1, len(own) // 300)]))
    if count > 2:
        axes = _axes(axes, "Patterns: highest exponent of each variable", "variable", "pattern")
        cells = [
            (v + 1, row + 1, max(m.count(v) for m in p)) for row, p in enumerate(patterns) for v in set().union(*p)
        ]
        x, y, degree = np.array(cells).reshape(-1, 3).T
        dots = axes.scatter(x, y, c=degree, marker="s", s=np.clip(4e4 / max(count, len(patterns)) ** 2, 4, 150), vmin=0)
        axes.figure.colorbar(dots, ax=axes, ticks=MaxNLocator(integer=True))
    else:
        names = [f"exponent of {ir.name(v)}" if v < count else "" for v in (0, 1)]
        axes = _axes(axes, "Exponents and their patterns", *names)
        for number, pattern in enumerate(patterns):
            points = np.array(sorted((m.count(0), m.count(1)) for m in pattern)).reshape(-1, 2)
            outline = points[ConvexHull(points).vertices] if np.linalg.matrix_rank(points - points[:1]) == 2 else points
            axes.fill(
                *outline.T, facecolor=(*COLOURS[number % 10], 0.1), edgecolor=(*COLOURS[number % 10], 0.7), linewidth=2
            )
            axes.plot(*points.T, "o", color="tab:blue", markersize=4, label="auxiliary" * (number == 0) or None)
        support = np.array([(m.count(0), m.count(1)) for m in ir.model.support()]).reshape(-1, 2)
        axes.plot(*support.T, "s", color="tab:red", label="in the problem")
        axes.legend()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return axes.figure


def graph(relaxation: Relaxation, axes: Any = None) -> Figure:
    """The variables that share a term or a constraint, with the cliques of the moment matrices."""
    ir, count = relaxation.ir, len(relaxation.ir.model.variables)
    scopes = [*ir.model.objective.terms, *(v for c in ir.model.constraints if len(v := c.polynomial.variables) <= 300)]
    edges = np.array([(i, j) for i, near in enumerate(graph_of(count, scopes)) for j in near], dtype=int).reshape(-1, 2)
    cliques = list(
        dict.fromkeys(variables_of(b.basis) for b in ir.blocks if isinstance(b, LMI) and b.origin == "moment")
    )
    cliques = [c for c in cliques if c and (len(cliques) > 200 or not any(set(c) < set(other) for other in cliques))]
    title = f"Variable graph (cliques: {len(cliques):,}, largest: {max(map(len, cliques), default=0)})"
    if count > 40:
        axes = _axes(axes, title, "variable", "variable")
        for number, clique in list(enumerate(cliques))[:: max(1, len(cliques) // 300)]:
            x, y = np.meshgrid(*[clique[:: max(1, len(clique) // 60)]] * 2)
            axes.plot(
                x.ravel() + 1, y.ravel() + 1, "s", color=COLOURS[number % 10], markersize=max(3, 240 / count), alpha=0.4
            )
        axes.plot(*(edges.T + 1), "k.", markersize=max(0.5, 120 / count), rasterized=True)
        axes.invert_yaxis()
    else:
        axes = _axes(axes, title if cliques else "Variable graph")
        angles = 2 * np.pi * np.arange(count) / max(count, 1)
        places = np.column_stack((np.cos(angles), np.sin(angles)))
        for number, clique in enumerate(cliques):
            axes.fill(*places[list(clique)].T, color=COLOURS[number % 10], alpha=0.25, linewidth=14, joinstyle="round")
        axes.plot(*places[edges].T, color="0.3", linewidth=0.8)
        for variable, place in enumerate(places):
            axes.text(
                *place,
                _plain(ir.name(variable)),
                ha="center",
                va="center",
                fontsize=8,
                bbox={"boxstyle": "round", "fc": "white"},
            )
        axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), xticks=[], yticks=[], aspect="equal")
    return axes.figure


def blocks(relaxation: Relaxation, axes: Any = None) -> Figure:
    """The dense moment matrix in grey, and in colour the blocks that the passes leave of it."""
    ir = relaxation.ir
    dense = FullBasis(tuple(range(len(ir.model.variables))), ir.order or 0, ir.quotient.variables).count
    moments = [block for block in ir.blocks if isinstance(block, LMI) and block.origin == "moment"]
    sizes = sorted((block.size for block in moments), reverse=True)
    axes = _axes(axes, f"Moment matrix: size {dense:,} before, up to {max(sizes, default=0):,} after")
    if dense > 400:
        axes.fill_between([0.5, len(sizes) + 0.5], 0.7, float(min(dense, 10**200)), color="0.9", label="dense")
        axes.stairs(sizes, np.arange(len(sizes) + 1) + 0.5, fill=True, baseline=0.7, label="after the passes")
        axes.set(yscale="log", xlabel="block", ylabel="size")
        axes.legend()
    else:
        place = {
            m: k
            for k, m in enumerate(dict.fromkeys(m for b in sorted(moments, key=lambda b: -b.size) for m in b.basis))
        }
        image = np.zeros((max(dense, len(place)),) * 2 + (4,))
        for number, block in enumerate(sorted(moments, key=lambda b: b.size)):
            image[np.ix_(*[[place[m] for m in block.basis]] * 2)] = (*COLOURS[number % 10], 1)
        axes.add_patch(Rectangle((-0.5, -0.5), dense, dense, color="0.9", zorder=-1))
        axes.imshow(image, interpolation="nearest")
        axes.set(xlabel="basis monomial, ordered by block")
    return axes.figure


def progress(result: Result, axes: Any = None) -> Figure:
    """The bound and the best value after each step of a search."""
    axes = _axes(axes, "The search", "seconds", "objective")
    better = np.fmax if result.sense == "minimize" else np.fmin
    elapsed, bound, value = (
        np.array([step[k] for step in result.steps], dtype=float) for k in ("elapsed", "bound", "value")
    )
    axes.step(elapsed, better.accumulate(bound), "o-", where="post", label="bound")
    axes.step(elapsed, value, "x--", where="post", label="best value")
    axes.set_xlim(0, 1.1 * elapsed.max(initial=1e-3))
    # A gap at the level of rounding should look closed.
    low, high = axes.get_ylim()
    margin = 0.01 * max(1, abs(high))
    axes.set_ylim(low - margin, high + margin)
    axes.legend()
    return axes.figure


def comparison(table: Comparison, axes: Any = None) -> Figure:
    """Tightness against time, or the bound where there is no box."""
    measure = "tightness" if any(row["tightness"] is not None for row in table.rows) else "bound"
    axes = _axes(
        axes, "Pipelines compared", "seconds", "tightness (lower is tighter)" if measure == "tightness" else measure
    )
    for number, row in enumerate(row for row in table.rows if row[measure] is not None):
        axes.semilogx(row["seconds"], row[measure], "osD^v"[number % 5], markersize=9, label=_plain(row["passes"]))
    if axes.lines:
        axes.legend()
    return axes.figure


def landscape(problem: Problem, result: Result | None = None, axes: Any = None) -> Figure:
    """The objective of one or two variables over the feasible set, with the points found."""
    model = problem.model
    if len(model.variables) not in (1, 2) or model.is_sos_program:
        raise PopcError("only an objective in one or two variables can be drawn")
    names, numeric = [v.name for v in model.variables], NumericModel(model, implied_bounds(model).box)
    points = np.array([[point[name] for name in names] for point in (result.points if result else [])]).reshape(
        -1, len(names)
    )
    reach = 1.6 * np.abs(points).max(initial=0.7)
    low = np.where(np.isfinite(numeric.lower), numeric.lower, np.minimum(-reach, numeric.upper - reach))
    high = np.where(np.isfinite(numeric.upper), numeric.upper, np.maximum(reach, low + reach))
    grid = np.meshgrid(*(np.linspace(a, b if b > a else a + 1e-9, 301) for a, b in zip(low, high)))
    values = numeric.functions(np.array([axis.ravel() for axis in grid])).reshape(-1, *grid[0].shape)
    first, at = 1 + numeric.inequalities, 1 + numeric.inequalities + numeric.equations
    feasible, equations = (values[1:first] >= 0).all(axis=0), values[first:at]
    for size in (len(matrix.matrix) for matrix in model.matrices):
        entries, at = np.moveaxis(values[at : at + size * size], 0, -1), at + size * size
        feasible &= np.linalg.eigvalsh(entries.reshape(*feasible.shape, size, size))[..., 0] >= 0
    objective = np.ma.masked_where(~feasible, model.sign * values[0])
    axes = _axes(axes, "The objective on the feasible set", names[0], names[1] if len(names) > 1 else "objective")
    if len(names) == 1:
        axes.plot(grid[0], objective)
        points = np.column_stack((points, np.full(len(points), result.value if result and result.points else 0)))
    elif (
        len(levels := np.unique(np.quantile(objective.compressed(), np.linspace(0, 1, 17)) if feasible.any() else []))
        > 1
    ):
        filled = axes.contourf(
            *grid, objective, levels, colors=colormaps["viridis"](np.linspace(0, 1, len(levels) - 1))
        )
        axes.figure.colorbar(filled, ax=axes, format="%.3g")
        for equation in equations:
            axes.contour(*grid, equation, [0], colors="white")
    if len(points):
        axes.plot(*points.T, "r*", markersize=13, markeredgecolor="white", clip_on=False, label="best points")
        axes.legend()
    return axes.figure


def overview(result: Result, relaxation: Relaxation | None = None) -> Figure:
    """The pictures that fit a run, in one figure."""
    problem, panels = result._problem, list[Callable[..., Figure]]()
    assert problem is not None
    if relaxation is None:
        searched = not result.passes or "at=" in result.passes
        relaxation = compile(problem, "local", 1) if searched else _recompiled(problem, result)
    panels += [partial(exponents, relaxation), partial(graph, relaxation)]
    panels += [partial(blocks, relaxation)] if relaxation.order else []
    panels += [partial(progress, result)] if result.steps else []
    panels += (
        [partial(landscape, problem, result)]
        if len(problem.model.variables) in (1, 2) and not problem.model.is_sos_program
        else []
    )
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure((5.5 * columns, 4.6 * rows), layout="constrained")
    for number, panel in enumerate(panels, 1):
        panel(axes=figure.add_subplot(rows, columns, number))
    return figure


def _recompiled(problem: Problem, result: Result) -> Relaxation:
    """A search's best pipeline ran on the presolved problem, and may need bounds that the original lacks."""
    try:
        return compile(problem, result.passes, result.order)
    except PopcError:
        return compile(problem, "local", result.order)


def picture_format(path: str | os.PathLike[str]) -> str:
    if (extension := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise PopcError(f"cannot tell the format of {os.fspath(path)}: its name must end in .png, .svg or .pdf")
    return extension


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=picture_format(path), dpi=110)
    write_atomically(path, [buffer.getvalue()])
