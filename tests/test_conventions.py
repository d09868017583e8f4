"""What users of other libraries take for granted."""

import io
import random
import sys
import warnings
from types import SimpleNamespace

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from scipy import special

import nx_valued_sbm as vsbm
from nx_valued_sbm._fiber.ranks import dyad_ends, dyad_index

G, H = (vsbm.valued_sbm_graph([8, 8], [[3, 1], [1, 3]], seed=i) for i in range(2))
QUICK = {"n_resamples": 39, "seed": 0}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def test_a_stream_that_only_writes(monkeypatch):
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=len, flush=lambda: None))
    assert vsbm.gof_test(G, 2, **QUICK).k == 2


def test_a_notebook_without_widgets(monkeypatch, capsys):
    shell = SimpleNamespace(kernel=None, config={"IPKernelApp": None})
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "ipykernel.zmqshell", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    for name in ("tqdm.auto", "tqdm.autonotebook"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vsbm.gof_test(G, 2, progress=True, **QUICK)
    assert not caught
    assert "Merging blocks" in capsys.readouterr().err


@pytest.mark.parametrize("kind", [random.Random, np.random.RandomState])
def test_the_seeds_of_networkx(kind):
    def drawn(seed):
        test = vsbm.gof_test(G, blocks="block", n_resamples=19, seed=seed)
        return test.null_distribution.tolist(), list(
            vsbm.valued_sbm_graph([9], [[1]], seed=seed).edges
        )

    assert drawn(kind(1)) == drawn(kind(1)) != drawn(kind(2))


def test_axes_that_already_hold_a_text():
    fit = vsbm.fit_sbm(G, blocks="block")
    difference = vsbm.compare_networks([G, H], blocks="block", **QUICK)
    for draw in (lambda ax: fit.plot(ax, kind="theta"), difference.plot):
        ax = plt.subplots()[1]
        label = ax.text(-0.1, 1.05, "(a)", color="red", transform=ax.transAxes)
        assert len(draw(ax).texts) == 5
        assert label.get_color() == "red"


@pytest.mark.filterwarnings("ignore::nx_valued_sbm.FitWarning")
@pytest.mark.slow
def test_names_are_drawn_as_they_are_typed():
    odd = r"$\x_^ and $"
    labelled = nx.Graph(
        (u, v, {"weight": ["_own", odd][w % 2]}) for u, v, w in G.edges(data="weight")
    )
    waves, blocks = {odd: G, "_b": H}, {u: [odd, "_"][u // 8] for u in G}
    test = vsbm.gof_test(waves, blocks=blocks, **QUICK)
    axes = [test.plot(kind=kind) for kind in ("null", "matrix", "theta", "residuals", "hidden")]
    axes += [vsbm.select_k(waves, [1], **QUICK).plot(), vsbm.fit_sbm(labelled, 1).plot()]
    axes += [vsbm.compare_networks(waves, blocks=blocks, **QUICK).plot()]
    axes += [vsbm.gof_panel(each, 1, **QUICK).plot() for each in (waves, labelled)]
    for ax in axes:
        ax.figure.savefig(io.BytesIO(), dpi=20)
    for ax, name in ((axes[5], "_b_chi2"), (axes[6], "_own")):
        assert any(name in text.get_text() for text in ax.get_legend().get_texts())


def test_annotating_a_view_leaves_its_parent_alone():
    parent = vsbm.fit_sbm(G, blocks="block").annotate(G.copy())
    before, view = parent.copy(), parent.subgraph(range(4, 12))
    assert vsbm.fit_sbm(view, 1).annotate(view) is view
    assert (view.graph["sbm_k"], view.nodes[11]["sbm_block"]) == (1, 0)
    assert nx.utils.graphs_equal(parent, before)


def test_scipy_is_right_for_large_counts():
    assert special.betainc(1e9, 1e9, 0.5) == pytest.approx(0.5, abs=1e-5)


def test_a_dyads_number_has_64_bits_whatever_its_ends_have():
    size, zero = np.array([60_000], np.int32), np.zeros(1, np.int32)
    pairs = SimpleNamespace(n_tails=size, within=zero > 0, first_tail=zero, first_head=zero)
    index = dyad_index(pairs, zero, size - 1, size - 2, directed=True)
    assert [each.item() for each in dyad_ends(index, 60_000, False)] == [59_999, 59_998]
