"""Recognise a ferromagnet, and fields that pin opposite states on its sides."""

from collections import Counter

import numpy as np

from .graph import records, update
from .indexed import is_non_negative
from .network import Network

# An entry of at least this fraction of its tensor's largest entry counts as the largest.
NEARLY_ONE = 0.999
# A layer of sites counts as pinned if at least this fraction of them favour the same states.
MOST_OF_A_LAYER = 0.75


def favoured_states(network: Network) -> list[frozenset[int]]:
    """Return, for each tensor T, the states s for which T[s, s, ..., s] is its largest entry, or very nearly so.

    In a ferromagnet, a site without a field favours all states, and a site in a field favours only some. The list is
    empty if the network is no ferromagnet, because some tensor favours no state or has a negative entry.
    """
    tensors, found = [vertex.tensor.real for vertex in records(network).values()], []
    states = range(min((dim for tensor in tensors for dim in tensor.shape), default=0))
    for tensor in tensors:
        found.append(frozenset(s for s in states if tensor[(s,) * tensor.ndim] >= NEARLY_ONE * tensor.max()))
        if not found[-1]:
            return []
    return found if is_non_negative(network) else []


def with_aligned_fields(lattice: Network, axes: int = 1) -> Network | None:
    """If fields pin different states on two layers of a ferromagnet, return a copy in which all fields favour state 0.

    A layer is a row or a column of a plane, or a plane of a 3D lattice. The pinned layers must lie across at least this
    many `axes`. Return None if there are no such layers. Also return None if over half of all sites are pinned, since
    their fields then hold the domain walls in place.
    """
    vertices, favoured = records(lattice), favoured_states(lattice)
    every_state = frozenset[int]().union(*favoured)
    pinned = {name: own for name, own in zip(vertices, favoured, strict=False) if own != every_state}
    layers: dict[tuple[int, float], Counter[frozenset[int] | None]] = {}  # by axis and coordinate; None is a free site
    for name, vertex in vertices.items() if 0 < 2 * len(pinned) <= len(vertices) else ():
        for layer in enumerate(vertex.position or ()):
            layers.setdefault(layer, Counter())[pinned.get(name)] += 1
    held = {
        (axis, states)
        for (axis, _), counts in layers.items()
        for states, count in counts.items()
        if states and count >= MOST_OF_A_LAYER * counts.total()
    }
    if len({axis for axis, _ in held}) < axes or every_state.intersection(*(states for _, states in held)):
        return None
    aligned = lattice.copy()
    for name, states in pinned.items():
        tensor = vertices[name].tensor
        update(aligned, name, tensor=np.roll(tensor, -min(states), tuple(range(tensor.ndim))), star=None)
    return aligned
