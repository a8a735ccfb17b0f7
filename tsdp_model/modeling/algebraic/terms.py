"""What a function must say of itself, and a term: a function of polynomials.

A list of terms goes with some variables. Term k has the number after theirs plus k, and its arguments are
polynomials in the variables and the terms before it. The functions themselves are in `modeling/functions/`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import sympy as sp

from ...atoms.condition import Condition
from ...atoms.polynomial import Polynomial
from ..printing import Printer
from .spans import Span

ONE = Polynomial.constant(1)
# Terms are numbered from here until the reader knows how many variables there are.
_FIRST = 2**30


@dataclass(frozen=True)
class Term:
    """Only a function that `takes_exponent` has an `exponent` other than 1."""

    function: Primitive
    arguments: tuple[Polynomial, ...]
    exponent: Fraction = Fraction(1)

    @property
    def variables(self) -> set[int]:
        return {i for argument in self.arguments for i in argument.variables}

    def renumber(self, index: Sequence[int] | Mapping[int, int]) -> Term:
        return replace(self, arguments=tuple(argument.renumber(index) for argument in self.arguments))


class TermTable:
    """Where a reader of SymPy or of a file puts what is no polynomial. It gets a variable back, and goes on.

    Equal terms share a variable. Nothing is simplified, since x/x must still say that x is not 0.
    """

    def __init__(self) -> None:
        self._numbers: dict[Term, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def variable(self, term: Term) -> Polynomial:
        return Polynomial.variable(self._numbers.setdefault(term, _FIRST + len(self._numbers)))

    def is_in(self, polynomial: Polynomial) -> bool:
        """Whether the polynomial holds a term."""
        return max(polynomial.variables, default=0) >= _FIRST

    def mentions(self, variable: int) -> bool:
        return any(variable in term.variables for term in self._numbers)

    def numbering(self, variables: Sequence[int] | Mapping[int, int], size: int) -> dict[int, int]:
        """New numbers for the reader's variables, with those that put the terms after `size` variables."""
        numbers = dict(variables if isinstance(variables, Mapping) else enumerate(variables))
        return numbers | {_FIRST + k: size + k for k in range(len(self._numbers))}

    def terms(self, numbering: Mapping[int, int]) -> tuple[Term, ...]:
        return tuple(term.renumber(numbering) for term in self._numbers)


@dataclass(frozen=True)
class Function(ABC):
    """What a user may write. It has no state, so two of one class are equal."""

    name: ClassVar[str]
    # Its class in SymPy, and its names in GAMS and Pyomo, in small letters.
    spellings: ClassVar[tuple[type[sp.Basic] | str, ...]] = ()
    # The number of its arguments, or None for any.
    arity: ClassVar[int | None] = 1

    def __call__(self, table: TermTable, *arguments: Polynomial) -> Polynomial:
        if self.arity not in (None, len(arguments)):
            raise ValueError(f"{self.name} does not take {len(arguments)} argument(s); check the call")
        return self.expand(table, arguments)

    @abstractmethod
    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        """Its value, as a polynomial in the variables and in the terms that it puts into the table."""


class Values(NamedTuple):
    """How to evaluate a primitive. Each takes the arguments, and then the exponent if there is one."""

    # On floats or arrays. It gives nan or an infinity where the function is not defined.
    floats: Callable[..., Any]
    # On the numbers of `precise.MP`. It raises ZeroDivisionError on a pole.
    precise: Callable[..., Any]
    sympy: Callable[..., sp.Expr]


class Primitive(Function):
    """A function that is a term by itself, and gets a variable when the problem is lifted."""

    values: ClassVar[Values]
    # What it is called in plain text and in LaTeX. In a proof, a variable called so is put in quotes.
    printed: ClassVar[str] = ""
    latex: ClassVar[str] = ""
    # The step of the exact verifier that defines its variable. With none, its problems have no exact proof.
    rule: ClassVar[Literal["quotient", "root", "extreme", "circle", "curve"] | None] = None
    takes_exponent: ClassVar[bool] = False
    # Whether the variables in its argument give way to points of the unit circle.
    takes_angle: ClassVar[bool] = False

    def expand(self, table: TermTable, arguments: tuple[Polynomial, ...]) -> Polynomial:
        return table.variable(Term(self, arguments))

    def nonzero(self, term: Term) -> Polynomial | None:
        """What must not be 0 for the term to be defined."""
        return None

    def nonnegative(self, term: Term) -> Polynomial | None:
        """What must not be negative for the term to be defined."""
        return None

    def canonical(self, term: Term) -> Hashable:
        """What the arguments of equal terms share, however they are written."""
        return term.arguments

    def text(self, term: Term, printer: Printer) -> str:
        arguments = printer.bracketed(", ".join(map(printer.polynomial, term.arguments)))
        if printer.latex:
            return (self.latex or rf"\operatorname{{{self.name}}}") + arguments
        return (self.printed or self.name) + arguments

    def is_closed(self, term: Term, latex: bool) -> bool:
        """Whether its text needs no brackets to be a factor or a base."""
        return True

    def range(self, term: Term, variables: Variables) -> Span:
        """Bounds on its value wherever it is defined. They become constraints, so they must be true."""
        return Span()

    def lift(self, term: Term, lifter: Lifter) -> Polynomial:
        """The term as a polynomial in new variables. Its arguments are so already."""
        return lifter.variables.variable(term)

    def lifted_power(self, term: Term, lifted: Polynomial, k: int, variables: Variables) -> Polynomial:
        """The term to the power k, from what `lift` gave."""
        return lifted if k == 1 else lifted**k

    @abstractmethod
    def conditions(self, new: NewVariable, variables: Variables) -> list[Condition]:
        """What, with its range, holds a new variable to the value of its term, and to no other."""

    def cut(self, new: NewVariable, variables: Variables) -> Condition | None:
        """What follows from those, and tightens a relaxation."""
        return None


class NewVariable(NamedTuple):
    """`gains` has 1 if the objective or a constraint may gain as it rises, and -1 if one may as it falls."""

    variable: Polynomial
    term: Term
    span: Span
    gains: Set[int]


class Variables(Protocol):
    """The variables of a lifting, as a function may use them."""

    def range(self, polynomial: Polynomial) -> Span:
        """Bounds on its value at every feasible point."""

    def variable(self, term: Term, is_shared: bool = True) -> Polynomial:
        """A variable for a term. Equal terms get the same one, if it `is_shared`."""

    def named(self, polynomial: Polynomial) -> Polynomial:
        """A variable that equals the polynomial."""

    def raised(self, variable: Polynomial, power: int) -> Polynomial:
        """A power of a variable, as a product of at most two."""


class Lifter(Protocol):
    """A lifting under way, as `Primitive.lift` may use it."""

    # The conditions under which the terms are defined, but for those on denominators.
    domain: list[Condition]
    # The polynomials whose sign would have saved a variable.
    undecided: list[Polynomial]

    @property
    def variables(self) -> Variables: ...

    def reciprocal(self, denominator: Polynomial) -> Polynomial:
        """1/denominator, which also keeps that from 0."""

    def rotation(self, angle: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The cosine and the sine."""


def variables_under(terms: Sequence[Term], size: int) -> list[frozenset[int]]:
    """For each of `size` variables and then each term, the variables that it depends on."""
    under = [frozenset([i]) for i in range(size)]
    for term in terms:
        under.append(frozenset().union(*(under[i] for i in term.variables)))
    return under
