"""A fitted blockmodel."""

from collections.abc import Hashable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._families.base import Family
from .._input.arguments import Seed
from .._input.doubts import reading
from .._input.lookup import Lookup
from .._input.metadata import Column, read_metadata
from .._input.partitions import is_pair
from .._input.problem import Problem
from .._input.spec import Spec, keyed_networks
from .._input.to_networkx import in_container, to_networkx
from .._network.network import Partition, Several
from .._prediction.predictor import MeanPredictor
from .._prediction.table import Observations, predict_matrix, wanted_pairs
from .._report.report import (
    Coefficient,
    Report,
    Result,
    data_frame,
    jsonable,
    require_matplotlib,
    without_values,
)
from .._report.wording import Census, adjective_of, model_name
from .._runtime.checks import generator, one_of, whole_number
from .._runtime.notices import counted, gathered_warnings, some
from .._runtime.ordering import natural_order
from .._runtime.types import Array, BlockCount, Blocks, Node
from .._runtime.workers import cached_property
from .._statistics.layouts import expected_at
from .annotation import nodes_of, write_attributes
from .blocks import BlockSummary
from .fields import fit_fields, shared_fields
from .heatmap import Heatmap
from .kept import has_networks, networks_of
from .sampling import draw_networks
from .tree import groups_at, trees_of

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

Graph = TypeVar("Graph")
_MOST_ROWS, _MOST_COUNTS = 15, 6
KINDS = "matrix", "network", "blocks", "tree", "theta", "residuals", "coefficients"


def _is_by_node(parameter: str) -> bool:
    return parameter.endswith(("propensity", "strength"))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A partition of a network, with the model's estimates. `fit_sbm` returns it.

    Attributes
    ----------
    blocks : list of set
        The nodes of each block. A bipartite model lists the row blocks first.
    block_names : tuple
        Your own name for each block, or its position.
    k : int or (int, int)
        The number of blocks, on each side if the model is bipartite.
    k_probabilities : dict or None
        From each k to its posterior probability, if the built-in search had k free. They are shares
        of the posterior's draws, so a k that is not listed is improbable, and not impossible.
    membership : dict
        Each node's position in `blocks`.
    probabilities : ndarray
        Nodes × blocks: the posterior probability of each membership. Rows follow `nodes`. They are
        shares of draws from several chains, each matched to `blocks`. Blocks that you gave have 0
        and 1, and a list of partitions has the shares among them.
    theta : ndarray
        The estimate for each block pair: a mean, or a probability for Bernoulli and binomial
        values and for a `Hurdle` that you name. Label families add an axis in the order of
        ``family.labels``. Directed networks run from row to column,
        and undirected bipartite ones have row blocks by column blocks.
        It is NaN for a pair with no observed dyad. With exposure it is for one unit, and with
        covariates for where they are all 0.
    theta_interval : (ndarray, ndarray)
        Lower and upper 95% limits, each shaped like `theta`. They allow for hubs and bursts, and
        are exact or wider for tiny or empty block pairs. With latent blocks they allow for the
        posterior's doubt about those, and are then not centred on `theta`.
    parameters : dict
        Further estimates: ``"alpha"`` and ``"q"`` for the censored family, and
        ``"median_weight"`` for the hurdle family, with ``"edge_probability"`` if that is not
        `theta`.
        A degree-corrected family has ``"propensity"``, or ``"out_propensity"`` and
        ``"in_propensity"``, in the order of `nodes`. Each block's mean is 1, or for odds its
        median. `Bernoulli` and `Hurdle` describe ``"reciprocity"``, ``"persistence"`` and
        ``"strength"``. A directed network also has ``"out_strength"`` and ``"in_strength"``.
    coefficients : dict
        From each covariate's name to its ``estimate``, ``se`` and 95% ``interval``, on the scale of
        the log-rate or log-odds. They allow for hubs and bursts, but take the blocks as given. The
        hurdle family has ``edges_<name>`` and ``weights_<name>``.
    family : object
        The family that you named, or that was chosen. Its ``name`` is text such as ``"poisson"``.
    model : dict
        The keyword arguments that name this model, as in ``gof_panel(G, **result.model)``.
    nodes : list
        The nodes, sorted. This is the order of the rows of `residuals`.
    residuals : ndarray
        Pearson residuals of each node's total with each block. Their squares sum to ``chi2``.
    networks : dict or None
        With several networks, from each key to that network's own result at the shared blocks.
        `theta`, `theta_interval`, `parameters` and `family` are then mappings with the same keys,
        `residuals` has each network's columns in turn, and a coefficient is named ``<key>_<name>``.
        A list of one network gives that network's result. It is None for a network by itself.
    log_likelihood : float
        Of the complete data: the values and the blocks. Real weights have no law, and add the gain
        of a normal one for their ranks.
    icl : float
        The integrated classification likelihood. Higher is better among numbers of blocks. The
        hurdle and exchangeable families score ranks and not values, so their ICL cannot be compared
        with another family's. Use `compare_models` for that.
    notes : tuple of str
        How the input was read, and any warning about it.
    version : str
        The release of the package that made this result.
    seed : int or None
        Repeats the call: the integer that you gave, or the one drawn if you gave none. It is None
        if you gave a generator.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> fit = vsbm.fit_sbm(nx.barbell_graph(5, 0), 2, seed=0)
    >>> fit.blocks
    [{0, 1, 2, 3, 4}, {5, 6, 7, 8, 9}]
    >>> fit.theta
    array([[1.  , 0.04],
           [0.04, 1.  ]])
    """

    blocks: Blocks
    block_names: tuple[Hashable, ...]
    k: BlockCount
    k_probabilities: dict[BlockCount, float] | None
    membership: dict[Node, int]
    probabilities: Array
    theta: Array
    theta_interval: tuple[Array, Array]
    parameters: dict[str, Any]
    coefficients: dict[str, Coefficient]
    family: Family
    model: dict[str, Any]
    nodes: list[Node]
    residuals: Array
    networks: "dict[Any, Fit] | Any"  # so that its users need not rule out None for a type checker
    log_likelihood: float
    icl: float
    notes: tuple[str, ...]
    version: str
    seed: int | None
    _shape: Census
    _heatmap: Heatmap
    _predictor: MeanPredictor
    _observations: Observations
    _names_by_index: list[Node] | None  # if the graph also knew its nodes by position
    _input_order: Array | None  # each node's position in the user's graph
    _attributes: Any  # of the nodes, which are the user's own and are never stored

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_trees"}
        return kept | {"_attributes": None}

    @cached_property
    def _trees(self) -> tuple[Array, ...]:
        if not all(self.blocks):
            raise ValueError(
                "This network has no node in some block, so it has no tree of its own. Ask the "
                "result for all the networks."
            )
        return trees_of(networks_of(self), self._labels())

    @property
    def linkage(self) -> Any:
        """The tree of the blocks, as SciPy's linkage matrix. A bipartite model has a pair.

        The two blocks whose merger costs the least log-likelihood are merged, again and again. A
        height is the log-likelihood that has been lost so far. A leaf is a position in `blocks`,
        counted from the first of its side. The tree summarises the fit, and is not a nested prior.

        Examples
        --------
        >>> import nx_valued_sbm as vsbm
        >>> G = vsbm.valued_sbm_graph([10] * 3, [[6, 3, 0], [3, 6, 0], [0, 0, 6]], seed=0)
        >>> vsbm.fit_sbm(G, seed=0).linkage[:, :2]
        array([[0., 1.],
               [2., 3.]])
        """
        trees = tuple(each.copy() for each in self._trees)
        return trees if isinstance(self.k, tuple) else trees[0]

    def coarsen(self, k: BlockCount) -> "Fit":
        """Return the fit whose blocks are the tree's k groups.

        Each is a union of blocks, so the levels nest. A node's probability for a group is the sum
        of those for its blocks. All else is estimated again, as at given blocks.

        Parameters
        ----------
        k : int or (int, int)
            At most `Fit.k`. A bipartite model takes a number for each side.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import nx_valued_sbm as vsbm
        >>> G = vsbm.valued_sbm_graph([10] * 3, [[6, 3, 0], [3, 6, 0], [0, 0, 6]], seed=0)
        >>> [len(block) for block in vsbm.fit_sbm(G, seed=0).coarsen(2).blocks]
        [20, 10]
        """
        if is_pair(k) != isinstance(self.k, tuple):
            form = (
                "a number for each side, as in (1, 2)"
                if isinstance(self.k, tuple)
                else "one number"
            )
            raise ValueError(
                f"k must be {form}, since this fit has k={self.k}. It cannot be {k!r}."
            )
        counts = np.array(
            [whole_number("k", each) for each in (k if isinstance(k, tuple | list) else [k])]
        )
        if (counts > self.k).any():
            raise ValueError(
                f"k={k!r} is more than this fit's {self.k} blocks. For more, run fit_sbm(G, {k!r})."
            )
        networks, groups = networks_of(self), groups_at(self._trees, counts)
        note = f"These blocks are groups of the {len(groups)} of a fit, by its tree."
        partition = Partition(groups[self._labels()], tuple(range(counts.sum())), (note,))
        arguments = {name: each for name, each in self.model.items() if name not in ("k", "blocks")}
        problem = Problem(networks, Spec(**arguments), np.random.default_rng(0), self.seed)
        chances = self.probabilities @ np.eye(counts.sum())[groups]
        with gathered_warnings():  # the fit has given its own
            return _at_blocks(problem, partition, chances)

    def block_table(self, metadata: Any = None) -> "pandas.DataFrame":
        """Return a row for each block, which says who is in it.

        Parameters
        ----------
        metadata : str, list of str, mapping, Series or DataFrame, optional
            What is known of the nodes: anything that `gof_test` takes as `blocks`, in which some
            nodes may lack a value; or a frame indexed by node; or several attributes' names. Names
            are read from the graph that was fitted, so a stored result needs the values. Up to ten
            distinct whole numbers are taken as labels.

        Returns
        -------
        pandas.DataFrame
            It has ``size``; ``mean_degree``; ``share_inside``, of the members' edge ends;
            ``certainty``, the members' mean probability; and ``hubs``, the three best connected.
            Edges count as 1 whatever their values, and those of several networks add up. Labels
            in `metadata` add the commonest, and as ``<name>_share`` its share among the members
            that have one. Numbers add their median.

        Examples
        --------
        >>> import networkx as nx, nx_valued_sbm as vsbm
        >>> fit = vsbm.fit_sbm(nx.karate_club_graph(), blocks="club", family="hurdle")
        >>> fit.block_table("club").loc["Officer", ["hubs", "club"]].tolist()
        ['33, 32, 31', 'Officer']
        """
        summary, index = self._summary(), np.fromiter(self.block_names, object, len(self.blocks))
        columns = summary.columns(self._metadata(summary, metadata))
        return data_frame(columns, index=index).rename_axis("block")

    def sample(self, seed: Seed = None) -> Any:
        """Draw a network from the fitted model, at `blocks`.

        Block totals, and any degrees, have the observed ones as their means. Real weights have no
        law, so they are drawn from those of their block pair. Its time grows with the pairs.

        Parameters
        ----------
        seed : int, Generator or None
            Whatever `numpy.random.default_rng` takes.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
            It has the same nodes. Pairs that were missing have no edge, and are listed in
            ``graph["missing"]``. Several networks give a mapping with the same keys.

        Examples
        --------
        >>> import networkx as nx, nx_valued_sbm as vsbm
        >>> H = vsbm.fit_sbm(nx.ring_of_cliques(3, 6), 3, seed=0).sample(seed=0)
        >>> len(H), H.subgraph(range(6)).size()
        (18, 15)
        """
        networks, rng = networks_of(self), generator(seed)
        each = zip(networks.each, draw_networks(networks, self._labels(), rng), strict=True)
        graphs = [to_networkx(replace(own, attributes=None), drawn) for own, drawn in each]
        return in_container(networks, graphs)

    def _summary(self) -> BlockSummary:
        return BlockSummary(
            networks_of(self), self._labels(), self.block_names, self._certainties()
        )

    def _certainties(self) -> Array:
        if self.probabilities is None:  # as in the first release
            return np.full(len(self.nodes), np.nan)
        return self.probabilities[np.arange(len(self.nodes)), self._labels()]

    def _metadata(self, summary: BlockSummary, metadata: Any) -> dict[str, Column]:
        return read_metadata(summary.networks, metadata, self._input_order is not None)

    def to_dict(self) -> dict[str, Any]:
        """Return the public fields as types that ``json.dumps`` accepts.

        `membership` becomes a list in the order of `nodes`, since JSON's keys are only text.
        Exposure and covariates are named, and their values are not repeated.
        """
        return super().to_dict()

    def _exported(self, name: str) -> Any:
        if name == "membership":
            return list(self.membership.values())
        return without_values(self.model) if name == "model" and self.model else getattr(self, name)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each node, with its block, that block's probability, and its residuals.

        Any propensities and strengths follow.
        """
        index = np.fromiter(self.nodes, object, len(self.nodes))
        table = data_frame(self._node_columns(), index=index).rename_axis("node")
        table["probability"] = self._certainties()
        return table

    def predict(self, pairs: Iterable[Iterable[Node]] | None = None) -> Array:
        """Return for each pair what `theta` is for a block pair.

        Degrees and covariates are allowed for, and so are any strengths in a mean value. Latent
        blocks give the posterior mean, over the partitions and over k if it was free. Given blocks
        give the maximum-likelihood value, but for a node with no edge. With exposure it is for one
        unit. Pairs that were missing are predicted like any other. Under reciprocity or persistence
        they are predicted given their reverse, or the wave before.

        Parameters
        ----------
        pairs : iterable of node pairs, optional
            By default, all. A frame has a pair in each row, and a tuple of two arrays has the
            first nodes and the second. Of a table whose rows and columns share ids, give (row,
            column).

        Returns
        -------
        ndarray
            One value for each pair, or without `pairs` the matrix in the order of `nodes`. Label
            families add an axis. It is NaN for a node with itself, within a side, for given
            blocks that have no observed dyad, and where a covariate has no value.

        Examples
        --------
        >>> import networkx as nx, nx_valued_sbm as vsbm
        >>> fit = vsbm.fit_sbm(nx.barbell_graph(5, 0), 2, missing=[(0, 9)], seed=0)
        >>> fit.predict([(0, 1), (0, 9)]).round(1)
        array([1., 0.])
        """
        predict, dyads = self._predictor.reported, self._predictor.dyads
        if pairs is None:
            return self.family.theta(predict_matrix(predict, dyads))
        lookup = Lookup(self.nodes, dyads.sides, self._shape.is_matrix)
        is_literal = not self.model.get("check_input", True)
        with reading(check_input=False) if is_literal else nullcontext():
            ends = wanted_pairs(pairs, dyads, lookup, self._names_by_index)
        return self.family.theta(predict(*ends))

    def predictions(self, top: int | None = None) -> "pandas.DataFrame":
        """Return the predictions by name, or the likeliest missing links.

        Parameters
        ----------
        top : int, optional
            Keep only so many of the pairs that have no edge or are missing, the likeliest first.
            Memory then does not grow with the pairs, though time does. By default, all pairs.

        Returns
        -------
        pandas.DataFrame
            A row for each pair, with ``source``, ``target``, ``observed`` (NaN if it is missing)
            and ``predicted``, as `predict` gives it. For labels, that is the chance of an edge,
            and each label has a column ``predicted_<label>``. The hurdle family also has
            ``weight``, the median weight of an edge there at `blocks`, and if it reports the mean,
            ``edge_probability``.

        Examples
        --------
        >>> import networkx as nx, nx_valued_sbm as vsbm
        >>> G = nx.barbell_graph(5, 0)
        >>> G.remove_edge(0, 1)
        >>> vsbm.fit_sbm(G, seed=0).predictions(top=1).iloc[:, :3]
           source  target  observed
        0       0       1       0.0
        """
        top = None if top is None else whole_number("top", top)
        columns = self._observations.columns(self._predictor, self.family, top)
        names = np.fromiter(self.nodes, object, len(self.nodes))
        for end in ("source", "target"):
            columns[end] = names[columns[end]]
        return data_frame(columns).infer_objects()

    def annotate(self, G: Graph) -> Graph:
        """Write this result onto a networkx, igraph or graph-tool graph, and return that graph.

        Nodes get ``sbm_block``, ``sbm_residual`` (the size of the node's misfit) and
        ``sbm_residual_0``, ``sbm_residual_1``, … (with each block). The graph gets ``sbm_k`` and
        ``sbm_family``, any ``sbm_coefficient_<name>``, and from a test ``sbm_pvalue`` and
        ``sbm_verdict``. A test also writes
        ``sbm_hidden`` and ``sbm_outlier`` on the nodes. GraphML and GML can hold them all:
        in a covariate's name, a character that GML refuses becomes ``_``.

        In graph-tool, vertices that a filter kept out of the test get block −1 (or no text) and NaN
        for numbers, and ``sbm_tested`` tells them apart.
        """
        write_attributes(G, self.nodes, self._node_columns(), self._graph_fields())
        return G

    def plot(self, ax: Any = None, *, kind: str = "matrix", metadata: Any = None) -> "Axes":
        """Draw the fit with matplotlib.

        Blocks keep their names and their colours in every kind, and stand in the order of their
        tree. Up to seven have colours that colour-blind readers can tell apart.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure. Several networks have their matrices,
            residuals and estimates side by side, and can be given one axes for each.
        kind : {"matrix", "network", "blocks", "tree", "theta", "residuals", "coefficients"}
            The adjacency matrix in block order; the nodes and their edges; a disc for each block,
            with the flows between them; the tree of the blocks; the estimate for each block pair;
            the residuals of the worst nodes; or the covariates' intervals.
        metadata : optional
            One column, as for `block_table`. The first four kinds show it.

        Returns
        -------
        matplotlib.axes.Axes
            The first, if there are several.

        Examples
        --------
        >>> import networkx as nx, nx_valued_sbm as vsbm
        >>> fit = vsbm.fit_sbm(nx.karate_club_graph(), seed=0)
        >>> ax = fit.plot(kind="network", metadata="club")
        """
        require_matplotlib()
        from .drawing import draw

        return draw(self, ax, one_of("kind", kind, KINDS), metadata)

    def _labels(self) -> Array:
        return np.array(list(self.membership.values()))

    def _node_columns(self) -> dict[str, list[Any]]:
        numbered = all(isinstance(name, Integral) for name in self.block_names)
        names = [int(name) if numbered else str(name) for name in self.block_names]  # type: ignore[call-overload]
        return {
            "block": [names[block] for block in self.membership.values()],
            "residual": np.linalg.norm(self.residuals, axis=1).tolist(),
            **{f"residual_{i}": column.tolist() for i, column in enumerate(self.residuals.T)},
            **self._propensities(),
        }

    def _propensities(self) -> dict[str, Any]:
        return {k: v.tolist() for k, v in self.parameters.items() if _is_by_node(k)}

    def _graph_fields(self) -> dict[str, Any]:
        return {
            "k": self.k if isinstance(self.k, int) else str(self.k),
            "family": adjective_of(self.family),
            "log_likelihood": self.log_likelihood,
            "icl": self.icl,
            **{f"coefficient_{name}": each.estimate for name, each in self.coefficients.items()},
        }

    def _model(self) -> str:
        return model_name(self.family, self.k)

    def _posterior_of_k(self) -> list[str]:
        if not (chances := self.k_probabilities):
            return []
        likeliest = sorted(sorted(chances, key=lambda k: -chances[k])[:_MOST_COUNTS])
        shown = "; ".join(f"{k}, {chances[k]:.2f}" for k in likeliest)
        if rest := [chances[k] for k in chances if k not in likeliest]:
            shown += f"; {counted(len(rest), 'other')}, {sum(rest):.2f} together"
        return [f"The posterior of k, under this family: {shown}."]

    def _parameter_notes(self, most: int = 25) -> list[str]:
        return [f"Coefficient of {name}: {each}." for name, each in self.coefficients.items()] + [
            f"Estimated {name}: {jsonable(np.round(value, 3))}."
            for name, value in self.parameters.items()
            if np.size(value) <= most and not _is_by_node(name)
        ]

    def _report(self) -> Report:
        rows, summary = [], self._summary() if has_networks(self) else None
        for number, (name, block) in enumerate(
            zip(self.block_names[:_MOST_ROWS], self.blocks, strict=False)
        ):
            members = list(block)
            members = [members[i] for i in natural_order(members)]
            shown = some(summary.hubs(number) if summary else members, 3)
            rows.append([str(name), f"{len(block):,}", shown])
        if hidden := len(self.blocks) - len(rows):
            rows.append([f"and {hidden} more", "", ""])
        return Report(
            f"Fit of the {self._model()}",
            [
                str(self._shape),
                f"Log-likelihood {self.log_likelihood:,.1f}; ICL {self.icl:,.1f}.",
                *self._posterior_of_k(),
            ],
            ["block", "size", "hubs" if summary else "nodes"],
            rows,
            [
                *self._parameter_notes(),
                *self.notes,
                "This is an estimate. Whether the model fits is a question for gof_test.",
            ],
        )


class SharedFit(Fit):
    """What concerns the blocks is as for one network. The rest is in `networks`."""

    @property
    def _own(self) -> dict[Hashable, Fit]:
        return self.networks

    def predict(self, pairs: Iterable[Iterable[Node]] | None = None) -> Array:
        key = next(iter(self._own))
        raise ValueError(f"Each network has its own rates. Ask one: networks[{key!r}].predict().")

    def predictions(self, top: int | None = None) -> "pandas.DataFrame":
        """Return each network's in turn, with its key in the column ``network``."""
        frames = [own.predictions(top) for own in self._own.values()]
        for key, frame in zip(self._own, frames, strict=True):
            frame.insert(0, "network", [key] * len(frame))
        import pandas

        return pandas.concat(frames, ignore_index=True)

    def annotate(self, G: Graph) -> Graph:
        """Write onto each of the networks, or onto those nodes that one graph has."""
        graphs = keyed_networks(G)
        if graphs is not None and graphs.keys() != self._own.keys():
            raise ValueError(
                f"The networks are {some(self._own, 20)}, but G has {some(graphs, 20)}. Pass those "
                "that gave this result."
            )
        writes = [self._for_one(each, key) for key, each in (graphs or {}).items()]
        for graph, nodes, columns in writes or [self._for_any(G)]:
            write_attributes(graph, nodes, columns, self._graph_fields())
        return G

    def _for_one(self, G: Any, key: Hashable) -> tuple[Any, list[Node], dict[str, list[Any]]]:
        own, present = self._own[key], nodes_of(G)
        if absent := [node for node in own.nodes if node not in present]:
            raise ValueError(
                f"G[{key!r}] has no node {absent[0]!r}. Pass the graph that was fitted."
            )
        return G, own.nodes, own._node_columns() | self._columns_of(own.nodes)

    def _for_any(self, G: Any) -> tuple[Any, list[Node], dict[str, list[Any]]]:
        present = nodes_of(G)
        if not (nodes := [node for node in self.nodes if node in present]):
            raise ValueError("G has none of the nodes. Pass the graphs that gave this result.")
        return G, nodes, self._columns_of(nodes)

    def _columns_of(self, nodes: list[Node]) -> dict[str, list[Any]]:
        place = {node: i for i, node in enumerate(self.nodes)}
        return {
            name: [column[place[node]] for node in nodes]
            for name, column in self._node_columns().items()
            if name == "block" or name.startswith("outlier")
        }

    def _node_columns(self) -> dict[str, list[Any]]:
        """Each network has a column for the size of the nodes' residuals, and any propensity."""
        columns = {name: each for name, each in super()._node_columns().items() if "_" not in name}
        for key, own in self._own.items():
            for name, column in own._node_columns().items():
                if name == "residual" or _is_by_node(name):
                    by_node = dict(zip(own.nodes, column, strict=True))
                    columns[f"{key}_{name}"] = [by_node.get(u, float("nan")) for u in self.nodes]
        return columns

    def _propensities(self) -> dict[str, Any]:
        return {}

    def _parameter_notes(self, most: int = 25) -> list[str]:
        return [f"Coefficient of {name}: {each}." for name, each in self.coefficients.items()]


def _at_blocks(problem: Problem, partition: Partition, probabilities: Array) -> Fit:
    networks, each = problem.network, []
    problems = problem.of_each() if isinstance(networks, Several) else [problem]
    for index, (member, own_problem) in enumerate(zip(networks.members, problems, strict=True)):
        own = partition.within(member, index) if len(problems) > 1 else partition
        fields = fit_fields(expected_at(member.network, own.labels), own, own_problem, True)
        chances = probabilities[np.ix_(member.places, member.blocks(partition.labels))]
        each.append(replace(Fit(**fields), probabilities=chances))
    if not isinstance(networks, Several):
        return each[0]
    if len(each) == 1:
        return replace(each[0], networks={networks.keys[0]: each[0]})
    fields = shared_fields(networks, partition, problem, True, each)
    return replace(SharedFit(**fields), probabilities=probabilities)
