"""Recognises a misspelt keyword at the start of a statement, which would otherwise be read as a name."""

from __future__ import annotations

import re
from dataclasses import replace

from popc.grammar.pop.evaluation.expressions import PopExpressions
from popc.grammar.pop.lexing.keywords import KEYWORDS, OPENERS, SENSES
from popc.grammar.shared.text.source import Source
from popc.grammar.shared.text.syntax import AT, KIND, Node
from popc.ir.errors import PopcError, suggestion

LEADING_WORD = re.compile(r"\s*+(?P<word>[A-Za-z]{3,20})(?:\s++[\w(]|(?<=\w{6})(?:\s++-\w|:|\s*+$))")
"""This matches a word that is placed like a keyword.

Such a word comes before an operand or, if it is long, before a minus, a colon or the end of the line.
"""
LEADING_WORD_REACH = 100
"""That word is sought in this many characters, so that a polynomial of megabytes is not copied."""


def misspelt_keyword(error: PopcError, source: Source) -> PopcError | None:
    """Return a better error if the faulty line starts with a misspelt keyword, which was read as a name."""
    if error.location is None or error.location.file != source.file:
        return None
    match = LEADING_WORD.match(error.location.text)
    if not match:
        return None
    word = match["word"]
    if word.lower() in (*KEYWORDS, "operator", "commute") or _is_in_a_declaration(word, source):
        return None
    meant = "var" if word.lower().startswith("variable") else word
    hint = suggestion(meant, [*OPENERS, "operator", "subject to"])
    if not hint:
        return None
    return PopcError(f"'{word}' is not a keyword{hint}", replace(error.location, column=match.start("word") + 1))


def _is_in_a_declaration(word: str, source: Source) -> bool:
    return re.search(rf"(?m)^[^\S\n]*+(?i:var|let|param|decision|operator)\b.*\b{word}\b", source.text) is not None


def starts_with_misspelt_sense(scope: PopExpressions, node: Node) -> bool:
    """Tell whether a line starts like `minimze x^2`, which would otherwise be a product of two variables."""
    start = node[AT]
    match = LEADING_WORD.match(scope.source.text[start : start + LEADING_WORD_REACH])
    if not match or scope.defines(match["word"]):
        return False
    return bool(suggestion(match["word"], SENSES))


def advice_on_commutation(node: Node) -> str:
    """Advise on a line that is like commute(A, B), but is misspelt or has no operators. Any other gets no advice."""
    if node[KIND] != "call":
        return ""
    _, _, function, _ = node
    if function.value.lower() == "commute":
        return "commute takes operators, which are declared as in: operator A, B"
    return suggestion(function.value, ["commute"]).removeprefix("; ")
