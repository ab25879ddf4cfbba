from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from popc.ir.arrays import spans
from popc.ir.basis import FullBasis, variables_of
from popc.ir.blocks import LMI, Block
from popc.ir.errors import PopcError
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
    ir.limits.check_memory(candidates.count * (100 + 16 * len(variables)), "the Newton polytope")
    inside = [tuple([variables[k] for k in m]) for m in half_polytope(support, len(variables), degree)]
    return (
        [replace(block, basis=tuple(inside))]
        if isinstance(block.basis, FullBasis)
        else keep(block, set(inside).__contains__)
    )


@lru_cache(maxsize=256)
def half_polytope(support: tuple[Monomial, ...], variables: int, degree: int) -> tuple[Monomial, ...]:
    """The monomials a, up to a degree, with 2a in the convex hull of the support and the constant."""
    vertices = np.zeros((len(support) + 1, variables))
    np.add.at(vertices, (spans([len(m) for m in support])[0], np.array([v for m in support for v in m], int)), 1)
    highest = (vertices.max(axis=0) // 2).astype(int)
    points = np.zeros((1, 0), dtype=np.int16)
    for k in range(variables):
        parent, exponent = spans(np.minimum(highest[k], degree - points.sum(axis=1)) + 1)
        points = np.column_stack((points[parent], exponent.astype(np.int16)))
    found = points[_inside(vertices, points)]
    found = found[np.lexsort((*-found.T[::-1], found.sum(axis=1)))]
    return tuple(tuple(np.repeat(np.arange(variables), row).tolist()) for row in found)


def _inside(vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which doubled points lie in the hull of the vertices.

    A linear program shoots a ray from the centre at one undecided point. The facet that it meets rules out every point
    beyond it, and the simplex of the centre and that facet's vertices rules in every point within it.
    """
    from popc.backends.adapters.highs import LinearProgram

    centre = vertices.mean(axis=0)
    spokes, targets = vertices - centre, 2.0 * points - centre
    inside = points.sum(axis=1) == 0
    size = len(centre)
    undecided = np.random.default_rng(0).permutation(np.flatnonzero(~inside))
    if not len(undecided):
        return inside
    program = LinearProgram(size + 1, box=1e3)
    program.add(sparse.csr_array(np.column_stack((np.ones(len(spokes)), -spokes))))
    # The facets that a sample finds rule out most points in one product, so that the loop runs on few.
    facets = np.zeros((size + 1, 0))
    for batch in np.split(undecided, [limit for limit in (300, 3000, 20_000) if limit < len(undecided)]):
        for group in np.array_split(facets, 1 + facets.shape[1] // 32, axis=1):
            batch = batch[(targets[batch] @ group[:-1] <= group[-1]).all(axis=1)]
        left = targets[batch]
        while len(batch):
            answer = program.solve(np.append(0, -left[0]))
            normal = answer.primal[1:]
            level = (spokes @ normal).max() + 1e-9 * np.abs(normal).sum()
            decided = left @ normal > level
            if decided[0]:
                facets = np.column_stack((facets, np.append(normal, level)))
            else:
                corners = spokes[answer.dual > 1e-12]
                weights = left @ np.linalg.pinv(corners)
                within = (weights > -1e-9).all(axis=1) & ~decided
                within[within] = np.abs(weights[within] @ corners - left[within]).max(axis=1) < 1e-9
                within[0] = True
                inside[batch[within]] = True
                decided |= within
            batch, left = batch[~decided], left[~decided]
    return inside
