"""How far off an answer may be. docs/errors.md explains the formula."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import LimitError
from ..methods.method import Setting
from ..network import Network, full_size, in_double, records, swap
from ..network.exact import is_non_negative
from ..rewrite.trace import Loss
from ..tuning import COLD_WEIGHTS, ESTIMATE_WEIGHTS, LOCAL_FLOOR, LOOSER, STALLED, TIGHTER
from .evaluate import Value, evaluate

ROUNDING = 2.0**-50  # a few units in the last place
LOCAL_ROUNDING = 1e-12  # of a ratio of two contractions
UNSETTLED = 0.05  # an observable's error, relative to the larger of 1 and its size, that earns a warning


class Reading(NamedTuple):
    """What one setting gives for some quantities, and what it dropped on the way."""

    values: Mapping[str, Any]
    loss: Loss


class Estimate(NamedTuple):
    errors: dict[str, float]
    warnings: list[str]


def distance(a: Any, b: Any) -> float:
    """Of two lists, the largest between their entries."""
    if isinstance(a, list):
        return max(map(distance, a, b), default=0.0)
    return a.distance(b) if isinstance(a, Value) else float(abs(a - b))


def rounding_error(network: Network, log_z: float) -> float:
    return ROUNDING * (abs(log_z) + abs(network.log_scale) + math.sqrt(len(network.vertices)))


def _disturbed(network: Network) -> Network:
    """With a rounding error in every entry. Equal tensors stay equal, as a uniform lattice needs."""
    random, other = np.random.default_rng(0), network.copy()
    tensors = {id(vertex.tensor): in_double(vertex.tensor) for vertex in records(network).values()}
    tensors = {key: np.asarray(t * (1 + ROUNDING * random.uniform(-1, 1, t.shape))) for key, t in tensors.items()}
    for name, vertex in records(network).items():
        swap(other, name, vertex._replace(tensor=tensors[id(vertex.tensor)]))
    return other


def truncation_errors(
    network: Network,
    setting: Setting,
    first: Reading,
    read: Callable[[Setting], Reading],
    floor: Callable[[float], float],
    rounding: float,
) -> Estimate:
    """Compare `first` with other runs. `floor` turns the weight that a run discarded into an error."""
    warnings: list[str] = []

    def attempt(other: Setting) -> Reading | None:
        try:
            return read(other)
        except LimitError:
            warnings.append(f"The error estimate lacks a run at chi = {other.bond}, which did not fit the memory.")
            return None

    def agrees(other: Reading) -> bool:
        return all(distance(value, other.values[name]) <= rounding for name, value in first.values.items())

    # A run with wider bonds shows most of the error. With its blocks elsewhere, it shares none of the truncations.
    weight = first.loss.weight
    shift = bool(weight) and setting.method.can_shift(network)
    factor = TIGHTER[3 if setting.dimension > 2 else 2]
    tighter = attempt(setting._replace(factor=factor, shift=shift))
    if tighter and tighter.loss.weight and weight and not shift and setting.dimension < 3:
        agreed = agrees(tighter)
        if agreed or tighter.loss.weight > STALLED * weight:  # it may have added only states that do not count
            tighter = attempt(setting._replace(factor=factor**2)) or tighter
        if agreed and agrees(tighter) and setting.method.is_trusted and tighter.loss.weight < STALLED**2 * weight:
            return Estimate(dict.fromkeys(first.values, rounding), warnings)  # what is discarded does not enter at all
    left = min(tighter.loss.weight, weight) if tighter else weight  # the weight that no run has put to the test
    share = left / weight if weight else 0.0
    base, per_share, of_looser = ESTIMATE_WEIGHTS
    terms = [(tighter, base + per_share * share)] if tighter else []

    # What is left costs about its weight. A run with narrower bonds shows whether it costs more in this network.
    least = rounding + floor(left)
    if left and (looser := attempt(setting._replace(factor=LOOSER))):
        scale = math.sqrt(left / max(looser.loss.weight, weight))
        terms.append((looser, (of_looser if tighter else base + per_share) * scale))
        if share > STALLED and looser.loss == first.loss and setting.chi != 1:
            warnings.append("The method made the same truncations at another chi, so the error is only a rough guide.")
            least = max(least, first.loss.discarded)
    if setting.is_cold and shift and (shifted := attempt(setting._replace(shift=True))):
        terms.append((shifted, COLD_WEIGHTS["shift"]))
    errors = {}
    for name, value in first.values.items():
        errors[name] = least + sum(times * distance(value, other.values[name]) for other, times in terms)
    return Estimate(errors if terms else dict.fromkeys(errors, math.inf), warnings)


def log_z_error(network: Network, setting: Setting, value: Value) -> tuple[float, list[str]]:
    def read(other: Setting) -> Reading:
        found = evaluate(network, other, "error estimate")
        return Reading({"log_z": found}, found.loss)

    error = rounding_error(network, value.log_z) * math.sqrt(1 + len(value.trace) / 4) if value.sign else 0.0
    if setting.truncates(value.loss) and setting.chi is None:
        return error + value.loss.discarded, []
    if setting.truncates(value.loss):
        first = Reading({"log_z": value}, value.loss)
        errors, warnings = truncation_errors(network, setting, first, read, lambda weight: weight, error)
        return errors["log_z"], warnings
    # Signed terms may cancel, and any factorization brings in signs. A disturbance shows how much rounding matters.
    only_adds = setting.chi is None and setting.method.is_trusted and is_non_negative(network)
    if value.sign and not only_adds:
        again = evaluate(_disturbed(network), setting, "error estimate")
        error += (COLD_WEIGHTS["rounding"] if setting.is_cold else ESTIMATE_WEIGHTS[0]) * value.distance(again)
    return error, []


def local_errors(
    network: Network, setting: Setting, first: Reading, read: Callable[[Setting], Reading] | None
) -> Estimate:
    """For observables, which feel the truncations next to them in first order. Without a chi there are none."""
    if read is None or setting.chi is None:
        return Estimate({}, [])
    sizes = {name: max(1.0, 0.0 if isinstance(value, list) else abs(value)) for name, value in first.values.items()}
    count = full_size(network)
    errors, warnings = truncation_errors(
        network, setting, first, read, lambda w: LOCAL_FLOOR * math.sqrt(w / count), 0.0
    )
    for name, size in sizes.items():
        errors[name] += LOCAL_ROUNDING * size
        if errors[name] > UNSETTLED * size:
            warnings.append(f"The {name.replace('_', ' ')} changed much with chi and cannot be trusted; raise chi.")
    return Estimate(errors, warnings)
