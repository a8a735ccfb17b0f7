"""The `tsdp` command. Results go to standard output and progress to standard error."""

import argparse
import io
import json
import math
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version

from cvxpy import SolverError

from . import problems, table
from .atoms.basis import ORDERS
from .certificates.exact import ExactCertificate
from .certificates.loading import verify_file
from .constraints.cones import BlockCirculantSOS
from .modeling.printing import block_summary
from .pop import POP
from .reading import read
from .relaxation import Relaxation
from .result import Result
from .workers import workers

_JSON_VERSION = 1
_BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 for an answer, 2 for bad input, 130 after Ctrl-C, and 1 if a paper row does not match."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may hold letters that the terminal's encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        return arguments.run(arguments) or 0
    except BrokenPipeError:
        sys.stdout = None  # type: ignore[assignment]
        return 141
    except OSError as error:
        print(f"tsdp: {error.filename}: {error.strerror}", file=sys.stderr)
    except (ValueError, SolverError) as error:
        print(f"tsdp: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("tsdp: interrupted", file=sys.stderr)
        return 130
    return _BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tsdp", description="Polynomial optimization by sums of squares.")
    parser.add_argument("--version", action="version", version=version("tsdp_model"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    solve = commands.add_parser("solve", help="find and certify a global optimum, or solve one relaxation")
    patterns = commands.add_parser("patterns", help="list the admissible (l0, li) of a level, cheapest first")
    export = commands.add_parser("export", help="write one relaxation as sparse SDPA")
    for command, run in ((solve, _solve), (patterns, _patterns), (export, _export)):
        command.set_defaults(run=run)
        command.add_argument(
            "file", metavar="FILE", help="a model in .gms, .json (POEMA), .lp, .mps, .pip, .nl or .qplib"
        )
        command.add_argument("--level", type=int, metavar="N", help="the relaxation's level")
    export.add_argument("out", metavar="OUT", help="the .dat-s file to write")
    for command in (solve, export):
        command.add_argument("--l0", type=int, metavar="L", help="the number of slices of the first cone")
        command.add_argument("--li", type=int, metavar="L", help="the number of slices of the other cones")
        command.add_argument(
            "--order", choices=ORDERS, help="the order of the monomials (default: ascending)"
        )
    solve.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="return the best so far after this"
    )
    solve.add_argument("--workers", type=int, metavar="N", help="spread the search over N processes")
    solve.add_argument("--json", action="store_true", help="print the result as JSON")
    solve.add_argument("--certificate", metavar="OUT", help="save the certificate, for `tsdp verify`")
    solve.add_argument("--verbose", action="store_true", help="show progress even when not on a terminal")

    paper = commands.add_parser("paper", help="run rows of the paper's tables")
    paper.set_defaults(run=_paper)
    paper.add_argument("numbers", type=int, nargs="*", metavar="K", help="problems 1 to 10 (default: all)")
    for command in (solve, paper):
        command.add_argument("--solver", metavar="S", help="native, or a CVXPY solver (default: chosen)")

    verify = commands.add_parser("verify", help="check a saved certificate in exact arithmetic")
    verify.set_defaults(run=_verify)
    verify.add_argument("file", metavar="FILE")
    verify.add_argument("--time-limit", type=float, metavar="SECONDS", help="for finding a proof")
    verify.add_argument("--export", metavar="OUT", help="write the proof as .lean, .v or .tex")
    return parser


def _relax(pop: POP, arguments: argparse.Namespace) -> Relaxation:
    first, others = (
        BlockCirculantSOS(1 if l is None else l, arguments.order or "ascending")
        for l in (arguments.l0, arguments.li)
    )
    return pop.relax(arguments.level, cone=first, multipliers=others)


def _solve(arguments: argparse.Namespace) -> None:
    searching = all(getattr(arguments, name) is None for name in ("level", "l0", "li", "order"))
    _check_workers(arguments.workers, searching)
    pop = read(arguments.file)
    verbose = arguments.verbose or sys.stderr.isatty()
    options = {"solver": arguments.solver, "time_limit": arguments.time_limit}
    with workers(arguments.workers) as executor:
        try:
            if searching:
                result = pop.solve(verbose=verbose, executor=executor, **options)
            else:
                # Other solvers print to standard output, which is for the result.
                is_native = arguments.solver in (None, "native")
                result = _relax(pop, arguments).solve(verbose=verbose and is_native, **options)
        except KeyboardInterrupt as interrupt:
            if hasattr(interrupt, "result"):
                _print_result(pop, interrupt.result, arguments.json)
            raise
        _print_result(pop, result, arguments.json)
    if arguments.certificate:
        _save_certificate(result, arguments.certificate, arguments.time_limit)


def _check_workers(count: int | None, searching: bool) -> None:
    if count is None:
        return
    if count < 1:
        raise ValueError(f"--workers is {count}; give a number of processes that is at least 1")
    if not searching:
        raise ValueError(
            "--workers spreads a search, and --level, --l0, --li and --order ask for one relaxation; "
            "leave out --workers, or those"
        )


def _print_result(pop: POP, result: Result, as_json: bool) -> None:
    text = json.dumps(_as_json(pop, result), allow_nan=False, indent=2) if as_json else str(result)
    print(text, flush=True)


def _save_certificate(result: Result, path: str, time_limit: float | None) -> None:
    """One identity is saved as it was solved, if `tsdp verify` can make that exact. Else the proof is."""
    try:
        proof = result.exact(time_limit=time_limit)
    except ValueError as failure:
        if result.certificate is None:
            print(f"tsdp: the status is {result.status}, with no certificate to save", file=sys.stderr)
        else:
            result.certificate.save(path)
            print(f"tsdp: the certificate is saved in floats, and may not verify: {failure}", file=sys.stderr)
        return
    if result.certificate is not None and isinstance(proof, ExactCertificate):
        with suppress(ValueError):
            result.certificate.save(path)
            verify_file(path, time_limit=time_limit)
            return
    proof.save(path)


def _as_json(pop: POP, result: Result) -> dict:
    def finite(value: float | None) -> float | None:
        return value if value is not None and math.isfinite(value) else None

    return {
        "format_version": _JSON_VERSION,
        "status": str(result.status),
        "sense": "minimize" if pop._problem.sign > 0 else "maximize",
        "bound": finite(result.bound),
        "estimate": finite(result.estimate),
        "value": result.value,
        "gap": finite(result.gap),
        "proved": result.proved,
        "ray": result.ray and {str(variable): str(curve) for variable, curve in result.ray.items()},
        "level": result.level,
        "points": [{str(variable): value for variable, value in point.items()} for point in result.points],
        "timings": result.timings,
    }


def _patterns(arguments: argparse.Namespace) -> None:
    pop = read(arguments.file)
    found = pop.patterns(pop._problem.least_level if arguments.level is None else arguments.level)
    print(f"{'l0':>5} {'li':>5} {'seconds':>9}  blocks (c: Hermitian)")
    for pattern in found:
        print(f"{pattern.l0:5} {pattern.li:5} {pattern.cost:9.3g}  {block_summary(pattern.block_sizes)}")


def _export(arguments: argparse.Namespace) -> None:
    relaxation = _relax(read(arguments.file), arguments)
    relaxation.write(arguments.out)
    print(f"wrote {arguments.out}: level {relaxation.level}, blocks {block_summary(relaxation.block_sizes)}")


def _verify(arguments: argparse.Namespace) -> None:
    proof = verify_file(arguments.file, time_limit=arguments.time_limit)
    print(f"verified\n{proof.claim()}")
    if arguments.export:
        proof.export(arguments.export)


def _paper(arguments: argparse.Namespace) -> int:
    numbers = arguments.numbers or range(1, 11)
    statements = {k: problems.statement(k) for k in numbers}
    print(
        f"problem pattern  l0  li {'bound':>11} {'expected':>11} {'build s':>8} {'solve s':>8} "
        "match  blocks (c: Hermitian)"
    )
    failed = False
    for row in (row for k in statements for row in table.ROWS if row.problem == k):
        started = time.perf_counter()
        relaxation = row.relax(statements[row.problem])
        built = time.perf_counter()
        result = relaxation.solve(solver=arguments.solver)
        matches = row.matches(result.status, result.bound)
        failed |= not matches
        li = str(row.li) if isinstance(row.li, int) else ",".join(map(str, sorted(set(row.li))))
        bound = f"{result.bound:.7g}" if math.isfinite(result.bound) else result.status
        expected = "no_bound" if row.expected is None else f"{row.expected:.7g}"
        print(
            f"{row.problem:7} {row.pattern:7} {row.l0:3} {li:>3} {bound:>11} {expected:>11} "
            f"{built - started:8.2f} {time.perf_counter() - built:8.2f} {'yes' if matches else 'NO':>5}  "
            f"{block_summary(relaxation.block_sizes)}",
            flush=True,
        )
    return int(failed)
