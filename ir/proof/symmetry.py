"""The symmetries of a model: the exact test of one, and what an invariant relaxation keeps of their group."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from popc.ir.algebra.basis import Basis
from popc.ir.algebra.monomial_orbits import MonomialOrbits
from popc.ir.algebra.monomials import Quotient
from popc.ir.algebra.permutations import PermutationGroup, SignedPermutation
from popc.ir.algebra.word_orbits import WordOrbits
from popc.ir.model import Model
from popc.ir.polynomial import Matrix, Polynomial, Rational
from popc.ir.proof.steps import SymmetryStep
from popc.ir.rigorous.box import Box


def scale_free(polynomial: Polynomial) -> Polynomial:
    """Return the positive multiple whose largest coefficient has size 1, which no permutation changes."""
    largest = max(map(abs, polynomial.terms.values()), default=Rational(1))
    return polynomial if largest == 1 else polynomial * (1 / largest)


class Invariance:
    """The parts of a model that a symmetry must keep, in a form in which equal ones compare equal."""

    def __init__(self, model: Model, roles: Mapping[int, Hashable] | None = None) -> None:
        """A variable with a role is not the user's, and only ties parts of the model together. Its role is its kind."""
        reduce = Quotient.of(model).polynomial
        self.model = model
        self.roles = roles or {}
        self.kinds = [self.roles.get(number, variable.kind) for number, variable in enumerate(model.variables)]
        self.box = Box.of(model.variables)
        self.cost = reduce(model.objective)
        sides = [*model.inequalities, *model.equations, *(-equation for equation in model.equations)]
        self.inequalities = dict.fromkeys(scale_free(reduce(side)) for side in sides)
        """An equation counts as two of them."""
        self.matrices = dict.fromkeys(stated.mapped(reduce).matrix for stated in model.matrices)
        self.powers = dict.fromkeys(
            frozenset(zip(map(reduce, power.operands), power.signed_exponents)) for power in model.powers
        )

    def broken_by(self, element: SignedPermutation) -> str | None:
        """Name the part of the model that a substitution changes, or return None if it is a symmetry."""
        image = element.polynomial
        if not all(self._keeps_domain(variable, *move) for variable, move in element.moves.items()):
            return "the bounds or the kinds of the variables"
        if image(self.cost) != self.cost:
            return "the objective"
        touched = (side for variable in element.moves for side in self._inequalities_of[variable])
        if not all(image(side) in self.inequalities for side in {id(side): side for side in touched}.values()):
            return "the constraints"
        powers = (frozenset((image(operand), exponent) for operand, exponent in power) for power in self.powers)
        if not _are_among(powers, self.powers):
            return "the real powers"
        if not _are_among((image_of_matrix(element, matrix) for matrix in self.matrices), self.matrices):
            return "the matrix constraints"
        return None

    @cached_property
    def _inequalities_of(self) -> list[list[Polynomial]]:
        by_variable: list[list[Polynomial]] = [[] for _ in self.model.variables]
        for inequality in self.inequalities:
            for variable in inequality.variables:
                by_variable[variable].append(inequality)
        return by_variable

    def _keeps_domain(self, variable: int, image: int, sign: int) -> bool:
        kind = self.kinds[variable]
        lower, upper = self.box.lower[image], self.box.upper[image]
        ends = (lower, upper) if sign > 0 else (-upper, -lower)
        has_same_kind = kind == self.kinds[image] and (sign > 0 or kind != "binary")
        return has_same_kind and ends == (self.box.lower[variable], self.box.upper[variable])


def _are_among(items: Iterable[Hashable], known: dict) -> bool:
    return all(item in known for item in items)


def image_of_matrix(element: SignedPermutation, matrix: Matrix) -> Matrix:
    return tuple(tuple(map(element.polynomial, row)) for row in matrix)


def symmetry_step(group: PermutationGroup) -> SymmetryStep:
    """Return the proof step that states a group's generators."""
    return SymmetryStep([[(variable, *move) for variable, move in g.moves.items()] for g in group.generators])


def invariant_hull(group: PermutationGroup, box: Box) -> Box:
    """Return the least box that holds every image of a box."""
    hull = Box(list(box.lower), list(box.upper))
    orbits = group.variable_orbits
    for root in {orbits.link(variable).root for variable in range(group.size)}:
        signs = {variable: orbits.link(variable).sign for variable in orbits.members[root]}
        ends = [end * sign for variable, sign in signs.items() for end in (box.lower[variable], box.upper[variable])]
        ends += [-end for end in ends] if root in orbits.negated else []
        low, high = min(ends), max(ends)
        for variable, sign in signs.items():
            hull.lower[variable], hull.upper[variable] = (low, high) if sign > 0 else (-high, -low)
    return hull


@dataclass(frozen=True)
class InvariantMoments:
    """The restriction of a relaxation to moments that are invariant under a group of the problem's symmetries.

    The mean of a feasible point's images has such moments, and has the point's cost.
    """

    orbits: MonomialOrbits | WordOrbits
    cost: Polynomial
    """The cost that the group is known to keep. The relaxation bounds no other."""
    order: int
    """The number of the group's elements, for reports."""

    @property
    def group(self) -> PermutationGroup:
        return self.orbits.group


class Orbitals(NamedTuple):
    """The orbits of the members of a block's basis, and of their pairs. A member is given by its place."""

    pairs: Sequence[tuple[int, int]]
    """One pair from each orbit on which an invariant matrix need not vanish. Its first member is a root."""
    root_of: Sequence[int]
    """The root of each member's orbit."""
    components: tuple[int, ...]
    """For a matrix constraint, the row of each member."""


class IsotypicMatrix(tuple[tuple[Polynomial, ...], ...]):
    """One diagonal block of a moment or localizing matrix in a symmetry-adapted basis.

    Its entry (i, j) is the normal form of prod(factors) * vectors[i] * vectors[j], and for a matrix constraint also
    times `matrix[components[i]][components[j]]`. Any vectors would give a valid block.
    """

    factors: tuple[Polynomial, ...]
    basis: Basis
    """The basis of the whole matrix, of which the vectors are combinations."""
    orbitals: Orbitals
    """Those of that basis. The isotypic blocks of one matrix share this object."""
    vectors: tuple[Polynomial, ...]
    roots: tuple[int, ...]
    """The root of the orbit on which each vector lies."""
    matrix: Matrix | None
    components: tuple[int, ...]
