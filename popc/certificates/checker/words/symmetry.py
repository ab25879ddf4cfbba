"""The rule for a symmetry of a problem in words."""

from __future__ import annotations

from functools import partial

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import Poly, require
from popc.certificates.checker.state import Generator, Json
from popc.certificates.checker.symmetry import by_variable, closed_part, orbit, read_permutation, signed_letters
from popc.certificates.checker.words.moments import in_classes
from popc.certificates.checker.words.relations import Relations
from popc.certificates.checker.words.state import Facts, WordState


def symmetry(state: WordState, step: Json) -> None:
    """An image of the point keeps the state, and gives each letter the operator of its image under a generator.

    The generator keeps the relations and the adjoints, so those hold at the image. So does all else that is known, once
    the part that is not closed under the group is forgotten. The cost is the same at each image, and so it is the value
    of the mean of their L, which is invariant.

    A generator may negate the imaginary unit. That letter then stands for -i at the image, which no rule can tell from
    i: L is linear only over the reals, and an equation of the state holds for its real and its imaginary part alike.
    """
    relations = state.relations
    generators = [read_permutation(relations.letter, moves) for moves in step["generators"]]
    for generator in generators:
        _check_letters(relations, generator)
        _check_rules(relations, generator)
        change = ar.subtract(_image(relations, generator, state.cost), state.cost)
        require(not in_classes(state, change), "a generator changes the cost")
    moving = by_variable(generators)
    state.constraints = _closed_facts(state.constraints, moving)
    state.expectations = _closed_facts(state.expectations, moving)
    _widen_the_norms(state, moving)
    state.generators = generators


def _check_letters(relations: Relations, generator: Generator) -> None:
    """The generator keeps what no rule lists: the adjoints, and that numbers and different qubits commute.

    It is a permutation, so if it takes each qubit to a qubit, then it takes different ones to different ones.
    """
    qubits = relations.qubits
    for letter, (image, _) in generator.items():
        x = ar.single_variable(letter)
        adjoint_of_image = relations.adjoint(_image(relations, generator, x))
        require(adjoint_of_image == _image(relations, generator, relations.adjoint(x)), "a generator breaks an adjoint")
        require(relations.is_number[letter] == relations.is_number[image], "a generator makes a number an operator")
        if letter in qubits:
            whole, _ = signed_letters(generator, (qubits[letter], qubits[letter] + 1, qubits[letter] + 2))
            require(image in qubits and len(set(map(qubits.get, whole))) == 1, "a generator breaks up a qubit")


def _check_rules(relations: Relations, generator: Generator) -> None:
    """The two sides of each rule have images with the same normal form, and so with the same value."""
    for left, sign, right in relations.rules:
        if not generator.keys().isdisjoint(left + right):
            letters, flip = signed_letters(generator, right)
            is_kept = relations.word(*signed_letters(generator, left)) == relations.word(letters, sign * flip)
            require(is_kept, "a generator breaks a relation")


def _image(relations: Relations, generator: Generator, polynomial: Poly) -> Poly:
    images = (signed_letters(generator, word) for word in polynomial)
    return relations.collect((letters, value * sign) for (letters, sign), value in zip(images, polynomial.values()))


def _closed_facts(facts: Facts, moving: dict[int, dict[int, Generator]]) -> Facts:
    image = partial(_image, facts.relations)
    inequalities = closed_part(facts.inequalities, moving, lambda g: [g], image, ar.key)
    equations = closed_part(facts.equations_and_adjoints, moving, lambda h: [h], image, facts.key_of_equation)
    return Facts(facts.relations, inequalities, equations)


def _widen_the_norms(state: WordState, moving: dict[int, dict[int, Generator]]) -> None:
    """Give each letter the greatest norm in its orbit."""
    waiting = set(moving)
    while waiting:
        members, _ = orbit((waiting.pop(),), moving)
        greatest = max(state.norms[letter] for (letter,) in members)
        for (letter,) in members:
            state.norms[letter] = greatest
            waiting.discard(letter)
