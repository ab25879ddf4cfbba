"""The order of elimination, and the layout of the factor that follows from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popc.backends.ipm.kernels import call
from popc.ir.arrays import spans, starts

DENSE_UP_TO = 160


@dataclass(frozen=True)
class Layout:
    """The fields of `Factor` in `native/common.h` that do not change. `place` maps each unknown to its column."""

    place: np.ndarray
    sign: np.ndarray
    first: np.ndarray
    row_start: np.ndarray
    rows: np.ndarray

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.first)

    @property
    def heights(self) -> np.ndarray:
        return np.diff(self.row_start)

    @property
    def flops(self) -> float:
        heights = self.heights.astype(float)
        return float((heights**3 - (heights - self.widths) ** 3).sum() / 3)

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where the entries (row, column) of the lower triangle are stored."""
        size, heights = len(self.place), self.heights
        supernode = np.searchsorted(self.first, columns, side="right") - 1
        keys = spans(heights)[0] * size + self.rows
        local = np.searchsorted(keys, supernode * size + rows) - self.row_start[supernode]
        panel = starts(self.widths * heights)[supernode]
        return panel + (columns - self.first[supernode]) * heights[supernode] + local


def lay_out(cliques: sparse.csr_array, border: sparse.csr_array, entries: np.ndarray) -> Layout:
    """Lay out [[M, B^T], [B, -D]], where M is dense on each row of `cliques`.

    A row of the border B is eliminated after all its variables, so that its pivot is negative even where D is zero.
    Within a supernode, variables are sorted by their `entries`, which fills the vector lanes of the assembly evenly.
    """
    variables = cliques.shape[1]
    if variables <= DENSE_UP_TO:
        supernode = np.zeros(variables, dtype=np.int64)
    else:
        plain = _analyse(cliques, _ranks(_minimum_degree(cliques)), np.ones(variables))
        supernode = np.searchsorted(plain.first, plain.place, side="right") - 1
    last = np.zeros(border.shape[0], dtype=np.int64)
    row, _ = spans(np.diff(border.indptr))
    np.maximum.at(last, row, supernode[border.indices])
    sign = np.concatenate((np.ones(variables), -np.ones(len(last))))
    order = np.lexsort((np.concatenate((-entries, last)), -sign, np.concatenate((supernode, last))))
    # Each supernode found above stays whole, since it is made a clique.
    whole = sparse.csr_array((np.ones(variables), (supernode, np.arange(variables))), (variables, variables))
    members = [cliques.indices, whole.indices, np.column_stack((border.indices, variables + row)).ravel()]
    lengths = np.concatenate((np.diff(cliques.indptr), np.diff(whole.indptr), np.full(len(row), 2)))
    indices = np.concatenate(members)
    pattern = sparse.csr_array((np.ones(len(indices)), indices, starts(lengths)), (len(lengths), len(sign)))
    return _analyse(pattern, _ranks(order), sign[order])


def _ranks(order: np.ndarray) -> np.ndarray:
    ranks = np.empty(len(order), dtype=np.int64)
    ranks[order] = np.arange(len(order))
    return ranks


def _minimum_degree(cliques: sparse.csr_array) -> np.ndarray:
    """AMD's order, on the graph in which variables that lie in the same cliques are one vertex."""
    from cvxopt import amd, matrix, spmatrix

    signature = cliques.T @ np.random.default_rng(0).random(cliques.shape[0])
    _, representative, group = np.unique(signature, return_index=True, return_inverse=True)
    by_variable = np.argsort(representative)
    merged = cliques[:, representative[by_variable]]
    size = merged.shape[1]
    graph = sparse.tril(merged.T @ merged, format="csc")
    graph.sort_indices()
    edges = graph.tocoo()
    lower = spmatrix(1.0, matrix(edges.row.astype(int)), matrix(edges.col.astype(int)), (size, size))
    order = by_variable[np.array(amd.order(lower)).ravel()]
    return np.argsort(_ranks(order)[group], kind="stable")


def _analyse(cliques: sparse.csr_array, place: np.ndarray, sign: np.ndarray) -> Layout:
    permuted = sparse.csr_array((cliques.data, place[cliques.indices], cliques.indptr), cliques.shape).sorted_indices()
    size = len(place)
    first, row_start = np.zeros(size + 2, dtype=np.int64), np.zeros(size + 2, dtype=np.int64)
    clique_start, members = permuted.indptr.astype(np.int64), permuted.indices.astype(np.int64)
    capacity, count = 4 * size + len(members), -1
    while count < 0:
        capacity *= 4
        rows = np.empty(capacity, dtype=np.int64)
        count = int(
            call("analyse", size, len(clique_start) - 1, clique_start, members, sign, first, row_start, rows, capacity)
        )
    return Layout(place, sign, first[: count + 1], row_start[: count + 1], rows[: row_start[count]].copy())
