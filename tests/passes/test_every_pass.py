import itertools
import random

import numpy as np
import pytest
from support import box_problem, solved

import popc
from popc.backends.check import violations
from popc.ir.algebra.monomials import MonomialList
from popc.ir.limits import Limits
from popc.ir.lowering.lower import lower
from popc.ir.polynomial import exact
from popc.ir.proof.second_order import is_square_block
from popc.passes.base import REGISTRY, is_built_in
from popc.passes.pipeline import empty_ir, parse_pipeline, run_pipeline

ONLY_COMPLEX = ("normal", "real")
NAMES = sorted(name for name, kind in REGISTRY.items() if is_built_in(kind) and name not in ONLY_COMPLEX)
PAIRS = [",".join(random.Random(seed).sample([n for n in NAMES if n != "newton"], 2)) for seed in range(25)]


def with_auxiliaries(ir, point):
    """Each is 1, but for that of a cone's square, which makes its block singular."""
    values = [*map(exact, point), *[1] * len(ir.auxiliary)]
    for block in filter(is_square_block, (getattr(block, "lmi", block) for block in ir.blocks)):
        (left, root), (_, ratio) = block.matrix
        values[ratio.variables[0]] = root(values) ** 2 / left(values) / ratio(values)
    return np.array(list(map(float, values)))


@pytest.mark.parametrize("passes", [*NAMES, *PAIRS, "tree:arity=nary", "chordal:rule=fill:merge"])
def test_the_moments_of_a_feasible_point_satisfy_every_block(passes):
    rng = random.Random(passes)
    low = 0 if "copositive" in passes or "univariate" in passes else -1
    text = box_problem(passes, 3, low=low) + "x0^2 + x1*x2 <= 4\nx0 + x1 == 1"
    problem = popc.parse("x0^4 + x1^4 + x2^2 - x0*x1*x2" if passes == "newton" else text)
    relaxation = popc.compile(problem, passes)
    relaxation.verify()
    lowered, t = lower(relaxation.ir), rng.random()
    moments = MonomialList(lowered.monomials.listed).values(with_auxiliaries(relaxation.ir, [t, 1 - t, rng.random()]))
    assert violations(lowered.program.cones, lowered.program.matrix @ moments).max() < 1e-9
    bound = relaxation.solve().bound
    assert bound is None or bound <= lowered.program.cost @ moments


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


@pytest.mark.parametrize("passes", ["routine", "multilinear,chain", "shifted:form=lp", "circuit"])
def test_cutting_planes_meet_the_direct_solve(passes):
    text = box_problem(3)
    assert solved(text, passes, solver="cuts").bound == pytest.approx(solved(text, passes).bound, rel=1e-5)


@pytest.mark.parametrize(
    "passes", ["signs", "tssos", "dsos", "multilinear", "chain", "submonoid", "bound-factor", "products", "univariate"]
)
def test_a_pass_refuses_to_pass_the_memory_limit(passes):
    problem = popc.parse("var x, y in [0, 1]\nminimize x^2*y^2 - x*y")
    with pytest.raises(popc.PopcError, match="would need about"):
        run_pipeline(empty_ir(problem.model, Limits(memory=1e-7)), parse_pipeline(passes), order=None)
