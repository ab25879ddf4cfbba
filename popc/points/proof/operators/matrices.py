"""Exact matrices whose entries have rational real and imaginary parts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq_mat

from popc.certificates.checker.arithmetic import semidefinite
from popc.ir.algebra.rationals import nearest_float
from popc.ir.polynomial import Rational, exact
from popc.ir.runtime import prices


@dataclass(frozen=True)
class ExactMatrix:
    """The matrix `real` + i `imag`. A complex number is a matrix of size 1. Neither part is ever changed."""

    real: fmpq_mat
    imag: fmpq_mat

    @staticmethod
    def zero(size: int) -> ExactMatrix:
        return ExactMatrix(fmpq_mat(size, size), fmpq_mat(size, size))

    @staticmethod
    def identity(size: int) -> ExactMatrix:
        real = fmpq_mat(size, size)
        for i in range(size):
            real[i, i] = 1
        return ExactMatrix(real, fmpq_mat(size, size))

    @staticmethod
    def number(real: Rational | int, imag: Rational | int = 0) -> ExactMatrix:
        return ExactMatrix(fmpq_mat(1, 1, [real]), fmpq_mat(1, 1, [imag]))

    @staticmethod
    def of_floats(array: np.ndarray) -> ExactMatrix:
        """Return the matrix that a real or complex array equals, to the last bit."""
        prices.TERMS.charge(2 * array.size)
        parts = (list(map(exact, part.ravel().tolist())) for part in (array.real, array.imag))
        rows, columns = array.shape
        return ExactMatrix(*(fmpq_mat(rows, columns, entries) for entries in parts))

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.real.nrows())

    def __bool__(self) -> bool:
        return bool(self.real) or bool(self.imag)

    def __add__(self, other: ExactMatrix) -> ExactMatrix:
        return ExactMatrix(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: ExactMatrix) -> ExactMatrix:
        return ExactMatrix(self.real - other.real, self.imag - other.imag)

    def __mul__(self, factor: Rational | int) -> ExactMatrix:
        return ExactMatrix(self.real * factor, self.imag * factor)

    def __matmul__(self, other: ExactMatrix) -> ExactMatrix:
        prices.EXACT_PRODUCT.charge(self.size * other.size)
        return ExactMatrix(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def adjoint(self) -> ExactMatrix:
        return ExactMatrix(self.real.transpose(), -self.imag.transpose())

    def kron(self, other: ExactMatrix) -> ExactMatrix:
        """Return the Kronecker product, in which the index of this matrix is the more significant one."""
        prices.EXACT_PRODUCT.charge((self.size * other.size) ** 2)
        return ExactMatrix(
            _kron(self.real, other.real) - _kron(self.imag, other.imag),
            _kron(self.real, other.imag) + _kron(self.imag, other.real),
        )

    def normalized_trace(self) -> ExactMatrix:
        real, imag = (sum((part[i, i] for i in range(self.size)), Rational(0)) for part in (self.real, self.imag))
        return ExactMatrix.number(real / self.size, imag / self.size)

    def entries(self) -> list[Rational]:
        """Return the real parts of the entries row by row, and then their imaginary parts."""
        return [*self.real.entries(), *self.imag.entries()]

    def real_form(self) -> fmpq_mat:
        """Return [[A, -B], [B, A]] for the matrix A + iB, or just A if it is real."""
        if not self.imag:
            return self.real
        real, imag, negated = self.real.tolist(), self.imag.tolist(), (-self.imag).tolist()
        return fmpq_mat([left + right for left, right in zip(real + imag, negated + real)])

    def is_semidefinite(self) -> bool:
        """Whether the matrix is Hermitian and positive semidefinite, which it is just when its real form is."""
        form = self.real_form()
        prices.TERMS.charge(form.nrows() ** 3)
        return semidefinite(form.tolist())

    def floats(self) -> np.ndarray:
        """Return the nearest array of floats. It is complex only if the matrix is."""
        real = _floats(self.real)
        return real + 1j * _floats(self.imag) if self.imag else real

    @cached_property
    def numerators(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The real and the imaginary part as arrays of Python's integers, and their common denominator."""
        whole, denominator = fmpq_mat(self.real.tolist() + self.imag.tolist()).numer_denom()
        stacked = np.array([list(map(int, row)) for row in whole.tolist()], dtype=object)
        return stacked[: self.size], stacked[self.size :], int(denominator)


def _kron(left: fmpq_mat, right: fmpq_mat) -> fmpq_mat:
    if not left or not right:
        return fmpq_mat(left.nrows() * right.nrows(), left.ncols() * right.ncols())
    inner_rows = right.tolist()
    return fmpq_mat([[a * b for a in outer for b in inner] for outer in left.tolist() for inner in inner_rows])


def _floats(matrix: fmpq_mat) -> np.ndarray:
    return np.array(list(map(nearest_float, matrix.entries()))).reshape(matrix.nrows(), matrix.ncols())
