"""What is exported, and what is refused. `checked_exports.py` runs Lean and Coq on the files."""

import re

import pytest
import sympy as sp

import tsdp_model as tm
from tests.inequalities.classics import least, proof_of, x, y
from tsdp_model.cli import main


@pytest.mark.parametrize("suffix", [".lean", ".v", ".tex"])
def test_the_command_line_exports_a_saved_proof(suffix, tmp_path):
    proof_of("Nesbitt").save(saved := tmp_path / "proof.json")
    exported = tmp_path / f"proof{suffix}"
    assert main(["verify", str(saved), "--export", str(exported)]) == 0
    text = exported.read_text("utf-8")
    assert ("a / (b + c)" if suffix != ".tex" else r"\frac{a}{b + c}") in text
    assert not re.search(r"\b(sorry|Admitted|admit|[Aa]xiom)\b", text)


def test_what_cannot_be_written_is_refused_by_name(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.lean"):
        proof_of("square").export(tmp_path / "proof.txt")
    with pytest.raises(ValueError, match="exp"):
        least(sp.exp(x) - x, [x >= -1, x <= 1]).solve().exact().export(tmp_path / "proof.v")
    (p,) = tm.operators("P")
    with pytest.raises(ValueError, match="operators"):
        least(p, [sp.Eq(p**2, 1)]).relax(1).solve().exact().export(tmp_path / "proof.v")
    assert not list(tmp_path.iterdir())


def test_the_squares_of_an_exact_certificate_add_up_to_its_multiplier():
    proof = least(x**4 + y**4 - x * y + x, [x**2 + y**2 <= 1]).relax(2).solve().exact()
    for i, multiplier in enumerate(proof.multipliers):
        assert all(weight.is_Rational and weight > 0 for weight, _ in proof.squares(i))
        assert sp.expand(sum(weight * root**2 for weight, root in proof.squares(i)) - multiplier) == 0
