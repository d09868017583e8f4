import importlib.util
import os
from collections import Counter

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that the tests start
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis also draws from the numbers that it finds in whichever modules are loaded. Its examples
# would then depend on which tests ran before, in the same process.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(autouse=True, scope="session")
def one_thread_under_xdist():
    """Each of xdist's processes has one core, so a default of more threads only adds waiting."""
    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:
            patch.setattr("nx_valued_sbm._runtime.workers.usable_cores", lambda: 1)
        yield


@pytest.fixture
def show(request, record_property):
    """Print a study's figures."""

    def report(**figures):
        print(f"\n{request.node.name}: {figures}", flush=True)
        record_property("figures", str(figures))

    return report


@pytest.hookimpl(tryfirst=True)  # so that -m sees the marks that are added here
def pytest_collection_modifyitems(items):
    thin_out(items)
    skip_without_graph_tool(items)
    # xdist's first process then compiles the samplers while its second compiles the search.
    items.sort(key=lambda item: item.path.parent.name not in ("fiber", "statistics"))


def thin_out(items):
    """Mark three in four of a `thinned` test's cases as slow. A diagonal of its grid is left."""
    seen = Counter()
    for item in (each for each in items if each.get_closest_marker("thinned")):
        row, column = divmod(seen[item.function], 4)
        seen[item.function] += 1
        if column != row % 4:
            item.add_marker(pytest.mark.slow)


def skip_without_graph_tool(items):
    """Skip the examples in docstrings and the manual that need graph-tool, if it is absent."""
    if os.environ.get("REQUIRE_GRAPH_TOOL") or importlib.util.find_spec("graph_tool"):
        return
    for item in items:
        examples = item.dtest.examples if isinstance(item, pytest.DoctestItem) else []
        if any("import graph_tool" in example.source for example in examples):
            item.add_marker(pytest.mark.skip(reason="graph-tool is not installed"))
