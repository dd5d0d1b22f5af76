"""Models that predict a trajectory's code from a query's features. A new one needs a file and a line here."""

from motionmem.memory.regressors.base import Regressor
from motionmem.memory.regressors.gpr import GaussianProcess
from motionmem.memory.regressors.mixture import Mixture
from motionmem.memory.regressors.neural import Network

REGRESSORS: dict[str, type[Regressor]] = {"gpr": GaussianProcess, "mixture": Mixture, "neural": Network}
