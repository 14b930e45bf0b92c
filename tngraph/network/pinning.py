"""Recognise a ferromagnet, and fields that pin opposite states on its two sides."""

import numpy as np

from .graph import records, update
from .indexed import is_non_negative
from .network import Network

# An entry of at least this fraction of its tensor's largest entry counts as the largest.
NEARLY_ONE = 0.999


def favoured_states(network: Network) -> list[set[int]]:
    """Return, for each tensor, the states s for which its largest entry has the state s on every edge.

    In a ferromagnet, a site without a field favours all states, and a site in a field favours one. The list is empty if
    the network is no ferromagnet, because some tensor favours no state or has a negative entry.
    """
    tensors, found = [vertex.tensor for vertex in records(network).values()], []
    states = min((dim for tensor in tensors for dim in tensor.shape), default=0)
    for tensor in tensors:
        least = NEARLY_ONE * tensor.real.max()
        found.append({s for s in range(states) if tensor[(s,) * tensor.ndim].real >= least})
        if not found[-1]:
            return []
    return found if is_non_negative(network) else []


def with_aligned_fields(lattice: Network) -> Network | None:
    """If fields pin different states on two whole layers of a ferromagnet, return a copy with all fields aligned.

    A layer is a row of a plane, or a plane of a 3D lattice. Return None if there are no such layers. Also return None
    if most sites have a field, since those fields then hold the domain walls in place.
    """
    vertices = records(lattice)
    pinned = {name: min(own) for name, own in zip(vertices, favoured_states(lattice), strict=False) if len(own) == 1}
    layers: dict[tuple[int, float], set[int | None]] = {}  # by axis and coordinate; None stands for a free site
    for name, vertex in vertices.items() if 0 < 2 * len(pinned) <= len(vertices) else ():
        for layer in enumerate(vertex.position or ()):
            layers.setdefault(layer, set()).add(pinned.get(name))
    if len({state for own in layers.values() if len(own) == 1 for state in own} - {None}) < 2:
        return None
    aligned = lattice.copy()
    for name, state in pinned.items():
        tensor = vertices[name].tensor
        update(aligned, name, tensor=np.roll(tensor, -state, tuple(range(tensor.ndim))), star=None)
    return aligned
