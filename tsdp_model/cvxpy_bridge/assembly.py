"""From what CVXPY has compiled, and each cone's equations in some units, to one conic problem; and back.

A cone's marker comes with rows that say what its unknowns are. The problem is the other rows, and below them
each cone's equations with those unknowns put in. The marker of an `Image` gives way to its block.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import is_

import numpy as np
from scipy import sparse

from ..conic.digits import hides_digits
from ..conic.patterns import Pattern, columns_of, joined, on_rows, with_values
from ..conic.program import Block, Outcome, Program, flat_length, flatten, views
from ..conic.triangles import embedding, symmetrize
from ..tuning import tolerances
from .cone_data import ConeData, PlacedBlock, Point, finite_numbers, moved, rows_for, widened
from .hermitian import with_hermitian_duals
from .internals import Compiled
from .outline import Member, Outline
from .protocol import Checked, Equations
from .standard_form import StandardForm, standard_form


class _Primal:
    """A cone's equations, as more rows `rows` and more `columns` for its free multipliers."""

    def __init__(self, equations: Equations, row: int, column: int) -> None:
        self.zero = self.rows = row + np.arange(len(equations.constant))
        self.columns = column + np.arange(equations.free.shape[1])

    def weights(self, equations: Equations) -> sparse.csc_array:
        """The map from the unknowns to the new rows' b - A x."""
        return equations.matrix


class _Dual:
    """The dual of a cone's equations, for a measure whose moments are the columns `moments`.

    They are matrixᵀ·y, where Aᵀy is in the cones and Bᵀy = 0. That matrix has one entry in each row and
    column.
    """

    def __init__(self, equations: Equations, row: int, moments: np.ndarray) -> None:
        costs = np.zeros(flat_length(equations.blocks))
        self._program = Program(equations.blocks, equations.free, equations.constant, costs, np.zeros(0))
        self._real = embedding(self._program)
        self.moments, self.to_dual = moments, with_values(equations.matrix, 1 / equations.matrix.data)
        both = sparse.hstack([self._program.matrix() @ self._real, equations.free])
        self._weights = (both.T @ self.to_dual).tocsc()
        self.rows = row + np.arange(self._weights.shape[0])
        self.zero, self.columns = self.rows[self._real.shape[1] :], np.arange(0)
        self.cones = list(rows_for(self._program.cones, row))

    def multipliers(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations' x and u, from the dual of the rows."""
        count = self._real.shape[1]
        return symmetrize(self._program, self._real @ z[:count]), z[count:]

    def weights(self, equations: Equations) -> sparse.csc_array:
        return self._weights


class Assembly:
    """The layout of the problem for one lowering of each member, at any values of the parameters."""

    def __init__(self, outline: Outline, equations: Sequence[Equations]) -> None:
        self.outline, self._lowerings = outline, [each.lowered for each in equations]
        self.parts: list[_Primal | _Dual] = []
        height, width = outline.data.A.shape
        for member, each in zip(outline.members, equations, strict=True):
            part = (
                _Dual(each, height, member.entries[1])
                if member.cone.is_dual
                else _Primal(each, height, width)
            )
            height, width = height + len(part.rows), width + len(part.columns)
            self.parts.append(part)
        rows, columns = [outline.rows], [outline.rows]
        for member, part, each in zip(outline.members, self.parts, equations, strict=True):
            weights = part.weights(each)
            rows.append(part.rows[weights.indices])
            columns.append(member.inputs[columns_of(weights)])
        # The new A and b are this matrix times CVXPY's.
        self._combination = Pattern(joined(rows), joined(columns), (height, len(outline.data.b)))
        self._template = self._laid_out(equations, height, width)
        self._moved: dict[tuple[int, int], tuple[Block, Block]] = {}
        self._last: tuple[list[object], ConeData] | None = None
        self._forms: dict[bool, StandardForm] = {}

    def _laid_out(self, equations: Sequence[Equations], height: int, width: int) -> ConeData:
        data, parts = self.outline.data, self.parts
        sizes, added = np.zeros(width), np.ones(width - len(data.c), dtype=bool)
        for part, each in zip(parts, equations, strict=True):
            if isinstance(part, _Dual) and each.are_scaled:
                sizes[part.moments] = each.matrix.data
        # On a small set, all of an integral's numbers are tiny.
        others = data.A.indices[sizes[columns_of(data.A)] == 0]
        of_moments = np.setdiff1d(data.A.indices, others) if sizes.any() else np.arange(0)
        return replace(
            data,
            b=np.zeros(height),
            zero=joined([data.zero, *(part.zero for part in parts)]),
            cones=[*data.cones, *(cone for part in parts if isinstance(part, _Dual) for cone in part.cones)],
            used=np.append(data.used, added),
            exact=np.append(of_moments, np.arange(len(data.b), height)),
            sizes=sizes,
        )

    def fits(self, equations: Sequence[Equations]) -> bool:
        return all(each.lowered is lowered for each, lowered in zip(equations, self._lowerings, strict=True))

    def data(self, compiled: Compiled, equations: Sequence[Equations]) -> ConeData:
        """A is worked out again only if a matrix that goes into it has changed."""
        sources = [
            compiled.A,
            compiled.b,
            compiled.c,
            *(m for each in equations for m in (each.matrix, each.free)),
        ]
        if self._last is None or not all(map(is_, sources, self._last[0])):
            self._last = sources, self._combined(compiled, equations)
        data = self._last[1]
        b, blocks = data.b.copy(), list(data.blocks)
        for k, (part, each) in enumerate(zip(self.parts, equations, strict=True)):
            if isinstance(part, _Primal):
                b[part.rows] += each.constant
                blocks += [PlacedBlock(block, None, each.are_scaled) for block in self._blocks(k, each)]
        has_square = compiled.P is not None and compiled.P.count_nonzero()
        P = widened(compiled.P, len(data.c)) if has_square else None
        return replace(data, b=self._without_rounding(data.A, b), blocks=blocks, P=P)

    def _combined(self, compiled: Compiled, equations: Sequence[Equations]) -> ConeData:
        """The problem with the images' blocks, but without the members' blocks and constants."""
        outline, (A, b, c), parts = (
            self.outline,
            finite_numbers(compiled),
            list(zip(self.parts, equations, strict=True)),
        )
        if len(outline.rows) < len(b) or parts:
            weights = (part.weights(each).data for part, each in parts)
            combination = self._combination.filled(np.concatenate([np.ones(len(outline.rows)), *weights]))
            A, b = combination @ A, combination @ b
            A.sort_indices()
        blocks = []
        for image in outline.images:
            shift, cost = A @ image.shift, flatten(image.adjoint(c))
            shift.sort_indices()
            blocks.append(PlacedBlock(replace(image, shift=shift), cost if cost.any() else None))
        if free := [on_rows(each.free, part.rows, len(b)) for part, each in parts if len(part.columns)]:
            A = sparse.hstack([A, *free], format="csc")
            c = np.append(c, np.zeros(A.shape[1] - len(c)))
        return replace(self._template, A=A, b=b, c=c, blocks=blocks)

    def form(self, data: ConeData) -> StandardForm:
        """The standard form of the data, which is laid out anew only if their pattern has changed."""
        kept = self._forms.get(data.is_curved)
        form = kept and kept.holding(data)
        if form is None:
            form = standard_form(data)
        self._forms[data.is_curved] = form
        return form

    def _blocks(self, k: int, equations: Equations) -> list[Block]:
        """Member k's, on the problem's rows. Those that hold no parameter are moved once."""
        for j, block in enumerate(equations.blocks):
            if (k, j) not in self._moved or self._moved[k, j][0] is not block:
                self._moved[k, j] = block, moved(block, self.parts[k].rows, len(self._template.b))
        return [self._moved[k, j][1] for j in range(len(equations.blocks))]

    def _without_rounding(self, A: sparse.csc_array, b: np.ndarray) -> np.ndarray:
        """b with 0 = 0 for each of the user's rows that says 0 = 0.1 + 0.2 - 0.3."""
        reach = np.bincount(A.indices, np.abs(A.data), len(b))
        limit = min(tolerances.COMPUTED_ZERO * np.abs(b).max(initial=1.0), tolerances.EMPTY_ROW_AT_MOST)
        is_rounding = (reach == 0) & (np.abs(b) <= limit)
        is_rounding[self._template.exact] = False
        return np.where(is_rounding, 0.0, b)


@dataclass(frozen=True, eq=False)
class Posed:
    """The problem as `data`, with each member in its `equations`. It reads a point of that back."""

    compiled: Compiled
    assembly: Assembly
    equations: Sequence[Equations]
    data: ConeData
    # One item for each search for exact values that the solve may still make.
    exact_searches: Iterator[int] = field(default_factory=lambda: iter(()))

    @property
    def _parts(self) -> Iterator[tuple[Member, _Primal | _Dual, Equations]]:
        return zip(self.assembly.outline.members, self.assembly.parts, self.equations, strict=True)

    @property
    def moments(self) -> dict[int, np.ndarray]:
        """For each member that is a measure, the columns of its moments. The first is its mass."""
        return {k: part.moments for k, part in enumerate(self.assembly.parts) if isinstance(part, _Dual)}

    @property
    def hides_digits(self) -> bool:
        """Whether the problem has exact numbers that what holds up to rounding would overlook."""
        numbers = np.concatenate([self.compiled.A.data, self.compiled.b, self.compiled.c])
        long = numbers[np.isfinite(numbers) & (np.abs(numbers) >= 1 / tolerances.SAME_FLOAT)]
        cones = (member.cone for member in self.assembly.outline.members)
        return any(map(hides_digits, long.tolist())) or any(cone.hides_digits for cone in cones)

    def variables(self, point: Point) -> np.ndarray:
        """CVXPY's x, with 0 for the witnesses and the members' markers."""
        x = point.x[: len(self.compiled.c)].copy()
        for image, flat in zip(self.assembly.outline.images, point.flats, strict=False):
            x += image.apply(views([image], flat)[0])
        return x

    def value(self, point: Point) -> float:
        """That of the objective, without its constant."""
        return self.compiled.objective(self.variables(point))

    def _gradient(self, point: Point, is_ray: bool) -> np.ndarray:
        """That of the Lagrangian. It is 0 on the columns that are used, but for the solver's error."""
        data, of_rows = self.data, point.z @ self.data.A
        if is_ray:
            return of_rows
        return of_rows + data.c + (0.0 if data.P is None else data.P @ point.x)

    def answers(self, point: Point, outcome: Outcome, tolerance: float) -> list[Checked | None]:
        """One for each member, or None where a ray has only the other side."""
        if not self.equations:
            return []
        flats = iter(point.flats[len(self.assembly.outline.images) :])
        slacks = (0.0 if outcome.is_ray else self.compiled.b) - self.compiled.A @ self.variables(point)
        answers: list[Checked | None] = []
        for member, part, equations in self._parts:
            unknowns, z = slacks[member.inputs], point.z[part.rows]
            if isinstance(part, _Primal):
                flat = np.concatenate([np.zeros(0), *(next(flats) for _ in equations.blocks)])
                vectors = flat, point.x[part.columns], z, unknowns
            else:
                coefficients = self._integrand(point, part, z @ part.weights(equations), outcome.is_ray)
                vectors = *part.multipliers(z), part.to_dual @ unknowns, coefficients
            is_shown = outcome != (Outcome.UNBOUNDED if member.cone.is_dual else Outcome.INFEASIBLE)
            answers.append(equations.answer(*vectors, tolerance, outcome.is_ray) if is_shown else None)
        return answers

    def _integrand(self, point: Point, part: _Dual, of_cones: np.ndarray, is_ray: bool) -> np.ndarray:
        """What the objective and the user's rows put on a measure's moments, with 0 where they cancel."""
        coefficients = self._gradient(point, is_ray)[part.moments] + of_cones
        terms = (np.abs(point.z) @ abs(self.data.A) + np.abs(self.data.c) * (not is_ray))[part.moments]
        return np.where(np.abs(coefficients) <= tolerances.DATA_ROUNDING * terms, 0.0, coefficients)

    def tied_together(self, answers: Sequence[Checked | None]) -> list[Checked | None]:
        """With exact values for the unknowns that the cones' constraints tie to one another."""
        members = self.assembly.outline.members
        chosen = [k for k, answer in enumerate(answers) if answer and not members[k].cone.is_dual]
        tied = dict(zip(chosen, members[0].cone.tied_together([answers[k] for k in chosen]), strict=True))
        return [tied.get(k, answer) for k, answer in enumerate(answers)]

    def proved_together(self, answers: Sequence[Checked | None]) -> list[Checked | None] | None:
        """With exact proofs. Only an entry of a variable that is in nothing but cones may move for them."""
        members = self.assembly.outline.members
        if next(self.exact_searches, None) is None:
            return None
        chosen = [k for k in range(len(members)) if k not in self.moments]
        uses = np.bincount(joined(members[k].entries[1] for k in chosen), minlength=len(self.compiled.c))
        is_free = (np.diff(self.compiled.A.indptr) == uses) & self.data.used[: len(uses)]
        are_free = [np.zeros(len(members[k].inputs), dtype=bool) for k in chosen]
        for own, k in zip(are_free, chosen, strict=True):
            positions, columns = members[k].entries
            own[positions] = is_free[columns]
        found = members[0].cone.proved_together([answers[k] for k in chosen], are_free)
        proved = dict(zip(chosen, found or (), strict=False))
        return [proved.get(k, answer) for k, answer in enumerate(answers)] if found else None

    def holding(self, point: Point, answers: Sequence[Checked | None]) -> Point:
        """The point with the answers' own values, for each unknown that is an entry of a variable."""
        x = point.x.copy()
        for member, answer in zip(self.assembly.outline.members, answers, strict=True):
            if answer and not member.cone.is_dual:
                positions, columns = member.entries
                is_used = self.data.used[columns]  # an image's values come from its block
                x[columns[is_used]] = member.cone.unknowns_of(answer)[positions[is_used]]
        return point._replace(x=x)

    def for_cvxpy(self, point: Point, is_ray: bool) -> tuple[np.ndarray, np.ndarray]:
        """The x and z of the compiled problem."""
        outline, x, z = self.assembly.outline, self.variables(point), np.zeros(len(self.compiled.b))
        z[outline.rows] = point.z[outline.rows]
        z = with_hermitian_duals(self.compiled, outline.data.cones, z)
        if outline.hermitians:
            left = self._gradient(point, is_ray)
            for variable in outline.hermitians:
                z[variable.cone.rows[0]] = variable.dual(self.compiled.A, left)
        for member, part, equations in self._parts:
            dual = point.z[part.rows]
            dual = dual @ part.weights(equations) if isinstance(part, _Dual) else dual
            if len(dual) == len(member.outputs):  # in other units it may have other monomials
                z[member.outputs] = dual
        for (image, columns), flat in zip(outline.witnesses, point.flats, strict=False):
            x[columns] = image.reading @ flat
        return x, z


class Workspace:
    """What TSDPSolver keeps between solves: all that no parameter changes, in the first units."""

    def __init__(self, compiled: Compiled) -> None:
        self.outline = Outline(compiled)
        self._first: Assembly | None = None

    @classmethod
    def of(cls, compiled: Compiled, kept: object) -> Workspace:
        return kept if isinstance(kept, Workspace) and kept.outline.fits(compiled) else cls(compiled)

    def posed(self, compiled: Compiled, equations: Sequence[Equations]) -> Posed:
        """The first call has the first units."""
        self._first = self._first or Assembly(self.outline, equations)
        assembly = self._first if self._first.fits(equations) else Assembly(self.outline, equations)
        return Posed(compiled, assembly, equations, assembly.data(compiled, equations))
