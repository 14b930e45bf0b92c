"""The energy, the entropy and the specific heat, which are derivatives of ln Z by beta.

Where a run truncates, differences of ln Z between nearby temperatures are both quicker and more accurate than
impurities. They also serve any model whose terms of the energy are not known. Otherwise the energy is the sum of its
terms, and the specific heat is a difference of energies.
"""

from collections.abc import Collection
from functools import cached_property
from typing import Any

from ..errors import InputError
from ..methods.method import Setting
from ..network import Network, full_size, is_complex, is_repeated, site_count
from ..partition.evaluate import evaluate
from ..rewrite.trace import Loss
from .averages import Averages
from .differences import CENTRAL, FORWARD, THREE_POINTS, derivative

# The number of runs at other temperatures that each of these observables needs.
DIFFERENCE_RUNS = {"energy": 2, "entropy": 2, "specific_heat": 4}

# The main run's finite difference of a truncated ln Z takes a step in ln beta of at least this, because rounding spoils
# a shorter step. The error estimate's runs at other values of chi rescale the step.
SHORTEST_STEP = 1e-4
# For the energy, the main run's finite difference of ln Z takes a step in ln beta of at most this, because a critical
# point may be near. The specific heat and the run at a smaller chi may take longer steps.
LONGEST_STEP = 0.02
# On a uniform 3D lattice, the main run's step in ln beta for the energy is at most this. The truncation error there is
# large, but varies smoothly with beta, so a short step is safe.
LONGEST_STEP_3D = 5e-3
# A truncated ln Z has small jumps as beta changes, which a second difference amplifies. So, except on a lattice that is
# stored as a repeating cell, the step for the specific heat is this many times that for the energy.
HEAT_STEPS = 6
# A uniform lattice may be near its critical point, so the step in ln beta for its specific heat is lengthened only up
# to this, and to at most three times that for the energy.
UNIFORM_HEAT_STEP = 3e-3


def difference_runs(names: Collection[str]) -> int:
    """Return how many runs at nearby temperatures the finite differences for the observables in `names` need.

    Return 0 if one of the observables is not a derivative of ln Z by beta, since impurities must then be used.
    """
    return max(map(DIFFERENCE_RUNS.__getitem__, names), default=0) if DIFFERENCE_RUNS.keys() >= set(names) else 0


def truncated_step(network: Network, setting: Setting, loss: Loss) -> float:
    """Return the step in ln beta for finite differences of a truncated ln Z, or 0 if those do not suit.

    A truncated ln Z has small jumps as beta changes, of about the size of its truncation error, which `loss` holds. The
    step balances the effect of those jumps against the error of the finite difference itself.
    """
    if not (setting.chi and (setting.truncates(loss) or is_repeated(network))):
        return 0.0
    if not network.beta or is_complex(network) or setting.method.bulk(network, setting):
        return 0.0
    step = (loss.weight / full_size(network)) ** (1 / 3) / 2
    longest = LONGEST_STEP_3D if setting.dimension > 2 and is_repeated(network) else LONGEST_STEP
    return longest if setting.coupling.is_strong else min(max(step, SHORTEST_STEP), longest)


class Thermodynamics:
    """The energy, the entropy and the specific heat of the model of some `averages`, at their beta and by their method.

    `network` is the model's network at that beta, and `log_z` is its value, if that is known. If `step`, a step in ln
    beta, is above 0, the quantities come from finite differences of ln Z. Otherwise they come from the averages of the
    energy's terms.
    """

    def __init__(self, averages: Averages, network: Network, step: float = 0.0, log_z: float | None = None) -> None:
        self.averages, self.network, self.beta, self.main_step = averages, network, averages.beta, step
        # A run at a larger chi takes a shorter step, so that it has less error from both the finite difference and
        # truncation. Otherwise the two errors could cancel when the runs are compared.
        self.step = step / averages.setting.factor**2
        self.known: dict[complex, float] = {} if log_z is None else {0: log_z}  # ln |Z| by the change of beta

    def _log_z(self, change: complex) -> float:
        """Return ln |Z| per site at a beta that differs by `change`."""
        if change not in self.known:
            value = evaluate(self.averages.given.network(self.beta + change), self.averages.setting, "observables")
            if not value.sign:
                raise InputError("Z came out zero at a nearby temperature, so ln Z has no derivative; raise chi")
            self.known[change] = value.log_z
            # The runs above and below beta truncate about equally, so only the truncation errors of the one below are
            # counted.
            self.averages.loss.add(value.trace if change.real < 0 else ())
        return self.known[change] / site_count(self.network)

    def curvature(self, steps: float = 1) -> float:
        """Return beta^2 times the second derivative of ln Z per site, by a difference over `steps` times the step.

        Where ln Z is smooth, that is the specific heat.
        """
        return float(self.beta**2 * derivative(self._log_z, steps * self.step * self.beta, THREE_POINTS, order=2))

    @cached_property
    def _energy(self) -> Any:
        """The energy per site."""
        if not self.step and (of_terms := self.averages.energy()) is not None:
            return of_terms
        step = (self.step or self.averages.step) * (abs(self.beta) or self.averages.step)
        energy = -derivative(self._log_z, step, CENTRAL if self.beta else FORWARD)
        # With complex weights, the phase of Z changes too fast with beta for a finite difference. But ln Z is analytic,
        # so by Cauchy and Riemann the slope of ln |Z| along imaginary beta gives the imaginary part of the energy.
        return energy + 1j * derivative(lambda y: self._log_z(1j * y), step) if is_complex(self.network) else energy

    def energy(self) -> Any:
        """Return the energy per site, -d ln Z / d beta."""
        return self._energy

    def entropy(self, log_z: float) -> float:
        """Return the entropy per site, given ln Z of the whole system."""
        if is_complex(self.network):
            raise InputError(
                "with complex weights log Z is known only up to multiples of 2 pi i, so there is no entropy"
            )
        return float(log_z / site_count(self.network) + self.beta * self._energy)

    def specific_heat(self) -> Any:
        """Return the specific heat per site, -beta^2 dE / d beta."""
        if self.step and is_repeated(self.network):
            return self.curvature(min(max(1, UNIFORM_HEAT_STEP / self.main_step), 3))
        if self.step:
            return self.curvature(HEAT_STEPS)
        own = self.averages

        def energy_at(change: float) -> Any:
            averages = Averages(own.given, self.beta * (1 + change), own.setting, own.loss)
            return Thermodynamics(averages, self.network).energy()

        return -self.beta * derivative(energy_at, own.step) if self.beta else 0.0
