"""Limits on the size of the input, checked before the time or the memory is spent."""

from __future__ import annotations

from dataclasses import dataclass

from popc.ir.errors import LimitError, Location

STEPS_PER_TERM = 10
"""The steps of arithmetic that reading may take, for each term that `Limits.terms` allows."""


@dataclass(frozen=True)
class Limits:
    """The largest input that popc accepts. On the command line, `--limit NAME=VALUE` changes one."""

    nesting: int = 200
    """Depth of brackets."""
    degree: int = 10_000
    """The degree of a term."""
    digits: int = 10_000
    """Decimal digits of a numerator or a denominator."""
    variables: int = 2_000_000
    terms: int = 5_000_000
    """Terms of the whole problem, of one product before like terms merge, and of nested ranges."""
    memory: float | None = None
    """Gigabytes that a relaxation is predicted to need; by default four fifths of the machine's."""

    def check(self, name: str, figure: float, what: str, location: Location | None = None) -> None:
        """Refuse a `figure` past the limit `name`. `what` describes it, with `{}` standing for the figure."""
        limit = getattr(self, name)
        if figure > limit:
            raise LimitError(
                f"{what.format(_rounded(figure))}, past the limit of {limit:,}; --limit {name}=N raises the limit",
                location,
            )

    def memory_bytes(self) -> float:
        if self.memory is not None:
            return self.memory * 1e9
        import psutil

        return 0.8 * float(psutil.virtual_memory().total)

    def check_memory(self, predicted: float, what: str) -> None:
        if (predicted > 1e8 or self.memory is not None) and predicted > self.memory_bytes():
            raise LimitError(
                f"{what} would need about {_rounded(predicted / 10**9)} GB of memory, past the limit of "
                f"{self.memory_bytes() / 1e9:.3g} GB; use a sparser pipeline such as correlative,chordal or a lower "
                "--order, or raise the limit with --limit memory=GB"
            )


def _rounded(figure: float) -> str:
    if figure > 1e300:
        return "more than 1e300"
    return f"{round(figure):,}" if 10 <= figure < 1e12 else f"{figure:.3g}"
