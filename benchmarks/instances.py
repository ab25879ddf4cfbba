"""Seeded instances, as .pop text, drawn by the papers' recipes."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable
from itertools import combinations_with_replacement
from pathlib import Path

Monomial = tuple[int, ...]


def monomials(variables: Iterable[int], degree: int) -> list[Monomial]:
    variables = list(variables)
    return [m for k in range(1, degree + 1) for m in combinations_with_replacement(variables, k)]


def polynomial(support: Iterable[Monomial], rng: random.Random, low: float = -1) -> str:
    return " + ".join("*".join([f"{rng.uniform(low, 1):.4f}", *(f"x{v}" for v in m)]) for m in support)


def declared(n: int, domain: str = "") -> str:
    return f"var {', '.join(f'x{v}' for v in range(n))} {domain}\n"


def g(n: int, degree: int, terms: int, seed: int, domain: str = "") -> str:
    """TSSOS's randpoly2: positive pure powers, and a few terms of lower degree."""
    rng = random.Random(seed)
    powers = polynomial([(), *((v,) * degree for v in range(n))], rng, low=0.05)
    others = polynomial(rng.sample(monomials(range(n), degree - 1), terms - n - 1), rng)
    return f"{declared(n, domain)}minimize {powers} + {others}\n"


def f(n: int, degree: int, squares: int, share: float, seed: int) -> str:
    """TSSOS's randpoly1: a sum of squares of sparse polynomials."""
    rng = random.Random(seed)
    chosen = [m for m in monomials(range(n), degree // 2) if rng.random() < share]
    rng.shuffle(chosen)
    return f"{declared(n)}minimize " + " + ".join(
        f"({polynomial(chosen[k::squares], rng)})^2" for k in range(min(squares, len(chosen)))
    )


def h(n: int, degree: int, terms: int, seed: int, ball: bool) -> str:
    inside = " + ".join(f"x{v}^2" for v in range(n)) + " <= 1"
    return g(n, degree, terms, seed) + inside if ball else g(n, degree, terms, seed, "in [-1, 1]")


def on_box(n: int, support: Iterable[Monomial], seed: int, box: str = "[0, 1]") -> str:
    return f"{declared(n, f'in {box}')}minimize {polynomial(support, random.Random(seed))}\n"


def sparse_set(n: int, degree: int, seed: int) -> list[Monomial]:
    """S(n, d): as many exponents as the square root of their number."""
    return random.Random(seed).sample(monomials(range(n), degree), math.ceil(math.comb(n + degree, n) ** 0.5))


def chains(*generators: Monomial) -> list[Monomial]:
    return [generator * k for generator in generators for k in range(1, 11)]


def rosenbrock(n: int) -> str:
    return (Path(__file__).parent.parent / "examples" / "rosenbrock.pop").read_text().replace("n = 100", f"n = {n}")


def broyden(n: int) -> str:
    near = f"sum(x[j] + x[j]^2 for j in max(1, i - 5)..min({n}, i + 1) if j != i)"
    return f"var x[1..{n}]\nminimize sum((1 + 2*x[i] + 5*x[i]^3 - {near})^2 for i in 1..{n})"


def ellipse_chain(n: int, seed: int) -> str:
    """The Lagrangian paper's problem: a dense sextic and an ellipse on each pair of neighbours."""
    rng, lines = random.Random(seed), []
    for v in range(n - 1):
        angle, a, b = rng.uniform(0, math.pi), rng.uniform(0.5, 2), rng.uniform(0.5, 2)
        c, s = f"{math.cos(angle):.3f}", f"{math.sin(angle):.3f}"
        lines.append(f"(({c}*x{v} + {s}*x{v + 1})/{a:.3f})^2 + (({c}*x{v + 1} - {s}*x{v})/{b:.3f})^2 <= 1")
    return "\n".join(
        [
            f"{declared(n)}minimize " + " + ".join(polynomial(monomials((v, v + 1), 6), rng) for v in range(n - 1)),
            *lines,
        ]
    )


def windows(n: int, count: int, width: int, seed: int) -> str:
    """The copositive paper's Table 3 in shape: convex quartics on cyclic windows, under dense linear constraints."""
    rng = random.Random(seed)
    scopes = [[((k * n // count + j) % n,) for j in range(width)] for k in range(count)]
    cost = " + ".join(f"({polynomial(scope, rng)})^{power}" for scope in scopes for power in (4, 4, 2, 1))
    total, side = polynomial(zip(range(n)), rng, 0.1), polynomial(zip(range(n)), rng)
    return f"{declared(n, '>= 0')}minimize {cost}\n{total} == {n / 4}\n{side} >= 0"


def power_flow(buses: int, seed: int) -> str:
    """Optimal power flow in rectangular voltages, on a ring with short chords. Every third bus has a generator."""
    rng = random.Random(seed)
    edges = [(k, (k + step) % buses) for k in range(buses) for step in (1, 2, 5) if step == 1 or rng.random() < 0.2]
    real, reactive = ([[] for _ in range(buses)] for _ in range(2))
    for edge in edges:
        g, b = f"{rng.uniform(1, 4):.2f}", f"{rng.uniform(5, 15):.2f}"
        for k, m in (edge, edge[::-1]):
            along, across = f"(e[{k}]^2 + f[{k}]^2 - e[{k}]*e[{m}] - f[{k}]*f[{m}])", f"(f[{k}]*e[{m}] - e[{k}]*f[{m}])"
            real[k].append(f"{g}*{along} + {b}*{across}")
            reactive[k].append(f"{b}*{along} - {g}*{across}")
    generators = range(0, buses, 3)
    lines = [f"var e[0..{buses - 1}], f[0..{buses - 1}] in [-1.06, 1.06]"]
    lines += [f"var p{k} in [0, 2], q{k} in [-1, 1]" for k in generators]
    lines += [
        "minimize " + " + ".join(f"{rng.uniform(10, 30):.1f}*p{k} + {rng.uniform(1, 4):.1f}*p{k}^2" for k in generators)
    ]
    for k in range(buses):
        p, q = (f"{name}{k}" if k in generators else "0" for name in "pq")
        lines += [f"{p} - {rng.uniform(0.1, 0.5):.2f} == {' + '.join(real[k])}"]
        lines += [
            f"{q} - {rng.uniform(0, 0.15):.2f} == {' + '.join(reactive[k])}",
            f"0.94^2 <= e[{k}]^2 + f[{k}]^2 <= 1.06^2",
        ]
    return "\n".join(lines)
