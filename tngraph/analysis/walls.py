"""An order that does not fit around a torus forces a domain wall, whose weight every run may lose alike."""

import math

import numpy as np

from ..errors import LimitError, Overtime
from ..methods.method import Setting
from ..network import Network, full_size, is_infinite, records, widest_edge
from ..network.unroll import set_axis
from ..tuning import NARROW, WALL
from .evaluate import Value, evaluate

FORCED_WALL = (
    "The lattice's order does not fit around it, and truncation loses the weight of the domain wall that this forces; "
    "choose sides that the order fits, such as even ones."
)
UNCHECKED = "The run that looks for a forced domain wall did not fit the {}, so the error may be too small."


def _is_ferromagnet(network: Network) -> bool:
    """Whether one state on all edges gives every tensor its largest entry."""
    tensors = [vertex.tensor for vertex in records(network).values()]
    states = min((dim for tensor in tensors for dim in tensor.shape), default=0)
    return any(all(abs(t[(s,) * t.ndim]) >= 0.999 * np.abs(t).max() for t in tensors) for s in range(states))


def _weight(network: Network, setting: Setting, value: Value, error: float) -> float:
    """A wall shows as a loss against sides that periods up to 4 fit."""
    sides = {i: axis.repeats for i, axis in enumerate(network.axes) if axis.repeats > NARROW and axis.repeats % 12}
    sides = {i: side for i, side in sides.items() if side % 2} or sides
    if not (sides and setting.chi and value.sign) or is_infinite(network) or _is_ferromagnet(network):
        return 0.0
    is_plain = len(network.vertices) == 1 and len(network.interior_edges) == len(network.axes)
    # Two states between nearest neighbours have a period of two at most, and a user's method may need its sides.
    is_safe = (is_plain and widest_edge(network) == 2) or not setting.method.is_trusted
    if is_safe and not any(side % 2 for side in sides.values()):
        return 0.0
    fitting = network.copy()
    for i, side in sides.items():
        set_axis(fitting, i, network.axes[i]._replace(repeats=3 * 2 ** max(side.bit_length() - 2, 2)))
    fitting.log_scale = 0.0
    size, side = full_size(network), min(sides.values())
    expected = evaluate(fitting, setting, "error estimate").log_z * size / full_size(fitting) + network.log_scale
    area = math.prod(axis.full_length for axis in network.axes) / side
    # On a long ring a critical phase loses a little for each stretch as long as the ring is wide.
    stretches = max(1.0, area / side ** (len(network.axes) - 1))
    lost = (expected - value.log_z - min(error, value.loss.discarded)) / stretches
    if lost < WALL["least"]:
        return 0.0
    magnified = WALL["weight"] * max(value.loss.largest**2, WALL["noise"]) * math.exp(min(lost, 100))
    return min(magnified, max(setting.span * area * len(sides), expected - value.log_z))


def wall_error(network: Network, setting: Setting, value: Value, error: float) -> tuple[float, list[str]]:
    """What a wall may add to the `error` of log Z, and the warnings."""
    try:
        more = _weight(network, setting, value, error)
    except LimitError as refusal:  # the answer is finished, and must not be lost with this run
        return 0.0, [UNCHECKED.format("time" if isinstance(refusal, Overtime) else "memory")]
    return more, [FORCED_WALL] if more > error else []
