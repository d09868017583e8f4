"""Read a network as the public functions do, for tests of the stages behind them."""

from nx_valued_sbm._input import reading
from nx_valued_sbm._input.spec import Spec


def read_network(G, family, weight, missing, bipartite, exposure=None, covariates=None, **more):
    spec = Spec(family, weight, missing, exposure, covariates, **more)
    return reading.read_network(G, spec, bipartite)
