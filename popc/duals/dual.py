"""The dual solution that a result reports, and how it is found for an optimization problem."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from popc.duals.constraints import Constraints
from popc.duals.finding import IdentityRequest, best_solve, minimized, of_the_run
from popc.duals.identity import DualIdentity, Identity, Multiplier
from popc.duals.labels import LabelledStatements
from popc.ir.model import Model
from popc.search.base.run import WorkReport


class Effort(NamedTuple):
    """The limits on the work of finding and reading a dual solution."""

    most_moments: float
    """The relaxations that are solved anew may have so many moments in all, each counted as if it were dense."""
    most_rows: float
    """A solve is read only if its `size` is at most this."""


IN_FULL = Effort(math.inf, math.inf)
"""The effort for a dual that the user asks for explicitly, which has no limit."""
IN_PASSING = Effort(130, 30_000)
"""The effort for the dual in the JSON, which takes a few hundredths of a second.

It admits 5 variables at order 2, and reads a Gram matrix of 240 rows.
"""


@dataclass(frozen=True)
class Dual:
    """The dual solution of a problem or a program.

    Its identities are keyed by the label of their claim. An optimization problem has just one, with the key None.
    """

    identities: Mapping[str | None, DualIdentity] = field(default_factory=dict)
    """The identities that give the multipliers and the Gram matrices."""
    measures: Mapping[str | None, DualIdentity] = field(default_factory=dict)
    """The identities that give the moments. They differ where a program's decisions are not those of its relaxation."""
    conditions: Mapping[str, Multiplier] = field(default_factory=dict)
    """The multiplier of each condition on a program's decisions. It numbers the variables as the whole program does."""
    bound: float | None = None
    """For an optimization problem, the constant of its identity, in the objective's sense."""


def invariant_measure(model: Model, account: WorkReport) -> Dual | None:
    """Return the moments of the run's own solve if that was reduced by symmetry, and is in the user's variables.

    Unlike its multipliers they are true as they are. The result serves for nothing but the moments.
    """
    root = account.root
    if root is None or root.outcome.lowered.ir.symmetry is None or not root.outcome.has_moments:
        return None
    constraints = Constraints(model, LabelledStatements.of(model).constraints)
    solve = of_the_run(model, constraints, root)
    return Dual(measures={None: Identity(solve, constraints)}) if solve else None


def dual_of_problem(model: Model, bound: float, account: WorkReport, effort: Effort) -> Dual:
    """Find the dual solution of an optimization problem. It is empty if none is found within the effort.

    `bound` is the value that the relaxation should reach, in the objective's sense.
    """
    if len(model.variables) + sum(len(polynomial.terms) for polynomial in model.polynomials()) > effort.most_rows:
        return Dual()
    constraints = Constraints(model, LabelledStatements.of(model).constraints)
    identity = identity_of_cost(model, constraints, bound, account, effort)
    if identity is None:
        return Dual()
    return Dual({None: identity}, {None: identity}, bound=model.sign * identity.solve.value + 0.0)


def identity_of_cost(
    model: Model, constraints: Constraints, bound: float, account: WorkReport, effort: Effort
) -> Identity | None:
    """Find the identity of a real optimization problem, or return None if none is found within the effort."""
    request = IdentityRequest(model, constraints, model.sign * bound, account.gap, effort.most_moments)
    solve = best_solve(request, account.root, minimized)
    return None if solve is None or solve.size > effort.most_rows else Identity(solve, constraints)
