"""A user's algorithm as a method."""

import inspect
from collections.abc import Callable

from ..errors import InputError
from ..network import Network
from ..network.placement import shift_origin, wraps
from ..rewrite.engine import Schedule
from ..schedules.cartesian import is_cartesian
from ..schedules.combinators import Restate, Sequence
from ..tuning import TNS_CHI
from .method import Method, Setting

MethodLike = str | Schedule | Callable[[int], Schedule] | Method


class Custom(Method):
    """A function from chi to a schedule; or one schedule or rule, which has no chi."""

    is_trusted = False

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
        named = getattr(algorithm, "func", algorithm)  # of a functools.partial
        super().__init__(getattr(named, "__name__", type(named).__name__), TNS_CHI)

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        if isinstance(self.algorithm, Schedule):
            return self.algorithm
        schedule = self.algorithm(setting.bond)
        if not isinstance(schedule, Schedule):
            raise InputError(f"method {self.name} must return a rule or a schedule, and returned {schedule!r}")
        return Sequence(Restate("Shift", shift_origin), schedule) if setting.shift else schedule

    def can_shift(self, network: Network) -> bool:
        """Only on a torus. An open lattice would gain a column of ones, which the schedule may not expect."""
        is_torus = is_cartesian(network) and all(wraps(network, axis) for axis in range(len(network.axes)))
        return is_torus and super().can_shift(network)
