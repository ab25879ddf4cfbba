"""Each allowance for rounding in a certified bound, on data for which exact arithmetic needs it."""

from fractions import Fraction
from functools import reduce
from operator import add
from types import SimpleNamespace

import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

import popc
from popc.backends.settings import Settings
from popc.bounds.proof import inspection as squares
from popc.bounds.proof.certify import proved_by
from popc.bounds.proof.exact_dual import ExactDual
from popc.bounds.recipe import Recipe
from popc.bounds.rigorous import Certifier, Witness, errors
from popc.bounds.rigorous.cones import is_inside, moved_inside
from popc.bounds.rigorous.joint_correction import JointCorrection, joint_correction_of
from popc.ir.lowering.conic import Cones
from popc.ir.polynomial import exact
from popc.ir.proof.propagation import implied_bounds
from popc.ir.rigorous.box import Box
from popc.passes.pipeline import parse_pipeline

LOST = Fraction(1, 2**53)
"""Adding this to 1 in floats gives 1."""
SEVENTHS = np.arange(1, 30) / 7
MATRIX = Cones(semidefinite=np.array([2]))
MEAN = Cones(power=((1, 1),))
exactly = np.vectorize(Fraction, otypes=[object])


def relaxed(text, passes="dense"):
    return Recipe(parse_pipeline(passes)).compile(popc.parse(text).model, Settings()).lowered


def certifier_of(lowered):
    return Certifier(lowered, lowered.ir.box, lowered.program.cost)


def assert_proved(lowered, dual):
    witness = certifier_of(lowered).certify(np.array(dual, dtype=float), unit=1.0)
    corrected = ExactDual(lowered, lowered.ir.cost, list(map(exact, witness.dual)))
    corrected.absorb(witness.levels)
    assert corrected.inside_cones()
    assert corrected.bound(lowered.ir.box) >= exact(witness.bound)


# Residuals and corrections


def near_one(count):
    """Rationals just above 1, where a rounding is the largest share of a number."""
    return [1 + Fraction(k, 99991) for k in range(1, count + 1)]


@pytest.mark.parametrize(
    ("cost", "dual", "rows"),
    [
        ([Fraction(1, 99)] * 400, [-1.01], [[[entry] for entry in near_one(400)]]),
        ([0], [1.0] * 101, [[[1]], *[[[LOST]]] * 100]),
        ([0], [1.0], [[[1, *[LOST] * 100]]]),
        ([Fraction(1, 10**400)], [0.0], [[[1]]]),
        ([0], [1e-200], [[[Fraction(1, 10**200)]]]),
    ],
    ids=["one entry", "a long column", "a merged entry", "a cost that underflows", "a product that underflows"],
)
def test_a_residual_is_within_its_error(cost, dual, rows):
    """Each entry is given as the terms that merge in it."""
    matrix = sparse.csr_array([[reduce(add, map(float, terms)) for terms in row] for row in rows])
    rounded_cost = np.array([max(float(each), 2.0**-1010) if each else 0.0 for each in cost])
    ir = SimpleNamespace(quotient=len(rows[0][0]) > 1, words=None)
    roundings = errors.column_roundings(SimpleNamespace(absolute=matrix, program=SimpleNamespace(cost=cost), ir=ir))
    dual = np.array(dual)
    allowed = errors.residual_error(rounded_cost, dual, matrix, roundings)
    truth = np.array(cost) - exactly(dual) @ np.array([list(map(sum, row)) for row in rows], dtype=object)
    assert (abs(truth - exactly(rounded_cost - dual @ matrix)) <= exactly(allowed)).all()


@pytest.mark.parametrize(
    ("residual", "pivots", "terms"),
    [(1.0, SEVENTHS, 0.0), (1.0, SEVENTHS, 1e12), (1e-300, 1e100 * SEVENTHS, 0.0)],
    ids=["a division", "a pivot that has cancelled", "underflow"],
)
def test_a_correction_is_within_its_radius(residual, pivots, terms):
    radii = errors.correction_radius(np.array(residual), np.array(0.0), pivots, np.array(terms))
    least_pivots = exactly(pivots) - 100 * LOST * Fraction(terms)
    assert (Fraction(residual) / least_pivots <= exactly(radii)).all()


@pytest.mark.parametrize("size", [0.1, 1e-200])
def test_corrections_move_a_residual_by_at_most_their_spread(size):
    spread = errors.spread_of(np.array([size]), sparse.csr_array([size * SEVENTHS]))
    assert (Fraction(size) * exactly(size * SEVENTHS) <= exactly(spread)).all()


@pytest.mark.parametrize("end", ["1/3", "1/7", "10/3", "10^-200", "10^-400*10^150"])
def test_no_power_exceeds_its_reach(end):
    lowered = relaxed(f"var x in [0, {end}]\nminimize x^6")
    reaches = errors.ranges_on(lowered.ir.box, lowered).reach
    for monomial, reach in zip(lowered.monomials.listed, reaches):
        assert lowered.ir.box.range(monomial)[1] <= exact(reach)


def test_a_range_that_underflows_counts_beside_a_huge_one():
    lowered = relaxed("var x, y in [0, 1]\nminimize x*y")
    box = Box([fmpq(0), fmpq(0)], [fmpq(1, 10**330), fmpq(10**300)])
    with np.errstate(over="ignore"):
        reaches = dict(zip(lowered.monomials.listed, errors.ranges_on(box, lowered).reach))
    assert exact(reaches[0, 1]) >= fmpq(1, 10**30)


def test_a_coefficient_that_underflows_keeps_its_place():
    lowered = relaxed("var x in [0, 10^-200], y in [0, 10^-200]\nminimize x*y", "mccormick")
    assert (lowered.absolute.data > 0).all()
    assert lowered.absolute[:, [0]].count_nonzero()


def test_the_defect_of_a_core_is_not_lost_in_rounding():
    for entry in (Fraction(k, 7) for k in range(1, 30)):
        matrix = sparse.csr_array([[float(entry)]])
        lowered = SimpleNamespace(absolute=matrix, program=SimpleNamespace(matrix=matrix, cones=Cones(nonnegative=1)))
        joint = joint_correction_of(lowered, columns=np.array([0]), room=np.ones(1))
        assert abs(1 - Fraction(joint.inverse[0, 0]) * entry) <= joint.defects[0]


@pytest.mark.parametrize(("size", "defect"), [(0.1, 0.0), (0.1, 0.25), (1e-200, 0.0)])
def test_the_correction_of_a_core_is_within_its_radius(size, defect):
    """With X for its inverse, the one entry of M may be as small as (1 - defect) / X."""
    for inverse in size * SEVENTHS:
        joint = JointCorrection(np.array([0]), np.array([0]), np.array([[inverse]]), np.array([defect]))
        assert Fraction(size) * Fraction(inverse) / (1 - Fraction(defect)) <= joint.radius(np.array([size]))[0]


# Cones


def test_no_matrix_just_outside_its_cone_is_taken_for_inside():
    """[a, b, c] is inside just when b^2 <= 4 a c."""
    for a, c in np.random.default_rng(0).uniform(1, 2, (300, 2)):
        b = 2 * np.sqrt(a * c)
        assert Fraction(b) ** 2 <= 4 * Fraction(a) * Fraction(c) or not is_inside(MATRIX, np.r_[a, b, c], np.zeros(3))


def test_no_mean_just_outside_its_cone_is_taken_for_inside():
    for a, c in np.random.default_rng(0).uniform(1, 2, (100, 2)):
        b = 2 * np.sqrt(a * c)
        assert Fraction(b) ** 2 <= 4 * Fraction(a) * Fraction(c) or not is_inside(MEAN, np.r_[a, c, b], np.zeros(3))


@pytest.mark.parametrize(
    ("cones", "places", "size"), [(MATRIX, [0, 1, 2], 1.0), (MATRIX, [0, 1, 2], 5e-324), (MEAN, [0, 2, 1], 1.0)]
)
def test_a_vector_on_the_boundary_is_moved_inside_by_enough_to_prove_it(cones, places, size):
    for k in range(1, 30):
        moved = moved_inside(cones, size * np.array([k, 2 * np.sqrt(7 * k), 7])[places])
        a, b, c = map(Fraction, moved[places])
        assert b * b <= 4 * a * c
        assert is_inside(cones, moved, np.zeros(3))


# The witness


@pytest.mark.parametrize(
    "text", ["var x in [0, 1]\nminimize x^2 + 1/10", "var x in [0, 10^-150]\nminimize -x^2/10^150"]
)
def test_a_witness_pays_for_the_rounding_of_the_cost(text):
    lowered = relaxed(text)
    assert_proved(lowered, np.zeros(lowered.program.matrix.shape[0]))


@pytest.mark.parametrize("low", [0, -1])
def test_a_witness_pays_for_a_residual_that_is_zero_only_in_floats(low):
    lowered = relaxed(f"var x, y in [{low}, 1]\nminimize (x - y)/10\nx - y == 0", "singleton")
    dual = np.zeros(lowered.program.matrix.shape[0])
    dual[0] = 0.1
    assert_proved(lowered, dual)


def test_a_witness_pays_for_the_rounding_of_its_charge():
    """With exact ranges, which leave nothing to spare. A sum in floats loses the small terms that follow the large."""
    count = 4000
    lowered = relaxed(f"var x[1..{count}] in [0, 1]\nminimize -x[1] - sum(x[i] for i in 2..{count})/2^54", "singleton")
    certifier = certifier_of(lowered)
    certifier._ranges = certifier._ranges._replace(reach=np.ones(count + 1))
    witness = certifier.certify(np.zeros(lowered.program.matrix.shape[0]), unit=1.0)
    assert -2 < witness.bound <= -1 - Fraction(count - 1, 2**54)


@pytest.mark.parametrize("size", [1.0, 1e-320])
def test_the_polynomial_of_a_polytope_is_nonnegative_at_every_vertex(size):
    lowered = relaxed("var x in [-1/7, 1/3]\nminimize x^3 + x^2", "chain:form=lp")
    certifier = certifier_of(lowered)
    ((polytope, equations),) = certifier._polytopes
    for dual in size * np.random.default_rng(0).normal(size=(20, lowered.program.matrix.shape[0])):
        coefficients = list(map(exact, certifier.settled(dual)[equations]))
        assert all(sum(c * v for c, v in zip(coefficients, vertex)) >= 0 for vertex in polytope.vertices())


@pytest.mark.parametrize(("bound", "corner"), [(0.0, 0.0), (1.0, 1e9)], ids=["the payment", "the difference"])
def test_backing_off_pays_for_what_it_adds(bound, corner):
    """Where all but one of the corners are large, they absorb their shares, and the payment is very small."""
    lowered = relaxed("var x[1..300]\nminimize sum(x[i]^2 for i in 1..300)", "correlative")
    certifier = certifier_of(lowered)
    dual = np.tile([corner, 0.0, 1.0], 300)
    dual[0] = 0
    for unit in 1 + SEVENTHS / 5:
        witness = certifier._backed_off(Witness(dual, [], bound * unit), np.zeros(len(dual)), unit)
        paid = sum(map(exact, witness.dual[::3])) - sum(map(exact, dual[::3]))
        assert exact(witness.bound) <= exact(bound * unit) - paid


def test_a_pivot_row_is_corrected_for_what_other_corrections_leave():
    """Each equation's multiplier owns a column, and correcting the first moves the residual of the second."""
    lowered = relaxed("var x, y\nvar z in [0, 1]\nminimize x/3\nx == 10^6*y/7\ny == 10^6*z/11", "singleton")
    certifier = certifier_of(lowered)
    dual = np.zeros(lowered.program.matrix.shape[0])
    levels = certifier._correction_levels(dual, certifier.is_bounded)
    _, pivots = certifier._corrected(dual, levels)
    radius, _ = certifier._uncertainty(dual, lowered.program.cost, levels, pivots)
    corrected = ExactDual(lowered, lowered.ir.cost, list(map(exact, dual)))
    corrected.absorb(levels)
    assert all(abs(true - exact(z)) <= exact(r) for true, z, r in zip(corrected.values, dual, radius))


def test_the_bound_of_an_exact_dual_is_rounded_down():
    lowered = relaxed("var x in [0, 1]\nminimize x^2 + 1/10")
    zeros = ExactDual(lowered, lowered.ir.cost, [fmpq(0)] * lowered.program.matrix.shape[0])
    assert 0.0999 < proved_by(zeros, lowered.ir.box).value <= Fraction(1, 10)


# Written squares


def test_a_root_is_rounded_up():
    assert all(squares._root_above(fmpq(k, 7)) ** 2 >= fmpq(k, 7) for k in range(30))


def test_a_bound_by_inspection_is_rounded_down():
    (bound,) = squares.bound_by_inspection(implied_bounds(popc.parse("(x - 1)^2 + 1/10").model))
    assert 0.0999 < bound.value <= Fraction(1, 10)
