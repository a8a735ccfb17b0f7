"""The moments of a result, which can be asked for any polynomial."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..atoms.means import OfState
from ..atoms.moments import Moments
from ..atoms.words import Words
from .expansion import Expander, as_scalar, brief
from .means import without_means
from .words import WordExpander


class MomentTable(dict[sp.Expr, Any]):
    """It lists monomials. Any other key is expanded, and gets its mean if the moments determine that.

    Without `moments`, the listed keys are products of terms such as 1/x, and only their sums are known.
    """

    def __init__(
        self, listed: Mapping[sp.Expr, Any], variables: Sequence[sp.Expr] = (), moments: Moments | None = None
    ) -> None:
        super().__init__(listed)
        self._variables, self._moments = variables, moments

    def __missing__(self, key: Any) -> float | complex:
        try:
            p = as_scalar(key)
            value = complex(self._mean(without_means(p) if p.has(OfState) else p))
        except (TypeError, ValueError) as error:
            raise KeyError(f"{brief(key)} is no polynomial in the problem's variables") from error
        if not np.isfinite(value):
            raise KeyError(f"the relaxation does not determine the mean of {brief(key)}; try a higher level")
        return value if value.imag else value.real

    def _mean(self, p: sp.Expr) -> complex:
        moments = self._moments
        if moments is None or (p.has(sp.I) and sp.I not in self._variables):
            terms = (
                term.as_independent(*p.free_symbols, as_Add=False) for term in sp.Add.make_args(sp.expand(p))
            )
            return sum(complex(c) * (self._mean(w) if moments else self.get(w, np.nan)) for c, w in terms)
        if not isinstance(moments.algebra, Words):
            expand = Expander()
            return moments.of(expand(p).renumber(expand.renumbering(self._variables)))
        polynomial = WordExpander(moments.algebra, self._variables)(p)
        if polynomial == polynomial.adjoint:
            real = polynomial.real_part
            return moments.real_means(real.monomials) @ real.coefficients
        return moments.expectations(polynomial.monomials) @ polynomial.coefficients
