"""Combinators, and the algorithms that are built with them."""

from .boundary import boundary
from .cartesian import cartesian
from .combinators import Choose, Fixpoint, Repeat, Sequence, Unroll, is_small
from .hotrg import hotrg
from .tns import tns, tns_full
from .trg import btrg, trg

__all__ = [
    "Choose", "Fixpoint", "Repeat", "Sequence", "Unroll", "boundary", "btrg", "cartesian", "hotrg", "is_small", "tns",
    "tns_full", "trg",
]  # fmt: skip
