"""Belief propagation as a method."""

from collections.abc import Collection, Hashable
from contextlib import AbstractContextManager

from ..belief.networks import believed_environments
from ..network import Network
from ..network.indexed import is_non_negative
from ..progress import deadline
from ..rewrite.engine import Schedule
from ..rewrite.trace import Loss
from ..schedules.bp import bp, merge_loops
from ..schedules.widths import MEASURING, Purpose
from .method import Backward, Method, Problem, Setting

# If only ln Z is wanted, `auto` accepts the answer of belief propagation, and tries no other method, if its estimated
# error is at most this fraction of |ln Z|.
GOOD_LOG_Z = 1e-4
# If averages are wanted, `auto` accepts the answer of belief propagation, and tries no other method, if the estimated
# error of a probability is at most this.
GOOD_PROBABILITY = 0.05


class BeliefPropagation(Method):
    """The method "bp". It has no chi, and estimates its own error.

    The last step of its trace reports that estimate for ln Z in the place of a truncation error.
    """

    open_purpose = None

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        return merge_loops(purpose) if purpose in MEASURING else bp()

    def suits(self, problem: Problem) -> bool:
        return not problem.wants_chi and not problem.dimension

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        return Setting(self, dimension=len(problem.network.axes))

    def is_good_enough(self, problem: Problem, log_z: float, loss: Loss) -> bool:
        return loss.largest <= GOOD_PROBABILITY if problem.wants_averages else loss.discarded <= GOOD_LOG_Z * abs(log_z)

    def time_limit(self, stop: float, last: float) -> AbstractContextManager[None]:
        return deadline(last)

    def own_error(self, loss: Loss) -> float:
        return loss.discarded

    def only_adds(self, network: Network) -> bool:
        return is_non_negative(network)

    def environments(self, network: Network, setting: Setting, vertices: Collection[Hashable], loss: Loss) -> Backward:
        environments, found = believed_environments(network, vertices)
        loss.largest = max(loss.largest, found.local_error if found.error else 0.0)
        return environments, None


BELIEF = BeliefPropagation("bp")
LAST_RESORT = Setting(BELIEF)  # what runs when the clock has stopped every other method
