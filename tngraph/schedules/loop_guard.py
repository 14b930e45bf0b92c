"""Stop a loop of rules that would never end."""

import math
import sys

import numpy as np

from ..errors import RuleError
from ..network import Network, edge_ends, is_repeated, records

# A loop is stopped after so many rounds in a row that bring back a network which it has been through. One such round is
# not proof, since a rule may decide by chance. A loop with an `until` gets the larger number, since its `until` may be
# counting rounds, and so end the loop although the network repeats.
RETURNS, RETURNS_WITH_END = 10, 100
# A loop without an `until` is stopped if it has not shrunk the network for over three rounds, and the number of
# vertices has grown past this factor times (the number at its smallest + this constant).
EXPLOSION = 100
# A loop without an `until` is stopped after this many rounds in a row that do not make the network smaller, plus ten
# rounds for each vertex that the network had at its smallest.
PATIENCE = 1000

ON_A_CELL = (
    ". This network is a cell that repeats. The edges from a match to other copies of its own vertices are boundary "
    "edges of its patch, so a rule on two neighbours cannot fuse or cut them; run it on the network's unrolled()"
)


def _digest(network: Network) -> int:
    """Return a hash of the network's numbers, wiring and data. The labels of its edges do not enter."""
    vertices = (
        (name, v.tensor.tobytes(), frozenset(network.neighbors(name)), v.position, repr((v.data, v.edge_data)))
        for name, v in records(network).items()
    )
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # so that arrays among the data are printed whole
        return hash((frozenset(vertices), network.log_scale, network.sign))


class LoopGuard:
    """A record of the networks that one loop of rules has been through, which detects a loop that would never end.

    `has_end` says whether the user has given the loop a condition to end on.
    """

    def __init__(self, has_end: bool = False) -> None:
        self.has_end, self.seen = has_end, set[int]()
        self.smallest: tuple[float, ...] = (math.inf,)
        self.stalled = self.returns = 0  # the rounds since the network shrank, and since it last was a new network

    def check(self, network: Network, rule: str) -> None:
        """Take note of the network after a round, whose last step was of this `rule`. Raise if the loop is endless."""
        size = (
            sum(axis.full_length / axis.length for axis in network.axes),
            len(network.vertices),
            len(edge_ends(network)),
        )
        self.smallest, self.stalled = (size, 0) if size < self.smallest else (self.smallest, self.stalled + 1)
        if not self.stalled:
            return
        self.returns = self.returns + 1 if (digest := _digest(network)) in self.seen else 0
        self.seen.add(digest)
        hint, fewest = ON_A_CELL * is_repeated(network), self.smallest[1]
        if self.returns >= (RETURNS_WITH_END if self.has_end else RETURNS):
            raise RuleError(
                f"rule {rule} still matches, but only brings back a network that the loop has been through{hint}"
            )
        explodes = self.stalled > 3 and size[1] > EXPLOSION * (fewest + EXPLOSION)
        if not self.has_end and (explodes or self.stalled > PATIENCE + 10 * fewest):
            growth = f"took the network from {fewest} to {size[1]} vertices"
            advice = "if that is meant, give the loop an `until`, or a number of `times`"
            raise RuleError(f"rule {rule} still matches after {self.stalled} rounds that {growth}; {advice}{hint}")
