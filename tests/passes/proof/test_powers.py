"""Relaxations of models with real powers, against brute force and the certificate checker."""

import random
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq

import popc
from popc.backends.check import violations
from popc.backends.settings import Settings
from popc.bounds.proof.bound import best_certified
from popc.bounds.recipe import Recipe
from popc.certificates.checker.state import State
from popc.certificates.checker.steps import prove
from popc.certificates.proof.document import encode, statement
from popc.display.moment_ir import format_ir
from popc.ir.algebra.monomials import MonomialList
from popc.ir.blocks import GMC
from popc.ir.errors import PopcError
from popc.ir.lowering.verifier import verify_ir
from popc.ir.model import Constraint, Model, Power, Variable
from popc.ir.polynomial import Polynomial, exact
from popc.ir.proof.propagation import implied_bounds
from popc.passes.base import REGISTRY, is_built_in
from popc.passes.pipeline import parse_pipeline

X, Y, T, U = (Polynomial.monomial((variable,)) for variable in range(4))
EXPONENTS = [fmpq(463, 250), fmpq(3, 5), fmpq(-7, 10), fmpq(1), fmpq(-2), fmpq(33333, 100000), fmpq(1, 2)]
NOT_ALONE = ("newton", "eliminate", "moduli", "copositive", "normal", "real")
"""These passes refuse the problems below, or leave their second moments unbounded."""
PASSES = sorted(name for name, kind in REGISTRY.items() if is_built_in(kind) and name not in NOT_ALONE)


def variables(*ranges):
    ends = ([None if end is None else fmpq(end) for end in pair] for pair in ranges)
    return tuple(Variable(f"x{number}", *pair) for number, pair in enumerate(ends))


def compiled(model, passes, order=None):
    return Recipe(parse_pipeline(passes), order).compile(model, Settings())


def verified_bound(model, passes, order=None, solver="auto"):
    """The certified bound of a relaxation, which the checker has confirmed."""
    recipe, relaxation = Recipe(parse_pipeline(passes), order), compiled(model, passes, order)
    verify_ir(relaxation.lowered.ir)
    bound = best_certified(recipe.solve(relaxation, implied_bounds(model), solver, Settings()).bounds)
    assert prove(State.of(statement(model)), encode(bound.proof)) >= exact(bound.value)
    return bound.value


def random_problem(rng):
    """A problem in x and y with t = a signomial term and u = a power, and its feasible points on a grid."""
    a, b, c = rng.choices(EXPONENTS, k=3)
    powers = (Power(T, (X, -Y + 3), (a, b)), Power(U, (Y * 2 + 1,), (c,)))
    terms = (X, Y, T, U, X * Y, Y * Y, X * U)
    cost = Polynomial.sum(term * rng.randint(-4, 4) for term in terms) + T * fmpq(1, 2)
    within = Constraint("inequality", -X - Y + 3)
    ranges = variables((1, 2), (0, 2), (0, None), (0, None))
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(1, 2, 21), np.linspace(0, 2, 41)))
    points = np.column_stack((x, y, x ** float(a) * (3 - y) ** float(b), (2 * y + 1) ** float(c)))
    return Model(ranges, cost, constraints=(within,), powers=powers), points[x + y <= 3]


def least_cost(model, points):
    return sum(float(value) * points[:, list(each)].prod(axis=1) for each, value in model.cost.terms.items()).min()


@pytest.mark.parametrize(
    "passes", [*PASSES, "correlative,chordal", "local,convex", "eliminate,moduli,dense", "copositive,secants"]
)
def test_every_pass_bounds_a_problem_with_powers(passes):
    model, points = random_problem(random.Random(passes))
    assert -1e3 < verified_bound(model, passes) <= least_cost(model, points) + 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_the_moments_of_feasible_points_lie_in_every_cone(seed):
    model, points = random_problem(random.Random(seed))
    lowered = compiled(model, "dense", 2).lowered
    for point in points[::60]:
        rows = lowered.program.matrix @ MonomialList(lowered.monomials.listed).values(point)
        assert violations(lowered.program.cones, rows + 1e-13 * (np.abs(rows) < 1e-13)).max() < 1e-6


@pytest.mark.parametrize("passes", ["dense", "correlative,tssos", "local"])
def test_a_higher_order_multiplies_the_cones_and_tightens_the_bound(passes):
    model = Model(variables((0, 4), (0, 0), (0, None)), X * T - X * 3, powers=(Power(T, (X,), (fmpq(3, 5),)),))
    x = np.linspace(0, 4, 4001)
    assert verified_bound(model, passes, 1) + 1 < verified_bound(model, passes, 2) <= (x**1.6 - 3 * x).min()


@pytest.mark.parametrize("solver", ["ipm", "clarabel", "scs", "admm", "picos", "cuts"])
@pytest.mark.parametrize("exponent", [fmpq(463, 250), fmpq(100000, 33333)])
def test_every_solver_finds_the_minimum_of_a_convex_power(solver, exponent):
    model = Model(variables((0, 3), (0, 0), (0, None)), T - X * 2, powers=(Power(T, (X,), (exponent,)),))
    p = float(exponent)
    x = (2 / p) ** (1 / (p - 1))
    assert verified_bound(model, "singleton", solver=solver) == pytest.approx(x**p - 2 * x, abs=1e-3)


@pytest.mark.parametrize("exponent", [fmpq(463, 250), fmpq(3, 5), fmpq(-7, 10)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_linear_cost_on_one_power_is_bounded_exactly(exponent, sign):
    cost = (T - X if exponent > 0 else T * 4 + X) * sign
    model = Model(variables((1, 5), (0, 0), (None, None)), cost, powers=(Power(T, (X,), (exponent,)),))
    x = np.linspace(1, 5, 4001)
    least = least_cost(model, np.column_stack((x, 0 * x, x ** float(exponent))))
    assert verified_bound(model, "singleton") == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("passes", ["signs", "tssos", "prune", "correlative"])
def test_sparsity_keeps_a_variable_that_is_odd_only_in_a_power(passes):
    model = Model(variables((-1, 1), (0, 0), (0, None)), X * X * 2 + T, powers=(Power(T, (X + 1,), (fmpq(11, 5),)),))
    x = np.linspace(-1, 1, 4001)
    assert verified_bound(model, passes) == pytest.approx((2 * x * x + (x + 1) ** 2.2).min(), abs=1e-5)


def test_a_signomial_with_many_factors_has_a_certificate():
    bases = tuple(Polynomial.monomial((variable,)) for variable in range(1, 11))
    power = Power(X, bases, (fmpq(3, 10),) * 10)
    model = Model(variables((0, None), *[(1, 2)] * 10), X * 5 - Polynomial.sum(bases), powers=(power,))
    assert -15 < verified_bound(model, "singleton") <= min(5 * 2 ** (0.3 * k) - 10 - k for k in range(11))


def test_the_verifier_refuses_a_cone_that_its_power_does_not_give():
    model, _ = random_problem(random.Random(0))
    ir = compiled(model, "singleton").lowered.ir
    cone = next(block for block in ir.blocks if isinstance(block, GMC))
    with pytest.raises(PopcError, match="does not follow from its power"):
        verify_ir(ir.adding([replace(cone, inner=cone.inner * 2)]))
    narrower = compiled(
        replace(model, variables=variables((1, 2), (0, 1), (0, None), (0, None))), "singleton"
    ).lowered.ir
    with pytest.raises(PopcError, match="does not follow from its power"):
        verify_ir(ir.with_blocks(block for block in narrower.blocks if isinstance(block, GMC)))


def test_a_relaxation_with_a_power_is_shown_and_exported(tmp_path):
    power = Power(T, (X,), (fmpq(463, 250),))
    model = Model(variables((0, 3), (0, 0), (0, None)), T - X * 2, powers=(power,))
    relaxation = popc.compile(popc.Problem.from_model(model), "singleton")
    assert "|L(x0)| <= L(x2)^(250/463) * L(1)^(213/463)" in format_ir(relaxation.ir)
    for name in ("power.cbf", "power.dat-s"):
        relaxation.write(tmp_path / name)
    assert "\n250\n213\n" in (tmp_path / "power.cbf").read_text()
    x = (2 / 1.852) ** (1 / 0.852)
    assert relaxation.to_picos().solve(solver="cvxopt").value == pytest.approx(x**1.852 - 2 * x, abs=1e-5)


def test_elimination_leaves_each_operand_in_one_variable():
    others = Polynomial.sum(Polynomial.monomial((variable,)) for variable in (1, 3, 4))
    equations = (Constraint("equation", X * 9 + others - 4), Constraint("equation", T * 9 + others - 3))
    ranges = variables((0, None), (0, 1), (0, None), (0, 1), (0, 1))
    model = Model(ranges, Y * U, constraints=equations, powers=(Power(T, (X,), (fmpq(6, 5),)),))
    reduced = Recipe(parse_pipeline("eliminate,dense")).compile_reduced(model, Settings()).lowered.ir.model
    assert len(reduced.variables) < 5
    assert [len(operand.variables) for operand in reduced.powers[0].operands] == [1, 1]
