"""One seed gives one result on any workers."""

import itertools
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from distributed import Client, LocalCluster
from entering import read_network

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.descend import path
from nx_valued_sbm._inference.scoring.model import Model
from nx_valued_sbm._runtime.workers import OutOfTime, Workers

G = vsbm.valued_sbm_graph([25, 25, 20], np.eye(3) * 0.4 + 0.3, seed=0)


def generate(rng):
    return vsbm.valued_sbm_graph([10, 10], [[2, 1], [1, 2]], seed=rng)


def everything(workers):
    options = {"seed": 1, "workers": workers}
    return [
        vsbm.gof_test(G, 3, n_resamples=9, **options).to_dict(),
        vsbm.gof_test(G, 3, method="bayes", n_fibers=6, **options).to_dict(),
        vsbm.gof_test(G, blocks="block", sampler="walk", n_resamples=500, **options).to_dict(),
        vsbm.gof_test(G, blocks="block", statistic="chi2", **options).to_dict(),
        vsbm.gof_test(
            G, 2, covariates={"x": {u: u % 5 / 2 for u in G}}, n_resamples=5, **options
        ).to_dict(),
        vsbm.power_study(generate, [1, 2], n_graphs=3, n_resamples=39, **options).to_dict(),
    ]


@pytest.fixture(scope="module")
def expected():
    return everything(1)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    # With no dashboard the scheduler still serves HTTP, by default on a fixed port.
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def dask(client):
    return client.get_executor()


def test_threads(expected):
    assert everything(2) == expected
    with ThreadPoolExecutor(3) as pool:
        assert everything(pool) == expected


@pytest.mark.parametrize("executor", ["processes", "dask"])
@pytest.mark.slow
def test_other_processes(executor, expected, request):
    assert everything(request.getfixturevalue(executor)) == expected


class Tracked:
    """Gets a new identity each time that it is unpickled."""

    def __init__(self):
        self.identity = os.urandom(8)

    def __reduce__(self):
        return Tracked, ()


def whose_copy(tracked, task):
    time.sleep(0.01)
    return os.getpid(), tracked.identity


@pytest.mark.parametrize("executor", ["processes", "dask"])
@pytest.mark.slow
def test_a_workers_tasks_share_one_copy_of_the_data(executor, request):
    tracked = Tracked()
    with Workers(request.getfixturevalue(executor)) as workers:
        seen = {
            each for _ in range(2) for each in workers.map(whose_copy, [tracked], range(30), "")
        }
    assert len(seen) == len(dict(seen))


def test_work_that_cannot_be_pickled_is_named(processes):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be pickled.*lock.*inside your function"):
        vsbm.gof_test(G, 1, statistic=lambda H, blocks: lock.locked(), workers=processes, seed=0)


_SCRIPT = """
import networkx as nx, nx_valued_sbm as vsbm
from joblib.externals.loky import get_reusable_executor

def largest_degree(H, blocks):
    return max(degree for _, degree in H.degree)

options = {"statistic": [largest_degree, lambda H, _: H.size()], "n_resamples": 19, "seed": 0}
here, there = (
    vsbm.gof_test(nx.karate_club_graph(), 1, workers=each, **options).to_dict()
    for each in (1, get_reusable_executor(1))
)
assert here == there
"""


@pytest.mark.slow
def test_joblibs_workers_get_the_functions_of_a_script(tmp_path):
    (tmp_path / "script.py").write_text(_SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_a_dask_worker_that_stops_changes_nothing(client):
    options = {"blocks": "block", "n_resamples": 60_000, "seed": 0}
    victim = next(iter(client.nthreads()))

    def busy():
        return sum("call_in_a_process" in name for name in client.processing()[victim])

    with ThreadPoolExecutor(1) as caller:
        running = caller.submit(vsbm.gof_test, G, workers=client.get_executor(), **options)
        while not busy() and not running.done():
            time.sleep(0.01)
        assert not running.done()
        client.restart_workers([victim])
        assert running.result().to_dict() == vsbm.gof_test(G, **options).to_dict()


def test_a_failure_stops_the_other_threads():
    calls = itertools.count()

    def fails_once(H, blocks):
        return 1 / (next(calls) != 20)

    with pytest.raises(ZeroDivisionError):
        vsbm.gof_test(G, blocks="block", statistic=fails_once, n_resamples=10**5, workers=2, seed=0)
    for thread in threading.enumerate():
        if thread.name.startswith("nx_valued_sbm"):
            thread.join()
    assert next(calls) < 10**4


class Plain:
    """It is equal only to itself."""


@pytest.mark.parametrize("executor", ["processes", "dask"])
@pytest.mark.slow
def test_a_statistic_may_refer_to_nodes_that_are_plain_objects(executor, request):
    H = nx.relabel_nodes(G, {u: Plain() for u in G})
    watched = set(list(H)[:5])
    options = {"blocks": "block", "n_resamples": 39, "seed": 0}

    def strength(graph, blocks):
        return sum(w for u, v, w in graph.edges(data="weight") if u in watched or v in watched)

    here, there = (
        vsbm.gof_test(H, statistic=strength, workers=workers, **options)
        for workers in (1, request.getfixturevalue(executor))
    )
    assert (there.statistic, there.pvalue) == (here.statistic, here.pvalue)
    assert here.statistic > 0


@pytest.mark.parametrize("count", [1, 2])
def test_a_deadline_ends_a_search_that_is_under_way(count):
    model = Model(read_network(G, "poisson", "weight", None, None))

    def search(task):
        workers.deadline = time.monotonic()
        return path(model, None, (task, 0))

    with Workers(count) as workers, pytest.raises(OutOfTime):
        workers.map(search, (), [0, 1], "Merging blocks")
