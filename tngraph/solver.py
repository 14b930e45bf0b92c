"""`solve`: ln Z and any observables of a model at one temperature."""

import math
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .errors import InputError, Overtime, announce, collected, one_of, positive_number
from .lattices import Lattice
from .limits import memory_limit
from .linalg.decompose import cutting_multiplets
from .methods import AUTO, LOOP_TNR, candidates, choose
from .methods.belief import LAST_RESORT
from .methods.custom import MethodLike
from .methods.truncating import CoarseGraining
from .models.model import Model, checked_beta
from .models.quantum import Quantum
from .network import Network, is_infinite
from .observables.correlation_length import correlation_length, infinite_limit
from .observables.criticality import CONFORMAL_CHI, measure_conformal_data, measure_critical_temperature
from .observables.measure import measure_averages
from .observables.moments import MOMENTS
from .observables.thermodynamics import difference_runs
from .partition.estimate import runs_with_estimate
from .partition.evaluate import require_closed
from .partition.log_z import finished, log_z_answer
from .partition.result import Result, count_of
from .partition.search import Accuracy, Answer, search
from .progress import bar, deadline
from .quantum.thermal import thermal
from .workers import sharing_with

Pairs = Sequence[Sequence[int | str | tuple[int, ...]]]

PER_SITE = ("energy", "entropy", "specific_heat", "magnetization", "susceptibility", "overlap")
AVERAGES = (*PER_SITE, *MOMENTS, "spins", "marginals", "bond_energies", "correlations")
OBSERVABLES = (*AVERAGES, "correlation_length", "cft", "critical_temperature")


def observable_names(observe: str | Iterable[str]) -> list[str]:
    """Check the names of observables, given as a list or as text with commas, and return each of them once."""
    names = observe.split(",") if isinstance(observe, str) else observe
    cleaned = (str(name).strip().replace("-", "_") for name in names)
    return list(dict.fromkeys(one_of("an observable", name, OBSERVABLES) for name in cleaned if name))


def _plain_site(site: Any) -> int | str:
    """Convert a site to a plain int or str. The cell (3, 4) becomes the text "3x4"."""
    if isinstance(site, tuple):
        return "x".join(map(str, site))
    return str(site) if isinstance(site, str) else int(site)


def plain_pairs(pairs: Pairs) -> list[list[int | str]]:
    """Check the form of some pairs of sites, and convert them to the plain lists of the JSON output."""
    for pair in pairs:
        is_pair = isinstance(pair, Sequence | np.ndarray) and not isinstance(pair, str) and len(pair) == 2
        if not is_pair or not all(isinstance(site, int | np.integer | str | tuple) for site in pair):
            raise InputError(f"a pair is two sites, counted from 0, named or placed as (x, y), not {pair!r}")
    return [list(map(_plain_site, pair)) for pair in pairs]


def _numbered_pairs(model: Model, pairs: Pairs | None) -> list[list[int]]:
    """Give each site of the pairs by its number. By default, site 0 is paired with the sites 1, 2, 4 and 8."""
    if pairs is None:
        return [[0, 2**k] for k in range(4) if 2**k < model.sites]
    numbers = {name: i for i, name in enumerate(model.names or ()) if isinstance(name, str)}
    found, lattice = [], getattr(model, "lattice", None)
    for pair in plain_pairs(pairs):
        if isinstance(lattice, Lattice):
            found.append([lattice.site_number(site) for site in pair])
        else:
            found.append([numbers.get(site, -1) if isinstance(site, str) else site for site in pair])
        if not all(0 <= i < model.sites for i in found[-1]):
            names = ", or their names" if numbers else ""
            raise InputError(f"a pair is two sites from 0 to {model.sites - 1}{names}, not {pair!r}")
    return found


def _network_of(model: Model, beta: Any) -> Network:
    """Build the model's network, and record its sites and beta in it, which a user's own model may not have done."""
    network = model.network(beta)
    require_closed(network)
    network = network.copy()
    sites: Any = getattr(model, "sites", math.inf)
    network.sites, network.beta = network.sites or (sites if sites < math.inf else None), None if beta.imag else beta
    return network


def _describe(result: Result, model: Model, beta: Any, names: list[str]) -> None:
    """Add what the model itself says of the result: its notes, the names of its sites, and Z as a count."""
    result.notes = list(model.notes)
    if model.names is not None and {"spins", "marginals", "correlations"} & set(names):
        result.names = list(model.names)
    if result.pairs and model.notes and model.names and isinstance(model.names[0], int):
        named = [[model.names[i] for i in pair] for pair in result.pairs[:3]]
        announce([f"`pairs` numbers the sites from 0. In the file's numbering, your pairs start with {named}."])
    if model.counts and (beta == 1 or not model.has_energy):
        result.count = count_of(result, is_whole=not model.has_energy)
    if not model.has_energy and beta != 1:
        announce([f"{type(model).__name__} ignores beta, so Z is the same at every temperature."])


def _averages(
    answer: Answer, stop: float, model: Model, beta: Any, network: Network, names: list[str]
) -> dict[str, float]:
    """Put the averages into the result, and return their errors.

    If the time runs out, belief propagation gives the averages, or on an infinite lattice they are left out.
    """
    result, setting = answer.result, answer.setting
    if not is_infinite(network) and (not network.sites or network.sites % math.prod(network.repeats)):
        given = f"{type(model).__name__} has {network.sites or 'none'}"
        raise InputError(f"averages need `sites`, the number of sites of the whole system and not of one cell; {given}")
    parts = 1 if result.error is None else runs_with_estimate(setting)
    try:
        with setting.method.time_limit(stop, math.inf), bar("observables", parts=parts, weight=3):
            errors = measure_averages(result, model, beta, network, setting, names)
    except Overtime:
        if is_infinite(network):
            announce(["The time ran out, so the averages are missing."])
            return {}
        announce(["The time ran out, so the observables are those of belief propagation."])
        errors = measure_averages(result, model, beta, network, LAST_RESORT, names)
    # If the boundary forces a domain wall that truncation drops, every run lacks its contribution to the averages.
    # Comparing the runs cannot show that error, so it is reported as infinite.
    return dict.fromkeys(errors, math.inf) if answer.has_wall else errors


def _observe(
    answer: Answer, stop: float, model: Model, beta: Any, network: Network, names: list[str], is_open: bool
) -> dict[str, float]:
    """Put the named observables into the result, and return their errors. The clock ends the work at `stop`.

    `is_open` says that the user has given no method, chi, tolerance or time.
    """
    result, setting, estimate = answer.result, answer.setting, answer.result.error is not None
    if names and not result.sign:
        raise InputError(
            "Z is zero, so the model has no observables; check that the evidence has a non-zero probability"
        )
    averages = [name for name in names if name in AVERAGES]
    errors = _averages(answer, stop, model, beta, network, averages) if averages else {}
    if "correlation_length" in names:
        with deadline(math.inf, soft=stop):
            result.correlation_length, errors["correlation_length"] = correlation_length(network, setting, estimate)
        if errors["correlation_length"] == math.inf:
            announce(["The correlation length is beyond what this run resolves, and is only a lower bound."])
    if {"cft", "critical_temperature"} & set(names):
        # The conformal data and the critical temperature come from the renormalization flow of the infinite lattice, so
        # they always need a coarse-graining, whichever method gave ln Z.
        setting = setting if isinstance(setting.method, CoarseGraining) else choose(network, "tns", None)
        result.exact = False
        try:
            with deadline(stop), bar("the critical point", parts=2):
                if "cft" in names:
                    best = choose(network, LOOP_TNR, CONFORMAL_CHI) if is_open else setting
                    errors |= measure_conformal_data(result, network, best)
                if "critical_temperature" in names:
                    errors |= measure_critical_temperature(result, model, setting, 1 / positive_number("beta", beta))
        except Overtime:
            announce(["The time ran out before the flow to the critical point had been followed."])
    return errors


def solve(
    model: Model,
    beta: complex = 1.0,
    observe: str | Iterable[str] = (),
    method: MethodLike = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    pairs: Pairs | None = None,
    max_memory: str | float | None = None,
    max_seconds: float | None = None,
    executor: Executor | str | None = None,
) -> Result:
    """Compute ln Z of a model at one temperature, and any observables, each with an estimate of its error.

    Parameters
    ----------
    model : Model
        A model from `tg.models` or `tg.read`, or your own.
    beta : float or complex
        The inverse temperature.
    observe : str or list of str
        The names of observables, as a list or separated by commas. These are per site: "energy", "entropy",
        "specific_heat", "magnetization", "susceptibility" and "overlap". These are lists: "spins", "marginals",
        "bond_energies" and "correlations". A finite system has "magnetization_squared" and the cumulant "binder". An
        infinite plane or strip has a "correlation_length". On a uniform 2D lattice, "cft" gives the central charge and
        the scaling dimensions, and "critical_temperature" searches for the transition, starting from `beta`. A quantum
        model has only the energy, the entropy, the specific heat and the magnetization.
    method, chi, tol, estimate, max_memory, max_seconds, executor
        As for `log_partition`.
    pairs : list of pairs, optional
        The sites of each correlation: by number from 0, by name, or as a cell (x, y). By default, site 0 is paired with
        the sites 1, 2, 4 and 8.

    Returns
    -------
    Result
        Each observable is an attribute, and `observable_errors` has their errors by name.

    Raises
    ------
    InputError
        If an argument is wrong, or the model does not have an observable that is asked for.
    LimitError
        If a run would not fit the memory, or the weights are beyond what the method can hold.

    Examples
    --------
    >>> model = tg.models.Ising(tg.lattices.square(2**15))
    >>> round(tg.solve(model, beta=0.5, observe=["energy"], chi=4, estimate=False).energy, 2)
    -1.75
    """
    started = time.perf_counter()
    if not isinstance(model, Model):
        raise InputError(f"solve needs a model, not {type(model).__name__}; for a Network, use tg.log_partition")
    names, beta = observable_names(observe), checked_beta(beta)
    if pairs is not None and "correlations" not in names:
        raise InputError("pairs were given, but correlations is not among the observables")
    accuracy = Accuracy(method, chi, tol, estimate, max_seconds)
    if isinstance(model, Quantum):
        with (
            memory_limit(max_memory),
            sharing_with(executor),
            cutting_multiplets(),
            bar("log Z", parts=2 + 4 * len(names)),
        ):
            return finished(thermal(model, beta, names, accuracy), started, beta.real, model.sites == math.inf)
    numbered = _numbered_pairs(model, pairs) if "correlations" in names else None
    averages = [name for name in names if name in AVERAGES]
    parts = 1 + 3 * bool(averages) + len(names) - len(averages)
    with memory_limit(max_memory), sharing_with(executor), bar("log Z", parts=parts), collected() as warnings:
        network = _network_of(model, beta)
        if "correlation_length" in names:
            # Refuse a lattice whose correlation length cannot be computed, before any work is done.
            infinite_limit(network)
        answer, stop = search(
            network, accuracy, log_z_answer, wants_averages=bool(averages), further_runs=difference_runs(averages)
        )
        result, result.pairs = answer.result, numbered
        _describe(result, model, beta, names)
        is_open = candidates(method) is AUTO and not (chi or tol or max_seconds)
        errors = _observe(answer, stop, model, beta, network, names, is_open)
    # An infinite lattice numbers its sites on a huge torus. Those numbers mean nothing to the user, so the pairs are
    # reported as they were given.
    if numbered and pairs is not None and is_infinite(network):
        result.pairs = plain_pairs(pairs)
    result.warnings += warnings
    result.observable_errors = errors if estimate and errors else None
    return finished(result, started, network.beta, is_infinite(network))
