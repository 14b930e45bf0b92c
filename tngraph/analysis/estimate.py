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
    """Other settings to run, each with the factor that turns its distance from the answer into an error.

    A change of chi shows what truncation costs, and a shift of the blocks shows what every chi gets wrong alike.
    A shift changes nothing on a uniform lattice, where a second change of chi takes its place.
    """
    chi = setting.chi or 1
    lower = min(chi - 1, round(0.8 * chi))
    # Errors fall slowly with chi in 3D and on graphs, so two runs there share more of their error.
    caution = 1.0 if setting.dimension in (1, 2) else 3.0
    opinions = [
        (setting._replace(chi=lower), 1.5 * caution) if chi > 2 else (setting._replace(chi=chi + 1), 3 * caution)
    ]
    if not is_repeated(network) or setting.method == "boundary":
        return [*opinions, (setting._replace(shift=True), 3.0)]
    if chi > 3:
        return [*opinions, (setting._replace(chi=min(lower - 1, round(0.6 * chi))), 0.15 * caution)]
    return (
        [*opinions, (setting._replace(chi=1), 0.02)]
        if setting.dimension > 2
        else [*opinions, (setting._replace(chi=4), 2.0)]
    )


def estimated_error(network: Network, setting: Setting, known: dict[Setting, Value], warnings: list[str]) -> float:
    """Of `known[setting]`. The runs that it takes are added to `known`."""
    value = known[setting]
    floor = rounding_error(network, value.log_z) if value.sign else 0.0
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
    return floor + max(distances, default=math.inf)
