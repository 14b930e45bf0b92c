"""Where the rules apply. A selector is a function from a network to its matches."""

from ..rewrite.visibility import on_lattice
from .blocks import blocks, cells, doubled_bonds
from .faces import diagonals, layer_bonds, layers, rings
from .graph import gates, matching, projectors, short_cycles, side, through
from .grid import Grid

__all__ = [
    "Grid", "blocks", "cells", "diagonals", "doubled_bonds", "gates", "layer_bonds", "layers", "matching", "on_lattice",
    "projectors", "rings", "short_cycles", "side", "through",
]  # fmt: skip
