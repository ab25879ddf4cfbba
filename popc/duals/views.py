"""Presenting a dual solution: as text for the JSON, and as SymPy expressions in the user's own symbols."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from popc.display.moment_ir import SLOT_NAME
from popc.duals.dual import Dual
from popc.duals.floats import Floats, as_text
from popc.duals.identity import Multiplier
from popc.duals.matrices import BlockMatrices, BlockMatrix
from popc.ir.algebra.words import SLOT
from popc.ir.errors import PopcError
from popc.ir.model import Model
from popc.ir.polynomial import Matrix, Monomial, Polynomial, exponents

View = Callable[[Multiplier, Sequence[Any]], Any]
"""A function that shows a multiplier, given a name or a symbol for each variable."""


def by_label(dual: Dual, model: Model, symbols: Sequence[Any], view: View) -> dict[str, Any]:
    """Show every multiplier under its label. A claim has a dictionary of its own, for the constraints of its domain.

    `symbols` stand for all the model's variables.
    """
    ordinary = _ordinary(model, symbols)
    shown: dict[str, Any] = {}
    for claim, identity in dual.identities.items():
        own = {label: view(multiplier, ordinary) for label, multiplier in identity.multipliers.items()}
        shown |= own if claim is None else {claim: own}
    return shown | {label: view(multiplier, symbols) for label, multiplier in dual.conditions.items()}


def texts_by_label(dual: Dual, model: Model) -> dict[str, Any]:
    """Show every multiplier as text, as `by_label` does."""
    names = [variable.name for variable in model.variables]
    return by_label(dual, model, names, partial(_text_of, unit=model.algebra.unit if model.algebra else None))


def _text_of(multiplier: Multiplier, names: Sequence[str], unit: int | None) -> str | list[list[str]]:
    def name(variable: int) -> str:
        return SLOT_NAME if variable == SLOT else names[variable]

    rows = [[as_text(entry, name, unit) for entry in row] for row in multiplier.matrix]
    if multiplier.denominator.degree:
        denominator = multiplier.denominator.format(names.__getitem__)
        rows = [[f"({entry})/({denominator})" for entry in row] for row in rows]
    return rows if len(rows) > 1 else rows[0][0]


def expression_of(multiplier: Multiplier, symbols: Sequence[Any]) -> Any:
    numerator = _scalar_or_matrix([[_from_floats(entry, symbols) for entry in row] for row in multiplier.matrix])
    return numerator / _from_exact(((multiplier.denominator,),), symbols)


def multiplicand_of(multiplier: Multiplier, symbols: Sequence[Any]) -> Any:
    return _from_exact(multiplier.multiplicand.matrix, symbols)


def block_matrices(dual: Dual, model: Model, symbols: Sequence[Any], side: Literal["gram", "moments"]) -> BlockMatrices:
    """Return the Gram or the moment matrix of each block, with its multiplier and its basis in SymPy."""
    from popc.grammar.sympy.export import to_sympy

    ordinary = _ordinary(model, symbols)
    identities = dual.identities if side == "gram" else dual.measures
    blocks = BlockMatrices()
    for claim, identity in identities.items():
        blocks.labels |= {claim or "1", "1", *(stated.label for stated in identity.stated)}
        denominator = to_sympy(identity.denominator, ordinary)
        for squares in identity.squares:
            multiplier = _from_exact(squares.multiplicand.matrix, ordinary) / denominator
            basis = [to_sympy(member, ordinary) for member in squares.basis]
            block = BlockMatrix(squares.origin, multiplier, basis, squares.gram if side == "gram" else squares.moments)
            block.claim, block.label, block.constraints = claim, squares.multiplicand.label, squares.constraints
            block.rows, block.components = squares.rows, squares.components
            blocks.append(block)
    return blocks


def moments(dual: Dual, model: Model, symbols: Sequence[Any], label: str | None) -> dict[Any, Any]:
    """Return the moments of the claim with this label, by SymPy monomial. A single measure needs no label."""
    if not dual.measures:
        raise PopcError("this result has no moments, since no relaxation of it converged; see its `message`")
    if label is None and len(dual.measures) == 1:
        (label,) = dual.measures
    if label not in dual.measures:
        labels = ", ".join(repr(claim) for claim in dual.measures if claim)
        raise PopcError(
            f"give the label of a claim: {labels}" if labels else "only the claims of a program have labels"
        )
    identity = dual.measures[label]
    return by_monomial(identity.moments, _ordinary(model, symbols), are_matrices=bool(identity.order))


def by_monomial(
    moments: Mapping[Monomial, np.ndarray], symbols: Sequence[Any], *, are_matrices: bool = False
) -> dict[Any, Any]:
    """Key moments by SymPy monomials. Unless they are matrices, each becomes a plain number."""
    from popc.grammar.sympy.export import to_sympy

    return {
        to_sympy(Polynomial.monomial(monomial), symbols): moment if are_matrices else moment.item()
        for monomial, moment in moments.items()
    }


def _ordinary(model: Model, symbols: Sequence[Any]) -> list[Any]:
    return [symbol for symbol, variable in zip(symbols, model.variables) if variable.kind != "decision"]


def _from_floats(polynomial: Floats, symbols: Sequence[Any]) -> Any:
    import sympy

    slot = sympy.Symbol(SLOT_NAME, commutative=False)
    terms = []
    for monomial, coefficient in polynomial.items():
        powers = [slot if each == SLOT else symbols[each] ** exponent for each, exponent in exponents(monomial)]
        terms.append(sympy.Mul(sympy.Float(coefficient), *powers))
    return sympy.Add(*terms)


def _from_exact(matrix: Matrix, symbols: Sequence[Any]) -> Any:
    from popc.grammar.sympy.export import to_sympy

    return _scalar_or_matrix([[to_sympy(entry, symbols) for entry in row] for row in matrix])


def _scalar_or_matrix(rows: list[list[Any]]) -> Any:
    import sympy

    return sympy.Matrix(rows) if len(rows) > 1 else rows[0][0]
