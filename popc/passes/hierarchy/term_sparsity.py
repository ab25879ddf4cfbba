"""Term sparsity: the passes `tssos` and `chordal`, which differ only in how they complete a graph."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from popc.ir.arrays import components, groups
from popc.ir.blocks import LMI, Block
from popc.ir.graphs import chordal_cliques, graph_of, maximal_sets
from popc.ir.monomials import MonomialList
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, option, register_pass
from popc.passes.hierarchy.newton import Newton, unconstrained
from popc.passes.hierarchy.term_graph import Bases, Parts, among
from popc.passes.lasserre import multiplier_polynomials, require_listable


@dataclass(frozen=True)
class TermSparsity(HierarchyPass):
    """Start with S = the supports of the problem and the squares of the moment basis.

    In the block of multiplier g, join a and b where a + b + e is in S for an exponent e of g. Complete the graph, add
    the new a + b + e to S, and repeat.
    """

    k: int | str = option(1, "the sparse order: rounds of completion", "max", least=1)

    @abstractmethod
    def complete(self, size: int, i: np.ndarray, j: np.ndarray) -> Parts:
        """The blocks of the graph with the edges (i, j). A vertex with no edge and no loop is in none."""

    def apply(self, ir: MomentIR) -> MomentIR:
        if unconstrained(ir):
            ir = Newton().apply(ir)
        matrices, equations, others = ir.hierarchy()
        require_listable(ir, (*matrices, *equations), 2000)
        every: list[Block] = [*matrices, *equations]
        bases = Bases(matrices, ir.quotient)
        multipliers = [m for block in every for p in multiplier_polynomials(block) for m in p.terms]
        stated = MonomialList([(), *ir.cost.terms, *map(ir.quotient.monomial, multipliers)])
        diagonal = np.flatnonzero(np.array([block.origin == "moment" for block in matrices], dtype=bool)[bases.block])
        support = np.union1d(stated.keys(), bases.products(diagonal, diagonal)[1])
        shifts = Bases([LMI(b.origin, (b.multiplier(),), ((), *b.shifts)) for b in equations], ir.quotient)
        shifted = np.setdiff1d(np.arange(len(shifts.block)), shifts.first)
        owner, equation_keys = shifts.products(shifted, shifts.first[shifts.block[shifted]])
        rounds = 0
        while True:
            i, j = bases.edges(support, None if rounds else np.append(stated.parities(), np.uint64(0)), ir)
            parts = [self.complete(block.size, *pair) for block, pair in zip(matrices, bases.by_block(i, j))]
            rounds += 1
            if rounds == self.k and not equations:
                break
            ir.limits.check_memory(60 * sum(len(part) ** 2 for own in parts for part in own), "this relaxation")
            grown = np.union1d(support, bases.products(*bases.pairs_within(parts))[1])
            active = np.bincount(owner, among(equation_keys, grown), len(shifted)) > 0
            grown = np.union1d(grown, equation_keys[active[owner]])
            if rounds == self.k or len(grown) == len(support):
                break
            support = grown
        blocks: list[Block] = _without_repeats([p for block, own in zip(matrices, parts) for p in block.parts(own)])
        at = 0
        for block in equations:
            kept = tuple(shift for shift, wanted in zip(block.shifts, active[at:]) if wanted)
            blocks += [replace(block, shifts=kept)] if kept else []
            at += block.size
        return ir.with_blocks([*blocks, *others])


@register_pass
@dataclass(frozen=True)
class Tssos(TermSparsity):
    """Term sparsity by block closure: each connected component is a block. Includes newton where that applies."""

    name = "tssos"

    def complete(self, size: int, i: np.ndarray, j: np.ndarray) -> Parts:
        vertices = np.union1d(i, j)
        return tuple(tuple(vertices[group].tolist()) for group in groups(components(size, i, j)[vertices]))


@register_pass
@dataclass(frozen=True)
class Chordal(TermSparsity):
    """Term sparsity by chordal extension: each maximal clique is a block. Includes newton where that applies."""

    name = "chordal"
    rule: str = option("degree", "the greedy rule of the chordal extension", "degree", "fill")
    merge: bool = option(False, "merge cliques that overlap in most of their monomials")

    def complete(self, size: int, i: np.ndarray, j: np.ndarray) -> Parts:
        return _cliques(size, np.stack((i, j), axis=1).tobytes(), self.rule, self.merge)


@lru_cache(maxsize=64)
def _cliques(size: int, edges: bytes, rule: str, merge: bool) -> Parts:
    """Cached, since the cliques of a sparse problem and the nodes of a search repeat a few graphs."""
    pairs = np.frombuffer(edges, dtype=np.int64).reshape(-1, 2)
    present = set(pairs.ravel().tolist())
    return tuple(c for c in chordal_cliques(graph_of(size, pairs.tolist()), rule, merge) if c[0] in present)


def _without_repeats(blocks: list[LMI]) -> list[Block]:
    """Overlapping cliques of variables give moment blocks that lie inside others."""
    moments = [block for block in blocks if block.origin == "moment"]
    kept = maximal_sets(frozenset(block.basis) for block in moments)
    return [*(moments[k] for k in kept), *(block for block in blocks if block.origin != "moment")]
