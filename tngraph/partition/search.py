"""Choose the method and the chi for an answer, within the user's tolerance and time.

The caller says what is to be computed, by a function that makes one *attempt* with a given method and chi. So ln Z, a
tensor, environments and an expectation value all get the same choice of method, and the same search for chi.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..errors import InputError, LimitError, Overtime, positive_number, whole_number
from ..limits import memory_notices
from ..methods import candidates, shortlist
from ..methods.belief import LAST_RESORT
from ..methods.custom import MethodLike
from ..methods.method import Problem, Setting
from ..network import Network
from ..progress import bar, deadline, is_late
from ..rewrite.trace import Loss
from ..schedules.widths import scaled
from .estimate import WIDER, rounding_error

# Without `max_seconds`, the search for a chi that meets `tol` ends after an attempt of this many seconds, since the
# next attempt would take minutes.
PATIENCE = 45.0
# The search for a chi that meets `tol` ends once chi has reached or passed this.
LARGEST_CHI = 1024
# Belief propagation, the fallback when time runs out, may go on until this many times the `max_seconds` that the user
# gave. Sampling and the thermal runs of quantum models get the same extension.
OVERTIME = 1.35
# An error of less than this many times the rounding error is taken for rounding, which no chi can lower.
NEAR_ROUNDING = 10


@dataclass(frozen=True)
class Accuracy:
    """The arguments of `log_partition` that say how an answer is to be computed. They are checked on construction."""

    method: MethodLike
    chi: int | None
    tol: float | None
    estimate: bool
    max_seconds: float | None

    def __post_init__(self) -> None:
        candidates(self.method, self.chi, self.tol)
        if self.max_seconds is not None:
            positive_number("max_seconds", self.max_seconds)
        if self.chi is not None:
            whole_number("chi", self.chi)
        if self.tol is not None:
            positive_number("tol", self.tol)
            if self.chi is not None:
                raise InputError("give either chi or tol, not both: tol chooses chi")
            if not self.estimate:
                raise InputError("tol needs the error estimate, so that cannot be switched off")


class Answer(NamedTuple):
    """What one attempt has found, with the method and chi that it used."""

    result: Any  # a `Result` for ln Z, or whatever else was asked for
    setting: Setting
    error: float | None  # the estimated error, or None if no estimate was made
    size: float  # the answer meets the tolerance `tol` if its error is at most `tol` times this
    is_exact: bool
    loss: Loss
    warnings: list[str]
    has_wall: bool = False  # whether the boundary forces a domain wall that truncation has dropped from Z


# A function that computes an answer for a network with one setting. Its last argument asks for the error estimate.
Attempt = Callable[[Network, Setting, bool], Answer]


def _obstacle(network: Network, answer: Answer, is_slow: bool) -> str | None:
    """Say why no larger chi should be tried to lower the error of this answer, or return None if one should.

    `is_slow` says that this answer took so long that the next would take too long.
    """
    setting, error = answer.setting, answer.error or 0.0
    if network.discarded > error / 2:
        return "the network had been truncated before"
    if is_late():
        return "the time ran out"
    if setting.chi is None and not answer.is_exact:
        return f"{setting.method.name} has no chi to raise"
    if answer.is_exact or error <= NEAR_ROUNDING * rounding_error(network, answer.size):
        return "rounding errors in double precision are larger than that"
    if is_slow or setting.bond >= LARGEST_CHI:
        return f"a chi above {setting.chi} would take many minutes; pass chi to go further"
    return None


def _to_tolerance(network: Network, setting: Setting, attempt: Attempt, tol: float, patience: float) -> Answer:
    """Raise chi by a quarter at a time, until the relative error of the answer is below `tol`.

    The search starts at two thirds of the chi in `setting`. If it has to stop early, as after an attempt of more than
    `patience` seconds, it returns its best answer with a warning.
    """
    setting = replace(setting, chi=setting.chi and max(2, 2 * setting.chi // 3))
    answers, obstacle = list[Answer](), None
    while not obstacle:
        started = time.perf_counter()
        try:
            answers.append(attempt(network, replace(setting, skips_wider=False), True)._replace(setting=setting))
        except LimitError as refusal:
            if not answers:
                raise
            obstacle = f"chi = {setting.chi} would not fit the {refusal.resource} allowed"
            break
        # If the clock has cut this attempt short, its error bar may lack a domain wall that an earlier attempt found.
        if is_late() and any(answer.has_wall for answer in answers[:-1]):
            answers.pop()
        if (answers[-1].error or 0.0) <= tol * answers[-1].size:
            return answers[-1]
        obstacle = _obstacle(network, answers[-1], time.perf_counter() - started > patience)
        setting = replace(setting, chi=scaled(setting.bond, WIDER))
    best = min(reversed(answers), key=lambda answer: answer.error or 0.0)
    best.warnings.append(f"The tolerance {tol:g} was not met: {obstacle}.")
    return best


def _is_better(later: Answer, earlier: Answer) -> bool:
    """Say whether the answer of a later method is more accurate than the earlier answer of belief propagation.

    Belief propagation always estimates its own error of ln Z. If either answer has no error bar, the later answer is
    preferred if it lies within that estimate of the earlier answer.
    """
    if later.error is None or earlier.error is None:
        return abs(later.size - earlier.size) <= (earlier.setting.method.own_error(earlier.loss) or 0.0)
    return later.error < earlier.error


def search(network: Network, accuracy: Accuracy, attempt: Attempt, **wanted: Any) -> tuple[Answer, float]:
    """Choose a method and a chi, and return the answer that `attempt` gives with them.

    Also return the clock time by which any further work must be finished. The choice rests on a count of operations, so
    the same call gives the same number unless the clock has to stop it. `wanted` has further fields of the `Problem`,
    such as whether observables will follow.
    """
    started, (chi, tol, max_seconds) = time.perf_counter(), (accuracy.chi, accuracy.tol, accuracy.max_seconds)
    problem = Problem(network, estimate=accuracy.estimate, max_seconds=max_seconds, **wanted)
    problem.wants_chi |= bool(chi or tol)
    stop, last = (started + factor * (max_seconds or math.inf) for factor in (1, OVERTIME))
    best: Answer | None = None
    try:
        with deadline(stop), bar(parts=3 if tol else 1), memory_notices() as notices:
            for setting, seconds in shortlist(problem, accuracy.method, chi and int(chi)):
                if seconds and not max_seconds:
                    stop = started + 4 * max(problem.budget, seconds)
                with setting.method.time_limit(stop, last):
                    if tol is None:
                        answer = attempt(network, setting, accuracy.estimate)
                    else:
                        answer = _to_tolerance(network, setting, attempt, tol, math.inf if max_seconds else PATIENCE)
                if best is None or _is_better(answer, best):
                    best = answer
                if setting.method.is_good_enough(problem, answer.size, answer.loss):
                    break
    except Overtime:
        with deadline(last):
            best = best or attempt(network, LAST_RESORT, accuracy.estimate)
        best.warnings.append("The time ran out, so this is the best answer that was finished.")
    assert best is not None
    if not best.is_exact:  # an exact answer is the same under any memory limit
        best.warnings.extend(notices)
    return best, stop
