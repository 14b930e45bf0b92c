"""Between batches and the small networks that a plain `rewrite` method takes and returns."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ..errors import RuleError
from ..network.network import Network, Vertex, in_double
from .batch import Batch, Origin, Piece, Replacement


class Patch(Network):
    """The matched vertices. Its boundary edges lead to the rest; `context` has the groups that may only be read."""

    context: tuple[Network, ...] = ()


def patch_of(batch: Batch) -> Patch:
    """A cut edge appears as an identity matrix."""
    layout, origin = batch.layout, batch.origin
    assert origin is not None
    parts = [Patch() for _ in layout.groups]
    for index, part in enumerate(parts):
        for i in range(len(layout.legs))[layout.group(index)]:
            edges = tuple(origin.labels.get(leg, ("impurity", leg)) for leg in layout.legs[i])
            part._put(
                origin.names[i], Vertex(batch.tensors[i][0, ...], edges, origin.positions[i], None, origin.kinds[i])
            )
    for near, far in layout.wires:
        edges = origin.labels[near], origin.labels[far]
        parts[0]._put(("wire", edges[0]), Vertex(np.eye(layout.dims[near]), edges))
    parts[0].context = tuple(parts[1:])
    return parts[0]


def replacement_of(rule: str, batch: Batch, result: object) -> Replacement:
    network, error = result if isinstance(result, tuple) and len(result) == 2 else (result, 0.0)
    if not isinstance(network, Network) or not isinstance(error, int | float | np.floating) or not error >= 0:
        raise RuleError(f"rule {rule} must return a Network, or a Network and its error, not {result!r}")
    layout = batch.layout
    origin: Origin = batch.origin  # type: ignore[assignment]
    numbers: dict[Hashable, int] = {origin.labels.get(leg, ("impurity", leg)): leg for leg in layout.boundary}
    homes = {name: i for i, name in enumerate(origin.names[: layout.replaced])}
    new = [edge for edge in network._ends if edge not in numbers]
    numbers.update({edge: layout.unused_leg + i for i, edge in enumerate(new)})
    pieces = [
        Piece(
            in_double(v.tensor)[None], tuple(numbers[e] for e in v.edges), homes.get(name, 0), v.kind, name, v.position
        )
        for name, v in network._vertices.items()
    ]
    labels = {numbers[edge]: edge for edge in new}
    return Replacement(pieces, np.array([error]), np.array([network.log_scale]), network.sign, labels)
