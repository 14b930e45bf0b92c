"""Rewrite the layered network of a plane's ground state as a tree of isometries, where expectation values are cheap.

The vertices of the bottom layer are the first *blocks*. These steps repeat until no layer is left:

1. Merge the blocks in pairs along each axis. After each merge, split off an isometry that takes the edges that lead
   down from the block, and leaves one edge of smaller dimension in their place.
2. Truncate the bonds between neighbouring blocks, together with the bonds between their *parents* in the layer above.
3. Merge each block with its parent.
"""

from collections.abc import Hashable, Iterator

from ..network import Network, records, unit, update
from ..rewrite.engine import Schedule
from ..rewrite.match import Match
from ..rules import Merge, Project, Split
from ..schedules.coarsen import halve
from ..schedules.combinators import Rearrange, Repeat, Sequence
from ..selectors.blocks import wires
from ..selectors.graph import attached
from ..selectors.grid import Grid


def _start(network: Network) -> None:
    """Mark the vertices of the bottom layer as ordinary tensors, so that the next rules treat them as the lattice."""
    for name, vertex in records(network).items():
        if vertex.position and not vertex.position[-1]:
            update(network, name, kind="tensor")


def _with_parent(network: Network, name: Hashable) -> tuple[Hashable, ...]:
    """Return the vertex `name`, followed by its parents: the vertices of the layer above that are joined to it."""
    return (name, *attached(network, (name,), "layer"))


def _stacked_bonds(network: Network) -> Iterator[Match]:
    """Select, for each two neighbours in the lowest layer, all edges that join them or their parents, as one bond.

    The parents of a vertex are the vertices of the layer above that are joined to it.
    """
    grid = Grid(network)
    for name, index in grid.index.items():
        for axis, n in enumerate(grid.shape):
            cell, x = divmod(index[axis] + 1, n)
            (other,) = grid.at[(*index[:axis], x, *index[axis + 1 :])]
            near, far = _with_parent(network, name), _with_parent(network, other)
            if n > 1 and (bundle := wires(network, near, far, unit(axis, len(index), cell))):
                yield Match((), (near, far), bundle)


def _stacks(network: Network) -> Iterator[Match]:
    """Select each vertex of the lowest layer with its parent in the layer above and the projectors on their bonds."""
    for name in Grid(network).index:
        members = _with_parent(network, name)
        members += attached(network, members, "projector")
        yield Match(members, shifts=(None,) * len(members), position=network.position(name))


def _downward_edges(network: Network) -> Iterator[Match]:
    """Select each vertex of the lowest layer, and mark its axes that lead down, to a spin or to an isometry."""
    for name in Grid(network).index:
        others = [axis for axis, (u, _, _) in network.across(name).items() if network.kind(u) != "isometry"]
        down = [axis for axis in range(len(network.edges_of(name))) if axis not in others]
        yield Match((name,), marked=tuple((name, axis) for axis in down))


def tree(rank: int, bond: int) -> Schedule:
    """Return the schedule that rewrites a plane's layered ground state as a tree of isometries.

    Each isometry keeps at most `rank` states. While the tree is built, a bond between two neighbouring blocks of sites
    keeps at most `bond` states.
    """
    split = Split(_downward_edges, rank, form="ur")
    level = Sequence(
        *(Sequence(halve([axis], bond), split) for axis in (0, 1)),
        Project(_stacked_bonds, bond),
        Merge(_stacks),
    )
    levels = Repeat(level, until=lambda network: "layer" not in map(network.kind, network.vertices))
    return Sequence(Rearrange("Start", _start), split, levels)
