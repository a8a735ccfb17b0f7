"""Every function that a user may write. Ask through `modeling.functions`, whose import fills it."""

from typing import TypeVar

from .terms import Function, Primitive

F = TypeVar("F", bound=type[Function])


class Registry:
    def __init__(self) -> None:
        self.primitives: dict[str, Primitive] = {}
        self.spellings: dict[type | str, Function] = {}

    def register(self, kind: F) -> F:
        """A decorator for a function's class. A name can be taken only once, since proofs are read by it."""
        function = kind()
        if function.name in self.primitives or not self.spellings.keys().isdisjoint(function.spellings):
            raise ValueError(f"the name or a spelling of {function.name} is taken; choose another")
        if isinstance(function, Primitive):
            self.primitives[function.name] = function
        self.spellings |= dict.fromkeys(function.spellings, function)
        return kind

    def names(self, in_sympy: bool) -> str:
        """The spellings in SymPy, or else those in files and Pyomo, for a message."""
        if in_sympy:
            return ", ".join(sorted(key.__name__ for key in self.spellings if isinstance(key, type)))
        return ", ".join(sorted(key for key in self.spellings if isinstance(key, str)))


FUNCTIONS = Registry()
