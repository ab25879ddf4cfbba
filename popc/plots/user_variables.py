"""The axes of a picture are the user's variables. The variables that a reader has added are computed from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popc.ir.algebra.evaluator import PolynomialEvaluator
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial
from popc.ir.proof.real_form import real_form
from popc.ir.reading import Angle, Definition
from popc.ir.rigorous.angles import float_bounds, period_of
from popc.points.local.numeric_functions import NumericDefinitions
from popc.verdict.presentation import in_file_order

ROUNDING_NOISE = 1e-12
"""A value below this share of its terms counts as zero. So a constraint that only defines a function is not drawn."""


def has_operators(model: Model) -> bool:
    return model.algebra is not None and model.algebra.has_operators


def in_real_variables(model: Model) -> Model:
    """Return a model that has no operators with real coordinates to draw. A complex variable has two."""
    return real_form(model) if model.algebra else model


class UserVariables:
    """The user's variables in their order, with the angles and without any decisions."""

    def __init__(self, model: Model) -> None:
        self._model = _with_ratios_defined(model)
        listed: list[int | Angle] = in_file_order(model, range(len(model.variables)), model.reading.angles)
        self.sources = [each for each in listed if isinstance(each, Angle) or model.variables[each].kind != "decision"]
        """For each of them, its angle or its number in the model."""
        self.names = [each.name if isinstance(each, Angle) else model.variables[each].name for each in self.sources]

    def lifted(self, coordinates: Sequence[np.ndarray | float]) -> list[np.ndarray | float]:
        """Return each variable of the model as a row of values, or as one number if it is among the fixed coordinates.

        Outside a function's domain the values are not finite.
        """
        rows: list[np.ndarray | float] = [0.0] * len(self._model.variables)
        for source, values in zip(self.sources, coordinates):
            row = values.ravel() if isinstance(values, np.ndarray) else float(values)
            if isinstance(source, Angle):
                radians = row * float(source.frequency)
                rows[source.sine], rows[source.cosine] = np.sin(radians), np.cos(radians)
            else:
                rows[source] = row
        definitions = NumericDefinitions(self._model)
        if definitions.is_defined.any():
            nodes = max(map(np.size, coordinates))
            computed = definitions(np.array([np.broadcast_to(row, nodes) for row in rows]), outside=np.nan)
            for variable in np.flatnonzero(definitions.is_defined):
                rows[variable] = computed[variable]
        return rows


def _with_ratios_defined(model: Model) -> Model:
    """Give definitions to a model whose only functions are ratios, from the equations with which it ends."""
    reading = model.reading
    if reading.definitions or reading.angles or not reading.added or model.is_sos_program:
        return model
    definitions = []
    for variable, equation in zip(range(len(model.variables))[-reading.added :], model.equations[-reading.added :]):
        numerator = -equation.substitute({variable: Polynomial()})
        definitions.append(Definition(variable, "ratio", (numerator, equation.derivative(variable))))
    return replace(model, reading=replace(reading, definitions=tuple(definitions)))


def range_to_show(angle: Angle) -> tuple[float, float]:
    """Return the bounds of an angle, or one period where they are missing."""
    low, high = float_bounds(angle)
    period = period_of(angle)
    if not math.isfinite(low):
        low = min(high, period / 2) - period
    return low, high if math.isfinite(high) else low + period


def evaluated(polynomials: Sequence[Polynomial], rows: np.ndarray) -> np.ndarray:
    """Evaluate each polynomial at each column. The value is NaN where a function that it uses is undefined."""
    functions = PolynomialEvaluator(polynomials)
    with np.errstate(all="ignore"):
        monomials = functions.monomials.values(rows)
        values = functions.matrix @ monomials
        is_noise = np.abs(values) <= ROUNDING_NOISE * (abs(functions.matrix) @ np.abs(monomials))
    return np.where(np.isfinite(values), np.where(is_noise, 0, values), np.nan)
