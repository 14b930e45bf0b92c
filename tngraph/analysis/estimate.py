"""How far off an answer may be."""

from __future__ import annotations

import math

import numpy as np

from ..linalg.einsum import Array
from ..network.exact import log_value
from ..network.network import Network, in_double
from ..network.unroll import is_repeated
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


def bounds(network: Network) -> tuple[float, float]:
    """Rigorous bounds on log Z of a non-negative network: Jensen's inequality below, Cauchy and Schwarz's above."""
    known: dict[int, tuple[float, float]] = {}

    def of(tensor: Array) -> tuple[float, float]:
        top = float(tensor.max())
        if not top:
            return -math.inf, -math.inf
        mean = float(np.log(tensor).mean()) if tensor.all() else -math.inf
        return mean + math.log(tensor.size) / 2, math.log(top * np.linalg.norm((tensor / top).reshape(-1)))

    lower = upper = network.log_scale
    for vertex in network._vertices.values():
        low, high = known.get(id(vertex.tensor)) or known.setdefault(id(vertex.tensor), of(vertex.tensor))
        if len(set(vertex.edges)) < len(vertex.edges):  # a trace can exceed the norm by the root of its dimension
            high += sum(
                math.log(d) / 4
                for e, d in zip(vertex.edges, vertex.tensor.shape, strict=True)
                if vertex.edges.count(e) > 1
            )
        copies = network._copies_at(vertex.position)
        lower, upper = lower + copies * low, upper + copies * high
    return lower, upper


def widest_range(network: Network) -> float:
    """The log of the largest ratio between two positive entries of one tensor."""
    distinct = {id(vertex.tensor): vertex.tensor for vertex in network._vertices.values() if vertex.tensor.any()}
    return max((math.log(t.max()) - math.log(t[t > 0].min()) for t in distinct.values()), default=0.0)
