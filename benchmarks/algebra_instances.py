"""Generators of problems in operators and in complex variables, as .pop text. `catalogue.py` gives their sizes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from random import Random

from instances import SEED

BellTable = Sequence[Sequence[int]]
"""A Bell expression of two parties with two outcomes, in the notation of Collins and Gisin (2004).

Entry (i, j) is the coefficient of A[i]*B[j], where A[0] and B[0] stand for the identity and the others are projectors.
"""

CLAUSER_HORNE: BellTable = ((0, -1, 0), (-1, 1, 1), (0, 1, -1))
I3322: BellTable = ((0, -1, 0, 0), (-2, 1, 1, 1), (-1, 1, 1, -1), (0, 1, -1, 0))


def bell_violation(table: BellTable) -> str:
    """The greatest quantum value of a Bell expression."""
    terms = []
    for row, coefficients in enumerate(table):
        for column, coefficient in enumerate(coefficients):
            projectors = [f"{party}[{setting}]" for party, setting in (("A", row), ("B", column)) if setting]
            if coefficient:
                terms.append("*".join([str(coefficient), *projectors]))
    declaration = f"operator A[1..{len(table) - 1}], B[1..{len(table[0]) - 1}] binary"
    return "\n".join([declaration, "commute(A, B)", f"maximize {' + '.join(terms)}"])


def heisenberg_ring(*, sites: int) -> str:
    """The ground-state energy per site of the antiferromagnetic ring of spins 1/2."""
    exchange = " + ".join(f"{axis}[k]*{axis}[k % {sites} + 1]" for axis in "XYZ")
    families = ", ".join(f"{axis}[1..{sites}]" for axis in "XYZ")
    return f"operator {families} pauli\nminimize sum({exchange} for k in 1..{sites})/{4 * sites}"


def polyphase_code(*, length: int) -> str:
    """The least energy of the aperiodic autocorrelations of unit numbers, without the last, whose modulus is 1."""
    correlation = f"sum(z[k]*conj(z[k + lag]) for k in 1..{length} - lag)"
    energy = f"sum(abs({correlation})^2 for lag in 1..{length - 2})"
    return _in_complex_variables(length, f"minimize {energy}", f"abs(z[k])^2 == 1 for k in 1..{length}")


def mordell_discriminant(*, points: int) -> str:
    """Mordell's problem: the greatest product of squared distances among centred points of mean squared modulus 1."""
    product = f"prod(abs(z[j] - z[k])^2 for k in 2..{points} for j in 1..k - 1)"
    centred = f"sum(z[k] for k in 1..{points}) == 0"
    return _in_complex_variables(points, f"maximize {product}", centred, f"{_squared_norm(points)} == {points}")


def hermitian_quartic(*, variables: int, seed: int = SEED) -> str:
    """A random Hermitian form in the products z[j]*z[k], on the unit sphere."""
    rng = Random(seed)
    products = [f"z[{j}]*z[{k}]" for j, k in combinations_with_replacement(range(1, variables + 1), 2)]
    terms = []
    for left, right in combinations_with_replacement(products, 2):
        coefficient = f"{rng.uniform(-1, 1):.4f} + {rng.uniform(-1, 1):.4f}*im"
        terms.append(f"real(({coefficient})*conj({left})*{right})")
    return _in_complex_variables(variables, f"minimize {' + '.join(terms)}", f"{_squared_norm(variables)} == 1")


def _squared_norm(variables: int) -> str:
    return f"sum(abs(z[k])^2 for k in 1..{variables})"


def _in_complex_variables(variables: int, *statements: str) -> str:
    return "\n".join([f"var z[1..{variables}] complex", *statements])
