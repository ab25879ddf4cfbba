"""The pass `normal`: the normality conditions of Wang (2024) for the complex moment hierarchy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from popc.ir.algebra.basis import variables_of
from popc.ir.algebra.words import Algebra
from popc.ir.blocks import LMI
from popc.ir.errors import PopcError
from popc.ir.relaxation import MomentIR
from popc.passes.base import HierarchyPass, register_pass
from popc.passes.hierarchy.parts import of_origin


@register_pass
@dataclass(frozen=True)
class Normal(HierarchyPass):
    """For complex variables: adds a block on b and conj(z) b for each z, where b has less than the order's degree.

    The plain hierarchy has no conjugates in its bases, so it cannot tell that z commutes with conj(z). These blocks say
    a part of that, and need no further moments.
    """

    name = "normal"
    known_as: ClassVar = {"hyponormal": "normal"}
    survives_elimination = True
    takes_words = True

    def apply(self, ir: MomentIR) -> MomentIR:
        if not ir.algebra or not ir.algebra.has_complex_variables:
            raise PopcError("the pass normal applies only to problems with complex variables")
        moments = of_origin("moment", ir.hierarchy().matrices)
        return ir.adding(added for block in moments for added in _normality_blocks(ir.algebra, block, ir.order or 1))


def _normality_blocks(algebra: Algebra, block: LMI, order: int) -> Iterator[LMI]:
    lower = tuple(word for word in block.basis if len(word) < order)
    for letter in letters_to_normalize(algebra, variables_of(block.basis)) if lower else ():
        products = (algebra.word((*word, algebra.adjoints[letter])) for word in lower)
        yield LMI(block.origin, (), tuple(dict.fromkeys((*lower, *(word for sign, word in products if sign)))))


def letters_to_normalize(algebra: Algebra, letters: tuple[int, ...]) -> list[int]:
    """Select the complex variables, but for those with |z| = 1, whose block is part of the moment matrix already."""
    own = (letter for letter in algebra.generators(letters) if algebra.kinds[letter] == "complex")
    return [letter for letter in own if algebra.word((letter, algebra.adjoints[letter])) != (1, ())]
