"""Tokens of the .pop language, from text as it is typed and pasted.

The lexer settles whatever depends on layout or context, so that pop.lark stays small: where a statement ends, which
words are keywords, what a bracket opens, and where a `*` is implied. `scanner.py` reads the single words,
and `plain_tokens.py` takes the long runs of plain terms.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from popc.grammar.pop.lexing.declared_names import DEEPEST_INDENT
from popc.grammar.pop.lexing.keywords import ELEMENTARY, FUNCTIONS, OF_COMPLEX_NUMBERS, OF_OPERATORS, OPENERS
from popc.grammar.pop.lexing.plain_tokens import PlainTokenScanner
from popc.grammar.pop.lexing.scanner import OPERAND_ENDS, OpenBracket
from popc.grammar.pop.lexing.spelling import NAME, normalized
from popc.grammar.shared.expansion import elementary
from popc.grammar.shared.expansion.plain_sums import (
    BRACKETS_IN_A_PLAIN_SUM,
)
from popc.grammar.shared.text.source import Source
from popc.grammar.shared.text.syntax import Token
from popc.ir.limits import Limits

OPERAND_STARTS = frozenset(["NUMBER", "NAME", "open"])
STARTS_OF_A_PLAIN_SUM = frozenset(["NUMBER", "NAME", "ADD"])
SEPARATORS = frozenset(["end", "semicolon", "subject"])
HEAD = frozenset(["_END", "SENSE", "LABEL"])
"""After one of these, a statement has not reached its first expression, so a keyword or a label may come."""

LABEL = re.compile(rf"{NAME}(?:\[[\w ,-]{{0,80}}\])?(?=[^\S\n]*+:(?!=))")
NOT_A_KEYWORD = re.compile(r"[^\S\n]*+(?:[*^/<>=]|\Z)")
"""A word that is followed by this is a name and no keyword, as in max^2."""
BRACKET_AHEAD = re.compile(r"[^\S\n]*+\(")
STRUCTURE = re.compile(r"#.*+|(?P<open>[(\[])|(?P<close>[)\]])|(?P<list>,|\b(?i:for)\b)")
"""This matches a comment, a bracket, or what makes a list of a bracket's content."""
AFTER_SHORT_SUBJECT = re.compile(r"[^\S\n]*+(?::|$)|[^\S\n]++(?=[\w(])", re.MULTILINE)
"""An `st` that is followed by this means `subject to`."""
NUMBER_THEN_COMMA = re.compile(r"[^\S\n]*+[-+−]?[0-9./]++(?=,(?![0-9]))")
"""This finds the comma that separates the constraints x >= 0, y >= 0.

It does not match in 0 <= x, y <= 1 or in x >= 0,5, which have other readings.
"""


HINTS = {
    ":": "a range is written 1..n",
    "\ufffd": "save the file as UTF-8",
    "\x00": "save the file as UTF-8",
    "|": "an absolute value is written abs(x)",
    "√": "a root is written sqrt(x)",
    "{": "group with ( )",
    '"': 'quotation marks hold the name of a file, as in table("edges.csv")',
}
"""The advice that goes with an unexpected character."""
TAB_WIDTH = 4


def tokens(source: Source, limits: Limits | None = None) -> Iterator[Token]:
    """Yield the tokens of a .pop text.

    If the limits are given, each plain sum, constraint or row of numbers is left as one token, for the fast path.
    """
    deepest_plain = limits.nesting - BRACKETS_IN_A_PLAIN_SUM if limits else -1
    return _Lexer(source, deepest_plain).tokens()


class _Lexer(PlainTokenScanner):
    """Makes tokens one at a time, as the parser asks for them, so that the first error in the text is reported."""

    def tokens(self) -> Iterator[Token]:
        expansions: dict[str, Callable[[Token], list[Token]]] = {
            "NAME": self._name,
            "ADD": self._sign,
            "RELATION": self._relation,
            "open": self._opening_bracket,
            "_CLOSE": self._closing_bracket,
            "_RIGHT": self._closing_bracket,
            "raised": self._raised_exponent,
            "colon": self._refuse,
            "other": self._refuse,
        }
        while True:
            token = self._scan()
            if self.is_first_on_line or token.type in SEPARATORS:
                yield from self._end_of_statement_before(token)
            if self.last.type in HEAD:
                if token.type == "end":
                    return
                if self._skip_filler(token):
                    continue
                token = self._in_head(token)
                if token.type in STARTS_OF_A_PLAIN_SUM:
                    token = self._plain_comparison(token.start_pos) or self._plain_sum(token.start_pos) or token
            if token.type in expansions:
                expanded = expansions[token.type](token)
                yield from expanded
                self.last = expanded[-1]
            else:
                yield token
                self.last = token
            self.last_end = self.position
            self.is_first_on_line = False

    # Where a statement ends

    def _end_of_statement_before(self, token: Token) -> list[Token]:
        """Return `_END` if this separator, or this first token of a line, ends a statement, and otherwise no token."""
        if token.type not in SEPARATORS and self._continues_statement(token):
            return []
        self.has_loop = False
        self.brackets[0] = OpenBracket()
        if self.last.type == "_END":
            return []
        self.last = Token("_END", "", self.last_end)
        return [self.last]

    def _continues_statement(self, first_of_line: Token) -> bool:
        """Tell whether a line continues the statement above it.

        It does after a trailing operator, within brackets, if it starts with a sign that needs a left operand, or if it
        is indented deeper and does not start with an operand.
        """
        is_unfinished = self.last.type not in OPERAND_ENDS or self.depth > 0
        needs_left_operand = first_of_line.type in ("MUL", "RELATION", "_ON")
        if is_unfinished or needs_left_operand:
            return True
        return first_of_line.type not in OPERAND_STARTS and self._column(first_of_line) > self.indent

    def _column(self, token: Token) -> int:
        end = min(token.start_pos, self.line_start + DEEPEST_INDENT)
        return len(self.text[self.line_start : end].expandtabs(TAB_WIDTH))

    # The head of a statement

    def _skip_filler(self, token: Token) -> bool:
        """Pass over a separator, an `st`, or the colon after a label or a sense. Return False for any other token."""
        if token.type in SEPARATORS:
            return True
        if self.last.type != "_END":
            return token.type == "colon"
        if self._word_of(token, self.position) != "st":
            return False
        rest = AFTER_SHORT_SUBJECT.match(self.text, self.position)
        if rest:
            self.position = rest.end()
        return rest is not None

    def _in_head(self, token: Token) -> Token:
        """Decide whether a token at the start of a statement is a keyword or a label, and return it as such."""
        is_first = self.last.type == "_END"
        if is_first:
            self.opener = token.type
            self.indent = self._column(token)
        if token.type != "NAME":
            return token
        word = self._word_of(token, self.position)
        if word == "operator" and is_first and token.start_pos in self.declared.operator_statements:
            self.opener = "VAR"
            return Token(self.opener, word, token.start_pos)
        follows_label_of_constraint = self.last.type == "LABEL" and self.opener != "SENSE"
        if word in OPENERS and (is_first or follows_label_of_constraint):
            return self._opener_or_name(token, word)
        if self.last.type == "LABEL":
            return token
        return self._label_or_name(token)

    def _opener_or_name(self, token: Token, word: str) -> Token:
        if NOT_A_KEYWORD.match(self.text, self.position) or (word in elementary.EXTREMA and self._has_list_ahead()):
            return token
        self.opener = OPENERS[word]
        return Token(self.opener, word, token.start_pos)

    def _has_list_ahead(self) -> bool:
        """Tell whether a bracket follows that has a comma or a loop of its own, as in max(x, y) but not max (x + y)."""
        if not BRACKET_AHEAD.match(self.text, self.position):
            return False
        depth = 0
        for match in STRUCTURE.finditer(self.text, self.position):
            depth += (match.lastgroup == "open") - (match.lastgroup == "close")
            if depth == 0 or (depth == 1 and match.lastgroup == "list"):
                break
        return depth == 1

    def _label_or_name(self, token: Token) -> Token:
        match = LABEL.match(self.text, token.start_pos)
        if not match:
            return token
        self.position = match.end()
        label = match[0] if match[0].isascii() else normalized(match[0])
        return Token("LABEL", label, token.start_pos)

    def _word_of(self, token: Token, end: int) -> str:
        """Return the token as it was typed, in lower case."""
        return self.text[token.start_pos : end].lower()

    # Tokens that depend on their neighbours. Each method gives the tokens that the parser gets for one.

    def _name(self, token: Token) -> list[Token]:
        if self.last.type in OPERAND_ENDS:
            return self._after_operand(token)
        return [token]

    def _sign(self, token: Token) -> list[Token]:
        # After an operator, as in 2^-x*y, the sign does not cover the whole of the product that follows.
        if self.last.type in OPERAND_ENDS:
            terms = self._plain_sum(token.start_pos, "MORE_TERMS")
            return [terms] if terms else [token, *self._plain_term()]
        return [token]

    def _relation(self, token: Token) -> list[Token]:
        is_in_constraint = self.depth == 0 and self.opener not in ("VAR", "_PARAM", "_LET")
        if is_in_constraint and not self.brackets[0].has_domain:
            number = NUMBER_THEN_COMMA.match(self.text, self.position)
            self.separating_comma = number.end() if number else None
        terms = self._plain_sum(self.position + self.text.startswith(" ", self.position))
        return [token, terms] if terms else [token]

    def _opening_bracket(self, token: Token) -> list[Token]:
        """Decide whether a bracket opens an index, a list, a call or a group, and insert any implied `*`."""
        if token.value == "[" and (row := self._row(token)):
            return [row]
        start = token.start_pos
        follows_name = self.last.type == "NAME"
        follows_member = token.value == "(" and self._follows_an_unknown_member(start)
        self.depth += 1
        self.brackets.append(OpenBracket(self.last.value if follows_name else ""))
        if token.value == "[":
            token.type = "_LEFT" if follows_name else "LIST"
            return [token]
        if follows_member or (follows_name and self._is_call(start)):
            token.type = "_CALL"
            return [token]
        token.type = "_OPEN"
        opening = self._after_operand(token) if self.last.type in OPERAND_ENDS else [token]
        terms = self._plain_sum(self.position)
        return [*opening, terms] if terms else opening + self._plain_term()

    def _is_call(self, start: int) -> bool:
        """Tell whether the bracket after a name makes a call. `real (` does wherever `real` cannot be a variable."""
        if start == self.last_end:
            return True
        word = self._word_of(self.last, self.last_end)
        if word == "mean":
            return self.declared.cannot_be_a_name("on") and not self.declared.declares_mean
        if word in OF_COMPLEX_NUMBERS or word in OF_OPERATORS:
            return self.declared.cannot_be_a_name(word)
        return word in FUNCTIONS

    def _follows_an_unknown_member(self, start: int) -> bool:
        """Tell whether this bracket makes a call as in V[i](x, y), where V is a family of unknown polynomials.

        For any other family, as in x[i](y + 1), it makes a product.
        """
        if self.last.type != "_RIGHT" or not self.closed.name:
            return False
        if self.opener == "VAR" and self.depth == 0:
            self.families_of_unknowns.add(self.closed.name)
            return True
        return start == self.last_end and self.closed.name in self.families_of_unknowns

    def _closing_bracket(self, token: Token) -> list[Token]:
        if self.depth > 0:
            self.depth -= 1
            self.closed = self.brackets.pop()
        return [token]

    def _raised_exponent(self, token: Token) -> list[Token]:
        start = token.start_pos
        power = Token("POW", "^", start)
        digits = Token("NUMBER", token.value.lstrip("-"), start)
        if token.value.startswith("-"):
            return [power, Token("ADD", "-", start), digits]
        return [power, digits]

    def _refuse(self, token: Token) -> list[Token]:
        character = self.text[token.start_pos]
        hint = f"; {HINTS[character]}" if character in HINTS else ""
        raise self.source.error(f"unexpected character {character!r}{hint}", token.start_pos)

    def _after_operand(self, token: Token) -> list[Token]:
        """Put before the token the `*` that 2x, x y and 3(x + y) imply. In `var x y` a comma is missing instead."""
        is_in_list_of_names = self.opener == "VAR" and self.depth == 0 and self.last.type != "NUMBER"
        if self.is_first_on_line or is_in_list_of_names:
            return [token]
        if self.last.type == "NAME":
            function = self._word_of(self.last, self.last_end)
            if function in ELEMENTARY:
                raise self.source.error(elementary.without_brackets(function), self.last_end - 1)
        return [Token("MUL", "*", token.start_pos), token]
