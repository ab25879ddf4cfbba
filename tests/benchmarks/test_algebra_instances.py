"""The problems in operators and in complex variables have their published values."""

import math

import algebra_instances as instances
import pytest

import popc
from popc.ir.proof.real_form import real_form


@pytest.mark.parametrize(
    ("text", "order", "bound"),
    [
        (instances.bell_violation(instances.CLAUSER_HORNE), 1, (math.sqrt(2) - 1) / 2),
        (instances.bell_violation(instances.I3322), 2, 0.2509397),
        (instances.heisenberg_ring(sites=4), 2, -1 / 2),
    ],
)
def test_a_level_has_its_bound(text, order, bound):
    assert popc.solve(popc.parse(text), "signs", order).bound == pytest.approx(bound, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        # Barker's code (1, 1, -1) has a first autocorrelation of 0, and the equilateral triangle has sides of sqrt(3).
        (instances.polyphase_code(length=3), 0),
        (instances.mordell_discriminant(points=3), 27),
    ],
)
def test_a_small_complex_problem_has_its_optimum(text, optimum):
    result = popc.solve(popc.parse(text))
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, abs=1e-4))


def test_the_hermitian_quartic_keeps_a_common_phase():
    objective = real_form(popc.parse(instances.hermitian_quartic(variables=2)).model).objective

    def cost(factor):
        point = [(1 + 2j) * factor, (3 - 1j) * factor]
        return objective([int(part) for each in point for part in (each.real, each.imag)])

    assert cost(3 + 4j) == 5**4 * cost(1) != 0
