"""Simulated annealing of many configurations at once. The search for the lowest energy starts from its results.

The variables are coloured so that no two of one colour share a term of the energy. A *sweep* goes through the colours,
and draws new states for all the variables of a colour together, by the heat-bath rule.

The tables of all terms lie one after the other in one flat array. A *slot* is one variable in one of its terms. Its
energy is the entry of the flat array at `starts[slot, state] + (strides @ configuration)[slot]`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..linalg.einsum import Array
from ..models.energy import HUGE, EnergyFunction
from ..progress import tick

# Annealing starts where beta times a typical coupling is this number over the square root of the mean number of
# neighbours (taken as at least 1).
HOTTEST = 0.6
# Annealing ends where beta times a typical coupling is this number. Few variables still move there.
COLDEST = 4.0
# Annealing is followed by three sweeps at this beta times a typical coupling. They all but never go uphill, and break
# ties at random.
QUENCH = 1e3
# The NumPy calls that update one colour (a set of variables that share no term) take about as long as reading this many
# entries of the tables of energies.
COLOUR_OVERHEAD = 3000


class Colour(NamedTuple):
    """Some variables that share no term, and where their energies lie in the flat array of all terms' tables.

    A *slot* is one of these variables in one of its terms.
    """

    variables: Array
    starts: Array  # [slot, state]: the place in the flat array, if the term's other variables are in state 0
    strides: Any  # sparse [slot, variable]: how far that place moves for each state of another variable
    sums: Any  # sparse [variable of this colour, slot]: 1 where the slot belongs to the variable


def _colours(hamiltonian: EnergyFunction) -> Array:
    """Give each variable the lowest colour that none of its neighbours has, the most connected variables first.

    On a large lattice, the same algorithm in networkx would take longer than the annealing.
    """
    pairs = np.concatenate([hamiltonian.pairs, hamiltonian.pairs[:, ::-1]])
    degrees = np.bincount(pairs[:, 0], minlength=len(hamiltonian.states))
    neighbours, starts = pairs[np.argsort(pairs[:, 0]), 1].tolist(), [0, *np.cumsum(degrees).tolist()]
    colours = [-1] * len(degrees)
    for v in np.argsort(-degrees, kind="stable").tolist():
        taken = {colours[u] for u in neighbours[starts[v] : starts[v + 1]]}
        colours[v] = min(set(range(len(taken) + 1)) - taken)
    return np.array(colours)


def _flat_energies(hamiltonian: EnergyFunction) -> Array:
    """Return the tables of all terms as one flat array, in units of a typical coupling, each with its minimum at 0.

    A forbidden state gets a finite penalty above all other entries, so that annealing can pass through that state.
    """
    rows = [group.rows for group in hamiltonian.groups]
    entries = np.concatenate([row - row.min(axis=1, keepdims=True).clip(max=HUGE) for row in rows], axis=None)
    entries /= hamiltonian.unit
    penalty = 2 * entries.max(where=np.isfinite(entries), initial=2)
    return entries.clip(max=penalty).astype(np.float32)  # type: ignore[no-any-return]


class Annealer:
    """An energy function, laid out for fast Monte Carlo sweeps.

    `work` is the cost of one sweep of one configuration, counted in reads of an entry of a table of energies.
    """

    def __init__(self, hamiltonian: EnergyFunction) -> None:
        """List each pair of a term and one of its variables, and sort the pairs into sets that are updated together."""
        from scipy.sparse import csr_matrix, vstack

        self.states, self.entries = hamiltonian.states, _flat_energies(hamiltonian)
        count, every_state = len(self.states), np.arange(self.states.max())
        owners, starts, strides, offset = [], [], [], 0
        for scopes, tables in hamiltonian.groups:
            steps, terms = np.array(np.empty(tables.shape[1:], bool).strides), np.arange(len(tables))
            for axis, variables in enumerate(scopes.T):
                others = np.tile(steps * (np.arange(len(steps)) != axis), len(terms))
                strides.append(csr_matrix((others, (terms.repeat(len(steps)), scopes.ravel())), (len(terms), count)))
                # Every variable gets as many entries as the variable with the most states, by repeating its own states
                # cyclically. `run` never chooses the surplus states.
                starts.append(
                    offset + terms[:, None] * tables[0].size + steps[axis] * (every_state % tables.shape[axis + 1])
                )
                owners.append(variables)
            offset += tables.size
        owner, start, stride = np.concatenate(owners), np.concatenate(starts), vstack(strides).tocsr()
        self.hottest = HOTTEST / np.sqrt(max(1.0, 2 * len(hamiltonian.pairs) / count))
        self.colours, colours = [], _colours(hamiltonian)
        for colour in range(colours.max() + 1):
            variables, slots = np.flatnonzero(colours == colour), np.flatnonzero(colours[owner] == colour)
            places = np.searchsorted(variables, owner[slots]), np.arange(len(slots))
            sums = csr_matrix((np.ones(len(slots), np.float32), places), (len(variables), len(slots)))
            self.colours.append(Colour(variables, start[slots], stride[slots], sums))
        self.work = start.size + COLOUR_OVERHEAD * len(self.colours)

    def run(self, count: int, sweeps: int, random: np.random.Generator) -> Array:
        """Return `count` configurations as rows. Each starts at random, cools for `sweeps` sweeps and is quenched."""
        states = random.integers(self.states[:, None], size=(len(self.states), count))
        for beta in (*np.geomspace(self.hottest, COLDEST, sweeps), *[QUENCH] * 3):
            for variables, starts, strides, sums in self.colours:
                moved, least = strides @ states, np.full((len(variables), count), np.inf, np.float32)
                chosen = np.zeros(least.shape, dtype=int)
                # The state with the lowest sum of beta E and Gumbel noise is a draw from the Boltzmann distribution.
                for state, start in enumerate(starts.T):
                    noise = np.log(random.standard_exponential(least.shape, np.float32) + np.finfo(np.float32).tiny)
                    energy = np.float32(beta) * (sums @ self.entries.take(moved + start[:, None])) + noise
                    energy[self.states[variables] <= state] = np.inf
                    chosen, least = np.where(energy < least, state, chosen), np.minimum(energy, least)
                states[variables] = chosen
            tick()
        return states.T
