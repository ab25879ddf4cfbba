"""Bounds on problems in operators, against explicit matrices, diagonalization and published values."""

import math

import numpy as np
import pytest
from explicit_operators import FAMILIES, hermitian_part, product, qubits, random_terms, text_of, unitary
from support import sizes, solved

import popc
from popc.backends.check import violations
from popc.backends.settings import Settings
from popc.bounds.recipe import Recipe
from popc.ir.lowering.lower import lower
from popc.ir.proof.propagation import stated_bounds
from popc.passes.pipeline import parse_pipeline

PIPELINES = ("dense", "signs", "symmetry", "correlative", "tssos", "correlative,chordal:k=2,symmetry", "prune")
I3322 = """operator A[1..3], B[1..3] binary
commute(A, B)
maximize A[1]*(B[1] + B[2] + B[3]) + A[2]*(B[1] + B[2] - B[3]) + A[3]*(B[1] - B[2]) - A[1] - 2B[1] - B[2]"""
CHSH = "operator A[1..2], B[1..2] spin\ncommute(A, B)\nlet S = A[1]*(B[1] + B[2]) + A[2]*(B[1] - B[2])\n"


def random_problem(family, seed, wrapper=""):
    declarations, draw = FAMILIES[family]
    rng = np.random.default_rng([seed, *family.encode()])
    names = [name for name in draw(rng) if name not in ("real(z)", "imag(z)", "conj(z)")]
    terms = random_terms(rng, names, 2 if family == "numbers" else 3, is_real=seed % 2 == 0)
    return popc.parse(f"{declarations}\nminimize {wrapper}({text_of(terms)})"), terms, lambda: draw(rng)


def bound_alone(problem, passes, order=2):
    """The certified bound of one relaxation, with no search for matrices."""
    recipe = Recipe(parse_pipeline(passes), order)
    compiled = recipe.compile_reduced(problem.model, Settings())
    return recipe.solve(compiled, stated_bounds(compiled.lowered.ir.model), "auto", Settings()).proved


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_moments_of_explicit_matrices_satisfy_every_block(family, seed):
    problem, terms, draw = random_problem(family, seed)
    matrices = draw()
    state = unitary(np.random.default_rng(seed), len(product(matrices, [])))[0]
    for passes in ("dense", "signs", "correlative,chordal", "dense:linked=3"):
        relaxation = popc.compile(problem, passes, 2)
        relaxation.verify()
        lowered = lower(relaxation.ir)
        words = (list(map(relaxation.ir.name, word)) for word in lowered.monomials.listed)
        moments = np.array([np.real(state.conj() @ product(matrices, word) @ state) for word in words])
        assert violations(lowered.program.cones, lowered.program.matrix @ moments).max() < 1e-9
        assert lowered.program.cost @ moments == pytest.approx(state.conj() @ hermitian_part(terms, matrices) @ state)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_random_matrices_never_beat_a_bound(family, seed):
    problem, terms, draw = random_problem(family, seed)
    least = min(np.linalg.eigvalsh(hermitian_part(terms, draw()))[0] for _ in range(50))
    bounds = {passes: bound_alone(problem, passes) for passes in PIPELINES}
    assert all(-math.inf < bound <= least + 1e-9 for bound in bounds.values())
    for lossless in ("signs", "symmetry", "prune"):
        assert bounds[lossless] == pytest.approx(bounds["dense"], abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_matrices_never_beat_the_bound_on_a_trace(family):
    problem, terms, draw = random_problem(family, 3, "trace")
    least = min(np.linalg.eigvalsh(hermitian_part(terms, draw())).mean() for _ in range(50))
    for passes in ("dense", "symmetry", "tssos"):
        assert -math.inf < bound_alone(problem, passes) <= least + 1e-9


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("passes", "wrapper"), [("dense", ""), ("symmetry", ""), ("correlative,tssos", "trace")])
def test_the_checker_accepts_each_certificate(family, passes, wrapper):
    result = popc.solve(random_problem(family, 1, wrapper)[0], passes, 2)
    assert result.certified
    assert float(result.certificate.verify()) == result.bound


def test_a_trace_forgets_where_a_word_begins():
    text = "operator A, B spin\nmaximize {}(A*B*A - B)"
    assert solved(text.format(""), "dense").bound == pytest.approx(2)
    assert solved(text.format("trace"), "dense").bound == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("passes", "order", "published", "moments", "rows"),
    [
        ("dense", 1, 0.375, 22, 7),
        ("dense:words=A*B", None, 0.2514709, 58, 16),
        ("dense", 2, 0.2509397, 154, 28),
        ("dense", 3, 0.2508756, 868, 88),
    ],
)
def test_the_levels_of_i3322_have_the_values_of_pal_and_vertesi(passes, order, published, moments, rows):
    relaxation = popc.compile(popc.parse(I3322), passes, order)
    assert (len(lower(relaxation.ir).monomials), max(sizes(relaxation))) == (moments, rows)
    for pipeline in (passes, f"{passes},symmetry"):
        assert -bound_alone(popc.parse(I3322), pipeline, order) == pytest.approx(published, abs=1e-7)


@pytest.mark.parametrize("violation", [2.2, 2.7])
def test_the_guessing_probability_follows_the_formula_of_pironio_et_al(violation):
    result = solved(f"{CHSH}maximize (1 + A[1])/2\nexpect(S) == {violation}")
    assert result.status == "optimal"
    assert float(result.certificate.verify()) == pytest.approx((1 + math.sqrt(2 - violation**2 / 4)) / 2, abs=1e-4)


def test_no_state_passes_the_bound_of_tsirelson():
    result = solved(f"{CHSH}maximize A[1]\nexpect(S) >= 2.83")
    assert result.status == "infeasible"
    assert result.certificate.verify() is None


def test_five_projectors_on_a_cycle_reach_the_lovasz_number():
    result = solved("operator P[1..5] binary\nP[i]*P[i % 5 + 1] == 0 for i in 1..5\nmaximize sum(P[i] for i in 1..5)")
    assert (result.status, result.bound) == ("optimal", pytest.approx(math.sqrt(5), abs=1e-5))


CHAINS = {
    "heisenberg": [(1, "XX"), (1, "YY"), (1, "ZZ")],
    "ising": [(-1, "ZZ"), (-0.5, "X")],
    "twisted": [(1, "XY"), (-1, "YX"), (0.5, "ZZ")],
    "in a field": [(1, "XY"), (1, "ZZ"), (0.5, "X"), (0.25, "Y"), (0.5, "Z")],
}


@pytest.mark.parametrize("chain", CHAINS)
def test_a_spin_ring_agrees_with_diagonalization(chain):
    sites = 4
    terms = [
        (value, [f"{name}[{(site + step) % sites + 1}]" for step, name in enumerate(string)])
        for value, string in CHAINS[chain]
        for site in range(sites)
    ]
    ground = np.linalg.eigvalsh(hermitian_part(terms, qubits(None, sites)))[0]
    result = solved(f"operator X[1..4], Y[1..4], Z[1..4] pauli\nminimize {text_of(terms)}")
    assert (result.status, result.point_certified) == ("optimal", True)
    assert result.certificate.verify() <= ground
    assert result.value == pytest.approx(ground)


def test_a_hermitian_block_is_real_where_a_conjugation_keeps_the_problem():
    declared = "operator X, Y, Z pauli\nminimize "
    assert sizes(popc.compile(popc.parse(declared + "X + Y"), "dense")) == {4: 1}
    assert sizes(popc.compile(popc.parse("operator A, B spin\nminimize A + B + real(A*B + im*A*B)"), "dense")) == {6: 1}


def test_a_long_chain_of_free_operators_gets_small_blocks():
    text = "operator X[1..30]\nminimize 1 + sum(100(X[i] - X[i - 1]^2)^2 + (1 - X[i])^2 for i in 2..30)"
    result = solved(text, "correlative,chordal")
    assert (result.status, max(sizes(result))) == ("optimal", 3)
    assert float(result.certificate.verify()) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("passes", ["auto", "correlative", "correlative,chordal"])
def test_written_squares_bound_a_problem_whose_gram_matrices_are_all_singular(passes):
    text = "operator X[1..8]\nminimize 2 + sum(3(3X[i] - 2X[i]^2 - X[i - 1] - 2X[i + 1] + 1)^2 for i in 2..7)"
    result = solved(text, passes)
    assert (result.status, float(result.certificate.verify())) == ("optimal", pytest.approx(2, abs=1e-4))


@pytest.mark.parametrize("cost", ["A*B + B*A", "(im*A)^2", "-abs(A*B)^2"])
def test_a_cost_that_falls_without_end_among_numbers_is_unbounded(cost):
    result = solved(f"operator A, B\nminimize {cost}")
    assert (result.status, set(result.ray)) == ("unbounded", {"A", "B"})


@pytest.mark.parametrize(
    "claim", ["A^2 + B^2 - A*B - B*A", "A*B^2*A", "A*B*A on B >= 0", "trace(A^2*B^2 - real(A*B*A*B))"]
)
def test_a_true_claim_is_proved(claim):
    result = solved(f"operator A, B\nnonnegative {claim}")
    assert result.holds is True
    assert result.certificate.verify() == 0


@pytest.mark.parametrize("claim", ["A*B + B*A on A >= 0, B >= 0", "A^2 - B^2 on A >= B, B >= 0"])
def test_a_claim_that_holds_only_for_numbers_is_refuted(claim):
    result = solved(f"operator A, B\nnonnegative {claim}")
    assert (result.holds, bool(result.counterexample)) == (False, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"passes": "chain"}, "chain does not apply to operators; those that do are chordal, correlative"),
        ({"passes": "dense,dsos"}, "dsos does not apply to operators"),
        ({"passes": "real"}, "only to problems with complex variables"),
        ({"passes": "normal"}, "only to problems with complex variables"),
        ({"passes": "dense:words=A*C"}, "no family or operator 'C'"),
        ({"passes": "dense:words=A**B"}, "takes products of families"),
        ({"passes": "symmetry:generators=(A[1] B[1])"}, "changes the relations"),
        ({"branch": True}, "branch and bound does not apply"),
    ],
)
def test_what_does_not_apply_says_so(options, cause):
    with pytest.raises(popc.PopcError, match=cause):
        solved(CHSH + "maximize S", **options)


@pytest.mark.parametrize("solver", ["ipm", "admm", "clarabel"])
def test_each_solver_takes_a_relaxation_in_words(solver):
    result = solved(CHSH + "maximize S", "dense", 2, solver=solver)
    assert (result.solver, float(result.certificate.verify())) == (solver, pytest.approx(math.sqrt(8), abs=1e-3))
