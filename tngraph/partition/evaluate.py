"""One run of one method at one chi, from a closed network to its ln Z."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import InputError, LimitError, Overtime, quote
from ..methods.method import Setting
from ..network import Network, is_repeated, require_network
from ..progress import bar
from ..rewrite.engine import Run, Schedule
from ..rewrite.trace import Loss, Step, Trace
from ..schedules.widths import Purpose

# A function that sees the network after each step. Its second argument says whether the schedule has ended.
Watch = Callable[[Network, bool], None]


class Value(NamedTuple):
    """The value of a network that one run has found, with the steps and the warnings of that run."""

    log_z: float  # ln |Z|
    sign: complex  # Z / |Z|, or 0 if Z is zero
    trace: Trace
    warnings: list[str]

    @property
    def loss(self) -> Loss:
        """The truncation errors of all the run's steps, summed."""
        return Loss().add(self.trace)

    def distance(self, other: Value) -> float:
        """Return the distance between the two complex logs, so that a wrong sign or phase counts too."""
        if not self.sign or not other.sign:
            return 0.0 if self.sign == other.sign else math.inf
        return math.hypot(self.log_z - other.log_z, abs(self.sign - other.sign))


def require_closed(network: Network) -> None:
    """Refuse anything but a network without boundary edges."""
    require_network(network)
    if edges := network.boundary_edges:
        raise InputError(
            f"the network has boundary edge {quote(edges[0])}, so its value is a tensor and not a number; "
            "in Python, tg.contract computes that tensor"
        )


def steps_with_progress(schedule: Schedule, run: Run, description: str = "", weight: float = 1) -> Iterator[Step]:
    """Yield the steps of a schedule, and move the progress bar as the network shrinks."""

    def work_left() -> float:
        network = run.network
        if not is_uniform:
            return math.sqrt(len(network.vertices))
        # Every coarse-graining level of a uniform lattice takes equally long, so the work left goes as the log of its
        # size.
        return math.log(max(len(network.vertices) * math.prod(a.full_length / a.length for a in network.axes), 1))

    is_uniform = is_repeated(run.network)
    total = work_left() or 1.0
    with bar(description, weight=weight) as show:
        for step in schedule.apply(run):
            yield step
            show(1 - work_left() / total)


@contextmanager
def advice_on_chi(setting: Setting) -> Iterator[None]:
    """If the work inside the block is refused for lack of memory, name the method and its chi in the error."""
    try:
        yield
    except LimitError as error:
        if setting.chi is None or error.advice or isinstance(error, Overtime):
            raise
        refusal = f"{setting.method.name} at chi = {setting.bond} is refused: {error}"
        raise LimitError(refusal, f"a smaller {'chi' if setting.chi > 1 else 'system'} would fit") from None


def evaluate(
    network: Network,
    setting: Setting,
    description: str = "log Z",
    watch: Watch = lambda *_: None,
    purpose: Purpose = "value",
) -> Value:
    """Compute ln Z by running the method in `setting` on a copy of the network, and contracting what is left.

    `description` labels the progress bar, and `watch` is called with the network after each step and at the end.
    `purpose` tells the method what the run is for. With "value", only ln Z must be accurate. With "network", the late
    levels of a coarse-graining are as accurate as the early ones.
    """
    run = Run(network)
    with advice_on_chi(setting), bar(f"{description} by {setting.method.name}", parts=1, weight=setting.factor**3):
        for step in steps_with_progress(setting.schedule(purpose), run, weight=1 if setting.chi else 0):
            run.trace.append(step)
            watch(run.network, False)
        watch(run.network, True)
        log_z, sign, warnings = setting.method.finish(run)
    return Value(log_z, int(sign.real) if sign in (1, 0, -1) else sign, run.trace, warnings)
