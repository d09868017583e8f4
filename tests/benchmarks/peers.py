"""What our speed is compared with. Each function returns a call to time."""

import graph_tool.all as gt
import numba
import numpy as np
from scipy import sparse

gt.openmp_set_num_threads(1)


def _totals(matrix, blocks):
    """Block totals, with each interaction within a block counted from both ends."""
    membership = sparse.csr_matrix((np.ones(len(blocks)), (np.arange(len(blocks)), blocks)))
    return (membership.T @ matrix @ membership).toarray().astype(np.int64)


def graph_tool_draw(matrix, blocks):
    totals = sparse.csr_matrix(_totals(matrix, blocks).astype(float))
    return lambda: gt.generate_sbm(blocks, totals, micro_ers=True)


def multigraph(matrix):
    upper, g = sparse.triu(matrix).tocoo(), gt.Graph(directed=False)
    g.add_vertex(matrix.shape[0])
    g.add_edge_list(np.repeat(np.column_stack([upper.row, upper.col]), upper.data.astype(int), 0))
    return g


def graph_tool_walk(matrix, blocks, sweeps, parallel_edges):
    """Also return the number of moves that the call makes."""
    g = multigraph(matrix)
    options = {
        "model": "blockmodel-micro",
        "block_membership": g.new_vp("int", vals=blocks),
        "parallel_edges": parallel_edges,
        "self_loops": parallel_edges,  # not checking for them is its quickest setting
        "n_iter": sweeps,
    }
    return lambda: gt.random_rewire(g, **options), sweeps * g.num_edges()


def graph_tool_fit(matrix, k):
    """Told the right model and number of blocks, which spares it the search over them."""
    g = multigraph(matrix)
    gt.seed_rng(1)
    options = {"state_args": {"deg_corr": False}, "multilevel_mcmc_args": {"B_min": k, "B_max": k}}
    return lambda: np.array(gt.minimize_blockmodel_dl(g, **options).get_blocks().a)


def numpy_draws(matrix, blocks, count):
    """Draw `count` values of chi2 at once, from node totals where that is enough."""
    totals, sizes, rng = _totals(matrix, blocks), np.bincount(blocks), np.random.default_rng(0)

    def counts_of(indices, size):
        indices = indices + size * np.arange(count)[:, None]
        return np.bincount(indices.ravel(), minlength=count * size).reshape(count, size)

    def across(total, size):
        if total > 8 * size:
            return rng.multinomial(total, np.full(size, 1 / size), count)
        return counts_of(rng.integers(size, size=(count, total), dtype=np.int32), size)

    def within(total, size):
        if total > 4 * size * size:
            tails, heads = np.triu_indices(size, 1)
            incidence = np.eye(size)[tails] + np.eye(size)[heads]
            return across(total, len(tails)) @ incidence
        tails = rng.integers(size, size=(count, total), dtype=np.int32)
        heads = rng.integers(size - 1, size=(count, total), dtype=np.int32)
        return counts_of(tails, size) + counts_of(heads + (heads >= tails), size)

    def call():
        chi2 = np.zeros(count)
        for i, j in zip(*np.nonzero(totals), strict=True):
            total, size = totals[i, j], sizes[i]
            counts = within(total // 2, size) if i == j else across(total, size)
            chi2 += np.einsum("du,du->d", counts, counts) * size / total - total
        return chi2

    return call


@numba.njit
def _throw(counts, throws, state):
    for _ in range(throws):
        state += np.uint64(0x9E3779B97F4A7C15)
        x = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        counts[((x >> np.uint64(32)) * np.uint64(len(counts))) >> np.uint64(32)] += 1


def floor(matrix, count):
    """A bare loop that draws a random node and adds 1, once for each edge end."""
    counts = np.zeros(matrix.shape[0], np.int32)
    return lambda: _throw(counts, int(matrix.sum()) * count, np.uint64(1))
