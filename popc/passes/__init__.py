"""The passes that turn a problem into the blocks of a relaxation, and what is needed to write another.

Importing a pass's module registers the pass. `hierarchy/` has the passes that reshape moment and localizing matrices,
`families/` those that add monomial patterns, and `pipeline/` parses and runs a list of passes. `proof/` derives the
valid inequalities on which a certified bound rests.
"""

from popc.passes import eliminate, preordering, real_parts, separated, symmetry  # noqa: F401
from popc.passes.base import HierarchyPass, Pass, PatternPass, register_pass
from popc.passes.convex import compiling  # noqa: F401
from popc.passes.families import (  # noqa: F401
    axis,
    bound_factor,
    chain,
    circuit,
    hybrid,
    mccormick,
    multilinear,
    products,
    routine,
    secants,
    shifted,
    singleton,
    submonoid,
    tree,
    univariate,
)
from popc.passes.hierarchy import (  # noqa: F401
    copositive,
    correlative,
    dense,
    dominance,
    local,
    multipliers,
    newton,
    normal,
    prune,
    signs,
    term_sparsity,
)
from popc.passes.moduli import adding  # noqa: F401
from popc.passes.options import option
from popc.passes.proposals import Proposal

__all__ = ["HierarchyPass", "Pass", "PatternPass", "Proposal", "option", "register_pass"]
