"""Constraints on the state: its means, the conditions of a ground state, and reduced density matrices."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from ..atoms.condition import Scope
from ..atoms.means import CommutatorMean, DensityMatrix, ExcitationMean, Mean, OfState
from ..limits import SizeError
from ..tuning.operators import MAX_WINDOW
from .expansion import VARIABLE_TYPES, as_scalar, brief, natural_order
from .operators import Spin
from .unknowns import Unknown


def mean(p: Any) -> sp.Expr:
    """The mean ⟨ψ, pψ⟩ of a Hermitian polynomial in the state ψ, as a real number for a `POP`.

    A constraint or the objective may add such means, and multiply them by numbers and parameters. With
    commuting variables the state is a probability measure.

    Examples
    --------
    >>> X, Y, Z = tm.pauli(1)
    >>> round(tm.POP(tm.Maximize(X[0]), [sp.Eq(tm.mean(Z[0]), 0.6)]).solve().bound, 3)
    0.8
    """
    p = as_scalar(p)
    if p.has(OfState):
        raise ValueError(f"{brief(p)} holds a mean already; take the mean of a polynomial")
    return p if _is_constant(p) else Mean(p)


def ground_state(H: Any) -> list[sp.Rel]:
    """The constraints that hold in a ground state of H: ⟨[H, u]⟩ = 0 and ⟨u*[H, u]⟩ ≥ 0 for all u.

    They compare the state with every other, also with those that your constraints on means rule out.

    Examples
    --------
    >>> X, Y, Z = tm.pauli(1)
    >>> pop = tm.POP(tm.Maximize(Z[0]), tm.ground_state(3 * Z[0] + 4 * X[0]))
    >>> round(pop.solve().bound, 3)
    -0.6
    """
    H = as_scalar(H)
    if H.has(OfState):
        raise ValueError(f"{brief(H)} holds a mean; pass the Hamiltonian itself")
    return [sp.Eq(CommutatorMean(H), 0, evaluate=False), sp.Ge(ExcitationMean(H), 0, evaluate=False)]


def density_matrix(spins: Any) -> sp.Rel:
    """The constraint that the reduced density matrix of some spins is positive semidefinite.

    Every state meets it, but a relaxation need not. For k spins it costs a block of order 2ᵏ, and gives as
    much as the squares of all 4ᵏ words on them.

    Parameters
    ----------
    spins
        A list with one operator from `pauli` for each spin, such as `Z[2:6]`.

    Examples
    --------
    >>> X, Y, Z = tm.pauli(3)
    >>> H = sum(S[0] * S[1] + S[1] * S[2] for S in (X, Y, Z))
    >>> round(tm.POP(tm.Minimize(H), [tm.density_matrix(Z)]).relax(basis=[1]).solve().bound, 3)
    -4.0
    """
    listed = list(spins) if isinstance(spins, Iterable) else [spins]
    if not listed or not all(isinstance(spin, Spin) for spin in listed):
        raise TypeError(f"spins is {brief(spins)}; list operators from tm.pauli, one for each spin")
    sites = natural_order({spin.siblings[-1] for spin in listed})
    if len(sites) > MAX_WINDOW:
        raise SizeError(
            f"a density matrix of {len(sites)} spins is beyond the limit of {MAX_WINDOW}; list fewer"
        )
    return sp.Ge(DensityMatrix(*sites), 0, evaluate=False)


def spins_of(relation: sp.Rel) -> tuple[sp.Basic, ...]:
    """Those of a reduced density matrix, and none for any other constraint."""
    is_one = isinstance(relation, sp.Ge) and isinstance(relation.lhs, DensityMatrix) and relation.rhs == 0
    return relation.lhs.args if is_one else ()


def _is_constant(expression: sp.Expr) -> bool:
    return all(isinstance(symbol, Unknown) for symbol in expression.atoms(*VARIABLE_TYPES))


def without_means(expression: sp.Expr) -> sp.Expr:
    """The operator whose mean it is."""
    if isinstance(expression, Mean):
        return expression.args[0]
    if expression.is_Add:
        return sp.Add(*map(without_means, expression.args))
    if isinstance(expression, sp.Sum) and not (done := expression.doit()).has(sp.Sum):
        return without_means(done)
    if _is_constant(expression):
        return expression
    if not expression.has(OfState):
        raise ValueError(
            f"{brief(expression)} stands beside a mean, which is a number; put it inside tm.mean too"
        )
    varying = [factor for factor in sp.Mul.make_args(expression) if not _is_constant(factor)]
    if not expression.is_Mul or len(varying) > 1:
        raise ValueError(
            f"{brief(expression)} is not linear in the means; add them, and multiply them only by numbers "
            "and parameters"
        )
    return sp.Mul(*(without_means(factor) for factor in expression.args))


def scoped(relation: sp.Rel) -> tuple[sp.Rel, Scope]:
    """The relation between operators that a constraint is about, and what it says of that."""
    if spins_of(relation):
        return sp.Ge(0, 0, evaluate=False), Scope.OPERATOR
    left = relation.lhs
    kinds = {CommutatorMean: sp.Eq, ExcitationMean: sp.Ge}
    if isinstance(relation, kinds.get(type(left), ())) and relation.rhs == 0:
        return type(relation)(left.args[0], 0, evaluate=False), Scope.COMMUTATOR
    if not relation.has(OfState):
        return relation, Scope.OPERATOR
    return type(relation)(*map(without_means, relation.args), evaluate=False), Scope.MEAN
