"""From a path integral to the ground state's hierarchy. Time is the last axis, and the spins are at its start."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from ..linalg.decompose import TINY
from ..network.network import Network, Vertex
from ..rewrite.engine import Run
from ..rewrite.rule import Schedule
from ..rewrite.trace import Step
from .coarsen import coarsen, merge_blocks, narrow_cells
from .combinators import Repeat, Sequence
from .grid import Grid
from .restate import Restate, Unroll

# The top vector is the start vector after 2^this rows. That leaves the top eigenvector of any gapped or critical
# string, but not so many that rounding could choose between the two ground states of an ordered phase.
SQUARINGS = 10


class SetAside(Restate):
    """The bottom row is a finished layer. Coarse-graining goes on with the rows above it."""

    def __init__(self) -> None:
        self.layers: list[dict[Hashable, Vertex]] = []

    def _restate(self, network: Network) -> None:
        self.layers.append({name: network._pop(name) for name, index in Grid(network).index.items() if not index[-1]})


class Close(Restate):
    """Replace the endless string of matrices by its top eigenvector, and put the layers back under it."""

    def __init__(self, layers: list[dict[Hashable, Vertex]]) -> None:
        self.layers = layers

    def _restate(self, network: Network) -> None:
        (stretch,) = network._axes[-1].stretches
        (edge,) = network.boundary_edges
        string, below = [], edge
        for name in sorted(network.vertices, key=lambda name: network.position(name) or ()):
            vertex = network._pop(name)
            tensor = np.moveaxis(vertex.tensor, vertex.edges.index(below), 0)
            repeats = (
                vertex.position is not None and stretch.start <= vertex.position[-1] < stretch.start + stretch.width
            )
            string.append((tensor, repeats))
            below = next((other for other in vertex.edges if other != below), None)
        vector = string[-1][0]
        for matrix, repeats in string[-2::-1]:
            for _ in range(SQUARINGS * repeats):
                matrix = matrix @ matrix
                matrix = matrix / max(np.abs(matrix).max(), TINY)
            vector = matrix @ vector
            vector = vector / max(np.abs(vector).max(), TINY)

        for height, layer in enumerate(self.layers):
            for name, vertex in layer.items():
                position = (*(vertex.position or ())[:-1], float(height))
                network._put(name, vertex._replace(position=position, kind="layer"))
        network._put("top", Vertex(vector, (edge,), (*position[:-1], float(len(self.layers))), None, "layer"))
        network._axes = (*network._axes[:-1], network._axes[-1]._replace(length=len(self.layers) + 1.0, stretches=()))
        network.log_scale = 0.0


class Hierarchy(Schedule):
    """Merge `slices` times along time alone, until time and space are alike. Then each TNS level leaves one layer."""

    def __init__(self, chi: int, width: int, slices: int) -> None:
        self.chi, self.width, self.slices = chi, width, slices

    def apply(self, run: Run) -> Iterator[Step]:
        time, aside = len(run.network._axes) - 1, SetAside()
        level = Sequence(
            merge_blocks(time + 1, self.width), narrow_cells([1] * time + [0], self.chi), Unroll([]), aside
        )
        yield from Sequence(
            Sequence(*[coarsen([time], self.width)] * self.slices),
            Repeat(level, until=lambda network: max(Grid(network).shape[:-1]) == 1),
            Close(aside.layers),
        ).apply(run)
