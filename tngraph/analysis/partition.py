"""log Z of a network, with its error."""

import time

from ..errors import InputError, LimitError, announce, positive_number, whole_number
from ..limits import memory_limit
from ..methods import candidates, choose
from ..methods.custom import MethodLike
from ..methods.method import Setting
from ..network import Network
from ..schedules.bonds import scaled
from .doubts import doubts, is_rough
from .estimate import log_z_error, rounding_error
from .evaluate import evaluate, require_closed
from .result import Result

PATIENCE = 45.0  # seconds of one attempt, after which `tol` tries no larger chi: the next would take many times that
LARGEST_CHI = 1024


def _answer(network: Network, setting: Setting, estimate: bool) -> Result:
    value = evaluate(network, setting)
    error, warnings = log_z_error(network, setting, value) if estimate else (None, [])
    warnings += doubts(network, setting, value, error)
    error = None if error is None else error + network.discarded
    result = Result(value.log_z, value.sign, error, network.sites, None, None, setting.method.name, setting.chi, 0, [])
    result.warnings, result.trace = warnings, value.trace
    result.exact = not (network.discarded or is_rough(network, setting, value, error))
    if network.sites:
        result.log_z_per_site = value.log_z / network.sites
        result.free_energy = -result.log_z_per_site / network.beta if network.beta else None
    return result


def _to_tolerance(network: Network, setting: Setting, tol: float) -> Result:
    best: Result | None = None
    while True:
        started = time.perf_counter()
        try:
            result = _answer(network, setting, True)
        except LimitError:
            if best is None:
                raise
            reason = f"chi = {setting.chi} would not fit the memory allowed"
            break
        error = result.error or 0.0
        if not result.sign or error <= tol * abs(result.log_z):
            return result
        best = result if best is None or error <= (best.error or 0.0) else best
        if network.discarded > error / 2:
            reason = "the network had been truncated before"
        elif result.exact or setting.chi is None or error <= 10 * rounding_error(network, result.log_z):
            reason = "rounding errors in double precision are larger than that"
        elif time.perf_counter() - started > PATIENCE or setting.chi >= LARGEST_CHI:
            reason = f"a chi above {setting.chi} would take many minutes; pass chi to go further"
        else:
            setting = setting._replace(chi=scaled(setting.chi, 1.25))
            continue
        break
    best.warnings.append(f"The tolerance {tol:g} was not met: {reason}.")
    return best


def check_accuracy(method: MethodLike, chi: int | None, tol: float | None, estimate: bool) -> None:
    candidates(method, chi, tol)
    if chi is not None:
        whole_number("chi", chi)
    if tol is not None:
        positive_number("tol", tol)
        if chi is not None:
            raise InputError("give either chi or tol, not both: tol chooses chi")
        if not estimate:
            raise InputError("tol needs the error estimate, so that cannot be switched off")


def partition(
    network: Network, method: MethodLike, chi: int | None, tol: float | None, estimate: bool, backward: bool = False
) -> tuple[Result, Setting]:
    started = time.perf_counter()
    require_closed(network)
    check_accuracy(method, chi, tol, estimate)
    setting = choose(network, method, chi, backward)
    if tol is None:
        result = _answer(network, setting, estimate)
    else:
        first_chi = None if setting.chi is None else max(2, 2 * setting.chi // 3)
        result = _to_tolerance(network, setting._replace(chi=first_chi), tol)
    result.seconds = time.perf_counter() - started
    return result, setting._replace(chi=result.chi)


def log_partition(
    network: Network,
    method: MethodLike = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    max_memory: str | float | None = None,
) -> Result:
    """log |Z| and the sign of Z for a network without boundary edges, with an estimate of the error.

    `method` is "auto", "exact", "tns", "tns-full", "boundary", "hotrg", "trg" or "btrg"; or your own function from chi
    to a schedule; or one schedule or rule, after which the rest is contracted exactly. `tol` raises chi until the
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
