"""How a network is stored and read.

The functions that edit a network here make no checks. They are for the rewrite engine, the models and the file
formats.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, KeysView, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..errors import InputError, LimitError, quote
from ..linalg.einsum import Array
from ..linalg.scaled import HELD_RANGE, LOG_RANGE
from .tiling import Axis, Position, Shift, minus, tidy

# A tensor of up to this many entries counts as small: the Python overhead of rewriting it exceeds the arithmetic.
SMALL_TENSOR = 2**9
# If the largest and the smallest non-zero entry of a tensor differ by more than a factor of e to this power, a
# factorization cannot tell the smallest from rounding noise.
UNRESOLVED_FROM = 33.0
# If the largest and the smallest non-zero entry of a tensor differ by more than a factor of e to this power, the
# smallest entries of a product of two such tensors may underflow.
UNDERFLOW_FROM = LOG_RANGE / 2

# Vertices of these kinds do not count as points of a lattice's grid. They sit on edges between sites, or are the
# tensors that earlier coarse-graining steps have left behind in a tree or another hierarchical state.
OFF_GRID = ("projector", "weight", "isometry", "layer")
KINDS = ("tensor", "copy", *OFF_GRID, "wire")

G = TypeVar("G", bound="Graph")
Data = dict[Any, Any]  # what a user has attached to a vertex or an edge; it is replaced, and never edited


class Vertex(NamedTuple):
    """What a network stores under one name.

    A record is never edited, only replaced, so copies of a network share it.
    """

    tensor: Array
    edges: tuple[Hashable, ...]
    position: Position | None = None
    # For each axis of the tensor, the offset of the unit cell that its edge belongs to, or None for the vertex's own
    # cell. The whole field is None if no axis has an offset.
    shifts: tuple[Shift, ...] | None = None
    kind: str = "tensor"
    # If doubles cannot hold the range of the entries, the true tensor is tensor * exp(faint), entry by entry.
    faint: Array | None = None
    # The factors w, A, B, ... if the tensor was built as the sum over a spin s of w[s] A[s, a] B[s, b] ...
    star: tuple[Array, ...] | None = None
    data: Data | None = None
    # The data of the vertex's edges, by axis. Both ends of an edge hold them, so they follow the edge through every
    # renaming and copying, and stay when one end is removed.
    edge_data: dict[int, Data] | None = None
    # If a rule has merged several vertices into this one: for each axis, the name and the data of the vertex that it
    # came from. A rule that splits this vertex again gives those back.
    owners: tuple[tuple[Hashable, Data | None], ...] | None = None

    def shift(self, axis: int) -> Shift:
        """Return the offset of the unit cell that the edge on this tensor axis belongs to, or None if it is zero."""
        return self.shifts[axis] if self.shifts else None


def in_double(array: Array) -> Array:
    """Return an array in double precision. Tensors are stored as they were given, but all arithmetic is in double."""
    return array if array.dtype.char in "dD" else array.astype(complex if array.dtype.kind == "c" else float)


class _Listed(KeysView[Hashable]):
    """The names of all the vertices of a network, of which a loop visits only those that are `shown`."""

    def __init__(self, vertices: Mapping[Hashable, Vertex], shown: Collection[Hashable]) -> None:
        super().__init__(vertices)
        self.shown = shown

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.shown)


class Graph:
    """The vertices and edges of a network, with the methods that only read them. `Network` adds those that edit."""

    # These are set only in a `window`: the vertices that it lists, and the ends of their edges.
    _near: _Listed | None = None
    _near_ends: dict[Hashable, tuple[Hashable, ...]] | None = None

    def __init__(self) -> None:
        self.log_scale = 0.0
        self.sign: complex = 1
        # The sum of the relative truncation errors of all the local rewrites that led to this network.
        self.discarded = 0.0
        self.sites: int | None = None  # a model records its number of sites and its beta, for results per site
        self.beta: float | None = None
        self.axes: tuple[Axis, ...] = ()  # one for each direction of the lattice; none for a plain graph
        self.vectors: tuple[Position, ...] | None = None  # the lattice vectors, if positions are given in that basis
        self._vertices: dict[Hashable, Vertex] = {}
        self._ends: dict[Hashable, tuple[Hashable, ...]] = {}
        self._counter = 0

    @property
    def vertices(self) -> KeysView[Hashable]:
        """The names of the vertices, in the order in which they were added."""
        return self._near or self._vertices.keys()

    @property
    def interior_edges(self) -> list[Hashable]:
        """The labels of the edges that have two ends. The network's value is a sum over these."""
        return [edge for edge, ends in (self._near_ends or self._ends).items() if len(ends) == 2]

    @property
    def boundary_edges(self) -> list[Hashable]:
        """The labels of the edges that have only one end. They are the axes of the network's value."""
        return [edge for edge, ends in (self._near_ends or self._ends).items() if len(ends) == 1]

    @property
    def repeats(self) -> tuple[int, ...]:
        """The number of copies of the unit cell along each axis of the lattice.

        It is empty for a network that is not on a lattice.
        """
        return tuple(axis.repeats for axis in self.axes)

    def _vertex(self, name: Hashable) -> Vertex:
        """Return the record of a vertex, or raise an `InputError` if there is no vertex of that name."""
        try:
            return self._vertices[name]
        except (KeyError, TypeError):
            raise InputError(f"there is no vertex {quote(name)}") from None

    def tensor(self, vertex: Hashable) -> Array:
        """Return the tensor of a vertex.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        numpy.ndarray
            A read-only view, with one axis for each label in `edges_of(vertex)`.

        Raises
        ------
        InputError
            If there is no such vertex.
        """
        view = self._vertex(vertex).tensor.view()
        view.flags.writeable = False
        return view

    def edges_of(self, vertex: Hashable) -> tuple[Hashable, ...]:
        """Return the edges of a vertex.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        tuple
            One label for each axis of the vertex's tensor. A self-loop stands twice.

        Raises
        ------
        InputError
            If there is no such vertex.
        """
        return self._vertex(vertex).edges

    def position(self, vertex: Hashable) -> Position | None:
        """Return the position of a vertex.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        tuple of float or None
            Its coordinates, or None if it was given no position.

        Raises
        ------
        InputError
            If there is no such vertex.
        """
        return self._vertex(vertex).position

    def kind(self, vertex: Hashable) -> str:
        """Return the kind of a vertex, which decides how the vertex is drawn.

        The selectors for lattices do not count projectors, isometries and weights as sites.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        str
            One of "tensor", "copy", "projector", "weight", "isometry", "layer" and "wire".

        Raises
        ------
        InputError
            If there is no such vertex.
        """
        return self._vertex(vertex).kind

    def data(self, vertex: Hashable) -> Mapping[Any, Any]:
        """Return the data that you have attached to a vertex, by `add` or `set_data`.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        mapping
            A read-only mapping, which is empty by default.

        Raises
        ------
        InputError
            If there is no such vertex.
        """
        return MappingProxyType(self._vertex(vertex).data or {})

    def edge_data(self, edge: Hashable) -> Mapping[Any, Any]:
        """Return the data that you have attached to an edge, by `set_edge_data`.

        Parameters
        ----------
        edge : hashable
            The label of the edge.

        Returns
        -------
        mapping
            A read-only mapping, which is empty by default.

        Raises
        ------
        InputError
            If there is no such edge.
        """
        own = [data_by_edge(self._vertices[name]).get(edge, {}) for name in self.ends(edge)]
        return MappingProxyType(own[0] | own[-1])

    def shifts(self, vertex: Hashable) -> tuple[Shift, ...]:
        """Return the `shifts` of a vertex, which say in which copy of the unit cell each of its edges lies.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        tuple
            For each axis of the tensor, an offset in whole cells such as (1, 0), or None for the vertex's own cell.

        Raises
        ------
        InputError
            If there is no such vertex.
        """
        own = self._vertex(vertex)
        return own.shifts or (None,) * len(own.edges)

    def neighbors(self, vertex: Hashable) -> list[Hashable]:
        """Return the other vertices that share an edge with a vertex.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        list
            The name of each neighbour, once. The vertex itself is left out, even if it has a self-loop.

        Raises
        ------
        InputError
            If there is no such vertex.
        """
        return list({u: None for edge in self._vertex(vertex).edges for u in self._ends[edge] if u != vertex})

    def ends(self, edge: Hashable) -> tuple[Hashable, ...]:
        """Return the vertices at the ends of an edge.

        Parameters
        ----------
        edge : hashable
            The label of the edge.

        Returns
        -------
        tuple
            Two names for an interior edge, and one for a boundary edge.

        Raises
        ------
        InputError
            If there is no such edge.
        """
        if edge not in self._ends:
            raise InputError(f"there is no edge {quote(edge)}")
        return self._ends[edge]

    def dimension(self, edge: Hashable) -> int:
        """Return the dimension of an edge.

        Parameters
        ----------
        edge : hashable
            The label of the edge.

        Returns
        -------
        int
            The number of states that the edge's index runs over.

        Raises
        ------
        InputError
            If there is no such edge.
        """
        vertex = self._vertices[self.ends(edge)[0]]
        return int(vertex.tensor.shape[vertex.edges.index(edge)])

    def across(self, vertex: Hashable) -> dict[int, tuple[Hashable, int, Shift]]:
        """Return what lies at the far end of each interior edge of a vertex.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Returns
        -------
        dict
            It maps each axis with an interior edge to three things: the vertex at the far end, the axis of that vertex,
            and the offset of the cell that it lies in, which is None for the same cell.

        Raises
        ------
        InputError
            If there is no such vertex.

        Examples
        --------
        >>> tg.models.Ising(tg.lattices.chain(8)).network(0.4).across(0)
        {0: (0, 1, (-1,)), 1: (0, 0, (1,))}
        """
        edges, ends = enumerate(self._vertex(vertex).edges), self._ends
        return {axis: far_end(self, vertex, axis) for axis, edge in edges if len(ends[edge]) == 2}

    def copy(self: G) -> G:
        """Return a copy that can be edited without changing this network.

        Returns
        -------
        Network
            The copy. It shares the arrays, which are never written to, so it is cheap.
        """
        other = emptied(self)
        other._vertices, other._ends = dict(self._vertices), dict(self._ends)
        return other

    __copy__ = copy


def records(network: Graph) -> Mapping[Hashable, Vertex]:
    """Return the stored record of every vertex, by name.

    Vertices with equal tensors usually share one array here, so comparing the arrays' `id` finds such vertices.
    """
    return network._vertices


def edge_ends(network: Graph) -> Mapping[Hashable, tuple[Hashable, ...]]:
    """Return the one or two vertices of every edge, by the edge's label."""
    return network._ends


def far_end(network: Graph, name: Hashable, axis: int) -> tuple[Hashable, int, Shift]:
    """Follow the interior edge on one axis of a vertex.

    Return the vertex there, its axis, and the offset of its cell.
    """
    vertex = network._vertices[name]
    edge = vertex.edges[axis]
    first, second = network._ends[edge]
    other = second if first == name else first
    far = network._vertices[other]
    far_axis = far.edges.index(edge)
    if far_axis == axis and other == name:
        far_axis = far.edges.index(edge, axis + 1)
    if vertex.shifts is None and far.shifts is None:
        return other, far_axis, None
    return other, far_axis, minus(vertex.shift(axis), far.shift(far_axis))


def widest_edge(network: Graph) -> int:
    """Return the largest dimension of any single edge, or 1 if there are no edges."""
    return max((max(vertex.tensor.shape, default=1) for vertex in network._vertices.values()), default=1)


def is_repeated(network: Graph) -> bool:
    """Say whether the network is a lattice in which some vertex in memory stands for several translated copies."""
    return any(axis.is_repeated for axis in network.axes)


def is_infinite(network: Graph) -> bool:
    """Say whether the network is a lattice that is infinite along some axis."""
    return any(axis.is_infinite for axis in network.axes)


def has_repeated_columns(network: Graph) -> bool:
    """Say whether the lattice holds a run of identical columns as one column with a multiplicity."""
    return any(axis.repeated_columns for axis in network.axes)


def is_complex(network: Graph) -> bool:
    """Say whether any tensor has a complex type."""
    return any(np.iscomplexobj(vertex.tensor) for vertex in network._vertices.values())


def faintest(network: Graph) -> float:
    """Return the log of the largest factor by which a true tensor entry lies below the entry in the vertex's array.

    That is 0 unless some tensor's entries range too widely for doubles. The array then has its smallest entries raised,
    and `Vertex.faint` has the logs of the factors that correct them.
    """
    return -min((float(v.faint.min()) for v in network._vertices.values() if v.faint is not None), default=0.0)


def require_doubles(network: Graph) -> None:
    """Refuse a network with a tensor that spans a wider range than doubles can hold."""
    if depth := faintest(network):
        remark = "Only exact contraction of positive weights holds that"
        raise beyond_doubles(network.beta, depth + HELD_RANGE, remark, UNRESOLVED_FROM)


def beyond_doubles(beta: float | None, span: float, remark: str, limit: float) -> LimitError:
    """Build the error that refuses weights of too wide a range, and names the largest beta that would work.

    `span` is the log of the ratio between the largest and the smallest weight, and `limit` is the largest span that
    works. `remark` is a sentence for the message.
    """
    text = f"weights differ by a factor of exp({span:.4g}), which is beyond double precision. {remark}"
    if beta and span < math.inf:
        usable = beta * limit / span
        unit = 10 ** math.floor(math.log10(usable) - 1)
        text = f"at beta = {beta:g} the {text}; beta up to {math.floor(usable / unit) * unit:.2g} would work"
    return LimitError(text)


def emptied(network: G) -> G:
    """Return a network with the same scale, sign and lattice axes, but with no vertices."""
    other = object.__new__(type(network))
    other.__dict__.update(network.__dict__, _vertices={}, _ends={}, _near=None, _near_ends=None)
    return other


def window(network: G, names: Collection[Hashable]) -> G:
    """Return a view of the network whose lists of vertices and of edges have only these vertices and their edges.

    Everything else can still be looked up in it. So a selector that loops over those lists finds the matches near these
    vertices, in a time that does not depend on the size of the network. The view must not be edited.
    """
    view = emptied(network)
    view._vertices, view._ends, view._near = network._vertices, network._ends, _Listed(network._vertices, names)
    view._near_ends = {edge: network._ends[edge] for name in names for edge in network._vertices[name].edges}
    return view


def put(network: Graph, name: Hashable, vertex: Vertex) -> None:
    """Add a vertex under a name that is not in use, and connect it to the edges whose labels it has."""
    network._vertices[name] = vertex
    ends = network._ends
    for edge in vertex.edges:
        ends[edge] = (ends[edge][0], name) if edge in ends else (name,)


def pop(network: Graph, name: Hashable) -> Vertex:
    """Remove a vertex and return its record. Its interior edges become boundary edges of its neighbours."""
    vertex = network._vertices.pop(name)
    ends = network._ends
    for edge in vertex.edges:
        pair = ends[edge]
        if len(pair) == 1:
            del ends[edge]
        else:
            ends[edge] = pair[1:] if pair[0] == name else pair[:1]
    return vertex


def swap(network: Graph, name: Hashable, vertex: Vertex) -> None:
    """Replace the record of a vertex.

    The new record must have the same edges, and may add boundary edges after them.
    """
    for edge in vertex.edges[len(network._vertices[name].edges) :]:
        network._ends[edge] = (name,)
    network._vertices[name] = vertex


def update(network: Graph, name: Hashable, **fields: Any) -> None:
    """Give some fields of a stored vertex new values. Its edges must stay as they are."""
    network._vertices[name] = network._vertices[name]._replace(**fields)


def data_by_edge(vertex: Vertex) -> dict[Hashable, Data]:
    """Return the data of those edges of a vertex that have any, by the edge's label."""
    return {vertex.edges[axis]: data for axis, data in (vertex.edge_data or {}).items()}


def attach(network: Graph, edge: Hashable, data: Mapping[Any, Any]) -> None:
    """Add some entries to the data of an edge, and store the result at both its ends."""
    data = {**network.edge_data(edge), **data}
    for name in network._ends[edge] if data else ():
        vertex = network._vertices[name]
        own = {axis: data for axis, label in enumerate(vertex.edges) if label == edge}
        update(network, name, edge_data=(vertex.edge_data or {}) | own)


def with_tensors(network: G, change: Callable[[Array], Array]) -> G:
    """Return a copy in which the function `change`, which acts entry by entry, has been applied to every tensor.

    Vertices that shared one array still do, since the identical columns of a lattice are recognised by that.
    """
    other, distinct = network.copy(), {id(vertex.tensor): vertex.tensor for vertex in network._vertices.values()}
    changed = {key: np.asarray(change(tensor)) for key, tensor in distinct.items()}
    for name, vertex in network._vertices.items():
        star = vertex.star and tuple(map(change, vertex.star))
        swap(other, name, vertex._replace(tensor=changed[id(vertex.tensor)], star=star))
    return other


def with_kind(network: G, names: Iterable[Hashable], kind: str) -> G:
    """Return a copy of the network in which some vertices are of another kind."""
    other = network.copy()
    other._vertices.update({name: network._vertices[name]._replace(kind=kind) for name in names})
    return other


def with_states(network: G, states: Mapping[Hashable, int]) -> G:
    """Return a copy of the network in which some boundary edges are fixed at the given states, and so are gone."""
    other = network.copy()
    for name in {network._ends[edge][0] for edge in states}:
        tensor, edges, position, _, kind, faint, *_ = network._vertices[name]
        index = (*(states.get(edge, slice(None)) for edge in edges), ...)
        kept = {axis: edge for axis, edge in enumerate(edges) if edge not in states}
        shifts, faint = tidy([network.shifts(name)[axis] for axis in kept]), None if faint is None else faint[index]
        other._vertices[name] = Vertex(tensor[index], tuple(kept.values()), position, shifts, kind, faint)
    other._ends = {edge: ends for edge, ends in network._ends.items() if edge not in states}
    return other


def cut(network: Graph, name: Hashable, axis: int) -> tuple[Hashable, Shift]:
    """Cut the interior edge on one axis of a vertex into two boundary edges. The half on that vertex keeps the label.

    Return the new label of the far half, and the offset of the far vertex's cell.
    """
    other, far_axis, cell = far_end(network, name, axis)
    far = network._vertices[other]
    edges = far.edges
    label = fresh_edge(network)
    relabelled = (*edges[:far_axis], label, *edges[far_axis + 1 :])
    network._vertices[other] = Vertex(far.tensor, relabelled, *far[2:])
    network._ends[edges[far_axis]], network._ends[label] = (name,), (other,)
    return label, cell


def list_last(network: Graph, edges: list[Hashable]) -> None:
    """Move some edges to the end of the list of edges, so that `boundary_edges` has them in the order given."""
    network._ends.update({edge: network._ends.pop(edge) for edge in edges})


def fresh_edge(network: Graph) -> int:
    """Return an edge label that is not in use. It is an integer."""
    network._counter += 1
    while network._counter in network._ends:
        network._counter += 1
    return network._counter


def fresh_name(network: Graph) -> str:
    """Return a vertex name that is not in use, such as "#17"."""
    network._counter += 1
    while (name := f"#{network._counter}") in network._vertices:
        network._counter += 1
    return name
