"""Tokens of the .pop language, from text as it is typed and pasted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from popc.grammar.syntax import CLOSING, PLAIN_TERM, Token
from popc.grammar.text import Source

RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
FRACTIONS = "¼-¾⅐-⅞"
# A subscript ends its name, because Julia prints a product as x₁x₂.
NAME = rf"[^\W\d{RAISED}₀-₉{FRACTIONS}ˆ][^\W{RAISED}₀-₉{FRACTIONS}ˆ]*+(?:[₀-₉]++(?:₋[₀-₉]++)*+)?"
PATTERN = re.compile(
    rf"""(?:[^\S\n]|[\u200b-\u200f\u202a-\u202e\u2060\ufeff]|\#[^\n]*|(?:\.\.\.|\\)[^\S\n]*+\n)*+
    (?: (?P<NUMBER>(?:[0-9]++(?:\.(?![.*^/])[0-9]*+|\.(?=\*\^))?|\.[0-9]++)(?:(?:[eE]|\*\^)[-+−–]?[0-9]++)?
                   |(?<![0-9])[{FRACTIONS}])
      | (?P<subject>(?i:subject[^\S\n]++to\b|such[^\S\n]++that\b|s\.[^\S\n]?t\b\.?)(?:[^\S\n]*+:)?)
      | (?P<NAME>{NAME}|∞)
      | (?P<ADD>[-+−–—‐‑‒﹣－＋]) | (?P<POW>\*\*|\.?\^|ˆ) | (?P<MUL>//|\.?[*/]|[·×⋅∙∗•÷⁄∕%])
      | (?P<line>\n) | (?P<open>[(\[]) | (?P<_CLOSE>\)) | (?P<_RIGHT>\]) | (?P<_COMMA>,) | (?P<_RANGE>\.\.|…)
      | (?P<RELATION><=|>=|==|!=|=<|=>|:=|[<>=≤≥≠⩽⩾≦≧]) | (?P<raised>⁻?[{RAISED}]++)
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
SENSES = ("min", "minimize", "minimise", "max", "maximize", "maximise")
OPENERS = {
    **{"param": "_PARAM", "var": "VAR", "decision": "VAR", "let": "_LET"},
    **dict.fromkeys(["psd", "nonnegative", "pattern"], "KEYWORD"),
    **dict.fromkeys(SENSES, "SENSE"),
}
RESERVED = {"for": "_FOR", "in": "_IN", "if": "_IF", "and": "_AND", "or": "_OR"}
IN_DECLARATIONS = {"binary": "KIND", "spin": "KIND", "start": "START"}
KEYWORDS = frozenset([*OPENERS, *RESERVED, *IN_DECLARATIONS, "st", "subject", "such"])
FUNCTIONS = ("sum", "prod", "min", "max", "chain", "multilinear", "submonoid", "circuit", "shift", "shifted")
NOT_POLYNOMIAL = frozenset(["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "ln", "sqrt", "abs"])
OPERAND_ENDS = frozenset(["NUMBER", "NAME", "TERM", "KIND", *CLOSING])
LABEL = re.compile(rf"{NAME}(?:\[[\w ,-]{{0,80}}\])?(?=[^\S\n]*+:(?!=))")
NOT_A_KEYWORD = re.compile(r"[^\S\n]*+(?:[*^/<>=]|\Z)")
SHORT_SUBJECT = re.compile(r"[^\S\n]*+(?::|$)|[^\S\n]++(?=[\w(])", re.MULTILINE)
# A comma separates x >= 0, y >= 0. It does not in 0 <= x, y <= 1 or in x >= 0,5, which have other readings.
NUMBER_THEN_COMMA = re.compile(r"[^\S\n]*+[-+−]?[0-9./]++(?=,(?![0-9]))")
INDEX = re.compile(rf"\s*+{NAME}\s*+(?:in\b|∈)")
HINTS = {":": "a range is written 1..n", "\ufffd": "save the file as UTF-8", "\x00": "save the file as UTF-8"}
HINTS |= {"|": "an absolute value is not a polynomial", "√": "a root is not a polynomial", "{": "group with ( )"}


def normalized(word: str) -> str:
    if word.isascii():
        return word
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", word.replace("₋", "_")))


def tokens(source: Source) -> Iterator[Token]:
    """A line ends its statement, unless a bracket is open, an operator trails, or the next line is indented deeper."""
    text = source.text
    position = line_start = indent = depth = last_end = 0
    last = opener = "_END"
    broken, looping, last_word, separator = False, False, "", -1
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
        elif kind == "_COMMA":
            kind = "semicolon" if start == separator else "_FOR" if looping and INDEX.match(text, position) else kind
        looping = looping or kind == "_FOR"
        complete = last in OPERAND_ENDS
        ends = kind in ("end", "semicolon", "subject")
        if broken or last == "_END":
            column = len(text[line_start : min(start, line_start + 400)].expandtabs(4))
            if broken and complete and not depth and kind not in ("MUL", "RELATION"):
                ends = ends or column <= indent or kind in ("NUMBER", "NAME", "open")
            if ends or last == "_END":
                indent = column
        if ends:
            if last != "_END":
                yield Token("_END", "", last_end)
            if kind == "end":
                return
            last, complete, looping = "_END", False, False
        if kind in ("semicolon", "subject") or (kind == "colon" and last in ("SENSE", "LABEL")):
            continue
        if last == "_END":
            opener = kind
            if folded == "st" and (short := SHORT_SUBJECT.match(text, position)):
                position = short.end()
                continue
        if kind == "NAME":
            if folded in OPENERS and (last == "_END" or (last == "LABEL" and opener != "SENSE")):
                if not NOT_A_KEYWORD.match(text, position):
                    opener = kind = OPENERS[folded]
                    word = folded
            elif last in ("_END", "SENSE") and (label := LABEL.match(text, start)):
                kind, word, position = "LABEL", label[0], label.end()
        elif kind == "open":
            depth += 1
            if word == "[":
                kind = "_LEFT" if last == "NAME" else "LIST"
            else:
                kind = "_CALL" if last == "NAME" and (start == last_end or last_word in FUNCTIONS) else "_OPEN"
        elif kind in CLOSING:
            depth = max(0, depth - 1)
        elif kind == "RELATION" and not depth and opener not in ("VAR", "_PARAM", "_LET"):
            separator = listed.end() if (listed := NUMBER_THEN_COMMA.match(text, position)) else -1
        elif kind == "raised":
            yield Token("POW", "^", start)
            if word[0] == "⁻":
                yield Token("ADD", "-", start)
            kind, word = "NUMBER", word.lstrip("⁻")
        elif kind in ("other", "colon"):
            raise source.error(f"unexpected character {word!r}" + (f"; {HINTS[word]}" if word in HINTS else ""), start)
        if complete and not broken and kind in ("NAME", "_OPEN") and (opener != "VAR" or depth or last == "NUMBER"):
            if last_word in NOT_POLYNOMIAL:
                raise source.error(f"the function '{last_word}' is not a polynomial operation", last_end - 1)
            yield Token("MUL", "*", start)
        yield Token(kind, SPELLINGS.get(word) or normalized(word), start)
        if (kind == "_OPEN" or (kind == "ADD" and complete)) and (term := PLAIN_TERM.match(text, position)):
            kind, position = "TERM", term.end()
            yield Token(kind, term[1], term.start(1))
        last, last_end, last_word, broken = kind, position, folded, False
