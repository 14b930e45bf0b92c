import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import tngraph as tg
from tngraph.methods import METHODS

ROOT = Path(tg.__file__).parent
SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py")}
LAYERS = [
    {"errors", "limits", "progress", "tables", "workers"},
    {"linalg"},
    {"network"},
    {"belief"},
    {"rewrite"},
    {"rules"},
    {"selectors"},
    {"infinite"},
    {"schedules"},
    {"models", "lattices"},
    {"methods"},
    {"partition"},
    {"observables"},
    {"configurations"},
    {"quantum"},
    {"solver"},
    {"viz", "io", "sweeps"},
    {"cli", "api", "__init__", "__main__", "__version__"},
]


def test_imports_point_down_the_layers():
    height = {name: i for i, layer in enumerate(LAYERS) for name in layer}
    for path, tree in SOURCES.items():
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for target in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert height[target.split(".")[0]] <= height[parts[0]], f"{path.name} imports {target}"


def test_importing_loads_no_heavy_library():
    script = "import sys; from tngraph import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "networkx", "matplotlib", "tensornetwork", "cotengra", "tqdm", "distributed", "quimb"} & set(
        loaded
    )


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    graph = nx.DiGraph()
    for path, tree in SOURCES.items():
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = ROOT.joinpath(*package[: len(package) + 1 - node.level], *(node.module or "").split("."))
                for alias in node.names:
                    options = [base / f"{alias.name}.py", base / alias.name / "__init__.py"]
                    options += [base.with_suffix(".py"), base / "__init__.py"]
                    graph.add_edge(path, next(option for option in options if option.exists()))
    assert len(graph) > 50 and list(nx.simple_cycles(graph)) == []


def test_only_the_network_package_reads_the_private_names_of_a_network():
    private = {name for name in dir(tg.Network()) if name.startswith("_") and not name.startswith("__")}
    assert "_vertices" in private
    for path, tree in SOURCES.items():
        if path.parent.name != "network":
            used = {getattr(node, "attr", getattr(node, "value", None)) for node in ast.walk(tree)}
            assert not used & private, path


def test_nothing_branches_on_the_name_of_a_method_or_a_rule():
    names = {*METHODS, *tg.rules.__all__, "Unroll"}
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            is_prefix_test = isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("startswith", "endswith")
            if isinstance(node, ast.Compare | ast.MatchValue) or is_prefix_test:
                inside = list(ast.walk(node))
                assert not names & {part.value for part in inside if isinstance(part, ast.Constant)}, path
                assert "rule" not in {part.attr for part in inside if isinstance(part, ast.Attribute)}, path


@pytest.mark.parametrize("name", ["tns", "tns_graph", "hotrg", "trg", "boundary", "bp", "ctmrg"])
def test_an_algorithm_fits_on_a_screen(name):
    """Statements are counted, so that explaining them costs nothing."""
    statements = [node for node in ast.walk(SOURCES[ROOT / "schedules" / f"{name}.py"]) if isinstance(node, ast.stmt)]
    docstrings = [node for node in statements if isinstance(getattr(node, "value", None), ast.Constant)]
    imports = [node for node in statements if isinstance(node, ast.Import | ast.ImportFrom)]
    assert len(statements) - len(docstrings) - len(imports) <= 55
