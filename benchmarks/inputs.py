"""What a section runs on: the command's options, and problem files from the catalogue or from a folder."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from catalogue import CATALOGUE

import popc

POPC_SUFFIXES = (".pop", ".txt", ".gms", ".json", ".nl", ".m")
SCRATCH = tempfile.TemporaryDirectory()
"""Holds the files that the contestants read and write, so that a folder given by the user is only ever read."""


@dataclass(frozen=True)
class Options:
    """The flags of `run.py`, with their defaults."""

    folder: Path | None = None
    only: str = "*"
    passes: str = "chordal;tssos"
    patience: float = 12
    seconds: float = 10
    samples: int = 5


class Task(NamedTuple):
    instance: str
    """Its name in the catalogue."""
    passes: str


def scratch_file(name: str) -> Path:
    return Path(SCRATCH.name) / name


def generated(instance: str) -> Path:
    """A .pop file of an instance in the catalogue."""
    path = scratch_file(f"{instance}.pop")
    path.write_text(CATALOGUE[instance]())
    return path


def converted(path: Path) -> Path:
    """A .pop copy of a problem file, so that the times do not depend on its format."""
    copy = scratch_file(f"{path.stem}.pop")
    popc.read(path).write(copy)
    return copy


def folder_files(options: Options, suffixes: Collection[str]) -> list[Path]:
    """The files of `--folder` that `--only` selects. There are none without a folder."""
    if options.folder is None:
        return []
    return [path for path in sorted(options.folder.glob(options.only)) if path.suffix in suffixes]


def is_selected(instance: str, options: Options) -> bool:
    return Path(instance).match(options.only)


def problem_files(options: Options, instances: Iterable[str]) -> Iterator[Path]:
    """The folder's problems, or without a folder these instances, as .pop files."""
    if options.folder:
        return map(converted, folder_files(options, POPC_SUFFIXES))
    return (generated(instance) for instance in instances if is_selected(instance, options))


def files_and_passes(options: Options, tasks: Iterable[Task]) -> Iterator[tuple[Path, str]]:
    """The folder's problems under each pipeline of `--passes`, or without a folder these tasks."""
    if options.folder:
        for path in problem_files(options, instances=()):
            for passes in options.passes.split(";"):
                yield path, passes
        return
    for task in tasks:
        if is_selected(task.instance, options):
            yield generated(task.instance), task.passes
