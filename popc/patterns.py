"""Patterns of the user's own, for `Problem(..., patterns=[...])`. The arguments are SymPy monomials."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

__all__ = ["chain", "circuit", "multilinear", "shift", "submonoid"]
Written = tuple[Any, ...]


def chain(generator: Any, degree: int) -> Written:
    """1, t, ..., t^degree for the monomial t."""
    return "chain", generator, degree


def submonoid(generators: Iterable[Any], degree: int) -> Written:
    """All products of at most `degree` generators."""
    return "submonoid", *generators, degree


def multilinear(*monomials: Any) -> Written:
    """All products of distinct monomials, if no two share a variable; otherwise the monomials themselves."""
    return "multilinear", *monomials


def circuit(inner: Any, outer: Iterable[Any]) -> Written:
    """A monomial inside the simplex that the outer ones span."""
    return "circuit", inner, *outer


def shift(monomial: Any, pattern: Written) -> Written:
    """A pattern with each member multiplied by a monomial."""
    return "shift", monomial, pattern
