"""What `auto` needs to know of a model's group: how far it would shrink a relaxation, before any block is reduced.

Orbits are counted by the lemma of Cauchy and Frobenius, as the mean of a character over a sample of the group. The
character of a full basis follows from an element's cycles, so the basis is never listed.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from popc.ir.algebra.basis import Basis, FullBasis, size_of
from popc.ir.algebra.permutations import MIXING_STEPS, Orbits, PermutationGroup, SignedPermutation
from popc.ir.blocks import LMI, Block, Equations
from popc.ir.model import Model
from popc.ir.polynomial import Monomial
from popc.ir.proof.symmetry import Invariance
from popc.ir.relaxation import MomentIR
from popc.ir.runtime import prices
from popc.passes.symmetry.applying import reduced_by
from popc.passes.symmetry.detection import FoundGroup, find_symmetries, may_have_symmetry

SAMPLES = 24
"""A mean over so many elements gives a count to within a small factor, which is as close as any predicted time."""
WALKERS = 5
"""So many random elements nearly always reach a block's whole orbit. A miss only makes the estimate too high."""


class ModelSymmetry:
    """The group of one model, which is sought at most once, however many relaxations of the model use it."""

    def __init__(self, model: Model) -> None:
        self._invariance = Invariance(model)

    @cached_property
    def is_possible(self) -> bool:
        """Whether the quick tests leave it open that there is a symmetry."""
        return may_have_symmetry(self._invariance)

    @cached_property
    def found(self) -> FoundGroup:
        return find_symmetries(self._invariance)

    @property
    def variable_orbits(self) -> int:
        group = self.found.group
        return len({group.variable_orbits.link(variable).root for variable in range(group.size)})

    def reduced(self, ir: MomentIR) -> MomentIR:
        """Do what the pass `symmetry` does to a relaxation of the model, without seeking the group again."""
        return reduced_by(ir, Invariance(ir.model), self.found)


class Splitting(NamedTuple):
    """An estimate of the isotypic blocks of one matrix, which are taken to be alike."""

    blocks: float
    size: float
    orbitals_per_entry: float

    @property
    def orbitals(self) -> float:
        return self.blocks * self.size**2


class _Sample(NamedTuple):
    """An element of a group, with the two others whose characters are needed for every block."""

    element: SignedPermutation
    square: SignedPermutation
    without_signs: SignedPermutation

    @staticmethod
    def of(element: SignedPermutation) -> _Sample:
        return _Sample(element, element.then(element), SignedPermutation(element.images, abs(element.signs)))


class SampledGroup:
    """Some random elements of a group with a known order, from which the numbers of its orbits are estimated."""

    def __init__(self, group: PermutationGroup, order: int) -> None:
        self._identity_share = 1 / order
        prices.ORBITS.charge(MIXING_STEPS * group.size)
        drawn = [element for element in group.random_elements(SAMPLES) if element.key != group.identity.key]
        counts = Counter(element.key for element in drawn)
        self._others = {element.key: (counts[element.key] / len(drawn), _Sample.of(element)) for element in drawn}
        """Each distinct element with its share of the sample. A small group gives each of them many times."""

    def orbits(self, basis: Basis) -> float:
        """Estimate the number of orbits of a basis, without those that some element negates."""
        return self._mean(size_of(basis), lambda sample: _character(sample.element, basis))

    def splitting(self, basis: Basis) -> Splitting:
        """Estimate the blocks of an invariant matrix on a basis.

        If they have the sizes m_i, then sum m_i^2 is the mean of the squared character. For representations of real
        type, sum m_i is the mean of the character at the elements' squares (Frobenius and Schur, 1906).
        """
        size = size_of(basis)
        orbitals = self._mean(size**2, lambda sample: _character(sample.element, basis) ** 2)
        rows = self._mean(size, lambda sample: _character(sample.square, basis))
        unsigned = self._mean(size, lambda sample: _character(sample.without_signs, basis))
        count = max(1.0, rows**2 / orbitals)
        return Splitting(count, (orbitals / count) ** 0.5, max(1.0, orbitals / unsigned**2))

    def _mean(self, at_identity: int, value: Callable[[_Sample], int]) -> float:
        """Return the mean of a count over the group. That of the identity is far the largest, so it is not sampled."""
        if not self._others:
            return float(at_identity)
        elsewhere = sum(share * value(sample) for share, sample in self._others.values())
        return max(1.0, self._identity_share * at_identity + (1 - self._identity_share) * max(0.0, elsewhere))


def _character(element: SignedPermutation, basis: Basis) -> int:
    """Add up the signs of the members that an element keeps. It must map the basis to itself."""
    if not isinstance(basis, FullBasis):
        prices.TERMS.charge(len(basis))
        return sum(element.sign_of(member) for member in basis if element.monomial(member)[1] == member)
    # A monomial is kept if it is a product of whole cycles, with no cycle of discrete variables twice.
    by_degree = [1] + [0] * basis.degree
    for first, length, sign in _cycles(element, basis.variables):
        degrees = range(length, basis.degree + 1)
        for degree in reversed(degrees) if first in basis.discrete else degrees:
            by_degree[degree] += sign * by_degree[degree - length]
    prices.TERMS.charge(len(basis.variables))
    return sum(by_degree)


def _cycles(element: SignedPermutation, variables: tuple[int, ...]) -> Iterator[tuple[int, int, int]]:
    """Yield the first variable, the length and the product of the signs of each cycle through these variables."""
    seen = set()
    for first in variables:
        variable, length, sign = first, 0, 1
        while variable not in seen:
            seen.add(variable)
            flip, variable = element.point(variable)
            length, sign = length + 1, sign * flip
        if length:
            yield first, length, sign


class _Outline(NamedTuple):
    """A block without its numbers. Blocks that a symmetry exchanges have outlines that it exchanges too."""

    scope: Monomial
    """The variables of the multiplier."""
    basis: FullBasis | frozenset[Monomial]


class _AbsentImageError(Exception):
    """Some image of a block is not in the relaxation, as happens in a chordal extension."""


class BlockOrbit(NamedTuple):
    """A block that the pass would keep, with the symmetries by which it would be split."""

    block: Block
    stabilizer: SampledGroup | None


def block_orbits(ir: MomentIR, found: FoundGroup) -> Iterator[BlockOrbit]:
    """Yield about the blocks that the pass would keep. One that has an image outside the IR is taken to stay whole."""
    outlines = [_outline(block, found.group.size) for block in ir.blocks]
    present = set(outlines)

    def present_image(element: SignedPermutation, outline: _Outline) -> tuple[int, _Outline]:
        if (image := _image(element, outline)) not in present:
            raise _AbsentImageError
        return 1, image

    group = found.group
    walkers = group.generators if len(group.generators) <= WALKERS else group.random_elements(WALKERS)
    orbits = Orbits(group, present_image, walkers)
    sampled: dict[frozenset[bytes], SampledGroup] = {}
    """The stabilizers by their generators, since in a small group many blocks have the same one."""
    absent_images = 0
    for block, outline in zip(ir.blocks, outlines):
        # Each failed walk may pass most of the blocks, so they are given up after a few.
        if outline is None or absent_images > SAMPLES:
            yield BlockOrbit(block, None)
            continue
        try:
            if orbits.link(outline).root != outline:
                continue
            stabilizer = orbits.stabilizer(outline)
            key = frozenset(generator.key for generator in stabilizer.generators)
            if key not in sampled:
                sampled[key] = SampledGroup(stabilizer, max(1, found.order // len(orbits.members[outline])))
            yield BlockOrbit(block, sampled[key])
        except _AbsentImageError:
            absent_images += 1
            yield BlockOrbit(block, None)


def _outline(block: Block, variable_count: int) -> _Outline | None:
    """Return the outline of a block, or None for one that the pass does not split."""
    if not isinstance(block, LMI | Equations):
        return None
    basis = block.basis if isinstance(block, LMI) else block.shifts
    scope = block.multiplier().variables
    monomials = [basis.variables] if isinstance(basis, FullBasis) else basis
    if any(max(each, default=-1) >= variable_count for each in (scope, *monomials)):
        return None
    return _Outline(tuple(sorted(scope)), basis if isinstance(basis, FullBasis) else frozenset(basis))


def _image(element: SignedPermutation, outline: _Outline) -> _Outline:
    basis = outline.basis
    if isinstance(basis, FullBasis):
        basis = FullBasis(element.monomial(basis.variables)[1], basis.degree, basis.discrete)
    else:
        basis = frozenset(element.monomial(member)[1] for member in basis)
    prices.TERMS.charge(1 if isinstance(basis, FullBasis) else len(basis))
    return _Outline(element.monomial(outline.scope)[1], basis)
