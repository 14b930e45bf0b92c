"""The tensor renormalization group of Levin and Nave, plain and bond-weighted.

Split every vertex along a diagonal, and merge the four halves around every other face. That turns the lattice by 45
degrees, so two such steps make a level. Points are counted in half columns here, so that faces have whole coordinates.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Hashable, Iterator

from ..errors import InputError, whole_number
from ..network.network import Network
from ..network.tiling import Shift as Cell
from ..network.tiling import minus, plus
from ..rewrite.engine import Run
from ..rewrite.match import Match
from ..rewrite.rule import Schedule
from ..rewrite.trace import Step
from ..rules import Merge, Split
from ..rules.split import Share
from .cartesian import cartesian, straighten
from .combinators import Choose, Repeat, Sequence
from .graph import projectors
from .grid import Grid, midpoint, on_lattice
from .restate import FillHoles, PadToEven, Shift, Unroll
from .stopping import is_small

Point = tuple[int, int]
Points = dict[Hashable, Point]

BOND_WEIGHT = -0.5  # the exponent at which the singular values of a scale-invariant lattice reproduce themselves
MARGIN = 6  # columns beside a stretch that the two turns of a level can spoil, and some to spare


def _far_vertex(network: Network, name: Hashable, axis: int) -> tuple[Hashable, Cell, dict[Hashable, Cell]]:
    """The vertex at the other end of an edge and its cell, and the weight between them, if any, with its cell."""
    other, far, cell = network._across(name, axis)
    if far < 0 or network._vertices[other].kind != "weight":
        return other, cell, {}
    beyond, _, more = network._across(other, 1 - far)
    return beyond, plus(cell, more), {other: cell}


class _Turns(Schedule):
    def __init__(self, chi: int, weight: float) -> None:
        self.chi, self.weight = chi, weight

    def apply(self, run: Run) -> Iterator[Step]:
        grid = Grid(run.network)
        points: Points = {name: (2 * x, 2 * y) for name, (x, y) in grid.index.items()}
        points = yield from self._turn(run, grid, points, lambda x, y: (1, 1) if (x + y) % 4 == 0 else (1, -1))
        yield from self._turn(run, grid, points, lambda x, y: (2, 0) if x % 4 == 1 else (0, 2))

    def _turn(
        self, run: Run, grid: Grid, points: Points, diagonal: Callable[[int, int], Point]
    ) -> Generator[Step, None, Points]:
        """Send the halves of the vertex at p to the faces at p + diagonal and p - diagonal."""
        network, (width, height) = run.network, (2 * n for n in grid.shape)
        splits: list[Match] = []
        faces: dict[Point, list[tuple[Hashable, int, Cell]]] = {}  # a vertex, which piece of it, and its cell
        weights: dict[Point, dict[Hashable, Cell]] = {}
        for name, (x, y) in points.items():
            dx, dy = diagonal(x, y)
            sides: dict[int, dict[int, dict[Hashable, Cell]]] = {}
            for axis in range(len(network.edges_of(name))):
                other, cell, weight = _far_vertex(network, name, axis)
                (u, v), (i, j) = points.get(other, (x, y)), cell or (0, 0)
                ahead = (u + i * width - x) * dx + (v + j * height - y) * dy > 0
                sides.setdefault(1 if ahead else -1, {})[axis] = weight
            if len(sides) == 2:
                splits.append(Match((name,), marked=tuple((name, axis) for axis in sides[1])))
            for sign, own in (sides or {1: {}}).items():
                (i, u), (j, v) = divmod(x + sign * dx, width), divmod(y + sign * dy, height)
                home = minus(None, (i, j))
                faces.setdefault((u, v), []).append((name, 2 * (sign < 0 and len(sides) == 2), home))
                for weight in own.values():
                    weights.setdefault((u, v), {}).update({w: plus(home, cell) for w, cell in weight.items()})

        pieces: dict[Hashable, tuple[Hashable, ...]] = {name: (name,) for name in points}
        for step in Split(on_lattice(lambda _: iter(splits)), self.chi, weight=self.weight).apply(run):
            pieces.update((made[0], made) for made in step.created)
            yield step
        merges = {}
        for face, halves in faces.items():
            # Order the members by where they lie around the face, so that equal faces make equal matches.
            halves.sort(
                key=lambda h: [p + c * n for p, c, n in zip(points[h[0]], h[2] or (0, 0), (width, height), strict=True)]
            )
            members = {pieces[name][piece]: cell for name, piece, cell in halves}
            around = weights.get(face, {})
            members.update({w: around[w] for v in list(members) for w in network.neighbors(v) if w in around})
            # After the second turn, a face's vertex is placed in the middle of the block that it stands for.
            spot = face if dx * dy else (face[0] // 4 * 4 + 1, face[1])
            position = tuple(
                midpoint(xs[p // 2], [*xs, axis.length][(p + 1) // 2])
                for p, xs, axis in zip(spot, grid.coordinates, network._axes, strict=True)
            )
            merges[face] = Match(tuple(members), shifts=tuple(members.values()), position=position)
        yield from Merge(on_lattice(lambda _: iter(merges.values()))).apply(run)
        return {match.vertices[0]: face for face, match in merges.items()}


@on_lattice
def _weights(network: Network) -> Iterator[Match]:
    return (Match((name,)) for name, vertex in network._vertices.items() if vertex.kind == "weight")


def absorb_weights() -> Schedule:
    return Sequence(Share(_weights), Merge(projectors))


def _schedule(chi: int, weight: float, shift: bool) -> Schedule:
    whole_number("chi", chi)

    def level(network: Network) -> Schedule:
        if len(network._axes) != 2:
            raise InputError(f"TRG needs a 2D lattice, and this one is {len(network._axes)}D; use tns or hotrg")
        sides = zip(Grid(network).shape, network._axes, strict=True)
        regular = all(n * axis.repeats % 2 == 0 and not axis.stretches for n, axis in sides)
        prepare = [] if regular else [absorb_weights(), Unroll([0, 1], MARGIN), PadToEven(), straighten()]
        return Sequence(*prepare, Unroll([0, 1], MARGIN), _Turns(chi, weight), FillHoles())

    def finished(network: Network) -> bool:
        last = all(map(Grid(network).is_last_pair, range(len(network._axes))))
        return last or is_small(float(chi) ** 4)(network)

    return Sequence(cartesian(), *[Shift()] * shift, Repeat(Choose(level), until=finished))


def trg(chi: int, shift: bool = False) -> Schedule:
    """The tensor renormalization group, for 2D lattices.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.trg(chi=8), net).network.log_scale / 2**30, 3)
    1.026
    """
    return _schedule(chi, 0.0, shift)


def btrg(chi: int, shift: bool = False) -> Schedule:
    """Bond-weighted TRG: as cheap as `trg`, and far more accurate.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.btrg(chi=8), net).network.log_scale / 2**30, 4)
    1.0258
    """
    return _schedule(chi, BOND_WEIGHT, shift)
