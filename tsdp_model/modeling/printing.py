"""Short forms of polynomials for a terminal and for Jupyter. A user's names are never taken as markup."""

import math
import re
import sys
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from numbers import Rational
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..atoms.condition import Condition
from ..atoms.means import DensityMatrix
from ..atoms.numbers import Coefficient, to_flint
from ..atoms.polynomial import Polynomial
from ..tuning.printing import MAX_LINES, MAX_TERMS

_PLAIN_NAME = re.compile(r"[A-Za-z]+(_?[0-9]+|_[A-Za-z][A-Za-z0-9]*)?")
# A name that cannot be taken for an expression: a word, or a path with indices, or a lifted term's.
_CLOSED_NAME = re.compile(r"(?!\d)[\w.]*(\[.*\][\w.']*)?")
# In a proof's claim, no name but these goes without quotes, and none of the words that terms are written in.
_WORD = re.compile(r"[A-Za-z_Α-ω][A-Za-z0-9_Α-ω]*(\[[0-9, ]+\])?")
_RESERVED = ("π", "I", "psd", "conjugate", "adjoint", "mean")
_INDEXED_NAME = re.compile(r"([A-Za-z]+)\[([0-9, ]+)\]")


@dataclass(frozen=True)
class Printer:
    """Writes LaTeX or plain text. `labels` are written as they are, for the numbers after the variables."""

    variables: Sequence[sp.Expr]
    latex: bool
    labels: Sequence[str] = ()

    @property
    def _max_terms(self) -> int:
        return MAX_TERMS

    @property
    def _max_lines(self) -> int:
        return MAX_LINES

    def name(self, i: int) -> str:
        if i >= len(self.variables):
            return self.labels[i - len(self.variables)]
        if isinstance(variable := self.variables[i], sp.adjoint):
            name = self.name(self.variables.index(variable.args[0]))
            return rf"{{{name}}}^\dagger" if self.latex else f"adjoint({name})"
        text = _text(self.variables[i])
        if not self.latex:
            is_closed = isinstance(self.variables[i], sp.conjugate) or _CLOSED_NAME.fullmatch(text)
            return text if is_closed and text.isprintable() else _quoted(text)
        if _PLAIN_NAME.fullmatch(text):
            return sp.latex(sp.Symbol(text))
        if indexed := _INDEXED_NAME.fullmatch(text):
            return f"{sp.latex(sp.Symbol(indexed[1]))}_{{{indexed[2]}}}"
        return _typewritten(text)

    def number(self, value: Coefficient | complex) -> str:
        if isinstance(value, complex):
            sign, unit = "-" if value.imag < 0 else "+", "i" if self.latex else "j"
            return f"{self.number(value.real)} {sign} {self.number(abs(value.imag))}{unit}"
        if self.latex and abs(value) == math.inf:
            return r"\infty" if value > 0 else r"-\infty"
        text = _eight_digits(value)
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text) if self.latex else text

    def polynomial(self, polynomial: Polynomial) -> str:
        words = sorted(polynomial.terms, key=lambda word: (-len(word), word))
        text = ""
        for word in words[: self._max_terms]:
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
        if (hidden := len(words) - self._max_terms) > 0:
            text += f" + {self.more(hidden, 'terms')}"
        return text or "0"

    def condition(self, condition: Condition) -> str:
        if condition.matrix:
            shown = condition.matrix.rows[: self._max_lines]
            rows = [[self.polynomial(entry) for entry in row] for row in shown]
            if self.latex:
                body = r" \\ ".join(" & ".join(row) for row in rows)
                return rf"\begin{{bmatrix}} {body} \end{{bmatrix}} \succeq 0"
            more = ", ..." if condition.matrix.side > self._max_lines else ""
            return "psd([" + ", ".join(f"[{', '.join(row)}]" for row in rows) + more + "])"
        relation = "=" if condition.is_equality else r"\ge" if self.latex else ">="
        if condition.window:
            names = ", ".join(self.name(z) for _, _, z in condition.window.spins)
            return f"{(DensityMatrix.latex if self.latex else DensityMatrix.text).format(names)} {relation} 0"
        side = self.polynomial(condition.written)
        if mean := condition.mean:
            side = (mean.latex if self.latex else mean.text).format(side)
        return f"{side} {relation} 0"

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

    def operand(self, polynomial: Polynomial) -> str:
        """As a base or a divisor, which needs brackets unless it is one variable."""
        text = self.polynomial(polynomial)
        is_variable = polynomial.degree == 1 and list(polynomial.terms.values()) == [1]
        return text if is_variable else self.bracketed(text)

    def bracketed(self, text: str) -> str:
        return rf"\left({text}\right)" if self.latex else f"({text})"

    def joined(self, texts: Sequence[str], what: str) -> str:
        """The first few, on one line."""
        shown = list(texts[: self._max_terms])
        if len(texts) > len(shown):
            shown.append(self.more(len(texts) - len(shown), what))
        return (r",\; " if self.latex else ", ").join(shown)

    def more(self, count: int, what: str) -> str:
        return self.words(f"... ({count} more {what})")

    def listed(self, label: str, lines: Sequence[str], count: int) -> list[tuple[str, str]]:
        """Rows for the first few of `count` lines, under one label."""
        shown = list(lines[: self._max_lines])
        if count > self._max_lines:
            shown.append(self.more(count - self._max_lines, "lines"))
        return [(label if i == 0 else "", line) for i, line in enumerate(shown)]

    def conditions(self, label: str, conditions: Sequence[Condition]) -> list[tuple[str, str]]:
        lines = [self.condition(condition) for condition in conditions[: self._max_lines]]
        return self.listed(label, lines, len(conditions))

    def table(self, rows: Sequence[tuple[str, str]]) -> str:
        """Labels beside their values."""
        if self.latex:
            body = r" \\ ".join(f"{self.words(label) if label else ''} & {value}" for label, value in rows)
            return rf"$$\begin{{array}}{{ll}} {body} \end{{array}}$$"
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:{width}}  {value}" for label, value in rows)


@dataclass(frozen=True)
class ExactPrinter(Printer):
    """Rounds no number, and gives each variable a name that can be nothing else. It may leave nothing out."""

    is_whole: bool = False
    # The names under which functions are printed.
    functions: Collection[str] = ()

    @property
    def _max_terms(self) -> int:
        return sys.maxsize if self.is_whole else MAX_TERMS

    @property
    def _max_lines(self) -> int:
        return sys.maxsize if self.is_whole else MAX_LINES

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(map(_text, self.variables))

    def is_quoted(self, i: int) -> bool:
        variable, text = self.variables[i], _text(self.variables[i])
        if variable == sp.I or isinstance(variable, sp.conjugate | sp.adjoint):
            return False
        return not _WORD.fullmatch(text) or text in (*_RESERVED, *self.functions)

    def name(self, i: int) -> str:
        if i >= len(self.variables):
            return super().name(i)
        variable, text = self.variables[i], _text(self.variables[i])
        if isinstance(variable, sp.conjugate):
            return self.words("conjugate") + self.bracketed(self.name(self.variables.index(variable.args[0])))
        if self.is_quoted(i):
            name = _typewritten(_quoted(text)) if self.latex else _quoted(text)
        else:
            name = super().name(i)
        if self._counts[text] > 1:  # as a symbol and a dummy may have one name
            name += rf"\#{i}" if self.latex else f"#{i}"
        return name

    def number(self, value: Coefficient | complex) -> str:
        assert not isinstance(value, complex)
        text = str(to_flint(value))  # Python's own int refuses to print many digits
        return re.sub(r"(\d+)/(\d+)", r"\\frac{\1}{\2}", text) if self.latex and "/" in text else text


def _text(variable: sp.Expr) -> str:
    name = getattr(variable, "name", None) if variable.is_Symbol else None
    return name or str(variable)


def _quoted(text: str) -> str:
    return repr(text) if text.isprintable() else ascii(text)


def _typewritten(text: str) -> str:
    return r"\mathtt{" + "".join(c if c.isalnum() else rf"\unicode{{x{ord(c):X}}}" for c in text) + "}"


def _eight_digits(value: Coefficient) -> str:
    if isinstance(value, Rational) and value and not sys.float_info.min < abs(value) < sys.float_info.max:
        return mpmath.nstr(mpmath.mpf(value.numerator) / value.denominator, 8)
    return f"{float(value):.8g}"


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
