"""What importing, compiling and installing promise."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from collections import defaultdict
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import nx_valued_sbm as vsbm
from nx_valued_sbm._families.base import Entries
from nx_valued_sbm._network.dyads import Dyads

PACKAGE = Path(vsbm.__file__).parent
EXAMPLES = Path(__file__).parents[1] / "examples"


def python(code, folder, **environment):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    environment.pop("NUMBA_CACHE_DIR", None)
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_importing_does_nothing(copy):
    before = set(copy.rglob("*"))
    code = """
import sys, numba.core.event
with numba.core.event.install_recorder("numba:compile") as compiled:
    import nx_valued_sbm
assert not compiled.buffer
optional = {"matplotlib", "pandas", "graph_tool", "igraph", "distributed", "tqdm", "cloudpickle"}
assert not optional & set(sys.modules)
"""
    assert python(code, copy) == ""
    assert set(copy.rglob("*")) == before


_SMALL_JOB = """
import numpy as np
from nx_valued_sbm._inference.scoring.scores import Scoring
from nx_valued_sbm._inference.scoring.scores import pair_scores
print(pair_scores(Scoring(0), np.array([[1.0], [6.0]]))[0])
"""
_FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


@pytest.mark.slow
def test_a_stale_or_damaged_cache_is_not_used(copy):
    before = python(_SMALL_JOB, copy)
    assert list(copy.rglob("*.nbi"))
    for pattern in ("*.nbi", "*.nbc"):
        for damaged in copy.rglob(pattern):
            damaged.write_bytes(damaged.read_bytes()[:20])
        assert python(_SMALL_JOB, copy) == before
        assert min(path.stat().st_size for path in copy.rglob("*.nb?")) > 20
    helper = copy / PACKAGE.name / "_runtime" / "intrinsics.py"
    helper.write_text(helper.read_text().replace("0.6931471805599453", "0.5"))
    assert python(_FULL_DISK + _SMALL_JOB, copy) != before


_ONE_KERNEL = """
import numpy as np
from nx_valued_sbm._runtime.jit import kernel
@kernel
def first(values):
    return values[0] + {}
"""
_NEARLY_FULL_DISK = _FULL_DISK.replace("100, 100", "4000, 4000")  # room for an index alone


@pytest.mark.slow
def test_a_failed_write_does_not_bring_back_an_old_kernel(tmp_path):
    call = "import edited; print(edited.first(edited.np.zeros(1)))"
    (tmp_path / "edited.py").write_text(_ONE_KERNEL.format(1))
    assert float(python(call, tmp_path, PYTHONPATH=str(PACKAGE.parent))) == 1
    (tmp_path / "edited.py").write_text(_ONE_KERNEL.format(22))
    for limit in (_NEARLY_FULL_DISK, ""):
        assert float(python(limit + call, tmp_path, PYTHONPATH=str(PACKAGE.parent))) == 22


def test_large_numbers_do_not_rely_on_numpys_default_integer():
    """It has 32 bits under NumPy 1 on Windows."""
    n, last = 70_000, np.arange(69_998, 70_000, dtype=np.int32)
    assert Dyads(n, False).number(last[:1], last[1:]).tolist() == [69_998 * n + 69_999]
    dyads, labels = np.array([0, 2**30 - 1], np.int32), np.array([4, 0], np.int32)
    assert Entries(dyads, labels, np.ones(2)).summed().labels.tolist() == [0, 4]


def test_scipys_matrix_classes_are_accepted_but_not_used():
    assert not [
        p.name for p in PACKAGE.rglob("*.py") if re.search(rb"sparse\.\w+_matrix", p.read_bytes())
    ]
    G = sparse.csr_matrix(np.ones((4, 4)) - np.eye(4))
    assert vsbm.gof_test(G, 1, statistic=vsbm.Covariate(G), n_resamples=9).pvalue == 1


def test_without_the_compiler_it_says_why_it_cannot_run():
    code = """
import networkx as nx, pytest, nx_valued_sbm as vsbm
with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT.*Unset"):
    vsbm.gof_test(nx.path_graph(4), 1)
"""
    python(code, PACKAGE.parent, NUMBA_DISABLE_JIT="1")


def test_a_broken_graph_tool_is_not_called_absent(tmp_path):
    (tmp_path / "graph_tool").mkdir()
    (tmp_path / "graph_tool" / "__init__.py").write_text("import libboost_of_another_python")
    code = """
import networkx as nx, pytest, nx_valued_sbm as vsbm
with pytest.raises(ImportError, match="is installed, but.*libboost_of_another_python"):
    vsbm.fit_sbm(nx.path_graph(4), 2, inference="graph-tool")
"""
    python(code, PACKAGE.parent, PYTHONPATH=str(tmp_path))


def test_a_result_records_what_repeats_it():
    G = vsbm.valued_sbm_graph([8, 8], [[2, 1], [1, 2]], seed=0)
    first = vsbm.gof_test(G, 2, n_resamples=9)
    assert vsbm.gof_test(G, 2, n_resamples=9, seed=first.seed).to_dict() == first.to_dict()
    assert first.seed != vsbm.fit_sbm(G, 1).seed
    assert (vsbm.fit_sbm(G, 1, seed=7).seed, first.version) == (7, vsbm.__version__)
    assert vsbm.fit_sbm(G, 1, seed=np.random.default_rng(7)).seed is None


@pytest.mark.slow
def test_it_runs_where_nothing_can_be_written(copy):
    for folder in {path.parent for path in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()  # a file in the way stops even root
    nowhere = str(copy / PACKAGE.name / "py.typed")
    assert float(python(_SMALL_JOB, copy, HOME=nowhere, XDG_CACHE_HOME=nowhere)) < 0
    assert not list(copy.rglob("*.nbi"))


def test_missing_extras_say_how_to_install_them():
    code = """
import sys, networkx as nx, pytest, nx_valued_sbm as vsbm
sys.modules.update(graph_tool=None, matplotlib=None)
G = nx.path_graph(4)
with pytest.raises(ImportError, match="conda install"):
    vsbm.fit_sbm(G, 2, inference="graph-tool")
with pytest.raises(ImportError, match="pip install matplotlib"):
    vsbm.fit_sbm(G, 1).plot()
"""
    python(code, PACKAGE.parent)


def test_progress_shows_when_asked_and_never_in_a_pipe(capsys):
    G = vsbm.valued_sbm_graph([10], [[1]], seed=0)
    vsbm.select_k(G, seed=0)
    assert capsys.readouterr() == ("", "")
    vsbm.select_k(G, seed=0, progress=True)
    assert "Testing each k" in capsys.readouterr().err


def test_a_bar_moves_within_one_task_of_the_search(monkeypatch):
    steps = defaultdict(list)

    def recorded(show, title, total, waited):
        return nullcontext(steps[title].append)

    monkeypatch.setattr("nx_valued_sbm._runtime.workers.progress_bar", recorded)
    G = vsbm.valued_sbm_graph([40] * 5, np.eye(5) * 0.3 + 0.02, seed=0)
    vsbm.fit_sbm(G, family="poisson", seed=0, workers=1)
    for title in ("Merging blocks", "Drawing blocks"):  # a step of 1 would be a whole task
        assert 0 < max(steps[title]) < 0.7


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_first_example_rejects_one_model_and_keeps_another(capsys):
    runpy.run_path(str(EXAMPLES / "davis.py"))
    lines = capsys.readouterr().out.splitlines()
    verdicts = [line.partition(" at level")[0] for line in lines if line.startswith("The model is")]
    assert verdicts == ["The model is rejected", "The model is not rejected"]
    assert len(lines) < 45


@pytest.mark.slow
def test_the_power_tables_script(capsys):
    runpy.run_path(str(EXAMPLES / "reproduce_power_tables.py"))["main"](1, method="plugin")
    assert capsys.readouterr().out.count("| 100 |") == 4


_FORK = """
import os, signal, threading, time
import numpy as np
from numba.core import event
from nx_valued_sbm._runtime.jit import kernel

@kernel
def first(values):
    return values[0]

@kernel
def last(values):
    return values[-1]

class SlowCompiler(event.Listener):
    def on_start(self, _):
        compiling.set()
        time.sleep(0.3)

    def on_end(self, _):
        pass

if __name__ == "__main__":
    compiling = threading.Event()
    event.register("numba:compile", SlowCompiler())
    threading.Thread(target=first, args=[np.ones(2)]).start()
    compiling.wait()
    if os.fork() == 0:
        signal.alarm(30)
        os._exit(int(last(np.full(2, 7.0))))
    print("child:", os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_during_another_threads_first_call_does_not_hang(tmp_path):
    (tmp_path / "forking.py").write_text(_FORK)
    call = "import runpy; runpy.run_path('forking.py', run_name='__main__')"
    assert "child: 7" in python(call, tmp_path, PYTHONPATH=str(PACKAGE.parent))
