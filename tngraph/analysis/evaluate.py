"""One run of one setting, from a network to its log Z."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..errors import LimitError
from ..network.exact import log_value
from ..network.network import Network
from ..network.unroll import full_size
from ..progress import bar
from ..rewrite.engine import Run, advance
from ..rewrite.trace import Trace
from .methods import Setting


class Value(NamedTuple):
    log_z: float
    sign: complex
    trace: Trace

    @property
    def is_untruncated(self) -> bool:
        """A reported error of zero is not enough: what was dropped may have underflowed here, and count elsewhere."""
        narrowing = (step for step in self.trace if step.rule in ("Project", "Skeletonize", "Compress", "Split"))
        return all(s.rule == "Project" and not s.error and s.bond_before <= s.bond_after for s in narrowing)

    def distance(self, other: Value) -> float:
        """Between the complex logs, so that a wrong sign or phase counts too."""
        if not self.sign or not other.sign:
            return 0.0 if self.sign == other.sign else math.inf
        return math.hypot(self.log_z - other.log_z, abs(self.sign - other.sign))


def _progress(network: Network) -> Callable[[Network], float]:
    """A level of a uniform lattice takes as long as any other. Elsewhere the time goes with the vertices."""

    def left(now: Network) -> float:
        return math.log(full_size(now) or 1) if uniform else math.sqrt(len(now.vertices))

    uniform = math.prod(network.repeats) > 1
    total = left(network) or 1.0
    return lambda now: 1 - left(now) / total


def evaluate(network: Network, setting: Setting, purpose: str = "log Z") -> Value:
    run, done = Run(network), _progress(network)
    try:
        with bar(f"{purpose} by {setting.method}") as show:
            for step in advance(setting.schedule("value"), run):
                run.trace.append(step)
                show(done(run.network))
            log_z, sign = log_value(run.network)
    except LimitError as error:
        if setting.chi is None or "would fit" in str(error):
            raise
        fitting = min(setting.fitting_chi(), setting.chi // 2)
        advice = f"chi = {fitting} or less would fit" if fitting else "a smaller system would fit"
        raise LimitError(f"{setting.method} at chi = {setting.chi} is refused: {error}; {advice}") from None
    return Value(log_z, int(sign.real) if sign in (1, 0, -1) else sign, run.trace)
