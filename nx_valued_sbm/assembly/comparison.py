"""Turn the scores of hidden dyads into a comparison."""

import math
from dataclasses import replace
from typing import Any

from ..entrance.problem import Problem
from ..inference.sources import is_builtin
from ..network.keeping import only_read
from ..prediction.contest import Standings
from ..regression.intervals import clustered_variance
from ..results.comparison import Comparison, Standing
from ..results.wording import Census
from ..runtime.notices import some
from ..runtime.version import VERSION
from .describing import census_of, reading_notes


def comparison_result(
    models: dict[str, dict[str, Any]],
    problems: dict[str, Problem],
    found: Standings,
    seed: int | None,
) -> Comparison:
    shares = found.weights / found.weights.sum()
    scores, baseline = found.logs @ shares, float(found.baseline @ shares)
    standings, chosen, names = {}, {}, list(problems)
    for i in (-scores).argsort(kind="stable").tolist():
        name, gaps = names[i], found.logs[i] - found.logs[scores.argmax()]
        difference = float(gaps @ shares)
        se = math.sqrt(clustered_variance(shares * (gaps - difference), *found.ends))
        explained = 1 - float(scores[i]) / baseline if baseline else 0.0
        standings[name] = Standing(float(scores[i]), difference, se, explained, found.ks[i])
        problem = problems[name]
        chosen[name] = models[name] | problem.kept_arguments()
        if problem.partition is None:
            chosen[name]["k"] = found.ks[i]
            if problem.k is None and problem.chooses_family:  # a stated k would not choose it
                chosen[name]["family"] = problem.families(problem.network)
        else:
            chosen[name]["blocks"] = only_read(models[name]["blocks"], problem.network)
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
        chosen,
        len(shares),
        notes,
        VERSION,
        seed,
        shape,
        next(iter(standings)) in given,
    )
