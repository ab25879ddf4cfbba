import ast
import json
from fractions import Fraction

import pytest
from support import EXAMPLES, ROOT, example, run

import popc
from popc.certificates.proof.claim import safe_float, statement_of, verify_text

STORED = ROOT / "tests" / "certificates"


@pytest.mark.parametrize(
    ("name", "passes"),
    [
        ("quartic", "tssos"),
        ("ellipse", "sdsos"),
        ("motzkin", "circuit"),
        ("max_cut", "dense"),
        ("pooling", "auto"),
        ("power_flow", "auto"),
        ("duffing", "chordal"),
    ],
)
def test_certificates_verify(name, passes):
    result = popc.solve(example(name), passes)
    assert result.certificate.verify() == Fraction(result.bound)


def test_the_command_line_writes_verifies_and_rejects(capsys, tmp_path):
    problem, proof = EXAMPLES / "ellipse.pop", tmp_path / "proof.json"
    bound = run(capsys, problem, "--passes", "tssos", "--certificate", proof, "--json")[1]["bound"]
    assert run(capsys, problem, "--verify", proof, "--json")[1]["bound"] == bound
    status, _, error = run(capsys, EXAMPLES / "quartic.pop", "--verify", proof)
    assert (status, "another problem" in error) == (1, True)
    proof.write_text(proof.read_text().replace('"bound":"-', '"bound":"-1'))
    assert run(capsys, problem, "--verify", proof)[0] == 1


def test_a_stored_certificate_of_version_1_verifies():
    bound = popc.verify(popc.read(STORED / "version_1.pop"), STORED / "version_1.json")
    assert float(bound) == pytest.approx(-9 / 16, abs=1e-6)


def test_a_stored_certificate_for_a_gams_model_that_is_now_read_in_another_form_verifies():
    """Its integer was a real variable with an equation, and its objective variable was not eliminated."""
    certificate = STORED / "version_1_integer.json"
    assert json.loads(certificate.read_text())["version"] == 1
    text = (STORED / "version_1_integer.gms").read_text()
    assert float(popc.verify(popc.parse(text), certificate)) == pytest.approx(5 / 16, abs=2e-4)
    with pytest.raises(popc.CertificateError, match="another problem"):
        popc.verify(popc.parse(text.replace("k.up = 3", "k.up = 4")), certificate)


def test_a_stored_certificate_of_version_2_verifies():
    assert json.loads((STORED / "version_2.json").read_text())["version"] == 2
    assert popc.verify(popc.read(STORED / "version_2.pop"), STORED / "version_2.json") == 0


def test_a_stored_certificate_of_version_3_verifies():
    assert json.loads((STORED / "version_3.json").read_text())["version"] == 3
    assert -3.0001 < popc.verify(popc.read(STORED / "version_3.pop"), STORED / "version_3.json") <= -3


@pytest.mark.parametrize(
    ("name", "bound"), [("version_4", 8.3492279), ("version_4_claim", 0), ("version_4_symmetry", -0.75)]
)
def test_a_stored_certificate_of_version_4_verifies(name, bound):
    """The first bound is the minimum that differential evolution finds."""
    assert json.loads((STORED / f"{name}.json").read_text())["version"] == 4
    proved = popc.verify(popc.read(STORED / f"{name}.pop"), STORED / f"{name}.json")
    assert float(proved) == pytest.approx(bound, abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "name", "bound"),
    [("operators", "operators", (2**0.5 - 1) / 2), ("complex", "complex", 9), ("complex", "real_parts", 9)],
)
def test_a_stored_certificate_of_version_5_verifies(problem, name, bound):
    """The first is the quantum bound of the Clauser-Horne inequality, and the others are the triangle inequality."""
    certificate = STORED / f"version_5_{name}.json"
    assert json.loads(certificate.read_text())["version"] == 5
    proved = popc.verify(popc.read(STORED / f"version_5_{problem}.pop"), certificate)
    assert bound <= proved <= bound + 1e-6


def test_a_certificate_is_written_back_as_it_was_stored(tmp_path):
    text = (STORED / "version_1.json").read_text()
    popc.Certificate(popc.read(STORED / "version_1.pop"), json.loads(text)).write(tmp_path / "copy.json")
    assert (tmp_path / "copy.json").read_text() == text


@pytest.mark.parametrize("text", ["", "{", "[" * 100_000], ids=["empty", "cut off", "nested"])
def test_a_file_that_is_not_json_is_rejected_by_name(text):
    with pytest.raises(popc.CertificateError, match=r"^my file is rejected: it is not JSON"):
        verify_text(popc.parse("x^2"), text, "my file")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("minimize x^2", "objective >= B"),
        ("maximize -x^2", "objective <= B"),
        ("decision t\nmaximize t\nnonnegative x^2 - t", "at its decisions, and there the objective >= B"),
        ("decision t\nminimize t\nnonnegative x^2 + t", "at its decisions, and there the objective <= B"),
    ],
)
def test_a_bound_is_rounded_to_the_side_on_which_it_stays_true(text, words):
    model = popc.parse(text).model
    assert statement_of(model, "B").endswith(words)
    rounded = Fraction(safe_float(model, Fraction(1, 3)))
    assert (rounded < Fraction(1, 3)) == (">=" in words)
    assert abs(rounded - Fraction(1, 3)) < 2**-54


@pytest.mark.parametrize("path", sorted((ROOT / "popc" / "certificates").glob("*.py")), ids=lambda path: path.stem)
def test_the_folder_imports_nothing_above_it(path):
    modules = [node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
    folders = {module.partition(".")[2].partition(".")[0] for module in modules if module.startswith("popc")}
    assert folders <= {"certificates", "ir", "grammar"}
