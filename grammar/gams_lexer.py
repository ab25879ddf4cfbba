"""Tokens of scalar GAMS models."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator

from popc.grammar.syntax import PLAIN_TERM, Token
from popc.grammar.text import Source

QUOTED = r"""'[^'\n]*+'|"[^"\n]*+\""""
BLANK = r"(?:[\s\u200b-\u200f\u2060\ufeff]|(?:\#|!!|//).*)*+"
PATTERN = re.compile(
    rf"""{BLANK}
    (?: (?P<NUMBER>(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?) | (?P<NAME>[^\W\d]\w*+|%\w++%)
      | (?P<ADD>[-+−–]) | (?P<POW>\*\*|\^) | (?P<MUL>[*/]) | (?P<_OPEN>[(\[{{]) | (?P<_CLOSE>[)\]}}]) | (?P<_COMMA>,)
      | (?P<_RANGE>\.\.) | (?P<ATTRIBUTE>\.[A-Za-z]++) | (?P<RELATION>=[A-Za-z]=) | (?P<_ASSIGN>=)
      | (?P<quoted>{QUOTED}) | (?P<_END>;|\Z) | (?P<other>.) )""",
    re.VERBOSE,
)
HEADS = re.compile(
    rf"""{BLANK}
    (?: (?P<VARIABLES>(?:\w++\s++)??variables?) | (?P<SCALARS>scalars?|parameters?) | (?P<_MODEL>models?)
      | (?P<SOLVE>solve) | (?P<ignored>equations?|options?|display)
      | (?P<refused>sets?|table|alias|loop|if|while|for) )\b""",
    re.VERBOSE | re.IGNORECASE,
)
# A list of equations that lacks its semicolon must not swallow the first definition.
IGNORED = re.compile(rf"(?:{QUOTED}|[^;.]|\.(?!\.))*+")
EXPLANATION = re.compile(rf"[^\S\n]*+(?:{QUOTED}|(?:(?<=\s)\w[^\n,;/]*+)?)")
INDEX = re.compile(r"[^\S\n]*+[(\[]")
NOT_SCALAR = "only scalar GAMS models are read, with no sets or indices; GAMS's CONVERT writes a model in that form"


def without_comments(source: Source) -> str:
    """The text with comments and dollar lines blanked, so that offsets stay as they are."""
    lines: list[str] = []
    offset, in_text = 0, False
    markers: dict[str, str] = {}
    for line in source.text.split("\n"):
        words = line.split() if line.lstrip().startswith("$") else [""]
        command = words[0].lower()
        if in_text or command == "$ontext":
            in_text, kept = command != "$offtext", ""
        elif command in ("$include", "$batinclude", "$gdxin", "$macro", "$ifthen", "$goto"):
            raise source.error(f"{command} is not supported; GAMS's CONVERT writes a model as one plain file", offset)
        elif command in ("$exit", "$stop"):
            break
        elif command or line.startswith("*"):
            kept = ""
            if command in ("$eolcom", "$oneolcom"):
                markers["line"] = re.escape(words[1] if len(words) > 1 else "!!") + ".*"
            elif command in ("$inlinecom", "$oninline"):
                first, last = words[1:] if len(words) == 3 else ("/*", "*/")
                markers["inline"] = f"{re.escape(first)}.*?(?:{re.escape(last)}|$)"
        else:
            kept = re.sub("|".join(markers.values()), lambda found: " " * len(found[0]), line) if markers else line
        lines.append(kept.ljust(len(line)))
        offset += len(line) + 1
    return "\n".join(lines)


def tokens(source: Source) -> Iterator[Token]:
    text, position = without_comments(source), 0
    while position < len(text):
        head = HEADS.match(text, position)
        opener = str(head.lastgroup) if head else ""
        if head:
            position = head.end()
            if opener == "refused":
                raise source.error(f"'{head[opener]}': {NOT_SCALAR}", head.start(opener))
            if opener == "ignored":
                position = _past(IGNORED, text, position)
                if text.startswith("..", position):
                    raise source.error("a ';' is missing before this equation", position)
                continue
            yield Token(opener, head[opener].lower(), head.start(opener))
        position = yield from _statement(source, text, position, opener)


def _past(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position


def _statement(source: Source, text: str, position: int, opener: str) -> Generator[Token, None, int]:
    """The tokens up to the semicolon. Returns the position after it."""
    declares, in_slashes, last = opener in ("VARIABLES", "SCALARS", "_MODEL"), False, opener
    while True:
        found = PATTERN.match(text, position)
        assert found is not None and found.lastgroup is not None
        kind, position = found.lastgroup, found.end()
        word, start = found[kind], found.start(kind)
        if kind == "_END":
            if last:
                yield Token(kind, word, found.start())
            return position
        if kind == "other":
            raise source.error(f"unexpected character {word!r}", start)
        if declares and word == "/":
            kind, in_slashes = "_SLASH", not in_slashes
        elif declares and kind == "NAME" and not in_slashes:
            if INDEX.match(text, position):
                raise source.error(NOT_SCALAR, start)
            if HEADS.match(text, start):
                raise source.error(f"a ';' is missing before '{word}'", start)
            position = _past(EXPLANATION, text, position)
        yield Token(kind, "-" if word in "−–" else word, start)
        term = kind == "ADD" and last in ("NAME", "NUMBER", "_CLOSE", "TERM") and PLAIN_TERM.match(text, position)
        if term and "[" not in term[1]:
            kind, position = "TERM", term.end()
            yield Token(kind, term[1], term.start(1))
        last = kind
