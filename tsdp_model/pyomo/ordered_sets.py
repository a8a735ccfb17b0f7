"""Special ordered sets, from `SOSConstraint`s and from suffixes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.common.collections import ComponentMap
from pyomo.core import SOSConstraint, Suffix, value

SET_SUFFIXES = ("sosno", "ref")


class OrderedSet(NamedTuple):
    """At most `level` of the variables are not 0, and they are neighbours in the order of their weights."""

    name: str
    level: int
    weights: list[tuple[Any, float]]


def ordered_sets(model: Any) -> Iterator[OrderedSet]:
    for constraint in model.component_data_objects(SOSConstraint, active=True):
        weights = [(variable, value(weight)) for variable, weight in constraint.get_items()]
        yield OrderedSet(constraint.name, constraint.level, weights)
    yield from _from_suffixes(model)


def _from_suffixes(model: Any) -> Iterator[OrderedSet]:
    """As in AMPL, a positive `sosno` names a set of type 1, and a negative one a set of type 2."""
    numbers, weights = (_values(model, name) for name in SET_SUFFIXES)
    members = defaultdict(list)
    for variable, number in numbers.items():
        if number < 0 and variable not in weights:
            raise ValueError(
                f"{variable.name} has a negative sosno but no ref; give its weight in that suffix"
            )
        if number:
            members[number].append((variable, weights.get(variable, 0)))
    for number, weighted in members.items():
        yield OrderedSet(f"the set with sosno {number}", 1 if number > 0 else 2, weighted)


def _values(model: Any, name: str) -> ComponentMap:
    """Each variable's value in the suffixes of this name. An outer block's overrides an inner one's."""
    values = ComponentMap()
    for suffix in reversed(list(model.component_objects(Suffix, active=True))):
        if suffix.local_name != name or not len(suffix):
            continue
        if not suffix.export_enabled():
            raise ValueError(
                f"the suffix {suffix.name} states special ordered sets, but is not for solvers; "
                "declare it with direction=Suffix.EXPORT, or deactivate it"
            )
        # A value for a whole indexed variable yields to one for its member.
        for key in sorted(suffix, key=lambda key: key is not None and not key.is_indexed()):
            for variable in key.values() if key is not None and key.is_indexed() else [key]:
                if variable is None or not variable.is_variable_type():
                    raise ValueError(f"the suffix {suffix.name} is set on {key}; set it on variables only")
                values[variable] = value(suffix[key])
    return values
