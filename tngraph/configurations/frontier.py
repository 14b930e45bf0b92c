"""Build configurations of an open plane cell by cell, guided by the boundary sweep (Rams and others, 2021).

1. The variables are sorted into the cells of a grid, and each cell gets a tensor with four bonds (`Plane`).
2. A sweep from the last row to the first contracts all that lies below each row into a matrix product state.
3. A *walk* visits the cells row by row, with many partial configurations at once. At each cell, those matrix product
   states give the probability of each state of the cell, given the cells before it.
4. To sample, the walk draws each cell's state by these probabilities. To minimise, it keeps the likeliest partial
   configurations, which is a beam search.

The *frontier* is the set of variables that already have their states and still have a term in a later cell.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..linalg.chain import compress
from ..linalg.decompose import TINY, Truncation, largest
from ..linalg.einsum import Array, Legs, contract
from ..models.energy import EnergyFunction, Term
from ..network.placement import LONGEST_EDGE
from ..network.recognise import find_layout
from ..progress import bar
from ..selectors.clusters import grid_of_cells
from .elimination import TABLE_ENTRIES, States, boltzmann_logs, draw_columns, joint_state, separate_states

# The boundary matrix product states that guide sampling and the beam search on an open plane have this bond dimension,
# unless the user gives one. The runs that check samples use at least this.
WALK_CHI = 16
# A beam search for the lowest configuration takes its probabilities at this value of beta times a typical coupling. The
# last beam search of `minimize` adds 0.5 to it.
WALK_BETA = 2.0
# At most this many configurations are built together, cell by cell, as one batch of samples or as the beam of a beam
# search.
WALK_WIDTH = 1000
# The beam search drops a partial configuration once it is less likely than the best by e to this power.
UNLIKELY = 30.0
# The boundary matrix product state is truncated and may be wrong. So the weight that it gives a state of a cell is
# raised to at least this fraction of the largest, and no state becomes impossible by truncation.
LEAST_PROBABILITY = 1e-100

Point = tuple[int, int]  # the row and the column of a cell, so that points compare in row-by-row order
SIDES = ("left", "up", "right", "down")  # the bonds of a cell; "right" and "down" lead to the next column and row


def _find_cells(hamiltonian: EnergyFunction) -> Array | None:
    """Return the grid point of each variable, or None if no grid is found.

    If the model gives no points, they come from the shape of its graph. Several variables may share a point.
    """
    count, pairs = len(hamiltonian.states), hamiltonian.pairs
    if hamiltonian.cells is not None:
        return hamiltonian.cells
    if layout := find_layout(count, pairs):
        return layout.points
    clusters = grid_of_cells(count, np.concatenate([pairs, pairs[:, ::-1]]))
    return clusters and clusters[1].points[clusters[0]]


class Plane:
    """An energy function as a grid of cells.

    Each term belongs to the last cell, in row-by-row order, that owns one of its variables. The bonds between the cells
    carry the term's other variables to that cell, and the index of a bond is the joint state of the variables that it
    carries.
    """

    def __init__(self, hamiltonian: EnergyFunction, cells: Array) -> None:
        """Sort the variables and the terms into cells. `cells` has the row and the column of each variable."""
        self.hamiltonian, self.dims = hamiltonian, dict(enumerate(hamiltonian.states.tolist()))
        self.height, self.width = (cells.max(axis=0) + 1).tolist()
        self.points = [(y, x) for y in range(self.height) for x in range(self.width)]
        self.owned: dict[Point, list[int]] = {point: [] for point in self.points}
        self.terms: dict[Point, list[Term]] = {point: [] for point in self.points}
        # The variables on each bond are the keys of a dict, which keeps them in order and holds each only once.
        self.bonds = {(point, side): dict[int, None]() for point in self.points for side in SIDES}
        homes = list(map(tuple, cells.tolist()))
        for v, point in enumerate(homes):
            self.owned[point].append(v)
        self.last_use = list(homes)  # for each variable, the last cell that needs its state
        for scope, table in hamiltonian.terms():
            if (table != table.flat[0]).any():
                end = max(homes[v] for v in scope)
                self.terms[end].append((scope, table))
                for v in scope:
                    self._carry(v, homes[v], end)

    @classmethod
    def of(cls, hamiltonian: EnergyFunction, turns: int = 0) -> "Plane | None":
        """Sort an energy function into a 2D grid of cells with open boundaries and small tensors, or else return None.

        Each number of `turns` from 0 to 3 gives another order in which the cells are visited, and 2 reverses the order
        of 0. The rows run along the shorter side, unless `turns` is odd and the other side is at most twice as long.
        """
        cells = _find_cells(hamiltonian)
        if cells is None or cells.shape[1] != 2:
            return None
        if np.abs(np.diff(cells[hamiltonian.pairs], axis=1)).max(initial=0) > LONGEST_EDGE:
            return None
        cells = cells[:, np.argsort(np.ptp(cells, axis=0), kind="stable")]  # the shorter side first
        is_squarish = np.ptp(cells[:, 1]) <= 2 * np.ptp(cells[:, 0])
        cells = (cells if turns % 2 and is_squarish else cells[:, ::-1]) * (-1 if turns in (1, 2) else 1)
        plane = cls(hamiltonian, cells - cells.min(axis=0))
        sizes = (max(math.prod(plane.shape(point)), plane.size(plane.variables(point))) for point in plane.points)
        return plane if max(sizes) <= TABLE_ENTRIES else None

    def _carry(self, variable: int, start: Point, end: Point) -> None:
        """Put a variable on the bonds from its cell `start` to the cell `end`: first down, and then along the row."""
        (y, x), self.last_use[variable] = start, max(self.last_use[variable], end)
        for row in range(y, end[0]):
            self.bonds[(row, x), "down"][variable] = self.bonds[(row + 1, x), "up"][variable] = None
        for column in range(min(x, end[1]), max(x, end[1])):
            self.bonds[(end[0], column), "right"][variable] = self.bonds[(end[0], column + 1), "left"][variable] = None

    def size(self, variables: Iterable[int]) -> int:
        """Return the number of joint states of some variables."""
        return math.prod(self.dims[v] for v in variables)

    def shape(self, point: Point) -> list[int]:
        """Return the dimensions of a cell's four bonds."""
        return [self.size(self.bonds[point, side]) for side in SIDES]

    def variables(self, point: Point) -> Legs:
        """Return the variables that a cell owns, followed by the others on its bonds."""
        return tuple(dict.fromkeys([*self.owned[point], *(v for side in SIDES for v in self.bonds[point, side])]))

    def index(self, point: Point, side: str, states: States) -> Array:
        """Return the index that one bond of a cell takes when the variables have these states."""
        return joint_state(self.bonds[point, side], states, self.dims)

    def energy(self, point: Point, states: States) -> Array:
        """Return the sum of a cell's terms when the variables have these states."""
        return np.asarray(sum((table[tuple([states[v] for v in scope])] for scope, table in self.terms[point]), 0.0))

    def tensor(self, point: Point, beta: float) -> Array:
        """Return a cell's Boltzmann weights up to a factor, as a tensor [left, up, right, down].

        The variables that lie on none of the cell's bonds are summed.
        """
        variables, shape = self.variables(point), self.shape(point)
        states = separate_states(variables, np.arange(self.size(variables)), self.dims)
        logs = np.broadcast_to(boltzmann_logs(self.energy(point, states), beta), self.size(variables))
        places = [np.broadcast_to(self.index(point, side, states), len(logs)) for side in SIDES]
        weights = np.exp(logs - np.nan_to_num(logs.max()))
        return np.bincount(np.ravel_multi_index(places, shape), weights, math.prod(shape)).reshape(shape)


def _absorbed(cell: Array, below: Array) -> Array:
    """Contract a cell's tensor with the tensor below it. Return [1, left, up, right], a batch of one for `compress`.

    The indices are cell[l, up, r, d] below[a, d, b] -> [(a, l), up, (b, r)].
    """
    merged = contract([cell[None], below[None]], [(0, 1, 2, 3), (-1, 3, -2)], (-1, 0, 1, -2, 2))
    return merged.reshape(1, len(below) * len(cell), cell.shape[1], -1)


class Walk:
    """A pass over the cells of a plane, row by row at one beta, which builds many configurations cell by cell.

    At each cell, the weight of the cell's states is this contraction. The rows above and the cells to the left have
    their states already, so they only fix indices:

                    |        |
                  cell ---- the rest of the row
                    |        |
        left ---- below ---- the rest of the matrix product state
    """

    def __init__(self, plane: Plane, beta: float, chi: int) -> None:
        """Contract the rows from the last upwards into boundary matrix product states of bond dimension `chi`.

        `below[y]` stands for all rows after row y, as tensors [left, up, right].
        """
        self.plane, self.beta = plane, beta
        self.tensors = {point: plane.tensor(point, beta) for point in plane.points}
        self.below = {plane.height - 1: [np.ones((1, 1, 1))] * plane.width}
        with bar("boundary sweep") as show:
            for y in reversed(range(1, plane.height)):
                row = [_absorbed(self.tensors[y, x], tensor) for x, tensor in enumerate(self.below[y])]
                self.below[y - 1] = [tensor[0] for tensor in compress(row, Truncation(chi))[0]]
                show(1 - y / plane.height)

    def _right_environments(self, y: int) -> list[Array]:
        """Contract, for each cell of row y, the cells to its right with the matrix product state below those cells.

        Each result is [configuration, bond of the matrix product state, right bond of the cell], up to a factor.
        """
        found, count = [np.ones((self.states.shape[1], 1, 1))], self.states.shape[1]
        for x in reversed(range(1, self.plane.width)):
            below, ups = self.below[y][x], self.plane.index((y, x), "up", self.states)
            half = below.reshape(-1, below.shape[2]) @ found[-1]
            tensors = self.tensors[y, x].transpose(1, 3, 2, 0)[np.broadcast_to(ups, count)]
            whole = half.reshape(count, len(below), -1) @ tensors.reshape(count, -1, tensors.shape[3])
            found.append(whole / largest(whole))
        return found[::-1]

    def _probabilities(self, point: Point, right: Array) -> tuple[Array, Array]:
        """Return the log of the conditional probability of each state of a cell, and the energy that the state adds.

        Both are [configuration, joint state of the cell's own variables]. `right` is the cell's right environment.
        """
        plane, owned, below = self.plane, self.plane.owned[point], self.below[point[0]][point[1]]
        self.options = np.indices([plane.dims[v] for v in owned]).reshape(len(owned), plane.size(owned))
        states = {v: self.states[v, :, None].astype(int) for v in plane.variables(point)}
        states.update(zip(owned, self.options, strict=True))
        count, _ = shape = len(self.left), plane.size(owned)
        self.carried = (self.left @ below.reshape(len(below), -1)).reshape(count, *below.shape[1:])
        self.downs, rights = (np.broadcast_to(plane.index(point, side, states), shape) for side in ("down", "right"))
        rest = np.abs((self.carried @ right)[np.arange(count)[:, None], self.downs, rights])
        energies = np.broadcast_to(plane.energy(point, states), shape)
        logs = np.log(np.maximum(rest / largest(rest), LEAST_PROBABILITY)) + boltzmann_logs(energies, self.beta)
        logs -= np.nan_to_num(logs.max(axis=1, keepdims=True))
        return logs - np.log(np.maximum(np.exp(logs).sum(axis=1, keepdims=True), TINY)), energies

    def _visit(self, count: int) -> Iterator[tuple[Point, Array, Array]]:
        """Start `count` empty configurations, and yield (point, log probabilities, added energies) for each cell.

        Both arrays are [configuration, joint state of the cell]. After each cell, the caller must say by `_extend`
        which configurations go on.
        """
        plane = self.plane
        self.states = np.zeros((len(plane.dims), count), dtype=np.min_scalar_type(max(plane.dims.values())))
        with bar("walking the lattice") as show:
            for y in range(plane.height):
                self.left = np.ones((self.states.shape[1], 1))
                self.ancestors = np.arange(len(self.left))  # what each configuration was at the start of the row
                for x, right in enumerate(self._right_environments(y)):
                    yield (y, x), *self._probabilities((y, x), right[self.ancestors])
                show(y / plane.height)

    def _extend(self, point: Point, parents: Array | slice, choices: Array) -> None:
        """Keep the partial configurations with the indices `parents`, and extend each by the variables at `point`.

        In the i-th of them, those variables take the combination of states with the number `choices[i]`.
        """
        rows = np.arange(len(self.left))[parents]
        self.states, self.ancestors = self.states[:, parents], self.ancestors[parents]
        self.states[self.plane.owned[point]] = self.options[:, choices]
        self.left = self.carried[rows, self.downs[rows, choices]]
        self.left /= largest(self.left)

    def samples(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Draw `count` configurations. Return them as rows, and the logs of their importance weights.

        An importance weight is the Boltzmann weight over the probability of the draw, so the weights average to Z.
        """
        log_chances = np.zeros(count)
        for point, logs, _ in self._visit(count):
            choices = draw_columns(logs, random)
            log_chances += logs[np.arange(count), choices]
            self._extend(point, slice(None), choices)
        energies = self.plane.hamiltonian.energies(self.states.T)
        return self.states.T, boltzmann_logs(energies, self.beta) - np.nan_to_num(log_chances)

    def lowest(self, width: int, tie: float) -> tuple[Array, int]:
        """Return the lowest configuration of a beam search, and how many it met whose energy is within `tie` of that.

        After each cell the `width` likeliest partial configurations go on. Those that agree on the frontier (the
        assigned variables that still have a term in a later cell) have the same future, so only the lowest of them is
        kept, with a count of the others that are as low.
        """
        plane, frontier = self.plane, list[int]()
        # Partial configurations are compared on the assigned variables that later cells still need, by a hash: the sum
        # of those variables' states, each times a random factor.
        factors = np.random.default_rng(0).integers(np.iinfo(np.int64).max, size=len(plane.dims))
        scores, energies, counts = np.zeros(1), np.zeros(1), np.ones(1, dtype=object)
        for point, logs, added in self._visit(1):
            # Take the likeliest ways to extend the configurations by this cell. Up to four times `width` are taken,
            # because some of them will merge.
            flat = (scores[:, None] + logs).reshape(-1)
            kept = np.argpartition(-flat, min(4 * width, len(flat) - 1))[: 4 * width]
            parents, choices = np.divmod(kept[flat[kept] >= flat.max() - UNLIKELY], logs.shape[1])
            energy, score = energies[parents] + added[parents, choices], scores[parents] + logs[parents, choices]
            # For each extended configuration, hash the states that later cells still need. The cell's own variables are
            # still 0 in `self.states`, so their part is added.
            frontier = [v for v in frontier + plane.owned[point] if plane.last_use[v] > point]
            of_cell = np.array([factors[v] if v in frontier else 0 for v in plane.owned[point]], dtype=np.int64)
            key = (factors[frontier] @ self.states[frontier])[parents] + (of_cell @ self.options)[choices]
            # Configurations with the same hash have the same future, so of each such group only the one of lowest
            # energy is kept.
            order = np.lexsort([energy, key])
            is_first = np.append(True, np.diff(key[order]) != 0)
            firsts = np.flatnonzero(is_first)
            ties = energy[order] <= energy[order][firsts][np.cumsum(is_first) - 1] + tie
            counts, firsts = np.add.reduceat(counts[parents[order]] * ties, firsts), order[firsts]
            best = np.argsort(-score[firsts], kind="stable")[:width]
            scores, energies, counts = score[firsts[best]], energy[firsts[best]], counts[best]
            self._extend(point, parents[firsts[best]], choices[firsts[best]])
        return self.states[:, 0].astype(int), int(counts[0])
