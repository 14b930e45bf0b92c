"""Steps that change how a network is stored or placed, and none of its tensors."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator

import numpy as np

from ..network.network import Network, Vertex
from ..network.tiling import Axis, plus, unit
from ..network.unroll import enlarge, open_seam, refit, set_axis, tidy, unroll
from ..rewrite.engine import Run
from ..rewrite.rule import Schedule
from ..rewrite.trace import Step
from .grid import OFF_GRID, Grid
from .recognise import Embedding, indices

ONE = np.ones(())
MARGIN = 3  # equal columns beside a stretch: one for the next rule to spoil, and a pair to show that it spoilt no more


class Restate(Schedule):
    def _restate(self, network: Network) -> None:
        """Edit the network in place."""

    def apply(self, run: Run) -> Iterator[Step]:
        started, network = time.perf_counter(), run.network
        before = network._axes, len(network.vertices)
        self._restate(network)
        if run._tape is not None:
            run._tape.restated(network)
        if before[1] != len(network.vertices) or len(before[0]) != len(network._axes):
            bond = max((max(v.tensor.shape, default=1) for v in network._vertices.values()), default=1)
            seconds = time.perf_counter() - started
            yield Step(
                type(self).__name__, run._level, [], [], np.zeros(0), bond, bond, len(network.vertices), 0, 0, seconds
            )


class Unroll(Restate):
    """Write out enough of a uniform lattice for blocks two columns wide along `axes`; without `axes`, all of it.

    >>> net = tg.models.Ising(tg.lattices.square(8)).network(0.4)
    >>> tg.run(tg.schedules.Unroll([0]), net).network.repeats
    (4, 8)
    """

    def __init__(self, axes: Collection[int] | None = None, margin: int = MARGIN) -> None:
        self.axes, self.margin = axes, margin

    def _restate(self, network: Network) -> None:
        if self.axes is None:
            unroll(network)
            return
        for index, axis in enumerate(network._axes):
            if index in self.axes and axis.repeats > 1 and Grid(network).shape[index] % 2:
                if axis.repeats % 2:
                    open_seam(network, index, self.margin)
                else:
                    enlarge(network, index, 2)
            refit(network, index, index in self.axes, self.margin)


class FillHoles(Restate):
    """Put the number 1 on every point of the grid that has no vertex."""

    def _restate(self, network: Network) -> None:
        taken = {v.position or () for v in network._vertices.values() if v.kind not in OFF_GRID}
        coordinates = [sorted(set(xs)) for xs in zip(*taken, strict=True)]
        for index in indices([len(xs) for xs in coordinates]):
            position = tuple(xs[i] for xs, i in zip(coordinates, index, strict=True))
            if position not in taken:
                network._put(network._fresh_name(), Vertex(ONE, (), position))


class PadToEven(FillHoles):
    """Add a column of ones to each odd side. Routing then leads the edges that wrap around through it."""

    def _restate(self, network: Network) -> None:
        for index, axis in enumerate(network._axes):
            grid = Grid(network)
            if grid.shape[index] % 2:
                corner = [axis.length if i == index else xs[0] for i, xs in enumerate(grid.coordinates)]
                network._put(network._fresh_name(), Vertex(ONE, (), tuple(corner)))
                set_axis(network, index, axis._replace(length=axis.length + axis.length // grid.shape[index] + 1))
                super()._restate(network)


class Place(Restate):
    """Put a network that has no lattice on one, with each vertex in the cell that the embedding gives it."""

    def __init__(self, embedding: Embedding, periodic: bool) -> None:
        self.embedding, self.periodic = embedding, periodic

    def _restate(self, network: Network) -> None:
        network._axes, network._basis = tuple(Axis(float(n)) for n in self.embedding.shape), None
        for name, vertex in network._vertices.items():
            shifts = []
            for ends in map(network.ends, vertex.edges):
                cell = self.embedding.crossing(name, ends[0]) if self.periodic else ()
                shifts.append(cell if any(cell) else None)
            position = tuple(map(float, self.embedding.index[name]))
            kind = "tensor" if vertex.kind in OFF_GRID else vertex.kind
            network._vertices[name] = Vertex(vertex.tensor, vertex.edges, position, tidy(shifts), kind)


class Align(FillHoles):
    """Move the one vertex of each cell to the cell's corner, and give the empty cells one."""

    def _restate(self, network: Network) -> None:
        for name, vertex in network._vertices.items():
            kind = "tensor" if vertex.kind in OFF_GRID else vertex.kind
            network._vertices[name] = vertex._replace(position=tuple(x // 1 for x in vertex.position or ()), kind=kind)
        super()._restate(network)


class Shift(Restate):
    """Move the origin of the blocks by one column along every axis that is written out."""

    def _restate(self, network: Network) -> None:
        for index, axis in enumerate(network._axes):
            grid = Grid(network)
            if axis.is_repeated or grid.shape[index] <= 2:
                continue
            step = unit(index, len(grid.shape))
            first = {name for name, at in grid.index.items() if at[index] == 0}
            gap = grid.coordinates[index][1] - grid.coordinates[index][0]
            wraps = grid.wraps(index)
            for name, vertex in list(network._vertices.items()):
                at = list(vertex.position or ())
                if wraps:  # the first column becomes the last
                    at[index] += axis.length * (name in first) - gap
                    if name in first:
                        vertex = vertex._replace(
                            shifts=tidy([plus(vertex.shift(i), step) for i in range(len(vertex.edges))])
                        )
                else:  # a column of ones goes before it
                    if name in first:
                        network._put(network._fresh_name(), Vertex(ONE, (), tuple(at)))
                    at[index] += gap
                network._vertices[name] = vertex._replace(position=tuple(at))
            if not wraps:
                set_axis(network, index, Axis(axis.length + gap))
