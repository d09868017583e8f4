"""Turn a fiber's regressions into a result's coefficients."""

import math

from ..fiber.fiber import Fiber
from ..regression.intervals import Z_95, standard_errors
from ..results.coefficient import Coefficient
from ..runtime.notices import FitWarning, warn

_NO_INTERVAL = math.nan, (math.nan, math.nan)


def coefficients(fiber: Fiber) -> tuple[dict[str, Coefficient], tuple[str, ...]]:
    """Return them by name, and notes on those that have no finite estimate."""
    names, found, notes = fiber.network.covariate_names, {}, []
    prefixes = ("edges_", "weights_") if fiber.weights else ("",)
    for prefix, fit in zip(prefixes, fiber.regressions, strict=False):
        errors = standard_errors(fit).tolist()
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
                margin = Z_95 * errors[i]
                found[prefix + name] = Coefficient(
                    estimate, errors[i], (estimate - margin, estimate + margin)
                )
    for name in names:
        if all(math.isnan(found[prefix + name].estimate) for prefix in prefixes):
            notes.append(
                f"The covariate {name!r} has no coefficient: wherever values are free to vary, "
                "these blocks determine it. Leave it out, or use fewer blocks."
            )
    for note in notes:
        warn(note, FitWarning)
    return found, tuple(notes)
