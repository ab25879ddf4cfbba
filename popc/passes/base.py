"""The base classes of the passes, and the registry that finds a pass by its name."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol, TypeVar

import numpy as np

from popc.ir.blocks import Block
from popc.ir.errors import PopcError
from popc.ir.lowering.lower import LoweredRelaxation
from popc.ir.model import Model
from popc.ir.proof.reduction import Reduction
from popc.ir.relaxation import MomentIR

if TYPE_CHECKING:
    from popc.passes.proposals import Profile, Proposals

REGISTRY: dict[str, type[Pass]] = {}


class Separator(Protocol):
    """A cutting-plane scheme for a relaxation with too many blocks to list: it adds those that a solution violates."""

    most_rounds: int

    @property
    def relaxation(self) -> MomentIR:
        """The relaxation with the blocks that have been added so far."""

    def update(self, lowered: LoweredRelaxation, moments: np.ndarray) -> bool:
        """Add blocks that a solution of the present relaxation violates. Return False if there are no new ones."""


@dataclass(frozen=True)
class Pass(ABC):
    """The base class of all passes. A pass is one step of a pipeline, which maps a moment IR to another.

    A subclass is a frozen dataclass with a `name` and a method `apply`. Its fields are its options, and the first line
    of its docstring is its help in `popc --list-passes`. Register it with `register_pass`.
    """

    name: ClassVar[str]
    """The name by which a pipeline refers to the pass."""
    known_as: ClassVar[Mapping[str, str]] = {}
    """The method's names in the literature, each with the pipeline that an error message suggests for it.
    """
    survives_translation: ClassVar[bool] = False
    """Whether the pass gives the same relaxation, or one as good, after the variables are shifted and scaled."""

    survives_elimination: ClassVar[bool] = False
    """Whether the pass gives the same bound after an equation within one clique is used to substitute a variable."""
    needs_elimination: ClassVar[bool] = False
    """Whether the pass implies `eliminate`. Such a pass must itself multiply the bounds of an eliminated variable."""
    stage: ClassVar[int] = 0
    """A pass with a higher stage runs after those with a lower one, wherever it stands in the pipeline."""
    splits_into_cliques: ClassVar[bool] = False
    """Whether the blocks keep to the cliques of the variable graph, so that a denser graph makes them larger."""
    takes_words: ClassVar[bool] = False
    """Whether the pass applies to a problem with complex variables or operators, whose monomials are words."""

    @property
    def uses_implied_bounds(self) -> bool:
        """Whether the blocks may rest on bounds that follow from the constraints, which a certificate must then prove.

        This is true of a user's pass, since the verifier accepts those bounds.
        """
        return not is_built_in(type(self))

    @abstractmethod
    def apply(self, ir: MomentIR) -> MomentIR:
        """Return the IR with this pass's blocks added or rewritten. Every block must hold at every feasible point."""

    @classmethod
    def proposals(cls, profile: Profile) -> Proposals:
        """Yield lists of `Proposal`s, each from cheap to strong, that `auto` may try on a problem with this profile."""
        return ()

    @classmethod
    def is_an_extra(cls, profile: Profile) -> bool:
        """Whether `auto` should append this pass to the hierarchies that it tries on a problem with this profile."""
        return False

    def degree_of_moments(self, model: Model, order: int | None) -> int:
        """Return the highest degree of the moments that the pass needs for a model at an order."""
        return 2 * order if order else model.degree

    def separator(self, ir: MomentIR) -> Callable[[MomentIR], Separator] | None:
        """Return a function that starts a `Separator`, if the pass has blocks for this IR that it did not list."""
        return None

    def appended_to(self, pipeline: Sequence[Pass]) -> tuple[Pass, ...]:
        """Return the pipeline with this pass at its end. A pass that replaces earlier ones overrides this."""
        return (*pipeline, self)

    def __str__(self) -> str:
        """Write the pass as in a pipeline, without the options that have their default values."""
        text = self.name
        for option in fields(self):
            value = getattr(self, option.name)
            if value != option.default:
                written = str(value).lower() if isinstance(value, bool) else value
                text += f":{option.name}={written}"
        return text


@dataclass(frozen=True)
class HierarchyPass(Pass):
    """The base class of passes that reshape the moment and localizing matrices, for example to exploit sparsity.

    The first such pass in a pipeline receives Lasserre's dense relaxation, and `ir.hierarchy()` gives its blocks.
    """

    accepts_any_order: ClassVar[bool] = False
    """Whether the pass itself handles the terms of degree above twice the order. The default order is then 1."""

    @property
    def needs_lowest_order(self) -> bool:
        """Whether an order is refused if its moments do not reach the problem's degree."""
        return not self.accepts_any_order


@dataclass(frozen=True)
class PatternPass(Pass):
    """The base class of passes that add convex constraints on the monomials of the objective and the constraints.

    A subclass implements `blocks`. The pipeline itself adds the range of each of those monomials over the box.
    """

    @abstractmethod
    def blocks(self, ir: MomentIR) -> Iterable[Block]:
        """Return the blocks to add. Each must hold at every feasible point."""

    def apply(self, ir: MomentIR) -> MomentIR:
        return ir.adding(self.blocks(ir))


@dataclass(frozen=True)
class DerivingPass(Pass):
    """A pass that adds implied constraints to the model, with their proofs. It runs first, wherever it stands."""


@dataclass(frozen=True)
class ReducingPass(Pass):
    """A pass that gives the others a problem with fewer variables. It runs before them all, wherever it stands."""

    @abstractmethod
    def reduce(self, reduction: Reduction, pipeline: Sequence[Pass], order: int | None) -> None:
        """Eliminate variables from the reduction's model, in place, to suit the pipeline at this order."""

    def apply(self, ir: MomentIR) -> MomentIR:
        return ir


def is_built_in(kind: type[Pass]) -> bool:
    """Whether a pass is one of popc's, and not a user's."""
    return kind.__module__.startswith("popc.")


PassType = TypeVar("PassType", bound=type[Pass])


def register_pass(cls: PassType) -> PassType:
    """Make a pass available in pipelines under its `name`. Use this as a class decorator.

    The name has lower-case letters, digits, hyphens and underscores. It may replace a user's pass, but not one of
    popc's.
    """
    if not (isinstance(cls, type) and issubclass(cls, Pass) and is_dataclass(cls)):
        raise PopcError("a pass is a frozen dataclass that derives from Pass, HierarchyPass or PatternPass")
    name = getattr(cls, "name", "")
    if not re.fullmatch(r"[a-z][a-z0-9_-]*", name) or name == "auto":
        raise PopcError(f"a pass needs a name of lower-case letters, digits and hyphens; {cls.__name__} has {name!r}")
    if name in REGISTRY and is_built_in(REGISTRY[name]):
        raise PopcError(f"popc has a pass named '{name}' already")
    REGISTRY[name] = cls
    return cls
