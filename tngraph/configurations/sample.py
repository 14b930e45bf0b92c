"""Independent configurations from a classical model's Boltzmann distribution.

If the model's graph has a small enough treewidth, variable elimination gives exact samples. On a 2D lattice with open
boundaries that is too wide for that, the sampler draws the cells one by one from the probabilities of a truncated
boundary sweep. Each of those samples has an *importance weight*, which corrects the truncation, and a second pass from
the opposite side checks that no important states are missing.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, LimitError, announce, finite_number, positive_number, whole_number
from ..limits import memory_limit, memory_notices, require_entries
from ..linalg.einsum import Array
from ..methods.method import BUDGET
from ..models.energy import HUGE
from ..models.model import Model
from ..partition.estimate import WIDER
from ..partition.result import jsonable
from ..partition.search import OVERTIME
from ..progress import bar, deadline
from ..schedules.widths import scaled
from .elimination import boltzmann_logs
from .frontier import WALK_BETA, WALK_CHI, WALK_WIDTH, Plane, Walk
from .minimize import IMPOSSIBLE, SearchReport, energy_function_of, exact_elimination

# Two further runs check the samples for missed states: a set of samples at a larger chi, and a beam search. Each builds
# up to this many configurations.
CHECKING_SAMPLES = 200
# A warning is due if an independent estimate of ln Z exceeds that of the samples by this plus four standard errors. The
# samples then miss at least about this fraction of Z.
MISSING_FRACTION = 0.01
# Unless the user asks for another number, this many samples are drawn.
DEFAULT_SAMPLES = 1000
# A warning is due if the effective number of samples is below this fraction of their number.
FEW_EFFECTIVE = 0.5

ADVICE = "raise chi, or lower beta."


@dataclass(repr=False)
class Samples(SearchReport):
    """The answer of `sample`. Use the weights in every average over the configurations.

    Attributes
    ----------
    configurations : array
        The samples, one in each row.
    log_weights : array
        The log of each sample's weight. The weights average to 1, and are all 1 if the samples are exact.
    total_energies : array
        The energy of each sample.
    effective_samples : float
        How many exact samples these are worth: the square of the sum of the weights, over the sum of their squares.
    exact : bool
        Whether the samples come from the Boltzmann distribution itself.
    sites, method, chi, seconds, warnings, notes
        As in `Result`.
    """

    configurations: Array
    log_weights: Array
    total_energies: Array
    effective_samples: float
    exact: bool

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: the number of samples, and all attributes but the arrays."""
        plain = {key: value for key, value in vars(self).items() if not isinstance(value, np.ndarray)}
        return jsonable({"samples": len(self.configurations), **plain})  # type: ignore[no-any-return]

    def report_rows(self) -> list[tuple[str, str]]:
        """Return the rows of the printed table, each as a label and a text."""
        return [
            ("samples", str(len(self.configurations))),
            ("effective samples", f"{self.effective_samples:.6g}"),
            *super().report_rows(),
        ]


def _log_mean(logs: Array) -> tuple[float, float]:
    """Return the log of the mean of some weights, given their logs, and the standard error of that result."""
    if not np.isfinite(top := float(logs.max())):
        return -math.inf, 0.0
    weights = np.exp(logs - top)
    return top + math.log(weights.mean()), float(weights.std() / weights.mean()) / math.sqrt(len(logs))


def _other_estimates(plane: Plane, beta: float, chi: int, random: np.random.Generator) -> list[tuple[float, float]]:
    """Return independent estimates of ln Z, each with its standard error, to check samples drawn at `beta` and `chi`.

    A second set of samples is drawn at a larger chi, from the opposite side. At a low temperature, rounding may hide
    the same states from both sets. So a third set is drawn at a higher temperature, and a beam search there counts the
    lowest configurations, whose weight bounds Z from below.
    """
    hamiltonian = plane.hamiltonian
    plane = Plane.of(hamiltonian, turns=2) or plane
    others = [_log_mean(Walk(plane, beta, max(WALK_CHI, scaled(chi, WIDER))).samples(CHECKING_SAMPLES, random)[1])]
    if beta > (warmer := WALK_BETA / hamiltonian.unit):
        states, count = Walk(plane, warmer, WALK_CHI).lowest(CHECKING_SAMPLES, hamiltonian.tie())
        others.append((math.log(count) - beta * hamiltonian.energy(states), 0.0))
        others.append(_log_mean(_weighted_samples(plane, beta, warmer, WALK_CHI, WALK_WIDTH, random)[1]))
    return others


def _missing_fraction(logs: Array, others: list[tuple[float, float]]) -> float:
    """Estimate the fraction of Z that some samples miss, given the `logs` of their weights. Return 0 if none shows.

    The mean weight estimates Z, but leaves out the states that are never drawn. `others` holds independent estimates of
    ln Z with their standard errors. Such an estimate shows that states are missing only if it exceeds the samples' own
    estimate by four standard errors plus `MISSING_FRACTION`.
    """
    log_z, noise = _log_mean(logs)
    gaps = [other - log_z for other, error in others if other - log_z > 4 * math.hypot(noise, error) + MISSING_FRACTION]
    return -math.expm1(-max(gaps, default=0.0))


def _weighted_samples(
    plane: Plane, beta: float, drawn_at: float, chi: int, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Draw samples at the inverse temperature `drawn_at`.

    Return them, and the logs of their importance weights at `beta`.
    """
    walk = Walk(plane, drawn_at, chi)
    with bar("sampling", parts=math.ceil(count / WALK_WIDTH)):
        parts = [walk.samples(min(WALK_WIDTH, count - done), random) for done in range(0, count, WALK_WIDTH)]
    states, logs = map(np.concatenate, zip(*parts, strict=True))
    return states, logs + boltzmann_logs(plane.hamiltonian.energies(states), beta - drawn_at)


def sample(
    model: Model,
    beta: float = 1.0,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    chi: int | None = None,
    max_seconds: float | None = None,
    max_memory: str | float | None = None,
) -> Samples:
    """Draw independent configurations from the Boltzmann distribution of a classical model.

    The samples are exact if the model's graph has a small enough treewidth. If it has not, the model must lie on a 2D
    lattice with open boundaries. The samples are then drawn with the help of a truncated boundary matrix product state
    (MPS), and each comes with an importance weight that corrects for the truncation.

    Parameters
    ----------
    model : Model
        A finite classical model without negative or complex weights. If you derive from a built-in model and override
        `network`, the built-in energies are still used, and you get a warning.
    beta : float
        The inverse temperature.
    samples : int
        How many configurations to draw.
    seed : int
        The seed of the random numbers. The same seed gives the same samples.
    chi : int, optional
        The bond dimension of the boundary MPS, by default 16. If you give chi, a 2D lattice with open boundaries is
        sampled with importance weights even where exact samples are possible.
    max_seconds : float, optional
        The time budget, by default a minute. Exact sampling is chosen only if it is predicted to fit well within this
        time. The default budget never stops a run. If you pass a budget, a run that takes 1.35 times as long stops with
        a `LimitError`.
    max_memory : str or float, optional
        The memory allowed, in bytes or as text such as "4G". By default it is half of the machine's.

    Returns
    -------
    Samples
        It holds the `configurations` as rows, with their `total_energies` and `log_weights`. `effective_samples` says
        how many exact samples they are worth.

    Raises
    ------
    InputError
        If an argument is wrong, the model is infinite or quantum, or no allowed configuration is found.
    LimitError
        If the graph is too wide for exact samples and is no 2D lattice with open boundaries, or the time or the memory
        runs out.

    Examples
    --------
    >>> drawn = tg.sample(tg.models.Ising(tg.lattices.square(4)), beta=0.4, samples=10)
    >>> drawn.configurations.shape, drawn.effective_samples
    ((10, 16), 10.0)
    """
    started, beta, count = time.perf_counter(), finite_number("beta", beta, least=0), whole_number("samples", samples)
    budget = BUDGET if max_seconds is None else positive_number("max_seconds", max_seconds)
    chi = None if chi is None else whole_number("chi", chi)
    random = np.random.default_rng(whole_number("seed", seed, least=0))
    with (
        memory_limit(max_memory),
        memory_notices() as warnings,
        deadline(started + OVERTIME * budget if max_seconds else math.inf),
        bar("sampling", parts=3),
    ):
        hamiltonian = energy_function_of(model, "sample", warnings)
        require_entries(2 * count * len(hamiltonian.states), f"{count} samples")
        if beta * hamiltonian.spreads.max(initial=0) >= HUGE**2:
            raise InputError(f"beta times an energy is above {HUGE**2:g}; tg.minimize finds the lowest configuration")
        choice, plane = hamiltonian.allowed(), Plane.of(hamiltonian) if chi else None
        if not plane and (elimination := exact_elimination(hamiltonian, choice, budget)):
            states, logs = choice.states(elimination.samples(beta, count, random)), np.zeros(count)
        elif plane := plane or Plane.of(hamiltonian):
            states, logs = _weighted_samples(plane, beta, beta, chi := chi or WALK_CHI, count, random)
            others = _other_estimates(plane, beta, chi, random)
            # If states are missing, draw again at a higher temperature, where rounding does not hide them. The
            # importance weights correct for the change of temperature.
            if _missing_fraction(logs, others) and beta > (warmer := 2 * WALK_BETA / hamiltonian.unit):
                states, logs = _weighted_samples(plane, beta, warmer, chi, count, random)
            if missing := _missing_fraction(logs, others):
                warnings.append(
                    f"An independent estimate of Z shows that the samples miss {missing:.0%} of the weight; {ADVICE}"
                )
        else:
            raise LimitError(
                "no method can sample this model: its graph is too wide to contract exactly in the time and memory "
                "allowed, and it is not an open 2D lattice with small cells; raise max_seconds, or take open boundaries"
            )
        energies = hamiltonian.energies(states)
    if not np.isfinite(energies).any():
        raise InputError(f"no sample that the model allows was found at chi = {chi}" if plane else IMPOSSIBLE)
    logs -= _log_mean(logs)[0]
    effective = count / float(np.exp(2 * logs).mean())
    if effective < FEW_EFFECTIVE * count:
        warnings.append(f"The importance weights differ so much that at most {effective:.3g} samples count; {ADVICE}")
    announce(warnings)
    return Samples(
        configurations=model.state_labels(states),
        log_weights=logs,
        total_energies=energies,
        effective_samples=effective,
        exact=not plane,
        sites=model.sites,
        method="boundary" if plane else "exact",
        chi=chi if plane else None,
        seconds=time.perf_counter() - started,
        warnings=warnings,
        notes=list(model.notes),
    )
