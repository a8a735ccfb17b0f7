"""What a reduction is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Concatenate, Generic, ParamSpec, TypeVar

from ..lowering.ansatz import Ansatz

Arguments = ParamSpec("Arguments")
Reduced = TypeVar("Reduced", bound=Ansatz | None)


@dataclass(frozen=True)
class Reduction(Generic[Arguments, Reduced]):
    """A map from an ansatz to a smaller one, and the algebras in which its argument holds.

    There is no inverse to write: a certificate of the smaller ansatz is one of the larger.
    """

    name: str
    algebras: tuple[type, ...]
    apply: Callable[Concatenate[Ansatz, Arguments], Reduced]

    def accepts(self, ansatz: Ansatz) -> bool:
        return isinstance(ansatz.algebra, self.algebras)

    def __call__(self, ansatz: Ansatz, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Reduced:
        """Apply a reduction that the user asked for."""
        if not self.accepts(ansatz):
            raise ValueError(f"{self.name} does not apply to {ansatz.algebra.name}; drop that option")
        return self.apply(ansatz, *args, **kwargs)

    def if_accepted(
        self, ansatz: Ansatz, /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Ansatz | Reduced:
        """Apply a reduction that can be left out."""
        return self.apply(ansatz, *args, **kwargs) if self.accepts(ansatz) else ansatz


def reduction(
    name: str, *algebras: type
) -> Callable[[Callable[Concatenate[Ansatz, Arguments], Reduced]], Reduction[Arguments, Reduced]]:
    """Declare a function to be a reduction that accepts these algebras."""
    return lambda apply: Reduction(name, algebras, apply)
