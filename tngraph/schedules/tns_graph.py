"""TNS on a graph that lies on no lattice.

The rules are those of a lattice, but pairs of neighbours take the place of blocks, and short cycles that of plaquettes.
Each level does this:

1. Merge the cheapest pairs of neighbours, as far as the tensors stay within a bound on their size.
2. At strong coupling, change the gauge of wide bonds so that each state weighs the same at both ends.
3. Project every bond to an intermediate dimension of a few times chi.
4. Skeletonize the shortest cycle through each bond that is wider than chi, unless the coupling is very strong.
5. If no pair can merge any more, narrow all bonds further. Once they are down to chi, cut the weakest of them.
"""

from ..network import Network
from ..network.graph import SMALL_TENSOR
from ..rewrite.engine import Schedule
from ..rules import Balance, Merge, Project, Skeletonize
from ..rules.project import Snip
from ..selectors.clusters import short_loops
from ..selectors.graph import (
    LONGEST_CYCLE,
    matching,
    merge_candidates,
    projectors,
    short_cycles,
    unit_bonds,
    weak_bonds,
    wide_bonds,
    widest_bond,
)
from .combinators import Choose, Fixpoint, Repeat, Sequence, is_small
from .coupling import Coupling
from .widths import MEASURING, Options, scaled, widest_intermediate

# How strongly the cut of a weak bond is weighed by the messages of belief propagation; see `focus` in `Project`.
CUT_FOCUS = 0.9
# In TNS on a graph, a merged tensor may have an equal share of this many entries times chi^2, so tensors may grow as
# merges make them fewer. The share is at least `SMALL_TENSOR`, is capped by the fourth power of the bond dimension
# after projection (or of `LEAST_WIDTH`), and does not apply to a run for impurities.
GRAPH_ENTRIES = 2**19
# In TNS on a graph, the cap on a merged tensor's entries is the fourth power of the bond dimension after projection, or
# of this number if it is larger. With a lower cap, hardly any pair of vertices could merge at small chi.
LEAST_WIDTH = 8


def graph_level(chi: int, width: int, entries: float, focus: float, seed: int, coupling: Coupling) -> Schedule:
    """Build one level of TNS on a graph, with the bond dimensions `chi` and, after projection, `width`.

    No tensor may grow past `entries` entries. `focus` is the weight of belief propagation's messages when a weak bond
    is cut; with 0, no step uses messages. `seed` breaks ties between the pairs that may merge.
    """
    absorb = Merge(projectors)

    def narrow(project: Project) -> Schedule:
        return Sequence(project, absorb, Snip(unit_bonds), absorb)

    def make_room(network: Network) -> Schedule:
        if merge_candidates(network, entries):
            return Sequence()
        if widest_bond(network) > chi or not focus:
            return narrow(Project(chi=max(1, 3 * widest_bond(network) // 4)))
        return narrow(Project(weak_bonds, chi=1, focus=focus))

    return Sequence(
        Merge(matching(entries, seed)),
        Fixpoint(Merge(matching(0, seed))),  # merge the pairs that shrink, so that no bond is too wide to project
        Repeat(Sequence(Balance(wide_bonds(chi if focus else 0)), absorb), times=coupling.sweeps),
        narrow(Project(chi=width)),
        Sequence() if coupling.is_strong else Fixpoint(Skeletonize(short_cycles(chi, entries), chi)),
        Choose(make_room),
    )


def graph_levels(start: Network, options: Options, coupling: Coupling, seed: int) -> Schedule:
    """Coarse-grain the graph `start` by TNS, level after level, until the rest is small enough to contract.

    Unless the run measures tensors, small loops are first merged exactly. `coupling` is the measured strength of the
    couplings, and `seed` breaks ties between the pairs that may merge.
    """
    width, room = widest_intermediate(options, start), options.factor**4
    most = room * max(width, LEAST_WIDTH) ** 4
    chi, width = scaled(options.chi, options.factor), scaled(width, options.factor)
    # Impurities are evaluated by repeating single recorded replacements, for which no messages of belief propagation
    # exist. A run for impurities must therefore not use messages.
    focus = 0.0 if options.purpose in MEASURING else CUT_FOCUS

    def level(network: Network) -> Schedule:
        share = room * max(SMALL_TENSOR, chi**2 * GRAPH_ENTRIES / len(network.vertices))
        return graph_level(chi, width, min(most, share) if focus else most, focus, seed, coupling)

    merge_loops = Repeat(Merge(short_loops(LONGEST_CYCLE, min(most, SMALL_TENSOR))), times=2 if focus else 0)
    return Sequence(merge_loops, Repeat(Choose(level), until=is_small(4 * most)))
