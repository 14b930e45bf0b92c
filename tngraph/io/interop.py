"""Networks from and to einsum, tensornetwork and networkx."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, LimitError, quote
from ..models.star import add_variable
from ..network.network import Network, as_tensor


def _subscripts(equation: str, arrays: list[Any]) -> tuple[list[str], str]:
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


def from_einsum(equation: str, *arrays: ArrayLike) -> Network:
    """The network of an einsum. Vertices are numbered like the arrays, and output edges keep their letters.

    An index that does not stand exactly twice, the output counted, becomes a copy tensor.

    >>> net = tg.from_einsum("ab,bc,bd->ad", np.eye(2), np.ones((2, 3)), np.eye(2))
    >>> net.contract(["a", "d"])
    array([[3., 0.],
           [0., 3.]])
    """
    tensors = [as_tensor(array, f"array {i}") for i, array in enumerate(arrays)]
    terms, output = _subscripts(equation, tensors)
    uses: dict[str, list[tuple[int, int]]] = {}
    for i, (term, tensor) in enumerate(zip(terms, tensors, strict=True)):
        if len(term) != tensor.ndim:
            raise InputError(f"array {i} has {tensor.ndim} axes, but its term {quote(term)} has {len(term)}")
        for axis, letter in enumerate(term):
            uses.setdefault(letter, []).append((i, axis))
    dims = {letter: max(tensors[i].shape[axis] for i, axis in own) for letter, own in uses.items()}
    plain = {letter for letter, own in uses.items() if len(own) + (letter in output) == 2}
    network = Network()
    for i, (term, tensor) in enumerate(zip(terms, tensors, strict=True)):
        for axis, letter in enumerate(term):
            if tensor.shape[axis] != dims[letter]:
                other = next(j for j, a in uses[letter] if tensors[j].shape[a] == dims[letter])
                raise InputError(
                    f"index {quote(letter)} has dimension {dims[letter]} on array {other} "
                    f"but {tensor.shape[axis]} on array {i}"
                )
        network.add(i, tensor, [letter if letter in plain else (letter, i, axis) for axis, letter in enumerate(term)])
    for letter, own in uses.items():
        if letter not in plain:
            edges: list[Hashable] = [(letter, i, axis) for i, axis in own]
            add_variable(network, f"copy {letter}", np.ones(dims[letter]), [letter] * (letter in output) + edges)
    network._ends.update({letter: network._ends.pop(letter) for letter in output})  # `boundary_edges` in output order
    return network


def _unique(objects: list[Any], fallback: str) -> dict[int, Hashable]:
    """Each object's name if it has one of its own, else a number."""
    names = [item.name for item in objects]
    counts = dict.fromkeys(names, 0)
    for name in names:
        counts[name] += 1
    own = [counts[name] == 1 and not name.startswith("__") for name in names]
    return {id(item): names[i] if own[i] else (fallback, i) for i, item in enumerate(objects)}


def from_tensornetwork(nodes: Iterable[Any]) -> Network:
    """Copy tensornetwork nodes, which stay as they are. An edge that dangles or leaves them is a boundary edge.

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
            raise InputError(f"expected tensornetwork nodes that have not been contracted, not {type(node).__name__}")
    names = _unique(nodes, "node")
    labels = _unique(list({id(edge): edge for node in nodes for edge in node.edges}.values()), "edge")
    network = Network()
    for node in nodes:
        edges = [labels[id(edge)] for edge in node.edges]
        if isinstance(node, tn.CopyNode):
            add_variable(network, names[id(node)], np.ones(node.dimension), edges)
        else:
            network.add(names[id(node)], np.asarray(node.tensor), edges)
    return network


def to_tensornetwork(network: Network) -> list[Any]:
    """New tensornetwork nodes, one per vertex, with the same value. Nodes and edges are named `str(name)`.

    The scale and the sign are shared among the nodes.

    >>> import tensornetwork as tn
    >>> nodes = tg.to_tensornetwork(tg.from_einsum("i,i->", [1, 2], [3, 4]))
    >>> float(tn.contractors.greedy(nodes).tensor)
    11.0
    """
    import tensornetwork as tn

    network = network.unrolled()
    if not network.vertices:
        network.add("scale", 1.0, [])
    share = network.log_scale / len(network.vertices)
    if abs(share) > 700:
        raise LimitError(f"tensornetwork has no log scale, and exp({network.log_scale:.6g}) does not fit its tensors")
    nodes: list[Any] = []
    halves: dict[Hashable, Any] = {}
    for name, vertex in network._vertices.items():
        factor = math.exp(share) * (1 if nodes else network.sign)
        nodes.append(tn.Node(np.array(vertex.tensor * factor), name=str(name), backend="numpy"))
        for edge, half in zip(vertex.edges, list(nodes[-1].edges), strict=True):
            half.set_name(str(edge))
            if edge in halves:
                tn.connect(halves[edge], half, name=str(edge))
            halves[edge] = half
    return nodes


def to_networkx(network: Network) -> Any:
    """The stored graph as a MultiGraph, with edge labels as keys.

    Nodes have `tensor`, `edges`, `boundary_edges` and, if placed, `pos`. Edges have `dimension`.

    >>> list(tg.to_networkx(tg.from_einsum("ij,ij->", np.eye(2), np.eye(2))).edges(keys=True))
    [(0, 1, 'i'), (0, 1, 'j')]
    """
    import networkx as nx

    graph = nx.MultiGraph(log_scale=network.log_scale, sign=network.sign, repeats=network.repeats)
    for name, vertex in network._vertices.items():
        boundary = [edge for edge in vertex.edges if len(network.ends(edge)) == 1]
        placed = {"pos": vertex.position} if vertex.position else {}
        graph.add_node(name, tensor=network.tensor(name), edges=vertex.edges, boundary_edges=boundary, **placed)
    for edge in network.interior_edges:
        graph.add_edge(*network.ends(edge), key=edge, dimension=network.dimension(edge))
    return graph
