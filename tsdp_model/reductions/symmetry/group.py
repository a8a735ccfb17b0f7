"""The group by which an ansatz is reduced: the one that is found or stated, and its turn."""

from collections.abc import Callable, Iterator, Sequence
from math import lcm

import numpy as np

from ...atoms.commuting import Commuting
from ...atoms.words import Words
from ...graphs.groups import Group, Images, normalizes, power_of
from ...lowering.ansatz import Ansatz
from ...lowering.symmetry import Permutation, Symmetry
from ...tuning.reductions import MAX_ORBIT_ENTRIES, MAX_ORDER_PER_VARIABLE, TURN_SEARCH_ENTRIES
from ..reduction import reduction
from .automorphisms import Automorphisms, Substitution
from .fold import fold
from .relations import with_closed_multiples
from .rows import Action, Rows


@reduction("symmetry", Commuting, Words)
def reduce_by_group(ansatz: Ansatz, automorphisms: Automorphisms, stated: Sequence[Substitution]) -> Ansatz:
    """By the `stated` generators, or else by those of the problem that map blocks onto blocks.

    The ansatz must be split by signs already. Those flips then act trivially, and are left out of the group.
    """
    is_plain = all(square.is_plain for square in ansatz.squares)
    if stated:
        generators = [_verified(automorphisms, substitution) for substitution in stated]
    else:
        generators = automorphisms.generators() + automorphisms.signed_generators() if is_plain else []
    if not generators and not (is_plain and isinstance(ansatz.algebra, Words)):
        return ansatz
    closed = with_closed_multiples(ansatz, generators)
    rows = Rows(closed)
    actions = {g: action for g in generators if is_plain and (action := rows.action(g))}
    if stated and len(actions) < len(generators):
        raise ValueError(
            "that permutation does not map blocks onto blocks; drop it, or the sparsity, basis or "
            "matrix inequality"
        )
    entries = sum(len(square.basis) ** 2 for square in rows.squares)
    if stated:
        turns = _stated_turns(automorphisms, generators)
    else:
        turns = _found_turns(automorphisms, list(actions), entries > TURN_SEARCH_ENTRIES)
    points = _signed_points if stated and automorphisms.pieces else _points
    turn, step, is_normal = _best_turn(turns, rows, [points(g) for g in actions], points)
    if not is_normal and (stated or entries <= MAX_ORBIT_ENTRIES):
        turn, step, is_normal = None, None, True
    turn = turn or Permutation.identity(ansatz.size, automorphisms.constraints + 1, ansatz.algebra)
    # Where there are too many entries to tie together, the turn works alone.
    is_whole = is_normal and (stated or entries <= MAX_ORBIT_ENTRIES * turn.order)
    others = [g for g in actions if is_whole and power_of(points(g), points(turn)) is None]
    ties = [actions[g] for g in others]
    if is_whole and (times_imaginary := rows.times_imaginary()):
        ties.append(times_imaginary)
    if step is None and not ties:
        return ansatz
    step = step or Action(np.arange(rows.count), np.ones(rows.count, dtype=np.int8))
    symmetry = Symmetry(turn, tuple(others), bool(automorphisms.pieces))
    return fold(closed, rows, symmetry, step, ties)


def _verified(automorphisms: Automorphisms, substitution: Substitution) -> Permutation:
    permutation = automorphisms.extend(substitution)
    if permutation is None:
        raise ValueError(
            "that permutation changes the objective or the set of constraints; use symmetry=True to search"
        )
    return permutation


def _points(permutation: Permutation) -> Images:
    """Its action on the variables and then the constraints. Only the flips of `signs.py` fix all of those."""
    size = len(permutation.images)
    return (*permutation.images.tolist(), *(size + number for number, _ in permutation.constraints))


def _signed_points(permutation: Permutation) -> Images:
    """The same with the negatives of the variables, for where the split by signs has left some flips out."""
    plain = _points(permutation)
    points = [*plain, *(len(plain) + i for i in permutation.images.tolist())]
    for i in () if permutation.signs is None else np.flatnonzero(permutation.signs < 0):
        points[i], points[len(plain) + i] = points[len(plain) + i], points[i]
    return tuple(points)


def _best_turn(
    turns: Iterator[Permutation | None],
    rows: Rows,
    generators: Sequence[Images],
    points: Callable[[Permutation], Images],
) -> tuple[Permutation | None, Action | None, bool]:
    """Of those that give no sign to a row, the first whose powers are normal, or else the first."""
    usable = []
    for turn in turns:
        if turn and turn.order > 1 and (action := rows.action(turn)) and (action.signs > 0).all():
            if normalizes(generators, points(turn)):
                return turn, action, True
            usable.append((turn, action, False))
    return usable[0] if usable else (None, None, True)


def _found_turns(
    automorphisms: Automorphisms, generators: Sequence[Permutation], is_large: bool
) -> Iterator[Permutation | None]:
    yield automorphisms.best()
    if is_large:
        size = automorphisms.group.points
        images = [tuple(g.images[:size].tolist()) for g in generators]
        yield automorphisms.best(lambda turn: normalizes(images, turn))


def _stated_turns(
    automorphisms: Automorphisms, generators: Sequence[Permutation]
) -> Iterator[Permutation | None]:
    size, images = len(generators[0].images), [tuple(g.images.tolist()) for g in generators]
    unsigned = tuple(own for own, g in zip(images, generators, strict=True) if g.signs is None)
    if len(generators) == len(unsigned) == 1:
        yield generators[0]
    elif unsigned:
        best = Group(size, unsigned).best_element(
            lambda lengths: 1 < lcm(*lengths) <= MAX_ORDER_PER_VARIABLE * size,
            lambda turn: normalizes(images, turn),
        )
        yield None if best is None else automorphisms.verify(best)
