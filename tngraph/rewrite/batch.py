"""What passes between the engine and a rule: a batch of stacked patches goes in, and a stacked replacement comes out.

The *members* of a match are the vertices that it replaces, followed by the vertices that it only reads.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..belief.networks import messages
from ..errors import RuleError, quote
from ..linalg.einsum import CACHED_SHAPES, Array, Legs, Shape
from ..network import Data, Network, Position, Vertex, records
from .match import Layout, Match
from .visibility import View

# What one match is told about the rest of the network: some arrays for each of its vertices, such as the message of
# belief propagation that enters each axis.
Surroundings = Sequence[Sequence[Array]]


class Origin(NamedTuple):
    """A match as it stands in the network: the vertices that it replaces or reads, and its edges' labels by number."""

    match: Match
    members: Sequence[Vertex]
    labels: dict[int, Hashable]

    @classmethod
    def of(cls, network: Network, match: Match, layout: Layout) -> Origin:
        """Look up the vertices of a match, and the label of each edge that its `layout` knows only by a number.

        If both ends of one edge are boundary edges of the patch, as around a torus, the second end gets a label of its
        own.
        """
        members = list(map(records(network).__getitem__, match.members))
        labels = dict(zip(chain(*layout.legs), chain(*[vertex.edges for vertex in members]), strict=True))
        seen = set()
        for leg in layout.boundary:
            while labels[leg] in seen:
                labels[leg] = (labels[leg], "far end")
            seen.add(labels[leg])
        return cls(match, members, labels)

    def label(self, leg: int) -> Hashable:
        """Return the label of a leg's edge.

        The extra axis along which impurity tensors are stacked is no edge, and gets the label ("impurity", leg).
        """
        return self.labels.get(leg, ("impurity", leg))


class Batch(NamedTuple):
    """Several matches with the same wiring and shapes, whose tensors are stacked so that a rule treats them at once."""

    layout: Layout
    # One array for each vertex that is replaced or only read, with the matches along axis 0.
    tensors: Sequence[Array]
    origin: Origin | None = None  # the match's names; only for a rule that takes one patch at a time
    messages: Surroundings = ()  # what the rule's `surroundings` gave, stacked like the tensors


class Piece(NamedTuple):
    """One new vertex of a `Replacement`, for all matches of a batch at once.

    Parameters
    ----------
    tensor : numpy.ndarray
        A stack of tensors, with the matches along axis 0.
    legs : tuple of int
        A number for each further axis. Boundary legs keep their numbers from the batch's layout, and new edges take
        numbers from `layout.unused_leg` on.
    home : int
        The index of a matched vertex in `batch.layout.legs`. The new vertex goes into the same unit cell as that
        vertex. The first piece with this `home` takes over that vertex's name, unless the vertex is only context.
    kind : str, optional
        The tag by which selectors know the vertex, such as "projector" or "copy". By default it is that of the vertex
        whose name it takes, or else "tensor".
    name, position : optional
        A name and a position for the vertex, in place of those that the engine would choose.
    data : dict, optional
        Entries for the vertex's data. They are added to those of the vertex whose name it takes.
    """

    tensor: Array
    legs: Legs
    home: int = 0
    kind: str | None = None
    name: Hashable | None = None
    position: Position | None = None
    data: Data | None = None


class Replacement(NamedTuple):
    """What the `rewrite_batch` method of a `StackedRule` returns: the new vertices for all matches of a batch.

    Parameters
    ----------
    pieces : list of Piece
        The new vertices. Together they must have the boundary legs of the patch, and no other open leg.
    error : numpy.ndarray, optional
        The relative error for each match. It must be above 0 wherever anything was dropped.
    log_scale : numpy.ndarray, optional
        For each match, the log of a factor that was taken out of the pieces.
    sign : complex
        A factor of magnitude 1 that was taken out of the pieces of every match.
    labels : dict, optional
        The labels that the new edges should get, by leg.
    edge_data : dict, optional
        Entries to add to the data of the edges, by leg.
    """

    pieces: Sequence[Piece]
    error: Array | None = None
    log_scale: Array | None = None
    sign: complex = 1
    labels: dict[int, Hashable] | None = None
    edge_data: dict[int, Data] | None = None


class Kernel:
    """A rule as the engine sees it: something that finds matches and turns a `Batch` into a `Replacement`."""

    exact = False  # whether the engine is to check that each replacement has the value of its patch
    needs_names = False  # whether it takes its matches one at a time, each with its `Origin`
    shares_ranks = True  # whether matches may be stacked, which gives them all the same bond dimensions
    # Whether the first new tensor is linear in each replaced tensor. If so, several impurities (tensors that take the
    # place of a replaced one) can pass through the rule together, stacked along an extra axis.
    linear = False
    focus = 0.0  # how strongly the messages of belief propagation weigh a truncation; with 0 none are computed
    lattice_view: View | None  # what the selector needs to see of a uniform lattice; None if it has not said
    name: str
    matches: Callable[[Network], Iterable[Any]]

    def prepare(self, network: Network, match: Match) -> Match | None:
        """Complete a match that the selector has found, or return None if there is nothing to do for it."""
        return match

    def surroundings(self, network: Network, matches: Sequence[Match]) -> Sequence[Surroundings]:
        """Return what each match is told about the rest of the network. This is called once for a whole sweep.

        By default a match is told nothing. A rule whose `focus` is above 0 weighs its truncations by the messages of
        belief propagation. Each match then gets the message that enters each axis of each of its tensors.
        """
        if not self.focus:
            return [()] * len(matches)
        entering = messages(network)
        return [[entering[name] for name in match.members] for match in matches]

    def rewrite_batch(self, batch: Batch) -> Replacement:
        """Compute the replacement of every match in a batch."""
        raise RuleError(f"rule {self.name} has no `rewrite_batch` method")

    def reads_context(self, layout: Layout) -> bool:
        """Say whether the replacement depends on the match's context, the tensors that are read but not replaced."""
        return True

    def is_gauge(self, layout: Layout) -> bool:
        """Say whether the replacement stays exact if the tensors that it reads but does not replace should change.

        A matrix and its inverse on a bond are an example. Such a replacement need not be computed again when an
        impurity takes the place of one of those tensors.
        """
        return False

    def entries(self, layout: Layout) -> tuple[int, int]:
        """Return the number of entries in the largest array that one match needs, and in that match's replacement."""
        sizes = [math.prod(shape) for shape in layout.shapes]
        return max(sizes), sum(sizes[: layout.replaced])

    def carry(self, batch: Batch, member: int, variants: Array) -> tuple[Array, float]:
        """Apply a linear rule to a batch of one match, with each of `variants` in place of tensor number `member`.

        Return the first tensor of the replacement for each variant, as a stack, and the log of the scale that was taken
        out of that stack.
        """
        tensors, legs = list(batch.tensors), list(batch.layout.legs)
        tensors[member], legs[member] = variants[None], (-1, *legs[member])
        result = self.rewrite_batch(Batch(batch.layout.holding(legs, [stack[0] for stack in tensors]), tensors))
        tensor, own = result.pieces[0][:2]
        return np.moveaxis(tensor[0], own.index(-1), 0), 0.0 if result.log_scale is None else float(result.log_scale[0])

    def pull(self, batch: Batch, member: int, environment: Array) -> Array:
        """Pass an environment back through a linear rule, for a batch of one match.

        `environment` is that of the first tensor of the replacement. Return that of tensor number `member`, up to a
        factor.
        """
        raise RuleError(f"rule {self.name} does not support the backward pass that computes environments")


@lru_cache(maxsize=CACHED_SHAPES)
def _fault(layout: Layout, count: int, *pieces: tuple[Legs, Shape, int]) -> tuple[str, int | None] | None:
    """Say what is wrong with a replacement for `count` matches, or return None if nothing is.

    Each of the `pieces` is given by its legs, the shape of its stack and its home. The result is a phrase, and the leg
    whose label belongs in the phrase if the fault concerns the boundary.
    """
    expected, counts = layout.boundary, Counter(leg for legs, _, _ in pieces for leg in legs)
    dims = {leg: dim for leg, dim in layout.dims.items() if leg in expected}
    for leg in expected:
        if counts[leg] != 1:
            return f"{'closed' if counts[leg] else 'dropped'} boundary edge {{}}", leg
    for legs, shape, home in pieces:
        if len(shape) != len(legs) + 1 or shape[0] != count or home >= len(layout.legs):
            return f"made shape {shape} for {count} matches, legs {legs} and home {home}", None
        for leg, dim in zip(legs, shape[1:], strict=True):
            if counts[leg] == 1 and leg not in expected:
                return "added boundary edge {}", leg
            if counts[leg] == 1 and dim != dims[leg]:
                return f"changed the dimension of boundary edge {{}} from {dims[leg]} to {dim}", leg
            if counts[leg] > 2 or dims.setdefault(leg, dim) != dim:
                return f"made leg {leg}, which has more than two ends or two dimensions", None
    return None


def check_replacement(rule: str, batch: Batch, replacement: Replacement, count: int) -> None:
    """Raise a `RuleError` unless a replacement has exactly the boundary edges of its patch, at the same dimensions.

    Each of its stacks must also hold `count` tensors. `rule` is the rule's name, for the message.
    """
    if not isinstance(replacement, Replacement) or not all(isinstance(p, Piece) for p in replacement.pieces):
        raise RuleError(f"rule {rule} must return a tg.rules.Replacement of a list of tg.rules.Piece")
    if fault := _fault(batch.layout, count, *[(tuple(p.legs), p.tensor.shape, p.home) for p in replacement.pieces]):
        (phrase, leg), labels = fault, {**(batch.origin.labels if batch.origin else {}), **(replacement.labels or {})}
        if leg is not None:
            phrase = f"{phrase.format(quote(labels.get(leg, leg)))}; a replacement must keep the boundary of its patch"
        raise RuleError(f"rule {rule} {phrase}")
