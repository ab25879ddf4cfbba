"""Loads the compiled kernels, and spreads calls to them over the cores."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack
from threadpoolctl import ThreadpoolController

from popc.backends.ipm import build
from popc.ir.errors import PopcError


class Record:
    """A C struct of 64-bit integers and pointers, which keeps its arrays alive."""

    def __init__(self, *fields: int | np.ndarray) -> None:
        self.fields = fields
        self.words = np.array([_word(field) for field in fields], dtype=np.int64)
        self.address = self.words.ctypes.data


def _word(argument: int | np.ndarray | Record) -> int:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        return int(argument.__array_interface__["data"][0])
    return argument.address if isinstance(argument, Record) else int(argument)


def _address(module: Any, name: str) -> int:
    capsule = module.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return int(get_pointer(capsule, get_name(capsule)))


@cache
def _library() -> ctypes.CDLL:
    path = build.SOURCES / build.library_name()
    try:
        # An installed wheel has the library. A checkout whose C sources changed builds it here.
        library = ctypes.CDLL(str(path if path.exists() else build.build(build.SOURCES)))
    except OSError as error:
        raise PopcError(f"cannot load the kernels of the ipm solver: {error}") from None
    functions = Record(
        *(_address(cython_blas, name) for name in ("dgemm", "dsyrk", "dtrsm")),
        *(_address(cython_lapack, name) for name in ("dpotrf", "dsyevd")),
    )
    library.set_blas(ctypes.c_void_p(functions.address))
    return library


@cache
def _function(name: str, arguments: int) -> Any:
    function = getattr(_library(), name)
    function.restype, function.argtypes = ctypes.c_double, [ctypes.c_int64] * arguments
    return function


def call(name: str, *arguments: int | np.ndarray | Record) -> float:
    return _function(name, len(arguments))(*map(_word, arguments))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a fork does not inherit threads."""
    return ThreadPoolExecutor(thread_name_prefix="popc")


def cores() -> int:
    """The threads that BLAS may use now. The kernels keep to the same number, so `threadpoolctl` governs both."""
    return min((library.num_threads for library in _blas().lib_controllers), default=os.cpu_count() or 1)


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    with _blas().limit(limits=count):
        yield


def shares(work: np.ndarray, threads: int) -> list[int]:
    """Cut a range of items into parts of equal work, given in nanoseconds. Little work stays in one part."""
    total = np.cumsum(work)
    parts = min(threads, int(total[-1] / 2e5)) if len(work) else 1
    if parts <= 1:
        return [0, len(work)]
    cuts = np.searchsorted(total - work / 2, total[-1] * np.arange(1, parts) / parts)
    return [0, *cuts.tolist(), len(work)]


def spread(name: str, cuts: Sequence[int], *arguments: np.ndarray | Record) -> float:
    """Call a kernel on each part of a range, in parallel, and return the least result."""
    others = [_pool(os.getpid()).submit(call, name, begin, end, *arguments) for begin, end in pairwise(cuts[1:])]
    return min([call(name, cuts[0], cuts[1], *arguments), *(other.result() for other in others)])
