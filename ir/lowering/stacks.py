"""Arrays that describe many blocks at once, so that lowering does no work in Python for each block.

The blocks of a sparse relaxation share their bases and their factors, which are read once. Full bases of one shape are
listed together as one array, with no tuple for a member.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, compress
from typing import TypeVar

import numpy as np

from popc.ir.algebra.arrays import numbered, ranks, starts
from popc.ir.algebra.basis import Basis, FullBasis, size_of, variables_of
from popc.ir.algebra.monomials import MonomialList
from popc.ir.blocks import LMI, Block, Expander
from popc.ir.polynomial import Monomial

Shared = TypeVar("Shared")


class Stack:
    """A list of blocks, in which the LMIs without a matrix of polynomials are held as arrays."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = tuple(blocks)
        is_stacked = [isinstance(block, LMI) and block.matrix is None for block in self.blocks]
        self.places = np.flatnonzero(is_stacked)
        """The indices of those LMIs among the blocks."""
        self.others: list[int] = np.flatnonzero(np.logical_not(is_stacked)).tolist()
        """The indices of the other blocks."""
        matrices: list[LMI] = list(compress(self.blocks, is_stacked))  # type: ignore[arg-type]
        self.factors, self.factors_of = _distinct([block.factors for block in matrices])
        """The distinct tuples of factors, and the number of each LMI's among them."""
        bases, self.basis_of = _distinct([block.basis for block in matrices])
        self.bases = StackedBases(bases)
        """The distinct bases, which `basis_of` numbers likewise."""
        self.expander = Expander()


def _distinct(items: list[Shared]) -> tuple[list[Shared], np.ndarray]:
    """Return the distinct objects by identity, in order of appearance, and the number of each item among them."""
    first, number = numbered(np.fromiter(map(id, items), np.uint64, len(items)))
    order = np.argsort(first)
    return list(map(items.__getitem__, first[order].tolist())), ranks(order)[number]


class StackedBases:
    """A list of bases, grouped by shape.

    The shape of a full basis is its number of variables and its degree. A basis that is not full, that omits powers of
    discrete variables or that holds words has no shape.
    """

    def __init__(self, bases: Sequence[Basis]) -> None:
        self._bases = bases
        self._shapes: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._shapeless: list[int] = []
        for place, basis in enumerate(bases):
            if type(basis) is FullBasis and (not basis.discrete or basis.degree <= 1):
                self._shapes[len(basis.variables), basis.degree].append(place)
            else:
                self._shapeless.append(place)
        self.sizes = np.empty(len(bases), dtype=object)
        """The size of each basis, as a Python integer, since a basis may be far too large to be listed."""
        self.sizes[self._shapeless] = [size_of(bases[place]) for place in self._shapeless]
        for places in self._shapes.values():
            self.sizes[places] = size_of(bases[places[0]])

    def members(self) -> tuple[MonomialList, np.ndarray]:
        """Return a table of the members of all the bases, and the index at which those of each basis begin."""
        listed: list[Monomial] = list(chain.from_iterable(map(self._bases.__getitem__, self._shapeless)))
        tables = [MonomialList(listed), *(self._stacked(places, *shape) for shape, places in self._shapes.items())]
        order = np.fromiter(chain(self._shapeless, *self._shapes.values()), np.int64)
        first = starts(self.sizes[order].astype(np.int64))
        return MonomialList.joined(tables), first[ranks(order)]

    def _stacked(self, places: list[int], width: int, degree: int) -> MonomialList:
        """List the members of bases of one shape, by putting their variables into the basis on 0 .. width - 1."""
        if not degree:
            return MonomialList([()] * len(places))
        pattern = MonomialList(list(FullBasis(tuple(range(width)), degree)))
        cliques = chain.from_iterable(variables_of(self._bases[place]) for place in places)
        variables = np.fromiter(cliques, np.int64).reshape(len(places), width)
        return MonomialList.of_arrays(np.tile(pattern.degrees, len(places)), variables[:, pattern.variables].ravel())
