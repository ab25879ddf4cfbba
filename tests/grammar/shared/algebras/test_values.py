"""The truth is the same expression, evaluated on explicit matrices or complex numbers."""

import random
from functools import reduce

import numpy as np
import pytest

from popc.grammar.read import parse_model
from popc.ir.polynomial import exact

PAULI = [np.array(rows) for rows in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])]
SIZE = 16
IDENTITY = np.eye(SIZE)


def on_site(matrix, site):
    return reduce(np.kron, [matrix if place == site else np.eye(2) for place in range(4)])


def operators(rng):
    """Two qubits, and on two further sites the operators A, S and P, which commute with B."""

    def hermitian():
        return sum(rng.uniform(-1, 1) * matrix for matrix in [np.eye(2), *PAULI])

    def involution():
        _, vectors = np.linalg.eigh(hermitian())
        return vectors @ PAULI[2] @ vectors.conj().T

    z = complex(rng.uniform(-1, 1), rng.uniform(-1, 1))
    qubits = {f"{name}[{site + 1}]": on_site(matrix, site) for name, matrix in zip("XYZ", PAULI) for site in (0, 1)}
    return qubits | {
        "A": on_site(hermitian(), 2),
        "S": on_site(involution(), 2),
        "P": on_site((np.eye(2) + involution()) / 2, 2),
        "B": on_site(hermitian(), 3),
        "x": rng.uniform(-1, 1) * IDENTITY,
        "z": z * IDENTITY,
        "conj(z)": z.conjugate() * IDENTITY,
        "im": 1j * IDENTITY,
    }


def expression(rng, values, depth):
    """Return a random text with its value."""
    if depth == 0:
        return rng.choice(list(values.items()))
    (p, a), (q, b) = expression(rng, values, depth - 1), expression(rng, values, rng.randrange(depth))
    star = a.conj().T
    return rng.choice(
        [
            (f"({p})*({q})", a @ b),
            (f"{p} + {q}", a + b),
            (f"2*({q})*({p}) - 3", 2 * b @ a - 3 * np.eye(len(a))),
            (f"({p})^2/(1 - 2im) + {q}", a @ a / (1 - 2j) + b),
            (f"conj({p})*({q})", star @ b),
            (f"real({p}) + imag({p})*({q})", (a + star) / 2 + (a - star) / 2j @ b),
            (f"abs({p})^2 + {q}", star @ a + b),
        ]
    )


def at_matrices(model, polynomial, values):
    matrices = [values[variable.name] for variable in model.variables]
    words = polynomial.terms.items()
    return sum(float(factor) * reduce(np.matmul, map(matrices.__getitem__, word), IDENTITY) for word, factor in words)


@pytest.mark.parametrize("seed", range(30))
def test_words_have_the_value_of_what_was_written(seed):
    rng = random.Random(seed)
    values = operators(rng)
    text, value = expression(rng, values, depth=3)
    statements = ["commute([A, S, P], B, [X, Y, Z])", f"{text} == 0"]
    rng.shuffle(statements)
    declarations = [
        "var x",
        "var z complex",
        "operator S spin, P binary, A, B",
        "operator X[1..2], Y[1..2], Z[1..2] pauli",
    ]
    rng.shuffle(declarations)
    model = parse_model("\n".join([*declarations, *statements]))
    (equation,) = model.equations
    assert model.algebra.normal(equation) == equation
    assert np.allclose(at_matrices(model, equation, values), value)


def test_long_and_plain_sums_keep_the_order_of_operators():
    model = parse_model(
        "operator A[1..60], B, C\nsum(A[i + 1]*A[i] for i in 1..59) == 0\nsum(i*C*A[i] for i in 1..60) == 0\n"
        "2*C*B*C + C*B + 3*(C*B + B^2) == 0"
    )
    template, batch, plain = (equation.terms for equation in model.equations)
    assert template == {(i + 1, i): 1 for i in range(59)}
    assert batch == {(61, i): i + 1 for i in range(60)}
    assert plain == {(61, 60, 61): 2, (61, 60): 4, (60, 60): 3}


@pytest.mark.parametrize("seed", range(20))
def test_real_parts_have_the_value_of_what_was_written(seed):
    rng = random.Random(seed)
    z, w = (complex(rng.randint(-8, 8), rng.randint(-8, 8)) / 4 for _ in range(2))
    values = {"z": np.array([[z]]), "w[1]": np.array([[w]]), "k": np.array([[3]]), "im": np.array([[1j]])}
    text, value = expression(rng, values, depth=3)
    model = parse_model(f"var z, w[1] complex, k integer\nminimize real({text})\nimag({text}) >= 0")
    assert model.algebra is None
    assert [variable.name for variable in model.variables] == ["real(z)", "imag(z)", "real(w[1])", "imag(w[1])", "k"]
    point = list(map(exact, [z.real, z.imag, w.real, w.imag, 3]))
    assert complex(float(model.objective(point)), float(model.inequalities[0](point))) == pytest.approx(value[0, 0])
