"""Tokens of the .pop language, from text as it is typed and pasted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from popc.grammar.syntax import OPERAND_ENDS, Token
from popc.grammar.text import Source

RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{RAISED}₀-₉¼-¾⅐-⅞][^\W{RAISED}¼-¾⅐-⅞]*"
PATTERN = re.compile(
    rf"""(?:[^\S\n]|[\u200b-\u200d\u2060\ufeff]|\#[^\n]*|(?:\.\.\.|\\)[^\S\n]*\n)*+
    (?: (?P<NUMBER>(?:[0-9]+(?:\.(?![.*^/])[0-9]*|\.(?=\*\^))?|\.[0-9]+)(?:(?:[eE]|\*\^)[-+−]?[0-9]+)?|[¼-¾⅐-⅞])
      | (?P<subject>(?i:subject[^\S\n]+to\b|such[^\S\n]+that\b|s\.[^\S\n]?t\b\.?)(?:[^\S\n]*:)?)
      | (?P<NAME>{NAME}|∞)
      | (?P<ADD>[-+−–—‐‑‒﹣]) | (?P<POW>\*\*|\.?\^|ˆ) | (?P<MUL>//|\.?[*/]|[·×⋅∙∗•÷⁄∕%])
      | (?P<line>\n) | (?P<open>[(\[]) | (?P<_CLOSE>\)) | (?P<_RIGHT>\]) | (?P<_COMMA>,) | (?P<_RANGE>\.\.|…)
      | (?P<RELATION><=|>=|==|!=|=<|=>|:=|[<>=≤≥≠⩽⩾≦≧]) | (?P<raised>⁻?[{RAISED}]+)
      | (?P<semicolon>;) | (?P<colon>:) | (?P<_IN>∈) | (?P<end>\Z) | (?P<other>.) )""",
    re.VERBOSE,
)
SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒﹣", "-"),
    **dict.fromkeys([*"·×⋅∙∗•", ".*"], "*"),
    **dict.fromkeys([*"÷⁄∕", "./", "//"], "/"),
    **dict.fromkeys([*"≤⩽≦", "=<"], "<="),
    **dict.fromkeys([*"≥⩾≧", "=>"], ">="),
    **{"=": "==", ":=": "==", "≠": "!=", "∞": "inf"},
}
OPENERS = {
    **{"param": "_PARAM", "var": "VAR", "decision": "VAR", "let": "_LET"},
    **dict.fromkeys(["psd", "nonnegative", "pattern"], "KEYWORD"),
    **dict.fromkeys(["min", "minimize", "minimise", "max", "maximize", "maximise"], "SENSE"),
}
RESERVED = {"for": "_FOR", "in": "_IN", "if": "_IF", "and": "_AND", "or": "_OR"}
IN_DECLARATIONS = {"binary": "KIND", "spin": "KIND", "start": "START"}
FUNCTIONS = ("sum", "prod", "min", "max", "chain", "multilinear", "submonoid", "circuit", "shift", "shifted")
LABEL = re.compile(rf"{NAME}(?:\[[^\]\n]{{0,80}}\])?(?=[^\S\n]*:(?!=))")
NOT_A_KEYWORD = re.compile(r"[^\S\n]*(?:[*^/<>=]|\Z)")


def tokens(source: Source) -> Iterator[Token]:
    """A line ends its statement, unless a bracket is open, an operator trails, or the next line is indented deeper."""
    text = source.text
    position = line_start = indent = depth = 0
    last = opener = "_END"
    broken, last_end, last_word = False, 0, ""
    while True:
        found = PATTERN.match(text, position)
        assert found is not None and found.lastgroup is not None
        kind, position = found.lastgroup, found.end()
        word, start = found[kind], found.start(kind)
        if kind == "line":
            broken, line_start = True, position
            continue
        folded = word.lower() if kind == "NAME" else ""
        if folded in RESERVED:
            kind = RESERVED[folded]
        elif opener == "VAR" and last != "_END" and folded in IN_DECLARATIONS and not broken:
            kind, word = IN_DECLARATIONS[folded], folded
        operand = kind in ("NUMBER", "NAME", "open")
        column = len(text[line_start : min(start, line_start + 400)].expandtabs(4)) if broken or last == "_END" else 0
        complete = last in OPERAND_ENDS or last == "KIND"
        ends = broken and complete and not depth and (operand or (column <= indent and kind not in ("MUL", "RELATION")))
        if ends or kind in ("end", "semicolon", "subject"):
            if last != "_END":
                yield Token("_END", "", last_end)
            last, complete = "_END", False
        if kind == "end":
            return
        if kind in ("semicolon", "subject") or (kind == "colon" and last in ("SENSE", "LABEL")):
            continue
        if last == "_END":
            indent, opener = column, kind
        if kind == "NAME" and (last == "_END" or (last == "LABEL" and opener != "SENSE")) and folded in OPENERS:
            if not NOT_A_KEYWORD.match(text, position):
                opener = kind = OPENERS[folded]
                word = folded
        elif kind == "NAME" and last in ("_END", "SENSE") and (label := LABEL.match(text, start)):
            kind, word, position = "LABEL", label[0], label.end()
        if kind == "NAME" and last == "_END" and folded == "st" and text[position : position + 1] in ("\n", ":"):
            position += 1
            continue
        if kind == "open":
            depth += 1
            if word == "[":
                kind = "_LEFT" if last == "NAME" else "LIST"
            else:
                kind = "_CALL" if last == "NAME" and (start == last_end or last_word in FUNCTIONS) else "_OPEN"
        elif kind in ("_CLOSE", "_RIGHT"):
            depth = max(0, depth - 1)
        elif kind == "raised":
            yield Token("POW", "^", start)
            if word[0] == "⁻":
                yield Token("ADD", "-", start)
            kind, word, complete = "NUMBER", unicodedata.normalize("NFKC", word.lstrip("⁻")), False
        elif kind in ("other", "colon"):
            hint = "; a range is written 1..n" if word == ":" else ""
            hint = "; save the file as UTF-8" if word in "\ufffd\x00" else hint
            raise source.error(f"unexpected character {word!r}{hint}", start)
        if complete and not broken and kind in ("NAME", "_OPEN") and (opener != "VAR" or depth or last == "NUMBER"):
            yield Token("MUL", "*", start)
        if word in SPELLINGS:
            word = SPELLINGS[word]
        elif not word.isascii():
            word = unicodedata.normalize("NFKC", word).replace("−", "-")
        yield Token(kind, word, start)
        last, last_end, last_word, broken = kind, position, folded, False
