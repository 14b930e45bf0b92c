"""Where the rules apply. A selector is a function from a network to its matches."""

from .rules.route import through
from .rules.split import side
from .schedules.graph import matching, projectors, short_cycles
from .schedules.grid import blocks, cells, doubled_bonds

__all__ = ["blocks", "cells", "doubled_bonds", "matching", "projectors", "short_cycles", "side", "through"]
