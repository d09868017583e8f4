"""Read the public networks as their users would."""

import gzip
import os
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
from scipy.spatial.distance import squareform

import nx_valued_sbm as vsbm

FOLDER = Path(os.environ.get("NX_VALUED_SBM_DATA", Path(__file__).parents[3] / "shared" / "data"))
NAMES = ["tribes", "pollinators", "trees", "brain", "aucs", "facebook", "fungi", "worm"]
NAMES += ["workplace", "school", "migration", "coauthors"]


def species(name):
    """Trees joined by the fungi that they share, or fungi by their trees."""
    hosts = pd.read_csv(FOLDER / "species" / "fungus_tree.csv", index_col=0)
    hosts = hosts.T if name == "tree" else hosts
    G = nx.from_pandas_adjacency(hosts @ hosts.T)
    G.remove_edges_from(list(nx.selfloop_edges(G)))
    return G


def species_reference(name):
    """R's results by k, and its partitions in the order of the nodes."""
    table = pd.read_csv(FOLDER / "species" / "reference.csv")
    partitions = pd.read_csv(FOLDER / "species" / f"{name}_partitions.csv", index_col=0)
    return table[table.network == name].set_index("k"), partitions.rename(columns=int)


def _groups(file):
    return pd.read_csv(FOLDER / "networks" / file, sep="\t", header=None, index_col=0)[1]


def column(file, name):
    """One attribute of a network's nodes."""
    return pd.read_csv(FOLDER / "networks" / file, index_col=0)[name]


def networks():
    """Map each name to a network, its known groups if it has any, and the options it needs."""
    folder = FOLDER / "networks"
    contacts = pd.read_csv(folder / "workplace_InVS15_tij.dat.gz", sep=" ", names=["t", "i", "j"])
    workplace = nx.from_pandas_edgelist(contacts, "i", "j", create_using=nx.MultiGraph)
    with gzip.open(folder / "HighSchool2013_facebook_known_pairs.csv.gz") as file:
        facebook = nx.read_edgelist(file, nodetype=int, data=[("weight", int)])
    gml = (folder / "celegansneural.gml").read_text()
    worm = nx.parse_gml(gml.replace("directed 1", "directed 1 multigraph 1"))
    return {
        "workplace": (workplace, _groups("workplace_InVS15_metadata.txt"), {}),
        "school": (
            nx.read_gexf(folder / "sp_school_day1.gexf.gz"),
            "classname",
            {"weight": "count"},
        ),
        "facebook": (
            facebook,
            _groups("HighSchool2013_metadata.txt"),
            {"missing": list(nx.non_edges(facebook))},
        ),
        "tribes": (nx.read_weighted_edgelist(folder / "out.ucidata-gama", comments="%"), None, {}),
        "worm": (worm, None, {"weight": "value"}),
        "pollinators": (pd.read_csv(folder / "M_PL_006.csv", index_col=0), None, {}),
        "coauthors": (scipy.io.mmread(folder / "netscience.mtx"), None, {}),
    }


def migration():
    """Flows between countries, from row to column."""
    return pd.read_csv(FOLDER / "networks" / "migration_2005.csv", index_col=0)


def brain():
    return pd.read_csv(FOLDER / "networks" / "strucMatrix_ctx.csv", header=None).to_numpy()


def regions():
    return pd.read_csv(FOLDER / "networks" / "migration_regions.csv", index_col=0).iloc[:, -1]


def aucs():
    """Five layers of ties, each listed in both directions."""
    rows = (FOLDER / "networks" / "aucs.mpx").read_text().split("#EDGES")[1].split()
    return pd.DataFrame([row.split(",") for row in rows], columns=["source", "target", "layer"])


def every_network():
    """As `networks`, with all the others."""
    layers = nx.from_pandas_edgelist(aucs(), edge_attr="layer", create_using=nx.MultiGraph)
    return networks() | {
        "trees": (species("tree"), None, {}),
        "fungi": (species("fungus"), None, {}),
        "migration": (migration(), regions(), {}),
        "brain": (brain(), None, {}),
        "aucs": (layers, None, {"weight": "layer"}),
    }


def trade():
    """Exports between countries, from source to target."""
    pairs = pd.read_csv(FOLDER / "networks" / "trade_pairs.csv.gz")
    G = nx.DiGraph()
    G.add_nodes_from(pairs.source)
    G.add_weighted_edges_from(pairs.loc[pairs.exports > 0, ["source", "target", "exports"]].values)
    return G


def tree_distances():
    pairs = pd.read_csv(FOLDER / "species" / "tree_distances.csv")
    return {name: squareform(pairs[name]) for name in pairs.columns[2:]}


def trade_covariates():
    """Two pairs of capitals are listed at a distance of 0."""
    pairs = pd.read_csv(FOLDER / "networks" / "trade_pairs.csv.gz")
    distances = pairs.pivot(index="source", columns="target", values="distance")
    gdp = np.log(pd.read_csv(FOLDER / "networks" / "trade_countries.csv", index_col=0)["gdp"])
    return {
        "distance": np.log1p(distances),
        "exporter": vsbm.Covariate(gdp, how="sender"),
        "importer": vsbm.Covariate(gdp, how="receiver"),
    }


def lawyers(layer="advice"):
    G, ties = nx.DiGraph(), pd.read_csv(FOLDER / "networks" / "lawyers_ties.csv")
    G.add_nodes_from(
        pd.read_csv(FOLDER / "networks" / "lawyers.csv", index_col=0).to_dict("index").items()
    )
    G.add_edges_from(ties.loc[ties.layer == layer, ["source", "target"]].values.tolist())
    return G


def birds():
    """Return the flocks that each two birds share, those with either, and each bird's species."""
    flocks = pd.read_csv(FOLDER / "networks" / "birds_flocks.csv.gz")
    both, seen = flocks.T @ flocks, flocks.sum().to_numpy()
    species = pd.read_csv(FOLDER / "networks" / "birds.csv", index_col=0).species
    return both * (1 - np.eye(len(both), dtype=int)), seen[:, None] + seen - both, species


def students(wave=6):
    """A rating of 2 or more is a tie."""
    ratings, G = pd.read_csv(FOLDER / "networks" / "students_ratings.csv.gz"), nx.DiGraph()
    G.add_nodes_from(range(32))
    G.add_edges_from(
        ratings.query("wave == @wave and rating >= 2")[["source", "target"]].values.tolist()
    )
    return G


def larva(side):
    """Synapses within one side of a fly larva's brain. Each neuron has a `type`."""
    neurons = pd.read_csv(FOLDER / "networks" / "larva_neurons.csv", index_col=0)
    synapses, G = pd.read_csv(FOLDER / "networks" / "larva_synapses.csv.gz"), nx.DiGraph()
    G.add_nodes_from(neurons[neurons.side == side].to_dict("index").items())
    arcs = synapses.loc[synapses.side == side, ["source", "target", "synapses"]]
    G.add_weighted_edges_from(arcs.values.tolist())
    return G


def faculty():
    ties = pd.read_csv(FOLDER / "networks" / "faculty_ties.csv")
    return nx.from_pandas_edgelist(ties, edge_attr="weight", create_using=nx.DiGraph)


def airports():
    """Passengers on each route. Pairs with none are no edges."""
    pairs = pd.read_csv(FOLDER / "networks" / "airports_pairs.csv.gz")
    routes = pairs[pairs.passengers > 0].rename(columns={"passengers": "weight"})
    return nx.from_pandas_edgelist(routes, edge_attr="weight")


def hospital():
    contacts = pd.read_csv(FOLDER / "networks" / "hospital_contacts.csv")
    G = nx.Graph()
    G.add_weighted_edges_from(contacts.values.tolist())
    return G


def enron():
    G = nx.DiGraph()
    G.add_weighted_edges_from(pd.read_csv(FOLDER / "networks" / "enron_emails.csv").values.tolist())
    return G


def flights():
    """Airlines on each route."""
    routes, G = pd.read_csv(FOLDER / "networks" / "flights_routes.csv.gz"), nx.Graph()
    G.add_weighted_edges_from(routes[["source", "target", "airlines"]].values.tolist())
    return G


def challenge(name):
    """A network of the Graph Challenge, and each node's planted block."""
    arrays, G = np.load(FOLDER / "challenge" / f"{name}.npz"), nx.DiGraph()
    G.add_nodes_from(range(len(arrays["block"])))
    G.add_edges_from(zip(arrays["source"].tolist(), arrays["target"].tolist(), strict=True))
    return G, arrays["block"]
