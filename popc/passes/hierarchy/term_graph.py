"""The term sparsity graphs of many blocks, found together in NumPy."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from popc.ir.arrays import groups, lower_triangles, spans, starts
from popc.ir.blocks import LMI
from popc.ir.monomials import MonomialList, MonomialProducts, Quotient
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR

PAIRS_AT_A_TIME = 100_000
Parts = tuple[tuple[int, ...], ...]


def among(keys: np.ndarray, sorted_keys: np.ndarray) -> np.ndarray:
    """A table of the keys' last bits rules most of them out before the search."""
    mask = 2 ** (min(len(keys), 16 * len(sorted_keys)).bit_length()) - 1
    table = np.zeros(mask + 1, dtype=bool)
    table[sorted_keys.view(np.int64) & mask] = True
    found = table[keys.view(np.int64) & mask]
    likely = keys[found]
    found[found] = sorted_keys[np.searchsorted(sorted_keys, likely) % len(sorted_keys)] == likely
    return found


class Bases:
    """The members of many blocks' bases, numbered together."""

    def __init__(self, blocks: list[LMI], quotient: Quotient) -> None:
        self._quotient = quotient
        sizes = [block.size for block in blocks]
        self.first, self.block = starts(sizes), spans(sizes)[0]
        members = [monomial for block in blocks for monomial in block.basis]
        terms: list[Monomial] = []
        lengths, tables = list[int](), []
        for block in blocks:
            rows = range(len(block.matrix or (0,)))
            tables.append((len(lengths), len(rows)))
            for polynomial in (block.multiplier(r, c) for r in rows for c in rows):
                terms += polynomial.terms
                lengths.append(len(polynomial.terms))
        self._table = MonomialList(members + terms)
        self._keys = self._table.keys()
        self._plain = not quotient and not any(block.factors or block.matrix for block in blocks)
        self._lengths, self._term_start = np.array(lengths, dtype=np.int64), len(members) + starts(lengths)
        first, width = np.array(tables, dtype=np.int64).reshape(-1, 2).T
        self._component = np.array(
            [c for block in blocks for c in block.components or (0,) * block.size], dtype=np.int64
        )
        self._row_start = first[self.block] + width[self.block] * self._component
        self._block_terms = self._term_start[np.append(first, len(lengths))]

    def products(self, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The key of each monomial of the entries (i, j), and the place in i of the entry that it belongs to."""
        if self._plain:
            return np.arange(len(i)), self._keys[i] + self._keys[j]
        multiplier = self._row_start[i] + self._component[j]
        entry, place = spans(self._lengths[multiplier])
        factors = np.stack((i[entry], j[entry], self._term_start[multiplier][entry] + place))
        if not self._quotient or not len(entry):
            return entry, self._keys[factors].sum(axis=0)
        reduced, number = MonomialProducts.distinct(self._table, factors, self._quotient)
        return entry, reduced.keys[number]

    def edges(self, support: np.ndarray, parities: np.ndarray | None, ir: MomentIR) -> tuple[np.ndarray, np.ndarray]:
        """The pairs j <= i of one block with a monomial of their entry in the support."""
        found = [np.zeros((2, 0), dtype=np.int64)]
        for i, j in self._candidates(parities, ir):
            entry, keys = self.products(i, j)
            hit = np.unique(entry[among(keys, support)])
            found.append(np.stack((i[hit], j[hit])))
        i, j = np.concatenate(found, axis=1)
        return np.divmod(np.unique(i * len(self.block) + j), max(1, len(self.block)))

    def _candidates(self, parities: np.ndarray | None, ir: MomentIR) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pairs that include every edge. Where the support has few parities, a large block need not try all pairs."""
        sizes, own = np.diff(self.first), self._table.parities()
        plain = np.ones(len(sizes), dtype=bool)
        for block in np.flatnonzero(sizes > 150):
            if parities is None or ir.quotient.binary:
                break
            members = np.arange(*self.first[block : block + 2])
            differences = np.unique(
                np.unique(parities)[:, None] ^ np.unique(own[slice(*self._block_terms[block : block + 2])])
            )
            if len(differences) < sizes[block] / 4:
                plain[block] = False
                members = members[np.argsort(own[members])]
                for difference in differences:
                    low, high = (
                        np.searchsorted(own[members], own[members] ^ difference, side) for side in ("left", "right")
                    )
                    ir.limits.check_memory(200 * float((high - low).sum()), "the term sparsity graph")
                    i, place = spans(high - low)
                    i, j = members[i], members[low[i] + place]
                    yield i[j <= i], j[j <= i]
        members = np.flatnonzero(plain[self.block])
        counts = members - self.first[self.block[members]] + 1
        work = counts * np.maximum(1, np.diff(self._block_terms))[self.block[members]]
        ir.limits.check_memory(8 * float(work.sum()), "the term sparsity graph")
        for chunk in groups(np.cumsum(work) // PAIRS_AT_A_TIME):
            i, place = spans(counts[chunk])
            i = members[chunk][i]
            yield i, self.first[self.block[i]] + place

    def by_block(self, i: np.ndarray, j: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Sorted pairs, in each block's own numbering."""
        cuts, offset = np.searchsorted(i, self.first).tolist(), self.first[self.block[i]]
        i, j = i - offset, j - offset
        return ((i[a:b], j[a:b]) for a, b in pairwise(cuts))

    def pairs_within(self, parts: list[Parts]) -> tuple[np.ndarray, np.ndarray]:
        members = np.array(
            [first + k for first, own in zip(self.first.tolist(), parts) for p in own for k in p], dtype=np.int64
        )
        sizes = np.array([len(part) for own in parts for part in own], dtype=np.int64)
        part, i, j = lower_triangles(sizes)
        offset = starts(sizes)[part]
        return members[offset + i], members[offset + j]
