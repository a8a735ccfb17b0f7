"""Anderson acceleration of a fixed-point iteration z ← z + step(z)."""

import numpy as np

from ...tuning import precision


class Anderson:
    """Extrapolates from the last few steps.

    With ΔS the differences of those steps and ΔF those of the points that they led to, the next point is
    z + step - ΔF·w, for the w that minimizes |step - ΔS·w|. Both are kept in single precision, normalized.
    """

    def __init__(self, length: int, memory: int) -> None:
        self._step_changes = np.empty((memory, length), dtype=np.float32)
        self._image_changes = np.empty((memory, length), dtype=np.float32)
        self._gram = np.zeros((memory, memory))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def extrapolate(self, image: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The next point, given this one's step and the point that the step leads to."""
        last, self._last = self._last, (image, step)
        if last is None:
            return image
        change = step - last[1]
        size, norm = np.linalg.norm(change), np.linalg.norm(step)
        if not size > precision.HALF_DIGITS * norm:
            return image
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        np.multiply(change, 1 / size, out=self._step_changes[slot], casting="same_kind")
        np.multiply(image - last[0], 1 / size, out=self._image_changes[slot], casting="same_kind")
        changes = self._step_changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        overlaps = changes @ step.astype(np.float32)
        # Each entry of the Gram matrix is off by its rounding, and its eigenvalues by their sum.
        ridge = used * np.finfo(np.float32).eps * np.eye(used)
        weights = np.linalg.solve(self._gram[:used, :used] + ridge, overlaps)
        return image - weights.astype(np.float32) @ self._image_changes[:used]
