"""The label of each statement of a model: its name, or else its kind and its number."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from popc.display.program import Statement, sorted_statements
from popc.ir.model import Model


class LabelledStatements(NamedTuple):
    """The statements of a model by their labels, in the order of the report."""

    claims: dict[str, Statement]
    constraints: dict[str, Statement]
    """The constraints of an optimization problem, or those of the domain that the claims of a program share."""
    conditions: dict[str, Statement]
    """The constraints on a program's decisions."""
    expectations: dict[str, Statement]
    """The conditions on the state of a problem in operators."""

    @staticmethod
    def of(model: Model) -> LabelledStatements:
        uses: Counter[str] = Counter()
        statements: list[Statement] = [*model.constraints, *model.matrices]
        claims, domain, conditions = sorted_statements(model) if model.is_sos_program else ([], statements, [])
        return LabelledStatements(
            _by_label(claims, "claim", uses),
            _by_label(domain, "constraint", uses),
            _by_label(conditions, "condition", uses),
            _by_label(model.expectations, "expectation", uses),
        )

    def domain_of(self, claim: str) -> Mapping[str, Statement]:
        """Return the constraints of a claim's domain: the common ones, and then its own."""
        return self.constraints | _by_label(self.claims[claim].domain, "on", Counter(self.constraints.keys()))


def _by_label(statements: Iterable[Statement], kind: str, uses: Counter[str]) -> dict[str, Statement]:
    """Label the statements. A name that has been used before gets the count of its uses, as in `cap (2)`."""
    labelled = {}
    for number, stated in enumerate(statements, start=1):
        name = stated.name or f"{kind} {number}"
        uses[name] += 1
        labelled[name if uses[name] == 1 else f"{name} ({uses[name]})"] = stated
    return labelled
