import json

import fuzz
import pytest

import popc

GAMS = """$ontext
A comment; with = signs
$offtext
* another
Variables x, Y, z;  Positive Variable y;
Equations cost, disc;
cost.. 2*z - (sqr(x) - power(y, 3)/2 + x**2*y) =e= 4;
disc.. sqr(X) + sqr(y) =L= 1;
x.lo = -1; x.up = +inf; x.l = 0.5; z.up = 9;
Model m / all /; m.limrow = 0; option nlp = any;
Solve m using NLP maximizing z;
"""


def test_gams_eliminates_the_objective_variable_and_keeps_its_bound():
    same = popc.parse(
        "var x >= -1 start 0.5\nvar Y >= 0\nlet z = 2 + (x^2 - Y^3/2 + x^2*Y)/2\n"
        "maximize z\ndisc: x^2 + Y^2 <= 1\nz_up: z <= 9"
    )
    assert popc.parse(GAMS).model == same.model


def test_gams_names_a_function_that_is_not_polynomial():
    with pytest.raises(popc.PopcError, match=r":8:8: .*'exp'"):
        popc.parse(GAMS.replace("sqr(X)", "exp(x)"))


def poema(**changes):
    p = {"terms": [[0.1], [2, [1, 2]], [-3, [4], [2]]]}
    constraints = [{"set": kind, "polynomial": p} for kind in ("=0", ">=0", "<=0", [-1, 2])]
    content = {"type": "polynomial", "variables": ["a", "b"], "nvar": 2, "constraints": constraints}
    return json.dumps({**content, "objective": {"set": "sup", "polynomial": p}, **changes}, indent=1)


def test_poema_terms_and_sets():
    same = popc.parse("var a, b\nlet p = 0.1 + 2*a*b^2 - 3*b^4\nmaximize p\np == 0\np >= 0\np <= 0\n-1 <= p <= 2")
    assert popc.parse(poema()).model == same.model


def test_poema_errors_are_located():
    with pytest.raises(popc.PopcError, match=r":2:10: .*type is .moment"):
        popc.parse(poema(type="moment"))
    with pytest.raises(popc.PopcError, match=r":\d+:5: the variable index 3 is not between 1 and 2"):
        popc.parse(poema(objective={"set": "inf", "polynomial": {"terms": [[1, [1], [3]]]}}))


def test_mutated_input_gives_a_result_or_a_located_error():
    outcomes = {fuzz.trial(seed) for seed in range(800)}
    assert outcomes >= {f"{kind}: refused" for kind in ("pop", "gams", "poema", "certificate")} | {"pop: read"}
