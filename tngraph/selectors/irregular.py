"""Selectors for what keeps a lattice from being Cartesian: bond factors, larger unit cells and long edges."""

import math
from collections.abc import Container, Hashable, Iterator

from ..network import Network, edge_ends, locations, minus, records, unit, with_kind
from ..network.tiling import DIGITS
from ..rewrite.match import Match
from ..rewrite.visibility import on_lattice
from .graph import attached
from .grid import Grid

WHOLE = "whole bond"  # the kind of a bond's matrix that is to go to one end of the bond as a whole


def _of_kind(network: Network, kind: str) -> list[Hashable]:
    """Return the names of all vertices whose `kind` tag, such as "copy" or "weight", is the given one."""
    return [name for name, vertex in records(network).items() if vertex.kind == kind]


def _factors(network: Network, arity: int) -> Iterator[tuple[Hashable, ...]]:
    """Yield each factor that has one edge to each of `arity` variables, as the tuple (variables ..., factor).

    A variable is a copy tensor, and a factor is any other vertex.
    """
    for name in {u: None for copy in _of_kind(network, "copy") for u in network.neighbors(copy)}:
        near = network.neighbors(name)
        if network.kind(name) != "copy" and len(network.edges_of(name)) == len(near) == arity:
            if all(network.kind(u) == "copy" for u in near):
                yield (*near, name)


@on_lattice(margin=0)
def bond_factors(network: Network) -> Iterator[Match]:
    """Select each matrix that lies between two copy tensors (variables), for `HalveBond` to factor in two.

    A matrix of the kind `WHOLE` gets a marked edge, which makes `HalveBond` give all of it to one end of the bond.
    """
    for *_, name in _factors(network, 2):
        yield Match((name,), marked=((name, 0),) if network.kind(name) == WHOLE else ())


def with_whole_bonds(network: Network, names: Container[Hashable]) -> Network:
    """Return a copy in which each bond matrix among `names` is tagged to go whole to one end of its bond.

    Such a matrix is not factored into two halves, so an operator can later take its place in a measurement.
    """
    return with_kind(network, (name for *_, name in _factors(network, 2) if name in names), WHOLE)


@on_lattice(margin=0)
def weights(network: Network) -> Iterator[Match]:
    """Select each vertex that holds the weights of a bond, for `HalveBond`."""
    return (Match((name,)) for name in _of_kind(network, "weight"))


@on_lattice(margin=0)
def variables(network: Network) -> Iterator[Match]:
    """Select each copy tensor with its one-site factors and the halves of bond matrices next to it, for `Merge`."""
    fields: dict[Hashable, list[Hashable]] = {}
    for variable, field in _factors(network, 1):
        fields.setdefault(variable, []).append(field)
    for name in _of_kind(network, "copy"):
        if rest := (*fields.get(name, ()), *attached(network, (name,), "projector")):
            yield Match((name, *rest), position=network.position(name))


@on_lattice(margin=0)
def unit_cells(network: Network) -> Iterator[Match]:
    """Select all the vertices in each unit cell of the lattice, for `Merge`.

    Vertices that have no place on the lattice, such as lone numbers, go with the first cell.
    """
    found, cells = locations(network), dict[tuple[float, ...], list[Hashable]]()
    for name in sorted(found, key=lambda name: ([round(x % 1, DIGITS) for x in found[name].position], found[name].tag)):
        cells.setdefault(tuple([x // 1 for x in found[name].position]), []).append(name)
    lost = [name for name in network.vertices if name not in found]
    for corner, names in cells.items():
        shifts = (*(found[name].shift for name in names), *[None] * len(lost))
        if len(shifts) > 1 or shifts[0]:
            yield Match((*names, *lost), shifts=shifts, position=corner)
        lost = []


@on_lattice(margin=0)
def long_edges(network: Network) -> Iterator[Match]:
    """Select each edge that does not join nearest neighbours, with the first vertex on its way, for `Route`."""
    grid, found = Grid(network), []
    turns = [math.inf if axis.is_repeated else n for n, axis in zip(grid.shape, network.axes, strict=True)]
    # Most edges join two neighbours inside the stored cell, which is quick to see. Only the others are followed.
    at = {name: point for name, point in grid.index.items() if not records(network)[name].shifts}.get
    ends = ((at(pair[0]), at(pair[-1]), pair) for pair in edge_ends(network).values())
    doubtful = {name for a, b, pair in ends if not (a and b and math.dist(a, b) <= 1) for name in pair}
    for name, index in grid.index.items():
        for leg, columns in grid.steps(name).items() if name in doubtful else ():
            # On a periodic axis that is stored in full, going once around returns to the same column, so the distance
            # is taken modulo the number of columns.
            step = tuple(map(int, map(math.fmod, columns, turns)))
            if sum(map(abs, step)) > 1 and step > (0,) * len(step):
                axis, via = next(i for i, x in enumerate(step) if x), list(index)
                copy, via[axis] = divmod(via[axis] + 1, grid.shape[axis])
                shifts = None, minus(None, unit(axis, len(step), copy)), None
                match = Match(
                    grid.at[tuple(via)], ((name,), network.across(name)[leg][:1]), ((name, leg),), shifts=shifts
                )
                found.append(((step, leg), match))
    # A vertex takes one edge per sweep. Sorting by direction makes every vertex take its edges in the same order.
    return (match for _, match in sorted(found, key=lambda entry: entry[0]))
