"""The model as the search sees it, and a partition that can be scored and moved under it."""

import copy
from collections.abc import Iterator

import numpy as np
from scipy.special import betaln, gammaln, log_expit, xlogy

from ..._network.dependence import as_independent
from ..._network.network import Networks
from ..._runtime.intrinsics import Table, table_of
from ..._runtime.jit import repeats_per_call
from ..._runtime.types import Array
from ..._runtime.workers import cached_property
from ..._statistics.expected import BlockMeans, LinearPredictor
from ..effort import SearchSize
from . import gibbs
from .gibbs import Edges, jump
from .logistic import Logistic
from .parts import BETWEEN, WITHIN, Blocks, Part
from .prior import block_ratios, grid_of_priors, log_prior_of_counts, shrunk_degrees
from .scores import MULTINOMIAL, NORMAL, UNSCORED
from .strata import needs_strata, strata
from .terms import NetworkTerms, Term
from .weights import SEARCH_PRIOR

TIE = 0.05  # in log-likelihood
# A fit of the propensities ends at so small a gain, but sooner for a draw from the posterior, whose
# score varies by far more.
_TOLERANCE_OF_A_DRAW = 0.5
_MOST_ROUNDS = 200  # of that fit. Only very uneven exposures take many.
_MOST_ROUNDS_FOR_ODDS = 12  # where edges are separable, their fit would gain a little without end
_UNCOUNTED = np.zeros((0, 0), np.float32)
_MERGERS_SCORED = 4  # by their own likelihood
# The strength of the prior on odds while the likelihood is climbed, so that an empty block pair
# bars no node; when it is scored, which is all but none; and the grid for the posterior.
_WHILE_MOVING, _WHEN_SCORING, _STRENGTHS = 0.1, 0.01, 0.5 * 2.0 ** np.arange(7)


class Model:
    """The sum of the scores of every part of every network, with what all its chains share."""

    def __init__(self, networks: Networks) -> None:
        self.networks, self.n, self.sides = networks, networks.n, networks.node_sides
        self.each = [NetworkTerms(member, self.sides) for member in strata(networks, True).members]
        self.is_logistic = any(each.is_logistic for each in self.each)

    @cached_property
    def of_means(self) -> "Model":
        """The model with independent dyads, which gives the means of one that has strata."""
        return Model(self.networks.holding(list(map(as_independent, self.networks.each))))

    @cached_property
    def suits_beliefs(self) -> bool:
        """Belief propagation passes its messages along the edges of one network."""
        return len(self.each) == 1 and self.each[0].suits_beliefs

    @cached_property
    def edges(self) -> Edges:
        owners, neighbours = np.hstack([each.edge_ends for each in self.each])
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=self.n)))
        return Edges(starts, neighbours[np.argsort(owners, kind="stable")])

    @cached_property
    def size(self) -> SearchSize:
        lists = [each.adjacency for each in self.each]
        n_layers = sum(
            term.n_layers * len(term.values.starts) for each in self.each for term in each.terms
        )
        n_entries = sum(len(each.neighbours) for each in lists)
        return SearchSize(self.n, n_layers, n_entries, self.is_logistic)

    def chain(self, labels: Array, is_marginal: bool, rng: np.random.Generator) -> "Chain":
        """Return a chain under the model's own likelihood."""
        kind = LogisticChain if self.is_logistic else Chain
        return kind(self, labels, is_marginal, rng)

    @cached_property
    def mass_of_one_block(self) -> float:
        """The log-posterior of one block on each side."""
        return self.chain(self.sides, True, np.random.default_rng(0)).score  # which draws nothing

    @cached_property
    def propensities(self) -> list[Array]:
        """Each network's, for Poisson values with one block on each side."""
        first = copy.copy(self)
        first.propensities = [_from_degrees(own.degrees) for own in self.each]
        return [
            1.0 * (own.degrees > 0) if own.is_listed else fitted  # a baseline has them already
            for own, fitted in zip(self.each, first._fitted(Chain), strict=True)
        ]

    @cached_property
    def odds_propensities(self) -> list[Array]:
        """The same for 0/1 values. They take in the level, so that θ is 1."""
        first, each = copy.copy(self), self.each
        first.odds_propensities = [_from_degrees(own.inner_degrees, 1e-9) for own in each]
        return [
            np.ones(fitted.shape) if own.is_listed else fitted
            for own, fitted in zip(each, first._fitted(LogisticChain), strict=True)
        ]

    def _fitted(self, kind: type["Chain"]) -> list[Array]:
        """Return the propensities at one block on each side, where any network needs a fit."""
        if all(own.is_listed for own in self.each):
            return [np.ones(own.degrees.shape) for own in self.each]
        rng = np.random.default_rng(0)
        return kind(self, self.sides, False, rng).fitted_propensities()

    @cached_property
    def grids(self) -> list[Array]:
        """The priors from which each part chooses."""
        sides, grids = self.sides, []
        for part in Chain(self, sides, False, np.random.default_rng(0)).parts:
            is_mirrored = len(part.totals) == 1 and sides.any()
            totals = part.totals[0].sum(axis=(1, 2)) / (1 + is_mirrored)
            grids.append(grid_of_priors(part.scoring, totals))
        return grids


class Chain:
    """Its score is the complete-data log-likelihood, or with `is_marginal` the log-posterior.

    Either is known up to a constant that all partitions share, whatever their number of blocks.
    """

    _model_table: Table | None = None

    def __init__(
        self, model: Model, labels: Array, is_marginal: bool, rng: np.random.Generator
    ) -> None:
        self.model, self.is_marginal = model, is_marginal
        self.rng, self._stream = rng, rng.integers(2**64, size=1, dtype=np.uint64)
        self._room, self._tolerance = 0, _TOLERANCE_OF_A_DRAW if is_marginal else TIE
        self.parts: list[Part] = []
        self.move_to(labels)

    def move_to(self, labels: Array) -> None:
        """Begin again at a partition with no empty block."""
        k, earlier = int(labels.max()) + 1, self.parts if self.is_marginal else []
        if self._room < min(k + 2, self.model.n):
            self._make_room(min(k + 2 + min(k, 8), self.model.n))
        blocks, old = self._blocks, self._blocks.width[0]
        for part in self.parts:
            for table in (part.totals, part.between):
                table[..., :old, :old] = 0
            part.within[:] = part.masses[:] = 0
        blocks.labels[:], blocks.width[0] = labels, k
        blocks.sizes[:] = np.bincount(labels, minlength=self._room)
        blocks.sides[labels] = self.model.sides
        self._start_propensities(earlier)
        self._begin()

    def _start_propensities(self, earlier: list[Part]) -> None:
        """An optimum starts at those of one block, so that its score owes nothing to its past.

        On the posterior they are fitted at once, and then carried along. With large counts, a split
        would otherwise gain by making up for their errors, and no merger could undo it.
        """
        for index, first in enumerate(self._firsts):
            if (degrees := self._degrees[first]) is None:
                continue
            part, of_one_block = self.parts[first], self.model.propensities[index]
            part.propensities[:] = earlier[first].propensities if earlier else of_one_block
            if self.is_marginal and not earlier:
                gibbs.tally(part, self._blocks)
                self._fit_to_degrees(part, degrees, of_one_block)

    def _terms(self, own: NetworkTerms) -> tuple[Term, ...]:
        return own.terms

    def _make_room(self, room: int) -> None:
        model, self._room = self.model, room
        by_block = np.zeros((3, room), np.int64)
        self._blocks = Blocks(
            np.zeros(model.n, np.uint32),
            by_block[0],
            by_block[1],
            np.zeros(1, np.int64),
            bool(model.sides.any()),
            self.is_marginal,
            by_block[2],
            np.zeros(room),
        )
        self.parts = []
        self._firsts = []  # the position of each network's first part
        for own in model.each:
            self._firsts.append(len(self.parts))
            for values, scoring, n_layers, _ in self._terms(own):
                scoring = scoring._replace(is_marginal=self.is_marginal)
                self.parts.append(Part.of(values, scoring, n_layers, room))
                self.parts[-1].propensities[:] = own.has_node
        self._degrees = [term.degrees for own in model.each for term in self._terms(own)]
        self._table = table_of(self.parts)
        for i, part in enumerate(self.parts):
            if self.is_marginal and part.scoring.form != UNSCORED:
                part.priors[:] = self.model.grids[i][0]
            elif part.scoring.form == NORMAL:
                part.priors[:, :2] = SEARCH_PRIOR

    def _begin(self) -> None:
        for part in self.parts:
            gibbs.tally(part, self._blocks)
        self._score: float | None = None
        self._of_other_priors = 0.0
        if self.is_marginal:
            self.choose_priors(0.0)

    @property
    def labels(self) -> Array:
        """Each node's block. Blocks that a jump has emptied are not numbered."""
        return (np.cumsum(self._blocks.sizes > 0) - 1)[self._blocks.labels]

    @property
    def sides(self) -> Array:
        """Each block's side."""
        return self._blocks.sides[self._blocks.sizes > 0]

    @property
    def sizes(self) -> Array:
        return self._blocks.sizes[self._blocks.sizes > 0]

    @property
    def counts(self) -> Array:
        """The number of blocks on each side."""
        return np.bincount(self.sides)

    @property
    def score(self) -> float:
        """It fits any propensities first."""
        if self._score is None:
            sizes = self.sizes
            if self.is_marginal:
                of_k = log_prior_of_counts(np.bincount(self.model.sides), self.counts)
                shares = gammaln(sizes + 1).sum() + of_k + self._of_other_priors
            else:
                shares = xlogy(sizes, sizes).sum()
            self._score = float(shares) + self._fit()
        return self._score

    def _fit(self) -> float:
        """Return the sum of the parts' scores."""
        scores = [gibbs.tally(part, self._blocks) for part in self.parts]
        for index, first in enumerate(self._firsts):
            if (degrees := self._degrees[first]) is not None:
                scale = self.model.propensities[index]
                scores[first] = self._fit_to_degrees(self.parts[first], degrees, scale)
        return sum(scores)

    def _fit_to_degrees(self, part: Part, degrees: Array, scale: Array) -> float:
        score = -np.inf
        for _ in range(_MOST_ROUNDS):
            previous, score = score, gibbs.fit_propensities(part, self._blocks, degrees, scale)
            if abs(score - previous) < self._tolerance:
                break
        return score

    def fitted_propensities(self) -> list[Array]:
        """Return those of each network."""
        self._fit()
        return [self.parts[first].propensities for first in self._firsts]

    def choose_priors(self, temperature: float) -> None:
        """Draw each part's priors given the partition, or at temperature 0 take the likeliest."""
        self._score, self._of_other_priors = None, 0.0
        for part, grid in zip(self.parts, self.model.grids, strict=True):
            if part.scoring.form != UNSCORED:
                self._of_other_priors += self._choose_prior(part, grid, temperature)

    def _choose_prior(self, part: Part, grid: Array, temperature: float) -> float:
        room = np.empty((2, len(grid)))
        return gibbs.choose_priors(part, self._blocks, grid, room, temperature, self._stream)

    def sweep(
        self, temperatures: Array, nodes: Array | None = None, chances: Array = _UNCOUNTED
    ) -> float:
        """Redraw the blocks of these nodes, or of all, and add their chances to any `chances`.

        Return the entropy of each node given all the others, summed over the last sweep.
        """
        self._score, entropy = None, 0.0
        state = self._table, self._model_table, self._blocks, self.model.edges
        for some, batches in self._slices(temperatures, nodes):
            entropy = sum(
                gibbs.sweep(*state, each, some, self._stream, chances) for each in batches
            )
        return entropy

    def _slices(
        self, temperatures: Array, nodes: Array | None
    ) -> Iterator[tuple[Array, list[Array]]]:
        """Cut sweeps into calls that are short enough to be interrupted."""
        n, k = self.model.n, int(self._blocks.width[0])
        n_nodes = repeats_per_call(self.model.size.of_sweep(k) / n)
        order, step = self.rng.permutation(n if nodes is None else nodes), max(n_nodes // n, 1)
        batches = [order[start : start + n_nodes] for start in range(0, len(order), n_nodes)]
        for first in range(0, len(temperatures), step):
            yield temperatures[first : first + step], batches

    def merge_gains(self) -> Array:
        """Return the change in score for each merger (a, b) with b < a, and −∞ elsewhere."""
        k = len(self.sizes)
        gains, step = np.full((k, k), -np.inf), repeats_per_call(20 * k * k)
        for first in range(0, k, step):
            gibbs.merge_gains(self._table, self._blocks, first, gains[first : first + step])
        if self.is_marginal:
            counts, n_nodes = self.counts[self.sides], np.bincount(self.model.sides)[self.sides]
            gains += np.log((n_nodes - counts + 1) / np.maximum(counts - 1, 1))[:, None]
        return gains

    def jump(self, n_jumps: int, keeps_k: bool) -> None:
        """Propose splits and mergers, which keep the posterior."""
        while n_jumps := self.jump_once(n_jumps, keeps_k)[0]:
            pass

    def jump_once(self, n_jumps: int, keeps_k: bool) -> tuple[int, bool]:
        """Propose jumps until one is accepted. Return how many are left, and whether one was."""
        members, k = np.empty((2, self.model.n), np.int64), len(self.sizes)
        count = min(n_jumps, repeats_per_call(2 * self.model.size.of_sweep(k) / k))
        number = jump(self._table, self._blocks, count, keeps_k, members, self._stream)
        if number:
            self._score = None
            if self._room == len(self.sizes) < self.model.n:
                self._close_gaps()
        left = n_jumps - (number or count)
        if not left and len(self.sizes) < self._blocks.width[0]:
            self._close_gaps()
        return left, bool(number)

    def _close_gaps(self) -> None:
        """Number the blocks afresh, with room for more. The priors stay."""
        priors = [part.priors.copy() for part in self.parts]
        self.move_to(self.labels)
        for part, kept in zip(self.parts, priors, strict=True):
            part.priors[:] = kept
            gibbs.tally(part, self._blocks)

    def rates(self) -> list[BlockMeans]:
        """Return about the posterior means of each network's parameters, given this partition."""
        if needs_strata(self.model.networks):
            chain = self.model.of_means.chain(self.labels, True, self.rng)
            chain.fitted_propensities()
            return chain.rates()
        return [self._rates(i).among(own.places) for i, own in enumerate(self.model.each)]

    def _rates(self, index: int) -> BlockMeans:
        own, part = self.model.each[index], self.parts[self._firsts[index]]
        k = len(self.sizes)
        if not own.has_edges:
            absent = 0.5 / (own.network.n_dyads + 1)
            return BlockMeans(self.labels, np.tile([1 - absent, absent], (k, k, 1)))
        if own.fits_degrees:
            part = self._at_shrunk_degrees(index)
        kinds = np.where(np.eye(k, dtype=bool), WITHIN, BETWEEN)
        totals = np.moveaxis(part.totals[0, :, :k, :k], 0, -1) + part.priors[kinds, :-1]
        means = totals[..., :-1] / totals[..., -1:]
        if own.fits_degrees or own.baseline:
            return self._linear(own, np.log(means[..., 0]), part.propensities)
        if own.has_classes:  # which together are the edges
            means = means.sum(axis=2, keepdims=True)
        if part.scoring.form == MULTINOMIAL:
            absent = part.scoring.size - means.sum(axis=2, keepdims=True)
            means = np.concatenate([means, absent], axis=2)
        return BlockMeans(self.labels, means)

    def _at_shrunk_degrees(self, index: int) -> Part:
        """Return a copy of a network's first part, with its propensities fitted to those."""
        own, part = self.model.each[index], self.parts[self._firsts[index]].copy()
        degrees, sizes = self._shrunk_degrees(own, part.totals[0, 0]), own.baseline_exposures
        part.propensities[:] = start = own.propensities_near(degrees)
        gibbs.tally(part, self._blocks)
        self._fit_to_degrees(part, degrees, start)
        # Nodes with no edge said nothing of the priors while their propensities were 0.
        self._choose_prior(part, self.model.grids[self._firsts[index]], 0.0)
        # A node that was never observed is like the rest of its block.
        typical = block_ratios(self.labels, part.propensities * sizes, sizes)
        part.propensities[sizes == 0] = typical[sizes == 0]
        return part

    def _shrunk_degrees(self, own: NetworkTerms, variances: Array) -> Array:
        """`variances` are those of the block pairs' totals."""
        k = len(self.sizes)
        variances = variances[:k, :k]
        if not own.network.directed:  # a dyad within a block adds to two of its degrees
            variances = variances + np.diag(variances.diagonal())
        by_block = np.array([variances.sum(axis=1), variances.sum(axis=0)])[: len(own.degrees)]
        return shrunk_degrees(self.labels, own.degrees, own.exposures, by_block)

    def _linear(self, own: NetworkTerms, log_theta: Array, propensities: Array) -> LinearPredictor:
        network, baseline = own.edges_model, own.baseline
        logs = np.log(np.where(own.has_node, propensities, 1))
        if baseline:
            log_theta = log_theta + baseline.log_rates[np.ix_(self.sides, self.sides)]
            logs = logs + baseline.log_propensities
        trials = network.family.urn.trials
        return LinearPredictor(self.labels, log_theta, logs, network.coefficients[0], trials)


def _from_degrees(degrees: Array, least: float = 0.0) -> Array:
    return (degrees + least) / np.sqrt(degrees[0].sum() + 1)


def are_the_same(labels: Array, others: Array) -> bool:
    """Say whether two partitions differ at most in the numbers of their blocks."""
    keys = labels.astype(np.int64) * len(others) + others
    return len(np.unique(keys)) == labels.max() + 1 == others.max() + 1


class LogisticChain(Chain):
    """A partition with its propensities and θ, under the likelihood of `logistic.py`.

    Its marginal score integrates θ out by Laplace's method, and its sweeps draw θ. Mergers and
    jumps are proposed by the Poisson likelihood that stands in.
    """

    _by_totals: Chain | None = None
    _on_trial: "LogisticChain | None" = None

    def _terms(self, own: NetworkTerms) -> tuple[Term, ...]:
        return own.logistic_terms if own.is_logistic else own.terms

    def _make_room(self, room: int) -> None:
        super()._make_room(room)
        self._models: dict[int, Logistic] = {}  # by the position of their networks
        for index, own in enumerate(self.model.each):
            if own.is_logistic:
                given = own.has_node, own.offsets, own.fits_degrees, own.inner_degrees
                self._models[index] = Logistic.of(self._firsts[index], *given, room)
        self._model_table = table_of(list(self._models.values()))

    def _begin(self) -> None:
        for index, model in self._models.items():
            model.propensities[:] = self.model.odds_propensities[index]
            model.theta[:], model.log_theta[:] = 1, 0
            model.strengths[:] = _STRENGTHS[0] if self.is_marginal else _WHILE_MOVING
            gibbs.tally(self.parts[model.part], self._blocks)
            self._fit_odds(model, 2)
        super()._begin()

    def _fit_odds(self, model: Logistic, rounds: int) -> float:
        state = model, self.parts[model.part], self._blocks
        return gibbs.fit_logistic(*state, rounds, self._tolerance, self._stream)

    def _fit(self) -> float:
        return super()._fit() + sum(map(self._score_of, self._models.values()))

    def _score_of(self, model: Logistic) -> float:
        strengths = model.strengths
        if not self.is_marginal:
            strengths[:] = _WHEN_SCORING
            likelihood, strengths[:] = self._fit_odds(model, _MOST_ROUNDS_FOR_ODDS), _WHILE_MOVING
            return likelihood
        likelihood = self._fit_odds(model, _MOST_ROUNDS_FOR_ODDS)
        kinds, logs, _, variances = self._pairs(model)
        strength, log_spread = strengths[kinds], log_expit(logs) + log_expit(-logs)
        curvature = variances + 2 * strength * np.exp(log_spread)
        laplace = (
            strength * log_spread - betaln(strength, strength) - np.log(curvature / 2 / np.pi) / 2
        )
        return likelihood + float(laplace.sum())

    def _score_as_it_stands(self) -> float:
        """Return the log-likelihood with no further fit of the odds."""
        of_odds = sum(self._fit_odds(model, 0) for model in self._models.values())
        return float(xlogy(self.sizes, self.sizes).sum() + super()._fit() + of_odds)

    def _pairs(self, model: Logistic) -> tuple[Array, Array, Array, Array]:
        """Return each block pair's kind, its log θ, its total less its mean, and its variance."""
        k, sides, is_directed = len(self.sizes), self.sides, len(model.degrees) == 2
        is_pair = np.ones((k, k), bool) if is_directed else np.tri(k, dtype=bool)
        rows, columns = np.nonzero(is_pair & (sides[:, None] != sides) if sides.any() else is_pair)
        means, variances = model.moments[:, rows, columns]
        residuals = self.parts[model.part].totals[0, 0, rows, columns] - means
        kinds = np.where(rows == columns, WITHIN, BETWEEN)
        return kinds, model.log_theta[0, rows, columns], residuals, variances

    def choose_priors(self, temperature: float) -> None:
        super().choose_priors(temperature)
        for model in self._models.values():
            self._choose_strengths(model, temperature)

    def _choose_strengths(self, model: Logistic, temperature: float) -> None:
        """Take each pair's estimate as normal. At strength s, log θ has a variance near 2 / s."""
        kinds, logs, residuals, variances = self._pairs(model)
        precisions = variances + 1e-6
        spreads = 1 / precisions + 2 / _STRENGTHS[:, None]
        by_pair = -(np.log(spreads) + (logs + residuals / precisions) ** 2 / spreads) / 2
        for kind in (WITHIN, BETWEEN):
            evidence = by_pair[:, kinds == kind].sum(axis=1)
            chosen = (evidence + temperature * self.rng.gumbel(size=len(evidence))).argmax()
            model.strengths[kind] = _STRENGTHS[chosen]
            self._of_other_priors += (
                np.logaddexp.reduce(evidence) - np.log(len(evidence)) - evidence[chosen]
            )

    def fitted_propensities(self) -> list[Array]:
        fitted, sides = super().fitted_propensities(), self.model.sides
        for index, model in self._models.items():
            levels = model.log_theta[:, sides, sides.max() - sides]
            fitted[index] = model.propensities * np.exp(levels / 2)
        return fitted

    def _stand_in(self) -> Chain:
        """Return a chain of block totals, at this one's partition."""
        if self._by_totals is None:
            self._by_totals = Chain(self.model, self.labels, self.is_marginal, self.rng)
        else:
            self._by_totals.move_to(self.labels)
        return self._by_totals

    def _trial(self, labels: Array) -> "LogisticChain":
        """Return a second chain, at a partition that this one might take."""
        if self._on_trial is None:
            self._on_trial = LogisticChain(self.model, labels, False, self.rng)
        else:
            self._on_trial.move_to(labels)
        return self._on_trial

    def merge_gains(self) -> Array:
        """The stand-in does not see odds saturate, so it ranks the mergers of dense blocks badly.

        In search of the likeliest partition, its best few are therefore scored again.
        """
        gains = self._stand_in().merge_gains()
        if self.is_marginal:
            return gains
        labels, before = self.labels, self._score_as_it_stands()
        best = np.argsort(-gains, axis=None)[: min(_MERGERS_SCORED, np.isfinite(gains).sum())]
        own = []
        for a, b in zip(*np.unravel_index(best, gains.shape), strict=True):
            merged = np.where(labels == a, b, labels - (labels > a))
            own.append(self._trial(merged)._score_as_it_stands() - before)
        gains.flat[best] = own
        return gains

    def jump(self, n_jumps: int, keeps_k: bool) -> None:
        """A jump that the stand-in accepts must pass a second test (Christen and Fox 2005)."""
        stand_in = self._stand_in()
        while n_jumps:
            before = stand_in.score
            n_jumps, has_jumped = stand_in.jump_once(n_jumps, keeps_k)
            if not has_jumped:
                continue
            labels = stand_in.labels
            if are_the_same(labels, self.labels):
                continue
            proposal = LogisticChain(self.model, labels, True, self.rng)
            ratio = proposal.score - self.score - (stand_in.score - before)
            if ratio > -self.rng.exponential():
                vars(self).update(vars(proposal), _by_totals=stand_in)
            else:
                stand_in.move_to(self.labels)

    def _rates(self, index: int) -> BlockMeans:
        if index not in self._models:
            return super()._rates(index)
        model, own, k = self._models[index], self.model.each[index], len(self.sizes)
        if model.fits_degrees:
            model = self._model_at_shrunk_degrees(own, model)
        return self._linear(own, model.log_theta[0, :k, :k].copy(), model.propensities)

    def _model_at_shrunk_degrees(self, own: NetworkTerms, fitted: Logistic) -> Logistic:
        """It is fitted afresh, since the chain's own odds can be all but infinite."""
        degrees = own.within_reach(self._shrunk_degrees(own, fitted.moments[1]))
        model = Logistic.of(fitted.part, own.has_node, own.offsets, True, degrees, self._room)
        is_observed, model.strengths[:] = degrees > 0, fitted.strengths
        model.propensities[is_observed] = own.propensities_near(degrees)[is_observed]
        self._fit_odds(model, _MOST_ROUNDS_FOR_ODDS)
        # A node that was never observed is like the rest of its block.
        logs = np.log(model.propensities) * is_observed
        typical = np.exp(block_ratios(self.labels, logs, 1.0 * is_observed))
        model.propensities[~is_observed] = typical[~is_observed]
        return model
