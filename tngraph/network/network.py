"""The class `Network`, with the checked methods by which users build and edit a network."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, finite_number, one_of, quote, whole_number
from ..linalg.einsum import Array
from .exact import contract
from .graph import (
    KINDS,
    Graph,
    Vertex,
    attach,
    emptied,
    fresh_name,
    has_repeated_columns,
    is_repeated,
    list_last,
    pop,
    put,
    swap,
    update,
    widest_edge,
    with_tensors,
)
from .tiling import Position, checked_shifts, repeating
from .unroll import unroll
from .wires import dissolve

Renaming = Mapping[Any, Hashable] | Callable[[Any], Hashable] | None

# The function that draws a network for Jupyter, by image format. The package `viz` fills this dict, since `viz` imports
# this package and so cannot be imported here.
PAINTERS: dict[str, Callable[[Network], bytes | None]] = {}


def as_tensor(values: ArrayLike, what: str) -> Array:
    """Return a read-only copy of some numbers as a floating-point array.

    Raise an `InputError` unless they form an array of finite numbers. `what` names them in its message.
    """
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


def _new_names(what: str, old: Collection[Hashable], renaming: Renaming) -> dict[Hashable, Hashable]:
    """Return the new name of each of the `old` names, and check the renaming.

    `what` is "vertex" or "edge", for errors.
    """
    if callable(renaming):
        renaming = {name: renaming(name) for name in old}
    if not isinstance(renaming, Mapping | None):
        raise InputError(f"a renaming is a dict or a function, not {renaming!r}")
    new = {name: name for name in old} | dict(renaming or {})
    holders: dict[Hashable, Hashable] = {}
    for name, wanted in new.items():
        if name not in old:
            raise InputError(f"there is no {what} {quote(name)}")
        if not isinstance(wanted, Hashable):
            raise InputError(f"{what} {quote(name)} needs a hashable name, not {wanted!r}")
        if (first := holders.setdefault(wanted, name)) != name:
            raise InputError(f"{what} {quote(first)} and {what} {quote(name)} would both be called {quote(wanted)}")
    return new


class Network(Graph):
    """A tensor network: a graph with a tensor on each vertex, and one edge for each axis of that tensor.

    A label that stands on two axes is an interior edge, and a label on one axis is a boundary edge. The network's value
    is sign * exp(log_scale) times the sum over all interior edges.

    The network of a large uniform model with open boundaries has *repeated columns*: it stores the equal columns of its
    interior only once. Such a network cannot be edited, so edit its `unrolled()` copy.

    Parameters
    ----------
    repeats : sequence of int, optional
        If this is given, the network is a unit cell, which is repeated this many times along each axis. `math.inf`
        makes an axis infinite.

    Attributes
    ----------
    log_scale : float
        The log of a positive factor on the value, which keeps the tensors themselves from overflowing.
    sign : complex
        A factor of magnitude 1 on the value.
    discarded : float
        The sum of the relative errors of all local rewrites that led to this network. It is 0 if none truncated.
    sites, beta : number or None
        The number of sites and the inverse temperature, from which results per site and the free energy follow.

    Raises
    ------
    InputError
        If `repeats` is not a list of positive whole numbers.

    Examples
    --------
    >>> net = tg.Network()
    >>> net.add("A", [[1, 2], [3, 4]], ["i", "j"])
    >>> net.add("v", [1, 1], ["j"])
    >>> net.interior_edges, net.boundary_edges, net.contract(["i"])
    (['j'], ['i'], array([3., 7.]))

    This is a ring of 10 equal matrices, stored as one:

    >>> ring = tg.Network(repeats=[10])
    >>> ring.add("M", [[1, 1], [1, 0]], ["x", "x"], shifts=[None, (1,)])
    >>> float(ring.contract())
    123.0
    """

    def __init__(self, repeats: Sequence[float] = ()) -> None:
        super().__init__()
        if not isinstance(repeats, tuple) or repeats:
            if np.ndim(repeats) != 1:
                raise InputError(f"repeats needs one whole number for each axis, such as (64, 64), not {repeats!r}")
            self.axes = repeating("a repeat", repeats)

    def add(
        self,
        name: Hashable,
        tensor: ArrayLike,
        edges: Iterable[Hashable],
        position: Sequence[float] | None = None,
        kind: str = "tensor",
        shifts: Sequence[Sequence[int] | None] | None = None,
        data: Mapping[Any, Any] | None = None,
    ) -> None:
        """Add a vertex. It is connected to the vertices that already have an edge with one of its labels.

        Parameters
        ----------
        name : hashable
            A name that is not yet in use.
        tensor : array_like
            Real or complex numbers. They are copied.
        edges : sequence of hashable
            One label for each axis of the tensor.
        position : sequence of float, optional
            Coordinates. Positions on a grid let the lattice methods run on the network.
        kind : {"tensor", "copy", "projector", "weight", "isometry", "layer", "wire"}
            How the vertex is drawn. Exact contraction also treats all edges of a diagonal "copy" tensor as one index.
        shifts : sequence, optional
            Only in a unit cell. One entry for each axis of the tensor, which is None or an offset in cells. An axis
            with the offset (1, 0) connects to the next cell along x. There it joins the axis that has the same label
            and no offset.
        data : dict, optional
            Anything of your own, such as a colour or a phase. It does not enter the network's value.

        Raises
        ------
        InputError
            If the name is taken, an entry is not finite, or an edge would have three ends, or ends of different
            dimensions.
        """
        try:
            edges = tuple(edges)
            hash((name, edges))
        except TypeError:
            raise InputError(f"vertex {quote(name)} needs a hashable name and a list of hashable edge labels") from None
        if name in self._vertices:
            raise InputError(f"there is a vertex {quote(name)} already")
        if not isinstance(data, Mapping | None):
            raise InputError(f"the data of {quote(name)} must be a dict, not {data!r}")
        self._require_editable()
        array = as_tensor(tensor, f"the tensor of {quote(name)}")
        if array.ndim != len(edges):
            raise InputError(f"{quote(name)} has {array.ndim} axes but {len(edges)} edge labels")
        cells = checked_shifts(name, shifts, len(edges), len(self.axes))
        vertex = Vertex(array, edges, self._checked_position(name, position), cells, one_of("kind", kind, KINDS))
        self._insert(name, vertex._replace(data=dict(data)) if data else vertex)
        if self.axes and vertex.position:  # the unit cell's sides grow, by integers, until it holds every vertex
            pairs = zip(self.axes, vertex.position, strict=True)
            self.axes = tuple(axis._replace(length=max(axis.length, x // 1 + 1)) for axis, x in pairs)

    def _insert(self, name: Hashable, vertex: Vertex) -> None:
        """Store a vertex, after checking that none of its edges would have more than two ends, or two dimensions."""
        for edge, dim in zip(vertex.edges, vertex.tensor.shape, strict=True):
            ends, uses = self._ends.get(edge, ()), vertex.edges.count(edge)
            if len(ends) + uses > 2:
                holders = ", ".join(quote(v) for v in (*ends, *[name] * uses))
                raise InputError(f"edge {quote(edge)} would have more than two ends ({holders}); use tg.from_einsum")
            other = ends[0] if ends else name
            known = self.dimension(edge) if ends else vertex.tensor.shape[vertex.edges.index(edge)]
            if dim != known:
                dimensions = f"{known} on {quote(other)} but {dim} on {quote(name)}"
                raise InputError(f"edge {quote(edge)} has dimension {dimensions}")
        put(self, name, vertex)
        for edge in vertex.edges:
            if self._vertices[self._ends[edge][0]].edge_data or vertex.edge_data:
                attach(self, edge, {})

    def _checked_position(self, name: Hashable, position: Sequence[float] | None) -> Position | None:
        """Check the position of a new vertex. In a unit cell, a vertex without a position is put at the origin."""
        if position is None:
            is_one_cell = {axis.length for axis in self.axes} == {1}
            return (0.0,) * len(self.axes) if is_repeated(self) or is_one_cell else None
        if np.ndim(position) != 1 or not len(position):
            raise InputError(f"the position of {quote(name)} must be a list of coordinates, not {position!r}")
        if self.axes and len(position) != len(self.axes):
            raise InputError(f"the position of {quote(name)} needs {len(self.axes)} coordinates, as the lattice has")
        least = 0 if is_repeated(self) else -math.inf
        return tuple(finite_number(f"a coordinate of {quote(name)}", x, least) for x in position)

    def _require_editable(self) -> None:
        """Refuse to edit a lattice that holds a run of identical columns as one column with a multiplicity.

        That column must stay identical to the columns on both sides of it, and an edit could break this.
        """
        if has_repeated_columns(self):
            raise InputError(
                "this lattice stores one column for many equal ones, so it cannot be edited; edit its unrolled() copy"
            )

    def remove(self, vertex: Hashable) -> None:
        """Take a vertex out. Its interior edges become boundary edges of its neighbours.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.

        Raises
        ------
        InputError
            If there is no such vertex, or the lattice has repeated columns.
        """
        self._vertex(vertex)
        self._require_editable()
        pop(self, vertex)

    def replace(self, vertex: Hashable, tensor: ArrayLike) -> None:
        """Give a vertex another tensor. In a unit cell, that changes the vertex in every copy of the cell.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.
        tensor : array_like
            Numbers of the same shape as the old tensor. They are copied.

        Raises
        ------
        InputError
            If there is no such vertex, the shape differs, or the lattice has repeated columns.
        """
        old, array = self._vertex(vertex), as_tensor(tensor, f"the new tensor of {quote(vertex)}")
        self._require_editable()
        if array.shape != old.tensor.shape:
            raise InputError(f"the new tensor of {quote(vertex)} has shape {array.shape}, not {old.tensor.shape}")
        swap(self, vertex, old._replace(tensor=array, faint=None, star=None))

    def set_data(self, vertex: Hashable, /, **data: Any) -> None:
        """Attach data to a vertex. Its entries under other keys stay.

        Parameters
        ----------
        vertex : hashable
            The name of the vertex.
        **data
            The entries to set. They do not enter the network's value.

        Raises
        ------
        InputError
            If there is no such vertex, or the lattice has repeated columns.

        Examples
        --------
        >>> net = tg.from_einsum("i->i", [1, 1j])
        >>> net.set_data(0, colour="Z", phase=0.5)
        >>> net.data(0)["phase"]
        0.5
        """
        self._require_editable()
        update(self, vertex, data={**self.data(vertex), **data})

    def set_edge_data(self, edge: Hashable, /, **data: Any) -> None:
        """Attach data to an edge. Its entries under other keys stay.

        Parameters
        ----------
        edge : hashable
            The label of an interior edge or of a boundary edge.
        **data
            The entries to set. They do not enter the network's value.

        Raises
        ------
        InputError
            If there is no such edge, or the lattice has repeated columns.
        """
        self._require_editable()
        attach(self, edge, data)

    def connect(self, first: Hashable, second: Hashable, dimension: int = 2) -> None:
        """Join two boundary edges by a bare wire.

        If the network has both edges, they become one interior edge with the first label. If it has only one of them,
        that edge gets the other label. If it has neither, an identity matrix of the kind "wire" is added, which has
        both as boundary edges. If a rule returns this network as its replacement, such a wire directly joins the two
        outside vertices on those edges.

        Parameters
        ----------
        first, second : hashable
            The labels of the two ends.
        dimension : int
            The dimension of the wire if the network has neither edge. In a rule's replacement, the wire takes the
            dimension of the match's edges.

        Raises
        ------
        InputError
            If an edge has two ends already, or the two differ in their dimensions.

        Examples
        --------
        >>> net = tg.from_einsum("ik->ik", [[1, 2], [3, 4]])
        >>> net.connect("i", "k")
        >>> float(net.contract())
        5.0
        """
        known = [edge for edge in (first, second) if isinstance(edge, Hashable) and edge in self._ends]
        if first == second or any(
            len(self.ends(e)) > 1 or self.dimension(e) != self.dimension(known[0]) for e in known
        ):
            raise InputError(
                f"connect needs two boundary edges of one dimension, not {quote(first)} and {quote(second)}"
            )
        name, size = fresh_name(self), self.dimension(known[0]) if known else whole_number("dimension", dimension)
        self.add(name, np.eye(size), (first, second), kind="wire")
        dissolve(self, name)

    def renamed(self, vertices: Renaming = None, edges: Renaming = None) -> Network:
        """Return the same network with other names for its vertices or edges.

        Parameters
        ----------
        vertices, edges : dict or function, optional
            Each maps old names to new names. A dict needs to hold only the names that change.

        Returns
        -------
        Network
            A new network, whose boundary edges are in the same order as before.

        Raises
        ------
        InputError
            If an old name does not exist, or two things would get the same name.

        Examples
        --------
        >>> tg.from_einsum("ij->ij", np.eye(2)).renamed(vertices={0: "A"}, edges=str.upper).edges_of("A")
        ('I', 'J')
        """
        names, labels = _new_names("vertex", self._vertices, vertices), _new_names("edge", self._ends, edges)
        other = emptied(self)
        for name, vertex in self._vertices.items():
            put(other, names[name], vertex._replace(edges=tuple(labels[edge] for edge in vertex.edges)))
        list_last(other, [labels[edge] for edge in self.boundary_edges])
        return other

    def conj(self) -> Network:
        """Return the complex conjugate of the network.

        Returns
        -------
        Network
            A new network with the same names, in which every tensor and the sign are conjugated.
        """
        other = with_tensors(self, lambda tensor: tensor.conj())
        other.sign = self.sign.conjugate()
        return other

    def subnetwork(self, vertices: Iterable[Hashable]) -> Network:
        """Return some of the vertices as a network of their own.

        Parameters
        ----------
        vertices : iterable
            The names of the vertices to keep.

        Returns
        -------
        Network
            A new network with scale and sign 1. The edges that led to the other vertices are its boundary edges.

        Raises
        ------
        InputError
            If a vertex does not exist, or the lattice has repeated columns.
        """
        self._require_editable()
        other = emptied(self)
        if not isinstance(vertices, Iterable):
            raise InputError(f"a subnetwork needs a list of vertices, not {vertices!r}")
        other.log_scale, other.sign, other.sites, other.beta = 0.0, 1, None, None
        for name, vertex in {name: self._vertex(name) for name in vertices}.items():
            put(other, name, vertex)
        return other

    def unrolled(self) -> Network:
        """Expand a lattice that is held as a repeating unit cell, so that each vertex can be edited on its own.

        Returns
        -------
        Network
            A new network with the same value. The first copy of the cell keeps its names.

        Raises
        ------
        InputError
            If the lattice is infinite.
        LimitError
            If its vertices would not fit the memory.
        """
        other = self.copy()
        unroll(other)
        return other

    def contract(self, edges: Iterable[Hashable] | None = None) -> Array:
        """Compute the exact value of the network.

        Parameters
        ----------
        edges : sequence, optional
            All the boundary edges, in the order that the result's axes shall have. The default is `boundary_edges`.

        Returns
        -------
        numpy.ndarray
            The value, including the scale and the sign. It has no axes if the network has no boundary edges.

        Raises
        ------
        InputError
            If `edges` does not list each boundary edge once.
        LimitError
            If the contraction would not fit the memory, or the value overflows. `tg.log_partition` gives its log.
        """
        require_network(self)
        return contract(self, edges).plain()

    def __repr__(self) -> str:
        text = "1 vertex" if len(self._vertices) == 1 else f"{len(self._vertices)} vertices"
        text += f", {len(self.interior_edges)} interior and "
        text += f"{len(self.boundary_edges)} boundary edges, bonds up to {widest_edge(self)}"
        if math.prod(self.repeats) > 1:
            text += ", repeated " + " x ".join("inf" if axis.is_infinite else str(axis.repeats) for axis in self.axes)
        if has_repeated_columns(self):
            text += ", stretched to " + " x ".join(f"{axis.full_length:.0f}" for axis in self.axes)
        return f"<Network: {text}{', truncated' if self.discarded else ''}>"

    def _repr_png_(self) -> bytes | None:
        return PAINTERS["png"](self)


def require_network(network: object) -> None:
    """Raise an `InputError` unless the argument is a `Network` with a real `log_scale`."""
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, not {type(network).__name__}; a model has .network(beta)")
    if np.iscomplexobj(network.log_scale):
        raise InputError(f"log_scale must be real, not {network.log_scale}; a phase belongs in `sign`")


def _kept_apart(names: Iterable[Hashable], number: int, taken: set[Hashable], later: set[Hashable]) -> Renaming:
    """Return new names for one of the networks that are joined, and add them to the names that are `taken`.

    `number` is that network's place among them. A name that is already taken becomes (name, number). The new name also
    avoids those in `later`, which other networks have.
    """
    renaming = {}
    for name in names:
        new = name
        while new in taken or (new != name and new in later):
            new = (new, number)
        renaming[name] = new
        taken.add(new)
    return renaming


def join(*networks: Network) -> Network:
    """Join several networks into one, in which boundary edges with equal labels are connected.

    Parameters
    ----------
    *networks : Network
        The networks. Unit cells can be joined only if they have the same numbers of copies along each axis.

    Returns
    -------
    Network
        A new network, whose scale and sign are the products of theirs. If the name of a vertex or an interior edge is
        already in use, it becomes (name, i), where i is the index of its own network among the arguments.

    Raises
    ------
    InputError
        If a label would have three ends, or ends of different dimensions, or if the unit cells differ in their numbers
        of copies.

    Examples
    --------
    >>> ket = tg.from_einsum("ij,j->i", [[1, 2j], [0, 1]], [1, 1])
    >>> norm = tg.join(ket.conj(), ket)
    >>> list(norm.vertices), complex(norm.contract())
    ([0, 1, (0, 1), (1, 1)], (6+0j))
    """
    for network in networks:
        require_network(network)
    joined = Network()
    if len({tuple(axis[1:] for axis in network.axes) for network in networks}) == 1:
        joined.axes = tuple(
            map(max, zip(*(network.axes for network in networks), strict=True))
        )  # the largest unit cell
        joined.vectors = networks[0].vectors
    elif any(map(is_repeated, networks)):
        raise InputError(f"only unit cells with equal `repeats` can be joined, not {networks}; call unrolled() on each")
    boundary = [edge for network in networks for edge in network.boundary_edges]
    names, labels = set[Hashable](), set(boundary)
    in_use = {name for network in networks for name in (*network.vertices, *network._ends)}
    for number, network in enumerate(networks):
        inner = _kept_apart(network.interior_edges, number, labels, in_use)
        part = network.renamed(_kept_apart(network.vertices, number, names, in_use), inner)
        for name, vertex in part._vertices.items():
            joined._insert(name, vertex if joined.axes else vertex._replace(shifts=None))
        joined.log_scale += network.log_scale
        joined.sign *= network.sign
        joined.discarded += network.discarded
    list_last(joined, [edge for edge in boundary if len(joined.ends(edge)) == 1])
    return joined
