"""Tables, as text and as HTML, and mathematics as LaTeX. Names from a user's file stay plain text in each."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from itertools import islice

from popc.ir.polynomial import Polynomial, exponents

Rows = Sequence[Sequence[object]]


def number(value: float | None, digits: int = 9) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(text))


def text_table(rows: Rows) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(len(row[k]) for row in cells) for k in range(len(cells[0]))]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def html_table(rows: Rows) -> str:
    cells = ("".join(f'<td style="text-align:left">{html.escape(str(cell))}</td>' for cell in row) for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(f"<tr>{row}</tr>" for row in cells)}</table>'


def latex_name(name: str) -> str:
    if found := re.fullmatch(r"([^\W\d_])\[?([0-9][0-9,]*)?\]?", name):
        return f"{found[1]}_{{{found[2]}}}" if found[2] else found[1]
    return r"\mathit{" + re.sub(r"[^\w\[\],.-]", "?", name).replace("_", r"\_") + "}"


def latex(polynomial: Polynomial, names: Sequence[str], most: int = 30) -> str:
    pieces = []
    for monomial, c in islice(sorted(polynomial.terms.items(), key=lambda term: (-len(term[0]), term[0])), most):
        size = "" if monomial and abs(c) == 1 else f"{abs(float(c)):.6g}"
        size = re.sub(r"e\+?(-?)0*([0-9]+)", r"\\cdot 10^{\1\2}", size)
        powers = (latex_name(names[v]) + (f"^{{{e}}}" if e > 1 else "") for v, e in exponents(monomial))
        pieces.append(f"{'-' if c < 0 else '+'} {size} {' '.join(powers)}")
    return " ".join(pieces).removeprefix("+ ") + (r" + \cdots" if len(polynomial.terms) > most else "") or "0"
