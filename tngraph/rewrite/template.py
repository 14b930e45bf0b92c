"""A rule that is given by two networks: wherever the left one stands, the right one takes its place.

The left network is sought vertex by vertex. Each of its vertices needs a vertex of the whole network with the same
entries, under some *order* of the axes. An order lists, for each axis of the left network's tensor, the corresponding
axis of the tensor that was found.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..linalg.decompose import LONG_ROUNDING, ROUNDING
from ..linalg.einsum import Array
from ..network import (
    Network,
    Shift,
    edge_ends,
    emptied,
    fresh_edge,
    fresh_name,
    plus,
    put,
    records,
    require_network,
    update,
    window,
)
from ..network.wires import is_wire
from .compare import STILL_EXACT, difference
from .match import Match, layout_of
from .patch import Patch

Order = tuple[int, ...]
Allowed = Callable[[Order, int], bool]


class Found(NamedTuple):
    """Where one vertex of the pattern (a rule's left side) has been found in the whole network.

    `order` lists, for each axis of the pattern's tensor, the corresponding axis of the tensor of `vertex`.
    """

    vertex: Hashable
    cell: Shift  # on a uniform lattice, the copy of the unit cell
    order: Order


def _agree(wanted: Array, tensor: Array, order: Order) -> bool:
    """Say whether `tensor` may equal `wanted` after a transpose whose first axes are those in `order`.

    For each state of those first axes, both tensors must hold the same entries along the remaining axes, in any
    arrangement. If `order` lists all axes, this is a test of equality. Each entry is compared relative to its own size,
    but a difference as small as the rounding of the largest entry always passes.
    """
    tensor, placed = np.moveaxis(tensor, order, range(len(order))), wanted.shape[: len(order)]
    if tensor.shape[: len(order)] != placed or sorted(tensor.shape) != sorted(wanted.shape):
        return False
    ours, theirs = (np.sort(np.reshape([t.real, t.imag], (2, *placed, -1))) for t in (wanted, tensor))
    return bool((abs(ours - theirs) <= LONG_ROUNDING * abs(ours) + 4 * ROUNDING * abs(ours).max()).all())


def _orders(wanted: Array, tensor: Array, inner: int, may: Allowed, order: Order = ()) -> Iterator[Order]:
    """Yield the permutations of axes that transpose `tensor` into `wanted`, and that begin with the axes in `order`.

    `may(order, axis)` says whether `axis` may come next after `order`. `wanted` is a tensor of the pattern that is
    sought. Its first `inner` axes lead to other tensors of the pattern, so every choice for them is yielded. Its other
    axes are open, and all choices for them give the same match, so only the first choice is yielded.
    """
    if _agree(wanted, tensor, order):
        axes = (axis for axis in range(tensor.ndim) if axis not in order and may(order, axis))
        longer = (full for axis in axes for full in _orders(wanted, tensor, inner, may, (*order, axis)))
        yield from [order] if len(order) == tensor.ndim else itertools.islice(longer, None if len(order) < inner else 1)


def _for_search(network: Network) -> Network:
    """Return a copy of a pattern network, with its vertices in the order in which they are to be sought.

    Each next vertex has the most neighbours among the earlier vertices, so it can be found by following an edge from
    them. Each tensor is transposed so that the axes of its interior edges come first.
    """
    ordered, waiting, boundary = emptied(network), list(network.vertices), network.boundary_edges
    while waiting:
        name = max(waiting, key=lambda name: len(ordered.vertices & network.neighbors(name)))
        edges = network.edges_of(waiting.pop(waiting.index(name)))
        axes = sorted(range(len(edges)), key=lambda axis: edges[axis] in boundary)
        ordered.add(name, network.tensor(name).transpose(axes), [edges[axis] for axis in axes])
    return ordered


class Template:
    """Find the network `left` inside a larger network, and put the network `right` in its place.

    The two must have the same boundary edges and the same value. This class supplies the methods `matches` and
    `rewrite` of the rule that `Rule.from_networks` builds, and `name` is that rule's name.
    """

    name = ""

    def __init__(self, left: Network, right: Network, name: str) -> None:
        for side in (left, right):
            require_network(side)
        self.left, self.right, self.name = _for_search(left.unrolled()), right.unrolled(), name
        for vertex, record in records(self.right).items():  # an identity that stands for an edge gets that edge's size
            if is_wire(record) and record.edges[0] in left.boundary_edges:
                update(self.right, vertex, tensor=np.eye(left.dimension(record.edges[0])))
        edges, of_right = ({e: side.dimension(e) for e in side.boundary_edges} for side in (self.left, self.right))
        if not left.vertices or edges != of_right:
            given = f"the dimensions are {edges} on the left and {of_right} on the right"
            raise InputError(f"the left side needs a vertex, and both sides the same boundary edges; {given}")
        if (size := difference(self.left, self.right)) > STILL_EXACT:
            raise InputError(f"the values of the two sides differ by {size:.3g}, relative to that of the left side")
        # A symmetry of the left network would make the search find each match many times, 720 times for six legs that
        # are alike. So `alike` holds (vertex, i, j) if a symmetry takes axis i of that vertex to its axis j, and moves
        # no earlier axis or vertex. The search then tries only permutations in which the found tensor's axis for i
        # comes before its axis for j.
        self.alike: set[tuple[Hashable, int, int]] = set()
        earlier = {v: Found(v, None, tuple(range(len(self.left.edges_of(v))))) for v in self.left.vertices}
        while earlier:
            vertex = earlier.popitem()[0]
            for i, j in reversed(list(itertools.combinations(range(len(self.left.across(vertex))), 2))):
                if any(self._matches(window(self.left, [vertex]), earlier, (*range(i), j))):
                    self.alike.add((vertex, i, j))

    def _matches(self, network: Network, place: dict[Hashable, Found], start: Order = ()) -> Iterator[Match]:
        """Yield every way to complete a partial match of the pattern `self.left` in `network`.

        `place` says where the first vertices of the pattern have been found so far. The first axes of the pattern's
        next vertex must correspond to the axes `start` of the tensor that is found for it.
        """
        left = self.left
        if len(place) == len(left.vertices):
            vertices, cells, orders = zip(*place.values(), strict=True)
            match = Match(vertices, shifts=cells, data=orders)
            # The wiring is right if both ends of each edge of the left network have come to lie on one edge.
            legs = layout_of(network, match, tuple(count > 1 for count in network.repeats)).legs
            found = zip(map(left.edges_of, place), legs, orders, strict=True)
            pairs = {(edge, own[axis]) for edges, own, order in found for edge, axis in zip(edges, order, strict=True)}
            yield from [match] if len(pairs) == len(edge_ends(left)) else []
            return
        name = list(left.vertices)[len(place)]
        # For each edge to a vertex that has been found: the cell of that vertex, and where the edge leads from there.
        links = {
            axis: (place[u].cell, network.across(place[u].vertex).get(place[u].order[far]))
            for axis, (u, far, _) in left.across(name).items()
            if u in place
        }
        fixed = {axis: end and end[1] for axis, (_, end) in links.items()} | dict(enumerate(start))
        ends = [(end[0], plus(cell, end[2])) for cell, end in links.values() if end]

        def may(order: Order, axis: int) -> bool:
            is_rising = all(
                own < axis for i, own in enumerate(order) if (name, i, len(order)) in self.alike and i >= len(start)
            )
            return is_rising and fixed.get(len(order), axis) == axis

        for vertex, cell in ends[:1] if links else ((vertex, None) for vertex in network.vertices):
            # A wire, an identity matrix that stands for a plain edge, is never matched. Otherwise a rule that replaces
            # an identity matrix by a wire would match its own result for ever.
            if all(vertex != found.vertex for found in place.values()) and not is_wire(records(network)[vertex]):
                for order in _orders(left.tensor(name), network.tensor(vertex), len(left.across(name)), may):
                    yield from self._matches(network, place | {name: Found(vertex, cell, order)})

    def matches(self, network: Network) -> Iterable[Match]:
        """Return one match for each set of vertices that forms a copy of the pattern `self.left`.

        A match's `data` has, for each of its vertices, the permutation of axes that gives the pattern's tensor.
        """
        return {frozenset(match.vertices): match for match in self._matches(network, {})}.values()

    def rewrite(self, patch: Patch) -> tuple[Network, float]:
        """Return the network `self.right`, relabelled to fit in the place of `patch`, and an error of 0.

        `patch` is a copy of `self.left` that was found in a larger network. A vertex or an edge with the same name in
        `self.left` and `self.right` gets the name that it has in the patch. All others get fresh names.
        """
        names, result = dict(zip(self.left.vertices, patch.vertices, strict=True)), Network()
        labels = {edge: fresh_edge(patch) for edge in edge_ends(self.right)}
        for (name, vertex), order in zip(names.items(), patch.match_data, strict=True):
            labels.update(zip(self.left.edges_of(name), (patch.edges_of(vertex)[axis] for axis in order), strict=True))
        for name, record in records(self.right).items():
            # `from_einsum` numbers the vertices of both sides, so equal numbers may be an accident. A numbered vertex
            # therefore keeps its name only if its tensor has the same entries on both sides.
            is_kept = name in names and (not isinstance(name, int) or _agree(record.tensor, self.left.tensor(name), ()))
            new, at = (names[name], patch.position(names[name])) if is_kept else (fresh_name(patch), None)
            put(result, new, record._replace(edges=tuple(map(labels.get, record.edges)), position=at))
        result.log_scale, result.sign = self.right.log_scale - self.left.log_scale, self.right.sign / self.left.sign
        return result, 0.0
