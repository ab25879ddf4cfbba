"""The meaning of each statement of the .pop language, and the errors for text with no single meaning."""

import io
import random
import re
import subprocess
import sys

import pytest
import sympy
from flint import fmpq
from support import ROOT

import popc
from popc.grammar.read import parse_model, read_model
from popc.grammar.text import decode
from popc.ir.circuit import barycentric
from popc.ir.model import Pattern, Variable


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("x₁²x₂ + 2.0x₁ - 3//4*x₂", "x1^2*x2 + 2*x1 - 0.75*x2"),
        ("3 x[[1]]^2 x[2] - Subscript[x, 2]", "3*x[1]^2*x[2] - x[2]"),
        ("x(1)^2 - x(2)", "x[1]^2 - x[2]"),
        ("var x[1..2]\nmin x1 + x_2", "var x[1], x[2]\nminimize x[1] + x[2]"),
        ("min x\nst x >= -1, y = 2.5, y <= x", "minimize x\nx >= -1\ny == 2.5\ny <= x"),
        ("sum(i*x^j for i in 1..2, j in 1..i)", "3*x + 2*x^2"),
        ("min x\nx + y ∈ [0, i] for i in 1..1", "min x\n0 <= x + y <= 1"),
        ("sum((-1)^i*x for i in 1..20001)", "-x"),
        ("min x\nx >= i for i in 1..4 if i < 2 or i > 2 and i != 4", "min x\nx >= 1\nx >= 3"),
        ("var e\u0301\nmin \u00e9", "var é\nmin é"),
        ("var x in [-inf, 1]\nvar y >= -∞\nmin x", "var x <= 1\nvar y\nmin x"),
    ],
)
def test_spellings(text, plain):
    assert parse_model(text) == parse_model(plain)


@pytest.mark.parametrize("seed", range(10))
def test_plain_terms_agree_with_sympy(seed):
    rng = random.Random(seed)
    factors = ["x", "y**2", "x**3", "7", "2**3", "z10", "y/4", "x/3**2"]
    terms = (rng.choice(["+", " - "]) + "*".join(rng.choices(factors, k=rng.randint(1, 4))) for _ in range(30))
    text = "".join(terms).strip()
    assert popc.parse(text).objective == sympy.sympify(text) == popc.parse(text.replace("**", "^")).objective


def test_declarations():
    model = parse_model("var a, b in [0, 1], c >= 2 start 3\nvar m[1..2, 0..0] binary\nvar s spin\nminimize a")
    assert model.variables == (
        Variable("a", fmpq(0), fmpq(1)),
        Variable("b", fmpq(0), fmpq(1)),
        Variable("c", fmpq(2), None, start=3.0),
        Variable("m[1,0]", fmpq(0), fmpq(1), "binary"),
        Variable("m[2,0]", fmpq(0), fmpq(1), "binary"),
        Variable("s", fmpq(-1), fmpq(1), "spin"),
    )


def test_undeclared_variables_are_in_natural_order():
    assert [v.name for v in parse_model("x10 + y + x2").variables] == ["x2", "x10", "y"]


def test_a_feasibility_question_needs_no_objective():
    model = parse_model("decision c[1..2] >= 0\nnonnegative x^2 + c[1]*x + c[2]\nx >= 0\nc[1] + c[2] == 1")
    assert model.is_sos_program and not model.objective


def test_patterns():
    lines = ["chain(x*y, 4)", "multilinear(x, y^2)", "shifted(x, submonoid(x^2, y^2, 2))", "circuit(x*y, x^2, y^2)"]
    assert parse_model("min x + y" + "".join(f"\npattern {line}" for line in lines)).patterns == (
        Pattern("submonoid", ((0, 1),), 4),
        Pattern("multilinear", ((0,), (1, 1))),
        Pattern("submonoid", ((0, 0), (1, 1)), 2, (0,)),
        Pattern("circuit", ((0, 1), (0, 0), (1, 1))),
    )


def test_barycentric_weights():
    assert barycentric((0,), [(), (0, 0, 0)]) == [fmpq(2, 3), fmpq(1, 3)]
    assert barycentric((0,), [(), (0, 0), (1, 1)]) is None
    assert barycentric((0,), [(), (0, 0), (0, 0, 0)]) is None
    assert barycentric((1,), [(), (0, 0)]) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min x\n0 <= x, y <= 1", ":2:7: unexpected ','"),
        ("min x\nx >= 0,5", ":2:7: .*decimal comma"),
        ("var x in [0,5, 1]\nmin x", ":1:14: .*decimal comma"),
        ("param a = 1, b = 2\nmin x", ":1:12: unexpected ','"),
        ("min x\nx >= 0\n   -y <= 1", ":3:7: .*both <= and >="),
        ("min x^2\n+ y^2", ":2:1: .*indent it deeper"),
        ("x + y\n- z <= 1\nmin x", ":1:1: .*indent it deeper"),
        ("min x + sin (x)", ":1:.*'sin' is not a polynomial"),
        ("min Sqrt[x]", ":1:5: .*'Sqrt' is not a polynomial"),
        ("maximze -x^2", ":1:1: .*did you mean 'maximize'"),
        ("mni x^2", ":1:1: .*did you mean 'min'"),
        ("variables x, y\nmin x", ":1:1: .*did you mean 'var'"),
        ("min x\nsubjet to\n  x >= 0", ":2:1: .*did you mean 'subject to'"),
        ("var x\nmin x + 3*x^2*yy - 1", ":2:15: 'yy' is not declared"),
        ("min x + 2*x/y - 1", ":1:13: division by a variable"),
        ("var x[1..2], x[2]\nmin 1", r":1:14: 'x\[2\]' is in use"),
        ("min 1e305*x", ":1:5: .*too large for floating point"),
        ("var x >= 1e-305\nmin x", ":1:10: .*too small for floating point"),
        ("x >= 0", "no objective"),
        ("decision t\nmin t + x\nnonnegative x - t", ":2:1: .*decision variables alone"),
        ("decision t\nmin t\nx >= t", ":3:1: .*mixes decisions"),
        ("min x\npsd [[1, x]]", ":2:1: .*square"),
        ("min x\npattern chain(2*x, 2)", ":2:1: .*monomials"),
        ("min x\npattern chian(x, 2)", ":2:9: .*did you mean 'chain'"),
        ("min x\npattern multilinear(x, x^2)", ":2:1: .*one exponent"),
        ("min x\npattern circuit(x^3, 1, x^2)", ":2:1: .*inside a simplex"),
    ],
)
def test_errors(text, message):
    with pytest.raises(popc.PopcError, match=message):
        parse_model(text)


def squarings(base):
    return f"let a0 = {base}\n" + "".join(f"let a{k + 1} = a{k}*a{k}\n" for k in range(50)) + "minimize a50"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (squarings("3"), "digits"),
        (squarings("x"), "degree"),
        (squarings("a + b + c + d + e + f + 1"), "terms"),
        ("sum(sum(1 for j in 1..i) for i in 1..10^6)", "terms"),
        ("sum(x[i]^10000 for i in 1..10^6)", "terms"),
        ("let p = sum(x[i] for i in 1..1000)\nmin 1\np >= i for i in 1..10^6", "terms"),
        ("prod(i for i in 1..10^6)", "digits"),
        ("min x\npattern chain(x, 10^9)", "degree"),
    ],
    ids=range(8),
)
def test_limits(text, limit):
    with pytest.raises(popc.LimitError, match=rf":\d+:\d+: .*--limit {limit}="):
        parse_model(text)


def test_a_limit_can_be_raised():
    assert parse_model("x^20000", limits=popc.Limits(degree=20_000)).degree == 20_000


def test_towers_of_signs_are_refused():
    with pytest.raises(popc.LimitError, match="nested"):
        parse_model("-" * 5000 + "x")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
)
def test_encodings(encoding):
    assert decode("min α²\n".encode(encoding)) == "min α²\n"


def test_a_comment_in_a_code_page_leaves_the_other_lines_alone():
    assert decode("# café\n".encode("cp1252") + "x²".encode()) == "# café\nx²"


def test_standard_input_and_missing_files(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"x^2")))
    assert read_model("-").degree == 2
    with pytest.raises(popc.PopcError, match=r"\Acannot read .*absent.pop: No such file[^\n]*\Z"):
        read_model(tmp_path / "absent.pop")


def test_reading_imports_no_numerical_library():
    code = "import sys, popc; popc.parse('x^2'); assert not {'sympy', 'numpy', 'scipy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("page", ["language.md", "inputs.md"])
def test_the_examples_in_the_docs_read(page):
    blocks = re.findall(r"(?ms)^```\w*\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"))
    assert blocks and all(parse_model(block).variables for block in blocks)
