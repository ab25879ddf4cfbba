"""Groups of signed permutations, which are given by generators and never listed.

Orbits are found with Schreier trees, and stabilizers from random Schreier generators (Seress, Permutation Group
Algorithms, 2003). Chance can only make an orbit too small: two items are in one orbit only if an element joins them.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from random import Random
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from popc.ir.polynomial import Monomial, Polynomial

Item = TypeVar("Item", bound=Hashable)

MOST_WALKERS = 20
"""Orbits are walked with at most so many elements. Each further random one halves the chance of a missed step."""
MIXING_STEPS = 60
"""The steps of product replacement after which an element is close enough to a uniformly random one."""


class SignedPermutation:
    """The substitution of `signs[v]` times the variable `images[v]` for each variable v."""

    def __init__(self, images: np.ndarray, signs: np.ndarray) -> None:
        self.images, self.signs = images, signs

    @staticmethod
    def of_moves(size: int, moves: Mapping[int, tuple[int, int]]) -> SignedPermutation:
        """Build the permutation from the image and the sign of each variable that it changes."""
        images, signs = np.arange(size), np.ones(size, dtype=np.int8)
        for variable, (image, sign) in moves.items():
            images[variable], signs[variable] = image, sign
        return SignedPermutation(images, signs)

    @cached_property
    def moves(self) -> dict[int, tuple[int, int]]:
        """The image and the sign of each variable that changes."""
        moved = np.flatnonzero((self.images != np.arange(len(self.images))) | (self.signs < 0))
        return dict(zip(moved.tolist(), zip(self.images[moved].tolist(), self.signs[moved].tolist())))

    @property
    def key(self) -> bytes:
        return self.images.tobytes() + self.signs.tobytes()

    def then(self, other: SignedPermutation) -> SignedPermutation:
        """Return this substitution followed by the other."""
        return SignedPermutation(other.images[self.images], self.signs * other.signs[self.images])

    @cached_property
    def inverse(self) -> SignedPermutation:
        images = np.argsort(self.images)
        return SignedPermutation(images, self.signs[images])

    @cached_property
    def _image_of(self) -> Callable[[int], int]:
        return self.images.tolist().__getitem__

    @cached_property
    def _negated(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.signs < 0).tolist())

    def point(self, point: int) -> tuple[int, int]:
        """Return the sign and the image of one variable."""
        return -1 if point in self._negated else 1, self._image_of(point)

    def monomial(self, monomial: Monomial) -> tuple[int, Monomial]:
        """Return the sign and the monomial of a monomial's image."""
        return self.sign_of(monomial) if self._negated else 1, tuple(sorted(map(self._image_of, monomial)))

    def letters(self, word: Monomial) -> Monomial:
        """Return the images of a word's letters, in their order and without their signs."""
        return tuple(map(self._image_of, word))

    def sign_of(self, monomial: Monomial) -> int:
        return -1 if self._negated and sum(map(self._negated.__contains__, monomial)) % 2 else 1

    def polynomial(self, polynomial: Polynomial) -> Polynomial:
        """Return the image of a polynomial, which is the same object if none of its variables changes."""
        is_untouched = self.moves.keys().isdisjoint
        touched = [monomial for monomial in polynomial.terms if not is_untouched(monomial)]
        if not touched:
            return polynomial
        terms = dict(polynomial.terms)
        for monomial in touched:
            del terms[monomial]
        for monomial in touched:
            sign, image = self.monomial(monomial)
            coefficient = polynomial.terms[monomial]
            terms[image] = coefficient if sign > 0 else -coefficient
        return Polynomial(terms)


class PermutationGroup:
    """The group that some signed permutations of `size` points generate. It is false if it is trivial."""

    def __init__(self, size: int, generators: Iterable[SignedPermutation]) -> None:
        self.size = size
        self.identity = SignedPermutation.of_moves(size, {})
        self.generators = _distinct(generators, without=self.identity)

    def __bool__(self) -> bool:
        return bool(self.generators)

    @cached_property
    def walkers(self) -> list[SignedPermutation]:
        """A few elements that reach whole orbits in few steps: the generators if they are few, and random elements."""
        if not self:
            return []
        count = min(MOST_WALKERS, len(self.generators) + 2)
        stated = self.generators if len(self.generators) <= MOST_WALKERS else []
        return _distinct([*stated, *self.random_elements(count - len(stated))], without=self.identity)

    @property
    def few_generators(self) -> list[SignedPermutation]:
        """The generators, or the walkers if those are fewer. They suit orbits that are walked once, or are short."""
        return self.generators if len(self.generators) <= MOST_WALKERS else self.walkers

    def random_elements(self, count: int) -> list[SignedPermutation]:
        """Draw elements by product replacement (Celler et al., 1995), from a fixed seed so that runs are repeatable."""
        if not self or not count:
            return []
        rng = Random(0)
        slots = list(self.generators)
        if len(slots) > MOST_WALKERS:
            subsets = ([each for each in slots if rng.getrandbits(1)] for _ in range(MOST_WALKERS))
            slots = [reduce(SignedPermutation.then, subset, self.identity) for subset in subsets]
        slots += [self.identity] * 2
        elements = [self.identity]
        for _ in range(MIXING_STEPS + count):
            first, second = rng.sample(range(len(slots)), 2)
            slots[first] = slots[first].then(slots[second])
            elements.append(elements[-1].then(slots[first]).then(rng.choice(slots)))
        return elements[-count:]

    @cached_property
    def variable_orbits(self) -> Orbits[int]:
        """The orbits of the variables. They are walked with every generator, so none is left too small by chance."""
        return Orbits(self, SignedPermutation.point, self.generators)


def _distinct(elements: Iterable[SignedPermutation], without: SignedPermutation) -> list[SignedPermutation]:
    by_key = {element.key: element for element in elements}
    by_key.pop(without.key, None)
    return list(by_key.values())


class Link(NamedTuple, Generic[Item]):
    """An item's place in the Schreier tree of its orbit. Some element takes the `root` to `sign` times the item."""

    root: Item
    sign: int
    parent: Item
    step: SignedPermutation | None
    """The element that takes the parent to the item, or None at the root."""


class Orbits(Generic[Item]):
    """The orbits of a group on some kind of item, each of which is walked when one of its items is first met.

    `act` gives the sign and the item of an image.
    """

    def __init__(
        self,
        group: PermutationGroup,
        act: Callable[[SignedPermutation, Item], tuple[int, Item]],
        walkers: Sequence[SignedPermutation] | None = None,
    ) -> None:
        self._group, self._act = group, act
        self._walkers = group.walkers if walkers is None else walkers
        self._links: dict[Item, Link[Item]] = {}
        self.members: dict[Item, list[Item]] = {}
        """The items of each orbit that has been walked, by its root."""
        self.negated: set[Item] = set()
        """The roots that some element takes to their own negatives."""

    def link(self, item: Item) -> Link[Item]:
        if item not in self._links:
            self._walk(item)
        return self._links[item]

    def _walk(self, root: Item) -> None:
        act = self._act
        links = {root: Link(root, 1, root, None)}
        members = [root]
        for item in members:
            own_sign = links[item].sign
            for walker in self._walkers:
                sign, image = act(walker, item)
                known = links.get(image)
                if known is None:
                    links[image] = Link(root, sign * own_sign, item, walker)
                    members.append(image)
                elif known.sign != sign * own_sign:
                    self.negated.add(root)
        self._links |= links
        self.members[root] = members

    def steps_to_root(self, item: Item) -> Iterator[SignedPermutation]:
        """Yield the elements that, in turn, take an item to its link's sign times its root."""
        link = self.link(item)
        while link.step is not None:
            yield link.step.inverse
            link = self._links[link.parent]

    def to_root(self, item: Item) -> SignedPermutation:
        """Return the product of `steps_to_root`."""
        return reduce(SignedPermutation.then, self.steps_to_root(item), self._group.identity)

    def stabilizer(self, root: Item) -> PermutationGroup:
        """Return the subgroup that takes a root to itself or to its negative."""
        self.link(root)
        if len(self.members[root]) == 1:
            return self._group
        elements = self._samples
        return PermutationGroup(self._group.size, (g.then(self.to_root(self._act(g, root)[1])) for g in elements))

    @cached_property
    def _samples(self) -> list[SignedPermutation]:
        return PermutationGroup(self._group.size, self._walkers).random_elements(MOST_WALKERS)
