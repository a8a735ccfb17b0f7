"""Sparse SDPA files as CVXPY problems."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...limits import SizeError, count, require_memory
from ...modeling.expansion import brief
from ...tuning.formats import MAX_OBJECTS, MAX_SDPA_MEGABYTES
from ..text import FilePath, at_line, in_file, on_line, read_text

if TYPE_CHECKING:
    import cvxpy as cp

    from ...conic.entries import Entries

_PUNCTUATION = str.maketrans("{}()[],;\N{MINUS SIGN}", "        -")
_NUMBERS = re.compile(
    r"(?: *+[-+]?(?:\d++\.?\d*+|\.\d++)(?:[ed][-+]?\d++)?(?=[ =\"*]|$))*+", re.ASCII | re.IGNORECASE
)
# What follows a line's numbers is a remark, unless it may be one more number, misspelt.
_NUMBER_LIKE = re.compile(r"[-+]?(\.?\d|inf(inity)?\b|nan\b)", re.IGNORECASE)
_EXTENSION = re.compile(r"\*(INTEGER|RANK1)\*?")

Line = tuple[int, list[float]]


def read_sdpa(path: FilePath) -> cp.Problem:
    """Read a semidefinite program from a sparse SDPA (`.dat-s`) file.

    The problem is SDPA's primal: minimize c·x subject to Σ xᵢFᵢ − F₀ ⪰ 0. It has one variable, x, and
    one constraint for each block. Diagonal and 1×1 blocks are inequalities.

    Raises
    ------
    ValueError
        With the file and line, for anything malformed or too large.
    OSError
        If the file cannot be opened.
    """
    with in_file(path):
        lines = _lines(read_text(path, MAX_SDPA_MEGABYTES))
        cost, sizes = _header(lines)
        return _problem(cost, sizes, _entries(lines, len(cost), sizes))


def _lines(text: str) -> Iterator[Line]:
    """The numbers on each line that has any."""
    for line, match in enumerate(re.finditer(r"^.*", text.translate(_PUNCTUATION), re.MULTILINE), 1):
        content = match[0]
        end = found.end() if (found := _NUMBERS.match(content)) else 0
        remark = content[end:].strip()
        if _EXTENSION.fullmatch(remark):
            raise at_line(line, f"the {remark} extension is not supported; remove it to read the relaxation")
        if remark and (_NUMBER_LIKE.match(remark) or not (end or remark[0] in '"*=')):
            raise at_line(line, f'{brief(remark.split()[0])} is not a number; start a comment with " or *')
        if end:
            numbers = list(map(float, content[:end].lower().replace("d", "e").split()))
            if math.inf in numbers or -math.inf in numbers:
                raise at_line(line, "a number is beyond the range of floats (1e308); rescale the problem")
            yield line, numbers


def _take(lines: Iterator[Line], wanted: int, what: str) -> Line:
    """One field of the header, which may run over several lines and must end with one."""
    taken: list[float] = []
    line = 1
    for line, numbers in lines:
        taken += numbers
        if len(taken) == wanted:
            return line, taken
        if len(taken) > wanted:
            raise at_line(
                line, f"found {len(taken)} numbers for {what} but expected {wanted}; check the header"
            )
    if not taken:
        raise ValueError(f"the file ends before {what}; is it empty or cut short?")
    raise at_line(line, f"{what} has {len(taken)} of its {count(wanted)} numbers; is the file cut short?")


def _take_count(lines: Iterator[Line], what: str) -> tuple[int, int]:
    line, (number,) = _take(lines, 1, what)
    if number < 1 or not number.is_integer():
        raise at_line(line, f"{what} is {number:g}; it must be a whole number from 1 up")
    return line, int(number)


def _header(lines: Iterator[Line]) -> tuple[np.ndarray, list[int]]:
    """The cost vector and the block sizes."""
    _, m = _take_count(lines, "the count of variables")
    line, blocks = _take_count(lines, "the count of blocks")
    if blocks > MAX_OBJECTS:
        raise at_line(line, SizeError(f"there are {count(blocks)} blocks; the limit is {MAX_OBJECTS:,}"))
    line, numbers = _take(lines, blocks, "the list of block sizes")
    if not all(number and number.is_integer() for number in numbers):
        raise at_line(line, "block sizes must be whole and not zero; a negative one is a diagonal block")
    sizes = [int(number) for number in numbers]
    entries = sum(map(_length, sizes))
    with on_line(line):
        require_memory(
            # Any solve holds the blocks twice. CVXPY's own need is checked if it comes to compile.
            16 * entries + 8 * m * blocks,
            f"the problem has {count(m)} variables and blocks of {count(entries)} entries",
            "Check the header, or raise TSDP_MEMORY_GB.",
        )
    return np.array(_take(lines, m, "the cost vector")[1]), sizes


def _length(size: int) -> int:
    return size * size if size > 0 else -size


def _entries(lines: Iterator[Line], m: int, sizes: list[int]) -> np.ndarray:
    """Rows of matrix, block, i, j and value, sorted by block, with one for each mirrored pair."""
    flat = array("d")
    for line, numbers in lines:
        if len(numbers) != 5:
            raise at_line(
                line,
                f"an entry is five numbers (matrix, block, row, column, value), but here are {len(numbers)}; "
                "use sparse SDPA, with a point in decimals",
            )
        flat.extend(numbers)
        flat.append(line)
    table = np.array(flat).reshape(-1, 6)

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            raise at_line(int(table[wrong, 5].min()), problem)

    matrix, block, i, j = table[:, :4].T
    refuse((table[:, :4] % 1 != 0).any(axis=1), "matrix, block, row and column must be whole numbers")
    refuse((matrix < 0) | (matrix > m), f"the matrix must be one of 0 to {m}")
    refuse((block < 1) | (block > len(sizes)), f"the block must be one of 1 to {len(sizes)}")
    size = np.array(sizes)[block.astype(int) - 1]
    low, high = np.minimum(i, j), np.maximum(i, j)
    refuse((low < 1) | (high > abs(size)), "the entry is outside its block; rows and columns count from 1")
    refuse((size < 0) & (i != j), "the entry is off the diagonal of a diagonal block; make its size positive")

    order = np.lexsort((i, high, low, matrix, block))
    table, places = table[order], np.column_stack([block, matrix, low, high])[order]
    repeated = np.zeros(len(table), dtype=bool)
    repeated[1:] = (places[1:] == places[:-1]).all(axis=1)
    previous = np.roll(table, 1, axis=0)
    # Some programs add repeated entries and others keep the last, so neither is assumed.
    refuse(repeated & (table[:, 2] == previous[:, 2]), "this entry is given twice; keep one")
    refuse(repeated & (table[:, 4] != previous[:, 4]), "this entry differs from its mirror image; keep one")
    return table[~repeated, :5]


def _problem(cost: np.ndarray, sizes: list[int], entries: np.ndarray) -> cp.Problem:
    import cvxpy as cp

    from .problem import SdpaProblem

    x = cp.Variable(len(cost), name="x")
    mirrored = entries[entries[:, 2] != entries[:, 3]][:, [0, 1, 3, 2, 4]]
    entries = np.concatenate([entries, mirrored])
    entries = entries[np.argsort(entries[:, 1], kind="stable")]
    parts = np.split(entries, np.searchsorted(entries[:, 1], np.arange(2, len(sizes) + 1)))
    constraints = [_constraint(x, size, part) for size, part in zip(sizes, parts, strict=True)]
    problem = SdpaProblem(cp.Minimize(cost @ x), constraints)
    problem.entries = _dual(cost, sizes, entries)
    return problem


def _constraint(x: cp.Variable, size: int, entries: np.ndarray) -> cp.Constraint:
    import cvxpy as cp
    from scipy import sparse

    matrix, _, i, j = entries[:, :4].astype(np.int64).T
    rows = (i - 1) * size + j - 1 if size > 1 else i - 1
    stacked = sparse.csc_array((entries[:, 4], (rows, matrix)), shape=(_length(size), x.size + 1))
    if size <= 1:
        return stacked[:, 1:] @ x - stacked[:, [0]].toarray().ravel() >= 0
    constant = sparse.csc_array(stacked[:, [0]].reshape((size, size)))
    return cp.reshape(stacked[:, 1:] @ x, (size, size), order="F") >> constant


def _dual(cost: np.ndarray, sizes: list[int], entries: np.ndarray) -> Entries:
    """Minimize -⟨F₀, Y⟩ subject to ⟨Fᵢ, Y⟩ = cᵢ, with the blocks down the diagonal of one matrix."""
    from scipy import sparse

    from ...conic.entries import Entries

    corners = np.cumsum([0, *map(abs, sizes)])
    entries = entries[entries[:, 4] != 0]
    matrix, block, i, j = entries[:, :4].astype(np.intp).T - 1
    i, j, values = corners[block] + i, corners[block] + j, entries[:, 4]
    in_cost = matrix < 0
    objective = sparse.csr_array((-values[in_cost], (i[in_cost], j[in_cost])), shape=(corners[-1],) * 2)
    orders = np.repeat(np.maximum(sizes, 1), np.maximum(np.negative(sizes), 1))
    rest = ~in_cost
    return Entries(orders, objective, matrix[rest], i[rest], j[rest], values[rest], cost)
