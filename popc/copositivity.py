"""Tests of copositivity and of cop-SOS convexity, after Zhong, Zhou, Nie and Tang's sparse copositive optimization."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from popc.ir.errors import PopcError
from popc.ir.polynomial import Polynomial, exact
from popc.problem import Problem
from popc.programs.copositive.problems import convexity_margin, in_the_unit_box, on_the_simplex
from popc.programs.copositive.tensors import form_of
from popc.result import Result
from popc.solving import solve

TOLERANCE = 1e-6
"""The default tolerance. It is well above a solver's, since the forms of interest lie on the boundary of their cone."""


def is_cop_sos_convex(polynomial: Any, tolerance: float = TOLERANCE) -> bool:
    """Test numerically whether a polynomial is cop-SOS convex, which implies that it is convex on x >= 0.

    That means that its Hessian H is S_0 + sum x_j S_j, where each S is a sum of squares of polynomial matrices. The
    test is that y^T H y + e * (the sum of the squares of the basis) has this form for some e within the tolerance. The
    answer has no certificate.

    Args:
        polynomial: A SymPy polynomial.
        tolerance: The largest e that is accepted, relative to the largest coefficient.

    Returns:
        Whether the test passes.

    Raises:
        PopcError: The expression cannot be read as a polynomial in real variables.
    """
    model = Problem(polynomial).model
    if model.algebra:
        raise PopcError("cop-SOS convexity is for polynomials in real variables, and not in complex ones or operators")
    if model.reading.added:
        raise PopcError("cop-SOS convexity is for polynomials, and this expression has a ratio or a function")
    return convexity_margin(model.objective, len(model.variables)) >= -tolerance


@dataclass(frozen=True)
class Copositivity:
    """The answer of `check_copositive`."""

    copositive: bool | None
    """True or False, or None if neither a bound nor a point settled the question in time."""
    bound: float | None
    """A lower bound of the form on the simplex, if one was found."""
    point: list[float] | None
    """If the tensor is not copositive, a point of the simplex at which the form is negative in exact arithmetic."""
    result: Result
    """The result of the last minimization, with its certificate."""


def check_copositive(tensor: Any, *, tolerance: float = TOLERANCE, time_limit: float | None = None) -> Copositivity:
    """Decide whether a symmetric matrix or tensor is copositive, by minimizing its form on the simplex.

    Args:
        tensor: An array, a SciPy sparse matrix, or a mapping from index tuples, counted from 0, to entries. In a
            mapping, one tuple stands for all its permutations.
        tolerance: The tensor counts as copositive if its form is at least `-tolerance` on the simplex.
        time_limit: The limit in seconds for each of up to two solves, as for `solve`.

    Returns:
        The answer, with a lower bound or a violating point.

    Raises:
        PopcError: The argument cannot be read as a symmetric tensor.
    """
    form, size = form_of(tensor)
    simplex = on_the_simplex(form, size)
    for model, passes in ((simplex, "copositive"), (in_the_unit_box(simplex), "auto")):
        result = solve(Problem.from_model(model), passes, gap=tolerance / 2, time_limit=time_limit)
        if point := _violating_point(form, result, tolerance):
            return Copositivity(copositive=False, bound=result.bound, point=point, result=result)
        if result.bound is not None and result.bound >= -tolerance:
            return Copositivity(copositive=True, bound=result.bound, point=None, result=result)
    return Copositivity(copositive=None, bound=result.bound, point=None, result=result)


def _violating_point(form: Polynomial, result: Result, tolerance: float) -> list[float] | None:
    """Return the result's best point if it is below the tolerance, and the form is exactly negative there."""
    if result.value is None or result.value >= -tolerance:
        return None
    point = list(result.points[0].values())
    return point if form([exact(x) for x in point]) < 0 else None
