"""The rules that change the gauge of a bond, so that each of its states weighs the same at both ends."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from ..errors import positive_number
from ..limits import require_entries
from ..linalg.balance import balancing_factors, bond_gram, canonical_step, repeated_factors, state_weights
from ..linalg.einsum import Array, Legs, fuse
from ..network import Network, far_end, in_double, records
from ..rewrite.batch import Batch, Replacement, Surroundings
from ..rewrite.compute import BATCH_ENTRIES
from ..rewrite.match import Layout, Match, Selector
from ..rewrite.rule import StackedRule
from .merge import adjacent_pairs
from .project import inserted, joining

# `RoundedBalance` rounds its gauge factors to integer powers of 2^(1 / this number). With coarser rounding, a cold
# triangular antiferromagnet loses a digit of accuracy.
BALANCE_STEPS = 4


def _by_bonds(stack: Array, bonds: Sequence[Sequence[int]]) -> Array:
    """Reshape a stack of tensors to the axes [item, all other axes together, first bond, second bond, ...].

    Each of the `bonds` is given as the list of the axes that belong to it.
    """
    axes = tuple(range(stack.ndim - 1))
    return fuse(stack, axes, [[axis for axis in axes if not any(axis in bond for bond in bonds)], *bonds])


def _sides(batch: Batch) -> list[Array]:
    """Return the tensors at the near and the far end of each bond, with the axes [item, all other axes, bond]."""
    ends = zip(batch.tensors, batch.layout.legs, zip(*batch.layout.wires, strict=True), strict=True)
    return [_by_bonds(stack, [list(map(legs.index, bond))]) for stack, legs, bond in ends]


class Balance(StackedRule):
    """Insert a diagonal matrix and its inverse into a bond, so that each state weighs the same on both sides.

        A ─── B   ->   A ─ d ─ 1/d ─ B

    This is exact, and keeps non-negative entries non-negative. Under frustration, a state that one side all but forbids
    may be the state that the other side demands. A truncation would drop that state as negligible, unless balancing has
    first shown its true weight.

    Parameters
    ----------
    where : function, optional
        A selector of pairs of neighbours. By default every adjacent pair is matched.

    Examples
    --------
    >>> net = tg.from_einsum("i,i->", [1, 1e-8], [1e-8, 1])
    >>> even = tg.schedules.Sequence(tg.rules.Balance(), tg.rules.Merge(tg.selectors.projectors))
    >>> a, b = tg.run(even, net).network.tensor(0)
    >>> round(float(a / b), 9)
    1.0
    """

    def __init__(self, where: Selector | None = None) -> None:
        super().__init__(where or adjacent_pairs)

    def prepare(self, network: Network, match: Match) -> Match | None:
        return joining(self.name, network, match)

    def is_gauge(self, layout: Layout) -> bool:
        return True

    def entries(self, layout: Layout) -> tuple[int, int]:
        matrix = layout.size(near for near, _ in layout.wires) ** 2
        return max(matrix, *map(math.prod, layout.shapes)), 2 * matrix

    def factors(self, batch: Batch) -> Array:
        """Return, for each bond of a batch, the diagonal of the gauge matrix d in A ─ d ─ 1/d ─ B."""
        (near,), (far,) = map(state_weights, _sides(batch))
        return balancing_factors(near, far, max(map(len, batch.layout.legs)))

    def rewrite_batch(self, batch: Batch) -> Replacement:
        scale = self.factors(batch)[:, :, None]
        identity = np.eye(scale.shape[1])
        return Replacement(inserted(batch.layout, scale * identity, identity / scale))


class Canonicalize(Balance):
    """Insert a matrix and its inverse into a bond, so that both sides have the same Gram matrix on it.

        A ─── B   ->   A ─ P ─ 1/P ─ B

    This is exact. Some sweeps of it bring a network near its *minimal canonical form*, the gauge in which its tensors
    have the least norms. That form is unique up to a unitary matrix on each bond, and such matrices do not affect a
    truncation. Unlike `Balance`, this rule does not keep entries non-negative.

    Parameters
    ----------
    where : function, optional
        A selector of pairs of neighbours. By default every adjacent pair is matched.
    tol : float
        A bond is left as it is if its two Gram matrices, each of unit trace, are this close in the Frobenius norm.

    Raises
    ------
    InputError
        If `tol` is not positive.

    Examples
    --------
    >>> net = tg.from_einsum("ab,bc->ac", [[1, 50], [0, 1]], [[1, -50], [0, 1]])
    >>> sweep = tg.schedules.Sequence(tg.rules.Canonicalize(), tg.rules.Merge(tg.selectors.projectors))
    >>> a, b = np.linalg.svd(tg.run(tg.schedules.Fixpoint(sweep), net).network.tensor(0), compute_uv=False)
    >>> round(float(a / b), 1)
    1.0
    """

    def __init__(self, where: Selector | None = None, tol: float = 0.002) -> None:
        super().__init__(where)
        self.tol = positive_number("tol", tol)

    def prepare(self, network: Network, match: Match) -> Match | None:
        """Return None, which skips the match, if the two Gram matrices of its bond nearly agree already."""
        if (found := super().prepare(network, match)) is None:
            return None
        ends = found.wires, [far_end(network, *end)[:2] for end in found.wires]
        stacks = (in_double(network.tensor(own[0][0]))[None] for own in ends)
        near, far = (bond_gram(_by_bonds(t, [[axis for _, axis in own]])) for t, own in zip(stacks, ends, strict=True))
        return found if np.linalg.norm(near - far.conj()) > self.tol else None

    def rewrite_batch(self, batch: Batch) -> Replacement:
        near, far = map(bond_gram, _sides(batch))
        return Replacement(inserted(batch.layout, *canonical_step(near, far, max(map(len, batch.layout.legs)))))


class RoundedBalance(Balance):
    """Change the gauge of a bond as `Balance` does, with factors rounded to integer powers of 2^(1/BALANCE_STEPS).

    A bond near the boundary of a uniform lattice then gets exactly the same matrices as a bond in the bulk, so the
    region that differs from the bulk does not spread.
    """

    name = "Balance"

    def factors(self, batch: Batch) -> Array:
        steps = np.round(np.log2(super().factors(batch)) * BALANCE_STEPS)
        return np.exp2(steps / BALANCE_STEPS)  # type: ignore[no-any-return]


class RepeatedBalance(Balance):
    """Insert in one step the gauge that several passes of `Balance` would insert one after the other.

    `sweeps` is the number of passes over all bonds. They run on plain arrays, which is quicker than rewriting the graph
    each time.
    """

    name = "Balance"

    def __init__(self, where: Selector, sweeps: int) -> None:
        super().__init__(where)
        self.sweeps = sweeps

    def surroundings(self, network: Network, matches: Sequence[Match]) -> list[Surroundings]:
        """Run all sweeps of `Balance` on the whole network, and hand each match the total gauge factors of its bond."""
        vertices, sizes = records(network), []
        bonds: dict[Hashable, list[tuple[Legs, int]]] = {}  # for each vertex, the axes and number of each bond
        for number, match in enumerate(matches):
            (u,), (v,) = match.context
            near = tuple([axis for _, axis in match.wires])
            bonds.setdefault(u, []).append((near, number))
            bonds.setdefault(v, []).append((tuple([far_end(network, u, i)[1] for i in near]), number + len(matches)))
            sizes.append(math.prod([vertices[u].tensor.shape[axis] for axis in near]))
        fused = {name: len(vertices[name].edges) - sum(len(a) - 1 for a, _ in own) for name, own in bonds.items()}
        degrees = [max(map(fused.__getitem__, match.members)) for match in matches]
        require_entries(2 * sum(vertices[name].tensor.size for name in bonds), "the Balance step")
        alike: dict[tuple[Legs, tuple[Legs, ...]], list[Hashable]] = {}
        for name, own in bonds.items():
            own.sort()
            alike.setdefault((vertices[name].tensor.shape, tuple([axes for axes, _ in own])), []).append(name)
        starts, stacks, states = np.cumsum([0, *sizes, *sizes]), [], []
        for (shape, axes), names in alike.items():
            count = max(1, BATCH_ENTRIES // math.prod(shape))
            for part in (names[i : i + count] for i in range(0, len(names), count)):
                stacks.append(_by_bonds(np.abs([vertices[name].tensor for name in part]).astype(float), axes))
                firsts = starts[[[number for _, number in bonds[name]] for name in part]]
                states.append([firsts[:, [i]] + np.arange(dim) for i, dim in enumerate(stacks[-1].shape[2:])])
        scales = repeated_factors(stacks, states, np.repeat(degrees, sizes), self.sweeps)
        return [[[scale]] for scale in np.split(scales, starts[1 : len(matches)])]

    def factors(self, batch: Batch) -> Array:
        """Return the diagonal of each bond's gauge matrix, as `surroundings` has found it for all sweeps together.

        When a run is replayed with an impurity, `surroundings` is not called, so the factors of a single sweep are
        used.
        """
        return batch.messages[0][0] if batch.messages else super().factors(batch)
