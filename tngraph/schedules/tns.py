"""Tensor network skeletonization: merge, project, skeletonize."""

from __future__ import annotations

from collections.abc import Collection

from ..errors import one_of, whole_number
from ..limits import allowed_memory
from ..network.network import Network
from ..network.unroll import full_size, is_repeated
from ..rewrite.rule import Schedule
from ..rules import Balance, Merge, Project, Skeletonize
from ..rules.project import Snip
from . import graph
from .bonds import PURPOSES, Bonds, intermediate_bond, level_bonds, widest_intermediate
from .cartesian import placement, straighten
from .coarsen import Strength, balance, halve, merge_blocks, narrow_cells
from .combinators import Choose, Fixpoint, Repeat, Sequence
from .restate import Shift
from .stopping import is_small


def level(dimension: int, bonds: Bonds, parities: Collection[int], sweeps: int) -> Schedule:
    """Halve the lattice in every direction, then narrow the cells from the intermediate bond to chi."""
    return Sequence(
        merge_blocks(dimension, bonds.intermediate, bonds.project),
        balance(sweeps),
        *(narrow_cells([parity] * dimension, bonds.chi, bonds.gain) for parity in parities),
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
        Fixpoint(Merge(graph.matching(0, seed))),  # pairs that shrink; after them no bond is too wide to project
        Repeat(Sequence(Balance(), absorb), times=strength.sweeps),
        narrow(width),
        Sequence() if strength.blinds_fits else Fixpoint(Skeletonize(graph.short_cycles(chi, entries), chi)),
        Choose(make_room),
    )


def _schedule(chi: int, intermediate: int | None, parities: Collection[int], purpose: str, shift: bool) -> Schedule:
    whole_number("chi", chi)
    one_of("purpose", purpose, PURPOSES)
    if intermediate is not None:
        whole_number("intermediate", intermediate, least=chi)

    def on_lattice(start: Network, strength: Strength) -> Schedule:
        dimension, size = len(start._axes), full_size(start)
        width = intermediate or intermediate_bond(chi, dimension, is_repeated(start), purpose)

        def next_level(network: Network) -> Schedule:
            if strength.blinds_fits:  # leave the edges wide
                return halve(dimension, intermediate or max(chi, min(2 * chi, width + 1)), strength.sweeps)
            bonds = level_bonds(network, full_size(network) / size, chi, width, purpose, is_repeated(start))
            return level(dimension, bonds, parities, strength.sweeps)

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


def tns(chi: int, intermediate: int | None = None, purpose: str = "network", shift: bool = False) -> Schedule:
    """The paper's modified TNS, on any lattice or graph, until the rest is small enough to contract.

    `intermediate` is the bond between projection and skeletonization. The `purpose` "value" lowers chi on the late
    levels of a uniform lattice, which is safe for log Z alone, and "impurities" chooses bonds that make those cheap.
    `shift` moves the blocks by one site, for a second opinion.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> small = tg.run(tg.schedules.tns(chi=4), net).network
    >>> round(small.log_scale / 2**30, 5)
    1.02579
    """
    return _schedule(chi, intermediate, [1], purpose, shift)


def tns_full(chi: int, intermediate: int | None = None, purpose: str = "network", shift: bool = False) -> Schedule:
    """The paper's first version, which skeletonizes the cells of both parities. Otherwise like `tns`.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.tns_full(chi=4), net).network.log_scale / 2**30, 4)
    1.0258
    """
    return _schedule(chi, intermediate, [1, 0], purpose, shift)
