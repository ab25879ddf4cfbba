from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.ir.blocks import Block
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, register_pass


@register_pass
@dataclass(frozen=True)
class Singleton(PatternPass):
    """Each monomial's range alone, which every pattern pass includes."""

    name = "singleton"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        return ()
