"""The invariants of the moment IR."""

from __future__ import annotations

from collections.abc import Iterator

from flint import fmpq

from popc.ir.basis import FullBasis
from popc.ir.blocks import GMC, LMI, Block, Dominance, Equations, Polytope, Products
from popc.ir.circuit import barycentric
from popc.ir.errors import PopcError
from popc.ir.polynomial import Polynomial
from popc.ir.propagation import implied_bounds, one_sided
from popc.ir.relaxation import MomentIR


def verify_ir(ir: MomentIR) -> None:
    """Raise unless every block is well formed and is evidently true at each feasible point."""
    model, count = ir.model, len(ir.model.variables) + len(ir.auxiliary)
    known = {p.normalized() for p in one_sided(model)}
    box = implied_bounds(model).box
    box.lower += [fmpq(1)] * len(ir.auxiliary)
    box.upper += [fmpq(1)] * len(ir.auxiliary)
    copies = dict.fromkeys(range(len(model.variables), count), Polynomial.constant(1))

    def nonnegative(factor: Polynomial) -> bool:
        factor = factor.substitute(copies) if copies else factor
        return factor.normalized() in known or box.supremum(-factor) <= 0

    def faults(block: Block) -> Iterator[str]:
        if isinstance(block, Dominance):
            yield from faults(block.lmi)
            return
        if not block.size:
            yield "is empty"
        factors = {f for p in block.products for f in p} if isinstance(block, Products) else block.factors
        for factor in (*factors, *(block.outer if isinstance(block, GMC) else ())):
            if max(factor.variables, default=0) >= max(count, 1):
                yield "has a factor in an unknown variable"
            elif not nonnegative(factor):
                yield f"has the factor {factor.format(ir.name)}, which is not known to be nonnegative"
        if isinstance(block, LMI | Equations):
            basis = block.basis if isinstance(block, LMI) else block.shifts
            for monomial in [basis.variables] if isinstance(basis, FullBasis) else basis:
                if list(monomial) != sorted(monomial) or not all(0 <= v < count for v in monomial):
                    yield f"has {monomial} in its basis, which is not a sorted tuple of variables"
        if isinstance(block, LMI) and block.matrix is not None:
            if len(block.components) != block.size:
                yield "needs a component for each member of its basis"
            if block.origin != "decision" and block.matrix not in [m.matrix for m in model.matrices]:
                yield "has a matrix that is not one of the problem's"
        stated = block.origin != "decision"
        if isinstance(block, Equations) and stated and not all(map(nonnegative, (block.equation, -block.equation))):
            yield f"has the equation {block.equation.format(ir.name)}, which is not known to hold"
        if isinstance(block, GMC):
            weights = barycentric(block.inner, [next(iter(term.terms)) for term in block.outer])
            if weights != list(block.weights):
                yield "is not a circuit with its weights"
        if isinstance(block, Polytope):
            low, high = box.range(block.generator)
            if low < block.lower or high > block.upper:
                yield "does not cover the range of its generator"

    for number, block in enumerate(ir.blocks):
        if not isinstance(block, Block):
            raise PopcError(f"block {number} of the relaxation is a {type(block).__name__}, which is no kind of block")
        for fault in faults(block):
            raise PopcError(f"block {number} of the relaxation, from {block.origin}, {fault}")
