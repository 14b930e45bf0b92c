"""Convert networks from and to einsum equations, quimb, tensornetwork and networkx.

In einsum and quimb, an *index* may stand on any number of tensors. An edge of a network has at most two ends, so any
other index becomes a copy tensor.
"""

import math
import operator
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, LimitError, quote
from ..linalg.decompose import LARGEST_EXPONENT
from ..models.star import add_variable
from ..network import (
    Network,
    Vertex,
    as_tensor,
    data_by_edge,
    edge_ends,
    in_double,
    list_last,
    records,
    require_doubles,
    require_network,
)

# quimb keeps the scale of a network as a power of ten, and tngraph keeps it as a natural log.
LOG_TEN = math.log(10)
# In quimb, a truncated network's `discarded` is kept in a tag of one tensor, as a number after this prefix. Unlike an
# attribute, a tag survives when quimb copies or contracts the network.
DISCARDED_TAG = "tngraph discarded "


def _subscripts(equation: str, arrays: list[Any]) -> tuple[list[str], str]:
    """Return the indices of each array and of the output, with an ellipsis or an implicit output written out."""
    from opt_einsum.parser import parse_einsum_input

    terms = equation.replace(" ", "").split("->")[0].split(",")
    if len(terms) != len(arrays):
        raise InputError(f"{quote(equation)} has {len(terms)} terms, but there are {len(arrays)} arrays")
    try:
        inputs, output, _ = parse_einsum_input([equation, *arrays])
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"{quote(equation)} is not a valid einsum equation: {error}") from None
    if len(set(output)) < len(output):
        raise InputError(f"{quote(equation)} repeats an index in its output")
    return inputs.split(","), output


def _equation_of_lists(given: tuple[Any, ...]) -> tuple[str, tuple[Any, ...], dict[str, int]]:
    """Translate einsum's second form of arguments, `array, indices, array, indices, ..., output`, into an equation.

    The indices are lists of numbers, and the list for the output is optional. Return the equation, the arrays, and the
    number that each letter of the equation stands for.
    """
    arrays, lists = given[0:-1:2], [*given[1::2], *given[-1:]] if len(given) % 2 else given[1::2]
    try:
        numbers = sorted({operator.index(x) for own in lists for x in own if x is not Ellipsis})
    except TypeError:
        raise InputError("from_einsum takes an equation and arrays, or each array and a list of its indices") from None
    # The letters sort like the numbers, because NumPy sorts an implicit output. The letters start beyond ASCII, so that
    # none is a comma, a dot or part of "->".
    letters = {number: chr(0x100 + i) for i, number in enumerate(numbers)}
    words = ["".join(letters.get(x, "...") for x in own) for own in lists]
    equation = "->".join([",".join(words[: len(arrays)]), *words[len(arrays) :]])
    return equation, arrays, {letter: number for number, letter in letters.items()}


def from_einsum(equation: str | ArrayLike, *arrays: ArrayLike) -> Network:
    """Build the network whose value is `numpy.einsum(equation, *arrays)`.

    An index becomes an edge if it appears exactly twice, counting the output. Any other index becomes a copy tensor.

    Parameters
    ----------
    equation : str or array_like
        An einsum equation such as "ij,jk->ik". As in NumPy, you may instead give each array followed by a list of
        numbers for its indices, and perhaps a last list for the output. The numbers then label the edges.
    *arrays : array_like
        One array for each term of the equation. As in NumPy, an axis of size 1 is broadcast.

    Returns
    -------
    Network
        Its vertices are numbered like the arrays, and its boundary edges are labelled by the indices of the output.

    Raises
    ------
    InputError
        If the equation is not valid or does not match the arrays, or if an array holds anything but finite numbers.

    Examples
    --------
    >>> net = tg.from_einsum("ab,bc,bd->ad", np.eye(2), np.ones((2, 3)), np.eye(2))
    >>> net.contract(["a", "d"])
    array([[3., 0.],
           [0., 3.]])
    """
    labels: dict[str, int] = {}
    if not isinstance(equation, str):
        equation, arrays, labels = _equation_of_lists((equation, *arrays))
    tensors = [as_tensor(array, f"array {i}") for i, array in enumerate(arrays)]
    terms, output = _subscripts(equation, tensors)
    dims: dict[str, int] = {}
    for i, (term, tensor) in enumerate(zip(terms, tensors, strict=True)):
        if len(term) != tensor.ndim:
            raise InputError(f"array {i} has {tensor.ndim} axes, but its term {quote(term)} has {len(term)}")
        dims.update((letter, dim) for letter, dim in zip(term, tensor.shape, strict=True) if dim > 1)
    operands: dict[Hashable, Vertex] = {}
    for i, (term, tensor) in enumerate(zip(terms, tensors, strict=True)):
        shape = [dims.get(x, 1) if dim == 1 else dim for x, dim in zip(term, tensor.shape, strict=True)]
        operands[i] = Vertex(np.broadcast_to(tensor, shape), tuple(labels.get(x, x) for x in term))
    return _of_indices(operands, [labels.get(x, x) for x in output])


def _of_indices(operands: dict[Hashable, Vertex], output: list[Hashable]) -> Network:
    """Build a network from named tensors whose `edges` are indices, each of which may appear any number of times.

    The indices in `output` become the boundary edges, in that order. An index that cannot be a plain edge gets a copy
    tensor, with an edge to each place where the index appears. For "b,b,b->" that is::

        A --- copy --- B
               |
               C
    """
    # For each index, this lists the tensor's name, the axis and the dimension of each appearance.
    uses: dict[Hashable, list[tuple[Hashable, int, int]]] = {}
    for name, operand in operands.items():
        for axis, (index, dim) in enumerate(zip(operand.edges, operand.tensor.shape, strict=True)):
            uses.setdefault(index, []).append((name, axis, dim))
            first, _, known = uses[index][0]
            if dim != known:
                raise InputError(
                    f"index {quote(index)} has dimension {known} on array {first} but {dim} on array {name}"
                )
    network = Network()
    plain = {index for index, own in uses.items() if len(own) == (1 if index in output else 2)}
    for name, operand in operands.items():
        edges = [index if index in plain else (index, name, axis) for axis, index in enumerate(operand.edges)]
        network.add(name, operand.tensor, edges, operand.position, data=operand.data)
    for index, own in uses.items():
        if index not in plain:
            edges = [(index, name, axis) for name, axis, _ in own]
            add_variable(network, f"copy {index}", np.ones(own[0][2]), [index, *edges] if index in output else edges)
    list_last(network, output)
    return network


def from_quimb(network: Any) -> Network:
    """Copy a quimb TensorNetwork into a network of the same value.

    Parameters
    ----------
    network : quimb.tensor.TensorNetwork
        The network to copy. If its sites are integers on a chain, or tuples of integers, they give the positions of the
        vertices.

    Returns
    -------
    Network
        Each vertex is named by the first tag that no other tensor has, or else by quimb's number for the tensor. All
        its tags are in its data, under "tags". An index on more than two tensors becomes a copy tensor.

    Raises
    ------
    InputError
        If the argument is not a quimb TensorNetwork, or a tensor holds anything but finite numbers.

    Examples
    --------
    >>> import pytest
    >>> qtn = pytest.importorskip("quimb.tensor")
    >>> pair = qtn.Tensor(np.eye(2), ["i", "j"], "A") & qtn.Tensor(np.ones(2), ["j"], "B")
    >>> list(tg.from_quimb(pair).vertices)
    ['A', 'B']
    """
    if not hasattr(network, "tensor_map"):
        raise InputError(f"expected a quimb TensorNetwork, not {type(network).__name__}")
    positions = {}
    for site in getattr(network, "sites", ()):
        # A site is a position if it is a tuple of integers, or an integer on a chain. Only a chain has a length L.
        point = site if isinstance(site, tuple) else (site,) if hasattr(network, "L") else ()
        if point and all(isinstance(x, int | np.integer) for x in point):
            positions.update(dict.fromkeys(network.tag_map.get(network.site_tag(site), ()), point))
    marks = [tag for tag in network.tag_map if str(tag).startswith(DISCARDED_TAG)]
    operands = {}
    for number, tensor in network.tensor_map.items():
        name = next((tag for tag in tensor.tags if len(network.tag_map[tag]) == 1 and tag not in marks), number)
        array, tags = as_tensor(tensor.data, f"tensor {quote(name)}"), tuple(t for t in tensor.tags if t not in marks)
        operands[name] = Vertex(array, tensor.inds, positions.get(number), data={"tags": tags} if tags else None)
    result = _of_indices(operands, list(network.outer_inds()))
    result.log_scale = float(network.exponent) * LOG_TEN
    result.discarded = math.fsum(float(tag.removeprefix(DISCARDED_TAG)) * len(network.tag_map[tag]) for tag in marks)
    return result


def _tags(network: Network, name: Hashable) -> list[str]:
    """Return quimb's tags for a vertex: its name, and the tag or the tags that its data have under "tags"."""
    tags = network.data(name).get("tags", ())
    return [str(tag) for tag in (name, *(tags if isinstance(tags, Iterable) and not isinstance(tags, str) else [tags]))]


def to_quimb(network: Network) -> Any:
    """Copy a network into a quimb TensorNetwork of the same value.

    Parameters
    ----------
    network : Network
        The network to copy. A uniform lattice, which stores one unit cell, is expanded to all its tensors.

    Returns
    -------
    quimb.tensor.TensorNetwork
        Its indices are the edge labels as strings, and each tensor has the name of its vertex as a tag, followed by
        those under "tags" in the vertex's data. The log scale becomes its `exponent`. If the network was truncated, one
        more tag records `discarded` for `from_quimb`.

    Raises
    ------
    InputError
        If the argument is not a finite network, or quimb is not installed.
    LimitError
        If a tensor's entries differ in size by more than doubles can hold, or the lattice is too large to expand.

    Examples
    --------
    >>> import pytest
    >>> _ = pytest.importorskip("quimb")
    >>> tg.to_quimb(tg.from_einsum("ij,j->i", np.eye(2), [1, 2])).outer_inds()
    ('i',)
    """
    require_network(network)
    require_doubles(network)
    try:
        import quimb.tensor as qtn
    except ImportError:
        raise InputError("to_quimb needs quimb, which is not installed") from None
    indices: dict[str, Hashable] = {}
    network = network.unrolled()
    for edge in sorted(edge_ends(network), key=lambda edge: not isinstance(edge, str)):
        index = str(edge)
        while index in indices:  # The labels 1 and "1" are two edges, so the number gets a prime.
            index += "'"
        indices[index] = edge
    network = network.renamed(edges={edge: index for index, edge in indices.items()})
    tensors = [qtn.Tensor(np.array(v.tensor), v.edges, _tags(network, name)) for name, v in records(network).items()]
    tensors = tensors or [qtn.Tensor()]
    tensors[0] = tensors[0] * network.sign
    tensors[0].add_tag([f"{DISCARDED_TAG}{network.discarded}"] if network.discarded else [])
    result = qtn.TensorNetwork(tensors)
    result.exponent = network.log_scale / LOG_TEN
    return result


def _unique_names(objects: list[Any], fallback: str) -> dict[int, Hashable]:
    """Return a distinct name for each of tensornetwork's nodes or edges, keyed by the identity of the object.

    An object keeps its name, unless that name is shared or is a default, which starts with "__". Such an object is
    called (fallback, its place in the list).
    """
    counts = Counter(item.name for item in objects)
    own = {name for name, count in counts.items() if count == 1 and not name.startswith("__")}
    return {id(item): item.name if item.name in own else (fallback, i) for i, item in enumerate(objects)}


def from_tensornetwork(nodes: Iterable[Any]) -> Network:
    """Copy nodes of the tensornetwork library into a network. The nodes stay as they are.

    Parameters
    ----------
    nodes : iterable of tensornetwork.Node
        The nodes to copy, which may include copy nodes. After a contraction, tensornetwork disconnects the original
        nodes. So pass the result of a contraction, not its operands.

    Returns
    -------
    Network
        A node or an edge keeps its name, unless another has the same name. An edge that dangles, or that leads to a
        node outside `nodes`, is a boundary edge.

    Raises
    ------
    InputError
        If an item is not a node, or is a node that has been disabled.

    Examples
    --------
    >>> import tensornetwork as tn
    >>> a, b = tn.Node(np.ones((2, 3)), name="A"), tn.Node(np.ones(3), name="B")
    >>> _ = a[1] ^ b[0]
    >>> tg.from_tensornetwork([a, b]).contract()
    array([3., 3.])
    """
    import tensornetwork as tn

    nodes = list({id(node): node for node in nodes}.values())
    for node in nodes:
        if not isinstance(node, tn.AbstractNode) or node.is_disabled:
            raise InputError(f"expected tensornetwork nodes that have not been disabled, not {type(node).__name__}")
    names = _unique_names(nodes, "node")
    labels = _unique_names(list({id(edge): edge for node in nodes for edge in node.edges}.values()), "edge")
    network = Network()
    for node in nodes:
        edges = [labels[id(edge)] for edge in node.edges]
        # Reading the public `tensor` of a copy node that holds none would build a dense array, which may be huge.
        if isinstance(node, tn.CopyNode) and node._tensor is None:
            add_variable(network, names[id(node)], np.ones(node.dimension), edges)
        else:
            network.add(names[id(node)], np.asarray(node.tensor), edges)
    network.discarded = math.fsum(getattr(node, "discarded", 0.0) for node in nodes)
    return network


def to_tensornetwork(network: Network) -> list[Any]:
    """Copy a network into new nodes of the tensornetwork library, which contract to the same value.

    Parameters
    ----------
    network : Network
        The network to copy. A uniform lattice, which stores one unit cell, is expanded to all its tensors.

    Returns
    -------
    list of tensornetwork.Node
        One node for each vertex, in double precision. Nodes and edges have their names as strings. The scale of the
        network is spread evenly over the nodes, and the first node carries the sign and the attribute `discarded`.

    Raises
    ------
    InputError
        If the argument is not a finite network.
    LimitError
        If the scaled tensors do not fit a double, or the lattice is too large to expand.

    Examples
    --------
    >>> import tensornetwork as tn
    >>> nodes = tg.to_tensornetwork(tg.from_einsum("i,i->", [1, 2], [3, 4]))
    >>> float(tn.contractors.greedy(nodes).tensor)
    11.0
    """
    import tensornetwork as tn

    require_network(network)
    require_doubles(network)
    network = network.unrolled()
    if not network.vertices:
        network.add("scale", 1.0, [])
    log_factor = network.log_scale / len(network.vertices)
    log_sizes = [math.log(float(np.abs(vertex.tensor).max()) or 1) + log_factor for vertex in records(network).values()]
    if max(abs(log_factor), *map(abs, log_sizes)) > LARGEST_EXPONENT:
        raise LimitError(f"tensornetwork has no log scale, and exp({network.log_scale:.6g}) does not fit its tensors")
    nodes: list[Any] = []
    # For each edge label, this holds the dangling edge of its first end, to be connected when the second end appears.
    halves: dict[Hashable, Any] = {}
    for name, vertex in records(network).items():
        factor = math.exp(log_factor) * (1 if nodes else network.sign)
        nodes.append(tn.Node(np.array(in_double(vertex.tensor) * factor), name=str(name), backend="numpy"))
        for edge, half in zip(vertex.edges, list(nodes[-1].edges), strict=True):
            half.set_name(str(edge))
            if edge in halves:
                tn.connect(halves[edge], half, name=str(edge))
            halves[edge] = half
    nodes[0].discarded = network.discarded
    return nodes


def _attributes(data: Mapping[Any, Any], **ours: Any) -> dict[Any, Any]:
    """Return the attributes of a node or an edge in networkx: the user's `data`, overridden by `ours`."""
    return {**data, "data": dict(data), **ours} if data else ours


def to_networkx(network: Network) -> Any:
    """Return the graph of a network as a networkx MultiGraph.

    Parameters
    ----------
    network : Network
        The network. Of a uniform lattice, only the one repeating cell that it stores is converted.

    Returns
    -------
    networkx.MultiGraph
        The graph has the attributes `log_scale`, `sign`, `repeats` and `discarded`. A node has `tensor`, `edges` and
        `boundary_edges`. It also has `pos` if the vertex has a position, and `faint` if some entries are too small for
        a double; the true tensor is then tensor * exp(faint). An edge has its label as its key, and has the attribute
        `dimension`. The entries of a vertex's or an edge's data are attributes too, unless their keys are among those
        above. The whole dict of data is also in the attribute `data`. The data of a boundary edge are in its
        node's `boundary_data`.

    Raises
    ------
    InputError
        If the argument is not a network.

    Examples
    --------
    >>> list(tg.to_networkx(tg.from_einsum("ij,ij->", np.eye(2), np.eye(2))).edges(keys=True))
    [(0, 1, 'i'), (0, 1, 'j')]
    """
    import networkx as nx

    require_network(network)
    graph = nx.MultiGraph(
        log_scale=network.log_scale, sign=network.sign, repeats=network.repeats, discarded=network.discarded
    )
    for name, vertex in records(network).items():
        boundary = [edge for edge in vertex.edges if len(network.ends(edge)) == 1]
        own = _attributes(network.data(name), tensor=network.tensor(name), edges=vertex.edges, boundary_edges=boundary)
        of_boundary = {edge: dict(data) for edge, data in data_by_edge(vertex).items() if edge in boundary}
        own |= {key: value for key, value in (("pos", vertex.position), ("boundary_data", of_boundary)) if value}
        graph.add_nodes_from([(name, own)])
        if vertex.faint is not None:
            graph.nodes[name]["faint"] = vertex.faint.copy()
    for edge in network.interior_edges:
        own = _attributes(network.edge_data(edge), dimension=network.dimension(edge))
        graph.add_edges_from([(*network.ends(edge), edge, own)])
    return graph
