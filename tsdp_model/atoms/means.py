"""Means in a state, as SymPy expressions."""

from typing import Any, ClassVar

import sympy as sp


class OfState(sp.Expr):
    """A real number that the state gives to an operator. The templates have that in place of the braces."""

    is_commutative = True
    is_real = True
    is_number = False

    text: ClassVar[str]
    latex: ClassVar[str]

    def _sympystr(self, printer: Any) -> str:
        return self.text.format(", ".join(map(printer.doprint, self.args)))

    def _latex(self, printer: Any) -> str:
        return self.latex.format(", ".join(map(printer.doprint, self.args)))


class Mean(OfState):
    """⟨p⟩."""

    text = "mean({})"
    latex = r"\left\langle {} \right\rangle"


class CommutatorMean(OfState):
    """⟨[H, u]⟩, which stands for all u at once."""

    text = "mean([{}, (.)])"
    latex = r"\left\langle \left[{}, \cdot\right] \right\rangle"


class ExcitationMean(OfState):
    """⟨u*[H, u]⟩, which stands for all u at once."""

    text = "mean(adjoint(.)*[{}, (.)])"
    latex = r"\left\langle (\cdot)^\dagger \left[{}, \cdot\right] \right\rangle"


class DensityMatrix(OfState):
    """The reduced density matrix of some spins, which is only ever said to be PSD."""

    text = "density_matrix({})"
    latex = r"\rho\left({}\right)"
