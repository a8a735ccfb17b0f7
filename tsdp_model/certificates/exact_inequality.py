"""The proof of an inequality, read in the user's own variables."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from ..atoms.polynomial import Polynomial
from ..modeling.algebraic.evaluation import SYMPY
from ..modeling.algebraic.terms import Term
from ..modeling.functions import FUNCTIONS as REGISTRY
from ..modeling.printing import ExactPrinter, Printer
from ..proving.elaboration.statements import inequality_theorem
from ..proving.elaboration.theorem import Theorem
from ..proving.verifiers.identities import Terms
from ..proving.verifiers.inequalities import InequalityProof, Relation, inequality_flaw
from ..tuning.printing import MAX_LINES, MAX_TERMS
from .exact import ExactProof
from .formulas import FUNCTIONS, Formulas
from .narration import Narration
from .storage.inequalities import save_inequality


@dataclass(frozen=True, eq=False, repr=False)
class ExactInequality(ExactProof):
    """A proof that `inequality` holds wherever `constraints` do and both of its sides are defined.

    It prints as the identities that prove it. `tm.prove` makes one, and so may `Result.exact`.

    Attributes
    ----------
    variables
        The symbols of the claim.
    """

    variables: tuple[sp.Expr, ...]
    _proof: InequalityProof = field(repr=False)

    @cached_property
    def _expressions(self) -> list[sp.Expr]:
        terms = [
            Term(REGISTRY.primitives[kind], tuple(map(Polynomial, arguments)), exponent)  # type: ignore[arg-type]
            for kind, arguments, exponent in self._proof.inequality.terms
        ]
        return SYMPY.extended(self.variables, terms)

    def _expression(self, p: Terms) -> sp.Expr:
        return Polynomial(p).to_sympy(self._expressions)

    def _relation(self, relation: Relation) -> sp.Rel:
        return sp.Rel(
            self._expression(relation.left), self._expression(relation.right), relation.sense, evaluate=False
        )

    @property
    def inequality(self) -> sp.Rel:
        """The claim."""
        return self._relation(self._proof.inequality.claim)

    @property
    def constraints(self) -> list[sp.Rel]:
        """The hypotheses, with those that the symbols' assumptions state."""
        return list(map(self._relation, self._proof.inequality.hypotheses))

    @property
    def terms(self) -> list[sp.Expr]:
        """Each part that is no polynomial, the inner ones first."""
        expressions = self._expressions[len(self.variables) :]
        pairs = zip(self._proof.inequality.terms, expressions, strict=True)
        return [value for term, value in pairs if (term.kind, term.exponent) != ("power", 1)]

    @property
    def integers(self) -> list[sp.Expr]:
        """The variables that it takes to be whole numbers, of which there are none."""
        return []

    @property
    def original(self) -> ExactInequality | None:
        """Where other proofs have the problem as written, if it has `terms`. This one states that itself."""
        return self if self.terms else None

    @property
    def objective(self) -> sp.Expr:
        """The left side."""
        return self.inequality.lhs

    @property
    def bound(self) -> sp.Expr:
        """The right side."""
        return self.inequality.rhs

    @property
    def sense(self) -> str:
        """ "minimize" if the right side is the smaller, and otherwise "maximize"."""
        return "minimize" if self._proof.inequality.claim.sense in (">=", ">") else "maximize"

    @property
    def shows_infeasibility(self) -> bool:
        """Whether the claim is a false one about numbers, so that no point meets the constraints."""
        return self.inequality.func(*self.inequality.args) is sp.false and not self.inequality.free_symbols

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the claim and the proof as JSON, which `load_certificate` reads."""
        save_inequality(path, self.variables, self._proof)

    def _flaw(self) -> str | None:
        return inequality_flaw(self._proof)

    def _theorem(self) -> Theorem:
        return inequality_theorem(self._proof)

    def _formulas(self, latex: bool, is_whole: bool) -> Formulas:
        return Formulas(
            ExactPrinter(self.variables, latex, (), is_whole, FUNCTIONS), self._proof.inequality.terms
        )

    def claim(self) -> str:
        return Printer((), False).table(self._claim_rows(self._formulas(False, True)))

    def _claim_rows(self, formulas: Formulas) -> list[tuple[str, str]]:
        inequality, printer = self._proof.inequality, formulas.printer
        rows = [("claim", formulas.relation(inequality.claim))]
        if hypotheses := list(map(formulas.relation, inequality.hypotheses)):
            rows.append(("where", printer.joined(hypotheses, "hypotheses")))
        domain = []
        if any(term.kind == "quotient" for term in inequality.terms):
            domain.append("no divisor is 0")
        if any(term.kind == "power" and term.exponent != 1 for term in inequality.terms):
            domain.append("no root has a negative base")
        if domain:
            rows.append(("and" if hypotheses else "where", printer.words(", and ".join(domain))))
        if any(map(printer.is_quoted, range(inequality.size))):  # type: ignore[attr-defined]
            rows.append(("names", printer.words("a name in quotes is one variable")))
        return rows + printer.listed("terms", formulas.definitions, len(formulas.definitions))

    def _rows(self, latex: bool) -> list[tuple[str, str]]:
        formulas = self._formulas(latex, True)
        rows, printer = self._claim_rows(formulas), formulas.printer
        if reason := self._flaw():
            return [*rows, ("no proof", printer.words(reason))]
        narration = Narration(self._theorem(), formulas, MAX_TERMS)
        lines = [(r"\quad " if latex else "  ") * depth + line for depth, line in narration.lines()]
        if len(lines) > 5 * MAX_LINES:
            lines[5 * MAX_LINES - 2 : -1] = [printer.more(len(lines) - 5 * MAX_LINES + 1, "lines")]
        rows += printer.listed("proof", lines or [printer.words("the claim is a hypothesis")], len(lines))
        return rows + printer.listed("sums", list(narration.sums), len(narration.sums))
