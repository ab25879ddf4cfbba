"""Changes of an algebra's letters that keep the value of a relaxation on full bases, and make it cheaper to solve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from popc.ir.algebra.words import Algebra
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.proof.reduction import Reduction
from popc.ir.proof.rewriting import without_trivial_constraints
from popc.ir.proof.steps import Substitute, ToInvolutions


def projectors_to_involutions(reduction: Reduction) -> None:
    """Write each projector P that is in no relation as (1 + S)/2. The symmetry P -> 1 - P is then a change of sign."""
    model, algebra = reduction.model, reduction.model.algebra
    assert algebra is not None
    related = _letters_in_relations(algebra)
    letters = [letter for letter, kind in enumerate(algebra.kinds) if kind == "projector" and letter not in related]
    if not letters:
        return
    variables = list(model.variables)
    for letter in letters:
        variables[letter] = replace(variables[letter], name=f"(2*{variables[letter].name} - 1)", kind="involution")
    changed = replace(algebra, kinds=tuple(variable.kind for variable in variables))
    reduction.steps.append(ToInvolutions(letters))
    reduction.model = replace(model, variables=tuple(variables))
    _substitute(reduction, changed, {x: (Polynomial.monomial((x,)) + 1) * Rational(1, 2) for x in letters})


def eliminate_complex_variables(reduction: Reduction) -> None:
    """Solve each linear equation in the z alone, or in the conj(z) alone, for one of its variables."""
    while solved := _solved_equation(reduction):
        letter, value = solved
        algebra = reduction.model.algebra
        assert algebra is not None
        values = {letter: value, algebra.adjoints[letter]: algebra.adjoint(value)}
        reduction.steps.append(Substitute(letter, value))
        _substitute(reduction, replace(algebra, eliminated=algebra.eliminated.union(values)), values)


def _solved_equation(reduction: Reduction) -> tuple[int, Polynomial] | None:
    algebra = reduction.model.algebra
    assert algebra is not None
    related = _letters_in_relations(algebra)
    linear = (h for h in reduction.model.equations if all(len(algebra.without_unit(word)) <= 1 for word in h.terms))
    for equation in (side for each in linear for side in (each, algebra.adjoint(each))):
        letters = [letter for letter in equation.variables if letter != algebra.unit]
        free = [letter for letter in letters if letter not in related]
        if free and all(algebra.kinds[letter] == "complex" for letter in letters):
            letter = free[-1]
            slope = Polynomial({word[1:]: value for word, value in equation.terms.items() if word[:1] == (letter,)})
            inverse = algebra.adjoint(slope) * (1 / algebra.multiply(algebra.adjoint(slope), slope).coefficient())
            return letter, Polynomial.monomial((letter,)) - algebra.multiply(inverse, equation)
    return None


def _letters_in_relations(algebra: Algebra) -> set[int]:
    """Return the letters of the derived rules, but for those which only say that two letters commute."""
    relations = (rule for rule in algebra.rules if not rule.is_swap or rule.sign != 1)
    return {letter for rule in relations for letter in rule.left + rule.right}


def _substitute(reduction: Reduction, algebra: Algebra, values: Mapping[int, Polynomial]) -> None:
    """Go on in another algebra, with these values in the place of their letters."""

    def image(polynomial: Polynomial) -> Polynomial:
        return algebra.substitute(polynomial, values)

    reduction.model = without_trivial_constraints(replace(reduction.model, algebra=algebra).mapped(image))
    reduction.originals = list(map(image, reduction.originals))
