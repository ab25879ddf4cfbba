"""Finds the complex variables that a user declared, each of which has two consecutive variables in a model.

Those are z and conj(z) in a model with an algebra, and `real(z)` and `imag(z)` in a real one.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from popc.ir.model import Variable


def names_of_parts(name: str) -> tuple[str, str]:
    """Return the names of the real and the imaginary part of a complex variable."""
    return f"real({name})", f"imag({name})"


def complex_names(variables: Sequence[Variable]) -> dict[int, str]:
    """Return the name of each complex variable, by the number of the first of its two variables."""
    names = {}
    for number, (first, second) in enumerate(pairwise(variables)):
        if first.kind == "complex":
            names[number] = first.name
        elif first.name.startswith("real("):
            name = first.name.removeprefix("real(").removesuffix(")")
            are_free_parts = (first, second) == tuple(map(Variable, names_of_parts(name)))
            if are_free_parts:
                names[number] = name
    return names


def declared_variables(variables: Sequence[Variable]) -> dict[int, Variable]:
    """Return the variables as a user declares them, by number: each complex one once, and no imaginary unit."""
    declared = {number: variable for number, variable in enumerate(variables) if variable.kind != "imaginary unit"}
    for number, name in complex_names(variables).items():
        declared[number] = Variable(name, kind="complex")
        del declared[number + 1]
    return declared
