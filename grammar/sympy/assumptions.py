"""Translates the assumptions of a SymPy symbol into its range.

An assumption that popc cannot keep is refused by name.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import sympy

from popc.ir.errors import PopcError

Facts = frozenset[tuple[str, bool]]

SIGNS = ("nonnegative", "nonpositive", "zero")
NOT_REAL = (("imaginary", True), ("infinite", True), ("real", False))
"""The assumptions that rule out a real number. An error names the first that a symbol has."""
TELLING = ("prime", "composite", "even", "odd", "irrational", "transcendental", "rational", "algebraic", "integer")
"""Assumptions from the narrowest to the widest, for guessing which one the user stated and which SymPy derived."""


class AssumedRange(NamedTuple):
    """The set of real numbers that a symbol's assumptions allow."""

    is_integer: bool
    is_nonnegative: bool
    is_nonpositive: bool
    is_nonzero: bool


def is_complex(symbol: Any) -> bool:
    """Tell whether a symbol says that it is complex, and not that it is real."""
    facts = symbol.assumptions0
    return bool(facts.get("complex") and not facts.get("real"))


def check_may_be_any_complex_number(symbol: Any) -> None:
    """Refuse a complex symbol with further assumptions, by which SymPy may already have simplified."""
    _check_has_no_more(symbol, _facts_of(complex=True), "a complex variable may be any complex number")


def check_may_be_any_hermitian_operator(symbol: Any) -> None:
    _check_has_no_more(symbol, _facts_of(commutative=False, hermitian=True), "an operator may be any Hermitian one")


@cache
def _facts_of(**stated: bool) -> Facts:
    return frozenset(sympy.Dummy(**stated).assumptions0.items())


def _check_has_no_more(symbol: Any, allowed: Facts, reason: str) -> None:
    further = dict(symbol.assumptions0.items() - allowed)
    if further:
        name = next((name for name in ("real", "imaginary") if further.get(name)), None) or _as_stated(further)
        raise PopcError(f"the symbol {symbol} has {name}={further[name]}, and {reason}")


def range_of(symbol: Any) -> AssumedRange:
    try:
        return _range(frozenset(symbol.assumptions0.items()))
    except PopcError as error:
        raise PopcError(f"the symbol {symbol} {error.cause}") from None


@cache
def _range(facts: Facts) -> AssumedRange:
    """Return the range for a set of assumptions. An error's message is a predicate, to follow the symbol's name."""
    real = _as_real(dict(facts))
    kept = {sign: real[sign] for sign in SIGNS if sign in real}
    if real.get("integer"):
        kept["integer"] = True
    lost = real.keys() - sympy.Dummy(real=True, **kept).assumptions0.keys()
    if lost:
        name = _as_stated({name: real[name] for name in lost})
        hint = "; write it as 2*k or 2*k + 1" if name in ("even", "odd") else ""
        raise PopcError(f"has {name}={real[name]}, and popc keeps only a symbol's sign and integer=True{hint}")
    return AssumedRange(
        is_integer=real.get("integer", False),
        is_nonnegative=real.get("nonnegative", False),
        is_nonpositive=real.get("nonpositive", False),
        is_nonzero=real.get("nonzero", False),
    )


def _as_stated(facts: dict[str, bool]) -> str:
    """Return the name of the assumption from which the others most likely follow."""
    affirmed = [name for name in TELLING if facts.get(name)]
    denied = [name for name in reversed(TELLING) if name in facts]
    return [*affirmed, *denied, *sorted(facts)][0]


def _as_real(facts: dict[str, bool]) -> dict[str, bool]:
    """Add all that follows from being real, which a symbol is taken to be unless it says otherwise."""
    for name, value in NOT_REAL:
        if facts.get(name) is value and not facts.get("zero"):
            raise PopcError(f"has {name}={value}, and a variable is real unless it is complex or an operator")
    try:
        return dict(sympy.Dummy(**{**facts, "real": True}).assumptions0)
    except ValueError:
        raise PopcError("has assumptions that no real number meets") from None
