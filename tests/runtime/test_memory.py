"""What a call expects to need, what the process may use, and the refusal."""

import gc
import os
import subprocess
import sys
import threading
import tracemalloc
from functools import partial

import networkx as nx
import numpy as np
import pytest
from entering import read_network
from scipy import sparse

import nx_valued_sbm as vsbm
from nx_valued_sbm._fiber.choosing import room_for_draws
from nx_valued_sbm._network.network import Network
from nx_valued_sbm._runtime import budget

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's limits")
CORRECTED = vsbm.Poisson(degree_corrected=True)


def peak_of(call):
    call()  # compiling is not to be measured
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def table(n_rows):
    return np.random.default_rng(0).poisson(300, (n_rows, 20))


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_tall_tables_draws_follow_its_cells(turn):
    A = turn(table(3000))
    sides = np.repeat([0, 1], A.shape)
    network = read_network(A, CORRECTED, "weight", None, None)
    assert room_for_draws(network, sides, vsbm.Walk()) == A.size
    call = partial(vsbm.gof_test, A, blocks=sides, family=CORRECTED, n_resamples=3, workers=1)
    assert peak_of(call) < 500 * A.size


@pytest.mark.parametrize("directed", [False, True])
def test_blocks_that_share_no_edge_take_no_room(directed):
    rng, blocks = np.random.default_rng(0), np.arange(200) // 10
    A = rng.poisson(300, (200, 200)) * (blocks[:, None] == blocks) * (1 - np.eye(200, dtype=int))
    A = A if directed else A + A.T
    network = read_network(A, CORRECTED, "weight", None, None)
    assert room_for_draws(network, blocks, vsbm.Walk()) == 200 * 10 / 2 * (1 + directed)
    H = next(vsbm.sample_fiber(A, blocks, family=CORRECTED, seed=0))
    drawn = nx.to_numpy_array(H, range(200))
    assert (drawn != A).any()
    assert (drawn.sum(axis=0) == A.sum(axis=0)).all() and (drawn.sum(axis=1) == A.sum(axis=1)).all()


def planted(n, n_edges, largest=1):
    """Return three clear communities."""
    rng, blocks = np.random.default_rng(0), np.arange(n) % 3
    tails = rng.integers(n, size=n_edges)
    heads = (tails + 3 * rng.integers(1, n // 3, n_edges) + (rng.random(n_edges) < 0.1)) % n
    half = sparse.csr_array((rng.integers(1, largest + 1, n_edges), (tails, heads)), (n, n))
    return half + half.T, blocks


def calls(name):
    few, search = {"n_resamples": 2, "workers": 1}, vsbm.Search(0.1)
    G, blocks = planted(3000, 60_000, 3)
    if name == "known":
        return partial(vsbm.gof_test, G, blocks=blocks, **few)
    if name == "hurdle":
        return partial(vsbm.gof_test, G, blocks=blocks, family="hurdle", **few)
    if name == "many blocks":
        return partial(vsbm.gof_test, G, blocks=np.arange(3000) % 200, **few)
    if name == "fit":
        return partial(vsbm.fit_sbm, G, 3, family="poisson", inference=search, workers=1)
    if name == "latent":
        return partial(vsbm.gof_test, G, 3, inference=search, **few)
    if name == "panel":
        return partial(vsbm.gof_panel, G, blocks=blocks, panels=["degrees"], **few)
    if name == "sample":
        return lambda: next(vsbm.sample_fiber(G, blocks))
    G, blocks = planted(480, 2000, 5000)
    if name == "large counts":
        return partial(vsbm.gof_test, G, blocks=blocks, **few)
    return partial(
        vsbm.gof_test,
        G,
        blocks=blocks,
        covariates={"x": dict(enumerate(blocks % 2 + np.arange(480) / 9))},
        **few,
    )


@pytest.mark.parametrize(
    "name",
    [
        "known",
        "hurdle",
        "many blocks",
        "fit",
        "latent",
        "panel",
        "sample",
        "large counts",
        "covariate",
    ],
)
@pytest.mark.thinned
def test_the_estimate_is_above_the_peak_but_not_far(name, monkeypatch):
    estimates = []
    for module in ("_network.footprint", "_inference.effort", "_fiber.choosing"):
        # At this size the tables would hide the rest.
        monkeypatch.setattr(f"nx_valued_sbm.{module}.bytes_of_tables", lambda _: 0)
    monkeypatch.setattr(
        "nx_valued_sbm._runtime.workers.check_memory",
        lambda size, _: estimates.append(size) or 1e12,
    )
    peak = peak_of(calls(name))
    assert peak < max(estimates) < 4 * peak


def test_a_call_that_fits_on_fewer_threads_takes_fewer(monkeypatch):
    G, blocks = planted(300, 3000)
    threads = set()

    def statistic(H, blocks):
        threads.add(threading.current_thread())
        return nx.number_of_isolates(H) + max(degree for _, degree in H.degree)

    test = partial(vsbm.gof_test, G, blocks=blocks, statistic=statistic, n_resamples=39, seed=0)
    roomy = test(workers=4)
    assert len(threads) > 1
    threads.clear()
    monkeypatch.setattr(budget, "free_memory", lambda: 2e7)
    assert np.array_equal(test(workers=4).null_distribution, roomy.null_distribution)
    assert threads == {threading.current_thread()}


_UNDER_A_CAP = """
import resource, tracemalloc, warnings
import numpy as np, scipy.sparse, nx_valued_sbm as vsbm
resource.setrlimit(resource.{limit}, (4 * 2**30, 4 * 2**30))
warnings.simplefilter("ignore")
n, rng = 30_000, np.random.default_rng(0)
half = scipy.sparse.csr_array((rng.integers(1, 10**4, 5 * n), rng.integers(n, size=(2, 5 * n))))
G, blocks = half + half.T, np.arange(n) % 10
tracemalloc.start()
for call in [
    lambda: vsbm.gof_test(G, blocks=blocks),
    lambda: vsbm.gof_test(G, 10),
    lambda: vsbm.gof_test(G, 10, family=vsbm.Poisson(True)),
    lambda: vsbm.gof_test(G, blocks=np.arange(n) % 2000, family="hurdle"),
    lambda: vsbm.gof_panel(G, 10),
    lambda: vsbm.select_k(G, family="poisson"),
    lambda: vsbm.select_k(G, [9, 10], family="poisson"),
    lambda: vsbm.sample_fiber(G, blocks),
]:
    try:
        call()
    except ValueError as refusal:
        assert "GB of memory" in str(refusal), refusal
    else:
        raise AssertionError("it ran")
assert tracemalloc.get_traced_memory()[1] < 2e8
"""


@linux_only
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
@pytest.mark.slow
def test_under_a_ulimit_the_refusal_comes_before_the_work(limit):
    subprocess.run([sys.executable, "-c", _UNDER_A_CAP.format(limit=limit)], check=True, timeout=60)


CONTAINERS = {
    "version 2": {
        "proc/self/cgroup": "0::/",
        "sys/fs/cgroup/memory.max": "1000000",
        "sys/fs/cgroup/cpu.max": "250000 100000",
    },
    "version 2, limited from above": {
        "proc/self/cgroup": "0::/jobs/one",
        "sys/fs/cgroup/jobs/one/memory.max": "max",
        "sys/fs/cgroup/jobs/one/cpu.max": "max 100000",
        "sys/fs/cgroup/jobs/memory.max": "1000000",
        "sys/fs/cgroup/jobs/cpu.max": "300000 100000",
    },
    "version 1, under the host's path": {
        "proc/self/cgroup": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n1:name=systemd:/",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000000",
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "300000",
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
    },
}


@pytest.fixture
def on_machine(tmp_path, monkeypatch):
    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    monkeypatch.setattr(budget, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    return lay_out


@linux_only
@pytest.mark.parametrize("name", CONTAINERS)
def test_a_containers_limits_are_read(name, on_machine):
    on_machine(CONTAINERS[name] | {"proc/self/statm": "9 2 0 0 0 5 0"})
    assert budget.free_memory() == 1_000_000 - 2 * os.sysconf("SC_PAGE_SIZE")
    assert budget.usable_cores() == 3


@linux_only
def test_a_mapped_file_that_was_read_takes_no_room(on_machine):
    pages = 650 * 2**20 // os.sysconf("SC_PAGE_SIZE")
    status = "Name:\tpython\nRssAnon:\t 40960 kB\nRssFile:\t 614400 kB\nRssShmem:\t 10240 kB"
    on_machine(
        CONTAINERS["version 2"]
        | {"sys/fs/cgroup/memory.max": str(700 * 2**20)}
        | {"proc/self/statm": f"{pages} {pages} 0 0 0 5 0", "proc/self/status": status}
    )
    assert budget.free_memory() == 650 * 2**20


@pytest.mark.parametrize("quota", [None, "-1"])
def test_with_no_limit_the_host_decides(quota, on_machine):
    if quota:
        limited = CONTAINERS["version 1, under the host's path"]
        on_machine(limited | {"sys/fs/cgroup/cpu/cpu.cfs_quota_us": quota})
    else:
        assert budget.free_memory() > 1e8
    assert budget.usable_cores() == 64


@pytest.mark.parametrize("family", ["poisson", CORRECTED, "hurdle"])
@pytest.mark.thinned
def test_refits_leave_no_graph_for_the_collector(family):
    def networks():
        return sum(isinstance(each, Network) for each in gc.get_objects())

    G, _ = planted(90, 900, 3)
    gc.collect()
    gc.disable()
    try:
        before = networks()
        vsbm.gof_test(G, 3, family=family, n_resamples=19, seed=0, workers=1)
        assert networks() - before < 5
    finally:
        gc.enable()
