"""Belief propagation, with corrections for loops.

1. Merge each bra with its ket, if the network has two such layers, and simplify the graph exactly.
2. Merge its shortest loops exactly, since those are what messages miss most.
3. Pass messages until they settle, and take ln Z from the Bethe free energy and the sum of single loops.
"""

import cmath
import math
import time
from collections.abc import Iterator

import numpy as np

from ..belief.bethe import Beliefs
from ..belief.networks import DAMPING, beliefs
from ..errors import InputError, finite_number, quote
from ..infinite.bulk import leave_number
from ..network import Network, is_complex, widest_edge
from ..rewrite.engine import Run, Schedule
from ..rewrite.trace import Step
from ..rules import Merge, Project
from ..rules.simplify import Absorb
from ..selectors.clusters import bras_and_kets, leaves_and_chains, short_loops
from ..selectors.graph import LONGEST_CYCLE, projectors
from .combinators import Choose, Fixpoint, Repeat, Sequence
from .simplify import on_graph, simplify

# A short loop is merged before the messages are passed if that gives a tensor of up to this many entries.
LOOP_ENTRIES = 2**8


def _warnings(found: Beliefs) -> list[str]:
    """Return a warning if belief propagation failed, or if its beliefs are frozen (most variables all but certain)."""
    if found.trouble:
        known = "is only known to lie between two bounds" if found.error < math.inf else "cannot be trusted"
        return [f"Belief propagation {found.trouble}, so log Z {known}, and its marginals mean little."]
    if found.is_frozen:
        return ["Belief propagation froze into one state and may have missed a better one, so log Z may be too low."]
    return []


class Believe(Schedule):
    """Replace the whole network by the value that belief propagation gives.

    The step reports the estimated error of ln Z as the amount that it has discarded.
    """

    def __init__(self, damping: float) -> None:
        if finite_number("damping", damping, least=0) >= 1:
            raise InputError(f"damping is the share of a message that stays, and must be below 1, not {damping!r}")
        self.damping = damping

    def apply(self, run: Run) -> Iterator[Step]:
        started, network = time.perf_counter(), run.network
        if edges := network.boundary_edges:
            raise InputError(f"belief propagation gives a number, but the network has boundary edge {quote(edges[0])}")
        found, run.tried["Believe"] = beliefs(network, self.damping), True
        phase = cmath.exp(1j * found.log_z.imag)
        if not is_complex(network):
            phase = 1 if phase.real > 0 else -1
        leave_number(run, found.log_z.real, phase, found.error)
        run.remarks += _warnings(found)
        errors, seconds = np.array([found.local_error if found.error else 0.0]), time.perf_counter() - started
        sizes = widest_edge(network), 1, 1, 1, 1
        # A step reports the sum of its errors, and the sum of their squares as the effect on ln Z. `found.error` is an
        # error of ln Z already, so it serves as both, and is not squared.
        dropped = found.error, found.error
        yield Step("Believe", run.level, [tuple(network.vertices)], [("Z",)], errors, *sizes, seconds, *dropped)


def _merge_layers(network: Network) -> Schedule:
    """Build the steps that merge each bra with its ket, if there are any, and fuse each pair of their edges into one.

    A message is then a density matrix. As two separate vectors it would miss all correlation between bra and ket.
    """
    is_double = any(bras_and_kets(network))
    return Sequence(Merge(bras_and_kets), Project(), Merge(projectors)) if is_double else Sequence()


def merge_loops(purpose: str = "network") -> Schedule:
    """Build the exact steps before the messages are passed: simplify the graph, and merge its shortest loops.

    `purpose` says what the run is for, as in `tns`. For "environments", which are derivatives of ln Z by the tensors,
    only leaves and chains are absorbed, and the tensors' entries are not used to simplify the graph.
    """
    absorb = Fixpoint(Absorb(leaves_and_chains))
    merge = Sequence(Merge(short_loops(LONGEST_CYCLE, LOOP_ENTRIES)), absorb)
    simpler = on_graph(absorb) if purpose == "environments" else simplify(purpose)
    return Sequence(Choose(_merge_layers), simpler, on_graph(Repeat(merge, times=2)))


def bp(damping: float = DAMPING) -> Schedule:
    """Replace any closed network by its value from belief propagation, with the corrections of single loops added.

    Parameters
    ----------
    damping : float
        The fraction of each old message that is kept in a round. It rises by itself if the messages overshoot.

    Returns
    -------
    Schedule
        A schedule that leaves one number. It raises an `InputError` if the network has a boundary edge.

    Raises
    ------
    InputError
        Unless `damping` is at least 0 and below 1.

    Examples
    --------
    >>> ring = tg.from_einsum("ab,bc,ca->", *[[[2, 1], [1, 2]]] * 3)
    >>> float(tg.run(tg.schedules.bp(), ring).network.contract().round(6))
    28.0
    """
    return Sequence(merge_loops(), Believe(damping))
