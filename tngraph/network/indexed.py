"""A network as a sum over indices, each of which may stand on any number of tensors.

All the edges of a copy tensor carry the same state, so they are one index. The copy tensor is then only a vector.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence

import numpy as np

from ..linalg.decompose import NEGLIGIBLE, TINY
from ..linalg.einsum import Array, Legs
from ..linalg.scaled import BLOCK, Scaled
from .graph import G, Graph, Vertex, emptied, faintest, fresh_edge, fresh_name, in_double, put, require_doubles
from .order import find_root


def _stacks(network: Graph) -> Iterator[Array]:
    """Yield the distinct tensors as the rows of a few matrices, so that NumPy can check many small ones at once."""
    by_shape: dict[tuple[int, ...], list[Array]] = {}
    for tensor in {id(vertex.tensor): vertex.tensor for vertex in network._vertices.values()}.values():
        by_shape.setdefault(tensor.shape, []).append(tensor)
    for tensors in by_shape.values():
        size, step = tensors[0].size, max(1, BLOCK // tensors[0].size)
        yield from (in_double(np.array(tensors[i : i + step])).reshape(-1, size) for i in range(0, len(tensors), step))


def is_non_negative(network: Graph) -> bool:
    """Say whether all entries of all tensors are real and at least 0."""
    return all(np.isrealobj(stack) and stack.min() >= 0 for stack in _stacks(network))


def is_flip_symmetric(network: Graph) -> bool:
    """Say whether reversing the order of the states on all edges at once (a spin flip) changes no tensor."""
    logs = (v.faint.reshape(1, -1) for v in network._vertices.values() if v.faint is not None)
    return all(np.allclose(stack, stack[:, ::-1], rtol=NEGLIGIBLE, atol=0) for stack in (*_stacks(network), *logs))


def _is_diagonal(tensor: Array) -> bool:
    """Say whether a tensor has two or more axes of one length, and is zero except for the entries [i, i, ..., i]."""
    if tensor.ndim < 2 or len(set(tensor.shape)) > 1:
        return False
    return bool(np.count_nonzero(tensor[(np.arange(len(tensor)),) * tensor.ndim]) == np.count_nonzero(tensor))


def opened(network: G, kept: Collection[Hashable] = ()) -> G:
    """Return the network with each site taken apart into a copy tensor for its spin and a matrix for each of its edges.

            │                 A
        ── site ──   ->   B ─ ● ─ C

    A cut through the network then costs one index for each site, and not for each of its many bonds. Only the sites
    that were built from a spin are taken apart, and those in `kept` stay whole.
    """
    other = emptied(network)
    # Reserve the old edge labels, so that `fresh_edge` gives none of them to a new edge.
    other._ends = dict.fromkeys(network._ends, ())
    inner = {name: [fresh_edge(other) for _ in v.edges] for name, v in network._vertices.items() if v.star}
    other._ends, other.axes = {}, ()
    for name, vertex in network._vertices.items():
        if not (vertex.star and vertex.edges) or name in kept:
            put(other, name, vertex)
            continue
        weights, *arms = vertex.star
        tensor = np.zeros((len(weights),) * len(arms), weights.dtype)
        tensor[(np.arange(len(weights)),) * len(arms)] = weights
        put(other, name, Vertex(tensor, tuple(inner[name]), kind="copy"))
        for arm, ends in zip(arms, zip(inner[name], vertex.edges, strict=True), strict=True):
            put(other, (opened, fresh_name(other)), Vertex(arm, ends))
    return other


class Indexed:
    """The indices of a network, in which all edges that copy tensors tie together count as one index.

    `edges` are the boundary edges. `index` maps each edge to the number of its index, and `dims` has each index's
    dimension. `legs` has the indices of each vertex, in the order of the vertices. `output` has the index of each
    boundary edge, and `open` those among them with more than one state.
    """

    def __init__(self, network: Graph, edges: Sequence[Hashable] = ()) -> None:
        self.network, boundary = network, set(edges)
        parents = {edge: edge for edge in network._ends}
        copies = [v for v in network._vertices.values() if v.kind == "copy" and boundary.isdisjoint(v.edges)]
        diagonal = {key for key, tensor in {id(v.tensor): v.tensor for v in copies}.items() if _is_diagonal(tensor)}
        for vertex in copies:
            for edge in vertex.edges if id(vertex.tensor) in diagonal else ():
                parents[find_root(parents, edge)] = find_root(parents, vertex.edges[0])
        numbers: dict[Hashable, int] = {}
        self.index = {edge: numbers.setdefault(find_root(parents, edge), len(numbers)) for edge in parents}
        self.dims: dict[int, int] = {}
        distinct = []
        for vertex in network._vertices.values():
            distinct.append(dict(zip(map(self.index.__getitem__, vertex.edges), vertex.tensor.shape, strict=True)))
            self.dims.update(distinct[-1])
        self.output = tuple(self.index[edge] for edge in edges)
        uses = Counter(leg for own in (*distinct, self.output) for leg in own)
        # An index of dimension 1 is dropped. So is an index that stands on one tensor only and not on the result, which
        # `operand` sums before the contraction starts.
        self.legs = tuple(tuple([leg for leg, dim in own.items() if uses[leg] > 1 and dim > 1]) for own in distinct)
        self.open = tuple(leg for leg in self.output if self.dims[leg] > 1)

    def operand(self, name: Hashable, tensor: Array, legs: Legs) -> Array:
        """Turn a tensor that is shaped like that of vertex `name` into an array with one axis for each index in `legs`.

        Axes that share an index keep only their diagonal, and an index that is not in `legs` is summed.
        """
        own = [self.index[edge] for edge in self.network.edges_of(name)]
        tensor = in_double(tensor)
        if tuple(own) == legs:
            return tensor
        local = {leg: i for i, leg in enumerate(dict.fromkeys(leg for leg in own if self.dims[leg] > 1))}
        axes = [local[leg] for leg in own if leg in local]
        return np.asarray(np.einsum(np.squeeze(tensor), axes, [local[leg] for leg in legs]))

    def as_environment(self, name: Hashable, array: Array, legs: Legs) -> Array:
        """Turn the environment of `operand(name, ...)`, with one axis for each of `legs`, into that of the vertex.

        The result is shaped like the vertex's tensor. It is zero where two axes of the same index differ.
        """
        own, tensor = [self.index[edge] for edge in self.network.edges_of(name)], self.network.tensor(name)
        if tuple(own) == legs:
            return array
        local = {leg: i for i, leg in enumerate(dict.fromkeys([*(leg for leg in own if leg not in legs), *legs]))}
        whole = np.zeros(tensor.shape, array.dtype)
        # With an output that lists every index once, einsum returns a view of the diagonal, which can be written to.
        np.einsum(whole[None], [len(local), *map(local.get, own)], [len(local), *local.values()])[...] = array
        return whole

    def operands(self) -> list[Scaled]:
        """Return every vertex's tensor, with one axis for each of its indices, as an array and a separate scale."""
        non_negative = is_non_negative(self.network)
        if not non_negative:
            require_doubles(self.network)
        found = []
        for (name, vertex), legs in zip(self.network._vertices.items(), self.legs, strict=True):
            array = self.operand(name, vertex.tensor, legs)
            if vertex.faint is None:
                found.append(Scaled.of(array, legs, non_negative))
            else:
                found.append(Scaled.with_logs(array, self.operand(name, vertex.faint, legs), legs))
        return found


def widest_span(network: Graph) -> float:
    """Return the log of the largest ratio between two non-zero entries of the same tensor."""
    widest = 0.0
    for sizes in map(np.abs, _stacks(network)):
        tops = np.maximum(sizes.max(axis=1, keepdims=True), TINY)
        widest = max(widest, float((np.log(tops) - np.log(np.where(sizes > 0, sizes, tops))).max()))
    return widest + faintest(network)
