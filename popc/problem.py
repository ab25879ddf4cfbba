"""The problem as the user sees it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from popc.display import latex, latex_name
from popc.grammar.read import parse_model, read_model
from popc.ir.files import write_atomically
from popc.ir.limits import Limits
from popc.ir.model import Model, VariableKind
from popc.ir.polynomial import Polynomial


class Problem:
    """Minimize or maximize a polynomial subject to polynomial constraints, given as SymPy expressions and relations.

    `bounds` maps a symbol to (lower, upper), with None for a missing one. `variables` gives their order, by default
    the natural order of their names. `decisions` and `nonnegative` make a sums-of-squares program, whose objective
    may be None. `psd` lists symmetric matrices, and `patterns` come from `popc.patterns`.
    """

    model: Model
    """The exact form that the passes read."""

    def __init__(
        self,
        objective: Any,
        constraints: Iterable[Any] = (),
        *,
        bounds: Mapping[Any, tuple[Any, Any]] | None = None,
        sense: str = "minimize",
        binary: Iterable[Any] = (),
        spin: Iterable[Any] = (),
        variables: Iterable[Any] | None = None,
        decisions: Iterable[Any] = (),
        nonnegative: Iterable[Any] = (),
        psd: Iterable[Any] = (),
        patterns: Iterable[Any] = (),
        limits: Limits | None = None,
    ) -> None:
        from popc.grammar.symbolic import SympyReader

        kinds: dict[VariableKind, Any] = {"binary": binary, "spin": spin, "decision": decisions}
        self.model, self.symbols = SympyReader(limits or Limits()).model(
            objective, constraints, bounds or {}, sense, kinds, variables, nonnegative, psd, patterns
        )

    @classmethod
    def from_model(cls, model: Model) -> Problem:
        problem = cls.__new__(cls)
        problem.model = model
        return problem

    @cached_property
    def symbols(self) -> list[Any]:
        """A SymPy symbol for each variable of the model, in its order. They are the user's own, if there are any."""
        import sympy

        return [sympy.Symbol(variable.name) for variable in self.model.variables]

    @property
    def variables(self) -> list[Any]:
        return list(self.symbols)

    def _of_kind(self, kind: VariableKind) -> list[Any]:
        return [symbol for symbol, variable in zip(self.symbols, self.model.variables) if variable.kind == kind]

    @property
    def binary(self) -> list[Any]:
        return self._of_kind("binary")

    @property
    def spin(self) -> list[Any]:
        return self._of_kind("spin")

    @property
    def decisions(self) -> list[Any]:
        return self._of_kind("decision")

    def expression(self, polynomial: Polynomial) -> Any:
        from popc.grammar.symbolic import to_sympy

        return to_sympy(polynomial, self.symbols)

    @property
    def sense(self) -> str:
        return self.model.sense

    @cached_property
    def objective(self) -> Any:
        return self.expression(self.model.objective)

    @cached_property
    def constraints(self) -> list[Any]:
        """Relations `g >= 0` and `Eq(h, 0)`."""
        import sympy

        relations = {"inequality": sympy.Ge, "equation": sympy.Eq}
        stated = (c for c in self.model.constraints if c.kind in relations)
        return [relations[c.kind](self.expression(c.polynomial), 0, evaluate=False) for c in stated]

    @property
    def nonnegative(self) -> list[Any]:
        return [self.expression(c.polynomial) for c in self.model.constraints if c.kind == "nonnegative"]

    @property
    def psd(self) -> list[Any]:
        import sympy

        return [sympy.Matrix([list(map(self.expression, row)) for row in m.matrix]) for m in self.model.matrices]

    @property
    def bounds(self) -> dict[Any, tuple[Any, Any]]:
        from popc.grammar.symbolic import to_sympy

        return {
            symbol: (None if v.lower is None else to_sympy(v.lower), None if v.upper is None else to_sympy(v.upper))
            for symbol, v in zip(self.symbols, self.model.variables)
            if v.lower is not None or v.upper is not None
        }

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the problem in the .pop language."""
        from popc.grammar.writer import format_model

        write_atomically(path, [format_model(self.model)])

    def __repr__(self) -> str:
        model = self.model
        count = len(model.constraints) + len(model.matrices)
        return f"<Problem: {model.sense}, degree {model.degree}, {len(model.variables)} variables, {count} constraints>"

    def _repr_latex_(self) -> str:
        model, names = self.model, [variable.name for variable in self.model.variables]
        ends = {"inequality": r"\ge 0", "equation": "= 0", "nonnegative": r"\ge 0 \text{ everywhere}"}
        lines = [f"{latex(c.polynomial, names)} {ends[c.kind]}" for c in model.constraints[:13]]
        for matrix in model.matrices[:13]:
            shown = [[latex(entry, names, 5) for entry in row[:6]] for row in matrix.matrix[:6]]
            if len(matrix.matrix) > 6:
                shown = [*([*row, r"\cdots"] for row in shown), [r"\vdots"] * 6]
            rows = r"\\".join(map("&".join, shown))
            lines.append(rf"\begin{{pmatrix}}{rows}\end{{pmatrix}} \succeq 0")
        for v in [v for v in model.variables if v.lower is not None or v.upper is not None][:13]:
            low, high = (rf"{sign}\infty" if b is None else str(b) for sign, b in (("-", v.lower), ("", v.upper)))
            span = rf"\{{{low}, {high}\}}" if v.kind in ("binary", "spin") else f"[{low}, {high}]"
            lines.append(rf"{latex_name(v.name)} \in {span}")
        body = r"\\ & ".join([*lines[:12], *[r"\vdots"] * (len(lines) > 12)])
        rest = rf"\\ \text{{subject to}} & {body}" if lines else ""
        goal = rf"\text{{{model.sense}}} & {latex(model.objective, names)}"
        return rf"$$\begin{{array}}{{ll}} {goal} {rest} \end{{array}}$$"


def read(
    path: str | os.PathLike[str], parameters: Mapping[str, object] | None = None, *, limits: Limits | None = None
) -> Problem:
    """Read a .pop, GAMS or POEMA file; `-` is standard input. `parameters` override the file's `param` lines."""
    return Problem.from_model(read_model(path, parameters, limits or Limits()))


def parse(text: str, parameters: Mapping[str, object] | None = None, *, limits: Limits | None = None) -> Problem:
    """Read a problem from text in any of the formats."""
    return Problem.from_model(parse_model(text, parameters, limits or Limits()))
