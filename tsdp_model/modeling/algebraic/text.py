"""Terms in print, and names for their variables."""

from collections.abc import Sequence

import sympy as sp

from ...atoms.polynomial import Polynomial
from ...tuning import lifting as tuning
from ..printing import Printer
from .terms import Term


def printer_with(variables: Sequence[sp.Expr], terms: Sequence[Term], latex: bool) -> Printer:
    """A printer that writes each term out where its number stands."""
    labels: list[str] = []
    printer = Printer(variables, latex, labels)
    for term in terms:
        text = written(term, printer)
        # Terms can share terms, so that the text would double at each depth.
        if len(text) > tuning.MAX_TEXT * (4 if latex else 1):
            text = r"\ldots" if latex else text[: tuning.MAX_TEXT] + "..."
        labels.append(text if is_closed(term, latex) else printer.bracketed(text))
    return printer


def is_closed(term: Term, latex: bool) -> bool:
    """Whether its text needs no brackets to be a factor or a base."""
    if term.kind == "power":
        return term.exponent * 2 == 1
    return latex or term.kind != "quotient"


def symbols_for(variables: Sequence[sp.Expr], terms: Sequence[Term]) -> list[sp.Symbol]:
    """A symbol for each term, named after it as [1/x] is, or [term 3] if that would be long."""
    taken = {getattr(variable, "name", "") for variable in variables}
    names: list[str] = []
    printer = Printer(variables, False, names)
    for k, term in enumerate(terms, 1):
        name = f"[{written(term, printer)}]"
        if len(name) > tuning.MAX_NAME or name in taken or "..." in name:
            name = f"[term {k}]"
        while name in taken:
            name += "'"
        taken.add(name)
        names.append(name)
    return [sp.Symbol(name) for name in names]


def written(term: Term, printer: Printer) -> str:
    latex, exponent = printer.latex, term.exponent
    texts = [printer.polynomial(argument) for argument in term.arguments]
    if term.kind == "pi":
        return r"\pi" if latex else "pi"
    if term.kind == "quotient":
        if latex:
            return rf"\frac{{{texts[0]}}}{{{texts[1]}}}"
        above = texts[0] if len(term.arguments[0].terms) == 1 else f"({texts[0]})"
        return f"{above}/{_operand(term.arguments[1], printer)}"
    if term.kind in ("power", "odd_root") and exponent == 1:
        return texts[0]
    if latex and term.kind in ("power", "odd_root") and exponent.numerator == 1:
        return rf"\sqrt{'' if exponent.denominator == 2 else [exponent.denominator]}{{{texts[0]}}}"
    if term.kind == "odd_root":
        return f"real_root({texts[0]}, {exponent.denominator})"
    if term.kind == "power":
        base = _operand(term.arguments[0], printer)
        if latex:
            return f"{{{base}}}^{{{exponent}}}"
        if exponent * 2 == 1:
            return f"sqrt({texts[0]})"
        return f"{base}**({exponent})" if exponent % 1 else f"{base}**{exponent}"
    if latex and term.kind == "abs":
        return rf"\left|{texts[0]}\right|"
    name = term.kind if term.kind in ("sin", "cos") else term.kind.capitalize()
    return (f"\\{term.kind}" if latex else name) + printer.bracketed(", ".join(texts))


def _operand(polynomial: Polynomial, printer: Printer) -> str:
    text = printer.polynomial(polynomial)
    is_variable = polynomial.degree == 1 and list(polynomial.terms.values()) == [1]
    return text if is_variable else printer.bracketed(text)
