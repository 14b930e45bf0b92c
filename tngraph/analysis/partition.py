"""log Z of a network, with its error."""

from __future__ import annotations

import time

from ..errors import InputError, LimitError, positive_number, whole_number
from ..limits import memory_limit
from ..network.network import Network
from .doubts import doubts
from .estimate import estimated_error, rounding_error
from .evaluate import Value, evaluate
from .methods import Setting, choose, require_closed
from .result import Result, announce

PATIENCE = 45.0  # seconds of one attempt, after which `tol` tries no larger chi: the next would take many times that
LARGEST_CHI = 1024


def _answer(network: Network, setting: Setting, estimate: bool, known: dict[Setting, Value]) -> Result:
    value = known[setting] = evaluate(network, setting)
    warnings: list[str] = []
    error = estimated_error(network, setting, known, warnings) if estimate else None
    warnings += doubts(network, setting, value, error)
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
