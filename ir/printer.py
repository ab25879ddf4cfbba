"""The moment IR as text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice

from popc.ir.basis import Basis, FullBasis, size_of
from popc.ir.blocks import GMC, LMI, Block, Dominance, Equations, Factors, Products
from popc.ir.polynomial import format_monomial
from popc.ir.relaxation import MomentIR

LONGEST_LIST = 200


def format_ir(ir: MomentIR) -> str:
    lines = [f"minimize L({ir.cost.format(ir.name)})"]
    for block in ir.blocks:
        head, *rows = _describe(block, ir)
        lines += [f"  {block.cone} {block.size} from {block.origin}: {head}".rstrip(), *(f"    {row}" for row in rows)]
    return "\n".join(lines)


def _abridged(items: Iterable[str], count: int) -> str:
    return ", ".join([*islice(items, LONGEST_LIST), *([f"... {count:,} in all"] if count > LONGEST_LIST else [])])


def _describe(block: Block, ir: MomentIR) -> Iterator[str]:
    def product(factors: Factors) -> str:
        return "".join(f"({factor.format(ir.name)}) * " for factor in factors)

    def listed(basis: Basis) -> str:
        if isinstance(basis, FullBasis) and basis.count > LONGEST_LIST:
            return f"[degree <= {basis.degree} in {_abridged(map(ir.name, basis.variables), len(basis.variables))}]"
        return f"[{_abridged((format_monomial(m, ir.name) for m in basis), size_of(basis))}]"

    if isinstance(block, LMI) and block.matrix is not None:
        matrix = ", ".join(f"[{', '.join(entry.format(ir.name) for entry in row)}]" for row in block.matrix)
        yield f"{product(block.factors)}[{matrix}] at rows {list(block.components)} * {listed(block.basis)}^2"
    elif isinstance(block, LMI):
        yield f"{product(block.factors)}{listed(block.basis)}^2"
    elif isinstance(block, Equations):
        yield f"{product((*block.factors, block.equation))}{listed(block.shifts)} = 0"
    elif isinstance(block, GMC):
        *outer, inner = (row.format(ir.name) for row in block.rows())
        yield f"|L({inner})| <= " + " * ".join(f"L({term})^({weight})" for term, weight in zip(outer, block.weights))
    elif isinstance(block, Dominance):
        yield f"diagonal dominance in {next(_describe(block.lmi, ir))}"
    elif isinstance(block, Products):
        yield ""
        yield from (f"L({row.format(ir.name)}) >= 0" for row in block.rows())
    else:
        yield (
            f"{product(block.factors)}powers of {format_monomial(block.generator, ir.name)} up to {block.degree}, "
            f"in a polytope over {block.intervals} parts of [{block.lower}, {block.upper}]"
        )
