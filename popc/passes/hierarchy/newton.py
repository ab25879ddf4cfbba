"""The pass `newton`: basis reduction by the Newton polytope (Reznick, 1978)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from popc.backends.sparsity.convex_hull import inside_hull
from popc.ir.algebra.arrays import spans
from popc.ir.algebra.basis import FullBasis, variables_of
from popc.ir.algebra.monomials import MonomialList
from popc.ir.algebra.words import Algebra
from popc.ir.blocks import LMI, Block
from popc.ir.errors import PopcError
from popc.ir.polynomial import Monomial, Polynomial, graded
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.hierarchy.parts import keep

BYTES_PER_CANDIDATE = 100
"""The rough memory for a monomial that is tested against the polytope, apart from its factors."""
BYTES_PER_FACTOR = 50
"""The rough memory for each factor of such a monomial, in all the arrays and tuples that hold it."""
BYTES_PER_FLOAT = 8

TermsByVariable = dict[int, list[Monomial]]
"""The monomials of the objective, each under its first variable."""


@register_pass
@dataclass(frozen=True)
class NewtonPolytope(HierarchyPass):
    """Keeps the basis to half the Newton polytope of the objective and the constant; for unconstrained problems.

    If f - bound is a sum of squares, then each exponent a in the squared polynomials has 2a in that polytope. For
    free operators, the Newton chips take its place.
    """

    name = "newton"
    takes_words = True

    def apply(self, ir: MomentIR) -> MomentIR:
        if not is_unconstrained(ir):
            raise PopcError(
                "newton applies only to problems with no constraints and no bounds; "
                "write prune instead, which reduces the basis of any problem"
            )
        terms: TermsByVariable = defaultdict(list)
        for monomial in _chips(ir.cost) if ir.algebra else ir.cost.terms:
            if monomial:
                terms[monomial[0]].append(monomial)
        matrices, equations, others = ir.hierarchy()
        reduced: list[Block] = []
        for block in matrices:
            reduced += _on_chips(block, terms) if ir.algebra else _reduced(block, terms, ir)
        return ir.with_blocks([*reduced, *equations, *others])


def is_unconstrained(ir: MomentIR) -> bool:
    """Whether the problem has no constraints and no bounds. Operators must be free, and their state no trace."""
    if ir.model.is_constrained or (ir.algebra and not _is_free(ir.algebra)):
        return False
    return all(variable.lower is None and variable.upper is None for variable in ir.model.variables)


def _is_free(algebra: Algebra) -> bool:
    has_only_operators = all(algebra.kinds[letter] == "operator" for letter in algebra.active_letters)
    return has_only_operators and not algebra.all_rules and not algebra.is_tracial


def _chips(cost: Polynomial) -> list[Monomial]:
    """Return the ends of the words w for which w* w is a term. No sum of Hermitian squares of the cost has others.

    This is the Newton chip method of Klep and Povh (2010).
    """
    halves = [word[len(word) // 2 :] for word in cost.terms if len(word) % 2 == 0 and word == word[::-1]]
    return list(dict.fromkeys(half[start:] for half in halves for start in range(len(half))))


def _on_chips(block: LMI, chips: TermsByVariable) -> Sequence[Block]:
    variables = variables_of(block.basis)
    within = [chip for first in variables for chip in chips.get(first, ()) if set(variables).issuperset(chip)]
    if isinstance(block.basis, FullBasis):
        return [replace(block, basis=((), *sorted(within, key=graded)))]
    return keep(block, {(), *within}.__contains__)


def _reduced(block: LMI, terms: TermsByVariable, ir: MomentIR) -> Sequence[Block]:
    """Return the part of a moment matrix whose basis lies in half the polytope."""
    variables = variables_of(block.basis)
    support = _support_within(variables, terms)
    cost_degree = max(map(len, support), default=0)
    degree = min(ir.order or 0, cost_degree // 2)
    # With the power x^2d of every variable, the polytope holds all the exponents of degree up to 2d.
    top_powers = [monomial for monomial in support if len(monomial) == 2 * degree and monomial[0] == monomial[-1]]
    if degree == ir.order and len(top_powers) == len(variables):
        return [block]
    ir.limits.check_memory(_predicted_bytes(variables, degree, len(support)), "the Newton polytope")
    inside = []
    for monomial in half_polytope(support, len(variables), degree):
        inside.append(tuple([variables[place] for place in monomial]))
    if isinstance(block.basis, FullBasis):
        return [replace(block, basis=tuple(inside))]
    return keep(block, set(inside).__contains__)


def _support_within(variables: tuple[int, ...], terms: TermsByVariable) -> tuple[Monomial, ...]:
    """Return the objective's monomials in these variables alone. No others bear on a basis in them.

    That is because exponents are nonnegative. The variables are renumbered from 0, so that blocks of one shape share a
    cached polytope.
    """
    place_of = {variable: place for place, variable in enumerate(variables)}
    allowed = set(variables)
    support = []
    for first in variables:
        for monomial in terms.get(first, ()):
            if allowed.issuperset(monomial):
                support.append(tuple([place_of[variable] for variable in monomial]))
    return tuple(sorted(support))


def _predicted_bytes(variables: tuple[int, ...], degree: int, term_count: int) -> int:
    """Estimate the memory for the candidate monomials, and for the dense tables that test membership in the hull."""
    candidate_count = FullBasis(variables, degree).count
    table_entries = len(variables) * (len(variables) + term_count)
    return candidate_count * (BYTES_PER_CANDIDATE + BYTES_PER_FACTOR * degree) + BYTES_PER_FLOAT * table_entries


@lru_cache(maxsize=256)
def half_polytope(support: tuple[Monomial, ...], variables: int, degree: int) -> tuple[Monomial, ...]:
    """Return the monomials a, up to a degree, with 2a in the convex hull of the support and the constant."""
    if not support:
        return ((),)
    vertices = MonomialList([(), *support]).exponents(variables)
    highest_exponents = vertices.max(axis=0).toarray().ravel() // 2
    inside: list[Monomial] = [()]
    candidates = np.zeros((1, 0), dtype=np.int32)
    for _ in range(degree):
        candidates = _one_degree_higher(candidates, highest_exponents)
        is_inside = inside_hull(vertices, _doubled_exponents(candidates, variables))
        inside += map(tuple, candidates[is_inside].tolist())
    return tuple(inside)


def _one_degree_higher(monomials: np.ndarray, highest_exponents: np.ndarray) -> np.ndarray:
    """Multiply each monomial, a sorted row, by each variable from its last on, within the highest exponents."""
    _, degree = monomials.shape
    last = monomials[:, -1] if degree else np.zeros(1, dtype=np.int32)
    parent, step = spans(len(highest_exponents) - last)
    appended = (last[parent] + step).astype(np.int32)
    products = np.column_stack((monomials[parent], appended))
    appended_exponent = (products == appended[:, None]).sum(axis=1)
    return products[appended_exponent <= highest_exponents[appended]]


def _doubled_exponents(monomials: np.ndarray, variables: int) -> sparse.csr_array:
    """Return a sparse row 2a for each monomial x^a. A variable that repeats has several entries, which add up."""
    count, degree = monomials.shape
    entries = np.full(monomials.size, 2.0)
    row_starts = degree * np.arange(count + 1)
    return sparse.csr_array((entries, monomials.ravel(), row_starts), shape=(count, variables))
