"""What passes between the engine and a rule: stacked patches in, a stacked replacement out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ..errors import RuleError, quote
from ..linalg.einsum import Array, Legs
from ..network.tiling import Position
from .match import Layout


class Origin(NamedTuple):
    """How one match is called in the network."""

    names: Sequence[Hashable]
    positions: Sequence[Position | None]
    kinds: Sequence[str]
    labels: dict[int, Hashable]


class Batch(NamedTuple):
    layout: Layout
    tensors: Sequence[Array]  # one stack per member, with the matches along axis 0
    origin: Origin | None = None  # only for a rule that takes one patch at a time


class Piece(NamedTuple):
    """One vertex of a replacement."""

    tensor: Array  # stacked
    legs: Legs
    home: int = 0  # the member whose cell it lies in. The first piece at a replaced member takes over its name
    kind: str | None = None  # by default, that of the vertex whose name it takes
    name: Hashable | None = None
    position: Position | None = None


class Replacement(NamedTuple):
    pieces: Sequence[Piece]
    error: Array | None = None  # relative, per match; None if exact
    log_scale: Array | None = None
    sign: complex = 1
    labels: dict[int, Hashable] | None = None  # wished-for labels of the new edges


def check_boundary(rule: str, batch: Batch, replacement: Replacement) -> None:
    """The replacement must have the patch's boundary edges, no others, and at the same dimensions."""
    labels = {**(batch.origin.labels if batch.origin else {}), **(replacement.labels or {})}
    dims = batch.layout.dims
    expected = batch.layout.boundary
    counts = Counter(leg for piece in replacement.pieces for leg in piece.legs)

    def fault(verb: str, leg: int, detail: str = "") -> RuleError:
        return RuleError(
            f"rule {rule} {verb} boundary edge {quote(labels.get(leg, leg))}{detail}; "
            "a replacement must keep the boundary of its patch"
        )

    for leg in expected:
        if counts[leg] != 1:
            raise fault("closed" if counts[leg] else "dropped", leg)
    for piece in replacement.pieces:
        for leg, dim in zip(piece.legs, piece.tensor.shape[1:], strict=True):
            if counts[leg] == 1 and leg not in expected:
                raise fault("added", leg)
            if counts[leg] == 1 and dim != dims[leg]:
                raise fault("changed the dimension of", leg, f" from {dims[leg]} to {dim}")
