"""Test a rule on a network, by contracting every patch and its replacement."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..network import Network
from .batch import Kernel
from .compare import change
from .compute import Job, Outcome
from .engine import Run, Schedule, advance, replacements
from .patch import Rewrite


@dataclass(repr=False)
class RuleReport:
    """What `check_rule` has found. It prints as a sentence that names the worst match.

    Attributes
    ----------
    matches : int
        How many matches were checked.
    worst_error : float
        The largest relative change of a patch's value. Rounding counts as 0.
    worst : (Match, Network, Network) or None
        The `match` with that change, its `patch` and its `replacement`. It is None if nothing matched.
    unreported : float
        The most by which a change exceeds the error that the rule has reported for it.
    """

    matches: int = 0
    worst_error: float = 0.0
    worst: Rewrite | None = None
    unreported: float = 0.0

    def __repr__(self) -> str:
        worst = f"{self.worst_error:.3g}, at the match {self.worst and self.worst.match}"
        return f"Matches checked: {self.matches}. " + (
            f"The worst change is {worst}." if self.worst_error else "No change."
        )


class _CheckedRun(Run):
    """A run that measures how much each single replacement changes its match's value. `report` keeps the worst."""

    report: RuleReport

    def check(
        self, kernel: Kernel, candidates: Sequence[Any], jobs: Sequence[Job], outcomes: Sequence[Outcome]
    ) -> None:
        report = self.report
        for found in candidates:
            for job, outcome in zip(*replacements(kernel, self.network, [found])[:2], strict=True):
                size = change(job, outcome)
                report.matches, report.unreported = report.matches + 1, max(report.unreported, size - outcome.error)
                if report.worst is None or size > report.worst_error:
                    report.worst_error, report.worst = size, Rewrite.of(self.network, job, outcome)


def check_rule(rule: Schedule, network: Network) -> RuleReport:
    """Measure how much a rule changes the value of each of its matches in a network, whatever error it reports.

    Matches that overlap are all tried. A patch whose value has over 4096 entries is compared along random directions.

    Parameters
    ----------
    rule : Rule or Schedule
        The rule. A schedule is run to its end, and every match of every step is checked.
    network : Network
        The network to try it on. It is not changed.

    Returns
    -------
    RuleReport
        The number of matches that were checked, the largest change, and the match at which that change occurred.

    Raises
    ------
    InputError, RuleError, LimitError
        As `tg.run` does, except that a changed value is reported and not raised.

    Examples
    --------
    >>> class Negate(tg.Rule):
    ...     def rewrite(self, patch):
    ...         patch.sign = -1
    ...         return patch, 0
    >>> tg.check_rule(Negate(lambda network: [(1,)]), tg.from_einsum("i,i->", [1, 2], [3, 4]))
    Matches checked: 1. The worst change is 2, at the match (1,).
    """
    state = _CheckedRun(network)
    state.report = RuleReport()
    state.trace += advance(rule, state)
    return state.report
