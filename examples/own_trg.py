"""Levin and Nave's TRG from scratch: a rule, a selector, a schedule. Try it with `--method own_trg:trg`."""

import math

import numpy as np

import tngraph as tg
from tngraph.rules import Merge, Project
from tngraph.schedules import Choose, Repeat, Sequence, Unroll, cartesian, is_small
from tngraph.selectors import Grid, blocks, doubled_bonds, layers, on_lattice


class Halve(tg.Rule):
    """Factor a tensor by a truncated SVD, with the marked edges on the first half and the rest on the second."""

    def __init__(self, where, chi):
        super().__init__(where)
        self.chi = chi

    def rewrite(self, patch):
        left, right = list(patch.marked), [edge for edge in patch.boundary_edges if edge not in patch.marked]
        tensor = patch.contract(left + right)
        u, s, vh = np.linalg.svd(tensor.reshape(math.prod(map(patch.dimension, left)), -1), full_matrices=False)
        root, halves = np.sqrt(s[: self.chi]), tg.Network()
        halves.add("first", (u[:, : self.chi] * root).reshape(*tensor.shape[: len(left)], -1), [*left, -1])
        halves.add("second", (root[:, None] * vh[: self.chi]).reshape(-1, *tensor.shape[len(left) :]), [-1, *right])
        return halves, np.linalg.norm(s[self.chi :]) / (np.linalg.norm(s) or 1)


@on_lattice([0, 1])  # it takes columns and rows in pairs, so a uniform lattice must show it that many
def towards_faces(network):
    """Send the halves of each vertex to the two faces on one of its diagonals."""
    grid = Grid(network)
    is_turned = len(grid.at) < math.prod(grid.shape)  # then every other point is empty, and those are the faces
    for vertex, (x, y) in grid.index.items():
        way = np.array((1 - x % 2, x % 2) if is_turned else (0.5, 0.5 - (x + y) % 2))
        ahead = tuple((vertex, axis) for axis, step in grid.steps(vertex).items() if way @ step > 0)
        corners = np.floor([(x, y) + way, (x, y) - way])  # a face takes the place of its lower left corner
        yield tg.Match((vertex,), marked=ahead, places=tuple(map(grid.position, corners)))


def trg(chi):
    turn = Sequence(Halve(towards_faces, chi), Merge(layers))  # by 45 degrees, onto half as many sites

    def level(network):
        if any(columns % 2 for columns in Grid(network).shape):  # the faces make no checkerboard, so merge blocks
            return Sequence(Project(doubled_bonds([0, 1]), chi), Merge(blocks([0, 1])))
        return Sequence(turn, turn)

    return Sequence(cartesian(), Repeat(Sequence(Unroll([0, 1]), Choose(level)), until=is_small(chi**4)))


if __name__ == "__main__":
    ferromagnet = tg.models.Ising(tg.lattices.square(4096)).network(beta=0.44)
    glass = tg.models.Ising(tg.lattices.square(16), coupling="gaussian").network(beta=0.5)
    for title, network in (("ferromagnet", ferromagnet), ("glass", glass)):
        for name, method, chi in (("ours", trg, 12), ("trg", "trg", 12), ("btrg", "btrg", 12), ("tns", "tns", 4)):
            found = tg.log_partition(network, method, chi)
            print(f"{title} by {name}: {found.log_z:.12g} +/- {found.error:.1e} in {found.seconds:.1f} s")
