"""The selector that finds every copy of a small graph in a network."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from ..errors import InputError
from ..network import Network
from ..rewrite.match import Selector

# These attributes of a pattern are ignored, since networkx's generators and `to_networkx` add them unasked.
# The entries of a dict under "data" count as attributes.
INCIDENTAL = {
    "pos", "bipartite", "subset", "contraction", "tensor", "faint", "edges", "boundary_edges", "boundary_data", "data",
}  # fmt: skip


def _has(attributes: Mapping[Any, Any], own: Mapping[Any, Any]) -> bool:
    """Say whether the `own` properties of a vertex or an edge have all the `attributes` that a pattern asks for."""
    asked = [*(item for item in attributes.items() if item[0] not in INCIDENTAL), *attributes.get("data", {}).items()]
    return all(key in own and (value(own[key]) if callable(value) else value == own[key]) for key, value in asked)


def _has_attributes(network: Network, wanted: Any, place: Mapping[Any, Hashable]) -> bool:
    """Say whether some vertices, and the edges between them, have the attributes of the pattern graph `wanted`.

    `place` maps each node of `wanted` to its vertex in the network.
    """
    for node, vertex in place.items():
        if not _has(wanted.nodes[node], {"kind": network.kind(vertex), **network.data(vertex)}):
            return False
    for first, second in {(first, second) for first, second, asked in wanted.edges(data=True) if asked}:
        ends = (place[first], place[second]), (place[second], place[first])
        between = {edge for edge in network.edges_of(place[first]) if network.ends(edge) in ends}
        found = [{"dimension": network.dimension(edge), **network.edge_data(edge)} for edge in between]
        parallel = wanted[first][second].values()  # each of these needs an edge of its own
        if not any(all(map(_has, parallel, chosen)) for chosen in itertools.permutations(found, len(parallel))):
            return False
    return True


def pattern(graph: Any, predicate: Callable[[Network, dict[Any, Hashable]], bool] | None = None) -> Selector:
    """Select every place where a network contains a small graph. The matched vertices may share further edges.

    Parameters
    ----------
    graph : networkx.Graph
        The graph to find. A MultiGraph asks for parallel edges. Each attribute of a node or an edge must equal the
        entry with the same key in the data of the matched vertex or edge. If the attribute is a function, it must
        return True for that entry. A node may also ask for a `kind`, and an edge for a `dimension`. Attributes for
        drawing, such as `pos`, are ignored.
    predicate : function, optional
        It gets the network and a dict from the nodes of `graph` to vertices, and says whether to match that place.

    Returns
    -------
    function
        A selector. Each match is a tuple of vertices in the order of the graph's nodes.

    Raises
    ------
    InputError
        If `graph` is no networkx graph, or has no node.

    Examples
    --------
    >>> import networkx as nx
    >>> net = tg.from_einsum("ab,bc,ca,d->d", *[np.eye(2)] * 3, np.ones(2))
    >>> {frozenset(match) for match in tg.pattern(nx.cycle_graph(3))(net)}
    {frozenset({0, 1, 2})}
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph) or not len(graph) or not (predicate is None or callable(predicate)):
        raise InputError(
            f"pattern needs a non-empty networkx graph and an optional function, not {graph!r}, {predicate!r}"
        )
    wanted = nx.MultiGraph(graph)

    def select(network: Network) -> Iterator[tuple[Hashable, ...]]:
        whole = nx.MultiGraph()
        whole.add_nodes_from(network.vertices)
        whole.add_edges_from(network.ends(edge) for edge in network.interior_edges)
        for region, root in _regions(whole, wanted):
            for found in nx.isomorphism.MultiGraphMatcher(region, wanted).subgraph_monomorphisms_iter():
                place = {node: vertex for vertex, node in found.items()}
                vertices = tuple(place[node] for node in wanted)
                is_found = root in (None, vertices[0]) and _has_attributes(network, wanted, place)
                if is_found and (predicate is None or predicate(network, place)):
                    yield vertices

    return select


def _regions(whole: Any, wanted: Any) -> Iterator[tuple[Any, Hashable]]:
    """Yield the subgraphs of the networkx graph `whole` in which to search for the pattern graph `wanted`.

    If the pattern is connected, there is one subgraph for each vertex: the neighbourhood that the pattern can reach
    when its first node lies on that vertex. The neighbourhood is yielded together with the vertex. The time of the
    search then grows only linearly with the network.

    A pattern in several pieces can lie anywhere, so then the whole graph is yielded once, together with None.
    """
    import networkx as nx

    if not nx.is_connected(wanted):
        yield whole, None
        return
    radius = nx.eccentricity(wanted, next(iter(wanted)))
    for vertex in whole:
        yield nx.ego_graph(whole, vertex, radius), vertex
