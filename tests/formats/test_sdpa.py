import numpy as np
import pytest

import tsdp_model as tm
from tsdp_model.limits import SizeError

# Minimize x + y with [[x, 1], [1, y]] PSD, x >= 2 and y >= 0: xy >= 1 gives 2.5 at (2, 1/2).
HEADER = "2\n2\n2 -2\n1 1\n"
ENTRIES = "0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n0 2 1 1 2\n1 2 1 1 1\n2 2 2 2 1\n"


@pytest.fixture
def read(save):
    return lambda text: tm.read_sdpa(save("a.dat-s", text))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ENTRIES,
        '"3 is a comment\n* so is 4\n 2 = mDIM\n2=nBLOCK\n(2, -2) = bLOCKsTRUCT\n{+1.0,\n\n.1D1}\n' + ENTRIES,
        HEADER + "\n".join(f"{{{e.replace(' ', ',')}}} * entry" for e in reversed(ENTRIES.splitlines())),
        HEADER + ENTRIES.replace("0 1 1 2 -1", "0 1 2 1 -10d-1"),
        HEADER + ENTRIES + "0 1 2 1 -1\n",
        (HEADER + ENTRIES).replace("\n", "\r\n").replace(" ", "\t").encode("utf-16"),
    ],
    ids=["plain", "annotated", "braces", "lower triangle", "both triangles", "windows"],
)
def test_ways_to_write_one_problem(read, text):
    problem = read(text)
    assert problem.solve(solver="CLARABEL") == pytest.approx(2.5, abs=1e-6)
    assert problem.variables()[0].value == pytest.approx([2, 0.5], abs=1e-5)


def test_the_dual_of_the_largest_eigenvalue_is_its_eigenvector(read):
    problem = read("1\n1\n2\n1\n0 1 1 1 2\n0 1 1 2 1\n0 1 2 2 2\n1 1 1 1 1\n1 1 2 2 1")
    assert problem.solve(solver="CLARABEL") == pytest.approx(3, abs=1e-6)
    assert problem.constraints[0].dual_value == pytest.approx(np.full((2, 2), 0.5), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("1\n1\n2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1", "infeasible"),
        ("1\n2\n1 2\n-1\n1 1 1 1 1", "unbounded"),
        ("1\n1\n2\n0", "optimal"),
    ],
)
def test_statuses_are_those_of_the_primal(read, text, status):
    problem = read(text)
    problem.solve(solver="CLARABEL")
    assert problem.status == status


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("1 1 1 2", "five numbers"),
        ("1 1 1 2 0,5", "five numbers"),
        ("1 1 1 2 1.2.3", "not a number"),
        ("1 1 1 2 nan", "not a number"),
        ("end", "not a number"),
        ("1 1 1 2 1e999", "range"),
        ("1 1 1.5 2 1", "whole"),
        ("3 1 1 2 1", "0 to 2"),
        ("1 0 1 2 1", "1 to 2"),
        ("1 1 0 2 1", "outside"),
        ("1 1 1 3 1", "outside"),
        ("1 2 1 2 1", "diagonal"),
        ("1 1 1 1 1", "twice"),
        ("0 1 2 1 5", "mirror"),
        ("*INTEGER", "extension"),
    ],
)
def test_bad_entries_name_their_line(read, entry, message):
    with pytest.raises(ValueError, match=rf"a\.dat-s, line 11: .*{message}"):
        read(HEADER + ENTRIES + entry)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends"),
        ("0\n1\n1\n", "line 1: .*from 1 up"),
        ("1\n1\n0\n1", "line 3: .*not zero"),
        ("3\n2\n2 -2\n1 1\n" + ENTRIES, "line 5: .*cost vector"),
        ("3\n1\n2\n1 1", "line 4: .*cut short"),
    ],
)
def test_bad_headers(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("text", ["1\n1\n9999999\n1", "1\n1\n1e300\n1", "1e15\n1\n1\n1", "1\n1e9\n1\n1"])
def test_sizes_are_checked_before_allocating(read, text):
    with pytest.raises(SizeError, match="line"):
        read(text)
