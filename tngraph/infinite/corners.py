"""The contractions of the corner transfer matrix renormalization group (CTMRG) on an infinite square lattice.

Four *corners* and four *edges* stand for all of the plane around a site. Together they are the site's *ring*:

    corner ── edge ──        A ring runs clockwise. A corner has the axes [in, out], an edge has [in, down, out],
      │        │             and a site tensor has [left, up, right, down].
     edge ── tensor ──
      │        │

Only the upper left corner and the upper edge are stored, but once for each site of the unit cell and each quarter
*turn* of the lattice. The left edge is thus the upper edge of the turn before, and one line of code serves all four
sides. The first axis of every array is the *index* that counts these pairs of a turn and a site.

One step adds a row on every side:

1. Enlarge each corner by its two edges and its site tensor.
2. Find the projectors that cut the bonds of the enlarged corners back to chi states.
3. Apply the projectors to the enlarged corners, and to each edge with the tensor below it.
4. Hand the new corners and edges on to the sites that they now border.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..linalg.decompose import NOISE, TINY, dagger, largest, svd
from ..linalg.einsum import Array
from ..progress import tick

# TURNS[turn] is the matrix that rotates a displacement (x, y) on the lattice by `turn` quarter turns.
TURNS = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]], [[-1, 0], [0, -1]], [[0, 1], [-1, 0]]])
# The axes of a grid [x, y, left, up, right, down] that are the legs of its tensors.
LEGS = LEFT, UP, RIGHT, DOWN = 2, 3, 4, 5

Point = tuple[int, int]


def turned(tensor: Array, turn: int) -> Array:
    """Return a site tensor [left, up, right, down] as it appears after so many quarter turns of the lattice."""
    return tensor.transpose([(axis + turn) % 4 for axis in range(4)])


class Cell:
    """The unit cell in its four rotations, from a grid [x, y, left, up, right, down] with legs of equal dimension.

    A *turn* is a rotation of the lattice by a multiple of 90 degrees. An *index* numbers the pairs of a turn and a
    site, and is the first axis of `tensors`.

    A cell of one real tensor with all the symmetries of the square `is_mirrored`. Its four sides are equal, so only one
    turn is stored.
    """

    def __init__(self, grid: Array) -> None:
        self.shape, self.bond = grid.shape[:2], grid.shape[2]
        first = grid[0, 0]
        images = turned(first, 1), first.swapaxes(0, 2)
        is_symmetric = all(np.abs(first - image).max() <= 4 * NOISE * np.abs(first).max() for image in images)
        self.is_mirrored = self.shape == (1, 1) and np.isrealobj(grid) and is_symmetric
        self.turns = 1 if self.is_mirrored else 4
        places = [(turn, point) for turn in range(self.turns) for point in np.ndindex(self.shape)]
        self.tensors = np.array([turned(grid[point], turn) for turn, point in places])

        def each(turns: int, step: Point) -> Array:
            """Map the number of each (rotation, site) pair to that of the site `step` away, rotated `turns` further.

            `step` is a displacement in the rotated lattice, and `turns` counts quarter turns.
            """
            return np.array([self.index(turn + turns, point + TURNS[turn].T @ step) for turn, point in places])

        # These arrays map the number of each (rotation, site) pair to another such number. `opposite` leads from an
        # edge tensor to the edge tensor that faces it with no site between.
        self.turn, self.back, self.opposite = each(1, (0, 0)), each(-1, (0, 0)), each(2, (0, 1))
        self.left, self.right, self.above = each(0, (-1, 0)), each(0, (1, 0)), each(0, (0, 1))
        self.next = self.turn[self.right]  # the next corner, clockwise around a plaquette
        self.previous = np.argsort(self.next)
        self.sites = np.arange(len(places) // self.turns)  # the indices of the sites in the unrotated lattice
        self.around = np.arange(4 * len(self.sites)).reshape(4, -1) % len(places)  # the index of each [rotation, site]

    def index(self, turn: int, point: Array | Point) -> int:
        """Return the number of the pair of a rotation by `turn` quarter turns and a `point` in any copy of the cell."""
        width, height = self.shape
        return int((turn % self.turns * width + point[0] % width) * height + point[1] % height)


# `balancing` makes this many sweeps to give each state of a bond the same weight at both ends. Each sweep halves the
# log of the ratio of those weights or removes a factor of 100 from the ratio, so this many suffice.
BALANCING_SWEEPS = 30
# One sweep of `balancing` clips the ratio between the squared weights of a state at the two ends of its bond to lie
# between this and its inverse.
LARGEST_IMBALANCE = 1e16


def balancing(grid: Array) -> Array:
    """Return a gauge factor for each entry of a grid, so that each state of a bond has equal weight at both its ends.

    The factors cancel across each bond, so Z stays the same. Without them, the largest entries of neighbouring tensors
    may need different states on their bond. Such entries add little to Z, yet truncation would keep them and drop the
    entries that count. If all factors lie between 1/e and e, factors of 1 are returned.
    """
    factors = np.ones(grid.shape)
    for _ in range(BALANCING_SWEEPS):
        for axis, (near, far) in enumerate(((RIGHT, LEFT), (UP, DOWN))):
            squares = np.abs(grid * factors / np.abs(grid * factors).max(axis=LEGS, keepdims=True)) ** 2
            here, there = (squares.sum(axis=tuple(set(LEGS) - {leg}), keepdims=True) for leg in (near, far))
            there = np.roll(there, -1, axis).swapaxes(near, far)
            ratio = np.divide(there, here, out=np.ones(here.shape), where=(here > 0) & (there > 0))
            # The fourth root of the ratio would equalize the two ends if this bond were the only one. All bonds change
            # at once, so the eighth root is taken, which does not overshoot.
            step = ratio.clip(1 / LARGEST_IMBALANCE, LARGEST_IMBALANCE) ** (1 / 8)
            factors *= step / np.roll(step, 1, axis).swapaxes(near, far)
    return factors if np.abs(np.log(factors)).max() > 1 else np.ones(grid.shape)


class Ring(NamedTuple):
    """The CTMRG environment: a corner and an edge tensor for each index (a rotation and a site of the cell)."""

    corners: Array  # [index, in, out]
    edges: Array  # [index, in, down, out]


class Cut(NamedTuple):
    """The two projectors [corner, untruncated bond, kept state] on the bond that leaves each enlarged corner."""

    near: Array  # the projector on the corner's own side of the bond
    far: Array  # the projector on the other side
    spectrum: Array = np.zeros(0)  # [corner, kept state] holds each state's fraction of Z; empty after a QR step
    weight: float = 0.0  # the largest fraction of Z that the dropped states of one bond carry


def start(cell: Cell, vectors: Array) -> Ring:
    """Return a first environment, of bond dimension 1, that closes the upper leg of each tensor with a vector.

    `vectors` is one vector for all, or one for each of the rotated site tensors in `cell.tensors`.
    """
    edges = np.broadcast_to(vectors, cell.tensors.shape[:2]).astype(cell.tensors.dtype)
    return Ring(np.ones((len(edges), 1, 1)), edges[:, None, :, None])


def _enlarged(corners: Array, sides: Array, edges: Array, tensors: Array) -> Array:
    """Contract each corner with its left edge, its upper edge and its site tensor into a matrix [(a, d), (b, r)].

    corner ── edge ── b
      │        │
     side ── tensor ── r
      │        │
      a        d
    """
    count, chi, bond, _ = edges.shape
    frame = (sides.reshape(count, -1, chi) @ corners @ edges.reshape(count, chi, -1)).reshape(count, chi, -1, chi)
    whole = frame.transpose(0, 1, 3, 2).reshape(count, chi * chi, -1) @ tensors.reshape(count, bond * bond, -1)
    return whole.reshape(count, chi, chi, bond, bond).transpose(0, 1, 4, 2, 3).reshape(count, chi * bond, -1)


def _thickened(edges: Array, tensors: Array, before: Array, after: Array) -> Array:
    """Contract each edge with the tensor below it and a projector on either side, into a new edge [in, down, out].

                 ┌── edge ──┐
    in ── before ┤    │     ├ after ── out
                 └─ tensor ─┘
                      │ down
    """
    count, chi, bond, _ = edges.shape
    half = before.reshape(count, chi, -1).swapaxes(1, 2) @ edges.reshape(count, chi, -1)
    half = half.reshape(count, bond, -1, bond, chi).transpose(0, 2, 4, 1, 3).reshape(count, -1, bond * bond)
    whole = (half @ tensors.reshape(count, bond * bond, -1)).reshape(count, -1, chi * bond, bond)
    return (whole.swapaxes(2, 3).reshape(count, -1, chi * bond) @ after).reshape(count, -1, bond, after.shape[2])


def _kept(values: Array, weights: Array, chi: int) -> tuple[int, Array, float]:
    """Return how many states all bonds keep, the fraction of Z in each, and the largest fraction that is dropped.

    `values` [bond, state] are singular values in falling order, and `weights` are what each state adds to Z. At most
    chi states are kept, and none whose value is rounding noise on every bond.
    """
    fractions = weights / np.maximum(weights.sum(axis=1, keepdims=True), TINY)
    rank = int(np.clip((values > NOISE * values[:, :1]).sum(axis=1).max(), 1, chi))
    return rank, fractions[:, :rank], float(fractions[:, rank:].sum(axis=1).max())


def _by_eigenvectors(enlarged: Array, chi: int) -> Cut:
    """Truncate the enlarged corner of a cell with all symmetries of the square to its leading eigenvectors.

    That corner is a symmetric matrix, and Z is the trace of its fourth power.
    """
    values, vectors = np.linalg.eigh(enlarged)
    order = np.argsort(-np.abs(values[0]))
    sizes = np.abs(values[:, order])
    rank, spectrum, weight = _kept(sizes, sizes**4, chi)
    return Cut(vectors[:, :, order[:rank]], vectors[:, :, order[:rank]], spectrum, weight)


def _by_halves(cell: Cell, enlarged: Array, chi: int) -> Cut:
    """Find the projectors that best keep the product of the two half planes on either side of each bond.

    Each half is a product of two enlarged corners. With before @ after = U S V†, the projectors are after V / √S and
    beforeᵀ U* / √S. A bond of a smaller rank than the other bonds gets zero columns for its spare states.
    """
    halves = enlarged @ enlarged[cell.next]
    halves /= largest(halves)
    before, after = halves[cell.previous], halves[cell.next]
    u, values, vh = svd(before @ after)
    rank, spectrum, weight = _kept(values, values, chi)
    is_above_noise = values[:, :rank] > NOISE * values[:, :1]
    roots = (is_above_noise / np.sqrt(np.maximum(values[:, :rank], TINY)))[:, None]
    near, far = after @ dagger(vh[:, :rank]), before.swapaxes(1, 2) @ u[:, :, :rank].conj()
    return Cut(near * roots, far * roots, spectrum, weight)


def absorbed(cell: Cell, ring: Ring, chi: int, is_rough: bool = False) -> tuple[Ring, Cut]:
    """Absorb one more row on every side and truncate. Return the new corners and edges, and the projectors.

    The corners and edges are not yet scaled, and each stands at the index of the tensor that it has absorbed. On a
    cell with all symmetries of the square, `is_rough` takes the projectors from a QR factorization of the corner times
    the edge. That is several times cheaper, but cannot change the number of states and gives no spectrum.
    """
    enlarged = _enlarged(ring.corners, ring.edges[cell.back], ring.edges, cell.tensors)
    if cell.is_mirrored and is_rough:
        size = ring.corners.shape[1]
        basis = np.linalg.qr((ring.corners @ ring.edges.reshape(1, size, -1)).reshape(1, -1, size))[0]
        cut = Cut(basis, basis)
    else:
        cut = _by_eigenvectors(enlarged, chi) if cell.is_mirrored else _by_halves(cell, enlarged, chi)
    corners = cut.far[cell.previous].swapaxes(1, 2) @ enlarged @ cut.near
    return Ring(corners, _thickened(ring.edges, cell.tensors, cut.far[cell.left], cut.near)), cut


def handed_on(cell: Cell, grown: Ring) -> Ring:
    """Scale the corners and edges from `absorbed`, and store each at the site that it now borders."""
    corners, edges = grown.corners / largest(grown.corners), grown.edges / largest(grown.edges)
    # The corner and the edge are symmetrized, since rounding would otherwise break their reflection symmetry.
    if cell.is_mirrored:
        return Ring((corners + corners.swapaxes(1, 2)) / 2, (edges + edges.swapaxes(1, 3)) / 2)
    return Ring(corners[cell.above[cell.left]], edges[cell.above])


def _closed(corners: Array, edges: Array) -> Array:
    """Contract the four corners and edges [side, site, ...] of each site into an array [site, left, up, right, down].

    C0 ── E0 ── C1
    │     │     │
    E3 ──    ── E1
    │     │     │
    C3 ── E2 ── C2
    """
    _, count, chi, bond, _ = edges.shape
    sides = corners @ edges.reshape(4, count, chi, -1)
    first = (sides[3].reshape(count, -1, chi) @ sides[0]).reshape(count, chi, -1, chi)
    second = (sides[1].reshape(count, -1, chi) @ sides[2]).reshape(count, chi, -1, chi)
    first, second = first.swapaxes(1, 2), second.transpose(0, 3, 1, 2)
    return (first.reshape(count, -1, chi * chi) @ second.reshape(count, chi * chi, -1)).reshape(count, *[bond] * 4)


def holes(cell: Cell, ring: Ring) -> Array:
    """Return each site's contracted environment [site, left, up, right, down]. With the site's tensor, it gives Z."""
    return _closed(ring.corners[cell.around], ring.edges[cell.around])


def _between_edges(cell: Cell, ring: Ring, vector: Array, index: int) -> Array:
    """Carry a flat vector [lower, upper] one column to the right, through an edge and the edge that faces it.

           ┌── upper edge ──
    vector ┤       │
           └── lower edge ──
    """
    upper, lower = ring.edges[index], ring.edges[cell.opposite[index]]
    half = np.tensordot(vector.reshape(len(upper), -1), upper, 1)
    return np.tensordot(lower, half, ((2, 1), (0, 1))).reshape(-1)


def through_site(cell: Cell, ring: Ring, vector: Array, index: int) -> Array:
    """Carry a flat vector [lower, bond, upper] one column to the right, through a site and its edges above and below.

           ┌── upper edge ──
    vector ┼──── tensor ────
           └── lower edge ──
    """
    upper, lower = ring.edges[index], ring.edges[cell.turn[cell.turn[index]]]
    half = np.tensordot(vector.reshape(len(upper), cell.bond, -1), upper, 1)
    whole = np.tensordot(half, cell.tensors[index], ((1, 2), (0, 1)))
    return np.tensordot(lower, whole, ((2, 1), (0, 3))).swapaxes(1, 2).reshape(-1)


def _drift(cell: Cell, carry: Callable[[Array, int], Array], west: Array, east: Array, index: int) -> float:
    """Return the relative difference between two ways to measure how Z grows with the column to the right of `index`.

    `west` and `east` hold the boundary vectors on either side of each column, and `carry` takes a vector through one
    column. The first way carries the western boundary of `index` through its own column first. The second starts from
    the next column's own boundary. At a fixed point the two agree.
    """
    right = cell.right[index]
    vectors = carry(west[index], index), west[right].ravel()
    first, second = (carry(vector, right) @ east[right].ravel() / (vector @ east[index].ravel()) for vector in vectors)
    return float(abs(first / second - 1))


def log_z_per_site(cell: Cell, ring: Ring, site_holes: Array) -> tuple[complex, float]:
    """Return ln Z per site, and a relative mismatch that says how far the environment is from a fixed point.

    `site_holes` is the contracted environment of each site, from `holes`. The scales of the corners (C) and edges (E)
    cancel in the factor by which Z grows with one site tensor (T):

        C E C                            C C
        E T E   *   C C   /   C E C   /  E E
        C E C       C C       C E C      C C
    """
    corners, edges = ring
    count, chi, bond, _ = edges.shape
    # A row without sites is bounded by two corners on either side.
    west = corners[cell.turn[cell.opposite]] @ corners
    east = (corners[cell.turn] @ corners[cell.opposite]).swapaxes(1, 2)
    # A row of sites is bounded by a corner, an edge and a corner on either side.
    lower_left = (corners[cell.back] @ edges[cell.back].reshape(count, chi, -1)).reshape(count, -1, chi)
    site_west = (lower_left @ corners).reshape(count, chi, bond, chi)
    site_east = site_west[cell.turn[cell.turn]].swapaxes(1, 3)
    total, drift = 0j, 0.0
    # The rotations by 0 and 90 degrees give the two denominators, with horizontal and with vertical edges. A cell with
    # all symmetries of the square stores only one rotation, which then counts twice.
    for index in range(count // min(cell.turns, 2)):
        two_edges = _between_edges(cell, ring, west[index], index) @ east[index].ravel()
        total -= np.log(two_edges + 0j) * (2 if cell.is_mirrored else 1)
        drift = max(drift, _drift(cell, partial(_between_edges, cell, ring), west, east, index))
        drift = max(drift, _drift(cell, partial(through_site, cell, ring), site_west, site_east, index))
    four_corners = (west * east[cell.left]).sum(axis=(1, 2))[cell.sites]
    whole = (site_holes * cell.tensors[cell.sites]).sum(axis=(1, 2, 3, 4))
    return complex(total + np.log(whole * four_corners + 0j).sum()) / len(cell.sites), drift


def ratio_by_shrinking(cell: Cell, ring: Ring, chi: int, centre: Point, changed: Mapping[Point, Array]) -> complex:
    """Return Z with the `changed` tensors at their points, divided by Z without them.

    A square frame of corners and edges around `centre` starts out wide enough to enclose all the changes, and absorbs
    one row on every side until only the centre is left. The corners and edges that have absorbed a change are kept
    apart from the ordinary ones, and get the same projectors and scales.
    """
    corners: dict[int, Array] = {}  # the corners that hold a changed tensor, by their rotation (0 to 3)
    # The edges that hold a changed tensor, by their side of the square (0 to 3) and their place along that side.
    edges: dict[tuple[int, int], Array] = {}

    def seen(turn: int, across: int, up: int) -> tuple[int, Array]:
        """Return the index in `cell` and the tensor, changed or not, at an offset from the centre.

        The offset and the tensor are those of the lattice rotated by `turn` quarter turns.
        """
        point = centre + TURNS[turn].T @ (across, up)
        index = cell.index(turn, point)
        return index, turned(changed[tuple(point)], turn) if tuple(point) in changed else cell.tensors[index]

    offsets = [np.subtract(point, centre) for point in changed]
    for reach in range(int(np.abs(offsets).max()), 0, -1):
        grown, cut = absorbed(cell, ring, chi)
        met = {(turn, int(x)) for turn in range(4) for x, y in offsets @ TURNS[turn].T if y == reach}
        for turn in range(4):
            left, upper = ((turn - 1) % 4, reach), (turn, -reach)
            if turn in corners or left in edges or upper in edges or upper in met:
                index, tensor = seen(turn, -reach, reach)
                side, edge = edges.pop(left, ring.edges[cell.back[index]]), edges.pop(upper, ring.edges[index])
                whole = _enlarged(corners.get(turn, ring.corners[index])[None], side[None], edge[None], tensor[None])
                corner = cut.far[cell.previous[index]].T @ whole[0] @ cut.near[index]
                corners[turn] = corner / np.abs(grown.corners[index]).max()
        for turn, across in {place for place in met if abs(place[1]) < reach} | edges.keys():
            index, tensor = seen(turn, across, reach)
            parts = edges.get((turn, across), ring.edges[index]), tensor, cut.far[cell.left[index]], cut.near[index]
            edges[turn, across] = _thickened(*(part[None] for part in parts))[0] / np.abs(grown.edges[index]).max()
        ring = handed_on(cell, grown)
        tick()
    site, tensor = seen(0, 0, 0)
    last_corners = np.array([[corners.get(turn, ring.corners[i])] for turn, i in enumerate(cell.around[:, site])])
    last_edges = np.array([[edges.get((turn, 0), ring.edges[i])] for turn, i in enumerate(cell.around[:, site])])
    unchanged = (holes(cell, ring)[site] * cell.tensors[site]).sum()
    return complex((_closed(last_corners, last_edges)[0] * tensor).sum() / unchanged)
