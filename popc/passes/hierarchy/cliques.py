"""Cliques of variables: which of them contain a constraint, and how they split a moment matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from popc.ir.algebra.basis import Basis, FullBasis
from popc.ir.algebra.graphs import Clique, maximal_sets
from popc.ir.algebra.word_bases import WordShifts
from popc.ir.blocks import LMI, Block, Equations
from popc.passes.hierarchy.parts import restrict
from popc.passes.proof.conditions import HierarchyBlock


class Cliques:
    """Sets of variables that together cover all the variables. A problem with no variable has the empty clique."""

    def __init__(self, cliques: Sequence[Clique]) -> None:
        self.all = cliques or [()]
        self._holding: dict[int, set[int]] = defaultdict(set)
        """For each variable, the indices of the cliques that contain it."""
        for number, clique in enumerate(cliques):
            for variable in clique:
                self._holding[variable].add(number)
        self._bases: dict[FullBasis, list[FullBasis]] = {}

    def containing(self, variables: Sequence[int]) -> list[Clique]:
        """Return the cliques that contain all these variables. For no variables, return the first clique alone."""
        return [self.all[number] for number in self._numbers_containing(variables)]

    def homes(self, variables: Sequence[int]) -> list[Clique]:
        """Return the cliques in which a constraint is localized: the first that fits, or all if it has one variable."""
        return [self.all[number] for number in self._numbers_of_homes(variables)]

    def _numbers_containing(self, variables: Sequence[int]) -> list[int]:
        if not variables:
            return [0]
        # An intersection takes as long as its smaller set, so the rarest variable comes first.
        return sorted(set.intersection(*sorted(map(self._holding.__getitem__, variables), key=len)))

    def _numbers_of_homes(self, variables: Sequence[int]) -> list[int]:
        if len(variables) == 1:
            return sorted(self._holding[variables[0]])
        return self._numbers_containing(variables)[:1]

    def at_homes(self, blocks: Iterable[HierarchyBlock], scopes: Sequence[Clique]) -> list[HierarchyBlock]:
        """Restrict each constraint's block to the `homes` of its scope, which is the set of its variables."""
        homes_of = {scope: self._numbers_of_homes(scope) for scope in dict.fromkeys(scopes)}
        parts: list[HierarchyBlock] = []
        for block, scope in zip(blocks, scopes):
            bases = self._on_each_clique(block.basis if isinstance(block, LMI) else block.shifts)
            for home in homes_of[scope]:
                if bases is None:
                    parts += restrict(block, self.all[home])
                elif isinstance(block, LMI):
                    parts.append(LMI(block.origin, block.factors, bases[home]))
                else:
                    parts.append(Equations(block.origin, block.factors, block.equation, bases[home]))
        return parts

    def split(self, moments: Iterable[LMI]) -> list[Block]:
        """Split moment matrices into their principal submatrices that each lie in one clique."""
        full_parts: list[Block] = []
        listed_parts: list[LMI] = []
        for block in moments:
            if bases := self._on_each_clique(block.basis):
                full_parts += [LMI(block.origin, block.factors, basis) for basis in bases]
            else:
                listed_parts += self._parts_in_cliques_met(block)
        # The cliques overlap, so one part of a sparse basis may lie inside another.
        return [*full_parts, *maximal_blocks(listed_parts)]

    def _on_each_clique(self, basis: Basis) -> list[FullBasis] | None:
        """Restrict a full basis on all the variables to each clique, for many blocks to share. Any other gives None."""
        if not isinstance(basis, FullBasis) or len(basis.variables) != len(self._holding):
            return None
        if isinstance(basis, WordShifts):
            # They belong to one equation, which needs them in one clique.
            return None
        kind = basis.on(())
        if kind not in self._bases:
            self._bases[kind] = list(map(basis.on, self.all))
        return self._bases[kind]

    def _parts_in_cliques_met(self, block: LMI) -> list[LMI]:
        met: list[Clique] = []
        for monomial in block.basis:
            if monomial:
                met += self.containing(monomial)
        parts: list[LMI] = []
        # With no clique met, the constant is all that can be left.
        for clique in dict.fromkeys(met) or [()]:
            parts += [part for part in restrict(block, clique) if isinstance(part, LMI)]
        return parts


def maximal_blocks(moments: Sequence[LMI]) -> list[LMI]:
    """Return the moment matrices that are not principal submatrices of others, which would imply them."""
    bases = [frozenset(block.basis) for block in moments]
    return [moments[place] for place in maximal_sets(bases)]
