"""Random problems whose optimum is known exactly, over all passes and solvers. No bound may pass the optimum."""

from __future__ import annotations

import itertools
import random
import sys
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import popc
from popc.passes.base import REGISTRY


@dataclass(frozen=True)
class Case:
    text: str
    optimum: Fraction
    bounded: bool


def known_problem(seed: int) -> Case:
    """Brute force over binary or spin values, or optimum + squares + constraints that vanish at a planted point."""
    rng = random.Random(seed)
    n = rng.randint(1, 3)
    if seed % 5 == 0:
        kind, n = rng.choice(["binary", "spin"]), n + 2
        terms = [(rng.randint(-9, 9), rng.sample(range(n), rng.randint(1, 3))) for _ in range(6)]
        points = itertools.product((0, 1) if kind == "binary" else (-1, 1), repeat=n)
        values = (sum(c * (-1) ** sum(p[v] < 0 for v in m) * all(p[v] for v in m) for c, m in terms) for p in points)
        objective = " + ".join(f"{c}*" + "*".join(f"x{v}" for v in m) for c, m in terms)
        return Case(
            f"var {', '.join(f'x{v}' for v in range(n))} {kind}\nminimize {objective}", Fraction(min(values)), True
        )
    units = [Fraction(10) ** rng.randint(-4, 4) if seed % 3 == 0 else Fraction(1) for _ in range(n)]
    point = [Fraction(rng.randint(-6, 6), 4) for _ in range(n)]
    bounded, size = seed % 4 != 1, Fraction(10) ** rng.randint(-3, 5) if seed % 7 == 0 else Fraction(1)
    lines, zeros = [], []
    for v, (x, unit) in enumerate(zip(point, units)):
        low, high = x - Fraction(rng.randint(0, 4), 2), x + Fraction(rng.randint(1, 4), 2)
        lines += [f"var x{v}" + (f" in [{low * unit}, {high * unit}]" if bounded else ""), f"let u{v} = x{v}/({unit})"]
        zeros += [f"(u{v} - ({low}))"] if bounded and low == x else []

    def vanishing() -> str:
        pairs = [(rng.randint(-3, 3), rng.choices(range(n), k=rng.randint(1, 2))) for _ in range(2)]
        at = sum(c * point[m[0]] * (point[m[1]] if len(m) > 1 else 1) for c, m in pairs)
        return "(" + " + ".join(f"{c}*" + "*".join(f"u{v}" for v in m) for c, m in pairs) + f" - ({at}))"

    constraints = [(vanishing(), rng.choice([">=", ">=", "=="])) for _ in range(rng.randint(0, 2))]
    parts = [f"{vanishing()}^2" for _ in range(rng.randint(1, 3))] + zeros + [g for g, _ in constraints]
    optimum = Fraction(rng.randint(-20, 20), 4)
    lines.append(f"minimize ({size})*({optimum} + {' + '.join(parts)})")
    return Case("\n".join([*lines, *(f"{g} {relation} 0" for g, relation in constraints)]), size * optimum, bounded)


def trial(seed: int) -> list[str]:
    """What happened on one problem. A word in capitals is a broken promise."""
    rng, case = random.Random(-seed), known_problem(seed)
    names = [
        *sorted(name for name, cls in REGISTRY.items() if cls.__module__.startswith("popc.")),
        "chain:form=lp",
        "tree:arity=nary",
    ]
    passes = "auto" if seed % 11 == 0 else ",".join(rng.sample(names, rng.randint(1, 2)))
    solver = (
        "auto"
        if passes == "auto"
        else rng.choice(["auto", "auto", "auto", "ipm", "clarabel", "scs", "cuts", "highs", "picos:cvxopt"])
    )
    try:
        result = popc.solve(popc.parse(case.text), passes, solver=solver, time_limit=2)
    except popc.PopcError:
        return ["refused: the pass or the solver does not apply"]
    found = [result.status]
    if result.status in ("infeasible", "unbounded"):
        found.append("WRONG STATUS")
    if result.bound is not None:
        excess = Fraction(result.bound) - case.optimum
        if excess > (0 if result.certified else 1e-6 * max(1, abs(case.optimum))):
            found.append("WRONG BOUND")
        found.append(f"{'bounded' if case.bounded else 'free'} domain, {'' if result.certified else 'not '}certified")
    if result.certificate:
        try:
            result.certificate.verify()
        except popc.CertificateError:
            found.append("CERTIFICATE REJECTED")
    return found


def main(count: int = 2000) -> bool:
    counts: Counter[str] = Counter()
    for seed in range(count):
        counts.update(found := trial(seed))
        if any(word.isupper() for word in found):
            print(f"seed {seed}: {found}", flush=True)
    print("\n".join(f"{number:6} {word}" for word, number in sorted(counts.items())))
    return not any(word.isupper() for word in counts)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
