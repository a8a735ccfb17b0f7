import codecs
import gc
import gzip
import pickle
import subprocess
import sys

import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.atoms.polynomial import Polynomial
from tsdp_model.limits import SizeError

GAMS = """* Größe \x85 of a square
Variables x "côté", z;
Equation e;
e.. z =E= sqr(x) - 0.5;
Model m / all /;
Solve m using NLP minimizing z;
"""
POEMA = """{"author": "Zoé", "variables": ["x"],
"objective": {"set": "inf", "polynomial": {"terms": [[1, [2]], [-0.5]]}}}
"""
SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "capitals": lambda text: text.upper().replace('"X"', '"x"').replace("VARIABLES X", "VARIABLES x"),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize(("name", "text"), [("a.GMS", GAMS), ("a.Json", POEMA)], ids=["gams", "poema"])
def test_how_a_file_is_saved_does_not_matter(save, name, text, way):
    pop = tm.read(str(save(name, SAVED[way](text))))
    assert pop.objective == tm.Minimize(sp.Symbol("x") ** 2 - sp.Rational(1, 2))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", GAMS, "suffix"),
        ("a.dat-s", "1", "read_sdpa"),
        ("a.gms", gzip.compress(GAMS.encode(), mtime=0), "not a text file"),
        ("a.gms", GAMS.encode("utf-16")[:-1], "broken"),
    ],
    ids=["suffix", "sdpa", "compressed", "cut short"],
)
def test_files_of_other_kinds(save, name, content, message):
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        tm.read(save(name, content))


@pytest.mark.parametrize(
    ("name", "encoding"), [("θ", "utf-8"), ("é", "utf-8"), ("é", "latin-1"), ("变", "utf-16-le")]
)
def test_names_keep_their_letters(save, name, encoding):
    pop = tm.read(save("a.json", POEMA.replace('"x"', f'"{name}"').encode(encoding)))
    assert pop.variables == (sp.Symbol(name),)


def test_a_code_page_that_breaks_json_is_named(save):
    with pytest.raises(ValueError, match=r"line 1: .*save it as UTF-8"):
        tm.read(save("a.json", POEMA.replace("Zoé", "表示").encode("cp932")))


def test_a_large_file_is_refused(save):
    with pytest.raises(SizeError, match="8 MB"):
        tm.read(save("a.gms", b" " * (8 * 2**20 + 1)))


MIXED = """Variables z, w, x, y; Binary Variable b; Integer Variable i; Equations cost, c, d, e;
cost.. 3*z =E= x*y - sqrt(2)*sqr(b) + i; c.. x*z =L= 0.1*y + 1; d.. sqr(x) =G= exp(1); e.. x + y =E= 4;
x.lo = -pi; x.up = 0.3; y.fx = 2; z.up = 7; i.up = 5;
Model m / all /; Solve m using MINLP maximizing z;
"""
RANGED = """{"nvar": 3, "objective": {"set": "sup", "polynomial": {"terms": [[0.25, [1, 1]], [2]]}},
"constraints": [{"set": [-1, 0.5], "polynomial": {"terms": [[1, [2], [2]], [0.5]]}},
{"set": "=0", "polynomial": {"terms": [[1, [1]], [-3]]}}, {"set": "<=0", "polynomial": {"terms": [[1]]}}]}
"""


@pytest.mark.parametrize(("name", "text"), [("a.gms", MIXED), ("a.json", RANGED)], ids=["gams", "poema"])
def test_a_file_is_the_problem_that_its_sympy_forms_state(save, name, text):
    pop = pickle.loads(pickle.dumps(tm.read(save(name, text))))
    restated = tm.POP(pop.objective, pop.constraints, pop.variables)
    assert pop._problem == restated._problem
    assert repr(pop) == repr(restated)


def test_reading_and_printing_build_no_sympy_sums(save, monkeypatch):
    monkeypatch.delattr(Polynomial, "to_sympy")
    assert repr(tm.read(save("a.gms", MIXED))).startswith("maximize")


def test_the_garbage_collector_is_left_as_it_was(save):
    with pytest.raises(ValueError, match="no Solve"):
        tm.read(save("a.gms", ""))
    assert gc.isenabled()
    gc.disable()
    try:
        tm.read(save("a.gms", GAMS))
        assert not gc.isenabled()
    finally:
        gc.enable()


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        tm.read(tmp_path / "absent.gms")


def test_importing_the_package_does_not_load_the_parser():
    code = "import sys, tsdp_model; assert 'tsdp_model.formats.gams' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
