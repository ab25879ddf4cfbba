"""Lasserre's relaxation, from which the hierarchy passes start, and the plain linearization that stands in for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from popc.ir.basis import FullBasis
from popc.ir.blocks import LMI, Block, Equations, matrix_block
from popc.ir.errors import PopcError
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial
from popc.ir.relaxation import MomentIR


def lowest_order(model: Model) -> int:
    return max(1, (model.degree + 1) // 2)


def conditions(model: Model) -> Iterator[Block]:
    """Each constraint and each variable's bounds, as the block of order zero: just linearized."""
    for constraint in model.constraints:
        if constraint.polynomial and constraint.kind == "equation":
            yield Equations("localizing", (), constraint.polynomial, ((),))
        elif constraint.polynomial:
            yield LMI("localizing", (constraint.polynomial,), ((),))
    for matrix in model.matrices:
        yield matrix_block("localizing", matrix.matrix, FullBasis((), 0))


def bound_conditions(model: Model) -> Iterator[Block]:
    for number, variable in enumerate(model.variables):
        if variable.lower is None and variable.upper is None:
            continue
        x = Polynomial.monomial((number,))
        sides = [
            x * sign - bound * sign for sign, bound in ((1, variable.lower), (-1, variable.upper)) if bound is not None
        ]
        if variable.lower == variable.upper:
            yield Equations("localizing", (), sides[0], ((),))
        elif variable.kind == "real":
            yield LMI("localizing", tuple(sides), ((),))


def multiplier_polynomials(block: Block) -> list[Polynomial]:
    """The polynomials that multiply the monomials of a localizing matrix or of a set of equations."""
    if isinstance(block, Equations):
        return [block.multiplier()]
    assert isinstance(block, LMI)
    rows = range(len(block.matrix or (0,)))
    return [block.multiplier(r, c) for r in rows for c in rows if c <= r]


def multiplier_variables(block: Block) -> tuple[int, ...]:
    return tuple(sorted({v for p in multiplier_polynomials(block) for v in p.variables}))


def multiplier_degree(block: Block) -> int:
    return max(p.degree for p in multiplier_polynomials(block))


def localize(condition: Block, variables: tuple[int, ...], order: int, ir: MomentIR) -> Block:
    """The block of a condition at an order: it reaches the moments of degree up to twice the order."""
    room, discrete = 2 * order - multiplier_degree(condition), ir.quotient.variables
    if isinstance(condition, Equations):
        return replace(condition, shifts=FullBasis(variables, room, discrete))
    assert isinstance(condition, LMI)
    basis = FullBasis(variables, room // 2, discrete)
    if condition.matrix is None:
        return LMI(condition.origin, condition.factors, basis)
    ir.limits.check_memory(200 * basis.count, "the basis of a matrix constraint")
    return matrix_block(condition.origin, condition.matrix, basis)


def lasserre(ir: MomentIR, order: int) -> MomentIR:
    """One moment matrix, and for each condition a localizing matrix or equations, all on full bases."""
    model, variables = ir.model, tuple(range(len(ir.model.variables)))
    ir.limits.check("degree", 2 * order, "the order asks for moments of degree {}")
    moment = LMI("moment", (), FullBasis(variables, order, ir.quotient.variables))
    localizing = [
        block if multiplier_degree(block) > 2 * order else localize(block, variables, order, ir)
        for block in (*conditions(model), *bound_conditions(model))
    ]
    return replace(ir, order=order).adding((moment, *localizing))


def require_order(model: Model, order: int) -> None:
    if order < lowest_order(model):
        raise PopcError(
            f"order {order} is too low for degree {model.degree}: the lowest order is {lowest_order(model)}"
        )


def restrict(block: Block, variables: tuple[int, ...]) -> Iterable[Block]:
    """The part of a block whose monomials lie in the sorted `variables`, if there is one."""
    assert isinstance(block, LMI | Equations)
    basis, allowed = block.basis if isinstance(block, LMI) else block.shifts, set(variables)
    if not isinstance(basis, FullBasis):
        return keep(block, allowed.issuperset)
    # A basis on the variables 0 .. n - 1 holds any clique, and need not be searched.
    if basis.variables and not basis.variables[-1] == len(basis.variables) - 1 >= max(variables, default=0):
        variables = tuple(v for v in basis.variables if v in allowed)
    part = FullBasis(variables if basis.variables else (), basis.degree, basis.discrete)
    return [LMI(block.origin, block.factors, part) if isinstance(block, LMI) else replace(block, shifts=part)]


def keep(block: Block, wanted: Callable[[tuple[int, ...]], bool]) -> Iterable[Block]:
    """The part of a block on the wanted monomials, if there is one."""
    if isinstance(block, Equations):
        shifts = tuple(filter(wanted, block.shifts))
        return [replace(block, shifts=shifts)] if shifts else []
    assert isinstance(block, LMI)
    return block.parts([[k for k, monomial in enumerate(block.basis) if wanted(monomial)]])


def require_listable(ir: MomentIR, blocks: Iterable[Block], bytes_each: int = 1000) -> None:
    """Refuse to list bases that would not fit in the memory."""
    ir.limits.check_memory(bytes_each * sum(block.size for block in blocks), "listing the monomial bases")
