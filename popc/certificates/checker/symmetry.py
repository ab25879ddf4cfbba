"""The rules for symmetry. They need orbits, and no representation theory.

Once a state has `generators`, all that it knows holds at every image of the point under the group that they generate,
and each image has the point's cost.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from flint import fmpq

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import Monomial, Poly, require
from popc.certificates.checker.state import Generator, Json, Matrix, PowerRelation, State, entrywise

Fact = TypeVar("Fact")

MOST_ORBIT_MEMBERS = 2 * 10**7
"""The most monomials that the orbits of one polynomial may have. Each is listed, and costs the file nothing."""


def symmetry(state: State, step: Json) -> None:
    """Each generator keeps the cost. Forgetting what the group does not keep leaves a state that holds at each image.

    What remains is a set of constraints that each generator maps into itself, on the least box that they all keep.
    """
    generators = [_read_generator(state, moves) for moves in step["generators"]]
    require(all(_image(each, state.cost) == state.cost for each in generators), "a generator changes the cost")
    moving = by_variable(generators)
    state.inequalities = closed_part(state.inequalities, moving, lambda g: [g], _image, ar.key)
    state.matrices = closed_part(state.matrices, moving, _entries, _image_of_matrix, _key_of_matrix)
    state.powers = closed_part(state.powers, moving, _operands, _image_of_power, _key_of_power)
    _widen_the_box(state, generators)
    state.forget_derived()
    state.generators = generators


def order(state: State, step: Json) -> None:
    """Among the images of the point, one has the greatest value of the leading variable. The proof goes on with that.

    There the leader is at least each signed variable in its orbit, since each of those is the leader at some image.
    """
    leader = ar.single_variable(state.variable(step["leader"]))
    (monomial,) = leader
    signs, is_negated = orbit(monomial, by_variable(state.generators))
    for member, sign in signs.items():
        for each in (sign, -sign) if is_negated else (sign,):
            state.assume(ar.subtract(leader, {member: fmpq(each)}))


def averaged(state: State, polynomial: Poly) -> Poly:
    """A polynomial with the same mean over the point's images: the coefficients in each orbit, added up on its least.

    The monomials of an orbit have the same mean, up to sign. That mean is zero if some element negates them.
    """
    moving = by_variable(state.generators)
    waiting = dict(polynomial)
    terms = []
    listed = 0
    for monomial in polynomial:
        if monomial in waiting:
            signs, is_negated = orbit(monomial, moving)
            listed += len(signs)
            require(listed <= MOST_ORBIT_MEMBERS, "its orbits are too large")
            total = sum((waiting.pop(member) * sign for member, sign in signs.items() if member in waiting), fmpq(0))
            least = min(signs)
            terms += [] if is_negated else [(least, total * signs[least])]
    return ar.collect(terms)


def _read_generator(state: State, moves: Iterable[Any]) -> Generator:
    """A signed permutation. It must keep the kind of each variable, and so the rules by which powers are reduced."""
    generator = read_permutation(state.variable, moves)
    for variable, (image, sign) in generator.items():
        keeps_kind = state.kinds[variable] == state.kinds[image] and (sign == 1 or state.kinds[image] != "binary")
        require(keeps_kind, "a generator changes the kind of a variable")
    return generator


def read_permutation(read_variable: Callable[[Any], int], moves: Iterable[Any]) -> Generator:
    """The signed permutation of a list of [variable, image, sign]."""
    generator = {read_variable(variable): (read_variable(image), sign) for variable, image, sign in moves}
    require({image for image, _ in generator.values()} == generator.keys(), "a generator is not a permutation")
    for _, sign in generator.values():
        require(type(sign) is int and sign in (1, -1), "a generator has a sign other than 1 and -1")
    return generator


def by_variable(generators: list[Generator]) -> dict[int, dict[int, Generator]]:
    """The generators that change each variable, by their numbers."""
    moving: dict[int, dict[int, Generator]] = defaultdict(dict)
    for place, generator in enumerate(generators):
        for variable in generator:
            moving[variable][place] = generator
    return moving


def touching(variables: Iterable[int], moving: dict[int, dict[int, Generator]]) -> Iterable[Generator]:
    """The generators that change any of these variables."""
    found: dict[int, Generator] = {}
    for variable in variables:
        found |= moving[variable]
    return found.values()


def signed_letters(generator: Generator, monomial: Monomial) -> tuple[Monomial, int]:
    """The images of a product's variables, in the same order, and the product of their signs."""
    images, sign = [], 1
    for variable in monomial:
        image, flip = generator.get(variable, (variable, 1))
        images.append(image)
        sign *= flip
    return tuple(images), sign


def _signed_image(generator: Generator, monomial: Monomial) -> tuple[Monomial, int]:
    images, sign = signed_letters(generator, monomial)
    return tuple(sorted(images)), sign


def _image(generator: Generator, polynomial: Poly) -> Poly:
    terms = {}
    for monomial, coefficient in polynomial.items():
        image, sign = (monomial, 1) if generator.keys().isdisjoint(monomial) else _signed_image(generator, monomial)
        terms[image] = coefficient if sign == 1 else -coefficient
    return terms


def orbit(start: Monomial, moving: dict[int, dict[int, Generator]]) -> tuple[dict[Monomial, int], bool]:
    """The images of a monomial, each with the sign with which it was reached, and whether one has both signs."""
    signs = {start: 1}
    members = [start]
    is_negated = False
    for member in members:
        require(len(members) <= MOST_ORBIT_MEMBERS, "its orbits are too large")
        for generator in touching(member, moving):
            image, flip = _signed_image(generator, member)
            if image not in signs:
                signs[image] = signs[member] * flip
                members.append(image)
            is_negated |= signs[image] != signs[member] * flip
    return signs, is_negated


def closed_part(
    facts: list[Fact],
    moving: dict[int, dict[int, Generator]],
    polynomials_of: Callable[[Fact], Iterable[Poly]],
    image_of: Callable[[Generator, Fact], Fact],
    key_of: Callable[[Fact], Hashable],
) -> list[Fact]:
    """The facts all of whose images are facts too. One that leads to a missing image, by any steps, is dropped."""
    keys = list(map(key_of, facts))
    sources = defaultdict(list)
    for fact, key in zip(facts, keys):
        for generator in touching(ar.variables_of(polynomials_of(fact)), moving):
            image = image_of(generator, fact)
            if image != fact:
                sources[key_of(image)].append(key)
    dropped = sources.keys() - set(keys)
    waiting = list(dropped)
    while waiting:
        newly = set(sources[waiting.pop()]) - dropped
        dropped |= newly
        waiting += newly
    return [fact for fact, key in zip(facts, keys) if key not in dropped]


def _entries(matrix: Matrix) -> list[Poly]:
    return [entry for row in matrix for entry in row]


def _image_of_matrix(generator: Generator, matrix: Matrix) -> Matrix:
    return entrywise(lambda entry: _image(generator, entry), matrix)


def _key_of_matrix(matrix: Matrix) -> Hashable:
    return tuple(frozenset(entry.items()) for entry in _entries(matrix))


def _operands(power: PowerRelation) -> list[Poly]:
    return [operand for operand, _ in power]


def _image_of_power(generator: Generator, power: PowerRelation) -> PowerRelation:
    return [(_image(generator, operand), exponent) for operand, exponent in power]


def _key_of_power(power: PowerRelation) -> Hashable:
    """The order of the operands does not matter, but how often each stands does."""
    return tuple(sorted((tuple(sorted(operand.items())), exponent) for operand, exponent in power))


def _widen_the_box(state: State, generators: list[Generator]) -> None:
    """Give each variable a range that holds the signed ranges of all those in its orbit."""
    moving = by_variable(generators)
    waiting = set(moving)
    while waiting:
        signs, is_negated = orbit((waiting.pop(),), moving)
        ends = [end * sign for (variable,), sign in signs.items() for end in state.box[variable]]
        ends += [-end for end in ends] if is_negated else []
        low, high = min(ends), max(ends)
        for (variable,), sign in signs.items():
            state.box[variable] = (low, high) if sign == 1 else (-high, -low)
            waiting.discard(variable)
