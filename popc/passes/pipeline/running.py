"""Running the passes on a model, with the blocks that a pipeline adds of its own accord."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from popc.ir.algebra.words import Algebra
from popc.ir.blocks import Block
from popc.ir.errors import PopcError
from popc.ir.lowering.verifier import verify_ir
from popc.ir.model import Model
from popc.ir.polynomial import Monomial
from popc.ir.relaxation import MomentIR
from popc.ir.runtime import prices
from popc.passes.base import REGISTRY, DerivingPass, HierarchyPass, Pass, PatternPass, Separator, is_built_in
from popc.passes.hierarchy.dense import Dense
from popc.passes.hierarchy.real_blocks import in_real_blocks
from popc.passes.hierarchy.signs import Signs
from popc.passes.lasserre import lasserre, lowest_order, require_order
from popc.passes.pricing import PricedPass, Pricing
from popc.passes.proof.conditions import conditions, expectation_conditions
from popc.passes.proof.hulls import Hulls, ranges
from popc.passes.proof.patterns import monomials_of
from popc.passes.proof.powers import power_blocks

Observer = Callable[[str, MomentIR], None]
"""A function that is called after each pass, with the pass as text and the IR that it made."""


@dataclass
class Compilation:
    """The result of a pipeline: its IR, and the means of adding further blocks once that has been solved."""

    ir: MomentIR
    pricings: list[tuple[Pricing, Monomial]] = field(default_factory=list)
    """The families of circuits that may still grow, each with the auxiliary variable that its moments carry."""
    separators: list[Callable[[MomentIR], Separator]] = field(default_factory=list)
    """Functions that start the separators. Each takes the relaxation that the separator before it has ended with."""


def run_pipeline(
    ir: MomentIR, passes: Sequence[Pass], order: int | None, observe: Observer | None = None
) -> Compilation:
    """Apply the passes to an IR, with the deriving passes first, and the others by their stages and their order.

    Lasserre's relaxation comes in before the first hierarchy pass, and the monomials' ranges before the first pattern
    pass.
    """
    model = ir.model
    if ir.algebra:
        passes = _for_words(passes, ir.algebra)
    order = _hierarchy_order(model, passes, order)
    for step in passes:
        if isinstance(step, DerivingPass):
            ir = step.apply(ir)
            _inspect(step, ir, observe)
    passes = [step for step in passes if not isinstance(step, DerivingPass)]
    passes.sort(key=lambda step: step.stage)
    ir = _with_stated_blocks(ir, passes, order)
    pricings: list[tuple[Pricing, Monomial]] = []
    has_ranges = False
    for step in passes:
        if isinstance(step, HierarchyPass) and ir.order is None:
            ir = lasserre(ir, order)
        if isinstance(step, PatternPass) and not has_ranges:
            ir = ir.adding(ranges(ir, ir.model.support(), step.name))
            has_ranges = True
        if isinstance(step, PricedPass):
            pricing, blocks = step.start(ir)
            ir = ir.adding(blocks)
            pricings.append((pricing, ()))
        else:
            ir = step.apply(ir)
        prices.PASS.charge(len(ir.blocks))
        _inspect(step, ir, observe)
    if ir.algebra and not ir.symmetry:
        ir = in_real_blocks(ir)
    # What is worked out from the model later has its proof ahead of the lemmas, and must not rest on them.
    ir = replace(ir, model=model) if ir.lemmas else ir
    return Compilation(ir, pricings, [start for step in passes if (start := step.separator(ir))])


def _for_words(passes: Sequence[Pass], algebra: Algebra) -> list[Pass]:
    """Refuse a pass that needs real variables, and add the passes that a problem in words implies."""
    for step in passes:
        if not step.takes_words:
            usable = ", ".join(name for name, kind in sorted(REGISTRY.items()) if kind.takes_words and name != "real")
            if algebra.has_operators:
                raise PopcError(f"the pass {step.name} does not apply to operators; those that do are {usable}")
            raise PopcError(
                f"the pass {step.name} does not apply to complex variables; those that do are {usable}. "
                f"Write real,{step.name} to use it on the real and imaginary parts"
            )
    has_hierarchy = any(isinstance(step, HierarchyPass) for step in passes)
    lacks_phases = algebra.has_complex_variables and not any(isinstance(step, Signs) for step in passes)
    return [*passes, *([] if has_hierarchy else [Dense()]), *([Signs()] if lacks_phases else [])]


def _hierarchy_order(model: Model, passes: Sequence[Pass], requested: int | None) -> int:
    """Return the requested order, or the lowest at which the hierarchy passes work. A lower one is refused."""
    hierarchy = [step for step in passes if isinstance(step, HierarchyPass)]
    if not hierarchy or not all(step.needs_lowest_order for step in hierarchy):
        return requested or 1
    order = requested or lowest_order(model)
    require_order(model, order)
    return order


def _with_stated_blocks(ir: MomentIR, passes: Sequence[Pass], order: int) -> MomentIR:
    """Add what no pass will add: the problem's patterns and powers, and with no hierarchy its constraints."""
    has_hierarchy = any(isinstance(step, HierarchyPass) for step in passes)
    if not has_hierarchy:
        ir = ir.adding(conditions(ir.model))
    if ir.model.expectations:
        ir = ir.adding(expectation_conditions(ir.model))
    if ir.model.patterns:
        ir = ir.adding(_stated_patterns(ir))
    if ir.model.powers:
        ir = ir.adding(power_blocks(ir, order if has_hierarchy else 0))
    return ir


def _stated_patterns(ir: MomentIR) -> list[Block]:
    """Return the hull of each of the problem's own patterns, and then the ranges of their monomials."""
    hulls = Hulls(ir, "pattern")
    hulls.require_room(ir.model.patterns)
    blocks: list[Block] = []
    monomials: list[Monomial] = []
    for pattern in dict.fromkeys(ir.model.patterns):
        blocks += hulls.describe(pattern)
        monomials += monomials_of(pattern)
    return blocks + ranges(ir, dict.fromkeys(monomials), "pattern")


def _inspect(step: Pass, ir: MomentIR, observe: Observer | None) -> None:
    """Verify the IR after a user's pass. Verifying is slow, so popc's own passes are verified only for an observer."""
    if observe or not is_built_in(type(step)):
        verify_ir(ir)
    if observe:
        observe(str(step), ir)
