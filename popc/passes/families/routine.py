from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import gcd

from popc.ir.blocks import Block
from popc.ir.model import Pattern
from popc.ir.polynomial import Monomial, power
from popc.ir.relaxation import MomentIR
from popc.passes.base import register_pass
from popc.passes.families.chain import ChainPass, rays
from popc.passes.hulls import chain_pattern, monomials_of, multilinear_pattern


@register_pass
@dataclass(frozen=True)
class Routine(ChainPass):
    """Multilinear patterns, axis chains, chains and shifted chains, each on the exponents so far. Needs a box."""

    name = "routine"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        hulls, known = self.hulls(ir), dict.fromkeys(ir.model.support())
        family: list[Pattern] = []

        def add(patterns: Iterable[Pattern]) -> None:
            found = hulls.maximal(patterns)
            family.extend(found)
            known.update(dict.fromkeys(monomial for pattern in found for monomial in monomials_of(pattern)))

        add(map(multilinear_pattern, known))
        add(_through(generator, degrees) for generator, degrees in rays(known).items() if len(generator) == 1)
        add(_through(generator, degrees) for generator, degrees in rays(known).items())
        for variable in sorted({variable for monomial in known for variable in monomial}):
            lines = defaultdict(list)
            for monomial in known:
                if variable in monomial:
                    lines[tuple(v for v in monomial if v != variable)].append(monomial.count(variable))
            add(_through((variable,), degrees, shift) for shift, degrees in lines.items())
        return hulls.family(family)


def _through(generator: Monomial, degrees: list[int], shift: Monomial = ()) -> Pattern:
    """The shortest chain that holds these powers of the generator."""
    step = gcd(*degrees)
    return chain_pattern(power(generator, step), max(degrees) // step, shift)
