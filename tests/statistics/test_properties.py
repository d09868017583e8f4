"""Properties that hold of every network."""

from collections import Counter

import naive
import networkx as nx
import pytest
from cases import BERNOULLI, DEGREE_POISSON, EXCHANGEABLE, GEOMETRIC, POISSON, Case, labels
from hypothesis import assume, given
from hypothesis import strategies as st

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLAIN = [POISSON, BERNOULLI, GEOMETRIC, EXCHANGEABLE, labels(1), labels(2)]
ALL = ["chi2", "chi2_bc", "spectral", "dispersion"]


@st.composite
def networks(draw, kinds=PLAIN):
    kind, n = draw(st.sampled_from(kinds)), draw(st.integers(3, 7))
    z = tuple(draw(st.lists(st.integers(0, 2), min_size=n, max_size=n)))
    directed = draw(st.booleans())
    missing = tuple(draw(st.sets(st.sampled_from(naive.dyads(n, directed)), max_size=2)))
    support = st.sampled_from(list(kind.support or [0, -1.5, 0.25, 4.0]))
    values = {dyad: draw(support) for dyad in naive.dyads(n, directed, None, missing)}
    assume(any(value != kind.zero for value in values.values()))
    return Case(kind, z, values, directed, None, missing)


def run(case, G, blocks, **options):
    options = {"statistic": ALL, "n_resamples": 19, "seed": 0} | case.options | options
    return vsbm.gof_test(G, blocks=blocks, **options)


@given(networks())
def test_statistics_match_the_plain_versions_and_p_is_a_probability(case):
    result = run(case, case.G, case.z)
    assert 0 < result.pvalue <= 1
    has_no_edge = case.kind.zero == 0 or any(value[-1] for value in case.graph.values())
    for name in ALL if has_no_edge else ["chi2", "dispersion"]:
        assert result.components[name].statistic == pytest.approx(case.score(name), 1e-4, 1e-5)


@given(networks(), st.randoms())
def test_names_and_orders_never_change_chi2(case, random):
    n = len(case.z)
    names = dict(enumerate(random.sample("abcdefg", n)))
    block_names = random.sample(["x", 7, (1,)], 3)
    H = type(case.G)()
    H.add_nodes_from(random.sample(list(names.values()), n))
    H.add_edges_from(nx.relabel_nodes(case.G, names).edges(data=True))
    blocks = {names[u]: block_names[block] for u, block in enumerate(case.z)}
    missing = [(names[u], names[v]) for u, v in case.missing]
    renamed = run(case, H, blocks, missing=missing, statistic="chi2")
    assert renamed.statistic == pytest.approx(run(case, case.G, case.z, statistic="chi2").statistic)


@given(networks([*PLAIN, DEGREE_POISSON]), st.permutations(range(3)))
def test_no_statistic_or_draw_depends_on_how_blocks_are_numbered(case, order):
    first, second = run(case, case.G, case.z), run(case, case.G, [order[b] for b in case.z])
    assert first.to_dict()["components"] == second.to_dict()["components"]


@given(networks([*PLAIN, DEGREE_POISSON]), st.sampled_from(["auto", vsbm.Walk(25)]))
def test_every_draw_keeps_the_block_totals(case, sampler):
    def totals(G):
        sums = Counter()
        for u, v, value in G.edges(data="weight"):
            assert (u, v) in case.graph
            pair = (case.z[u], case.z[v]) if case.directed else frozenset((case.z[u], case.z[v]))
            if isinstance(value, int):
                value = {"count": value}
            for label, count in (value if isinstance(value, dict) else {value: 1}).items():
                sums[pair, label] += count * (label != "no edge")
        degrees = [G.in_degree, G.out_degree] if case.directed else [G.degree]
        return sums, [dict(view(weight="weight")) for view in degrees if case.fixed_degrees]

    for H in vsbm.sample_fiber(case.G, case.z, 3, sampler=sampler, seed=0, **case.options):
        assert totals(H) == totals(case.G)
