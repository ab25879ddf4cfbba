"""Deciding claims about operators. Each is proved by a bound of zero, or refuted by matrices."""

from __future__ import annotations

from dataclasses import replace

from popc.backends.settings import Settings
from popc.bounds.proof.bound import best_certified
from popc.bounds.solving.column_generation import CompiledRelaxation
from popc.ir.model import Constraint, Model
from popc.search.base.run import Options, WorkReport
from popc.search.words.run import WordRun
from popc.verdict.claims import Decisions, ProgramEvidence, Refutation, decide_program
from popc.verdict.optimum import is_contradictory
from popc.verdict.verdict import Verdict


def claims_of(model: Model) -> list[Constraint]:
    return [constraint for constraint in model.constraints if constraint.kind == "nonnegative"]


def minimization_of(claim: Constraint, model: Model) -> Model:
    """Return the problem of the least expectation of a claim's operator, on the shared domain and on its own."""
    shared = (constraint for constraint in model.constraints if constraint.kind != "nonnegative")
    return replace(model, objective=claim.polynomial, sense="minimize", constraints=(*shared, *claim.domain))


class OperatorClaimsRun:
    """Takes the claims in turn, each with an equal share of the work that is left, until one is refuted."""

    def __init__(self, model: Model, options: Options, settings: Settings, compiled: CompiledRelaxation | None) -> None:
        self._model, self._settings, self._compiled = model, settings, compiled
        self._options = replace(options, is_claim=True)
        self._claims = claims_of(model)
        self._runs: list[WordRun] = []

    def run(self) -> None:
        for done, claim in enumerate(self._claims):
            settings = self._settings.with_share(1 / (len(self._claims) - done))
            self._runs.append(WordRun(minimization_of(claim, self._model), self._options, settings, self._compiled))
            self._runs[-1].run()
            if self._refutation():
                return

    def _refutation(self) -> Refutation | None:
        for number, (claim, run) in enumerate(zip(self._claims, self._runs), 1):
            for found in run.evidence().points:
                if found.cost_above is not None and found.cost_above < 0:
                    label = f"the claim '{claim.name}'" if claim.name else f"claim {number}"
                    return Refutation(
                        f"{label} is false: these matrices and this state make it negative", representation=found
                    )
        return None

    def verdict(self) -> Verdict:
        found = [run.evidence() for run in self._runs]
        bounds = [best_certified(evidence.bounds) for evidence in found]
        proofs = [bound.proof or () for bound in bounds if bound.value >= 0]
        evidence = ProgramEvidence(
            decisions=Decisions((), proofs) if len(proofs) == len(self._claims) else None,
            refutation=self._refutation(),
            is_contradictory=any(map(is_contradictory, found)),
        )
        return decide_program(self._model, evidence)

    def account(self) -> WorkReport:
        if not self._runs:
            return WorkReport()
        *earlier, report = (run.account() for run in self._runs)
        for each in reversed(earlier):
            report = replace(report.adding(each.seconds), steps=[*each.steps, *report.steps], reproduce=None)
        return report
