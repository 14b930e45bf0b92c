"""The step that turns the Z_n symmetry of a uniform lattice into blocks, which `linalg` then keeps and uses."""

from collections.abc import Iterator

from ..network import has_repeated_columns, is_repeated, update
from ..network.charges import in_charge_basis
from ..rewrite.engine import Run, Schedule
from ..rewrite.trace import Step
from .coupling import STRONG_SPAN, Coupling


class ChargeBasis(Schedule):
    """Change the basis of every bond so that each state has a Z_n charge. This is exact, and the trace omits it.

    The step acts on a uniform, periodic lattice of an Ising, Potts or clock model without a field, and leaves any other
    network as it is. Its tensors are then zero wherever the charges do not add up. The built-in rules keep those zeros,
    multiply only the blocks between them, and keep each multiplet of singular values whole.

    At strong coupling the step does nothing, since small weights would become differences of large entries. The
    built-in coarse-grainings start with it. Put it in front of a schedule that has rules of your own.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.chain(8)).network(0.4)
    >>> matrix = tg.run(tg.schedules.ChargeBasis(), net).network.tensor(0)
    >>> float(matrix[0, 1]), bool(np.isclose(matrix[1, 1] / matrix[0, 0], np.tanh(0.4)))
    (0.0, True)
    """

    def apply(self, run: Run) -> Iterator[Step]:
        network = run.network
        is_uniform = is_repeated(network) and not (has_repeated_columns(network) or network.boundary_edges)
        if run.may_change_basis and is_uniform and Coupling.of(network).span < STRONG_SPAN:
            for name, tensor in in_charge_basis(network).items():
                update(network, name, tensor=tensor, star=None, kind=network.kind(name).replace("copy", "tensor"))
        return iter(())
