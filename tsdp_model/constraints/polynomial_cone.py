"""What the atom of a `contains` carries through CVXPY, and its two ways to a solver."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from textwrap import shorten

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..atoms.monomials import Word
from ..atoms.numbers import is_exact, looks_rounded
from ..conic import coordinates
from ..conic.digits import hides_digits
from ..cvxpy_bridge.internals import AddExpression, Canonical
from ..cvxpy_bridge.protocol import CheckedCone, Optimum
from ..cvxpy_bridge.real_cones import RealCones
from ..modeling.membership import coordinates_of
from ..modeling.printing import Printer
from ..modeling.unknowns import affine_expression, parameter_values, solved_values
from ..solvers.driver import Driver
from ..tuning import constraints as tuning
from ..tuning import tolerances
from ..tuning.coordinates import CANCELLATION
from . import rescaling
from .answer import Answer
from .exact_values import proved_together
from .following import Following
from .lowered import Lowered
from .parametric import ParametricEquations, on_witness
from .request import Request
from .ties import tied_values
from .tight import tight_answer
from .units import natural_units


class ConeEquations:
    """The `Equations` of `cvxpy_bridge.protocol`. `values` has the parameters', among all unknowns."""

    def __init__(self, cone: PolynomialCone, parametric: ParametricEquations, values: np.ndarray) -> None:
        self._cone, self._parametric, self._values = cone, parametric, values
        self.lowered, self._products = parametric.lowered, parametric.products(values)
        self.blocks, self.free = parametric.left_side(self._products)
        self.constant, self.matrix = parametric.right_side(self._products)
        self.are_scaled = cone.is_scaled_in(self.lowered)

    def cancellation(self) -> float:
        return self._parametric.cancellation(self._products)

    def answer(
        self,
        x: np.ndarray,
        u: np.ndarray,
        dual: np.ndarray,
        unknowns: np.ndarray,
        tolerance: float,
        is_ray: bool,
    ) -> Answer:
        values = self._values.copy()
        values[self._cone.sought] = unknowns
        is_movable = self._cone.has_unknowns and not self._cone.is_dual
        return Answer(self.lowered, x, u, dual, values, tolerance, is_ray, is_movable=is_movable)


class PolynomialCone(CheckedCone):
    """Its atom is Σ gᵢφᵢ + Σ hⱼqⱼ - p, by coefficients, and its witness holds the φᵢ and then the qⱼ.

    The positions `sought` are those of the `unknowns` that are no parameters.
    """

    def __init__(self, request: Request, stated: Lowered | None = None) -> None:
        self.stated = stated or _first_lowering(request)
        self.name = _name(request)
        self.unknowns = coordinates_of(request.problem)
        self.sought = [k for k, unknown in enumerate(self.unknowns) if not unknown.is_parameter]
        self.has_unknowns = bool(self.sought)
        self._given = [k for k, unknown in enumerate(self.unknowns) if unknown.is_parameter]
        self.size, self.cones = self.stated.rows, coordinates.cones_of(self.stated.blocks)
        self._dimension = coordinates.dimension(self.cones)
        self.width = self._dimension + self.stated.free.shape[1]

    @cached_property
    def request(self) -> Request:
        """In the solver's `unknowns`. Asking for it settles any basis that was `stated` open."""
        return self.stated.request.in_coordinates()

    @cached_property
    def lowered(self) -> Lowered:
        """It has the cones and the equations of `stated`, which no basis of an unknown changes."""
        return (
            self.stated if self.request is self.stated.request else Lowered(self.request, self.stated.units)
        )

    @property
    def description(self) -> str:
        problem = self.request.problem
        printer = Printer((*problem.variables, *problem.unknowns), latex=False)
        return f"{self.name}, p = {shorten(printer.polynomial(problem.objective), 120, placeholder=' ...')}"

    def complaint(self, answer: Answer) -> str:
        return answer.complaint()

    def values(self) -> np.ndarray:
        """The present value of each parameter among the `unknowns`, and 0 for the others."""
        values = np.zeros(len(self.unknowns))
        given = solved_values([self.unknowns[k] for k in self._given])
        values[self._given] = np.nan if given is None else given
        return values

    # For other solvers

    @cached_property
    def _words(self) -> list[list[Word]]:
        """For each argument of the atom, the product of unknowns that each of its entries is.

        First come the unknowns that are sought, then their products with parameters, and then the rest.
        """
        problem = self.stated.request.problem
        position = {unknown: k for k, unknown in enumerate(self.unknowns)}
        stated = (word for word in (*problem.pieces(), *self.stated.collapses) if word)
        # An unknown polynomial whose basis is still open is in no product.
        known = (word for word in stated if all(problem.unknowns[k] in position for k in word))
        words = dict.fromkeys(tuple(position[problem.unknowns[k]] for k in word) for word in known)
        given = [word for word in words if all(self.unknowns[k].is_parameter for k in word)]
        mixed = [
            word for word in words if len(word) > 1 and not all(self.unknowns[k].is_parameter for k in word)
        ]
        singles: list[Word] = [(k,) for k in self.sought]
        return [group for group in (singles, mixed, given) if group]

    def arguments(self) -> list[cp.Expression]:
        """Those of the atom, after the witness."""
        return [
            affine_expression(
                [(row, [self.unknowns[k] for k in word], 1) for row, word in enumerate(words)], len(words)
            )
            for words in self._words
        ]

    @cached_property
    def _places(self) -> dict[Word, tuple[int, int]]:
        """The argument that holds each product, and its entry there."""
        return {word: (k, j) for k, words in enumerate(self._words) for j, word in enumerate(words)}

    @cached_property
    def following(self) -> Following | None:
        """None if the units stay as they are."""
        if not (self.lowered.collapses and self.request.may_shift and self.width <= tuning.FOLLOWED_NUMBERS):
            return None
        following = Following(self._parametric, self.sought, self.values)
        return following if len(following.cells) <= tuning.FOLLOWED_NUMBERS else None

    def written_out(self, witness: cp.Expression, *arguments: cp.Expression) -> Canonical:
        if self.following:
            terms = [self.following.atom(witness, arguments[: self.has_unknowns])]
        else:
            terms = [*self._left_side(witness, arguments), *self._less_p(arguments)]
        rows = coordinates.real_rows(self.cones)
        rows.resize((rows.shape[0], witness.size))
        cones = RealCones(self.cones, rows, witness).constraints if self.width else [witness == 0]
        return AddExpression(terms), cones

    def _left_side(
        self, witness: cp.Expression, arguments: Sequence[cp.Expression]
    ) -> Iterator[cp.Expression]:
        for word, matrix in on_witness(self.lowered).items():
            matrix.resize((self.size, witness.size))
            image = matrix @ witness
            if word:
                argument, entry = self._places[word]
                image = arguments[argument][entry] * image
            yield image

    def _less_p(self, arguments: Sequence[cp.Expression]) -> Iterator[cp.Expression]:
        constant = np.zeros(self.size)
        triples: dict[int, list[tuple[float, int, int]]] = defaultdict(list)
        for row, word, value in self.lowered.entries():
            if word:
                argument, entry = self._places[word]
                triples[argument].append((-value, row, entry))
            else:
                constant[row] -= value
        yield cp.Constant(constant)
        for k, argument in enumerate(arguments):
            # Each argument stays in the problem, so that CVXPY gives its variables a value.
            values, rows, columns = zip(*triples[k] or [(0.0, 0, 0)], strict=True)
            yield sparse.csc_array((values, (rows, columns)), (self.size, argument.size)) @ argument

    @cached_property
    def _basis(self) -> sparse.csr_array:
        return coordinates.basis(self.cones)

    @cached_property
    def _reading(self) -> sparse.csr_array:
        return coordinates.reading(self.cones)

    def foreign_answer(self, witness: np.ndarray, dual: np.ndarray | None, values: np.ndarray) -> Answer:
        """Another solver's, from the witness and the dual of what `written_out` gave it."""
        x, u = self._basis @ witness[: self._dimension], witness[self._dimension : self.width]
        lowered, following = self.lowered, self.following
        if following:
            lowered, dual = following.lowered, None if dual is None else following.dual(dual)
        return Answer(lowered, x, u, dual, values, tolerances.FOREIGN_MEMBERSHIP)

    def witness_of(self, answer: Answer) -> np.ndarray:
        if answer.lowered is not self.lowered or not self.width:
            return np.zeros(max(self.width, 1))
        return np.append(self._reading @ answer.x, answer.u)

    # For TSDPSolver

    @cached_property
    def _parametric(self) -> ParametricEquations:
        return ParametricEquations(self.lowered, self.sought)

    def is_scaled_in(self, lowered: Lowered) -> bool:
        """Whether its units have scaled the equations, which they cannot for a set that moves."""
        return not lowered.collapses

    def equations(self) -> ConeEquations:
        return ConeEquations(self, self._parametric, self.values())

    def tight_answer(self, equations: ConeEquations, cost: float, driver: Driver) -> Optimum | None:
        return tight_answer(equations.lowered, self.values(), self.sought[0], cost, driver)

    def _parameters(self) -> dict[int, float]:
        return dict(zip(self._given, self.values()[self._given].tolist(), strict=True))

    def _in(self, lowered: Lowered) -> ConeEquations:
        return ConeEquations(self, ParametricEquations(lowered, self.sought), self.values())

    @staticmethod
    def tied_together(answers: Sequence[Answer]) -> list[Answer]:
        values = {unknown: value for answer in answers for unknown, value in answer.unknown_values().items()}
        exact = tied_values([row for answer in answers for row in answer.ties()], values)
        return [answer.at(exact) for answer in answers]

    @staticmethod
    def proved_together(answers: Sequence[Answer], are_free: Sequence[np.ndarray]) -> list[Answer] | None:
        pairs = (zip(a.unknown_values(), own, strict=True) for a, own in zip(answers, are_free, strict=True))
        return proved_together(
            answers, {unknown for pair in pairs for unknown, is_free in pair if not is_free}
        )

    def unknowns_of(self, answer: Answer) -> np.ndarray:
        return answer.values[self.sought]

    def rescaled(self, tried: Sequence[ConeEquations], answers: Sequence[Answer]) -> ConeEquations | None:
        parameters = self._parameters()
        # Where parameters cancel, the same units are worth another try with their values put in exactly.
        tried = [old for old in tried if old.cancellation() < CANCELLATION]
        with np.errstate(all="ignore"):
            for units in rescaling.other_units(self.request, parameters, answers):
                is_new = not any(units.resembles(old.lowered.units) for old in tried)
                if is_new and np.isfinite(units.scale).all():
                    with suppress(ValueError, OverflowError):
                        return self._in(Lowered(self.request, units, parameters))
        return None

    def borrowed(self, others: Sequence[PolynomialCone]) -> ConeEquations | None:
        told = {x: size for other in others for x, size in other._odd_sizes.items()}
        with suppress(ValueError, OverflowError), np.errstate(all="ignore"):
            if told and (units := rescaling.borrowed(self.lowered, self._parameters(), told)):
                return self._in(Lowered(self.request, units, self._parameters()))
        return None

    @cached_property
    def hides_digits(self) -> bool:
        problem = self.request.problem
        values = (value for p in problem.polynomials for value in p.terms.values())
        exact = (value for value in values if is_exact(value))
        hiding = (value for value in exact if hides_digits(value))
        return any(not (problem.has_floats and looks_rounded(value)) for value in hiding)

    @cached_property
    def _odd_sizes(self) -> dict[object, float]:
        return rescaling.odd_sizes(self.lowered)


def _name(request: Request) -> str:
    problem, count = request.problem, len(request.problem.conditions)
    domain = {0: "", 1: " on a set of 1 constraint"}.get(count, f" on a set of {count} constraints")
    return f"{'matrix' if problem.side else 'polynomial'} in {request.shapes[0]!r}{domain}"


def _first_lowering(request: Request) -> Lowered:
    units = request.first_units
    if not units.frame.is_identity and request.basis.name != "chebyshev":
        with suppress(ValueError):  # a shift can fill a sparse polynomial in, or undo a stated symmetry
            return Lowered(request, units)
        valued = request.problem.at(parameter_values(request.problem.unknowns))
        units = natural_units(valued, 2 * request.level, may_shift=False, modest=True)
    return Lowered(request, units)
