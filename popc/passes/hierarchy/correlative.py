"""The pass `correlative`: correlative sparsity, after Waki, Kim, Kojima and Muramatsu (2006)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from popc.ir.algebra.words import Algebra
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.chordal_cover import covering_cliques
from popc.passes.hierarchy.cliques import Cliques
from popc.passes.hierarchy.parts import of_origin
from popc.passes.options import option
from popc.passes.proof.conditions import HierarchyBlock, expectation_support, multiplier_variables
from popc.passes.proof.powers import power_scopes
from popc.passes.proposals import PRODUCTS, Profile, Proposal, Proposals


@register_pass
@dataclass(frozen=True)
class Correlative(HierarchyPass):
    """Blocks for each clique of a chordal extension of the variable graph.

    Two variables are joined when they share a term of the objective, a constraint, or a real power.
    """

    name = "correlative"
    survives_elimination = True
    splits_into_cliques = True
    known_as: ClassVar = {"cs-tssos": "correlative,tssos", "sparsepop": "correlative"}
    survives_translation = True
    takes_words = True
    rule: str = option("degree", "the greedy rule of the chordal extension", "degree", "fill")
    merge: bool = option(False, "merge cliques that overlap in most of their variables")

    @classmethod
    def proposals(cls, profile: Profile) -> Proposals:
        """Propose order 1 on a quadratic problem with linear constraints, which the extras multiply in each clique."""
        if profile.degree == 2 and profile.linear_constraints and profile.affords_linear_rows():
            yield [Proposal(cls.name, 1, PRODUCTS, takes_extras=True)]

    def apply(self, ir: MomentIR) -> MomentIR:
        matrices, equations, others = ir.hierarchy()
        conditions: list[HierarchyBlock] = [*of_origin("localizing", matrices), *equations]
        scopes = [multiplier_variables(block) for block in conditions]
        if ir.algebra:
            scopes = [_letters_of(ir.algebra, scope) for scope in scopes]
        cliques = self._cliques(ir, scopes)
        moments = cliques.split(of_origin("moment", matrices))
        localizing = cliques.at_homes(conditions, scopes)
        return ir.with_blocks([*moments, *localizing, *others])

    def _cliques(self, ir: MomentIR, scopes: list[tuple[int, ...]]) -> Cliques:
        # Minimum degree may add edges to a graph that is chordal already, and `perfect` differs only in adding none.
        rule = "perfect" if self.rule == "degree" else self.rule
        joined = [*ir.cost.terms, *dict.fromkeys(scopes), *power_scopes(ir.model)]
        algebra = ir.algebra
        if algebra is None:
            return Cliques(covering_cliques(len(ir.model.variables), joined, rule, self.merge))
        joined += [*expectation_support(ir.model), *((letter,) for letter in algebra.active_letters)]
        closed = [
            sorted({each for x in _letters_of(algebra, word) for each in algebra.companions(x)}) for word in joined
        ]
        cliques = covering_cliques(len(ir.model.variables), closed, rule, self.merge)
        return Cliques([clique for clique in cliques if algebra.generators(clique)])


def _letters_of(algebra: Algebra, word: Sequence[int]) -> tuple[int, ...]:
    """Return the distinct letters of a word, with z in the place of conj(z), and without the imaginary unit."""
    return algebra.generators(sorted({min(letter, algebra.adjoints[letter]) for letter in word}))
