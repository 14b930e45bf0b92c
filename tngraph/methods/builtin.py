"""The built-in methods that truncate."""

from collections.abc import Callable, Hashable

from ..linalg.einsum import Array
from ..network import Network, exact, full_size, join, records
from ..progress import bar
from ..rewrite.engine import Schedule, run
from ..rewrite.trace import Loss
from ..schedules.bonds import Wishes, fitting_bond, widest_intermediate
from ..schedules.boundary import absorb, boundary, into_rows, rows_of
from ..schedules.tns import skeletonization
from ..selectors.graph import widest_bond
from ..tuning import SWEPT_BOND, SWEPT_UP_TO
from .method import Method, Problem, Setting, Variants


class Renormalization(Method):
    def __init__(self, name: str, default_chis: tuple[int, int, int], build: Callable[..., Schedule]) -> None:
        super().__init__(name, default_chis)
        self.build = build

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        return self.build(setting.bond, shift=setting.shift)

    def fitting_chi(self, dimension: int) -> int:
        return max(1, fitting_bond(4 * max(dimension, 2) - 3))


class Skeletonization(Method):
    def __init__(self, name: str, default_chis: tuple[int, int, int], parities: list[int]) -> None:
        super().__init__(name, default_chis)
        self.parities = parities

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        return skeletonization(Wishes(setting.chi or 1, None, purpose, setting.factor), self.parities, setting.shift)

    def fitting_chi(self, dimension: int) -> int:
        return max(1, widest_intermediate(dimension) // (2 if dimension > 2 else 4))


class Boundary(Method):
    coarse_grains = False

    def suits(self, problem: Problem) -> bool:
        placed = problem.placed
        is_open_plane = len(placed.axes) == 2 and not any(vertex.shifts for vertex in records(placed).values())
        return is_open_plane and full_size(placed) <= SWEPT_UP_TO and widest_bond(placed) <= SWEPT_BOND

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        return into_rows() if purpose == "impurities" else boundary(setting.bond, setting.shift)

    def fitting_chi(self, dimension: int) -> int:
        return max(1, fitting_bond(2.4))

    def can_shift(self, network: Network) -> bool:
        return True  # it then sweeps in the other direction

    def ratios_at_end(self, network: Network, setting: Setting, variants: Variants, loss: Loss) -> Variants:
        """Each row lies between a boundary from above and one from below, and that strip is contracted exactly."""
        rows = rows_of(network, setting.shift)
        sides = []
        for order in (rows, rows[::-1]):
            states, current = [[], [network.subnetwork(order[0])]], network
            for row in order[1:-1]:
                done = run(absorb([(order[0], row)], setting.bond), current)
                current = done.network
                loss.add(done.trace)
                states.append([current.subnetwork(order[0])])
            sides.append(states)
        result: dict[Hashable, Array] = {}
        with bar("observables") as show:
            for i, row in enumerate(rows):
                if own := {name: variants[name] for name in row if name in variants}:
                    strip = join(network.subnetwork(row), *sides[0][i], *sides[1][len(rows) - 1 - i])
                    result |= exact.ratios(strip, own)
                show(i / len(rows))
        return result
