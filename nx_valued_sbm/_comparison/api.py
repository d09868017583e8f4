"""When no model fits, which is best?"""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._choice.chooser import candidates, chosen
from .._families.base import Entries
from .._inference.sources import source_of
from .._input.arguments import (
    Covariates,
    GraphsLike,
    Missing,
    PairValuesLike,
    Seed,
    Weights,
    is_builtin,
)
from .._input.problem import Problem, only_read, read_problem, seeded
from .._input.spec import Spec, without_iterators
from .._network.network import Network, Networks
from .._regression.intervals import clustered_variance
from .._report.wording import Census, census_of, reading_notes
from .._runtime.checks import flag, one_of
from .._runtime.notices import gathered_warnings, pass_on, some
from .._runtime.storage import VERSION
from .._runtime.workers import Workers
from .contest import Standings, hold_contest, numbers_of_labels, observed_by_all
from .result import Comparison, Standing

_KEYS = (
    "k",
    "blocks",
    "family",
    "weight",
    "missing",
    "exposure",
    "covariates",
    "inference",
    "check_input",
)


def compare_models(
    G: GraphsLike,
    models: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    weight: Weights = "weight",
    missing: Missing | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
    check_input: bool = True,
) -> Comparison:
    """Rank models by how well they predict pairs that were hidden from them.

    Unlike ICL, this compares families, numbers of blocks, covariates and given partitions on one
    scale. No model need be true.

    Parameters
    ----------
    G : graph or matrix, or a mapping or list of them
        As for `gof_test`.
    models : mapping, optional
        From a name to keyword arguments of `gof_test`: ``k`` or ``blocks``, ``family``, ``weight``,
        ``missing``, ``exposure``, ``covariates`` and ``inference``. A result's ``model`` will do.
        With neither ``k`` nor ``blocks``, k is free, and an unnamed family is chosen as by
        `fit_sbm`. A function ``(G, k, rng)`` as
        ``inference`` gets a networkx graph without the hidden pairs, and None if there is no ``k``.
        By default, each family among which `fit_sbm` chooses, at its own k.
    weight, missing, exposure, covariates : optional
        As for `gof_test`, for the models that do not give their own. All must see the same values.
    seed, workers, progress : optional
        As for `gof_test`.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    Comparison

    Notes
    -----
    A fifth of the pairs are hidden, each model is fitted to the rest, and it is scored by the
    log-probability of each hidden pair's class: no edge; a label; its value, if there are at most
    ten; or about a quarter of the edges of its sign. Up to 20,000 pairs, each fifth is hidden in
    turn. On a large sparse network a fifth of the edges are erased instead, and scored beside a
    sample of the empty pairs.

    A partition that was found in the same network has seen the hidden pairs, which flatters it.
    Give the tool that found it as ``inference``.

    References
    ----------
    Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
    leave-one-out cross-validation and WAIC. *Statistics and Computing* 27, 1413–1432.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.karate_club_graph()
    >>> hubs = dict(blocks="club", family=vsbm.Poisson(degree_corrected=True))
    >>> vsbm.compare_models(G, {"factions": dict(blocks="club"), "and hubs": hubs}, seed=0).best
    'and hubs'
    """
    rng, seed = seeded(seed)
    shared = {
        "weight": weight,
        "missing": without_iterators(missing),
        "exposure": exposure,
        "covariates": covariates,
    }
    shared = {key: value for key, value in shared.items() if value is not None or key == "weight"}
    if not flag("check_input", check_input):
        shared["check_input"] = False
    with gathered_warnings() as messages:
        specified = _suitable(G, shared) if models is None else _checked(models, shared)
        problems = {name: _problem(G, name, model) for name, model in specified.items()}
    pass_on(dict.fromkeys(messages))
    first, *others = problems
    for name in others:
        if not _have_the_same_values(problems[first].network, problems[name].network):
            raise ValueError(
                f"The models {first!r} and {name!r} read different values from G, so their scores "
                "cannot be compared. Give them the same weight, and families of the same kind of "
                "value. To compare on the edges alone, pass weight=None to all."
            )
    with Workers(workers, progress) as pool:
        problems = {name: _with_its_family(each, pool) for name, each in problems.items()}
        standings = hold_contest(list(problems.values()), rng, pool)
    return comparison_result(specified, problems, standings, seed)


def _checked(models: Any, shared: dict[str, Any]) -> dict[str, dict[str, Any]]:
    usage = (
        "models must map names to keyword arguments, as in {'two': dict(k=2), 'three': dict(k=3)}"
    )
    if not isinstance(models, Mapping) or not models:
        raise TypeError(f"{usage}.")
    checked = {}
    for name, model in models.items():
        if not isinstance(name, str) or not isinstance(model, Mapping):
            raise TypeError(
                f"{usage}, but {name!r} has a {type(model).__name__}. For a result, give its model."
            )
        for key in model:
            one_of(f"In models[{name!r}], the argument", key, _KEYS)
        # Each is read more than once.
        checked[name] = shared | {
            k: without_iterators(v) if k == "missing" or isinstance(v, Iterator) else v
            for k, v in model.items()
        }
    return checked


def _problem(G: Any, name: str, model: dict[str, Any]) -> Problem:
    try:
        spec = Spec(**{key: value for key, value in model.items() if key not in ("k", "blocks")})
        problem = read_problem(G, spec, k=model.get("k"), blocks=model.get("blocks"), seed=0)
        if isinstance(spec.inference, str) and spec.inference == "graph-tool":
            raise ValueError(
                "inference='graph-tool' cannot leave pairs out. Give a function (G, k, rng) that "
                "calls it."
            )
        if not is_builtin(spec.inference):
            source_of(problem, Workers())  # to refuse it now
        return replace(problem, graph=None)  # a function gets each fold instead
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"In the model {name!r}: {error}") from error


def _suitable(G: Any, shared: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return a model for each family among which a default fit chooses."""
    networks, models = _problem(G, "default", shared).network, {}
    if len({each.family.title for each in networks.each}) > 1:
        models["each network's default family"] = shared | {"family": None}
    for family in dict.fromkeys(own for each in networks.each for own in candidates(each)):
        with suppress(ValueError):  # another of the networks cannot take it
            other = _problem(G, "", shared | {"family": family}).network
            if _have_the_same_values(networks, other):
                models[family.title] = shared | {"family": family}
    return models or {networks.each[0].family.title: shared | {"family": None}}


def _with_its_family(problem: Problem, pool: Workers) -> Problem:
    """A model that states neither its family nor k is the one that `fit_sbm` would choose."""
    if problem.k is not None or not problem.chooses_family:
        return problem
    return replace(problem, network=chosen(problem, pool)[0])


def _have_the_same_values(networks: Networks, others: Networks) -> bool:
    return all(map(_agree, networks.each, others.each))


def _agree(network: Network, other: Network) -> bool:
    """Compare the dyads that both observe."""

    def values(each: Network) -> Entries:
        numbers, labels, amounts = each.entries
        is_shared = np.isin(numbers, observed_by_all([network, other], numbers))
        amounts = each.family.weights(amounts)
        if (named := numbers_of_labels(each.family)) is not None:
            labels, amounts = 0 * labels, named[labels]
        return Entries(numbers[is_shared], labels[is_shared], amounts[is_shared]).summed()

    def kind(each: Network) -> tuple[bool, Any]:
        are_numbers = numbers_of_labels(each.family) is not None
        return each.directed, () if are_numbers else getattr(each.family, "labels", ())

    return kind(network) == kind(other) and all(map(np.array_equal, values(network), values(other)))


def comparison_result(
    models: dict[str, dict[str, Any]],
    problems: dict[str, Problem],
    found: Standings,
    seed: int | None,
) -> Comparison:
    shares = found.weights / found.weights.sum()
    scores, baseline = found.logs @ shares, float(found.baseline @ shares)
    standings, specified, names = {}, {}, list(problems)
    for i in (-scores).argsort(kind="stable").tolist():
        name, gaps = names[i], found.logs[i] - found.logs[scores.argmax()]
        difference = float(gaps @ shares)
        se = math.sqrt(clustered_variance(shares * (gaps - difference), *found.ends))
        explained = 1 - float(scores[i]) / baseline if baseline else 0.0
        standings[name] = Standing(float(scores[i]), difference, se, explained, found.ks[i])
        problem = problems[name]
        specified[name] = models[name] | problem.kept_arguments()
        if problem.partition is None:
            specified[name]["k"] = found.ks[i]
            if problem.k is None and problem.chooses_family:  # a stated k would not choose it
                specified[name]["family"] = problem.families(problem.network)
        else:
            specified[name]["blocks"] = only_read(models[name]["blocks"], problem.network)
    network = problems[names[0]].network
    notes = reading_notes(network, with_reasons=False)
    given = [
        name
        for name, each in problems.items()
        if each.partition or not (is_builtin(each.spec.inference) or callable(each.spec.inference))
    ]
    if given:
        notes += (
            f"The blocks of {some(given, 10)} were given. If they were found in this network, they "
            "have seen the hidden pairs and are flattered: pass the tool that found them as "
            "inference.",
        )
    shape = census_of(network)
    if isinstance(shape, Census):  # the models may differ in these
        shape = replace(shape, has_exposure=False, covariates=())
    return Comparison(
        next(iter(standings)),
        standings,
        specified,
        len(shares),
        notes,
        VERSION,
        seed,
        shape,
        next(iter(standings)) in given,
    )
