"""Do networks differ, where, and for whom?"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from .._input.arguments import Families, GraphLike, Missing, PartitionLike, Seed, Weights
from .._input.problem import Problem, Takes, read_problem
from .._input.spec import Spec
from .._network.network import Network, Partition, Several
from .._runtime.budget import Need, check_draws
from .._runtime.checks import flag, whole_number
from .._runtime.types import BlockCount
from .._runtime.workers import Workers, reserve
from .building import Compared, difference_result
from .result import Difference
from .testing import Design, density_adjusted_test, permutation_test
from .values import pooled_blocks


def compare_networks(
    networks: Mapping[Any, GraphLike] | Sequence[GraphLike],
    k: BlockCount | None = None,
    *,
    blocks: PartitionLike | Mapping[Any, PartitionLike] | None = None,
    paired: bool = True,
    density_adjusted: bool = False,
    family: Families | None = None,
    weight: Weights = "weight",
    missing: Missing | None = None,
    n_resamples: int | None = None,
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
    check_input: bool = True,
) -> Difference:
    """Test whether two or more networks differ, and find the block pairs and nodes that do.

    Parameters
    ----------
    networks : mapping or list
        Each is a graph or a matrix, as for `gof_test`. All are directed, or none is.
    k : int or (int, int), optional
        The number of latent blocks, which are fitted to the sum of the networks. By default it is
        the likeliest.
    blocks : str, mapping or iterable, optional
        Known groups, as for `gof_test`. If the networks are not paired they are needed, and can be
        a mapping from each network's key to its own.
    paired : bool, default True
        Whether the networks have the same nodes. Those are matched by name, and a dyad that is
        missing from any network is left out. If not, only their groups are matched.
    density_adjusted : bool, default False
        Ask whether they differ beyond one overall factor in their rates. Real weights have one
        factor in their edges, and another in their units.
    family : str or family, optional
        How the values are read. Counts are compared as they are, labels one by one, and real
        weights by their edges and their ranks. ``"hurdle"`` does that for counts too, which has
        more power where a few are huge. If none is given, latent blocks allow for the noise
        that shows in the sum, as those of `fit_sbm` do.
    weight, missing : optional
        As for `gof_test`.
    n_resamples : int, optional
        Permutations to draw. By default 199 to 9,999, by the size of the networks, and fewer if
        they clearly do not differ.
    seed, workers, progress : optional
        As for `gof_test`.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    Difference

    See Also
    --------
    gof_test : Whether several networks share their blocks, each with rates of its own.

    Notes
    -----
    Paired networks have each pair's values permuted among them, with its two arcs together. The
    test is exact if pairs are independent, with any hubs, bursts or weights, and with latent
    blocks. Three or more are also compared with sign flips, which allow for ties that persist, and
    the larger p-value stands.

    Networks that are not paired have each block pair's values permuted. Where nodes vary more than
    chance, a block pair's score is divided by a design effect that is clustered by node. That
    serves the whole test if the networks are not paired, and each block pair's p-value if they are.

    `density_adjusted` holds whether the factor multiplies events, edges or clusters of events. It
    is approximate, and conservative.

    References
    ----------
    Westfall, P. H. and Young, S. S. (1993). *Resampling-Based Multiple Testing.* Wiley.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> theta = [[1, 0.2], [0.2, 1]]
    >>> spring, autumn = (vsbm.valued_sbm_graph([20, 20], theta, seed=i) for i in (0, 1))
    >>> vsbm.compare_networks({"spring": spring, "autumn": autumn}, seed=0).pvalue > 0.05
    True
    """
    is_paired, is_adjusted = flag("paired", paired), flag("density_adjusted", density_adjusted)
    if n_resamples is not None:
        check_draws(1, n_resamples := whole_number("n_resamples", n_resamples), 1)
    if blocks is None and not is_paired:
        raise ValueError(
            "With paired=False only known groups can be matched between the networks. Pass blocks, "
            "such as the name of a node attribute. For the same nodes, leave paired out."
        )
    spec = Spec(family, weight, missing, check_input=check_input)
    takes: Takes = "paired" if is_paired else "unpaired"
    problem = read_problem(networks, spec, k=k, blocks=blocks, seed=seed, takes=takes)
    with Workers(workers, progress) as pool:
        compared = _compared(problem, is_paired, is_adjusted, pool)
        n_blocks = len(compared.partitions[0].names)
        reserve(pool, for_permutations(compared.networks, n_blocks, is_paired))
        design = Design(compared.labels, is_paired, n_resamples, problem.rng, pool)
        test = density_adjusted_test if is_adjusted else permutation_test
        found = test(compared.networks, design)
    return difference_result(compared, found, problem.seed)


def _compared(problem: Problem, is_paired: bool, is_adjusted: bool, pool: Workers) -> Compared:
    several, partition = problem.network, problem.partition
    assert isinstance(several, Several)
    for key, network, _ in several.members:
        if is_adjusted and not len(network.entries.dyads):
            raise ValueError(
                f"The network {key!r} has no edge, so no factor can be fitted. Leave it out, or "
                "leave density_adjusted out."
            )
    if partition is None:
        partition = pooled_blocks(several, problem.k, problem.rng, pool)
    partitions = [
        Partition(partition.labels[each.places], partition.names) for each in several.members
    ]
    is_latent, notes = problem.partition is None, several.notes + partition.notes
    return Compared(
        several.keys, several.each, partitions, is_paired, is_latent, is_adjusted, notes
    )


def for_permutations(networks: Sequence[Network], n_blocks: int, is_paired: bool) -> Need:
    """An entry counts in its block pair, and if the networks are paired at both of its nodes."""
    n_terms = sum(len(each.entries.dyads) * (1 + each.family.is_real) for each in networks)
    n_terms *= 3 if is_paired else 1
    n_cells = min(n_terms, 4 * n_blocks * (n_blocks + networks[0].n * is_paired))
    return Need(150 * n_terms, 40 * n_cells * len(networks))
