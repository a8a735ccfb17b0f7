"""The scalings of all cones of a program, acting on flat vectors."""

from collections.abc import Callable, Collection
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from ...conic.patterns import starts_of
from ...conic.program import Block, ConeStack, Program
from ...tuning import solvers as tuning
from ..costs import spectral_work
from ..threads import Team
from .hkm import HkmScaling
from .nesterov_todd import MatrixScaling, NumberScaling, VectorScaling


class _Piece(NamedTuple):
    """A stretch of the flat vectors, the shape in which its scaling takes it, and that scaling."""

    span: slice
    view: Callable[[np.ndarray], np.ndarray]
    scaling: Any


class Scaling:
    """Each cone has Nesterov and Todd's scaling, but for those of the `hkm_blocks`.

    A scaled vector stands for a step of x, and `scale_dual` gives the one by which a step of s counts.

    `by_cone` has the scalings of each stack's pieces. In a `Batched` program, the small matrices are packed
    instead, and come first.
    """

    def __init__(
        self, program: Program, team: Team, is_batched: bool = False, hkm_blocks: Collection[Block] = ()
    ) -> None:
        self._team = team
        self._length = len(program.cost)
        self.hkm_blocks = hkm_blocks
        threads = team.threads_for(spectral_work(program.cones))
        self._parallel = threads > 1
        packed = list(takewhile(_suits_packs, program.cones)) if is_batched else []
        self._pieces = _packed_pieces(packed, threads) if packed else []
        self.by_cone: list[list[Any]] = []
        start = sum(cone.length for cone in packed)
        cones = [(cone, block in hkm_blocks) for block in program.blocks for cone in block.cones]
        for cone, is_hkm in cones[len(packed) :]:
            # A large stack is cut up so that the threads can share it. HKM takes one matrix at a time.
            most = 1 if cone.kind == "soc" else threads
            cuts = cone.copies if is_hkm else min(cone.copies, most)
            self.by_cone.append([])
            for share in np.array_split(np.arange(cone.copies), cuts):
                piece = ConeStack(cone.kind, cone.size, len(share))
                scaling = HkmScaling(cone.size) if is_hkm else _nesterov_todd(piece)
                self._pieces.append(_Piece(slice(start, start + piece.length), piece.view, scaling))
                self.by_cone[-1].append(scaling)
                start += piece.length
        self.degree = sum(cone.copies * (1 if cone.kind == "soc" else cone.size) for cone in program.cones)
        self.identity = self._flat("identity")
        self.point = self._flat("point")

    def _each(self, action: Callable[..., Any], *vectors: np.ndarray) -> list[Any]:
        def run(piece: _Piece) -> Any:
            return action(piece.scaling, *(piece.view(vector[piece.span]) for vector in vectors))

        return self._team.map(run, self._pieces, self._parallel)

    def _flat(self, method: str, *vectors: np.ndarray) -> np.ndarray:
        if len(self._pieces) == 1:
            _, view, scaling = self._pieces[0]
            return np.ascontiguousarray(getattr(scaling, method)(*map(view, vectors))).view(float).ravel()

        def store(scaling: Any, out: np.ndarray, *stacks: np.ndarray) -> None:
            out[...] = getattr(scaling, method)(*stacks)

        result = np.empty(self._length)
        self._each(store, result, *vectors)
        return result

    def weights(self) -> np.ndarray:
        """Each matrix's W, and each second-order cone's w."""
        return self._flat("weight")

    def pair(self) -> tuple[np.ndarray, np.ndarray]:
        """x and s, always in their cones. A sum of matrix steps could drift out of them."""
        return self._flat("primal"), self._flat("dual")

    def scale_dual(self, s: np.ndarray) -> np.ndarray:
        return self._flat("scale_dual", s)

    def unscale_primal(self, x: np.ndarray) -> np.ndarray:
        return self._flat("unscale_primal", x)

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._flat("multiply", a, b)

    def divide(self, a: np.ndarray) -> np.ndarray:
        return self._flat("divide", a)

    def dual_side(self, scaled: np.ndarray, unscaled: Callable[[], np.ndarray]) -> np.ndarray:
        """An s or its step, in the form that pairs with a scaled x. Under HKM that is the unscaled one."""
        if not self.hkm_blocks:
            return scaled
        mixed = unscaled()
        for span, _, scaling in self._pieces:
            if not isinstance(scaling, HkmScaling):
                mixed[span] = scaled[span]
        return mixed

    def lowest(self, dx: np.ndarray, ds: np.ndarray, is_predictor: bool = False) -> float:
        """The least eigenvalue of both steps relative to the point, or a ceiling that allows a full step.

        A predictor is never taken, so an estimate does for it.
        """
        ceiling = -tuning.LEAST_STEP_SHARE
        if self._parallel:
            lows = self._each(lambda scaling, *steps: scaling.lowest(*steps, ceiling, is_predictor), dx, ds)
            return min(lows)
        for span, view, scaling in self._pieces:
            ceiling = scaling.lowest(view(dx[span]), view(ds[span]), ceiling, is_predictor)
        return ceiling

    def advance(self, dx: np.ndarray, ds: np.ndarray) -> None:
        self._each(lambda scaling, *stacks: scaling.advance(*stacks), dx, ds)
        self.point = self._flat("point")

    def leave_hkm(self) -> None:
        """Go on from the same point with Nesterov and Todd's scaling in every cone."""
        heirs = {old: _heir(old) for _, _, old in self._pieces if isinstance(old, HkmScaling)}
        self._pieces = [p._replace(scaling=heirs.get(p.scaling, p.scaling)) for p in self._pieces]
        self.by_cone = [[heirs.get(old, old) for old in pieces] for pieces in self.by_cone]
        self.hkm_blocks, self.point = (), self._flat("point")


def _nesterov_todd(cone: ConeStack) -> VectorScaling | MatrixScaling:
    if cone.kind != "soc":
        return MatrixScaling(cone)
    return VectorScaling(cone) if cone.size > 1 else NumberScaling(cone)


def _heir(hkm: HkmScaling) -> MatrixScaling:
    scaling = MatrixScaling(ConeStack("real", hkm.primal().shape[1], 1))
    scaling.move_to(hkm.primal(), hkm.dual())
    return scaling


def _suits_packs(cone: ConeStack) -> bool:
    return cone.kind == "real" and cone.size <= tuning.SMALL_ORDER


def _packed_pieces(cones: list[ConeStack], threads: int) -> list[_Piece]:
    """A piece of about the same work for each thread."""
    from .packed_scaling import PackedScaling

    orders = np.repeat([cone.size for cone in cones], [cone.copies for cone in cones])
    starts, work = starts_of(orders**2), np.cumsum((orders + 2.0) ** 3)
    cuts = np.unique([0, *work.searchsorted(work[-1] * np.arange(1, threads) / threads), len(orders)])
    return [
        _Piece(slice(starts[first], starts[last]), np.asarray, PackedScaling(orders[first:last]))
        for first, last in pairwise(cuts)
    ]
