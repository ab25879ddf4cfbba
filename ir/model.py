"""An optimization problem as the readers deliver it: exact, expanded, and with its variables numbered from 0."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

from popc.ir.algebra.squares import Renumbering, renumbered, scaled
from popc.ir.algebra.words import Algebra
from popc.ir.errors import PopcError
from popc.ir.polynomial import Matrix, Monomial, Polynomial, Rational
from popc.ir.reading import Reading, WrittenProblem

Sense = Literal["minimize", "maximize"]
VariableKind = Literal[
    "real",
    "binary",
    "spin",
    "integer",
    "decision",
    "complex",
    "conjugate",
    "imaginary unit",
    "operator",
    "projector",
    "involution",
    "pauli x",
    "pauli y",
    "pauli z",
]
"""The kinds from `complex` on occur only in a model with an `algebra`, which has no integers and no decisions."""
VariableSet = tuple[int, ...]
"""The numbers of some variables, in any order and perhaps with repetitions."""


@dataclass(frozen=True, slots=True)
class Variable:
    """A variable with its name, its bounds, its kind, and the starting value that the input suggests for it.

    A missing bound is None. A `binary` variable is 0 or 1, a `spin` is -1 or 1, and a `decision` is an unknown of a
    sums-of-squares program. In a `Model`, the bounds of a discrete variable are among its values.
    """

    name: str
    lower: Rational | None = None
    upper: Rational | None = None
    kind: VariableKind = "real"
    start: float | None = None

    @property
    def is_two_valued(self) -> bool:
        """Whether the variable is binary or a spin."""
        return self.kind in ("binary", "spin")

    @property
    def is_discrete(self) -> bool:
        """Whether the variable is binary, a spin or an integer."""
        return self.is_two_valued or self.kind == "integer"

    @property
    def just_misses_a_value(self) -> bool:
        """Whether the variable is discrete and has a bound that is not whole, such as 2.9999999999999996.

        A reader leaves such a bound for the model to settle.
        """
        return self.is_discrete and any(end is not None and end.denominator != 1 for end in (self.lower, self.upper))

    def settled(self, *, is_rounded: bool) -> Variable:
        """Return the variable with whole bounds.

        Rounded data admit the value that a bound just misses, and exact data do not.
        """
        step = 0 if is_rounded else 2 if self.kind == "spin" else 1
        lower, upper = self.lower, self.upper
        if lower is not None and lower.denominator != 1:
            lower = Rational(lower.floor() + step)
        if upper is not None and upper.denominator != 1:
            upper = Rational(upper.ceil() - step)
        if lower is not None and upper is not None and lower > upper:
            raise PopcError(f"the bounds of {self.name} are exact, and just miss each of its values")
        return replace(self, lower=lower, upper=upper, kind=kind_within(lower, upper, self.kind))


def kind_within(lower: Rational | None, upper: Rational | None, kind: VariableKind) -> VariableKind:
    """Return the kind of a variable with these bounds: an integer within [0, 1] is binary, and any other stays."""
    is_zero_or_one = lower is not None and upper is not None and lower >= 0 and upper <= 1
    return "binary" if kind == "integer" and is_zero_or_one else kind


@dataclass(frozen=True, slots=True)
class Constraint:
    """A scalar constraint on a polynomial p.

    An `inequality` asks for p >= 0 at the point sought, and an `equation` for p == 0. The kind `nonnegative` is a claim
    of a sums-of-squares program, and asks for p >= 0 on the whole domain.
    """

    kind: Literal["inequality", "equation", "nonnegative"]
    polynomial: Polynomial
    name: str = ""
    slack: Rational | int = 0
    """With rounded data, a bound on the error that rounding put into terms which have since cancelled."""
    domain: tuple[Constraint, ...] = ()
    """The constraints that restrict the domain of this claim alone, in addition to those that all claims share."""

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> Constraint:
        """Return the constraint with `image` applied to its polynomial and to those of its domain."""
        domain = self.domain and tuple(restriction.mapped(image) for restriction in self.domain)
        return Constraint(self.kind, image(self.polynomial), self.name, self.slack, domain)


@dataclass(frozen=True, slots=True)
class MatrixConstraint:
    """The constraint that a symmetric matrix of polynomials is positive semidefinite."""

    matrix: Matrix
    name: str = ""
    is_claim: bool = False
    """Whether the matrix must be semidefinite on the whole domain, and not only at the point sought."""
    domain: tuple[Constraint, ...] = ()
    """The constraints that restrict the domain of this claim alone."""

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> MatrixConstraint:
        """Return the constraint with `image` applied to each entry and to the polynomials of its domain."""
        domain = tuple(restriction.mapped(image) for restriction in self.domain)
        return replace(self, matrix=tuple(tuple(map(image, row)) for row in self.matrix), domain=domain)


@dataclass(frozen=True, slots=True)
class Power:
    """The constraint `value == prod bases[i]^exponents[i]`, whose rational exponents need not be whole or positive.

    Each base must be nonnegative, and positive where its exponent is negative. With one base this is a real power, and
    with several a signomial term. A reader makes the value a variable and each base affine in one variable, but a
    substitution may turn them into any polynomials.
    """

    value: Polynomial
    bases: tuple[Polynomial, ...]
    exponents: tuple[Rational, ...]

    @property
    def operands(self) -> tuple[Polynomial, ...]:
        """The value and then the bases. None of them is negative at a feasible point."""
        return self.value, *self.bases

    @property
    def signed_exponents(self) -> tuple[Rational, ...]:
        """The exponent of each operand in the relation value^-1 * prod bases[i]^exponents[i] = 1."""
        return Rational(-1), *self.exponents

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> Power:
        """Return the constraint with `image` applied to its value and its bases."""
        return Power(image(self.value), tuple(map(image, self.bases)), self.exponents)


class Unknown(NamedTuple):
    """An unknown polynomial of a sums-of-squares program. Its coefficients are decision variables."""

    name: str
    polynomial: Polynomial


@dataclass(frozen=True, slots=True)
class Pattern:
    """A set of monomials whose convex hull the relaxation describes, each multiplied by `shift`.

    - `multilinear`: all products of distinct generators, if no two share a variable; otherwise the generators
      themselves, in which each variable has one exponent only.
    - `submonoid`: all products of at most `degree` generators. A chain is a submonoid with one generator.
    - `circuit`: the first generator lies inside the simplex that the others span.
    """

    kind: Literal["multilinear", "submonoid", "circuit"]
    generators: tuple[Monomial, ...]
    degree: int = 0
    shift: Monomial = ()

    def renumbered(self, number: Renumbering) -> Pattern:
        """Return the pattern in which each variable v has become `number[v]`."""

        def moved(monomial: Monomial) -> Monomial:
            return tuple(sorted([number[variable] for variable in monomial]))

        return replace(self, generators=tuple(map(moved, self.generators)), shift=moved(self.shift))


@dataclass(frozen=True)
class Model:
    """A polynomial optimization problem or a sums-of-squares program, with exact rational data.

    Its polynomials refer to a variable by its position in `variables`. A model is immutable.
    """

    variables: tuple[Variable, ...]
    objective: Polynomial
    sense: Sense = "minimize"
    constraints: tuple[Constraint, ...] = ()
    matrices: tuple[MatrixConstraint, ...] = ()
    """The polynomial matrix inequalities."""
    patterns: tuple[Pattern, ...] = ()
    """The patterns of monomials that the user asked the relaxation to describe."""
    rounded: bool = False
    """Whether some decimal in the input has so many digits that the data were evidently rounded when printed."""
    sets: tuple[VariableSet, ...] = ()
    """The user's own sets of variables, for the copositive relaxation."""
    summands: tuple[VariableSet, ...] = field(default=(), compare=False)
    """The variables of each product or power of sums in the objective as it was written, as a hint for passes."""
    unknowns: tuple[Unknown, ...] = field(default=(), compare=False)
    """The unknown polynomials of a program. They say how to report the decisions that are their coefficients."""
    reading: Reading = field(default_factory=Reading, compare=False)
    """What the reader learned from the input beyond the problem itself."""
    powers: tuple[Power, ...] = ()
    """The constraints with real exponents. A relaxation may leave them out, but a feasible point must meet them."""
    algebra: Algebra | None = None
    """How the monomials multiply, if the problem has complex variables or operators.

    Each polynomial is then in the algebra's normal form. The objective, the inequalities and the claims are Hermitian,
    and there are no matrices, patterns or powers. With operators, a constraint holds for the operators themselves, and
    the objective and a claim are expectations in the state. The bounds of an `operator` confine its spectrum.
    """
    expectations: tuple[Constraint, ...] = ()
    """The constraints on the state alone, in a problem with operators: the expectation of p is nonnegative, or zero."""

    def __post_init__(self) -> None:
        if any(variable.just_misses_a_value for variable in self.variables if variable.kind != "real"):
            settled = (
                variable.settled(is_rounded=self.rounded) if variable.just_misses_a_value else variable
                for variable in self.variables
            )
            object.__setattr__(self, "variables", tuple(settled))

    @property
    def sign(self) -> int:
        """The factor that turns the objective into one to minimize."""
        return 1 if self.sense == "minimize" else -1

    @property
    def cost(self) -> Polynomial:
        """The polynomial to minimize: the objective times `sign`.

        It keeps the squares that the objective was written with.
        """
        return self.objective if self.sense == "minimize" else scaled(self.objective, -1)

    @property
    def inequalities(self) -> list[Polynomial]:
        """The polynomial g of each constraint g >= 0, without the bounds of the variables."""
        return [constraint.polynomial for constraint in self.constraints if constraint.kind == "inequality"]

    @property
    def equations(self) -> list[Polynomial]:
        """The polynomial h of each constraint h == 0."""
        return [constraint.polynomial for constraint in self.constraints if constraint.kind == "equation"]

    @property
    def is_constrained(self) -> bool:
        """Whether the model has any constraint other than the bounds of its variables."""
        return bool(self.constraints or self.matrices or self.powers or self.expectations)

    @property
    def is_sos_program(self) -> bool:
        """Whether the model is a sums-of-squares program, which it is if it has a claim or a decision variable."""
        has_claims = any(constraint.kind == "nonnegative" for constraint in self.constraints)
        has_claims |= any(matrix.is_claim for matrix in self.matrices)
        return has_claims or any(variable.kind == "decision" for variable in self.variables)

    @property
    def as_written(self) -> WrittenProblem | None:
        """The problem with its functions. It is None without any, or if the model has changed since it was read."""
        written = self.reading.written
        return written if written is not None and written.lifted == self else None

    def polynomials(self) -> Iterator[Polynomial]:
        """Yield the objective, the constraints and the matrices' entries with their domains, and the powers."""
        yield self.objective
        for constraint in self.constraints:
            yield constraint.polynomial
            for restriction in constraint.domain:
                yield restriction.polynomial
        for matrix in self.matrices:
            for row in matrix.matrix:
                yield from row
            for restriction in matrix.domain:
                yield restriction.polynomial
        for power in self.powers:
            yield from power.operands
        for expectation in self.expectations:
            yield expectation.polynomial

    @cached_property
    def degree(self) -> int:
        """The highest degree of any of the model's polynomials."""
        if self.algebra:
            return max(map(self.algebra.degree_of, self.polynomials()))
        return max(polynomial.degree for polynomial in self.polynomials())

    def support(self) -> list[Monomial]:
        """Return the distinct monomials of the objective and the constraints, without the constant."""
        return list(self._support)

    @cached_property
    def _support(self) -> tuple[Monomial, ...]:
        monomials = dict.fromkeys(chain.from_iterable(polynomial.terms for polynomial in self.polynomials()))
        monomials.pop((), None)
        return tuple(monomials)

    def nonlinear_variables(self) -> set[int]:
        """Return the variables that occur in a term of degree 2 or more, or in a real power."""
        return set(self._nonlinear_variables)

    curved_variables = nonlinear_variables
    """Another name for `nonlinear_variables`."""

    @cached_property
    def _nonlinear_variables(self) -> frozenset[int]:
        products = [monomial for monomial in self._support if len(monomial) > 1]
        in_powers = [operand.variables for power in self.powers for operand in power.operands]
        return frozenset(chain(*products, *in_powers))

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> Model:
        """Return the model with `image` applied to each polynomial.

        Written squares remain only if `image` keeps them.
        """
        objective = image(self.objective)
        constraints = tuple(constraint.mapped(image) for constraint in self.constraints)
        unknowns = tuple(Unknown(name, image(polynomial)) for name, polynomial in self.unknowns)
        matrices = tuple(matrix.mapped(image) for matrix in self.matrices)
        powers = tuple(power.mapped(image) for power in self.powers)
        return replace(
            self,
            objective=objective,
            constraints=constraints,
            matrices=matrices,
            unknowns=unknowns,
            powers=powers,
            expectations=tuple(expectation.mapped(image) for expectation in self.expectations),
        )

    def reordered(self, order: Sequence[int]) -> Model:
        """Return the model on these variables, in this order. A variable that is left out must occur nowhere."""
        number = {old: new for new, old in enumerate(order)}
        return replace(self.renumbered(number), variables=tuple(self.variables[old] for old in order))

    def renumbered(self, number: Renumbering) -> Model:
        """Replace each variable v by `number[v]` everywhere except in `variables`, which the caller must replace."""
        return replace(
            self.mapped(lambda polynomial: renumbered(polynomial, number)),
            patterns=tuple(pattern.renumbered(number) for pattern in self.patterns),
            sets=_renumbered_sets(self.sets, number),
            summands=_renumbered_sets(self.summands, number),
        )


def _renumbered_sets(sets: Sequence[VariableSet], number: Renumbering) -> tuple[VariableSet, ...]:
    """Renumber the members of each set, and drop those that have no new number."""
    return tuple([tuple([number[variable] for variable in members if variable in number]) for members in sets])
