import pytest
import sympy

import popc
from popc.grammar.read import parse_model


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[(name, False) for name in ("real", "integer")],
        *[(name, True) for name in ("imaginary", "infinite", "rational", "irrational", "transcendental")],
        *[(name, True) for name in ("prime", "composite", "even", "odd", "polar")],
    ],
)
def test_what_popc_cannot_keep_is_refused_by_name(name, value):
    with pytest.raises(popc.PopcError, match=f"the symbol A has {name}={value}"):
        popc.Problem(nonnegative=[sympy.Symbol("A", **{name: value}) ** 2 + 1])


@pytest.mark.parametrize("assumption", ["algebraic", "antihermitian", "noninteger", "nonzero"])
@pytest.mark.parametrize("make", [sympy.Symbol, sympy.Dummy, lambda name, **facts: sympy.IndexedBase(name, **facts)[1]])
def test_any_kind_of_symbol_is_refused(make, assumption):
    with pytest.raises(popc.PopcError, match=r"the symbol _?A"):
        popc.Problem(make("A", **{assumption: True}))


@pytest.mark.parametrize(
    ("facts", "domain"),
    [
        ({"real": True}, ""),
        ({"finite": True}, ""),
        ({"hermitian": True}, ""),
        ({"zero": True}, "integer == 0"),
        ({"negative": False}, ">= 0"),
        ({"extended_nonpositive": True}, "<= 0"),
        ({"integer": True, "nonnegative": False}, "integer <= -1"),
    ],
)
def test_a_sign_is_a_bound_however_it_is_stated(facts, domain):
    assert popc.Problem(sympy.Symbol("x", **facts)).model == parse_model(f"var x {domain}\nmin x")


def test_zero_is_left_out_or_the_result_says_that_it_is_not():
    p, n = sympy.Symbol("p", positive=True), sympy.Symbol("n", integer=True, nonzero=True)
    assert popc.Problem(p, binary=[p]).bounds == {p: (1, 1)}
    assert popc.Problem(n, bounds=(1, 3)).bounds == {n: (1, 3)}
    assert "lets p be 0" in popc.solve(popc.Problem(p), "dense").message
    for arguments in ({"objective": n**2}, {"objective": p, "decisions": [p]}):
        with pytest.raises(popc.PopcError, match="may not be 0"):
            popc.Problem(**arguments)
