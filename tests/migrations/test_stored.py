"""Results that a release stored open whole in every later one."""

import gzip
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import pytest

import nx_valued_sbm as vsbm

STORED = {
    f"{path.name[:8]}: {name}": item
    for path in sorted(Path(__file__).with_name("stored").glob("*.gz"))
    for name, item in pickle.loads(gzip.decompress(path.read_bytes())).items()
}


def holds(new, old):
    """Say whether `new` is `old`, but for keys that were added."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", STORED)
@pytest.mark.thinned
def test_a_stored_result_prints_plots_and_exports(name):
    data, text, fields = STORED[name]
    result = pickle.loads(data)
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert holds(each.to_dict(), fields)
        assert " ".join(text.split()[:25]).replace("×", "x").replace("≤", "<=") in " ".join(
            str(each).split()
        )
        assert ("nothing to compare" in text) == ("nothing to compare" in str(each))
    assert "<table>" in result._repr_html_()
    assert len(result.to_pandas())
    assert result.plot().figure.axes[0].has_data()
    if isinstance(result, vsbm.Fit):
        assert all(result.plot(kind=kind).has_data() for kind in ("matrix", "residuals"))
        assert "sbm_block" in result.annotate(nx.empty_graph(10)).nodes[0]
    plt.close("all")


@pytest.mark.parametrize("name", [name for name in STORED if not name.startswith("format_1")])
def test_a_new_pickle_names_no_module_that_could_move(name):
    data = pickle.dumps(pickle.loads(STORED[name][0]))
    texts = [text for _, text, _ in pickletools.genops(data) if isinstance(text, str)]
    assert {text for text in texts if text.startswith("nx_valued_sbm")} == {"nx_valued_sbm"}


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        vsbm._stored("Fit", 99)


# [Covariate({0: 1.5, 1: 2.5}, "age"), Walk()], as the release of format 2 pickled it
_ARGUMENTS = (
    b"(lp0\nccopy_reg\n_reconstructor\np1\n(cnx_valued_sbm.statistics.covariate\nCovariate\np2\n"
    b"c__builtin__\nobject\np3\nNtp4\nRp5\n(dp6\nVvalues\np7\n(dp8\nI0\nF1.5\nsI1\nF2.5\nssVname\n"
    b"p9\nVage\np10\nsbag1\n(cnx_valued_sbm.fiber.walk\nWalk\np11\ng3\nNtp12\nRp13\n(dp14\nVsteps\n"
    b"p15\nNsVexchangeable\np16\nI01\nsba."
)


def test_stored_arguments_open_whole():
    covariate, walk = pickle.loads(_ARGUMENTS)
    assert (covariate.values, covariate.name, covariate.how) == ({0: 1.5, 1: 2.5}, "age", "auto")
    assert walk == vsbm.Walk()


@pytest.mark.parametrize("data", [_ARGUMENTS, STORED[min(STORED)][0]], ids=["arguments", "result"])
@pytest.mark.thinned
def test_a_pickle_opens_before_the_package_is_imported(data):
    code = "import pickle, sys; repr(pickle.load(sys.stdin.buffer))"
    done = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True)
    assert done.returncode == 0, done.stderr
