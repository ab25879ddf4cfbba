"""The first stage of the .pop lexer, which reads one word or sign and decides whether it is a keyword in its place."""

from __future__ import annotations

import re
from dataclasses import dataclass

from popc.grammar.pop.lexing.declared_names import DeclaredNames
from popc.grammar.pop.lexing.keywords import AFTER_DECLARED_NAMES, IN_DECLARATIONS, RESERVED, SPANS, WATCHED_WORDS
from popc.grammar.pop.lexing.spelling import FOREIGN_COMMENT, NAME, PATTERN, RAISED_LETTERS, SPELLINGS, normalized
from popc.grammar.shared.text.source import Source
from popc.grammar.shared.text.syntax import CLOSING, Token

OPERAND_ENDS = frozenset(
    ["NUMBER", "NAME", "TERM", "TERMS", "MORE_TERMS", "PLAIN_COMPARISON", "PLAIN_ROW", "KIND", "SYMMETRIC", *CLOSING]
)
DEFINITIONS = ("VAR", "_PARAM", "_LET", "SENSE")
"""The kinds of statement that cannot have an `on` domain."""
ANOTHER_LOOP = re.compile(rf"\s*+{NAME}\s*+(?:,\s*+{NAME}\s*+){{0,20}}(?:in\b|∈)")
"""This matches what follows the comma in `for i in 1..n, j in 1..n`."""
ANOTHER_INTERVAL = re.compile(rf"\s*+{NAME}\s*+(?:in\b|∈)\s*+\[")
RELATION_AHEAD = re.compile(
    r"(?i)(?:(?!\b(?:for|if|subject|such)\b|\bs\.\s?t\b)[^\n;#]){0,10000}?(?:[<>=≤≥⩽⩾≦≧∈]|\bin\b)"
)
"""This finds a relation in the rest of a statement's line. After `nonnegative` or `psd`, only a domain can have one."""


@dataclass(slots=True)
class OpenBracket:
    """An open bracket, with what has been seen inside it so far."""

    name: str = ""
    """The name of the function or the family that stands before the bracket."""
    has_loop: bool = False
    has_domain: bool = False


class Scanner:
    """A position in the text, with the context that gives a word its meaning. The lexer keeps that context current."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = source.text
        self.declared = DeclaredNames(source.text)
        self.position = 0
        self.line_start = 0
        self.is_first_on_line = False
        self.last = Token("_END", "", 0)
        self.last_end = 0
        self.depth = 0
        """How many brackets are open."""
        self.brackets: list[OpenBracket] = [OpenBracket()]
        """An entry for the statement itself, and then one for each bracket that is open."""
        self.closed = OpenBracket()
        """The bracket that was closed last."""
        self.families_of_unknowns: set[str] = set()
        self.opener = "_END"
        """The kind of the statement's keyword, or of its first token if it has none."""
        self.indent = 0
        """The column at which the statement starts."""
        self.has_loop = False
        self.is_naming_indices = False
        """Whether the position is between `for` and `in`."""
        self.separating_comma: int | None = None
        """The offset of a comma ahead that ends the statement."""

    def _scan(self) -> Token:
        """Return the next word or sign, in its standard spelling."""
        while True:
            match = PATTERN.match(self.text, self.position)
            assert match is not None and match.lastgroup is not None
            kind = match.lastgroup
            start, self.position = match.span(kind)
            if kind != "line":
                break
            self.line_start = self.position
            self.is_first_on_line = True

        word = match[kind]
        if kind == "_COMMA":
            return Token(self._kind_of_comma(start), word, start)
        if kind == "STRING":
            return Token(kind, word[1:-1], start)
        if kind == "_IN":
            self.is_naming_indices = False
        if kind == "NAME" and word.lower() in WATCHED_WORDS:
            return self._keyword_or_name(word, start)
        if word in SPELLINGS:
            if word == "//" and FOREIGN_COMMENT.match(self.text, start):
                raise self.source.error("a comment starts with #, and a quotient is written with one /", start)
            word = SPELLINGS[word]
        elif not word.isascii():
            if kind == "NAME" and not RAISED_LETTERS.isdisjoint(word):
                raise self.source.error("a raised letter is no exponent; write it after ^", start)
            word = normalized(word)
        return Token(kind, word, start)

    def _kind_of_comma(self, start: int) -> str:
        """Return the terminal for a comma, which may separate items, end a statement, or start another loop."""
        if start == self.separating_comma:
            return "semicolon"
        within = self.brackets[-1]
        if within.has_domain and not within.has_loop and ANOTHER_INTERVAL.match(self.text, self.position):
            return "_COMMA"
        if self.has_loop and not self.is_naming_indices and ANOTHER_LOOP.match(self.text, self.position):
            self.is_naming_indices = True
            return "_FOR"
        return "_COMMA"

    def _keyword_or_name(self, word: str, start: int) -> Token:
        """Decide whether a word within a statement is a keyword.

        Words that open a statement are decided by the lexer.
        """
        folded = word.lower()
        if folded == "for":
            self.has_loop = self.brackets[-1].has_loop = True
        if folded in ("for", "in"):
            self.is_naming_indices = folded == "for"
        if folded == "on" and (self._starts_domain_of_mean() or self._starts_domain()):
            self.brackets[-1].has_domain = True
            return Token("_ON", word, start)
        follows_arguments = self.opener == "VAR" and self.last.type == "_CLOSE" and self.depth == 0
        if folded in SPANS and follows_arguments and not self.is_first_on_line:
            return Token(SPANS[folded], word, start)
        if folded in RESERVED:
            return Token(RESERVED[folded], word, start)
        is_in_declaration = self.opener == "VAR" and self.last.type != "_END" and not self.is_first_on_line
        return self._word_of_declaration(word, start) if is_in_declaration else Token("NAME", word, start)

    def _word_of_declaration(self, word: str, start: int) -> Token:
        """Decide whether a word within a declaration is a keyword such as `binary`, `start` or `symmetric`."""
        folded = word.lower()
        if folded in IN_DECLARATIONS:
            return Token(IN_DECLARATIONS[folded], folded, start)
        if folded in AFTER_DECLARED_NAMES and self._follows_a_declared_name(folded):
            return Token(AFTER_DECLARED_NAMES[folded], folded, start)
        return Token("NAME", word, start)

    def _follows_a_declared_name(self, word: str) -> bool:
        """Tell whether a word such as `integer` follows a declared name or its bounds, and so is a keyword.

        After a number, as in `>= 2 integer`, it is a factor if the file has a parameter or a definition of that name.
        """
        if self.depth > 0 or self.last.type not in OPERAND_ENDS:
            return False
        return self.last.type != "NUMBER" or word not in self.declared.values_named_as_kinds

    def _starts_domain_of_mean(self) -> bool:
        """Tell whether this `on` starts the domain of a mean.

        It can be a factor only if the file declares a name `mean`.
        """
        within = self.brackets[-1]
        if within.name.lower() != "mean" or within.has_domain or self.last.type not in OPERAND_ENDS:
            return False
        return self.declared.cannot_be_a_name("on") or not self.declared.declares_mean

    def _starts_domain(self) -> bool:
        """Tell whether this `on` starts the domain of a claim.

        It stays a name, and so a factor, wherever it could be one: if the file has such a name, or has no `var` line.
        """
        is_after_a_claim = self.last.type in OPERAND_ENDS and self.depth == 0 and self.opener not in DEFINITIONS
        if not is_after_a_claim or self.brackets[0].has_domain:
            return False
        if self.declared.cannot_be_a_name("on"):
            return True
        has_relation = RELATION_AHEAD.match(self.text, self.position) is not None
        return self.opener == "KEYWORD" and not self.is_first_on_line and has_relation
