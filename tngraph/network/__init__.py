"""The network as a graph of tensors, its periodicity and its exact contraction. Other packages import these names."""

from .graph import (
    OFF_GRID, Data, Vertex, attach, beyond_doubles, cut, data_by_edge, edge_ends, emptied, faintest, far_end,
    fresh_edge, fresh_name, has_repeated_columns, in_double, is_complex, is_infinite, is_repeated, list_last, pop, put,
    records, require_doubles, swap, update, widest_edge, window, with_kind, with_states, with_tensors,
)  # fmt: skip
from .network import PAINTERS, Network, as_tensor, join, require_network
from .sites import by_site, coordinates, copies, full_size, locations, site_count
from .tiling import (
    Axis, Position, RepeatedColumn, Shift, checked_shifts, minus, moved, plus, repeating, tidy, unit, wrapped,
)  # fmt: skip
