"""Selectors that use only the graph of a network, and no positions."""

import functools
import math
import random
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence

from ..belief.networks import strengths
from ..errors import InputError, RuleError, quote
from ..network import Network, copies, edge_ends, records, widest_edge
from ..rewrite.match import Match, Selector
from ..rewrite.visibility import on_lattice

# A cycle of a graph is skeletonized only if it has at most this many vertices, since longer loops carry too little
# correlation to be worth the cost. A loop that is merged exactly may pass at most this many branch points.
LONGEST_CYCLE = 6
# When no pair of a graph's vertices can merge, this fraction of its bonds, the weakest, is truncated to dimension 1.
# Once so many are cut, most vertices can merge again.
WEAK_SHARE = 0.4
# The limit on the number of axes when pairs of vertices are merged or a transfer matrix is planned, well inside what
# NumPy allows. A merge may exceed it only if one of the two tensors has at least as many axes already.
MOST_AXES = 30


def side(network: Network, vertex: Hashable, edges: list[Hashable]) -> Match:
    """Return the match that splits some edges off a vertex, for `Split`.

    Parameters
    ----------
    network : Network
        The network that holds the vertex.
    vertex : hashable
        The vertex to split.
    edges : list
        The edges that go to the first factor, U.

    Returns
    -------
    Match
        A match of the vertex, with those edges marked.

    Raises
    ------
    RuleError
        If an edge does not stand on exactly one axis of the vertex.

    Examples
    --------
    >>> net = tg.from_einsum("abc->abc", np.ones((2, 2, 2)))
    >>> split = tg.rules.Split(lambda network: [tg.selectors.side(network, 0, ["a", "c"])])
    >>> tg.run(split, net).network.edges_of(0)[:2]
    ('a', 'c')
    """
    own = network.edges_of(vertex)
    for edge in edges:
        if own.count(edge) != 1:
            raise RuleError(f"edge {quote(edge)} must stand on exactly one axis of {quote(vertex)} to be split off")
    return Match((vertex,), marked=tuple((vertex, own.index(edge)) for edge in edges))


def gates(sites: Iterable[Hashable]) -> Selector:
    """Select the gates that can be applied next, for `ApplyGate`.

    A gate is any vertex that is not among the `sites`. Half of a gate's edges are its inputs. The gate is ready when
    all its inputs lead directly to one or two sites.

    Parameters
    ----------
    sites : iterable
        The names of the vertices that hold the state.

    Returns
    -------
    function
        A selector. Each match is a gate, followed by its sites.

    Examples
    --------
    >>> net = tg.from_einsum("a,b,ca,decb->de", [1, 0], [1, 0], np.eye(2), np.ones((2, 2, 2, 2)))
    >>> list(tg.selectors.gates([0, 1])(net))
    [(2, 0)]
    """
    if not isinstance(sites, Iterable):
        raise InputError(f"gates needs the names of the sites, as in gates(range(20)), not {sites!r}")
    names = set(sites)

    def select(network: Network) -> Iterator[tuple[Hashable, ...]]:
        for gate in (name for name in network.vertices if name not in names):
            inputs = [other for edge in network.edges_of(gate) for other in network.ends(edge) if other in names]
            if 2 * len(inputs) == len(network.edges_of(gate)) and len(set(inputs)) in (1, 2):
                yield gate, *dict.fromkeys(inputs)

    return select


def through(network: Network, edge: Hashable, vertex: Hashable) -> Match:
    """Return the match that threads an edge through a vertex, for `Route`.

    Parameters
    ----------
    network : Network
        The network that holds both.
    edge : hashable
        An interior edge.
    vertex : hashable
        The vertex that the edge is to pass through.

    Returns
    -------
    Match
        A match of the vertex. Its field `wires` holds the edge.

    Raises
    ------
    RuleError
        If the edge is a boundary edge.

    Examples
    --------
    >>> net = tg.from_einsum("i,i,j->j", [1, 2], [3, 4], [5, 6])
    >>> route = tg.rules.Route(lambda network: [tg.selectors.through(network, "i", 2)])
    >>> tg.run(route, net).network.neighbors(0)
    [2]
    """
    if len(network.ends(edge)) != 2:
        raise RuleError(f"edge {quote(edge)} is a boundary edge, and only an interior one can be routed")
    u, v = network.ends(edge)
    return Match((vertex,), ((u,), (v,)), ((u, network.edges_of(u).index(edge)),))


def attached(network: Network, members: tuple[Hashable, ...], kind: str) -> tuple[Hashable, ...]:
    """Return the vertices of one kind, such as "projector", that share an edge with any of the `members`."""
    vertices, ends = records(network), edge_ends(network)
    return tuple({u: None for v in members for e in vertices[v].edges for u in ends[e] if vertices[u].kind == kind})


def rare(select: Selector, fewer_than: float) -> Selector:
    """Narrow a selector on a uniform lattice down to its rare matches, such as those along an open boundary.

    A match is rare if the whole lattice has fewer than `fewer_than` matches with the very same tensors.
    """

    @functools.wraps(select)
    def few(network: Network) -> list[Match]:
        matches: list[Match] = list(select(network))  # type: ignore[arg-type]
        kinds = [tuple(id(records(network)[name].tensor) for name in match.members) for match in matches]
        counts: Counter[tuple[int, ...]] = Counter()
        for kind, count in zip(kinds, copies(network, [match.members[0] for match in matches]), strict=True):
            counts[kind] += count
        return [match for match, kind in zip(matches, kinds, strict=True) if counts[kind] < fewer_than]

    return few


def widths(network: Network) -> dict[Hashable, dict[Hashable, int]]:
    """Return, for each vertex and each of its neighbours, the total dimension of the edges between the two."""
    result: dict[Hashable, dict[Hashable, int]] = {}
    ends = edge_ends(network)
    for name, vertex in records(network).items():
        own = result[name] = {}
        for edge, dim in zip(vertex.edges, vertex.tensor.shape, strict=True):
            pair = ends[edge]
            other = pair[-1] if pair[0] == name else pair[0]
            own[other] = own[other] * dim if other in own else dim
        own.pop(name, None)
    return result


def widest_bond(network: Network) -> int:
    """Return the largest bond dimension between any two vertices, where parallel edges count as one bond."""
    return max((max(own.values()) for own in widths(network).values() if own), default=1)


def merge_candidates(network: Network, max_entries: float) -> list[tuple[int, Hashable, Hashable]]:
    """Return the adjacent pairs that may merge, each as (entries of the merged tensor, first vertex, second vertex).

    A pair may merge if its tensor has at most `max_entries` entries, or is no larger than one of the two. The merged
    tensor must also have at most `MOST_AXES` axes, or no more than one of the two.
    """
    order = {name: i for i, name in enumerate(records(network))}
    found = []
    for u, own in widths(network).items():
        for v, width in own.items():
            a, b = records(network)[u], records(network)[v]
            size = a.tensor.size * b.tensor.size // width**2
            if order[u] < order[v] and size <= max(max_entries, a.tensor.size, b.tensor.size):
                if len(set(a.edges) ^ set(b.edges)) <= max(MOST_AXES, len(a.edges), len(b.edges)):
                    found.append((size, u, v))
    return found


def matching(max_entries: float, seed: int = 0) -> Selector:
    """Select disjoint pairs of neighbours in any graph, for `Merge`.

    The pairs with the smallest merged tensors come first.

    Parameters
    ----------
    max_entries : float
        The most entries that a merged tensor may have. A pair that does not grow by merging is always allowed.
    seed : int
        The seed of the random order among pairs of equal size.

    Returns
    -------
    function
        A selector.

    Examples
    --------
    >>> net = tg.from_einsum("ab,bc,cd,da->", *[np.eye(2)] * 4)
    >>> len(tg.run(tg.rules.Merge(tg.selectors.matching(16)), net).network.vertices)
    2
    """

    def select(network: Network) -> Iterator[tuple[Hashable, Hashable]]:
        found = merge_candidates(network, max_entries)
        random.Random(seed).shuffle(found)
        found.sort(key=lambda entry: entry[0])
        # Take only the cheapest third, so that a vertex whose good partners are taken waits for the next round.
        return ((u, v) for size, u, v in found if size <= found[len(found) // 3][0])

    return select


def _shortest_cycle(near: dict[Hashable, dict[Hashable, int]], u: Hashable, v: Hashable) -> tuple[Hashable, ...]:
    """Return the vertices of the shortest cycle through the bond from u to v, or () if it has more than six.

    `near` has the neighbours of each vertex.
    """
    paths: list[tuple[Hashable, ...]] = [(u, w) for w in near[u] if w != v]
    seen = {u, *near[u]}
    for path in paths:
        if v in near[path[-1]]:
            return (*path, v)
        if len(path) < LONGEST_CYCLE - 1:
            paths += [(*path, w) for w in near[path[-1]] if w not in seen]
            seen.update(near[path[-1]])
    return ()


def short_cycles(wider_than: int, max_entries: float = math.inf) -> Selector:
    """Select the shortest cycle through each wide bond of a graph, for `Skeletonize`. The widest bonds come first.

    Parameters
    ----------
    wider_than : int
        Only bonds with more states than this get a cycle.
    max_entries : float
        A cycle is left out if `Skeletonize` would need a tensor with more entries than this to truncate it.

    Returns
    -------
    function
        A selector. Its cycles have at most six vertices.

    Examples
    --------
    >>> net = tg.from_einsum("ab,bc,ca->", *[np.eye(3)] * 3)
    >>> sorted(next(iter(tg.selectors.short_cycles(2)(net))))
    [0, 1, 2]
    """

    def select(network: Network) -> Iterator[tuple[Hashable, ...]]:
        near = widths(network)
        wide = [(width, u, v) for u, own in near.items() for v, width in own.items() if width > wider_than]
        for _, u, v in sorted(wide, key=lambda entry: -entry[0]):
            cycle = _shortest_cycle(near, u, v)
            inner = [[near[a].get(b, 1) for b in cycle] for a in cycle]  # for each corner, its bonds in the cycle
            if cycle and all(max(math.prod(own), max(own) ** 2) ** 2 <= max_entries for own in inner):
                yield cycle

    return select


@on_lattice(margin=0)
def projectors(network: Network) -> Iterator[Match]:
    """Select each vertex together with the projectors that hang on it, so that `Merge` absorbs them after `Project`.

    Parameters
    ----------
    network : Network
        Any network.

    Returns
    -------
    iterator of Match
        One match for each vertex that has a projector as a neighbour.

    Examples
    --------
    >>> net = tg.from_einsum("ij,jk->ik", np.ones((4, 4)), np.ones((4, 4)))
    >>> narrow = tg.schedules.Sequence(tg.rules.Project(chi=1), tg.rules.Merge(tg.selectors.projectors))
    >>> tg.run(narrow, net).network.tensor(0).shape
    (4, 1)
    """
    hanging = [name for name, vertex in records(network).items() if vertex.kind == "projector"]
    for name in {host: None for projector in hanging for host in network.neighbors(projector)}:
        if network.kind(name) != "projector":
            yield Match((name, *attached(network, (name,), "projector")), position=network.position(name))


def wide_bonds(bound: int) -> Selector:
    """Select the pairs of neighbours whose bond has more than `bound` states."""
    return lambda network: [(u, v) for u, own in widths(network).items() for v, width in own.items() if width > bound]


def weak_bonds(network: Network) -> list[tuple[Hashable, ...]]:
    """Select the pairs of neighbours with the weakest bonds, for a `Project` that cuts them.

    A bond is weak if belief propagation passes little of a disturbance along it, so the loops through it weigh little.
    """
    pairs: dict[frozenset[Hashable], tuple[float, tuple[Hashable, ...]]] = {}
    for edge, strength in strengths(network).items() if widest_edge(network) > 1 else ():
        if len(key := frozenset(ends := network.ends(edge))) == 2 and network.dimension(edge) > 1:
            pairs[key] = max(strength, pairs.get(key, (-math.inf,))[0]), ends
    weakest = sorted(pairs.values(), key=lambda pair: pair[0])
    return [ends for _, ends in weakest[: math.ceil(WEAK_SHARE * len(weakest))]]


def unit_bonds(network: Network) -> Iterator[Match]:
    """Select every edge of dimension 1 between two different vertices, for `Snip`."""
    for edge, ends in edge_ends(network).items():
        if len(set(ends)) == 2 and network.dimension(edge) == 1:
            yield Match((), (ends[:1], ends[1:]), ((ends[0], network.edges_of(ends[0]).index(edge)),))


def listed(matches: Sequence[Match]) -> Selector:
    """Return a selector that gives these fixed matches, whatever the network is."""
    return lambda network: matches
