import pytest
from support import example

import popc
from popc.passes.hierarchy.term_sparsity import Tssos
from popc.passes.pipeline import parse_pipeline


@pytest.mark.parametrize(
    ("passes", "message"),
    [
        ("tsos", "did you mean 'tssos'"),
        ("chordal:mrege", "did you mean 'merge'"),
        ("tssos:k=0", "from 1 or max"),
        ("newton", "write prune"),
    ],
)
def test_a_pass_says_why_it_cannot_apply(passes, message):
    with pytest.raises(popc.PopcError, match=message):
        popc.compile(example("ellipse"), passes)


def test_texts_and_passes_mix():
    pipeline = parse_pipeline([" Correlative : rule = FILL , prune", Tssos(k=2)])
    assert list(map(str, pipeline)) == ["correlative:rule=fill", "prune", "tssos:k=2"]


@pytest.mark.parametrize(
    ("passes", "message"),
    [
        ([], "has no pass"),
        ("auto,dense", "auto chooses the whole pipeline"),
        ("qqq", "no pass 'qqq'; --list-passes"),
        ("chordal:qqq", "no option 'qqq'; it has k, rule, merge"),
        ("signs:k=2", "no option 'k'$"),
    ],
)
def test_a_malformed_pipeline_is_refused(passes, message):
    with pytest.raises(popc.PopcError, match=message):
        parse_pipeline(passes)


def test_what_is_neither_a_pass_nor_a_name_is_refused():
    with pytest.raises(popc.PopcError, match="not 3"):
        parse_pipeline([3])


@pytest.mark.parametrize(
    ("name", "pipeline"),
    [
        ("sonc", "circuit"),
        ("SAGE", "circuit"),
        ("lasserre", "dense"),
        ("cs-tssos", "correlative,tssos"),
        ("cs_tssos:k=2", "correlative,tssos"),
        ("handelman", "bound-factor"),
        ("rlt", "bound-factor"),
    ],
)
def test_a_name_from_the_literature_suggests_its_pipeline(name, pipeline):
    with pytest.raises(popc.PopcError, match=f"did you mean '{pipeline}'"):
        parse_pipeline(name)
    assert parse_pipeline(pipeline)
