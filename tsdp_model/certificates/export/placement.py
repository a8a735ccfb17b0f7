"""Where each fact of a deduction is derived, so that a checker's list of facts stays short."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import takewhile

from ...proving.deduction import ByCases, Fact, Outline

# Parsers are slow on deep nests, so only so many facts are derived one inside another.
MAX_NESTING = 8
# Lean's kernel keeps all that it computes for one theorem. So cases with this many premises become a lemma.
LEMMA_PREMISES = 1500

Path = tuple[Fact | None, ...]


class Placement:
    """A fact that is used once is `nested` there. Others are `lines` of the least case with all uses.

    Cases derive much of the same. Of equal facts under the same assumptions, only the `first` is kept.
    `lemmas` has the proofs by cases that are checked on their own, each with the earlier facts that it needs.
    """

    def __init__(self, conclusion: Fact) -> None:
        self._outline = Outline(conclusion).lines
        ordered = list(self._in_order(None))
        kinds: dict[tuple[str, str, frozenset[Fact]], Fact] = {}
        self._firsts = {
            fact: kinds.setdefault((str(fact.p), fact.sign, fact.assumptions), fact) for fact in ordered
        }
        last = self.first(conclusion)
        self._paths: dict[Fact, Path] = {last: (None,)}
        self._uses = Counter([last])
        self._depths: dict[Fact, int] = {last: 0}
        for fact in reversed(ordered):
            if fact in self._uses:
                self._place_premises(fact)
        self.facts = [fact for fact in ordered if fact in self._uses]
        self.nested = set(filter(self._is_nested, self.facts))
        self.lines: dict[Fact | None, list[Fact]] = {case: [] for case in self._outline}
        for fact in self.facts:
            if fact not in self.nested:
                self.lines[self._paths[fact][-1]].append(fact)
        self.lemmas = self._lemmas()

    def first(self, fact: Fact) -> Fact:
        return self._firsts.get(fact, fact)

    def _in_order(self, case: Fact | None) -> Iterator[Fact]:
        for fact in self._outline[case]:
            for assumption in fact.reason.assumptions if isinstance(fact.reason, ByCases) else ():
                yield from self._in_order(assumption)
            yield fact

    def _lemmas(self) -> dict[Fact, list[Fact]]:
        lemmas: dict[Fact, list[Fact]] = {}
        homes = {fact: self._paths[fact][-1] for fact in self.facts}
        sizes = Counter[Fact | None]()
        needs: dict[Fact | None, dict[Fact, None]] = defaultdict(dict)
        for fact in self.facts:
            premises = list(map(self.first, fact.reason.premises))
            size = len(premises)
            if isinstance(fact.reason, ByCases):
                cases = fact.reason.assumptions
                size += sum(sizes[case] for case in cases)
                used = dict.fromkeys([*premises, *needs[cases[0]], *needs[cases[1]]])
                premises = [own for own in used if own not in cases and homes.get(own) not in cases]
                if size > LEMMA_PREMISES:
                    lemmas[fact], size = premises, len(premises)
            sizes[homes[fact]] += size
            needs[homes[fact]].update(dict.fromkeys(premises))
        return lemmas

    def _is_nested(self, fact: Fact) -> bool:
        is_cases = isinstance(fact.reason, ByCases)
        return self._uses[fact] == 1 and self._depths[fact] <= MAX_NESTING and not is_cases

    def _place_premises(self, fact: Fact) -> None:
        reason, path = fact.reason, self._paths[fact]
        if isinstance(reason, ByCases):
            pairs = zip(reason.conclusions, reason.assumptions, strict=True)
            uses = [(self.first(last), (*path, assumption)) for last, assumption in pairs]
        else:
            uses = [(self.first(premise), path) for premise in reason.premises]
        for premise, place in uses:
            self._uses[premise] += 1
            self._depths[premise] = self._depths[fact] + 1 if self._is_nested(fact) else 1
            self._paths[premise] = _common(self._paths.get(premise, place), place)


def _common(first: Path, second: Path) -> Path:
    return tuple(a for a, _ in takewhile(lambda pair: pair[0] is pair[1], zip(first, second, strict=False)))
