"""The steps of a search in real variables. Each file here defines some, and nothing lists the files."""

from functools import cache
from importlib import import_module
from inspect import getmembers, isclass
from pkgutil import iter_modules

from ..state import State
from ..step import Step


@cache
def kinds() -> list[type[Step[State]]]:
    """Every step with a name of its own, by name. That order breaks a tie between due dates."""
    modules = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
    classes = {kind for module in modules for _, kind in getmembers(module, isclass)}
    return sorted((kind for kind in classes if issubclass(kind, Step) and "name" in vars(kind)), key=_name)


def _name(kind: type[Step]) -> str:
    return kind.name
