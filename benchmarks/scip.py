"""Certify models beside SCIP: python benchmarks/scip.py FOLDER ... [--time-limit 10] [--names NAME ...]

It needs PySCIPOpt. The folders hold GAMS models, or quadratics of BoxQP (.in) and Biq Mac (.cut, .sparse).
Both get one thread and the same gap, and are timed from the model in memory to the answer, by the processor's
clock, which their time limits follow too. SCIP gets each equation as it is written, with its powers of sums
unexpanded. A bound counts as wrong if it passes the other's feasible value by more than SCIP's tolerances can
explain.
"""

import argparse
import math
import statistics
import sys
import time
from collections import Counter
from fractions import Fraction
from functools import partial, reduce
from operator import mul
from pathlib import Path

import pyscipopt
import sympy as sp
from measuring import heading, row, warm_up
from pyscipopt.scip import buildGenExprObj
from threadpoolctl import threadpool_limits

import tsdp_model as tm
from tsdp_model.formats.gams.dollar import preprocess
from tsdp_model.formats.gams.interpreter import SENSES, EquationSet, Interpreter, Variable
from tsdp_model.formats.gams.syntax import parse
from tsdp_model.polyhedral import splitting
from tsdp_model.polyhedral.compiled import planting
from tsdp_model.solvers.settings import Settings

GAP = 1e-5
DISAGREEMENT = 1e-3
# A point is about as good as SCIP's within this share of that one's value.
NEAR = 0.05


def power(base, exponent):
    if not isinstance(exponent, float | int):
        return pyscipopt.exp(exponent * (math.log(base) if isinstance(base, float) else pyscipopt.log(base)))
    is_sum = not isinstance(base, float) and len(getattr(base, "terms", ())) > 1
    return (buildGenExprObj(base) if is_sum else base) ** (int(exponent) if exponent % 1 == 0 else exponent)


def applied(name, argument):
    return getattr(math if isinstance(argument, float) else pyscipopt, name)(argument)


OPERATIONS = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": mul,
    "/": lambda a, b: a / b,
    "**": power,
    "power": power,
    "sqr": lambda a: power(a, 2),
    "sqrt": lambda a: power(a, 0.5),
    "abs": abs,
    **{name: partial(applied, name) for name in ("exp", "log", "sin", "cos")},
    "log10": lambda a: applied("log", a) / math.log(10),
}


def evaluated(expression, variables):
    stack = []
    for kind, text, operands, _ in expression:
        if kind == "monomial":
            stack.append(
                reduce(mul, (variables[f.lower()] if f[0].isalpha() else float(f) for f in text.split("*")))
            )
        elif kind == "sign":
            stack[-1] = -stack[-1] if text == "-" else stack[-1]
        else:
            stack[-operands:] = [OPERATIONS[text.lower()](*stack[-operands:])]
    return stack[0]


def finite(end):
    return float(end) if math.isfinite(end) else None


def from_gams(path):
    state, model = Interpreter(parse(preprocess(path.read_text()))), pyscipopt.Model()
    kinds = {"binary": "B", "integer": "I"}
    variables = {
        v.name.lower(): model.addVar(v.name, kinds.get(v.kind, "C"), *map(finite, v.range))
        for v in state.variables
    }
    for equation in state.find(state.solve.model, EquationSet).equations:
        ends = map(finite, SENSES[equation.definition.relation.lower()])
        difference = evaluated(equation.definition.difference, variables)
        if not isinstance(difference, float):
            model.addCons(pyscipopt.ExprCons(difference, *ends))
    if state.solve.objective is not None:
        objective = variables[state.find(state.solve.objective, Variable).name.lower()]
        model.setObjective(objective, "maximize" if state.solve.maximizing else "minimize")
    return tm.read(path), model


def quadratic_terms(path):
    """The number of variables, the sense, and the coefficient of each monomial. A cut is in signs."""
    n, *numbers = map(int, path.read_text().split())
    terms = Counter()
    if path.suffix == ".in":
        terms.update({(i,): c for i, c in enumerate(numbers[:n])})
        for k, q in enumerate(numbers[n:]):
            terms[tuple(sorted(divmod(k, n)))] += Fraction(q, 2)
        return n, "maximize", terms
    for i, j, w in zip(numbers[1::3], numbers[2::3], numbers[3::3], strict=True):
        if path.suffix == ".cut":
            terms[()] += Fraction(w, 2)
            terms[i - 1, j - 1] -= Fraction(w, 2)
        else:
            terms[i - 1, j - 1] += w if i == j else 2 * w
    return n, "maximize" if path.suffix == ".cut" else "minimize", terms


def from_quadratic(path):
    """SCIP gets a cut in binary variables, for which it has its special methods."""
    n, sense, terms = quadratic_terms(path)
    x, model = sp.symbols(f"x:{n}"), pyscipopt.Model()
    f = sp.Add(*(sp.Rational(c) * sp.Mul(*(x[i] for i in word)) for word, c in terms.items()))
    domain = {
        ".in": lambda v: [v >= 0, v <= 1],
        ".cut": lambda v: sp.Eq(v**2, 1),
        ".sparse": lambda v: sp.Eq(v**2, v),
    }
    pop = tm.POP(tm.Maximize(f) if sense == "maximize" else tm.Minimize(f), list(map(domain[path.suffix], x)))
    y = [model.addVar(vtype="C" if path.suffix == ".in" else "B", ub=1) for _ in x]
    y = [2 * v - 1 for v in y] if path.suffix == ".cut" else y
    value = pyscipopt.quicksum(reduce(mul, (y[i] for i in word), float(c)) for word, c in terms.items() if c)
    height = model.addVar(lb=None)
    model.addCons(height <= value if sense == "maximize" else height >= value)
    model.setObjective(height, sense)
    return pop, model


READERS = {".gms": from_gams, ".in": from_quadratic, ".cut": from_quadratic, ".sparse": from_quadratic}


def processor_time(action):
    started = time.process_time()
    return action(), time.process_time() - started


def compare(path, time_limit):
    """Whether each certifies, their seconds, whether our bound is wrong, and whether our point lags."""
    pop, model = READERS[path.suffix](path)
    model.hideOutput()
    model.setParams(
        {"limits/time": time_limit, "limits/gap": GAP, "limits/absgap": GAP, "timing/clocktype": 1}
    )
    result, ours = processor_time(lambda: pop.solve(time_limit=time_limit))
    _, theirs = processor_time(model.optimize)
    value = model.getObjVal() if model.getNSols() else pop.objective.sign * math.inf
    is_wrong = pop.objective.sign * (result.bound - value) > DISAGREEMENT * max(1, abs(value))
    own = pop.objective.sign * math.inf if result.value is None else result.value
    is_behind = model.getNSols() > 0 and pop.objective.sign * (own - value) > NEAR * max(
        abs(value), GAP / NEAR
    )
    row(
        path.stem,
        "WRONG" if is_wrong else result.status,
        f"{result.bound:.7g}",
        f"{own:.7g}",
        ours,
        model.getStatus(),
        f"{value:.7g}",
        theirs,
    )
    is_certified = result.status in ("optimal", "infeasible") and not is_wrong
    has_ended = model.getStatus() in ("optimal", "gaplimit", "infeasible")
    return is_certified, has_ended, ours, theirs, is_wrong, is_behind


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=10.0)
    arguments = parser.parse_args()
    paths = [p for folder in arguments.folders for p in sorted(folder.iterdir()) if p.suffix in READERS]
    warm_up()
    for kernels in (splitting.KERNELS, planting.KERNELS):
        kernels.load(Settings())
    time.monotonic = time.process_time
    heading("model", "ours", "bound", "value", "seconds", "SCIP", "its value", "seconds")
    with threadpool_limits(1):
        runs = [compare(p, arguments.time_limit) for p in paths if p.stem in (arguments.names or [p.stem])]
    both = [(ours, theirs) for a, b, ours, theirs, *_ in runs if a and b] or [(math.nan, math.nan)]
    medians = [statistics.median(column) for column in zip(*both, strict=True)]
    heading(
        "models", "we certify", "SCIP", "wrong", "points behind", "our median (s)", "SCIP's", "median ratio"
    )
    counts = [sum(run[k] for run in runs) for k in (0, 1, 4, 5)]
    row(len(runs), *counts, *medians, statistics.median(ours / theirs for ours, theirs in both))
    return int(counts[2] > 0)


if __name__ == "__main__":
    sys.exit(main())
