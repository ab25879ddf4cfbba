"""Lark parsers that build syntax trees of plain tuples: (kind, offset, parts...)."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Transformer, UnexpectedToken
from lark.lexer import Lexer

from popc.grammar.text import Source
from popc.ir.limits import Limits

Node = tuple[Any, ...]
OPENING = frozenset(["_OPEN", "_CALL", "_LEFT", "LIST"])
CLOSING = frozenset(["_CLOSE", "_RIGHT"])
# What an error says was expected: the first of these that the parser would have taken.
EXPECTED = {"NUMBER": "a number, a name or '('", "NAME": "a name", "_END": "", "_CLOSE": "", "_RIGHT": ""}
EXPECTED |= {"_RANGE": "'..'", "_COMMA": "','", "_IN": "'in'", "RELATION": "a relation", "LIST": "'['"}

_BASE = r"[0-9]++(?:\.[0-9]++)?+(?:[eE][-+]?[0-9]++)?+|[A-Za-z][A-Za-z0-9_]*+(?:\[[0-9]++\])?+"
_FACTOR = rf"(?:{_BASE})(?:(?:\^|\*\*)[0-9]++)?+"
PLAIN_TERM = re.compile(rf" ?((?=\w*+[.*/^[]){_FACTOR}(?:[*/]{_FACTOR})*+)(?=\s*+[-+)])")
"""A term such as 3*x1^2*y[4] between signs or brackets. Long files are made of these, so each is one token."""


class Token:
    __slots__ = ("start_pos", "type", "value")
    # Lark copies these from the last token. Places come from `start_pos` alone.
    line = column = end_line = end_column = end_pos = 0

    def __init__(self, type: str, value: str, start_pos: int) -> None:
        self.type, self.value, self.start_pos = type, value, start_pos


class Builder(Transformer[Any, Any]):
    """Sums and products are flat lists, so that a long one needs no recursion."""

    def listed(self, parts: list[Any]) -> list[Any]:
        return parts

    start = listed

    def first_terms(self, parts: list[Any]) -> list[Any]:
        return [("", parts[0]), (parts[1].value, parts[2])]

    def next_item(self, parts: list[Any]) -> Any:
        parts[0].append((parts[1].value, parts[2]))
        return parts[0]

    def finish_sum(self, parts: list[Any]) -> Node:
        return "sum", parts[0][0][1][1], parts[0]

    def finish_product(self, parts: list[Any]) -> Node:
        return "product", parts[0][0][1][1], parts[0]

    def plain_term(self, parts: list[Any]) -> Node:
        return "term", parts[0].start_pos, parts[0].value

    def sign(self, parts: list[Any]) -> Node:
        return "sum", parts[0].start_pos, [(parts[0].value, parts[1])]

    def raised(self, parts: list[Any]) -> Node:
        return "power", parts[0][1], parts[0], parts[2]

    def number(self, parts: list[Any]) -> Node:
        return "number", parts[0].start_pos, parts[0].value

    def name(self, parts: list[Any]) -> Node:
        return "name", parts[0].start_pos, parts[0].value

    def __default__(self, kind: Any, parts: list[Any], meta: Any) -> Any:
        if kind.startswith("_"):
            return super().__default__(kind, parts, meta)
        first = next(part for part in parts if part is not None)
        offset = first.start_pos if isinstance(first, Token) else first[1] if isinstance(first, tuple) else 0
        return str(kind), offset, *parts


class _Given(Lexer):
    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, tokens: Any) -> Iterator[Any]:  # type: ignore[override]
        return iter(tokens)


@cache
def _parser(language: str) -> Lark:
    """Building the tables takes longer than reading most files, so they are kept beside the compiled modules."""
    folder = Path(__file__).parent
    grammar = "".join((folder / f"{name}.lark").read_text("utf-8") for name in (language, "expression"))
    tables = folder / "__pycache__" / f"{language}.{sys.implementation.cache_tag}.tables"
    try:
        tables.parent.mkdir(exist_ok=True)
        return Lark(grammar, parser="lalr", lexer=_Given, transformer=Builder(), cache=str(tables))
    except OSError:
        return Lark(grammar, parser="lalr", lexer=_Given, transformer=Builder())


def parse_statements(language: str, tokens: Iterable[Token], source: Source, limits: Limits) -> list[Node]:
    try:
        return _parser(language).parse(_balanced(tokens, source, limits))  # type: ignore[return-value]
    except UnexpectedToken as error:
        token: Any = error.token
        at = token.start_pos or 0
        found = "end of the statement" if token.type in ("_END", "$END") else f"'{token.value[:40]}'"
        wanted = next((text for name, text in EXPECTED.items() if name in error.expected), "")
        hint = f"; expected {wanted}" if wanted else ""
        if token.type in ("_COMMA", "NUMBER") and re.search("[0-9],[0-9]", source.text[max(0, at - 12) : at + 2]):
            hint = "; a number has no decimal comma or separator: write 1234.5"
        raise source.error(f"unexpected {found}{hint}", at) from None


def _balanced(tokens: Iterable[Token], source: Source, limits: Limits) -> Iterator[Token]:
    """The tokens, with brackets that do not match reported where they open."""
    opened: list[Token] = []
    for token in tokens:
        kind = token.type
        if kind in OPENING:
            opened.append(token)
            if len(opened) > limits.nesting:
                limits.check("nesting", len(opened), "brackets are nested {} deep", source.at(token.start_pos))
        elif kind in CLOSING:
            if not opened:
                raise source.error(f"the bracket '{token.value}' closes nothing", token.start_pos)
            if (first := opened.pop()).value + token.value not in ("()", "[]", "{}"):
                raise source.error(f"the bracket '{first.value}' is closed by '{token.value}'", first.start_pos)
        elif kind == "_END" and opened:
            raise source.error(f"the bracket '{opened[-1].value}' is never closed", opened[-1].start_pos)
        yield token
