"""Does a stochastic blockmodel fit this weighted or labelled network, and with how many blocks?

The names listed here and the module `algebra` are the public interface.
"""

from . import algebra
from ._comparison.api import compare_models
from ._comparison.result import Comparison
from ._difference.api import compare_networks
from ._difference.result import Difference
from ._families.counts import NegativeBinomial, Poisson
from ._families.exponential import ExponentialFamily
from ._families.labeled import Labeled
from ._families.real import Hurdle
from ._families.trials import Bernoulli, Binomial
from ._fiber.walk import Walk
from ._fit.agreement import agreement
from ._fit.api import fit_sbm
from ._fit.result import Fit
from ._gof.api import gof_test
from ._gof.result import GofResult
from ._input.arguments import Covariate, Search
from ._panel.api import gof_panel
from ._panel.result import Panel
from ._power.api import power_study
from ._power.result import PowerStudy
from ._runtime.notices import ConvergenceWarning, FitWarning, InputWarning
from ._runtime.storage import VERSION as _VERSION
from ._runtime.storage import _stored  # noqa: F401 (pickles name it)
from ._selection.api import gof_levels, select_k
from ._selection.result import Selection
from ._simulation import sample_fiber, valued_sbm_graph

from . import _migrations  # noqa: F401  # isort: skip (it needs all stored classes)

__version__ = _VERSION

__all__ = [
    "Bernoulli",
    "Binomial",
    "Comparison",
    "ConvergenceWarning",
    "Covariate",
    "Difference",
    "ExponentialFamily",
    "Fit",
    "FitWarning",
    "GofResult",
    "Hurdle",
    "InputWarning",
    "Labeled",
    "NegativeBinomial",
    "Panel",
    "Poisson",
    "PowerStudy",
    "Search",
    "Selection",
    "Walk",
    "agreement",
    "algebra",
    "compare_models",
    "compare_networks",
    "fit_sbm",
    "gof_levels",
    "gof_panel",
    "gof_test",
    "power_study",
    "sample_fiber",
    "select_k",
    "valued_sbm_graph",
]
