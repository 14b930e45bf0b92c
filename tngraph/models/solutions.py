"""The infinite square-lattice Ising ferromagnet with J = 1 and no field, in closed form."""

import math

from ..errors import finite_number

CRITICAL_BETA = math.log(1 + math.sqrt(2)) / 2


def _modulus(beta: float) -> tuple[float, float]:
    """k = 2 sinh(2 beta) / cosh(2 beta)^2 and the signed root of 1 - k^2, in forms that neither overflow nor cancel."""
    decay = math.exp(-2 * finite_number("beta", beta, least=0))
    tanh = math.tanh(2 * beta)
    return 4 * tanh * decay / (1 + decay * decay), 2 * tanh * tanh - 1


def onsager_log_z(beta: float) -> float:
    """Onsager's log Z per site.

    >>> round(tg.models.onsager_log_z(beta=0.5), 10)
    1.0257928127
    """
    from scipy.integrate import quad

    k, root = _modulus(beta)

    def integrand(angle: float) -> float:
        return math.log((1 + math.hypot(root, k * math.cos(angle))) / 2)

    integral, _ = quad(integrand, 0, math.pi / 2, epsabs=1e-13, epsrel=1e-13, limit=200)
    return float(2 * beta + math.log1p(math.exp(-4 * beta)) + integral / math.pi)


def onsager_energy(beta: float) -> float:
    """Onsager's energy per site.

    >>> round(tg.models.onsager_energy(beta=0.5), 8)
    -1.74556458
    """
    from scipy.special import ellipkm1

    _, root = _modulus(beta)
    if beta < 1e-4:  # the closed form cancels here, and the series is exact to rounding
        return -2 * beta - 10 * beta**3 / 3
    return -(1 + (2 / math.pi * root * float(ellipkm1(root * root)) if root else 0)) / math.tanh(2 * beta)


def yang_magnetization(beta: float) -> float:
    """Yang's spontaneous magnetization.

    >>> round(tg.models.yang_magnetization(beta=0.5), 8)
    0.91131938
    """
    if finite_number("beta", beta, least=0) <= CRITICAL_BETA:
        return 0.0
    return float(max(0.0, 1 - math.sinh(2 * min(beta, 50)) ** -4) ** 0.125)
