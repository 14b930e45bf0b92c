import ast
import subprocess
import sys
from pathlib import Path

import tngraph as tg

LAYERS = [
    {"errors", "limits", "progress", "tables"},
    {"linalg"},
    {"network"},
    {"rewrite"},
    {"rules"},
    {"schedules", "selectors"},
    {"models", "lattices"},
    {"analysis"},
    {"viz", "io", "sweeps"},
    {"cli", "__init__", "__main__", "__version__"},
]


def test_imports_point_down_the_layers():
    height, root = {name: i for i, layer in enumerate(LAYERS) for name in layer}, Path(tg.__file__).parent
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for target in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert height[target.split(".")[0]] <= height[parts[0]], f"{path.name} imports {target}"


def test_importing_loads_no_heavy_library():
    script = "import sys, tngraph; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "networkx", "matplotlib", "tensornetwork", "cotengra", "tqdm", "distributed"} & set(loaded)
