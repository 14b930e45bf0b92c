"""The steps of one coarse-graining level of TNS on a Cartesian lattice: project, merge and skeletonize."""

import itertools
from collections.abc import Collection
from functools import partial

from ..limits import BYTES_PER_DOUBLE
from ..network import Network, records
from ..rewrite.engine import Schedule
from ..rewrite.match import Selector
from ..rules import Merge, Project
from ..rules.project import WeighingProject
from ..rules.skeletonize import GAIN, ImpuritySkeletonize
from ..selectors.blocks import blocks, cell_edges, cells, coming_cells, doubled_bonds, is_last_pair, seam_cells
from ..selectors.graph import listed, projectors, rare
from ..selectors.grid import Grid
from .combinators import FEW_VERTICES, Choose, Sequence
from .widths import WHOLE_BLOCK, Bonds, halfway

# Under disorder, the alternating least squares that skeletonizes an edge ends once a sweep lowers its squared error by
# less than this fraction. A better fit gains little, since the errors of different plaquettes mostly cancel.
DISORDERED_GAIN = 0.3
# Skeletonizing a cube costs the twelfth power of its bond dimension, so its edges are first projected to at most chi
# plus this many states.
CUBE_ROOM = 4
# A large disordered plane that needs no balancing is merged and skeletonized in parts, whose merged tensors take about
# this many bytes (but a part has at least one plaquette). That is enough work to keep a few threads busy.
MERGED_BYTES = 2**25


def halve(axes: Collection[int], width: int) -> Schedule:
    """Halve a lattice along `axes` by merging neighbouring sites, with the fused bonds projected to `width` states."""
    return Sequence(Project(doubled_bonds(axes), width), Merge(blocks(axes)))


def _project_rare(where: Selector, bonds: Bonds, width: int) -> Schedule:
    """Project the rare ones among the selected bonds to a bond dimension halfway between chi and `width`.

    A bond is rare if the whole lattice has fewer than `bonds.rare_below` copies of it. A side of odd length or an open
    boundary of a uniform lattice makes many such bonds. Each takes as long to compute as the one bond that stands for
    the whole interior, but matters little to ln Z.
    """
    return Project(rare(where, bonds.rare_below), halfway(bonds.chi, width)) if bonds.rare_below else Sequence()


def project(axes: Collection[int], bonds: Bonds, is_uniform: bool, spare: Collection[int] = ()) -> Schedule:
    """Insert projectors that truncate the bonds between the blocks of sites about to merge to `bonds.intermediate`.

    The projectors come before the merge, so that the large unprojected block never exists. A block is two sites wide
    along `axes`. `is_uniform` says that the lattice repeats a unit cell. `spare` has the axes of the following merge,
    and the bonds that it contracts anyway get no projectors.
    """
    between = doubled_bonds(axes, spare)

    def steps(network: Network) -> Schedule:
        shapes = {vertex.tensor.shape for vertex in records(network).values()}
        if len(network.axes) == 2 and all(len(dims) <= 4 and max((1, *dims)) ** 2 <= bonds.chi for dims in shapes):
            # Two edges fused have a dimension of at most chi, so merging 2 x 2 sites needs no truncation.
            return Sequence()
        if not is_uniform:
            return WeighingProject(between, bonds.intermediate)
        return Sequence(_project_rare(between, bonds, bonds.intermediate), Project(between, bonds.intermediate))

    return Choose(steps)


def project_and_merge(dimension: int, bonds: Bonds, is_uniform: bool) -> Schedule:
    """Turn each block of two sites a side into one vertex. In 3D this takes one axis at a time, to save memory."""
    if dimension <= 2:
        return Sequence(project(range(dimension), bonds, is_uniform), Merge(blocks(range(dimension))))

    def axis_by_axis(network: Network) -> Schedule:
        # An axis with only two sites left comes first, since its merge removes the bonds along it altogether.
        order, steps = sorted(range(dimension), key=partial(is_last_pair, Grid(network)), reverse=True), []
        for i, axis in enumerate(order):
            steps += [project([axis], bonds, is_uniform, order[i + 1 : i + 2]), Merge(blocks([axis]))]
        return Sequence(*steps)

    return Choose(axis_by_axis)


def _fit(where: Selector, bonds: Bonds, is_uniform: bool) -> Schedule:
    """Skeletonize the selected plaquettes or cubes to bond dimension `bonds.chi`, or more around an impurity."""
    return ImpuritySkeletonize(where, bonds.chi, GAIN if is_uniform else DISORDERED_GAIN, bonds.impurity_chi)


def skeletonize(where: Selector, dimension: int, bonds: Bonds, is_uniform: bool) -> Schedule:
    """Narrow to chi the edges of the selected plaquettes or cubes."""
    fit = _fit(where, bonds, is_uniform)
    if dimension <= 2:
        return fit
    edges, width, absorb = cell_edges(where), bonds.chi + CUBE_ROOM, Merge(projectors)
    return Sequence(_project_rare(edges, bonds, width), absorb, Project(edges, width), absorb, fit)


def skeletonize_seams(bonds: Bonds) -> Schedule:
    """Narrow to chi the bonds that close each ring of odd length.

    Every other plaquette or cube leaves those bonds out, and at the intermediate dimension they make the next level
    many times as slow along that seam. A lattice with few vertices can afford that, and keeps them. The seam is a small
    part of any lattice, so its fits end as early as those under disorder.
    """

    def steps(network: Network) -> Schedule:
        grid, is_large = Grid(network), len(network.vertices) > FEW_VERTICES
        odd = [axis for axis, n in enumerate(grid.shape) if is_large and n % 2 and n > 1 and grid.wraps(axis)]
        seams = (axes for count in range(len(odd)) for axes in itertools.combinations(odd, count + 1))
        return Sequence(*(skeletonize(seam_cells(axes), len(grid.shape), bonds, is_uniform=False) for axes in seams))

    return Choose(steps)


def skeletonize_plaquettes(dimension: int, bonds: Bonds, is_uniform: bool) -> Schedule:
    """Narrow all edges of a lattice to chi, by applying `Skeletonize` to a checkerboard of plaquettes.

    The plaquettes lie in the planes of the axes 0 and 1, then in those of the axes 2 and 3, and so on.
    """
    planes = [{axis, (axis + 1) % dimension} for axis in range(0, dimension, 2)]
    parities = ([parity if i in plane else None for i in range(dimension)] for plane in planes for parity in (1, 0))
    return Sequence(*(_fit(cells(own), bonds, is_uniform) for own in parities))


def cells_at_once(network: Network, bonds: Bonds) -> int | None:
    """Return how many plaquettes of a disordered plane should be merged and skeletonized at one time, to save memory.

    Return None if the plane is so small that all of them can be.
    """
    # A plaquette has four merged tensors. Each has four bonds of the intermediate dimension, or of the square of the
    # present dimension if that is less.
    entries = min(bonds.intermediate**4, max(vertex.tensor.size for vertex in records(network).values()) ** 2)
    count = max(1, MERGED_BYTES // (4 * BYTES_PER_DOUBLE * entries))
    return count if WHOLE_BLOCK * count < len(network.vertices) else None


def merge_and_skeletonize(bonds: Bonds, at_once: int) -> Schedule:
    """Merge the 2 x 2 blocks of a disordered plane and skeletonize every other plaquette, `at_once` at a time.

    The result is that of merging all blocks first, but only a few blocks ever have four wide bonds at the same time.
    """

    def in_parts(network: Network) -> Schedule:
        unmerged = {match.vertices[0]: match for match in blocks([0, 1])(network)}
        odd_cells, steps = coming_cells(network, parity=1), list[Schedule]()
        for start in range(0, len(odd_cells), at_once):
            part = odd_cells[start : start + at_once]
            corners = [unmerged.pop(name) for cell in part for name in cell.vertices if name in unmerged]
            steps += [Merge(listed(corners)), _fit(listed(part), bonds, is_uniform=False)]
        return Sequence(*steps, Merge(listed(list(unmerged.values()))))

    return Choose(in_parts)
