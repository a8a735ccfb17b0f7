"""Nesterov-Todd scaling: for each cone, the map under which x and its dual s become one point λ."""

import numpy as np

from ...conic.program import ConeStack
from ...conic.projections import is_inside
from ...tuning import solvers as tuning
from .lanczos import estimated_ends, exceeds
from .products import adjoint, hermitian_part


class SymmetricScaling:
    """What the scalings share in which x and s are both λ."""

    def least(self, step: np.ndarray, ceiling: float, is_mirrored: bool) -> float:
        """A step's least eigenvalue relative to λ, and if it `is_mirrored`, that of -λ - step too."""
        raise NotImplementedError

    def lowest(self, dx: np.ndarray, ds: np.ndarray, ceiling: float, is_predictor: bool) -> float:
        # A predictor's ds is -λ - dx, so one spectrum serves both.
        low = min(ceiling, self.least(dx, ceiling, is_predictor))
        return low if is_predictor else min(low, self.least(ds, low, False))


def _single(array: np.ndarray) -> np.ndarray:
    return array.astype(np.complex64 if np.iscomplexobj(array) else np.float32)


def _lowest(least: float, greatest: float, is_mirrored: bool) -> float:
    return min(least, -1 - greatest) if is_mirrored else least


def _least_of_large(matrix: np.ndarray, ceiling: float, is_mirrored: bool) -> float:
    """A predictor's reach only guides the corrector, but a step that is taken must stay inside the cone."""
    rough = _single(matrix)
    # A Cholesky factorization shows that a matrix leaves the record standing, as most of a stack do.
    has_record = ceiling < -tuning.LEAST_STEP_SHARE
    if has_record and exceeds(rough, ceiling) and (not is_mirrored or exceeds(-rough, 1 + ceiling)):
        return ceiling
    estimate = _lowest(*estimated_ends(rough.dot, len(rough), rough.dtype), is_mirrored)
    if np.isfinite(estimate):
        if is_mirrored:
            return min(estimate, ceiling)
        floor = min(estimate * (2 - tuning.GREATEST_STEP_SHARE), ceiling)
        if exceeds(rough, floor):
            return floor
    values = np.linalg.eigvalsh(matrix)
    return min(_lowest(values[0], values[-1], is_mirrored), ceiling)


class MatrixScaling(SymmetricScaling):
    """X = R Λ Rᴴ and Rᴴ S R = Λ, for a stack of PSD matrices.

    R is updated by multiplication, which stays accurate after X and S are too ill conditioned to factor.
    """

    def __init__(self, cone: ConeStack) -> None:
        self._eye = np.eye(cone.size, dtype=complex if cone.kind == "hermitian" else float)
        self.root = np.tile(self._eye, (cone.copies, 1, 1))
        self._dual_root = self.root  # the inverse of Rᴴ
        self.spectrum = np.ones((cone.copies, cone.size))

    def identity(self) -> np.ndarray:
        return np.broadcast_to(self._eye, self.root.shape)

    def point(self) -> np.ndarray:
        return self.spectrum[:, :, None] * self._eye

    def primal(self) -> np.ndarray:
        return self._squared(self.root)

    def dual(self) -> np.ndarray:
        return self._squared(self._dual_root)

    def _squared(self, root: np.ndarray) -> np.ndarray:
        """NumPy takes half the work for a real M Mᵀ, and makes it exactly symmetric."""
        half = root * np.sqrt(self.spectrum)[:, None, :]
        square = half @ adjoint(half)
        return hermitian_part(square) if np.iscomplexobj(square) else square

    def weight(self) -> np.ndarray:
        """W, with X = W S W."""
        return self.root @ adjoint(self.root)

    def scale_dual(self, s: np.ndarray) -> np.ndarray:
        return hermitian_part(adjoint(self.root) @ s @ self.root)

    def unscale_primal(self, x: np.ndarray) -> np.ndarray:
        return hermitian_part(self.root @ x @ adjoint(self.root))

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """It only gives second-order terms, so single precision does for a large matrix."""
        if len(self._eye) < tuning.LARGE_ORDER:
            return hermitian_part(a @ b)
        return hermitian_part(_single(a) @ _single(b)).astype(a.dtype)

    def divide(self, a: np.ndarray) -> np.ndarray:
        """The b with λ∘b = a."""
        return 2 * a / (self.spectrum[:, :, None] + self.spectrum[:, None, :])

    def least(self, step: np.ndarray, ceiling: float, is_mirrored: bool) -> float:
        inverse_root = self.spectrum**-0.5
        relative = step * inverse_root[:, :, None]
        relative *= inverse_root[:, None, :]
        if len(self._eye) >= tuning.LARGE_ORDER:
            for matrix in relative:
                ceiling = _least_of_large(matrix, ceiling, is_mirrored)
            return ceiling
        if ceiling < -tuning.LEAST_STEP_SHARE and not is_mirrored and is_inside(relative, -ceiling):
            return ceiling
        values = np.linalg.eigvalsh(relative)
        return _lowest(values[:, 0].min(), values[:, -1].max(), is_mirrored)

    def advance(self, dx: np.ndarray, ds: np.ndarray) -> None:
        point = self.point()
        self.move_to(point + dx, point + ds)

    def move_to(self, x: np.ndarray, s: np.ndarray) -> None:
        """These are in the coordinates of the scaling as it has been."""
        factor = np.linalg.cholesky(x)
        half = s @ factor
        squares, vectors = np.linalg.eigh(adjoint(half) @ factor)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("the step left the cone")
        self.spectrum = np.sqrt(squares)
        vectors /= np.sqrt(self.spectrum)[:, None, :]
        self.root = self.root @ factor @ vectors
        vectors /= self.spectrum[:, None, :]
        self._dual_root = self._dual_root @ (half @ vectors)


class VectorScaling(SymmetricScaling):
    """x = W λ and W s = λ for a stack of second-order cones, with W² = size²·(2 w wᵀ - J)."""

    def __init__(self, cone: ConeStack) -> None:
        self._identity = np.tile(np.eye(1, cone.size), (cone.copies, 1))
        self.signs = 2 * self._identity[0] - 1
        self.size = np.ones((cone.copies, 1))
        self.centre = self._point = self._x = self._s = self._identity

    def identity(self) -> np.ndarray:
        return self._identity

    def point(self) -> np.ndarray:
        return self._point

    @staticmethod
    def _norm(a: np.ndarray) -> np.ndarray:
        tail = np.linalg.norm(a[:, 1:], axis=1, keepdims=True)
        if not (a[:, :1] > tail).all():
            raise np.linalg.LinAlgError("the step left the cone")
        return np.sqrt((a[:, :1] - tail) * (a[:, :1] + tail))

    @staticmethod
    def _boost(w: np.ndarray, a: np.ndarray) -> np.ndarray:
        """The symmetric hyperbolic rotation that takes the identity to w, applied to a."""
        inner = (w[..., 1:] * a[..., 1:]).sum(axis=-1, keepdims=True)
        tail = a[..., 1:] + (a[..., :1] + inner / (1 + w[..., :1])) * w[..., 1:]
        return np.concatenate([w[..., :1] * a[..., :1] + inner, tail], axis=-1)

    def scale_dual(self, s: np.ndarray) -> np.ndarray:
        return self.size * self._boost(self.centre, s)

    unscale_primal = scale_dual

    def weight(self) -> np.ndarray:
        return self.centre

    def primal(self) -> np.ndarray:
        return self._x

    def dual(self) -> np.ndarray:
        return self._s

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        result = a[:, :1] * b + b[:, :1] * a
        result[:, 0] = (a * b).sum(axis=1)
        return result

    def divide(self, a: np.ndarray) -> np.ndarray:
        point = self._point
        head = (point * self.signs * a).sum(axis=1, keepdims=True) / self._norm(point) ** 2
        return np.concatenate([head, (a[:, 1:] - head * point[:, 1:]) / point[:, :1]], axis=1)

    def least(self, step: np.ndarray, ceiling: float, is_mirrored: bool) -> float:
        norm = self._norm(self._point)
        relative = self._boost(self._point * self.signs / norm, step) / norm
        tail = np.linalg.norm(relative[:, 1:], axis=1)
        return _lowest((relative[:, 0] - tail).min(), (relative[:, 0] + tail).max(), is_mirrored)

    def advance(self, dx: np.ndarray, ds: np.ndarray) -> None:
        self._x = self._x + self.scale_dual(dx)
        self._s = self._s + self._boost(self.centre * self.signs, ds) / self.size
        x_norm, s_norm = self._norm(self._x), self._norm(self._s)
        x, s = self._x / x_norm, self._s / s_norm
        middle = np.sqrt((1 + (x * s).sum(axis=1, keepdims=True)) / 2)
        self.centre, self.size = (x + s * self.signs) / (2 * middle), np.sqrt(x_norm / s_norm)
        # This form of W·s has no cancellation.
        tail = ((middle + s[:, :1]) * x[:, 1:] + (middle + x[:, :1]) * s[:, 1:]) / (
            x[:, :1] + s[:, :1] + 2 * middle
        )
        self._point = np.sqrt(x_norm * s_norm) * np.hstack([middle, tail])


class NumberScaling(VectorScaling):
    """The same for cones of one entry, where W is a number and most of the formulas fall away."""

    def scale_dual(self, s: np.ndarray) -> np.ndarray:
        return self.size * s

    unscale_primal = scale_dual

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a * b

    def least(self, step: np.ndarray, ceiling: float, is_mirrored: bool) -> float:
        relative = step / self._point
        return _lowest(relative.min(), relative.max(), is_mirrored)

    def advance(self, dx: np.ndarray, ds: np.ndarray) -> None:
        self._x = self._x + self.size * dx
        self._s = self._s + ds / self.size
        if not ((self._x > 0) & (self._s > 0)).all():
            raise np.linalg.LinAlgError("the step left the cone")
        self.size = np.sqrt(self._x / self._s)
        self._point = np.sqrt(self._x * self._s)
