"""The keywords and the names of functions in the .pop language, with the terminals of pop.lark that they become."""

from __future__ import annotations

SENSES = ("min", "minimize", "minimise", "max", "maximize", "maximise")
OPENERS = {
    "param": "_PARAM",
    "var": "VAR",
    "decision": "VAR",
    "let": "_LET",
    **dict.fromkeys(["psd", "nonnegative", "pattern"], "KEYWORD"),
    **dict.fromkeys(SENSES, "SENSE"),
}
"""These words are keywords where they open a statement, and names anywhere else. Each has its terminal."""
RESERVED = {"for": "_FOR", "in": "_IN", "if": "_IF", "and": "_AND", "or": "_OR"}
IN_DECLARATIONS = {"binary": "KIND", "spin": "KIND", "start": "START"}
AFTER_DECLARED_NAMES = {"integer": "KIND", "complex": "KIND", "pauli": "KIND", "symmetric": "SYMMETRIC"}
KEYWORDS = frozenset([*OPENERS, *RESERVED, *IN_DECLARATIONS, "st", "subject", "such"])
WATCHED_WORDS = KEYWORDS | {"on", "degree", "basis", *AFTER_DECLARED_NAMES}
"""The words that may be keywords. Those outside `KEYWORDS` are keywords in one place, and stay legal as names."""
SPANS = {"degree": "_DEGREE", "basis": "_BASIS"}
ELEMENTARY = frozenset(["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "ln", "sqrt", "abs"])
"""The well-known functions, whether popc takes them or not. None of them is read as a factor, as in sin x."""
PATTERN_FUNCTIONS = ("chain", "multilinear", "submonoid", "circuit", "shift", "shifted")
FUNCTIONS = frozenset(["sum", "prod", "min", "max", *PATTERN_FUNCTIONS, *ELEMENTARY])
"""These names are called even with a space before their bracket. Any other, as in x (y + 1), is then a factor."""
OF_COMPLEX_NUMBERS = ("conj", "real", "imag")
OF_OPERATORS = ("expect", "trace", "commute")
"""These are functions wherever they cannot be variables."""
NAME_OF_UNIT = "im"
"""This is the imaginary unit wherever it cannot be a variable."""
NAMES_OF_PI = ("pi", "Pi", "π")
"""These are the constant wherever they cannot be a variable."""
