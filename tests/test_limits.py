import math
import subprocess
import sys

import pytest

from tsdp_model.limits import cgroup_memory, memory_limit

V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"


@pytest.mark.parametrize(
    ("groups", "files", "cap"),
    [
        ("0::/a/b", {f"{V2}/a/b/memory.max": 5, f"{V2}/a/memory.max": 7}, 5),
        ("0::/a/b", {f"{V2}/a/b/memory.max": "max", f"{V2}/a/memory.max": 7, f"{V2}/c/memory.max": 1}, 7),
        ("0::/", {f"{V2}/memory.max": 3}, 3),
        ("0::/a", {f"{V2}/a/memory.max": "max"}, math.inf),
        ("4:memory:/a:b\n3:cpu:/c\n0::/", {f"{V1}/a:b/memory.limit_in_bytes": 4}, 4),
        ("4:memory:/a\n3:cpu:/c", {f"{V1}/memory.limit_in_bytes": 6, f"{V1}/c/memory.limit_in_bytes": 1}, 6),
    ],
)
def test_the_cap_is_the_least_of_the_own_cgroup_and_its_parents(groups, files, cap, tmp_path):
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        path = tmp_path / name
        if sys.platform == "win32" and ":" in name:
            pytest.skip("Windows has no such file name")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    assert cgroup_memory(tmp_path) == cap


def test_a_system_without_cgroups_has_no_cap(tmp_path):
    assert cgroup_memory(tmp_path) == math.inf


@pytest.mark.parametrize("setting", ["much", "nan", "0", "-1"])
def test_a_bad_setting_is_named(setting, monkeypatch):
    monkeypatch.setenv("TSDP_MEMORY_GB", setting)
    with pytest.raises(ValueError, match="TSDP_MEMORY_GB"):
        memory_limit()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit and tells what is mapped")
def test_work_past_the_address_space_is_refused():
    code = """
import resource, sympy as sp, tsdp_model as tm
from tsdp_model.limits import SizeError, memory_limit
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**30, resource.getrlimit(resource.RLIMIT_AS)[1]))
print(2**29 < memory_limit() < 2**30)
v = sp.symbols("v:60")
try:
    tm.POP(tm.Minimize(sum(v[i] * v[i - 1] for i in range(60))), [u**2 <= 1 for u in v]).relax(2).solve()
except SizeError as error:
    print("memory" in str(error))
"""
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert finished.stdout == "True\nTrue\n", finished.stderr
