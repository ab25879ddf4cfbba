"""The Schur system of one iteration: assembled, factorized and solved by the kernels."""

from __future__ import annotations

import time
from contextlib import nullcontext

import numpy as np
from scipy import sparse

from popc.backends.ipm.kernels import Record, blas_threads, call, shares, spread
from popc.backends.ipm.ordering import DENSE_UP_TO, lay_out
from popc.ir.arrays import spans, starts, triangle
from popc.ir.conic import Cones
from popc.ir.limits import Limits

REGULARIZATION = 1e-13
"""Relative to each diagonal entry. It keeps rounding from growing through tiny pivots, and refinement undoes it."""


class SchurSystem:
    """[[A^T (W x W) A, E^T], [E, 0]], for the rows A of the symmetric blocks and the equations E.

    A short equation is also added to the first block, as rho e e^T, which keeps that block definite. A long inequality
    would fill the first block in, and joins the equations in the border instead.
    """

    def __init__(
        self, equations: sparse.csr_array, blocks: sparse.csr_array, cones: Cones, threads: int, limits: Limits
    ) -> None:
        self._variables = variables = blocks.shape[1]
        longest = variables if variables <= DENSE_UP_TO else max(60, variables**0.5 * 2)
        self._long = np.flatnonzero(np.diff(blocks.indptr[: cones.nonnegative + 1]) > longest)
        self._short = np.flatnonzero(np.diff(equations.indptr) <= longest)
        self._penalized = equations[self._short]
        self._squared = self._penalized.power(2)
        self._equations = equations.shape[0]
        border = sparse.vstack((equations, blocks[self._long]), format="csr")
        kept = np.ones(blocks.shape[0])
        kept[self._long] = 0
        entries = sparse.coo_array(sparse.diags_array(kept) @ blocks) if len(self._long) else blocks.tocoo()
        incidence = (cones.entries[0][entries.row], entries.col)
        cliques = sparse.csr_array((np.ones(entries.nnz), incidence), (len(cones.block_sizes), variables))
        cliques = sparse.vstack((cliques, self._penalized), format="csr")
        cliques.data[:] = 1
        layout = lay_out(cliques, border, np.bincount(entries.col, minlength=variables))
        self.flops = layout.flops
        widths, heights = layout.widths, layout.heights
        limits.check_memory(8 * float(widths @ (heights - widths / 2)), "the interior-point method")

        self._place = place = layout.place
        self._threads = threads
        panel_start = starts(widths * heights)
        self._values = np.zeros(panel_start[-1])
        self._peak = np.zeros(len(place))
        supernode_of = spans(widths)[0]
        arrays = (layout.first, layout.row_start, layout.rows, panel_start, supernode_of, layout.sign)
        self._factor = Record(len(widths), int(heights.max()), *arrays, self._values, self._peak)
        self._clearing = shares(heights[supernode_of] / 2, threads)
        wide = self.flops > 2e8 and self.flops > 2e5 * len(widths)
        self._rates = {1: 2e10} | ({threads: np.inf} if wide else {})
        """The flops a second last seen with each number of threads, or expected."""
        self._diagonal = layout.positions(place, place)
        triples = border.tocoo()
        self._border = layout.positions(place[variables + triples.row], place[triples.col]), triples.data
        self._blocks = self._pattern(entries, cones)
        self._penalties = self._pattern(self._penalized.tocoo(), Cones(nonnegative=len(self._short)))
        self._rho = np.zeros(len(self._short))

    def _pattern(self, entries: sparse.coo_array, cones: Cones) -> tuple[list[int], Record]:
        """The `Pattern` of `native/schur.c`, and the columns at which threads divide its work."""
        block, i, j = (array[entries.row] for array in cones.entries)
        sizes, columns = cones.block_sizes, len(self._place)
        keys = block * columns + self._place[entries.col]
        order = np.argsort(keys, kind="stable")
        keys, block, i, j = keys[order], block[order], i[order], j[order]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        entry_start, variable = np.append(first, len(keys)), keys[first] % columns
        slot_start = np.searchsorted(block[first], np.arange(len(sizes) + 1))
        value = entries.data[order] * np.where(i == j, 0.5**0.5, 1.0)
        end, area = slot_start[block[first] + 1], triangle(sizes[block[first]])
        later = entry_start[end] - first
        work = 0.15 * np.diff(entry_start) * np.minimum(later, area) + 0.1 * later + 1.5 * (end - np.arange(len(end)))
        largest = sizes.max(initial=1)
        record = Record(
            len(sizes),
            int(np.diff(slot_start).max(initial=0)),
            int(16 * largest + triangle(largest)),
            *(sizes, starts(sizes**2), slot_start, variable, entry_start),
            *(i.astype(np.int32), j.astype(np.int32), value),
        )
        return shares(np.bincount(variable, work + 20, columns), self._threads), record

    def factorize(self, weight: np.ndarray) -> None:
        variables, values = self._variables, self._values
        spread("clear", self._clearing, self._factor)
        spread("assemble", *self._blocks, weight, self._factor)
        if self._equations or len(self._long):
            diagonal = values[self._diagonal[:variables]]
            typical = np.median(diagonal[diagonal > 0]) if diagonal.any() else 1.0
            # As large as can be without drowning any variable's own curvature.
            self._rho = 1 / (self._squared @ (1 / np.where(diagonal > 0, diagonal, typical)))
            spread("assemble", *self._penalties, np.sqrt(self._rho), self._factor)
            values[self._diagonal[:variables][diagonal == 0]] += 1e-9 * typical
            values[self._border[0]] += self._border[1]
            values[self._diagonal[variables + self._equations :]] -= weight[self._long] ** -2.0
        values[self._diagonal] *= 1 + REGULARIZATION
        # On a busy machine BLAS's threads wait for each other, and one alone can be many times faster.
        threads, started = max(self._rates, key=self._rates.__getitem__), time.perf_counter()
        with blas_threads(threads) if threads > 1 else nullcontext():
            call("factorize", self._factor)
        self._rates[threads] = self.flops / (time.perf_counter() - started + 1e-9)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Both vectors list the variables and then the equations."""
        place = self._place[: len(right)]
        work = np.zeros(len(self._place))
        work[place] = right
        if len(self._short):
            work[place[: self._variables]] += (self._rho * right[self._variables + self._short]) @ self._penalized
        call("solve", self._factor, work)
        return work[place]
