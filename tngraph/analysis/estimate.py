"""How far off an answer may be."""

from __future__ import annotations

import math

import numpy as np

from ..errors import LimitError
from ..network.exact import is_non_negative, log_value
from ..network.network import Network, in_double
from ..network.unroll import is_repeated
from .evaluate import Value, evaluate
from .methods import Setting

ROUNDING = 2.0**-50  # a few units in the last place
CRUDE_BELOW = 4  # a smaller chi is too far off to judge another by


def rounding_error(network: Network, log_z: float) -> float:
    return ROUNDING * (abs(log_z) + abs(network.log_scale) + math.sqrt(len(network.vertices)))


def cancellation_error(network: Network, log_z: float) -> float:
    """Signed terms may cancel. Disturb every entry by a rounding error, and see how much of that shows."""
    random, other = np.random.default_rng(0), network.unrolled()
    for name, vertex in other._vertices.items():
        noise = 1 + ROUNDING * random.uniform(-1, 1, vertex.tensor.shape)
        other._vertices[name] = vertex._replace(tensor=np.asarray(in_double(vertex.tensor) * noise))
    return 4 * abs(log_value(other)[0] - log_z)


def second_opinions(network: Network, setting: Setting) -> list[tuple[Setting, float]]:
    """Other settings to run, each with the factor that turns its distance from the answer into a share of the error.

    A change of chi shows what truncation costs, and a shift of the blocks shows what every chi gets wrong alike.
    A shift changes nothing on a uniform lattice, where a second change of chi takes its place.
    """
    chi, in_3d = setting.chi or 1, setting.dimension > 2
    goes_up = chi <= (2 if in_3d else CRUDE_BELOW)
    other = chi + 1 if goes_up else min(chi - 1, round(0.8 * chi))
    # Errors fall slowly with chi in 3D and on graphs, so two runs there share more of their error.
    first = setting._replace(chi=other), 3.5 if setting.dimension in (1, 2) else 7.0
    if not is_repeated(network) or setting.method == "boundary":
        return [first, (setting._replace(shift=True), 3.0)]
    if in_3d:  # only the least chi is affordable
        return [first, (setting._replace(chi=1), 0.02)]
    return [
        first,
        (setting._replace(chi=chi + 2), 2.5) if goes_up else (setting._replace(chi=max(other - 1, CRUDE_BELOW)), 0.7),
    ]


def estimated_error(network: Network, setting: Setting, known: dict[Setting, Value], warnings: list[str]) -> float:
    """Of `known[setting]`. The runs that it takes are added to `known`."""
    value = known[setting]
    floor = rounding_error(network, value.log_z) * math.sqrt(1 + len(value.trace) / 4) if value.sign else 0.0
    if value.is_untruncated and value.sign and is_non_negative(network):
        return floor
    if setting.chi is None:
        return floor + cancellation_error(network, value.log_z) if value.sign else 0.0
    distances = []
    for other, factor in second_opinions(network, setting):
        try:
            if other not in known:
                known[other] = evaluate(network, other, "error estimate")
            distances.append(factor * value.distance(known[other]))
        except LimitError:
            warnings.append(
                f"The error estimate lacks a run at chi = {other.chi}, which did not fit the memory allowed."
            )
    return floor + sum(distances) if distances else math.inf
