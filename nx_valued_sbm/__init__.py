"""Does a stochastic blockmodel fit this weighted or labelled network, and with how many blocks?

The names listed here and the module `algebra` are the public interface.
"""

from . import algebra
from .comparison import compare_models
from .difference import compare_networks
from .families.bernoulli import Bernoulli
from .families.binomial import Binomial
from .families.exponential import ExponentialFamily
from .families.hurdle import Hurdle
from .families.labeled import Labeled
from .families.negative_binomial import NegativeBinomial
from .families.poisson import Poisson
from .fiber.walk import Walk
from .fitting import agreement, fit_sbm
from .gof import gof_test
from .inference.sources import Search
from .network.covariate import Covariate
from .panel import gof_panel
from .power import power_study
from .results.comparison import Comparison
from .results.difference import Difference
from .results.fit import Fit
from .results.gof import GofResult
from .results.panel import Panel
from .results.power import PowerStudy
from .results.selection import Selection
from .runtime.notices import ConvergenceWarning, FitWarning, InputWarning
from .runtime.storage import _stored  # noqa: F401 (pickles name it)
from .runtime.version import VERSION as _VERSION
from .selection import gof_levels, select_k
from .simulation import sample_fiber, valued_sbm_graph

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
