"""The functions that are no polynomials. Each file here registers its own, and nothing lists the files."""

from importlib import import_module
from pkgutil import iter_modules

from ..algebraic.registry import FUNCTIONS

__all__ = ["FUNCTIONS"]


def load_files() -> None:
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")


load_files()
