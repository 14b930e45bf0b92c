"""How far off an answer may be."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..linalg.decompose import largest
from ..linalg.einsum import Array, contract, without_loops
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


def _without_loops(network: Network, name: Hashable) -> Array:
    """A vertex's tensor with its self-loops traced. An edge to another copy of the same vertex is no loop."""
    tensor, edges = network._vertices[name][:2]
    if len(set(edges)) == len(edges):
        return tensor
    legs = []
    for axis in range(len(edges)):
        other, far, cell = network._across(name, axis)
        leaves = cell and any(steps % n for steps, n in zip(cell, network.repeats, strict=True))
        legs.append(min(axis, far) if other == name and not leaves else axis)
    return contract([tensor[None]], [tuple(legs)], without_loops(tuple(legs)))[0]


class Extent(NamedTuple):
    """What the weights of a non-negative network say before any contraction."""

    lower: float  # a rigorous bound on log Z, by Jensen's inequality
    upper: float  # another, by Cauchy and Schwarz's
    widest: float  # the log of the largest ratio between two positive entries of one tensor


def extent(network: Network) -> Extent:
    groups: dict[tuple[int, int], list[Array]] = {}
    for name, vertex in network._vertices.items():
        tensor = _without_loops(network, name)
        groups.setdefault((tensor.size, network._copies_at(vertex.position)), []).append(tensor.reshape(-1))
    lower, upper, widest = network.log_scale, network.log_scale, 0.0
    for (size, copies), tensors in groups.items():
        stack = in_double(np.array(tensors))
        top = largest(stack)
        with np.errstate(divide="ignore"):
            lower += copies * float((np.log(stack).mean(axis=1) + math.log(size) / 2).sum())
            upper += copies * float((np.log(top[:, 0]) + np.log(np.linalg.norm(stack / top, axis=1))).sum())
        widest = max(widest, float((np.log(top) - np.log(np.where(stack > 0, stack, top))).max()))
    return Extent(lower, upper, widest)
