"""Which names the .pop language allows, and a legal replacement for any other."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from popc.grammar.pop.lexing.keywords import ELEMENTARY, KEYWORDS
from popc.grammar.pop.lexing.spelling import NAME
from popc.grammar.shared.complex_names import declared_variables, names_of_parts
from popc.grammar.shared.expansion.evaluator import INFINITIES
from popc.ir.algebra.words import OPERATOR_KINDS, PAULI_KINDS
from popc.ir.model import Variable

INDEX = r"(?:0|-?[1-9][0-9]{0,17})"
"""The pattern of an index as the reader prints one, and short enough to be within its limit on integers."""
INDEXED_NAME = re.compile(rf"(?P<stem>{NAME})(?:\[(?P<leading>(?:{INDEX},){{0,20}})(?P<last>{INDEX})\])?")
"""This matches a name, with indices or without."""
TAKEN = frozenset([*KEYWORDS, *INFINITIES, *ELEMENTARY, "subscript"])
WORDS_OF_ALGEBRAS = ("im", "conj", "real", "imag", "diff", "operator", "pauli", "complex", "commute", "expect", "trace")
"""These are legal names, but a file with complex variables or operators may need them in their own meaning."""


def names_in_expressions(variables: Sequence[Variable], declared: dict[int, str]) -> list[str]:
    """Return the text that stands for each variable in an expression, given the names that are declared."""
    names = [declared.get(number, "im") for number in range(len(variables))]
    for number, variable in declared_variables(variables).items():
        if variables[number].kind == "complex":
            names[number + 1] = f"conj({declared[number]})"
        elif variable.kind == "complex":
            names[number : number + 2] = names_of_parts(declared[number])
    return names


def names_in_declarations(variables: Sequence[Variable], reserved: Collection[str] = ()) -> dict[int, str]:
    """Return the name to declare for each variable by its number. A complex variable has one, and the unit none."""
    declared = declared_variables(variables)
    if len(declared) < len(variables) or any(variable.kind in OPERATOR_KINDS for variable in variables):
        reserved = [*reserved, *WORDS_OF_ALGEBRAS]
    names = dict(zip(declared, safe_names((variable.name for variable in declared.values()), reserved).values()))
    qubits = [range(x, x + len(PAULI_KINDS)) for x, variable in declared.items() if variable.kind == PAULI_KINDS[0]]
    unlike = [qubit for qubit in qubits if len({names[letter].partition("[")[-1] for letter in qubit}) > 1]
    if not unlike:
        return names
    # The three names of a qubit must have the same indices. A space makes a name illegal, so that it loses its own.
    names |= {letter: names[letter].replace("[", " [") for qubit in unlike for letter in qubit}
    return dict(zip(names, safe_names(names.values(), reserved).values()))


def safe_names(names: Iterable[str], reserved: Collection[str] = ()) -> dict[str, str]:
    """Map each name to the one to write: itself if the language allows it, or else a similar one that is not in use."""
    written = {name: name for name in names}
    illegal = [name for name in written if not _is_legal(name) or name.partition("[")[0] in reserved]
    used = (written.keys() - illegal).union(reserved)
    last_suffix: dict[str, int] = {}
    for name in illegal:
        stem = _legal_likeness(name)
        candidate = stem
        while candidate in used:
            last_suffix[stem] = last_suffix.get(stem, 1) + 1
            candidate = f"{stem.rstrip('_')}_{last_suffix[stem]}"
        used.add(candidate)
        written[name] = candidate
    return written


def _is_legal(name: str) -> bool:
    """Tell whether a name reads back as itself. For example, the lexer would turn x₁ into x1."""
    match = INDEXED_NAME.fullmatch(name)
    return match is not None and match["stem"].lower() not in TAKEN and unicodedata.is_normalized("NFKC", name)


def _legal_likeness(name: str) -> str:
    decomposed = unicodedata.normalize("NFKD", name)
    stem = re.sub("[^A-Za-z0-9]+", "_", decomposed).strip("_")
    if not stem or stem[0].isdigit():
        return f"v{stem}"
    if stem.lower() in TAKEN:
        return f"{stem}_"
    return stem
