"""Families of operators, each as its declarations and as random matrices that obey them, for independent truth."""

import functools
import itertools

import numpy as np

X, Y, Z = (np.array(each, dtype=complex) for each in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]))


def unitary(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def with_spectrum(rng, values):
    basis = unitary(rng, len(values))
    return basis @ np.diag(values) @ basis.conj().T


def on_site(matrix, site, sites):
    return functools.reduce(np.kron, [matrix if each == site else np.eye(len(matrix)) for each in range(sites)])


def two_parties(rng):
    return {
        f"{party}[{k}]": on_site(with_spectrum(rng, spectrum), site, 2)
        for site, (party, spectrum) in enumerate([("A", [0, 1]), ("B", [-1, 1])])
        for k in (1, 2)
    }


def qubits(rng, count=2):
    return {f"{name}[{k + 1}]": on_site(m, k, count) for k in range(count) for name, m in zip("XYZ", (X, Y, Z))}


def in_a_ball(rng):
    matrices = [with_spectrum(rng, rng.normal(size=3)) for _ in range(2)]
    radius = np.sqrt(np.linalg.eigvalsh(sum(each @ each for each in matrices))[-1])
    return {name: each / radius for name, each in zip("AB", matrices)}


def in_a_box(rng):
    return {name: with_spectrum(rng, [-1, 2, rng.uniform(-1, 2)]) for name in "AB"}


def anticommuting(rng):
    basis = unitary(rng, 4)
    matrices = [np.kron(X, np.eye(2)), np.kron(Z, np.eye(2)), with_spectrum(rng, [1, 1, -1, -1])]
    return {name: basis @ each @ basis.conj().T for name, each in zip("ABC", matrices)}


def orthogonal(rng):
    basis = unitary(rng, 3)
    return {"P": np.outer(basis[0], basis[0].conj()), "Q": np.outer(basis[1], basis[1].conj())} | {
        "R": with_spectrum(rng, [0, 1, 1])
    }


def on_a_path(rng):
    """Each operator commutes with the next, and with no other."""
    drawn = [with_spectrum(rng, [1, -1]) for _ in range(2)]
    first, third = (np.kron(each, np.eye(2)) for each in drawn)
    fourth = np.kron(drawn[1], with_spectrum(rng, [1, -1]))
    return {"A": first, "B": np.kron(np.eye(2), with_spectrum(rng, [1, -1])), "C": third, "D": fourth}


def braided(rng):
    basis = unitary(rng, 3)
    swaps = [np.eye(3)[[1, 0, 2]], np.eye(3)[[0, 2, 1]]]
    return {name: basis @ each @ basis.conj().T for name, each in zip("AB", swaps)} | {
        "C": with_spectrum(rng, [-1, 0, 1])
    }


def summing_to_one(rng):
    basis = unitary(rng, 3)
    projectors = {name: np.outer(row, row.conj()) for name, row in zip("PQR", basis)}
    return projectors | {"S": with_spectrum(rng, [-1, 1, 1])}


def measurement(rng):
    columns = unitary(rng, 6)[:, :2]
    effects = {name: rows.conj().T @ rows for name, rows in zip("EFG", np.split(columns, 3))}
    return effects | {"S": with_spectrum(rng, [-1, 1])}


def with_numbers(rng):
    z = np.exp(2j * np.pi * rng.random()) * rng.random()
    numbers = {"t": rng.uniform(-1, 1), "real(z)": z.real, "imag(z)": z.imag, "z": z, "conj(z)": z.conjugate()}
    return {name: value * np.eye(2) for name, value in numbers.items()} | {
        name: with_spectrum(rng, [-1, 1]) for name in "AB"
    }


FAMILIES = {
    "parties": ("operator A[1..2] binary, B[1..2] spin\ncommute(A, B)", two_parties),
    "qubits": ("operator X[1..2], Y[1..2], Z[1..2] pauli", qubits),
    "ball": ("operator A, B\nA^2 + B^2 <= 1", in_a_ball),
    "box": ("operator A, B in [-1, 2]", in_a_box),
    "anticommuting": ("operator A, B, C spin\nA*B == -B*A", anticommuting),
    "orthogonal": ("operator P, Q, R binary\nP*Q == 0", orthogonal),
    "path": ("operator A, B, C, D spin\ncommute(A, B)\ncommute(B, C)\ncommute(C, D)", on_a_path),
    "braided": ("operator A, B spin\noperator C\nA*B*A == B*A*B\nC^3 == C\nC^2 <= 1", braided),
    "sum": ("operator P, Q, R binary, S spin\nP + Q + R == 1", summing_to_one),
    "measurement": ("operator E, F, G >= 0\noperator S spin\nE + F + G == 1", measurement),
    "numbers": ("operator A, B spin\nvar t in [-1, 1]\nvar z complex\nabs(z)^2 <= 1", with_numbers),
}


def product(matrices, names):
    identity = np.eye(len(next(iter(matrices.values()))))
    return functools.reduce(np.matmul, [1j * identity if name == "im" else matrices[name] for name in names], identity)


def random_terms(rng, names, degree, *, is_real, count=5):
    """Return terms (coefficient, names), whose Hermitian part is an objective."""
    terms = []
    for _ in range(count):
        word = list(rng.choice(names, rng.integers(1, degree + 1)))
        value = int(rng.integers(1, 6) * rng.choice([-1, 1]))
        terms.append((value, word if is_real or rng.random() < 0.6 else [*word, "im"]))
    return terms


def text_of(terms):
    return "real(" + " + ".join(f"({value})*{'*'.join(word)}" for value, word in terms) + ")"


def hermitian_part(terms, matrices):
    total = sum(value * product(matrices, word) for value, word in terms)
    return (total + total.conj().T) / 2


def all_words(names, degree):
    return [word for length in range(degree + 1) for word in itertools.product(names, repeat=length)]
