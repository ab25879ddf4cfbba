"""The starting point of every pipeline: a moment IR with the problem's cost and box, and no blocks."""

from __future__ import annotations

from popc.backends.rigorous.words import WordKernel
from popc.ir.algebra.monomials import Quotient
from popc.ir.limits import Limits
from popc.ir.model import Model
from popc.ir.proof.propagation import stated_bounds
from popc.ir.relaxation import MomentIR


def empty_ir(model: Model, limits: Limits) -> MomentIR:
    """Return the IR with no blocks yet, and with the powers of binary and spin variables reduced."""
    if model.algebra:
        words = WordKernel(model.algebra)
        cost = words.orbits.polynomial(model.cost)
        return MomentIR(model, stated_bounds(model).box, cost, model.sign, limits=limits, words=words)
    quotient = Quotient.of(model)
    if quotient:
        model = model.mapped(quotient.polynomial)
    box = stated_bounds(model).box
    return MomentIR(model, box, model.cost, model.sign, quotient=quotient, limits=limits)
