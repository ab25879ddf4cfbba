"""Seeded mutations of valid input. Every reader must give a result or a located error."""

from __future__ import annotations

import json
import random
import re
import sys
import time
from collections import Counter
from functools import cache

import popc
from popc.certificates import checker
from popc.certificates.certificate import verify_text

SAMPLES = {
    "pop": "param n = 3\nvar x[1..n] in [-1, 2.5]\nvar b binary\nlet m = sum(x[i]^2 for i in 1..n if i != 2)\n"
    "minimize m^2 - 3/4*b + 2x[1]\n  + prod(x[i % n + 1] for i in 1..2)\nsubject to\n  c: 0 <= m <= 1e1\n"
    "  psd [[1, b], [b, 2]]\npattern shift(b, chain(x[1]*x[2], 4))\n",
    "gams": "* note\nVariables x,y,z;\nPositive Variables y;\nInteger Variables x;\nEquations e1,e2;\ne1.. sqr(x) - power(y,3)/2 =L= 4;\n"
    "e2.. z - x*y**2 =E= 0;\nx.lo = -1; x.up = 2; y.l = 0.5;\nModel m / all /;\nSolve m using NLP minimizing z;\n",
    "poema": '{"type": "polynomial", "variables": ["x", "y"], "nvar": 2, "constraints": [{"set": [0, 1], "polynomial": '
    '{"terms": [[1.5, [2], [1]], [-1]]}}], "objective": {"set": "inf", "polynomial": {"terms": [[2, [1, 3]]]}}}',
}
PIECES = [*"()[]{},;:^*/-=.\n\"'²≤\x00%", "..", "0", "-1", "1e999", "9^9^9", "for", "var", "inf", "null", "[]", "{}", "x", "1/0", "true"]
PROBLEM = "var x in [-1, 2]\nvar y >= 0\nminimize x^3 - x*y\nx^2 + y^2 <= 2\nx + y >= -1"


@cache
def certificate() -> str:
    found = popc.solve(popc.parse(PROBLEM), "chain,mccormick,circuit", branch=True, gap=0.05).certificate
    assert found is not None
    return json.dumps(found.document)


def mutate(text: str, rng: random.Random) -> str:
    words = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words))
        words[at : at + rng.randint(0, 2)] = rng.choice([[], [rng.choice(PIECES)], [rng.choice(words)]])
    return "".join(words)


def trial(seed: int) -> str:
    rng = random.Random(seed)
    kind = ("pop", "gams", "poema", "certificate")[seed % 4]
    try:
        if kind != "certificate":
            popc.parse(mutate(SAMPLES[kind], rng))
            return f"{kind}: read"
        text = mutate(certificate(), rng)
        try:
            # A fresh digest lets the mutation through to the arithmetic.
            content = {key: value for key, value in json.loads(text).items() if key != "digest"}
            text = json.dumps({**content, "digest": checker.digest(content)})
        except (ValueError, AttributeError):
            pass
        verify_text(popc.parse(PROBLEM), text, "the mutant")
        return f"{kind}: still a proof"
    except popc.PopcError as error:
        assert kind == "certificate" or error.location is not None, (seed, error)
        return f"{kind}: refused"


def main(count: int = 20_000) -> None:
    counts, slowest = Counter[str](), 0.0
    certificate()
    for seed in range(count):
        started = time.perf_counter()
        counts[trial(seed)] += 1
        slowest = max(slowest, time.perf_counter() - started)
    print(*(f"{number:6} {word}" for word, number in sorted(counts.items())), f"slowest: {slowest:.2f} s", sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
