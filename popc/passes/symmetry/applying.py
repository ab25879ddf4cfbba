"""The pass `symmetry`, which restricts a relaxation to invariant moments (Riener et al., 2013)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from popc.ir.errors import PopcError
from popc.ir.proof.symmetry import Invariance
from popc.ir.proof.word_symmetry import invariance_of
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.hierarchy.parts import require_listable
from popc.passes.hierarchy.real_blocks import in_real_blocks
from popc.passes.options import option
from popc.passes.proof.invariant import with_invariant_moments
from popc.passes.symmetry.detection import FoundGroup
from popc.passes.symmetry.generators import given_symmetries
from popc.passes.symmetry.reduction import reduced_blocks
from popc.passes.symmetry.words import symmetries_of

BYTES_PER_MONOMIAL = 4000
"""The rough memory for a member of a basis, with its images and its places in the orbits of stabilizers."""


def require_no_cones(ir: MomentIR) -> None:
    if "square" in ir.auxiliary:
        raise PopcError("the pass symmetry does not apply to the cones of the pass convex; leave one of them out")


@register_pass
@dataclass(frozen=True)
class Symmetry(HierarchyPass):
    """Finds the permutations and changes of sign that leave the problem as it is, and splits the blocks by them.

    The mean of a solution's images is a solution too, so one moment for each orbit of monomials is enough. Each block
    then falls into one small block for each irreducible representation. The pass runs last, wherever it stands.
    """

    name = "symmetry"
    known_as: ClassVar = {"wedderburn": "symmetry", "isotypic": "symmetry"}
    survives_translation = True
    takes_words = True
    stage = 2
    generators: str = option("", "use only these symmetries, in cycles such as (x y)(u -v)+(x -x)", has_names=True)

    def apply(self, ir: MomentIR) -> MomentIR:
        if ir.symmetry:
            return ir
        require_no_cones(ir)
        invariance = invariance_of(ir.model)
        found = given_symmetries(self.generators, invariance) if self.generators else symmetries_of(invariance)
        return reduced_by(ir, invariance, found) if found.group else ir


def reduced_by(ir: MomentIR, invariance: Invariance, found: FoundGroup) -> MomentIR:
    """Return the relaxation with one moment for each orbit, and with its blocks split by the group."""
    matrices, equations, _ = ir.hierarchy()
    require_listable(ir, [*matrices, *equations], BYTES_PER_MONOMIAL)
    ir = with_invariant_moments(ir, invariance, *found)
    if ir.algebra:
        ir = in_real_blocks(ir, may_halve=False)
    return ir.with_blocks(reduced_blocks(ir))
