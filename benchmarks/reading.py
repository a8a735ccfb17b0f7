"""The processor time that `tm.read` takes on large files: python benchmarks/reading.py [--megabytes 2.4]"""

import argparse
import json
import random
import tempfile
import textwrap
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from measuring import heading, in_fresh_process, peak_gigabytes, row

import tsdp_model as tm


def wrapped(text: str) -> str:
    return "\n".join(textwrap.wrap(text, 78, subsequent_indent="     ", break_on_hyphens=False))


def declaration(keyword: str, names: Iterable[str]) -> str:
    return wrapped(f"{keyword} {', '.join(names)};").replace(", ", ",")


def converted(variables: int, equations: list[str], bounds: Iterable[str] = (), integers: int = 0) -> str:
    """A model in the layout of GAMS Convert. The first equation defines the objective variable."""
    names = [f"x{i}" for i in range(1, variables + 1)]
    lines = ["$offlisting", declaration("Variables", ["objvar", *names])]
    if integers:
        lines.append(declaration("Integer Variables", names[:integers]))
    lines.append(declaration("Equations", (f"e{k}" for k in range(1, len(equations) + 1))))
    lines += [wrapped(f"e{k}.. {equation};") + "\n" for k, equation in enumerate(equations, 1)]
    return "\n".join([*lines, *bounds, "Model m / all /;", "Solve m using MINLP minimizing objvar;", ""])


def coefficient(rng: random.Random) -> str:
    return f"{rng.choice('+-')} {rng.uniform(0.1, 100):.{rng.randint(1, 6)}g}"


def short_equations(size: int, rng: random.Random) -> str:
    def x() -> str:
        return f"x{rng.randint(1, size)}"

    rows = [
        f"{x()}*{x()} {coefficient(rng)}*{x()} - {x()} ={rng.choice('ELG')}= {rng.randint(0, 9)}"
        for _ in range(size)
    ]
    return converted(size, ["- x1 - x2 + objvar =E= 0", *rows])


def quadratic_sums(size: int, rng: random.Random) -> str:
    variables = round(size**0.5) * 2

    def form() -> str:
        pairs = ((rng.randint(1, variables), rng.randint(1, variables)) for _ in range(size))
        return " ".join(f"{coefficient(rng)}*" + (f"x{i}*x{j}" if i != j else f"sqr(x{i})") for i, j in pairs)

    return converted(variables, [f"-({form()}) + objvar =E= 0", f"{form()} =L= 1", f"{form()} =G= -1"])


def least_squares(size: int, rng: random.Random) -> str:
    squares = (f"sqr(({coefficient(rng)}) + x{i} {coefficient(rng)}*x{i + 1})" for i in range(1, size))
    return converted(size, [f"-({' + '.join(squares)}) + objvar =E= 0"])


def many_bounds(size: int, rng: random.Random) -> str:
    bounds = (
        f"x{i}.lo = {-rng.randint(0, 99)}; x{i}.up = {rng.uniform(1, 9):.3g};" for i in range(1, size + 1)
    )
    total = " + ".join(f"x{i}" for i in range(1, size + 1))
    return converted(size, [f"{total} - objvar =E= 0"], bounds, integers=size // 4)


def poema(size: int, rng: random.Random) -> str:
    def polynomial() -> dict:
        terms = [[round(rng.uniform(-9, 9), 4), [1, 1], rng.sample(range(1, 1001), 2)] for _ in range(4)]
        return {"terms": terms}

    constraints = [{"set": ">=0", "polynomial": polynomial()} for _ in range(size)]
    objective = {"set": "inf", "polynomial": polynomial()}
    return json.dumps({"nvar": 1000, "objective": objective, "constraints": constraints})


MODELS = [
    ("GAMS, short equations", ".gms", short_equations),
    ("GAMS, three quadratic sums", ".gms", quadratic_sums),
    ("GAMS, a sum of squares", ".gms", least_squares),
    ("GAMS, bounds", ".gms", many_bounds),
    ("POEMA", ".json", poema),
]


def of_length(write: Callable[[int, random.Random], str], characters: float) -> str:
    """A model of about this length. Names grow with the size, so the size is corrected twice."""
    size = 1000
    for _ in range(3):
        text = write(size, random.Random(0))
        size = round(size * characters / len(text))
    return text


def measure(path: Path) -> tuple[int, float, float]:
    started = time.process_time()
    pop = tm.read(path)
    return len(pop.variables), time.process_time() - started, peak_gigabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=2.4)
    megabytes = parser.parse_args().megabytes
    heading("model", "MB", "variables", "seconds", "peak GB")
    with tempfile.TemporaryDirectory() as folder:
        for name, suffix, write in MODELS:
            path = Path(folder, "model").with_suffix(suffix)
            path.write_text(of_length(write, megabytes * 1e6))
            row(name, path.stat().st_size / 1e6, *in_fresh_process(measure, path))


if __name__ == "__main__":
    main()
