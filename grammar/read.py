"""Reading a problem in any format."""

from __future__ import annotations

import gc
import os
import re
from collections.abc import Mapping

from popc.grammar.text import Source, read_text
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Model

BY_EXTENSION = {".pop": "pop", ".gms": "gams", ".gams": "gams", ".json": "poema"}


def read_model(path: str | os.PathLike[str], parameters: Mapping[str, object], limits: Limits) -> Model:
    return parse_model(read_text(path), parameters, limits, "<stdin>" if path == "-" else os.fspath(path))


def parse_model(text: str, parameters: Mapping[str, object], limits: Limits, file: str = "<text>") -> Model:
    """The file's extension gives the format, or else the content does."""
    source = Source.of(file, text)
    kind = BY_EXTENSION.get(os.path.splitext(file)[1].lower())
    if kind is None:
        gams = re.search(r"(?m)^[^#\n]*?=[eElLgG]=", source.text)
        kind = "poema" if source.text.lstrip().startswith("{") else "gams" if gams else "pop"
    if kind != "pop" and parameters:
        raise PopcError(f"{file} has no parameter '{next(iter(parameters))}': only .pop files have parameters")
    # Reading makes millions of tuples and no cycles, so the collector would only make it superlinear.
    collecting = gc.isenabled()
    gc.disable()
    try:
        if kind == "gams":
            from popc.grammar.gams import read_gams

            return read_gams(source, limits)
        if kind == "poema":
            from popc.grammar.poema import read_poema

            return read_poema(source, limits)
        from popc.grammar.pop import read_pop

        return read_pop(source, parameters, limits)
    finally:
        if collecting:
            gc.enable()
