"""The conformal data and the critical temperature of a uniform 2D lattice.

Both come from the *flow*: the tensor of one block of the infinite lattice, level after level of a coarse-graining. At a
critical point the flow stays near a fixed point, whose transfer matrix gives the central charge and the scaling
dimensions. Away from it, the flow ends in a tensor with one leading eigenvalue, or with several in an ordered phase.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, announce
from ..infinite.spectrum import log_spectrum
from ..methods.method import Setting
from ..models.model import Model
from ..network import Axis, Network, widest_edge
from ..network.charges import in_charge_basis
from ..partition.estimate import NARROWER, WIDER, Reading, distance, spread, widened
from ..partition.result import Result
from ..progress import bar
from ..rewrite.engine import run, steps
from ..schedules.trg import absorb_weights

# The conformal data are read on one of these coarse-graining levels. Earlier blocks still remember the lattice, and on
# later levels truncation has driven them away from the fixed point.
FIRST_LEVEL, LAST_LEVEL = 4, 8
# At most this many scaling dimensions are reported.
DIMENSIONS = 8
# So many further eigenvalues are computed, so that the iteration misses none of a degenerate set among the wanted.
SPARE_STATES = 5
# The renormalization flow is followed for at most this many coarse-graining levels.
DEEPEST = 20
# The renormalization flow has reached an ordered phase once its first scaling dimension is at most this on two
# coarse-graining levels in a row.
ORDERED_BELOW = 0.01
# The renormalization flow has reached the disordered phase once its first scaling dimension has grown to this.
DISORDERED_ABOVE = 1.5
# The search for the critical temperature multiplies or divides its guess by this, until the phase changes.
BRACKET = 1.5
# The search for the critical temperature gives up if the phase has not changed after its guess has been multiplied or
# divided by `BRACKET` this many times.
MOST_BRACKETS = 6
# A transition at T is accepted only if the model is ordered at `NEARBY` * T and disordered at T / `NEARBY`, also at a
# larger chi. Truncation is assumed to move a true transition by less than that.
NEARBY = 0.85
# Without the error estimate, a critical temperature gets a warning unless a larger chi keeps it between `CLOSE` * T and
# T / `CLOSE`.
CLOSE = 0.98
# Truncation alone changes the shape of a coarse-grained block, as measured from its transfer matrices, by up to
# this fraction. Within that fraction, the shape that the lattice vectors give is used.
ISOTROPIC = 0.01
# At a critical fixed point, the central charge c is constant and positive. A warning is given if c changes by more than
# `DRIFT` between neighbouring coarse-graining levels, or if c is below 3 * `DRIFT`.
DRIFT = 0.03
# The relative uncertainty of a coarse-grained block's shape exceeds this only if unequal couplings stretch the
# block more than twofold. All scaling dimensions but the first may then be spurious, and get a warning.
STRETCHED = 2 * ISOTROPIC
# The bisection for the critical temperature ends at this relative width.
PRECISION = 3e-5

# If the user leaves the method open, the conformal data come from loop-TNR at this chi, which takes some ten seconds.
CONFORMAL_CHI = 16


class Conformal(NamedTuple):
    """The conformal data that the tensor of one coarse-graining level gives."""

    central_charge: float
    scaling_dimensions: list[float]
    conformal_spins: list[float]
    skew: float  # the relative uncertainty of the block's shape, which scales all the data
    charges: list[int] | None


def flow(network: Network, setting: Setting) -> Iterator[Network]:
    """Coarse-grain the infinite lattice of a network's cell, and yield the block that each level makes of 2 x 2 blocks.

    A block is the cell of a uniform plane. It has one vertex, or two if the method never merges those.
    """
    if len(network.axes) != 2 or min(network.repeats) == 1:
        raise InputError("conformal data and the critical temperature need a uniform, periodic 2D lattice")
    infinite = network.copy()
    infinite.axes = tuple(Axis(axis.length, 2 ** (DEEPEST + 2)) for axis in network.axes)
    block, level, fewest = None, 1, 2
    for step in steps(setting.schedule(), infinite):
        if step.level > level:
            if block is None or block.repeats != (2 ** (DEEPEST + 2 - level),) * 2:
                break
            yield run(absorb_weights(), block).network
            level = step.level
        assert step.network is not None
        count = sum(step.network.kind(name) != "weight" for name in step.network.vertices)
        if step.level and count <= fewest:
            block, fewest = step.network, count
        if level > DEEPEST:
            return
    need = "conformal data and the critical temperature need levels that merge 2 x 2 cells into one or two vertices"
    raise InputError(f"{need}; level {level} of {setting.method.name} does not")


def _gap(block: Network, period: tuple[int, int]) -> float:
    """Return the log of the ratio between the two largest eigenvalues of a cylinder's transfer matrix."""
    logs = log_spectrum(block, period, 2)[0].real
    return float(logs[0] - logs[1]) if len(logs) > 1 else math.inf


def _felt_shape(block: Network) -> complex | None:
    """Measure the shape of a block in the units in which the critical correlations are isotropic.

    A *shape* is the block's second side as a complex number, if its first side is 1. Unequal couplings stretch and
    shear a block. On a cylinder of circumference L, the gap per unit length goes as 1 / L. One step of the transfer
    matrix adds a single block, and so advances by a length that also goes as 1 / L. The gap per step thus goes as 1 /
    L², and cylinders along both sides and both diagonals give the shape. Return None if their gaps fit no shape.
    """
    gaps = [_gap(block, period) for period in ((1, 0), (0, 1), (1, 1), (1, -1))]
    if not all(0 < gap < math.inf for gap in gaps):
        return None
    width, height, rising, falling = (1 / gap for gap in gaps)  # each is a length squared
    area = width * height - (shear := (rising - falling) / 4) ** 2
    return complex(shear, math.sqrt(area)) / width if area > 0 else None


def _drawn_shape(network: Network) -> complex:
    """Return the shape of a block, as `_felt_shape` defines it, from the lattice vectors alone."""
    first, second = np.array(network.vectors or np.eye(2)) @ [1, 1j] * [axis.length for axis in network.axes]
    return complex((second / first).real, abs((second / first).imag))


def _data(block: Network, shape: complex, skew: float, modulus: int) -> Conformal:
    """Read the conformal data off the transfer matrices of a block.

    Write one step along a cylinder and its circumference as complex numbers, and let tau be their ratio. A state with
    the scaling dimension x and the spin s then has

        ln(eigenvalue) = constant - 2 pi Im(tau) (x - c / 12) + 2 pi i Re(tau) s.

    The constant is the same for all cylinders, so two of them give c. For a square block, the cylinder of period (2, 1)
    has Re(tau) = 3/5, so the spins from -2 to 2 give five different phases. `modulus` is the n of the
    symmetry Z_n whose charges are sought.
    """
    narrow, wide = shape / (1 + shape), (1 + shape) / (2 + shape)
    logs, charges = log_spectrum(block, (2, 1), DIMENSIONS + SPARE_STATES, modulus)
    charge = 6 * (log_spectrum(block, (1, 1), 2)[0][0] - logs[0]).real / (math.pi * (narrow - wide).imag)
    turns, spins = (logs[1 : DIMENSIONS + 1] - logs[0]) / (2 * math.pi), np.array([0, 1, -1, 2, -2])
    misses = ((turns.imag[:, None] - wide.real * spins + 0.5) % 1 - 0.5) / wide.real
    found = [float(spins[best] + own[best]) for own, best in zip(misses, np.abs(misses).argmin(axis=1), strict=True)]
    labels = None if charges is None else charges[1 : DIMENSIONS + 1].tolist()
    return Conformal(float(charge), (-turns.real / wide.imag).tolist(), found, skew, labels)


def _levels(network: Network, setting: Setting) -> Iterator[Conformal]:
    """Yield the conformal data of the coarse-graining levels from the level before `FIRST_LEVEL` on."""
    modulus = widest_edge(network) if in_charge_basis(network) else 1
    for block in itertools.islice(flow(network, setting), FIRST_LEVEL - 2, LAST_LEVEL + 1):
        drawn = _drawn_shape(network)
        # The measured shape differs from the geometric shape through unequal couplings, and a little through
        # truncation.
        shape = _felt_shape(block) or drawn
        skew, stretch = abs(shape - drawn) / drawn.imag, max(shape.imag / drawn.imag, drawn.imag / shape.imag)
        yield _data(block, shape if skew > ISOTROPIC else drawn, min(skew, ISOTROPIC * stretch), modulus)


def conformal(network: Network, setting: Setting) -> list[Conformal]:
    """Return the conformal data of the level that lies nearest to the fixed point, and those of its two neighbours.

    The flow approaches the fixed point until truncation drives it away. The *drift* of a level is how far its central
    charge and first two scaling dimensions lie from those of its neighbours. The level at the first minimum of the
    drift is chosen, and comes first in the list.
    """

    def drift(three: list[Conformal]) -> float:
        first, middle, last = ([own.central_charge, *own.scaling_dimensions[:2]] for own in three)
        return distance(first, middle) + distance(middle, last)

    levels = _levels(network, setting)
    found = list(itertools.islice(levels, 3))
    for data in levels:
        if drift([*found[1:], data]) >= drift(found):
            break
        found = [*found[1:], data]
    return [found[1], found[0], found[2]]


def _is_ordered(network: Network, setting: Setting) -> bool:
    """Say whether coarse-graining ends in order, where the largest transfer-matrix eigenvalue is degenerate."""
    # The transfer matrix of a small block may be degenerate by accident, so order needs a degeneracy on two
    # coarse-graining levels in a row.
    was_degenerate = False
    for block in itertools.islice(flow(network, setting), 1, None):
        gap = _gap(block, (1, 0)) / (2 * math.pi * _drawn_shape(network).imag)
        if gap >= DISORDERED_ABOVE or (was_degenerate and gap <= ORDERED_BELOW):
            return gap <= ORDERED_BELOW
        was_degenerate = gap <= ORDERED_BELOW
    return False


def critical_temperature(model: Model, setting: Setting, guess: float) -> float:
    """Find, by bisection from a `guess`, the temperature below which coarse-graining ends in an ordered phase.

    Raise an `InputError` if there is none, or if the order that was found is an artefact of truncation.
    """

    def ordered(temperature: float, setting: Setting = setting) -> bool:
        return _is_ordered(model.network(1 / temperature), setting)

    start = guess
    with bar("critical temperature") as show:
        cold = ordered(guess)
        for _ in range(MOST_BRACKETS):
            other = guess * BRACKET if cold else guess / BRACKET
            if ordered(other) != cold:
                break
            guess = other
        else:
            raise _no_transition(f"from T = {start:.3g} to {guess:.3g}. A field or frustration may remove it")
        low, high = sorted((guess, other))
        while high - low > PRECISION * high:
            middle = (low + high) / 2
            low, high = (middle, high) if ordered(middle) else (low, middle)
            show(math.log((high - low) / high) / math.log(PRECISION))
        # If the correlation length diverges only as T goes to 0, truncation creates a spurious order at a temperature
        # that depends on chi. So check the phases on both sides of the transition, also at a larger chi.
        wider = replace(setting, factor=max(WIDER**2, 4 / setting.bond))
        parts = (1 / BRACKET, NEARBY, 1 / NEARBY)
        if any(ordered(part * high, check) != (part < 1) for part in parts for check in (setting, wider)):
            raise _no_transition(f"in reach. The order that seems to set in at T = {high:.3g} comes from truncation")
    return (low + high) / 2


def measure_conformal_data(result: Result, network: Network, setting: Setting) -> dict[str, float]:
    """Put the central charge, the scaling dimensions, their spins and charges into the result. Return the errors."""

    def reading(data: Conformal) -> Reading:
        # Degenerate states come in any order, so the spins of two runs are compared in the order of their sizes.
        spins = sorted(map(abs, data.conformal_spins))
        return Reading({name: getattr(data, name) for name in names} | {"conformal_spins": spins})

    found, *other_levels = conformal(network, setting)
    names = ("central_charge", "scaling_dimensions", "conformal_spins")
    vars(result).update({name: getattr(found, name) for name in names}, charges=found.charges)
    result.notes.append(
        f"The conformal data come from {setting.method.name}" + f" at chi = {setting.chi}" * bool(setting.chi) + "."
    )
    errors = {
        name: 2 * max(distance(reading(found).values[name], reading(own).values[name]) for own in other_levels)
        for name in names
    }
    if errors["central_charge"] > 2 * DRIFT or found.central_charge < 3 * DRIFT:
        announce(["The coarse-graining does not reach a critical fixed point, so the conformal data mean little."])
    # All coarse-graining levels of one run may share an error, which their differences do not show. So compare with a
    # run at a smaller chi too.
    if result.error is not None and setting.chi:
        of_chi = spread(reading(found), narrower=reading(conformal(network, replace(setting, factor=NARROWER))[0]))
        errors = {name: error + of_chi[name] for name, error in errors.items()}
    # A conformal spin is a whole number, so its distance from the nearest is an error too.
    errors["conformal_spins"] += max((abs(spin - round(spin)) for spin in found.conformal_spins), default=0.0)
    is_stretched = found.skew > STRETCHED
    errors["central_charge"] += found.skew * abs(found.central_charge)
    errors["scaling_dimensions"] += (1 if is_stretched else found.skew) * max(found.scaling_dimensions, default=0.0)
    if is_stretched:
        announce(["The couplings are so unequal that all but the first scaling dimension may be spurious."])
    return errors


def measure_critical_temperature(result: Result, model: Model, setting: Setting, guess: float) -> dict[str, float]:
    """Put the critical temperature into the result, and return its error. The search starts at the `guess`."""
    found = result.critical_temperature = critical_temperature(model, setting, guess)
    if not setting.chi:
        return {}
    if result.error is None:  # without an error bar, at least a large error must show
        below, above = (_is_ordered(model.network(1 / (found * part)), widened(setting)) for part in (CLOSE, 1 / CLOSE))
        if above or not below:
            announce([f"The critical temperature moves by over {1 - CLOSE:.0%} at a larger chi; raise chi."])
        return {}
    wider = critical_temperature(model, widened(setting), found)
    # The critical temperature converges more slowly with chi than ln Z does, so the error from the run at a larger chi
    # is doubled.
    return {"critical_temperature": 2 * spread(Reading({"T": found}), Reading({"T": wider}))["T"] + PRECISION * found}


def _no_transition(detail: str) -> InputError:
    """Build the error for a model in which no critical temperature was found."""
    return InputError(f"there is no symmetry-breaking transition {detail}")
