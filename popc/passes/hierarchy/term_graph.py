"""The term sparsity graphs (Wang, Magron and Lasserre, 2021) of many blocks, found together in NumPy.

The vertices are the members of the blocks' bases. In a block with the multiplier g, the entry of x^a and x^b is L(g x^a
x^b). It is an edge if one of its monomials is in a given support. Monomials are held as 64-bit keys, and the key of a
product is the sum of its factors' keys.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np

from popc.ir.algebra.arrays import groups, lower_triangles, spans, starts
from popc.ir.algebra.monomials import MonomialList, MonomialProducts
from popc.ir.blocks import LMI
from popc.ir.limits import Limits
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR

PAIRS_AT_A_TIME = 100_000
"""So many products are formed at once: enough to hide the cost of a NumPy call, and few enough for small arrays."""
SLOTS_PER_KEY = 16
"""The table in `among` has so many slots for each key. An absent key then passes it at most about once in so many."""
LARGE_BLOCK = 150
"""A rule of thumb: up to this size, trying all pairs along with the other blocks' beats treating a block alone."""
MEMBERS_PER_DIFFERENCE = 4
"""A rule of thumb: each difference of parities takes a search for every member, which pays only if they are few."""
BYTES_PER_MATCHED_PAIR = 200
"""The rough memory for a pair that is matched by parity. All those of one difference are in the memory at once."""
BYTES_PER_PRODUCT = 8
"""The size of one key. Products are formed a chunk at a time, so this check mostly refuses work that would not end."""

Parts = tuple[tuple[int, ...], ...]
"""The smaller blocks that one block becomes, each as indices into its basis."""


class EntryTerms(NamedTuple):
    """The monomials of some matrix entries, as keys in one flat array."""

    entry: np.ndarray
    """For each monomial, the index of its entry among those that were asked for."""
    keys: np.ndarray


def among(keys: np.ndarray, sorted_keys: np.ndarray) -> np.ndarray:
    """Test whether each key is one of the sorted ones. A table of their last bits rules most out before the search."""
    least_slots = min(len(keys), SLOTS_PER_KEY * len(sorted_keys))
    mask = 2 ** least_slots.bit_length() - 1
    is_taken = np.zeros(mask + 1, dtype=bool)
    is_taken[sorted_keys.view(np.int64) & mask] = True
    is_among = is_taken[keys.view(np.int64) & mask]
    likely = keys[is_among]
    places = np.searchsorted(sorted_keys, likely) % len(sorted_keys)
    is_among[is_among] = sorted_keys[places] == likely
    return is_among


class _Multipliers(NamedTuple):
    """The multipliers of many blocks, numbered together. A block has one, or a square matrix of them row by row."""

    terms: list[Monomial]
    """The monomials of one multiplier after another."""
    lengths: np.ndarray
    """The number of terms of each multiplier."""
    widths: np.ndarray
    """The size of each block's matrix of multipliers."""

    @staticmethod
    def of(blocks: list[LMI]) -> _Multipliers:
        terms: list[Monomial] = []
        lengths = []
        widths = []
        for block in blocks:
            width = 1 if block.matrix is None else len(block.matrix)
            widths.append(width)
            for row, column in product(range(width), repeat=2):
                multiplier = block.multiplier(row, column)
                terms += multiplier.terms
                lengths.append(len(multiplier.terms))
        return _Multipliers(terms, np.array(lengths, dtype=np.int64), np.array(widths, dtype=np.int64))


class BasisTable:
    """The members of many blocks' bases, numbered consecutively so that array operations can treat them together.

    `first` has the index of each block's first member and then the number of members, and `block` has each member's
    block.
    """

    def __init__(self, blocks: list[LMI], ir: MomentIR) -> None:
        sizes = [block.size for block in blocks]
        self.first = starts(sizes)
        self.block, _ = spans(sizes)
        self._quotient, self._words = ir.quotient, ir.words
        has_multipliers = any(block.factors or block.matrix for block in blocks)
        self._are_entries_plain = not (ir.quotient or ir.words or has_multipliers)

        members: list[Monomial] = []
        components: list[int] = []
        for block, size in zip(blocks, sizes):
            members += block.basis
            components += block.components or (0,) * size
        multipliers = _Multipliers.of(blocks)

        # One table holds the members, and after them the terms of the multipliers.
        self._table = MonomialList(members + multipliers.terms)
        self._keys = self._table.keys()
        self._term_counts = multipliers.lengths
        self._term_starts = len(members) + starts(multipliers.lengths)
        first_multiplier = starts(multipliers.widths**2)
        self._block_term_starts = self._term_starts[first_multiplier]

        # The entry (i, j) has the multiplier number _row_start[i] + _component[j].
        self._component = np.array(components, dtype=np.int64)
        self._row_start = first_multiplier[self.block] + multipliers.widths[self.block] * self._component

    def products(self, i: np.ndarray, j: np.ndarray) -> EntryTerms:
        """Return the monomials of the entries (i, j), with the powers of binary and spin variables reduced."""
        if self._are_entries_plain:
            return EntryTerms(np.arange(len(i)), self._keys[i] + self._keys[j])
        multiplier = self._row_start[i] + self._component[j]
        entry, place = spans(self._term_counts[multiplier])
        term = self._term_starts[multiplier][entry] + place
        if self._words:
            present, keys = self._words.support_keys(self._table, (i[entry], term, j[entry]))
            return EntryTerms(entry[present], keys)
        factors = np.stack((i[entry], j[entry], term))
        if not self._quotient or not len(entry):
            return EntryTerms(entry, self._keys[factors].sum(axis=0))
        reduced, number = MonomialProducts.distinct(self._table, factors, self._quotient)
        return EntryTerms(entry, reduced.keys[number])

    def edges(self, support: np.ndarray, parities: np.ndarray | None, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
        """Return the sorted pairs j <= i of one block whose entry has a monomial in `support`, an array of sorted keys.

        The `parities` of the support's monomials, if they are known, save time on large blocks.
        """
        chunks = [np.zeros((2, 0), dtype=np.int64)]
        for i, j in self._candidates(parities, limits):
            terms = self.products(i, j)
            hits = np.unique(terms.entry[among(terms.keys, support)])
            chunks.append(np.stack((i[hits], j[hits])))
        i, j = np.concatenate(chunks, axis=1)
        member_count = max(1, len(self.block))
        pair_numbers = np.unique(i * member_count + j)
        return np.divmod(pair_numbers, member_count)

    def by_block(self, i: np.ndarray, j: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Split sorted pairs by their blocks, and number each block's members from 0."""
        cuts = np.searchsorted(i, self.first).tolist()
        offset = self.first[self.block[i]]
        own_i = i - offset
        own_j = j - offset
        for start, stop in pairwise(cuts):
            yield own_i[start:stop], own_j[start:stop]

    def pairs_within(self, parts: list[Parts]) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries in the lower triangles of all the parts of all the blocks."""
        listed_members: list[int] = []
        listed_sizes: list[int] = []
        for first, own_parts in zip(self.first.tolist(), parts):
            listed_sizes += map(len, own_parts)
            listed_members += [first + place for place in chain(*own_parts)]
        members = np.array(listed_members, dtype=np.int64)
        sizes = np.array(listed_sizes, dtype=np.int64)
        part, i, j = lower_triangles(sizes)
        offset = starts(sizes)[part]
        return members[offset + i], members[offset + j]

    def _candidates(self, parities: np.ndarray | None, limits: Limits) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield chunks of pairs that include every edge.

        If a + b + e is in the support, then modulo 2 the difference a - b is s - e for some s in it. Where there are
        few such differences, a large block need not try all pairs. The rule b^2 = b changes parities, and forbids this.
        """
        sizes = np.diff(self.first)
        tries_all_pairs = np.ones(len(sizes), dtype=bool)
        if parities is not None and not self._quotient.binary:
            table_parities = self._table.parities()
            for block in np.flatnonzero(sizes > LARGE_BLOCK):
                start, stop = self._block_term_starts[block : block + 2]
                multiplier_parities = np.unique(table_parities[start:stop])
                differences = np.unique(np.unique(parities)[:, None] ^ multiplier_parities)
                if len(differences) < sizes[block] / MEMBERS_PER_DIFFERENCE:
                    tries_all_pairs[block] = False
                    members = np.arange(self.first[block], self.first[block + 1])
                    yield from _pairs_by_parity(members, table_parities, differences, limits)
        yield from self._all_pairs(np.flatnonzero(tries_all_pairs[self.block]), limits)

    def _all_pairs(self, members: np.ndarray, limits: Limits) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, in chunks, the pairs of each of these members with itself and with those before it in its block."""
        blocks = self.block[members]
        partner_counts = members - self.first[blocks] + 1
        term_counts = np.maximum(1, np.diff(self._block_term_starts))
        product_counts = partner_counts * term_counts[blocks]
        limits.check_memory(BYTES_PER_PRODUCT * float(product_counts.sum()), "the term sparsity graph")
        for chunk in groups(np.cumsum(product_counts) // PAIRS_AT_A_TIME):
            member, partner = spans(partner_counts[chunk])
            i = members[chunk][member]
            yield i, self.first[self.block[i]] + partner


def _pairs_by_parity(
    members: np.ndarray, parities: np.ndarray, differences: np.ndarray, limits: Limits
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, for each difference, the pairs j <= i of members whose parities differ by it."""
    members = members[np.argsort(parities[members])]
    sorted_parities = parities[members]
    for difference in differences:
        wanted = sorted_parities ^ difference
        first_partner = np.searchsorted(sorted_parities, wanted, side="left")
        partner_counts = np.searchsorted(sorted_parities, wanted, side="right") - first_partner
        limits.check_memory(BYTES_PER_MATCHED_PAIR * float(partner_counts.sum()), "the term sparsity graph")
        member, partner = spans(partner_counts)
        i = members[member]
        j = members[first_partner[member] + partner]
        is_lower = j <= i
        yield i[is_lower], j[is_lower]
