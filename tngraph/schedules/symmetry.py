"""The step that turns the Z_n symmetry of a uniform lattice into blocks, which `linalg` then keeps and uses."""

from collections.abc import Iterator

from ..network import has_repeated_columns, is_repeated, update
from ..network.charges import in_charge_basis
from ..rewrite.engine import Run, Schedule
from ..rewrite.trace import Step
from .coupling import STRONG_SPAN, Coupling


class ChargeBasis(Schedule):
    """Change the basis of every bond so that each state has a Z_n charge. This is exact, and the trace omits it.

    The step acts on a uniform, periodic lattice whose tensors stay the same if the state s on every edge becomes s + 1
    modulo n. Ising, Potts and clock models without a field have that symmetry, and so has ice. The new tensors are zero
    wherever the charges do not add up. The built-in rules keep this block structure, work only on the non-zero blocks,
    and avoid cutting through a multiplet of equal singular values. Any other network is left as it is.

    At strong coupling the step is skipped, because rounding in the new basis would destroy the small Boltzmann weights.
    The built-in coarse-grainings start with it. Put it in front of a schedule that has rules of your own.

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
