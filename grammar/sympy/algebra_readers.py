"""Reads the arguments of `popc.Problem` in the arithmetic that they need: of real variables, words, or real parts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy

from popc.grammar.shared.algebras.assembly import UNIT_VARIABLE, StatementPlaces, with_algebra
from popc.grammar.shared.algebras.signals import NeedsAlgebraError, NeedsRealPartsError
from popc.grammar.sympy import forms
from popc.grammar.sympy.algebra_expressions import (
    ComplexSympyExpressions,
    RealPartsSympyExpressions,
    WordSympyExpressions,
)
from popc.grammar.sympy.arguments import ProblemArguments
from popc.grammar.sympy.reader import DraftProblem, SympyReader
from popc.grammar.sympy.variables import some_names
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Model


def read_arguments(given: ProblemArguments, limits: Limits) -> tuple[Model, dict[str, Any]]:
    """Return the model, and the user's symbol or expression for each of its variables by name."""
    given = given.without_iterators()
    declares_an_algebra = any(map(forms.entries, (given.kinds["complex"], given.commuting, given.pauli)))
    if not declares_an_algebra:
        with suppress(NeedsAlgebraError):
            return SympyReader(limits).model(given)
    with suppress(NeedsRealPartsError):
        return _WordReader(limits).model(given)
    return _RealPartsReader(limits).model(given)


class _ComplexReader(SympyReader, ComplexSympyExpressions):
    def _remarks(self) -> Iterator[str]:
        """Point out a symbol that was conjugated and is read as real, and refuse it if no symbol is anything else."""
        if not self.conjugated_reals:
            return
        names = some_names(list(map(str, self.conjugated_reals)))
        if not self.letters:
            advice = "list a complex one in complex=[...], or make a real one with real=True"
            raise PopcError(f"a plain symbol is real, but a conjugate or a part is taken of {names}; {advice}")
        yield f"popc reads {names} as real; a complex symbol is listed in complex=[...]"


class _RealPartsReader(_ComplexReader, RealPartsSympyExpressions):
    """Reads a problem with complex numbers as an ordinary one, in the real and imaginary parts of its symbols."""

    def model(self, given: ProblemArguments) -> tuple[Model, dict[str, Any]]:
        self.note_kinds(given.kinds)
        model, by_name = super().model(given)
        real_parts = [self.letters[real].name for real, _ in self.companions.values()]
        return model, by_name | {name: sympy.re(by_name[name]) for name in real_parts}


class _WordReader(_ComplexReader, WordSympyExpressions):
    """Reads a model with an algebra."""

    def model(self, given: ProblemArguments) -> tuple[Model, dict[str, Any]]:
        self.has_operators = forms.has_operator(list(given))
        self.note_kinds(given.kinds)
        self.note_qubits(given.pauli)
        self.note_commuting(given.commuting)
        draft = self._draft(given)
        self.note_commuting(given.commuting)
        self._check_fits_an_algebra(draft)
        model = draft.with_irrational_bounds(draft.model)
        places = StatementPlaces(objective=0, constraints=[0] * len(model.constraints))
        model = with_algebra(self, model, self._final_order(model.variables, draft.listed), places)
        has_unit = UNIT_VARIABLE in model.variables[-1:]
        return model, draft.symbols_by_name | ({UNIT_VARIABLE.name: sympy.I} if has_unit else {})

    def _check_fits_an_algebra(self, draft: DraftProblem) -> None:
        model = draft.model
        kinds = {variable.kind for variable in model.variables}
        parts = {
            "decisions": "decision" in kinds,
            "integer variables": "integer" in kinds,
            "patterns": model.patterns,
            "sets": model.sets,
        }
        for what, is_present in parts.items():
            if is_present:
                self.needs_real_model(what, at=0)
        if model.is_sos_program and not self.has_operators:
            raise NeedsRealPartsError
