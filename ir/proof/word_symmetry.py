"""The exact test of a symmetry of a problem with complex variables or operators."""

from __future__ import annotations

from collections.abc import Iterable

from popc.ir.algebra.permutations import SignedPermutation
from popc.ir.algebra.word_orbits import image_of_polynomial, image_of_word
from popc.ir.algebra.words import PAULI_KINDS, Algebra
from popc.ir.model import Constraint, Model
from popc.ir.polynomial import Polynomial
from popc.ir.proof.symmetry import Invariance, scale_free


class WordInvariance(Invariance):
    """A symmetry is an automorphism of the algebra, which may negate the imaginary unit, and it keeps the problem.

    It may exchange the matrices of a qubit. To exchange each z with conj(z) would say no more than to negate the unit.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        assert model.algebra is not None
        self.algebra = algebra = model.algebra
        self.kinds = [
            ("eliminated", letter) if letter in algebra.eliminated else "pauli" if kind in PAULI_KINDS else kind
            for letter, kind in enumerate(algebra.kinds)
        ]
        self.inequalities = _sides(algebra, model.constraints)
        self.expectations = _sides(algebra, model.expectations)

    def broken_by(self, element: SignedPermutation) -> str | None:
        algebra = self.algebra
        if not all(self._keeps_letter(element, letter) for letter in element.moves):
            return "the bounds or the kinds of the variables"
        for left, sign, right in algebra.all_rules:
            if not element.moves.keys().isdisjoint(left + right):
                flip, image = image_of_word(algebra, element, right)
                if image_of_word(algebra, element, left) != (sign * flip, image if sign else ()):
                    return "the relations between the operators"
        if image_of_polynomial(algebra, element, self.cost) != self.cost:
            return "the objective"
        for sides in (self.inequalities, self.expectations):
            touched = (side for side in sides if not element.moves.keys().isdisjoint(side.variables))
            if not all(image_of_polynomial(algebra, element, side) in sides for side in touched):
                return "the constraints"
        return None

    def _keeps_letter(self, element: SignedPermutation, letter: int) -> bool:
        adjoints = self.algebra.adjoints
        sign, image = element.point(letter)
        keeps_adjoint = element.point(adjoints[letter]) == (sign, adjoints[image])
        return keeps_adjoint and self._keeps_domain(letter, image, sign)


def _sides(algebra: Algebra, constraints: Iterable[Constraint]) -> dict[Polynomial, None]:
    """Return each inequality, and each equation and its adjoint with both signs, all free of scale."""
    sides = []
    for constraint in constraints:
        polynomial = scale_free(constraint.polynomial)
        if constraint.kind == "equation":
            adjoint = algebra.adjoint(polynomial)
            sides += [polynomial, -polynomial, adjoint, -adjoint]
        else:
            sides.append(polynomial)
    return dict.fromkeys(sides)


def invariance_of(model: Model) -> Invariance:
    return WordInvariance(model) if model.algebra else Invariance(model)
