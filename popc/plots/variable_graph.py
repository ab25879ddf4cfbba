"""The graph of the variables, and the cliques into which a relaxation divides it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from popc.ir.algebra.basis import variables_of
from popc.ir.algebra.graphs import graph_of
from popc.ir.model import Model
from popc.ir.relaxation import MomentIR
from popc.plots.canvas import colour, labelled, plain_label, thinned
from popc.plots.moment_blocks import moment_matrices
from popc.relaxation import Relaxation

Clique = tuple[int, ...]

MOST_ON_A_CIRCLE = 40
"""The names of more variables would overlap, so their graph is drawn as its adjacency matrix."""
WIDEST_CONSTRAINT = 300
"""A constraint in more variables than this is left out, since its edges, one for each pair, would hide all others."""
MOST_CLIQUES_COMPARED = 200
"""Finding the cliques that lie inside others compares all pairs, so among more they are all kept."""
CLIQUES_DRAWN = 300
MEMBERS_DRAWN = 60
"""About this many members of a clique are drawn at most. With `CLIQUES_DRAWN`, it bounds the number of markers."""
MATRIX_WIDTH = 240
"""The width of the adjacency matrix in points. Divided by the number of variables, it gives a marker's size."""
CIRCLE_VIEW = (-1.25, 1.25)
"""The range of both axes: the unit circle, with room for the names on it."""


def graph(relaxation: Relaxation, axes: Any = None) -> Figure:
    """Draw the graph that joins variables which share a term or a constraint, with the cliques of the moment matrices.

    A graph of many variables is drawn as its adjacency matrix. A complex variable and its conjugate are one node.

    Args:
        relaxation: A relaxation from `popc.compile`.
        axes: The Matplotlib axes to draw on. The default is a new figure.

    Returns:
        The figure.
    """
    ir = relaxation._ir_before_symmetry
    node_of = _nodes(ir.model)
    names = [ir.name(variable) for variable in node_of if ir.model.variables[variable].kind != "conjugate"]
    variable_count = len(names)
    edges = _edges(ir.model, node_of, variable_count)
    cliques = _cliques(ir, node_of)
    largest = max(map(len, cliques), default=0)
    title = f"Variable graph (cliques: {len(cliques):,}, largest: {largest})"
    if variable_count > MOST_ON_A_CIRCLE:
        axes = labelled(axes, title, x="variable", y="variable")
        _draw_as_matrix(axes, variable_count, edges, cliques)
    else:
        axes = labelled(axes, title if cliques else "Variable graph")
        _draw_on_circle(axes, names, edges, cliques)
    return axes.figure


def _nodes(model: Model) -> dict[int, int]:
    """Return the node of each variable. A conjugate has that of its variable, and the imaginary unit has none."""
    node_of: dict[int, int] = {}
    count = 0
    for number, variable in enumerate(model.variables):
        if variable.kind != "imaginary unit":
            count += variable.kind != "conjugate"
            node_of[number] = count - 1
    return node_of


def _on_nodes(variables: Iterable[int], node_of: Mapping[int, int]) -> Clique:
    return tuple(sorted({node_of[variable] for variable in variables if variable in node_of}))


def _edges(model: Model, node_of: Mapping[int, int], count: int) -> np.ndarray:
    """Return the edges of the variable graph as rows (i, j), each in both directions."""
    scopes: list[Any] = list(model.objective.terms)
    scopes += [word for condition in model.expectations for word in condition.polynomial.terms]
    for constraint in model.constraints:
        variables = constraint.polynomial.variables
        if len(variables) <= WIDEST_CONSTRAINT:
            scopes.append(variables)
    edges: list[tuple[int, int]] = []
    for variable, neighbours in enumerate(graph_of(count, [_on_nodes(scope, node_of) for scope in scopes])):
        edges.extend((variable, neighbour) for neighbour in neighbours)
    return np.array(edges, dtype=int).reshape(-1, 2)


def _cliques(ir: MomentIR, node_of: Mapping[int, int]) -> list[Clique]:
    """Return the maximal sets of variables that share a moment matrix."""
    distinct = dict.fromkeys(_on_nodes(variables_of(block.basis), node_of) for block in moment_matrices(ir))
    cliques = [clique for clique in distinct if clique]
    if len(distinct) > MOST_CLIQUES_COMPARED:
        return cliques
    return [clique for clique in cliques if _is_maximal(clique, cliques)]


def _is_maximal(clique: Clique, cliques: list[Clique]) -> bool:
    members = set(clique)
    return not any(members < set(other) for other in cliques)


def _draw_as_matrix(axes: Any, variable_count: int, edges: np.ndarray, cliques: list[Clique]) -> None:
    entry_width = MATRIX_WIDTH / variable_count
    for number, clique in thinned(list(enumerate(cliques)), about=CLIQUES_DRAWN):
        members = np.array(thinned(clique, about=MEMBERS_DRAWN)) + 1
        columns, rows = np.meshgrid(members, members)
        axes.plot(columns.ravel(), rows.ravel(), "s", color=colour(number), markersize=max(3, entry_width), alpha=0.4)
    # As vectors, the edges of a large graph would make an SVG or PDF file huge.
    axes.plot(*(edges.T + 1), "k.", markersize=max(0.5, entry_width / 2), rasterized=True)
    axes.invert_yaxis()


def _draw_on_circle(axes: Any, names: list[str], edges: np.ndarray, cliques: list[Clique]) -> None:
    angles = 2 * np.pi * np.arange(len(names)) / max(len(names), 1)
    places = np.column_stack((np.cos(angles), np.sin(angles)))
    for number, clique in enumerate(cliques):
        # The thick border keeps a clique of two visible.
        axes.fill(*places[list(clique)].T, color=colour(number), alpha=0.25, linewidth=14, joinstyle="round")
    axes.plot(*places[edges].T, color="0.3", linewidth=0.8)
    frame = {"boxstyle": "round", "fc": "white"}
    for name, place in zip(names, places):
        axes.text(*place, plain_label(name), ha="center", va="center", fontsize=8, bbox=frame)
    axes.set(xlim=CIRCLE_VIEW, ylim=CIRCLE_VIEW, xticks=[], yticks=[], aspect="equal")
