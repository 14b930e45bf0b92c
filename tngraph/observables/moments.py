"""The second and the fourth moment of the magnetization, and the Binder cumulant.

Multiplying the weight of each site by exp(x * spin) multiplies Z by the average of exp(x M), where M is the sum of the
spins. So the Taylor series of

    F(x)  =  (Z(x) + Z(-x)) / 2 Z(0)  =  <cosh(x M)>  =  1 + <M²> x² / 2 + <M⁴> x⁴ / 24 + ...

holds the moments. Finite differences at a weak field would divide the noise of a truncated ln Z by x⁴. But F has no
singularity, unlike ln Z, so it can be interpolated through fields that are strong enough to change Z several times
over:

1. Find the unit of x in which x M is typically about 1.
2. Compute F at a few multiples of a step in that unit.
3. Divide F by a Gaussian in x, which takes out most of its growth in a disordered and in an ordered phase alike.
4. Interpolate the quotient by a polynomial in x², and multiply the two series out again.
5. If that result changes much without the strongest fields, rare large values of M dominate F. Then halve the unit.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import InputError, LimitError
from ..linalg.decompose import ROUNDING, TINY
from ..linalg.einsum import Array
from ..methods.method import Setting
from ..network import Network, is_infinite, site_count
from ..partition.estimate import rounding_error
from ..partition.evaluate import Value, evaluate
from ..progress import bar
from ..rewrite.trace import Loss

MOMENTS = ("magnetization_squared", "binder")

# F is computed at this many fields above 0.
FIELDS = 5
# The step between those fields if the runs truncate. A shorter step would amplify the noise of truncation.
TRUNCATED_STEP = 0.4
# The step between those fields if the runs are exact. It balances rounding against the error of the interpolation.
EXACT_STEP = 0.08
# The unit of the field is good enough once F suggests changing it by less than this fraction.
ROUGH_UNIT = 0.1
# The Gaussian that F is divided by takes out this fraction of ln F at the strongest field.
GAUSSIAN_SHARE = 0.75
# Weaker fields are tried if the relative error of the interpolation is above this.
ROUGH_FIT = 0.01
# The moments are refused if the rounding error of ln Z is above this, since their errors are some hundred times as
# large.
MOST_ROUNDING = 1e-3


class Moment(NamedTuple):
    """A moment or a cumulant, and the part of its error that comes from interpolation and rounding."""

    value: float
    error: float


def _unit(log_f: Callable[[float], float], sites: int, spin: float) -> float:
    """Find the unit of x in which F(2) is about cosh 2, as it is if |M| is always 1 in that unit.

    `log_f` gives ln F, and `spin` is the largest magnitude of a spin. The search starts from the unit of independent
    spins. No single spin's weight is changed by more than a factor e per unit, even if M hardly fluctuates.
    """
    unit, too_large, safe = 1 / spin / math.sqrt(sites), math.inf, 1 / spin / sites
    for _ in range(FIELDS):
        log = max(log_f(2 * unit), ROUNDING)
        better = min(2 * unit / (log + math.log1p(math.sqrt(-math.expm1(-2 * log)))), 1 / spin)  # that is 2 / arcosh F
        if abs(better / unit - 1) < ROUGH_UNIT:
            return unit
        # F may rise abruptly, where the field causes a transition. So the search stays well below a unit that failed.
        too_large, safe = (unit, safe) if better < unit else (too_large, max(safe, unit))
        unit = min(better, math.sqrt(unit * too_large))
    return safe


def _fitted(xs: Array, logs: Array) -> Array:
    """Return <M²> and the Binder cumulant, from ln F at the fields `xs`."""
    a = GAUSSIAN_SHARE * logs[-1] / xs[-1] ** 2
    series = np.linalg.solve(np.vander(xs**2, increasing=True), np.expm1(logs - a * xs**2))
    second, fourth = 2 * (series[1] + a), math.factorial(4) * (series[2] + a * series[1] + a**2 / 2)
    return np.array([second, 1 - fourth / (3 * second**2 or ROUNDING)])


def _interpolated(log_f: Callable[[float], float], step: float, rounding: float) -> tuple[float, Array, Array]:
    """Compute <M²> and the Binder cumulant from fields that lie `step` apart, given the `rounding` error of ln F.

    Return the larger of their relative errors, then the two values, and then their absolute errors.
    """
    multiples = np.arange(FIELDS + 1.0)
    logs = np.array([log_f(x * step) for x in multiples.tolist()])
    found, units = _fitted(multiples, logs), np.array([step**-2, 1])
    # Each further field changes the result by less. The last change tests the interpolation, but it may vanish by
    # accident, so the change that the two before it predict counts too.
    fewer = [_fitted(multiples[:-k], logs[:-k]) for k in (1, 2, 3)]
    last, second, third = np.abs(np.diff([found, *fewer], axis=0))
    of_rounding = np.abs(_fitted(multiples, logs + rounding * (multiples % 2)) - found)  # the worst case alternates
    errors = last + second**2 / (second + third + TINY) + of_rounding
    errors[1] = errors[1] if errors[0] < found[0] / 2 else math.inf  # the cumulant is divided by the square of <M²>
    return float((errors / np.maximum(np.abs(found), (TINY, 1))).max()), units * found, units * errors


def moments(
    weighted: Callable[[float], Network], spins: Array, setting: Setting, loss: Loss, is_exact: bool
) -> dict[str, Moment]:
    """Compute the observables in `MOMENTS`. `weighted(x)` is the network of Z(x), and `spins` has a spin's values.

    The truncation errors of the run at x = 0 are added to `loss`. The other runs truncate about as much.
    """
    network = weighted(0.0)
    if is_infinite(network) or not spins.any():
        raise InputError("magnetization_squared and binder need a finite system whose spins are not all zero")

    @cache
    def run(x: float) -> Value:
        return evaluate(weighted(x), setting, "observables", purpose="network")

    def log_f(x: float) -> float:
        # A comparison run at a small chi may get the wrong sign by truncation. Its distance then only widens the bar.
        signs = {run(own).sign for own in (x, -x, 0)}
        if 0 in signs or (len(signs) > 1 and setting.factor == 1):
            cause = "Z has a sign or a phase, or chi is so small that truncation has given it one"
            raise InputError(f"magnetization_squared and binder need positive weights, but {cause}")
        return float(np.logaddexp(run(x).log_z - run(0).log_z, run(-x).log_z - run(0).log_z)) - math.log(2)

    with bar("observables", parts=3 * FIELDS):
        if (rounding := rounding_error(network, run(0).log_z)) > MOST_ROUNDING:
            raise LimitError("ln Z is too large to keep the digits that the moments need", "use a smaller system")
        spin, sites = float(np.abs(spins).max()), site_count(network)
        step = _unit(log_f, sites, spin) * (EXACT_STEP if is_exact else TRUNCATED_STEP)
        best = _interpolated(log_f, step, rounding)
        while best[0] > ROUGH_FIT and (weaker := _interpolated(log_f, step := step / 2, rounding))[0] < best[0]:
            best = weaker
    loss.add(run(0).trace)
    found, errors = (own / (float(sites) ** 2, 1) for own in best[1:])
    # No distribution has values beyond these bounds. A value that lay beyond them is off by at least its excess.
    possible = np.clip(found, (0, -math.inf), (spin**2, 2 / 3))
    return dict(zip(MOMENTS, map(Moment, possible.tolist(), (errors + abs(found - possible)).tolist()), strict=True))
