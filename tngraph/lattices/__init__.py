"""The geometry on which models live: lattices that repeat a unit cell, and the sites and bonds of any graph."""

from .lattice import Lattice
from .named import chain, cubic, honeycomb, hypercubic, kagome, square, triangular

__all__ = ["Lattice", "chain", "cubic", "honeycomb", "hypercubic", "kagome", "square", "triangular"]
