"""The combinators, which put rules and schedules together into larger schedules."""

from collections.abc import Callable, Collection, Iterator

from ..errors import InputError, positive_number, whole_number
from ..network import Network, is_repeated
from ..network.exact import Contraction
from ..network.unroll import unroll
from ..rewrite.engine import Run, Schedule, require_schedule
from ..rewrite.trace import Step
from ..rewrite.visibility import MARGIN, View
from .loop_guard import LoopGuard

# A network with more vertices than this does not count as small, so no order of contraction is sought for it.
FEW_VERTICES = 64
# An exact contraction whose tensors have at most this many entries is quicker than another coarse-graining level, so
# `is_small` raises any lower limit to this.
ALWAYS_SMALL = 2**10


class Sequence(Schedule):
    """Run several schedules one after the other.

    Parameters
    ----------
    *schedules : Schedule
        Rules or schedules. With none, the sequence does nothing.

    Raises
    ------
    InputError
        If an argument is no rule or schedule.

    Examples
    --------
    >>> net = tg.from_einsum("a,ab,bc,c->", [1, 1], np.eye(2), np.eye(2), [1, 1])
    >>> len(tg.run(tg.schedules.Sequence(tg.rules.Merge(), tg.rules.Merge()), net).network.vertices)
    1
    """

    def __init__(self, *schedules: Schedule) -> None:
        self.schedules = tuple(map(require_schedule, schedules))

    def apply(self, run: Run) -> Iterator[Step]:
        for schedule in self.schedules:
            yield from schedule.apply(run)


class IfNeeded(Sequence):
    """A sequence of preparatory steps, which may well find nothing to do.

    Its rules are left out of the check that warns a user when a schedule has matched nothing.
    """

    def apply(self, run: Run) -> Iterator[Step]:
        before = dict(run.tried)
        yield from super().apply(run)
        run.tried = before


class FirstOf(Sequence):
    """Try several schedules in turn, and run only the first that matches anything.

    Inside a `Fixpoint` this gives rules a priority: a later rule runs only while no earlier rule matches.

    Parameters
    ----------
    *schedules : Schedule
        Rules or schedules, the most urgent first.

    Raises
    ------
    InputError
        If an argument is no rule or schedule.

    Examples
    --------
    >>> net = tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2))
    >>> first = tg.schedules.FirstOf(tg.rules.Split(lambda network: []), tg.rules.Merge(), tg.rules.Split())
    >>> [step.rule for step in tg.run(first, net).trace]
    ['Merge']
    """

    def apply(self, run: Run) -> Iterator[Step]:
        has_matched = False  # a step that only stores more copies of a unit cell does not count as a match
        for schedule in self.schedules:
            for step in () if has_matched else schedule.apply(run):
                has_matched = has_matched or bool(step.matched)
                yield step


class Choose(Schedule):
    """Build a schedule from the network as it stands when this step's turn comes, and run that schedule.

    Parameters
    ----------
    choice : function
        It gets the current network, which it must not change, and returns a rule or a schedule.

    Examples
    --------
    >>> merge_if_large = tg.schedules.Choose(
    ...     lambda net: tg.rules.Merge() if len(net.vertices) > 5 else tg.schedules.Sequence()
    ... )
    >>> len(tg.run(merge_if_large, tg.from_einsum("a,a->", [1], [1])).trace)
    0
    """

    def __init__(self, choice: Callable[[Network], Schedule]) -> None:
        self.choice = choice

    def apply(self, run: Run) -> Iterator[Step]:
        return require_schedule(self.choice(run.network)).apply(run)


class Repeat(Schedule):
    """Run a schedule again and again. Each round is a level of the trace, and a round that changes nothing is the last.

    Parameters
    ----------
    schedule : Schedule
        What each round runs.
    times : int, optional
        The largest number of rounds.
    until : function, optional
        It gets the network before each round, and ends the loop by returning True.

    Raises
    ------
    InputError
        If neither `times` nor `until` is given.
    RuleError
        During a run without `times`, if the rounds only bring back networks that the loop has been through.

    Examples
    --------
    >>> net = tg.from_einsum("a,ab,bc,c->", [1, 1], np.eye(2), np.eye(2), [1, 1])
    >>> halve = tg.schedules.Repeat(tg.rules.Merge(), until=lambda network: len(network.vertices) <= 2)
    >>> len(tg.run(halve, net).network.vertices)
    2
    """

    needs_end = True  # whether `times` or `until` must be given

    def __init__(
        self, schedule: Schedule, times: int | None = None, until: Callable[[Network], bool] | None = None
    ) -> None:
        if not callable(until) and (until is not None or (times is None and self.needs_end)):
            raise InputError(
                "a Repeat needs `times` or `until`, and `until` must be a function of the network. To repeat a rule "
                "until it finds no match, use Fixpoint"
            )
        self.schedule = require_schedule(schedule)
        self.times = None if times is None else whole_number("times", times, least=0)
        self.until = until

    def apply(self, run: Run) -> Iterator[Step]:
        outer = run.level, run.may_grow
        rounds, guard = 0, LoopGuard(has_end=self.until is not None)
        while rounds != self.times and not (self.until and self.until(run.network)):
            rounds += 1
            self._begin(run, rounds, outer[0])
            last = None
            for last in self.schedule.apply(run):
                yield last
            if last is None:
                break
            if self.times is None:
                guard.check(run.network, last.rule)
        run.level, run.may_grow = outer

    def _begin(self, run: Run, round: int, outer_level: int) -> None:
        """Start a round, and label its steps in the trace with its number, unless an outer `Repeat` has set one."""
        run.level = outer_level or round


class Fixpoint(Repeat):
    """Run a schedule again and again, until none of its rules matches. Its rounds do not count as levels.

    Parameters
    ----------
    schedule : Schedule
        What each round runs.
    until : function, optional
        It gets the network before each round, and ends the loop early by returning True.
    times : int, optional
        The largest number of rounds.

    Raises
    ------
    RuleError
        During a run, if the rounds only bring back networks that the loop has been through. Without `until`, also if
        the network has not shrunk for over a thousand rounds, or has grown a hundredfold.

    Examples
    --------
    >>> net = tg.from_einsum("a,ab,bc,c->", [1, 1], np.eye(2), np.eye(2), [1, 1])
    >>> len(tg.run(tg.schedules.Fixpoint(tg.rules.Merge()), net).network.vertices)
    1
    """

    needs_end = False

    def __init__(
        self, schedule: Schedule, until: Callable[[Network], bool] | None = None, times: int | None = None
    ) -> None:
        super().__init__(schedule, times, until)

    def _begin(self, run: Run, round: int, outer_level: int) -> None:
        """Start a round.

        After the first round, the unit cell of a uniform lattice is no longer enlarged for a selector that finds
        nothing in it. Otherwise each enlargement would offer new matches, and the loop would not end.
        """
        run.may_grow = run.may_grow and round == 1


class Rearrange(Schedule):
    """A step that changes how a network is stored or placed, but not its value.

    The function `edit` does that in place.
    """

    def __init__(self, name: str, edit: Callable[[Network], None]) -> None:
        self.name, self.edit = name, edit

    def apply(self, run: Run) -> Iterator[Step]:
        return run.rearrange(self.name, self.edit)


class Unroll(Rearrange):
    """Write out a uniform lattice, so that the copies of its cell are stored as vertices of their own.

    Parameters
    ----------
    axes : collection of int, optional
        If this is given, enlarge the stored cell only so far that neighbouring sites can be paired along these axes.
        The engine does that by itself for a selector that is marked `on_lattice`. By default the whole lattice is
        written out.
    margin : int
        With `axes`, how many columns to store separately at each end of an axis, if that axis is open or has an odd
        length.
    period : int
        With `axes`, enlarge the cell until its number of columns along those axes is a multiple of this number.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(8)).network(0.4)
    >>> tg.run(tg.schedules.Unroll([0]), net).network.repeats
    (4, 8)
    """

    def __init__(self, axes: Collection[int] | None = None, margin: int = MARGIN, period: int = 2) -> None:
        view = View(axes, margin, whole_number("period", period))
        super().__init__("Unroll", unroll if axes is None else view.restore)


def is_small(entries: float) -> Callable[[Network], bool]:
    """Return the condition that a network is small enough to contract exactly. It serves as `until` in a `Repeat`.

    Parameters
    ----------
    entries : float
        The most entries that any tensor of that contraction may have.

    Returns
    -------
    function
        A function from a network to a bool. It is False for a uniform lattice that still repeats.

    Raises
    ------
    InputError
        If `entries` is not positive.

    Examples
    --------
    >>> tg.schedules.is_small(10**4)(tg.models.Ising(tg.lattices.square(4), "gaussian").network(0.4))
    True
    """
    positive_number("entries", entries)

    def check(network: Network) -> bool:
        if len(network.vertices) > FEW_VERTICES or is_repeated(network):
            return False
        return Contraction(network, network.boundary_edges).plan.largest <= max(entries, ALWAYS_SMALL)

    return check
