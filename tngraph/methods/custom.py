"""A user's algorithm as a method."""

import inspect
from collections.abc import Callable, Iterator

from .. import rules
from ..errors import InputError, LimitError, Overtime
from ..network import Network
from ..network.exact import log_value
from ..network.placement import shift_origin, wraps
from ..rewrite.engine import Run, Schedule
from ..rewrite.trace import Loss
from ..schedules.cartesian import is_cartesian
from ..schedules.combinators import FirstOf, Fixpoint, Rearrange, Repeat, Sequence, Unroll
from ..schedules.symmetry import ChargeBasis
from ..schedules.widths import MEASURING, Purpose
from .method import Method, Setting
from .truncating import TNS_CHI, CoarseGraining

MethodLike = str | Schedule | Callable[[int], Schedule] | Method


def _is_built_in(schedule: Schedule) -> bool:
    """Say whether a schedule is visibly made of built-in rules alone, which work in any basis of the bonds.

    A user's own rule may read a coupling off a tensor's entries, so it must get the tensors as they are.
    """
    if type(schedule) in (Sequence, FirstOf, Repeat, Fixpoint):
        return all(map(_is_built_in, getattr(schedule, "schedules", [getattr(schedule, "schedule", None)])))
    return type(schedule) is Unroll or type(schedule) in vars(rules).values()


class Custom(CoarseGraining):
    """A user's function from chi to a schedule; or one schedule or rule, which has no chi."""

    # A user's rule may raise any exception on an impurity tensor, which has an extra axis that stacks the operators to
    # measure. The averages then come from ratios of separate runs without that axis. If the rule fails in those too,
    # they raise its exception.
    replay_failures = (Exception,)

    def __init__(self, algorithm: Schedule | Callable[[int], Schedule]) -> None:
        self.algorithm = algorithm
        if isinstance(algorithm, Schedule):
            super().__init__(getattr(algorithm, "name", "schedule"))
            return
        try:
            inspect.signature(algorithm).bind(1)
        except (TypeError, ValueError):
            raise InputError(
                f"method must be a name, a schedule or a function of chi alone, not {algorithm!r}"
            ) from None
        named = getattr(algorithm, "func", algorithm)  # a functools.partial has no name of its own
        super().__init__(getattr(named, "__name__", type(named).__name__), TNS_CHI)

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        schedule = self.algorithm if isinstance(self.algorithm, Schedule) else self.algorithm(setting.bond)
        if not isinstance(schedule, Schedule):
            raise InputError(f"method {self.name} must return a rule or a schedule, and returned {schedule!r}")
        if purpose not in MEASURING and _is_built_in(schedule):
            schedule = Sequence(ChargeBasis(), schedule)
        return Sequence(Rearrange("Shift", shift_origin), schedule) if setting.shift and setting.chi else schedule

    def finish(self, done: Run) -> tuple[float, complex, list[str]]:
        """Contract the network that the schedule has left, and return ln |Z|, the sign of Z and the run's warnings.

        If that network is too large to contract, the error says so, and includes the warnings.
        """
        try:
            return *log_value(done.network), done.warnings
        except Overtime:
            raise
        except LimitError as error:
            left = f"The schedule left {done.network}, which is too much to contract: {error}"
            error.args = (" ".join([*done.warnings, left]),)
            raise

    def can_shift(self, network: Network) -> bool:
        """Say whether a comparison run may move the origin of the lattice, so that it truncates other bonds.

        That is allowed only on a Cartesian torus that is not stored as a repeating cell. An open lattice would be
        padded with a column of trivial tensors, which the user's schedule may not expect.
        """
        is_torus = is_cartesian(network) and all(wraps(network, axis) for axis in range(len(network.axes)))
        return is_torus and super().can_shift(network)

    def caveats(self, setting: Setting, loss: Loss) -> Iterator[str]:
        if setting.chi is None and setting.truncates(loss):
            # Stored sweeps hold these words, and `sweeps/resume.py` looks for them, so they must not change.
            yield (
                "One schedule has no second chi to compare with. "
                f"It discarded {loss.discarded:.2g} in all, which is only a rough guide to the error; for an estimate, "
                "pass a function from chi to a schedule."
            )
