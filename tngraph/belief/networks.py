"""Belief propagation on a network, as the rest of the library uses it.

A network becomes a factor graph in one of two ways. To guide a truncation, every edge is a variable, so that each axis
of each vertex gets a message. To compute ln Z, all the edges of a copy tensor are one variable, which is cheaper.
"""

import math
from collections.abc import Collection, Hashable
from functools import reduce

import numpy as np

from ..errors import InputError
from ..linalg.einsum import Array
from ..network.exact import ZERO, written_out
from ..network.graph import SMALL_TENSOR, Graph, edge_ends, has_repeated_columns, in_double, records, require_doubles
from ..network.indexed import Indexed, opened
from ..network.unroll import set_axis
from .bethe import Beliefs, believe
from .loops import Response
from .messages import FEWEST_ROUNDS, Factors

# By default this fraction of each old message stays in a round.
DAMPING = 0.1
# Messages that change by less than this in a round are good enough to guide a truncation.
ROUGHLY_SETTLED = 1e-4
# Belief propagation on a larger translation-invariant lattice runs on a periodic sample of at most about this many unit
# cells. Loops that need more cells matter only at a critical point.
SAMPLE_CELLS = 4096


def _by_edges(network: Graph) -> tuple[Factors, Array]:
    """Return the factor graph that has a variable for each edge, and the roughly settled messages that it sends.

    The unit cell of a translation-invariant lattice is closed on itself, so its messages are those of every copy of the
    cell.
    """
    numbers = {edge: i for i, edge in enumerate(edge_ends(network))}
    vertices = records(network).values()
    factors = Factors([in_double(v.tensor) for v in vertices], [tuple([numbers[e] for e in v.edges]) for v in vertices])
    return factors, factors.settle(factors.nearly_uniform(), DAMPING, ROUGHLY_SETTLED, FEWEST_ROUNDS)[0]


def messages(network: Graph) -> dict[Hashable, list[Array]]:
    """Return for each vertex the unit message that enters by each of its axes. A boundary edge gets a zero vector."""
    factors, sent = _by_edges(network)
    is_interior = np.bincount(factors.variable)[factors.variable] > 1
    received = factors.unit(factors.incoming(sent)) * factors.spread(is_interior)
    return {name: factors.of_tensor(received, i) for i, name in enumerate(network.vertices)}


def strengths(network: Graph) -> dict[Hashable, float]:
    """Return for each edge the log of how much of a disturbance passes along it and through the tensors at its ends.

    At each end of the edge, the squared correlations with the tensor's other axes are summed. The two sums multiply.
    """
    with np.errstate(all="ignore"):
        factors, sent = _by_edges(network)
        by_direction = np.asarray(Response.of(factors, sent).squared().across.sum(axis=1)).ravel()
        by_end = np.bincount(np.repeat(np.arange(len(factors.dims)), factors.dims - 1), by_direction, len(factors.dims))
        by_edge = np.nan_to_num(np.bincount(factors.variable, np.log(by_end)))
    return dict(zip(edge_ends(network), by_edge.tolist(), strict=True))


def _by_indices(network: Graph) -> tuple[Indexed, Factors]:
    """Return the network with the edges of each copy tensor joined into one index, and its factor graph."""
    require_doubles(network)
    indexed = Indexed(network)
    pairs = zip(records(network).items(), indexed.legs, strict=True)
    return indexed, Factors([indexed.operand(name, v.tensor, legs) for (name, v), legs in pairs], indexed.legs)


def beliefs(network: Graph, damping: float = DAMPING) -> Beliefs:
    """Compute ln Z of a closed network by belief propagation. The network's own `log_scale` is not included.

    Of a large translation-invariant lattice only a periodic sample is built, with each long side cut to an even number
    of unit cells. The sample's ln Z is scaled up to the whole lattice.
    """
    sample = network.copy()
    for index, axis in enumerate(() if has_repeated_columns(network) else network.axes):
        side = 2 * round(SAMPLE_CELLS ** (1 / len(network.axes)) / 2)
        set_axis(sample, index, axis._replace(repeats=min(axis.repeats, side)))
    copies = math.prod(network.repeats) / math.prod(sample.repeats)
    whole = written_out(sample)
    # A large site tensor sends the same messages at far less cost as a copy tensor with a matrix on each edge.
    small = {name for name, vertex in records(whole).items() if vertex.tensor.size <= SMALL_TENSOR}
    return believe(_by_indices(opened(whole, small) if len(small) < len(whole.vertices) else whole)[1], damping, copies)


def plain_bounds(network: Graph) -> tuple[float, float]:
    """Return a lower and an upper bound on ln Z of non-negative tensors, without the network's own `log_scale`.

    Both start from the log of the number of configurations. The lower bound, which is Jensen's, adds the mean log of
    each tensor's entries. The upper bound adds the log of each tensor's largest entry.
    """
    factors = _by_indices(network)[1]
    with np.errstate(divide="ignore"):
        upper = factors.log_scale + float(np.log(factors.widths).sum() + np.log(factors.scalars).sum())
        return upper + sum(float(np.log(group.stack).mean(axis=1).sum()) for group in factors.groups), upper


def believed_environments(network: Graph, vertices: Collection[Hashable]) -> tuple[dict[Hashable, Array], Beliefs]:
    """Estimate d ln Z / dT for the tensor T of each of some vertices. Return these, and the beliefs behind them.

    The environment of a vertex is the outer product of the messages that it receives, scaled so that its contraction
    with T is 1. Several fixed points are averaged with their fractions of Z. A vertex of the kind "copy" gets only the
    derivatives by its diagonal entries.
    """
    indexed, factors = _by_indices(network)
    found, environments = believe(factors, DAMPING), {}
    if found.log_z.real == -math.inf:
        raise InputError(ZERO)
    for i, (name, vertex) in enumerate(records(network).items()):
        if name in vertices:
            tensor, total = indexed.operand(name, vertex.tensor, indexed.legs[i]), np.zeros(())
            for fraction, received in found.states:
                product = reduce(np.multiply.outer, factors.of_tensor(received, i), np.ones(()))
                total = total + fraction * product / ((product * tensor).sum() or 1)
            environments[name] = indexed.as_environment(name, np.asarray(total), indexed.legs[i])
    return environments, found
