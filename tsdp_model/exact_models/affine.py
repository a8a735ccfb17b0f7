"""Affine CVXPY expressions with exact coefficients.

CVXPY compiles in floats, where x/3 is not a third of x. So its expressions are read again here, as arrays of
polynomials of degree at most 1 in numbered unknowns. A float is read as its shortest decimal.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import accumulate
from operator import add, mul
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..atoms.numbers import is_exact, shortest_decimal
from ..atoms.polynomial import Polynomial
from ..clock import checkpoint
from ..cvxpy_bridge import internals
from ..cvxpy_bridge.symbolic import ConeAtom
from ..modeling.expansion import brief
from ..modeling.unknowns import Entry, ExactSum, Unknown, series_of

ZERO = Polynomial({})


class Unreadable(ValueError):
    """An expression that is not affine with rational coefficients."""


class Reader:
    """Reads expressions. `values` has the solved value of each unknown.

    A parameter keeps the value that it had when it was first read.
    """

    def __init__(self) -> None:
        self.values: list[Fraction] = []
        # CVXPY's `==` makes a constraint, so an expression is known by its address, and is kept alive.
        self._read: dict[int, tuple[cp.Expression, np.ndarray]] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's expressions have other addresses."""
        self.values, self._read = state["values"], {id(pair[0]): pair for pair in state["_read"].values()}

    def declare(self, expression: cp.Expression, entries: np.ndarray) -> None:
        self._read[id(expression)] = expression, entries

    def fork(self) -> "Reader":
        """A reader that knows what this one does, and leaves it as it is."""
        twin = Reader()
        twin.values, twin._read = self.values, dict(self._read)
        return twin

    def new_unknown(self, value: float) -> Polynomial:
        self.values.append(Fraction(shortest_decimal(float(value))))
        return Polynomial.variable(len(self.values) - 1)

    def __call__(self, expression: cp.Expression) -> np.ndarray:
        if id(expression) not in self._read:
            checkpoint()
            self.declare(expression, np.reshape(self._entries(expression), expression.shape))
        return self._read[id(expression)][1]

    def unknowns(self, unknowns: Iterable[Unknown]) -> list[Polynomial]:
        return list(map(self._unknown, unknowns))

    def _unknown(self, unknown: Unknown) -> Polynomial:
        if series := series_of(unknown):
            entries = self(series.variable)
            weights = series.combinations[unknown.position]
            return Polynomial.sum(entries[j] * weight for j, weight in weights.items())
        return self(unknown.source).flat[unknown.position]

    def _entries(self, expression: Any) -> np.ndarray:
        if expression.is_complex():
            raise Unreadable(f"{brief(expression)} is complex; write its real and imaginary parts")
        if isinstance(expression, ExactSum):
            return self._stated(expression.entries, expression.size)
        if isinstance(expression, ConeAtom):
            raise Unreadable(
                f"it holds a {expression.name()}, whose weights are irrational; use tm.tpsd instead"
            )
        if isinstance(expression, cp.Variable):
            raise Unreadable(f"{brief(expression)} is no variable of the problem that was proved")
        if isinstance(expression, cp.Constant | cp.Parameter):
            return constants(_dense_value(expression))
        rule = next((rule for atoms, rule in _RULES if isinstance(expression, atoms)), None)
        if rule is None:
            raise _unreadable(expression)
        return rule(expression, *map(self, expression.args))

    def _stated(self, entries: Sequence[Entry], size: int) -> np.ndarray:
        rows: list[list[Polynomial]] = [[] for _ in range(size)]
        for row, unknowns, coefficient in entries:
            if not is_exact(coefficient):
                raise irrational(coefficient)
            rows[row].append(reduce(mul, self.unknowns(unknowns), Polynomial.constant(coefficient)))
        return _array(map(Polynomial.sum, rows))


def irrational(coefficient: Any) -> Unreadable:
    return Unreadable(
        f"it has an irrational coefficient, of size about {abs(float(coefficient)):.8g}. Write it as an "
        "sp.Rational, or as a new variable of the set: √2 is s with s**2 = 2 and s >= 0"
    )


def _unreadable(expression: cp.Expression) -> Unreadable:
    if expression.is_constant():
        return Unreadable(f"{brief(expression)} need not be rational; put its value into a cp.Parameter")
    return Unreadable(
        f"{brief(expression)} is not affine. State it by linear constraints, X >> 0 or cone.contains, or "
        "move it into the objective"
    )


def solved_value(leaf: Any) -> np.ndarray | None:
    """The value of a variable or parameter, as a dense array."""
    value = leaf.value_sparse if getattr(leaf, "sparse_idx", None) is not None else leaf.value
    return None if value is None else dense(value).reshape(leaf.shape)


def dense(value: Any) -> np.ndarray:
    return np.asarray(value.toarray() if sparse.issparse(value) else value) * 1.0


def _dense_value(leaf: Any) -> np.ndarray:
    value = solved_value(leaf)
    if value is None:
        raise Unreadable(f"{brief(leaf)} has no value; set its .value")
    if not np.isfinite(value).all():
        raise Unreadable(f"{brief(leaf)} is not finite; leave out a bound that is infinite")
    return value


def constants(values: np.ndarray) -> np.ndarray:
    numbers = values.ravel().tolist()
    entries = (Polynomial.constant(shortest_decimal(value)) if value else ZERO for value in numbers)
    return _array(entries).reshape(values.shape)


def _array(entries: Iterable[Polynomial]) -> np.ndarray:
    return np.fromiter(entries, dtype=object)


def _selected(atom: Any, *arrays: np.ndarray) -> np.ndarray:
    """The atom moves the entries' positions as it would the entries. It fills in with 0."""
    starts = np.cumsum([1, *(array.size for array in arrays)])
    pairs = zip(starts, arrays, strict=False)
    positions = [start + np.arange(array.size, dtype=float).reshape(array.shape) for start, array in pairs]
    entries = np.concatenate([_array([ZERO]), *(array.ravel() for array in arrays)])
    return entries[np.ravel(atom.numeric(positions)).astype(int)]


def _sums(array: np.ndarray, axis: Any) -> np.ndarray:
    axes = list(range(array.ndim)) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    lines = moved.reshape(-1, int(np.prod([array.shape[k] for k in axes])))
    return _array(map(Polynomial.sum, lines))


def _added(atom: Any, *arrays: np.ndarray) -> np.ndarray:
    return _sums(np.stack([np.broadcast_to(array, atom.shape) for array in arrays]), 0)


def _running_sums(atom: Any, array: np.ndarray) -> np.ndarray:
    array, axis = (array.ravel(), 0) if atom.axis is None else (array, atom.axis)
    return np.apply_along_axis(lambda line: _array(accumulate(line, add)), axis, array)


def _bilinear(product: Callable[[np.ndarray, np.ndarray], Any]) -> Callable[..., np.ndarray]:
    def rule(atom: Any, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        if all(any(entry.degree for entry in side.flat) for side in (left, right)):
            raise _unreadable(atom)
        return np.asarray(product(left, right), dtype=object)

    return rule


def _matrix_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if not (left.ndim and right.ndim):
        return left * right
    rows = np.atleast_2d(left)[..., :, None, :]
    columns = np.swapaxes(right if right.ndim > 1 else right[:, None], -1, -2)[..., None, :, :]
    rows, columns = np.broadcast_arrays(rows, columns)
    return _array(_dot(rows[place], columns[place]) for place in np.ndindex(rows.shape[:-1]))


def _dot(row: np.ndarray, column: np.ndarray) -> Polynomial:
    checkpoint()
    return Polynomial.sum(a * b for a, b in zip(row, column, strict=True) if a.terms and b.terms)


def _convolution(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    flipped = np.outer(left, right)[::-1]
    return _array(Polynomial.sum(flipped.diagonal(k)) for k in range(1 - left.size, right.size))


def _powers(atom: Any, array: np.ndarray, exponent: Any) -> np.ndarray:
    """Whole powers of numbers."""
    if exponent % 1 or any(entry.degree or (exponent < 0 and not entry.terms) for entry in array.flat):
        raise _unreadable(atom)
    powers = (Fraction(entry.terms.get((), 0)) ** int(exponent) for entry in array.flat)
    return _array(map(Polynomial.constant, powers)).reshape(array.shape)


# An elementwise product is a subclass of the matrix product, and so comes before it.
_RULES: list[tuple[Any, Callable[..., np.ndarray]]] = [
    (internals.SELECTIONS, _selected),
    (internals.AddExpression, _added),
    (internals.NegExpression, lambda atom, array: np.asarray(-array, dtype=object)),
    (internals.Sum, lambda atom, array: _sums(array, atom.axis)),
    (internals.Trace, lambda atom, array: _sums(array.diagonal(axis1=-2, axis2=-1), -1)),
    (cp.cumsum, _running_sums),
    (cp.multiply, _bilinear(np.multiply)),
    (internals.MulExpression, _bilinear(_matrix_product)),
    (cp.kron, _bilinear(np.kron)),
    ((cp.conv, cp.convolve), _bilinear(_convolution)),
    (internals.DivExpression, lambda atom, a, b: np.asarray(a * _powers(atom, b, -1), dtype=object)),
    (internals.Power, lambda atom, array: _powers(atom, array, float(atom.p.value))),
]
