"""Tensor network skeletonization: merge, project, skeletonize."""

from __future__ import annotations

import math
from collections.abc import Collection

from ..errors import whole_number
from ..limits import allowed_memory
from ..network.network import Network
from ..network.unroll import full_size, is_repeated
from ..rewrite.rule import Schedule
from ..rules import Balance, Merge, Project, Skeletonize
from ..rules.project import Snip
from . import graph
from .cartesian import placement, straighten
from .coarsen import Strength, all_fit, balance, halve, merge_blocks, narrow_cells
from .combinators import Choose, Fixpoint, Repeat, Sequence
from .restate import Shift
from .stopping import is_small

# The levels that run at full chi, and the chi that later ones fall to, in 2D and in 3D. Each step down in chi
# multiplies a level's error by about as much as each level divides its weight.
TAPER = ((4, 4), (1, 2))
# A block of 4 x 4 spins has as many sites, and as wide a bond. Left unprojected, its impurities share one replay.
WHOLE_BLOCK = 16


def level(dimension: int, chi: int, width: int, parities: Collection[int], sweeps: int) -> Schedule:
    """Halve the lattice in every direction, then narrow the cells from the intermediate bond `width` to chi."""
    return Sequence(
        Choose(lambda network: merge_blocks(dimension, None if all_fit(network, width) else width)),
        balance(sweeps),
        *(narrow_cells([parity] * dimension, chi) for parity in parities),
    )


def graph_level(chi: int, width: int, entries: float, seed: int, strength: Strength) -> Schedule:
    """The same three rules on a graph without coordinates. No tensor grows past `entries`."""

    absorb = Merge(graph.projectors)

    def narrow(bound: int) -> Schedule:
        return Sequence(Project(chi=bound), absorb, Snip(graph.unit_bonds), absorb)

    def make_room(network: Network) -> Schedule:
        if graph.merge_candidates(network, entries):
            return Sequence()
        widest = max((w for own in graph.widths(network).values() for w in own.values()), default=1)
        return narrow(max(1, 3 * widest // 4))

    return Sequence(
        Merge(graph.matching(entries, seed)),
        Repeat(Sequence(Balance(), absorb), times=strength.sweeps),
        narrow(width),
        Sequence() if strength.blinds_fits else Fixpoint(Skeletonize(graph.short_cycles(chi, entries), chi)),
        Choose(make_room),
    )


def widest_intermediate(dimension: int) -> int:
    """The largest tensors of a level hold about this bond to the fourth power in 2D, and to the seventh in 3D."""
    return int((allowed_memory() / 256) ** (1 / max(4, 3 * dimension - 2)))


def intermediate_bond(chi: int, dimension: int, uniform: bool) -> int:
    """Wide enough that projection loses no more than skeletonization, and narrow enough for the memory allowed.

    The cost goes with its sixth power. Disorder shortens correlations, so less is needed. There, 15 beats 16: a block
    of 4 x 4 spins is then projected, which also puts its bonds in a good gauge for the fits.
    """
    if dimension > 2:
        wanted = chi + 6
    else:
        wanted = min(chi * chi, max(16, 4 * chi - 8) if uniform else max(min(3 * chi, 15), 3 * chi - 6))
    return max(chi, min(wanted, widest_intermediate(dimension)))


def _tapered(chi: int, share: float, dimension: int) -> int:
    """A level with this share of the lattice's tensors has that share of the say in log Z."""
    full, narrowest = TAPER[dimension > 2]
    return min(chi, max(narrowest, chi - math.ceil(-math.log(share, 2**dimension) - full - 1e-3)))


def _schedule(chi: int, intermediate: int | None, parities: Collection[int], taper: bool, shift: bool) -> Schedule:
    whole_number("chi", chi)
    if intermediate is not None:
        whole_number("intermediate", intermediate, least=chi)

    def on_lattice(start: Network, strength: Strength) -> Schedule:
        dimension, size = len(start._axes), full_size(start)
        width = intermediate or intermediate_bond(chi, dimension, is_repeated(start))

        def next_level(network: Network) -> Schedule:
            if strength.blinds_fits:  # leave the edges wide
                return halve(dimension, intermediate or max(chi, min(2 * chi, width + 1)), strength.sweeps)
            share = full_size(network) / size
            now = _tapered(chi, share, dimension) if taper and is_repeated(network) else chi
            bond = width if now == chi else min(width, intermediate_bond(now, dimension, True))
            if not (taper or intermediate) and dimension == 2 and share > 2 / WHOLE_BLOCK:
                bond = max(bond, min(chi * chi, WHOLE_BLOCK))
            return level(dimension, now, bond, parities, strength.sweeps)

        # Frustration around a small torus makes the last truncations the worst, so strong coupling ends sooner.
        entries = (20.0 if strength.blinds_fits else 4.0) * (width**6 if dimension > 2 else min(chi, 4) ** 4 * chi**4)
        return Repeat(Choose(next_level), until=is_small(entries))

    def on_any(network: Network) -> Schedule:
        strength = Strength.of(network)
        if (place := placement(network)) is not None:
            return Sequence(place, straighten(), *[Shift()] * shift, Choose(lambda start: on_lattice(start, strength)))
        width = intermediate or max(chi, min(chi * chi, 4 * chi, widest_intermediate(2)))
        entries = min(max(float(width) ** 4, 2**12), allowed_memory() / 256)
        return Repeat(graph_level(chi, width, entries, int(shift), strength), until=is_small(4 * entries))

    return Sequence(graph.absorb_factors(), Choose(on_any))


def tns(chi: int, intermediate: int | None = None, taper: bool = False, shift: bool = False) -> Schedule:
    """The paper's modified TNS, on any lattice or graph, until the rest is small enough to contract.

    `intermediate` is the bond between projection and skeletonization. `taper` lowers chi on the late levels of a
    uniform lattice, which is safe for log Z alone. `shift` moves the blocks by one site, for a second opinion.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> small = tg.run(tg.schedules.tns(chi=4), net).network
    >>> round(small.log_scale / 2**30, 5)
    1.02579
    """
    return _schedule(chi, intermediate, [1], taper, shift)


def tns_full(chi: int, intermediate: int | None = None, taper: bool = False, shift: bool = False) -> Schedule:
    """The paper's first version, which skeletonizes the cells of both parities. Otherwise like `tns`.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.tns_full(chi=4), net).network.log_scale / 2**30, 4)
    1.0258
    """
    return _schedule(chi, intermediate, [1, 0], taper, shift)
