"""One search on many workers."""

import os
import pickle
import signal
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import pytest
from dask.distributed import Client, LocalCluster
from loky import ProcessPoolExecutor

from tests.search.test_steering import lattice
from tests.support import identity_error, searched
from tsdp_model.atoms.polynomial import Polynomial

POP, OPTIMUM = lattice(11)


def on(executor, only="linear tree", **settings):
    return searched(POP, only=[only], executor=executor, task_work=0.01, **settings)


def assert_certified(result):
    assert (result.status, result.value) == ("optimal", OPTIMUM) and OPTIMUM - 1 < result.bound <= OPTIMUM


class Counting(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *arguments):
        self.tasks += 1
        return super().submit(*arguments)


def test_the_search_is_the_same_with_any_number_of_workers():
    records = []
    for workers in (1, 3):
        with Counting(workers) as executor:
            result = on(executor)
        assert_certified(result)
        records.append((executor.tasks, result.attempts[-1].description, result.points))
    assert records[0] == records[1] and records[0][0] >= 16


def test_parts_from_workers_have_their_certificates():
    with Counting(2) as executor:
        result = on(executor, listeners=(lambda event: executor.tasks > 8 and "split" in event.text,))
    assert result.status == "unknown" and result.bound < OPTIMUM and len(result.certificates) > 8
    point = [(1, -2, 3, 0, 5, 1, -4, 2, 2, -1, 0)]
    assert identity_error(result.certificate, POP.objective.expression, point) < 1e-7


@pytest.mark.parametrize("error", [OSError, TimeoutError])
def test_tasks_that_fail_leave_their_nodes_open(error):
    class Failing(Counting):
        def submit(self, *arguments):
            if self.tasks < 11:
                return super().submit(*arguments)
            future = Future()
            future.set_exception(error("the network is down"))
            return future

    with Failing(2) as executor, pytest.warns(RuntimeWarning, match="network is down"):
        assert_certified(on(executor))


def test_a_pool_that_cannot_start_a_process():
    class Full(Counting):
        def submit(self, *arguments):
            raise BlockingIOError("no more processes")

    with Full(1) as executor, pytest.warns(RuntimeWarning, match="no more processes"):
        assert_certified(on(executor))


def test_a_worker_with_other_columns_is_not_believed():
    class Mistaken(Counting):
        def submit(self, function, task):
            stated, *others = pickle.loads(task.setup)
            changed = replace(stated, objective=stated.objective + Polynomial.variable(0))
            return super().submit(function, replace(task, setup=pickle.dumps((changed, *others))))

    with Mistaken(1) as executor, pytest.warns(RuntimeWarning, match="formulated the problem otherwise"):
        assert_certified(on(executor))


@pytest.mark.slow
def test_a_pool_whose_process_dies():
    with ProcessPoolExecutor(1) as executor:
        victim = executor.submit(os.getpid).result()

        def kill(event):
            nonlocal victim
            if victim and event.nodes > 40:
                os.kill(victim, signal.SIGTERM)
                victim = None

        with pytest.warns(RuntimeWarning, match="goes on in this process"):
            assert_certified(on(executor, listeners=(kill,)))


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1")
    with cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill(event):
            if victims and event.nodes > 60:
                os.kill(victims.pop(), signal.SIGKILL)

        assert_certified(on(client.get_executor(), listeners=(kill,)))
    assert not victims
