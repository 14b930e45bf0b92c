"""When coarse-graining ends and exact contraction takes over."""

from __future__ import annotations

from collections.abc import Callable

from ..limits import allowed_memory
from ..network.exact import Contraction
from ..network.network import Network
from ..network.unroll import is_repeated

FEW_VERTICES = 64  # above this it is not worth looking for an order
ALWAYS_SMALL = 2**10  # entries


def is_small(entries: float) -> Callable[[Network], bool]:
    """Stop once exact contraction needs no tensor larger than `entries`, the size that the method makes anyway."""

    def check(network: Network) -> bool:
        if len(network.vertices) > FEW_VERTICES or is_repeated(network):
            return False
        plan = Contraction(network, network.boundary_edges).plan(thorough=False)
        return plan.largest <= max(entries, ALWAYS_SMALL) and plan.memory <= allowed_memory()

    return check
