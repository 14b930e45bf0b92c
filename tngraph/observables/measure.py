"""Measure the averages that a user has named, with their error bars."""

import math
from typing import Any

from ..errors import LimitError, announce
from ..linalg.decompose import ROUNDING
from ..methods.method import Setting
from ..models.model import Model, has_own_network
from ..network import Network, has_repeated_columns, is_complex, is_infinite, site_count
from ..network.indexed import widest_span
from ..partition.estimate import UNRELIABLE, Reading, distance, observable_errors
from ..partition.result import NOISY, Result
from ..progress import bar
from ..rewrite.trace import Loss
from .averages import Averages
from .correlation_length import DIVERGING, critical_errors
from .moments import MOMENTS
from .thermodynamics import DIFFERENCE_RUNS, SHORTEST_STEP, Thermodynamics, difference_runs, truncated_step

# The name under which comparison runs report the second difference of ln Z in beta, times the step in ln beta. That
# changes little from run to run unless ln Z has a kink nearby, so its change is added to the error of the energy.
CURVATURE = "curvature of log Z"
# A finite difference of ln Z in beta is trusted only if the specific heat per site that it gives lies between these two
# numbers. Otherwise ln Z probably has a kink (a first-order transition) or a jump between the betas that were used.
SMOOTH_FROM, SMOOTH_UP_TO = -0.01, 5.0
# A finite difference of ln Z is also distrusted if the specific heat times the step in ln beta exceeds this, since the
# energy then changes much within the step.
SMOOTH_CHANGE = 0.05
# On an infinite strip, the specific heat and the susceptibility are difference quotients of exact averages. Their error
# is taken as this many times the rounding error of those averages, divided by the relative step.
QUOTIENT_ERROR = 100


def _choose_step(averages: Averages, network: Network, result: Result) -> Thermodynamics:
    """Decide how the energy, the entropy and the specific heat are computed, and return the object that computes them.

    They come from finite differences of ln Z in beta if the run truncates or the user built the network, unless ln Z
    has a kink there. Otherwise they come from the averages of the energy's terms.
    """
    step, needs_differences = truncated_step(network, averages.setting, Loss().add(result.trace)), False
    if has_own_network(averages.given) and network.beta and not is_complex(network):
        step, needs_differences = step or SHORTEST_STEP, True
    found = Thermodynamics(averages, network, step, result.log_z)
    if not step or SMOOTH_FROM < found.curvature() < min(SMOOTH_UP_TO, SMOOTH_CHANGE / step):
        return found
    if needs_differences and abs(found.curvature()) * step > SMOOTH_CHANGE:
        announce(["log Z has a kink or a jump at this temperature, so its derivatives cannot be trusted."])
    # A large open lattice stores one column of cells for all its interior, and impurity tensors would need every site
    # stored. So it keeps the finite differences even at a kink of ln Z, which the error bar then has to show.
    return found if needs_differences or has_repeated_columns(network) else Thermodynamics(averages, network)


def _values(names: list[str], averages: Averages, derivatives: Thermodynamics, result: Result) -> Reading:
    """Compute the observables in `names` with one method and chi, and return them with their truncation errors.

    `averages` measures operators, `derivatives` differentiates ln Z by beta, and `result` supplies ln Z and the pairs
    of sites.
    """
    values = {CURVATURE: derivatives.curvature() * derivatives.main_step} if derivatives.step else {}
    arguments: dict[str, list[Any]] = {"entropy": [result.log_z], "correlations": [result.pairs]}
    values |= {name: averages.moments[name].value for name in names if name in MOMENTS}
    for name in (name for name in names if name not in values):
        values[name] = getattr(derivatives if name in DIFFERENCE_RUNS else averages, name)(*arguments.get(name, ()))
    return Reading(values, averages.loss)


def _rounding_errors(names: list[str], derivatives: Thermodynamics, log_z: float) -> dict[str, float]:
    """Return the rounding errors of those observables that are small differences of large numbers."""
    network, step = derivatives.network, derivatives.step
    noise = ROUNDING * abs(log_z) / site_count(network)
    of_energy = noise / min(map(abs, filter(None, derivatives.known)), default=math.inf)  # over the change of beta
    if step:
        errors = {"entropy": noise / step, "specific_heat": 4 * noise / step**2}
    # A Boltzmann weight is the exponential of a rounded number, so its relative error grows with the size of its log.
    # Only an exact run counts this, since otherwise truncation errors dominate.
    else:
        noise *= widest_span(network) * derivatives.averages.is_exact
        errors = {"entropy": noise, "specific_heat": noise / derivatives.averages.step}
    return {name: error for name, error in (errors | {"energy": of_energy}).items() if name in names}


def measure_averages(
    result: Result, model: Model, beta: Any, network: Network, setting: Setting, names: list[str]
) -> dict[str, float]:
    """Compute the observables in `names`, store them in `result`, and return their estimated errors by name.

    `network` is the model's network at this beta, and `result` already holds its ln Z, which `setting` gave.
    """
    runs = difference_runs(names) or 2 * len(names)

    def read(other: Setting) -> Reading:
        own = Averages(model, beta, other, Loss())
        with bar("observables", parts=other.factor**3 * (runs + 1), weight=other.factor**3):
            return _values(names, own, Thermodynamics(own, network, derivatives.main_step), result)

    # A method without a chi gives exact averages only if its run for ln Z truncated nothing, so the averages start
    # from the truncation errors of that run.
    averages = Averages(model, beta, setting, Loss().add(() if setting.chi else result.trace))
    with bar("observables", parts=runs):
        is_thermal = not DIFFERENCE_RUNS.keys().isdisjoint(names)
        derivatives = _choose_step(averages, network, result) if is_thermal else Thermodynamics(averages, network)
        first = _values(names, averages, derivatives, result)
    if lost := [name for name in names if math.isnan(distance(first.values[name], first.values[name]))]:
        raise LimitError(
            f"the {lost[0].replace('_', ' ')} overflows double precision; rescale the energies to smaller numbers"
        )
    vars(result).update({name: first.values[name] for name in names})
    if {"magnetization", "spins", "overlap"} & set(names) and averages.is_symmetric:
        advice = " For the spontaneous magnetization, add a small field, such as 1e-5."
        symmetry = f"With no field every spin averages to {averages.symmetric_spin:.3g} by symmetry."
        announce([symmetry if is_infinite(network) else symmetry + advice])
    if setting.truncates(first.loss):
        result.exact = False
        if setting.chi is None and setting.method.own_error(first.loss) is None:
            announce([f"The observables have no error bar, and one of their steps dropped {first.loss.largest:.2g}."])

    # In a large disordered system the mean square of the magnetization is tiny, and its error is relative to that.
    sizes = {CURVATURE: 0.0, "magnetization_squared": abs(first.values.get("magnetization_squared", 0.0))}
    errors = {} if result.error is None else observable_errors(network, setting, first, read, **sizes)
    for name in set(names) & set(MOMENTS):
        value, error = averages.moments[name]
        errors[name] = errors.get(name, 0.0) + error
        if error > UNRELIABLE * sizes.get(name, max(1, abs(value))):
            announce([f"The response of Z to a field is too weak or too noisy, so the {name} cannot be trusted."])
    of_kink = errors.pop(CURVATURE, 0.0)
    for name in errors.keys() & {"energy", "entropy"} if of_kink else ():
        errors[name] += of_kink / beta if name == "energy" else of_kink
    for name, error in critical_errors(network, setting, dict(first.values), averages.reach).items() if errors else ():
        errors[name] = max(errors[name], error)
    for name in errors.keys() & DIVERGING if averages.is_exact else ():
        errors[name] *= QUOTIENT_ERROR / averages.step
    for name, error in _rounding_errors(names, derivatives, result.log_z).items():
        if error > NOISY and averages.is_exact:
            announce([f"Rounding makes the {name.replace('_', ' ')} uncertain by about {error:.1g}."])
        if name in errors or (error > NOISY and averages.is_exact):
            errors[name] = errors.get(name, 0.0) + error
    if "entropy" in errors:
        errors["entropy"] += (result.error or 0.0) / site_count(network)
    return errors
