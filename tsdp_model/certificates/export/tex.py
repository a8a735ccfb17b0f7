"""Theorems and their proofs as a LaTeX document, which needs only amsmath and amsthm."""

import re
import sys
import unicodedata
from collections.abc import Sequence

import sympy as sp

from ...modeling.printing import ExactPrinter
from ...proving.elaboration.theorem import Theorem
from ..formulas import FUNCTIONS, Formulas
from ..narration import Narration

OPENING = r"""\documentclass{article}
\usepackage{amsmath,amssymb,amsthm}
\newtheorem{theorem}{Theorem}
\newcommand{\unicode}[1]{\mbox{[#1]}}
\begin{document}
\raggedright
"""
CLOSING = "\\end{document}\n"


def theorem_text(name: str, variables: Sequence[sp.Expr], theorem: Theorem) -> str:
    formulas = Formulas(ExactPrinter(variables, True, (), True, FUNCTIONS), theorem.terms)
    inequality, printer = theorem.inequality, formulas.printer
    kinds = [
        f"{kind} " + ", ".join(_math(printer.name(i)) for i in own)
        for kind, is_whole in (("real", False), ("whole", True))
        if (own := [i for i in range(inequality.size) if (i in theorem.wholes) == is_whole])
    ]
    conditions = [*formulas.definitions, *map(formulas.relation, inequality.hypotheses)]
    for rows in theorem.matrices:
        body = r" \\ ".join(" & ".join(map(formulas.polynomial, row)) for row in rows)
        conditions.append(rf"\begin{{bmatrix}} {body} \end{{bmatrix}} \succeq 0")
    opening = f"For all {' and '.join(kinds)}" if kinds else "Always"
    opening += " with " + ", ".join(map(_math, conditions)) if conditions else ""
    narration = Narration(theorem, formulas, sys.maxsize)
    steps = [
        rf"\par\smallskip\hspace*{{{min(depth, 12)}em}}{_math(line)}" for depth, line in narration.lines()
    ]
    lines = [
        r"\begin{theorem}",
        f"{opening}, wherever both sides are defined,",
        rf"\par\smallskip{_math(formulas.relation(inequality.claim))}.",
        r"\end{theorem}",
        r"\begin{proof}",
        "Call its sides left and right. Each equation below is an identity, whose factors have known signs.",
        *(f"{_math(line)}." for line in narration.sums),
        *steps,
        r"\end{proof}",
    ]
    return "\n".join(lines) + "\n"


def _math(text: str) -> str:
    """Set in line and with plain brackets, so that a long formula can be broken."""
    text = re.sub(r"\\(left|right)(?=[()|])", "", text)
    return "$\\displaystyle " + re.sub(r"[^\x00-\x7f]", _letter, text) + "$"


def _letter(match: re.Match[str]) -> str:
    words = unicodedata.name(match[0], "").split()
    if words[:1] == ["GREEK"] and len(words) == 4:
        return (
            "{"
            + sp.latex(sp.Symbol(words[3].lower() if words[1] == "SMALL" else words[3].capitalize())).replace(
                "lamda", r"\lambda"
            )
            + "}"
        )
    return rf"\unicode{{x{ord(match[0]):X}}}"
