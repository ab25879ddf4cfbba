"""A dual solution in rationals: its exact residual, the check of its cones, and the terms of its certificate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np
from flint import fmpq, fmpq_mat

from popc.bounds.rigorous import CorrectionLevel
from popc.bounds.rigorous.cones import depths
from popc.bounds.rigorous.factors import LEAST_FACTORED, rounded_factor
from popc.certificates.checker.arithmetic import dominates, is_at_least, semidefinite
from popc.ir.algebra.linear import EchelonForm
from popc.ir.blocks import GMC, LMI, BernsteinPolytope, Block, ChainPolytope, Dominance, Equations, Polytope, Products
from popc.ir.lowering.lower import LoweredRelaxation
from popc.ir.polynomial import ONE, Monomial, Polynomial, Rational, exact
from popc.ir.proof.norms import least_moment
from popc.ir.proof.power_hull import supporting_term
from popc.ir.proof.steps import Bernstein, ChainTerm, Circuit, Factored, Multiple, SquaresTerm, Term, product_of
from popc.ir.proof.symmetry import IsotypicMatrix
from popc.ir.relaxation import MomentIR
from popc.ir.rigorous.box import INFINITY, Box, finite

MOST_EQUATIONS = 150
"""An exact repair solves at most so many equations.

Each lengthens the numbers, so the time grows faster than their cube.
"""
MOST_COEFFICIENTS = 60_000
"""An exact repair writes its equations out densely, with at most so many coefficients."""

Gram = list[list[Rational]]
Ones = dict[int, Polynomial]
"""The substitution that sets each auxiliary variable to 1."""


class ExactDual:
    """A dual vector z in rationals, with its exact residual: the cost less the sum of z_i times row i."""

    def __init__(
        self,
        lowered: LoweredRelaxation,
        cost: Polynomial,
        values: Sequence[Rational],
        to_factor: np.ndarray | None = None,
    ) -> None:
        """`to_factor` is the same dual in floats. Give it if rounded factors may replace the large Gram matrices."""
        self.lowered = lowered
        self.values = list(values)
        self._cost = cost
        self._to_factor = to_factor

    @cached_property
    def rows(self) -> list[Polynomial]:
        return exact_rows(self.lowered)

    @cached_property
    def residual(self) -> dict[Monomial, Rational]:
        return (self.lowered.ir.on_columns(self._cost) + Polynomial.collect(self._negated_terms())).terms

    def _negated_terms(self) -> Iterator[tuple[Monomial, Rational]]:
        for value, row in zip(self.values, self.rows):
            if value:
                for monomial, coefficient in row.terms.items():
                    yield monomial, -value * coefficient

    def move(self, row: int, change: Rational) -> None:
        """Add `change` to one entry of the dual, and update the residual."""
        residual = self.residual
        self.values[row] += change
        for monomial, coefficient in self.rows[row].terms.items():
            residual[monomial] = residual.get(monomial, fmpq(0)) - change * coefficient

    def absorb(self, levels: Iterable[CorrectionLevel]) -> None:
        """Cancel the residual of each column in these levels, by changing the dual in the column's pivot row."""
        monomials = self.lowered.monomials.listed
        for columns, rows in levels:
            for column, row in zip(columns.tolist(), rows.tolist()):
                monomial = monomials[column]
                if residual := self.residual.get(monomial):
                    self.move(row, residual / self.rows[row].terms[monomial])

    def repair(self, columns: np.ndarray, floats: np.ndarray) -> bool:
        """Cancel the residual on these columns, as far as one exact linear solve can.

        Return False if that is too large.

        `floats` is this dual in floating point. Elimination takes the earliest rows for its pivots, and so moves those
        that have the most room.
        """
        rows = self._roomiest_rows(columns, floats)
        if len(columns) > MOST_EQUATIONS or len(columns) * len(rows) > MOST_COEFFICIENTS:
            return False
        equations = [self._equation(self.lowered.monomials[column], rows) for column in columns.tolist()]
        for unknown, change in EchelonForm(equations).basic_solution().items():
            self.move(rows[unknown], change)
        return True

    def _roomiest_rows(self, columns: np.ndarray, floats: np.ndarray) -> list[int]:
        """Return the rows that have an entry in one of the columns and room to move, the deepest in its cone first."""
        program = self.lowered.program
        room = depths(program.cones, floats)
        holds_a_column = np.diff(program.matrix[:, columns].indptr) > 0
        deepest_first = np.argsort(-room, kind="stable").tolist()
        return [row for row in deepest_first if holds_a_column[row] and room[row] > 0]

    def _equation(self, monomial: Monomial, rows: list[int]) -> list[Rational]:
        """Return the monomial's coefficient in each of the rows, followed by its coefficient in the residual."""
        coefficients = [self.rows[row].coefficient(monomial) for row in rows]
        return [*coefficients, self.residual.get(monomial, fmpq(0))]

    def inside_cones(self) -> bool:
        return all(_is_inside_cone(block, values) for block, values in self._blocks())

    def bound(self, box: Box) -> Rational | None:
        """Return a lower bound on the residual over the box, or None if interval arithmetic finds none.

        The auxiliary variable of a copy is 1, and the other auxiliary variables are free.
        """
        box = self.lowered.ir.for_all_images(box)
        lower = list(box.lower)
        upper = list(box.upper)
        for kind in self.lowered.ir.auxiliary:
            lower.append(fmpq(1) if kind == "copy" else -INFINITY)
            upper.append(fmpq(1) if kind == "copy" else INFINITY)
        residual = {monomial: coefficient for monomial, coefficient in self.residual.items() if coefficient}
        infimum = partial(least_moment, box=box) if self.lowered.ir.words else Box(lower, upper).infimum
        least = infimum(Polynomial(residual))
        return least if finite(least) else None

    def terms(self, measure: int | None = None) -> list[Term]:
        """Return the certificate's nonnegative terms, with every auxiliary variable set to 1.

        With a `measure`, return only the terms of the claim that has that measure.
        """
        ir = self.lowered.ir
        first_auxiliary = len(ir.model.variables)
        ones = dict.fromkeys(range(first_auxiliary, first_auxiliary + len(ir.auxiliary)), ONE)
        tag = None if measure is None else Polynomial.monomial((first_auxiliary + measure,))
        terms: list[Term] = []
        for number, (block, values) in enumerate(self._blocks()):
            if (tag is None or _has_factor(block, tag)) and any(values):
                terms += self._factored(number, ones) or _terms_of(block, values, ones)
        return terms

    def _factored(self, number: int, ones: Ones) -> list[Term]:
        """Return the block's term as a rounded Cholesky factor, or an empty list if the block is not to be factored."""
        block = self.lowered.ir.blocks[number]
        if self._to_factor is None or not isinstance(block, LMI) or block.size < LEAST_FACTORED or block.matrix:
            return []
        factor = rounded_factor(self.lowered.gram(number, self._to_factor))
        if factor is None:
            return []
        basis = tuple(block.basis)
        scaled = [Polynomial.monomial(basis[place], exact(scale)) for place, scale in zip(factor.used, factor.scales)]
        return [Factored(_plain(block.factors, ones), scaled, factor.rows)]

    def _blocks(self) -> Iterator[tuple[Block, list[Rational]]]:
        """Yield each block with its part of the dual. For a polytope, that is the multipliers of its equations."""
        for block, first in zip(self.lowered.ir.blocks, self.lowered.first_rows.tolist()):
            if isinstance(block, LMI):
                count = block.size * (block.size + 1) // 2
            elif isinstance(block, Polytope):
                count = len(block.members)
            else:
                count = block.size
            yield block, self.values[first : first + count]


# The rows


def exact_rows(lowered: LoweredRelaxation) -> list[Polynomial]:
    """Return, for each row of the conic program, the exact polynomial whose moment the row is."""
    rows = [Polynomial()] * lowered.program.matrix.shape[0]
    for block, first in zip(lowered.ir.blocks, lowered.first_rows.tolist()):
        for row, polynomial in enumerate(_rows(block, lowered.ir), first):
            rows[row] = polynomial
        if isinstance(block, Polytope):
            for row, polynomial in zip(lowered.weight_rows(block), block.rows()):
                rows[row] = polynomial
    return rows


def _rows(block: Block, ir: MomentIR) -> Iterator[Polynomial]:
    """Yield the normal forms of the block's consecutive rows. The rows of a polytope's weights stand elsewhere."""
    if isinstance(block, LMI):
        multiplier = cache(block.multiplier)
        members = list(zip(block.components or (0,) * block.size, block.basis))
        for place, (row, left) in enumerate(members):
            yield from (ir.entry(left, multiplier(column, row), right) for column, right in members[: place + 1])
    elif isinstance(block, Equations):
        yield from map(partial(ir.entry, (), block.multiplier()), block.shifts)
    else:
        yield from map(ir.normal_form, block.equations() if isinstance(block, Polytope) else block.rows())


# The cones


def _is_inside_cone(block: Block, values: list[Rational]) -> bool:
    if isinstance(block, LMI):
        return semidefinite(_gram(block, values))
    if isinstance(block, GMC):
        return _is_in_dual_of_mean(block, values)
    if isinstance(block, Polytope):
        at_vertices = fmpq_mat(block.vertices()) * fmpq_mat(len(values), 1, values)
        return min(at_vertices.entries()) >= 0
    return isinstance(block, Equations) or min(values) >= 0


def _is_in_dual_of_mean(block: GMC, values: list[Rational]) -> bool:
    *outer_values, inner_value = values
    if min(outer_values) < 0:
        return False
    if block.side:
        mean = [(value / weight, weight) for value, weight in zip(outer_values, block.weights)]
        return is_at_least(mean, [(abs(inner_value), fmpq(1))])
    outer = [(term * value).terms for term, value in zip(block.outer, outer_values)]
    return not inner_value or dominates(outer, (block.inner_term * inner_value).terms, list(block.weights))


def _gram(block: LMI, values: list[Rational]) -> Gram:
    """Unpack a Gram matrix from its lower triangle by rows, in which the entries off the diagonal are doubled."""
    size = block.size
    gram = [[fmpq(0)] * size for _ in range(size)]
    places = np.transpose(np.tril_indices(size)).tolist()
    for (i, j), value in zip(places, values):
        gram[i][j] = gram[j][i] = value if i == j else value / 2
    return gram


def _dominant_gram(block: Dominance, values: list[Rational]) -> Gram:
    """Return the diagonally dominant Gram matrix: the sum of value * u u^T, over the directions u = e_i + sign e_j."""
    size = block.lmi.size
    gram = [[fmpq(0)] * size for _ in range(size)]
    for (i, j, sign), value in zip(block.directions(), values):
        gram[i][i] += value
        gram[j][j] += value * sign**2
        gram[i][j] += value * sign
        gram[j][i] += value * sign
    return gram


# The terms


def _has_factor(block: Block, factor: Polynomial) -> bool:
    """Whether the block carries a measure's variable, which is a factor of all of a block's products or of none."""
    if isinstance(block, Dominance):
        return factor in block.lmi.factors
    if isinstance(block, Products):
        return factor in block.products[0]
    return factor in block.factors


def _terms_of(block: Block, values: list[Rational], ones: Ones) -> list[Term]:
    """Return terms that add up to the sum of the block's rows times their values."""
    if isinstance(block, LMI):
        return [_squares(block, _gram(block, values), ones)]
    if isinstance(block, Dominance):
        return [_squares(block.lmi, _dominant_gram(block, values), ones)]
    if isinstance(block, Products):
        weighted = zip(block.products, values)
        return [product_of(_plain(factors, ones), value) for factors, value in weighted if value]
    if isinstance(block, Equations):
        return _multiples(block, values, ones)
    if isinstance(block, GMC) and block.side:
        return [supporting_term(block, values, _plain(block.factors, ones))]
    if isinstance(block, GMC):
        return [_circuit(block, values, ones)]
    return [_on_polytope(block, values, _plain(block.factors, ones))]


def _on_polytope(block: Polytope, values: list[Rational], factors: list[Polynomial]) -> Term:
    """Return the term of the polynomial with these coefficients on the members, which is nonnegative at each vertex."""
    if isinstance(block, BernsteinPolytope):
        return Bernstein(factors, Polynomial.collect(zip(block.members, values)), block.sides)
    assert isinstance(block, ChainPolytope)
    return ChainTerm(factors, block.generator, values, block.lower, block.upper, block.intervals)


def _plain(factors: Iterable[Polynomial], ones: Ones) -> list[Polynomial]:
    """Set the auxiliary variables to 1 in the factors, and drop the factors that are then 1."""
    if ones:
        factors = [factor.substitute(ones) for factor in factors]
    return [factor for factor in factors if factor != ONE]


def _squares(block: LMI, gram: Gram, ones: Ones) -> SquaresTerm:
    """Return the term of a Gram matrix, without the members of the basis whose rows are zero."""
    basis = tuple(block.basis)
    used = [place for place, row in enumerate(gram) if any(row)]
    used_gram = []
    for i in used:
        used_gram.append([gram[i][j] for j in used])
    if isinstance(adapted := block.matrix, IsotypicMatrix):
        return SquaresTerm(
            factors=_plain((*adapted.factors, *block.factors), ones),
            basis=[adapted.vectors[block.components[place]] for place in used],
            gram=used_gram,
            matrix=adapted.matrix,
            components=[adapted.components[block.components[place]] for place in used] if adapted.matrix else None,
        )
    return SquaresTerm(
        factors=_plain(block.factors, ones),
        basis=[Polynomial.monomial(basis[place]) for place in used],
        gram=used_gram,
        matrix=block.matrix,
        components=[block.components[place] for place in used] if block.components else None,
    )


def _multiples(block: Equations, values: list[Rational], ones: Ones) -> list[Term]:
    """Return the multiple of the block's equation, unless that only ties a copy to its moment and so vanishes."""
    equation = block.equation.substitute(ones) if ones else block.equation
    if not equation:
        return []
    shifts = Polynomial.collect(zip(block.shifts, values))
    return [Multiple(equation, Polynomial.product((shifts, *_plain(block.factors, ones))))]


def _circuit(block: GMC, values: list[Rational], ones: Ones) -> Circuit:
    outer = [term * value for term, value in zip(block.outer, values)]
    return Circuit(_plain(block.factors, ones), outer, block.inner_term * values[-1], block.weights)
