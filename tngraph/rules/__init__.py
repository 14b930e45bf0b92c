"""The local replacements. Each takes a selector that says where it applies."""

from ..rewrite.batch import Piece, Replacement
from ..rewrite.rule import StackedRule
from .balance import Balance, Canonicalize
from .compress import Compress
from .filter import Filter
from .gate import ApplyGate
from .merge import Merge
from .project import Project
from .ring import Disentangle, SplitRing
from .route import Route
from .skeletonize import Skeletonize
from .split import Split

__all__ = [
    "ApplyGate", "Balance", "Canonicalize", "Compress", "Disentangle", "Filter", "Merge", "Piece", "Project",
    "Replacement", "Route", "Skeletonize", "Split", "SplitRing", "StackedRule",
]  # fmt: skip
