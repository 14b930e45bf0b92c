"""Combinators, and the algorithms that are built with them."""

from .boundary import boundary
from .bp import bp
from .cartesian import cartesian
from .combinators import Choose, FirstOf, Fixpoint, Repeat, Sequence, Unroll, is_small
from .ctmrg import ctmrg
from .greedy import Greedy
from .hotrg import hotrg
from .loop_tnr import loop_tnr
from .simplify import simplify
from .srg import srg
from .symmetry import ChargeBasis
from .tefr import tefr
from .tnr import tnr
from .tns import tns, tns_full
from .trg import btrg, by_turns, trg

__all__ = [
    "ChargeBasis", "Choose", "FirstOf", "Fixpoint", "Greedy", "Repeat", "Sequence", "Unroll", "boundary", "bp", "btrg",
    "by_turns", "cartesian", "ctmrg", "hotrg", "is_small", "loop_tnr", "simplify", "srg", "tefr", "tnr", "tns",
    "tns_full", "trg",
]  # fmt: skip
