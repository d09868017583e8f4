"""What importing, compiling and installing promise."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nx_valued_sbm as vsbm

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
optional = {"matplotlib", "pandas", "graph_tool", "igraph", "distributed", "tqdm"}
assert not optional & set(sys.modules)
"""
    assert python(code, copy) == ""
    assert set(copy.rglob("*")) == before


_SMALL_JOB = """
import networkx as nx, nx_valued_sbm as vsbm
print(vsbm.fit_sbm(nx.path_graph(4), 1).log_likelihood)
"""
_FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


def test_a_stale_or_damaged_cache_is_not_used(copy):
    before = python(_SMALL_JOB, copy)
    assert list(copy.rglob("*.nbi"))
    for number, path in enumerate(sorted(copy.rglob("*.nbi"))):
        for damaged in path.parent.glob(f"{path.stem}*.nb{'ic'[number % 2]}"):
            damaged.write_bytes(damaged.read_bytes()[:20])
    assert python(_SMALL_JOB, copy) == before
    assert min(path.stat().st_size for path in copy.rglob("*.nb?")) > 20
    helper = copy / PACKAGE.name / "compiled" / "intrinsics.py"
    helper.write_text(helper.read_text().replace("0.6931471805599453", "0.5"))
    assert python(_FULL_DISK + _SMALL_JOB, copy) != before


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


def test_the_first_example_tests_three_models(capsys):
    runpy.run_path(str(EXAMPLES / "davis.py"))
    assert capsys.readouterr().out.count("Goodness of fit") == 3


def test_the_power_tables_script(capsys):
    runpy.run_path(str(EXAMPLES / "reproduce_power_tables.py"))["main"](1)
    assert capsys.readouterr().out.count("| 100 |") == 4
