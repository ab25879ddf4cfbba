"""Restriction of a moment or localizing block to some of its monomials. Any such restriction is a valid block."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from popc.ir.algebra.basis import FullBasis
from popc.ir.algebra.words import SLOT
from popc.ir.blocks import LMI, Block, Equations
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR
from popc.passes.proof.conditions import HierarchyBlock


def restrict(block: HierarchyBlock, variables: tuple[int, ...]) -> Sequence[HierarchyBlock]:
    """Return the part of a block whose monomials are in the sorted `variables`, if any. A full basis stays full."""
    basis = block.basis if isinstance(block, LMI) else block.shifts
    if not isinstance(basis, FullBasis):
        return keep(block, {*variables, SLOT}.issuperset)
    # A basis on the variables 0 .. n - 1 holds any clique of them. To search it for each would take quadratic time.
    last = basis.variables[-1] if basis.variables else -1
    has_no_gaps = last == len(basis.variables) - 1
    holds_all = has_no_gaps and max(variables, default=0) <= last
    if not holds_all:
        allowed = set(variables)
        variables = tuple([variable for variable in basis.variables if variable in allowed])
    part = basis.on(variables)
    if isinstance(block, LMI):
        return [LMI(block.origin, block.factors, part)]
    return [replace(block, shifts=part)]


def keep(block: HierarchyBlock, is_wanted: Callable[[Monomial], bool]) -> Sequence[HierarchyBlock]:
    """Return the part of a block on the wanted monomials, as a list that is empty if there is none."""
    if isinstance(block, Equations):
        shifts = tuple(filter(is_wanted, block.shifts))
        return [replace(block, shifts=shifts)] if shifts else []
    places = [place for place, monomial in enumerate(block.basis) if is_wanted(monomial)]
    return block.parts([places])


def of_origin(origin: str, matrices: Iterable[LMI]) -> list[LMI]:
    """Select the `moment` or the `localizing` matrices."""
    return [block for block in matrices if block.origin == origin]


def require_listable(ir: MomentIR, blocks: Iterable[Block], bytes_each: int) -> None:
    """Refuse to list bases that would not fit in the memory, at so many bytes for each monomial."""
    monomial_count = sum(block.size for block in blocks)
    ir.limits.check_memory(bytes_each * monomial_count, "listing the monomial bases")
