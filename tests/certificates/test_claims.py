"""`tsdp verify` prints all that a file proves, exactly, and nothing that can be misread."""

from fractions import Fraction

import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.certificates.storage.envelope import seal, unseal
from tsdp_model.cli import main
from tsdp_model.limits import SizeError
from tsdp_model.proving.verifiers.identities import Gram, Proof

x, y, t = sp.symbols("x y t")


@pytest.fixture
def verified(tmp_path, capsys):
    """From a proof to the lines of each label, as the command prints them for its file."""

    def rows(proof):
        proof.save(tmp_path / "proof.json")
        assert main(["verify", str(tmp_path / "proof.json")]) == 0
        first, *lines = capsys.readouterr().out.splitlines()
        assert first == "verified" and "\n".join(lines) == proof.claim()
        start, found, label = lines[-1].index(lines[-1].split()[1], len("claim")), {}, None
        for line in lines:
            label = line[:start].strip() or label
            found.setdefault(label, []).append(line[start:])
        return found

    return rows


def squares(variables, weight=1, constraints=()):
    """The proof that weight·Σ v² ≥ 0."""
    size = len(variables)
    grams = [Gram(0, [(i,)], [0], [[[weight]]]) for i in range(size)]
    return tm.ExactCertificate(
        tuple(variables), Proof(size, {(i, i): weight for i in range(size)}, constraints, 0, grams, [])
    )


def test_close_numbers_stay_apart(verified):
    rows = verified(tm.POP(tm.Minimize(x), [x >= 1000000001, x <= 10**9]).solve().exact())
    assert rows["constraints"] == ["x - 1000000001 >= 0", "-x + 1000000000 >= 0"]
    assert rows["claim"] == ["no point meets the constraints"]


@pytest.mark.parametrize("weight", [10**400, Fraction(1, 10**400), Fraction(1, 3), 10**5000], ids=range(4))
def test_a_number_of_any_size_is_exact(weight, verified):
    proof = squares([x], weight)
    text = "1" + "0" * 5000 if weight == 10**5000 else str(weight)
    assert verified(proof)["f"] == [f"{text}*x**2"]
    assert text in repr(proof) and text.split("/")[-1] in proof._repr_latex_()


def test_a_bound_beyond_floats(verified):
    proof = tm.ExactCertificate((x,), Proof(1, {(): 10**400}, [], 10**400, [], []))
    assert verified(proof)["bound"] == [f"{10**400} (about 1.0e+400)"]


def test_nothing_is_left_out(verified):
    variables = sp.symbols("v:15")
    proof = squares(variables, constraints=[({(k,): 1, (): k + 1}, False) for k in range(15)])
    rows = verified(proof)
    assert rows["constraints"] == [f"v{k} + {k + 1} >= 0" for k in range(15)]
    assert rows["f"] == [" + ".join(f"{v}**2" for v in variables)]
    assert rows["real"] == [", ".join(map(str, variables))]
    assert "5 more lines" in repr(proof)


@pytest.mark.parametrize("name", ["x - y", "2", "pi", "sqrt(x)", "[1/x]", "x'", "x\nclaim", "х", "x#0"])
def test_a_name_cannot_pass_for_anything_else(name, verified):
    rows = verified(squares([sp.Symbol(name)]))
    assert rows["f"] == [f"{name!r}**2"] and "one variable" in rows["names"][0]


def test_two_variables_of_one_name_are_told_apart(verified):
    assert verified(squares([x, sp.Symbol("x", positive=True), sp.Dummy("x")]))["f"] == [
        "x#0**2 + x#1**2 + x#2**2"
    ]


def test_a_problem_quotes_a_name_too():
    assert str(tm.POP(tm.Minimize(sp.Symbol("x - y") ** 2))) == "minimize  'x - y'**2"


def test_terms_are_written_out_with_their_domain(verified):
    y = sp.Symbol("y" * 60)
    pop = tm.POP(
        tm.Minimize(sp.sqrt(x + y) + 1 / x + sp.sin(t)), [x >= 1, x <= 2, y >= 1, y <= 2, t >= 0, t <= sp.pi]
    )
    rows = verified(pop.relax().solve().certificate.exact())
    (definition,) = rows["terms"]
    assert definition == f"[term 1] = sqrt(x + {y})"
    assert set(rows["f"][0].split(" + ")) == {"[term 1]", "(1/x)", "sin(t)"}
    assert set(rows["defined where"]) == {"x != 0", f"x + {y} >= 0"}
    assert rows["real"] == [f"t, x, {y}"] and rows["constraints"][-1] == "-t + pi >= 0"


@pytest.mark.parametrize("place", ["objective", "basis"])
@pytest.mark.parametrize("centre", ["0", "1"])
def test_a_product_of_many_chebyshev_variables_is_refused(place, centre, tmp_path):
    squares(sp.symbols("v:40")).save(path := tmp_path / "wide.json")
    file = unseal(path) | {"kind": "floating", "check": "box", "derived": 0}
    file["frame"] = [{"centre": centre, "width": "1", "basis": "chebyshev"}] * 40
    if place == "basis":
        file["squares"][0]["basis"] = [list(range(40))]
    else:
        file["objective"] = [[2 * list(range(40)), "1"]]
    path.write_text(seal(file))
    with pytest.raises(SizeError, match="a product of 40 variables"):
        tm.load_certificate(path)
