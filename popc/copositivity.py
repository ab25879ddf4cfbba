"""Two tests from copositive optimization."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from math import factorial, prod
from typing import Any

import numpy as np
from flint import fmpq

from popc.backends.settings import Settings
from popc.backends.solve import solve as solve_conic
from popc.grammar.symbolic import SympyReader
from popc.ir.blocks import LMI
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.lowering import lower
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Monomial, Polynomial, exact, times
from popc.passes.pipeline import empty_ir
from popc.problem import Problem
from popc.result import Result
from popc.solving import solve


def is_cop_sos_convex(polynomial: Any, tolerance: float = 1e-6) -> bool:
    """Whether the Hessian of a SymPy polynomial is S_0 + sum x_j S_j, with each S a sum of squares of matrices.

    The answer is numerical: it is the test that y^T H y + e * (the sum of the squares of the basis) has such a form for
    some e within the tolerance, relative to the largest coefficient.
    """
    model = Problem(polynomial).model
    n, f = len(model.variables), model.objective
    form = Polynomial.sum(
        f.derivative(i).derivative(j).shifted(times((n + i,), (n + j,))) for i in range(n) for j in range(n)
    )
    if not form:
        return True

    def basis(degree: int) -> tuple[Monomial, ...]:
        return tuple(
            (*m, n + i) for k in range(degree + 1) for m in combinations_with_replacement(range(n), k) for i in range(n)
        )

    blocks = [LMI("moment", (), basis((f.degree - 2) // 2))]
    blocks += [
        LMI("localizing", (Polynomial.monomial((j,)),), basis((f.degree - 3) // 2)) for j in range(n) if f.degree > 2
    ]
    trace = Polynomial.sum(block.multiplier().shifted(times(m, m)) for block in blocks for m in block.basis)
    form *= 1 / max(map(abs, form.terms.values()))
    ir = empty_ir(Model(tuple(Variable(f"v{k}") for k in range(2 * n)), form), Limits())
    answer = solve_conic(
        lower(ir.adding([*blocks, LMI("localizing", (-trace + 1,), ((),))])).program, "auto", Settings()
    )
    if not answer.passed:
        raise PopcError("no solver gave an answer that passed the checks")
    return answer.bound >= -tolerance


@dataclass(frozen=True)
class Copositivity:
    copositive: bool | None
    """None if neither a bound nor a point settled it in time."""
    bound: float | None
    """A lower bound of the form on the simplex."""
    point: list[float] | None
    """A point of the simplex at which the form is negative, in exact arithmetic."""
    result: Result


def check_copositive(tensor: Any, *, tolerance: float = 1e-6, time_limit: float | None = None) -> Copositivity:
    """Whether a symmetric tensor's form is at least -tolerance on the simplex.

    The tensor is an array, a SciPy sparse matrix, or a mapping from index tuples, counted from 0, to entries.
    In a mapping one tuple stands for all its permutations.
    """
    form, size = _form(tensor)
    simplex = Constraint("equation", Polynomial.sum(Polynomial.monomial((k,)) for k in range(size)) - 1)
    model = Model(tuple(Variable(f"x{k}", fmpq(0)) for k in range(size)), form, constraints=(simplex,))
    found = []
    for problem, passes in (
        (model, "copositive"),
        (replace(model, variables=tuple(replace(v, upper=fmpq(1)) for v in model.variables)), "auto"),
    ):
        result = solve(Problem.from_model(problem), passes, gap=tolerance / 2, time_limit=time_limit)
        point = list(result.points[0].values()) if result.points else None
        if point and form([exact(x) for x in point]) < 0 and (result.value or 0) < -tolerance:
            return Copositivity(False, result.bound, point, result)
        if result.bound is not None and result.bound >= -tolerance:
            return Copositivity(True, result.bound, None, result)
        found.append(result)
    return Copositivity(None, found[-1].bound, None, found[-1])


def _form(tensor: Any) -> tuple[Polynomial, int]:
    size = 0
    if hasattr(tensor, "tocoo") or not isinstance(tensor, Mapping):
        if hasattr(tensor, "tocoo"):
            shape, tensor = tensor.shape, {tuple(map(int, index)): x for index, x in tensor.todok().items() if x}
        else:
            array = np.asarray(tensor)
            shape, tensor = (
                array.shape,
                {index: array[index] for index in product(*map(range, array.shape)) if array[index]},
            )
        counts = Counter(tuple(sorted(index)) for index in tensor)
        if len(set(shape)) != 1 or any(count != _permutations(index) for index, count in counts.items()):
            raise PopcError("the tensor is not symmetric")
        size = shape[0]
    reader, entries = SympyReader(Limits()), dict[Monomial, Any]()
    for index, entry in tensor.items():
        value = reader.polynomial(entry).coefficient()
        if min(index) < 0 or entries.setdefault(tuple(sorted(index)), value) != value:
            raise PopcError(f"the tensor is not symmetric, or has a negative index, at {index}")
    if len({len(index) for index in entries}) > 1 or not (size or entries):
        raise PopcError("a tensor needs entries, all with the same number of indices")
    return Polynomial.collect((m, c * _permutations(m)) for m, c in entries.items()), size or 1 + max(map(max, entries))


def _permutations(index: Monomial) -> int:
    return factorial(len(index)) // prod(map(factorial, Counter(index).values()))
