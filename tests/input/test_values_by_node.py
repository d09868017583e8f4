"""What `how="auto"` makes of each kind of value, and what the summary says of it."""

import datetime
import unicodedata
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from entering import read_network

import nx_valued_sbm as vsbm
from nx_valued_sbm import Covariate

pytestmark = pytest.mark.filterwarnings("error::nx_valued_sbm.InputWarning")
G, PAIRS = nx.path_graph(6), list(combinations(range(6), 2))
AGES = pd.Series([10, 12, 10, 25, 12, 31])
DATES = pd.Timestamp("2024-02-10") + pd.to_timedelta(AGES, unit="D")
POINTS = np.outer(AGES, [0.6, 0.8]) + 0.5
GAPS = [abs(AGES[u] - AGES[v]) for u, v in PAIRS]
SAME = [gap == 0 for gap in GAPS]


def read(values, H=G):
    network = read_network(H, "poisson", "weight", None, None, covariates={"x": values})
    listed = network.listed
    return (listed.covariates[0] + listed.centres[0]).tolist(), " ".join(network.notes)


FORMS = {
    "text": (AGES.astype(str), GAPS, "difference between the two nodes' numbers"),
    "full-width digits": (AGES.astype(str).replace("25", "\uff12\uff15"), GAPS, "difference"),
    "a full-width point": (AGES.astype(str).replace("25", "25\uff0e0"), GAPS, "difference"),
    "dates": (DATES, GAPS, "dates, in days"),
    "ISO dates": (DATES.dt.strftime("%Y-%m-%d"), GAPS, "dates, in days"),
    "Python's dates": (DATES.dt.date, GAPS, "dates, in days"),
    "NumPy's dates": (dict(enumerate(DATES.to_numpy())), GAPS, "dates, in days"),
    "zoned dates": (DATES.dt.tz_localize(datetime.UTC), GAPS, "dates, in days"),
    "periods": (DATES.dt.to_period("D"), GAPS, "dates, in days"),
    "durations": (pd.to_timedelta(24 * AGES, unit="h"), GAPS, "durations, in days"),
    "tuples": (dict(enumerate(map(tuple, POINTS))), GAPS, "Euclidean"),
    "a layout": (dict(enumerate(POINTS)), GAPS, "Euclidean"),
    "a categorical": (AGES.astype("category"), SAME, "same label, and 0 elsewhere (4 labels)"),
    "bins": (pd.cut(AGES, [0, 11, 20, 30, 40]), SAME, "same label"),
    "bins by node": (pd.cut(AGES, [0, 11, 20, 30, 40]).to_dict(), SAME, "same label"),
    "labels with digits": (AGES.astype(str) + "B", SAME, "same label"),
    "flags as text": (
        (AGES > 11).astype(str),
        [(AGES[u] > 11) == (AGES[v] > 11) for u, v in PAIRS],
        "same label",
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_auto_reads_each_kind_and_says_how(name):
    values, expected, meaning = FORMS[name]
    found, notes = read(values)
    assert found == pytest.approx(np.array(expected, float))
    assert meaning in notes


@pytest.mark.parametrize("values", [POINTS, pd.DataFrame(POINTS)[::-1], AGES])
def test_distance_takes_a_row_for_each_node(values):
    assert read(Covariate(values, how="distance"))[0] == pytest.approx(GAPS)


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "25 or so", "2,5", "25%", "\u221225"])
def test_one_odd_cell_among_numbers_is_shown(cell):
    values = AGES.astype(str).replace("25", cell)
    with pytest.raises(ValueError, match=f"Node 3 has '{cell}'.*how='same'"):
        read(values)
    assert read(Covariate(values, how="same"))[0] == SAME


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (AGES.astype(str) + ",5", "Node 0 has '10,5'.*decimal"),
        (DATES.dt.strftime("%d/%m/%Y"), "Node 0 has '20/02/2024'.*parse_dates"),
        (DATES.astype(str).to_dict() | {3: "2024-02-31"}, "Node 3 has '2024-02-31'"),
        (DATES.astype(str).to_dict() | {3: "45000"}, "Node 3 has '45000'.*have dates"),
        (dict(enumerate(POINTS)) | {3: (1, np.nan)}, "Node 3 .*finite"),
        (dict(enumerate(POINTS)) | {3: (1, 2, 3)}, "Node 3 .*but node 0"),
        (dict(enumerate(np.ma.masked_equal(AGES.to_numpy(), 25))), "Node 3 has no value"),
    ],
)
def test_what_cannot_be_read_is_shown(values, message):
    with pytest.raises(ValueError, match=message):
        read(values)


def test_codes_that_are_padded_with_zeros_are_labels():
    assert read("0" + AGES.astype(str))[0] == SAME


@pytest.mark.parametrize(
    "values", [{u: u % 2 for u in G}, {u: 10.0 * (u % 3) for u in G}, {u: (u % 2, 1) for u in G}]
)
def test_a_few_repeated_integers_need_a_how(values):
    with pytest.raises(ValueError, match=r"labels.*how='same'.*how='di.*check_input=False"):
        read(values)
    same = [values[u] == values[v] for u, v in PAIRS]
    assert read(vsbm.Covariate(values, how="same"))[0] == same


@pytest.mark.parametrize("twin", ["ZOË", "Zoë.", unicodedata.normalize("NFD", "Zoë")])
def test_labels_that_look_alike_are_refused(twin):
    labels = dict(enumerate(["Zoë", "Zoë", twin, twin, "a", "A"]))
    with pytest.raises(ValueError, match=r"In blocks, .* differ only.*spell them alike"):
        vsbm.gof_test(G, blocks=labels)
    result = vsbm.gof_test(G, blocks=labels, n_resamples=9, seed=0, check_input=False)
    assert result.k == 4
    assert any("differ only" in note for note in result.notes)
    with pytest.raises(ValueError, match=r"In the covariate 'x', .* differ only"):
        read(labels)


def test_gml_takes_the_keys_that_annotate_writes():
    H = vsbm.valued_sbm_graph([6], [[9]], seed=0)
    named = {"log âge": np.log(AGES), "log_age": AGES, "km²": AGES**2}
    fit = vsbm.fit_sbm(H, 1, covariates=named, seed=0)
    stored = nx.parse_gml(nx.generate_gml(fit.annotate(H))).graph
    assert [stored[f"sbm_coefficient_{key}"] for key in ("log_age_2", "log_age", "km2")] == [
        fit.coefficients[name].estimate for name in named
    ]


@pytest.mark.parametrize(
    "values",
    [
        *(
            DATES.dt.strftime(form)
            for form in ("%m/%d/%Y %H:%M", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d")
        ),
        (DATES + pd.to_timedelta(31 * AGES, unit="D")).dt.strftime("%Y-%m"),
        pd.to_timedelta(AGES, unit="D").astype(str),
        AGES.astype(str) + " km",
    ],
    ids=lambda values: values[0],
)
def test_text_that_looks_like_dates_or_amounts_is_not_misread_in_silence(values):
    with pytest.raises(ValueError, match="look like dates"):
        read(values)


def test_labels_with_digits_are_not_taken_for_amounts():
    for labels in (["1A", "1B", "2A"], ["2BIO1", "2BIO2", "MP*1"], ["Mary", "May", "June"]):
        assert "same label" in read(pd.Series(labels * 2))[1]


def test_a_name_in_another_form_of_unicode_is_pointed_out():
    H = nx.relabel_nodes(G, {0: "Zoë"})
    with pytest.raises(ValueError, match="another form of Unicode"):
        read(AGES.rename({0: unicodedata.normalize("NFD", "Zoë")}), H)
