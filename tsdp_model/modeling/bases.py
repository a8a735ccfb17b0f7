"""What a user may give as `basis`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..atoms.polynomial import Polynomial
from .expansion import brief
from .unknowns import entries_of

NAMES = ("monomial", "chebyshev")


@dataclass(frozen=True)
class BasisChoice:
    """One of `NAMES`, or φ₀'s own polynomials, or neither, which leaves the choice to the library."""

    name: str | None = None
    listed: tuple[Polynomial, ...] = ()

    @classmethod
    def of(cls, basis: Any, expand: Callable[[Any], Polynomial]) -> BasisChoice:
        if basis is None or isinstance(basis, str):
            if basis not in (None, *NAMES):
                raise ValueError(
                    f"basis is {brief(basis)}; give 'monomial', 'chebyshev' or a list of polynomials"
                )
            return cls(basis)
        listed = tuple(map(expand, list(basis) if isinstance(basis, Iterator) else entries_of(basis)[1]))
        if not listed or len(set(listed)) < len(listed) or not all(p.terms for p in listed):
            raise ValueError("basis must list at least one polynomial, each only once, and none that is 0")
        return cls(None, listed)

    @property
    def degree(self) -> int:
        """The level that the listed polynomials reach."""
        return max((p.algebra.root_degree(p.terms) for p in self.listed), default=0)

    @property
    def lists_monomials(self) -> bool:
        return bool(self.listed) and all(list(p.terms.values()) == [1] for p in self.listed)

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> BasisChoice:
        return replace(self, listed=tuple(map(change, self.listed)))
