"""How the proof of a lifting uses one rule of the verifier. A function names its rule in `Primitive.rule`."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ...atoms.polynomial import Polynomial
from ...modeling.algebraic.derivation import Reading
from ...modeling.algebraic.spans import End
from ...modeling.algebraic.terms import Term

# From a side and an end, to a fact that fails where side·variable is beyond that end.
Reason = Callable[[int, End], int]


class Placed(NamedTuple):
    """A term with its `number`, and its `arguments` in the proof's variables."""

    number: int
    term: Term
    arguments: list[Polynomial]


class Rule(Protocol):
    def define(self, new: Placed, source: tuple[int, Reading] | None) -> tuple[int, Reason]:
        """Add the variable for a definition of the lifting. `source` is the user's term being read."""

    def value(self, stated: Placed, lifted: Polynomial) -> tuple[Polynomial, list[int]]:
        """The polynomial and the facts of the `Value` step for one of the user's terms."""
