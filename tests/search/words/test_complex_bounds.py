"""Problems in complex variables, against their real forms and published values."""

import numpy as np
import pytest
from support import sizes, solved

import popc

DISC = "var z complex\nminimize 1 - 4/3*abs(z)^2 + 7/18*abs(z)^4\nabs(z)^2 <= 1"
DOMAINS = {
    "sphere": "abs(z)^2 + abs(w)^2 == 1",
    "torus": "abs(z)^2 == 1\nabs(w)^2 == 1",
    "discs": "abs(z - im)^2 <= 1\nabs(w)^2 <= 2",
    "line": "z + (1 + im)*w == 1\nabs(z)^2 <= 4",
    "mixed": "var t in [0, 1]\nabs(z)^2 + abs(w)^2 <= t + 1\nreal(z*conj(w)) >= t - 1/2",
}


def random_objective(seed):
    rng = np.random.default_rng(seed)
    monomials = ["1", "z", "w", "z^2", "z*w", "w^2"]
    terms = (
        f"({rng.integers(-4, 5)} + {rng.integers(0, 3)}*im)*{left}*conj({right})"
        for left, right in rng.choice(monomials, (6, 2))
    )
    return f"real({' + '.join(terms)})"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("domain", DOMAINS)
def test_a_complex_problem_agrees_with_its_real_form(domain, seed):
    statements = f"minimize {random_objective(seed)}\n{DOMAINS[domain]}"
    by_hand = solved(f"var a, b, c, d\nlet z = a + im*b\nlet w = c + im*d\n{statements}")
    assert by_hand.status == "optimal"
    problem = popc.parse(f"var z, w complex\n{statements}")
    result = popc.solve(problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(by_hand.value, rel=2e-4, abs=2e-4))
    assert result.certificate.verify() <= by_hand.value
    for passes in ("dense", "normal,symmetry", "correlative,tssos:k=max", "real"):
        assert popc.solve(problem, passes).certificate.verify() <= by_hand.value


def test_only_the_normality_blocks_close_the_example_of_dangelo_and_putinar():
    assert solved(DISC, "dense", 4).bound == pytest.approx(-1 / 3, abs=1e-6)
    assert solved(DISC, "normal", 2).bound == pytest.approx(1 / 18, abs=1e-6)


@pytest.mark.parametrize("most_real_terms", [0, 10**6])
def test_three_points_of_largest_discriminant_are_a_regular_triangle(most_real_terms, monkeypatch):
    monkeypatch.setattr("popc.search.words.states.MOST_REAL_TERMS", most_real_terms)
    result = solved("""var z[1..3] complex
maximize prod(abs(z[i] - z[j])^2 for i in 1..3 for j in i + 1..3)
sum(z[i] for i in 1..3) == 0
sum(abs(z[i])^2 for i in 1..3) == 3""")
    assert (result.status, float(result.certificate.verify())) == ("optimal", pytest.approx(27, rel=1e-4))
    z = np.array(list(result.points[0].values())).view(complex)
    assert abs(z - np.roll(z, 1)) == pytest.approx([3**0.5] * 3, abs=1e-3)


def test_the_best_polyphase_code_of_length_five_has_the_energy_of_barker():
    result = solved("""var z[1..5] complex
minimize sum(abs(sum(z[i]*conj(z[i + j]) for i in 1..5 - j))^2 for j in 1..3)
abs(z[i])^2 == 1 for i in 1..5""")
    assert (result.status, float(result.certificate.verify())) == ("optimal", pytest.approx(1, abs=1e-4))


def test_a_common_phase_splits_the_blocks_by_degree_and_unit_moduli_leave_no_equation():
    text = "var z[1..3] complex\nminimize real(z[1]*conj(z[2]) + z[2]*conj(z[3]))\nabs(z[i])^2 == 1 for i in 1..3"
    relaxation = popc.compile(popc.parse(text), "dense", 2)
    assert sizes(relaxation) == {6: 1, 3: 1, 1: 1}
    assert {block["origin"] for block in relaxation.blocks} == {"moment"}


def test_auto_falls_back_on_the_real_form():
    """The cost falls without end, which only the real form can prove."""
    result = solved("var z complex\nminimize real(z^3)")
    assert (result.status, set(result.ray)) == ("unbounded", {"real(z)", "imag(z)"})


def test_branching_and_patterns_work_on_the_real_form():
    result = solved(DISC, "real,dense,chain", branch=True)
    assert (result.status, result.passes.split(",")[0]) == ("optimal", "real")
    assert float(result.certificate.verify()) == pytest.approx(1 / 18, abs=1e-4)
    with pytest.raises(popc.PopcError, match="Write real,chain"):
        solved(DISC, "chain")


def test_two_discs_that_do_not_meet_are_proved_not_to():
    result = solved("var z complex\nminimize real(z)\nabs(z - 2)^2 <= 1\nabs(z - 2*im)^2 <= 1")
    assert (result.status, result.certificate.verify()) == ("infeasible", None)
