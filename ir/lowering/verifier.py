"""The verifier of the moment IR, which checks that the blocks that a pass has made are well formed and valid."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from flint import fmpq

from popc.ir.algebra.basis import Basis, FullBasis
from popc.ir.algebra.circuit import barycentric
from popc.ir.algebra.words import SLOT, Algebra
from popc.ir.blocks import GMC, LMI, BernsteinPolytope, Block, ChainPolytope, Dominance, Equations, Polytope, Products
from popc.ir.errors import PopcError
from popc.ir.polynomial import Matrix, Polynomial
from popc.ir.proof.power_hull import is_justified
from popc.ir.proof.propagation import implied_bounds, one_sided
from popc.ir.proof.second_order import ConeMatrix
from popc.ir.proof.steps import Lemma, Multiple, SquaresTerm, Term
from popc.ir.proof.symmetry import IsotypicMatrix
from popc.ir.relaxation import MomentIR
from popc.ir.rigorous.box import Box


def verify_ir(ir: MomentIR) -> None:
    """Raise `PopcError` unless every block is well formed and is evidently true at each feasible point."""
    verifier = _Verifier(ir)
    for step in ir.lemmas:
        if isinstance(step, Lemma) and not verifier.accepts(step):
            raise PopcError(f"the derived inequality {step.polynomial.format(ir.name)} >= 0 does not follow")
    for number, block in enumerate(ir.blocks):
        if not isinstance(block, Block):
            raise PopcError(f"block {number} of the relaxation is a {type(block).__name__}, which is no kind of block")
        fault = next(verifier.faults(block), None)
        if fault:
            raise PopcError(f"block {number} of the relaxation, from {block.origin}, {fault}")


class _Verifier:
    """Checks blocks against the problem's constraints and the bounds that they imply.

    Auxiliary variables count as 1.
    """

    def __init__(self, ir: MomentIR) -> None:
        self._ir = ir
        self._inequalities = {inequality.normalized() for inequality in one_sided(ir.model)}
        self._powers = set(ir.model.powers)
        self._inequalities |= {operand.normalized() for power in self._powers for operand in power.operands if operand}
        self._variables = range(len(ir.model.variables) + len(ir.auxiliary))
        auxiliary_variables = self._variables[len(ir.model.variables) :]
        self._auxiliary_values = dict.fromkeys(auxiliary_variables, Polynomial.constant(1))
        propagation = implied_bounds(ir.model)
        implied = propagation.box
        self._inequalities |= {step.polynomial.normalized() for step in propagation.steps if isinstance(step, Lemma)}
        ones = [fmpq(1)] * len(ir.auxiliary)
        self._box = Box(implied.lower + ones, implied.upper + ones)
        if ir.algebra:
            declared = Box.of(ir.model.variables)
            self._inequalities |= {side.normalized() for x in self._variables for side in declared.factors((x,))}

    def accepts(self, lemma: Lemma) -> bool:
        """Whether a lemma is valid. If it is, its polynomial is known to be nonnegative from now on."""
        if not self._is_nonnegative(lemma.polynomial):
            values = list(map(self._if_nonnegative, lemma.terms()))
            rest = lemma.polynomial - Polynomial.sum(value for value in values if value)
            if None in values or self._box.infimum(rest) < 0:
                return False
        self._inequalities.add(lemma.polynomial.normalized())
        return True

    def _if_nonnegative(self, term: Term) -> Polynomial | None:
        """Expand a term if it is evidently nonnegative, as a multiple of an equation or as weighted squares."""
        if isinstance(term, Multiple):
            vanishes = self._is_nonnegative(term.equation) and self._is_nonnegative(-term.equation)
            return term.equation * term.multiplier if vanishes else None
        if not isinstance(term, SquaresTerm) or term.matrix or not all(map(self._is_nonnegative, term.factors)):
            return None
        squares = Polynomial.sum(root * root * term.gram[k][k] for k, root in enumerate(term.basis))
        is_diagonal = all(x >= 0 if i == j else not x for i, row in enumerate(term.gram) for j, x in enumerate(row))
        return Polynomial.product(term.factors) * squares if is_diagonal else None

    def faults(self, block: Block) -> Iterator[str]:
        """Yield what is wrong with a block, as the end of a sentence.

        Each test assumes that the earlier ones passed.
        """
        if isinstance(block, Dominance):
            block = block.lmi
        if not block.size:
            yield "is empty"
        if self._ir.algebra:
            yield from self._word_faults(block, self._ir.algebra)
            return
        yield from self._factor_faults(_factors_of(block))
        if isinstance(block, LMI):
            yield from self._basis_faults(block.basis)
            yield from self._matrix_faults(block)
        elif isinstance(block, Equations):
            yield from self._basis_faults(block.shifts)
            yield from self._equation_faults(block)
        elif isinstance(block, GMC):
            yield from self._power_faults(block) if block.side else self._circuit_faults(block)
        elif isinstance(block, ChainPolytope):
            yield from self._chain_faults(block)
        elif isinstance(block, BernsteinPolytope):
            yield from self._bernstein_faults(block)
        elif isinstance(block, Polytope):
            yield "is a polytope of an unknown kind"

    def _word_faults(self, block: Block, algebra: Algebra) -> Iterator[str]:
        """Yield the faults of a block in words."""
        if not isinstance(block, LMI | Equations):
            yield "is of a kind that needs real variables"
            return
        basis = block.basis if isinstance(block, LMI) else block.shifts
        words = [basis.variables] if isinstance(basis, FullBasis) else basis
        if not self._are_known(letter for word in words for letter in word if letter != SLOT or type(block) is LMI):
            yield "has a word in an unknown letter"
        if block.origin == "expectation":
            yield from self._expectation_faults(block, basis, algebra)
        else:
            yield from self._operator_factor_faults(block, algebra)

    def _expectation_faults(self, block: LMI | Equations, basis: Basis, algebra: Algebra) -> Iterator[str]:
        """A condition on the state must be a stated one, and only constants may multiply it."""
        kinds = ("equation",) if isinstance(block, Equations) else ("equation", "inequality")
        stated = [each.polynomial for each in self._ir.model.expectations if each.kind in kinds]
        if block.multiplier() not in stated or any(map(algebra.without_unit, basis)):
            yield "is no condition on the state"

    def _operator_factor_faults(self, block: LMI | Equations, algebra: Algebra) -> Iterator[str]:
        """Operators have no ranges, so each factor must be a stated one. Several must bound one letter, to commute."""
        factors = [*block.factors, *([block.equation, -block.equation] if isinstance(block, Equations) else [])]
        if isinstance(block, LMI) and isinstance(block.matrix, IsotypicMatrix):
            factors += block.matrix.factors
        elif isinstance(block, LMI):
            yield from self._matrix_faults(block)
        for factor in factors:
            is_hermitian = isinstance(block, Equations) or algebra.is_hermitian(factor)
            if factor.normalized() not in self._inequalities or not is_hermitian:
                yield f"has the factor {factor.format(self._ir.name)}, which is not known to be nonnegative"
        letters = {letter for factor in block.factors for letter in factor.variables}
        if len(block.factors) > 1 and (len(letters) > 1 or isinstance(block, Equations)):
            yield "multiplies factors that are not bounds on one letter"

    def _factor_faults(self, factors: Iterable[Polynomial]) -> Iterator[str]:
        for factor in factors:
            if not self._are_known(factor.variables):
                yield "has a factor in an unknown variable"
            elif not self._is_nonnegative(factor):
                yield f"has the factor {factor.format(self._ir.name)}, which is not known to be nonnegative"

    def _basis_faults(self, basis: Basis) -> Iterator[str]:
        # A full basis may be too long to list, and its members are well formed if its tuple of variables is.
        monomials = [basis.variables] if isinstance(basis, FullBasis) else basis
        for monomial in monomials:
            if list(monomial) != sorted(monomial) or not self._are_known(monomial):
                yield f"has {monomial} in its basis, which is not a sorted tuple of variables"

    def _matrix_faults(self, block: LMI) -> Iterator[str]:
        if block.matrix is None:
            return
        if len(block.components) != block.size:
            yield "needs a component for each member of its basis"
        if isinstance(block.matrix, ConeMatrix):
            yield from self._factor_faults(() if block.matrix.place else block.matrix.cone.assumptions)
            return
        matrix: Matrix | None = block.matrix
        if isinstance(block.matrix, IsotypicMatrix):
            yield from self._factor_faults(block.matrix.factors)
            matrix = block.matrix.matrix
        stated = [constraint.matrix for constraint in self._ir.model.matrices]
        if matrix and not _belongs_to_decisions(block) and matrix not in stated:
            yield "has a matrix that is not one of the problem's"

    def _equation_faults(self, block: Equations) -> Iterator[str]:
        if not self._are_known(block.equation.variables):
            yield "has an equation in an unknown variable"
        if _belongs_to_decisions(block):
            return
        vanishes = self._is_nonnegative(block.equation) and self._is_nonnegative(-block.equation)
        if not vanishes:
            yield f"has the equation {block.equation.format(self._ir.name)}, which is not known to hold"

    def _power_faults(self, block: GMC) -> Iterator[str]:
        if not block.side or block.side.power not in self._powers:
            yield "has a power that is not one of the problem's"
        if not is_justified(block, self._box):
            yield "does not follow from its power"

    def _circuit_faults(self, block: GMC) -> Iterator[str]:
        for term in block.outer:
            if not _is_at_least_its_monomial(term):
                yield f"has the outer term {term.format(self._ir.name)}, which is not a monomial up to sign"
        vertices = [next(iter(term.terms)) for term in block.outer]
        if isinstance(block.inner, Polynomial) or barycentric(block.inner, vertices) != list(block.weights):
            yield "is not a circuit with its weights"

    def _chain_faults(self, block: ChainPolytope) -> Iterator[str]:
        if not self._are_known(block.generator):
            yield "has a generator in an unknown variable"
        low, high = self._box.range(block.generator)
        if low < block.lower or high > block.upper:
            yield "does not cover the range of its generator"

    def _bernstein_faults(self, block: BernsteinPolytope) -> Iterator[str]:
        variables = [side.variable for side in block.sides]
        if not self._are_known(variables) or len(set(variables)) < len(variables):
            yield "has an unknown or a repeated variable"
        for side in block.sides:
            low, high = self._box.range((side.variable,))
            if low < side.lower or high > side.upper:
                yield "does not cover the range of a variable"
        highest = Counter({side.variable: side.degree for side in block.sides})
        if any(not Counter(monomial) <= highest for monomial in block.monomials):
            yield "has a monomial beyond its degrees"

    def _are_known(self, variables: Iterable[int]) -> bool:
        count = len(self._variables)
        return all(0 <= variable < count for variable in variables)

    def _is_nonnegative(self, polynomial: Polynomial) -> bool:
        """Whether it is a positive multiple of a constraint, or nonnegative on the box by interval arithmetic."""
        if self._auxiliary_values:
            polynomial = polynomial.substitute(self._auxiliary_values)
        return polynomial.normalized() in self._inequalities or self._box.infimum(polynomial) >= 0


def _factors_of(block: LMI | GMC | Equations | Products | Polytope) -> Iterable[Polynomial]:
    """Return the polynomials that a block takes to be nonnegative."""
    if isinstance(block, Products):
        return {factor for product in block.products for factor in product}
    if isinstance(block, GMC):
        return (*block.factors, *block.outer)
    return block.factors


def _is_at_least_its_monomial(term: Polynomial) -> bool:
    """Whether it is one term c x^a with |c| >= 1. A larger coefficient only weakens a geometric mean's inequality."""
    return len(term.terms) == 1 and all(abs(coefficient) >= 1 for coefficient in term.terms.values())


def _belongs_to_decisions(block: LMI | Equations) -> bool:
    """Whether a block is dual to the decisions of a sums-of-squares program, and so claims nothing about a point."""
    return block.origin == "decision"
