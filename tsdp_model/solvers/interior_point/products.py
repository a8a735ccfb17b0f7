"""Adjoints and Hermitian parts of stacks of matrices."""

import numpy as np


def adjoint(stack: np.ndarray) -> np.ndarray:
    return stack.conj().swapaxes(-1, -2) if np.iscomplexobj(stack) else stack.swapaxes(-1, -2)


def hermitian_part(stack: np.ndarray) -> np.ndarray:
    part = stack + adjoint(stack)
    part *= 0.5
    return part
