"""Exact steps that make a graph smaller before any method sees it.

1. Drop the states that zeros rule out, and remove the edges that have only one state left.
2. Multiply the tables that lie on the same variables.
3. Split off each axis on which a tensor is an outer product.
4. Absorb leaves and chains into their neighbours.
"""

from ..network import Network
from ..network.graph import UNDERFLOW_FROM
from ..network.indexed import widest_span
from ..rewrite.engine import Schedule
from ..rules.project import Snip
from ..rules.simplify import Absorb, Detach, Prune, Twins
from ..selectors.clusters import leaves_and_chains
from ..selectors.graph import projectors, unit_bonds
from .combinators import Choose, Fixpoint, IfNeeded, Sequence


def on_graph(*steps: Schedule) -> Schedule:
    """Run these steps only on a network that lies on no lattice, and whose weights cannot underflow in a product.

    The steps would destroy the regular form of a lattice, which the lattice methods need.
    """

    def choice(network: Network) -> Schedule:
        return Sequence() if network.axes or widest_span(network) > UNDERFLOW_FROM else IfNeeded(*steps)

    return Choose(choice)


def prune() -> Schedule:
    """Build the steps that drop the states of edges which zeros in the tensors rule out."""
    return Sequence(Choose(Prune), Absorb(projectors))


def detach(purpose: str) -> Schedule:
    """Build the step that splits each tensor which is an outer product into its factors.

    If `purpose` is "impurities", it does nothing, since an impurity that replaces such a tensor need not be a product.
    """
    return Sequence() if purpose == "impurities" else Fixpoint(Detach())


def simplify(purpose: str = "network") -> Schedule:
    """Simplify a network by exact steps.

    The steps drop the states that have no weight, multiply tensors that join the same variables, split tensors that are
    outer products, and contract the tensors that have only one or two neighbours.

    Parameters
    ----------
    purpose : {"network", "value", "impurities"}
        What the run is for, as for `tns`. For "impurities", outer products are not split.

    Returns
    -------
    Schedule
        A schedule for `tg.run`. It does nothing to the network of a lattice.

    Examples
    --------
    >>> model = tg.models.FactorGraph([2, 2, 2], [((0, 1), np.eye(2)), ((1, 2), [[1, 2], [3, 4]])], evidence={0: 1})
    >>> left = tg.run(tg.schedules.simplify(), model.network()).network
    >>> left.interior_edges, float(left.contract().round(9))
    ([], 7.0)
    """
    return on_graph(
        prune(),
        Snip(unit_bonds),
        Absorb(projectors),
        Fixpoint(Twins()),
        detach(purpose),
        Fixpoint(Absorb(leaves_and_chains)),
    )
