"""Ground states of quantum models.

1. Coarse-grain the Euclidean path integral into a hierarchy of layers (`hierarchy.py`).
2. If the system is small, replace the top vector of the hierarchy by the one that gives the lowest energy.
3. Bring the state into a form that can be measured: a dense vector if the system is small, and otherwise a matrix
   product state for a chain (`flatten.py`) or a tree of isometries for a plane (`tree.py`).
4. Measure the energy, and estimate its error.
"""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, LimitError, announce, one_of, whole_number
from ..limits import memory_limit
from ..linalg.decompose import LONG_ROUNDING, cutting_multiplets
from ..linalg.einsum import Array
from ..models.magnets import X, Y, Z
from ..models.quantum import Quantum
from ..network import Network, as_tensor, exact
from ..partition.estimate import BESIDE_EXACT, NARROWER, UNRELIABLE, Reading, spread
from ..partition.result import Report, jsonable, rounded, shown
from ..progress import bar
from ..rewrite.engine import run
from .chain_state import ChainState
from .flatten import flatten
from .growth import energies_by_growth
from .hierarchy import hierarchy
from .spectrum import hamiltonian, lowest_combination, lowest_levels
from .tree import tree
from .tree_state import TreeState

# The default chi on a chain, except where `LARGE_SPIN_CHI` applies. A run then takes seconds.
CHAIN_CHI = 6
# The default chi on a chain of spins above 1/2 that is short enough to be measured as a dense vector.
LARGE_SPIN_CHI = 9
# The default chi on a plane.
PLANE_CHI = 2
# A system is small if it has at most 2 to this power states. It is then measured in its dense vector.
DENSE_UP_TO = 18
# `vector` refuses a system with more than 2 to this power states.
VECTOR_UP_TO = 26
# A long chain is measured as a matrix product state that is truncated to a relative tolerance of this number over
# chi^2, and to a bond dimension of at most 4 chi.
FLAT_TOLERANCE = 0.12
# A large plane is measured as a tree tensor network that keeps at most this many states for each block of sites.
TREE_RANK = 24
# While a large plane's state is rewritten as a tree tensor network, a bond between two blocks of sites keeps at most
# this many states.
TREE_BOND = 6
# A large state is compressed to be measured. If that discards more than this weight per site, a warning says that the
# energy may have risen, and no degeneracy is inferred from the transfer matrix in imaginary time.
COARSE_ENERGY = 1e-3
# Two energy levels count as degenerate if their gap is below this fraction of the strongest term times the number of
# sites.
DEGENERATE_GAP = 1e-6
# Without exact energy levels, the ground state counts as degenerate if the two largest eigenvalues of the fully
# coarse-grained transfer matrix in imaginary time differ by less than this fraction. That test is skipped if the bonds
# of the state were truncated before measuring, with a discarded weight above `COARSE_ENERGY`.
DEGENERATE_TOP = 0.02

PAULI = {"X": X, "Y": Y, "Z": Z}


def _bits(model: Quantum) -> float:
    """Return log2 of the dimension of a model's Hilbert space."""
    return model.sites * math.log2(model.states)


class GroundState(Report):
    """A normalised quantum state as a hierarchy of layers, one for each length scale. `ground_state` returns one.

    Parameters
    ----------
    model : Quantum
        The model whose energy is measured.
    network : Network
        The hierarchy. It is normalised in place.
    chi : int
        The bond dimension that the hierarchy was built with.

    Attributes
    ----------
    network : Network
        The state, with one boundary edge ("spin", i) for each site. Index 0 of such an edge is spin up.
    energy : float
        The expectation value of H per site, which is never below the true ground energy.
    error : float or None
        An estimate of how far `energy` lies above the true ground energy.
    energy_estimate : float or None
        On a large 2D lattice, a value that is usually closer to the true ground energy than `energy`, but is no bound.
    degenerate : bool
        Whether another energy level was seen to be as low, or nearly so.
    dropped_weight : float
        A large state is compressed before its averages are computed. This is the weight per site that the compression
        has discarded.

    Examples
    --------
    >>> state = tg.ground_state(tg.models.TransverseIsing(tg.lattices.chain(8), field=1.0), chi=4)
    >>> round(state.energy, 3), round(state.expectation({0: "Z", 1: "Z"}), 2)
    (-1.281, 0.64)
    """

    def __init__(self, model: Quantum, network: Network, chi: int) -> None:
        self.sites, self.chi, self.network, self._model = model.sites, chi, network, model
        self.error: float | None = None
        self.energy_estimate: float | None = None
        self.degenerate, self.seconds, self.warnings = False, 0.0, list[str]()
        self._leaves = [("spin", site) for site in range(model.sites)]
        # `_reach` is the side, in sites, of the smallest block that the compression for measuring has changed much.
        # Results that span half that distance or more are only rough.
        self._reach, self.dropped_weight = math.inf, 0.0
        self._state = self._measurable()
        network.log_scale -= self._state.log_norm
        self.energy = sum(weight * self._state.expectation(term).real for weight, term in model.terms()) / model.sites

    def _measurable(self) -> ChainState | TreeState:
        """Return the state in a form that can be measured, and record what the compression into that form lost."""
        if _bits(self._model) <= DENSE_UP_TO:
            value, dense = exact.contract(self.network, self._leaves).linear(), Network()
            dense.add("all", value.array, self._leaves)
            dense.log_scale = value.log_scale
            return ChainState(dense, self._leaves)
        is_chain = len(self._model.lattice.size) == 1
        flat = flatten(4 * self.chi, FLAT_TOLERANCE / self.chi**2)
        done = run(flat if is_chain else tree(TREE_RANK, TREE_BOND), self.network)
        self.dropped_weight = sum(float((step.errors**2).sum()) for step in done.trace) / self.sites
        if self.dropped_weight > COARSE_ENERGY:
            self.warnings.append(
                "The state was compressed to compute averages, and lost detail. "
                "The energy is an upper bound, and that of the uncompressed state may be lower."
            )
        if is_chain:
            return ChainState(done.network, self._leaves)
        self._reach = min((2**step.level for step in done.trace if step.error > UNRELIABLE), default=math.inf)
        return TreeState(done.network, self._leaves)

    def _site(self, site: int) -> int:
        """Check the number of a site that the user gave, and return it."""
        if whole_number("a site", site, least=0) >= self.sites:
            raise InputError(f"there is no site {site}: they are 0 to {self.sites - 1}")
        return int(site)

    def _check_reach(self, sites: Iterable[int]) -> None:
        """Warn if some sites lie so far apart that the compressed state holds their correlations only roughly."""
        lattice, spans = self._model.lattice, []
        places = np.unravel_index(list(sites), lattice.size, order="F")
        for xs, n, wraps in zip(places, lattice.size, lattice.periodic, strict=True):
            gaps = np.diff([*sorted(xs), min(xs) + n])  # on a ring, the sites span all but the widest of these gaps
            spans.append(n - (gaps.max() if wraps else gaps[-1]))
        if 2 * max(spans) >= self._reach:
            announce([f"The state was compressed, so correlations over {self._reach // 2} sites are inaccurate."])

    def expectation(self, operators: Mapping[int, str | ArrayLike]) -> complex:
        """Return the expectation value of a product of operators on single sites.

        Parameters
        ----------
        operators : dict
            For each of some sites, a d x d matrix, or one of "X", "Y" and "Z" for a Pauli matrix.

        Returns
        -------
        float or complex
            The value, as a float if its imaginary part is only rounding error.

        Raises
        ------
        InputError
            If a site does not exist, or an operator has the wrong shape or name.

        Examples
        --------
        >>> state = tg.ground_state(tg.models.Heisenberg(tg.lattices.chain(2)))
        >>> round(state.expectation({0: "Z", 1: np.diag([1, -1])}), 6)
        -1.0
        """
        if not isinstance(operators, Mapping):
            raise InputError(f'expectation needs a dict from sites to operators, such as {{0: "Z"}}, not {operators!r}')
        matrices, shape = {}, (self._model.states,) * 2
        for site, given in operators.items():
            named = isinstance(given, str)
            matrix = PAULI[one_of("an operator", str(given), PAULI)] if named else as_tensor(given, "an operator")
            if matrix.shape != shape:
                raise InputError(f"the operator on site {site} has shape {matrix.shape}, not {shape}")
            matrices[self._site(site)] = matrix
        if not matrices:
            return 1.0
        self._check_reach(matrices)
        return _plain(self._state.expectation(matrices))

    def amplitude(self, spins: Sequence[int]) -> complex:
        """Return the amplitude of one configuration. The overall phase of the state is arbitrary.

        Parameters
        ----------
        spins : sequence of int
            For each site, +1 or -1 if it has two states, and otherwise the number of its state.

        Returns
        -------
        float or complex
            The amplitude, as a float if its imaginary part is only rounding error.

        Raises
        ------
        InputError
            If `spins` has the wrong length, or holds another value.

        Examples
        --------
        >>> singlet = tg.ground_state(tg.models.Heisenberg(tg.lattices.chain(2)))
        >>> round(abs(singlet.amplitude([1, -1])) ** 2, 6)
        0.5
        """
        labels = [1, -1] if self._model.states == 2 else list(range(self._model.states))
        if len(spins) != self.sites or not set(spins) <= set(labels):
            each = "+1 or -1" if len(labels) == 2 else f"from 0 to {labels[-1]}"
            raise InputError(f"a configuration is {self.sites} values, each {each}")
        self._check_reach(range(self.sites))
        bras = dict(zip(labels, np.eye(len(labels))[:, None], strict=True))
        return _plain(self._state.overlap({site: bras[spin] for site, spin in enumerate(spins)}))

    def vector(self) -> Array:
        """Return the state as a dense vector.

        Returns
        -------
        array
            All amplitudes, normalised. Site 0 is the most significant digit of the index.

        Raises
        ------
        LimitError
            If the system has more than 2^26 states.

        Examples
        --------
        >>> singlet = tg.ground_state(tg.models.Heisenberg(tg.lattices.chain(2)))
        >>> (abs(singlet.vector()) ** 2).round(6).tolist()
        [0.0, 0.5, 0.5, 0.0]
        """
        if _bits(self._model) > VECTOR_UP_TO:
            entries = f"{self._model.states}^{self.sites}"
            raise LimitError(f"the dense vector has {entries} entries; up to 2^{VECTOR_UP_TO} would fit")
        vector = self.network.contract(self._leaves).reshape(-1)
        return vector / np.linalg.norm(vector)

    def entanglement_entropy(self, sites: Iterable[int]) -> float:
        """Return the von Neumann entropy of the entanglement between some sites and the rest.

        Parameters
        ----------
        sites : iterable of int
            The sites on one side of the cut.

        Returns
        -------
        float
            The entropy, in natural logarithms.

        Raises
        ------
        InputError
            If `sites` is not a collection of existing sites.
        LimitError
            If the system has more than 2^26 states.

        Examples
        --------
        >>> singlet = tg.ground_state(tg.models.Heisenberg(tg.lattices.chain(2)))
        >>> round(singlet.entanglement_entropy([0]), 4)
        0.6931
        """
        if not isinstance(sites, Iterable):
            raise InputError(f"the entropy needs the sites of one side, such as range(4), not {sites!r}")
        inside, states = sorted(set(map(self._site, sites))), self._model.states
        matrix = np.moveaxis(self.vector().reshape([states] * self.sites), inside, range(len(inside)))
        weights = np.linalg.svd(matrix.reshape(states ** len(inside), -1), compute_uv=False) ** 2
        return float(-sum(p * math.log(p) for p in weights if p > 0))

    def to_dict(self) -> dict[str, Any]:
        """Return the results as the command line prints them with `--json`.

        Returns
        -------
        dict
            The energy, its error and the facts of the run, without the network.

        Examples
        --------
        >>> tg.ground_state(tg.models.Heisenberg(tg.lattices.chain(2))).to_dict()["sites"]
        2
        """
        keys = ("energy", "error", "energy_estimate", "degenerate", "sites", "chi", "seconds", "warnings")
        return {**{key: jsonable(getattr(self, key)) for key in keys}, "method": "tns"}

    def report_rows(self) -> list[tuple[str, str]]:
        """Return the rows of the printed table, each as a label and a text."""
        closer = self.energy_estimate
        return [
            ("energy per site", shown(self.energy, self.error)),
            *([] if closer is None else [("closer estimate", f"{rounded(closer, self.error)} (not a bound)")]),
            ("sites", str(self.sites)),
            ("state", f"{len(self.network.vertices)} tensors in {self.network.axes[-1].length:.0f} layers"),
            ("method", f"tns, chi = {self.chi}"),
            ("seconds", f"{self.seconds:.2f}"),
            *(("warning", sentence) for sentence in self.warnings),
        ]


def _plain(value: complex) -> complex:
    """Return a complex number as a float if its imaginary part is only rounding error."""
    return value if abs(value.imag) > LONG_ROUNDING * abs(value) else value.real


def _state(model: Quantum, chi: int) -> GroundState:
    """Build the ground state at one chi, and measure its energy."""
    network, top_ratio = hierarchy(model, chi)
    if model.start_state is None and _bits(model) <= DENSE_UP_TO:
        # The layers below the vertex "top" map each state of its one edge to a state of the spins. Give that vertex the
        # combination of those states that has the lowest energy.
        layers = network.subnetwork([name for name in network.vertices if name != "top"])
        edges = [*(("spin", site) for site in range(model.sites)), *network.edges_of("top")]
        vectors = exact.contract(layers, edges).linear().array.reshape(model.states**model.sites, -1)
        network.replace("top", lowest_combination(hamiltonian(model), vectors))
    state = GroundState(model, network, chi)
    state.degenerate = bool(top_ratio > 1 - DEGENERATE_TOP and state.dropped_weight < COARSE_ENERGY)
    return state


def _default_chi(model: Quantum) -> int:
    """Return the chi for a user who gives none."""
    if len(model.lattice.size) > 1:
        return PLANE_CHI
    return LARGE_SPIN_CHI if model.states > 2 and _bits(model) <= DENSE_UP_TO else CHAIN_CHI


def _comparison_error(energy: float, narrower: float) -> float:
    """Estimate the error of `energy` from its distance to `narrower`, the energy of a run at another bond dimension.

    That distance is not scaled down by the ratio of the two runs' discarded weights, since no run at a larger bond
    dimension is made that could justify a smaller error.
    """
    return spread(Reading({"energy": energy}), narrower=Reading({"energy": narrower}))["energy"]


def _estimate_error(model: Quantum, state: GroundState) -> None:
    """Set the `error` of a state's energy, and `degenerate` or `energy_estimate` where the comparison gives them.

    A small system is compared with its exact energy levels, which also show a degeneracy. A long chain is compared with
    a run at another chi, and the compression for measuring adds to its error. A large plane is compared with the energy
    -ln Z / beta at a large beta, and twice the error of that energy is added.
    """
    if _bits(model) <= DENSE_UP_TO:
        lowest, next_lowest = lowest_levels(hamiltonian(model))
        state.error = BESIDE_EXACT * abs(state.energy - lowest / model.sites) + LONG_ROUNDING * model.strongest_term
        state.degenerate = next_lowest - lowest < DEGENERATE_GAP * model.strongest_term * model.sites
    elif len(model.lattice.size) == 1:
        # Compare with a run at a smaller chi. There is none below chi = 1, which is compared with chi = 2 instead.
        other = _state(model, int(NARROWER * state.chi) or 2)
        state.error = _comparison_error(state.energy, other.energy) + 2 * model.strongest_term * state.dropped_weight
    else:
        grown, narrower = energies_by_growth(model, state.chi)
        state.energy_estimate = min(grown, state.energy)
        state.error = abs(state.energy - grown) + 2 * _comparison_error(grown, narrower)


def ground_state(
    model: Quantum, chi: int | None = None, estimate: bool = True, max_memory: str | float | None = None
) -> GroundState:
    """Find the ground state of a quantum model on a chain or a square lattice.

    TNS coarse-grains the Euclidean path integral. The state is built as a stack of layers of tensors, and each level of
    TNS adds one layer.

    Parameters
    ----------
    model : Quantum
        A quantum model on a finite lattice, such as `TransverseIsing` or `Heisenberg`.
    chi : int, optional
        The bond dimension. By default it is 6 on a chain, 9 on a short chain of spins above 1/2, and 2 on a plane.
    estimate : bool
        Whether to make the further runs that estimate the error of the energy.
    max_memory : str or float, optional
        The memory allowed, in bytes or as text such as "4G". By default it is half of the machine's.

    Returns
    -------
    GroundState
        It holds the state as a `network`, with its `energy` per site, and gives expectation values and amplitudes.

    Raises
    ------
    InputError
        If the model is classical or infinite, or an argument is wrong.
    LimitError
        If the run would not fit the memory.

    Examples
    --------
    >>> state = tg.ground_state(tg.models.Heisenberg(tg.lattices.chain(8)), chi=2)
    >>> len(state.network.boundary_edges), state.vector().shape
    (8, (256,))
    """
    started = time.perf_counter()
    if not isinstance(model, Quantum):
        raise InputError(f"ground_state needs a quantum model, such as TransverseIsing, not {type(model).__name__}")
    if model.sites == math.inf:
        raise InputError("ground_state needs a finite lattice, since the state has an edge for every site")
    chi = _default_chi(model) if chi is None else whole_number("chi", chi)
    with memory_limit(max_memory), cutting_multiplets(), bar("ground state", parts=3 if estimate else 2):
        state = _state(model, chi)
        if estimate:
            _estimate_error(model, state)
    if state.degenerate:
        state.warnings.append(
            "The ground state is degenerate, or its gap is too small to resolve, relative to the largest term of H. "
            "This state may be any superposition of the lowest levels."
        )
    state.seconds = time.perf_counter() - started
    announce(state.warnings)
    return state
