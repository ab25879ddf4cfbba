"""What is known of the operators and the state of a feasible point, at one place in a proof."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flint import fmpq

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import INFINITY, Extended, Poly, number, require
from popc.certificates.checker.state import Generator, Json, cost_sign
from popc.certificates.checker.words.relations import COMPLEX_NUMBERS, OPERATORS, REAL_NUMBERS, Relations, WordRule

OF_ANY_NORM = ("real", "complex", "conjugate", "operator")
"""A letter of any other kind is a projector or is unitary, and so has a norm of at most 1."""


def has_words(problem: Json) -> bool:
    """Whether the problem has complex variables or operators."""
    return any(kind in OPERATORS or kind in COMPLEX_NUMBERS for _name, kind, _lower, _upper in problem["variables"])


def read_words(relations: Relations, terms: Iterable[Any]) -> Poly:
    """The normal form of a list of [coefficient, word]."""
    return relations.collect((tuple(map(relations.letter, word)), number(coefficient)) for coefficient, word in terms)


@dataclass(frozen=True)
class Facts:
    """Hermitian polynomials that are nonnegative, and any that are zero: either as operators, or in the state."""

    relations: Relations
    inequalities: list[Poly]
    equations: list[Poly]
    """With each, its adjoint is zero too, and so is any complex multiple of the two."""

    @staticmethod
    def of(relations: Relations, constraints: Iterable[tuple[str, Poly]]) -> Facts:
        """An inequality that is not Hermitian has no meaning, and is left out."""
        facts = Facts(relations, [], [])
        for kind, polynomial in constraints:
            if kind == "equation":
                facts.equations.append(polynomial)
            elif kind == "inequality" and relations.adjoint(polynomial) == polynomial:
                facts.inequalities.append(polynomial)
        return facts

    def mapped(self, relations: Relations, image: Callable[[Poly], Poly]) -> Facts:
        return Facts(relations, list(map(image, self.inequalities)), list(map(image, self.equations)))

    def has_inequality(self, polynomial: Poly) -> bool:
        return not polynomial or ar.key(polynomial) in self._keys_of_inequalities

    def has_equation(self, polynomial: Poly) -> bool:
        return not polynomial or self.key_of_equation(polynomial) in self._keys_of_equations

    @cached_property
    def equations_and_adjoints(self) -> list[Poly]:
        return [*self.equations, *map(self.relations.adjoint, self.equations)]

    @cached_property
    def _keys_of_inequalities(self) -> set[Hashable]:
        return set(map(ar.key, self.inequalities))

    @cached_property
    def _keys_of_equations(self) -> set[Hashable]:
        return set(map(self.key_of_equation, self.equations_and_adjoints))

    def key_of_equation(self, polynomial: Poly) -> Hashable:
        """Equal for two polynomials only if one is a nonzero complex multiple of the other.

        The product with the conjugate of one word's complex coefficient makes that coefficient positive.
        """
        without_unit = self.relations.without_unit
        leader = max(map(without_unit, polynomial), default=())
        coefficient = {word[len(leader) :]: part for word, part in polynomial.items() if without_unit(word) == leader}
        return ar.key(self.relations.multiply(polynomial, self.relations.adjoint(coefficient)))


@dataclass
class WordState:
    """What is known of a feasible point."""

    relations: Relations
    cost: Poly
    constraints: Facts
    """These hold for the operators, and so in every state."""
    expectations: Facts
    """These hold in the point's own state only."""
    norms: list[Extended]
    """A bound on the norm of each letter."""
    is_tracial: bool
    generators: list[Generator] = field(default_factory=list)
    """All that is known holds at each image of the point under these too, and the cost is the same there."""

    @staticmethod
    def of(problem: Json) -> WordState:
        """What the problem itself states."""
        kinds = [kind for _name, kind, _lower, _upper in problem["variables"]]
        require({*kinds} <= {*OPERATORS, *REAL_NUMBERS, *COMPLEX_NUMBERS}, "the problem has a variable of another kind")
        swaps = [WordRule((second, first), 1, (first, second)) for first, second in problem.get("commuting", [])]
        relations = Relations(kinds, swaps)

        def read(constraints: Iterable[Any]) -> list[tuple[str, Poly]]:
            return [(kind, read_words(relations, terms)) for kind, terms, *_ in constraints]

        return WordState(
            relations=relations,
            cost=ar.scale(read_words(relations, problem["objective"]), cost_sign(problem)),
            constraints=Facts.of(relations, [*read(problem["constraints"]), *_bounds(problem)]),
            expectations=Facts.of(relations, read(problem.get("expectations", []))),
            norms=[_stated_norm(kind, lower, upper) for _name, kind, lower, upper in problem["variables"]],
            is_tracial=problem.get("trace", False),
        )

    def read(self, terms: Iterable[Any]) -> Poly:
        return read_words(self.relations, terms)

    def in_any_state(self) -> WordState:
        """What is known of the same operators, with any other state in the place of the point's."""
        return replace(self, expectations=Facts(self.relations, [], []), is_tracial=False, generators=[])

    def change(self, relations: Relations, images: dict[int, Poly]) -> None:
        """Go on with these relations, and with letters replaced by their images in the cost and in every constraint."""

        def image(polynomial: Poly) -> Poly:
            if images.keys().isdisjoint(ar.variables_of([polynomial])):
                return relations.collect(polynomial.items())
            return relations.substitute(polynomial, images)

        self.relations = relations
        self.cost = image(self.cost)
        self.constraints = self.constraints.mapped(relations, image)
        self.expectations = self.expectations.mapped(relations, image)


def _bounds(problem: Json) -> list[tuple[str, Poly]]:
    """The bounds of a Hermitian letter x say that x - lower and upper - x are positive operators."""
    bounds = []
    for letter, (_name, _kind, lower, upper) in enumerate(problem["variables"]):
        x = ar.single_variable(letter)
        if lower is not None:
            bounds.append(("inequality", ar.subtract(x, ar.constant(number(lower)))))
        if upper is not None:
            bounds.append(("inequality", ar.subtract(ar.constant(number(upper)), x)))
        if lower is not None and lower == upper:
            bounds.append(("equation", ar.subtract(x, ar.constant(number(lower)))))
    return bounds


def _stated_norm(kind: str, lower: str | None, upper: str | None) -> Extended:
    """The norm of a Hermitian operator is the greatest size of a number in its spectrum."""
    norm = INFINITY if kind in OF_ANY_NORM else fmpq(1)
    if lower is None or upper is None:
        return norm
    return min(norm, max(abs(number(lower)), abs(number(upper))))
