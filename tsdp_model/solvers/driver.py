"""Choose a method by predicted cost, and move on to the next when one stalls."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from ..conic.elimination import Elimination
from ..conic.program import Outcome, Program, Solution
from ..limits import count, memory_limit, require_memory
from . import costs
from .clarabel import sparse_interior_point
from .first_order.method import first_order
from .interior_point.method import interior_point
from .settings import Settings
from .threads import Team, team

# An interior-point solve predicted to take longer first lets the first-order method try.
_FIRST_ORDER_SECONDS = 3.0
_MANY_BLOCKS = 20

# A way to solve, and the predicted seconds of each of its iterations.
Method = tuple[Callable[[], Iterator[Solution]], float]


@dataclass(frozen=True)
class Driver:
    """Every conic program is solved through here: for a relaxation, for CVXPY and for a proof.

    Clarabel goes first if it is predicted to be faster and our own methods to need over `delegate_above`
    seconds. An `external` solver replaces all methods.
    """

    settings: Settings = field(default_factory=Settings)
    presolve: bool = True
    delegate_above: float = 0.0
    external: Callable[[Program, Settings], Solution] | None = None

    def solutions(
        self, program: Program, is_content: Callable[[float], bool] = lambda seconds: False
    ) -> Generator[Solution, None, None]:
        """Ever better solutions. `is_content` is asked before each further method, with its cost."""
        settings = self.settings
        if self.external is not None:
            elimination = Elimination.of(program) if self.presolve else None
            if elimination and elimination.ray:
                yield elimination.ray
            elif elimination and elimination.is_worthwhile:
                solution = elimination.restore(self.external(elimination.reduced, settings))
                yield replace(solution, work=costs.interior_point_seconds(elimination.reduced))
            else:
                yield replace(self.external(program, settings), work=costs.interior_point_seconds(program))
            return
        with team() as threads:
            spent = 0.0
            for method, pace in _plan(program, settings, threads, self.presolve, self.delegate_above):
                for solution in method():
                    yield replace(solution, work=spent + pace * (solution.iterations + 1))
                spent += pace * (solution.iterations + 1)
                is_ray = solution.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED)
                if (is_ray and solution.error == 0) or solution.outcome == Outcome.STOPPED:
                    return
                if settings.seconds_left <= 0 or is_content(costs.interior_point_seconds(program)):
                    return


def _plan(
    program: Program, settings: Settings, threads: Team, presolve: bool, delegate_above: float
) -> Iterator[Method]:
    automatic = settings.method == "auto"
    own = costs.interior_point_seconds(program)
    # Mostly free variables mean that elimination will leave little, unless the program is a sparse one.
    collapses = presolve and 2 * program.free.shape[1] > program.rows and len(program.blocks) < _MANY_BLOCKS
    if automatic and not collapses and own > delegate_above and costs.sparse_seconds(program) < own:
        yield partial(sparse_interior_point, program, settings), costs.sparse_seconds(program) / 18
    if settings.method == "first-order":
        yield partial(first_order, program, settings, threads), costs.first_order_iteration_seconds(program)
        return
    elimination = Elimination.of(program) if presolve else None
    if elimination and elimination.ray:
        yield [elimination.ray].__iter__, 0.0
    if elimination and costs.interior_point_seconds(elimination.reduced) > 1.5 * own:
        elimination = None  # it fills the program in, and a border is cheaper
    reduced = elimination.reduced if elimination else program
    seconds, needed = costs.interior_point_seconds(reduced), costs.interior_point_bytes(reduced)
    if automatic and needed > memory_limit():
        yield partial(first_order, program, settings, threads), costs.first_order_iteration_seconds(program)
        return
    if automatic and seconds > _FIRST_ORDER_SECONDS and costs.suits_first_order(program):
        yield (
            partial(first_order, program, settings, threads, seconds),
            costs.first_order_iteration_seconds(program),
        )
    what = f"the interior-point method has {count(reduced.rows)} equations"
    require_memory(needed, what, "Leave method='auto', which takes the first-order method.")
    steps = partial(interior_point, reduced, settings, threads)
    yield (lambda: map(elimination.restore, steps())) if elimination else steps, seconds / 18
