"""What the sections share: problem files, and the rows of Markdown tables."""

from __future__ import annotations

import argparse
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import popc

SCRATCH = tempfile.TemporaryDirectory()
mean = statistics.geometric_mean


def saved(name: str, text: str) -> Path:
    (path := Path(SCRATCH.name) / f"{name}.pop").write_text(text)
    return path


def row(*cells: object, head: bool = False) -> None:
    print(
        "\n" * head + "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )
    print("|---" * len(cells) + "|\n" if head else "", end="")


def given(options: argparse.Namespace) -> Iterator[Path]:
    for path in sorted(options.folder.glob(options.only)):
        if path.suffix in (".pop", ".txt", ".gms", ".json"):
            popc.read(path).write(copy := saved(path.stem, ""))
            yield copy
