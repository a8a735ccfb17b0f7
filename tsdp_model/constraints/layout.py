"""The level, blocks and scaling of the certificate that a cone's constraint looks for."""

from collections.abc import Sequence
from dataclasses import replace
from math import comb

import numpy as np

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from ..coordinates.sizes import modest_sizes
from ..intervals.box import enclose
from ..limits import whole_number
from ..lowering.ansatz import Ansatz, factors_of
from ..lowering.newton_polytope import candidates
from ..lowering.putinar import Shape, half_degree, with_vector
from ..reductions.presolve.pipeline import presolve
from ..reductions.structure import Structure, build_ansatz
from .statement import Statement

# A full basis of up to this many monomials is quick to write out and prune.
_SMALL_BASIS = 200
# Solvers even out rows that differ by this factor.
_SPREAD = 1e4


def lay_out(
    statement: Statement,
    support: np.ndarray,
    shapes: Sequence[Shape],
    level: int | None,
    structure: Structure,
) -> tuple[Ansatz, np.ndarray]:
    """The presolved ansatz for a polynomial on the monomials `support`, and the size of each variable."""
    size, side, parametric = statement.size, statement.side, bool(statement.domain_unknowns)
    if parametric and structure.symmetry:
        raise ValueError("symmetry cannot be checked on a set that holds a parameter; drop one of the two")
    # Generic values leave every monomial of the set in place.
    conditions = statement.conditions_at(
        np.random.default_rng(0).uniform(1, 2, len(statement.unknowns)).tolist()
    )
    level = _level(statement, max(0, support.shape[1] - 2 * bool(side)), conditions, shapes, level)
    words, first = statement.basis, shapes[0]
    plain = not conditions and words is None and first.l == 1
    dense = structure.sparsity in (None, "term") and first.order == "ascending"
    if plain and dense and not side and level > 2 and comb(size + level, level) > _SMALL_BASIS:
        words = candidates(support, size)
    basis = None if words is None else with_vector(words, range(size - side, size), first.l)
    ansatz = build_ansatz(statement.target, size, conditions, shapes, level, structure, side, basis)
    scale = _sizes(statement, level)
    if parametric:
        factors = factors_of(statement.conditions)
        return _with_factors(ansatz, factors), np.append(scale, np.ones(len(statement.unknowns)))
    ansatz = presolve(ansatz, support, scale)
    if plain and ansatz.permutation is None:
        # The certificate then shows the pruned basis, and not a full one with rows of zeros.
        ansatz = replace(
            ansatz, squares=tuple(replace(s, basis=s.support, keep=None) for s in ansatz.squares)
        )
    return ansatz, scale


def _level(
    statement: Statement,
    degree: int,
    conditions: Sequence[Condition],
    shapes: Sequence[Shape],
    level: int | None,
) -> int:
    """By default, high enough that each gᵢφᵢ reaches the degree of p, if the cones' l allow that level."""
    least = max([(degree + 1) // 2, *map(half_degree, conditions)])
    if level is not None:
        return whole_number(level, "level", least)
    odd = any(c.polynomial.degree % 2 and not c.is_equality for c in conditions)
    wanted, n = least + (odd and degree == 2 * least), statement.size - statement.side
    squares = [
        (shape, half_degree(c)) for shape, c in zip(shapes[1:], conditions, strict=True) if not c.is_equality
    ]
    if statement.basis is None:
        squares.append((shapes[0], 0))
    else:
        wanted = max(wanted, statement.basis.shape[1])

    def fits(level: int) -> bool:
        return all(
            max(statement.side, 1) * comb(n + level - lost, n) % shape.l == 0 for shape, lost in squares
        )

    return least if fits(least) and not fits(wanted) else wanted


def _sizes(statement: Statement, level: int) -> np.ndarray:
    """The size of each variable, from the part of the set that holds no parameter."""
    size, terms = statement.size, statement.target.terms
    box = enclose([c for c in statement.conditions if max(c.polynomial.variables, default=-1) < size], size)
    if box.is_empty:
        return np.ones(size)
    known = Polynomial({word: c for word, c in terms.items() if not word or word[-1] < size})
    sizes = modest_sizes(box.reach, known, 2 * level)
    if len({len(word) for word in known.terms if word}) == 1 and all(
        word in known.terms or word[0] >= size for word in terms
    ):
        # A form may be tight at either end of the box, and the far end would drown the near one.
        nearest = np.maximum(np.maximum(box.lower, -box.upper), _SPREAD ** (0.5 / max(level, 1)))
        sizes = np.minimum(sizes, nearest)
    return sizes


def _with_factors(ansatz: Ansatz, factors: Sequence[Polynomial]) -> Ansatz:
    return replace(
        ansatz,
        squares=tuple(replace(square, factor=factors[square.constraint]) for square in ansatz.squares),
        multiples=tuple(replace(q, factor=factors[q.constraint]) for q in ansatz.multiples),
    )
