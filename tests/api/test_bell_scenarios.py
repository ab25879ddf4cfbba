import math
from itertools import product

import pytest
import sympy

import popc


def chsh(scenario):
    return sum((-1) ** (x * y) * scenario.correlator((x, y)) for x, y in product(range(2), repeat=2))


def test_tsirelson_s_bound():
    scenario = popc.bell(2, 2)
    result = popc.solve(scenario.problem(chsh(scenario)), "dense", 1)
    assert result.certified
    assert result.bound == pytest.approx(2 * math.sqrt(2), abs=1e-5)


def test_cglmp_with_three_outcomes():
    """Acín, Durt, Gisin and Latorre (2002) attain 1 + sqrt(11/3)."""
    scenario = popc.bell(2, 2, 3)

    def differ_by(shift, x, y):
        return sum(scenario.probability((a, (a + shift) % 3), (x, y)) for a in range(3))

    gains = differ_by(0, 0, 0) + differ_by(1, 1, 0) + differ_by(0, 1, 1) + differ_by(0, 0, 1)
    losses = differ_by(1, 0, 0) + differ_by(0, 1, 0) + differ_by(1, 1, 1) + differ_by(-1, 0, 1)
    result = popc.solve(scenario.problem(gains - losses), "dense:words=A*B", 1)
    assert result.blocks[0]["size"] == 1 + 4 + 4 + 16
    assert result.bound == pytest.approx(1 + math.sqrt(11 / 3), abs=1e-5)


def test_mermin_s_inequality_reaches_four():
    scenario = popc.bell(3, 2)
    mermin = sum(map(scenario.correlator, [(1, 0, 0), (0, 1, 0), (0, 0, 1)])) - scenario.correlator((1, 1, 1))
    assert popc.solve(scenario.problem(mermin), "dense", 2).bound == pytest.approx(4, abs=1e-5)


def test_conditions_on_probabilities_give_hardy_s_paradox():
    scenario = popc.bell(2, 2)
    p = scenario.probability
    never = [p((0, 0), (0, 0)) <= 0, sympy.Eq(p((1, 0), (0, 1)), 0), sympy.Eq(p((0, 1), (1, 0)), 0)]
    result = popc.solve(scenario.problem(p((0, 0), (1, 1)), never), "dense", 2)
    assert result.bound == pytest.approx((5 * math.sqrt(5) - 11) / 2, abs=1e-3)


def test_a_marginal_under_a_violation_is_random():
    scenario = popc.bell(2, 2)
    problem = scenario.problem(scenario.probability([1], [0], "B"), [chsh(scenario) >= 2.5])
    assert popc.solve(problem, "dense", 2).bound == pytest.approx((1 + math.sqrt(2 - 2.5**2 / 4)) / 2, abs=1e-5)


def test_a_box_of_popescu_and_rohrlich_is_not_quantum():
    scenario = popc.bell(2, 2)
    box = [sympy.Eq(scenario.correlator((x, y)), (-1) ** (x * y)) for x, y in product(range(2), repeat=2)]
    assert popc.solve(scenario.problem(None, box), "dense", 1).status == "infeasible"


def test_parties_may_differ_and_probabilities_add_up():
    scenario = popc.bell(2, [2, 1], [[2, 3], 4])
    assert (scenario.parties, scenario.settings, scenario.outcomes) == (["A", "B"], [2, 1], ((2, 3), (4,)))
    marginal = scenario.problem(scenario.probability(2, 1, "A"))
    added = scenario.problem(sum(scenario.probability((2, b), (1, 0)) for b in range(4)))
    assert added.model == marginal.model
    assert list(added.symbols_by_name) == ["A[0,0]", "A[1,0]", "A[1,1]", "B[0,0]", "B[0,1]", "B[0,2]"]
    assert (len(added.commuting), len(added.constraints)) == (3 * 3, 1 + 3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: popc.bell(0, 2), "parties is a whole number from 1"),
        (lambda _: popc.bell(27, 2), "at most 26"),
        (lambda _: popc.bell(2, [2]), "a list of 2 with one for each party"),
        (lambda _: popc.bell(2, 2, [2, [2, 1]]), "outcomes is a whole number from 2"),
        (lambda _: popc.bell(2, 2.5), "settings is a whole number"),
        (lambda _: popc.bell(2, 2, 10**12), "projectors"),
        (lambda s: s.probability((0, 3), (0, 0)), "are 0 to 2, not 3"),
        (lambda s: s.probability((0, 0), (-1, 0)), "settings of A are 0 to 1"),
        (lambda s: s.probability((0,), (0, 0)), "one outcome for each party"),
        (lambda s: s.probability((0, 0), (0, 1), "AA"), "named twice"),
        (lambda s: s.projector("C", 0, 0), "no party 'C'"),
        (lambda s: s.correlator((0, 0)), "needs two outcomes"),
        (lambda s: s.problem(s.probability(0, 0, 0) * s.probability(0, 0, 1)), "linearly"),
    ],
)
def test_what_is_no_part_of_a_scenario_is_refused(call, cause):
    with pytest.raises(popc.PopcError, match=cause):
        call(popc.bell(2, 2, 3))
