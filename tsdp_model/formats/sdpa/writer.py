"""A program as sparse SDPA text, the route to solvers outside Python."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...conic.program import Program
from ...conic.triangles import embedding, real_size, triangle

# A second-order cone (t, a, b) is the PSD matrix [[t + a, b], [b, t - a]].
_ARROW = sparse.csr_array([[1.0, 1.0, 0.0], [0.0, 0.0, np.sqrt(2)], [1.0, -1.0, 0.0]])


def sdpa_text(program: Program, comment: str) -> str:
    """minimize c·x subject to Σ xᵢFᵢ - F₀ ⪰ 0, with x = -y, whose value is minus the program's.

    A last diagonal block holds each equality as two inequalities, and one more variable, which carries the
    objective's constant.
    """
    real = embedding(program)
    data = sparse.vstack(
        [sparse.csr_array(-program.cost[None, :] @ real), program.matrix() @ real], format="csc"
    )
    sizes, start = [], 0
    lines: list[str] = []
    for cone in program.cones:
        order = real_size(cone)
        if order == 1:
            pieces = [(-cone.copies, np.arange(cone.copies), np.arange(cone.copies))]
        else:
            order = 2 if cone.kind == "soc" else order
            pieces = [(order, *triangle(order))] * cone.copies
        for size, rows, columns in pieces:
            block = data[:, start : start + len(rows)]
            start += len(rows)
            sizes.append(size)
            block = block @ _ARROW.T if cone.kind == "soc" and size > 0 else block
            lines += _entries(block * np.where(rows == columns, 1.0, np.sqrt(0.5)), len(sizes), rows, columns)

    border = sparse.vstack([sparse.csr_array(-program.free_cost[None, :]), program.free])
    constant = sparse.csr_array(([-program.offset], ([0], [0])), shape=(program.rows + 1, 1))
    last = sparse.block_array([[border, -border, constant], [None, None, sparse.eye_array(1)]])
    sizes.append(-last.shape[1])
    lines += _entries(last, len(sizes), np.arange(last.shape[1]), np.arange(last.shape[1]))
    costs = " ".join(map(repr, [*program.rhs.tolist(), 1.0]))
    head = [f'"{comment}', str(program.rows + 1), str(len(sizes)), " ".join(map(str, sizes)), costs]
    return "\n".join([*head, *lines, ""])


def _entries(block: sparse.sparray, number: int, rows: np.ndarray, columns: np.ndarray) -> Iterator[str]:
    """Row k of `block` is matrix k, and its columns are the entries at `rows` and `columns`."""
    entries = block.tocsr().tocoo()
    places = (entries.row, rows[entries.col] + 1, columns[entries.col] + 1, entries.data)
    for k, i, j, value in zip(*(part.tolist() for part in places), strict=True):
        if value:
            yield f"{k} {number} {i} {j} {value!r}"
