"""The options of a solve, under the many names that Pyomo's interfaces and other solvers give them."""

import logging
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TextIO

from pyomo.common.collections import Bunch
from pyomo.common.config import Bool
from pyomo.common.timing import HierarchicalTimer


@dataclass(frozen=True)
class Settings:
    """What holds for one solve. `pop.solve` checks the first four."""

    time_limit: float | None = None
    tolerance: float | None = None
    max_level: int | None = None
    solver: object = None
    rel_gap: float | None = None
    abs_gap: float | None = None
    threads: int | None = None
    warmstart: bool = False
    tee: Sequence[TextIO | logging.Logger] = ()
    logfile: str | os.PathLike[str] | None = None
    load_solutions: bool = True
    raise_exception_on_nonoptimal_result: bool = False
    timer: HierarchicalTimer | None = None
    report_timing: bool = False


_DEFAULTS = {field.name: field.default for field in fields(Settings)}
_OTHER_NAMES = {
    "rel_gap": "mip_gap mip_rel_gap mip_tolerances_mipgap ratio_gap ratio limits/gap optcr epsr",
    "abs_gap": "mip_gap_abs mip_abs_gap mip_tolerances_absmipgap allowable_gap limits/absgap optca epsa",
    "warmstart": "warmstart_discrete_vars",
    "tee": "stream_solver",
    "load_solutions": "load_solution",
}
# They concern files and duals, and we have none.
_WITHOUT_EFFECT = (
    "file_determinism",
    "io_options",
    "keepfiles",
    "solnfile",
    "suffixes",
    "symbolic_solver_labels",
    "working_dir",
)


def _letters(key: object) -> str:
    return str(key).replace("_", "").lower()


_NAMES = {
    _letters(spelling): name
    for name in (*_DEFAULTS, *_WITHOUT_EFFECT, "solver_options", "relax_integrality")
    for spelling in (name, *_OTHER_NAMES.get(name, "").split())
}


def option_name(key: object) -> str | None:
    """Our name for an option, if we know it. Case and underscores do not matter."""
    return _NAMES.get(_letters(key))


class Options(Bunch):
    """`solver.options` and `solver.config`. All spellings of an option share one entry."""

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        name = option_name(key)
        if name == "solver_options" and self.get(self._key_for(key)) is None:
            self[key] = Options()
        return self.get(self._key_for(key), _DEFAULTS.get(name or key))

    def __setattr__(self, key: str, value: Any) -> None:
        self.pop(self._key_for(key), None)
        super().__setattr__(key, value)

    def _key_for(self, key: str) -> str:
        """The spelling under which this option is stored."""
        name = option_name(key)
        return next((stored for stored in self if name and option_name(stored) == name), key)


def read_settings(*sources: Mapping[str, Any]) -> Settings:
    """A later source overrides an earlier one, and None says nothing."""
    given = {name: (key, value) for source in sources for name, key, value in _entries(source)}
    key, value = given.get("relax_integrality", ("", False))
    if _switch(key, value):
        raise ValueError(
            f"tsdp does not take {key}; relax the model itself, with "
            "TransformationFactory('core.relax_integer_vars').apply_to(model)"
        )
    values = {
        name: _READERS[name](key, value) if name in _READERS else value
        for name, (key, value) in given.items()
        if name in _DEFAULTS
    }
    return Settings(**values)


def _entries(source: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Our name, the user's, and the value. Those in `solver_options` come last, as in Pyomo."""
    nested: Mapping[str, Any] = {}
    for key, value in source.items():
        name = option_name(key)
        if name is None:
            raise ValueError(f"tsdp has no option {key!r}; choose among {', '.join(_DEFAULTS)}")
        if value is None:
            continue
        if name != "solver_options":
            yield name, key, value
        elif hasattr(value, "items"):
            nested = value
        else:
            raise ValueError(f"{key} is {value!r}; give a dict of options")
    if nested:
        yield from _entries(nested)


def _number(value: Any) -> float:
    """Options are often given as text, since other solvers get them so. What is no number becomes NaN."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return math.nan


def _gap(key: str, value: Any) -> float:
    gap = _number(value)
    if not 0 <= gap < math.inf:
        raise ValueError(f"{key} is {value!r}; give a finite number that is not negative, such as 1e-4")
    return gap


def _threads(key: str, value: Any) -> int | None:
    count = _number(value)
    if not (count >= 0 and count.is_integer()):
        raise ValueError(f"{key} is {value!r}; give a whole number of cores, or 0 for the default")
    return int(count) or None


def _switch(key: str, value: Any) -> bool:
    try:
        return Bool(value)
    except (TypeError, ValueError):
        raise ValueError(f"{key} is {value!r}; give True or False") from None


def _destinations(key: str, value: Any) -> list[TextIO | logging.Logger]:
    if isinstance(value, list | tuple):
        return [destination for each in value for destination in _destinations(key, each)]
    if isinstance(value, logging.Logger) or hasattr(value, "write"):
        return [value]
    try:
        return [sys.stdout] if _switch(key, value) else []
    except ValueError:
        raise ValueError(
            f"{key} is {value!r}; give True, an open file, a logger or a list of those. A path is for logfile"
        ) from None


def _timer(key: str, value: Any) -> HierarchicalTimer:
    if not isinstance(value, HierarchicalTimer):
        raise ValueError(f"{key} is {value!r}; give a pyomo.common.timing.HierarchicalTimer")
    return value


_READERS: dict[str, Callable[[str, Any], Any]] = {
    "rel_gap": _gap,
    "abs_gap": _gap,
    "threads": _threads,
    "warmstart": _switch,
    "tee": _destinations,
    "logfile": lambda key, path: path or None,  # APPSI's default is ""
    "load_solutions": _switch,
    "raise_exception_on_nonoptimal_result": _switch,
    "timer": _timer,
    "report_timing": _switch,
}
