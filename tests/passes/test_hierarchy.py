import itertools
import random
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linprog
from support import box_problem, example, sizes, solved

import popc
from popc.ir.blocks import Products
from popc.ir.graphs import chordal_cliques, graph_of, maximal_cliques
from popc.ir.monomials import MonomialList
from popc.ir.polynomial import Polynomial
from popc.passes import PatternPass, register_pass
from popc.passes.hierarchy.newton import half_polytope


@pytest.mark.parametrize(
    ("passes", "blocks"),
    [("dense", {10: 1}), ("tssos", {6: 1, 2: 2}), ("tssos:k=2", {6: 1, 4: 1}), ("signs", {6: 1, 4: 1})],
)
def test_tssos_example_4_3(passes, blocks):
    relaxation = popc.compile(example("quartic"), passes)
    assert sizes(relaxation) == blocks
    assert relaxation.solve().bound == pytest.approx(0.4753, abs=1e-4)


def test_tssos_example_5_5():
    relaxation = popc.compile(example("ellipse"), "tssos")
    assert (sizes(relaxation), sizes(relaxation, "localizing")) == ({4: 1, 2: 1}, {2: 1, 1: 1})


def test_tssos_then_chordal_is_chordal():
    assert popc.compile(example("quartic"), "tssos:k=2,chordal").passes == "chordal:k=2"


def test_correlative_never_lists_the_dense_basis():
    relaxation = popc.compile(example("rosenbrock", n=3000), "correlative")
    assert (sizes(relaxation), relaxation.moments) == ({6: 2999}, 29995)


def test_keys_of_products_do_not_collide():
    keys = MonomialList([(v,) for v in range(200_000)]).keys()
    assert not np.isin(keys * np.uint64(2), keys).any()


def test_prune_leaves_the_four_monomials_of_motzkin():
    assert sizes(popc.compile(example("motzkin"), "prune", 5)) == {4: 1}


@pytest.mark.parametrize("seed", range(5))
def test_newton_polytope_against_one_lp_for_each_point(seed):
    rng = random.Random(seed)
    support = tuple({tuple(sorted(rng.choices(range(3), k=rng.randint(2, 10)))) for _ in range(6)})
    vertices = np.array([[1, *(m.count(v) for v in range(3))] for m in ((), *support)]).T
    candidates = [m for k in range(6) for m in itertools.combinations_with_replacement(range(3), k)]
    cost = np.zeros(vertices.shape[1])
    inside = [
        m for m in candidates if linprog(cost, A_eq=vertices, b_eq=[1, *(2 * m.count(v) for v in range(3))]).success
    ]
    assert list(half_polytope(support, 3, 5)) == inside


@pytest.mark.parametrize("rule", ["degree", "fill", "perfect"])
@pytest.mark.parametrize("seed", range(5))
def test_chordal_cliques_are_those_of_a_chordal_supergraph(rule, seed):
    rng = random.Random(seed)
    edges = [rng.sample(range(12), 2) for _ in range(20)]
    cliques = chordal_cliques(graph_of(12, edges), rule, merge=seed % 2)
    assert all(any(set(edge) <= set(clique) for clique in cliques) for edge in edges)
    assert (
        sorted(maximal_cliques(graph_of(12, cliques))) == cliques == chordal_cliques(graph_of(12, cliques), "perfect")
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "ladder",
    [
        [("dsos", 2), ("sdsos", 2), ("dense", 2), ("dense", 3)],
        [("chordal", 2), ("tssos", 2), ("tssos:k=2", 2), ("tssos:k=max", 2), ("signs", 2)],
        [("chain", None), ("tssos,chain", 2)],
        [("multipliers:by=support", 2), ("multipliers", 2), ("multipliers:redundant=ball", 2)],
    ],
)
def test_bounds_rise(ladder, seed):
    bounds = [solved(box_problem(seed, 3) + "x0*x1 <= 1", *step).bound for step in ladder]
    finite = [-np.inf if bound is None else bound for bound in bounds]
    assert all(a <= b + 1e-5 * max(1, abs(b)) for a, b in itertools.pairwise(finite))
    assert np.isfinite(finite[-1])


def test_copositive_windows_have_the_moments_of_the_papers_table():
    text = "var x[1..20] >= 0\nminimize sum((x[i] + x[i % 20 + 1] + x[(i + 1) % 20 + 1])^4 for i in 1..20)"
    text += "\nsum(x[i] for i in 1..20) == 20"
    result = solved(text, "copositive")
    assert (result.moments, result.bound) == (401, pytest.approx(20 * 3**4, rel=1e-5))


def test_local_raises_the_order_only_where_asked():
    text = "var a, b, c, d in [-1, 1]\nminimize a*b + b*c + c*d\na^2 + b^2 <= 1"
    assert sizes(popc.compile(popc.parse(text), "local:at=c1")) == {6: 1, 3: 2}


def test_matrix_inequality():
    assert solved("minimize x + y\npsd [[1 + x, y], [y, 1 - x]]", "tssos", 2).bound == pytest.approx(
        -(2**0.5), abs=1e-5
    )


@pytest.mark.parametrize(
    ("passes", "message"),
    [
        ("tsos", "did you mean 'tssos'"),
        ("chordal:mrege", "did you mean 'merge'"),
        ("tssos:k=0", "from 1 or max"),
        ("newton", "write prune"),
    ],
)
def test_a_pass_says_why_it_cannot_apply(passes, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.compile(example("ellipse"), passes)


def test_a_users_pass_runs_and_is_verified():
    @register_pass
    @dataclass(frozen=True)
    class Floor(PatternPass):
        """Says that the first variable is at least a level."""

        name = "floor"
        level: int = 0

        def blocks(self, ir):
            return [Products(self.name, ((Polynomial.monomial((0,)) - self.level,) * 2,))]

    assert solved("var x >= 1\nminimize x^2 - 2*x", "floor:level=1").bound == pytest.approx(-1, abs=1e-6)
    with pytest.raises(popc.PopcError, match="not known to be nonnegative"):
        solved("var x >= 1\nminimize x", "floor:level=2")
