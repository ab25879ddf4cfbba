"""The gradient of the augmented Lagrangian agrees with differences of its values."""

import numpy as np
import pytest

import popc
from popc.points.operators.ansatz import MatrixAnsatz, Penalties, SpaceShape
from popc.points.operators.structure import OperatorStructure

PROBLEM = """
var z complex
var t in [0, 2]
operator P binary
operator X, B, C
commute(P, B)
commute(P, C)
commute(X, B)
commute(X, C)
minimize {of}(t*P*X*P*B + im*(X*P - P*X) + real(z)*C + B*C*B)
P*X == imag(z)*B
1 - X*C*X - B^2 >= 0
{of}(X*B) == 0.3
{of}(P*C) >= 5
"""


@pytest.mark.parametrize("of", ["expect", "trace"])
def test_the_gradient(of):
    structure = OperatorStructure(popc.parse(PROBLEM.format(of=of)).model)
    assert list(map(len, structure.parties)) == [4, 2, 2]
    shape = SpaceShape((1, 2, 3), is_complex=True, is_tracial=of == "trace", summands=2)
    ansatz = MatrixAnsatz(structure, shape, structure.scales[0])
    x, direction = np.random.default_rng(0).normal(size=(2, ansatz.unknowns))
    penalties = Penalties(3.0, ansatz.without_multipliers(0.1), coupling=0.5)
    ahead, behind = (ansatz.lagrangian(x + step * direction, penalties).value for step in (1e-6, -1e-6))
    assert ansatz.lagrangian(x, penalties).gradient @ direction == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
