"""Which of many small sets lie within a given one."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Generic, TypeVar

Label = TypeVar("Label")


class Subsets(Generic[Label]):
    """Sets with labels, filed by their least members. Empty ones are never found."""

    def __init__(self, labelled: Iterable[tuple[frozenset[int], Label]]) -> None:
        self._by_least: dict[int, list[tuple[frozenset[int], Label]]] = defaultdict(list)
        for members, label in labelled:
            if members:
                self._by_least[min(members)].append((members, label))

    def within(self, superset: frozenset[int]) -> list[Label]:
        return [
            label for i in superset for members, label in self._by_least.get(i, ()) if members <= superset
        ]
