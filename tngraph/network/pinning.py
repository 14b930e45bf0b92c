"""Recognise a ferromagnet, and fields that favour different states in different parts of it."""

from collections import Counter

import numpy as np

from ..linalg.einsum import Array
from .graph import records, update
from .indexed import is_non_negative
from .network import Network

# A tensor favours a state if its entry for that state is below its largest entry by at most this fraction.
NEARLY_LARGEST = 1e-3
# A field pins a site if it is this many times as strong as the field on a typical site.
STANDS_OUT = 10
# A layer of sites counts as pinned if at least this fraction of them favour the same states.
MOST_OF_A_LAYER = 0.75


def shortfalls_of(network: Network) -> Array:
    """Return, for each tensor T and each state s, by what fraction T[s, s, ..., s] is below the largest entry of T.

    The result has no rows if the network is no ferromagnet. That is so if some tensor has a negative entry, or if its
    largest entry is not one of those with all indices equal.
    """
    tensors, found = [vertex.tensor.real for vertex in records(network).values()], []
    states = range(min((dim for tensor in tensors for dim in tensor.shape), default=0))
    for tensor in tensors:
        found.append([1 - tensor[(s,) * tensor.ndim] / (tensor.max() or 1) for s in states])
        if min(found[-1], default=1) > NEARLY_LARGEST:
            return np.zeros((0, 0))
    return np.array(found) if is_non_negative(network) else np.zeros((0, 0))


def fields_compete(shortfalls: Array) -> bool:
    """Say whether the network with these `shortfalls` is a ferromagnet in which no one state suits all the fields."""
    return len(shortfalls) > 0 and not (shortfalls <= NEARLY_LARGEST).all(axis=0).any()


def with_aligned_fields(lattice: Network, axes: int = 1) -> Network | None:
    """If strong fields pin layers of a ferromagnet and so force a domain wall, return a copy without that wall.

    A layer is a row or a column of a plane, or a plane of a 3D lattice. There is a wall if two layers are pinned to
    different states, or if weak fields on the other sites prefer another state than that of a pinned layer. In the
    copy, all pinned sites take the state that the other sites prefer.

    Return None if no wall is forced, or if the pinned layers lie across fewer than this many `axes`. If most sites have
    strong fields, no site counts as pinned, since such fields hold the domain walls in place.
    """
    vertices, shortfalls = records(lattice), shortfalls_of(lattice)
    if not len(shortfalls):
        return None
    favoured = [frozenset(s for s, x in enumerate(row) if x <= NEARLY_LARGEST) for row in shortfalls.tolist()]
    every_state = frozenset[int]().union(*favoured)
    strengths = shortfalls[:, list(every_state)].max(axis=1)
    is_pinned = strengths > max(NEARLY_LARGEST, STANDS_OUT * np.quantile(strengths, 0.5, method="lower"))
    pinned = {name: own for name, own, is_held in zip(vertices, favoured, is_pinned, strict=True) if is_held}
    layers: dict[tuple[int, float], Counter[frozenset[int] | None]] = {}  # by axis and coordinate; None is a free site
    for name, vertex in vertices.items() if pinned else ():
        for layer in enumerate(vertex.position or ()):
            layers.setdefault(layer, Counter())[pinned.get(name)] += 1
    held = {
        (axis, states)
        for (axis, _), counts in layers.items()
        for states, count in counts.items()
        if states and count >= MOST_OF_A_LAYER * counts.total()
    }
    # The weak fields lower ln Z by about this much if all sites take one state. A difference below 1 does not matter.
    costs = {s: shortfalls[~is_pinned, s].sum() for s in every_state}
    preferred = frozenset(s for s in every_state if costs[s] < min(costs.values()) + 1)
    if len({axis for axis, _ in held}) < axes or preferred.intersection(*(states for _, states in held)):
        return None
    aligned = lattice.copy()
    for name, states in pinned.items():
        tensor = vertices[name].tensor
        update(
            aligned,
            name,
            tensor=np.roll(tensor, min(costs, key=costs.__getitem__) - min(states), tuple(range(tensor.ndim))),
            star=None,
        )
    return aligned
