"""The order in which a model with products of unknowns is made exact.

One factor of each product is rounded first, with the constraints that it alone is in. The other constraints
are then affine in the other unknowns, and a loop's last step has left them room for that rounding.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..atoms.condition import Condition
from ..atoms.polynomial import Polynomial
from .model import Model


class Stage(NamedTuple):
    """The `unknowns` that become exact, so that some `statements`, by their positions, and `rows` hold."""

    unknowns: set[int]
    statements: Sequence[int]
    rows: Sequence[Condition]


def stagings(model: Model) -> Iterator[list[Stage]]:
    """First with the factors that were last held, and then with the others."""
    whole = Stage(set(range(len(model.reader.values))), range(len(model.statements)), model.rows)
    products = _products(model, whole)
    held = _held(model, whole)
    yield _split(model, whole, held) if products else [whole]
    others = {j for product in products for j in product} - held
    if products and all(len(set(product) - others) <= 1 for product in products):
        yield _split(model, whole, others)


def _products(model: Model, stage: Stage) -> list[tuple[int, ...]]:
    return [word for k in stage.statements for word in model.statements[k].pieces if len(word) > 1]


def _held(model: Model, stage: Stage) -> set[int]:
    """The unknowns that were held when the statements with products were last solved."""
    statements = (model.statements[k] for k in stage.statements)
    return set().union(*(s.held for s in statements if any(len(word) > 1 for word in s.pieces)))


def _split(model: Model, stage: Stage, first: set[int]) -> list[Stage]:
    statements, values = model.statements, model.reader.values
    early = [k for k in stage.statements if statements[k].unknowns <= first]
    is_early = [first.issuperset(row.polynomial.variables) for row in stage.rows]
    rows = [row for row, own in zip(stage.rows, is_early, strict=True) if own]
    # What is exactly 0 may have to be so for a later constraint's sake.
    rows += [Condition(Polynomial.variable(j), True) for j in sorted(first) if values[j] == 0]
    before = Stage(first, early, rows)
    after = Stage(
        stage.unknowns - first,
        [k for k in stage.statements if k not in early],
        [row for row, own in zip(stage.rows, is_early, strict=True) if not own],
    )
    if not _products(model, before):
        return [before, after]
    if len(early) == len(stage.statements):
        raise ValueError("the products of unknowns cannot be proved at these values; call tm.alternate again")
    return [*_split(model, before, _held(model, before)), after]
