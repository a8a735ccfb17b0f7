"""The group by which an ansatz is reduced: the one that is found or stated, and its turn."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from math import lcm

import numpy as np

from ...atoms.commuting import Commuting
from ...atoms.words import Words
from ...graphs.groups import Group, Images, normalizes, power_of
from ...lowering.ansatz import Ansatz
from ...lowering.symmetry import Permutation, Symmetry
from ...tuning.reductions import (
    MAX_GENERATORS,
    MAX_ORBIT_ENTRIES,
    MAX_ORDER_PER_VARIABLE,
    NORMALIZER_DRAWS,
    NORMALIZER_SHARE,
    TURN_SEARCH_ENTRIES,
)
from ..reduction import reduction
from .automorphisms import Automorphisms, Substitution
from .fold import fold
from .relations import with_closed_multiples
from .rows import Action, Rows

# A test that a turn must pass, if there is one.
Admits = Callable[[Images], bool] | None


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
    if len(stated) == 1 and generators[0].signs is None:
        turns: Iterable[Permutation | None] = generators
    else:
        best = partial(_best_stated, automorphisms, generators) if stated else automorphisms.best
        turns = _turns(best, list(actions), entries)
    points = _signed_points if stated and automorphisms.pieces else _points
    turn, step, is_normal = _best_turn(turns, rows, [points(g) for g in actions], points, entries)
    if turn and not is_normal:
        if entries <= MAX_ORBIT_ENTRIES:
            turn, step = None, None
        else:
            drawn = _normalizing(automorphisms, list(actions), turn)
            normalizing = [g for g in drawn if normalizes([points(g)], points(turn))]
            actions = {g: action for g in normalizing if (action := rows.action(g))}
    turn = turn or Permutation.identity(ansatz.size, automorphisms.constraints + 1, ansatz.algebra)
    # Where there are too many entries to tie together, the turn works alone.
    uses_group = bool(stated) or entries <= MAX_ORBIT_ENTRIES * turn.order
    others = [g for g in actions if uses_group and power_of(points(g), points(turn)) is None]
    ties = [actions[g] for g in others]
    if uses_group and (times_imaginary := rows.times_imaginary()):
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
            "that permutation changes the objective or the set of constraints, so it is no symmetry; "
            "correct it, or use symmetry=True to search"
        )
    return permutation


def _points(permutation: Permutation) -> Images:
    """Its action on the variables and then the constraints. Only the flips of `signs.py` fix all of those."""
    size = len(permutation.images)
    return (*permutation.images.tolist(), *(size + number for number, _ in permutation.constraints))


def _signed_points(permutation: Permutation) -> Images:
    """The same with the negatives of the variables, for where the split by signs has left some flips out."""
    size = len(permutation.images)
    return (*_signed_images(permutation), *(2 * size + number for number, _ in permutation.constraints))


def _signed_images(permutation: Permutation) -> Images:
    """Its action on the variables and then their negatives."""
    size = len(permutation.images)
    images = permutation.images + (0 if permutation.signs is None else size * (permutation.signs < 0))
    return (*images.tolist(), *((images + size) % (2 * size)).tolist())


def _drawn(generators: Sequence[Permutation]) -> list[Substitution]:
    group = Group(2 * len(generators[0].images), tuple(map(_signed_images, generators)))
    elements = islice(group.random_elements(random.Random(0)), NORMALIZER_DRAWS)
    return list(map(Substitution.of_signed_points, elements))


def _normalizing(
    automorphisms: Automorphisms, generators: Sequence[Permutation], turn: Permutation
) -> list[Permutation]:
    """Seeded elements of the subgroup in which the turn is normal. For a square lattice that is half."""
    images = tuple(turn.images.tolist())
    found = islice((g for g in _drawn(generators) if normalizes([g.images], images)), MAX_GENERATORS)
    return [permutation for g in found if (permutation := automorphisms.verify(*g))]


def _best_turn(
    turns: Iterable[Permutation | None],
    rows: Rows,
    generators: Sequence[Images],
    points: Callable[[Permutation], Images],
    entries: int,
) -> tuple[Permutation | None, Action | None, bool]:
    """Of those that give no sign to a row, the first that is normal and leaves few entries, or the last."""
    usable = []
    for turn in turns:
        if turn and turn.order > 1 and (action := rows.action(turn)) and (action.signs > 0).all():
            usable.append((turn, action, is_normal := normalizes(generators, points(turn))))
            if is_normal and entries <= MAX_ORBIT_ENTRIES * turn.order:
                break
    return usable[-1] if usable else (None, None, True)


def _turns(
    best: Callable[[Admits], Permutation | None], generators: Sequence[Permutation], entries: int
) -> Iterator[Permutation | None]:
    """That with the fewest orbits, and for a large ansatz those that all or much of the group normalizes."""
    yield best(None)
    if entries > min(TURN_SEARCH_ENTRIES, MAX_ORBIT_ENTRIES):
        images = [tuple(g.images.tolist()) for g in generators]
        yield best(lambda turn: normalizes((g[: len(turn)] for g in images), turn))
    if entries > MAX_ORBIT_ENTRIES and generators:
        drawn = [g.images for g in _drawn(generators)]
        least = NORMALIZER_SHARE * len(drawn)
        yield best(lambda turn: sum(normalizes([g[: len(turn)]], turn) for g in drawn) >= least)


def _best_stated(
    automorphisms: Automorphisms, generators: Sequence[Permutation], admits: Admits
) -> Permutation | None:
    size = len(generators[0].images)
    group = Group(size, tuple(tuple(g.images.tolist()) for g in generators if g.signs is None))
    best = group.best_element(lambda lengths: 1 < lcm(*lengths) <= MAX_ORDER_PER_VARIABLE * size, admits)
    return None if best is None else automorphisms.verify(best)
