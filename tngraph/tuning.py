"""The numbers that were chosen by experiment, each with its reason. They cost time or accuracy, never correctness."""

from typing import Any

# Recognising a lattice
MIN_FILL = 0.25  # bonds per site and axis: a sparser graph fits some grid by accident, and gains nothing from it
SPARSEST_GRID = 4  # points of a grid per vertex, up to which positions count as lying on that grid
MOST_LAYERS = 8  # vertices per point: a site of more would be too large to merge
LONGEST_EDGE = 2  # columns that an edge may span on such a grid

# Writing out a uniform lattice
MARGIN = 3  # equal columns beside a stretch: one for the next rule to spoil, and a pair to show that it spoilt no more
GROWN_CELL = 256  # vertices, up to which a cell grows for a selector that finds nothing: 4 x 4 copies hold any motif
IMPURITY_MARGIN = 4  # cells around an impurity: room for the exact steps that make a lattice Cartesian
REPLAYED_CELLS = 1024  # of a uniform lattice, up to which writing it out and replaying is the quicker way

# The bonds of TNS. TAPER has the levels that run at full chi, and the chi that later ones fall to, in 2D and in 3D:
# each step down in chi multiplies a level's error by about as much as each level divides its weight.
TAPER = {2: (4, 4), 3: (1, 2)}
# Of the intermediate bond under disorder, past blocks of 4 x 4, by purpose. It saves half their time, and no digit
LATE_WIDTH = {"value": 0.875, "impurities": 0.7}
# A spin feels the fits beside it in first order. So up to those blocks a fit for observables keeps so many more states,
# by chi, and as many again, or one, at the impurity. A small chi asks for speed
LOCAL_ROOM = (0, 0, 0, 0, 0, 1, 3)
# A kind of bond is a seam if its places are under a share of all cells, and either few or under a share of its level's
SEAMS = {"share": 2**-8, "level": 1 / 16, "few": 64}
SEAM_WIDTH = {2: 0.75, 3: 0.625}  # of the intermediate bond there: a plane loses no digit, and 3D would take minutes
WHOLE_BLOCK = 16  # the sites of a block of 4 x 4 spins, and the width of its bonds
BYTES_PER_ENTRY = 256  # of a level's largest tensor: eight, times the working copies and the tensors beside it
LEVEL_BYTES = 1.6e9  # beyond this a large lattice gets a narrower intermediate bond, down to 2 chi
MERGED_BYTES = 2**25  # of a plane's blocks, that wait for their fit at one time: enough for a few threads
CUBE_SLACK = {"bulk": 4, "seam": 2}  # over chi, on a cube's edges: their fit costs the twelfth power of the width
MENDED_SHARE = 1 / 32  # of the first tensors, above which a 3D level corrects its scale: that is two levels
MOST_MENDED = 3.0  # times the weight that a level's fits discard: a larger correction has lost its way
GAIN = 0.02  # a fit ends with the first sweep that gains less: smaller gains no longer move log Z
DISORDERED_GAIN = 0.3  # the errors of unlike cells mostly cancel, so there is little in polishing each
LONGEST_CYCLE = 6  # a hexagon; longer loops of a graph carry too little to be worth a fit
BOND_WEIGHT = -0.5  # of btrg: the singular values of a scale-invariant lattice then reproduce themselves

# Graphs
GRAPH_FOCUS = 0.9  # of a cut on the messages. On other truncations, and on lattices, it did as much harm as good
SMALL_TENSOR = 2**9  # entries, up to which the engine takes longer over a tensor than its arithmetic does
GRAPH_ENTRIES = 2**19  # of all tensors together, times chi squared; so they grow as they become fewer
WEAK_SHARE = 0.4  # of the bonds, which are cut when no merge fits: enough to let most vertices merge again
BELIEF_LOOPS = (6, 2**8)  # the length of the loops that are merged before belief propagation, and their entries

# Strong couplings. The first four are logs of the ratio between the largest and the smallest entry of a typical tensor.
BALANCE_FROM = 4.5  # below this no state is faint enough to be lost
BLIND_FROM = 9.0  # a cell multiplies such ratios, and the weights that matter then fall below what a fit resolves
UNRESOLVED_FROM = 33.0  # a factorization then takes the faint entries of even one tensor for noise
UNDERFLOW_FROM = 340.0  # and a product of two tensors loses them
MOST_SWEEPS = 40  # of balancing, per level: each halves an imbalance at best, and a double holds no larger one
SWEEPS_AT_ONCE = 20  # of those. The factors of one pass are bounded, and only the coldest runs need a second
BALANCE_STEPS = 4  # in a factor of two, beside a seam: with one, a cold triangular antiferromagnet loses a digit
SAMPLED_TENSORS = 512  # enough for a median

# Ending in exact contraction
FEW_VERTICES = 64  # above this it is not worth looking for an order
ALWAYS_SMALL = 2**10  # entries: no further level is quicker than contracting such tensors
# The exact end may make tensors this much larger than a level does, since it makes few. Frustration around a small
# torus makes the last truncations the worst, so a cold run ends sooner.
LAST_SLACK = {"warm": 4.0, "cold": 20.0}

# The choice of method. A default chi takes seconds on some thousand sites; these are for 2D, 3D and graphs.
TNS_CHI, HOTRG_CHI, TRG_CHI, BOUNDARY_CHI = (6, 2, 8), (12, 5, 8), (20, 20, 20), (24, 24, 24)
CTMRG_CHI = (32, 32, 32)
BUDGET = 60.0  # seconds that `auto` aims at
EXACT_SHARE = 1 / 3  # of the budget, up to which an exact contraction is preferred: its plan may be off by twice
LAST_STOP = {"default": 4.0, "given": 1.0, "beliefs": 1.35}  # times the budget; the last leaves time for bounds
ESTIMATE_COST = 5.0  # of a run with its error estimate, over the run alone
QUICK_COST = 2.0  # the same on a typical lattice
GOOD_BELIEFS = (1e-4, 0.05)  # the error of log Z, relative, and of a probability, below which `auto` tries no more
EXACT_CUT = {2: 31, 3: 40}  # sites in a cut that halves a lattice, above which no order is looked for
PLANNED_UP_TO = 30000  # vertices; planning more would itself take long
LONG_STRIP = 16  # cells, from which squaring the transfer matrix pays
SQUARING_FLOPS = 3e10  # multiply-adds a second of a typical core, on large square matrices
QUICK_SECONDS = 0.5  # of doubling: neither a plain contraction nor a second opinion is then worth trying
DOUBLING_SECONDS = 90.0  # narrow lattices are where truncation does worst, so exactness is worth a wait
SWEPT_UP_TO = 2**17  # vertices; TNS is quicker than the boundary sweep beyond
SWEPT_BOND = 16  # the sweep costs the fourth power of the lattice's bonds

# The model of the cost, fitted to runs on one core. A table holds the factor on each power of chi.
TNS_SECONDS = {"edge": {0: 2e-3, 2: 2e-5}, "site 2D": {0: 2e-4, 3: 3e-6, 6: 1e-9}, "site 3D": {6: 5e-3 / 2**6}}
TNS_SECONDS |= {"uniform 2D": {0: 0.2, 6: 0.4 / 6**6}, "uniform 3D": {6: 3.5 / 2**6}}
SWEEP_SECONDS = {
    0: {0: 8e-4},
    2: {2: 1.25e-7},
    4: {0: 3e-7, 2: 2e-9, 3: 1e-10},
}  # of one site, by the power of its bonds
MERGE_SECONDS = 1e-4  # of one site, for the exact steps before a sweep
OBSERVABLES_COST = {"graph": 30, "lattice": 15, "boundary": 5, "uniform": 4}  # over a run for log Z alone

# Infinite lattices
TRANSFER_SECONDS = 1e-6  # for each tensor and each entry of a vector, to find a strip's largest eigenvalue
CORNER_SECONDS = {"step": 1e-4, "mirrored": 5e-10, "any": 2e-9}  # for one corner, and for the cube of its size
CORNER_STEPS = 4  # times chi squared, which is about the correlation length that chi can hold
CRITICAL_GAP = 0.3  # a decay rate that extrapolation lowers by this share of itself may well be 0
BREAKING_FIELD = {2: 1e-5, 3: 1e-3}  # times beta, by dimension: it must outweigh the bias of a coarse-graining's errors
SMOOTH_STEP = 1e-4  # of central differences on a fixed point, which has no jumps but is only converged so far
LONG_RING = 1024  # cells, from which a periodic axis has the correlation length of an infinite one

# Lowest configurations and samples. Inverse temperatures are in units of a typical coupling.
MOST_TERMS = 60000  # of an exact search: planning more would itself take long
# Where annealing starts, over the root of the degree, and ends; and what a forbidden state costs it, in terms
ANNEALING = {"hottest": 0.6, "coldest": 4.0, "penalty": 2.0}
# The search over subgraphs: the log of its largest table, the configurations that are annealed together, the clusters
# up to which they are crossed at once, and the rounds without a gain after which it ends; then the most
# sweeps of one annealing, its share of the budget, and its speed
SEARCH: dict[str, Any] = {"bits": 15, "population": 16, "clusters": 500, "patience": 6}
SEARCH |= {"sweeps": 2000, "share": 1 / 25, "entries per second": 1e8}
# The walk on a plane: its default chi, the partial configurations that it keeps, and the log of the most by which one
# may be less likely than the best; one walk for each beta; the longest bond in cells, the most entries of a cell's
# tensor, and the least that a boundary may say of a state
FRONTIER: dict[str, Any] = {"chi": 16, "width": 1024, "range": 30.0, "betas": (2.0, 2.5)}
FRONTIER |= {"reach": 2, "entries": 2**20, "floor": 1e-100}
# The walk that checks samples: how many it draws, its least chi, and the share of Z that it may find missing unwarned
CHECK: dict[str, Any] = {"samples": 200, "chi": 16, "missing": 0.01}

# Ground states
GROUND_STATE_CHI = {"chain": 6, "short chain of large spins": 9, "plane": 2}  # each takes seconds
SLICES = {"ising": 5, "any": 4}  # merges along time that make a slice about as long as a spin is wide
TROTTER_STEP = 1 / 64  # in units of the strongest term; the energy's error goes with its fourth power
FLAT: dict[str, Any] = {"bond": 4, "tol": 0.12}  # of a chain as it is measured: times chi, and over its square
TREE = (24, 6)  # states kept for a block of a plane, and for a bond between blocks: what seconds can pay for
GROWTH = {
    "slices": 6,
    "steps": 2**14,
}  # merges along time, and Trotter steps, for an energy from log Z
DEGENERATE = {"levels": 1e-6, "top": 0.02}  # a gap over the size of H; or times the thickness of the top layer

# Quantum chains at a temperature
THERMAL_STEP = 2.0**-10  # in units of the strongest term. Halving it costs only one more squaring, the cheapest
THERMAL_CHI = {"default": 20, "least": 8}  # the first takes seconds on a uniform ring; below the second little is right
THERMAL_SECONDS = {0: 0.03, 4: 0.6 / 16**4}  # of one distinct site of two states, by the power of chi
CHAIN_CONTEXT = 5  # sites on each side of a bond that is cut. One alone errs a thousand times as much
# States. A small cold ring is where squaring does worst, so exactness is worth a wait
DIAGONALISED_UP_TO = {"by default": 3**8, "in a hurry": 2**10}
THERMAL_DIFFERENCE = (0.03, 0.2)  # the shortest and the longest relative step of the differences that give observables

# The error estimate, fitted to the study of docs/errors.md on seeds up to 100
TIGHTER = {2: 1.25, 3: 1.1}  # the factor on every bond of a second run. In 3D a step of one already costs ten runs
LOOSER = 0.75  # and of a third
STALLED = 0.8  # a tighter run that still discards this share of the weight has tested too little
STALL_FROM = 1e-8  # a smaller error of a replacement may be rounding, which no width lowers
NARROW = 16  # cells across, up to which wider bonds are cheap, and may for a while add only states that do not count
PLATEAU = 0.01  # of the weight that a tighter run has saved: if log Z moves by less, it is on such a stretch
FIRST_ORDER = 100.0  # times the discarded weight: an error above this cannot be of second order
# What the error takes of the distance to each other run, and of the weight that no run has tested. At strong coupling
# errors come in rare large jumps, so there a shifted run counts too, and a disturbed one counts more.
WEIGHTS = {"tighter": 3.0, "looser": 2.0, "untested": 0.8, "linear": 0.3, "exact": 1.5, "troubled": 4.0}
WEIGHTS |= {"shifted": 4.0, "disturbed": 4.0, "cold": 30.0}
WEIGHTS |= {"bend": 1.0}  # for an energy from differences: of the change in their curvature, times the step
# A forced domain wall: the loss in log Z that shows one; and what its exponential magnifies, which is so many times the
# largest squared error, or the noise of a fit
WALL = {"least": 3.0, "weight": 30.0, "noise": 1e-12}
WALL_CHI = {2: 6, 3: 4}  # of the run that looks for one, by dimension: it must hold the ordered states, and little more
TYPICAL_CELLS = 1000  # from which a lattice may take one looser run alone
QUICK_CHI = {2: 4, 3: 2}  # and the least chi for it, by dimension: a run below that is too crude to say much
# The factor on that run's bonds; the span of disordered weights up to which it will do; a factor on the terms below;
# and the error of log Z for each cell, up to which errors are too small for a fit, and count in full. Much of a sweep's
# time does not depend on chi, and its errors hide more, since nothing balances its bonds
QUICK_TNS, QUICK_BOUNDARY = (LOOSER, 6.0, 1.0, 3e-9), (0.5, 4.0, 4.0, 0.0)
# The error of its log Z then takes this of W, of its root, and of the plain sum of the errors. In 3D W says enough
QUICK_WEIGHTS = {"second": 2.0, "random": 0.25, "alike": 0.025, "space": 1.0}
# An observable takes this of the distance to that run, of its floor, and of the error of log Z for each cell
QUICK_WEIGHTS |= {"local": 1.0, "floor": 3.0, "log Z": 10.0}
QUICK_RESPONSES = {"specific_heat": 3.0, "susceptibility": 3.0}  # on all that: two steps may well err alike
# For a ground state: of the weight that flattening drops, and of the change in the energy from the growth of log Z
WEIGHTS |= {"flattened": 2.0, "growth": 6.0}
# For belief propagation: of the sum of its loops, of their squares, of the root of that, and of loops that meet
BELIEF_WEIGHTS = {"loops": 0.4, "squares": 1.0, "random": 0.4, "crowded": 3.0, "local": 2.0}
LOCAL_FLOOR = 0.05  # an observable errs by at least about this, times the root of the weight discarded per site
BULK_FLOOR = 10.0  # on an infinite plane, by this times that weight itself
EXACT_STEP, TRUNCATED_STEP = 1e-5, 2e-3  # of central differences: a truncated run is not smooth, so it needs a long one
# Differences of a truncated log Z. The step in log beta is bounded by rounding and by critical points. The specific
# heat takes so many steps, since it feels jumps more. A uniform lattice may be critical, so there it stops at "heat".
# In 3D such a lattice discards much, but smoothly.
SLOPE_STEP = {"least": 1e-4, "most": 0.02, "space": 5e-3, "heat": 3e-3, "uniform": 3, "disordered": 6}
SMOOTH = {"least": -0.01, "most": 5.0, "across": 0.05}  # the second difference that they allow, and that times the step
