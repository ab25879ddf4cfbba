"""The exceptions with which a reading asks to be repeated in another arithmetic."""

from __future__ import annotations

from popc.ir.errors import PopcError


class NeedsAlgebraError(PopcError):
    """A reading in real variables has met a complex number or an operator. It is an error where no other follows."""


class NeedsRealPartsError(Exception):
    """A problem in complex variables has something that only a real model can hold, such as a ratio."""
