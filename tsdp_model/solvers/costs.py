"""Every prediction of time and memory. They come from sizes alone, and the rates are for two cores."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, inf

import numpy as np
from scipy import sparse

from ..conic.factorization import factor_work, is_dense
from ..conic.isotypic import IsotypicCone
from ..conic.program import Block, ConeStack, GramBlock, Program, frequency_kind
from ..conic.terms import Terms, terms_of
from ..conic.triangles import real_size
from ..tuning import low_rank as low_rank_tuning
from ..tuning import solvers as tuning

# Operations in a second: in large BLAS calls, in LAPACK's pivoted factorizations, in sparse factorizations
# and in products of sparse matrices.
_BLAS_RATE = 1e11
_PIVOTED_RATE = 2e10
_SPARSE_RATE = 4e9
_PRODUCT_RATE = 1e8
# The same in the fronts of the interior-point method, as `front_work` counts them.
_FRONT_RATE = 5e10
# What NumPy's calls cost for the terms of one matrix, in operations of BLAS.
_TERM_WORK = 1e7
# The iterations of a typical solve.
_INTERIOR_ITERATIONS = 18
_FIRST_ORDER_ITERATIONS = 500
# Clarabel holds an entry with its index several times: in its matrix, permuted, and in the factor.
_CLARABEL_ENTRY_BYTES = 50

NUMBA_IMPORT_SECONDS = 0.7
COMPILATION_SECONDS = {
    "pack": 1.0,
    "shifted_rows": 2.0,
    "add_rows": 0.7,
    "eliminate": 2.0,
    "pivot_border": 1.0,
    "fill_shares": 1.2,
    "congruence": 0.8,
    "symmetric_product": 0.5,
    "least_eigenvalue": 0.7,
    "advance": 1.6,
    "factor": 2.0,
    "substitute": 1.0,
}


@dataclass(frozen=True)
class Cost:
    """A method's seconds to set up and for one iteration, and its bytes.

    A solve takes about `typical` iterations, and one of fewer than `useful` gets nowhere.
    """

    setup: float
    iteration: float
    bytes: float = 0.0
    typical: int = _INTERIOR_ITERATIONS
    useful: int = tuning.USEFUL_INTERIOR_ITERATIONS

    def after(self, iterations: int) -> float:
        return self.setup + iterations * self.iteration

    @property
    def seconds(self) -> float:
        return self.after(self.typical)


def front_work_within(rival: Cost, own: Cost) -> float:
    """The most operations in the fronts with which a sparse Schur complement beats a rival."""
    return (tuning.COMPILED_SHARE * rival.seconds - own.seconds) / own.typical * _FRONT_RATE


def sparse_interior_point(program: Program, blocks: Sequence[Block], heights: np.ndarray) -> Cost:
    """With a sparse Schur complement, but for its fronts. The blocks' copies reach `heights` equations."""
    table = [(len(b.cones), real_size(b.cones[0]), _nonzeros(b) / b.cones[0].copies) for b in blocks]
    cones, orders, nonzeros = np.repeat(table, [block.cones[0].copies for block in blocks], axis=0).T
    entries, runs = float(cones @ heights**2) / 2, np.minimum(1 + nonzeros / (cones * heights + 1), orders)
    shares = heights @ np.minimum(runs * nonzeros, nonzeros + cones * (runs + 2) * orders**2) / 4e10
    large = [
        cone
        for cone in program.cones
        if cone.size > tuning.MAX_PACKED_ORDER or (cone.kind == "soc" and cone.size > 1)
    ]
    scaling = (_scaling_seconds(program.cones) + 2 * _scaling_seconds(large)) / 3
    overhead = 4e-4 * (1 + len({cone.size for cone in large}))
    iteration = overhead + scaling + shares + entries / 5e8 + nonzeros.sum() / 1e8
    setup = 4e-3 + 3e-5 * len(program.cones) + nonzeros.sum() / 5e6
    return Cost(setup, iteration, 8 * entries + 150 * nonzeros.sum() + 400.0 * len(program.cost))


def with_fronts(cost: Cost, counts: np.ndarray, orders: np.ndarray, work: float) -> Cost:
    """Fronts of these `orders` eliminate `counts` rows each, in so many operations."""
    factor = float(counts @ orders) + 4 * float(orders.max()) ** 2
    return Cost(cost.setup, cost.iteration + work / _FRONT_RATE, cost.bytes + 8 * factor)


def interior_point(program: Program) -> Cost:
    """An iteration assembles and factors a dense Schur complement, and works densely on each cone."""
    grams = [block for block in program.blocks if isinstance(block, GramBlock)]
    formulas = explicit_work, packed_work, structured_work, term_work
    assembly = sum(min(work(block) for work in formulas) for block in grams)
    order = float(program.rows + program.free.shape[1])
    overhead = 4e-4 * (1 + len(program.cones))
    iteration = overhead + (order**3 / 3 + assembly) / _BLAS_RATE + _scaling_seconds(program.cones)
    # Each solve passes over the factor and over A.
    iteration += order**2 / 3e8 + sum(block.shift.nnz for block in program.blocks) / 5e7
    return Cost(overhead, iteration, 8 * order**2 + 400.0 * len(program.cost))


def first_order(program: Program) -> Cost:
    """An iteration decomposes each matrix. `factorization_seconds` comes on top, once A·Aᵀ is known."""
    entries = len(program.cost)
    setup = 1e-3 * len(program.blocks) + entries / 2e6
    iteration = 1e-4 * (2 + len(program.cones)) + _cubes(program.cones) / 2e9 + entries / 3e7
    return Cost(setup, iteration, 0.0, _FIRST_ORDER_ITERATIONS, tuning.USEFUL_FIRST_ORDER_ITERATIONS)


def low_rank(program: Program) -> Cost:
    """As the first-order method, but in single precision and with no acceleration."""
    plain = first_order(program)
    typical, useful = low_rank_tuning.TYPICAL_ITERATIONS, low_rank_tuning.USEFUL_ITERATIONS
    return Cost(plain.setup, plain.iteration / 2, 0.0, typical, useful)


def clarabel(program: Program) -> Cost:
    """Clarabel's KKT matrix has a dense block for each cone, which ties up the rows that it touches."""
    own = own_entries = coupling = coupling_entries = 0.0
    for block in program.blocks:
        for cone in block.cones:
            order = _kkt_order(cone)
            touched = min(program.rows, block.shift.nnz / cone.copies)
            own += cone.copies * ((order + touched) * order * ((order + touched) / 1e10 + 3e-8) + 2e-6)
            own_entries += cone.copies * (order + touched) * order
            coupling += cone.copies * touched**3
            coupling_entries += cone.copies * touched**2
    iteration = own + min(coupling, float(program.rows) ** 3) / 2e10
    entries = own_entries + min(coupling_entries, float(program.rows) ** 2)
    # It orders the matrix, and factors it once for its starting point.
    return Cost(
        1e-4 * len(program.cones) + own_entries / 1e7 + iteration, iteration, _CLARABEL_ENTRY_BYTES * entries
    )


def clarabel_iteration_seconds(program: Program, nonzeros: int) -> float:
    """Once Clarabel has counted its factor's nonzeros. Those that were not foreseen fill a dense triangle."""
    foreseen = clarabel(program)
    fill = max(nonzeros - foreseen.bytes / _CLARABEL_ENTRY_BYTES, 0.0)
    return foreseen.iteration + (2 * fill) ** 1.5 / 3 / _PIVOTED_RATE


def _kkt_order(cone: ConeStack) -> float:
    return 1.0 if cone.kind == "soc" else real_size(cone) * (real_size(cone) + 1) / 2


def cvxpy_compilation_seconds(program: Program) -> float:
    """CVXPY takes some time for each matrix, and some for each nonzero of A."""
    matrices = sum(1 if cone.kind == "soc" else cone.copies for cone in program.cones)
    return 5e-3 + 1.5e-3 * matrices + sum(map(_nonzeros, program.blocks)) / 5e5


def _nonzeros(block: Block) -> float:
    """The nonzeros of the block's columns of A, at most."""
    if not isinstance(block, GramBlock):
        return block.shift.nnz
    return block.shift.nnz * block.gather.nnz / max(block.gather.shape[0], 1) * block.tensor.l


def dense_solver(program: Program, variables: int) -> Cost:
    """Another interior-point solver, which factors a dense matrix with a row for each of its variables."""
    assembly = variables * (float(len(program.cost)) * variables + 4 * _cubes(program.cones))
    iteration = (float(variables) ** 3 / 3 + assembly) / _PIVOTED_RATE
    # It has no time limit, so only a whole solve is of use.
    return Cost(
        0.0, iteration, 8.0 * variables * (variables + len(program.cost)), useful=_INTERIOR_ITERATIONS
    )


def suits_first_order(program: Program) -> bool:
    """Whether one cone reaches nearly every equation. A·Aᵀ is then close to diagonal."""
    return max(map(_reach, program.blocks), default=0) >= tuning.FIRST_ORDER_REACH * program.rows


def _reach(block: Block) -> int:
    """The equations that the block's longest copy enters."""
    shift = block.shift.tocsc()
    starts = shift.indptr[:: max(shift.shape[1] // max(block.cones[0].copies, 1), 1)]
    longest = int(np.diff(starts).argmax()) if len(starts) > 1 else None
    return 0 if longest is None else len(np.unique(shift.indices[starts[longest] : starts[longest + 1]]))


def cone_work(cones: Sequence[ConeStack]) -> float:
    """The entries of every matrix, each times the matrix's order."""
    return sum(float(cone.length) * cone.size for cone in cones if cone.kind != "soc")


def is_bound_by_cones(program: Program) -> bool:
    """Whether the work on the cones outweighs even a dense Schur complement, which is then cheap to renew."""
    return 10 * _cubes(program.cones) > float(program.rows) ** 3


def _cubes(cones: Sequence[ConeStack]) -> float:
    """The work of one dense operation on every matrix. A complex entry is two reals, and costs as four."""
    return cone_work(cones) + cone_work([cone for cone in cones if cone.kind == "hermitian"])


def _scaling_seconds(cones: Sequence[ConeStack]) -> float:
    """An iteration's work on the cones: passes over their entries, a decomposition and twenty products."""
    return (
        sum(cone.length / 5e6 + 3e-6 * cone.copies * (cone.kind != "soc") for cone in cones)
        + _cubes(cones) / 2e9
    )


def explicit_work(block: GramBlock) -> float:
    """Operations to assemble a block's Schur complement with its coefficient matrices written out."""
    rows = min(block.shift.shape[0], block.shift.nnz)
    return sum(rows * cone.length * (8.0 * cone.size + rows + 150) for cone in block.cones)


def packed_work(block: GramBlock) -> float:
    """The same for a group's blocks as packed triangles. One large product runs at twice the usual rate."""
    if not isinstance(block.tensor, IsotypicCone) or block.copies > 1:
        return inf
    rows = float(min(block.shift.shape[0], block.shift.nnz))
    # Each cone also makes a congruence of its order to the fourth power, and applies it to sparse rows.
    return sum(cone.width * (rows * (rows / 4 + 500) + 100.0 * cone.width) + 5e6 for cone in block.cones)


def worthwhile_terms(block: Block) -> list[Terms] | None:
    """The terms of its matrices, which are looked for only if the block is large enough to gain."""
    if not isinstance(block, GramBlock) or block.tensor.m < tuning.LEAST_TERM_ORDER:
        return None
    if block.shift.nnz * tuning.MANY_BLOCKS <= block.shift.shape[0] * block.copies:  # one of a sparse program
        return None
    return terms_of(block) if explicit_work(block) > _TERM_WORK * block.copies else None


def term_work(block: GramBlock) -> float:
    """The same from those terms."""
    terms = worthwhile_terms(block)
    if terms is None:
        return inf
    n, work = float(block.tensor.m), _TERM_WORK * block.copies
    for own in terms:
        count, vectors = float(len(own.left)), n + own.vectors.shape[0]
        held = vectors * (vectors + 2 * count) + 3 * len(own.full_rows) * n * n
        if held > tuning.TERM_ROOM * max(block.shift.shape[0], n) ** 2 + tuning.BUFFER_BYTES:
            return inf
        pairs = count * (count * (1 if count == len(own.rows) else 2) + 6 * vectors)
        full = len(own.full_rows) * (n * n * (8 * n + len(own.full_rows) + 200) + 50 * own.matrix.nnz)
        work += 150 * pairs + n * vectors**2 + full
    return work


def hkm_blocks(program: Program) -> list[Block]:
    """Those for which HKM saves more on the matrix than it adds to the Schur complement.

    It needs the terms' formula, and unless all terms are squares, a second pass over them.
    """

    def is_suited(block: Block) -> bool:
        if not isinstance(block, GramBlock) or block.tensor.m < tuning.HKM_ORDER:
            return False
        n, work = float(block.tensor.m), term_work(block) - _TERM_WORK * block.copies
        if work == inf:
            return False
        passes = 1 if all(own.is_square for own in terms_of(block) or []) else 2
        added = passes * work - min(work, explicit_work(block), structured_work(block))
        return added < block.copies * n * n * (25 * n + 4000)

    return list(filter(is_suited, program.blocks))


def structured_work(block: GramBlock) -> float:
    """The same for the kernels, with each loop weighted by its speed against BLAS."""
    side = block.tensor.l * block.tensor.m
    products = block.copies * block.gather.nnz * side * (side + 100.0)
    return 3e7 + products + block.shift.shape[0] * (20.0 * block.shift.shape[1] + 20.0 * block.shift.nnz)


def elimination_seconds(program: Program) -> float:
    """Without the groups' factorizations: each block's `shift` is multiplied by their complement."""
    return len(program.blocks) * 2e-4 + program.free.nnz / 2e6


def dense_factorization_seconds(order: int) -> float:
    return 2 / 3 * float(order) ** 3 / _PIVOTED_RATE


def factorization_seconds(matrix: sparse.csc_array) -> float:
    """The time of `factorize`, for a symmetric pattern. It errs on the long side."""
    if is_dense(matrix) or not matrix.nnz:
        return dense_factorization_seconds(matrix.shape[0])
    return 2 * factor_work(matrix) / _SPARSE_RATE + 10 * matrix.nnz / _PRODUCT_RATE


def gram_seconds(matrix: sparse.csr_array) -> float:
    """The time to form MᵀM."""
    return float(np.square(np.diff(matrix.indptr), dtype=float).sum()) / _PRODUCT_RATE


def check_seconds(program: Program) -> float:
    """A pass over a solution that decomposes each matrix: its check, and the least that polish takes."""
    return 2e-4 * len(program.cones) + _cubes(program.cones) / 1e9


def polish_work(factors: Sequence[np.ndarray]) -> float:
    """About the operations of one step of polish on these factors."""
    return sum(f.size * f.shape[1] ** 2 * (16.0 if np.iscomplexobj(f) else 1.0) for f in factors)


def jacobian_seconds(matrix: sparse.csc_array, factors: Sequence[np.ndarray]) -> float:
    """Each nonzero of A meets one row of a factor."""
    rank = max((factor.shape[2] for factor in factors if factor.ndim == 3), default=0)
    return 5.0 * (matrix.nnz + matrix.shape[1]) * rank / _PRODUCT_RATE


# Before a program is built, its cost comes from the problem's degrees. These are the seconds for each of
# `features`, fitted on the interior-point method by benchmarks/patterns.py.
COEFFICIENTS = np.array([9.1e-3, 0, 9.2e-6, 1.1e-7, 0, 9.8e-12])
# Sizes are capped here, so that their cubes stay finite.
_HUGE = 10**30


@dataclass(frozen=True)
class Degrees:
    """A problem's number of variables and its degrees. Simple equalities tie only a few moments together."""

    variables: int
    objective: int
    inequalities: tuple[int, ...]
    equalities: tuple[int, ...]
    has_simple_equalities: bool


def relaxation_seconds(cliques: Sequence[Degrees], level: int, l0: int = 1, li: int = 1) -> float:
    """The cost of a relaxation that is not built yet. A dense one has a single clique."""
    overhead, rates = COEFFICIENTS[0], COEFFICIENTS[1:]
    kinds = Counter(cliques).items()
    return float(overhead + sum(count * rates @ features(own, level, l0, li)[1:] for own, count in kinds))


def features(degrees: Degrees, level: int, l0: int = 1, li: int = 1) -> np.ndarray:
    """1, Σ n, Σ n², Σ n³ over the blocks' real orders n, and the square and cube of the number of moments.

    The paper's model is the cubic in the orders. It lacks the number of moments, which no l changes and
    which decides the cost of most relaxations. The sizes are estimates of those after presolve.
    """
    n, equalities = degrees.variables, degrees.equalities
    is_odd = all(degree % 2 for degree in degrees.inequalities) and max(equalities, default=1) == 1
    pruned = int(is_odd and degrees.objective < 2 * level)
    bases = [(level - pruned, l0), *((level - (degree + 1) // 2, li) for degree in degrees.inequalities)]
    orders, dimensions = [], {degree: _dimension(n, degree, equalities) for degree in dict(bases)}
    for degree, l in bases:
        size = min(-(-comb(n + degree, n) // l), dimensions[degree], _HUGE)
        orders += [size * (1.0 if frequency_kind(k, l) == "real" else 2.0) for k in range(l // 2 + 1)]
    every, left = (_dimension(n, 2 * level - pruned, own) for own in ((), equalities))
    # Elimination that would fill the program in is not done, and the multipliers then add to its order.
    is_eliminated = degrees.has_simple_equalities or (every - left) * left <= tuning.MAX_FILL
    moments = float(min(left if is_eliminated else 2 * every - left, _HUGE))
    return np.array([1, *(np.sum(np.power(orders, k)) for k in (1, 2, 3)), moments**2, moments**3])


def moments_left(variables: int, level: int, equalities: Sequence[int]) -> int:
    """About how many moments a dense relaxation has, once equalities of these degrees are used up."""
    return _dimension(variables, 2 * level, equalities)


def _dimension(n: int, degree: int, equalities: Sequence[int]) -> int:
    """The number of monomials left by equalities of these degrees, if they are in general position."""
    counts = [comb(n + d, n) for d in range(degree + 1)]
    for step in sorted(equalities)[:n]:
        counts = [value - (counts[d - step] if d >= step else 0) for d, value in enumerate(counts)]
    return max(counts[-1], 1)
