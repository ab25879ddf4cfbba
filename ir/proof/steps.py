"""The steps of a proof that the objective has a bound.

`docs/reference/certificate-format.md` gives the meaning of each field.

A proof is a sequence of steps, each of which adds to what is known about a feasible point. It ends in a `SplitStep`, a
`TreeStep`, a `Round` or a `Conclusion`, or once the point has no room left. A decomposition is a list of terms that are
nonnegative at the point. Each `kind` is the name under which a certificate stores the step or the term.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

from flint import fmpq

from popc.ir.model import Power
from popc.ir.polynomial import ONE, Matrix, Monomial, Polynomial, Rational


@dataclass(frozen=True)
class SquaresTerm:
    """A sum of squares in Gram form: prod(factors) * sum gram[i][j] * basis[i] * basis[j].

    With a `matrix`, each summand is also multiplied by matrix[components[i]][components[j]].
    """

    kind: ClassVar = "squares"
    factors: Sequence[Polynomial]
    basis: Sequence[Polynomial]
    gram: Sequence[Sequence[Rational]]
    matrix: Matrix | None = None
    components: Sequence[int] | None = None


@dataclass(frozen=True)
class Factored:
    """A sum of squares by a triangular factor: prod(factors) * sum over k of (sum_i rows[i][k] * basis[i])^2.

    Row i ends with its entry i.
    """

    kind: ClassVar = "factored"
    factors: Sequence[Polynomial]
    basis: Sequence[Polynomial]
    rows: Sequence[Sequence[int]]


@dataclass(frozen=True)
class Multiple:
    """The term equation * multiplier, which vanishes wherever the equation holds."""

    kind: ClassVar = "multiple"
    equation: Polynomial
    multiplier: Polynomial


@dataclass(frozen=True)
class Circuit:
    """The term prod(factors) * (sum(outer) + inner), nonnegative by the AM-GM inequality with these weights."""

    kind: ClassVar = "circuit"
    factors: Sequence[Polynomial]
    outer: Sequence[Polynomial]
    inner: Polynomial
    weights: Sequence[Rational]


@dataclass(frozen=True)
class ChainTerm:
    """The term prod(factors) * sum coefficients[k] * generator^k, a polynomial in one monomial.

    It is nonnegative on each of `intervals` equal parts of [lower, upper].
    """

    kind: ClassVar = "chain"
    factors: Sequence[Polynomial]
    generator: Monomial
    coefficients: Sequence[Rational]
    lower: Rational
    upper: Rational
    intervals: int


@dataclass(frozen=True)
class Bernstein:
    """The term prod(factors) * polynomial, where the polynomial has nonnegative Bernstein coefficients on a box."""

    kind: ClassVar = "bernstein"
    factors: Sequence[Polynomial]
    polynomial: Polynomial
    sides: Sequence[tuple[int, int, Rational, Rational]]
    """For each variable of the polynomial: its number, the degree of its basis, and its two bounds."""


Range = tuple[Rational, Rational | None]
"""The known ends of a nonnegative quantity. The upper one is None if there is none."""


@dataclass(frozen=True)
class PowerTerm:
    """prod(factors) * (constant + sum coefficients[j] * q_j), for the operands q_j of one of the problem's powers.

    With a_j = scale * power.signed_exponents[j], the power says U = V. U is the product of the q_j^a_j with a_j > 0,
    and V that of the other q_j^-a_j. The exponents of each must add up to at most 1, which makes it concave. U is at
    most a tangent plane by the inequality of the means, and V is at least a plane that it tops at each corner of a box.
    """

    kind: ClassVar = "power"
    factors: Sequence[Polynomial]
    power: Power
    scale: Rational
    coefficients: Sequence[Rational]
    constant: Rational
    tangent_constant: Rational
    """The part of the constant that belongs to the tangent plane."""
    ranges: Sequence[Range]
    """The known range of each operand of V, in order."""


Term = SquaresTerm | Factored | Multiple | Circuit | ChainTerm | Bernstein | PowerTerm
Decomposition = Callable[[], Sequence[Term]]
"""A function that returns terms. Writing them in rationals is slow, so it waits until a certificate is wanted."""


@dataclass(frozen=True)
class Tighten:
    """A step that tightens a bound, beyond which the inequality cannot hold. A value of None proves infeasibility."""

    kind: ClassVar = "tighten"
    variable: int
    side: Literal["lower", "upper"]
    value: Rational | None
    inequality: Polynomial | None
    """The known inequality that is used, or None for the one that became known last."""


@dataclass(frozen=True)
class PowerBound:
    """A bound on one operand of a power, from known bounds on the others. It becomes a known inequality."""

    kind: ClassVar = "power bound"
    power: Power
    operand: int
    side: Literal["lower", "upper"]
    ends: Sequence[Rational]
    """For this operand the new bound. For each other, the known end at which this one is the most extreme."""


@dataclass(frozen=True)
class PowerIdentity:
    """A step that makes a power known, which is an identity between monomials in nonnegative variables."""

    kind: ClassVar = "power identity"
    power: Power
    given: Sequence[Power] = ()
    """Known powers with one base each. An operand that is the value of one stands for that power of its base."""


@dataclass(frozen=True)
class PowerRoots:
    """A step that adds a variable for q^exponent, for each distinct operand q of these powers in turn.

    The powers that define those variables become known, and so does each given power between those variables.
    """

    kind: ClassVar = "power roots"
    powers: Sequence[Power]
    exponent: Rational


@dataclass(frozen=True)
class Lemma:
    """A step that makes `polynomial >= 0` known, since the polynomial minus the terms is nonnegative on the box."""

    kind: ClassVar = "lemma"
    polynomial: Polynomial
    terms: Decomposition


@dataclass(frozen=True)
class ClaimStep:
    """A step that makes `polynomial >= 0` known, by a nested proof of the bound 0 with the polynomial as the cost."""

    kind: ClassVar = "claim"
    polynomial: Polynomial
    proof: Sequence[Step]


@dataclass(frozen=True)
class Suppose:
    """A step that assumes cost <= `cutoff`. The whole proves the lesser of the cutoff and the bound that follows."""

    kind: ClassVar = "suppose"
    cutoff: Rational


@dataclass(frozen=True)
class Divide:
    """A step that proves `bound` wherever the multiplier is positive.

    It shows that multiplier * (cost - bound) minus the terms is nonnegative on the box. The later steps know that the
    multiplier is not positive, and the whole proves the lesser of their bound and this one.
    """

    kind: ClassVar = "divide"
    multiplier: Polynomial
    bound: Rational
    terms: Decomposition


@dataclass(frozen=True)
class Lift:
    """A step that adds a variable equal to each definition. A `cost` restates the cost in the new variables."""

    kind: ClassVar = "lift"
    definitions: Sequence[Polynomial]
    cost: Polynomial | None = None


@dataclass(frozen=True)
class Substitute:
    """A step that eliminates a variable by a known equation. The variable's bounds become inequalities."""

    kind: ClassVar = "substitute"
    variable: int
    value: Polynomial


@dataclass(frozen=True)
class Underestimate:
    """A step that replaces the cost by one that is known to be no greater."""

    kind: ClassVar = "underestimate"
    cost: Polynomial


@dataclass(frozen=True)
class Rescale:
    """A step after which each listed variable x stands for (x - centre) / radius."""

    kind: ClassVar = "rescale"
    variables: Sequence[int]
    centres: Sequence[Rational]
    radii: Sequence[Rational]


@dataclass(frozen=True)
class Renumber:
    """A step that keeps only these variables, numbered in this order. The others must occur nowhere."""

    kind: ClassVar = "renumber"
    variables: Sequence[int]


@dataclass(frozen=True)
class Negate:
    """A step that replaces each of these variables by its negative. None of them may be binary."""

    kind: ClassVar = "negate"
    variables: Sequence[int]


@dataclass(frozen=True)
class SymmetryStep:
    """These signed permutations keep the cost. The proof forgets all that they do not keep.

    Until a step breaks the symmetry, a conclusion need then hold only with the coefficients in each orbit added up.
    """

    kind: ClassVar = "symmetry"
    generators: Sequence[Sequence[tuple[int, int, int]]]
    """Each lists the variables that it changes, with their images and signs."""


@dataclass(frozen=True)
class OrderStep:
    """Go on with an image of the point at which the leader is at least each signed variable in its orbit.

    It uses the generators of the last `SymmetryStep`, and breaks that symmetry.
    """

    kind: ClassVar = "order"
    leader: int


@dataclass(frozen=True)
class RewriteStep:
    """A step that makes some known equations into rules for words. Each is a word, a sign and an earlier word."""

    kind: ClassVar = "rewrite"
    rules: Sequence[tuple[Monomial, int, Monomial]]


@dataclass(frozen=True)
class NormStep:
    """A step that bounds the norm of each of these letters x by the radius.

    It shows that radius^2 - sum x* x, less the terms, is a nonnegative operator.
    """

    kind: ClassVar = "norm"
    variables: Sequence[int]
    radius: Rational
    terms: Decomposition


@dataclass(frozen=True)
class ToInvolutions:
    """A step after which each of these projectors P stands for the involution 2 P - 1."""

    kind: ClassVar = "involutions"
    variables: Sequence[int]


@dataclass(frozen=True)
class RealParts:
    """A first step, after which a complex variable stands for its real part, and its conjugate for its imaginary part.

    The imaginary unit is gone, and the proof goes on as that of a real problem.
    """

    kind: ClassVar = "real parts"


@dataclass(frozen=True)
class SplitStep:
    """A step that branches on a variable at `at`, with a proof for each side. It proves the lesser of their bounds."""

    kind: ClassVar = "split"
    variable: int
    at: Rational
    below: Sequence[Step]
    above: Sequence[Step]


@dataclass(frozen=True)
class TreeNode:
    """A node of a `TreeStep`. With a variable, its steps lead up to a split. Without one, they are a whole proof."""

    kind: ClassVar = "node"
    steps: Sequence[Step]
    variable: int | None = None
    at: Rational | None = None


@dataclass(frozen=True)
class TreeStep:
    """A branch-and-bound tree in preorder. Each node is followed by those below its split, and then those above."""

    kind: ClassVar = "tree"
    nodes: Callable[[], Sequence[TreeNode]]


@dataclass(frozen=True)
class Round:
    """A step that rounds a nested proof's bound up, since the cost is a constant plus a whole multiple of `unit`."""

    kind: ClassVar = "round"
    unit: Rational
    proof: Sequence[Step]


@dataclass(frozen=True)
class Conclusion:
    """The last step, which bounds the cost minus the terms on the box.

    With `infeasible`, it shows that the terms alone are negative on the box.
    """

    kind: ClassVar = "conclusion"
    terms: Decomposition
    infeasible: bool = False


Step = (
    Tighten
    | PowerBound
    | PowerIdentity
    | PowerRoots
    | Lemma
    | ClaimStep
    | Suppose
    | Divide
    | Lift
    | Substitute
    | Underestimate
    | Rescale
    | Renumber
    | Negate
    | SymmetryStep
    | OrderStep
    | RewriteStep
    | NormStep
    | ToInvolutions
    | RealParts
    | SplitStep
    | TreeStep
    | Round
    | Conclusion
)


def product_of(factors: Sequence[Polynomial], weight: Rational | int = 1) -> SquaresTerm:
    """Return the term that is a positive multiple of a product of known inequalities."""
    return SquaresTerm(factors=factors, basis=[ONE], gram=[[fmpq(weight)]])


def known_to_hold(inequality: Polynomial, weight: Rational | int = 1) -> SquaresTerm:
    """Return the term that is a positive multiple of one known inequality."""
    return product_of([inequality], weight)


def square(root: Polynomial, weight: Rational) -> SquaresTerm:
    """Return the term weight * root^2."""
    return SquaresTerm(factors=[], basis=[root], gram=[[weight]])


def listed(terms: Sequence[Term]) -> Decomposition:
    """Wrap terms that have already been computed as a `Decomposition`."""
    return partial(list, terms)
