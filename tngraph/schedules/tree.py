"""Rewrite a ground state's hierarchy as a tree of isometries, in which expectation values are exact and cheap."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from ..network.network import Network
from ..network.tiling import unit
from ..rewrite.match import Match
from ..rewrite.rule import Schedule
from ..rules import Merge, Project, Split
from .coarsen import coarsen
from .combinators import Repeat, Sequence
from .grid import Grid, attached, wires
from .restate import Restate


class _Start(Restate):
    """The bottom layer becomes the grid that is coarse-grained."""

    def _restate(self, network: Network) -> None:
        for name, vertex in network._vertices.items():
            if vertex.position and not vertex.position[-1]:
                network._vertices[name] = vertex._replace(kind="tensor")


def _with_parent(network: Network, name: Hashable) -> tuple[Hashable, ...]:
    return (name, *attached(network, (name,), "layer"))


def _stacked_bonds(network: Network) -> Iterator[Match]:
    """The edges between neighbouring blocks together with those between their parents."""
    grid = Grid(network)
    for name, index in grid.index.items():
        for axis, n in enumerate(grid.shape):
            cell, x = divmod(index[axis] + 1, n)
            near, far = (_with_parent(network, v) for v in (name, grid.at[(*index[:axis], x, *index[axis + 1 :])]))
            if n > 1 and (bundle := wires(network, near, far, unit(axis, len(index), cell))):
                yield Match((), (near, far), bundle)


def _stacks(network: Network) -> Iterator[Match]:
    for name in Grid(network).index:
        members = _with_parent(network, name)
        members += attached(network, members, "projector")
        yield Match(members, shifts=(None,) * len(members), position=network.position(name))


def tree(dimension: int, rank: int, bond: int) -> Schedule:
    """Merge blocks and the layer above them, and split off an isometry wherever a block's states exceed `rank`."""

    def downward(network: Network) -> Iterator[Match]:
        for name in Grid(network).index:
            ends = [(axis, network._across(name, axis)) for axis in range(len(network.edges_of(name)))]
            down = [axis for axis, (u, far, _) in ends if far < 0 or network._vertices[u].kind == "isometry"]
            yield Match((name,), marked=tuple((name, axis) for axis in down))

    split = Split(downward, rank, form="ur")
    level = Sequence(
        *(Sequence(coarsen([axis], bond), split) for axis in range(dimension)),
        Project(_stacked_bonds, bond),
        Merge(_stacks),
    )
    return Sequence(
        _Start(), split, Repeat(level, until=lambda net: all(v.kind != "layer" for v in net._vertices.values()))
    )
