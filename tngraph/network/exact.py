"""Contract a network exactly, and find the environments of all its vertices in one backward pass.

A contraction is first planned: an order of pairwise products is chosen, and if the tensors would not fit the memory,
some indices are *sliced*, which means that the contraction is repeated for each of their states.
"""

import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError, quote
from ..limits import allowed_memory, require_memory
from ..linalg.decompose import LARGEST_EXPONENT
from ..linalg.einsum import Array
from ..linalg.scaled import Scaled, add, multiply
from ..progress import bar, tick
from .graph import G, Graph, faintest, is_complex, is_repeated
from .indexed import Indexed, is_flip_symmetric, opened
from .order import GOOD_ENOUGH, find_order
from .placement import wraps
from .plan import Plan, sliced
from .slices import Slices, summed
from .unroll import unroll

# The automatic choice of a method considers exact contraction for up to this many vertices. For more, even the search
# for an order takes long, so optional work that plans a contraction is skipped too.
PLANNED_UP_TO = 30000
# By default, a lattice counts as too wide for exact contraction if every cut that halves it crosses more sites than
# this, unless many of its bonds are missing.
HOPELESS_CUT = 44
# A square lattice is contracted from its corners, and only the last products reach across it. Each further square that
# makes the lattice longer must be swept at the full width, and costs about this many times as much.
LONG_COST = 16
# A lattice can count as too wide to contract only if it has at least this fraction of its bonds. A more dilute lattice
# may have a narrow cut.
NEARLY_FULL = 0.9
# A typical core adds this many terms a second when it has to work with their logs.
LOG_FLOPS = 1e8
# A contraction together with its backward pass, which finds the environments of the tensors, takes about this many
# times as long as the contraction alone.
BACKWARD = 3.5

ZERO = "Z is zero, so expectation values and environments are undefined"


def is_too_wide(network: Graph, most: float | None = None) -> bool:
    """Say whether a lattice is so wide that no order of exact contraction needs to be sought.

    The width is the least number of sites that a cut through the middle must cross. The largest width allowed is `most`
    for a square lattice and less for a long one, or `HOPELESS_CUT` if `most` is None. A lattice with many missing bonds
    never counts as too wide.
    """
    sides = [axis.full_length for axis in network.axes]
    if not sides:
        return False
    cuts = [math.prod(sides) / side * (2 if wraps(network, axis) else 1) for axis, side in enumerate(sides)]
    # The cost is about 2^width for each row, so a long lattice, which has more rows, is allowed a smaller width.
    if min(cuts) <= (most - math.log2(1 + LONG_COST * (max(sides) / min(sides) - 1)) if most else HOPELESS_CUT):
        return False
    bonds = sum(network.dimension(edge) > 1 for edge in network.interior_edges)
    cells = math.prod(axis.length for axis in network.axes)
    return len(network.vertices) >= cells and bonds >= NEARLY_FULL * len(sides) * cells


def _in_rows(network: Graph) -> Graph:
    """Return a lattice with its vertices listed in rows that lie across its longest side."""
    if not network.axes or not all(vertex.position for vertex in network._vertices.values()):
        return network
    axes = sorted(range(len(network.axes)), key=lambda i: (network.axes[i].length, i), reverse=True)
    rows = network.copy()
    names = sorted(network.vertices, key=lambda name: [(network.position(name) or ())[i] for i in axes])
    rows._vertices = {name: network._vertices[name] for name in names}
    return rows


class Contraction(Indexed):
    """A network together with a plan for contracting it into a tensor with the axes `edges`.

    With `backward`, the intermediate tensors are kept, because a backward pass will need them to find environments.
    """

    def __init__(self, network: Graph, edges: Sequence[Hashable], backward: bool = False) -> None:
        super().__init__(_in_rows(network), edges)
        self.legs, self.backward = self.legs or ((),), backward
        self.plan = self._order(0 if is_too_wide(network) else 2)

    def _order(self, searches: int) -> Plan:
        """Return the best plan from the stages 0 to `searches` of `find_order`, which are ever more thorough."""
        return find_order(self.legs, self.open, tuple(self.dims.items()), searches)

    def refine(self, patience: float) -> None:
        """Improve the first plan: search longer for an order, and slice indices until the contraction fits the memory.

        The predicted time then also allows for complex numbers, arithmetic on logarithms and the backward pass.
        `patience` is the number of seconds that the caller would accept. The longer search is skipped if the first plan
        is hopelessly slower than that.
        """
        # No search for a better order can rescue a plan that is very far above the time that the caller accepts.
        network, is_in_reach = self.network, self.plan.seconds < 100 * patience**2
        plan = self._order(3) if is_in_reach and not is_too_wide(network) else self.plan
        width = 2 if is_complex(network) or faintest(network) else 1
        may_mirror = not self.open and GOOD_ENOUGH < plan.seconds and is_flip_symmetric(network)
        plan = sliced(plan, self.legs, self.open, self.dims, allowed_memory() / width, self.backward, may_mirror)
        in_logs = plan.flops / LOG_FLOPS if faintest(network) else 0
        seconds = plan.seconds * (3 if is_complex(network) else 1) + in_logs
        self.plan = replace(plan, memory=width * plan.memory, seconds=seconds * (BACKWARD if self.backward else 1))

    def slices(self) -> Slices:
        """Return all the slices of the plan, ready to be contracted. Refuse a plan that does not fit the memory."""
        require_memory(self.plan.memory, "exact contraction", "an approximate method, such as tns, would fit")
        operands = self.operands() if self.network.vertices else [Scaled(np.array(1.0), ())]
        return Slices(self.plan, self.legs, operands, self.open, self.dims, range(self.plan.slices))


def planned(
    network: Graph,
    edges: Sequence[Hashable] = (),
    backward: bool = False,
    kept: Collection[Hashable] = (),
    patience: float = math.inf,
) -> Contraction:
    """Plan the exact contraction of a network, in the quicker of two forms.

    One form is the network as it is. In the other, each site tensor that was built as a sum over a spin is taken apart
    into a copy tensor and a matrix for each bond, except for the vertices in `kept`. That form is tried only if it
    could save time. The other arguments are those of `Contraction` and `Contraction.refine`.
    """
    with bar("planning", weight=0):
        best = Contraction(network, edges, backward)
        has_stars = any(vertex.star and name not in kept for name, vertex in network._vertices.items())
        if (
            has_stars
            and len(network.vertices) <= PLANNED_UP_TO
            and best.plan.waste > GOOD_ENOUGH
            and not is_too_wide(network)
        ):
            best = min(best, Contraction(opened(best.network, kept), edges, backward), key=lambda c: c.plan.seconds)
        best.refine(patience)
    return best


def checked_edges(network: Graph, edges: Iterable[Hashable] | None) -> list[Hashable]:
    """Check that `edges` lists each boundary edge once, and return the list. None stands for `boundary_edges`."""
    boundary = network.boundary_edges
    if edges is None:
        return boundary
    edges = list(edges)
    for edge in edges:
        if len(network.ends(edge)) == 2:
            raise InputError(f"edge {quote(edge)} is interior, so it cannot be an axis of the result")
        if edges.count(edge) > 1:
            raise InputError(f"edge {quote(edge)} is listed twice")
    for edge in boundary:
        if edge not in edges:
            raise InputError(f"boundary edge {quote(edge)} is missing from the list of the result's axes")
    return edges


def written_out(network: G) -> G:
    """Return the network with a vertex of its own for every copy of its unit cell, or itself if nothing repeats."""
    if is_repeated(network):
        network = network.copy()
        unroll(network)
    return network


def plan(network: Graph) -> Plan:
    """Work out the time and memory that `network.contract()` would take, without contracting.

    Parameters
    ----------
    network : Network
        Any network. A lattice that is held as one unit cell is first expanded into all its sites.

    Returns
    -------
    Plan
        It prints as a table, and has the attributes `flops`, `largest`, `memory`, `slices` and `seconds`.

    Raises
    ------
    LimitError
        If a lattice that is held as one unit cell has too many sites to be expanded.

    Examples
    --------
    >>> print(tg.plan(tg.models.Ising(tg.lattices.square(4)).network(beta=0.4)))
    tensors         16
    ...
    memory          ... KB
    time            about ... s
    """
    network = written_out(network)
    return planned(network, network.boundary_edges).plan


def contract(network: Graph, edges: Iterable[Hashable] | None = None) -> Scaled:
    """Return the exact value of a network, with one axis for each of `edges`, as an array and a separate scale."""
    network = written_out(network)
    contraction = planned(network, checked_edges(network, edges))
    value = summed(contraction.slices()).ordered(contraction.open)
    value = value._replace(exponent=value.exponent + contraction.plan.is_mirrored)
    value = value if network.sign == 1 else value.linear()
    array = value.array.reshape([contraction.dims[leg] for leg in contraction.output]) * network.sign
    return value._replace(array=np.asarray(array), legs=contraction.output).times_exp(network.log_scale)


def log_value(network: Graph) -> tuple[float, complex]:
    """Return ln |Z| and the sign Z / |Z| of a network without boundary edges, or (-inf, 0) if Z is zero."""
    value = contract(network).linear()
    z = value.array.item()
    return (value.log_scale + math.log(abs(z)), z / abs(z)) if z else (-math.inf, 0)


def _over_z(environment: Scaled, tensor: Array, faint: Array | float) -> Array:
    """Scale an environment so that its contraction with the tensor is 1.

    `faint` holds the logs of factors too small for a double: the true tensor is tensor * exp(faint), entry by entry.
    The environment is multiplied by exp(faint), so the result is to be contracted with `tensor` alone.
    """
    array = environment.array
    # A tiny entry of the environment may multiply a huge entry of the tensor, so their magnitudes are combined as
    # logarithms before the tiny one can underflow. The cap matters only where the tensor is zero.
    if environment.span is not None:
        logs = environment.logs() + faint
        top = np.nan_to_num((logs + Scaled(tensor, ()).logs()).max())
        array = np.exp(np.minimum(logs - top, LARGEST_EXPONENT))
    if not (z := (array * tensor).sum()):
        raise InputError(ZERO)
    return np.asarray(array / z)


def environments(network: Graph, vertices: Collection[Hashable]) -> dict[Hashable, Array]:
    """Return d ln Z / dT for the tensor T of each of some vertices, from one backward pass through the contraction.

    A vertex of the kind "copy" gets only the derivatives by its diagonal entries, and zeros elsewhere.
    """
    contraction = planned(network, backward=True, kept=vertices)
    plan, count, dims, names = (
        contraction.plan,
        len(contraction.legs),
        contraction.dims,
        [*contraction.network.vertices],
    )
    wanted = {name: (i, contraction.legs[i]) for i, name in enumerate(names) if name in vertices}
    sums: dict[Hashable, Scaled] = {}
    for fixed, operands in contraction.slices().each(BACKWARD):
        last = max(operands)
        is_non_negative = operands[last].span is not None
        found = {last: Scaled.of(np.array(1.0), (), is_non_negative)}
        for new, (i, j) in reversed(list(enumerate(plan.path, count))):
            outside = found.pop(new)
            for child, sibling in ((i, j), (j, i)):
                if child >= count or names[child] in vertices:
                    found[child] = multiply(outside, operands[sibling], operands[child].legs, dims)
            del operands[i], operands[j]
            tick()
        for name, (i, legs) in wanted.items():
            # If this slice fixes a leg of the tensor at one index, it adds to the environment only at that index.
            for leg in fixed.keys() & legs:
                unit = Scaled.of(np.eye(dims[leg])[fixed[leg]], (leg,), is_non_negative)
                found[i] = multiply(found[i], unit, legs, dims)
            sums[name] = add(sums[name], found[i]) if name in sums else found[i]
    result = {}
    for name, (_, legs) in wanted.items():
        vertex, total = network._vertices[name], sums[name].ordered(legs)
        # Spin-flip symmetry lets the plan skip half of the slices. Each skipped slice is a computed slice with all
        # states reversed, so the reversed sum is added.
        if plan.is_mirrored:
            total = add(total, total._replace(array=np.flip(total.array)))
        faint = 0.0 if vertex.faint is None else contraction.operand(name, vertex.faint, legs)
        environment = _over_z(total, contraction.operand(name, vertex.tensor, legs), faint)
        result[name] = contraction.as_environment(name, environment, legs)
    return result
