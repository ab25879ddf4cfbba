"""Loads the compiled kernels, and calls them."""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np

from popc.backends.native import build
from popc.ir.errors import PopcError


class Record:
    """A C struct of 64-bit integers and pointers, which keeps its arrays alive."""

    def __init__(self, *fields: int | np.ndarray | Record) -> None:
        self.fields = fields
        self.words = np.array([_word(field) for field in fields], dtype=np.int64)
        self.address = self.words.ctypes.data


def _word(argument: int | np.ndarray | Record | None) -> int:
    if isinstance(argument, np.ndarray):
        # This is several times faster than the array's `ctypes`, and refuses an array that is not contiguous.
        return ctypes.addressof(ctypes.c_char.from_buffer(argument)) if argument.size else 0  # type: ignore[arg-type]
    return argument.address if isinstance(argument, Record) else int(argument or 0)


def aligned(size: int) -> np.ndarray:
    """Zeros at an address that suits the widest vectors."""
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size]


def _address(module: Any, name: str) -> int:
    capsule = module.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return int(get_pointer(capsule, get_name(capsule)))


def load(width: int) -> ctypes.CDLL:
    """The library for vectors of this many bytes."""
    path = build.library_path(width)
    try:
        # An installed wheel has the libraries. A checkout whose C sources changed builds them here.
        if not path.exists():
            build.build()
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise PopcError(f"cannot load popc's C kernels: {error}") from None


def widest_vector() -> int:
    probe = load(min(build.VARIANTS)).widest_vector
    probe.restype = ctypes.c_double
    return int(probe())


@cache
def _library() -> ctypes.CDLL:
    return load(widest_vector())


def call(name: str, *arguments: float | np.ndarray | Record | None) -> float:
    function = getattr(_library(), name)
    if function.argtypes is None:
        function.restype = ctypes.c_double
        function.argtypes = [ctypes.c_double if isinstance(a, float) else ctypes.c_int64 for a in arguments]
    return function(*[a if isinstance(a, float) else _word(a) for a in arguments])


@cache
def blas_functions() -> Record:
    """The `Blas` of `cones.h`, from SciPy."""
    from scipy.linalg import cython_blas, cython_lapack

    return Record(_address(cython_blas, "dgemm"), *(_address(cython_lapack, name) for name in ("dpotrf", "dsyevd")))
