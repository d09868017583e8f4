"""Measure speed beside the peers. It needs graph-tool.

Usage: python tests/benchmarks/run.py [section ...]
"""

import os
import sys
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import re
import signal
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter

import networkx as nx
import numpy as np
import public_data
import workloads as load
from entering import read_network
from scipy import sparse
from workloads import seconds, seconds_per_draw

import nx_valued_sbm as vsbm
from nx_valued_sbm._fiber.fiber import Fiber
from nx_valued_sbm._fiber.sampler import batches
from nx_valued_sbm._panel.curves import Described, sources_of
from nx_valued_sbm._runtime.rng import streams
from nx_valued_sbm._statistics.chi2 import WeightsChiSquare
from nx_valued_sbm._statistics.layouts import expected_on
from nx_valued_sbm._statistics.spectral import WeightsSpectral

HERE = Path(__file__).parent


def draws():
    import peers

    cases = {
        "n = 100": load.paper_case(),
        "heavy counts": load.heavy_counts(),
        "sparse, n = 10⁴": load.sparse_case(10**4),
        "sparse, n = 30,000": load.sparse_case(30_000),
        "sparse, n = 10⁵": load.sparse_case(10**5),
    }
    if public_data.FOLDER.is_dir():
        cases["fungi, k = 22"] = load.fungi()
    for name, (matrix, blocks) in cases.items():
        # With few draws, the checks of the first 39 would be most of a large network's call.
        ours = seconds_per_draw(matrix, blocks, 3, 10_000, statistic="chi2")
        theirs = seconds(peers.graph_tool_draw(matrix, blocks), 5)
        counts = (4, 32, 256) if len(blocks) < 1000 else (1, 4, 16)
        numpy = min(seconds(peers.numpy_draws(matrix, blocks, c)) / c for c in counts)
        line = f"{name}: {ours * 1e6:,.1f} µs; {theirs / ours:,.0f}× graph-tool"
        line += f"; {numpy / ours:.1f}× NumPy"
        if name.startswith("sparse"):
            line += f"; {ours / (seconds(peers.floor(matrix, 200)) / 200):.2f} of the floor's time"
        print(line)
    matrix, blocks = cases["sparse, n = 10⁴"]
    theirs = seconds(peers.graph_tool_draw(matrix, blocks))
    for name, G in {
        "Bernoulli": load.as_bernoulli(matrix),
        "labeled": load.as_labeled(matrix),
    }.items():
        ours = seconds_per_draw(G, blocks, 3, statistic="chi2")
        print(
            f"{name}, n = 10⁴: {ours * 1e6:,.0f} µs; {theirs / ours:.0f}× graph-tool's Poisson draw"
        )


def walks():
    import peers

    sparse, planted = load.sparse_case(10**4)
    for name, (matrix, blocks), family in [
        ("n = 100", load.paper_case(), vsbm.Poisson()),
        ("n = 10⁴", (sparse, planted), vsbm.Poisson()),
        ("n = 10⁴, Bernoulli", (load.as_bernoulli(sparse), planted), vsbm.Bernoulli()),
        ("n = 10⁴, degree-corrected", (sparse, planted), vsbm.Poisson(degree_corrected=True)),
    ]:
        options = {"statistic": "chi2", "sampler": vsbm.Walk(10**6), "family": family}
        ours = 10**6 / seconds_per_draw(matrix, blocks, **options)
        call, moves = peers.graph_tool_walk(matrix, blocks, 30, family.name == "poisson")
        theirs = moves / seconds(call)
        print(
            f"{name}: {ours / 1e6:.0f} million moves a second; {ours / theirs:.0f}× random_rewire"
        )


def spectral():
    for name, (matrix, blocks) in {
        "n = 100": load.paper_case(),
        "n = 10⁴": load.sparse_case(10**4),
        "n = 10⁵": load.sparse_case(10**5),
    }.items():
        ours = seconds_per_draw(matrix, blocks, 3, statistic="spectral")
        print(f"{name}: {ours * 1e3:.3g} ms for a draw and its spectral statistic")


def fits():
    import peers

    matrix, blocks = load.sparse_case(10**4)
    start = time.perf_counter()
    found = peers.graph_tool_fit(matrix, 10)()
    theirs = time.perf_counter() - start
    print(f"graph-tool: {theirs:.1f} s; agreement {vsbm.agreement(found, blocks):.4f}")
    for seed in range(3):
        fit = vsbm.fit_sbm(matrix, 10, family="poisson", seed=seed)
        ours = seconds(
            lambda seed=seed: vsbm.fit_sbm(matrix, 10, family="poisson", seed=seed, workers=1), 1
        )
        agreement = vsbm.agreement(fit.blocks, blocks)
        print(
            f"fit_sbm, seed {seed}: {ours:.2f} s; {theirs / ours:.0f}×; agreement {agreement:.4f}"
        )
    for k in (10, 9):  # a rejection takes all of the draws
        ours = seconds(lambda k=k: vsbm.gof_test(matrix, k, seed=0, workers=1), 2)
        print(f"default gof_test, k = {k}: {ours:.2f} s; {ours / theirs:.2f} of graph-tool's fit")


def degree_corrected():
    import graph_tool.all as gt
    import peers

    counts, binary = vsbm.Poisson(degree_corrected=True), vsbm.Bernoulli(degree_corrected=True)
    for n in (10**4, 10**5):
        matrix, blocks = load.sparse_case(n)
        for G, family, draws in (matrix, counts, 199), (load.as_bernoulli(matrix), binary, 19):
            options = {"blocks": blocks, "statistic": "chi2", "family": family, "workers": 1}
            test = partial(vsbm.gof_test, G, seed=0, **options)
            ours = seconds(partial(test, n_resamples=draws), 2) / draws
            tracemalloc.start()
            test(n_resamples=2)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"sparse {family}, n = {n:,}: {ours * 1e3:.1f} ms a draw; at most {peak:.0f} MB")
    if not public_data.FOLDER.is_dir():
        return
    matrix, blocks = load.contacts("workplace")
    ours, large = (
        seconds_per_draw(matrix * x, blocks, statistic="chi2", family=counts) for x in (1, 10**4)
    )
    print(f"workplace: {ours * 1e3:.1f} ms a draw; {large / ours:.1f} times that with counts × 10⁴")
    ours = seconds_per_draw(public_data.migration(), [0] * 196, statistic="chi2", family=counts)
    print(f"migration: {ours * 1e3:.0f} ms a draw")

    matrix, blocks = load.contacts("school")
    matrix = load.as_bernoulli(matrix)
    ours = seconds_per_draw(matrix, blocks, statistic="chi2", family=binary)
    theirs = seconds(peers.graph_tool_walk(matrix, blocks, 10, False)[0], 5)
    print(f"school, 0/1: {ours * 1e3:.2f} ms a draw; {theirs / ours:.1f}× random_rewire, 10 sweeps")
    states, g = [], peers.multigraph(matrix)
    theirs = seconds(lambda: states.append(gt.minimize_nested_blockmodel_dl(g)), 2)
    for name, call in {
        "gof_test(state)": lambda: vsbm.gof_test(states[0], seed=0, workers=1),
        "gof_test(G, 11)": lambda: vsbm.gof_test(matrix, 11, family=binary, seed=0, workers=1),
    }.items():
        ours = seconds(call, 2)
        print(f"school, {name}: {ours:.2f} s; {ours / theirs:.2f} of graph-tool's nested fit")
    brain = public_data.brain()
    print(f"brain, select_k: {seconds(lambda: vsbm.select_k(brain, seed=0), 2):.1f} s on all cores")


def weights_alone(matrix, blocks, count):
    """Shuffle the weights and score them, with no draw of the edges. No public call does that."""
    fiber = Fiber(read_network(matrix, "hurdle", "weight", None, None), blocks)
    statistics = [each(expected_on(fiber)) for each in (WeightsChiSquare, WeightsSpectral)]

    def call():
        for part in batches(0, count, fiber.observed.tails.size):
            shuffles = fiber.weights.shuffles(streams(0, part.start, part.stop))
            graphs = fiber.observed._replace(tails=shuffles, shuffles=shuffles)
            for statistic in statistics:
                statistic(graphs)

    return call


def two_parts():
    matrix, blocks = load.sparse_case(10**4)
    half = sparse.triu(matrix, 1).tocsr()
    half.data = np.random.default_rng(0).lognormal(size=half.nnz)
    cases = {"sparse, n = 10⁴": (half + half.T, blocks)}
    if public_data.FOLDER.is_dir():
        cases["school"] = load.contacts("school")
    for name, (matrix, blocks) in cases.items():
        for corrected in (False, True):
            whole = seconds_per_draw(matrix, blocks, family=vsbm.Hurdle(corrected))
            edges = seconds_per_draw(matrix, blocks, weight=None, family=vsbm.Bernoulli(corrected))
            weights = seconds(weights_alone(matrix, blocks, 100)) / 100
            share, family = whole / (edges + weights), vsbm.Hurdle(corrected)
            print(f"{name}, {family}: {whole * 1e3:.2f} ms; {share:.2f} of its parts' time")


def descriptors():
    G = nx.from_scipy_sparse_array(load.sparse_case(1000)[0])
    network = read_network(G, None, "weight", None, None)
    peers = {
        "values": lambda: Counter(weight for *_, weight in G.edges(data="weight")),
        "degrees": lambda: nx.degree_histogram(G),
        "strengths": lambda: sorted(total for _, total in G.degree(weight="weight")),
        "shared_partners": lambda: Counter(len(list(nx.common_neighbors(G, *e))) for e in G.edges),
        "distances": lambda: [Counter(row.values()) for _, row in nx.shortest_path_length(G)],
        "reciprocity": lambda: nx.reciprocity(arcs),
    }
    arcs = nx.DiGraph(list(G.edges))

    def described(network=network):
        return Described(network, network.entries, sources_of(1000))

    ready = dict.fromkeys(peers, described())
    ready["reciprocity"] = described(read_network(arcs, None, None, None, None))
    theirs = {name: seconds(peer) for name, peer in peers.items()}
    for name, graph in ready.items():
        print(f"{name}: {theirs[name] / seconds(getattr(graph, name), 50):.0f}× networkx")
    ours = seconds(
        lambda: [getattr(d, name)() for d in [described()] for name in list(peers)[:5]], 50
    )
    print(f"all of an undirected graph, with its lists made: {sum(theirs.values()) / ours:.0f}×")


def threads():
    matrix, blocks = load.sparse_case(10**4)
    small, _ = load.paper_case()
    for name, call in {
        "known blocks": lambda w: vsbm.gof_test(
            matrix, blocks=blocks, n_resamples=3000, seed=0, workers=w
        ),
        "walk": lambda w: vsbm.gof_test(
            matrix, blocks=blocks, sampler="walk", n_resamples=1000, seed=0, workers=w
        ),
        "latent blocks": lambda w: vsbm.gof_test(matrix, 10, seed=0, workers=w),
        "fit, k = 12": lambda w: vsbm.fit_sbm(matrix, 12, family="poisson", seed=0, workers=w),
        "power study": lambda w: vsbm.power_study(
            lambda rng: small, [3], n_graphs=10, seed=0, workers=w
        ),
    }.items():
        one, two = (seconds(lambda w=w, call=call: call(w), 2) for w in (1, 2))
        print(f"{name}: {one:.2f} s on one thread; {one / two:.2f}× on two")


def species():
    for name, last in [("tree", 15), ("fungus", 23)] * public_data.FOLDER.is_dir():
        G, ks = public_data.species(name), range(1, last + 1)
        for w in (1, 2):
            each = seconds(
                lambda G=G, ks=ks, w=w: [
                    vsbm.fit_sbm(G, k, family="poisson", seed=0, workers=w) for k in ks
                ],
                1,
            )
            options = {"method": "plugin", "statistic": "chi2_bc", "n_resamples": 99, "workers": w}
            shared = seconds(
                lambda G=G, ks=ks, o=options: vsbm.select_k(G, ks, family="poisson", seed=0, **o), 1
            )
            print(
                f"{name}, k = 1 to {last}, {w} threads: fits {each:.1f} s; select_k {shared:.1f} s"
            )
        if name == "tree":
            times = [seconds(lambda G=G, k=k: vsbm.gof_test(G, k, seed=0), 2) for k in range(7, 14)]
            print(f"tree, default gof_test at k = 7 to 13: {min(times):.2f} to {max(times):.2f} s")


def _python(code, **environment):
    paths = os.pathsep.join([str(HERE), str(HERE.parent), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": paths} | environment
    return subprocess.Popen(
        [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True
    )


_SCALE = """
import time, nx_valued_sbm as vsbm, workloads as load
def megabytes(field):
    return int(next(line for line in open("/proc/self/status") if field in line).split()[1]) / 1024
def test(n, **options):
    matrix, blocks = load.sparse_case(n)
    G = {convert}
    start = time.perf_counter()
    vsbm.gof_test(G, blocks=blocks, seed=0, **options)
    return time.perf_counter() - start
test(1000, n_resamples=9)
idle = megabytes("VmRSS")
taken, peak = test({n}, n_resamples={draws}), megabytes("VmHWM")
print(f"{{taken:.2f}} s for {draws} draws; peak {{peak:,.0f}} MB, {{peak - idle:,.0f}} above idle")
"""


def scale():
    for name, convert, n, count in [
        ("Poisson", "matrix", 10**4, 199),
        ("Poisson", "matrix", 10**5, 199),
        ("Poisson", "matrix", 10**6, 199),
        ("Bernoulli", "load.as_bernoulli(matrix)", 10**5, 199),
        ("labeled, from networkx", "load.as_labeled(matrix)", 10**5, 199),
    ]:
        output = _python(_SCALE.format(convert=convert, n=n, draws=count)).communicate()[0]
        print(f"{name}, n = {n:,}: {output.strip()}")


_FIRST_CALL = """
import time, networkx as nx, numba, numpy, scipy.sparse, scipy.special
start = time.perf_counter()
import nx_valued_sbm as vsbm
imported = time.perf_counter()
vsbm.gof_test(nx.karate_club_graph(), 3, n_resamples=99, seed=0)
tested = time.perf_counter()
print(f"import adds {imported - start:.2f} s; the first test takes {tested - imported:.1f} s")
"""
_INTERRUPTED = """
import signal, nx_valued_sbm as vsbm, workloads as load
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
matrix, blocks = load.sparse_case({n})
print(flush=True)
try:
    vsbm.gof_test(matrix, {arguments})
except KeyboardInterrupt:
    pass
"""


def waiting():
    with tempfile.TemporaryDirectory() as cache:
        for name in ("empty cache", "full cache"):
            print(f"{name}: {_python(_FIRST_CALL, NUMBA_CACHE_DIR=cache).communicate()[0].strip()}")


def interrupts():
    for n, arguments in [
        (10**6, "blocks=blocks"),
        (10**5, "10"),
        (10**4, "blocks=blocks, sampler=vsbm.Walk(10**10)"),
    ]:
        delays = []
        for wait in (0.5, 2, 5):
            process = _python(_INTERRUPTED.format(n=n, arguments=arguments))
            process.stdout.readline()
            time.sleep(wait)
            process.send_signal(signal.SIGINT)
            delays.append(seconds(process.wait, 1))
        print(f"Ctrl-C to exit, n = {n:,}, {arguments}: at most {max(delays):.2f} s")


def machine_code():
    """Count each kernel's vector instructions and its calls to an allocator."""
    import numba

    compiled = []
    original = numba.core.dispatcher.Dispatcher.enable_caching
    numba.core.dispatcher.Dispatcher.enable_caching = lambda self: compiled.append(self)
    for matrix, blocks in (load.paper_case(), load.sparse_case(2000)):
        vsbm.gof_test(matrix, int(blocks.max()) + 1, n_resamples=9)
        vsbm.gof_test(matrix, blocks=blocks, statistic="chi2", n_resamples=9)
    numba.core.dispatcher.Dispatcher.enable_caching = original
    for kernel in compiled:
        # The first function is the kernel. The wrapper that unpacks Python's arguments follows.
        code = next(iter(kernel.inspect_asm().values())).split(".Lfunc_end0")[0]
        vector = len(re.findall(r"\bv\w+\s.*%[yz]mm", code))
        allocations = len(re.findall(r"NRT_|malloc", code))
        name = f"{kernel.py_func.__module__.split('.')[-1]}.{kernel.py_func.__name__}"
        print(f"{name}: {vector} vector instructions; {allocations} allocator calls")


# machine_code comes first because it has to see the kernels being compiled.
SECTIONS = [
    machine_code,
    draws,
    walks,
    spectral,
    fits,
    degree_corrected,
    two_parts,
    descriptors,
    threads,
    species,
    scale,
    waiting,
    interrupts,
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"NumPy {np.__version__}, {os.cpu_count()} cores")
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n## {section.__name__}", flush=True)
            section()
