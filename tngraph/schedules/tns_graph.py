"""TNS on a graph without coordinates: the same three rules, along matchings and short cycles."""

from ..network import Network
from ..rewrite.engine import Schedule
from ..rules import Balance, Merge, Project, Skeletonize
from ..rules.project import Snip
from ..selectors.graph import matching, merge_candidates, projectors, short_cycles, unit_bonds, widest_bond
from ..tuning import LAST_SLACK
from .bonds import Wishes, graph_bonds
from .coarsen import Strength
from .combinators import Choose, Fixpoint, Repeat, Sequence, is_small


def graph_level(chi: int, width: int, entries: float, seed: int, strength: Strength) -> Schedule:
    """No tensor grows past `entries`."""
    absorb = Merge(projectors)

    def narrow(bound: int) -> Schedule:
        return Sequence(Project(chi=bound), absorb, Snip(unit_bonds), absorb)

    def make_room(network: Network) -> Schedule:
        return Sequence() if merge_candidates(network, entries) else narrow(max(1, 3 * widest_bond(network) // 4))

    return Sequence(
        Merge(matching(entries, seed)),
        Fixpoint(Merge(matching(0, seed))),  # pairs that shrink; after them no bond is too wide to project
        Repeat(Sequence(Balance(), absorb), times=strength.sweeps),
        narrow(width),
        Sequence() if strength.blinds_fits else Fixpoint(Skeletonize(short_cycles(chi, entries), chi)),
        Choose(make_room),
    )


def graph_tns(wishes: Wishes, strength: Strength, seed: int) -> Schedule:
    chi, width, entries = graph_bonds(wishes)
    return Repeat(graph_level(chi, width, entries, seed, strength), until=is_small(LAST_SLACK["warm"] * entries))
