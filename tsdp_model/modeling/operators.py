"""Operators as SymPy symbols: plain ones, spins, fermions and bosons, and relations between them."""

from collections.abc import Iterable
from functools import wraps
from typing import Any

import sympy as sp
from sympy.core.relational import _Inequality

from ..limits import count, require_memory, whole_number
from ..tuning.operators import SPIN_BYTES
from .expansion import as_scalar

AXES = "XYZ"


class Spin(sp.Symbol):
    """A Pauli operator. Its name is its axis and then its site, such as Y12."""

    __slots__ = ()

    @property
    def siblings(self) -> list["Spin"]:
        """X, Y and Z of its site."""
        return [Spin(axis + self.name[1:], commutative=False) for axis in AXES]


class Fermion(sp.Symbol):
    """The annihilation operator of a fermionic mode."""

    __slots__ = ()


class Boson(sp.Symbol):
    """The annihilation operator of a bosonic mode."""

    __slots__ = ()


def has_own_adjoint(symbol: sp.Basic) -> bool:
    """Whether it is an operator whose adjoint is another."""
    return symbol.is_Symbol and not symbol.is_commutative and symbol.assumptions0.get("hermitian") is False


def operators(names: str | Iterable[str], hermitian: bool = True) -> tuple[sp.Symbol, ...]:
    """A tuple of operators, with no relations.

    Parameters
    ----------
    names
        As for `sp.symbols`: "a b", "A0:2" or a list of names.
    hermitian
        If False, `sp.adjoint` of each is another operator.

    Examples
    --------
    >>> (u,) = tm.operators("u", hermitian=False)
    >>> pop = tm.POP(tm.Maximize(u + sp.adjoint(u)), [sp.adjoint(u) * u <= 1])
    >>> round(pop.solve().bound, 3)
    2.0
    """
    is_listed = isinstance(names, Iterable) and not isinstance(names, str | bytes)
    listed = list(names) if is_listed else [names]
    if not listed or not all(isinstance(name, str) for name in listed):
        raise TypeError('names must be a string such as "a b" or "A0:2", or a list of such strings')
    if not isinstance(hermitian, bool):
        raise TypeError("hermitian must be True or False")
    groups = (sp.symbols(name, commutative=False, hermitian=hermitian, seq=True) for name in listed)
    return tuple(symbol for group in groups for symbol in group)


def fermions(n: int, name: str = "c") -> tuple[sp.Symbol, ...]:
    """The annihilation operators of n fermionic modes. `sp.adjoint` of one creates a particle.

    They carry their relations: c² = 0 and c·c* + c*·c = 1 for each mode, and two modes anticommute.

    Parameters
    ----------
    n
        The number of modes.
    name
        What their names begin with. Modes of two names anticommute too.

    Examples
    --------
    >>> c, d = tm.fermions(2)
    >>> round(tm.POP(tm.Minimize(sp.adjoint(c) * d + sp.adjoint(d) * c)).solve().bound, 3)
    -1.0
    """
    return _modes(Fermion, n, name)


def bosons(n: int, name: str = "b") -> tuple[sp.Symbol, ...]:
    """The annihilation operators of n bosonic modes. `sp.adjoint` of one creates a particle.

    They carry their relations: b·b* − b*·b = 1 for each mode. A mode commutes with all others, with fermions
    and with spins.

    Parameters
    ----------
    n
        The number of modes.
    name
        What their names begin with.

    Examples
    --------
    >>> (b,) = tm.bosons(1)
    >>> round(tm.POP(tm.Minimize(sp.adjoint(b) * b + b + sp.adjoint(b))).solve().bound, 3)
    -1.0
    """
    return _modes(Boson, n, name)


def _modes(kind: type[sp.Symbol], n: int, name: str) -> tuple[sp.Symbol, ...]:
    n = whole_number(n, "n", 1)
    if not isinstance(name, str):
        raise TypeError("name must be a string")
    require_memory(SPIN_BYTES * n, f"there are {count(n)} modes", "Try fewer.")
    return tuple(kind(f"{name}{k}", commutative=False, hermitian=False) for k in range(n))


def pauli(n: int) -> tuple[tuple[sp.Symbol, ...], ...]:
    """`X, Y, Z`: the Pauli operators of n spins, each a tuple of n symbols.

    They carry their relations: X² = 1, X·Y = iZ and so on for each spin, and two spins commute.

    Examples
    --------
    >>> X, Y, Z = tm.pauli(2)
    >>> round(tm.POP(tm.Minimize(X[0] * X[1] + Y[0] * Y[1] + Z[0] * Z[1])).solve().bound, 3)
    -3.0
    """
    n = whole_number(n, "n", 1)
    require_memory(SPIN_BYTES * n, f"there are {count(n)} spins", "Try fewer.")
    return tuple(tuple(Spin(f"{axis}{k}", commutative=False) for k in range(n)) for axis in AXES)


def commuting(A: Any, B: Any) -> list[sp.Eq]:
    """The equalities a·b = b·a for each a in `A` and b in `B`, which are operators or lists of them.

    Examples
    --------
    >>> a, b, c = sp.symbols("a b c", commutative=False)
    >>> tm.commuting(a, [b, c])
    [Eq(a*b, b*a), Eq(a*c, c*a)]
    """
    first, second = _operators(A), _operators(B)
    return [sp.Eq(a * b, b * a, evaluate=False) for a in first for b in second if a * b != b * a]


def _operators(listed: Any) -> list[sp.Expr]:
    if isinstance(listed, Iterable) and not isinstance(listed, str | bytes | sp.Expr):
        is_unordered = isinstance(listed, set | frozenset)
        parts = sorted(listed, key=sp.default_sort_key) if is_unordered else listed
        return [operator for part in parts for operator in _operators(part)]
    return [as_scalar(listed)]


def is_operator(expression: Any) -> bool:
    """Whether a scalar expression holds a symbol that does not commute."""
    if not isinstance(expression, sp.Expr) or expression.is_commutative or expression.is_Matrix:
        return False
    # SymPy also doubts that some expressions in plain symbols commute.
    return not all(symbol.is_commutative for symbol in expression.atoms(sp.Symbol))


def _allow_inequalities() -> None:
    """SymPy refuses `1 - a**2 >= 0` for an operator a, and has no hook for it. Leave it unevaluated instead.

    Only what would have raised a `TypeError` changes.
    """
    construct = _Inequality.__new__

    @wraps(construct)
    def lenient(cls: type, lhs: Any, rhs: Any, **options: Any) -> Any:
        try:
            return construct(cls, lhs, rhs, **options)
        except TypeError:
            if not (is_operator(lhs) or is_operator(rhs)):
                raise
            return construct(cls, lhs, rhs, **options | {"evaluate": False})

    _Inequality.__new__ = staticmethod(lenient)


def _allow_floats_in_equalities() -> None:
    """SymPy takes `Eq(a**2, 0.5)` for false, since an operator is no rational. Leave it unevaluated."""
    construct = sp.Eq.__new__

    @wraps(construct)
    def lenient(cls: type, lhs: Any, rhs: Any, **options: Any) -> Any:
        relation = construct(cls, lhs, rhs, **options)
        if relation is sp.false and (is_operator(lhs) or is_operator(rhs)):
            written = construct(cls, lhs, rhs, **options | {"evaluate": False})
            if all(isinstance(side, sp.Expr) for side in written.args) and written.has(sp.Float):
                return written if is_operator(written.lhs - written.rhs) else relation
        return relation

    sp.Eq.__new__ = staticmethod(lenient)


_allow_inequalities()
_allow_floats_in_equalities()
