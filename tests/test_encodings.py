"""A console may know no more than ASCII or a Windows code page."""

import ast
import io
import json
import sys
from pathlib import Path

import pytest

from tsdp_model.cli import main

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_print_ascii(path):
    calls = (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call))
    prints = [ast.unparse(call) for call in calls if ast.unparse(call.func) == "print"]
    assert prints
    assert [line for line in prints if not line.isascii()] == []


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_the_command_line_escapes_what_the_console_lacks(encoding, tmp_path, monkeypatch):
    square = {"coeftype": "Int64", "terms": [[1, [2], [1]], [-2, [1], [1]]]}
    model = {
        "type": "polynomial",
        "variables": ["θ"],
        "nvar": 1,
        "objective": {"set": "inf", "polynomial": square},
    }
    (tmp_path / "model.json").write_text(json.dumps(model))
    console = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["solve", str(tmp_path / "model.json")]) == 0
    assert rb"\u03b8" in console.buffer.getvalue()
