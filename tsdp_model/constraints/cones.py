"""The cones of polynomials that users declare."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import comb
from typing import Any, ClassVar, NoReturn

import sympy as sp

from ..atoms import monomials
from ..atoms.basis import ORDERS, full_basis
from ..atoms.condition import Condition
from ..intervals.box import enclosing_ranges
from ..limits import count, require_memory, whole_number
from ..modeling.expansion import as_variables
from ..modeling.membership import read_membership
from ..reductions.structure import Structure
from .membership import Membership
from .products import membership_stating
from .request import Request


@dataclass(frozen=True)
class Cone:
    """A cone of sums of squares. Cones are immutable, hashable and comparable."""

    l: int = field(default=1, init=False, repr=False)
    order: str = field(default="ascending", init=False, repr=False)
    kind: ClassVar[str] = "psd"

    def basis(self, variables: Any, degree: int) -> list[sp.Expr]:
        """The ordered vector of all monomials of at most `degree` in `variables`."""
        variables, degree = as_variables(variables), whole_number(degree, "degree", 0)
        size = comb(len(variables) + degree, degree)
        require_memory(2000 * size, f"this basis has {count(size)} monomials", "Try a lower degree.")
        words = monomials.to_words(full_basis(range(len(variables)), degree, self.l, self.order).monomials)
        return [monomials.to_sympy(word, variables) for word in words]

    def contains(
        self,
        p: Any,
        *,
        on: Any = (),
        level: int | None = None,
        multipliers: Cone | list[Cone] | None = None,
        variables: Any = None,
        basis: Any = None,
        sparsity: Any = None,
        sparse_order: int = 1,
        symmetry: Any = False,
    ) -> Membership:
        """One CVXPY constraint, which makes p nonnegative everywhere, or on a set.

        It says that p = φ₀ + Σ gᵢφᵢ + Σ hⱼqⱼ, where φ₀ is in this cone, each other φ is a sum of squares and
        each q is any polynomial. After a solve the constraint has `certificate`, `moments` and `points`.

        Parameters
        ----------
        p
            A SymPy polynomial or symmetric matrix, whose coefficients are affine in the unknowns. With
            products of unknowns, the problem is solved by `tm.alternate` or `tm.bisect`. It may hold the
            quotients, roots, extremes, sines and cosines that a `POP` takes, and so may the set.
        on
            The constraints gᵢ ≥ 0 and hⱼ = 0 of a set, on which p is then nonnegative.
            They may hold parameters.
        level
            Half the degree of the identity. By default the least at which each gᵢφᵢ reaches p's degree.
        multipliers
            The cone of every other φ, or a list with one for each inequality. By default `SOS()`, so a
            `DSOS` constraint on a set is an LP only with `multipliers=DSOS()`.
        variables
            The order of p's symbols, other than unknowns. By default they sort by name.
        basis
            "monomial", "chebyshev", or the list of polynomials whose combinations φ₀ squares, in order. By
            default Chebyshev polynomials are used where monomials would lose digits and the cone is the same.
        sparsity, sparse_order, symmetry
            As in `POP.relax`.

        Examples
        --------
        >>> x, c = sp.Symbol("x"), cp.Variable()
        >>> above = tm.SOS().contains(tm.symbol(c) - x**3 + x, on=[x**2 <= 4])
        >>> print(round(cp.Problem(cp.Minimize(c), [above]).solve(solver=tm.TSDPSolver()), 3))
        6.0
        """
        problem, choice, lifting = read_membership(p, on, variables, basis, enclosing_ranges)
        cones = cones_for(
            self, SOS() if multipliers is None else multipliers, problem.conditions, problem.stated
        )
        own = lifting.shared.variables if lifting else problem.symbols[: problem.size - problem.side]
        structure = Structure.of(sparsity, sparse_order, symmetry, own)
        if lifting:
            structure = structure.lifted(lifting.shared)
        if problem.has_operators:
            problem, choice = problem.mapped(structure.suited), choice.mapped(structure.suited)
        return membership_stating(Request.of(problem, cones, level, structure, choice, lifting))

    def _repr_latex_(self) -> str:
        if self.l == 1:
            return rf"$\mathrm{{{'SOS' if self.kind == 'psd' else type(self).__name__}}}[x]$"
        return rf"$\Sigma^{{{self.l}}}[x]\ \text{{({self.order})}}$"

    def __contains__(self, polynomial: object) -> NoReturn:
        raise TypeError(
            "Python turns `p in cone` into True or False; write cone.contains(p) for a constraint"
        )


@dataclass(frozen=True)
class SOS(Cone):
    """Sums of squares of polynomials: vᵀQv, for the vector v of monomials and a positive semidefinite Q."""


@dataclass(frozen=True)
class SDSOS(Cone):
    """Sums of squares of binomials: a smaller cone than `SOS()`, which needs second-order cones only.

    The matrix Q of vᵀQv is scaled diagonally dominant.
    """

    kind = "sdd"


@dataclass(frozen=True)
class DSOS(Cone):
    """A smaller cone than `SDSOS()`, which needs linear inequalities only.

    The matrix Q of vᵀQv is diagonally dominant.
    """

    kind = "dd"


@dataclass(frozen=True)
class BlockCirculantSOS(Cone):
    """The cone Σˡ: sums of squares vᵀQv, in which Q is block circulant and v is the vector of monomials.

    Q has l×l blocks, and each row of blocks is the one above it, rotated by one place. A Fourier transform
    then splits it into small blocks. The cone is smaller than `SOS()`, so a bound may be weaker or missing.

    Parameters
    ----------
    l
        The number of equal slices into which v is cut. It must divide the length of v, and 1 gives `SOS()`.
    order
        The order of the monomials in v: "ascending", "descending" or "nested". For l > 1 it changes the cone.
    """

    l: int = field()
    order: str = "ascending"

    def __post_init__(self) -> None:
        object.__setattr__(self, "l", whole_number(self.l, "l", 1))
        if self.order not in ORDERS:
            raise ValueError(f"order is {self.order!r}; choose one of {', '.join(ORDERS)}")


def require_cone(candidate: Any) -> None:
    if not isinstance(candidate, Cone):
        raise TypeError(f"{candidate!r} is not a cone; use for example tm.SOS() or tm.BlockCirculantSOS(2)")


def cones_for(cone: Any, multipliers: Any, conditions: Sequence[Condition], stated: int) -> list[Cone]:
    """φ₀'s cone and one for each condition. Those after the first `stated` come from assumptions."""
    listed = isinstance(multipliers, list | tuple)
    for candidate in (cone, *(multipliers if listed else [multipliers])):
        require_cone(candidate)
    if not listed:
        return [cone] + [multipliers] * len(conditions)
    inequalities = sum(not condition.is_equality for condition in conditions)
    if len(multipliers) not in (inequalities, sum(not c.is_equality for c in conditions[:stated])):
        raise ValueError(
            f"multipliers lists {len(multipliers)} cones for {inequalities} inequalities; "
            "give one cone, or one for each inequality"
        )
    remaining = iter(multipliers)
    return [cone] + [SOS() if condition.is_equality else next(remaining, SOS()) for condition in conditions]
