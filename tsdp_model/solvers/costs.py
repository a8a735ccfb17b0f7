"""Every prediction of time and memory. They come from sizes alone, and the rates are for two cores."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb, inf

import numpy as np
from scipy import sparse

from ..conic.entries import Entries
from ..conic.factorization import is_dense, sparse_order
from ..conic.isotypic import IsotypicCone
from ..conic.program import Block, ConeStack, GramBlock, Program, frequency_kind
from ..conic.terms import Terms, terms_of
from ..conic.triangles import real_size
from ..tuning import solvers as tuning

# Operations in a second: in large BLAS calls, in the kernels for fronts and small cones' shares, in
# LAPACK's pivoted factorizations, in sparse ones, and in products of sparse matrices.
_BLAS_RATE = 1e11
_FRONT_RATE = 5e10
_PIVOTED_RATE = 2e10
_SPARSE_RATE = 4e9
_PRODUCT_RATE = 1e8
# Cubes of a matrix's order in a second, for an eigendecomposition or as many products as take as long.
_SPECTRAL_RATE = 2e9
_SPECTRAL_PRODUCTS = 20
# Entries that one iteration gets through in a second. It passes several times over each entry: of a dense
# factor or a front, of A, of the first-order method's vectors, and of the scaled cones.
_FACTOR_PASS_RATE = 3e8
_MATRIX_PASS_RATE = 5e7
_VECTOR_PASS_RATE = 3e7
_CONE_PASS_RATE = 5e6
# Entries in a second for a set-up that sorts them, and for one that builds several sparse matrices of them.
_SORTING_RATE = 5e6
_BUILDING_RATE = 2e6
# Python's own seconds for a few of NumPy's calls on a stack of cones, and for LAPACK's on one small matrix.
# An interior-point iteration makes four such rounds of calls, and a pass over a solution two.
_STACK_SECONDS = 1e-4
_MATRIX_SECONDS = 3e-6
_INTERIOR_STACK_SECONDS = 4 * _STACK_SECONDS
_PASS_STACK_SECONDS = 2 * _STACK_SECONDS
# Bytes that the interior-point method holds for each entry of the cones, and its fronts for each nonzero.
_CONE_ENTRY_BYTES = 400.0
_NONZERO_BYTES = 150
# In operations of BLAS: an entry that NumPy copies or picks, and its calls for the terms of one matrix.
_COPY_WORK = 150
_TERM_WORK = 1e7
# The iterations of a typical solve.
_INTERIOR_ITERATIONS = 18
_FIRST_ORDER_ITERATIONS = 500
# Clarabel holds an entry with its index several times: in its matrix, permuted, and in the factor.
_CLARABEL_ENTRY_BYTES = 50

# The operations, and the visits of a clique in an ordering, between two looks at the clock.
WORK_PER_CHECKPOINT = tuning.QUICK_SECONDS * _FRONT_RATE
VISITS_PER_CHECKPOINT = int(tuning.QUICK_SECONDS * _PRODUCT_RATE)
# What Python alone takes for an interior-point solve.
LEAST_INTERIOR_SECONDS = _INTERIOR_ITERATIONS * _INTERIOR_STACK_SECONDS
# To import Numba and load what it has compiled, and to compile one kernel.
NUMBA_IMPORT_SECONDS = 0.3
KERNEL_SECONDS = 0.5


@dataclass(frozen=True)
class Cost:
    """A method's seconds to set up and for one iteration, and its bytes.

    A solve takes about `typical` iterations, and one of fewer than `useful` gets nowhere.
    """

    setup: float
    iteration: float
    bytes: float = 0.0
    typical: int = _INTERIOR_ITERATIONS
    useful: int = tuning.USEFUL_ITERATIONS

    def after(self, iterations: int) -> float:
        return self.setup + iterations * self.iteration

    @property
    def seconds(self) -> float:
        return self.after(self.typical)


def front_work_within(rival: Cost, without_fronts: Cost) -> float:
    """The most operations in the fronts with which a sparse Schur complement beats a rival."""
    return (
        (tuning.FRONTS_SHARE * rival.seconds - without_fronts.seconds) / without_fronts.typical * _FRONT_RATE
    )


def sparse_interior_point(program: Program, blocks: Sequence[Block], heights: np.ndarray) -> Cost:
    """With a sparse Schur complement, but for its fronts. The blocks' copies reach `heights` equations."""
    table = [(len(b.cones), real_size(b.cones[0]), _nonzeros(b) / b.cones[0].copies) for b in blocks]
    cones, orders, nonzeros = np.repeat(table, [block.cones[0].copies for block in blocks], axis=0).T
    entries = float(cones @ heights**2) / 2
    # The two formulas of `MatrixShares`, for an equation whose entries lie in so many rows.
    runs = np.minimum(1 + nonzeros / (cones * heights + 1), orders)
    share_work = heights @ np.minimum(runs * nonzeros, nonzeros + cones * (runs + 2) * orders**2)
    # Packed matrices are scaled three times as fast as the others, which also take NumPy's calls.
    unpacked = [c for c in program.cones if c.size > (1 if c.kind == "soc" else tuning.SMALL_ORDER)]
    scaling = (_scaling_seconds(program.cones) + 2 * _scaling_seconds(unpacked)) / 3
    overhead = _INTERIOR_STACK_SECONDS * (1 + len({cone.size for cone in unpacked}))
    passes = entries / _FACTOR_PASS_RATE + nonzeros.sum() / _PRODUCT_RATE
    iteration = overhead + scaling + share_work / _FRONT_RATE + passes
    # Planning the fronts takes the calls of about ten iterations.
    calls = 10 * (_INTERIOR_STACK_SECONDS + _MATRIX_SECONDS * len(program.cones))
    held = 8 * entries + _NONZERO_BYTES * nonzeros.sum() + _CONE_ENTRY_BYTES * len(program.cost)
    return Cost(calls + nonzeros.sum() / _SORTING_RATE, iteration, held)


def superlu_interior_point(program: Program, blocks: Sequence[Block], heights: np.ndarray) -> Cost:
    """The same without kernels, but for its factors. The cones of one size are padded to one height."""
    tallest: dict[tuple[str, int], float] = {}
    copies: Counter[tuple[str, int]] = Counter()
    starts = np.cumsum([0, *(block.cones[0].copies for block in blocks)])
    for block, height in zip(blocks, np.maximum.reduceat(heights, starts[:-1]).tolist(), strict=True):
        for cone in block.cones:
            key = "soc" if cone.kind == "soc" else "real", real_size(cone)
            tallest[key] = max(tallest.get(key, 0.0), height)
            copies[key] += cone.copies
    stacks = [ConeStack(*key, copies[key]) for key in tallest]
    lengths, counts = np.array([(stack.length, stack.copies) for stack in stacks], dtype=float).T
    padded = np.array(list(tallest.values()))
    coefficients = float(lengths @ padded)
    entries = float(counts @ padded**2) + float(np.square(np.diff(program.free.indptr), dtype=float).sum())
    passes = (coefficients + entries) / _PRODUCT_RATE + float(lengths @ padded**2) / _PIVOTED_RATE
    iteration = _INTERIOR_STACK_SECONDS * (1 + len(stacks)) + _scaling_seconds(stacks) + passes
    held = 24 * coefficients + _NONZERO_BYTES * entries + _CONE_ENTRY_BYTES * len(program.cost)
    return Cost(entries / _SORTING_RATE, iteration, held)


def with_superlu_work(cost: Cost, work: float) -> Cost:
    """For a Cholesky factor of so many operations. SuperLU forms two triangles."""
    return replace(cost, iteration=cost.iteration + 2 * work / _SPARSE_RATE)


def with_front_work(cost: Cost, work: float) -> Cost:
    return replace(cost, iteration=cost.iteration + work / _FRONT_RATE)


def with_fronts(cost: Cost, counts: np.ndarray, orders: np.ndarray, work: float) -> Cost:
    """Fronts of these `orders` eliminate `counts` rows each, in so many operations."""
    # Besides the factor, the largest front is held a few times: by each thread, and on the stacks.
    factor = float(counts @ orders) + 4 * float(orders.max()) ** 2
    return replace(with_front_work(cost, work), bytes=cost.bytes + 8 * factor)


def interior_point(program: Program) -> Cost:
    """An iteration assembles and factors a dense Schur complement, and works densely on each cone."""
    grams = [block for block in program.blocks if isinstance(block, GramBlock)]
    formulas = explicit_work, packed_work, structured_work, term_work
    assembly = sum(min(work(block) for work in formulas) for block in grams)
    order = float(program.rows + program.free.shape[1])
    overhead = _INTERIOR_STACK_SECONDS * (1 + len(program.cones))
    iteration = overhead + (order**3 / 3 + assembly) / _BLAS_RATE + _scaling_seconds(program.cones)
    # Each solve passes over the factor and over A.
    iteration += (
        order**2 / _FACTOR_PASS_RATE + sum(block.shift.nnz for block in program.blocks) / _MATRIX_PASS_RATE
    )
    return Cost(overhead, iteration, 8 * order**2 + _CONE_ENTRY_BYTES * len(program.cost))


def first_order(program: Program) -> Cost:
    """An iteration decomposes each matrix. `factorization_seconds` comes on top, once A·Aᵀ is known."""
    entries = len(program.cost)
    # Each block's sparse maps take ten rounds of calls to build.
    setup = 10 * _STACK_SECONDS * len(program.blocks) + entries / _BUILDING_RATE
    overhead = _STACK_SECONDS * (2 + len(program.cones))
    iteration = overhead + _cubes(program.cones) / _SPECTRAL_RATE + entries / _VECTOR_PASS_RATE
    # It knows nothing before its first review, and no rate before its second.
    return Cost(setup, iteration, typical=_FIRST_ORDER_ITERATIONS, useful=2 * tuning.REVIEW_INTERVAL)


def low_rank(program: Program) -> Cost:
    """As the first-order method, but in single precision and with no acceleration."""
    plain = first_order(program)
    return Cost(plain.setup, plain.iteration / 2)


def first_rank(entries: Entries) -> int:
    """Some solution has a rank of √(2·equations) at most. In practice a third of that is enough."""
    return int(np.sqrt(len(entries.rhs)) / 2) + 3


def is_faster_dense(matrix: sparse.csr_array) -> bool:
    """In a product with several columns."""
    return 2 * float(matrix.shape[0]) * matrix.shape[1] / _BLAS_RATE < matrix.nnz / _SPARSE_RATE


def factored(entries: Entries) -> Cost:
    """An iteration is a product with the Hessian. The set-up is the factorization that proves a dual."""
    proof = float(np.power(entries.orders, 3.0).sum()) * (4 if np.iscomplexobj(entries.values) else 1) / 3
    # Each column meets the cost's nonzeros, and takes about ten passes of NumPy.
    with_cost = min(entries.cost.nnz / _SPARSE_RATE, 2 * float(entries.order) ** 2 / _BLAS_RATE)
    product = first_rank(entries) * (with_cost + 10 * entries.order / _SPARSE_RATE)
    held = 16 * float(np.square(entries.orders, dtype=float).sum())
    return Cost(proof / _FRONT_RATE, _STACK_SECONDS / 4 + product, held, typical=_FIRST_ORDER_ITERATIONS)


def interior_point_on(entries: Entries) -> Cost:
    """As `interior_point`, where the coefficients are so sparse that the assembly does not count."""
    cones = [ConeStack("real", order, copies) for order, copies in Counter(entries.orders.tolist()).items()]
    rows = float(len(entries.rhs))
    iteration = 2 * _INTERIOR_STACK_SECONDS + rows**3 / 3 / _BLAS_RATE + _scaling_seconds(cones)
    return Cost(0.0, iteration, 8 * rows**2 + _CONE_ENTRY_BYTES * sum(cone.length for cone in cones))


def qr_seconds(rows: int, columns: int) -> float:
    """For a tall dense matrix, by Householder's reflections."""
    return 2 * rows * float(columns) ** 2 / _FRONT_RATE


def clarabel(program: Program) -> Cost:
    """Clarabel's KKT matrix has a dense block for each cone, which ties up the rows that it touches."""
    # Measured on Clarabel: its operations, and its seconds to fill an entry, to order it, and for a cone.
    rate, filling, ordering, per_cone = 1e10, 3e-8, 1e-7, 2e-6
    cone_seconds = cone_entries = coupling_work = coupling_entries = 0.0
    for block in program.blocks:
        for cone in block.cones:
            order = _kkt_order(cone)
            touched = min(program.rows, block.shift.nnz / cone.copies)
            height = order + touched
            cone_seconds += cone.copies * (height * order * (height / rate + filling) + per_cone)
            cone_entries += cone.copies * height * order
            coupling_work += cone.copies * touched**3
            coupling_entries += cone.copies * touched**2
    iteration = cone_seconds + min(coupling_work, float(program.rows) ** 3) / _PIVOTED_RATE
    entries = cone_entries + min(coupling_entries, float(program.rows) ** 2)
    # It orders the matrix, and factors it once for its starting point.
    setup = _STACK_SECONDS * len(program.cones) + ordering * cone_entries + iteration
    return Cost(setup, iteration, _CLARABEL_ENTRY_BYTES * entries)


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
    per_problem, per_matrix, per_nonzero = 5e-3, 1.5e-3, 2e-6
    return per_problem + per_matrix * matrices + per_nonzero * sum(map(_nonzeros, program.blocks))


def _nonzeros(block: Block) -> float:
    """The nonzeros of the block's columns of A, at most."""
    if not isinstance(block, GramBlock):
        return block.shift.nnz
    return block.shift.nnz * block.gather.nnz / max(block.gather.shape[0], 1) * block.tensor.l


def dense_solver(program: Program, variables: int) -> Cost:
    """Another interior-point solver, which factors a dense matrix with a row for each of its variables."""
    assembly = variables * (float(len(program.cost)) * variables + 4 * _cubes(program.cones))
    iteration = (float(variables) ** 3 / 3 + assembly) / _PIVOTED_RATE
    # It has no time limit, so only a complete solve is of use.
    return Cost(
        0.0, iteration, 8.0 * variables * (variables + len(program.cost)), useful=_INTERIOR_ITERATIONS
    )


def suits_first_order(program: Program) -> bool:
    """Whether one cone reaches nearly every equation. A·Aᵀ is then close to diagonal."""
    return max(map(_reach, program.blocks), default=0) >= tuning.FIRST_ORDER_REACH * program.rows


def has_leading_block(program: Program) -> bool:
    """Whether the first block is one matrix or tensor, and enters every equation that any block does."""
    first, *others = program.blocks
    entered = (np.isin(block.shift.indices, first.shift.indices).all() for block in others)
    return first.cones[0].copies == 1 and all(entered)


def _reach(block: Block) -> int:
    """The equations that the block's longest copy enters."""
    shift = block.shift.tocsc()
    starts = shift.indptr[:: max(shift.shape[1] // max(block.cones[0].copies, 1), 1)]
    if len(starts) < 2:
        return 0
    longest = int(np.diff(starts).argmax())
    return len(np.unique(shift.indices[starts[longest] : starts[longest + 1]]))


def cone_work(cones: Sequence[ConeStack]) -> float:
    """The entries of every matrix, each times the matrix's order."""
    return sum(float(cone.length) * cone.size for cone in cones if cone.kind != "soc")


def spectral_work(cones: Sequence[ConeStack]) -> float:
    """The operations of one iteration on the matrices."""
    return _SPECTRAL_PRODUCTS * cone_work(cones)


def is_bound_by_cones(program: Program) -> bool:
    """Whether the work on the cones outweighs even a dense Schur complement, which is then cheap to renew."""
    return _SPECTRAL_PRODUCTS * _cubes(program.cones) > 2 * float(program.rows) ** 3


def _cubes(cones: Sequence[ConeStack]) -> float:
    """The work of one dense operation on every matrix. A complex entry is two reals, and costs as four."""
    return cone_work(cones) + cone_work([cone for cone in cones if cone.kind == "hermitian"])


def _scaling_seconds(cones: Sequence[ConeStack]) -> float:
    """An iteration's work on the cones: passes over their entries, a decomposition and twenty products."""
    entries = sum(cone.length for cone in cones)
    matrices = sum(cone.copies for cone in cones if cone.kind != "soc")
    return entries / _CONE_PASS_RATE + _MATRIX_SECONDS * matrices + _cubes(cones) / _SPECTRAL_RATE


def explicit_work(block: GramBlock) -> float:
    """Operations to assemble a block's Schur complement with its coefficient matrices written out.

    Each of their entries enters two products, which are thin and so run at half speed, is copied, and meets
    every other row.
    """
    rows = min(block.shift.shape[0], block.shift.nnz)
    return sum(rows * cone.length * (8.0 * cone.size + _COPY_WORK + rows) for cone in block.cones)


def packed_work(block: GramBlock) -> float:
    """The same for a group's blocks as packed triangles. One large product runs at twice the usual rate."""
    if not isinstance(block.tensor, IsotypicCone) or block.copies > 1:
        return inf
    rows = float(min(block.shift.shape[0], block.shift.nnz))
    # Each cone also forms a congruence of its order to the fourth power, and applies it to sparse rows.
    per_cone, forming, applying = 5e6, 100.0, 500
    return sum(per_cone + c.width * (forming * c.width + rows * (applying + rows / 4)) for c in block.cones)


def worthwhile_terms(block: Block) -> list[Terms] | None:
    """The terms of its matrices, which are looked for only if the block is large enough to gain."""
    if not isinstance(block, GramBlock) or block.tensor.m <= tuning.SMALL_ORDER:
        return None
    if block.shift.nnz * tuning.MANY_BLOCKS <= block.shift.shape[0] * block.copies:  # one of a sparse program
        return None
    return terms_of(block) if explicit_work(block) > _TERM_WORK * block.copies else None


def term_work(block: GramBlock) -> float:
    """The same from those terms, or infinity if their products would take too much room."""
    copies = worthwhile_terms(block)
    if copies is None:
        return inf
    n = float(block.tensor.m)
    room = tuning.TERM_ROOM * max(block.shift.shape[0], n) ** 2 + tuning.BUFFER_BYTES
    work = _TERM_WORK * block.copies
    for terms in copies:
        count = float(len(terms.left))
        vectors = n + terms.vectors.shape[0]
        full = len(terms.full_rows)
        # The vectors' products, two tables picked from them, and each full matrix with its two images.
        if vectors * (vectors + 2 * count) + 3 * full * n * n > room:
            return inf
        # A second pass sums the pairs, unless each equation has one term. Six passes fill the tables.
        passes = 1 if count == len(terms.rows) else 2
        work += _COPY_WORK * count * (passes * count + 6 * vectors) + n * vectors**2
        # A full matrix costs as in `explicit_work`, and its image also meets each nonzero.
        per_entry, per_nonzero = 200, 50
        work += full * (n * n * (8 * n + per_entry + full) + per_nonzero * terms.matrix.nnz)
    return work


def hkm_blocks(program: Program) -> list[Block]:
    """Those for which HKM saves more on the matrix than it adds to the Schur complement."""
    return [block for block in program.blocks if isinstance(block, GramBlock) and _suits_hkm(block)]


def _suits_hkm(block: GramBlock) -> bool:
    """It needs the terms' formula, and unless all terms are squares, a second pass over them."""
    work = term_work(block) - _TERM_WORK * block.copies
    if work == inf:
        return False
    passes = 1 if all(terms.is_square for terms in terms_of(block) or []) else 2
    added = passes * work - min(work, explicit_work(block), structured_work(block))
    # It spares each entry a part of the products, and of the passes that `_scaling_seconds` counts.
    n = float(block.tensor.m)
    saved_products, saved_passes = 25 * n, 12_000
    return added < block.copies * n * n * (saved_products + saved_passes)


def structured_work(block: GramBlock) -> float:
    """The same for the kernels, with each loop weighted by its speed against BLAS."""
    per_block, packing, scattering = 3e7, 100.0, 20.0
    side = block.tensor.l * block.tensor.m
    products = block.copies * block.gather.nnz * side * (side + packing)
    rows, columns = block.shift.shape
    return per_block + products + scattering * rows * (columns + block.shift.nnz)


def uncompiled_work(block: GramBlock) -> float:
    """The same for the kernels' formula in NumPy."""
    return 7 * structured_work(block)


def assembly_seconds(work: float) -> float:
    """Those of a whole solve, for so many operations in each iteration."""
    return _INTERIOR_ITERATIONS * work / _BLAS_RATE


def elimination_seconds(program: Program) -> float:
    """Without the groups' factorizations: each block's `shift` is multiplied by their complement."""
    return len(program.blocks) * _PASS_STACK_SECONDS + program.free.nnz / _BUILDING_RATE


def dense_factorization_seconds(order: int) -> float:
    return 2 / 3 * float(order) ** 3 / _PIVOTED_RATE


def factorization_seconds(matrix: sparse.csc_array) -> float:
    """The time of `factorize`, for a symmetric pattern. It errs on the long side."""
    if is_dense(matrix) or not matrix.nnz:
        return dense_factorization_seconds(matrix.shape[0])
    # SuperLU forms two triangles, and its ordering takes about ten passes.
    return 2 * sparse_order(matrix)[1] / _SPARSE_RATE + 10 * matrix.nnz / _PRODUCT_RATE


def gram_seconds(matrix: sparse.csr_array) -> float:
    """The time to form MᵀM."""
    return float(np.square(np.diff(matrix.indptr), dtype=float).sum()) / _PRODUCT_RATE


def check_seconds(program: Program) -> float:
    """A pass over a solution that decomposes each matrix: its check, and the least that polish takes."""
    return _PASS_STACK_SECONDS * len(program.cones) + 2 * _cubes(program.cones) / _SPECTRAL_RATE


def polish_work(factors: Sequence[np.ndarray]) -> float:
    """About the operations of one step of polish. A complex factor is twice as long each way."""
    return sum(f.size * f.shape[1] ** 2 * (16.0 if np.iscomplexobj(f) else 1.0) for f in factors)


def jacobian_seconds(matrix: sparse.csc_array, factors: Sequence[np.ndarray]) -> float:
    """Each nonzero of A meets one row of a factor. The product is formed in five passes."""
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
    return float(
        overhead + sum(count * rates @ features(clique, level, l0, li)[1:] for clique, count in kinds)
    )


def factored_relaxation_seconds(order: int) -> float:
    """That of level 1 by the factored method, where the eigenvalues for the check and the points dominate."""
    return tuning.QUICK_SECONDS + float(order) ** 3 / _SPECTRAL_RATE


def features(degrees: Degrees, level: int, l0: int = 1, li: int = 1) -> np.ndarray:
    """1, Σ n, Σ n², Σ n³ over the blocks' real orders n, and the square and cube of the number of moments.

    The paper's model is the cubic in the orders. It lacks the number of moments, which no l changes and
    which decides the cost of most relaxations. The sizes are estimates of those after presolve.
    """
    n, equalities = degrees.variables, degrees.equalities
    is_odd = all(degree % 2 for degree in degrees.inequalities) and max(equalities, default=1) == 1
    pruned = int(is_odd and degrees.objective < 2 * level)
    bases = [(level - pruned, l0), *((level - (degree + 1) // 2, li) for degree in degrees.inequalities)]
    orders = []
    dimensions = {degree: _dimension(n, degree, equalities) for degree in dict(bases)}
    for degree, l in bases:
        size = min(-(-comb(n + degree, n) // l), dimensions[degree], _HUGE)
        orders += [size * (1.0 if frequency_kind(k, l) == "real" else 2.0) for k in range(l // 2 + 1)]
    every = _dimension(n, 2 * level - pruned, ())
    left = _dimension(n, 2 * level - pruned, equalities)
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
