"""The corners of GAMS, POEMA and SymPy input, and writing any of them as .pop text."""

import json
import random
from fractions import Fraction

import fuzz
import pytest
import sympy
from flint import fmpq

import popc
from popc.grammar.read import parse_model
from popc.grammar.writer import format_model
from popc.ir.model import Constraint, Model, Variable
from popc.ir.polynomial import Polynomial

x, y, t = sympy.symbols("x y t")
SOLVE = "Model m /all/; Solve m using %MINLP% minimizing z;"


@pytest.mark.parametrize(
    ("gams", "plain"),
    [
        (f"Variables x, z; e.. sqr(z) =g= x; {SOLVE}", "var x, z\nmin z\ne: z^2 >= x"),
        (f"Variables x, z; e.. z*x =e= 1; {SOLVE}", "var x, z\nmin z\ne: z*x == 1"),
        (
            f"Variables x, z; e.. z =e= x^2; f.. z =g= x; z.fx = 1; {SOLVE}",
            "var x\nmin x^2\nf: x^2 >= x\nz_fx: x^2 == 1",
        ),
        (f"Variables x, z; e.. z =e= -x**2**3; f.. x =n= 0; x.fx = 2; {SOLVE}", "var x == 2\nmin -x^6"),
        (
            f"Variables\n z total cost\n x 'a; b'; Scalar a /3/; a = a + 1; e.. z =e= x/a; {SOLVE}",
            "var x\nmin x/4",
        ),
        (
            f"Binary Variable b; Integer Variable z; z.lo = 0.5; z.up = 3; {SOLVE}",
            "var b binary\nvar z in [1, 3]\nmin z\nz_integer: (z - 1)*(z - 2)*(z - 3) == 0",
        ),
        (
            "Variable z; e.. z =g= 1; f.. z =g= 2; Model m /f/; Solve m max z using lp; z.lo = 5;",
            "var z\nmax z\nf: z >= 2",
        ),
        ("$inlinecom { }\nVariables x, objvar; e.. objvar =e= x { note };", "var x\nmin x"),
    ],
)
def test_gams(gams, plain):
    assert parse_model(gams) == parse_model(plain)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Set i /1*3/;", ":1:1: .*only scalar"),
        ("Variable x(i);", ":1:10: .*only scalar"),
        ("\n$include rest.gms", r":2:1: \$include is not supported"),
        (f"Integer Variable z; {SOLVE}", ":1:18: .*needs bounds"),
        ("SOS1 Variable z;", ":1:1: sos1 variables are not supported"),
        ("Variable z\nEquation e;", ":2:1: a ';' is missing"),
        ("Variable z;\nEquation e\ne.. z =g= 1;", ":3:2: a ';' is missing"),
        (f"Variables flow, z;\ne.. z =e= flwo; {SOLVE}", ":2:11: .*did you mean 'flow'"),
        (f"Variables x, z;\ne.. z =e= x**0.5; {SOLVE}", ":2:14: an exponent"),
        (f"Variable z;\nz.lo = 2;\nz.up = 1; {SOLVE}", ":3:1: .*above its upper"),
        (f"Variable z; {SOLVE}\n{SOLVE}", ":2:16: .*second solve"),
        ("Variable z;", "no objective"),
    ],
)
def test_gams_errors(text, message):
    with pytest.raises(popc.PopcError, match=message):
        parse_model(text, file="model.gms")


def poema(terms, allowed=">=0"):
    constraint = {"set": allowed, "polynomial": {"terms": terms}}
    objective = {"set": "inf", "polynomial": {"terms": []}}
    return json.dumps({"type": "polynomial", "nvar": 2.0, "objective": objective, "constraints": [constraint]})


@pytest.mark.parametrize(
    ("allowed", "plain"),
    [([1, 1], "p == 1"), ([None, 2], "p <= 2"), ([0.5, float("inf")], "p >= 0.5"), ("[-1, 1]", "-1 <= p <= 1")],
)
def test_poema_sets(allowed, plain):
    terms = [[{"num": 1, "den": 3}, [1.0], [2]], ["1/2", [2, 0]], [1, [], []]]
    assert parse_model(poema(terms, allowed)) == parse_model(f"var x1, x2\nlet p = x2/3 + x1^2/2 + 1\nmin 0\n{plain}")


@pytest.mark.parametrize(
    ("text", "culprit", "message"),
    [
        (poema([[1], [7, [1]]]), "[7", "1 exponents for 2 variables"),
        (poema([[1], [7, [-1], [1]]]), "[7", "an exponent must be"),
        (poema([[float("nan")]]), "[NaN", "not a number"),
        (poema([[1]], ">0"), '">0"', "a set is"),
        (poema([[1]], [2, 1]), "[2, 1]", "empty"),
        (poema([[1]]).replace("constraints", "constraint"), '[{"set', "did you mean 'constraints'"),
        (poema([[1]]).replace("2.0", "1e12"), "1e12", "--limit variables"),
        (poema([[1]]) + "!", "!", "not valid JSON"),
    ],
    ids=range(8),
)
def test_poema_errors_point_at_the_value(text, culprit, message):
    with pytest.raises(popc.PopcError, match=f":1:{text.index(culprit) + 1}: .*{message}"):
        parse_model(text)


def test_sympy_input_matches_the_language():
    p = sympy.Symbol("p", nonnegative=True)
    problem = popc.Problem(
        0.1 * p + x * y + Fraction(1, 3),
        [(x <= 2) & (x >= y), p >= 0],
        bounds={x: (-sympy.oo, 4), p: (None, 1.5)},
        sense="maximize",
        spin=y,
        variables=[y, x, p],
        psd=sympy.Matrix([[1, x], [x, p]]),
    )
    same = parse_model(
        "var y spin\nvar x <= 4\nvar p in [0, 1.5]\nmax p/10 + x*y + 1/3\nx <= 2\nx >= y\npsd [[1, x], [x, p]]"
    )
    assert set(problem.model.constraints) == set(same.constraints)
    assert (problem.model.variables, problem.model.objective) == (same.variables, same.objective)
    assert problem.model.matrices == same.matrices
    assert (problem.variables, problem.spin, problem.bounds[p]) == ([y, x, p], [y], (0, sympy.Rational(3, 2)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": sympy.sin(x)}, "not a polynomial"),
        ({"objective": None}, "no objective"),
        ({"constraints": [x == 1]}, "sympy.Eq"),
        ({"constraints": [x < 1]}, "strict"),
        ({"constraints": "x >= 0"}, "not a constraint"),
        ({"bounds": {x: 1}}, "a pair"),
        ({"variables": [y]}, "x is in the problem but not among"),
        ({"objective": sympy.Symbol("n", integer=True)}, "integer symbol"),
        ({"binary": [x], "spin": [x]}, "both binary and spin"),
        ({"objective": t, "decisions": [t], "nonnegative": [x - t**2]}, "affinely"),
        ({"patterns": [x]}, "not a pattern"),
    ],
)
def test_sympy_errors(arguments, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.Problem(**{"objective": x, **arguments})


def test_latex_is_abridged_and_escaped():
    assert len(popc.parse("min sum(x[i] for i in 1..999)\nx[i] >= 0 for i in 1..999")._repr_latex_()) < 1500
    assert "\\input" not in popc.Problem(sympy.Symbol("\\input{a}$"))._repr_latex_()


NAMES = ["x", "x1", "x[1]", "x[2]", "x[3]", "x[-1]", "m[1,1]", "m[1,2]", "α", "v", "for_", "a_b", "nan", "s", "e"]
AWKWARD = ["for", "MIN", "start", "st", "inf", "sin", "x₁", "x[01]", "a b", "a\nvar b", "1", "#", "x²", "a.b"]


@pytest.mark.parametrize("seed", range(40))
def test_any_model_reads_back(seed):
    rng = random.Random(seed)

    def number():
        return fmpq(rng.randint(-(10**6), 10**6), rng.choice([1, 3, 10**4, 2**70, 10**20]))

    def polynomial():
        monomials = (tuple(sorted(rng.choices(range(20), k=rng.randint(0, 3)))) for _ in range(rng.randint(0, 12)))
        return Polynomial.collect((monomial, number()) for monomial in monomials)

    def variable(name):
        low, high = sorted([number(), number()])
        domains = [(None, None), (low, None), (None, high), (low, high), (low, low)]
        domains += [(fmpq(0), fmpq(1), "binary"), (fmpq(1), fmpq(1), "spin")]
        return Variable(name, *rng.choice(domains), start=rng.choice([None, None, -rng.random() / 1e7]))

    names = rng.sample(NAMES + AWKWARD, 20)
    constraints = (Constraint(rng.choice(["inequality", "equation"]), polynomial(), name) for name in ["", *names[:5]])
    model = Model(tuple(map(variable, names)), polynomial(), "maximize", tuple(constraints))
    copy = parse_model(format_model(model))
    assert fuzz.nameless(copy) == fuzz.nameless(model)
    for mine, theirs in zip([*model.variables, *model.constraints], [*copy.variables, *copy.constraints]):
        assert mine.name == theirs.name or mine.name in AWKWARD


def test_runs_of_variables_are_written_as_ranges():
    text = "var x[1..3], m[2,0..1] in [0, 0.5]\nminimize x[1]\n"
    assert format_model(parse_model(text)) == text
