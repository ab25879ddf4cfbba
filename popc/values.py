"""The values of a problem's variables, by name and by the user's own symbols."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from popc.grammar.shared.complex_names import names_of_parts
from popc.problem import Problem


class Values(dict[str, float]):
    """A point as a dictionary by name. The problem's symbols also work as keys, and in `subs`, but are not listed.

    A complex variable z is listed as `real(z)` and `imag(z)`. Its own name and its symbol give the complex number.
    """

    def __init__(self, by_name: Mapping[str, float], problem: Problem) -> None:
        super().__init__(by_name)
        self._problem = problem

    @cached_property
    def by_symbol(self) -> dict[Any, float | complex]:
        """The same values, with the problem's SymPy symbols as keys."""
        return {symbol: self[name] for name, symbol in self._problem.symbols_by_name.items() if name in self}

    def __missing__(self, key: Any) -> float | complex:
        if not isinstance(key, str):
            return self.by_symbol[key]
        if not self._is_complex(key):
            raise KeyError(key)
        real, imaginary = names_of_parts(key)
        return complex(self[real], self[imaginary])

    def __contains__(self, key: object) -> bool:
        if not isinstance(key, str):
            return key in self.by_symbol
        return super().__contains__(key) or self._is_complex(key)

    def _is_complex(self, name: str) -> bool:
        return all(part in self.keys() for part in names_of_parts(name))

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def items(self) -> Any:
        """Return the pairs by name, and by symbol too if the caller is SymPy.

        SymPy's `subs` turns a name into a plain symbol, so it would miss a real or an indexed one, and it has no hook
        for that. Listing both kinds of key to every caller would break those who expect names.
        """
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller.partition(".")[0] != "sympy":
            return super().items()
        return {**dict(super().items()), **self.by_symbol}.items()

    def __reduce__(self) -> tuple[Any, ...]:
        return Values, (dict(self), self._problem)
