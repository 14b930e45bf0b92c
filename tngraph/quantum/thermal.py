"""ln Z and the observables of a quantum model at a temperature.

A small system is diagonalised. A longer chain is a path integral, whose observables are differences of ln Z between
nearby temperatures and fields.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ..errors import InputError, LimitError, Overtime
from ..linalg.decompose import ROUNDING
from ..methods import AUTO, EXACT, candidates
from ..methods.cost import ESTIMATE_RUNS, affordable_chi
from ..methods.method import Problem, Setting
from ..models.model import has_own_network
from ..models.quantum import Quantum
from ..observables.differences import FIVE_POINTS, THREE_POINTS, derivative
from ..partition.estimate import BESIDE_EXACT, NARROWER, UNRELIABLE, Reading, spread
from ..partition.evaluate import evaluate
from ..partition.log_z import log_z_answer
from ..partition.result import Result
from ..partition.search import NEAR_ROUNDING, OVERTIME, Accuracy, search
from ..progress import bar
from .method import Squaring, SquaringFirst
from .spectrum import spectrum

# The observables, each with its order as a derivative of ln Z.
ORDERS = {"energy": 1, "entropy": 1, "specific_heat": 2, "magnetization": 1}

# Up to this many states, H is diagonalised by the method exact, and by auto unless the user sets chi or a time.
# Squaring the matrix product operator does worst on a small cold periodic chain, so diagonalising is worth a wait.
DIAGONALISED_UP_TO = 3**8
# If the user has set a time, the method auto diagonalises H only up to this many states.
QUICKLY_DIAGONALISED = 2**10
# Unless the user sets a time, the chi that is chosen to fit the time is at least this. A smaller chi gets little right.
LEAST_CHI = 8
# The relative step of a finite difference of ln Z is at least this, since a shorter step magnifies the errors of ln Z.
# Only a step in the field is shortened further, if it saturates the magnetization.
SHORTEST_STEP = 0.03
# The relative step of a finite difference of ln Z is at most this, since a longer step feels the higher derivatives.
LONGEST_STEP = 0.2
# A five-point difference in beta errs by about this fraction of its distance from the three-point difference.
HIGHER_ORDER = 0.05
# Finite differences of ln Z are centred where beta times the strongest term of H is at least this. A smaller beta, such
# as 0, is raised to that value.
HOTTEST = 1e-9
# The rounding error of ln Z per site after many squarings of the matrix product operator exp(-tau H).
SQUARING_NOISE = 1e-9
# A step in the field is too long if it moves the magnetization by more than this fraction of its largest value.
SATURATING = 0.1

Values = dict[str, float]  # by the name of an observable, per site


def _diagonalised(model: Quantum, beta: float, names: list[str]) -> Result:
    """Compute ln Z and the observables `names` from all the eigenvalues of H."""
    with bar("diagonalising"):
        levels, moments = spectrum(model, "magnetization" in names)
    lowest = float(levels.min())
    weights = np.exp(-beta * (levels - lowest))
    log_states, weights = math.log(weights.sum()), weights / weights.sum()
    above = float(weights @ (levels - lowest))
    totals = {"energy": lowest + above, "entropy": log_states + beta * above}
    totals["specific_heat"] = float(np.sum((np.sqrt(weights) * beta * (levels - lowest - above)) ** 2))
    totals["magnetization"] = float(weights @ moments) if len(moments) else 0.0
    noise = NEAR_ROUNDING * ROUNDING * (model.sites + beta * float(np.abs(levels).max()))
    result = Result(log_states - beta * lowest, 1, noise, model.sites, None, None, "exact", None, 0, [], exact=True)
    vars(result).update({name: totals[name] / model.sites for name in names})
    result.observable_errors = {name: noise * max(1, abs(totals[name])) / model.sites for name in names}
    return result


def _five_point(function: Callable[[float], float], step: float, order: int) -> tuple[float, float]:
    """Return the derivative of this `order` at 0 by a five-point finite difference, and a measure of its error.

    That measure is the distance to the three-point difference with the same `step`.
    """
    fine = derivative(function, step, FIVE_POINTS, order)
    return fine, abs(fine - derivative(function, step, THREE_POINTS, order))


def _by_differences(
    model: Quantum, beta: float, setting: Setting, names: list[str], step: float
) -> tuple[Values, Values]:
    """Return the observables `names` as finite differences of ln Z, and the errors that come from the finite step.

    `step` is the step in beta relative to beta, or to 1 over the strongest term of H if that is larger. It is also the
    longest step in beta times the field times the norm of the magnetization operator.
    """
    found, beta = {}, max(beta, HOTTEST / model.strongest_term)

    @cache
    def log_z(change: float, field: float = 0.0) -> float:
        network = model.thermal_network(beta + change, model.trotter_steps(beta), field)
        return evaluate(network, setting, "observables").log_z / model.lattice.torus_sites

    if set(names) - {"magnetization"}:
        in_beta = step * max(beta, 1 / model.strongest_term)
        (slope, of_slope), (curvature, of_curvature) = (_five_point(log_z, in_beta, order) for order in (1, 2))
        found["energy"] = -slope, HIGHER_ORDER * of_slope
        found["entropy"] = max(0.0, log_z(0.0) - beta * slope), HIGHER_ORDER * beta * of_slope
        found["specific_heat"] = max(0.0, beta**2 * curvature), HIGHER_ORDER * beta**2 * of_curvature
    if "magnetization" in names and model.magnetization_matrix is not None:
        largest = float(np.linalg.norm(model.magnetization_matrix, 2)) or 1.0
        # The magnetization of a cold chain saturates within a long step in the field, so ever shorter steps are tried
        # until it changes little.
        for in_field in (step / largest / 30**k for k in range(5)):
            (slope, error), (curvature, _) = (_five_point(lambda x: log_z(0.0, x / beta), in_field, n) for n in (1, 2))
            if not (is_steep := abs(curvature) * in_field > SATURATING * largest):
                break
        found["magnetization"] = slope, largest if is_steep else error
    return {name: found[name][0] for name in names}, {name: found[name][1] for name in names}


def _path_integral(model: Quantum, beta: float, names: list[str], accuracy: Accuracy) -> Result:
    """Compute ln Z and the observables `names` from the path integral.

    `accuracy.method` must be a `Squaring`, a method that repeatedly squares the matrix product operator exp(-tau H).
    """
    network, sites = model.network(beta), model.lattice.torus_sites
    # The time limit is stretched, since a quantum chain has no cheaper fallback method that time must be left for.
    max_seconds = accuracy.max_seconds and OVERTIME * accuracy.max_seconds
    (result, setting, *_), _ = search(network, replace(accuracy, max_seconds=max_seconds), log_z_answer)
    if setting.method is not accuracy.method:
        raise Overtime("the time allowed ran out; raise max_seconds, or lower chi")
    # Twice the Trotter step errs four times as much, so a second run lets most of that error be taken out.
    coarser = evaluate(model.thermal_network(beta, model.trotter_steps(beta) // 2), setting, "Trotter step")
    correction = (result.log_z - coarser.log_z) / 3
    result.log_z, result.exact, result.error = result.log_z + correction, False, (result.error or 0) + abs(correction)
    # Where a kept and a dropped state change places in a truncation, ln Z jumps by about the discarded weight. So the
    # step of the finite differences grows with that weight, since a long step magnifies the jump less.
    step = float(np.clip((coarser.loss.weight / sites) ** (1 / 6), SHORTEST_STEP, LONGEST_STEP))
    values, errors = _by_differences(model, beta, setting, names, step)
    vars(result).update(values, observable_errors=errors)
    if accuracy.estimate:
        narrower = Reading(_by_differences(model, beta, replace(setting, factor=NARROWER), names, step)[0])
        for name, error in spread(Reading(values), narrower=narrower).items():
            unit = 1 / max(beta, 1 / model.strongest_term) if name == "energy" else 1
            errors[name] += error + (result.error / sites + SQUARING_NOISE) * unit / step ** ORDERS[name] / 2
            if errors[name] > UNRELIABLE * max(abs(values[name]), 1):
                result.warnings.append(f"The {name.replace('_', ' ')} depends strongly on chi; raise chi.")
    return result


def _by_squaring(model: Quantum, beta: float, names: list[str], accuracy: Accuracy) -> Result:
    """Compute the result by squaring exp(-tau H), at the given chi or tolerance or else the chi that time allows."""
    method, chi = Squaring(), accuracy.chi
    if chi is None and accuracy.tol is None:
        problem = Problem(model.network(beta), estimate=False, max_seconds=accuracy.max_seconds)
        differences = 4 * len({name == "magnetization" for name in names})
        problem.further_runs = ESTIMATE_RUNS + 3 * differences // 2 if accuracy.estimate else 1 + differences
        chi = max(affordable_chi(method, problem) or 0, 0 if accuracy.max_seconds else LEAST_CHI)
    return _path_integral(model, beta, names, replace(accuracy, method=method, chi=chi))


def _result(model: Quantum, beta: float, names: list[str], accuracy: Accuracy) -> Result:
    """Choose between diagonalising, squaring exp(-tau H) and the method the user named, and compute the result."""
    methods = candidates(accuracy.method)
    most = QUICKLY_DIAGONALISED if methods is AUTO and accuracy.max_seconds else DIAGONALISED_UP_TO
    is_small = model.sites * math.log(model.states) < math.log(most + 0.5)
    if is_small and (methods == EXACT or (methods is AUTO and accuracy.chi is None)):
        return _diagonalised(model, beta, names)
    if methods == EXACT:
        raise LimitError(f"{model} has more than the {most} states that can be diagonalised; use the method auto")
    if len(model.lattice.size) > 1:
        raise LimitError(
            f"a 2D quantum model at T > 0 allows only diagonalisation (omit chi), for at most {most} states"
        )
    if methods is AUTO:
        return _by_squaring(model, beta, names, accuracy)
    if accuracy.tol is not None:
        raise InputError("for a quantum model, tol needs the method auto")
    # With this many rows, each spans about 1 / (2 * strongest term) of imaginary time, so the tensors are about
    # isotropic.
    rows = max(2, round(2 * beta * model.strongest_term))
    result = _path_integral(
        model, beta, names, replace(accuracy, method=SquaringFirst(methods[-1], rows), estimate=False)
    )
    # The path integral has few rows around its periodic time axis, so a run at a larger bond dimension would reveal
    # little of the error. The method auto is far more accurate, so the error comes from the distance to its result.
    if accuracy.estimate:
        better = _result(model, beta, names, replace(accuracy, method="auto", chi=None))
        result.error = BESIDE_EXACT * abs(result.log_z - better.log_z) + (better.error or 0)
        result.observable_errors = {
            name: BESIDE_EXACT * abs(getattr(result, name) - getattr(better, name)) + error
            for name, error in (better.observable_errors or {}).items()
        }
    return result


def thermal(model: Quantum, beta: complex, names: list[str], accuracy: Accuracy) -> Result:
    """Compute ln Z of a quantum model and the named observables."""
    if beta.imag:
        raise InputError("a quantum model needs a real beta")
    for name in (name for name in names if name not in ORDERS):
        raise InputError(f"at finite temperature, a quantum model supports only {', '.join(ORDERS)}, and not {name}")
    if "magnetization" in names and model.magnetization_matrix is None:
        raise InputError("say what the magnetization measures: pass a matrix to Quantum as `magnetization`")
    result = _result(model, beta.real, names, accuracy)
    result.error = result.error if accuracy.estimate else None
    result.observable_errors = result.observable_errors if accuracy.estimate and names else None
    if has_own_network(model):
        result.warnings.append("A quantum model is solved from its matrices, so your `network` may be ignored.")
    return result
