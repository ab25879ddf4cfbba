import random
from types import SimpleNamespace

import numpy as np
import pytest

from popc.ir.algebra.basis import FullBasis
from popc.ir.algebra.monomials import MonomialList, Quotient
from popc.ir.blocks import LMI
from popc.ir.limits import Limits
from popc.ir.polynomial import Polynomial
from popc.passes.hierarchy.term_graph import LARGE_BLOCK, BasisTable, among


def test_keys_of_products_do_not_collide():
    keys = MonomialList([(v,) for v in range(200_000)]).keys()
    assert not np.isin(keys * np.uint64(2), keys).any()


@pytest.mark.parametrize("count", [1, 10, 1000])
def test_among_is_membership(count):
    rng = np.random.default_rng(count)
    keys = rng.integers(2**64, size=2000, dtype=np.uint64)
    chosen = np.unique(rng.choice(keys, count))
    assert (among(keys, chosen) == np.isin(keys, chosen)).all()


@pytest.mark.parametrize("knows_parities", [False, True])
@pytest.mark.parametrize("quotient", [Quotient(), Quotient(spin=frozenset({0})), Quotient(binary=frozenset({0}))])
def test_edges_against_all_pairs(quotient, knows_parities):
    rng = random.Random(0)
    basis = tuple(FullBasis(tuple(range(8)), 3, quotient.variables))
    assert len(basis) > LARGE_BLOCK
    multiplier = Polynomial.monomial((0, 1)) + 1
    support = {quotient.monomial(tuple(sorted(rng.choices(range(8), k=4)))) for _ in range(6)}
    expected = [
        (i, j)
        for i, a in enumerate(basis)
        for j, b in enumerate(basis[: i + 1])
        if any(quotient.monomial(tuple(sorted(a + b + e))) in support for e in multiplier.terms)
    ]
    listed = MonomialList(list(support))
    parities = listed.parities() if knows_parities else None
    i, j = BasisTable([LMI("localizing", (multiplier,), basis)], SimpleNamespace(quotient=quotient, words=None)).edges(
        np.sort(listed.keys()), parities, Limits()
    )
    assert list(zip(i.tolist(), j.tolist())) == expected
