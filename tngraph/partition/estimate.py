"""The error estimate, which serves ln Z and every observable.

A quantity x is computed again in *comparison runs*: one with all bonds a quarter wider, and one with all bonds a
quarter narrower. The *discarded weight* W of a run is the sum of the squared errors of its replacements. The estimate
is

    error  =  3 |x - x_wider|  +  2 sqrt(W' / W_narrower) |x - x_narrower|  +  floor.

The first term measures what the wider run has regained. W' is the weight that even the wider run discards, so no run
has tested it. The second term estimates the error that W' causes, by scaling down the change that the narrower run
shows. The floor is the error that W' makes in a typical network, for the case that the runs agree by accident.

A large lattice gets no wider run. W' is then W, the first term is absent, and unless the weights are mild the second is
3 |x - x_narrower|. docs/explanation/error-bar.md says how often the estimate is right.
"""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import LimitError, announce
from ..linalg.decompose import LONG_ROUNDING, ROUNDING
from ..methods.exact import quick_exact
from ..methods.method import Problem, Setting
from ..methods.truncating import CoarseGraining
from ..network import Network, full_size, in_double, with_tensors
from ..rewrite.trace import Loss
from ..schedules.widths import NARROW
from .bounds import last_resort
from .evaluate import Value, evaluate

# The error estimate repeats a run with every bond dimension multiplied by each of these factors. In 3D the wider run
# takes the square root of its factor.
WIDER, NARROWER = 1.25, 0.75
# The error bar includes this many times the distance to the run at a larger chi, since that run has an error of its
# own. The run at a smaller chi gets the same factor wherever `SCALED_SAFETY` does not apply.
SAFETY = 3.0
# The distance to the run at a smaller chi enters the error bar with this factor, after it is scaled down by the root of
# the ratio of the weights that the runs discard. `SAFETY` applies instead, without scaling, if the main run discards
# nothing, or to an observable that has no run at a larger chi.
SCALED_SAFETY = 2.0
# If an exact or independent answer is at hand, the error bar includes this many times the distance to it. The margin
# allows for that answer's own error.
BESIDE_EXACT = 1.5
# Truncation errors change ln Z mainly in second order, but also in first order, by about this fraction of their plain
# sum. The error bar includes that term if no wider run was made, and on a narrow lattice, where wider bonds may not
# reveal it.
FIRST_ORDER = 0.05
# A least-squares fit leaves errors of about 1e-6 as they are, so those change ln Z in first order. The first fit that
# truncates stands for some tens of tensors. Up to this much per tensor, the plain sum of the truncation errors is
# therefore added to the error of ln Z, if no run at a larger chi was made or the torus is narrow.
UNRESOLVED_ERROR = 3e-8
# An excitation that truncation has lost changes an observable by up to this many times its probability, since its
# energy is high. The first-order error of ln Z per site enters an observable's error bar with this factor.
RARE_STATE = 10.0
# The rounding error of an exact run is measured by repeating it with slightly disturbed entries. At strong coupling,
# rounding errors come in rare large jumps, so the change in that run counts this many times.
STRONG_ROUNDING = 30.0
# If the narrower run alone gives a relative error bar above this, it has lost whole states, such as some of the ordered
# phases, and says little about the main run.
TOO_ROUGH = 1e-3
# An error bar of ln Z that is this many times the sum of all truncation errors shows that states of tiny weight matter.
# A cold spin glass reaches about a tenth of this.
AMPLIFIED = 1000
# An observable gets a warning if its error is above this fraction of its size, or of 1 if that is larger.
UNRELIABLE = 0.05


class Reading(NamedTuple):
    """The values that one run gives for some quantities, by name, and the truncation errors of that run."""

    values: Mapping[str, Any]
    loss: Loss = Loss()


def distance(a: Any, b: Any) -> float:
    """Return the distance between two numbers or two values of ln Z, or the largest distance within two lists.

    The distance between two tensors is relative to the first, in the Frobenius norm.
    """
    if isinstance(a, np.ndarray):
        top = np.abs(a).max() or 1.0  # dividing by this keeps the squares within the range of a double
        return float(np.linalg.norm((a - b) / top) / (np.linalg.norm(a / top) or 1.0))
    if isinstance(a, list):
        return max(map(distance, a, b), default=0.0)
    return a.distance(b) if isinstance(a, Value) else float(abs(a - b))


def _size(x: Any) -> float:
    """Return the magnitude of a number or of a value of ln Z, but at least 1. A list or a tensor has the size 1."""
    return 1.0 if isinstance(x, list | np.ndarray) else max(1.0, abs(x.log_z if isinstance(x, Value) else x))


def spread(first: Reading, wider: Reading | None = None, narrower: Reading | None = None) -> dict[str, float]:
    """Return, for each quantity in `first`, the part of its error bar that its distances to the comparison runs give.

    `wider` and `narrower` are the readings of the runs at other bond dimensions, or None for a run that was not made.
    """
    weight, of_narrower = first.loss.weight, SAFETY
    if narrower and weight:
        untested = min(weight, (wider or first).loss.weight)
        of_narrower = SCALED_SAFETY * math.sqrt(untested / max(weight, narrower.loss.weight))
    others = [(other, factor) for other, factor in ((wider, SAFETY), (narrower, of_narrower)) if other]
    return {
        name: sum(factor * distance(value, other.values[name]) for other, factor in others)
        for name, value in first.values.items()
    }


def widened(setting: Setting, shift: bool = False) -> Setting:
    """Return the `Setting` of the comparison run at a larger bond dimension.

    In 3D the bond dimension grows by a smaller factor, since one more state already makes a run ten times as slow.
    """
    return replace(setting, factor=math.sqrt(WIDER) if setting.dimension > 2 else WIDER, shift=shift)


def runs_with_estimate(setting: Setting) -> float:
    """Return roughly how many times as long a run takes with its error estimate as without.

    The number serves only to scale the progress bar.
    """
    return 1 + NARROWER**3 + (0 if setting.skips_wider else WIDER**3)


def _attempt(read: Callable[[Setting], Reading], setting: Setting) -> Reading | None:
    """Make one comparison run. If it does not fit the time or the memory, warn and return None."""
    try:
        return read(setting)
    except LimitError as error:
        which = f"a run at chi = {setting.bond}" if setting.chi else "its second run"
        announce([f"The error estimate lacks {which}, which did not fit the {error.resource}."])
        return None


def _needs_wider(setting: Setting, first: Reading, narrower: Reading, errors: Mapping[str, float], shift: bool) -> bool:
    """Say whether the run with narrower bonds says too little about the main run, so that a wider run is needed too.

    That is so if the narrower run has lost whole states, which shows in one of two ways:

    - With mild weights, a quantity changes by more than all truncation errors together, as it does if the boundary
      forces a domain wall. The wider run finds more of such a wall only if that run can `shift`, and so truncate in
      other places.
    - With other weights, `errors`, the main run's error bars from the narrower run alone, are very wide, either
      beside the quantities themselves or beside the main run's truncation errors.

    On a large 3D lattice the wider run would take minutes, so the answer there is always no.
    """
    explained = first.loss.discarded + narrower.loss.discarded
    return setting.dimension == 2 and any(
        shift and distance(x, narrower.values[name]) > explained + LONG_ROUNDING * _size(x)
        if setting.is_mild
        else errors[name] > min(TOO_ROUGH * _size(x), AMPLIFIED * first.loss.discarded)
        for name, x in first.values.items()
    )


def compare(
    problem: Problem, setting: Setting, first: Reading, read: Callable[[Setting], Reading], floor: Callable[..., float]
) -> tuple[dict[str, float], float]:
    """Repeat a run at other bond dimensions, to estimate the errors of the quantities in `first = read(setting)`.

    Return the terms of each quantity's error that those runs give, and the floor that is to be added to them.
    `floor(weight, first_order)` computes this least error from two numbers: the part of the discarded weight (the sum
    of the squared truncation errors) that a run with wider bonds has not regained, and the error of ln Z that is of
    first order in the truncation errors.
    """
    loss, network = first.loss, problem.network
    if exact := quick_exact(problem):
        right = read(replace(exact, factor=2.0))  # the factor shortens finite differences, so that their error shows
        return {name: BESIDE_EXACT / SAFETY * error for name, error in spread(first, right).items()}, 0.0
    # A run with `shift` truncates other bonds than the main run, so it also finds the states that the main run lost by
    # chance.
    shift = bool(loss.weight) and setting.method.can_shift(network)
    wider = None if setting.skips_wider and loss.weight else _attempt(read, widened(setting, shift))
    untested = wider.loss if wider and wider.loss.weight < loss.weight else loss
    narrower = _attempt(read, replace(setting, factor=NARROWER, shift=shift and not wider)) if untested.weight else None
    errors = spread(first, wider, narrower)
    # An observable may jump as chi changes, and so may ln Z unless the weights are mild. Without a wider run, their
    # distance to the narrower run is therefore not scaled down by the ratio of discarded weights.
    if narrower and not wider and (problem.wants_averages or not setting.is_mild):
        errors = spread(Reading(first.values), narrower=narrower)
    if setting.skips_wider and narrower and _needs_wider(setting, first, narrower, errors, shift):
        return compare(problem, replace(setting, skips_wider=False), first, read, floor)
    # At strong coupling, errors come in rare large jumps. One more run, which truncates other bonds at the same chi,
    # may catch such a jump.
    if setting.coupling.is_strong and shift and not setting.skips_wider:
        more = spread(first, _attempt(read, replace(setting, shift=True)))
        errors = {name: error + more[name] for name, error in errors.items()}

    is_narrow = any(axis.full_length <= NARROW for axis in network.axes)
    first_order = FIRST_ORDER * untested.discarded + min(untested.discarded, UNRESOLVED_ERROR * full_size(network))
    least = floor(math.sqrt(loss.weight * untested.weight), first_order if is_narrow or not wider else 0.0)
    if untested.weight and not (wider or narrower):
        least = math.inf
    elif (
        narrower
        and narrower.loss == loss == untested
        and setting.chi != 1
        and setting.truncates(loss)
        and not setting.method.bulk(network, setting)
    ):
        announce(["The method made the same truncations at another chi, so the error is a guess."])
        least += loss.discarded
    return errors, least


def rounding_error(network: Network, log_z: float) -> float:
    """Return the rounding error of ln Z in a contraction without cancellation."""
    return ROUNDING * (abs(log_z) + abs(network.log_scale) + math.sqrt(len(network.vertices)))


def disturbed(network: Network) -> Network:
    """Return a copy of the network with a rounding error in every entry.

    A run on the copy shows how much rounding matters.
    """
    random = np.random.default_rng(0)
    return with_tensors(network, lambda t: in_double(t) * (1 + ROUNDING * random.uniform(-1, 1, t.shape)))


def _beside_belief_propagation(network: Network, value: Value, error: float) -> float:
    """Compare a value of ln Z on a graph with that of belief propagation, and return its `error`, raised or lowered.

    Runs at any chi may cut the same long loops of a graph, and so agree with each other, whereas belief propagation
    sums those loops. So if the run has cut a bond to dimension 1, a multiple of the distance to belief propagation is
    added to the error. The error is also capped by the distance to belief propagation plus that method's own error.
    """
    beliefs = last_resort(network, "error estimate")
    gap = value.distance(beliefs)
    if any(step.discarded and step.bond_after == 1 for step in value.trace):
        error += (4 if beliefs.warnings else BESIDE_EXACT) * gap
        if beliefs.warnings:
            announce(["The truncations relied on belief propagation, which failed, so the error may be too small."])
    return min(error, gap + beliefs.loss.discarded)


def log_z_error(network: Network, setting: Setting, value: Value, known: Mapping[Setting, Value]) -> float:
    """Estimate the absolute error of `value`, the ln Z that a run with this setting gave for the network.

    `known` has the values of any comparison runs that have been made already.
    """

    def read(other: Setting) -> Reading:
        found = known.get(other) or evaluate(network, other, "error estimate")
        return Reading({"log_z": found}, found.loss)

    method, loss = setting.method, value.loss
    least = rounding_error(network, value.log_z) * math.sqrt(1 + len(value.trace) / 2) if value.sign else 0.0
    least += method.finite_size_error(network)
    if not setting.truncates(loss):
        if method.only_adds(network):
            return least
        # Measure the effect of rounding by a second run on slightly disturbed entries. Singular values that were
        # dropped as noise may matter too, so a boundary sweep makes that run in another direction, where it drops
        # others.
        goes_another_way = bool(loss.largest) and not isinstance(method, CoarseGraining) and method.can_shift(network)
        other = (setting.chi and quick_exact(Problem(network))) or replace(setting, shift=goes_another_way)
        again = _attempt(lambda own: Reading({"log_z": evaluate(disturbed(network), own, "error estimate")}), other)
        change = value.distance(again.values["log_z"]) if again else 0.0
        return least + change * (STRONG_ROUNDING if setting.coupling.is_strong else 4)
    if setting.chi is None:
        return least + loss.discarded
    first = Reading({"log_z": value}, loss)
    errors, floor = compare(Problem(network), setting, first, read, operator.add)
    error = least + floor + errors["log_z"]
    return _beside_belief_propagation(network, value, error) if error == math.inf or not setting.dimension else error


def observable_errors(
    network: Network, setting: Setting, first: Reading, read: Callable[[Setting], Reading], **own_sizes: float
) -> dict[str, float]:
    """Estimate the absolute errors of the observables in `first`, which `read(setting)` gave.

    The result is empty for an exact contraction of a finite network, and for a user's schedule without a chi.

    An observable's floor and warning take its size to be at least 1, unless `own_sizes` gives another. A quantity whose
    size is given as 0 is no observable: it gets only its change between the comparison runs.
    """
    method, count, least = setting.method, full_size(network), 0.0
    sizes = {name: _size(x) for name, x in first.values.items()}
    sizes = {name: size for name, size in (sizes | own_sizes).items() if size and name in sizes}

    def floor(weight: float, first_order: float) -> float:
        return method.local_floor(weight / count) + RARE_STATE * first_order / count

    if setting.chi:
        (errors, least), cause = compare(Problem(network, True), setting, first, read, floor), "depends strongly on chi"
    elif method.own_error(first.loss) is not None or method.bulk(network, setting):
        errors = {name: first.loss.largest * size for name, size in sizes.items()}
        cause = "felt the graph's loops" if first.loss.largest else "felt rounding"
    else:
        return {}
    for name, size in sizes.items():
        errors[name] += least * min(size, 1) + (LONG_ROUNDING + first.loss.unsettled) * size
        if errors[name] > UNRELIABLE * size:
            advice = "raise chi" if setting.chi else "try another method"
            announce([f"The result for the {name.replace('_', ' ')} {cause} and cannot be trusted; {advice}."])
    return errors
