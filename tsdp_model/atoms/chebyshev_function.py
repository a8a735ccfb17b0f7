"""Chebyshev polynomials in SymPy expressions, in a form that keeps its digits."""

from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

from .numbers import from_flint, to_flint


@lru_cache(maxsize=1024)
def chebyshev_coefficients(degree: int) -> list[int]:
    """Those of Tₙ, from the constant up."""
    from flint import fmpz_poly

    return [int(value) for value in fmpz_poly.chebyshev_t(degree).coeffs()]


class ChebyshevT(sp.Function):
    """Tₙ(x), left as it is until `expand` or `Poly` asks for its monomials.

    Those of T₁₀₀ have coefficients near 10³⁷, so that at a float x their sum has no correct digit.
    """

    nargs = 2

    @classmethod
    def eval(cls, n: sp.Integer, x: sp.Expr) -> sp.Expr | None:
        if n < 2:
            return x**n
        if not (x.is_Rational or x.is_Float):
            return None
        from flint import fmpz_poly

        point = sp.Rational(x)
        value = sp.Rational(from_flint(fmpz_poly.chebyshev_t(int(n))(to_flint(point.p) / point.q)))
        return value if x.is_Rational else sp.Float(value, precision=x._prec)

    @staticmethod
    def _imp_(n: int, x: Any) -> Any:
        """What `lambdify` calls."""
        from scipy.special import eval_chebyt

        return eval_chebyt(n, x)

    def _eval_mpmath(self) -> tuple:
        return mpmath.chebyt, self.args

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        n, x = int(self.args[0]), self.args[1]
        return sp.Add(*((2 * n if k else n) * ChebyshevT(k, x) for k in range(n - 1, -1, -2)))

    def _eval_expand_basic(self, **hints: Any) -> sp.Expr:
        n, x = self.args
        return sp.Add(*(c * x**k for k, c in enumerate(chebyshev_coefficients(int(n))) if c)).expand()

    def _eval_is_polynomial(self, symbols: Any) -> bool | None:
        return self.args[1]._eval_is_polynomial(symbols)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        n, x = map(printer._print, self.args)
        return rf"T_{{{n}}}{'' if exp is None else f'^{{{exp}}}'}\left({x}\right)"
