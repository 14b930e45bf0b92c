"""The second and the fourth moment of the magnetization, and the Binder cumulant.

Multiplying the weight of each site by exp(x * spin) multiplies Z by the average of exp(x M), where M is the sum of the
spins. So the Taylor series of

    F(x)  =  (Z(x) + Z(-x)) / 2 Z(0)  =  <cosh(x M)>  =  1 + <M²> x² / 2 + <M⁴> x⁴ / 24 + ...

holds the moments. Finite differences at a weak field would divide the noise of a truncated ln Z by x⁴. But F has no
singularity, unlike ln Z, so it can be interpolated through fields that are strong enough to change Z several times
over:

1. Find the unit of x in which x M is typically about 1.
2. Compute F at a few multiples of a step in that unit.
3. Divide F by exp(x² / 4), which lies between the Gaussian F of a disordered phase and the cosh of an ordered phase.
4. Interpolate the quotient by a polynomial in x², and multiply the two series out again.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..linalg.decompose import ROUNDING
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


class Moment(NamedTuple):
    """A moment or a cumulant, and the part of its error that comes from interpolation and rounding."""

    value: float
    error: float


def _unit(log_f: Callable[[float], float], sites: int, spin: float) -> float:
    """Find the unit of x in which F(2) is about cosh 2, as it is if |M| is always 1 in that unit.

    `log_f` gives ln F, and `spin` is the largest magnitude of a spin. The search starts from the unit of independent
    spins. No single spin's weight is changed by more than a factor e per unit, even if M hardly fluctuates.
    """
    unit = 1 / spin / math.sqrt(sites)
    for _ in range(FIELDS):
        log = max(log_f(2 * unit), ROUNDING)
        better = min(2 * unit / (log + math.log1p(math.sqrt(-math.expm1(-2 * log)))), 1 / spin)  # that is 2 / arcosh F
        if abs(better / unit - 1) < ROUGH_UNIT:
            break
        unit = better
    return unit


def _fitted(xs: Array, logs: Array) -> Array:
    """Return <M²> and the Binder cumulant, from ln F at the fields `xs`."""
    series = np.linalg.solve(np.vander(xs**2, increasing=True), np.exp(logs - xs**2 / 4))
    second, fourth = 2 * (series[1] + 1 / 4), math.factorial(4) * (series[2] + series[1] / 4 + 1 / 4**2 / 2)
    return np.array([second, 1 - fourth / (3 * second**2 or ROUNDING)])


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
        if not run(x).sign == run(-x).sign == run(0).sign != 0:
            raise InputError("a field changed the sign of Z; magnetization_squared and binder need positive weights")
        return float(np.logaddexp(run(x).log_z - run(0).log_z, run(-x).log_z - run(0).log_z)) - math.log(2)

    with bar("observables", parts=3 * FIELDS):
        unit = _unit(log_f, site_count(network), float(np.abs(spins).max()))
        xs = np.arange(FIELDS + 1) * (EXACT_STEP if is_exact else TRUNCATED_STEP)
        logs = np.array([log_f(x * unit) for x in xs.tolist()])
    loss.add(run(0).trace)
    found = _fitted(xs, logs)
    # The interpolation is tested by leaving out the last field. Rounding is at its worst if it alternates in sign.
    rounding = rounding_error(network, run(0).log_z) * (np.arange(FIELDS + 1) % 2)
    errors = np.abs(_fitted(xs[:-1], logs[:-1]) - found) + np.abs(_fitted(xs, logs + rounding) - found)
    per_site = np.array([(unit * site_count(network)) ** -2, 1])
    return dict(zip(MOMENTS, map(Moment, (per_site * found).tolist(), (per_site * errors).tolist()), strict=True))
