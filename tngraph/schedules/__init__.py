"""Combinators, and the algorithms that are built with them."""

from .boundary import boundary
from .cartesian import cartesian
from .combinators import Choose, Fixpoint, Repeat, Sequence
from .hotrg import hotrg
from .restate import Unroll
from .tns import tns, tns_full
from .trg import btrg, trg

__all__ = [
    "Choose",
    "Fixpoint",
    "Repeat",
    "Sequence",
    "Unroll",
    "boundary",
    "btrg",
    "cartesian",
    "hotrg",
    "tns",
    "tns_full",
    "trg",
]
