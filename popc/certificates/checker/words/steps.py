"""The steps of a proof in words. After each, the state still describes the point. Each rule says why it is sound."""

from __future__ import annotations

from typing import Any

from flint import fmpq

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import INFINITY, Extended, number, require
from popc.certificates.checker.state import Json
from popc.certificates.checker.steps import prove
from popc.certificates.checker.words.moments import least_value
from popc.certificates.checker.words.real_parts import real_form
from popc.certificates.checker.words.relations import Relations, WordRule
from popc.certificates.checker.words.state import WordState
from popc.certificates.checker.words.symmetry import symmetry
from popc.certificates.checker.words.terms import remainder


def prove_in_words(problem: Json, steps: list[Json]) -> Extended:
    """A lower bound on the cost of a problem in complex variables or operators. It is infinite if there is no point."""
    if steps and steps[0]["kind"] == "real parts":
        return prove(real_form(problem), steps[1:])
    state = WordState.of(problem)
    is_concluded = bool(steps) and steps[-1]["kind"] == "conclusion"
    follow_in_words(state, steps[:-1] if is_concluded else steps)
    return _conclusion(state, steps[-1]) if is_concluded else least_value(state, state.cost)


def follow_in_words(state: WordState, steps: list[Json]) -> None:
    """Takes the steps that come before a conclusion."""
    for step in steps:
        require(step["kind"] in DEDUCTIONS, "it has a step that does not apply to words, or not in that place")
        require(not state.generators, "only a conclusion may follow a symmetry of words")
        DEDUCTIONS[step["kind"]](state, step)


def _rewrite(state: WordState, step: Json) -> None:
    """A known equation between two words is a relation of the letters, so rewriting by it keeps every value."""
    relations = state.relations
    rules = [_read_rule(relations, *rule) for rule in step["rules"]]
    for left, sign, right in rules:
        equation = relations.collect([(left, fmpq(1)), (right, fmpq(-sign))])
        require(state.constraints.has_equation(equation), "a rule does not follow from the problem")
    state.change(Relations(relations.kinds, [*relations.stated, *rules]), {})


def _read_rule(relations: Relations, left: list[Any], sign: Any, right: list[Any]) -> WordRule:
    """A rule must lead to an earlier word, even apart from the imaginary unit, so that rewriting ends."""
    rule = WordRule(tuple(map(relations.letter, left)), sign, tuple(map(relations.letter, right)))
    require(type(sign) is int and (sign in (1, -1) or (sign == 0 and not right)), "a rule has an invalid sign")
    require(relations.unit not in rule.left + rule.right[:-1], "a rule has the imaginary unit before its end")
    require(relations.rank(rule.right) < relations.rank(rule.left), "a rule does not lead to an earlier word")
    return rule


def _norm(state: WordState, step: Json) -> None:
    """If the sum of the L(x* x) is at most radius^2 in every state, then each x and its adjoint have such a norm.

    That includes the state of each unit vector v, where L(x* x) is |x v|^2. So the point's own state is of no use here.
    """
    relations = state.relations
    letters = list(map(relations.letter, step["variables"]))
    radius = number(step["radius"])
    squares = (relations.multiply(relations.adjoint(x), x) for x in map(ar.single_variable, letters))
    room = ar.subtract(ar.constant(radius**2), ar.total(squares))
    anywhere = state.in_any_state()
    least = least_value(anywhere, remainder(anywhere, room, step["terms"]))
    require(radius >= 0 and least >= 0, "a bound on a norm does not hold")
    for letter in letters:
        for each in letter, relations.conjugates[letter]:
            state.norms[each] = min(state.norms[each], radius)


def _substitute(state: WordState, step: Json) -> None:
    """A complex variable that is known to equal a value can be replaced by it, and its conjugate by the adjoint."""
    relations = state.relations
    letter = relations.letter(step["variable"])
    conjugate = relations.conjugates[letter]
    value = state.read(step["value"])
    used = ar.variables_of([value])
    require(relations.kinds[letter] == "complex", "it substitutes a variable that is not complex")
    require(letter not in _related_letters(relations), "it substitutes a variable that is in a rule")
    require(all(relations.is_number[each] for each in used), "it substitutes operators for a number")
    require(used.isdisjoint((letter, conjugate)), "a substitution is circular")
    equation = ar.subtract(value, ar.single_variable(letter))
    require(state.constraints.has_equation(equation), "it uses an equation that does not follow from the problem")
    state.change(relations, {letter: value, conjugate: relations.adjoint(value)})


def _involutions(state: WordState, step: Json) -> None:
    """For a projector P, the operator S = 2 P - 1 is Hermitian, has the square 1, and commutes with all that P does.

    Any other rule with P would be false of S. So would a bound below 1 on its norm.
    """
    relations = state.relations
    letters = set(map(relations.letter, step["variables"]))
    require(all(relations.kinds[letter] == "projector" for letter in letters), "it takes a letter for a projector")
    require(letters.isdisjoint(_related_letters(relations)), "it changes a projector that is in a rule")
    kinds = ["involution" if letter in letters else kind for letter, kind in enumerate(relations.kinds)]
    half = fmpq(1, 2)
    state.change(Relations(kinds, relations.stated), {letter: {(): half, (letter,): half} for letter in letters})
    for letter in letters:
        state.norms[letter] = fmpq(1)


def _related_letters(relations: Relations) -> set[int]:
    """The letters of the stated rules, but for the rules which only say that two letters commute."""
    rules = (rule for rule in relations.stated if not (rule.is_swap and rule.sign == 1))
    return {letter for rule in rules for letter in rule.left + rule.right}


DEDUCTIONS = {
    "rewrite": _rewrite,
    "norm": _norm,
    "substitute": _substitute,
    "involutions": _involutions,
    "symmetry": symmetry,
}


def _conclusion(state: WordState, step: Json) -> Extended:
    """The bound that the terms give the cost. If they give zero a positive bound, then there is no point."""
    least = least_value(state, remainder(state, {} if step["infeasible"] else state.cost, step["terms"]))
    if not step["infeasible"]:
        return least
    require(least > 0, "its proof of infeasibility does not hold")
    return INFINITY
