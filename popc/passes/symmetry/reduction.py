"""Reducing a relaxation by a group: one moment for each orbit, one block for each orbit, and each block split."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from popc.ir.algebra.basis import Basis, FullBasis, variables_of
from popc.ir.algebra.permutations import Orbits, PermutationGroup, SignedPermutation
from popc.ir.blocks import LMI, Block, Equations, Expander, Products
from popc.ir.polynomial import Matrix, Monomial, Polynomial
from popc.ir.proof.symmetry import image_of_matrix, scale_free
from popc.ir.relaxation import MomentIR
from popc.ir.runtime import prices
from popc.passes.proof.isotypic_blocks import InvariantBlock
from popc.passes.symmetry.isotypic import isotypic_slices

MOST_ABSENT_IMAGES = 20_000
"""A chordal extension may break the symmetry, so that most images of its blocks are not in the IR. After meeting
so many of those, the pass keeps each further such block, and splits it only by the generators that keep it.
"""


class _TooManyImagesError(Exception):
    """The orbits of the blocks lie mostly outside the IR."""


class _Shape(NamedTuple):
    """What decides a block's rows, whatever their order and scale. A symmetry maps a shape to a shape."""

    multipliers: frozenset[Polynomial]
    """The multiplier of a matrix, or an equation and its negative."""
    basis: FullBasis | frozenset[tuple[int, Monomial]]
    """A listed basis has the row of the matrix constraint beside each monomial."""
    matrix: Matrix | None = None


def reduced_blocks(ir: MomentIR) -> list[Block]:
    """Return blocks that say the same as those of the IR about its invariant moments."""
    assert ir.symmetry is not None
    reducer = _Reducer(ir, ir.symmetry.group)
    return [part for block in ir.blocks for part in reducer.parts(block)]


class _Reducer:
    def __init__(self, ir: MomentIR, group: PermutationGroup) -> None:
        self._ir, self._group = ir, group
        self._shapes = Orbits(group, self._counted_image, group.few_generators)
        self._present = {_shape(block) for block in ir.blocks if isinstance(block, LMI | Equations)}
        self._absent_images = 0
        self._done: set[_Shape] = set()
        self._equations: set[Polynomial] = set()
        self._inequalities: set[Polynomial] = set()

    def parts(self, block: Block) -> Iterable[Block]:
        if isinstance(block, Products):
            return self._distinct_products(block)
        if not isinstance(block, LMI | Equations) or self._has_auxiliary_variables(block):
            return [block]
        if isinstance(block, Equations) and self._ir.algebra:
            # Its rows were made distinct along with the real form of the blocks.
            return [block]
        stabilizer = self._stabilizer_if_first(_shape(block))
        if stabilizer is None:
            return []
        if isinstance(block, Equations):
            return self._distinct_equations(block, stabilizer)
        if not stabilizer or block.size == 1:
            return [block]
        if _only_changes_signs(stabilizer, block):
            return self._without_twins(_split_by_signs(block, stabilizer))
        invariant = InvariantBlock(self._ir, block, stabilizer)
        return [invariant.on_vectors(*each) for each in isotypic_slices(invariant.commutant)]

    def _without_twins(self, parts: list[LMI]) -> list[LMI]:
        """Keep one of two parts whose members differ only by the imaginary unit, since their entries are the same."""
        algebra = self._ir.algebra
        if algebra is None:
            return parts
        return list({frozenset(map(algebra.without_unit, part.basis)): part for part in reversed(parts)}.values())[::-1]

    def _has_auxiliary_variables(self, block: LMI | Equations) -> bool:
        if not self._ir.auxiliary:
            return False
        basis = block.basis if isinstance(block, LMI) else block.shifts
        monomials = [basis.variables] if isinstance(basis, FullBasis) else basis
        return any(max(each, default=-1) >= self._group.size for each in (block.multiplier().variables, *monomials))

    def _stabilizer_if_first(self, shape: _Shape) -> PermutationGroup | None:
        """Return symmetries that keep a block, or None if an earlier block lies in its orbit."""
        try:
            root = self._shapes.link(shape).root
            if root in self._done:
                return None
            self._done.add(root)
            return self._shapes.stabilizer(root)
        except _TooManyImagesError:
            keepers = (each for each in self._group.generators if _image_of_shape(self._ir, each, shape) == shape)
            return PermutationGroup(self._group.size, keepers)

    def _counted_image(self, element: SignedPermutation, shape: _Shape) -> tuple[int, _Shape]:
        image = _image_of_shape(self._ir, element, shape)
        prices.TERMS.charge(sum(len(each.terms) for each in shape.multipliers))
        if image not in self._present:
            self._absent_images += 1
            if self._absent_images > MOST_ABSENT_IMAGES:
                raise _TooManyImagesError
        return 1, image

    def _distinct_equations(self, block: Equations, stabilizer: PermutationGroup) -> Iterator[Equations]:
        orbits = Orbits(stabilizer, SignedPermutation.monomial)
        multiplier = block.multiplier()
        shifts = []
        for shift in block.shifts:
            if orbits.link(shift).root == shift:
                row = scale_free(self._ir.normal_form(multiplier.shifted(shift)))
                if row and row not in self._equations:
                    self._equations |= {row, -row}
                    shifts.append(shift)
        if shifts:
            yield replace(block, shifts=tuple(shifts))

    def _distinct_products(self, block: Products) -> Iterator[Products]:
        expander = Expander()
        products = []
        for factors in block.products:
            row = scale_free(self._ir.normal_form(expander.product(factors)))
            if row and row not in self._inequalities:
                self._inequalities.add(row)
                products.append(factors)
        if products:
            yield replace(block, products=tuple(products))


def _only_changes_signs(group: PermutationGroup, block: LMI) -> bool:
    variables = list(variables_of(block.basis))
    return all(each.images[variables].tolist() == variables for each in group.few_generators)


def _split_by_signs(block: LMI, group: PermutationGroup) -> list[LMI]:
    """Split a block whose members are each kept up to sign. They are a symmetry-adapted basis as they stand."""
    places = defaultdict(list)
    for place, monomial in enumerate(block.basis):
        places[tuple(each.sign_of(monomial) for each in group.few_generators)].append(place)
    return block.parts(places.values())


def _shape(block: LMI | Equations) -> _Shape:
    multiplier = scale_free(block.multiplier() if isinstance(block, Equations) else Polynomial.product(block.factors))
    if isinstance(block, Equations):
        return _Shape(frozenset([multiplier, -multiplier]), _unordered(block.shifts, ()))
    return _Shape(frozenset([multiplier]), _unordered(block.basis, block.components), block.matrix)


def _unordered(basis: Basis, components: tuple[int, ...]) -> FullBasis | frozenset[tuple[int, Monomial]]:
    return basis if isinstance(basis, FullBasis) else frozenset(zip(components or (0,) * len(basis), basis))


def _image_of_shape(ir: MomentIR, element: SignedPermutation, shape: _Shape) -> _Shape:
    basis = shape.basis
    if isinstance(basis, FullBasis):
        basis = FullBasis(element.monomial(basis.variables)[1], basis.degree, basis.discrete)
    else:
        basis = frozenset((row, ir.image(element, monomial)[1]) for row, monomial in basis)
    matrix = shape.matrix and image_of_matrix(element, shape.matrix)
    return _Shape(frozenset(ir.image_of_polynomial(element, each) for each in shape.multipliers), basis, matrix)
