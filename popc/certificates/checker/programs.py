"""The rules for a sums-of-squares program: its decisions meet their constraints, and each claim has a proof."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any

from flint import fmpq

from popc.certificates.checker import arithmetic as ar
from popc.certificates.checker.arithmetic import INFINITY, Extended, Poly, number, require
from popc.certificates.checker.state import Json, Matrix, State, entrywise
from popc.certificates.checker.steps import prove
from popc.certificates.checker.words.state import WordState, has_words
from popc.certificates.checker.words.steps import prove_in_words


def is_program(problem: Json) -> bool:
    """Whether the problem has decisions or claims, and so is no plain optimization problem."""
    has_decisions = any(kind == "decision" for _name, kind, _lower, _upper in problem["variables"])
    has_claims = any(kind == "nonnegative" for kind, *_ in problem["constraints"]) or "matrix claims" in problem
    return has_decisions or has_claims


def check_program(problem: Json, certificate: Json, claimed_cost: Extended) -> None:
    """The decisions meet their constraints, make each claim hold on the domain, and cost no more than is claimed."""
    cost = _cost_in_words(problem, certificate) if has_words(problem) else _cost_at_decisions(problem, certificate)
    require(ar.finite(claimed_cost) and cost <= claimed_cost, "its decisions do not attain the bound")


def _cost_in_words(problem: Json, certificate: Json) -> fmpq:
    """Check a program in words, which has no decisions. Each claim, as the cost on its domain, has the bound 0."""
    program = WordState.of(problem)
    require(certificate["decisions"] == [] and "matrix claims" not in problem, "a program in words has only claims")
    known = program.constraints
    for condition in [*known.inequalities, *known.equations, *(ar.scale(h, -1) for h in known.equations)]:
        require(set(condition) != {()} or ar.constant_term(condition) > 0, "the decisions violate a constraint")
    shared = [constraint for constraint in problem["constraints"] if constraint[0] != "nonnegative"]
    claims = [(terms, own) for kind, terms, *own in problem["constraints"] if kind == "nonnegative"]
    for (claim, own), proof in zip(claims, certificate["proofs"], strict=True):
        minimization = {**problem, "sense": "minimize", "objective": claim, "constraints": shared + own}
        require(prove_in_words(minimization, proof) >= 0, "a polynomial is not proved nonnegative")
    return _as_constant(program.cost)


def _cost_at_decisions(problem: Json, certificate: Json) -> fmpq:
    """Check a program in real variables, and return the cost of its decisions."""
    program = State.of(problem)
    decisions = _read_decisions(program, certificate)
    images = _images_at(program, decisions)
    domain = _domain(program, decisions, images)
    _check_conditions(program, domain, decisions)
    _check_claims(problem, certificate, program, domain, images)
    return _as_constant(ar.substitute(program.cost, images))


def _read_decisions(program: State, certificate: Json) -> dict[int, fmpq]:
    variables = [variable for variable, kind in enumerate(program.kinds) if kind == "decision"]
    decisions = dict(zip(variables, map(number, certificate["decisions"]), strict=True))
    for variable, value in decisions.items():
        low, high = program.box[variable]
        require(low <= value <= high, "a decision is out of bounds")
    return decisions


def _images_at(program: State, decisions: dict[int, fmpq]) -> dict[int, Poly]:
    """The substitution that gives each decision its value, and numbers the other variables from 0."""
    images = {variable: ar.constant(value) for variable, value in decisions.items()}
    others = [variable for variable in range(len(program.box)) if variable not in decisions]
    for new, old in enumerate(others):
        images[old] = ar.single_variable(new)
    return images


def _domain(program: State, decisions: dict[int, fmpq], images: dict[int, Poly]) -> State:
    """What is known of a point at which the claims must hold."""

    def image(polynomial: Poly) -> Poly:
        return ar.substitute(polynomial, images)

    others = [variable for variable in range(len(program.box)) if variable not in decisions]
    operands = [operand for power in program.powers for operand, _ in power]
    require(ar.variables_of(operands).isdisjoint(decisions), "the program has a decision in a power")
    return State(
        powers=[[(image(operand), exponent) for operand, exponent in power] for power in program.powers],
        cost={},
        inequalities=list(map(image, program.inequalities)),
        matrices=[entrywise(image, matrix) for matrix in program.matrices],
        box=[program.box[variable] for variable in others],
        kinds=[program.kinds[variable] for variable in others],
    )


def _check_conditions(program: State, domain: State, decisions: dict[int, fmpq]) -> None:
    """A constraint on the decisions must be true of them. A false one would empty the domain, and prove any claim."""
    for stated, decided in zip(program.inequalities, domain.inequalities):
        if _is_condition([stated], decisions):
            is_constant = set(decided) <= {()}
            require(is_constant and ar.constant_term(decided) >= 0, "the decisions violate a constraint")
    for stated_matrix, decided_matrix in zip(program.matrices, domain.matrices):
        if _is_condition(chain.from_iterable(stated_matrix), decisions):
            require(ar.semidefinite(entrywise(_as_constant, decided_matrix)), "the decisions violate psd")


def _as_constant(polynomial: Poly) -> fmpq:
    require(set(polynomial) <= {()}, "the program mixes decisions with variables outside a claim")
    return ar.constant_term(polynomial)


def _is_condition(polynomials: Iterable[Poly], decisions: dict[int, fmpq]) -> bool:
    """Whether a constraint is one to meet, and no part of the domain: it has a decision, or no variable at all."""
    occurring = ar.variables_of(polynomials)
    return not occurring or not occurring.isdisjoint(decisions)


def _check_claims(problem: Json, certificate: Json, program: State, domain: State, images: dict[int, Poly]) -> None:
    """A claim holds if, taken as the cost on its domain, it has the lower bound 0.

    A matrix M is semidefinite if y^T M y has that bound, for new free variables y. They follow the domain's own.
    """

    def decided(terms: Any) -> Poly:
        return ar.substitute(program.read(terms), images)

    claims = [(decided(terms), own) for kind, terms, *own in problem["constraints"] if kind == "nonnegative"]
    matrix_claims = problem.get("matrix claims", [])
    claims += [(_form(entrywise(decided, matrix), len(domain.box)), own) for matrix, own in matrix_claims]
    size = max((len(matrix) for matrix, _ in matrix_claims), default=0)
    for (claim, own), proof in zip(claims, certificate["proofs"], strict=True):
        state = domain.fork()
        state.box += [(-INFINITY, INFINITY)] * size
        state.kinds = state.kinds + ["real"] * size
        state.inequalities += [ar.substitute(inequality, images) for inequality in program.read_constraints(own)]
        state.cost = claim
        require(prove(state, proof) >= 0, "a polynomial is not proved nonnegative")


def _form(matrix: Matrix, first: int) -> Poly:
    """y^T M y, where y is the variables from `first` on."""
    terms = []
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            terms.append(ar.multiply(entry, {tuple(sorted((first + i, first + j))): fmpq(1)}))
    return ar.total(terms)
