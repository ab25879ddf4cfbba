"""The arguments of `popc.Problem`, in a form that can be read more than once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from popc.ir.model import VariableKind


class ProblemArguments(NamedTuple):
    """What the user passed, with the lists of binary, complex and other symbols in `kinds`."""

    objective: Any
    constraints: Any
    bounds: Any
    sense: Any
    kinds: Mapping[VariableKind, Any]
    variables: Any
    nonnegative: Any
    psd: Any
    patterns: Any
    sets: Any
    commuting: Any
    pauli: Any

    def without_iterators(self) -> ProblemArguments:
        """Return the arguments with a list in place of each iterator, which would give its items only once."""
        kinds = {kind: _with_lists(symbols) for kind, symbols in self.kinds.items()}
        return ProblemArguments(*map(_with_lists, self))._replace(kinds=kinds)


def _with_lists(given: Any) -> Any:
    if type(given) is tuple:
        return tuple(map(_with_lists, given))
    return list(map(_with_lists, given)) if type(given) is list or isinstance(given, Iterator) else given
