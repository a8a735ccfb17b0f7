"""Third-order tensors under the t-product.

A tensor is an array of shape (m, n, l) whose frontal slices are the matrices `A[:, :, k]`. It stands
for the block-circulant matrix `bcirc(A)`, and is T-PSD if that is positive semidefinite. Entries are floats
or SymPy expressions; the functions that use the Fourier transform take floats only.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from .conic.projections import project_psd as _project_matrices
from .limits import whole_number
from .tuning.tolerances import TENSOR_TOLERANCE

__all__ = [
    "bcirc",
    "bcirc_inverse",
    "fold",
    "fourier_blocks",
    "from_fourier_blocks",
    "identity",
    "inner",
    "is_psd",
    "is_subtensor",
    "product",
    "project_psd",
    "transpose",
    "unfold",
]


def _array(value: Any) -> np.ndarray:
    if isinstance(value, sp.MatrixBase | sp.NDimArray):
        return np.array(value.tolist(), dtype=object)
    array = np.asarray(value)
    # Sums of products wrap around in narrow integers, and saturate in booleans.
    return array.astype(np.int64) if array.dtype.kind in "biu" and array.itemsize < 8 else array


def _tensor(value: Any) -> np.ndarray:
    tensor = _array(value)
    if tensor.ndim != 3 or not tensor.shape[2]:
        raise ValueError(f"a tensor has shape (m, n, l), but this has shape {tensor.shape}; see fold")
    return tensor


def _floats(value: Any, square: bool = False) -> np.ndarray:
    tensor = _tensor(value)
    try:
        tensor = tensor.astype(float, casting="unsafe" if tensor.dtype == object else "same_kind")
    except TypeError:
        raise TypeError("this needs a tensor of real numbers; substitute values for any symbols") from None
    if not np.isfinite(tensor).all():
        raise ValueError("the tensor has an entry that is nan or infinite")
    if square and tensor.shape[0] != tensor.shape[1]:
        raise ValueError(f"this needs square slices, but the tensor has shape {tensor.shape}")
    return tensor


def _equal(a: np.ndarray, b: np.ndarray, size: float) -> np.ndarray:
    """Entry by entry: exactly for SymPy and integers, and to rounding against `size` for floats."""
    if a.dtype.kind in "iu" and b.dtype.kind in "iu":
        return a == b
    if object in (a.dtype, b.dtype):
        return np.vectorize(lambda d: (d.expand() if hasattr(d, "expand") else d) == 0, otypes=[bool])(a - b)
    return np.abs(a - b) <= TENSOR_TOLERANCE * size


def _size(tensor: np.ndarray) -> float:
    return 0.0 if tensor.dtype == object else float(np.abs(tensor).max(initial=0, where=np.isfinite(tensor)))


def unfold(A: Any) -> np.ndarray:
    """The ml×n matrix of the frontal slices, one below another."""
    A = _tensor(A)
    return A.transpose(2, 0, 1).reshape(A.shape[2] * A.shape[0], A.shape[1]).copy()


def fold(M: Any, l: int) -> np.ndarray:
    """The tensor whose l slices stand one below another in M. A vector counts as one column."""
    M, l = _array(M), whole_number(l, "l", 1)
    M = M[:, None] if M.ndim == 1 else M
    if M.ndim != 2 or len(M) % l:
        raise ValueError(f"fold needs a matrix whose number of rows l = {l} divides, but got shape {M.shape}")
    return M.reshape(l, len(M) // l, M.shape[1]).transpose(1, 2, 0).copy()


def bcirc(A: Any) -> np.ndarray:
    """The ml×nl block-circulant matrix whose block (i, j) is slice i − j, modulo l."""
    A = _tensor(A)
    return np.hstack([unfold(np.roll(A, j, axis=2)) for j in range(A.shape[2])])


def bcirc_inverse(M: Any, l: int) -> np.ndarray:
    """The tensor with l slices whose `bcirc` is M, which must be block circulant."""
    M, l = _array(M), whole_number(l, "l", 1)
    if M.ndim != 2 or M.shape[0] % l or M.shape[1] % l:
        raise ValueError(f"l = {l} must divide both sides of the matrix, but it has shape {M.shape}")
    A = fold(M[:, : M.shape[1] // l], l)
    if not _equal(bcirc(A), M, _size(M)).all():
        raise ValueError(
            f"the matrix is not block circulant with l = {l}: each row of blocks must be the one above it, "
            "rotated right by one block"
        )
    return A


def product(A: Any, B: Any) -> np.ndarray:
    """The t-product A * B = fold(bcirc(A) · unfold(B))."""
    A, B = _tensor(A), _tensor(B)
    if A.shape[1:] != (B.shape[0], B.shape[2]):
        raise ValueError(
            f"the t-product takes shapes (m, n, l) and (n, p, l), but got {A.shape} and {B.shape}"
        )
    row = unfold(transpose(A)).T  # the first block row of bcirc(A)
    return np.stack([row @ unfold(np.roll(B, -k, axis=2)) for k in range(A.shape[2])], axis=2)


def transpose(A: Any) -> np.ndarray:
    """Aᵀ: every slice transposed, and all but the first in reverse order."""
    A = _tensor(A)
    return A.transpose(1, 0, 2)[:, :, -np.arange(A.shape[2])]


def identity(m: int, l: int) -> np.ndarray:
    """The identity of the t-product, of shape (m, m, l). Its integers keep exact entries exact."""
    tensor = np.zeros((whole_number(m, "m", 1), m, whole_number(l, "l", 1)), dtype=int)
    tensor[:, :, 0] = np.eye(m, dtype=int)
    return tensor


def inner(A: Any, B: Any) -> Any:
    """⟨A, B⟩, the sum of the products of matching entries."""
    A, B = _tensor(A), _tensor(B)
    if A.shape != B.shape:
        raise ValueError(f"an inner product needs equal shapes, but got {A.shape} and {B.shape}")
    return (A * B).sum()


def is_subtensor(A: Any, B: Any) -> bool:
    """Whether one set of indices picks each slice of A as a principal submatrix of the same slice of B.

    This is a search. It is quick when rows differ, but as hard as finding a clique in the worst case.
    """
    A, B = _tensor(A), _tensor(B)
    if A.shape[2] != B.shape[2] or A.shape[0] > B.shape[0] or A.shape[1] > B.shape[1]:
        return False
    size, (rows, columns) = _size(A), A.shape[:2]
    count = max(rows, columns)

    def agree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether the tubes match at which two placings meet. A placing is an index of A above one of B."""
        (i, j), (k, h) = np.broadcast_arrays(first, second)
        inside = (i < rows) & (k < columns)
        result = ~inside
        result[inside] = _equal(A[i[inside], k[inside]], B[j[inside], h[inside]], size).all(axis=1)
        return result

    placings = np.indices((count, max(B.shape[:2]))).reshape(2, -1)
    i, j = placings
    fits = (i <= j) & (count - i <= max(B.shape[:2]) - j)
    placings = placings[:, fits & ((i >= rows) | (j < B.shape[0])) & ((i >= columns) | (j < B.shape[1]))]
    # The fullest rows are placed first, since they rule out the most.
    filled = np.bincount(np.concatenate(np.nonzero(A != 0)[:2]), minlength=count)
    turns = np.argsort(-filled, kind="stable")

    def remainders(placings: np.ndarray, index: int) -> Iterator[np.ndarray]:
        """For each placing of one index, the placings of the others that are still possible."""
        others = placings[:, placings[0] != index]
        for placing in placings[:, placings[0] == index].T[:, :, None]:
            in_a, in_b = others - placing
            left = others[:, np.sign(in_a) * in_b >= np.abs(in_a)]
            yield left[:, agree(placing, left) & agree(left, placing)]

    stack = [iter([placings[:, agree(placings, placings)]])]
    while stack:
        placed, left = len(stack) - 1, next(stack[-1], None)
        if left is None:
            stack.pop()
        elif placed == count:
            return True
        elif len(np.unique(left[0])) == count - placed:
            stack.append(remainders(left, turns[placed]))
    return False


def fourier_blocks(A: Any) -> list[np.ndarray]:
    """The l diagonal blocks of (Fᴴ ⊗ I)·bcirc(A)·(F ⊗ I), where F is the unitary Fourier matrix.

    Together they have the eigenvalues of bcirc(A). Block l − k is the conjugate of block k.
    """
    blocks = np.fft.fft(_floats(A), axis=2).transpose(2, 0, 1)
    return [block.real if 2 * k % len(blocks) == 0 else block for k, block in enumerate(blocks)]


def from_fourier_blocks(blocks: Sequence[Any], l: int) -> np.ndarray:
    """The real tensor with these Fourier blocks: all l of them, or the first ⌊l/2⌋ + 1."""
    shapes, l = [np.shape(block) for block in blocks], whole_number(l, "l", 1)
    if len(shapes) not in (l, l // 2 + 1) or len(set(shapes)) != 1 or len(shapes[0]) != 2:
        raise ValueError(f"l = {l} takes {l} or {l // 2 + 1} matrices of one shape, but got shapes {shapes}")
    stack = np.asarray(blocks, dtype=complex)
    if not np.isfinite(stack).all():
        raise ValueError("a block has an entry that is nan or infinite")
    tensor = np.fft.irfft(stack[: l // 2 + 1], l, axis=0)
    if not _equal(np.fft.fft(tensor, axis=0)[: len(stack)], stack, _size(stack)).all():
        raise ValueError("no real tensor has these blocks: block l − k must be the conjugate of block k")
    return tensor.transpose(1, 2, 0)


def is_psd(A: Any, tolerance: float = TENSOR_TOLERANCE) -> bool:
    """Whether A is symmetric and T-PSD, to a tolerance relative to its largest eigenvalue."""
    A = _floats(A)
    if not 0 <= tolerance < np.inf:
        raise ValueError(f"tolerance is {tolerance!r}; give a finite number of at least 0")
    if A.shape[0] != A.shape[1] or np.abs(A - transpose(A)).max(initial=0) > tolerance * _size(A):
        return False
    values = np.linalg.eigvalsh(np.fft.rfft(A, axis=2).transpose(2, 0, 1))
    return bool(values.min(initial=0) >= -tolerance * np.abs(values).max(initial=0))


def project_psd(A: Any) -> np.ndarray:
    """The T-PSD tensor nearest to A in the Frobenius norm."""
    A = _floats(A, square=True)
    blocks = np.fft.rfft((A + transpose(A)) / 2, axis=2).transpose(2, 0, 1)
    return np.fft.irfft(_project_matrices(blocks), A.shape[2], axis=0).transpose(1, 2, 0)
