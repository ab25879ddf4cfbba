from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import gcd

from popc.ir.blocks import Block
from popc.ir.polynomial import Monomial, exponents, from_exponents
from popc.ir.relaxation import MomentIR
from popc.passes.base import PatternPass, option, register_pass
from popc.passes.hulls import Hulls, chain_pattern, even


@dataclass(frozen=True)
class ChainPass(PatternPass):
    """A family with chains in it, which have an exact form and a polyhedral one."""

    form: str = option("lmi", "the exact hull, or its outer approximation by a polytope", "lmi", "lp")
    intervals: int = option(8, "the parts that form=lp cuts a generator's range into", least=1)

    def hulls(self, ir: MomentIR) -> Hulls:
        return Hulls(ir, self.name, self.intervals if self.form == "lp" else None)


def rays(monomials: Iterable[Monomial]) -> dict[Monomial, list[int]]:
    """The monomials as powers of generators that are no powers themselves."""
    found = defaultdict(list)
    for monomial in filter(None, monomials):
        pairs = exponents(monomial)
        degree = gcd(*(exponent for _, exponent in pairs))
        found[from_exponents((variable, exponent // degree) for variable, exponent in pairs)].append(degree)
    return found


@register_pass
@dataclass(frozen=True)
class Chain(ChainPass):
    """Family C: the powers of a / gcd(a), up to an even one that reaches the exponent a. Uses the bounds there are."""

    name = "chain"

    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        chains = rays(ir.model.support())
        return self.hulls(ir).family(
            chain_pattern(generator, even(max(degrees))) for generator, degrees in chains.items()
        )
