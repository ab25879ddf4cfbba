"""The pass `real`, which opens every other pass to a problem in complex variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from popc.ir.errors import PopcError
from popc.ir.proof.reduction import Reduction
from popc.passes.base import Pass, ReducingPass, register_pass


@register_pass
@dataclass(frozen=True)
class RealAndImaginaryParts(ReducingPass):
    """Writes complex variables by their real and imaginary parts. The other passes then work on that real problem.

    The task of a complex problem makes the change, and takes this pass out of the pipeline.
    """

    name = "real"
    survives_translation = True
    takes_words = True

    def reduce(self, reduction: Reduction, pipeline: Sequence[Pass], order: int | None) -> None:
        raise PopcError("the pass real applies only to problems with complex variables, and with no operators")
