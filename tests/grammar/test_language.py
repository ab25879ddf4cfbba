import random
import re

import pytest
import sympy
from support import EXAMPLES

import popc

x, y = sympy.symbols("x y")
CLEAN = "var x, y\nminimize x^4 + y^4 - x*y\nsubject to\n  2*x^2 + y^2 <= 1\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("0.1*x + 3/4*y^4 + 2x^2", x / 10 + 3 * y**4 / 4 + 2 * x**2),
        ("minimize 2^3^2*x\n    - y", 512 * x - y),
        ("minimize x +\ny", x + y),
        ("(3 x^2 y)/4 - 1.5*^-1 (x + y)", 3 * x**2 * y / 4 - 3 * (x + y) / 20),
        ("2.*x.^2 - x.*y", 2 * x**2 - x * y),
        ("(x^2 + 1.5)*(2*x*y - y/2)^2", (x**2 + sympy.Rational(3, 2)) * (2 * x * y - y / 2) ** 2),
        ("x²y − 1//2·y³", x**2 * y - y**3 / 2),
        ("param n = 3\nlet s = sum(i*j*x for i in 1..n for j in i..n if j != 2)\nMAXIMISE s", 19 * x),
        ("prod(x + min(i, 2) % 2 for i in 1..3)", x**2 * (x + 1)),
    ],
)
def test_objectives(text, expected):
    assert sympy.expand(popc.parse(text).objective - expected) == 0


@pytest.mark.parametrize("seed", range(20))
def test_expansion_agrees_with_sympy(seed):
    rng = random.Random(seed)

    def build(depth):
        if not depth:
            return rng.choice([x, y, sympy.Rational(rng.randint(-5, 5), rng.randint(1, 4))])
        a, b = build(depth - 1), build(depth - 1)
        return rng.choice([a + b, a - b, a * b, (a + b) ** 2])

    expression = build(3)
    assert popc.parse(str(expression)).objective == sympy.expand(expression) == popc.Problem(expression).objective


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("# café\n" + CLEAN.replace("*", "·")).encode("cp1252"),
        "Min x⁴\u00a0+ y⁴ – x×y;\ns.t.\t2x² + y² ≤ 1;".encode(),
    ],
)
def test_text_as_it_is_saved(data, tmp_path):
    (tmp_path / "p.pop").write_bytes(data)
    assert popc.read(tmp_path / "p.pop").model == popc.parse(CLEAN).model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minimize 0,5*x", r":1:11: .*decimal comma"),
        ("var x, y\nminimize xy", r":2:10: .*write x\*y"),
        ("var speed\nminimize sped", r":2:10: .*did you mean 'speed'"),
        ("minimize x\nx < 1", r":2:3: .*strict"),
        ("minimize (x + 1", r":1:10: .*never closed"),
        ("minimize cos(x)", r":1:10: .*'cos'"),
        ("minimize 1/x", r":1:12: .*not a polynomial"),
        ("minimze x^2", r":1:1: .*did you mean 'minimize'"),
        ("var x[1..2]\nminimize x[3]", r":2:10: .*out of range"),
        ("var x in [2, 1]\nminimize x", r":1:1: .*above its upper"),
        ("minimize x\npsd [[1, x], [0, 1]]", r":2:1: .*symmetric"),
        ("var x\ndecision t\nmaximize t\nnonnegative x^2 - t^2", r":4:1: .*affinely"),
        ("(" * 201 + "x" + ")" * 201, r"201 deep.*--limit nesting"),
        ("sum(x[i] for i in 1..300)^9", r"terms.*--limit terms"),
        ("sum(x for i in 1..10^12)", r"--limit terms"),
        ("x^7^7", r"--limit degree"),
        ("x + 7^7^7", r"--limit digits"),
        ("x + 1e99999", r"--limit digits"),
        ("var x[1..10^9]\nminimize 1", r"--limit variables"),
    ],
)
def test_errors_name_the_place_and_the_cause(text, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.parse(text)


def test_long_sums_and_deep_brackets_need_no_recursion():
    assert len(popc.parse(" + ".join(f"x{k}" for k in range(5000))).model.variables) == 5000
    assert popc.parse("(1+" * 199 + "x" + ")" * 199).objective == x + 199


def test_parameters_are_overridden():
    assert popc.parse("param a = 1\nminimize a*x", {"a": "0.25"}).objective == x / 4
    with pytest.raises(popc.PopcError, match="did you mean 'size'"):
        popc.parse("param size = 1\nminimize x", {"sise": 2})


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.pop")), ids=lambda path: path.stem)
def test_written_text_reads_back(path, tmp_path):
    problem = popc.read(path)
    problem.write(tmp_path / "copy.pop")
    assert popc.read(tmp_path / "copy.pop").model == problem.model


def test_sympy_problems_and_awkward_names(tmp_path):
    odd = sympy.Symbol("min\nimize $")
    patterns = [popc.patterns.shift(odd, popc.patterns.chain(x, 2))]
    problem = popc.Problem(0.1 * x * odd, [sympy.Eq(x, odd), x <= 1], bounds={x: (-1, None)}, patterns=patterns)
    assert problem.objective == x * odd / 10
    problem.write(tmp_path / "p.pop")
    copy = popc.read(tmp_path / "p.pop").model
    assert (copy.objective, copy.constraints, copy.patterns) == (
        problem.model.objective,
        problem.model.constraints,
        problem.model.patterns,
    )
    with pytest.raises(popc.PopcError, match="not evaluated"):
        popc.Problem("x**2")


@pytest.mark.parametrize(
    "body",
    [
        "100*(x[i + 1] - x[i]^2)^2 + (x[i + 1] - y)^2/3",
        "(x[i] - x[j])*x[i % 7 + 1]*x[3] - x[41 - i]*x[j - 1 + 2]",
        "i*x[i] + 2*j*y - y",
        "x[i]^j + x[[i]] + Subscript[x, i]",
        "sum(x[i]*x[k] for k in 1..j)",
        "x[i] - x[i] + 1/2",
    ],
)
def test_a_long_sum_is_its_terms_written_out(body):
    pairs = [(i, j) for i in range(1, 40) for j in (1, 2, 3) if i != 2 * j]
    written = " + ".join("(" + re.sub(r"\bj\b", str(j), re.sub(r"\bi\b", str(i), body)) + ")" for i, j in pairs)
    looped = f"sum({body} for i in 1..39 for j in 1..3 if i != 2*j)"
    first, second = (popc.parse(f"var x[1..40], y\nminimize y + {text}").model for text in (written, looped))
    assert first == second


def test_a_long_sum_reports_an_index_out_of_range():
    with pytest.raises(popc.PopcError, match=r"2:19: x\[51\] is out of range"):
        popc.parse("var x[1..50]\nminimize sum(x[i]*x[i + 1] for i in 1..50)")
