"""popc compiles polynomial optimization problems to sparse conic programs, and says what their solutions prove."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from popc.bell_scenarios import BellScenario as BellScenario
    from popc.bell_scenarios import bell as bell
    from popc.bisection import bisect as bisect
    from popc.certificate import Certificate as Certificate
    from popc.certificate import CertificateError as CertificateError
    from popc.certificate import verify as verify
    from popc.comparison import Comparison as Comparison
    from popc.comparison import compare as compare
    from popc.comparison import tightness as tightness
    from popc.copositivity import Copositivity as Copositivity
    from popc.copositivity import check_copositive as check_copositive
    from popc.copositivity import is_cop_sos_convex as is_cop_sos_convex
    from popc.ir.errors import LimitError as LimitError
    from popc.ir.errors import PopcError as PopcError
    from popc.ir.limits import Limits as Limits
    from popc.operators import expect as expect
    from popc.operators import positive as positive
    from popc.operators import trace as trace
    from popc.problem import Problem as Problem
    from popc.problem import parse as parse
    from popc.problem import read as read
    from popc.relaxation import Relaxation as Relaxation
    from popc.relaxation import compile as compile
    from popc.result import Result as Result
    from popc.semidefinite import solve_sdpa as solve_sdpa
    from popc.separation import Separation as Separation
    from popc.separation import separate as separate
    from popc.solving import solve as solve
    from popc.unknowns import diff as diff
    from popc.unknowns import mean as mean
    from popc.unknowns import on as on
    from popc.unknowns import unknown as unknown
    from popc.unknowns import unknown_matrix as unknown_matrix

# Names load on first use, so that `popc --help` imports no numerical library.
_HOMES = {
    "bell_scenarios": ("BellScenario", "bell"),
    "bisection": ("bisect",),
    "certificate": ("Certificate", "CertificateError", "verify"),
    "comparison": ("Comparison", "compare", "tightness"),
    "copositivity": ("Copositivity", "check_copositive", "is_cop_sos_convex"),
    "ir.errors": ("LimitError", "PopcError"),
    "ir.limits": ("Limits",),
    "operators": ("expect", "positive", "trace"),
    "problem": ("Problem", "parse", "read"),
    "relaxation": ("Relaxation", "compile"),
    "result": ("Result",),
    "semidefinite": ("solve_sdpa",),
    "separation": ("Separation", "separate"),
    "solving": ("solve",),
    "unknowns": ("diff", "mean", "on", "unknown", "unknown_matrix"),
}
if not TYPE_CHECKING:
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"popc.{module}"), name)
        if name in ("passes", "patterns", "plots"):
            return import_module(f"popc.{name}")
        raise AttributeError(f"module 'popc' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__all__, "passes", "patterns", "plots"]
