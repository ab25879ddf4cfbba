"""Circuits: a monomial whose exponent lies inside the simplex of some others."""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq_mat

from popc.ir.polynomial import Monomial, Rational


def barycentric(inner: Monomial, outer: Sequence[Monomial]) -> list[Rational] | None:
    """The positive weights with inner = sum weight_i outer_i and sum 1, if the outer exponents span a simplex."""
    columns, count = (*outer, inner), len(outer)
    variables = sorted({variable for monomial in columns for variable in monomial})
    reduced, rank = fmpq_mat([[1] * (count + 1), *([m.count(v) for m in columns] for v in variables)]).rref()
    if count < 2 or rank != count or reduced[count - 1, count - 1] != 1:
        return None
    weights = [reduced[k, count] for k in range(count)]
    return weights if min(weights) > 0 else None
