"""Lark parsers that build syntax trees of plain tuples: (kind, offset, parts...)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark, Transformer, UnexpectedToken
from lark.lexer import Lexer

from popc.grammar.text import Source
from popc.ir.limits import Limits

Node = tuple[Any, ...]
OPERAND_ENDS = ("NUMBER", "NAME", "_CLOSE", "_RIGHT")


class Token(NamedTuple):
    type: str
    value: str
    start_pos: int
    # Lark reads these from the last token. Places come from `start_pos` alone.
    line: int = 0
    column: int = 0
    end_line: int = 0
    end_column: int = 0
    end_pos: int = 0


class Builder(Transformer[Any, Any]):
    """Sums and products are flat lists, so that a long one needs no recursion."""

    def listed(self, parts: list[Any]) -> list[Any]:
        return parts

    start = tagged = listed

    def first_terms(self, parts: list[Any]) -> list[Any]:
        return [("", parts[0]), (parts[1].value, parts[2])]

    def next_item(self, parts: list[Any]) -> list[Any]:
        parts[0].append((parts[1].value, parts[2]))
        return parts[0]

    def finish_sum(self, parts: list[Any]) -> Node:
        return "sum", parts[0][0][1][1], parts[0]

    def finish_product(self, parts: list[Any]) -> Node:
        return "product", parts[0][0][1][1], parts[0]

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
    grammar = "".join((Path(__file__).parent / f"{name}.lark").read_text("utf-8") for name in (language, "expression"))
    return Lark(grammar, parser="lalr", lexer=_Given, transformer=Builder())


def parse_statements(language: str, tokens: Iterable[Token], source: Source, limits: Limits) -> list[Any]:
    try:
        return _parser(language).parse(_balanced(tokens, source, limits))  # type: ignore[arg-type, return-value]
    except UnexpectedToken as error:
        token: Any = error.token
        found = "end of the statement" if token.type in ("_END", "$END") else f"'{token.value[:40]}'"
        wanted = {"NUMBER": "a number, a name or '('", "_RANGE": "'..'", "NAME": "a name", "_IN": "'in'"}
        hint = next((f"; expected {text}" for name, text in wanted.items() if name in error.expected and (name != "_RANGE" or "_END" not in error.expected)), "")
        if token.type == "_COMMA" and source.text[token.start_pos - 1 : token.start_pos + 2].replace(",", "").isdigit():
            hint = "; for a decimal comma write a point, as in 0.5"
        raise source.error(f"unexpected {found}{hint}", token.start_pos or 0) from None


def _balanced(tokens: Iterable[Token], source: Source, limits: Limits) -> Iterator[Token]:
    """The tokens, with brackets that do not match reported where they open."""
    opened: list[Token] = []
    for token in tokens:
        kind = token.type
        if kind in ("_OPEN", "_CALL", "_LEFT", "LIST"):
            opened.append(token)
            if len(opened) > limits.nesting:
                limits.check("nesting", len(opened), "brackets are nested {} deep", source.at(token.start_pos))
        elif kind in ("_CLOSE", "_RIGHT"):
            if not opened:
                raise source.error(f"the bracket '{token.value}' closes nothing", token.start_pos)
            if (first := opened.pop()).value + token.value not in ("()", "[]", "{}"):
                raise source.error(f"the bracket '{first.value}' is closed by '{token.value}'", first.start_pos)
        elif kind == "_END" and opened:
            raise source.error(f"the bracket '{opened[-1].value}' is never closed", opened[-1].start_pos)
        yield token
