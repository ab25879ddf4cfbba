"""The dual solution of the real form of a complex problem, written in z and conj(z) like that of a complex relaxation.

In the real form, the real part x of z has the number of z, and the imaginary part y that of conj(z).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from popc.display.program import Statement
from popc.duals.constraints import Multiplicand
from popc.duals.floats import Floats, Substitution, collected
from popc.duals.identity import GramTerm, Identity, Multiplier
from popc.duals.words.hermitian import from_combinations
from popc.duals.words.polynomials import normal
from popc.grammar.shared.complex_names import names_of_parts
from popc.ir.algebra.rationals import nearest_float
from popc.ir.algebra.real_parts import in_real_parts
from popc.ir.algebra.words import Algebra
from popc.ir.model import Constraint
from popc.ir.polynomial import ONE, Monomial, Polynomial, Rational


class PartsOfVariables:
    """The change between the letters of a complex problem and the variables of its real form."""

    def __init__(self, algebra: Algebra) -> None:
        assert algebra.unit is not None
        self.algebra, self.unit = algebra, algebra.unit
        self._letters = [letter for letter, kind in enumerate(algebra.kinds) if kind == "complex"]
        self._images: dict[int, Polynomial] = {}
        half = Rational(1, 2)
        for z in self._letters:
            self._images[z] = Polynomial({(z,): half, (z + 1,): half})
            self._images[z + 1] = Polynomial({(z, self.unit): -half, (z + 1, self.unit): half})
        self._in_floats = Substitution(self._images)

    def of(self, polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
        return in_real_parts(polynomial, self._letters, self.unit)

    def statements(self, constraints: Mapping[str, Statement]) -> dict[str, Statement]:
        """Label the constraints of the real form. The two parts of an equation are named like those of a variable."""
        statements: dict[str, Statement] = {}
        for label, stated in constraints.items():
            assert isinstance(stated, Constraint)
            labels = names_of_parts(label) if stated.kind == "equation" else (label,)
            statements |= {own: replace(stated, polynomial=p) for own, p in zip(labels, self.of(stated.polynomial))}
        return statements

    def exactly_in_words(self, polynomial: Polynomial) -> Polynomial:
        return self.algebra.substitute(polynomial, self._images)

    def in_words(self, polynomial: Floats) -> Floats:
        return normal(self.algebra, self._in_floats.polynomial(polynomial).items())

    def words_like(self, monomial: Monomial) -> Iterator[Monomial]:
        """Yield the words that have the same degree as a real monomial in each complex variable."""
        own = sorted({min(self.algebra.companions(letter)) for letter in monomial if letter in self._images})
        others = [letter for letter in monomial if letter not in self._images]
        degrees = [monomial.count(z) + monomial.count(z + 1) for z in own]
        for counts in product(*(range(degree + 1) for degree in degrees)):
            pairs = ([z] * count + [z + 1] * (degree - count) for z, degree, count in zip(own, degrees, counts))
            yield tuple(sorted(sum(pairs, others)))


@dataclass(frozen=True, eq=False)
class RealFormIdentity:
    """An identity of the real form, whose constraints are labelled by `PartsOfVariables.statements`."""

    real: Identity
    parts: PartsOfVariables
    constraints: Mapping[str, Statement]
    """The constraints of the complex problem."""
    order: int = 0
    denominator: Polynomial = ONE

    @cached_property
    def _equations(self) -> list[Multiplicand]:
        scalars = ((label, each) for label, each in self.constraints.items() if isinstance(each, Constraint))
        return [Multiplicand.scalar(label, each.polynomial) for label, each in scalars if each.kind == "equation"]

    @property
    def stated(self) -> list[Multiplicand]:
        return [multiplier.multiplicand for multiplier in self.multipliers.values()]

    def _multiplicand(self, real: Multiplicand) -> Multiplicand:
        return real._replace(matrix=tuple(tuple(map(self.parts.exactly_in_words, row)) for row in real.matrix))

    @cached_property
    def multipliers(self) -> dict[str, Multiplier]:
        """The multipliers by label. With p and q for the two parts of an equation, the whole has p - i q."""
        real = dict(self.real.multipliers)
        found = {}
        for equation in self._equations:
            p, q = (real.pop(label).matrix[0][0] for label in names_of_parts(equation.label))
            whole = collected([*p.items(), *(((*monomial, self.parts.unit), -value) for monomial, value in q.items())])
            found[equation.label] = Multiplier(equation, [[self.parts.in_words(whole)]])
        for label, (multiplicand, matrix, _) in real.items():
            entries = [list(map(self.parts.in_words, row)) for row in matrix]
            found[label] = Multiplier(self._multiplicand(multiplicand), entries)
        return {label: found[label] for label in dict.fromkeys(("1", *self.constraints, *found))}

    @cached_property
    def squares(self) -> list[GramTerm]:
        return list(map(self._squares, self.real.squares))

    def _squares(self, real: GramTerm) -> GramTerm:
        basis = list(map(self.parts.exactly_in_words, real.basis))
        gram, moments = real.gram, real.moments
        if not real.components:
            basis, gram, moments = from_combinations(self.parts.algebra, basis, gram, moments)
        multiplicand = self._multiplicand(real.multiplicand)
        return real._replace(multiplicand=multiplicand, basis=basis, gram=gram, moments=moments)

    @cached_property
    def moments(self) -> dict[Monomial, np.ndarray]:
        """The moment of each word whose real and imaginary parts have only monomials with known moments."""
        known = self.real.moments

        def integral(polynomial: Polynomial) -> np.ndarray:
            return sum((nearest_float(c) * known[each] for each, c in polynomial.terms.items()), np.zeros((1, 1)))

        words = {word for monomial in known for word in self.parts.words_like(monomial)}
        moments = {}
        for word in sorted(words, key=self.parts.algebra.rank):
            real, imaginary = self.parts.of(Polynomial.monomial(word))
            if real.terms.keys() | imaginary.terms.keys() <= known.keys():
                moments[word] = integral(real) + 1j * integral(imaginary)
        return moments
