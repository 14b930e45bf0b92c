"""What the rest of the package may ask of a method."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..linalg.einsum import Array
from ..network import Network, exact, is_repeated
from ..rewrite.engine import Schedule, run
from ..schedules.cartesian import find_lattice
from ..schedules.combinators import Sequence
from ..tuning import CRUDE_CHI, WEIGHTS

Variants = Mapping[Hashable, Array]  # vertex -> a stack of tensors to put in its place, one at a time


@dataclass
class Problem:
    network: Network
    backward: bool  # whether all environments are wanted too

    @cached_property
    def placed(self) -> Network:
        """The network on its lattice. It has no axes if there is none."""
        return run(find_lattice(), self.network).network


class Setting(NamedTuple):
    """One way to run a network."""

    method: Method
    chi: int | None
    dimension: int  # of the lattice; 0 for a graph
    shift: bool = False

    def schedule(self, purpose: str = "network") -> Schedule:
        return self.method.schedule(self, purpose)


class Method:
    """A schedule for each chi, after which the rest is contracted exactly."""

    coarse_grains = True  # whether it halves a lattice level by level, so that a uniform one stays small
    is_trusted = True  # whether its rules are known to cope with the extra leg of an impurity

    def __init__(self, name: str, default_chis: tuple[int, int, int] | None = None) -> None:
        self.name, self.default_chis = name, default_chis  # in 2D, in 3D and on a graph; None if it has no chi

    def suits(self, problem: Problem) -> bool:
        """Whether `auto` should take it, if none before it in the table suits."""
        return True

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        if self.default_chis is None:
            return Setting(self, None, len(problem.network.axes))
        dimension = len(problem.placed.axes)
        in_plane, in_space, on_graph = self.default_chis
        default = {0: on_graph, 1: in_plane, 2: in_plane}.get(dimension, in_space)
        return Setting(self, chi or default, dimension)

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        """`purpose` is "network", "value" if only log Z is wanted, or "impurities"."""
        return Sequence()

    def fitting_chi(self, dimension: int) -> int | None:
        """About the largest chi whose tensors fit the memory allowed, if that is known."""
        return None

    def can_shift(self, network: Network) -> bool:
        """Whether a shifted run truncates in other places. On a uniform lattice it does not."""
        return not is_repeated(network)

    def second_opinions(self, network: Network, setting: Setting) -> list[tuple[Setting, float]]:
        """Other settings, each with the weight that turns its distance from the answer into a share of the error.

        A change of chi shows what truncation costs, and a shift of the blocks shows what every chi gets wrong alike.
        """
        if setting.chi is None:
            return []
        chi, in_3d = setting.chi, setting.dimension > 2
        goes_up = chi <= (2 if in_3d else CRUDE_CHI)
        other = chi + 1 if goes_up else min(chi - 1, round(0.8 * chi))
        first = setting._replace(chi=other), WEIGHTS["next" if setting.dimension in (1, 2) else "slow"]
        if self.can_shift(network):
            return [first, (setting._replace(shift=True), WEIGHTS["shift"])]
        if in_3d:  # only the least chi is affordable
            return [first, (setting._replace(chi=1), WEIGHTS["least"])]
        if goes_up:
            return [first, (setting._replace(chi=chi + 2), WEIGHTS["higher"])]
        return [first, (setting._replace(chi=max(other - 1, CRUDE_CHI)), WEIGHTS["lower"])]

    def ratios_at_end(self, network: Network, setting: Setting, variants: Variants) -> dict[Hashable, Array]:
        """Z with each variant in its place, over Z, in the network that the schedule for impurities leaves."""
        return exact.ratios(network, variants)
