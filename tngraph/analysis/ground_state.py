"""Ground states of the transverse-field Ising model."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, LimitError, announce, one_of, whole_number
from ..limits import memory_limit
from ..linalg.einsum import Array
from ..models.quantum import TransverseIsing, X, Y, Z
from ..network import Network, as_tensor, exact
from ..progress import bar
from ..rewrite.engine import Run, advance, run
from ..schedules.bonds import intermediate_bond
from ..schedules.hierarchy import hierarchy
from ..schedules.tree import tree
from ..tuning import GROUND_STATE_CHI, SLICES, TREE, TROTTER_STEP
from .result import Report, jsonable, shown
from .tree_state import TreeState

PAULI = {"X": X, "Y": Y, "Z": Z}
DENSE_UP_TO = 18  # spins whose expectation values come from the dense vector
VECTOR_UP_TO = 26
COARSE_BLOCK = 0.05  # a block that the tree changes by more than this makes answers on its scale rough
COARSE_ENERGY = 1e-3  # the same for the energy, as the sum of the squared changes per site


class GroundState(Report):
    """A normalised state as a hierarchy of layers, and what can be asked of it.

    `network` has one boundary edge ("spin", i) per site, where index 0 is Z = +1. `energy` is per site, and as the
    expectation value of H in a state it is never below the true one. `error` estimates by how much it is above.

    >>> state = tg.ground_state(tg.models.TransverseIsing(tg.lattices.chain(8), field=1.0), chi=4)
    >>> round(state.energy, 3), round(state.expectation({0: "Z", 1: "Z"}), 2)
    (-1.281, 0.64)
    """

    def __init__(self, model: TransverseIsing, network: Network, chi: int) -> None:
        self.sites, self.chi, self.network = model.sites, chi, network
        self.error: float | None = None
        self.seconds = 0.0
        self.warnings: list[str] = []
        self._leaves = [("spin", site) for site in range(model.sites)]
        self._size, self._reach = model.lattice.size, math.inf
        self._tree = TreeState(self._as_tree(len(model.lattice.size)), self._leaves)
        network.log_scale -= self._tree.log_norm
        self.energy = sum(weight * self._tree.expectation(term).real for weight, term in model.terms()) / model.sites

    def _as_tree(self, dimension: int) -> Network:
        if self.sites <= DENSE_UP_TO:
            value, dense = exact.contract(self.network, self._leaves).linear(), Network()
            dense.add("all", value.array, self._leaves)
            dense.log_scale = value.log_scale
            return dense
        done = run(tree(dimension, *TREE[dimension]), self.network)
        self._reach = min((2**step.level for step in done.trace if step.error > COARSE_BLOCK), default=math.inf)
        if sum(float((step.errors**2).sum()) for step in done.trace) > COARSE_ENERGY * self.sites:
            bound = "The energy is an upper bound, and the hierarchy's own may be lower."
            self.warnings.append(f"The state was compressed to be measured, and lost detail. {bound}")
        return done.network

    def _site(self, site: int) -> int:
        if whole_number("a site", site, least=0) >= self.sites:
            raise InputError(f"there is no site {site}: they are 0 to {self.sites - 1}")
        return int(site)

    def _check_reach(self, sites: Iterable[int]) -> None:
        places = np.unravel_index(list(sites), self._size, order="F")
        # Around the torus, the sites span everything but the widest gap between them.
        spans = [n - np.diff([*sorted(xs), min(xs) + n]).max() for xs, n in zip(places, self._size, strict=True)]
        if 2 * max(spans) >= self._reach:
            announce([f"The state was compressed, so answers across {self._reach // 2} sites are rough."])

    def expectation(self, operators: Mapping[int, str | ArrayLike]) -> complex:
        """The expectation value of a product of operators, each "X", "Y", "Z" or a 2 x 2 matrix on its site."""
        matrices = {}
        for site, given in operators.items():
            named = isinstance(given, str)
            matrix = PAULI[one_of("an operator", str(given), PAULI)] if named else as_tensor(given, "an operator")
            if matrix.shape != (2, 2):
                raise InputError(f"the operator on site {site} has shape {matrix.shape}, not (2, 2)")
            matrices[self._site(site)] = matrix
        if not matrices:
            return 1.0
        self._check_reach(matrices)
        value = self._tree.expectation(matrices)
        return value if abs(value.imag) > 1e-14 else value.real

    def amplitude(self, spins: Sequence[int]) -> float:
        """The amplitude of one configuration, given as +1 or -1 for each site."""
        if len(spins) != self.sites or not set(spins) <= {1, -1}:
            raise InputError(f"a configuration is {self.sites} values, each +1 or -1")
        self._check_reach(range(self.sites))
        return self._tree.amplitude([int(spin < 0) for spin in spins])

    def vector(self) -> Array:
        """All 2^n amplitudes, with site 0 as the most significant bit. For small systems."""
        if self.sites > VECTOR_UP_TO:
            raise LimitError(f"the dense vector has 2^{self.sites} entries; up to {VECTOR_UP_TO} spins would fit")
        vector = self.network.contract(self._leaves).reshape(-1)
        return vector / np.linalg.norm(vector)

    def entanglement_entropy(self, sites: Iterable[int]) -> float:
        """The von Neumann entropy, in nats, between these sites and the rest. For small systems."""
        inside = sorted(set(map(self._site, sites)))
        matrix = np.moveaxis(self.vector().reshape([2] * self.sites), inside, range(len(inside)))
        weights = np.linalg.svd(matrix.reshape(2 ** len(inside), -1), compute_uv=False) ** 2
        return float(-sum(p * math.log(p) for p in weights if p > 0))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        keys = ("energy", "error", "sites", "chi", "seconds", "warnings")
        return {**{key: jsonable(getattr(self, key)) for key in keys}, "method": "tns"}

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("energy per site", shown(self.energy, self.error)),
            ("sites", str(self.sites)),
            ("state", f"{len(self.network.vertices)} tensors in {self.network.axes[-1].length:.0f} layers"),
            ("method", f"tns, chi = {self.chi}"),
            ("seconds", f"{self.seconds:.2f}"),
            *(("warning", sentence) for sentence in self.warnings),
        ]


def _state(model: TransverseIsing, chi: int) -> GroundState:
    dimension = len(model.lattice.size)
    scale = max(dimension * np.abs(model.couplings).max(), np.abs(model.fields).max()) or 1.0
    width = intermediate_bond(chi, dimension + 1, uniform=True)
    schedule = hierarchy(chi, width if dimension == 1 else min(width, chi + 4), SLICES)
    state = Run(model.path_integral(TROTTER_STEP / scale))
    with bar("ground state") as show:
        for step in advance(schedule, state):
            show(step.level / (math.log2(max(model.lattice.size)) + 2))
        return GroundState(model, state.network, chi)


def ground_state(
    model: TransverseIsing, chi: int | None = None, estimate: bool = True, max_memory: str | float | None = None
) -> GroundState:
    """Coarse-grain the Euclidean path integral by TNS. Each level leaves one layer of the state.

    >>> state = tg.ground_state(tg.models.TransverseIsing(tg.lattices.chain(8), field=2.0), chi=2)
    >>> len(state.network.boundary_edges), state.vector().shape
    (8, (256,))
    """
    started = time.perf_counter()
    if not isinstance(model, TransverseIsing):
        raise InputError(f"ground_state needs a tg.models.TransverseIsing, not {type(model).__name__}")
    chi = GROUND_STATE_CHI[len(model.lattice.size)] if chi is None else whole_number("chi", chi)
    with memory_limit(max_memory):
        state = _state(model, chi)
        if estimate:
            other = _state(model, min(chi - 1, round(0.7 * chi)) or 2)
            state.error = 2 * abs(other.energy - state.energy)
    state.seconds = time.perf_counter() - started
    announce(state.warnings)
    return state
