"""Inequalities against Triple-SOS: python benchmarks/inequalities.py FILE [--seconds 15]

Each line of FILE is a JSON object with a `name`, a formula that is claimed to be `nonnegative`, and lists of
formulas `where_nonnegative` and `where_zero`. The two provers take turns, each in a process of its own.
"""

import argparse
import ast
import json
import multiprocessing
import operator
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import sympy as sp
from measuring import heading, row

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
FUNCTIONS = {"sqrt": sp.sqrt, "cbrt": sp.cbrt, "Abs": sp.Abs, "Min": sp.Min, "Max": sp.Max}
Claim = tuple[sp.Expr, list[sp.Expr], list[sp.Expr]]


def expression(node: ast.expr) -> sp.Expr:
    match node:
        case ast.Constant(int(number)):
            return sp.Integer(number)
        case ast.Name(name):
            return sp.Symbol(name)
        case ast.UnaryOp(ast.USub(), operand):
            return -expression(operand)
        case ast.BinOp(left, kind, right) if type(kind) in OPERATORS:
            return OPERATORS[type(kind)](expression(left), expression(right))
        case ast.Call(ast.Name(name), arguments) if name in FUNCTIONS:
            return FUNCTIONS[name](*map(expression, arguments))
    raise ValueError(
        f"{ast.unparse(node)} is no formula of whole numbers, + - * / ** and {', '.join(FUNCTIONS)}"
    )


def read(line: dict) -> Claim:
    lists = [line["nonnegative"]], line["where_nonnegative"], line["where_zero"]
    (f,), signs, zeros = ([expression(ast.parse(text, mode="eval").body) for text in own] for own in lists)
    return f, signs, zeros


def ours(claim: Claim, seconds: float) -> str:
    import tsdp_model as tm

    f, signs, zeros = claim
    try:
        tm.prove(sp.Ge(f, 0, evaluate=False), [g >= 0 for g in signs] + [sp.Eq(h, 0) for h in zeros], seconds)
    except tm.Counterexample:
        return "refuted"
    except ValueError:
        return "open"
    return "proved"


def theirs(claim: Claim, seconds: float) -> str:
    from triples import sum_of_squares

    try:
        return "open" if sum_of_squares(*claim, time_limit=seconds) is None else "proved"
    except Exception:  # it has no error of its own
        return "open"


def measured(prover: Callable[[Claim, float], str], line: dict, seconds: float) -> tuple[str, float]:
    claim, started = read(line), time.perf_counter()
    return prover(claim, seconds), time.perf_counter() - started


class Worker:
    """A warm process, which is replaced when it overruns."""

    def __init__(self, prover: Callable[[Claim, float], str]) -> None:
        self._prover = prover
        self._start()

    def _start(self) -> None:
        self._pool = multiprocessing.get_context("spawn").Pool(1)
        easy = {"nonnegative": "x**4 - 4*x*y + y**4 + 2", "where_nonnegative": [], "where_zero": []}
        self._pool.apply(measured, (self._prover, easy, 15))

    def answer(self, line: dict, seconds: float) -> tuple[str, float]:
        try:
            return self._pool.apply_async(measured, (self._prover, line, seconds)).get(seconds)
        except multiprocessing.TimeoutError:
            self._pool.terminate()
            self._start()
            return "open", seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seconds", type=float, default=15.0)
    options = parser.parse_args()
    workers = {"tm.prove": Worker(ours), "triples": Worker(theirs)}
    answers: dict[str, list[tuple[str, float]]] = {name: [] for name in workers}
    heading("inequality", "tm.prove", "seconds", "triples", "seconds")
    for line in map(json.loads, options.file.read_text("utf-8").splitlines()):
        for name, worker in workers.items():
            answers[name].append(worker.answer(line, options.seconds))
        row(line["name"], *(cell for own in answers.values() for cell in own[-1]))
    heading("prover", "proved", "refuted", "open", "median seconds")
    for name, own in answers.items():
        verdicts, times = zip(*own, strict=True)
        row(name, *map(verdicts.count, ("proved", "refuted", "open")), statistics.median(times))
