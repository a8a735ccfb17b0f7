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


def described(algebra: Algebra, terms: Terms, movable: int) -> Iterator[Described]:
    """A variable has one place for each time that it occurs: its depth in the word, or 0 if all commute."""
    if isinstance(algebra, Words):
        terms = (spelled for word, value in terms for spelled in spellings(algebra, word, value))
    for word, value in terms:
        checkpoint()
        fixed, places = tuple([i for i in word if i >= movable]), dict[int, tuple[int, ...]]()
        for i, depth in zip(
            word, depths(algebra, word) if isinstance(algebra, Words) else repeat(0), strict=False
        ):
            if i < movable:
                places[i] = (*places.get(i, ()), depth)
        above, below = value.as_integer_ratio()
        yield Described((abs(above), below, len(word), fixed), 1 if above > 0 else -1, places)


class ProblemGraph:
    """A term is a vertex in the colour of its coefficient, joined to its variables and its polynomial.

    The first vertices are the movable variables. If the graph `is_signed`, their negatives follow. A term
    then has a vertex for each way to write it as a positive multiple of a product of those.
    """

    def __init__(self, polynomials: Iterable[Kept[Described]], movable: int, is_signed: bool) -> None:
        self.graph, self._is_signed = ColouredGraph(), is_signed
        self._vertices: dict[tuple, int] = {}
        for sign in (1, -1) if is_signed else (1,):
            self._vertices |= {(i, sign): self.graph.add("variable") for i in range(movable)}
        for i in range(movable):
            self._vertices[i, 0] = self.graph.add("both signs", [i, movable + i]) if is_signed else i
        for kind, sides in polynomials:
            earlier: list[int] = []
            for side in sides:
                terms = [v for term in side for v in self._add_term(term)]
                earlier = [self.graph.add(("polynomial", kind), terms + earlier)]

    def _add_term(self, term: Described) -> Iterator[int]:
        odd = [i for i, places in term.places.items() if len(places) % 2] if self._is_signed else []
        even = [self._occurrence(i, 0, places) for i, places in term.places.items() if i not in odd]
        if not odd:
            yield self.graph.add(("term", term.shape, term.sign), even)
            return
        for free in product((1, -1), repeat=len(odd) - 1):
            signs = zip(odd, (*free, term.sign * prod(free)), strict=True)
            own = [self._occurrence(i, sign, term.places[i]) for i, sign in signs]
            yield self.graph.add(("term", term.shape), even + own)

    def _occurrence(self, i: int, sign: int, places: tuple[int, ...]) -> int:
        if places == (0,):
            return self._vertices[i, sign]
        if (i, sign, places) not in self._vertices:
            self._vertices[i, sign, places] = self.graph.add(("places", places), [self._vertices[i, sign]])
        return self._vertices[i, sign, places]


def signed_vertices(polynomials: Iterable[Kept[Described]]) -> int:
    """How many vertices the terms have in the signed graph."""
    terms = (term for _, sides in polynomials for side in sides for term in side)
    return sum(2 ** max(sum(len(own) % 2 for own in term.places.values()) - 1, 0) for term in terms)
