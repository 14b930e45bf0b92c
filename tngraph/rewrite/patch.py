"""Convert between the engine's batches and the small networks that a user's `rewrite` method takes and returns."""

import cmath
import itertools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..errors import LimitError, RuleError
from ..linalg.decompose import LEAST_ERROR, LONG_ROUNDING
from ..network import Data, Network, Vertex, data_by_edge, edge_ends, in_double, put, records
from ..network.wires import is_wire
from .batch import Batch, Origin, Piece, Replacement, check_replacement
from .compare import change
from .compute import Job, Outcome
from .match import Match


class Patch(Network):
    """The vertices of one match as a network of their own, whose boundary edges lead to the rest of the network.

    `context` has one network for each group of vertices that the rule may only read.
    """

    context: tuple[Network, ...] = ()
    marked: tuple[Hashable, ...] = ()  # the edges that the match singles out
    match_data: Any = None  # the `data` of the match


def patch_of(batch: Batch) -> Patch:
    """Turn a batch of one match into the small network that a rule's `rewrite` method gets.

    Each edge that the match cuts open appears in it as an identity matrix.
    """
    layout, origin = batch.layout, batch.origin
    assert origin is not None
    parts, names = [Patch() for _ in layout.groups], origin.match.members
    for index, part in enumerate(parts):
        for i in range(len(layout.legs))[layout.group(index)]:
            tensor, edges = batch.tensors[i][0, ...], tuple(map(origin.label, layout.legs[i]))
            put(part, names[i], origin.members[i]._replace(tensor=tensor, edges=edges, shifts=None, star=None))
    patch = parts[0]
    for near, far in layout.wires:
        put(patch, ("wire", origin.label(near)), Vertex(np.eye(layout.dims[near]), (*map(origin.label, (near, far)),)))
    patch.context, patch.marked = tuple(parts[1:]), tuple(map(origin.label, layout.marked))
    patch.match_data = origin.match.data
    return patch


def replacement_of(rule: str, batch: Batch, result: object, is_exact: bool) -> Replacement:
    """Check what a user's `rewrite` method has returned for a batch of one match, and turn it into a `Replacement`.

    `rule` is the rule's name, for messages. If the `result` states no error and the rule is not declared exact
    (`is_exact`), the error is measured by contracting the match and its replacement.

    A tensor may have an extra open axis that stacks the plain tensor and its replacements, the impurities. A rule that
    mixed the states of that axis would spoil their averages. So unless the match cuts edges, a `RuleError` is raised if
    such a patch changes by clearly more than the stated error.
    """
    network, error = result if isinstance(result, tuple) and len(result) == 2 else (result, 0.0 if is_exact else None)
    is_error = error is None or (isinstance(error, (int, float, np.floating)) and 0 <= error < math.inf)
    if not isinstance(network, Network) or not is_error:
        raise RuleError(f"rule {rule} must return a Network, or a pair (Network, finite error >= 0), not {result!r}")
    layout, origin = batch.layout, batch.origin
    assert origin is not None
    numbers: dict[Hashable, int] = {origin.label(leg): leg for leg in layout.boundary}
    homes = dict(zip(origin.match.vertices, itertools.count()))
    new = dict(enumerate(itertools.filterfalse(numbers.__contains__, edge_ends(network)), layout.unused_leg))
    numbers.update(zip(new.values(), new, strict=True))
    # Data that the rule has only handed back must not overwrite what a neighbouring match has just set on their edge.
    unchanged = {(e, id(data)) for v in origin.members if v.edge_data for e, data in data_by_edge(v).items()}
    pieces, edge_data = [], dict[int, Data]()
    for name, vertex in records(network).items():
        legs = tuple(map(numbers.__getitem__, vertex.edges))
        tensor = np.eye(layout.dims.get(legs[0], len(vertex.tensor))) if is_wire(vertex) else in_double(vertex.tensor)
        pieces.append(Piece(tensor[None], legs, homes.get(name, 0), vertex.kind, name, vertex.position, vertex.data))
        if vertex.edge_data:
            edge_data |= {numbers[e]: own for e, own in data_by_edge(vertex).items() if (e, id(own)) not in unchanged}
    log_scale, angle = network.log_scale.real, network.log_scale.imag
    sign = network.sign * cmath.exp(1j * angle) if angle else network.sign
    replacement = Replacement(pieces, None, np.array([log_scale]), sign, new, edge_data)
    has_impurity = any(isinstance(edge, tuple) and edge[:1] == ("impurity",) for edge in numbers)
    if error is None or has_impurity:
        check_replacement(rule, batch, replacement, 1)
        job = Job(layout, [stack[0, ...] for stack in batch.tensors], origin)
        try:
            measured = change(job, Outcome(replacement, [piece.tensor[0, ...] for piece in pieces], 0.0, log_scale))
        # The patch is too large to contract, so the error is unknown. A tiny error keeps it from counting as exact.
        except LimitError:
            measured = LEAST_ERROR
        if has_impurity and not layout.wires and measured > 2 * (error or 0) + math.sqrt(LONG_ROUNDING):
            raise RuleError(f"rule {rule} changes a patch with an impurity by more than the error that it reports")
        error = measured if error is None else error
    return Replacement(pieces, np.array([max(error, network.discarded)], dtype=float), *replacement[2:])


class Rewrite(NamedTuple):
    """One use of a rule, as a user can inspect it: the match, the patch that it cuts out, and the replacement."""

    match: Match
    patch: Network
    replacement: Network

    @classmethod
    def of(cls, network: Network, job: Job, outcome: Outcome) -> "Rewrite":
        """Build the two networks for a match whose replacement has been computed, but not yet spliced in."""
        assert job.match is not None
        origin, made, replacement = Origin.of(network, job.match, job.layout), outcome.replacement, Network()
        labels = origin.labels | (made.labels or {})
        for number, (piece, tensor) in enumerate(zip(made.pieces, outcome.tensors, strict=True)):
            edges = tuple(labels.get(leg, ("new", leg)) for leg in piece.legs)
            vertex = Vertex(tensor, edges, piece.position, None, piece.kind or "tensor", data=piece.data)
            put(replacement, f"#{number}" if piece.name is None else piece.name, vertex)
        replacement.log_scale, replacement.sign = outcome.log_scale, made.sign
        return cls(job.match, patch_of(Batch(job.layout, [t[None] for t in job.tensors], origin)), replacement)
