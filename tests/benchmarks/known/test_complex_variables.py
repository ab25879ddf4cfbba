"""The planted minimizers are right, and the judge reads a complex point by its parts."""

from dataclasses import replace
from random import Random

import pytest
from flint import fmpq
from known import judge
from known.algebra import value_at
from known.complex_variables import COMPLEX_FAMILIES, PARTS, discs, number, variable
from known.draws import direction

import popc


def test_the_parts_are_those_of_complex_arithmetic():
    f, g = variable("f"), variable("g")
    product = number(2, -1) * f * g.conjugate() - g.squared_modulus()
    point = {"x": 1, "y": 2, "p": -3, "q": 5}
    parts = value_at(product.real, point), value_at(product.imaginary, point)
    assert complex(*parts) == (2 - 1j) * (1 + 2j) * (-3 - 5j) - 34


def turned(rng, point):
    """Each complex coordinate is turned, which keeps it on a circle about 0, and is perhaps shrunk."""
    moved = dict(point)
    for real, imaginary in PARTS.values():
        if real in point:
            scale = rng.choice([1, 1, fmpq(9, 10)])
            cosine, sine = (scale * part for part in direction(rng))
            moved[real] = cosine * point[real] - sine * point[imaginary]
            moved[imaginary] = sine * point[real] + cosine * point[imaginary]
    return moved


@pytest.mark.parametrize("family", COMPLEX_FAMILIES.values())
def test_the_best_is_feasible_and_no_sample_beats_it(family):
    compared = 0
    for seed in range(12):
        rng = Random(seed)
        case = family(rng)
        assert case.contains(case.best)
        feasible = list(filter(case.contains, (turned(rng, case.best) for _ in range(10))))
        assert all(case.cost_on(point) >= case.optimum for point in feasible)
        compared += len(feasible)
    assert compared > 20


def test_a_point_that_is_moved_is_wrong():
    case = discs(Random(1))
    problem = popc.parse(case.text())
    result = popc.solve(problem)
    assert judge.faults(case, problem, result) == []
    moved = {**result.points[0], "imag(f)": result.points[0]["imag(f)"] + 1}
    assert "a value that is not the point's" in judge.faults(case, problem, replace(result, points=[moved]))
