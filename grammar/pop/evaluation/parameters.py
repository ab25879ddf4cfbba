"""The values of parameters in the .pop language: numbers, arrays and tables, from the file or from the user."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any

from popc.grammar.shared.algebras.complex_numbers import IM
from popc.grammar.shared.expansion.values import Number, Value, plain
from popc.grammar.shared.text.syntax import AT, KIND, Node
from popc.ir.errors import PopcError
from popc.ir.polynomial import Polynomial, Rational

if TYPE_CHECKING:
    from popc.grammar.pop.evaluation.scope import Scope

ParameterArray = list[Any]
"""A list of numbers, or of arrays. Rows may differ in length."""

UNSIGNED = r"[0-9.]++(?:[eE][-+]?[0-9]++)?+(?:/[0-9]++)?+"
COMPLEX_NUMBER = re.compile(
    rf"""(?P<real> [-+]?{UNSIGNED} (?=\ *+[-+]) )? \ *+ (?P<sign> [-+]? ) \ *+
    (?: (?P<imaginary> {UNSIGNED} ) \*? (?:im|[ijI]) | im | I )""",
    re.VERBOSE,
)
"""This matches a complex number as the language, Python, MATLAB or SymPy prints it, such as 1+2im or 1 + 2*I."""


def is_array(scope: Scope, node: Node) -> bool:
    """Tell whether a node is written as an array. An indexed array may still turn out to be a number."""
    if node[KIND] in ("vector", "table"):
        return True
    if node[KIND] == "name":
        return node[-1] in scope.arrays
    return node[KIND] == "indexed" and node[2].value in scope.arrays


def datum(scope: Scope, node: Node) -> ParameterArray | Value:
    """Evaluate the value of a parameter: a number, a list, a table, or a part of another array."""
    if not is_array(scope, node):
        return scope.parameter(node)
    kind, at, *parts = node
    if kind == "name":
        return scope.arrays[parts[0]]
    if kind == "indexed":
        token, arguments = parts
        return entry(scope, token.value, arguments)
    if kind == "table":
        function, name = parts
        if function.value.lower() != "table":
            raise scope.error('a file\'s name goes with table, as in table("edges.csv")', at)
        return _table(scope, scope.source.files.named_by_problem(name.value))
    _bracket, items = parts
    scope.spend(len(items), at)
    return [datum(scope, item) for item in items]


def array(scope: Scope, node: Node, what: str) -> ParameterArray:
    """Evaluate a node that must be an array. `what` is the error message if it is not."""
    value = datum(scope, node) if is_array(scope, node) else None
    if not isinstance(value, list):
        raise scope.error(what, node[AT])
    return value


def entry(scope: Scope, name: str, arguments: Sequence[Node]) -> ParameterArray | Number:
    """Return the entry or the row of an array at these indices, which count from 1."""
    value: Any = scope.arrays[name]
    for count, argument in enumerate(arguments):
        if not isinstance(value, list):
            raise scope.error(f"{name} takes {_indices(count)}, not {len(arguments)}", argument[AT])
        index = scope.integer(argument, "an index")
        if not 1 <= index <= len(value):
            raise scope.error(
                f"the index {index} of {name} is out of range: it runs from 1 to {len(value)}", argument[AT]
            )
        value = value[index - 1]
    return value


def _indices(count: int) -> str:
    return "1 index" if count == 1 else f"{count} indices"


def as_scalar(value: ParameterArray | Number) -> ParameterArray | Number:
    """Unwrap a row of one number, so that a table of one column serves as a list."""
    return value[0] if isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list) else value


def _table(scope: Scope, path: os.PathLike[str]) -> ParameterArray:
    from popc.grammar.tables.reader import read_table

    return read_table(path, scope)


def given(scope: Scope, name: str, value: object, default: Node) -> ParameterArray | Value:
    """Convert the value that the user gave for a parameter.

    It must be an array, or the name of a table's file, exactly if the default in the file is an array.
    """
    needs_array = _is_array_by_default(scope, default)
    try:
        return _given_array(scope, value) if needs_array else _given_number(scope, value)
    except PopcError as error:
        is_in_a_table = error.location is not None and error.location.file != scope.source.file
        place = error.location if is_in_a_table else None
        raise type(error)(f"the value given for the parameter {name}: {error.cause}", place) from None


def _is_array_by_default(scope: Scope, default: Node) -> bool:
    """Tell whether a parameter's default is an array. A default table is not opened, since it need not exist."""
    if default[KIND] == "table":
        return True
    with scope.outside_the_data():
        return isinstance(datum(scope, default), list)


def _given_array(scope: Scope, value: object) -> ParameterArray:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = _listed(value)
    if isinstance(value, str | os.PathLike):
        return _table(scope, scope.source.files.named_by_parameter(os.fspath(value)))
    numbers = _given_entry(scope, value, depth=1)
    if not isinstance(numbers, list):
        raise PopcError("it is an array, so give one such as [1, 2], or the name of a table's file")
    return numbers


def _listed(text: str) -> Any:
    """Parse a text such as [[1, 2], [3, 4.5]] into lists. The numbers stay as text, so that they are read exactly."""
    try:
        return json.loads(re.sub(r"[^\[\],\s]++", lambda word: json.dumps(word[0]), text))
    except (ValueError, RecursionError):
        raise PopcError("an array is written as in [[1, 2], [3, 4.5]]") from None


def _given_number(scope: Scope, value: object) -> Value:
    text = str(value).strip()
    match = not text[-1:].isdigit() and COMPLEX_NUMBER.fullmatch(text[1:-1] if text[:1] + text[-1:] == "()" else text)
    if not match:
        return _real_number(scope, text)
    real = _real_number(scope, match["real"] or "0")
    imaginary = _real_number(scope, match["sign"] + (match["imaginary"] or "1"))
    return IM * imaginary + real if imaginary else real


def _real_number(scope: Scope, text: str) -> Number:
    return plain(scope.representable(Rational(scope.number(text, at=0)), at=0))


def is_complex(given: ParameterArray | Value) -> bool:
    """Tell whether a value that the user gave has a complex number. Only that is converted to a polynomial."""
    return any(map(is_complex, given)) if isinstance(given, list) else isinstance(given, Polynomial)


def _given_entry(scope: Scope, value: Any, depth: int) -> ParameterArray | Value:
    """Convert a number, a list, a NumPy or SciPy array, a SymPy matrix, or a table that can become a NumPy array."""
    for conversion in ("to_numpy", "toarray", "tolist"):
        if hasattr(value, conversion):
            value = getattr(value, conversion)()
    if isinstance(value, Mapping | Set | bytes):
        raise PopcError(f"a {type(value).__name__} is no array of numbers in order; give a list")
    if isinstance(value, str) or not isinstance(value, Iterable):
        scope.keep(0, at=0)
        return _given_number(scope, value)
    scope.check("nesting", depth, "this array is nested {} deep", at=0)
    scope.spend(1, at=0)
    return [_given_entry(scope, item, depth + 1) for item in value]
