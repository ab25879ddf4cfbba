"""What is done to a problem in words before its passes run."""

from __future__ import annotations

from collections.abc import Sequence

from popc.ir.proof.letter_changes import eliminate_complex_variables, projectors_to_involutions
from popc.ir.proof.norms import with_norms
from popc.ir.proof.reduction import Reduction
from popc.ir.proof.rewriting import use_rules
from popc.passes.base import Pass
from popc.passes.real_parts import RealAndImaginaryParts
from popc.passes.symmetry.applying import Symmetry


def reduce_words(reduction: Reduction, pipeline: Sequence[Pass], order: int | None) -> None:
    """Bound the letters' norms, make rules of the equations, and change the letters where the pipeline gains by it."""
    for step in pipeline:
        if isinstance(step, RealAndImaginaryParts):
            step.reduce(reduction, pipeline, order)
    reduction.model, steps = with_norms(reduction.model)
    reduction.steps += steps
    use_rules(reduction)
    symmetries = [step for step in pipeline if isinstance(step, Symmetry)]
    keeps_bound = all(step.survives_elimination and not step.splits_into_cliques for step in pipeline)
    if any(step.name == "eliminate" for step in pipeline) or keeps_bound:
        eliminate_complex_variables(reduction)
    if symmetries and not any(step.generators for step in symmetries):
        projectors_to_involutions(reduction)
