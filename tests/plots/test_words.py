"""The pictures of problems in complex variables and operators."""

import pytest

import popc
from popc import plots

DISC = "var z complex\nminimize abs(z - 2im)^2\nabs(z) <= 1"
CHSH = "operator A[1..2], B[1..2] spin\ncommute(A, B)\nmaximize A[1]*(B[1] + B[2]) + A[2]*(B[1] - B[2])"


@pytest.mark.parametrize("passes", ["dense", "real,dense"])
def test_a_complex_variable_is_drawn_in_its_plane(passes):
    axes = plots.overview(popc.solve(popc.parse(DISC), passes)).axes
    (plane,) = [each for each in axes if each.get_xlabel() == "real(z)"]
    assert plane.get_ylabel() == "imag(z)"
    assert plane.lines[-1].get_xydata().tolist() == [pytest.approx([0, 1], abs=1e-3)]


def test_a_complex_variable_and_its_conjugate_are_one_node():
    problem = popc.parse("var z[1..3] complex\nminimize imag(z[1]*conj(z[2]) + z[2]*conj(z[3]))")
    (axes,) = plots.graph(popc.compile(problem, "correlative")).axes
    assert [text.get_text() for text in axes.texts] == ["z[1]", "z[2]", "z[3]"]
    assert "cliques: 2, largest: 2" in axes.get_title()


@pytest.mark.parametrize(("text", "size"), [(CHSH, 13), ("operator X, Y, Z pauli\nminimize X + Y + Z + im*X*Y", 4)])
def test_the_moment_matrix_counts_words(text, size):
    (axes,) = plots.blocks(popc.compile(popc.parse(text), "dense", 2)).axes
    assert axes.get_title() == f"Moment matrix: size {size} before, up to {size} after"


def test_operators_have_an_overview_but_no_landscape():
    problem = popc.parse("operator X, Y\nminimize X*Y*X\nX^2 + Y^2 <= 1\nX*Y*X == Y^2 + X")
    assert len(plots.overview(popc.compile(problem, "dense").summary()).axes) >= 3
    with pytest.raises(popc.PopcError, match="operators"):
        plots.landscape(problem)


def test_claims_about_operators_have_no_level_sets():
    result = popc.solve(popc.parse("operator A, B\nnonnegative A^2 + 1\nnonnegative B^2 + 1"))
    assert plots.overview(result).axes
    with pytest.raises(popc.PopcError, match="operators"):
        plots.level_sets(result)
