"""Merging and projecting on a Cartesian lattice, and the extra care that strong couplings need."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..network.network import Network
from ..network.unroll import is_repeated
from ..rewrite.rule import Schedule
from ..rules import Balance, Merge, Project, Skeletonize
from ..rules.skeletonize import GAIN
from .combinators import Repeat, Sequence
from .graph import projectors
from .grid import blocks, cell_edges, cells, doubled_bonds
from .restate import Unroll

# Both are logs of the ratio between the largest and the smallest entry of a typical tensor.
BALANCE_FROM = 4.5  # below this no state is faint enough to be lost
BLIND_FROM = 9.0  # a cell multiplies such ratios, and the weights that matter then fall below what a fit resolves
MOST_SWEEPS = 40
CUBE_SLACK = 4
SAMPLE = 512  # tensors that are looked at


class Strength(NamedTuple):
    """What the range of a network's weights asks of a schedule."""

    sweeps: int  # of balancing, per level
    blinds_fits: bool  # whether skeletonization would lose what projection keeps

    @classmethod
    def of(cls, network: Network) -> Strength:
        tensors = [vertex.tensor for vertex in network._vertices.values()]
        # The small entries of a signed tensor come from chance or from cancellation, not from a weight.
        weights = [t[t > 0] for t in tensors[:: 1 + len(tensors) // SAMPLE] if np.isrealobj(t) and t.min() >= 0]
        spans = [math.log(w.max()) - math.log(w.min()) for w in weights if w.size > 1]
        span = float(np.median(spans)) if spans else 0.0
        sweeps = (
            min(MOST_SWEEPS, math.ceil(span / 2 if span > BLIND_FROM else span - BALANCE_FROM))
            if span > BALANCE_FROM
            else 0
        )
        # Without disorder, balancing alone brings the weights that matter back into view.
        return cls(sweeps, span > BLIND_FROM and not is_repeated(network))


def coarsen(
    axes: Collection[int], width: int, spare: Collection[int] = (), project: type[Project] | None = Project
) -> Schedule:
    """Halve the lattice along `axes`. The projectors come first, so that the large merged tensor never exists."""
    narrow = Sequence() if project is None else project(doubled_bonds(axes, spare), width)
    return Sequence(Unroll([*axes, *spare]), narrow, Merge(blocks(axes)))


def merge_blocks(dimension: int, width: int, project: type[Project] | None = Project) -> Schedule:
    """Turn each block of two columns a side into one vertex. In 3D that takes one direction at a time."""
    if dimension <= 2:
        return coarsen(range(dimension), width, (), project)
    return Sequence(*(coarsen([axis], width, [axis + 1], project) for axis in range(dimension)))


def narrow_cells(parities: list[int], chi: int, gain: float = GAIN) -> Schedule:
    """Skeletonize the plaquettes or cubes whose first corner has these parities."""
    axes = range(len(parities))
    if len(axes) <= 2:
        return Sequence(Unroll(axes), Skeletonize(cells(parities), chi, gain=gain))
    # A cube's fit costs the twelfth power of its edges, so those are projected a little further first.
    project = Project(cell_edges(cells(parities)), chi + CUBE_SLACK)
    return Sequence(
        Unroll(axes), project, Merge(projectors), Unroll(axes), Skeletonize(cells(parities), chi, gain=gain)
    )


def balance(sweeps: int) -> Schedule:
    return Repeat(Sequence(Unroll([]), Balance(doubled_bonds([])), Merge(projectors)), times=sweeps)


def halve(dimension: int, width: int, sweeps: int) -> Schedule:
    """One level of projection alone, axis by axis."""
    return Sequence(*(coarsen([axis], width) for axis in range(dimension)), balance(sweeps))
