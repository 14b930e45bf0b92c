"""Geometry: a unit cell and its repeats, or any graph."""

from .lattice import Lattice, chain, cubic, honeycomb, kagome, square, triangular

__all__ = ["Lattice", "chain", "cubic", "honeycomb", "kagome", "square", "triangular"]
