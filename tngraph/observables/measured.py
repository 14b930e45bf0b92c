"""What `contract`, `environments` and `expectation` share: one attempt at a measurement, with its error bar."""

import math
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, LimitError, announce, collected, quote
from ..methods.method import Setting
from ..network import Network, records
from ..network.indexed import is_non_negative
from ..partition.checks import CANCELLATION, unmeasured_truncations
from ..partition.estimate import UNRELIABLE, Reading, distance, disturbed, observable_errors, runs_with_estimate
from ..partition.evaluate import advice_on_chi
from ..partition.result import Report
from ..partition.search import Answer
from ..progress import bar
from ..rewrite.trace import Loss
from .impurities import Impurities

# A measurement with open legs costs about as much as this many further runs for ln Z.
OPEN_RUNS = 6

LONG_RANGE = (
    "The plane is critical, or the run has found a mixture of ordered states. So an order parameter cannot be trusted; "
    "a field of 1e-6 or more selects one ordered state."
)


def listed(what: str, names: Any) -> list[Hashable]:
    """Check that the user's argument `what` holds several names and is not itself a name, and return the names."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of names, such as [{quote(names)}]")
    return list(names)


def require_plain_weights(network: Network, vertex: Hashable) -> None:
    """Refuse a name that is no vertex, and a vertex whose true weights are not those in its tensor."""
    if network.kind(vertex) and records(network)[vertex].faint is not None:
        raise LimitError(f"the weights of {quote(vertex)} are beyond double precision; tg.solve has their observables")


def measured(
    network: Network, setting: Setting, estimate: bool, name: str, measure: Callable[[Impurities], Any]
) -> Answer:
    """Make a measurement with one method and chi, and repeat it with others to estimate its error.

    `measure` returns a number, whose error is absolute, or a tensor or a list of tensors, whose error is relative.
    `name` is what the warnings call it.
    """

    def read(other: Setting, network: Network = network) -> Reading:
        impurities = Impurities(network, other, Loss())
        with advice_on_chi(other), bar(name, parts=1, weight=other.factor**3):
            return Reading({name: measure(impurities)}, impurities.loss)

    with bar(parts=runs_with_estimate(setting) if estimate else 1, weight=3), collected() as warnings:
        first = read(setting)
        value, is_exact = first.values[name], not setting.truncates(first.loss)
        errors = observable_errors(network, setting, first, read) if estimate else {}
        error = errors.get(name, first.loss.discarded) + network.discarded
        if estimate and is_exact and not is_non_negative(network):
            error += 4 * distance(value, read(setting, disturbed(network)).values[name])
            if error > UNRELIABLE * (max(1, abs(value)) if isinstance(value, complex) else 1):
                warnings.append(CANCELLATION)
        bulk = setting.method.bulk(network, setting) if estimate and setting.chi else None
        if bulk and bulk.correlation_length().error == math.inf:
            warnings.append(LONG_RANGE)
    warnings += unmeasured_truncations(network, setting, first.loss)
    return Answer(value, setting, error if estimate else None, 1.0, is_exact, first.loss, warnings)


def with_log_z(answer: Answer, of_log_z: Answer) -> Answer:
    """Join a measurement with ln Z of the same network, whose checks then also hold for the measurement.

    The result of the new answer is the pair of the two results. If the boundary forces a domain wall that truncation
    drops, every run lacks its contribution. Comparing the runs cannot show that error, so it becomes infinite.
    """
    return answer._replace(
        result=(answer.result, of_log_z.result),
        error=math.inf if of_log_z.has_wall else answer.error,
        is_exact=answer.is_exact and of_log_z.is_exact,
        warnings=of_log_z.warnings + answer.warnings,
    )


@dataclass(repr=False)
class TensorAnswer(Report):
    """What the answers of `contract` and `environments` have in common."""

    error: float | None
    method: str
    chi: int | None
    seconds: float
    warnings: list[str]

    def report_rows(self) -> list[tuple[str, str]]:
        rows = [] if self.error is None else [("relative error", f"{self.error:.1e}")]
        method = self.method + (f", chi = {self.chi}" if self.chi else "")
        return [*rows, ("method", method), ("seconds", f"{self.seconds:.3g}"), *(("warning", w) for w in self.warnings)]


def common_fields(answer: Answer, started: float) -> tuple[float | None, str, int | None, float, list[str]]:
    """Issue the warnings of an answer, and return the fields of `TensorAnswer` for it."""
    warnings = list(dict.fromkeys(answer.warnings))
    announce(warnings, stacklevel=4)
    return answer.error, answer.setting.method.name, answer.setting.chi, time.perf_counter() - started, warnings
