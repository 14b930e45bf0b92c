"""Tensor networks as graphs, local replacements as rewrite rules, and algorithms as schedules of rules."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning", "Error", "GroundState", "InputError", "LimitError", "Match", "Network", "Result", "Rule",
    "RuleError", "check_rule", "contract", "differentiable", "draw", "draw_rule", "environments", "expectation",
    "explore", "format_marginals", "from_einsum", "from_quimb", "from_tensornetwork", "ground_state", "join",
    "lattices", "load", "log_partition", "memory_limit", "minimize", "models", "pattern", "plan", "player", "plots",
    "read", "rules", "run", "sample", "save", "schedules", "selectors", "show_progress", "solve", "steps", "sweep",
    "to_dot", "to_networkx", "to_quimb", "to_tensornetwork", "to_tikz",
]  # fmt: skip

if TYPE_CHECKING:
    from .api import *
else:  # the names load at their first use, so that the command line can catch Ctrl-C while NumPy is imported

    def __getattr__(name: str) -> object:
        if not name.startswith("_"):
            loaded = vars(importlib.import_module(".api", __name__))
            globals().update({public: loaded[public] for public in __all__ if public in loaded})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
