"""Saving and loading certificates. The files in samples/ are version 1, and must never be rewritten."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.certificates.loading import verify_file
from tsdp_model.certificates.storage import envelope, symbols
from tsdp_model.files import write_atomically
from tsdp_model.limits import SizeError

SAMPLES = Path(__file__).parent / "samples"
KINDS = ["exact", "floating"]
x, y = sp.symbols("x y")


def sample(kind):
    return SAMPLES / f"{kind}-v1.json"


def forged(folder, kind, route, value):
    """A sample with one value replaced and the checksum mended."""
    members = parent = json.loads(sample(kind).read_text())
    for step in route[:-1]:
        parent = parent[step]
    parent[route[-1]] = value
    members["checksum"] = envelope.checksum(members)
    path = folder / "forged.json"
    path.write_text(json.dumps(members))
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_opens_whole(kind):
    # The samples maximize x + a[1] on the unit disc, with a[1] = M[0, 1].
    a, m = sp.IndexedBase("a")[1], sp.MatrixSymbol("M", 2, 2)[0, 1]
    stored, exact = tm.load_certificate(sample(kind)), verify_file(sample(kind))
    assert isinstance(stored, tm.ExactCertificate if kind == "exact" else tm.Certificate)
    assert stored.variables == (x, a, m)
    assert stored.constraints == [1 - x**2 - a**2 >= 0, sp.Eq(a - m, 0)]
    assert stored.tensor().shape == (2, 2, 2)
    assert (exact.objective, exact.sense) == (x + a, "maximize")
    assert sp.sqrt(2) <= exact.bound
    assert abs(exact.bound - stored.bound) <= 1e-4


def test_round_trips(tmp_path):
    path, cone = tmp_path / "c.json", tm.BlockCirculantSOS(2)
    pop = tm.POP(tm.Minimize(x * y / 3), [x**2 + y**2 >= 1, x**2 + y**2 <= 1, sp.Eq(x, -y)])
    floating = pop.relax(2, cone=cone).solve().certificate
    for certificate in (floating, floating.exact()):
        certificate.save(path)
        loaded = tm.load_certificate(path)
        for name in ("variables", "bound", "constraints", "multipliers"):
            assert getattr(loaded, name) == getattr(certificate, name)
        assert loaded.basis() == certificate.basis()
        assert np.array_equal(loaded.tensor(), certificate.tensor())
        assert verify_file(path).bound <= -sp.Rational(1, 6)
    assert os.listdir(tmp_path) == ["c.json"]


def test_an_irrational_coefficient_stays_irrational(tmp_path):
    tm.POP(tm.Minimize(x**2 + sp.sqrt(2))).relax().solve().certificate.save(tmp_path / "c.json")
    with pytest.raises(ValueError, match="irrational"):
        verify_file(tmp_path / "c.json")


@pytest.mark.parametrize(
    "variable",
    [
        sp.Symbol('__import__("os").abort()\n'),
        sp.Symbol("α₁", positive=True),
        sp.Symbol("k", integer=True, nonpositive=True),
        sp.Symbol("x[1]", real=True),
        sp.IndexedBase("x", real=True)[1, -2],
        sp.IndexedBase("x", shape=(sp.Symbol("n", integer=True), 3))[0, 2],
        sp.MatrixSymbol("X", 2, 3)[1, 2],
    ],
    ids=range(7),
)
def test_symbols_round_trip(variable):
    assert symbols.decode(json.loads(json.dumps(symbols.encode(variable)))) == variable


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_layout_and_encoding_are_free(tmp_path, encoding):
    text = json.dumps(json.loads(sample("exact").read_text()), indent=2, sort_keys=True)
    (tmp_path / "c.json").write_text(text, encoding=encoding, newline="\r\n")
    assert verify_file(tmp_path / "c.json").verify()


@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_rejected(tmp_path, kind):
    data, path = sample(kind).read_bytes().strip(), tmp_path / "c.json"
    for i in range(0, len(data), 7):
        for damaged in (data[:i], data[:i] + bytes([data[i] ^ 1]) + data[i + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(ValueError, match=r"c\.json"):
                tm.load_certificate(path)


@pytest.mark.parametrize(
    ("route", "value"),
    [
        (["bound"], "1"),
        (["sense"], "minimize"),
        (["matrix_order"], 1),
        (["objective", 0, 1], "2"),
        (["constraints", 0, "polynomial", 0, 1], "7"),
        (["squares", 0, "slices", 0, 0, 0], "2"),
        (["squares", 0, "basis", 1], [2]),
        (["multiples"], []),
    ],
)
def test_a_mended_checksum_does_not_help(tmp_path, route, value):
    path = forged(tmp_path, "exact", route, value)
    assert tm.load_certificate(path).verify() is False
    with pytest.raises(ValueError, match="no proof"):
        verify_file(path)


def test_a_forged_floating_bound_is_not_proved(tmp_path):
    with pytest.raises(ValueError, match="no exact proof"):
        verify_file(forged(tmp_path, "floating", ["bound"], "1.41"))


@pytest.mark.parametrize(
    ("route", "value", "message"),
    [
        (["version"], 4, "upgrade"),
        (["version"], True, "version"),
        (["extra"], 0, "exactly the keys"),
        (["bound"], "1.5", "not a number"),
        (["bound"], "1/0", "not a number"),
        (["bound"], 1.5, "bare number"),
        (["constraints", 1, "relation"], ">=", "no equality"),
        (["squares", 0, "constraint"], -1, "at least 0"),
        (["squares", 0, "rows"], [0, 0], "ascend"),
        (["objective", 0, 0], [3], "below 3"),
        (["objective"], [[[0], "1"], [[0], "1"]], "twice"),
        (["variables", 0, "assume"], ["imaginary"], "assumption"),
        (["variables", 0, "assume"], ["positive", "negative"], "contradict"),
        (["variables", 2, "index"], [5, 5], "shape"),
    ],
)
def test_malformed_content(tmp_path, route, value, message):
    with pytest.raises(ValueError, match=message):
        tm.load_certificate(forged(tmp_path, "exact", route, value))


def circulant(l):
    return {"constraint": 0, "basis": [[]] * l, "rows": [0], "slices": [[["1"]]] * l}


@pytest.mark.parametrize(
    ("route", "value"),
    [
        (["bound"], "9" * 50_000),
        (["objective", 0, 0], [0] * 2000),
        (["squares"], [circulant(5000)]),
        (["squares"], [circulant(1000)] * 10),
        (["objective"], [[[0] * k, f"1/{10**1000 + k}"] for k in range(30)]),
    ],
    ids=["digits", "degree", "order", "work", "denominators"],
)
def test_hostile_sizes(tmp_path, route, value):
    with pytest.raises(SizeError, match="limit"):
        tm.load_certificate(forged(tmp_path, "exact", route, value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 10**5, "nested"),
        ('{"a": NaN}', "bare"),
        ('{"a": 1, "a": 2}', "twice"),
        ("[]", "no certificate"),
    ],
    ids=range(4),
)
def test_json_is_strict(tmp_path, text, message):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        tm.load_certificate(tmp_path / "c.json")


def test_missing_and_oversized_files(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="cannot be read"):
        verify_file(tmp_path / "absent.json")
    monkeypatch.setattr(envelope, "MAX_MEGABYTES", 0)
    with pytest.raises(SizeError, match="MB"):
        tm.load_certificate(sample("exact"))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "c.txt"
    write_atomically(path, "old")
    with pytest.raises(UnicodeEncodeError):
        write_atomically(path, "new \ud800")
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["c.txt"])
    with pytest.raises(FileNotFoundError, match=r"d\.txt"):
        write_atomically(tmp_path / "absent" / "d.txt", "")
