"""The graph of tensors."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, KeysView, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, finite_number, one_of, quote
from ..linalg.einsum import Array
from .tiling import Axis, Position, Shift, minus

KINDS = ("tensor", "isometry", "projector", "weight", "copy", "layer")


class Vertex(NamedTuple):
    """What a network holds under one name. Never edited, only replaced, so copies of a network share it."""

    tensor: Array
    edges: tuple[Hashable, ...]
    position: Position | None = None
    shifts: tuple[Shift, ...] | None = None  # per axis: the cell whose copy of the edge it touches
    kind: str = "tensor"

    def shift(self, axis: int) -> Shift:
        return self.shifts[axis] if self.shifts else None


def as_tensor(values: ArrayLike, what: str) -> Array:
    """A private, read-only copy in floating point."""
    try:
        array = np.array(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} is not an array of numbers: its type is {array.dtype}")
    if array.dtype.kind in "biu":
        array = array.astype(float)
    if array.size == 0:
        raise InputError(f"{what} has shape {array.shape}, and every dimension must be at least 1")
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{what} holds {'NaN' if np.isnan(array[index]) else 'infinity'} at index {index}")
    array.flags.writeable = False
    return array


def in_double(array: Array) -> Array:
    """Tensors keep the precision that they came in, but arithmetic is always in double."""
    return array if array.dtype.char in "dD" else array.astype(complex if array.dtype.kind == "c" else float)


class Network:
    """Tensors on the vertices of a graph. Its value is sign * exp(log_scale) * the sum over all interior edges.

    A label on two axes is an interior edge, and a label on one axis is a boundary edge.

    >>> net = tg.Network()
    >>> net.add("A", [[1, 2], [3, 4]], ["i", "j"])
    >>> net.add("v", [1, 1], ["j"])
    >>> net.interior_edges, net.boundary_edges
    (['j'], ['i'])
    >>> net.contract(["i"])
    array([3., 7.])

    A uniform lattice holds one cell, and `repeats` says how often it stands along each axis.
    """

    def __init__(self) -> None:
        self.log_scale = 0.0
        self.sign: complex = 1
        self.sites: int | None = None  # a model records its spins and its beta, for quantities per site
        self.beta: float | None = None
        self._axes: tuple[Axis, ...] = ()
        self._basis: tuple[Position, ...] | None = None  # lattice vectors, if positions are in their units
        self._vertices: dict[Hashable, Vertex] = {}
        self._ends: dict[Hashable, tuple[Hashable, ...]] = {}
        self._counter = 0

    def add(
        self,
        name: Hashable,
        tensor: ArrayLike,
        edges: Iterable[Hashable],
        position: Sequence[float] | None = None,
        kind: str = "tensor",
    ) -> None:
        """Add a vertex, with one edge label per axis. The array is copied. `kind` chooses how it is drawn."""
        try:
            edges = tuple(edges)
            hash((name, edges))
        except TypeError:
            raise InputError(f"vertex {quote(name)} needs a hashable name and a list of hashable edge labels") from None
        if name in self._vertices:
            raise InputError(f"there is a vertex {quote(name)} already")
        if any(axis.is_repeated for axis in self._axes):
            raise InputError(f"cannot add {quote(name)} to a cell that repeats; add it to network.unrolled()")
        array = as_tensor(tensor, f"the tensor of {quote(name)}")
        if array.ndim != len(edges):
            raise InputError(f"{quote(name)} has {array.ndim} axes but {len(edges)} edge labels")
        for axis, edge in enumerate(edges):
            self._check_edge(edge, array.shape[axis], name, edges.count(edge), array.shape[edges.index(edge)])
        self._put(name, Vertex(array, edges, self._checked_position(name, position), None, one_of("kind", kind, KINDS)))

    def _check_edge(self, edge: Hashable, dim: int, name: Hashable, uses: int, first_dim: int) -> None:
        ends = self._ends.get(edge, ())
        if len(ends) + uses > 2:
            holders = ", ".join(quote(v) for v in (*ends, *[name] * uses))
            raise InputError(f"edge {quote(edge)} would have more than two ends ({holders}); use tg.from_einsum")
        other, other_dim = (ends[0], self.dimension(edge)) if ends else (name, first_dim)
        if dim != other_dim:
            raise InputError(
                f"edge {quote(edge)} has dimension {other_dim} on {quote(other)} but {dim} on {quote(name)}"
            )

    def _checked_position(self, name: Hashable, position: Sequence[float] | None) -> Position | None:
        if position is None:
            return None
        if np.ndim(position) != 1 or not len(position):
            raise InputError(f"the position of {quote(name)} must be a list of coordinates, not {position!r}")
        if self._axes and len(position) != len(self._axes):
            raise InputError(f"the position of {quote(name)} needs {len(self._axes)} coordinates, as the lattice has")
        return tuple(finite_number(f"a coordinate of {quote(name)}", x) for x in position)

    @property
    def vertices(self) -> KeysView[Hashable]:
        return self._vertices.keys()

    @property
    def interior_edges(self) -> list[Hashable]:
        return [edge for edge, ends in self._ends.items() if len(ends) == 2]

    @property
    def boundary_edges(self) -> list[Hashable]:
        return [edge for edge, ends in self._ends.items() if len(ends) == 1]

    @property
    def repeats(self) -> tuple[int, ...]:
        """How often the whole cell stands along each axis; empty for a network that is not on a lattice."""
        return tuple(axis.repeats for axis in self._axes)

    def tensor(self, vertex: Hashable) -> Array:
        view = self._vertex(vertex).tensor.view()
        view.flags.writeable = False
        return view

    def edges_of(self, vertex: Hashable) -> tuple[Hashable, ...]:
        """One label per axis of the vertex's tensor."""
        return self._vertex(vertex).edges

    def position(self, vertex: Hashable) -> Position | None:
        return self._vertex(vertex).position

    def neighbors(self, vertex: Hashable) -> list[Hashable]:
        """The other vertices that share an edge with this one, each once."""
        return list({u: None for edge in self.edges_of(vertex) for u in self._ends[edge] if u != vertex})

    def ends(self, edge: Hashable) -> tuple[Hashable, ...]:
        """The one or two vertices of an edge."""
        if edge not in self._ends:
            raise InputError(f"there is no edge {quote(edge)}")
        return self._ends[edge]

    def dimension(self, edge: Hashable) -> int:
        vertex = self._vertices[self.ends(edge)[0]]
        return int(vertex.tensor.shape[vertex.edges.index(edge)])

    def copy(self) -> Network:
        """A network that can be changed on its own. The arrays, which are never written to, are shared."""
        other = self._blank()
        other._vertices, other._ends = dict(self._vertices), dict(self._ends)
        return other

    __copy__ = copy

    def unrolled(self) -> Network:
        """The same network with every copy of its cell written out."""
        from .unroll import unroll

        other = self.copy()
        unroll(other)
        return other

    def contract(self, edges: Iterable[Hashable] | None = None) -> Array:
        """The exact value, with one axis per boundary edge in the order given (by default, `boundary_edges`)."""
        from .exact import contract

        return contract(self, edges).plain()

    def __repr__(self) -> str:
        widest = max((max(v.tensor.shape, default=1) for v in self._vertices.values()), default=1)
        text = (
            f"{len(self._vertices)} vertices, {len(self.interior_edges)} interior and "
            f"{len(self.boundary_edges)} boundary edges, bonds up to {widest}"
        )
        if math.prod(self.repeats) > 1:
            text += ", repeated " + " x ".join(map(str, self.repeats))
        if any(axis.stretches for axis in self._axes):
            text += ", stretched to " + " x ".join(f"{axis.full_length:.0f}" for axis in self._axes)
        return f"<Network: {text}>"

    # The rest is for the package's own use, and checks nothing.

    def _vertex(self, name: Hashable) -> Vertex:
        try:
            return self._vertices[name]
        except (KeyError, TypeError):
            raise InputError(f"there is no vertex {quote(name)}") from None

    def _blank(self) -> Network:
        other = Network()
        other.__dict__.update(self.__dict__, _vertices={}, _ends={})
        return other

    def _put(self, name: Hashable, vertex: Vertex) -> None:
        self._vertices[name] = vertex
        ends = self._ends
        for edge in vertex.edges:
            ends[edge] = (ends[edge][0], name) if edge in ends else (name,)

    def _pop(self, name: Hashable) -> Vertex:
        vertex = self._vertices.pop(name)
        ends = self._ends
        for edge in vertex.edges:
            pair = ends[edge]
            if len(pair) == 1:
                del ends[edge]
            else:
                ends[edge] = pair[1:] if pair[0] == name else pair[:1]
        return vertex

    def _across(self, name: Hashable, axis: int) -> tuple[Any, int, Shift]:
        """The far end of an axis: its vertex, its axis there, and that vertex's cell. The axis is -1 at a boundary."""
        vertex = self._vertices[name]
        edge = vertex.edges[axis]
        pair = self._ends[edge]
        if len(pair) == 1:
            return None, -1, None
        other = pair[1] if pair[0] == name else pair[0]
        far = self._vertices[other]
        far_axis = far.edges.index(edge)
        if far_axis == axis and other == name:
            far_axis = far.edges.index(edge, axis + 1)
        if vertex.shifts is None and far.shifts is None:
            return other, far_axis, None
        return other, far_axis, minus(vertex.shift(axis), far.shift(far_axis))

    def _copies_at(self, position: Position | None) -> int:
        """How many vertices of the whole lattice one stored here stands for."""
        if position is None:
            return math.prod(self.repeats)
        return math.prod(map(Axis.copies_at, self._axes, position))

    def _fresh_edge(self) -> int:
        self._counter += 1
        while self._counter in self._ends:
            self._counter += 1
        return self._counter

    def _fresh_name(self) -> str:
        self._counter += 1
        while (name := f"#{self._counter}") in self._vertices:
            self._counter += 1
        return name
