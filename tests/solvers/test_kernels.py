"""What the kernels assume of Numba and llvmlite, and solves with no time or place to compile."""

import importlib.util
import re
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import caching

import tsdp_model as tm
from tsdp_model.solvers.driver import Driver
from tsdp_model.solvers.interior_point import assembly, compilation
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
def cache(clock, monkeypatch):
    """The names of the compiled kernels, in a fresh installation where each takes as long as predicted."""
    compiled = []

    def piece(name):
        def load():
            if name not in compiled:
                clock.now += compilation.costs.COMPILATION_SECONDS[name]
                compiled.append(name)

        return SimpleNamespace(name=name, load=load, is_compiled=lambda: name in compiled)

    pieces = [piece(kernel.name) for kernel in kernels.kernels_for(np.dtype(float))]
    monkeypatch.setattr(compilation, "_structured", lambda dtype: pieces)
    return compiled


def test_solves_with_limits_compile_the_kernels_piece_by_piece(cache, clock):
    def load(seconds):
        return compilation.load_structured_kernels(np.dtype(float), Settings(deadline=clock.now + seconds))

    assert (load(1.5), cache) == (False, [])
    assert (load(5), cache) == (False, ["pack"])
    assert (load(5), cache) == (False, ["pack", "shifted_rows"])
    assert load(5)
    assert load(1.5)


def test_a_solve_with_no_time_to_compile_still_gives_the_bound(cache, monkeypatch):
    monkeypatch.setattr(assembly, "StructuredShare", pytest.fail)
    result = tm.problems.paper(6).relax(4).solve(solver=WITH_KERNELS, time_limit=1.5)
    assert result.bound == pytest.approx(-4, abs=1e-6)
    assert not cache
