"""Reading a problem in any format."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

from popc.grammar.text import Source, read_text
from popc.ir.collector import collector_paused
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Model

BY_EXTENSION = {".pop": "pop", ".gms": "gams", ".gams": "gams", ".json": "poema"}
GAMS_SIGNS = r"(?im)^[^#\n]*?(?:=[elg]=|\bsolve\s++\w++\s++(?:using|minimizing|maximizing)\b)"
DEFAULT_LIMITS = Limits()


def read_model(
    path: str | os.PathLike[str], parameters: Mapping[str, object] | None = None, limits: Limits = DEFAULT_LIMITS
) -> Model:
    """`-` is standard input. `parameters` are numbers, or their text, that override the file's `param` lines."""
    return parse_model(read_text(path), parameters, limits, "<stdin>" if path == "-" else os.fspath(path))


def _format_of(source: Source) -> str:
    """The file's extension gives the format, or else the content does."""
    if known := BY_EXTENSION.get(os.path.splitext(source.file)[1].lower()):
        return known
    if source.text.lstrip().startswith("{"):
        return "poema"
    return "gams" if re.search(GAMS_SIGNS, source.text) else "pop"


def parse_model(
    text: str, parameters: Mapping[str, object] | None = None, limits: Limits = DEFAULT_LIMITS, file: str = "<text>"
) -> Model:
    source = Source.of(file, text)
    if not source.text.strip():
        raise source.error("the input is empty; a problem needs an objective", 0)
    kind = _format_of(source)
    if kind != "pop" and parameters:
        raise PopcError(f"{file} has no parameter '{next(iter(parameters))}': only .pop files have parameters")
    with collector_paused():
        if kind == "gams":
            from popc.grammar.gams import read_gams

            return read_gams(source, limits)
        if kind == "poema":
            from popc.grammar.poema import read_poema

            return read_poema(source, limits)
        from popc.grammar.pop import read_pop

        return read_pop(source, parameters or {}, limits)
