"""Merging and projecting on a Cartesian lattice, and the extra care that strong couplings need."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..network import Network, is_repeated, is_stretched, records
from ..rewrite.engine import Schedule
from ..rewrite.match import Selector
from ..rules import Merge, Project
from ..rules.balance import LongBalance, RoughBalance
from ..rules.skeletonize import Roomy
from ..selectors.blocks import blocks, cell_edges, cells, coming_cells, doubled_bonds
from ..selectors.graph import listed, projectors, rare
from ..tuning import BALANCE_FROM, BLIND_FROM, CUBE_SLACK, GAIN, MOST_SWEEPS, SAMPLED_TENSORS, SWEEPS_AT_ONCE
from .combinators import Choose, Repeat, Sequence


class Strength(NamedTuple):
    """What the range of a network's weights asks of a schedule."""

    sweeps: int  # of balancing, per level
    blinds_fits: bool  # whether skeletonization would lose what projection keeps
    span: float = 0.0  # the log of the ratio between the largest and the smallest entry of a typical tensor

    @classmethod
    def of(cls, network: Network) -> Strength:
        vertices = list(records(network).values())
        tensors = [vertex.tensor for vertex in vertices[:: 1 + len(vertices) // SAMPLED_TENSORS]]
        # The small entries of a signed tensor come from chance or from cancellation, not from a weight.
        weights = [t[t > 0] for t in tensors if np.isrealobj(t) and t.min() >= 0]
        spans = [math.log(w.max()) - math.log(w.min()) for w in weights if w.size > 1]
        span = float(np.median(spans)) if spans else 0.0
        wanted = span / 2 if span > BLIND_FROM else max(span - BALANCE_FROM, 0)
        sweeps = min(MOST_SWEEPS, math.ceil(wanted))
        # Without disorder, balancing alone brings the weights that matter back into view.
        return cls(sweeps, span > BLIND_FROM and not is_repeated(network), span)


class Seams(NamedTuple):
    """An odd side or an open boundary makes many kinds of tensor. Each costs as much as the bulk, and weighs little."""

    fewer_than: float  # the places in the lattice of such a kind of bond
    width: int


def coarsen(
    axes: Collection[int],
    width: int,
    spare: Collection[int] = (),
    project: type[Project] | None = Project,
    seams: Seams | None = None,
) -> Schedule:
    """Halve the lattice along `axes`. The projectors come first, so that the large merged tensor never exists."""
    bonds = doubled_bonds(axes, spare)
    first = [Project(rare(bonds, seams.fewer_than), seams.width)] if seams and project else []
    return Sequence(*first, project(bonds, width) if project else Sequence(), Merge(blocks(axes)))


def merge_blocks(
    dimension: int, width: int, project: type[Project] | None = Project, seams: Seams | None = None
) -> Schedule:
    """Turn each block of two columns a side into one vertex. In 3D that takes one direction at a time."""
    if dimension <= 2:
        return coarsen(range(dimension), width, (), project, seams)
    return Sequence(*(coarsen([axis], width, [axis + 1], project, seams) for axis in range(dimension)))


class Fit(NamedTuple):
    """How cells are skeletonized."""

    chi: int
    gain: float = GAIN  # at which a fit ends
    room: int = 0  # further states at an impurity

    def of(self, where: Selector) -> Schedule:
        return Roomy(where, *self)


def narrow_cells(parities: list[int], fit: Fit, seams: Seams | None = None) -> Schedule:
    """Skeletonize the plaquettes or cubes whose first corner has these parities."""
    if len(parities) <= 2:
        return fit.of(cells(parities))
    edges, steps = cell_edges(parities), list[Schedule]()
    if seams:
        steps += [Project(rare(edges, seams.fewer_than), fit.chi + CUBE_SLACK["seam"]), Merge(projectors)]
    return Sequence(*steps, Project(edges, fit.chi + CUBE_SLACK["bulk"]), Merge(projectors), fit.of(cells(parities)))


def merge_and_narrow(fit: Fit, at_once: int) -> Schedule:
    """Merge a plane's blocks and skeletonize their odd cells, a few at a time, so that few wide tensors ever exist."""

    def in_parts(network: Network) -> Schedule:
        merges, fits = {match.vertices[0]: match for match in blocks([0, 1])(network)}, coming_cells(network, 1)
        steps: list[Schedule] = []
        for start in range(0, len(fits), at_once):
            part = fits[start : start + at_once]
            corners = [merges.pop(name) for cell in part for name in cell.vertices if name in merges]
            steps += [Merge(listed(corners)), fit.of(listed(part))]
        return Sequence(*steps, Merge(listed(list(merges.values()))))

    return Choose(in_parts)


def balance(sweeps: int) -> Schedule:
    def fitting(network: Network) -> Schedule:
        if is_stretched(network):  # a seam would spread by a column a sweep, and the margins must keep up
            return Repeat(Sequence(RoughBalance(doubled_bonds([])), Merge(projectors)), times=sweeps)
        parts = [min(SWEEPS_AT_ONCE, left) for left in range(sweeps, 0, -SWEEPS_AT_ONCE)]
        return Sequence(*(Sequence(LongBalance(doubled_bonds([]), part), Merge(projectors)) for part in parts))

    return Choose(fitting)
