"""What `prove` returns, and its check."""

from __future__ import annotations

import os
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from ..atoms.exact_values import value_of
from ..atoms.matrix import PositiveSemidefinite
from ..atoms.numbers import number_to_sympy
from ..atoms.polynomial import Polynomial
from ..certificates.exact import ExactCertificate, export_all
from ..modeling.expansion import Expander, as_scalar
from ..modeling.printing import Printer
from ..modeling.problem import Problem
from ..modeling.unknowns import Unknown
from ..proving.claim import Claim, conditions_of
from ..proving.sos.joint import holds
from ..tuning.printing import MAX_LINES
from .model import Model


class ExactSolution:
    """Rational values of a model's unknowns, at which every constraint holds exactly.

    Attributes
    ----------
    certificates
        An `ExactCertificate` with the bound 0 for each `contains`, in the problem's order, and then one for
        each SOS unknown.
    """

    def __init__(
        self, model: Model, values: Sequence[Fraction], certificates: Sequence[ExactCertificate]
    ) -> None:
        count = len(model.memberships)
        self._model, self._values = model, tuple(values)
        self.certificates, self._of_matrices = list(certificates[:count]), list(certificates[count:])

    def __repr__(self) -> str:
        return f"<exact values of {len(self._values)} unknowns, with {len(self.certificates)} certificates>"

    def _repr_latex_(self) -> str:
        """The claims of its first certificates, for a notebook."""
        printer = Printer((), latex=True)
        rows = [row for certificate in self.certificates[:MAX_LINES] for row in certificate._rows(latex=True)]
        if len(self.certificates) > MAX_LINES:
            rows.append(("", printer.more(len(self.certificates) - MAX_LINES, "certificates")))
        return printer.table([("exact values", printer.words(f"{len(self._values)} unknowns")), *rows])

    def value(self, expr: Any) -> Any:
        """What `tm.value` gives, in rationals. It also takes a CVXPY variable or affine expression.

        A CVXPY vector becomes a column. Floats become their shortest decimals, as in the proofs.
        """
        if isinstance(expr, list | tuple):
            return [self.value(part) for part in expr]
        reader = self._model.reader.fork()
        if isinstance(expr, cp.Expression):
            numbers = self._numbers(reader(expr).flat)
            if expr.ndim > 2:
                return sp.Array(np.reshape(numbers, expr.shape))
            return sp.Matrix(*(*expr.shape, 1)[:2], numbers) if expr.ndim else numbers[0]
        expr = expr if isinstance(expr, sp.MatrixBase | sp.Rel | PositiveSemidefinite) else as_scalar(expr)
        unknowns = list(expr.atoms(Unknown))
        images = dict(zip(unknowns, self._numbers(reader.unknowns(unknowns)), strict=True))
        decimals = {number: Expander()(number).to_sympy(()) for number in expr.atoms(sp.Float)}
        return expr.xreplace(images | decimals)

    def _numbers(self, entries: Any) -> list[sp.Expr]:
        return [number_to_sympy(value_of(entry, self._values)) for entry in entries]

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write one theorem for each of `certificates`. See `ExactCertificate.export`."""
        export_all(path, self.certificates)

    def verify(self) -> bool:
        """Whether every constraint holds at these values, checked anew in rational arithmetic."""
        statements, certificates = self._model.statements, [*self.certificates, *self._of_matrices]
        return (
            len(statements) == len(certificates)
            and all(holds(row, self._values) for row in self._model.rows)
            and all(_proves(c, s.at(self._values)) for c, s in zip(certificates, statements, strict=True))
        )


def _proves(certificate: ExactCertificate, problem: Problem) -> bool:
    """Whether the certificate is sound, and shows that this very polynomial is nonnegative on this set."""
    proof = certificate._proof
    claim = Claim(problem.variables, problem.objective, problem.conditions, (), 0.0, 1, None, 0, problem.side)
    stated = claim.proof(Fraction(0), (), ())
    return (
        certificate.variables == problem.variables
        and (proof.size, proof.side, proof.sign) == (problem.size, problem.side, 1)
        and Polynomial(proof.objective) == Polynomial(stated.objective)
        and (conditions_of(proof), proof.operators) == (conditions_of(stated), stated.operators)
        and proof.bound >= 0
        and certificate.verify()
    )
