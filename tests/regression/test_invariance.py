"""No result depends on a covariate's origin or units, the exposure's, the nodes, or a container."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit

import nx_valued_sbm as vsbm
from nx_valued_sbm import algebra

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N, QUICK = 20, {"n_resamples": 39, "n_fibers": 4, "seed": 0, "workers": 1}
# Each family, with what its exposure is, and whether it takes covariates.
FAMILIES = {
    "poisson": (vsbm.Poisson(), "effort", True),
    "corrected poisson": (vsbm.Poisson(True), "effort", True),
    "negative binomial": (vsbm.NegativeBinomial(), "effort", False),
    "bernoulli": (vsbm.Bernoulli(), None, True),
    "corrected bernoulli": (vsbm.Bernoulli(True), None, True),
    "binomial": (vsbm.Binomial(), "trials", True),
    "labeled": (vsbm.Labeled(), "trials", False),
    "hurdle": (vsbm.Hurdle(), "effort", True),
    "corrected hurdle": (vsbm.Hurdle(True), "effort", True),
}


class View(NamedTuple):
    """One way of handing over the same data."""

    origin: float = 0.0
    unit: float = 1.0
    unit_of_effort: float = 1.0
    order: tuple = tuple(range(N))  # in which the nodes are inserted
    prefix: str | None = None  # of names that sort as the numbers do, so that seeded draws agree
    container: str = "frame"


views = st.builds(
    View,
    st.sampled_from([2000.0, -1e5, 100.0]),
    st.sampled_from([1e-6, -3.0, 1e5]),
    st.sampled_from([1e-7, 60.0, 1e6]),
    st.permutations(range(N)).map(tuple),
    st.sampled_from(["n", "é "]),
    st.sampled_from(["array", "masked", "sparse", "frame", "series", "mapping", "graph"]),
)


class Data(NamedTuple):
    values: np.ndarray
    x: np.ndarray
    exposure: Any


def draw(name, shape, seed):
    rng, (_, exposed, has_x), z = np.random.default_rng(seed), FAMILIES[name], np.arange(N) % 2

    def symmetric(table):
        return np.triu(table, 1) + np.triu(table, 1).T

    places = rng.uniform(0, 4, N) + 3000 * (np.arange(N) >= N / 2) * (shape == "far clusters")
    x = (
        symmetric(rng.lognormal(-1, 2, (N, N)))
        if shape == "skewed"
        else abs(places[:, None] - places)
    )
    linear = np.array([[0.5, -3], [-3, 2.5]])[z[:, None], z] - 0.5 * x * has_x
    exposure = symmetric(rng.integers(2, 6, (N, N))) * 1.0
    if exposed == "trials":
        values = rng.binomial(exposure.astype(int), expit(linear))
    elif "poisson" in name or "negative" in name:
        bursts = rng.gamma(2, 0.5, (N, N)) if "negative" in name else 1
        values = rng.poisson(exposure * np.exp(linear) * bursts)
    else:
        values = 1.0 * (rng.logistic(size=(N, N)) < linear)
        if "hurdle" in name:
            values *= exposure * rng.lognormal(np.maximum(linear, -30) / 2)
    return Data(symmetric(values), x, exposure if exposed else None)


def arguments(name, data, view):
    family, exposed, has_x = FAMILIES[name]
    names = list(range(N)) if view.prefix is None else [f"{view.prefix}{u:02}" for u in range(N)]
    G = nx.Graph()
    G.add_nodes_from((names[u], {"block": u % 2}) for u in view.order)
    for u, v in np.argwhere(np.triu(data.values)).tolist():
        value = data.values[u, v]
        G.add_edge(names[u], names[v], weight={"tie": value} if name == "labeled" else value)

    def held(table):
        ordered = table[np.ix_(view.order, view.order)]
        by_pair = {(names[u], names[v]): table[u, v] for u in view.order for v in range(u)}
        return {
            "array": lambda: ordered,
            "masked": lambda: np.ma.masked_array(ordered - 999 * np.eye(N), np.eye(N)),
            "sparse": lambda: sparse.dok_array(ordered),
            "frame": lambda: pd.DataFrame(table, names, names).iloc[list(view.order)],
            "series": lambda: pd.Series(by_pair),
            "mapping": lambda: by_pair,
            "graph": lambda: nx.Graph((*pair, {"weight": x}) for pair, x in by_pair.items()),
        }[view.container]()

    options = {"family": family}
    if has_x:
        options["covariates"] = {"x": held((data.x + view.origin) * view.unit)}
    if exposed:
        options["exposure"] = held(
            data.exposure * (view.unit_of_effort if exposed == "effort" else 1)
        )
    return G, options, names


def of_fit(fit, name, view):
    per_effort = view.unit_of_effort if "poisson" in name or "negative" in name else 1
    slopes = [
        (each.estimate * view.unit, each.se * abs(view.unit)) for each in fit.coefficients.values()
    ]
    return [
        fit.k,
        fit.log_likelihood,
        fit.icl,
        *np.ravel(slopes),
        *fit.predict().ravel() * per_effort,
    ]


def of_test(result, name, view):
    statistics = [part.statistic for part in result.components.values()]
    return [result.pvalue, *statistics, *of_fit(result, name, view)]


def values_of(H, names):
    weights = (H.get_edge_data(u, v, {"weight": 0})["weight"] for u in names for v in names)
    return [each["tie"] if isinstance(each, dict) else each for each in weights]


def numbers(function, name, data, view):
    """Return what a public function gives, in the original units."""
    G, options, names = arguments(name, data, view)
    if function == "gof_test":
        return of_test(vsbm.gof_test(G, 2, **options, **QUICK), name, view)
    if function == "known blocks":
        return of_test(vsbm.gof_test(G, blocks="block", **options, **QUICK), name, view)
    if function == "fit_sbm":
        fit = vsbm.fit_sbm(G, seed=0, workers=1, **options)
        return of_fit(fit, name, view)
    if function == "select_k":
        selection = vsbm.select_k(
            G, [1, 2], method="plugin", **options, **QUICK | {"n_resamples": 99}
        )
        return [
            each for result in selection.results.values() for each in of_test(result, name, view)
        ]
    if function == "gof_panel":
        return [vsbm.gof_panel(G, blocks="block", **options, **QUICK).pvalue]
    if function == "power_study":
        study = vsbm.power_study(
            lambda rng: G, blocks="block", n_graphs=2, **options, **QUICK | {"n_resamples": 99}
        )
        return study.pvalues["known"].tolist()
    if function == "compare_models":
        entries = {"one": options | {"k": 1}, "given": options | {"blocks": "block"}}
        standings = vsbm.compare_models(G, entries, seed=0, workers=1).standings
        return [figure for key in entries for figure in (standings[key].score, standings[key].se)]
    return values_of(next(vsbm.sample_fiber(G, "block", seed=0, **options)), names)


FUNCTIONS = [
    "gof_test",
    "known blocks",
    "fit_sbm",
    "select_k",
    "gof_panel",
    "power_study",
    "compare_models",
    "sample_fiber",
]
shapes = st.sampled_from(["skewed", "far clusters", "plain"])


@pytest.mark.slow
@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=3, phases=[Phase.generate])
@given(shape=shapes, seed=st.integers(0, 10**6), view=views)
def test_every_function_gives_the_same(name, function, shape, seed, view):
    data = draw(name, shape, seed)
    plain, viewed = (numbers(function, name, data, each) for each in (View(), view))
    has_far_hubs = shape == "far clusters" and name in ("corrected bernoulli", "corrected hurdle")
    assume(not (has_far_hubs and function == "compare_models"))  # the next test has those
    assert viewed == pytest.approx(plain, rel=2e-3, abs=1e-5, nan_ok=True)


SEPARATED = pytest.mark.xfail(strict=True, reason="in a fold, the coefficient is infinite")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "name", "seed"),
    [
        ("select_k", "corrected hurdle", 131071),
        ("compare_models", "corrected bernoulli", 8168),
        ("compare_models", "corrected hurdle", 2567),
        pytest.param("compare_models", "corrected bernoulli", 3, marks=SEPARATED),
    ],
)
def test_far_towns_with_hubs_do_not_depend_on_units(function, name, seed):
    data = draw(name, "far clusters", seed)
    views = View(), View(origin=100.0, unit=1e5)
    plain, viewed = (numbers(function, name, data, each) for each in views)
    assert viewed == pytest.approx(plain, rel=2e-3, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=4, phases=[Phase.generate])
@given(shape=shapes, seed=st.integers(0, 10**6), order=st.permutations(range(N)))
@pytest.mark.thinned
def test_nodes_that_sort_otherwise_give_the_same_estimates(name, shape, seed, order):
    data = draw(name, shape, seed)
    moved = Data(*(each if each is None else each[np.ix_(order, order)] for each in data))
    fits = []
    for each, blocks in ((data, np.arange(N) % 2), (moved, np.array(order) % 2)):
        G, options, _ = arguments(name, each, View())
        fits.append(vsbm.gof_test(G, blocks=blocks, statistic="chi2", **options, **QUICK))
    ours, theirs = (of_fit(fit, name, View())[: -fit.predict().size] for fit in fits)
    assert theirs == pytest.approx(ours, rel=1e-3, nan_ok=True)
    expected = fits[0].predict()[np.ix_(order, order)]
    assert fits[1].predict() == pytest.approx(expected, rel=1e-3, abs=1e-6, nan_ok=True)


@given(origin=st.floats(-1e5, 1e5), unit=st.sampled_from([1e-6, 1, 1e4]))
@settings(max_examples=5, phases=[Phase.generate])
def test_enumerated_and_simulated_graphs_have_the_same_law(origin, unit):
    x, effort = np.abs(np.subtract.outer(*[np.array([0.0, 1, 3, 7])] * 2)), np.full((4, 4), 2.0)
    G = nx.from_numpy_array(np.array([[0, 2, 0, 0], [2, 0, 0, 1], [0, 0, 0, 1], [0, 1, 1, 0]]))
    plain, moved = (
        [
            chance
            for _, chance in algebra.enumerate_fiber(G, [0] * 4, exposure=e, covariates={"x": each})
        ]
        for each, e in ((x, effort), ((x + origin) * unit, effort * unit))
    )
    assert moved == pytest.approx(plain, rel=1e-6)
    shift = origin / 200  # a simulation has no coefficient to absorb it, so θ does
    plain, moved = (
        vsbm.valued_sbm_graph([4], [[theta]], exposure=e, covariates={"x": each}, seed=0)
        for theta, each, e in (
            (3, -x, effort),
            (3 * np.exp(-abs(shift)) / unit, abs(shift) - x, effort * unit),
        )
    )
    assert nx.utils.graphs_equal(plain, moved)
