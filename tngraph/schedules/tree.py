"""Rewrite a ground state's hierarchy as a tree of isometries, in which expectation values are exact and cheap."""

from __future__ import annotations

from collections.abc import Iterator

from ..network.network import Network
from ..rewrite.match import Match
from ..rewrite.rule import Schedule
from ..rules import Merge, Project, Split
from .coarsen import coarsen
from .combinators import Repeat, Sequence
from .graph import projectors
from .grid import Grid, attached, doubled_bonds
from .restate import Restate


class _Start(Restate):
    """The bottom layer becomes the grid that is coarse-grained."""

    def _restate(self, network: Network) -> None:
        for name, vertex in network._vertices.items():
            if vertex.position and not vertex.position[-1]:
                network._vertices[name] = vertex._replace(kind="tensor")


def _with_parents(network: Network) -> Iterator[Match]:
    for name in Grid(network).index:
        yield Match((name, *attached(network, (name,), "layer")), position=network.position(name))


def tree(dimension: int, rank: int, bond: int) -> Schedule:
    """Merge blocks and the layer above them, and split off an isometry wherever a block's states exceed `rank`."""

    def downward(network: Network) -> Iterator[Match]:
        for name in Grid(network).index:
            ends = [(axis, network._across(name, axis)) for axis in range(len(network.edges_of(name)))]
            down = [axis for axis, (u, far, _) in ends if far < 0 or network._vertices[u].kind == "isometry"]
            yield Match((name,), marked=tuple((name, axis) for axis in down))

    split = Split(downward, rank, form="ur")
    level = Sequence(
        *(Sequence(split, coarsen([axis], bond)) for axis in range(dimension)),
        Merge(_with_parents),
        Project(doubled_bonds([]), bond),
        Merge(projectors),
    )
    return Sequence(_Start(), Repeat(level, until=lambda net: all(v.kind != "layer" for v in net._vertices.values())))
