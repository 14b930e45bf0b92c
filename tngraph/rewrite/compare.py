"""Measure how much a replacement differs from the vertices that it replaces, by contracting both."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from ..linalg.decompose import LONG_ROUNDING
from ..linalg.einsum import Array, Legs
from ..linalg.scaled import HELD_RANGE
from ..network import Network, Vertex, fresh_name, put, with_tensors
from ..network.exact import contract
from .compute import Job, Outcome

# Two networks are each contracted to a tensor of at most this many entries. The boundary edges that would exceed that
# are closed with random vectors.
COMPARED = 2**12
# If that shows a difference, its size is averaged over this many sets of random vectors.
PROBES = 6
# A rule that is declared exact may change its patch by this much, since its own arithmetic may lose a few digits.
STILL_EXACT = 1e-10
# A difference is also taken for rounding if a relative change of this size in every entry makes a larger difference.
DISTURBANCE = 4e-15


def _entries(network: Network, edges: list[Hashable], seed: int, log_scale: float | None = None) -> tuple[Array, float]:
    """Return a flat array and a number s, such that the network's value is the array times exp(s).

    s is `log_scale` if that is given. `edges` are the boundary edges. If the array would have more than `COMPARED`
    entries, the last of those edges are closed by vectors of random phases, drawn from the `seed`.
    """
    network, edges, random = network.copy(), list(edges), np.random.default_rng(seed)
    while math.prod(map(network.dimension, edges)) > COMPARED:
        probe = np.exp(2j * np.pi * random.random(network.dimension(edges[-1])))
        put(network, fresh_name(network), Vertex(probe, (edges.pop(),)))
    value = contract(network, edges).linear()
    unit = value.log_scale if log_scale is None else log_scale
    return value.array.ravel() * math.exp(np.clip(value.log_scale - unit, -HELD_RANGE, HELD_RANGE)), unit


def difference(before: Network, after: Network) -> float:
    """Return the norm of the difference between two networks' values, over the norm of the value `before`.

    If there are many boundary edges, the result is an estimate. If the value `before` is zero, up to the rounding of
    terms that cancel, the result is 0 if the value `after` is zero too, and otherwise 1.
    """
    edges, size, miss, unit = before.boundary_edges, 0.0, 0.0, None
    for seed in range(PROBES if math.prod(map(before.dimension, edges)) > COMPARED else 1):
        old, unit = _entries(before, edges, seed, unit)
        new = _entries(after, edges, seed, unit)[0]
        size, miss = math.hypot(size, np.linalg.norm(old)), math.hypot(miss, np.linalg.norm(new - old))
        if miss <= LONG_ROUNDING * size:
            return 0.0
    # If terms cancel, rounding may be large beside the value. Its size is measured by disturbing every entry in its
    # last digits, and a difference below that size counts as 0.
    random = np.random.default_rng(0)
    disturbed = with_tensors(before, lambda t: t * (1 + DISTURBANCE * np.exp(2j * np.pi * random.random(t.shape))))
    noise = np.linalg.norm(_entries(disturbed, edges, seed, unit)[0] - old)
    return 0.0 if miss <= noise else miss / size if size > noise else 1.0


def _network(parts: Iterable[tuple[Array, Legs]]) -> Network:
    """Build a network from tensors and their legs."""
    network = Network()
    for number, (tensor, legs) in enumerate(parts):
        put(network, number, Vertex(tensor, legs))
    return network


def change(job: Job, outcome: Outcome) -> float:
    """Return the relative change of one match's value by its replacement.

    What goes into a cut edge, such as a pair of projectors, is meant to be an identity only between the tensors on the
    edge's two sides. So if the match cuts edges, those tensors are contracted into both the old and the new value.
    `job` is the rule's input for the match, and `outcome` is its result.
    """
    layout, members = job.layout, list(zip(job.tensors, job.layout.legs, strict=False))
    context = members[layout.replaced :] if layout.wires else []
    wires = [(np.eye(layout.dims[wire[0]]), wire) for wire in layout.wires]
    after = _network(
        [*zip(outcome.tensors, (piece.legs for piece in outcome.replacement.pieces), strict=True), *context]
    )
    after.log_scale, after.sign = outcome.log_scale, outcome.replacement.sign
    return difference(_network([*members[: layout.replaced], *wires, *context]), after)
