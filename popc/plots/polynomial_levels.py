"""The polynomials of a sums-of-squares program, with the domains of its claims: in the plane, or in plane slices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from popc.display import number
from popc.duals.labels import LabelledStatements
from popc.ir.algebra.squares import renumbered
from popc.ir.errors import PopcError
from popc.ir.model import Model
from popc.ir.polynomial import Polynomial, exact
from popc.ir.proof.propagation import implied_bounds
from popc.ir.reading import Angle
from popc.plots.canvas import colour, labelled, new_figure, plain_label
from popc.plots.user_variables import UserVariables, evaluated, has_operators, range_to_show
from popc.problem import Problem
from popc.programs.proof.program import Claim, SosProgram
from popc.result import Result

GRID_POINTS = 301
"""The number of samples along each axis: about one for each pixel or two of a panel."""
MARGIN = 0.35
"""The share of the domains' extent that is shown around them."""
DEFAULT_REACH = 2.0
"""How far from the origin the view reaches where no domain is bounded."""
MOST_ELONGATION = 20.0
"""The axes have equal scales up to this ratio of their ranges. Beyond it, the picture would shrink to a line."""
QUANTILES = (0.03, 0.1, 0.2, 0.35, 0.55, 0.8)
"""Level sets are drawn at these quantiles of a polynomial's values. Equal steps would all lie on its steep walls."""
DOMAIN_OPACITY = 0.3
MOST_DRAWN = 4
"""The most polynomials, and the most domains, in one picture. More cannot be told apart."""
MOST_SLICES = 6
"""The most slices in one figure, which is enough for all the coordinate planes of four variables."""
SLICES_ABREAST = 3
MOST_NAMED = 3
"""The most fixed variables that the title of a slice names."""
TITLE = "Level sets, with zero in bold"

Plane = tuple[int, int]


def has_level_sets(model: Model) -> bool:
    """Return whether the model is a sums-of-squares program in two or more variables, which `level_sets` can draw."""
    return model.is_sos_program and not has_operators(model) and len(UserVariables(model).names) >= 2


def level_sets(
    result: Result, axes: Any = None, *, plane: Sequence[Any] | None = None, at: Mapping[Any, float] | None = None
) -> Figure:
    """Draw the level sets of a program's unknown polynomials, or else of its claims, with the domains shaded.

    A program in more than two variables is drawn in up to six plane slices.

    Args:
        result: The result of a sums-of-squares program.
        axes: The Matplotlib axes to draw one slice on. The default is a new figure.
        plane: The two variables of a single slice, as names or symbols.
        at: The values of the other variables. The default is 0, or the middle of a range that does not contain 0.

    Returns:
        The figure.

    Raises:
        PopcError: The result is not that of a program in two or more scalar variables, or `plane` or `at` is invalid.
    """
    problem = result._problem
    if problem is not None and has_operators(problem.model):
        raise PopcError("a claim in operators is no function on a plane, and has no level sets to draw")
    if problem is None or not has_level_sets(problem.model):
        raise PopcError("only a sums-of-squares program in two variables or more has level sets to draw")
    scene = _Scene.of(problem, result, at or {})
    planes = _planes(len(scene.names)) if plane is None else [_chosen(problem, plane)]
    if axes is not None or len(planes) == 1:
        axes = scene.draw(planes[0], axes)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
        return axes.figure
    columns = min(len(planes), SLICES_ABREAST)
    rows = math.ceil(len(planes) / columns)
    figure = new_figure(rows=rows, columns=columns)
    for place, each in enumerate(planes, start=1):
        axes = scene.draw(each, figure.add_subplot(rows, columns, place))
    figure.suptitle(TITLE)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=MOST_DRAWN)
    return figure


def _planes(count: int) -> list[Plane]:
    """Choose the planes to draw: every pair of a few variables, or else neighbours, such as a position and its
    velocity.
    """
    if math.comb(count, 2) <= MOST_SLICES:
        return list(combinations(range(count), 2))
    return [(min(first, count - 2), min(first, count - 2) + 1) for first in range(0, count, 2)][:MOST_SLICES]


def _chosen(problem: Problem, plane: Sequence[Any]) -> Plane:
    places = [_place_of(problem, variable) for variable in plane]
    if len(places) != 2 or places[0] == places[1]:
        raise PopcError("a plane is two different variables")
    return places[0], places[1]


def _place_of(problem: Problem, variable: Any) -> int:
    """Return the position of a name or a symbol among the user's variables that are not decisions."""
    variables = UserVariables(problem.model)
    for place, (name, source) in enumerate(zip(variables.names, variables.sources)):
        if isinstance(variable, str) or isinstance(source, Angle):
            is_meant = str(variable) == name
        else:
            is_meant = variable == problem.symbols[source]
        if is_meant:
            return place
    raise PopcError(f"{variable} is no variable of the program")


@dataclass(frozen=True)
class _Scene:
    """Everything that the slices show. Its polynomials number the model's variables without the decisions."""

    variables: UserVariables
    ordinary: list[int]
    """The numbers in the model of the variables that are not decisions."""
    domains: list[tuple[str, Model]]
    polynomials: list[tuple[str, Polynomial]]
    ranges: list[tuple[float, float]]
    anchor: list[float]
    """The point that all the slices pass through."""

    @staticmethod
    def of(problem: Problem, result: Result, at: Mapping[Any, float]) -> _Scene:
        program = SosProgram(problem.model)
        claims = dict(zip(LabelledStatements.of(problem.model).claims, program.claims))
        variables, ordinary = UserVariables(problem.model), list(program.ordinary)
        sides = [side for claim in program.claims for side in implied_bounds(claim.domain).box.floats()]
        ends = [
            range_to_show(source) if isinstance(source, Angle) else [side[ordinary.index(source)] for side in sides]
            for source in variables.sources
        ]
        anchor = list(map(_anchor, ends))
        for variable, value in at.items():
            anchor[_place_of(problem, variable)] = float(value)
        domains = list(_domains(program, claims))[:MOST_DRAWN]
        polynomials = list(_polynomials(program, claims, result))[:MOST_DRAWN]
        return _Scene(variables, ordinary, domains, polynomials, list(map(_range, ends)), anchor)

    @property
    def names(self) -> list[str]:
        return self.variables.names

    def draw(self, plane: Plane, axes: Any) -> Any:
        first, second = plane
        fixed = {place: value for place, value in enumerate(self.anchor) if place not in plane}
        axes = labelled(axes, self._title(fixed), x=self.names[first], y=self.names[second])
        widths = [high - low for low, high in (self.ranges[first], self.ranges[second])]
        is_square = max(widths) <= MOST_ELONGATION * min(widths)
        ticks = [_ticks(self.ranges[place], max(widths) if is_square else 0.0) for place in plane]
        grid = np.meshgrid(*ticks)
        coordinates = {**fixed, first: grid[0], second: grid[1]}
        cut = _Slice(self, grid, [coordinates[place] for place in range(len(self.anchor))])
        for count, (label, domain) in enumerate(self.domains):
            _shade(axes, cut, domain, label, colour(MOST_DRAWN + count))
        for count, (name, polynomial) in enumerate(self.polynomials):
            _draw_levels(axes, cut, polynomial, name, colour(count))
        axes.set(xlim=ticks[0][[0, -1]], ylim=ticks[1][[0, -1]], aspect="equal" if is_square else "auto")
        return axes

    def _title(self, fixed: Mapping[int, float]) -> str:
        if not fixed:
            return TITLE
        named = {place: value for place, value in fixed.items() if value or len(fixed) <= MOST_NAMED}
        parts = [f"{self.names[place]} = {number(value, 3)}" for place, value in named.items()]
        if len(parts) > MOST_NAMED:
            parts[MOST_NAMED:] = ["..."]
        elif len(named) < len(fixed):
            parts.append("the others 0")
        return plain_label(f"with {', '.join(parts)}")


@dataclass(frozen=True)
class _Slice:
    """A grid on the plane of two of the user's variables, with the other ones fixed."""

    scene: _Scene
    grid: Sequence[np.ndarray]
    coordinates: Sequence[np.ndarray | float]
    """The value of each of the user's variables, on the grid or as one number."""

    @cached_property
    def _rows(self) -> list[np.ndarray | float]:
        rows = self.scene.variables.lifted(self.coordinates)
        return [rows[variable] for variable in self.scene.ordinary]

    def values(self, polynomial: Polynomial) -> np.ndarray:
        """Evaluate a polynomial on the grid. The fixed values go in first, which leaves few terms."""
        rows = {variable: self._rows[variable] for variable in polynomial.variables}
        moving = {variable: row for variable, row in rows.items() if isinstance(row, np.ndarray)}
        images = {variable: Polynomial.constant(exact(row)) for variable, row in rows.items() if isinstance(row, float)}
        in_the_plane = renumbered(polynomial.substitute(images), {old: new for new, old in enumerate(moving)})
        # The last row only gives the shape, in case nothing moves.
        nodes = np.array([*moving.values(), self.grid[0].ravel()])
        return evaluated([in_the_plane], nodes).reshape(self.grid[0].shape)


def _anchor(ends: Sequence[float]) -> float:
    """Choose the value at which slices fix a variable, given the ends of its ranges in all the domains.

    It is 0, which is most often the equilibrium, unless every domain lies to one side of that.
    """
    if not ends or min(ends) <= 0 <= max(ends):
        return 0.0
    finite = [end for end in ends if math.isfinite(end)]
    return (min(finite) + max(finite)) / 2


def _range(ends: Sequence[float]) -> tuple[float, float]:
    """Return the range to show of a variable: around the origin and every finite bound of a domain."""
    finite = [0.0, *filter(math.isfinite, ends)]
    margin = MARGIN * (max(finite) - min(finite)) or DEFAULT_REACH
    return min(finite) - margin, max(finite) + margin


def _ticks(ends: tuple[float, float], least_width: float) -> np.ndarray:
    low, high = ends
    padding = max(0.0, least_width - (high - low)) / 2
    return np.linspace(low - padding, high + padding, GRID_POINTS)


def _domains(program: SosProgram, claims: Mapping[str, Claim]) -> Iterator[tuple[str, Model]]:
    if program.domain.constraints:
        yield "the domain", program.domain
    for label, claim in claims.items():
        if claim.domain is not program.domain:
            yield f"domain of {label}", claim.domain


def _polynomials(program: SosProgram, claims: Mapping[str, Claim], result: Result) -> Iterator[tuple[str, Polynomial]]:
    """Yield the unknown polynomials to draw, or else the claims. Yield nothing if the decisions have no values."""
    if program.decisions and not result._best_decisions:
        return
    doubt = " (not proved)" if program.decisions and not result.holds else ""
    unknowns = [(name, Claim(polynomial, program.domain, ())) for name, polynomial in program.model.unknowns]
    scalars = [(label, claim) for label, claim in claims.items() if not claim.vector]
    for listed in (unknowns, scalars):
        fixed = [(name + doubt, program.at(claim, result._best_decisions).objective) for name, claim in listed]
        if varying := [(name, polynomial) for name, polynomial in fixed if polynomial.degree]:
            yield from varying
            return


def _shade(axes: Any, cut: _Slice, domain: Model, label: str, shade: tuple[float, ...]) -> None:
    """Shade the region where a domain's inequalities hold, and draw a line for each of its equations."""
    if domain.inequalities:
        least = np.min([cut.values(inequality) for inequality in domain.inequalities], axis=0)
        # A slice may lie in the boundary of a constraint, which then vanishes on all of it.
        if (least >= 0).any():
            levels = [-np.finfo(float).tiny, np.nanmax(least) + 1]
            axes.contourf(*cut.grid, least, levels, colors=[shade], alpha=DOMAIN_OPACITY)
    residuals = list(map(cut.values, domain.equations))
    for values in residuals:
        _draw_zero(axes, cut, values, shade)
    # An equation that only defines a function holds everywhere, and restricts nothing.
    if domain.inequalities or any(np.nan_to_num(values).any() for values in residuals):
        axes.fill([], [], color=shade, alpha=DOMAIN_OPACITY, label=plain_label(label))


def _draw_levels(axes: Any, cut: _Slice, polynomial: Polynomial, name: str, ink: tuple[float, ...]) -> None:
    values = cut.values(polynomial)
    defined = values[np.isfinite(values)]
    if len(defined) and np.ptp(defined) > 0:
        lines = axes.contour(
            *cut.grid, values, np.unique(np.quantile(defined, QUANTILES)), colors=[ink], linewidths=0.8
        )
        axes.clabel(lines, fmt="%.2g", fontsize="x-small")
        _draw_zero(axes, cut, values, ink)
    axes.plot([], [], color=ink, label=plain_label(name))


def _draw_zero(axes: Any, cut: _Slice, values: np.ndarray, ink: tuple[float, ...]) -> None:
    if (values < 0).any() and (values > 0).any():
        axes.contour(*cut.grid, values, [0], colors=[ink], linewidths=2.5)
