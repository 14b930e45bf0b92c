"""Exact rules that shrink a network by using zeros, tensors on the same variables, and outer products."""

from collections.abc import Hashable, Iterator

import numpy as np

from ..linalg.decompose import NOISE
from ..linalg.einsum import Array
from ..network import Network, edge_ends, records
from ..network.indexed import Indexed
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Layout, Match
from ..rewrite.rule import StackedRule
from .merge import Merge
from .project import inserted


class Absorb(Merge):
    """Contract the matched vertices into the first, which keeps its `kind` tag, such as "copy".

    A vertex tagged "copy" is meant to be diagonal, so the selector must let it absorb only tensors that leave it so.
    """

    name, kind = "Merge", None


def _live_states(network: Network) -> dict[Hashable, Array]:
    """Find the states of edges that cannot contribute to Z. For each edge that has any, return a mask of the others.

    A state is dead if the tensor at one end of the edge is zero on it, for all live states of its other edges. A dead
    state may kill others, so the search goes on until nothing changes.
    """
    vertices, ends, live = records(network), edge_ends(network), dict[Hashable, Array]()
    whole = {id(vertex.tensor): vertex.tensor for vertex in vertices.values()}
    diagonals = {key for key, t in whole.items() if len(set(t.shape)) == 1 and t[(np.arange(len(t)),) * t.ndim].all()}
    with_zeros = {key for key, tensor in whole.items() if key not in diagonals and not tensor.all()}
    waiting = {name: None for name, vertex in vertices.items() if id(vertex.tensor) in with_zeros}
    while waiting:
        tensor, edges, *_ = vertices[waiting.popitem()[0]]
        support = tensor != 0
        for axis, edge in enumerate(edges):
            if edge in live:
                support = support & live[edge].reshape(-1, *[1] * (len(edges) - axis - 1))
        # The tensor vanishes on all remaining states, so Z is zero. Dropping the states found so far keeps it zero.
        if not support.any():
            break
        for axis, edge in enumerate(edges):
            own = support.any(axis=tuple(other for other in range(len(edges)) if other != axis))
            if len(set(ends[edge])) == 2 and (own < live.get(edge, True)).any():
                live[edge] = own
                waiting.update(dict.fromkeys(ends[edge]))
    return live


class Prune(StackedRule):
    """Insert projectors that drop the states of edges which zeros in the tensors rule out. This is exact.

    Such zeros come, for example, from a variable that is fixed to one value.
    """

    needs_names = True

    def __init__(self, network: Network) -> None:
        """Find the states of edges that cannot contribute to Z, in the network that the rule is about to run on."""
        self.live = _live_states(network)

    def matches(self, network: Network) -> Iterator[Match]:
        for edge in self.live:
            u, v = network.ends(edge)
            yield Match((), ((u,), (v,)), ((u, network.edges_of(u).index(edge)),))

    def reads_context(self, layout: Layout) -> bool:
        return False

    def rewrite_batch(self, batch: Batch) -> Replacement:
        assert batch.origin
        live = self.live[batch.origin.labels[batch.layout.wires[0][0]]]
        projector = np.eye(len(live))[None][:, :, live]
        return Replacement(inserted(batch.layout, projector, projector))


class Twins(StackedRule):
    """Multiply two tables over the same variables, entry by entry, into one table. This is exact.

    A variable is a copy tensor, and a table is a tensor whose edges lead to variables. The edges that led from the
    variables to the second table are closed with vectors of ones.
    """

    linear = True

    def matches(self, network: Network) -> Iterator[Match]:
        if not any(vertex.kind == "copy" for vertex in records(network).values()):
            return
        index, single = Indexed(network, network.boundary_edges).index, dict[frozenset[int], Hashable]()
        for name, vertex in records(network).items():
            scope = [index[edge] for edge in vertex.edges]
            if len(key := frozenset(scope)) == len(scope) > 1 and single.setdefault(key, name) != name:
                twin = single.pop(key)
                axes = {index[edge]: axis for axis, edge in enumerate(network.edges_of(twin))}
                if set(vertex.edges).isdisjoint(network.edges_of(twin)):
                    yield Match((twin, name), marked=tuple((twin, axes[leg]) for leg in scope))

    def rewrite_batch(self, batch: Batch) -> Replacement:
        (first, second), dims = batch.layout.legs, batch.layout.dims
        same = dict(zip((leg for leg in second if leg >= 0), batch.layout.marked, strict=True))
        # A negative leg is the extra axis along which impurity tensors are stacked, and the product must keep it.
        legs = (*(leg for leg in second if leg < 0), *first)
        axes = [[0, *(legs.index(same.get(leg, leg)) + 1 for leg in own)] for own in (first, second, legs)]
        product = np.einsum(batch.tensors[0], axes[0], batch.tensors[1], axes[1], axes[2])
        return Replacement([Piece(product, legs), *(Piece(np.ones((len(product), dims[x])), (x,), 1) for x in same)])

    def pull(self, batch: Batch, member: int, environment: Array) -> Array:
        """Return the environment of table number `member` (0 or 1), from the `environment` of the tables' product.

        It is `environment` times the other table, entry by entry.
        """
        order = [batch.layout.legs[0].index(leg) for leg in batch.layout.marked]  # for each axis of the second table
        first, second = (stack[0] for stack in batch.tensors)
        return (environment * first).transpose(order) if member else environment * second.transpose(np.argsort(order))


def _factored(stack: Array, axis: int) -> tuple[Array, Array, Array]:
    """Try to write each tensor as the outer product of a vector on one axis and a tensor on the other axes.

    Both factors are read off at the largest entry. Return the vectors, the other factors, and for each tensor whether
    their product equals it.
    """
    moved = np.moveaxis(stack, axis + 1, 1)
    matrix, items = moved.reshape(*moved.shape[:2], -1), np.arange(len(stack))
    row, column = np.divmod(np.abs(matrix).reshape(len(stack), -1).argmax(axis=1), matrix.shape[2])
    pivot = matrix[items, row, column][:, None]
    vector, rest = matrix[items, :, column] / np.where(pivot != 0, pivot, 1), matrix[items, row]
    holds = np.isclose(vector[:, :, None] * rest[:, None], matrix, rtol=NOISE, atol=0).all(axis=(1, 2))
    return vector, rest.reshape(len(stack), *moved.shape[2:]), np.asarray(holds)


class Detach(StackedRule):
    """Split a tensor into a vector on one of its axes and the rest, if it is their outer product. This is exact.

    It removes a bond whose coupling is zero, for example, or a clause that is already satisfied.
    """

    def matches(self, network: Network) -> Iterator[Match]:
        by_shape: dict[tuple[int, ...], list[Hashable]] = {}
        for name, vertex in records(network).items():
            if vertex.kind != "copy" and vertex.tensor.size > max(vertex.tensor.shape, default=1):
                by_shape.setdefault(vertex.tensor.shape, []).append(name)
        for shape, names in by_shape.items():
            stack = np.array([records(network)[name].tensor for name in names])
            for axis in (axis for axis, dim in enumerate(shape) if dim > 1):
                for i in np.flatnonzero(_factored(stack, axis)[2]):
                    yield Match((names[i],), marked=((names[i], axis),))

    def rewrite_batch(self, batch: Batch) -> Replacement:
        (legs,), (leg,) = batch.layout.legs, batch.layout.marked
        axis = legs.index(leg)
        vector, rest, _ = _factored(batch.tensors[0], axis)
        return Replacement([Piece(rest, legs[:axis] + legs[axis + 1 :]), Piece(vector, (leg,))])
