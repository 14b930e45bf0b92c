"""log Z of a network, with its error."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError, LimitError, positive_number, whole_number
from ..limits import memory_limit
from ..network.exact import is_non_negative, log_value
from ..network.network import Network
from ..progress import bar
from ..rewrite.engine import Run, advance
from ..rewrite.trace import Trace
from .estimate import cancellation_error, extent, rounding_error, second_opinions
from .methods import Setting, choose, require_closed
from .result import Result, announce

DISAGREEMENT = 1e-2  # an error above this fraction of log Z says that the runs have not begun to converge
LOSSY = 0.25  # relative error of a single replacement that leaves too little of its patch
USABLE_RANGE = 300.0  # log of the range of one tensor, beyond which products of two underflow
PATIENCE = 45.0  # seconds of one attempt, after which `tol` tries no larger chi: the next would take many times that
LARGEST_CHI = 1024


class Value(NamedTuple):
    log_z: float
    sign: complex
    trace: Trace

    @property
    def truncation(self) -> float:
        return max((step.error for step in self.trace), default=0.0)


def _progress(network: Network) -> Callable[[Network], float]:
    """A level of a uniform lattice takes as long as any other. Elsewhere the time goes with the vertices."""

    def left(now: Network) -> float:
        size = sum(now._copies_at(v.position) for v in now._vertices.values()) if math.prod(network.repeats) > 1 else 0
        return math.log(size) if size else math.sqrt(len(now.vertices))

    total = left(network) or 1.0
    return lambda now: 1 - left(now) / total


def evaluate(network: Network, setting: Setting, purpose: str = "log Z") -> Value:
    run, done = Run(network), _progress(network)
    try:
        with bar(f"{purpose} by {setting.method}") as show:
            for step in advance(setting.schedule(taper=True), run):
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


def _distance(a: Value, b: Value) -> float:
    """Between the complex logs, so that a wrong sign or phase counts too."""
    if not a.sign or not b.sign:
        return 0.0 if a.sign == b.sign else math.inf
    return math.hypot(a.log_z - b.log_z, abs(a.sign - b.sign))


def _error(network: Network, setting: Setting, value: Value, known: dict[Setting, Value], warnings: list[str]) -> float:
    floor = rounding_error(network, value.log_z) if value.sign else 0.0
    if setting.chi is None:
        return floor if not value.sign or is_non_negative(network) else floor + cancellation_error(network, value.log_z)
    if not any(step.rule in ("Skeletonize", "Compress", "Split") or step.error for step in value.trace):
        if (
            value.sign
            and is_non_negative(network)
            and all(step.bond_before <= step.bond_after for step in value.trace if step.rule == "Project")
        ):
            return floor
    distances = []
    for other, factor in second_opinions(network, setting):
        try:
            if other not in known:
                known[other] = evaluate(network, other, "error estimate")
            distances.append(factor * _distance(value, known[other]))
        except LimitError:
            warnings.append(
                f"The error estimate lacks its run at chi = {other.chi}, which did not fit the memory allowed."
            )
    return floor + max(distances, default=math.inf)


def _doubts(network: Network, setting: Setting, value: Value, error: float | None) -> list[str]:
    found = []
    advice = "" if setting.chi is None else "; raise chi or try another method"
    if setting.chi is not None and is_non_negative(network):
        lower, upper, widest = extent(network)
        slack = 100 * rounding_error(network, value.log_z)
        if value.sign and abs(value.sign - network.sign) > 1e-6:
            found.append(f"Z came out negative although no weight is, so the answer cannot be trusted{advice}.")
        elif value.log_z < lower - slack or value.log_z > upper + slack or (not value.sign and lower > -math.inf):
            found.append(
                f"log Z is outside its rigorous bounds [{lower:.10g}, {upper:.10g}] and cannot be trusted{advice}."
            )
        if widest > USABLE_RANGE:
            found.append(
                "The weights span more than truncation can resolve, so the answer cannot be trusted; lower beta."
            )
    if setting.chi is not None and not value.sign and value.truncation > 1e-14:
        found.append(f"Z came out zero, but truncation may be the cause{advice}.")
    if error is not None and error > DISAGREEMENT * max(abs(value.log_z) if value.sign else 0, 1):
        cause = "Terms cancel almost to rounding" if setting.chi is None else "Runs with other settings disagree"
        found.append(f"{cause}, so the answer cannot be trusted{advice}.")
    elif value.truncation > LOSSY and (error is None or not setting.dimension):
        found.append(
            f"One step dropped {min(value.truncation, 1):.0%} of its patch, so the error may be large{advice}."
        )
    return found


def _answer(network: Network, setting: Setting, estimate: bool, known: dict[Setting, Value]) -> Result:
    value = known[setting] = evaluate(network, setting)
    warnings: list[str] = []
    error = _error(network, setting, value, known, warnings) if estimate else None
    warnings += _doubts(network, setting, value, error)
    per_site = value.log_z / network.sites if network.sites else None
    free_energy = -per_site / network.beta if per_site is not None and network.beta else None
    return Result(
        value.log_z,
        value.sign,
        error,
        network.sites,
        per_site,
        free_energy,
        setting.method,
        setting.chi,
        0.0,
        warnings,
        trace=value.trace,
    )


def _to_tolerance(network: Network, setting: Setting, tol: float) -> Result:
    known: dict[Setting, Value] = {}
    best: Result | None = None
    while True:
        started = time.perf_counter()
        try:
            result = _answer(network, setting, True, known)
        except LimitError:
            if best is None:
                raise
            reason = f"chi = {setting.chi} would not fit the memory allowed"
            break
        error = result.error or 0.0
        if not result.sign or error <= tol * abs(result.log_z):
            return result
        best = result if best is None or error <= (best.error or 0.0) else best
        if setting.chi is None or error <= 10 * rounding_error(network, result.log_z):
            reason = "rounding errors in double precision are larger than that"
        elif time.perf_counter() - started > PATIENCE or setting.chi >= LARGEST_CHI:
            reason = f"a chi above {setting.chi} would take many minutes; pass chi to go further"
        else:
            setting = setting._replace(chi=max(setting.chi + 1, round(1.25 * setting.chi)))
            continue
        break
    best.warnings.append(f"The tolerance {tol:g} was not met: {reason}.")
    return best


def check_accuracy(chi: int | None, tol: float | None, estimate: bool) -> None:
    if chi is not None:
        whole_number("chi", chi)
    if tol is not None:
        positive_number("tol", tol)
        if chi is not None:
            raise InputError("give either chi or tol, not both: tol chooses chi")
        if not estimate:
            raise InputError("tol needs the error estimate, so that cannot be switched off")


def partition(
    network: Network, method: str, chi: int | None, tol: float | None, estimate: bool, backward: bool = False
) -> tuple[Result, Setting]:
    started = time.perf_counter()
    require_closed(network)
    check_accuracy(chi, tol, estimate)
    setting = choose(network, method, chi, backward)
    if tol is None:
        result = _answer(network, setting, estimate, {})
    else:
        result = _to_tolerance(network, setting._replace(chi=setting.chi and max(2, 2 * setting.chi // 3)), tol)
    result.seconds = time.perf_counter() - started
    return result, setting._replace(chi=result.chi)


def log_partition(
    network: Network,
    method: str = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    max_memory: str | float | None = None,
) -> Result:
    """log |Z| and the sign of Z for a network without boundary edges, with an estimate of the error.

    `method` is "auto", "exact", "tns", "tns-full", "boundary", "hotrg", "trg" or "btrg". `tol` raises chi until the
    relative error of log Z is below it. `estimate=False` skips the extra runs that the error takes.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> result = tg.log_partition(net, method="tns", chi=4)
    >>> abs(result.log_z - 2**30 * tg.models.onsager_log_z(0.5)) < result.error
    True
    """
    with memory_limit(max_memory):
        result, _ = partition(network, method, chi, tol, estimate)
    announce(result.warnings)
    return result
