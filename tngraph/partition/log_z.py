"""ln Z of a network: run a method, estimate its error and check the answer."""

import time
from collections.abc import Mapping
from concurrent.futures import Executor

from ..errors import announce, collected
from ..limits import memory_limit
from ..methods.belief import LAST_RESORT
from ..methods.custom import MethodLike
from ..methods.method import Setting
from ..network import Network, beyond_doubles, is_infinite, site_count
from ..network.graph import UNDERFLOW_FROM, UNRESOLVED_FROM
from ..progress import bar
from ..workers import sharing_with
from .bounds import last_resort
from .checks import is_approximate, least_error, warnings_for
from .domain_walls import WallSearch
from .estimate import log_z_error, runs_with_estimate
from .evaluate import Value, evaluate, require_closed
from .result import Result
from .search import Accuracy, Answer, search


def log_z_answer(network: Network, setting: Setting, estimate: bool, known: Mapping[Setting, Value] = {}) -> Answer:
    """Compute ln Z with one method and chi, estimate its error if that is wanted, and collect its warnings.

    `known` has the values of ln Z from runs that were made already, as for observables. Those runs are not repeated.
    """
    with bar("log Z", parts=runs_with_estimate(setting) if estimate else 1), collected() as warnings:
        walls = WallSearch(network, setting, estimate)
        is_last_resort = setting.method is LAST_RESORT.method
        value = (
            last_resort(network)
            if is_last_resort
            else known.get(setting) or evaluate(network, setting, watch=walls.watch)
        )
        if not value.sign and setting.coupling.span >= UNDERFLOW_FROM:
            remark = f"They may have underflowed in {setting.method.name}, which gave Z = 0. Try the method exact"
            raise beyond_doubles(network.beta, setting.coupling.span, remark, UNRESOLVED_FROM)
        error = log_z_error(network, setting, value, known) if estimate else None
        of_wall = walls.error(value, error or 0.0)
    has_wall = of_wall > min(error or 0.0, 1)
    warnings += [*([walls.warning] if has_wall else []), *warnings_for(network, setting, value, error)]
    error = None if error is None else max(error + of_wall + network.discarded, least_error(network, setting, value))
    name, is_exact = setting.method.name, not (network.discarded or is_approximate(network, setting, value, error))
    result = Result(value.log_z, value.sign, error, None, None, None, name, setting.chi, 0, warnings, exact=is_exact)
    result.trace, result.sites = value.trace, site_count(network) if is_infinite(network) else network.sites
    return Answer(result, setting, error, abs(value.log_z), is_exact, value.loss, warnings, has_wall)


def finished(result: Result, started: float, beta: float | None, is_infinite: bool) -> Result:
    """Complete a result: add its values per site and the time since `started`, and issue its warnings.

    For an infinite lattice, the total ln Z and the number of sites are removed, and the error becomes that per site.
    """
    if sites := result.sites:
        result.log_z_per_site = result.log_z / sites
        result.free_energy = -result.log_z_per_site / beta if beta else None
    if sites and is_infinite:
        vars(result).update(log_z=None, error=result.error and result.error / sites, sites=None, count=None)
        result.sign = 1 if result.sign else 0
    result.warnings, result.seconds = list(dict.fromkeys(result.warnings)), time.perf_counter() - started
    announce(result.warnings, stacklevel=4)
    return result


def log_partition(
    network: Network,
    method: MethodLike = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    max_memory: str | float | None = None,
    max_seconds: float | None = None,
    executor: Executor | str | None = None,
) -> Result:
    """Compute ln |Z| and the sign of Z, where Z is the value of a closed network, with an estimate of the error.

    Parameters
    ----------
    network : Network
        A network without boundary edges.
    method : str, function or Schedule
        One of "auto", "exact", "tns", "tns-full", "ctmrg", "boundary", "bp", "hotrg", "trg", "btrg", "srg", "tefr",
        "tnr" and "loop_tnr". It may also be your own function from chi to a schedule, or one schedule or rule.
        Whatever remains after the schedule is contracted exactly.
    chi : int, optional
        The bond dimension that the method truncates to. Each method has a default.
    tol : float, optional
        The target for the relative error of ln Z. The bond dimension is raised until the target is met, so do not also
        give `chi`.
    estimate : bool
        Whether to make the further runs that estimate the error.
    max_memory : str or float, optional
        The memory allowed, in bytes or as text such as "4G". By default it is half of the machine's.
    max_seconds : float, optional
        The time to aim at. For "auto" it is a minute by default.
    executor : Executor, Client or str, optional
        The workers that share the slices of a long exact contraction: any `concurrent.futures` executor, a Dask client,
        or the address of a Dask scheduler. `max_memory` is then the memory that each worker may use for a slice.

    Returns
    -------
    Result
        Its `log_z`, `sign`, `error` and `warnings` hold the answer. On an infinite lattice `log_z` is None, and `error`
        is that of `log_z_per_site`.

    Raises
    ------
    InputError
        If the network has a boundary edge, an argument is wrong, or the method cannot run on this network.
    LimitError
        If the run would not fit the memory, or the weights are beyond what the method can hold.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> result = tg.log_partition(net, method="tns", chi=4)
    >>> abs(result.log_z - 2**30 * tg.models.onsager_log_z(0.5)) < result.error
    True
    """
    started = time.perf_counter()
    require_closed(network)
    with memory_limit(max_memory), sharing_with(executor):
        answer, _ = search(network, Accuracy(method, chi, tol, estimate, max_seconds), log_z_answer)
    return finished(answer.result, started, network.beta, is_infinite(network))
