"""The signs that a value of ln Z cannot be trusted. Each sign gives a warning, which is one sentence."""

import math
from collections.abc import Iterator

import numpy as np

from ..linalg.decompose import NEGLIGIBLE, SAME_NUMBER
from ..linalg.scaled import HELD_RANGE
from ..methods.method import Setting
from ..network import Network, copies, full_size, is_infinite, is_repeated
from ..network.graph import UNDERFLOW_FROM, UNRESOLVED_FROM
from ..network.indexed import is_non_negative, widest_span
from ..rewrite.trace import Loss
from .bounds import bounds, tensor_bounds
from .estimate import AMPLIFIED, rounding_error
from .evaluate import Value

# A value of ln Z gets a warning if its error bar is above this fraction of |ln Z|, or of 1 if that is larger.
DISAGREEMENT = 1e-2
# A single truncation whose relative error is above this gets a warning, if there is no error estimate or the network is
# no lattice. The warning is left out if the run has warned already, or if the comparison runs disagree.
LOSSY = 0.25
# On a uniform lattice, only the first so many coarse-graining levels get a warning for one large truncation error. On a
# later level each tensor stands for very many sites, so its error matters little per site.
WEIGHTY_LEVELS = 3
# An error bar below this fraction of ln Z amounts to the claim that the answer is exact.
CLAIMS_EXACTNESS = SAME_NUMBER
# On an infinite lattice, ln Z per site counts as at least this large when the error bar is compared with it.
NEXT_TO_NOTHING = 1e-6
# A difference in ln Z is taken seriously once it is this many times the rounding error.
ABOVE_ROUNDING = 100

ADVICE = "; raise chi or try another method."
HIDDEN_STATES = (
    "Z depends on states of tiny weight, as when the boundary forces a domain wall. All runs may miss some of those "
    "states, so even this error may be too small."
)
CANCELLATION = "Terms cancel almost to rounding, so the answer cannot be trusted."


def unmeasured_truncations(network: Network, setting: Setting, loss: Loss) -> Iterator[str]:
    """Yield a warning for each truncation that the error estimate cannot test, such as one made before this run."""
    if network.discarded:
        yield (
            f"An earlier run truncated this network. Its truncation errors add up to {network.discarded:.2g}, which is "
            "only a rough guide to the error. For a true error bar, solve the original network."
        )
    yield from setting.method.caveats(setting, loss)


def _may_have_lost_weights(network: Network, setting: Setting, value: Value) -> bool:
    """Say whether the run may have lost its smallest Boltzmann weights, and frustration may have made those count.

    The network is frustrated if ln Z lies well below the value it would have with every tensor at its largest entry.
    A method with a chi can lose weights even if it truncates nothing, since it multiplies many tensors as plain
    doubles.
    """
    if setting.coupling.span < (UNRESOLVED_FROM if setting.chi or value.loss.largest else UNDERFLOW_FROM):
        return False
    tops = [math.log(float(np.abs(network.tensor(name)).max()) or 1) for name in network.vertices]
    unfrustrated = network.log_scale + float(np.dot(tops, np.array(copies(network, network.vertices), dtype=float)))
    return unfrustrated - value.log_z > UNRESOLVED_FROM / 2 + ABOVE_ROUNDING * rounding_error(network, unfrustrated)


def is_approximate(network: Network, setting: Setting, value: Value, error: float | None) -> bool:
    """Say whether the run's value is approximate, and not exact up to harmless rounding.

    It is so if a bond was truncated, or if tiny weights that matter may have been lost. It is also so if the estimated
    `error` is too large for an exact answer, either at strong coupling or after singular values of a non-negative
    network were dropped as noise.
    """
    dropped_noise = bool(setting.chi and value.loss.largest) and is_non_negative(network)
    felt_rounding = (error or 0) > CLAIMS_EXACTNESS * abs(value.log_z) and (setting.coupling.is_strong or dropped_noise)
    return setting.truncates(value.loss) or felt_rounding or _may_have_lost_weights(network, setting, value)


def least_error(network: Network, setting: Setting, value: Value) -> float:
    """Return a lower limit for the error bar of ln Z, which is 0 unless tiny weights that matter may have been lost.

    Such a loss needs a frustrated, non-negative network in which a tensor's entries range more widely than truncation
    can resolve. All comparison runs may then lose the same weights and agree with each other, so the limit is the
    distance to the farther of the two rigorous bounds on ln Z.
    """
    is_lost = _may_have_lost_weights(network, setting, value)
    if not (is_lost and is_non_negative(network) and widest_span(network) > HELD_RANGE):
        return 0.0
    return max(abs(value.log_z - bound) for bound in bounds(network)) if value.sign else math.inf


def _impossible(network: Network, value: Value) -> Iterator[str]:
    """Yield a warning for each way in which the value contradicts what is certain of a non-negative network."""
    lower, upper = tensor_bounds(network)
    slack = ABOVE_ROUNDING * rounding_error(network, value.log_z)
    if value.sign and not np.isclose(value.sign, network.sign):
        yield f"Z came out negative although no weight is negative, so the answer cannot be trusted{ADVICE}"
    elif value.log_z < lower - slack or value.log_z > upper + slack or (not value.sign and lower > -math.inf):
        yield f"log Z is outside its rigorous bounds [{lower:.10g}, {upper:.10g}] and cannot be trusted{ADVICE}"
    if widest_span(network) > HELD_RANGE:
        yield "The weights span more than truncation can resolve, so the answer cannot be trusted; lower beta."


def warnings_for(network: Network, setting: Setting, value: Value, error: float | None) -> Iterator[str]:
    """Yield every warning that a value of ln Z deserves. `error` is its error bar, or None if it has none."""
    yield from value.warnings
    yield from unmeasured_truncations(network, setting, value.loss)
    size = abs(value.log_z) if value.sign else 0
    size = max(size, NEXT_TO_NOTHING * full_size(network)) if is_infinite(network) else size
    is_unsettled = error is not None and error > DISAGREEMENT * max(size, 1)
    if not is_approximate(network, setting, value, error):
        yield from [CANCELLATION] if is_unsettled else []
        return
    if (own_error := setting.method.own_error(value.loss)) is not None:
        if own_error > DISAGREEMENT * max(size, 1) and not value.warnings:
            yield "The graph's loops contribute so much that the answer is rough; try another method."
        return
    if is_non_negative(network):
        yield from _impossible(network, value)
    if (error or 0) <= CLAIMS_EXACTNESS * size and _may_have_lost_weights(network, setting, value):
        yield "Under frustration, weights too small for this method may matter, so the answer cannot be trusted."
    if not value.sign and value.loss.largest > NEGLIGIBLE:
        yield f"Z came out zero, but truncation may be the cause{ADVICE}"
    last = WEIGHTY_LEVELS if is_repeated(network) else math.inf
    dropped = max((step.error for step in value.trace if step.level <= last), default=0.0)
    if is_unsettled and setting.chi:
        yield f"Runs with other settings disagree, so the answer cannot be trusted{ADVICE}"
    elif dropped > LOSSY and (error is None or not setting.dimension) and not value.warnings:
        yield f"One step dropped {min(dropped, 1):.0%} of its patch, so the error may be large{ADVICE}"
    elif error is None and setting.coupling.is_strong:
        yield "At couplings this strong the error can be large at any chi, and only the error estimate shows it."
    # At strong coupling, an error of ln Z above 1 means that some runs have lost dominant configurations altogether.
    # There may be others that every run has lost. The same holds if the error is far more than the truncations explain.
    if setting.coupling.is_strong and (error or 0) > 1:
        yield "At couplings this strong the runs may all miss the same states, so even this error may be too small."
    elif setting.chi and math.inf > (error or 0) > max(DISAGREEMENT, AMPLIFIED * value.loss.discarded):
        yield HIDDEN_STATES
