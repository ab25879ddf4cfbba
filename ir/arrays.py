"""Index arithmetic on ragged arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def starts(lengths: ArrayLike) -> np.ndarray:
    """Where each run begins, and after that where the last one ends."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def spans(lengths: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """For each item of runs of these lengths: its run, and its place in the run."""
    lengths = np.asarray(lengths, dtype=np.int64)
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - starts(lengths)[run]


def triangle(size: np.ndarray) -> np.ndarray:
    return size * (size + 1) // 2


def lower_triangles(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(matrix, i, j) for the entries j <= i of matrices of these sizes, row by row."""
    matrix, place = spans(triangle(sizes))
    i = ((np.sqrt(8 * place + 1) - 1) / 2).astype(np.int64)
    return matrix, i, place - triangle(i)


def groups(labels: np.ndarray) -> list[np.ndarray]:
    """The indices that share each label, by label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def ranks(order: np.ndarray) -> np.ndarray:
    """The inverse of a permutation."""
    inverse = np.empty(len(order), dtype=np.int64)
    inverse[order] = np.arange(len(order))
    return inverse


def numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct key first occurs, and the number of each key among them. `np.unique` sorts more slowly."""
    order = np.argsort(keys)
    ordered, fresh = keys[order], np.ones(len(keys), dtype=bool)
    fresh[1:] = ordered[1:] != ordered[:-1]
    number = np.empty(len(keys), dtype=np.int64)
    number[order] = np.cumsum(fresh) - 1
    return np.minimum.reduceat(order, np.flatnonzero(fresh)), number


def components(size: int, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The least vertex of each vertex's connected component, in the graph with the edges (i, j)."""
    label = np.arange(size)
    while len(i):
        np.minimum.at(label, np.maximum(i, j), np.minimum(i, j))
        while ((shortcut := label[label]) != label).any():
            label = shortcut
        i, j = label[i], label[j]
        i, j = i[i != j], j[i != j]
    return label
