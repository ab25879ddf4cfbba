"""The real form of a problem in complex variables, whose variables are their real and imaginary parts."""

from __future__ import annotations

from dataclasses import replace

from popc.ir.algebra.real_parts import in_real_parts
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Polynomial


def real_variables(model: Model) -> tuple[Variable, ...]:
    """Return the variables of the real form. `real(z)` has the number of z, and `imag(z)` that of its conjugate."""
    variables: list[Variable] = []
    for variable in model.variables:
        if variable.kind == "complex":
            variables += [Variable(f"real({variable.name})"), Variable(f"imag({variable.name})")]
        elif variable.kind not in ("conjugate", "imaginary unit"):
            variables.append(variable)
    return tuple(variables)


def real_form(model: Model) -> Model:
    """Return the equivalent model in real variables, for a model as it was read. The step `RealParts` proves it.

    An equation becomes one for its real part and one for its imaginary part.
    """
    algebra = model.algebra
    assert algebra is not None and algebra.unit is not None and not algebra.has_operators
    unit = algebra.unit
    letters = [letter for letter, kind in enumerate(algebra.kinds) if kind == "complex"]

    def parts(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
        return in_real_parts(polynomial, letters, unit)

    constraints: list[Constraint] = []
    for constraint in model.constraints:
        real, imaginary = parts(constraint.polynomial)
        own = [part for part in (real, imaginary) if part] if constraint.kind == "equation" else [real]
        constraints += [replace(constraint, polynomial=part) for part in own]
    objective, _ = parts(model.objective)
    return Model(
        real_variables(model), objective, model.sense, tuple(constraints), rounded=model.rounded, reading=model.reading
    )
