"""A model as .pop text that reads back as the same problem."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from popc.grammar.pop_lexer import IN_DECLARATIONS, NAME, OPENERS, RESERVED
from popc.ir.model import Model, Pattern
from popc.ir.polynomial import format_monomial

KEYWORDS = {*OPENERS, *RESERVED, *IN_DECLARATIONS, "st", "inf", "subject", "such"}
INDEXED = re.compile(rf"({NAME})(?:\[((?:0|-?[1-9][0-9]{{0,8}})(?:,(?:0|-?[1-9][0-9]{{0,8}}))*)\])?")


def _legal(name: str) -> re.Match[str] | None:
    found = INDEXED.fullmatch(name)
    return (
        found
        if found and found[1].lower() not in KEYWORDS and unicodedata.is_normalized("NFKC", name) and "ˆ" not in name
        else None
    )


def _names(model: Model) -> list[str]:
    """The variables' own names, or plain substitutes for those that the language would misread."""
    given = [variable.name for variable in model.variables]
    families = {name.partition("[")[0] for name in given if "[" in name}
    taken, names = {*given, *families}, []
    for name in given:
        if not _legal(name) or name in families:
            name = "v_" + re.sub(r"[^A-Za-z0-9]", "_", name)[:60]
            while name in taken:
                name += "_"
            taken.add(name)
        names.append(name)
    return names


def pop_lines(model: Model) -> Iterator[str]:
    names = _names(model)
    name = names.__getitem__
    for variable, own in zip(model.variables, names):
        words = ["decision" if variable.kind == "decision" else "var", re.sub(r"(?<=[\[,])(-?[0-9]+)", r"\1..\1", own)]
        words += [variable.kind] if variable.kind in ("binary", "spin") else []
        words += [
            f"{sign} {bound}" for sign, bound in ((">=", variable.lower), ("<=", variable.upper)) if bound is not None
        ]
        yield " ".join(words + ([] if variable.start is None else [f"start {variable.start!r}"])) + "\n"
    yield f"{model.sense} {model.objective.format(name)}\n"
    if model.constraints or model.matrices:
        yield "subject to\n"

    def label(text: str) -> str:
        return f"{text}: " if _legal(text) else ""

    for constraint in model.constraints:
        form = {"inequality": "{} >= 0", "equation": "{} == 0", "nonnegative": "nonnegative {}"}[constraint.kind]
        yield f"  {label(constraint.name)}{form.format(constraint.polynomial.format(name))}\n"
    for matrix in model.matrices:
        rows = ", ".join(f"[{', '.join(entry.format(name) for entry in row)}]" for row in matrix.matrix)
        yield f"  {label(matrix.name)}psd [{rows}]\n"

    def written(pattern: Pattern) -> str:
        arguments = [
            *(format_monomial(g, name) for g in pattern.generators),
            *([str(pattern.degree)] if pattern.degree else []),
        ]
        text = f"{pattern.kind}({', '.join(arguments)})"
        return f"shift({format_monomial(pattern.shift, name)}, {text})" if pattern.shift else text

    yield from (f"pattern {written(pattern)}\n" for pattern in model.patterns)
