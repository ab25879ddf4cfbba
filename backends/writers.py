"""SDPA sparse and CBF files. Comments say which monomial each variable stands for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from popc.backends.towers import as_semidefinite
from popc.ir.conic import ConicProgram


def _lines(*columns: np.ndarray) -> Iterator[str]:
    template = " ".join(["%r"] * len(columns)) + "\n"
    for start in range(0, len(columns[0]), 100_000):
        yield "".join(template % line for line in zip(*(c[start : start + 100_000].tolist() for c in columns)))


def _comments(mark: str, lines: Iterable[str]) -> Iterator[str]:
    """Comments in printable ASCII, cut into pieces that fit the line buffers of other programs."""
    for line in lines:
        text = line.encode("unicode_escape").decode()
        for start in range(0, len(text), 200):
            yield f"{mark} {'  ' if start else ''}{text[start : start + 200]}\n"


def sdpa(program: ConicProgram, names: Sequence[str], sign: int) -> Iterator[str]:
    """Minimize c . y with sum y_k F_k - F_0 semidefinite. An equation is a pair of opposite diagonal entries."""
    program = as_semidefinite(program).program
    cones = program.cones
    # Readers refuse a program with no variables, and a variable that is in no block.
    loose = np.flatnonzero(np.bincount(program.matrix.indices, minlength=max(2, len(program.cost)))[1:] == 0) + 1
    cost = np.append(program.cost[1:], [0.0] * (not program.unknowns))
    falling = np.where(cost[loose - 1] > 0, -1.0, 1.0)
    extra = sparse.csr_array((falling, (np.arange(len(loose)), loose)), (len(loose), len(cost) + 1))
    matrix = program.matrix.copy()
    matrix.resize((matrix.shape[0], len(cost) + 1))
    entries = sparse.vstack((extra, -matrix[: cones.zero], matrix), format="csc").tocoo()
    scalars = len(loose) + 2 * cones.zero + cones.nonnegative
    block, i, j = (array[cones.nonnegative :] for array in cones.entries)
    block = np.concatenate((np.ones(scalars, dtype=int), block - cones.nonnegative + 1 + bool(scalars)))
    i, j = (np.concatenate((np.arange(scalars), index)) + 1 for index in (i, j))
    sizes = [-scalars] * bool(scalars) + cones.semidefinite.tolist()
    yield from _comments(
        "*",
        [
            "Written by popc. The problem's bound is sign * (the optimal value of this file) + constant.",
            f"sense: {'minimize' if sign > 0 else 'maximize'}",
            f"sign: {sign}",
            f"constant: {sign * float(program.cost[0]) + 0.0!r}",
            *(f"y{k} = {names[k] if k < len(names) else 'auxiliary'}" for k in range(1, len(cost) + 1)),
        ],
    )
    yield f"{len(cost)}\n{len(sizes)}\n{' '.join(map(str, sizes))}\n{' '.join(map(repr, cost.tolist()))}\n"
    row = entries.row
    yield from _lines(entries.col, block[row], j[row], i[row], np.where(entries.col, entries.data, -entries.data))


def cbf(program: ConicProgram, names: Sequence[str], sign: int) -> Iterator[str]:
    """The Conic Benchmark Format, in version 1 unless there are power cones, which need version 3."""
    cones, unknowns = program.cones, max(1, program.unknowns)
    yield from _comments("#", ["Written by popc.", *(f"x{k} = {name}" for k, name in enumerate(names[1:]))])
    yield f"VER\n{3 if cones.power else 1}\n\n"
    kinds = {parts: number for number, parts in enumerate(dict.fromkeys(cones.power))}
    if kinds:
        yield f"POWCONES\n{len(kinds)} {sum(map(len, kinds))}\n"
        yield "".join(f"{number}\n" for parts in kinds for number in (len(parts), *parts)) + "\n"
    yield f"OBJSENSE\n{'MIN' if sign > 0 else 'MAX'}\n\nVAR\n{unknowns} 1\nF {unknowns}\n\n"
    if len(cones.semidefinite):
        yield f"PSDCON\n{len(cones.semidefinite)}\n" + "".join(f"{size}\n" for size in cones.semidefinite) + "\n"
    scalar = [("L=", cones.zero), ("L+", cones.nonnegative), *((f"@{kinds[p]}:POW", len(p) + 1) for p in cones.power)]
    if scalar := [(kind, size) for kind, size in scalar if size]:
        yield f"CON\n{sum(size for _, size in scalar)} {len(scalar)}\n"
        yield "".join(f"{kind} {size}\n" for kind, size in scalar) + "\n"

    def section(keyword: str, *columns: np.ndarray) -> Iterator[str]:
        if len(columns[0]):
            yield f"{keyword}\n{len(columns[0])}\n"
            yield from _lines(*columns)
            yield "\n"

    costly = np.flatnonzero(program.cost[1:])
    yield from section("OBJACOORD", costly, sign * program.cost[1:][costly])
    yield f"OBJBCOORD\n{sign * float(program.cost[0]) + 0.0!r}\n\n"
    first, stop = cones.zero + cones.nonnegative, cones.symmetric.stop
    rows = sparse.vstack((program.matrix[:first], program.matrix[stop:]), format="coo")
    linear = rows.col > 0
    yield from section("ACOORD", rows.row[linear], rows.col[linear] - 1, rows.data[linear])
    yield from section("BCOORD", rows.row[~linear], rows.data[~linear])
    rows = program.matrix[first:stop].tocoo()
    block, i, j = (array[cones.nonnegative + rows.row] for array in cones.entries)
    block, linear = block - cones.nonnegative, rows.col > 0
    yield from section("HCOORD", block[linear], rows.col[linear] - 1, i[linear], j[linear], rows.data[linear])
    yield from section("DCOORD", block[~linear], i[~linear], j[~linear], rows.data[~linear])
