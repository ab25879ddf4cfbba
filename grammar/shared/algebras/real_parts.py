"""The arithmetic in which a complex variable stands for x + im*y, so that the problem becomes an ordinary real one."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

from popc.grammar.shared import validation
from popc.grammar.shared.algebras.complex_numbers import TAKE_REAL_PART, ComplexArithmetic, has_letter
from popc.grammar.shared.complex_names import names_of_parts
from popc.grammar.shared.expansion.function_table import IMAGINARY_UNIT
from popc.grammar.shared.expansion.values import UNIT, Side, Value, as_polynomial
from popc.ir.model import Variable
from popc.ir.polynomial import Polynomial


def variables_of_parts(name: str) -> tuple[Variable, Variable]:
    """Return the variables for the real and the imaginary part of a complex one."""
    real, imaginary = names_of_parts(name)
    return Variable(real), Variable(imaginary)


def sum_of_parts(real: int, imaginary: int) -> Polynomial:
    """Return x + im*y for the variables with these numbers."""
    return Polynomial({(real,): UNIT, (imaginary, IMAGINARY_UNIT): UNIT})


class RealPartsArithmetic(ComplexArithmetic):
    """Lets the imaginary unit into expressions, and keeps it out of the polynomials of the problem."""

    def finished(self, value: Value, at: int) -> Polynomial:
        if has_letter(value, IMAGINARY_UNIT):
            cause = "an expression is not real-valued, and only an equation may be complex"
            raise self.error(f"{cause}; {TAKE_REAL_PART}", at)
        return super().finished(value, at)

    def squared_modulus(self, value: Value, at: int) -> Value:
        """Return the sum of the squares of the two parts, which stay visible as written squares."""
        return self.total((("+", self.power(part, 2, at)) for part in self._parts(value, at)), at)

    def _parts(self, value: Value, at: int) -> list[Value]:
        """List the real and the imaginary part, without one that vanishes. Zero has its real part."""
        if not has_letter(value, IMAGINARY_UNIT):
            return [value]
        return [part for part in (self.real_part(value, at), self.imaginary_part(value, at)) if part]

    def excesses(self, above: Side, below: Side, at: int, *, is_equation: bool) -> list[Value]:
        """Split an equation into one for its real part and one for its imaginary part."""
        excesses = super().excesses(above, below, at, is_equation=is_equation)
        return [part for excess in excesses for part in self._parts(excess, at)] if is_equation else excesses

    def real_matrix(self, rows: Sequence[Sequence[Value]], at: int) -> Sequence[Sequence[Value]]:
        """Replace a Hermitian matrix A + iB by [[A, -B], [B, A]], which is semidefinite exactly if it is."""
        if not any(has_letter(entry, IMAGINARY_UNIT) for row in rows for entry in row):
            return rows
        validation.check_is_square(rows)
        for i, j in combinations_with_replacement(range(len(rows)), 2):
            if as_polynomial(rows[i][j]) != as_polynomial(self.adjoint(rows[j][i], at)):
                fault = "real-valued" if i == j else f"the conjugate of the entry ({j + 1}, {i + 1})"
                raise self.error(f"a psd matrix must be Hermitian, and its entry ({i + 1}, {j + 1}) is not {fault}", at)
        real = [[self.real_part(entry, at) for entry in row] for row in rows]
        imaginary = [[self.imaginary_part(entry, at) for entry in row] for row in rows]
        upper = [[*left, *(-entry for entry in right)] for left, right in zip(real, imaginary)]
        lower = [[*left, *right] for left, right in zip(imaginary, real)]
        return [*upper, *lower]
