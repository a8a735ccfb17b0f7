"""A coloured graph whose automorphisms are those of some polynomials."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import product, repeat
from math import prod
from typing import Generic, NamedTuple, TypeVar

from ...atoms.algebra import Algebra
from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient
from ...atoms.words import Words
from ...clock import checkpoint
from ...graphs.coloured import ColouredGraph
from .relations import depths, spellings

Term = tuple[Word, Coefficient]
Terms = Iterable[Term]
Form = TypeVar("Form")


class Kept(NamedTuple, Generic[Form]):
    """A polynomial that may change places with others of its `kind`. Two `sides`, p and -p, may swap too."""

    kind: Hashable
    sides: Sequence[Iterable[Form]]


class Described(NamedTuple):
    """A term: what no signed permutation changes, its sign, and for each movable variable how it occurs."""

    shape: Hashable
    sign: int
    places: dict[int, tuple[int, ...]]

    @property
    def odd(self) -> list[int]:
        """The variables whose sign changes that of the term."""
        return [i for i, places in self.places.items() if len(places) % 2]


def described(algebra: Algebra, terms: Terms, movable: int) -> Iterator[Described]:
    """A variable has one place for each time that it occurs: its depth in the word, or 0 if all commute."""
    if isinstance(algebra, Words):
        terms = (spelled for word, value in terms for spelled in spellings(algebra, word, value))
    for word, value in terms:
        checkpoint()
        fixed = tuple([i for i in word if i >= movable])
        word_depths = depths(algebra, word) if isinstance(algebra, Words) else repeat(0)
        places: dict[int, tuple[int, ...]] = {}
        for i, depth in zip(word, word_depths, strict=False):
            if i < movable:
                places[i] = (*places.get(i, ()), depth)
        above, below = value.as_integer_ratio()
        yield Described((abs(above), below, len(word), fixed), 1 if above > 0 else -1, places)


class ProblemGraph:
    """A term is a vertex in the colour of its coefficient, over its variables and under its polynomial.

    The points are the movable variables. If the graph `is_signed`, their negatives follow. A term then has a
    vertex for each way to write it as a positive multiple of a product of those.
    """

    def __init__(self, polynomials: Iterable[Kept[Described]], movable: int, is_signed: bool) -> None:
        self.graph = graph = ColouredGraph(2 * movable if is_signed else movable)
        self._is_signed = is_signed
        # By a variable and a sign, which is 0 where it does not matter.
        self._variables = {(i, 0): i for i in range(movable)}
        for i in range(movable if is_signed else 0):
            self._variables[i, 1] = i
            self._variables[i, -1] = movable + i
            self._variables[i, 0] = graph.vertex("both signs", [i, movable + i])
        for kind, sides in polynomials:
            graph.vertex(("polynomial", kind), [self._side(kind, terms) for terms in sides])

    def _side(self, kind: Hashable, terms: Iterable[Described]) -> int:
        return self.graph.vertex(("side", kind), [vertex for term in terms for vertex in self._term(term)])

    def _term(self, term: Described) -> Iterator[int]:
        checkpoint()
        odd = term.odd if self._is_signed else []
        even = [self._occurrence(i, 0, places) for i, places in term.places.items() if i not in odd]
        if not odd:
            yield self.graph.vertex(("term", term.shape, term.sign), even)
            return
        for free in product((1, -1), repeat=len(odd) - 1):
            signs = zip(odd, (*free, term.sign * prod(free)), strict=True)
            signed = [self._occurrence(i, sign, term.places[i]) for i, sign in signs]
            yield self.graph.vertex(("term", term.shape), even + signed)

    def _occurrence(self, i: int, sign: int, places: tuple[int, ...]) -> int:
        variable = self._variables[i, sign]
        return variable if places == (0,) else self.graph.vertex(("places", places), [variable])


def signed_vertices(polynomials: Iterable[Kept[Described]]) -> int:
    """How many vertices the terms have in the signed graph."""
    terms = (term for _, sides in polynomials for side in sides for term in side)
    return sum(2 ** max(len(term.odd) - 1, 0) for term in terms)
