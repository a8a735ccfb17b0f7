"""Where each fact of a deduction is derived, so that a checker's list of facts stays short."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import takewhile

from ...proving.deduction import ByCases, Fact, Outline

# Parsers are slow on deep nests, so only so many facts are derived one inside another.
MAX_NESTING = 8

Path = tuple[Fact | None, ...]


class Placement:
    """A fact that is used once is `nested` there. Others are `lines` of the least case with all uses."""

    def __init__(self, conclusion: Fact) -> None:
        self._outline = Outline(conclusion).lines
        self.facts = list(self._in_order(None))
        self._paths: dict[Fact, Path] = {conclusion: (None,)}
        self._uses = Counter([conclusion])
        self._depths: dict[Fact, int] = {conclusion: 0}
        for fact in reversed(self.facts):
            self._place_premises(fact)
        self.nested = set(filter(self._is_nested, self.facts))
        self.lines: dict[Fact | None, list[Fact]] = {case: [] for case in self._outline}
        for fact in self.facts:
            if fact not in self.nested:
                self.lines[self._paths[fact][-1]].append(fact)

    def _in_order(self, case: Fact | None) -> Iterator[Fact]:
        for fact in self._outline[case]:
            for assumption in fact.reason.assumptions if isinstance(fact.reason, ByCases) else ():
                yield from self._in_order(assumption)
            yield fact

    def _is_nested(self, fact: Fact) -> bool:
        is_cases = isinstance(fact.reason, ByCases)
        return self._uses[fact] == 1 and self._depths[fact] <= MAX_NESTING and not is_cases

    def _place_premises(self, fact: Fact) -> None:
        reason, path = fact.reason, self._paths[fact]
        if isinstance(reason, ByCases):
            pairs = zip(reason.conclusions, reason.assumptions, strict=True)
            uses = [(last, (*path, assumption)) for last, assumption in pairs]
        else:
            uses = [(premise, path) for premise in reason.premises]
        for premise, place in uses:
            self._uses[premise] += 1
            self._depths[premise] = self._depths[fact] + 1 if self._is_nested(fact) else 1
            self._paths[premise] = _common(self._paths.get(premise, place), place)


def _common(first: Path, second: Path) -> Path:
    return tuple(a for a, _ in takewhile(lambda pair: pair[0] is pair[1], zip(first, second, strict=False)))
