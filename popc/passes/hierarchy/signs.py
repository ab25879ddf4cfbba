"""The pass `signs`: block diagonalization by sign symmetry (Löfberg, 2009)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from popc.ir.algebra.phase_symmetry import PhaseSymmetry
from popc.ir.algebra.sign_symmetry import SignSymmetry
from popc.ir.blocks import LMI, Block, Equations
from popc.ir.model import Model
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.hierarchy.parts import keep, require_listable
from popc.passes.proof.conditions import (
    HierarchyBlock,
    bound_conditions,
    conditions,
    expectation_support,
    multiplier_support,
)
from popc.passes.proof.powers import power_support

BYTES_PER_MONOMIAL = 1000
"""The rough memory for a listed member of a basis, with its character."""


@register_pass
@dataclass(frozen=True)
class Signs(HierarchyPass):
    """Splits the blocks by the changes of sign that leave the problem as it is. The bound stays the same.

    Averaged over those changes, a solution has L(x^a) = 0 unless x^a is invariant. So an entry L(g x^a x^b) is 0 unless
    a and b have the same character, and an equation L(h x^a) = 0 says nothing unless x^a is invariant. Complex
    variables may change by any phase, and the pass is then implied.
    """

    name = "signs"
    survives_elimination = True
    takes_words = True

    def apply(self, ir: MomentIR) -> MomentIR:
        matrices, equations, others = ir.hierarchy()
        hierarchy: list[HierarchyBlock] = [*matrices, *equations]
        require_listable(ir, hierarchy, BYTES_PER_MONOMIAL)
        symmetry = phase_symmetry_of(ir.model) if ir.algebra else SignSymmetry(_invariant_monomials(ir, hierarchy))
        blocks: list[Block] = []
        for matrix in matrices:
            blocks += _split_by_character(matrix, symmetry)
        for equation in equations:
            blocks += _invariant_rows(equation, symmetry)
        return ir.with_blocks([*blocks, *others])


def phase_symmetry_of(model: Model) -> PhaseSymmetry:
    """Return the changes of phase and sign that keep a model in words. They may multiply an equation by a phase."""
    algebra = model.algebra
    assert algebra is not None
    words = [*model.objective.terms, *expectation_support(model)]
    for block in (*conditions(model), *bound_conditions(model)):
        support = multiplier_support(block)
        _, inverse = algebra.mirrored(support[0] if isinstance(block, Equations) else ())
        words += [inverse + word for word in support]
    return PhaseSymmetry(algebra, words)


def _invariant_rows(block: Equations, symmetry: SignSymmetry | PhaseSymmetry) -> Sequence[HierarchyBlock]:
    """Keep the rows whose monomials are invariant. All the terms of an equation have one character."""
    term = next(iter(block.equation.terms), ())
    return keep(block, lambda shift: not symmetry.character(shift + term))


def _invariant_monomials(ir: MomentIR, hierarchy: list[HierarchyBlock]) -> list[Monomial]:
    """Return the monomials that a sign symmetry of the problem must leave as they are."""
    monomials = [*ir.cost.terms, *power_support(ir)]
    for block in hierarchy:
        monomials += multiplier_support(block)
    # The rule b^2 = b does not survive a change of sign.
    monomials += [(variable,) for variable in ir.quotient.binary]
    return monomials


def _split_by_character(block: LMI, symmetry: SignSymmetry | PhaseSymmetry) -> list[LMI]:
    places_by_character: dict[Hashable, list[int]] = defaultdict(list)
    for place, monomial in enumerate(block.basis):
        places_by_character[symmetry.character(monomial)].append(place)
    return block.parts(places_by_character.values())
