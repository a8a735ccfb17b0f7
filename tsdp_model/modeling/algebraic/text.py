"""Terms in print, and names for their variables."""

from collections.abc import Sequence

import sympy as sp

from ...tuning import lifting as tuning
from ..printing import Printer
from .terms import Term


def printer_with(variables: Sequence[sp.Expr], terms: Sequence[Term], latex: bool) -> Printer:
    """A printer that writes each term out where its number stands."""
    labels: list[str] = []
    printer = Printer(variables, latex, labels)
    for term in terms:
        text = term.function.text(term, printer)
        # Terms can share terms, so that the text would double at each depth.
        if len(text) > tuning.MAX_TEXT * (4 if latex else 1):
            text = r"\ldots" if latex else text[: tuning.MAX_TEXT] + "..."
        labels.append(text if term.function.is_closed(term, latex) else printer.bracketed(text))
    return printer


def symbols_for(variables: Sequence[sp.Expr], terms: Sequence[Term]) -> list[sp.Symbol]:
    """A symbol for each term, named after it as [1/x] is, or [term 3] if that would be long."""
    taken = {getattr(variable, "name", "") for variable in variables}
    names: list[str] = []
    printer = Printer(variables, False, names)
    for k, term in enumerate(terms, 1):
        name = f"[{term.function.text(term, printer)}]"
        if len(name) > tuning.MAX_NAME or name in taken or "..." in name:
            name = f"[term {k}]"
        while name in taken:
            name += "'"
        taken.add(name)
        names.append(name)
    return [sp.Symbol(name) for name in names]
