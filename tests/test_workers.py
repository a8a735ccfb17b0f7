"""The processes behind `--workers` and Pyomo's `threads`."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tsdp_model.workers import workers

posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.skipif(not blas_threads(), reason="this BLAS does not tell its threads")
def test_one_core_means_one_thread_and_no_pool():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with workers(1) as executor:
            assert (executor, blas_threads()) == (None, {1})
        with workers(None) as executor:
            assert (executor, blas_threads()) == (None, before)


def test_nothing_starts_before_the_first_task():
    before = multiprocessing.active_children(), threading.enumerate()
    with workers(2):
        assert set(multiprocessing.active_children()) <= set(before[0])
        assert set(threading.enumerate()) <= set(before[1])


@posix
def test_workers_leave_ctrl_c_to_their_parent_and_end_with_the_search(capfd, caplog):
    others = set(multiprocessing.active_children())
    with workers(2) as executor:
        first = executor.submit(os.getpid)
        while len(children := set(multiprocessing.active_children()) - others) < 2 and not first.done():
            threading.Event().wait(0.01)
        for child in children:  # they are still starting
            os.kill(child.pid, signal.SIGINT)
        assert first.result() in {child.pid for child in children}
        endless = [executor.submit(signal.pause) for _ in range(9)]
        assert endless[-1].cancel()
    assert all(future.done() for future in endless)
    assert not any(child.is_alive() for child in children)
    assert not capfd.readouterr().err and not caplog.records


@posix
@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_workers_do_not_outlive_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, signal\n"
        "from tsdp_model.workers import workers\n"
        "with workers(2) as executor:\n"
        "    print(executor.submit(os.getppid).result() == os.getpid(), flush=True)\n"
        "    os.kill(os.getpid(), signal.SIGKILL)\n"
    )
    # The workers hold the pipe too, so this returns only once they are gone.
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (ended.stdout, ended.returncode) == ("True\n", -signal.SIGKILL)
