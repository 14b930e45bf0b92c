"""Physics: models that produce networks, and closed forms to compare with."""

from .factor_graph import FactorGraph
from .ising import Ising
from .model import Model
from .pairwise import Pairwise
from .potts import Clock, Potts
from .quantum import TransverseIsing
from .solutions import onsager_energy, onsager_log_z, yang_magnetization
from .vertex import Dimers, Ice, SiteTensor

__all__ = [
    "Clock", "Dimers", "FactorGraph", "Ice", "Ising", "Model", "Pairwise", "Potts", "SiteTensor",
    "TransverseIsing", "onsager_energy", "onsager_log_z", "yang_magnetization",
]  # fmt: skip
