"""Term sparsity: the passes `tssos` and `chordal`, which differ only in how they complete a graph.

They are TSSOS and Chordal-TSSOS, both of Wang, Magron and Lasserre (2021). After `correlative` they give CS-TSSOS
(Wang, Magron, Lasserre and Mai, 2022).
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, combinations, compress

import numpy as np

from popc.ir.algebra.arrays import components, groups
from popc.ir.algebra.monomials import MonomialList
from popc.ir.algebra.squares import written_squares
from popc.ir.algebra.words import Algebra
from popc.ir.blocks import LMI, Equations
from popc.ir.polynomial import Monomial, Polynomial
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, Pass, register_pass
from popc.passes.chordal_cover import covering_cliques
from popc.passes.hierarchy.cliques import maximal_blocks
from popc.passes.hierarchy.newton import NewtonPolytope, is_unconstrained
from popc.passes.hierarchy.parts import of_origin, require_listable
from popc.passes.hierarchy.term_graph import BasisTable, Parts, among
from popc.passes.options import option
from popc.passes.proof.conditions import HierarchyBlock, expectation_support, multiplier_support
from popc.passes.proof.powers import power_support
from popc.passes.proposals import SPARSE, Profile, Proposal, Proposals

SPARSE_TO_DENSE = ("correlative,chordal", "correlative,chordal:k=2", "correlative,tssos", "correlative,tssos:k=max")
"""The term-sparse pipelines that `auto` tries, from the smallest blocks to the largest."""
BYTES_PER_MONOMIAL = 2000
"""The rough memory for a listed member of a basis, with its vertex in a graph."""
BYTES_PER_ENTRY = 60
"""The rough memory for an entry of a completed block, in the arrays that find its monomials."""


@dataclass(frozen=True)
class TermSparsity(HierarchyPass):
    """The base class of the passes that split blocks by their term sparsity graphs.

    The support S starts as the monomials of the problem and the squares of the moment basis. In the block of multiplier
    g, join a and b where a + b + e is in S for an exponent e of g. Complete the graph, add the new a + b + e to S, and
    repeat. An equation L(h x^a) = 0 stays if one of its monomials is in S, and adds the others.
    """

    takes_words = True
    k: int | str = option(1, "the sparse order: rounds of completion", "max", least=1)

    @abstractmethod
    def complete(self, size: int, i: np.ndarray, j: np.ndarray) -> Parts:
        """Complete the graph with the edges (i, j), and return its blocks. A vertex with no edge or loop is in none."""

    def apply(self, ir: MomentIR) -> MomentIR:
        if is_unconstrained(ir):
            ir = NewtonPolytope().apply(ir)
        matrices, equations, others = ir.hierarchy()
        require_listable(ir, (*matrices, *equations), BYTES_PER_MONOMIAL)
        parts, kept_equations = self._run_rounds(ir, matrices, equations)
        split: list[LMI] = []
        for block, own_parts in zip(matrices, parts):
            split += block.parts(own_parts)
        # Overlapping cliques of variables give moment blocks that lie inside others.
        moments = maximal_blocks(of_origin("moment", split))
        return ir.with_blocks([*moments, *of_origin("localizing", split), *kept_equations, *others])

    def _run_rounds(
        self, ir: MomentIR, matrices: list[LMI], equations: list[Equations]
    ) -> tuple[list[Parts], list[Equations]]:
        """Return each matrix's parts and the equations that stay, after k rounds or as soon as S stops growing."""
        bases = BasisTable(matrices, ir)
        rows = _EquationRows(equations, ir)
        stated = _stated_monomials(ir, [*matrices, *equations])
        keys = ir.words.keys_of(stated.monomials) if ir.words else stated.keys()
        support = np.union1d(keys, _squares_of_moment_bases(matrices, bases))
        # The squares have the parity of the constant. Once S has grown, its parities are not known.
        parities: np.ndarray | None = None if ir.words else np.append(stated.parities(), np.uint64(0))
        rounds = 0
        while True:
            rounds += 1
            graphs = bases.by_block(*bases.edges(support, parities, ir.limits))
            parts = [self.complete(block.size, i, j) for block, (i, j) in zip(matrices, graphs)]
            is_last_round = rounds == self.k
            if is_last_round and not equations:
                return parts, []
            grown = np.union1d(support, _keys_within(parts, bases, ir))
            is_kept = rows.meeting(grown)
            grown = np.union1d(grown, rows.keys_of(is_kept))
            if is_last_round or len(grown) == len(support):
                return parts, rows.blocks_of(is_kept)
            support = grown
            parities = None


@register_pass
@dataclass(frozen=True)
class Tssos(TermSparsity):
    """Term sparsity by block closure: each connected component is a block. Includes newton where that applies."""

    name = "tssos"

    def complete(self, size: int, i: np.ndarray, j: np.ndarray) -> Parts:
        vertices = np.union1d(i, j)
        component = components(size, i, j)[vertices]
        return tuple(tuple(vertices[group].tolist()) for group in groups(component))


@register_pass
@dataclass(frozen=True)
class Chordal(TermSparsity):
    """Term sparsity by chordal extension: each maximal clique is a block. Includes newton where that applies."""

    name = "chordal"
    rule: str = option("degree", "the greedy rule of the chordal extension", "degree", "fill")
    merge: bool = option(False, "merge cliques that overlap in most of their monomials")

    @classmethod
    def proposals(cls, profile: Profile) -> Proposals:
        if profile.degree > 2:
            strength = profile.if_sparse(SPARSE)
            yield [Proposal(passes, profile.lowest_order, strength) for passes in SPARSE_TO_DENSE]

    def complete(self, size: int, i: np.ndarray, j: np.ndarray) -> Parts:
        edges = np.stack((i, j), axis=1)
        return _cliques(size, edges.tobytes(), self.rule, self.merge)

    def appended_to(self, pipeline: Sequence[Pass]) -> tuple[Pass, ...]:
        """Replace an earlier `tssos`, whose closure would leave a chordal extension nothing to do.

        This pass takes over the k of `tssos`, unless it has one of its own.
        """
        remaining = []
        k = self.k
        for step in pipeline:
            if not isinstance(step, Tssos):
                remaining.append(step)
            elif k == 1:
                k = step.k
        return (*remaining, replace(self, k=k))


@lru_cache(maxsize=64)
def _cliques(size: int, edges: bytes, rule: str, merge: bool) -> Parts:
    """Return a graph's chordal cliques. They are cached, since sparse problems and search nodes repeat a few graphs."""
    pairs = np.frombuffer(edges, dtype=np.int64).reshape(-1, 2)
    on_an_edge = set(pairs.ravel().tolist())
    cliques = covering_cliques(size, pairs.tolist(), rule, merge)
    return tuple(clique for clique in cliques if clique[0] in on_an_edge)


def _stated_monomials(ir: MomentIR, hierarchy: list[HierarchyBlock]) -> MonomialList:
    """Return the constant, and the monomials of the objective, the constraints and the powers."""
    monomials: list[Monomial] = [(), *ir.cost.terms, *power_support(ir), *expectation_support(ir.model)]
    for block in hierarchy:
        monomials += map(ir.quotient.monomial, multiplier_support(block))
    return MonomialList(monomials + (_words_of_written_squares(ir.algebra, ir.model.cost) if ir.algebra else []))


def _words_of_written_squares(algebra: Algebra, cost: Polynomial) -> list[Monomial]:
    """Return the products within each square that the cost was written with, though some may have cancelled in it.

    Words coincide far less often than monomials do, so no other edge would make up for one that is lost in this way.
    """
    roots = (root.terms for weight, root in written_squares(cost) if weight > 0)
    return [algebra.mirrored(left)[1] + right for words in roots for left, right in combinations(words, 2)]


def _squares_of_moment_bases(matrices: list[LMI], bases: BasisTable) -> np.ndarray:
    """Return the keys of the diagonal entries of the moment matrices."""
    is_moment_matrix = np.array([block.origin == "moment" for block in matrices], dtype=bool)
    members = np.flatnonzero(is_moment_matrix[bases.block])
    return bases.products(members, members).keys


def _keys_within(parts: list[Parts], bases: BasisTable, ir: MomentIR) -> np.ndarray:
    """Return the keys of all the monomials in the completed blocks."""
    entry_count = sum(len(part) ** 2 for part in chain.from_iterable(parts))
    ir.limits.check_memory(BYTES_PER_ENTRY * entry_count, "this relaxation")
    i, j = bases.pairs_within(parts)
    return bases.products(i, j).keys


class _EquationRows:
    """The rows L(h x^a) = 0 of many blocks of equations, numbered together."""

    def __init__(self, equations: list[Equations], ir: MomentIR) -> None:
        self._equations = equations
        # They are the first row of the matrix with the multiplier h, on the constant followed by the shifts a.
        matrices = [LMI(block.origin, (block.multiplier(),), ((), *block.shifts)) for block in equations]
        bases = BasisTable(matrices, ir)
        shifts = np.setdiff1d(np.arange(len(bases.block)), bases.first)
        constants = bases.first[bases.block[shifts]]
        self._count = len(shifts)
        self._terms = bases.products(constants, shifts)

    def meeting(self, support: np.ndarray) -> np.ndarray:
        """Test whether each row has a monomial in the support."""
        is_in_support = among(self._terms.keys, support)
        return np.bincount(self._terms.entry, weights=is_in_support, minlength=self._count) > 0

    def keys_of(self, is_kept: np.ndarray) -> np.ndarray:
        """Return the keys of the monomials of the rows that are kept."""
        return self._terms.keys[is_kept[self._terms.entry]]

    def blocks_of(self, is_kept: np.ndarray) -> list[Equations]:
        """Return the rows that are kept, as blocks again."""
        blocks = []
        start = 0
        for block in self._equations:
            shifts = tuple(compress(block.shifts, is_kept[start:]))
            if shifts:
                blocks.append(replace(block, shifts=shifts))
            start += block.size
        return blocks
