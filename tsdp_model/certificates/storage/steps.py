"""The steps of a proof by cases or of a lifting, from a file's content. Only their form is checked here."""

from collections.abc import Sequence
from typing import Any

from ...limits import SizeError, count
from ...proving.verifiers import curves
from ...proving.verifiers.identities import Proof
from ...proving.verifiers.liftings import MAX_EXPONENT
from .fields import choice, index, items, members
from .reading import IDENTITY, Reader

# This belongs to the format: a later release may raise it, and never lower it.
MAX_STEPS = 2_000_000

# The fields of steps, by what they hold. Any other is a rational number.
INDICES = ("variable", "fact", "term", "row", "column", "degree")
POLYNOMIALS = ("polynomial", "root", "cofactor", "other", "start", "end")
LISTS = ("variables", "facts", "roots", "products", "arms")


def read_steps(value: Any, kinds: Sequence[Any], known: int) -> list[Any]:
    """There are at most `known` variables and facts at first, and no step adds more than that and two."""
    if len(steps := items(value, "steps")) > MAX_STEPS:
        raise SizeError(f"it has {count(len(steps))} steps; the limit is {count(MAX_STEPS)}")
    return list(map(_StepReader(kinds, known * (len(steps) + 1) + 2 * len(steps) + 1).step, steps))


def read_graphs(value: Any, size: int) -> tuple[curves.Graph, ...]:
    reader, graphs = Reader(size, exact=True, has_operators=False), []
    for entry in items(value, "graphs"):
        kind, *variables, exponent = items(entry, "a graph", 4)
        y, u = (index(i, "a graph's variable", size) for i in variables)
        graphs.append(
            curves.Graph(choice(kind, "a graph's kind", *curves.KINDS), y, u, reader.number(exponent))
        )
    return tuple(graphs)


class _StepReader:
    """No variable or fact can have a number as high as `end`."""

    def __init__(self, kinds: Sequence[Any], end: int) -> None:
        self._kinds = {kind.__name__.lower(): kind for kind in kinds}
        self._end = end
        self._reader = Reader(end, exact=True, has_operators=False)

    def step(self, value: Any) -> Any:
        name = next(iter(items(value, "a step")), None)
        kind = self._kinds[choice(name, "a step's name", *self._kinds)]
        _, *entries = items(value, f"a step {name}", 1 + len(kind._fields))
        # The numbers of two steps never meet in one sum, so each has its item common denominator.
        self._reader.denominator = 1
        self._reader.longest = 0
        self._reader.size = self._end
        fields: dict[str, Any] = {}
        for field, entry in zip(kind._fields, entries, strict=True):
            if field == "proof":
                fields[field] = self._identity(entry, len(fields["variables"]))
            else:
                fields[field] = self._field(field, entry)
        return kind(**fields)

    def _field(self, name: str, value: Any) -> Any:
        if name in LISTS:
            return [self._field(name[:-1], item) for item in items(value, name)]
        if name == "fact" and type(value) is int and value == -1:
            return value
        if name == "degree":
            return index(value, "a root's degree", MAX_EXPONENT + 1)
        if name in INDICES:
            return index(value, f"a {name}'s number", self._end)
        if name == "product":
            weight, *factors = items(value, "a product") or [None]
            return self._reader.number(weight), list(map(self._factor, factors))
        if name == "arm":
            weight, polynomial = items(value, "an arm", 2)
            return self._reader.number(weight), self._reader.polynomial(polynomial)
        if name == "side":
            return choice(value, "a side", "upper", "lower")
        return self._reader.polynomial(value) if name in POLYNOMIALS else self._reader.number(value)

    def _factor(self, value: Any) -> Any:
        if not isinstance(value, list):
            return self._field("fact", value)
        kind, polynomial = items(value, "a factor", 2)
        kind = choice(kind, "a factor's kind", "wall", "square", "gap", "any", "corners", "line", "mean")
        return kind, self._reader.polynomial(polynomial)

    def _identity(self, value: Any, size: int) -> Proof:
        members(value, "an identity", *IDENTITY)
        self._reader.size = size
        proof = self._reader.identity(value)
        self._reader.spend_on_verifying(proof)
        return proof
