"""Exact results for the Ising ferromagnet on the infinite square lattice, with J = 1 and no field."""

import math

from ..errors import finite_number

CRITICAL_BETA = math.log(1 + math.sqrt(2)) / 2
# Onsager's integral is computed to this absolute and relative error, which is about the least that SciPy can reach.
INTEGRAL_ERROR = 1e-13


def _modulus(beta: float) -> tuple[float, float]:
    """Return the elliptic modulus k = 2 sinh(2 beta) / cosh(2 beta)^2 of Onsager's solution, and a root of 1 - k^2.

    The root is 2 tanh(2 beta)^2 - 1, which is negative above the critical temperature. Both are computed in forms that
    do not overflow at large beta, and the root avoids the cancellation in 1 - k^2 near the critical point.
    """
    decay = math.exp(-2 * finite_number("beta", beta, least=0))
    tanh = math.tanh(2 * beta)
    return 4 * tanh * decay / (1 + decay * decay), 2 * tanh * tanh - 1


def onsager_log_z(beta: float) -> float:
    """Return Onsager's exact ln Z per site of the infinite square-lattice Ising model, with J = 1 and no field.

    Parameters
    ----------
    beta : float
        The inverse temperature.

    Returns
    -------
    float
        ln Z per site, in the limit of an infinite lattice.

    Raises
    ------
    InputError
        If beta is negative, or not a finite real number.

    Examples
    --------
    >>> round(tg.models.onsager_log_z(beta=0.5), 10)
    1.0257928127
    """
    from scipy.integrate import quad

    k, root = _modulus(beta)

    def integrand(angle: float) -> float:
        return math.log((1 + math.hypot(root, k * math.cos(angle))) / 2)

    integral, _ = quad(integrand, 0, math.pi / 2, epsabs=INTEGRAL_ERROR, epsrel=INTEGRAL_ERROR, limit=200)
    return float(2 * beta + math.log1p(math.exp(-4 * beta)) + integral / math.pi)


def onsager_energy(beta: float) -> float:
    """Return Onsager's exact energy per site of the infinite square-lattice Ising model, with J = 1 and no field.

    Parameters
    ----------
    beta : float
        The inverse temperature.

    Returns
    -------
    float
        The mean energy per site, which falls from 0 at beta = 0 towards -2.

    Raises
    ------
    InputError
        If beta is negative, or not a finite real number.

    Examples
    --------
    >>> round(tg.models.onsager_energy(beta=0.5), 8)
    -1.74556458
    """
    from scipy.special import ellipkm1

    _, root = _modulus(beta)
    if beta < 1e-4:  # the closed form loses its digits here, whereas two terms of its series are exact to rounding
        return -2 * beta - 10 * beta**3 / 3
    return -(1 + (2 / math.pi * root * float(ellipkm1(root * root)) if root else 0)) / math.tanh(2 * beta)


def yang_magnetization(beta: float) -> float:
    """Return Yang's exact spontaneous magnetization of the infinite square-lattice Ising model, with J = 1.

    Parameters
    ----------
    beta : float
        The inverse temperature.

    Returns
    -------
    float
        The mean spin, (1 - sinh(2 beta)^-4)^(1/8) below the critical temperature, and 0 at or above it.

    Raises
    ------
    InputError
        If beta is negative, or not a finite real number.

    Examples
    --------
    >>> round(tg.models.yang_magnetization(beta=0.5), 8)
    0.91131938
    """
    if finite_number("beta", beta, least=0) <= CRITICAL_BETA:
        return 0.0
    inverse_sinh = 2 * math.exp(-2 * beta) / -math.expm1(-4 * beta)  # 1 / sinh(2 beta), in a form that cannot overflow
    return float(max(0.0, 1 - inverse_sinh**4) ** 0.125)
