"""Looks ahead over the declarations of a file, to see whether it uses a newer keyword as a name.

Words such as `on`, `mean`, `integer` and `operator` are keywords only where they cannot be names, so that a stored file
with a variable of such a name still reads the same.
"""

from __future__ import annotations

import re
from functools import cached_property

from popc.grammar.pop.lexing.spelling import BLANK, NAME

REST_OF_DECLARATION = re.compile(r"(?:,\s*+|(?:\.\.\.|\\)\s*+|[^\n;#])*+")
DECLARATION = re.compile(rf"(?im)(?:^|;)[^\S\n]*+(?:var|let|param|decision)\b{REST_OF_DECLARATION.pattern}")
"""This matches a whole declaration, even one that continues on the next line after a comma or a continuation mark."""
DEFINITION = re.compile(r"(?i)\W*+(?:let|param)\b")
VALUE_NAMED_AS_A_KIND = re.compile(r"(?i)\b(?:param|let)\s++(integer|symmetric|complex|pauli)\b")
MEAN_UP_TO_ON = re.compile(r"(?i)\bmean\s*+\(.{0,10000}?[\w)\]]\s++on\b")
WORD_MEAN = re.compile(r"(?i)\bmean\b")
WORD_OPERATOR = re.compile(r"""#.*+|"[^"\n]*+"|(?<![^\W\d])(?P<word>(?i:operator))\b(?![^\S\n]*+:(?!=))""")
"""This finds the word `operator` where it is no label. It also matches comments and strings, to pass over them."""
INDICES = r"\[(?:[^][\n]|\[[^][\n]*+\])*+\]"
OPERATOR_AHEAD = re.compile(rf"{BLANK}(?!(?i:in|for|if)\b){NAME}(?:{INDICES})?+[^\S\n]*+(?![-+*/^])")
"""This matches the first name of an `operator` statement, and not the second factor of a sum's first term."""
BEFORE_A_STATEMENT = re.compile(r"(?:\A|[\n;])[\s\u200b-\u200f\u202a-\u202e\u2060\ufeff]*+\Z")
DEEPEST_INDENT = 400
"""No more characters are examined before a word, or many statements on one line would take quadratic time."""


class DeclaredNames:
    """Facts about the whole text, each of which is worked out only if the lexer meets the word in question."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._cannot_be_a_name: dict[str, bool] = {}

    @cached_property
    def values_named_as_kinds(self) -> set[str]:
        """Which of the words for kinds, such as `integer`, name a parameter or a definition."""
        return {word.lower() for word in VALUE_NAMED_AS_A_KIND.findall(self.text)}

    @cached_property
    def declares_mean(self) -> bool:
        """Whether a declaration has the word `mean`, other than as the function."""
        return any(map(WORD_MEAN.search, self._declarations))

    def cannot_be_a_name(self, word: str) -> bool:
        """Tell whether the file declares its variables, and neither a declaration nor a loop has this word."""
        if word not in self._cannot_be_a_name:
            is_index = re.search(rf"(?i)\b{word}\s*+(?:in\b|∈)", self.text) is not None
            is_declared = any(map(re.compile(rf"(?i)\b{word}\b").search, self._declaring_parts(word)))
            self._cannot_be_a_name[word] = self._is_strict and not is_index and not is_declared
        return self._cannot_be_a_name[word]

    def _declaring_parts(self, word: str) -> list[str]:
        """List the texts in which a word counts as declared. A function may be called in the value of a definition."""
        if word == "on":
            return self._declarations
        return [text.partition("=")[0] if DEFINITION.match(text) else text for text in self._declarations]

    @cached_property
    def _is_strict(self) -> bool:
        """Whether the file has a `var` or an `operator` line, so that an unknown name is an error."""
        return any(text.lstrip("; \t").lower().startswith(("var", "operator")) for text in self._declarations)

    @cached_property
    def operator_statements(self) -> set[int]:
        """The offsets at which `operator` opens a declaration. A spelling that stands anywhere else is a name."""
        opening: dict[int, str] = {}
        names = set()
        for match in WORD_OPERATOR.finditer(self.text):
            start = match.start()
            is_first = BEFORE_A_STATEMENT.search(self.text, max(start - DEEPEST_INDENT, 0), start)
            if match["word"] and is_first and OPERATOR_AHEAD.match(self.text, match.end()):
                opening[start] = match["word"]
            else:
                names.add(match["word"])
        return {start for start, word in opening.items() if word not in names}

    @cached_property
    def _declarations(self) -> list[str]:
        """The text of each declaration, without any `mean(... on`, whose `on` declares nothing."""
        has_word = "operator" in self.text.lower()
        operators = [REST_OF_DECLARATION.match(self.text, at) for at in self.operator_statements] if has_word else []
        return [MEAN_UP_TO_ON.sub("", match[0]) for match in (*DECLARATION.finditer(self.text), *operators) if match]
