"""The methods by name, and the choice among them."""

from __future__ import annotations

from typing import NamedTuple

from .. import schedules
from ..errors import InputError, one_of, quote, whole_number
from ..limits import allowed_memory
from ..network.exact import Contraction, is_too_wide
from ..network.network import Network
from ..network.unroll import full_size, is_repeated
from ..rewrite.engine import run
from ..rewrite.rule import Schedule
from ..schedules.bonds import widest_intermediate
from ..schedules.boundary import widest_bond
from ..schedules.cartesian import placement
from ..schedules.graph import absorb_factors

METHODS = ("auto", "exact", "tns", "tns-full", "boundary", "hotrg", "trg", "btrg")
# The default chi in 2D, in 3D and on a graph: each takes seconds on a lattice of some thousand sites.
DEFAULT_CHI = {
    "tns": (6, 2, 8),
    "tns-full": (6, 2, 8),
    "boundary": (24,) * 3,
    "hotrg": (12, 5, 8),
    "trg": (20,) * 3,
    "btrg": (20,) * 3,
}

CHEAP_SECONDS = 15.0  # up to which an exact contraction is preferred
PLANNED_UP_TO = 30000  # vertices; planning more would itself take long
SWEPT_UP_TO = 2**17  # vertices; TNS is the quicker beyond
SWEPT_BOND = 8


class Setting(NamedTuple):
    """One way to run a network."""

    method: str
    chi: int | None
    dimension: int  # of the lattice; 0 for a graph
    shift: bool = False

    def schedule(self, purpose: str = "network") -> Schedule:
        if self.chi is None:
            return schedules.Sequence()
        build = getattr(schedules, self.method.replace("-", "_"))
        options = {"purpose": purpose} if self.method.startswith("tns") else {}
        return build(self.chi, shift=self.shift, **options)

    def fitting_chi(self) -> int:
        """About the largest chi whose tensors fit the memory allowed, one at a time."""
        entries = allowed_memory() / 256
        if self.method.startswith("tns"):
            return max(1, widest_intermediate(self.dimension) // (2 if self.dimension > 2 else 4))
        exponent = {"boundary": 2.4, "hotrg": 4 * max(self.dimension, 2) - 3}.get(self.method, 4)
        return max(1, int(entries ** (1 / exponent)))


def require_closed(network: Network) -> None:
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, not {type(network).__name__}; a model has .network(beta)")
    if edges := network.boundary_edges:
        raise InputError(
            f"the network has boundary edge {quote(edges[0])}, so its value is not one number; use .contract()"
        )


def _on_lattice(network: Network) -> Network | None:
    """The network with its vertices placed on their lattice, if it has one."""
    network = run(absorb_factors(), network).network
    step = placement(network)
    return None if step is None else run(step, network).network


def _is_cheap(network: Network, backward: bool) -> bool:
    if full_size(network) > PLANNED_UP_TO or is_too_wide(network):
        return False
    contraction = Contraction(network.unrolled() if is_repeated(network) else network, [])
    plan = contraction.plan()
    return plan.seconds <= CHEAP_SECONDS and plan.memory + backward * contraction.kept_bytes() <= allowed_memory()


def _is_open_plane(placed: Network | None) -> bool:
    if placed is None or len(placed._axes) != 2 or any(vertex.shifts for vertex in placed._vertices.values()):
        return False
    return full_size(placed) <= SWEPT_UP_TO and widest_bond(placed) <= SWEPT_BOND


def choose(network: Network, method: str, chi: int | None, backward: bool = False) -> Setting:
    """`backward` says that all environments are wanted too, for which exact contraction needs more memory."""
    one_of("method", method, METHODS)
    if chi is not None:
        chi = whole_number("chi", chi)
    if method == "exact" or (method == "auto" and _is_cheap(network, backward)):
        return Setting("exact", None, len(network._axes))
    placed = _on_lattice(network)
    if method == "auto":
        method = "boundary" if _is_open_plane(placed) else "tns"
    dimension = len(placed._axes) if placed else 0
    return Setting(method, chi or DEFAULT_CHI[method][2 if not dimension else dimension > 2], dimension)
