"""Turning equations into rules that rewrite words, which makes bases smaller.

An equation can be a rule if it says that a word is 0, or is another word up to a sign or the imaginary unit. Any such
rule is sound. But one that disagrees with the others on some overlap would lose part of what the equation says, so
that equation stays a constraint. The overlaps are the critical pairs of Knuth and Bendix (1970).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import filterfalse

from popc.ir.algebra.words import ZERO_WORD, Algebra, Rule, SignedWord
from popc.ir.model import Constraint, Model
from popc.ir.polynomial import Monomial, Polynomial
from popc.ir.proof.reduction import Reduction
from popc.ir.proof.steps import RewriteStep
from popc.ir.runtime import prices

MOST_BYSTANDERS = 50
"""A long rule is also tried beside so many letters that share no rule with it, since one may move into its middle."""


def use_rules(reduction: Reduction) -> None:
    """Make rules of the model's equations where that loses nothing, and reduce the model by them."""
    model, algebra = reduction.model, reduction.model.algebra
    assert algebra is not None
    short = [equation for equation in model.equations if 0 < len(equation.terms) <= 2]
    candidates = (_as_rule(algebra, side) for equation in short for side in (equation, algebra.adjoint(equation)))
    rules = _agreeing(algebra, list(dict.fromkeys(filter(None, candidates))))
    if rules:
        richer = replace(algebra, rules=(*algebra.rules, *rules))
        reduction.steps.append(RewriteStep(rules))
        reduction.model = without_trivial_constraints(replace(model, algebra=richer).mapped(richer.normal))


def without_trivial_constraints(model: Model) -> Model:
    """Drop the constraints that have become 0 >= 0 or 0 == 0."""

    def nontrivial(constraints: Iterable[Constraint]) -> tuple[Constraint, ...]:
        return tuple(constraint for constraint in constraints if constraint.polynomial)

    return replace(model, constraints=nontrivial(model.constraints), expectations=nontrivial(model.expectations))


def _as_rule(algebra: Algebra, equation: Polynomial) -> Rule | None:
    """Solve an equation of one or two terms for its later word, or return None if that gives no useful rule."""
    left = max(map(algebra.without_unit, equation.terms), key=algebra.rank)
    if left not in equation.terms and algebra.unit is not None:
        equation = algebra.multiply(equation, Polynomial.monomial((algebra.unit,)))
    others = {word: -value / equation.terms[left] for word, value in equation.terms.items() if word != left}
    right, factor = next(iter(others.items()), ((), 0))
    rest = algebra.without_unit(right)
    # A basis has no conjugates, so a rule that trades a complex variable for other letters could take words out of it.
    trades_complex_letters = rest and any(algebra.adjoints[letter] != letter for letter in left + rest)
    if len(left) < 2 or factor not in (-1, 0, 1) or rest == left or trades_complex_letters:
        return None
    return Rule(left, int(factor), right)


def _agreeing(algebra: Algebra, rules: list[Rule]) -> list[Rule]:
    """Drop the rules that fail at an overlap, or whose adjoints are no rules, until all that are left pass.

    Two rules that disagree both fail, so the longest go first, and the others are tried again without them.
    """
    while rules:
        overlaps = _Overlaps(replace(algebra, rules=(*algebra.rules, *rules)))
        failed = set(filterfalse(overlaps.agree_at, rules))
        if not failed:
            break
        longest = max(map(_length, failed))
        rules = [rule for rule in rules if rule not in failed or _length(rule) < longest]
    return rules


def _length(rule: Rule) -> tuple[int, int]:
    return len(rule.left), len(rule.right)


class _Overlaps:
    """The test that a rule gives the same normal form as any other that applies to a part of the same word."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self._rules_with: dict[int, list[Rule]] = defaultdict(list)
        for rule in algebra.all_rules:
            for letter in set(rule.left):
                self._rules_with[letter].append(rule)

    def agree_at(self, rule: Rule) -> bool:
        """Whether left v and u left come out as right v and u right do, wherever the word is first reduced."""
        left, sign, right = rule
        if self._algebra.adjoint_word(left) != _times(sign, self._algebra.adjoint_word(right)):
            return False
        contexts = list(dict.fromkeys(self._contexts(rule)))
        prices.WORDS.charge(6 * len(contexts) * len(left))
        for context in contexts:
            before, after = (_times(sign, self._algebra.word(each)) for each in (context + right, right + context))
            for cut in range(1, len(left)):
                if self._in_turn(context + left[:cut], left[cut:]) != before:
                    return False
                if self._in_turn(left[:cut], left[cut:] + context) != after:
                    return False
        return True

    def _in_turn(self, first: Monomial, second: Monomial) -> SignedWord:
        """Reduce two words apart, and then their product."""
        (sign, first), (flip, second) = self._algebra.word(first), self._algebra.word(second)
        return _times(sign * flip, self._algebra.word(first + second))

    def _contexts(self, rule: Rule) -> Iterator[Monomial]:
        """Yield the words beside which another rule may apply: the beginnings and the ends of those that are near."""
        yield ()
        for letter in set(rule.left + rule.right):
            for other in self._rules_with[letter]:
                for cut in range(1, len(other.left)):
                    yield from (other.left[:cut], other.left[cut:])
        if self._algebra.has_operators or rule in self._algebra.long_rules:
            yield from ((letter,) for letter in range(min(len(self._algebra.kinds), MOST_BYSTANDERS)))


def _times(sign: int, signed: SignedWord) -> SignedWord:
    return (sign * signed[0], signed[1]) if sign else ZERO_WORD
