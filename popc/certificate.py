"""The public `Certificate` class, and `popc.verify`. The checking itself is in `popc.certificates`."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from popc.certificates.hermitian_identity import hermitian_identity_of
from popc.certificates.identity import CertificateIdentity, identity_of, is_one_identity
from popc.certificates.notation import DIGITS, Notation
from popc.certificates.outline import exact_forms, is_few_squares, outline, remainder_in_words, tally
from popc.certificates.proof.claim import CertificateError, claim_of, claimed_bound, verify_document, verify_text
from popc.display import html_table, latex_name, text_table
from popc.grammar.shared.text.source import read_text
from popc.ir.errors import PopcError, fault_report
from popc.ir.runtime.files import write_atomically
from popc.problem import Problem

__all__ = ["Certificate", "CertificateError", "verify"]

LONGEST_TYPESET_DOCUMENT = 6000
"""The characters of JSON beyond which a notebook does not wait for the identity to be worked out in SymPy."""
MOST_TYPESET_TERMS = 20
"""An objective with more terms than this would not fit a line, so its identity is not typeset."""
LONGEST_TYPESET_LINE = 200
"""The characters of LaTeX that take about the width of a notebook."""


def verify(problem: Problem, path: str | os.PathLike[str]) -> Fraction | None:
    """Check a certificate file against a problem in exact arithmetic, using no solver and no pass.

    Args:
        problem: The problem that the certificate should be about, with the same parameter values.
        path: The certificate's JSON file.

    Returns:
        The bound that the certificate proves, or None if it proves that the problem is infeasible.

    Raises:
        CertificateError: The file is malformed, altered, for another problem, or does not prove its claim.
        PopcError: The file cannot be read.
    """
    return verify_text(problem, read_text(path), os.fspath(path))


@dataclass(frozen=True, repr=False)
class Certificate:
    """An exact proof of a bound, of infeasibility, or of the claims of a sums-of-squares program.

    Get one from `Result.certificate`. Printing it gives an outline with rounded numbers, and checks nothing.
    """

    problem: Problem
    """The problem that the proof is about."""
    document: dict[str, Any]
    """The content of the JSON file."""

    @property
    def bound(self) -> Fraction | None:
        """The bound that the certificate claims, or None for a proof of infeasibility."""
        return claimed_bound(self.document)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Check the certificate exactly, and write it as JSON only if it holds.

        Args:
            path: The file to write.

        Raises:
            CertificateError: The check failed, which means a fault in popc. Nothing is written.
            PopcError: The file cannot be written.
        """
        try:
            self.verify("its own certificate")
        except CertificateError as error:
            raise CertificateError(fault_report(error.cause)) from None
        write_atomically(path, [json.dumps(self.document, separators=(",", ":")), "\n"])

    def verify(self, name: str = "the certificate") -> Fraction | None:
        """Check the certificate in exact arithmetic, as `popc.verify` checks a file.

        Args:
            name: What an error message calls the certificate.

        Returns:
            The bound that is proved, or None for a proof of infeasibility.

        Raises:
            CertificateError: The certificate does not prove its claim.
        """
        return verify_document(self.problem.model, self.document, name)

    def identity(self) -> Any:
        """Return the proof as one polynomial identity.

        Returns:
            The SymPy equation `objective - bound == terms + remainder`, in which each term and the remainder are
                nonnegative on the feasible set. For a maximum the left side is `bound - objective`. For infeasibility
                it is 0, and the remainder is positive. With operators, the equation holds by their relations, and it is
                the expectation of each part that is nonnegative.

        Raises:
            PopcError: The proof is not a single identity, as after branch and bound or for a sums-of-squares program.
        """
        import sympy

        left, terms, remainder = self._identity()
        return sympy.Eq(left, sympy.Add(*terms, remainder, evaluate=False), evaluate=False)

    def _identity(self) -> CertificateIdentity:
        if not is_one_identity(self.document):
            raise PopcError("this certificate is a proof in several steps, not one identity; see its document")
        written_out = hermitian_identity_of if self.problem.model.algebra else identity_of
        return written_out(self.problem.model, self.document, self.problem.expression)

    def __repr__(self) -> str:
        return f"<Certificate: {claim_of(self.problem.model, self.document)}>"

    def __str__(self) -> str:
        return text_table(outline(self.problem.model, self.document))

    def _repr_html_(self) -> str | None:
        """Return the outline as HTML, unless the identity can be typeset: a notebook would prefer HTML to the LaTeX."""
        return None if self._repr_latex_() else html_table(outline(self.problem.model, self.document))

    def _repr_latex_(self) -> str | None:
        """Return the typeset identity, or None unless the proof is one identity that fits a screen."""
        if not self._is_short_identity():
            return None
        identity = self._identity()
        left = self._typeset(identity.left)
        terms = [self._typeset(term) for term in identity.terms]
        if max(map(len, [left, *terms])) > LONGEST_TYPESET_LINE:
            return None
        remainder = remainder_in_words(Notation.of(self.problem.model), "nonnegative")
        lines = [
            rf"&\text{{proves: {claim_of(self.problem.model, self.document)}}}",
            rf"&\text{{steps: {tally(self.document['proofs'][0])}}}",
            rf"&{left} \approx \text{{{remainder}}}",
            *(rf"&\quad + {term}" for term in terms),
            rf"&\text{{rounded to {DIGITS} digits; exact form: {exact_forms(self.document)}}}",
        ]
        return r"$$\begin{aligned}" + r"\\".join(lines) + r"\end{aligned}$$"

    def _is_short_identity(self) -> bool:
        """Return whether the proof is one identity that is short enough to typeset.

        A proof of infeasibility is left to the outline, which says why its identity is a contradiction.
        """
        if self.bound is None or not is_one_identity(self.document):
            return False
        if len(self.problem.model.objective.terms) > MOST_TYPESET_TERMS:
            return False
        *steps, conclusion = self.document["proofs"][0]
        # Once variables are eliminated, the remainder holds multiples of their equations.
        if any(step["kind"] == "renumber" for step in steps):
            return False
        return is_few_squares(conclusion["terms"]) and len(json.dumps(self.document)) <= LONGEST_TYPESET_DOCUMENT

    def _typeset(self, expression: Any) -> str:
        """Return the rounded expression in LaTeX, in parentheses if it is a sum or begins with a minus sign."""
        import sympy

        rounded = expression.evalf(DIGITS)
        names = {symbol: latex_name(str(symbol)) for symbol in rounded.free_symbols}
        text = sympy.latex(rounded, symbol_names=names)
        return rf"\left({text}\right)" if rounded.is_Add or text.startswith("-") else text
