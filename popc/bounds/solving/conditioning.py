"""Making a relaxation easier to solve without changing its value.

The variables are scaled, and each moment matrix loses the rows that the problem's equations make dependent. That is a
facial reduction of the moment side, which is read off the equations and needs no solve.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from popc.ir.algebra.basis import Basis, FullBasis
from popc.ir.algebra.monomials import Quotient
from popc.ir.blocks import LMI, Block, Equations, Expander
from popc.ir.lowering.lower import LoweredRelaxation
from popc.ir.polynomial import Monomial, graded, quotient, times
from popc.ir.relaxation import MomentIR

LARGEST_EXPONENT = 465
"""A moment's expected size is clipped at 2 to this power, so that the product of two sizes is still a float."""
LEAST_SHARE = 1e-3
"""A variable keeps at least this share of its old scale, since a moment near zero may be only the solver's error."""
LARGEST_TRUSTED_SCALE = 300
"""`LEAST_SHARE` applies to scales up to this size, so that one from a far too wide box can fall below 1 at once."""


def scales_from_moments(lowered: LoweredRelaxation, moments: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Return the scale that a solution suggests for each variable: the root of its second moment, or else its first."""
    floors = LEAST_SHARE * np.minimum(scales, LARGEST_TRUSTED_SCALE)
    suggested = scales
    adjoints = lowered.ir.algebra.adjoints if lowered.ir.algebra else range(len(scales))
    for degree in (1, 2):
        powers = [(variable, adjoint)[:degree] for variable, adjoint in enumerate(adjoints)]
        sizes = np.abs(lowered.monomials.pick(moments, powers)) ** (1 / degree)
        suggested = np.where(np.isfinite(sizes), np.maximum(sizes, floors), suggested)
    return suggested


def magnitudes(lowered: LoweredRelaxation, scales: np.ndarray) -> np.ndarray:
    """Return the size that each moment is expected to have. An auxiliary variable has the scale 1."""
    logarithms = np.append(np.log2(scales), np.zeros(len(lowered.ir.auxiliary)))
    return np.exp2(np.clip(lowered.monomials.sums(logarithms), -LARGEST_EXPONENT, LARGEST_EXPONENT))


class _Equation:
    """A block of equations L(h x^a) = 0, indexed for the search for multiples of h."""

    def __init__(self, block: Equations) -> None:
        self.block = block
        self.leading = max(block.equation.terms, key=lambda monomial: graded(monomial[::-1]))
        """The leading monomial of h."""

    @cached_property
    def shifts(self) -> set[Monomial]:
        return set(self.block.shifts)


class _Multiple(NamedTuple):
    """A multiple h x^shift that is a combination of a basis, with the place of its leading monomial in the basis."""

    place: int
    equation: _Equation
    shift: Monomial


def without_forced_kernels(ir: MomentIR) -> MomentIR:
    """Remove the rows of moment and localizing matrices that the equations make combinations of other rows.

    If L(h x^a g b) = 0 for every b of a block's basis, then h x^a is in the block's kernel, so that it has no interior.
    The row of the leading monomial of h x^a can go, and the block is semidefinite just when the rest is.
    Where no row can go, the result is the same object.
    """
    matrices, equations, others = ir.hierarchy()
    if not equations or not matrices:
        return ir
    kernels = _Kernels(equations, ir.quotient)
    forced = [kernels.leading_places(matrix) for matrix in matrices]
    if not any(forced):
        return ir
    reduced: list[Block] = []
    for matrix, places in zip(matrices, forced):
        if places:
            reduced += matrix.parts([[place for place in range(matrix.size) if place not in places]])
        else:
            reduced.append(matrix)
    return ir.with_blocks([*others, *equations, *reduced])


class _Kernels:
    """Finds the multiples h x^a of equations that are forced into the kernel of a block L(g b b^T)."""

    def __init__(self, equations: list[Equations], rules: Quotient) -> None:
        self._blocks = equations
        self._reduce = rules.monomial if rules else tuple
        self._least_degree = max(1, min(block.equation.degree for block in equations))
        """No monomial of a lower degree leads a multiple of an equation."""
        self._multiples: dict[Basis, list[_Multiple]] = {}
        """The multiples that each basis spans. They are cached because many blocks have the same basis."""

    @cached_property
    def _by_variable(self) -> dict[int, list[_Equation]]:
        """Index each equation by the last variable of its leading monomial, which every multiple of that has too."""
        by_variable = defaultdict(list)
        for equation in map(_Equation, self._blocks):
            if equation.leading:
                by_variable[equation.leading[-1]].append(equation)
        return by_variable

    def leading_places(self, matrix: LMI) -> set[int]:
        """Return the rows of the leading monomials of the block's forced kernel.

        The block of a matrix constraint is never reduced.
        """
        basis = matrix.basis
        if matrix.matrix is not None or (isinstance(basis, FullBasis) and basis.degree < self._least_degree):
            return set()
        if basis not in self._multiples:
            self._multiples[basis] = list(self._multiples_within(basis))
        places: set[int] = set()
        expander = Expander()
        for multiple in self._multiples[basis]:
            if multiple.place not in places and self._is_forced(multiple, matrix, expander):
                places.add(multiple.place)
        return places

    def _multiples_within(self, basis: Basis) -> Iterator[_Multiple]:
        members = set(basis)
        for place, monomial in enumerate(basis):
            variables = set(monomial)
            for equation in chain.from_iterable(self._by_variable.get(variable, ()) for variable in variables):
                shift = quotient(monomial, equation.leading) if variables.issuperset(equation.leading) else None
                if shift is not None and members.issuperset(self._shifted(equation.block.equation.terms, shift)):
                    yield _Multiple(place, equation, shift)

    def _shifted(self, monomials: Iterable[Monomial], shift: Monomial) -> Iterator[Monomial]:
        return (self._reduce(times(monomial, shift)) for monomial in monomials)

    def _is_forced(self, multiple: _Multiple, matrix: LMI, expander: Expander) -> bool:
        """Whether L(h x^shift g b) = 0 is stated for each b of the block's basis."""
        _, equation, shift = multiple
        factors = matrix.factors
        if equation.block.factors:
            # In a sums-of-squares program both blocks carry their constraint's measure as the last factor.
            if equation.block.factors != factors[-1:]:
                return False
            factors = factors[:-1]
        shifted_terms = (times(monomial, shift) for monomial in expander.product(factors).terms)
        return all(self._is_stated(equation, term, matrix.basis) for term in shifted_terms)

    def _is_stated(self, equation: _Equation, monomial: Monomial, basis: Basis) -> bool:
        """Whether the monomial times each member of the basis is among the equation's shifts."""
        shifts = equation.block.shifts
        if isinstance(shifts, FullBasis) and isinstance(basis, FullBasis) and not shifts.discrete:
            has_room = len(monomial) + basis.degree <= shifts.degree
            if has_room and set(shifts.variables).issuperset(monomial + basis.variables):
                return True
        return equation.shifts.issuperset(self._shifted(basis, monomial))
