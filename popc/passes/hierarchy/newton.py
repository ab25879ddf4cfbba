from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from popc.backends.hull import inside_hull
from popc.ir.arrays import spans
from popc.ir.basis import FullBasis, variables_of
from popc.ir.blocks import LMI, Block
from popc.ir.errors import PopcError
from popc.ir.monomials import MonomialList
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.lasserre import keep


@register_pass
@dataclass(frozen=True)
class Newton(HierarchyPass):
    """Keeps the basis to half the Newton polytope of the objective and the constant; for unconstrained problems."""

    name = "newton"

    def apply(self, ir: MomentIR) -> MomentIR:
        if not unconstrained(ir):
            raise PopcError(
                "newton applies only to problems with no constraints and no bounds; "
                "write prune instead, which reduces the basis of any problem"
            )
        by_first: dict[int, list[Monomial]] = defaultdict(list)
        for monomial in ir.cost.terms:
            if monomial:
                by_first[monomial[0]].append(monomial)
        matrices, equations, others = ir.hierarchy()
        return ir.with_blocks([*(p for b in matrices for p in _reduced(b, by_first, ir)), *equations, *others])


def unconstrained(ir: MomentIR) -> bool:
    model = ir.model
    return not (
        model.constraints or model.matrices or any(v.lower is not None or v.upper is not None for v in model.variables)
    )


def _reduced(block: LMI, by_first: dict[int, list[Monomial]], ir: MomentIR) -> Iterable[Block]:
    """Exponents are nonnegative, so only the terms in a block's own variables bear on its basis."""
    variables = variables_of(block.basis)
    local = {variable: k for k, variable in enumerate(variables)}
    terms = [m for v in variables for m in by_first.get(v, ()) if all(u in local for u in m)]
    support = tuple(sorted(tuple(local[v] for v in m) for m in terms))
    degree = min(ir.order or 0, max(map(len, support), default=0) // 2)
    candidates = FullBasis(variables, degree)
    if sum(len(m) == 2 * degree and m[0] == m[-1] for m in support) == len(variables) and degree == ir.order:
        return [block]
    ir.limits.check_memory(
        candidates.count * (100 + 50 * degree) + 8 * len(variables) * (len(variables) + len(support)),
        "the Newton polytope",
    )
    inside = [tuple([variables[k] for k in m]) for m in half_polytope(support, len(variables), degree)]
    return (
        [replace(block, basis=tuple(inside))]
        if isinstance(block.basis, FullBasis)
        else keep(block, set(inside).__contains__)
    )


@lru_cache(maxsize=256)
def half_polytope(support: tuple[Monomial, ...], variables: int, degree: int) -> tuple[Monomial, ...]:
    """The monomials a, up to a degree, with 2a in the convex hull of the support and the constant."""
    if not support:
        return ((),)
    vertices = MonomialList([(), *support]).exponents(variables)
    highest = vertices.max(axis=0).toarray().ravel() // 2
    found: list[Monomial] = [()]
    level = np.zeros((1, 0), dtype=np.int32)
    for length in range(1, degree + 1):
        last = level[:, -1] if length > 1 else np.zeros(1, dtype=np.int32)
        parent, step = spans(variables - last)
        level = np.column_stack((level[parent], (last[parent] + step).astype(np.int32)))
        level = level[(level == level[:, -1:]).sum(axis=1) <= highest[level[:, -1]]]
        doubled = np.full(level.size, 2.0), level.ravel(), length * np.arange(len(level) + 1)
        points = sparse.csr_array(doubled, (len(level), variables))
        found += map(tuple, level[inside_hull(vertices, points)].tolist())
    return tuple(found)
