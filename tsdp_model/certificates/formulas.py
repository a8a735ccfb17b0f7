"""The terms and relations of an inequality in print, with the brackets that it has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..atoms.polynomial import Polynomial
from ..modeling.printing import Printer
from ..proving.verifiers.identities import Terms
from ..proving.verifiers.inequalities import Relation
from ..proving.verifiers.liftings import Function
from ..tuning.lifting import MAX_NAME

FUNCTIONS = ("sqrt", "root", "real_root", "Abs", "Max", "Min", "left", "right", "sum_cyc", "sum_sym")
_LATEX = {">=": r"\ge", "<=": r"\le", "==": "=", "!=": r"\ne"}


class Formulas:
    """Its `printer` has a label for each term. A long one has a number, and is among `definitions`."""

    def __init__(self, printer: Printer, terms: Sequence[Function]) -> None:
        labels: list[str] = []
        self.printer, self.definitions = replace(printer, labels=labels), list[str]()
        # How each is written where it is a whole term of a sum.
        self._bare: dict[int, str] = {}
        for i, term in enumerate(terms, len(printer.variables)):
            text = self._text(term)
            if len(text) > 8 * MAX_NAME:
                labels.append(printer.words(f"[term {len(self.definitions) + 1}]"))
                self.definitions.append(f"{labels[-1]} = {text}")
            elif term.kind in ("quotient", "inverse"):
                self._bare[i] = text
                labels.append(printer.bracketed(text))
            else:
                labels.append(text)

    def polynomial(self, p: Terms) -> str:
        inner = {i for word, c in p.items() for i in word if len(word) > 1 or abs(c) != 1}
        printer, size = self.printer, len(self.printer.variables)
        if bare := {i for word in p for i in word if i in self._bare} - inner:
            printer = replace(
                printer,
                labels=[self._bare[i] if i in bare else own for i, own in enumerate(printer.labels, size)],
            )
        return printer.polynomial(Polynomial(p))

    def sense(self, sense: str) -> str:
        return _LATEX.get(sense, sense) if self.printer.latex else sense.replace("==", "=")

    def relation(self, relation: Relation) -> str:
        return (
            f"{self.polynomial(relation.left)} {self.sense(relation.sense)} {self.polynomial(relation.right)}"
        )

    def _operand(self, p: Terms, is_divisor: bool) -> str:
        (word, c), *others = p.items() or [((), 0)]
        is_atom = (c == 1 and len(set(word)) == 1) or (not word and c >= 0 and c.denominator == 1)
        is_closed = not others and (is_atom or not is_divisor) and self._bare.keys().isdisjoint(word)
        return self.polynomial(p) if is_closed else self.printer.bracketed(self.polynomial(p))

    def _text(self, term: Function) -> str:
        kind, degree = term.kind, term.exponent.denominator
        one: Terms = {(): 1}
        arguments = [one, *term.arguments] if kind == "inverse" else list(term.arguments)
        texts = list(map(self.polynomial, arguments))
        if kind == "power" and degree == 1:
            return self.printer.bracketed(texts[0])
        if self.printer.latex:
            if kind in ("quotient", "inverse"):
                return rf"\frac{{{texts[0]}}}{{{texts[1]}}}"
            if kind in ("power", "odd_root"):
                return rf"\sqrt{f'[{degree}]' * (degree > 2)}{{{texts[0]}}}"
            return (
                rf"\left|{texts[0]}\right|"
                if kind == "abs"
                else f"\\{kind}" + self.printer.bracketed(", ".join(texts))
            )
        if kind in ("quotient", "inverse"):
            return f"{self._operand(arguments[0], False)}/{self._operand(arguments[1], True)}"
        if kind in ("power", "odd_root"):
            return (
                f"sqrt({texts[0]})"
                if degree == 2
                else f"{'root' if kind == 'power' else 'real_root'}({texts[0]}, {degree})"
            )
        return f"{kind.capitalize()}({', '.join(texts)})"
