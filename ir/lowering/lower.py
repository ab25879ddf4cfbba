"""Lowering the moment IR to a conic program, and reading a dual solution back by block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popc.ir.algebra.arrays import ranges, spans, starts, triangle
from popc.ir.algebra.monomials import Interner, MonomialList, MonomialProducts, OrbitRepresentatives, Quotient
from popc.ir.algebra.word_lists import WordColumns
from popc.ir.blocks import LMI, BernsteinPolytope, Block, Equations, Expander, Factors, Polytope
from popc.ir.errors import LimitError
from popc.ir.lowering.conic import ConicProgram, doubling, square_places
from popc.ir.lowering.layout import COST_ROW, LEADING_ROWS, MomentRows, RowLayout, has_same_rows, lay_out, row_runs
from popc.ir.lowering.stacks import Stack
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.relaxation import MomentIR
from popc.ir.rigorous.floats import LEAST_COEFFICIENT
from popc.ir.runtime import prices

BYTES_PER_ENTRY = 200
"""A rule of thumb for the memory that a nonzero takes, in all the arrays that are alive during lowering."""
MOST_MERGED_TERMS = 100
"""So many terms may be added up in floating point to one entry. The certifier allows for their rounding errors."""
TERMS_PER_ROW = 3
"""The assumed number of terms in a row of a block that would have to be multiplied out to count them."""


@dataclass(frozen=True)
class LoweredRelaxation:
    """A relaxation with its conic program, and the maps from the program's rows and columns to blocks and moments."""

    ir: MomentIR
    program: ConicProgram
    monomials: MonomialProducts
    """The monomial of each column: the constant, and every other that occurs in the cost or in a row.

    They are monomials in the auxiliary variables too, so each private copy of a moment and each weight is one.
    """
    first_rows: np.ndarray
    """The first row of each block. For a polytope, that of its equations."""
    absolute: sparse.csr_array
    """For each entry of the matrix, the sum of the absolute values of the exact terms that were rounded into it."""
    original: LoweredRelaxation | None = field(default=None, repr=False)
    """The lowering whose rows and columns this one has, if it comes from `relowered`."""

    @cached_property
    def _template(self) -> tuple[RowLayout, _Terms]:
        """The layout and the terms that `relowered` starts from.

        They are recomputed, so that other lowerings need not keep them.
        """
        layout = lay_out(self.ir.cost, self.ir.blocks)
        return layout, _multiplied_out(layout, self.ir.quotient)

    def matrix_rows(self, number: int) -> np.ndarray:
        """Return the program's row for each entry of the LMI with this number."""
        return self.first_rows[number] + square_places(self.ir.blocks[number].size)

    def weight_rows(self, block: Polytope) -> np.ndarray:
        """Return the rows that keep the weights of a polytope's vertices nonnegative."""
        matrix = self.program.matrix
        column = self.monomials.find(MonomialList([(block.first_weight,)]).keys())[0]
        # The weight's other entries are in the polytope's equations, which come before every inequality.
        last_entry = np.flatnonzero(matrix.indices == column)[-1]
        first_row = np.searchsorted(matrix.indptr, last_entry, side="right") - 1
        return first_row + np.arange(block.vertex_count)

    def gram(self, number: int, dual: np.ndarray) -> np.ndarray:
        """Return the Gram matrix that a dual vector gives to the LMI with this number."""
        rows = self.matrix_rows(number)
        return dual[rows] / doubling(len(rows))


def predicted_entries(block: Block) -> int:
    """Estimate the nonzeros that a block adds to the program, without listing its basis."""
    size = block.size
    if isinstance(block, LMI):
        terms = _terms_of_product(block.factors, Expander()) if block.matrix is None else _terms_of_corner(block)
        return triangle(size) * terms
    if isinstance(block, Equations):
        return size * len(block.equation.terms)
    if isinstance(block, BernsteinPolytope):
        return len(block.members) * block.vertex_count
    return size * TERMS_PER_ROW


def _terms_of_product(factors: Factors, expander: Expander) -> int:
    """Count the terms of a product. For up to two factors it is an upper bound, which spares multiplying them."""
    if len(factors) > 2:
        return len(expander.product(factors).terms)
    count = 1
    for factor in factors:
        count *= len(factor.terms)
    return count


def _terms_of_corner(block: LMI) -> int:
    """Estimate the terms in an entry of an LMI with a matrix: those of its first multiplier, or 1 without factors."""
    return len(block.multiplier().terms) if block.factors else 1


def _entries_of_stack(stack: Stack) -> int:
    """Return the sum of `predicted_entries` over the blocks of a stack."""
    terms = np.array([_terms_of_product(factors, stack.expander) for factors in stack.factors], dtype=object)
    stacked = triangle(stack.bases.sizes)[stack.basis_of] @ terms[stack.factors_of] if len(terms) else 0
    return stacked + sum(predicted_entries(stack.blocks[place]) for place in stack.others)


def lower(ir: MomentIR) -> LoweredRelaxation:
    """Build the conic program of a relaxation, with a column for the moment of each monomial."""
    stack = Stack(ir.blocks)
    entries = _entries_of_stack(stack)
    ir.limits.check_memory(BYTES_PER_ENTRY * entries, "this relaxation")
    prices.LOWERING.charge(entries)
    if ir.symmetry and ir.cost is not ir.symmetry.cost:
        raise AssertionError("a relaxation with invariant moments has a cost that is not known to be invariant")
    layout = lay_out(ir.on_columns(ir.cost), stack)
    if ir.words:
        return _assembled(ir, layout, _in_words(ir, layout))
    return _assembled(ir, layout, _on_orbits(ir, layout) if ir.symmetry else _multiplied_out(layout, ir.quotient))


def relowered(lowered: LoweredRelaxation, ir: MomentIR) -> LoweredRelaxation | None:
    """Lower an IR that differs from a lowered one only in the coefficients of its cost, factors and equations.

    The rows and the columns stay, even a column whose monomial no longer occurs. A block that is the same object as
    before is not read again. None if a block has another shape, or a polynomial has a monomial that it lacked when
    `lower` was called.
    """
    original = lowered.original or lowered
    if ir.symmetry or original.ir.symmetry or ir.words:
        return None
    if not has_same_rows(original.ir.blocks, ir.blocks) or ir.quotient != original.ir.quotient:
        return None
    layout, terms = original._template
    zero = Rational(0)
    first_rows, row_counts = [], []
    rationals: list[Rational] = []
    for first_row, row_count, polynomial in _changed_runs(original, ir):
        monomials = layout.polynomials[layout.rows.polynomial[first_row]].terms.keys()
        if not polynomial.terms.keys() <= monomials:
            return None
        first_rows.append(first_row)
        row_counts.append(row_count)
        rationals += [polynomial.terms.get(monomial, zero) for monomial in monomials]
    is_present = np.fromiter(map(bool, rationals), bool, len(rationals))
    coefficients = np.where(is_present, _float_coefficients(rationals), 0.0)
    changed = terms.with_runs(np.array(first_rows, dtype=np.int64), np.array(row_counts, dtype=np.int64), coefficients)
    return _assembled(ir, layout, changed, original)


def _changed_runs(original: LoweredRelaxation, ir: MomentIR) -> Iterator[tuple[int, int, Polynomial]]:
    """Yield the first row, the length and the polynomial of each run of rows whose polynomial may have changed."""
    if ir.cost is not original.ir.cost:
        yield COST_ROW, 1, ir.cost
    expander = Expander()
    for row, old, new in zip((original.first_rows + LEADING_ROWS).tolist(), original.ir.blocks, ir.blocks):
        if new is not old:
            for polynomial, row_count in row_runs(new, expander):
                yield row, row_count, polynomial
                row += row_count


def _assembled(
    ir: MomentIR, layout: RowLayout, terms: _Terms, original: LoweredRelaxation | None = None
) -> LoweredRelaxation:
    matrix = terms.matrix(terms.coefficients)
    # Only the rules of words, or of binary and spin variables, can bring two terms of a row to one monomial.
    if ir.quotient or ir.words:
        absolute = terms.matrix(np.abs(terms.coefficients))
    else:
        absolute = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
    program = ConicProgram(terms.cost(), matrix, layout.cones, _lengths(ir, terms.monomials))
    return LoweredRelaxation(ir, program, terms.monomials, layout.first_rows, absolute, original)


def _lengths(ir: MomentIR, monomials: MonomialProducts) -> np.ndarray | None:
    """Return `ConicProgram.lengths`: 0 for each monomial with a private auxiliary variable, and 1 for the rest."""
    is_private = [kind != "measure" for kind in ir.auxiliary]
    if not any(is_private):
        return None
    private_factors = monomials.sums(np.append(np.zeros(len(ir.model.variables)), is_private))
    return np.where(private_factors > 0, 0.0, 1.0)


class _Terms(NamedTuple):
    """The terms of all the rows, one row after another."""

    row_starts: np.ndarray
    """The first term of each row, and then the number of terms."""
    coefficients: np.ndarray
    columns: np.ndarray
    monomials: MonomialProducts
    """The monomial of each column."""

    def cost(self) -> np.ndarray:
        own = slice(self.row_starts[COST_ROW], self.row_starts[COST_ROW + 1])
        cost = np.zeros(len(self.monomials))
        np.add.at(cost, self.columns[own], self.coefficients[own])
        return cost

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """Build the rows of the cones from a value for each term. Like terms are added up."""
        row_starts = self.row_starts[LEADING_ROWS:]
        first = row_starts[0]
        shape = len(row_starts) - 1, len(self.monomials)
        # SciPy sorts and merges the entries in place.
        matrix = sparse.csr_array((values[first:].copy(), self.columns[first:].copy(), row_starts - first), shape)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def with_runs(self, first_rows: np.ndarray, row_counts: np.ndarray, coefficients: np.ndarray) -> _Terms:
        """Replace the coefficients in some runs of rows. They are given for one row of each run, and hold for all."""
        first_terms = self.row_starts[first_rows]
        lengths = self.row_starts[first_rows + 1] - first_terms
        run, place = spans(lengths * row_counts)
        changed = self.coefficients.copy()
        changed[first_terms[run] + place] = coefficients[starts(lengths)[run] + place % lengths[run]]
        return self._replace(coefficients=changed)


def _multiplied_out(layout: RowLayout, quotient: Quotient) -> _Terms:
    row_starts, coefficients, (left, middle, right) = _products(layout)
    monomials, columns = MonomialProducts.distinct(layout.monomials, (left, right, middle), quotient)
    return _Terms(row_starts, coefficients, columns, monomials)


def _in_words(ir: MomentIR, layout: RowLayout) -> _Terms:
    """Expand the rows of a relaxation in words. Where many terms come to one word, they are added up exactly."""
    row_starts, coefficients, factors = _products(layout)
    words, columns, signs = ir.moments_of_words(layout.monomials, factors)
    terms = _Terms(row_starts, coefficients * signs, columns, WordColumns(words, ir.representative))
    has_long_rows = np.diff(row_starts[LEADING_ROWS:]).max(initial=0) > MOST_MERGED_TERMS
    if has_long_rows and terms.matrix(np.abs(signs).astype(float)).data.max(initial=0) > MOST_MERGED_TERMS:
        return _on_orbits(ir, layout)
    return terms


def _products(layout: RowLayout) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Expand every row L(a* p b) into a term c L(a* m b) for each term c m of p.

    Return the first term of each row, each term's c, and the numbers of its a, m and b among the layout's monomials.
    """
    rows = layout.rows
    terms = [polynomial.terms for polynomial in layout.polynomials]
    coefficients = _float_coefficients(chain.from_iterable(map(dict.values, terms)))
    lengths = np.fromiter(map(len, terms), np.int64, len(terms))
    row_lengths = lengths[rows.polynomial]
    term = ranges(starts(lengths)[rows.polynomial], row_lengths)
    factors = np.repeat(rows.left, row_lengths), term, np.repeat(rows.right, row_lengths)
    return starts(row_lengths), coefficients[term], factors


def _on_orbits(ir: MomentIR, layout: RowLayout) -> _Terms:
    """Expand the rows with one column for each orbit. They are added up exactly, since an orbit may be very long."""
    member = layout.monomials.__getitem__
    polynomials = [
        ir.entry(member(left), layout.polynomials[number], member(right))
        for number, left, right in zip(*(column.tolist() for column in layout.rows))
    ]
    monomials = MonomialList(list(chain.from_iterable(polynomial.terms for polynomial in polynomials)))
    constant = np.zeros(len(polynomials), dtype=np.int64)
    rows = MomentRows(np.arange(len(polynomials)), constant, constant)
    layout = layout._replace(polynomials=polynomials, monomials=monomials, rows=rows)
    if ir.words:
        row_starts, coefficients, _ = _products(layout)
        words = Interner()
        columns = words.numbers(monomials)
        return _Terms(row_starts, coefficients, columns, WordColumns(MonomialList(list(words)), ir.representative))
    terms = _multiplied_out(layout, Quotient())
    return terms._replace(monomials=OrbitRepresentatives(terms.monomials, ir.representative))


def _float_coefficients(rationals: Iterable[Rational]) -> np.ndarray:
    """Convert rationals to the nearest floats, but refuse an overflow and let none underflow to zero."""
    try:
        coefficients = np.fromiter(map(float, rationals), float)
    except OverflowError:
        raise LimitError(
            "a coefficient of the relaxation is too large for floating point; rescale the variables"
        ) from None
    underflowed = np.abs(coefficients) < LEAST_COEFFICIENT
    coefficients[underflowed] = np.copysign(LEAST_COEFFICIENT, coefficients[underflowed])
    return coefficients
