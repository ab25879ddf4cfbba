"""The dense moment relaxation of Lasserre (2001), from which the hierarchy passes start."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from popc.ir.algebra.basis import FullBasis
from popc.ir.algebra.word_bases import WordBasis, WordShifts
from popc.ir.algebra.words import Algebra
from popc.ir.blocks import LMI, Equations, matrix_block
from popc.ir.errors import PopcError
from popc.ir.model import Model
from popc.ir.relaxation import MomentIR
from popc.passes.proof.conditions import (
    HierarchyBlock,
    bound_conditions,
    conditions,
    integrality_conditions,
    multiplier_degree,
)

BYTES_PER_MATRIX_MONOMIAL = 200
"""The rough memory for a monomial in the basis of a matrix constraint, the only basis that is listed at once."""


def lowest_order(model: Model) -> int:
    """Return the least order d whose moments, which have degree up to 2d, include every term of the problem."""
    return max(1, (model.degree + 1) // 2)


def require_order(model: Model, order: int) -> None:
    lowest = lowest_order(model)
    if order < lowest:
        raise PopcError(f"order {order} is too low for degree {model.degree}: the lowest order is {lowest}")


def lasserre(ir: MomentIR, order: int) -> MomentIR:
    """Add one moment matrix, and for each constraint or bound a localizing matrix or equations, all on full bases.

    A constraint of degree above twice the order is only linearized.
    """
    ir.limits.check("degree", 2 * order, "the order asks for moments of degree {}")
    if ir.algebra:
        return replace(ir, order=order).adding(_blocks_in_words(ir.model, ir.algebra, order))
    variables = tuple(range(len(ir.model.variables)))
    blocks: list[HierarchyBlock] = [LMI("moment", (), FullBasis(variables, order, ir.quotient.variables))]
    integrality = integrality_conditions(ir.model, 2 * order)
    localizer = Localizer(variables, order, ir)
    for condition in (*conditions(ir.model), *bound_conditions(ir.model), *integrality):
        degree = multiplier_degree(condition)
        blocks.append(condition if degree > 2 * order else localizer.block(condition, degree))
    return replace(ir, order=order).adding(blocks)


def _blocks_in_words(model: Model, algebra: Algebra, order: int) -> Iterator[HierarchyBlock]:
    """Yield the blocks on words: for operators by Pironio, Navascués and Acín (2010), and for complex variables by Josz
    and Molzahn (2018).
    """
    letters = algebra.active_letters
    bases = [WordBasis(letters, degree, algebra=algebra) for degree in range(order + 1)]
    yield LMI("moment", (), bases[order])
    for condition in (*conditions(model), *bound_conditions(model)):
        spare_degree = 2 * order - algebra.degree_of(condition.multiplier())
        if spare_degree < 0:
            yield condition
        elif isinstance(condition, Equations):
            shifts = WordShifts(letters, 2 * order, algebra=algebra, equation=condition.equation)
            yield replace(condition, shifts=shifts)
        else:
            yield replace(condition, basis=bases[spare_degree // 2])


def localize(condition: HierarchyBlock, variables: tuple[int, ...], order: int, ir: MomentIR) -> HierarchyBlock:
    """Return the block of a constraint at an order d, on the monomials in some variables.

    For g >= 0 it is the matrix L(g x^a x^b) with |a|, |b| <= (2d - deg g) / 2. For h = 0 it is the equations L(h
    x^a) = 0 with |a| <= 2d - deg h.
    """
    return Localizer(variables, order, ir).block(condition, multiplier_degree(condition))


class Localizer:
    """Localizes many constraints on the same variables at the same order, so that their blocks share their bases."""

    def __init__(self, variables: tuple[int, ...], order: int, ir: MomentIR) -> None:
        self._variables = variables
        self._order = order
        self._ir = ir
        self._bases: dict[int, FullBasis] = {}

    def block(self, condition: HierarchyBlock, degree: int) -> HierarchyBlock:
        """Return the same block as `localize`, for a constraint whose degree is known already."""
        spare_degree = 2 * self._order - degree
        if isinstance(condition, Equations):
            return Equations(condition.origin, condition.factors, condition.equation, self._basis(spare_degree))
        basis = self._basis(spare_degree // 2)
        if condition.matrix is None:
            return LMI(condition.origin, condition.factors, basis)
        self._ir.limits.check_memory(BYTES_PER_MATRIX_MONOMIAL * basis.count, "the basis of a matrix constraint")
        return matrix_block(condition.origin, condition.matrix, basis)

    def _basis(self, degree: int) -> FullBasis:
        if degree not in self._bases:
            self._bases[degree] = FullBasis(self._variables, degree, self._ir.quotient.variables)
        return self._bases[degree]
