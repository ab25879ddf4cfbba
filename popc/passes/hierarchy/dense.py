"""The pass `dense`: the moment-SOS hierarchy of Lasserre (2001) and Parrilo (2003), with no use of sparsity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

from popc.ir.algebra.basis import variables_of
from popc.ir.blocks import LMI, Block
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.hierarchy.word_families import linked_words, words_of
from popc.passes.options import option
from popc.passes.proposals import Profile, Proposal, Proposals

ORDERS = 3
"""`auto` tries at most so many orders. Past these the solvers lose more digits than the order gains."""


@register_pass
@dataclass(frozen=True)
class Dense(HierarchyPass):
    """Lasserre's relaxation as it is."""

    name = "dense"
    survives_elimination = True
    known_as: ClassVar = {"lasserre": "dense", "putinar": "dense", "moment-sos": "dense"}
    survives_translation = True
    takes_words = True
    words: str = option("", "for operators, further words of the basis: A*B gives the level 1+AB", has_names=True)
    linked: int = option(0, "for operators, add the words up to this degree whose letters share terms", least=0)

    @property
    def needs_lowest_order(self) -> bool:
        return not (self.words or self.linked)

    @classmethod
    def proposals(cls, profile: Profile) -> Proposals:
        """Propose it for a sparse problem too: small cliques may stay weak at every order where one block is exact."""
        if len(profile.cliques) > 1:
            orders = range(max(2, profile.lowest_order), profile.lowest_order + ORDERS)
            yield [Proposal(cls.name, k, profile.of_hierarchy(k), takes_extras=True) for k in orders]

    def apply(self, ir: MomentIR) -> MomentIR:
        if not (self.words or self.linked):
            return ir
        named = words_of(self.words, ir.model) if self.words else []
        return ir.with_blocks(self._extended(block, named, ir) for block in ir.blocks)

    def _extended(self, block: Block, named: list[Monomial], ir: MomentIR) -> Block:
        """Add to a moment matrix the further words that are in its letters."""
        if not isinstance(block, LMI) or block.origin != "moment":
            return block
        letters = variables_of(block.basis)
        linked = linked_words(ir.model, letters, self.linked) if self.linked else []
        members = (*block.basis, *filter(set(letters).issuperset, named), *linked)
        return replace(block, basis=tuple(dict.fromkeys(members)))
