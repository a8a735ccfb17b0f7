"""What the kernels assume of Numba and llvmlite, and solves with no time or place to compile."""

import importlib.util
import re
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import sympy as sp
from numba.core import caching

import tsdp_model as tm
from tsdp_model.solvers.costs import KERNEL_SECONDS
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.interior_point import compilation, schur
from tsdp_model.solvers.interior_point import plan as planning
from tsdp_model.solvers.interior_point.compiled import jit
from tsdp_model.solvers.interior_point.compiled import structured as kernels
from tsdp_model.solvers.settings import Settings

WITH_KERNELS = Driver(Settings("interior-point", sparse_schur=False, kernels=True))


def test_one_package_uses_numba_and_llvmlite():
    sources = Path(tm.__file__).parent.rglob("*.py")
    imports = re.compile(r"^\s*(from|import) (numba|llvmlite)", re.MULTILINE)
    users = [path for path in sources if imports.search(path.read_text(encoding="utf-8"))]
    assert {path.parent.name for path in users} == {"compiled"}


@numba.njit
def operate(product, left, right, total):
    kernels._multiply_tile(product, left, 1, right, 0, 3, 2)
    kernels._add_multiple(total, 1, left[0], product, 5)


def test_the_vector_operations_compute_what_they_state():
    lanes, tile, rng = kernels.VECTOR_BYTES // 4, kernels.TILE, np.random.default_rng(0)
    left, right = (rng.integers(1, 9, (4, tile, lanes)).astype(np.float32) for _ in range(2))
    product, total = np.zeros((tile * tile, lanes), np.float32), np.ones((2, lanes), np.float32)
    operate(*(array.ravel() for array in (product, left, right, total)))
    expected = np.einsum("qil,qjl->ijl", left[1:], right[[2, 0, 1]]).reshape(product.shape)
    assert (product == expected).all()
    assert (total == [np.ones(lanes), 1 + left[0, 0, 0] * expected[5]]).all()


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Loads one small kernel anew each time, as a new process would."""
    source = tmp_path / "loop.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)

    def load():
        spec = importlib.util.spec_from_file_location("loop", source)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return jit.Kernel(jit.compiled(module.double), (numba.types.intp,))

    return load


def test_the_cache_can_be_asked_without_compiling(fresh_kernel):
    first = fresh_kernel()
    assert not first.is_compiled()
    assert not first.function.signatures
    first.load()
    assert first.is_compiled()
    assert fresh_kernel().is_compiled()


@pytest.mark.parametrize("refused", ["tempfile.TemporaryFile", "os.replace"])
def test_kernels_work_where_nothing_can_be_written(refused, fresh_kernel, monkeypatch):
    def refuse(*args, **named):
        raise PermissionError("read-only file system")

    monkeypatch.setattr(refused, refuse)
    kernel = fresh_kernel()
    kernel.load()
    assert kernel.function(21) == 42
    assert isinstance(kernel.function._cache, caching.NullCache) == (refused == "tempfile.TemporaryFile")
    assert not fresh_kernel().is_compiled()


def test_a_solve_calls_the_kernels_with_the_declared_types():
    assert tm.problems.paper(6).relax(4).solve(solver=WITH_KERNELS).bound == pytest.approx(-4, abs=1e-6)
    declared = [kernel for dtype in "fd" for kernel in kernels.kernels_for(np.dtype(dtype))]
    for kernel in declared:
        assert kernel.function.signatures
        assert set(kernel.function.signatures) <= {other.signature for other in declared}


@pytest.fixture
def installation(clock, monkeypatch, tmp_path):
    """A fresh one with three kernels, each of which takes as long as predicted. `start` is a new process."""
    monkeypatch.delenv("TSDP_COMPILE", raising=False)
    compilation._import_numba()
    compiled = []

    def piece(name, folder):
        def load():
            if name not in compiled:
                clock.now += KERNEL_SECONDS
                compiled.append(name)

        return SimpleNamespace(
            name=name, folder=folder, seconds=KERNEL_SECONDS, load=load, is_compiled=lambda: name in compiled
        )

    def start(folder=tmp_path):
        pieces = [piece(name, folder) for name in "abc"]
        return compilation.Kernels("three", lambda: pieces)

    return SimpleNamespace(compiled=compiled, start=start, folder=tmp_path)


def test_only_a_solve_that_gains_as_much_waits_for_the_compiler(installation):
    assert not installation.start(None).load(Settings(), saving=2.9 * KERNEL_SECONDS)
    assert not installation.compiled
    assert installation.start(None).load(Settings(), saving=3 * KERNEL_SECONDS)
    assert installation.start(None).load(Settings(), saving=0.0)


@pytest.mark.parametrize("folder", [None, ".", "missing"])
def test_a_loop_of_short_solves_ends_up_with_the_kernels(installation, folder):
    kernels = installation.start(folder and installation.folder / folder)
    assert [kernels.load(Settings(), saving=0.8 * KERNEL_SECONDS) for _ in range(5)] == [0, 0, 0, 1, 1]


def test_so_does_a_script_that_is_run_often(installation):
    (installation.folder / "three.lost").write_text("torn")
    runs = [installation.start().load(Settings(), saving=0.8 * KERNEL_SECONDS) for _ in range(5)]
    assert runs == [0, 0, 0, 1, 1]
    assert not list(installation.folder.iterdir())


def test_solves_with_limits_compile_the_kernels_piece_by_piece(installation, clock):
    kernels = installation.start()

    def load(pieces):
        return kernels.load(Settings(deadline=clock.now + pieces * KERNEL_SECONDS))

    assert (load(1.5), installation.compiled) == (False, [])
    assert (load(3), installation.compiled) == (False, ["a"])
    assert (load(3), installation.compiled) == (False, ["a", "b"])
    assert load(3)
    assert load(0.1)


@pytest.fixture
def nothing_compiled(installation, monkeypatch):
    monkeypatch.setattr(planning, "SPARSE", installation.start(None))
    monkeypatch.setattr(schur, "STRUCTURED", dict.fromkeys(compilation.STRUCTURED, installation.start(None)))
    return installation.compiled


def test_the_next_process_ends_a_compilation_that_a_limit_has_cut_short(installation, clock):
    short = Settings(deadline=clock.now + 3 * KERNEL_SECONDS)
    assert not installation.start().load(short, saving=3 * KERNEL_SECONDS)
    assert 0 < len(installation.compiled) < 3
    assert installation.start().load(Settings(), saving=0.0) and not list(installation.folder.iterdir())


def test_a_short_solve_gives_its_bound_without_the_kernels(nothing_compiled):
    assert tm.problems.paper(6).relax(5).solve().bound == pytest.approx(-4, abs=1e-6)
    assert not nothing_compiled


def test_so_does_a_short_sparse_one_and_by_the_same_method(nothing_compiled, started):
    x = sp.symbols("x:100")
    result = tm.POP(tm.Minimize(broyden(x))).relax(2, sparsity="correlative").solve(solver="native")
    assert result.bound == pytest.approx(0, abs=1e-5)
    assert started[0] == "interior_point"
    assert not nothing_compiled


def broyden(x):
    """A sum of squares with a zero."""
    padded = [0, *x, 0]
    return sp.Add(
        *(((3 - 2 * b) * b - a - 2 * c + 1) ** 2 for a, b, c in zip(padded, x, padded[2:], strict=False))
    )


def test_a_user_may_have_the_kernels_always_or_never(installation, monkeypatch):
    kernels = installation.start()
    for wish, saving, expected in (("never", 1e9, False), ("always", 0.0, True), ("never", 1e9, False)):
        monkeypatch.setenv("TSDP_COMPILE", wish)
        assert kernels.load(Settings(), saving) == expected
    monkeypatch.setenv("TSDP_COMPILE", "yes")
    with pytest.raises(ValueError, match="auto, always, never"):
        kernels.load(Settings())
