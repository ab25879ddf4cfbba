"""The real form of the Hermitian blocks of a relaxation in words.

The passes see a Hermitian block as one on words b. Its real form is the block on the b and the i b, at twice the size.
Often a conjugation, which negates i and perhaps some letters, leaves the problem as it is. The real form then falls
into two equal blocks, and one is enough: that on whichever of b and i b the conjugation keeps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from popc.ir.algebra.sign_symmetry import SignSymmetry
from popc.ir.blocks import LMI, Block, Equations
from popc.ir.model import Model
from popc.ir.polynomial import Monomial, Polynomial
from popc.ir.proof.symmetry import scale_free
from popc.ir.relaxation import MomentIR
from popc.passes.proof.conditions import bound_conditions, conditions, expectation_conditions, multiplier_support

Multiples = Callable[[Monomial, Monomial], list[Monomial]]
"""Gives those of a word w and i w that are needed, where they multiply a polynomial with the second word as a term."""


def in_real_blocks(ir: MomentIR, *, may_halve: bool = True) -> MomentIR:
    """Return the relaxation with listed bases and real blocks, and without the equations that vanish or repeat.

    Halving singles out one conjugation, and so would hide the symmetries that exchange it with another.
    """
    multiples = _multiples(ir, may_halve=may_halve)
    known: set[Polynomial] = set()
    blocks: list[Block] = []
    for block in ir.blocks:
        if isinstance(block, Equations):
            shifts = tuple(_new_shifts(ir, block, multiples, known))
            blocks += [replace(block, shifts=shifts)] if shifts else []
        elif isinstance(block, LMI) and block.size > 1:
            blocks.append(replace(block, basis=tuple(each for word in block.basis for each in multiples(word, ()))))
        else:
            blocks.append(replace(block, basis=tuple(block.basis)) if isinstance(block, LMI) else block)
    return ir.with_blocks(blocks)


def _new_shifts(ir: MomentIR, block: Equations, multiples: Multiples, known: set[Polynomial]) -> Iterator[Monomial]:
    """Yield the shifts whose rows are not yet known, and add those rows. A row and its adjoint are often the same."""
    term = next(iter(block.equation.terms))
    for word in block.shifts:
        for shift in multiples(word, term):
            row = scale_free(ir.entry((), block.equation, shift))
            if row and row not in known:
                known |= {row, -row}
                yield shift


def _multiples(ir: MomentIR, *, may_halve: bool) -> Multiples:
    assert ir.algebra is not None
    unit = ir.algebra.unit
    if unit is None:
        return lambda word, _: [word]
    is_negated = conjugation_of(ir.model) if may_halve else None
    if is_negated is None:
        return lambda word, _: [word, (*word, unit)]
    return lambda word, term: [(*word, unit) if is_negated(word + term) else word]


def conjugation_of(model: Model) -> Callable[[Monomial], bool] | None:
    """Find a conjugation that keeps the model, and return the test of whether it negates a word. None if there is none.

    It may negate an equation or a rule as a whole.
    """
    algebra = model.algebra
    if algebra is None or algebra.unit is None:
        return None
    kept = [*model.objective.terms, *enumerate(algebra.adjoints)]
    kept += [rule.left + rule.right for rule in algebra.all_rules if rule.sign]
    for block in (*conditions(model), *bound_conditions(model), *expectation_conditions(model)):
        support = multiplier_support(block)
        kept += [support[0] + word for word in support] if isinstance(block, Equations) else support
    signs = SignSymmetry(kept)
    flipped = min(signs.character((algebra.unit,)), default=None)
    return None if flipped is None else lambda word: flipped in signs.character(word)
