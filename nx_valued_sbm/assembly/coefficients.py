"""Turn a fiber's regressions into a result's coefficients."""

import math

from ..fiber.fiber import Fiber
from ..regression.intervals import errors_and_margins
from ..results.coefficient import Coefficient
from ..runtime.notices import FitWarning, warn

_LARGEST_LOG = 690.0  # of a number that a float can hold
_OUT_OF_RANGE = (
    "Rates and median weights are for where all covariates are 0. That is so far from their values "
    "that they are rounded to 0 or to their upper bound. Nothing else is affected. Subtract each "
    "covariate's mean."
)
_NO_INTERVAL = math.nan, (math.nan, math.nan)


def coefficients(fiber: Fiber) -> tuple[dict[str, Coefficient], tuple[str, ...]]:
    """Return them by name, and notes on those that have no finite estimate or no interval."""
    names, found, notes = fiber.network.covariate_names, {}, []
    prefixes = [part.name and f"{part.name}_" for part in fiber.whole.family.parts]
    for prefix, fit in zip(prefixes, fiber.regressions, strict=False):
        errors, margins = errors_and_margins(fit)
        for i, (name, estimate) in enumerate(zip(names, fit.coefficients.tolist(), strict=True)):
            if fit.is_separated[i]:
                found[prefix + name] = Coefficient(math.copysign(math.inf, estimate), *_NO_INTERVAL)
                notes.append(
                    f"The covariate {name!r} separates the values perfectly: in part of its range "
                    "every dyad is empty, or every one full. Its coefficient has no finite "
                    "estimate, and those dyads are not tested. Leave it out, or list those pairs "
                    "in missing."
                )
            elif fit.is_aliased[i]:
                found[prefix + name] = Coefficient(math.nan, *_NO_INTERVAL)
            else:
                limits = estimate - float(margins[i]), estimate + float(margins[i])
                found[prefix + name] = Coefficient(estimate, float(errors[i]), limits)
                if math.isnan(errors[i]):
                    notes.append(
                        f"One node alone carries the covariate {name!r}, so its effect cannot be "
                        "told from that node's own, and no interval can be had. Leave it out, or "
                        "report the estimate as a description of that node."
                    )
        assert fiber.listing is not None
        to_origin = (fit.coefficients * ~fit.is_separated) @ fiber.listing.dyads.centres
        if abs(to_origin) > _LARGEST_LOG:
            notes.append(_OUT_OF_RANGE)
    for name in names:
        if all(math.isnan(found[prefix + name].estimate) for prefix in prefixes):
            notes.append(
                f"The covariate {name!r} has no coefficient: wherever values are free to vary, "
                "these blocks determine it. Leave it out, or use fewer blocks."
            )
    notes = list(dict.fromkeys(notes))  # both parts of a model can have the same
    for note in notes:
        warn(note, FitWarning)
    return found, tuple(notes)
