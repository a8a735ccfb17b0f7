import json
from concurrent.futures import Executor
from dataclasses import replace

import pytest

import tsdp_model as tm
from tsdp_model.cli import main

DISC = """Variables x, y, z; Equations cost, disc;
cost.. z =E= x + y; disc.. sqr(x) + sqr(y) =L= 2;
Model m / all /; Solve m using NLP minimizing z;
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "disc.gms").write_text(DISC)
    (tmp_path / "open.gms").write_text(DISC.replace("=L=", "=G="))

    def call(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--workers 1",
        "--workers 2",
        "--level 2",
        "--level 2 --li 3 --order descending",
        "--solver SCS --verbose",
    ],
)
def test_solve(run, flags):
    status, out, _ = run(f"solve disc.gms --json {flags}")
    answer = strict(out)
    assert (status, answer["format_version"], answer["status"]) == (0, 1, "optimal")
    assert answer["bound"] == pytest.approx(-2, abs=1e-5)
    assert answer["points"] == [pytest.approx({"x": -1, "y": -1}, abs=1e-4)]


def test_no_bound_is_an_answer_and_strict_json(run):
    status, out, _ = run("solve open.gms --level 1 --json")
    assert (status, strict(out)["status"], strict(out)["bound"]) == (0, "no_bound", None)


def test_the_json_keeps_an_estimate_apart_from_the_bound(run, monkeypatch):
    assert strict(run("solve disc.gms --json")[1])["estimate"] is None
    solve = tm.POP.solve
    monkeypatch.setattr(tm.POP, "solve", lambda pop, **options: replace(solve(pop, **options), estimate=-1.5))
    answer = strict(run("solve disc.gms --json")[1])
    assert (answer["estimate"], answer["bound"]) == (-1.5, pytest.approx(-2, abs=1e-5))


def test_workers_give_the_search_an_executor(run, monkeypatch):
    solve, executors = tm.POP.solve, []

    def recorded(pop, **options):
        executors.append(options["executor"])
        return solve(pop, **options)

    monkeypatch.setattr(tm.POP, "solve", recorded)
    run("solve disc.gms")
    run("solve disc.gms --workers 2")
    assert executors[0] is None and isinstance(executors[1], Executor)


@pytest.mark.parametrize("flags", ["", "--workers 2"])
def test_ctrl_c_prints_the_best_so_far(run, monkeypatch, tmp_path, flags):
    def interrupt(result):
        if result.points:
            raise KeyboardInterrupt

    solve = tm.POP.solve
    monkeypatch.setattr(tm.POP, "solve", lambda pop, **options: solve(pop, callback=interrupt, **options))
    status, out, err = run(f"solve disc.gms --json --certificate proof.json {flags}")
    answer = strict(out)
    assert (status, err, answer["format_version"]) == (130, "tsdp: interrupted\n", 1)
    assert answer["value"] == pytest.approx(sum(answer["points"][0].values()))
    assert not (tmp_path / "proof.json").exists()
    status, out, _ = run(f"solve disc.gms {flags}")
    assert status == 130 and "points" in out


def test_ctrl_c_before_the_search_has_no_result(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(tm.POP, "relax", interrupt)
    assert run("solve disc.gms --level 2 --json") == (130, "", "tsdp: interrupted\n")


def test_solve_then_verify(run, tmp_path):
    assert "optimal" in run("solve disc.gms --certificate proof.json")[1]
    status, out, _ = run("verify proof.json")
    assert (status, out.splitlines()[0]) == (0, "verified")
    (tmp_path / "cut.json").write_text((tmp_path / "proof.json").read_text()[:-20])
    status, out, err = run("verify cut.json")
    assert (status, out) == (2, "")
    assert "cut.json" in err


def test_a_search_with_integers_is_saved_whole(run, tmp_path):
    (tmp_path / "whole.gms").write_text(
        DISC.replace("Variables x, y, z;", "Variable z; Integer Variables x, y;")
        .replace("x + y;", "-2*x - 3*y;")
        .replace("=L= 2", "=L= 12")
        .replace("NLP", "MINLP")
    )
    assert run("solve whole.gms --certificate proof.json")[::2] == (0, "")
    status, out, _ = run("verify proof.json")
    assert (status, out.splitlines()[0]) == (0, "verified") and "by cases" in out
    assert tm.load_certificate("proof.json").bound == -11


def test_patterns_and_export(run):
    assert len(run("patterns disc.gms --level 2")[1].splitlines()) == 1 + 4 * 2
    assert run("export disc.gms out.dat-s --level 2")[0] == 0
    assert tm.read_sdpa("out.dat-s").solve(solver="CLARABEL") == pytest.approx(-2, abs=1e-6)


def test_paper(run):
    status, out, _ = run("paper 1")
    assert status == 0
    assert [line.split()[4:6] for line in out.splitlines()[1:]] == [["0.375", "0.375"]] * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.gms", "missing.gms"),
        ("solve disc.gms --level 0", "at least 1"),
        ("solve disc.gms --level 2 --l0 4", "1, 2, 3, 6"),
        ("solve disc.gms --solver NOSUCH", "not installed"),
        ("solve disc.gms --time-limit -1", "seconds"),
        ("solve disc.gms --workers 0", "at least 1"),
        ("solve disc.gms --workers 2 --level 2", "leave out --workers"),
        ("export disc.gms no/folder.dat-s", "folder.dat-s"),
        ("export disc.gms out.dat-s --level 100000", "GB"),
        ("paper 11", "1 to 10"),
    ],
)
def test_bad_input(run, tmp_path, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["disc.gms", "open.gms"]


def test_the_json_says_what_is_proved_and_gives_a_ray(tmp_path, capsys):
    path = tmp_path / "cubic.gms"
    path.write_text(
        "Variables x, z; Equations e; e.. z =E= power(x, 3); Model m /all/; Solve m using NLP minimizing z;"
    )
    assert main(["solve", str(path), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], answer["bound"], answer["proved"], answer["ray"]) == (
        "no_bound",
        None,
        True,
        {"x": "-t"},
    )


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.strip() == tm.__version__
