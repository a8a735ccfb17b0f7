"""Short forms of polynomials for a terminal and for Jupyter. A user's names are never taken as markup."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

import numpy as np
import sympy as sp

from ..atoms.condition import Condition
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..tuning.printing import MAX_LINES, MAX_TERMS

_PLAIN_NAME = re.compile(r"[A-Za-z]+(_?[0-9]+|_[A-Za-z][A-Za-z0-9]*)?")
_INDEXED_NAME = re.compile(r"([A-Za-z]+)\[([0-9, ]+)\]")


@dataclass(frozen=True)
class Printer:
    """Writes LaTeX or plain text. `labels` are written as they are, for the numbers after the variables."""

    variables: Sequence[sp.Expr]
    latex: bool
    labels: Sequence[str] = ()

    def name(self, i: int) -> str:
        if i >= len(self.variables):
            return self.labels[i - len(self.variables)]
        text = getattr(self.variables[i], "name", None) if self.variables[i].is_Symbol else None
        text = text or str(self.variables[i])
        if not self.latex:
            return text if text.isprintable() else ascii(text)
        if _PLAIN_NAME.fullmatch(text):
            return sp.latex(sp.Symbol(text))
        if indexed := _INDEXED_NAME.fullmatch(text):
            return f"{sp.latex(sp.Symbol(indexed[1]))}_{{{indexed[2]}}}"
        return r"\mathtt{" + "".join(c if c.isalnum() else rf"\unicode{{x{ord(c):X}}}" for c in text) + "}"

    def number(self, value: Coefficient | complex) -> str:
        if isinstance(value, complex):
            sign, unit = "-" if value.imag < 0 else "+", "i" if self.latex else "j"
            return f"{self.number(value.real)} {sign} {self.number(abs(value.imag))}{unit}"
        if self.latex and math.isinf(value):
            return r"\infty" if value > 0 else r"-\infty"
        text = f"{float(value):.8g}"
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text) if self.latex else text

    def polynomial(self, polynomial: Polynomial) -> str:
        words = sorted(polynomial.terms, key=lambda word: (-len(word), word))
        text = ""
        for word in words[:MAX_TERMS]:
            value = polynomial.terms[word]
            power = "{{{}}}^{{{}}}" if self.latex else "{}**{}"
            factors = [
                power.format(self.name(i), k) if (k := len(list(run))) > 1 else self.name(i)
                for i, run in groupby(word)
            ]
            if not word or value not in (1, -1):
                factors.insert(0, self.number(max(value, -value)))
            plus, minus = (" + ", " - ") if text else ("", "-")
            text += (minus if value < 0 else plus) + (r"\, " if self.latex else "*").join(factors)
        return (text or "0") + (
            f" + {self.more(len(words) - MAX_TERMS, 'terms')}" if len(words) > MAX_TERMS else ""
        )

    def condition(self, condition: Condition) -> str:
        if condition.matrix:
            rows = [[self.polynomial(entry) for entry in row] for row in condition.matrix.rows[:MAX_LINES]]
            if self.latex:
                body = r" \\ ".join(" & ".join(row) for row in rows)
                return rf"\begin{{bmatrix}} {body} \end{{bmatrix}} \succeq 0"
            more = ", ..." if condition.matrix.side > MAX_LINES else ""
            return "psd([" + ", ".join(f"[{', '.join(row)}]" for row in rows) + more + "])"
        relation = "=" if condition.is_equality else r"\ge" if self.latex else ">="
        return f"{self.polynomial(condition.rule or condition.polynomial)} {relation} 0"

    def point(self, values: Sequence[Any]) -> str:
        shown = (
            self.words(f"a {len(value)}x{len(value)} matrix") if np.ndim(value) else self.number(value)
            for value in islice(values, MAX_TERMS)
        )
        pairs = [f"{self.name(i)} = {text}" for i, text in enumerate(shown)]
        if len(values) > MAX_TERMS:
            pairs.append(self.more(len(values) - MAX_TERMS, "variables"))
        return (r",\; " if self.latex else ", ").join(pairs)

    def curve(self, values: Sequence[sp.Expr]) -> str:
        shown = values[:MAX_TERMS]
        pairs = [
            f"{self.name(i)} = {sp.latex(value) if self.latex else value}" for i, value in enumerate(shown)
        ]
        if len(values) > MAX_TERMS:
            pairs.append(self.more(len(values) - MAX_TERMS, "variables"))
        return (r",\; " if self.latex else ", ").join(pairs)

    def words(self, text: str) -> str:
        return rf"\text{{{text.replace('_', ' ')}}}" if self.latex else text

    def more(self, count: int, what: str) -> str:
        return self.words(f"... ({count} more {what})")

    def listed(self, label: str, lines: Sequence[str], count: int) -> list[tuple[str, str]]:
        """Rows for the first few of `count` lines, under one label."""
        shown = list(lines[:MAX_LINES])
        if count > MAX_LINES:
            shown.append(self.more(count - MAX_LINES, "lines"))
        return [(label if i == 0 else "", line) for i, line in enumerate(shown)]

    def conditions(self, label: str, conditions: Sequence[Condition]) -> list[tuple[str, str]]:
        return self.listed(label, [self.condition(c) for c in conditions[:MAX_LINES]], len(conditions))

    def table(self, rows: Sequence[tuple[str, str]]) -> str:
        """Labels beside their values."""
        if self.latex:
            body = r" \\ ".join(f"{self.words(label) if label else ''} & {value}" for label, value in rows)
            return rf"$$\begin{{array}}{{ll}} {body} \end{{array}}$$"
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:{width}}  {value}" for label, value in rows)


class Printable:
    """For a class that can describe itself as labelled rows."""

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return Printer((), False).table(self._rows(False))

    def _repr_latex_(self) -> str:
        return Printer((), True).table(self._rows(True))


def identity_rows(
    printer: Printer, target: Polynomial, conditions: Sequence[Condition], bound: Coefficient, sign: int
) -> list[tuple[str, str]]:
    """A certificate's statement. `target` is the polynomial that is minimized."""
    left = ("f - γ" if sign > 0 else "γ - f").replace("γ", r"\gamma" if printer.latex else "bound")
    right = (
        r"\varphi_0 + \sum_i g_i \varphi_i + \sum_j h_j q_j"
        if printer.latex
        else "SOS + sum(g*SOS) + sum(h*q)"
    )
    rows = [("certificate", f"{left} = {right}"), ("f", printer.polynomial(target * sign))]
    return [*rows, ("bound", printer.number(bound)), *printer.conditions("constraints", conditions)]


def block_summary(block_sizes: Sequence[tuple[int, str]]) -> str:
    """Such as "66, 2x11c, 10x11": counts, orders, and c for Hermitian."""
    counts: dict[tuple[int, str], int] = {}
    for block in block_sizes:
        counts[block] = counts.get(block, 0) + 1
    entries = []
    for (size, kind), copies in counts.items():
        order = f"{size}c" if kind == "hermitian" else str(size)
        entries.append(f"{copies}x{order}" if copies > 1 else order)
    if len(entries) > MAX_TERMS:
        entries[MAX_TERMS:] = ["..."]
    return ", ".join(entries)
