"""ln Z by belief propagation, corrected for single loops, with an estimate of its error.

1. Find the fixed points of the messages. An ordered phase has several, one for each ordered state.
2. Correct the Bethe value of each fixed point for its single loops, and estimate the error from those loops.
3. Add up the values of Z of the fixed points.
4. If that fails or the beliefs are frozen, take the error from bounds on ln Z, provided that no tensor has signs.

Beliefs are *frozen* if most variables are all but certain of their state. The loops are then tiny, and say nothing
about better configurations far away. docs/explanation/error-bar.md describes the error.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..linalg.decompose import SAME_NUMBER, TINY
from ..linalg.einsum import Array
from ..progress import tick
from .loops import Response
from .messages import FAINT, SETTLED, STALLED_ROUNDS, Factors

# Messages that have not converged after this many rounds are given up, or after fewer on a large network. The
# mean-field bound takes its number of rounds from this too.
MOST_ROUNDS = 1000
# Two fixed points are the same if no entry of their beliefs differs by more than this.
SAME_BELIEFS = 1e-3
# A variable is all but certain of its state if its belief, scaled to length 1, has an entry above this.
CERTAIN = 0.999
# The loop corrections are not summed if the variance of a small random change of the messages keeps at least this
# fraction of itself in each round. The model is then too near a spin-glass instability, which sets in at 1.
GLASSY = 0.9


@dataclass
class Beliefs:
    """What belief propagation has found for a network."""

    log_z: complex  # the imaginary part is the phase of Z
    error: float  # the estimated error of `log_z`
    local_error: float  # the estimated error of a marginal probability
    states: list[tuple[float, Array]]  # for each fixed point, its fraction of Z and the messages into the tensors
    trouble: str = ""  # what went wrong, if anything, as words that follow "Belief propagation" in a warning
    is_frozen: bool = False


def _beliefs(factors: Factors, sent: Array) -> Array:
    """Return for each axis of each tensor the magnitudes of its variable's belief, scaled to length 1."""
    return factors.unit(np.abs(sent * factors.incoming(sent)))


def _is_frozen(factors: Factors, sent: Array) -> bool:
    """Say whether most variables are all but certain of their state under the messages `sent`."""
    return bool(np.median(np.maximum.reduceat(_beliefs(factors, sent), factors.starts)) > CERTAIN)


# If the messages have several fixed points, or one where most variables are all but certain of their state, this many
# random starting messages must lead to no new fixed point before the result is trusted.
RANDOM_STARTS = 3
# Random starting messages are uniform random numbers to this power, so that each variable strongly prefers one state.
RANDOM_SHARPNESS = 40
# The search that starts from a known fixed point with its states shifted keeps this fraction of each old message at
# first.
NEW_START_DAMPING = 0.7


def _away_from(factors: Factors, sent: Array) -> Array:
    """Return messages that start the search for a fixed point other than `sent`.

    For non-negative tensors these are `sent` with its states shifted cyclically by one. If the tensors have negative
    entries, the other ordered states need not be such shifts. The new messages are then random vectors, each made
    orthogonal to the known message that runs the opposite way.
    """
    if factors.is_signed:
        start, received = np.random.default_rng(0).normal(size=len(sent)), factors.incoming(sent)
        return (
            start - sent * factors.spread(factors.dot(start, received) / (factors.dot(sent, received) + TINY)) + FAINT
        )
    rotated = factors.spread(factors.starts) + (factors.state + 1) % factors.spread(factors.dims)
    # The first rounds are heavily damped, or a bipartite graph would at once swing back to the known state.
    return factors.settle(sent[rotated] + FAINT, NEW_START_DAMPING, SETTLED, STALLED_ROUNDS)[0]


def _are_alike(factors: Factors, sent: Array, other: Array) -> bool:
    """Say whether two fixed points are the same. Messages with signs are compared as directions, up to their phases."""
    if factors.is_signed:
        return bool((1 - np.abs(factors.dot(sent.conj(), other))).max() <= SAME_BELIEFS)
    return bool(np.abs(_beliefs(factors, sent) - _beliefs(factors, other)).max() <= SAME_BELIEFS)


def _fixed_points(factors: Factors, damping: float) -> tuple[list[Array], str]:
    """Search for fixed points. Return the messages of each, and why the search failed, or "" if it did not.

    The search starts from nearly uniform messages, from messages that all favour the first state, and from messages
    that are unlike each new fixed point. If these lead to several fixed points, or to one where most variables are all
    but certain of their state, random starts follow. In a glass each random start would find a fixed point of its own.
    """
    found, random = list[Array](), np.random.default_rng(0)
    waiting, random_starts = [factors.nearly_uniform(), factors.nearly_uniform() * np.where(factors.state, FAINT, 1)], 0
    while waiting or (random_starts < RANDOM_STARTS and (len(found) > 1 or _is_frozen(factors, found[0]))):
        if not waiting:
            preferences = random.uniform(size=factors.widths.sum()) ** RANDOM_SHARPNESS
            waiting.append(factors.nearly_uniform() * preferences[factors.slot])
            random_starts += 1
        sent, is_settled = factors.settle(waiting.pop(0), damping, SETTLED, MOST_ROUNDS)
        if not is_settled:
            return found or [sent], "did not settle"
        if not any(_are_alike(factors, sent, other) for other in found):
            found, waiting = [*found, sent], [*waiting, _away_from(factors, sent)]
            # A magnet with q states has at most q ordered fixed points and one disordered fixed point.
            if random_starts or len(found) > factors.dims.max() + 1:
                return found, "has many fixed points"
    return found, ""


# The error of ln Z includes this fraction of the loop correction, and of the root of the sum of the squared weights of
# the loops.
LOOP_FRACTION = 0.4
# The error of a marginal probability is at least this, since the messages converge only to a tenth of it.
LEAST_LOCAL_ERROR = 1e-6


def _corrected(factors: Factors, sent: Array, value: complex) -> tuple[complex, float, float]:
    """Add the single loops to the Bethe `value` of a fixed point. Return ln Z, its error, and that of a probability.

    A loop of weight w adds ln(1 + w) = -ln(1 - w) + ln(1 - w²), so the sum over the squared weights is subtracted from
    the sum over the weights. If the loops are too strong to sum, the value stays and its error is infinite.
    """
    with np.errstate(all="ignore"):
        response = Response.of(factors, sent)
        squared = response.squared()
        if not np.isfinite(squared.across.data).all() or not (growth := squared.growth()) < GLASSY:
            return value, math.inf, 1.0
        first, second = response.loops(), squared.loops()
    loops, squares = abs(first.total), abs(second.total) + second.tail
    # The sum over single loops leaves out the terms in which loops touch. Those terms weigh about as much as all loops
    # times the loops through one variable.
    error = LOOP_FRACTION * (loops + math.sqrt(squares)) + squares + 3 * loops * first.through
    error = (error + 2 * first.tail) / (1 - growth)
    local = 2 * (first.through + math.sqrt(second.through) + min(first.tail, 1)) + LEAST_LOCAL_ERROR
    return (value + first.total - second.total, error, min(local, 1)) if error < math.inf else (value, math.inf, 1.0)


# A fixed point whose ln Z lies this far below the largest is dropped. It would add at most 2e-9 to ln Z.
DROPPED_BELOW = 20


def _signed_partner(factors: Factors, points: list[Array], damping: float) -> float:
    """Seek a further fixed point, whose messages have signs, for non-negative tensors. Return its ln |Z|, or -inf.

    `points` are the fixed points that are known. Zeros in the tensors can express a conservation law, such as an even
    parity. The law's symmetry changes the signs of messages, so it maps an ordered state to a fixed point that a search
    with non-negative messages would miss.
    """
    if factors.is_signed or all(group.stack.all() for group in factors.groups):
        return -math.inf
    signed = copy.copy(factors)
    signed.is_signed = True
    with np.errstate(all="ignore"):
        sent, is_settled = signed.settle(_away_from(signed, points[0]), damping, SETTLED, 3 * STALLED_ROUNDS)
        is_new = is_settled and not any(_are_alike(signed, sent, other) for other in points)
        return float(np.nan_to_num(signed.bethe(sent).real, nan=-math.inf, posinf=-math.inf)) if is_new else -math.inf


def _sum_of_fixed_points(factors: Factors, damping: float, copies: float) -> Beliefs:
    """Find the fixed points, correct each for its loops, and add up their values of Z.

    The factor graph is a sample of a lattice that is `copies` times as large, so each ln Z is multiplied by `copies`.
    """
    points, trouble = _fixed_points(factors, damping)
    bethe = np.array([factors.bethe(sent) for sent in points])
    if trouble or not np.isfinite(bethe).all():
        states = [(1 / len(points), factors.incoming(sent)) for sent in points]
        return Beliefs(
            copies * complex(max(bethe, key=np.real)), math.inf, 1.0, states, trouble or "found a contradiction"
        )
    kept = np.flatnonzero(copies * (bethe.real.max() - bethe.real) < DROPPED_BELOW)
    logs, errors, locals_ = map(np.array, zip(*(_corrected(factors, points[i], bethe[i]) for i in kept), strict=True))
    top = copies * logs[logs.real.argmax()]
    weights = np.exp(copies * logs - top)
    fractions = np.abs(weights) / np.abs(weights).sum()
    # Several fixed points may count the same configurations, and distant parts of the graph may order independently.
    error = copies * float(errors.max()) + 2 * math.log(len(kept)) * (1 - fractions.max())
    missed = copies * min(_signed_partner(factors, points, damping) - bethe.real.max(), 0)
    error += 2 * math.log1p(math.exp(missed))
    # Each fixed point's fraction of Z is as uncertain as ln Z, unless a symmetry makes the fractions equal.
    local = min(1.0, float(locals_.max()) + (1 - fractions.max()) * min(error, 1) * (np.ptp(logs.real) > SAME_NUMBER))
    states = [(float(fraction), factors.incoming(points[i])) for fraction, i in zip(fractions, kept, strict=True)]
    trouble = "" if error < math.inf else "has loops too strong to sum"
    is_frozen = _is_frozen(factors, points[kept[0]])
    return Beliefs(complex(top + np.log(weights.sum())), float(error), local, states, trouble, is_frozen)


def _mapped(factors: Factors, function: Callable[[Array], Array]) -> Factors:
    """Return the same factor graph with a function applied to the entries of its scaled tensors."""
    other = copy.copy(factors)
    other.groups = [replace(group, stack=function(group.stack)) for group in factors.groups]
    return other


# The mean field takes this for the log of a zero entry. It is far below the log of any double, and yet finite.
LOG_OF_ZERO = -1e6
# The mean field is cooled from this fraction of the model's inverse temperature.
FIRST_BETA = 0.02
# While the mean field is hot, random fields of this size break its symmetries.
FIELD_NOISE = 0.1
# Each mean-field round updates this fraction of the variables. If all were updated at once, they would oscillate.
UPDATED_FRACTION = 0.2


def _lower_bound(factors: Factors) -> float:
    """Return the mean-field lower bound on ln Z of a network of non-negative tensors.

    Give each variable a probability distribution of its own, independent of the others. Then ln Z is at least the
    entropy of those distributions plus the mean log of the Boltzmann weight. The bound is -inf if the distributions
    give some probability to a configuration of zero weight.

    Good distributions are found by annealing: the mean-field equations are iterated while the model is slowly cooled to
    its own temperature, and then for a few more rounds at that temperature.
    """
    logs = _mapped(factors, lambda stack: np.where(stack > 0, factors.logs(stack), LOG_OF_ZERO))
    rounds, random = factors.affordable_rounds(MOST_ROUNDS) // 2, np.random.default_rng(0)
    # For each axis of each tensor, `chances` holds the probability distribution of that axis's variable.
    chances = factors.spread(1 / factors.dims)
    for beta in (*np.geomspace(FIRST_BETA, 1, rounds), *np.ones(rounds // 4)):
        noise = random.normal(0, FIELD_NOISE * (1 - beta), factors.widths.sum())
        fields = beta * factors.totals(logs.outgoing(chances)) + noise
        is_updated = factors.spread((random.uniform(size=len(factors.widths)) < UPDATED_FRACTION)[factors.variable])
        chances = np.where(is_updated, factors.exp(fields[factors.slot]), chances)
        chances /= factors.spread(np.add.reduceat(chances, factors.starts))
        tick()
    entropy = -float(np.sum(chances * factors.logs(chances) / np.bincount(factors.slot)[factors.slot]))
    mean_log = float(logs.values(chances).sum())
    # A non-zero entry has a log of at least ln(TINY), so a mean this low shows that a zero entry has been hit.
    return factors.log_scale + entropy + mean_log if mean_log > math.log(TINY) * len(factors.dims) else -math.inf


# The upper bound raises the weights to these powers in turn, until the model is warm enough for belief propagation.
POWERS = 0.7 ** np.arange(1, 25)


def _upper_bound(factors: Factors, damping: float) -> float:
    """Return an upper bound on ln Z of non-negative tensors, from a warmer model that belief propagation can solve.

    For p < 1, the sum of the weights is at most the sum of their p-th powers, raised to the power 1/p. If no p serves,
    the bound is the number of configurations times the product of the largest entries.
    """
    crude = factors.log_scale + float(np.log(factors.widths).sum())
    for power in POWERS:
        warm = _mapped(factors, lambda stack: stack**power)  # noqa: B023
        warm.log_scale *= power
        # Messages that do not converge waste many rounds. So the growth of a small disturbance, measured after a single
        # round, first predicts whether they would converge.
        with np.errstate(all="ignore"):
            growth = Response.of(warm, warm.unit(warm.outgoing(np.ones(len(warm.state))))).squared().growth()
        if (
            growth < GLASSY
            and (found := _sum_of_fixed_points(warm, damping, 1)).error < math.inf
            and not found.is_frozen
        ):
            return min(crude, (found.log_z.real + found.error) / power)
        # Tensors of zeros and ones are the same at every power, so trying further powers cannot help.
        if all(np.isin(group.stack, (0, 1)).all() for group in factors.groups):
            break
    return crude


# Under frustration, belief propagation that fails (to converge, say) gives a value of ln Z that is far too high. After
# a failure with non-negative tensors, the value is capped at this fraction of the way from the lower bound on ln Z to
# the upper bound.
# The cap is the upper bound itself if there are several fixed points or no finite lower bound.
FRUSTRATED_CAP = 0.15


def believe(factors: Factors, damping: float, copies: float = 1) -> Beliefs:
    """Compute ln Z of a factor graph and its error, by belief propagation with corrections for single loops.

    `damping` is the fraction of each old message that stays in a round. With `copies`, the graph is a sample of a
    lattice that is so many times as large, and the result is that of the whole lattice.
    """
    with np.errstate(divide="ignore"):
        scalars = complex(np.log(factors.scalars + 0j).sum())
    if not all(group.stack.any(axis=1).all() for group in factors.groups):  # a tensor of zeros makes Z zero
        scalars = complex(-math.inf)
    if not factors.groups or scalars.real == -math.inf:
        log_z = complex(copies * scalars.real, copies * scalars.imag)
        return Beliefs(log_z, 0.0, 0.0, [(1.0, factors.nearly_uniform())])
    found = _sum_of_fixed_points(factors, damping, copies)
    # Beliefs that are all but certain (frozen) can have missed a better configuration only if some tensor is not at its
    # largest entry. So they count as frozen only if ln Z is below the sum of the logs of those entries.
    found.is_frozen = found.is_frozen and found.log_z.real < copies * factors.log_scale - SETTLED
    if (found.trouble or found.is_frozen) and not factors.is_signed:
        lower, upper = copies * _lower_bound(factors), copies * _upper_bound(factors, damping)
        if found.trouble:
            most = lower + FRUSTRATED_CAP * (upper - lower) if lower > -math.inf and len(found.states) == 1 else upper
            value = float(np.clip(np.nan_to_num(found.log_z.real, nan=most, neginf=most), lower, most))
            found.error = max(upper - value, value - lower)
        else:
            value = max(found.log_z.real, lower)
            found.error = max(upper - value, found.error)
            found.local_error = max(found.local_error, min(found.error, 1))  # the states missed may weigh that much
        found.log_z = complex(value)
    return replace(found, log_z=found.log_z + copies * scalars)
