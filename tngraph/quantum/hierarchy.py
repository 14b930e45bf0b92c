"""Turn a Euclidean path integral into the ground state's *hierarchy*: a stack of layers, each for one length scale.

Time is the last axis of the lattice. The spins are the boundary edges at time 0, and time has no end.

1. Merge along time alone, until the tensors are about isotropic.
2. Coarse-grain once by TNS, and set the row at time 0 aside as the next layer. Repeat until space is one site wide.
3. What remains is an endless string of equal matrices. Its leading eigenvector becomes the vertex "top".
4. Put the layers back below that vertex. The last coordinate of a vertex is then the number of its layer.
"""

import math
from collections.abc import Hashable

import numpy as np

from ..linalg.decompose import TINY
from ..linalg.einsum import Array
from ..models.quantum import TROTTER_STEP, Quantum
from ..network import Axis, Network, Vertex, pop, put
from ..progress import bar
from ..rewrite.engine import Run, advance
from ..schedules.coarsen import halve, project_and_merge, skeletonize
from ..schedules.combinators import Rearrange, Repeat, Sequence, Unroll
from ..schedules.widths import Bonds, intermediate_bond
from ..selectors import Grid, cells

# After the rows of the path integral are merged in pairs along time this often, a time step is 1 over the strongest
# term of H. The tensors are then about isotropic in space and time.
ISOTROPIC_HALVINGS = round(-math.log2(TROTTER_STEP))
# Once space is coarse-grained to one site, a transfer matrix in imaginary time remains. The top tensor of the state is
# a starting vector times this power of that matrix.
# The power leaves only the leading eigenvector in a gapped or critical system, but is too low for rounding to choose
# between the two ground states of an ordered phase.
TOP_POWER = 2**10


def _pop_string(network: Network, has_start_state: bool) -> tuple[Array, float]:
    """Remove the chain of matrices along time that coarse-graining leaves, and return the vector that it amounts to.

    One matrix of the chain stands for endlessly many copies of itself. The second result is the ratio of that matrix's
    second eigenvalue to its first, in magnitude. `has_start_state` says that the path integral starts from a product
    state that is known to overlap the ground state. Any other product state may lie in the wrong symmetry sector, so a
    random vector then takes its place as the input of the repeated matrix.
    """
    (repeated,) = network.axes[-1].repeated_columns
    string, below = [], network.boundary_edges[0]
    for name in sorted(network.vertices, key=lambda name: network.position(name) or ()):
        vertex = pop(network, name)
        repeats = vertex.position is not None and repeated.side_of(vertex.position[-1]) == 0
        string.append((np.moveaxis(vertex.tensor, vertex.edges.index(below), 0), repeats))
        below = next((other for other in vertex.edges if other != below), None)
    vector = string.pop()[0]
    for matrix, repeats in reversed(string):
        if repeats:
            *_, second, first = np.sort([0, *np.abs(np.linalg.eigvals(matrix))])
            matrix = np.linalg.matrix_power(matrix / first, TOP_POWER)
            vector = vector if has_start_state else np.random.default_rng(0).normal(size=len(vector))
        vector = matrix @ vector
        vector = vector / max(np.abs(vector).max(), TINY)
    return vector, second / first


def hierarchy(model: Quantum, chi: int) -> tuple[Network, float]:
    """Return a model's ground state as a layered network, not normalised, and a ratio that shows a degeneracy.

    The ratio is that of the second to the largest eigenvalue of the transfer matrix in imaginary time that remains when
    space is coarse-grained to one site. A ratio near 1 means that the ground state is degenerate.
    """
    time, layers = len(model.lattice.size), list[dict[Hashable, Vertex]]()
    width = intermediate_bond(chi, time + 1, is_uniform=True)
    bonds = Bonds(chi, width if time == 1 else min(width, chi + 4))
    # TNS starts from a time step that is half the one at which the tensors are isotropic, or a quarter of it on a chain
    # whose model has no `start_state`.
    halvings = ISOTROPIC_HALVINGS - (2 if model.start_state is None and time == 1 else 1)

    def set_aside(network: Network) -> None:
        """Move the row at time 0 out of the network, as the next layer."""
        layers.append({name: pop(network, name) for name, index in Grid(network).index.items() if not index[-1]})

    level = Sequence(
        project_and_merge(time + 1, bonds, is_uniform=True),
        skeletonize(cells([1] * time + [0]), time + 1, bonds, is_uniform=True),
        # One stored row stands for all the identical rows along time. Store enough rows explicitly that the repeated
        # row does not become the first row when the row at time 0 is removed.
        Unroll([]),
        Rearrange("SetAside", set_aside),
    )
    schedule = Sequence(
        *[halve([time], bonds.intermediate)] * halvings,
        Repeat(level, until=lambda network: max(Grid(network).shape[:-1]) == 1),
    )
    running = Run(model.path_integral(TROTTER_STEP / model.strongest_term))
    with bar("coarse-graining") as show:
        for step in advance(schedule, running):
            show(step.level / (math.log2(max(model.lattice.size)) + 2))

    network, (edge,) = running.network, running.network.boundary_edges
    top, ratio = _pop_string(network, model.start_state is not None)
    for height, layer in enumerate(layers):
        for name, vertex in layer.items():
            place = (vertex.position or ())[:-1]
            put(network, name, vertex._replace(position=(*place, float(height)), kind="layer"))
    put(network, "top", Vertex(top, (edge,), (*place, float(len(layers))), kind="layer"))
    network.axes, network.log_scale = (*network.axes[:-1], Axis(len(layers) + 1.0)), 0.0
    return network, ratio
