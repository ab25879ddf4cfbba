"""Pipelines: reading `a,b:option=value`, and running the passes on a model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

from popc.ir.errors import PopcError, suggestion
from popc.ir.limits import Limits
from popc.ir.model import Model
from popc.ir.monomials import Quotient
from popc.ir.polynomial import Monomial
from popc.ir.propagation import stated_bounds
from popc.ir.relaxation import MomentIR
from popc.ir.verifier import verify_ir
from popc.passes.base import REGISTRY, HierarchyPass, Pass, PatternPass, values_of
from popc.passes.families.circuit import Circuits, Pricing
from popc.passes.hierarchy.local import Local
from popc.passes.hierarchy.term_sparsity import Chordal, Tssos
from popc.passes.hulls import Hulls, monomials_of, ranges
from popc.passes.lasserre import conditions, lasserre, lowest_order, require_order

Observer = Callable[[str, MomentIR], None]


def parse_pipeline(passes: str | Sequence[str | Pass]) -> tuple[Pass, ...]:
    items = [passes] if isinstance(passes, str | Pass) else passes
    found: list[Pass] = []
    for item in items:
        for step in [item] if isinstance(item, Pass) else map(_parse_pass, item.split(",")):
            # A closure leaves a chordal extension nothing to do, so the pair asks for the extension alone.
            for earlier in [p for p in found if isinstance(p, Tssos)] if isinstance(step, Chordal) else ():
                found.remove(earlier)
                step = replace(step, k=earlier.k) if step.k == 1 else step  # type: ignore[attr-defined, call-arg]
            found.append(step)
    if not found:
        raise PopcError("the pipeline has no pass; --list-passes shows them")
    return tuple(found)


def _parse_pass(text: str) -> Pass:
    name, *settings = (part.strip() for part in text.lower().split(":"))
    if name == "auto":
        raise PopcError("auto chooses the whole pipeline, so it takes no options and no other pass beside it")
    if name not in REGISTRY:
        raise PopcError(
            f"there is no pass '{name}'{suggestion(name, [*REGISTRY, 'auto']) or '; --list-passes shows them'}"
        )
    options = {option.name: option for option in fields(REGISTRY[name])}
    chosen = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if key not in options:
            hint = suggestion(key, options) or (f"; it has {', '.join(options)}" if options else "")
            raise PopcError(f"{name} has no option '{key}'{hint}")
        chosen[key] = _parse_value(name, options[key], value if equals else "true")
    return REGISTRY[name](**chosen)


def _parse_value(name: str, option: Field[Any], text: str) -> Any:
    words, least = option.metadata.get("words", ()), option.metadata.get("least")
    try:
        if isinstance(option.default, bool):
            return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}[text]
        if text in words:
            return text
        if not words and least is None:
            return type(option.default)(text) if isinstance(option.default, int | float) else text
        if least is not None and int(text) >= least:
            return int(text)
    except (KeyError, ValueError):
        pass
    raise PopcError(
        f"{name}:{option.name} takes {values_of(option) or 'a number'}, not '{text}'{suggestion(text, words)}"
    )


def describe_passes() -> Iterator[str]:
    yield "auto          Chooses the pipeline, and branches if it must. The default."
    for title, kind in (("Hierarchy passes", HierarchyPass), ("Pattern passes", PatternPass)):
        yield f"\n{title}"
        for name, cls in sorted(REGISTRY.items()):
            if issubclass(cls, kind):
                yield f"{name:<13} {(cls.__doc__ or '').strip().splitlines()[0]}"
                for option in fields(cls):
                    values = f" ({values})" if (values := values_of(option)) else ""
                    default = str(option.default).lower()
                    yield f"{'':<15} :{option.name}={default}  {option.metadata.get('meaning', '')}{values}"


def empty_ir(model: Model, limits: Limits) -> MomentIR:
    """The IR with no blocks yet, and with the powers of binary and spin variables reduced."""
    quotient = Quotient.of(model)
    model = model.mapped(quotient.polynomial) if quotient else model
    return MomentIR(model, stated_bounds(model).box, model.cost, model.sign, quotient=quotient, limits=limits)


@dataclass
class Compilation:
    ir: MomentIR
    pricings: list[tuple[Pricing, Monomial]] = field(default_factory=list)
    """The families of circuits that may still grow, each with the auxiliary variable that its moments carry."""


def run_pipeline(
    ir: MomentIR, passes: Sequence[Pass], order: int | None, observe: Observer | None = None
) -> Compilation:
    model, pricings = ir.model, list[tuple[Pricing, Monomial]]()
    if any(isinstance(step, Local) for step in passes):
        order = order or 1
    elif any(isinstance(step, HierarchyPass) for step in passes):
        require_order(model, order := order or lowest_order(model))
    else:
        ir = ir.adding(conditions(model))
    if model.patterns:
        hulls = Hulls(ir, "pattern")
        hulls.require_room(model.patterns)
        own = dict.fromkeys(m for pattern in model.patterns for m in monomials_of(pattern))
        ir = ir.adding(
            [*(b for p in dict.fromkeys(model.patterns) for b in hulls.describe(p)), *ranges(ir, own, "pattern")]
        )
    ranged = False
    for step in passes:
        if isinstance(step, HierarchyPass) and ir.order is None:
            ir = lasserre(ir, order or 1)
        if isinstance(step, PatternPass) and not ranged:
            ir, ranged = ir.adding(ranges(ir, model.support(), step.name)), True
        if isinstance(step, Circuits):
            pricing, blocks = step.start(ir)
            ir = ir.adding(blocks)
            pricings.append((pricing, ()))
        else:
            ir = step.apply(ir)
        if observe or not type(step).__module__.startswith("popc."):
            verify_ir(ir)
        if observe:
            observe(str(step), ir)
    return Compilation(ir, pricings)
