"""How far off an answer may be."""

import math

import numpy as np

from ..errors import LimitError
from ..methods.method import Setting
from ..network import Network, in_double, records, swap
from ..network.exact import is_non_negative
from .evaluate import Value, evaluate

ROUNDING = 2.0**-50  # a few units in the last place


def rounding_error(network: Network, log_z: float) -> float:
    return ROUNDING * (abs(log_z) + abs(network.log_scale) + math.sqrt(len(network.vertices)))


def cancellation_error(network: Network, setting: Setting, value: Value) -> float:
    """Signed terms may cancel. Disturb every entry by a rounding error, and see how much of that shows."""
    random, other = np.random.default_rng(0), network.copy()
    disturbed = {id(vertex.tensor): in_double(vertex.tensor) for vertex in records(network).values()}
    for key, tensor in disturbed.items():  # equal tensors stay equal, as a uniform lattice needs
        disturbed[key] = np.asarray(tensor * (1 + ROUNDING * random.uniform(-1, 1, tensor.shape)))
    for name, vertex in records(network).items():
        swap(other, name, vertex._replace(tensor=disturbed[id(vertex.tensor)]))
    return 4 * value.distance(evaluate(other, setting, "error estimate"))


def estimated_error(network: Network, setting: Setting, known: dict[Setting, Value], warnings: list[str]) -> float:
    """Of `known[setting]`. The runs that it takes are added to `known`."""
    value = known[setting]
    floor = rounding_error(network, value.log_z) * math.sqrt(1 + len(value.trace) / 4) if value.sign else 0.0
    if not value.discarded:
        may_cancel = value.sign and not is_non_negative(network)
        return floor + cancellation_error(network, setting, value) if may_cancel else floor
    distances = []
    for other, factor in setting.method.second_opinions(network, setting):
        try:
            if other not in known:
                known[other] = evaluate(network, other, "error estimate")
            distances.append(factor * value.distance(known[other]))
        except LimitError:
            warnings.append(f"The error estimate lacks a run at chi = {other.chi}, which did not fit the memory.")
    return floor + (sum(distances) or value.discarded)  # runs that did the very same are no evidence
