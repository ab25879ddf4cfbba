"""Restricting a relaxation to the moments that a group of the problem's symmetries leaves as they are."""

from __future__ import annotations

from dataclasses import replace

from popc.ir.algebra.monomial_orbits import MonomialOrbits
from popc.ir.algebra.permutations import PermutationGroup
from popc.ir.algebra.word_orbits import WordOrbits
from popc.ir.proof.propagation import implied_bounds
from popc.ir.proof.symmetry import Invariance, InvariantMoments, symmetry_step
from popc.ir.relaxation import MomentIR


def with_invariant_moments(ir: MomentIR, invariance: Invariance, group: PermutationGroup, order: int) -> MomentIR:
    """Test each generator exactly, and return the IR with one moment for each orbit of monomials.

    The proof's step for the group forgets whatever is not symmetric. So the implied bounds, on which blocks and lemmas
    may rest, are derived again after it.
    """
    for generator in group.generators:
        if broken := invariance.broken_by(generator):
            raise AssertionError(f"an automorphism of the problem's graph changes {broken}")
    lemmas = (symmetry_step(group), *implied_bounds(ir.model).steps, *ir.lemmas)
    orbits = WordOrbits(ir.algebra, group) if ir.algebra else MonomialOrbits(group, order)
    return replace(ir, symmetry=InvariantMoments(orbits, ir.cost, order), lemmas=lemmas)
