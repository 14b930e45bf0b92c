"""Ways to put schedules together."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..errors import InputError, RuleError, whole_number
from ..network.network import Network
from ..rewrite.engine import Run, advance
from ..rewrite.rule import Schedule
from ..rewrite.trace import Step

PATIENCE = 1000  # rounds that a loop may run without making the network any smaller


def _checked(schedule: Schedule) -> Schedule:
    if not isinstance(schedule, Schedule):
        raise InputError(f"expected a rule or a schedule, not {schedule!r}")
    return schedule


class Sequence(Schedule):
    """One schedule after the other.

    >>> net = tg.from_einsum("a,ab,bc,c->", [1, 1], np.eye(2), np.eye(2), [1, 1])
    >>> len(tg.run(tg.schedules.Sequence(tg.rules.Merge(), tg.rules.Merge()), net).network.vertices)
    1
    """

    def __init__(self, *schedules: Schedule) -> None:
        self.schedules = tuple(map(_checked, schedules))

    def apply(self, run: Run) -> Iterator[Step]:
        for schedule in self.schedules:
            yield from schedule.apply(run)


class Choose(Schedule):
    """Build a schedule from the network as it stands when its turn comes.

    >>> merge_if_large = tg.schedules.Choose(
    ...     lambda net: tg.rules.Merge() if len(net.vertices) > 5 else tg.schedules.Sequence()
    ... )
    >>> len(tg.run(merge_if_large, tg.from_einsum("a,a->", [1], [1])).trace)
    0
    """

    def __init__(self, choice: Callable[[Network], Schedule]) -> None:
        self.choice = choice

    def apply(self, run: Run) -> Iterator[Step]:
        return advance(self.choice(run.network), run)


class Repeat(Schedule):
    """Run a schedule `times` times, or until a condition holds, whichever comes first. Each round is a level.

    The condition is checked before each round. A round that changes nothing is the last.

    >>> net = tg.from_einsum("a,ab,bc,c->", [1, 1], np.eye(2), np.eye(2), [1, 1])
    >>> halve = tg.schedules.Repeat(tg.rules.Merge(), until=lambda network: len(network.vertices) <= 2)
    >>> len(tg.run(halve, net).network.vertices)
    2
    """

    _counts_levels = True

    def __init__(
        self, schedule: Schedule, times: int | None = None, until: Callable[[Network], bool] | None = None
    ) -> None:
        if times is None and until is None:
            raise InputError("Repeat needs `times` or `until`; Fixpoint repeats until nothing matches")
        self.schedule = _checked(schedule)
        self.times = None if times is None else whole_number("times", times, least=0)
        self.until = until

    def apply(self, run: Run) -> Iterator[Step]:
        outermost = self._counts_levels and not run._level
        rounds = stalled = 0
        smallest = None
        while rounds != self.times and not (self.until and self.until(run.network)):
            rounds += 1
            if outermost:
                run._level = rounds
            last = None
            for last in self.schedule.apply(run):
                yield last
            if last is None:
                break
            size = (
                sum(a.full_length / a.length for a in run.network._axes),
                len(run.network.vertices),
                len(run.network._ends),
            )
            smallest, stalled = (size, 0) if smallest is None or size < smallest else (smallest, stalled + 1)
            if self.times is None and stalled > PATIENCE + 10 * smallest[1]:
                raise RuleError(
                    f"rule {last.rule} still matches after {rounds} rounds, and the network is not shrinking"
                )
        if outermost:
            run._level = 0


class Fixpoint(Repeat):
    """Run a schedule until nothing matches.

    >>> net = tg.from_einsum("a,ab,bc,c->", [1, 1], np.eye(2), np.eye(2), [1, 1])
    >>> len(tg.run(tg.schedules.Fixpoint(tg.rules.Merge()), net).network.vertices)
    1
    """

    _counts_levels = False

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule, until=lambda network: False)
