"""The moment IR (intermediate representation): a relaxation in symbolic form, which the passes build and rewrite.

It has a linear cost and blocks, over the moments of the problem's variables and of auxiliary ones.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from popc.ir.algebra.monomials import Interner, MonomialList, Quotient
from popc.ir.algebra.permutations import SignedPermutation
from popc.ir.algebra.word_lists import NumberedMoments, WordMoments
from popc.ir.algebra.word_orbits import WordOrbits, image_of_polynomial, image_of_word
from popc.ir.algebra.words import Algebra
from popc.ir.blocks import LMI, Block, Equations
from popc.ir.limits import Limits
from popc.ir.model import Model
from popc.ir.polynomial import Monomial, Polynomial, times
from popc.ir.proof.steps import Step
from popc.ir.proof.symmetry import InvariantMoments, invariant_hull
from popc.ir.rigorous.box import Box

Auxiliary = Literal["copy", "weight", "measure", "square"]
"""What an auxiliary variable t is for.

- `copy`: t is 1 at every point, so that L(t x^a) is a private copy of a moment.
- `weight`: L(t) is the weight of a vertex in a convex combination.
- `measure`: L(t x^a) are the moments that belong to one constraint of a sums-of-squares program.
- `square`: t is a multiple of l^2 / y, for one of the squares of a cone of `second_order.py`.
"""
HIERARCHY = ("moment", "localizing")
"""The origins of the blocks that make up the moment relaxation of Lasserre (2001)."""


class Hierarchy(NamedTuple):
    """The blocks of a relaxation, sorted into those of Lasserre's hierarchy and the others."""

    matrices: list[LMI]
    """The moment and localizing matrices."""
    equations: list[Equations]
    """The equations on the moments that come from the problem's equations."""
    others: list[Block]
    """All the remaining blocks, such as those of patterns."""


def largest_block(census: Iterable[dict[str, Any]]) -> int:
    """Return the size of the largest block that is not linear, from the rows of `MomentIR.census`."""
    return max((row["size"] for row in census if row["cone"] != "lp"), default=1)


@dataclass(frozen=True)
class MomentIR:
    """A relaxation: minimize L(cost) subject to the blocks and L(1) = 1, where L maps each monomial to its moment.

    The bound on the problem's objective is `sign` times that minimum. A pass returns a changed copy.
    """

    model: Model
    box: Box
    """The bounds that the problem states, as declarations or as constraints."""
    cost: Polynomial
    sign: int = 1
    blocks: tuple[Block, ...] = ()
    order: int | None = None
    """The order of Lasserre's relaxation, or None until a pass has added that relaxation."""
    auxiliary: list[Auxiliary] = field(default_factory=list)
    """The kind of each auxiliary variable.

    They are numbered after the problem's variables, and all the stages of one compilation share this list.
    """
    quotient: Quotient = field(default_factory=Quotient)
    """The rules by which powers of binary and spin variables are reduced."""
    limits: Limits = field(default_factory=Limits)
    lemmas: tuple[Step, ...] = ()
    """The proof steps for any inequalities that the blocks use and that the model does not state."""
    symmetry: InvariantMoments | None = None
    """The group by which the moments in each orbit of monomials are identified, if there is one."""
    words: WordMoments | None = field(default=None, compare=False, repr=False)
    """The moments of words, if the model has an algebra. L is then the real part of a state."""

    @property
    def algebra(self) -> Algebra | None:
        """How monomials multiply and what their adjoints are, or None for real variables, whose monomials commute."""
        return self.model.algebra

    def representatives(self, products: Sequence[tuple[Monomial, Monomial, Monomial]]) -> list[tuple[int, Monomial]]:
        """Return the `representative` of left* middle right, for each of many such products."""
        if self.words is None:
            return [self.representative(times(middle, times(left, right))) for left, middle, right in products]
        table = Interner()
        factors = table.numbers(chain.from_iterable(products)).reshape(len(products), -1).T
        words, numbers, signs = self.moments_of_words(MonomialList(list(table)), list(factors))
        return list(zip(signs.tolist(), map(words.monomials.__getitem__, numbers.tolist())))

    def moments_of_words(self, table: MonomialList, factors: Sequence[np.ndarray]) -> NumberedMoments:
        """Do the same for words, whose left, middle and right factors are given as indices into a table."""
        assert self.words is not None
        found = self.words.of_products(table, factors)
        if not (self.symmetry and isinstance(orbits := self.symmetry.orbits, WordOrbits)):
            return found
        self.words.list_orbits(MonomialList([(), *orbits.unknown_among(found.words.monomials[1:])]), orbits)
        return found.through(orbits.monomial)

    def entry(self, left: Monomial, multiplier: Polynomial, right: Monomial) -> Polynomial:
        """Return the normal form of left* multiplier right, which is an entry of a block."""
        if self.algebra is None:
            return self.normal_form(multiplier.shifted(times(left, right)))
        return self.normal_form(self.algebra.sandwiched(left, multiplier, right) if left or right else multiplier)

    def image(self, element: SignedPermutation, monomial: Monomial) -> tuple[int, Monomial]:
        """Return the sign and the monomial of a monomial's image under a symmetry."""
        return image_of_word(self.algebra, element, monomial) if self.algebra else element.monomial(monomial)

    def image_of_polynomial(self, element: SignedPermutation, polynomial: Polynomial) -> Polynomial:
        if self.algebra:
            return image_of_polynomial(self.algebra, element, polynomial)
        return element.polynomial(polynomial)

    def on_columns(self, cost: Polynomial) -> Polynomial:
        """Return a cost in the monomials that have columns. Only symmetry changes it, since it is reduced already."""
        return self.normal_form(cost) if self.symmetry else cost

    def normal_form(self, polynomial: Polynomial) -> Polynomial:
        """Return the polynomial in the monomials that have columns, to which L gives the same value."""
        if self.symmetry is None:
            return (self.words.orbits if self.words else self.quotient).polynomial(polynomial)
        orbits = self.symmetry.orbits
        return polynomial if orbits.is_normal(polynomial) else orbits.polynomial(self.quotient.polynomial(polynomial))

    def representative(self, monomial: Monomial) -> tuple[int, Monomial]:
        """Return a sign and the monomial with a column, whose moment times that sign is the given monomial's."""
        if self.words and self.symmetry is None:
            return self.words.orbits.monomial(monomial)
        reduced = self.quotient.monomial(monomial)
        return (1, reduced) if self.symmetry is None else self.symmetry.orbits.monomial(reduced)

    def for_all_images(self, box: Box) -> Box:
        """Widen a box that holds a point, so that it holds the images whose moments the relaxation averages."""
        return box if self.symmetry is None else invariant_hull(self.symmetry.group, box)

    def new_variable(self, kind: Auxiliary, count: int = 1) -> int:
        """Add `count` auxiliary variables of one kind, and return the number of the first."""
        self.auxiliary.extend([kind] * count)
        return len(self.model.variables) + len(self.auxiliary) - count

    def name(self, variable: int) -> str:
        """Return the name of a variable of the problem, or a made-up name for an auxiliary one."""
        extra = variable - len(self.model.variables)
        if extra < 0:
            return self.model.variables[variable].name
        return f"{self.auxiliary[extra]}'{extra}"

    def with_blocks(self, blocks: Iterable[Block]) -> MomentIR:
        """Return a copy of the relaxation with these blocks in place of its own."""
        return replace(self, blocks=tuple(blocks))

    def adding(self, blocks: Iterable[Block]) -> MomentIR:
        """Return a copy of the relaxation with these blocks after its own."""
        return self.with_blocks((*self.blocks, *blocks))

    def hierarchy(self) -> Hierarchy:
        """Sort the blocks into the matrices of Lasserre's hierarchy, its equations, and the others."""
        matrices: list[LMI] = []
        equations: list[Equations] = []
        others: list[Block] = []
        for block in self.blocks:
            is_of_hierarchy = block.origin in HIERARCHY
            if is_of_hierarchy and isinstance(block, LMI):
                matrices.append(block)
            elif is_of_hierarchy and isinstance(block, Equations):
                equations.append(block)
            else:
                others.append(block)
        return Hierarchy(matrices, equations, others)

    def census(self) -> list[dict[str, Any]]:
        """Count the blocks, in a row for each combination of `cone`, `origin` and `size`.

        The rows are sorted by origin in order of appearance, then by cone, and then with the largest size first.
        """
        counts = Counter((block.cone, block.origin, block.size) for block in self.blocks)
        rows: list[dict[str, Any]] = [
            {"cone": cone, "origin": origin, "size": size, "count": count}
            for (cone, origin, size), count in counts.items()
        ]
        origins = list(dict.fromkeys(row["origin"] for row in rows))
        return sorted(rows, key=lambda row: (origins.index(row["origin"]), row["cone"], -row["size"]))
