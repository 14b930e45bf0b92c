"""The code blocks of the manual give what they show, and the site has everything that is public."""

import doctest
import inspect
import json
import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from exact import torus_log_z

import tngraph as tg
from tngraph.cli.arguments import parser
from tngraph.cli.main import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
# A block that names one of these libraries is left out if the library is not installed.
MISSING = [library for library in ("jax", "quimb") if not find_spec(library)]


def text(page):
    return page.read_text(encoding="utf-8")


def title(page):
    return str(page.relative_to(ROOT))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=title)
def test_the_code_blocks_of_the_manual(page, tmp_path, monkeypatch, capsys):
    """Python runs, sessions are compared with their output, and commands run. Those marked `sh` are only parsed."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "(?:python|pycon)"):
        if any(library in block for library in MISSING):
            continue
        if block.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(session, clear_globs=False).failed
            names = session.globs
        else:
            exec(block, names)
    for command in re.findall(r"^\$ tngraph (.*)", "".join(blocks(page, "console")), re.MULTILINE):
        assert main(shlex.split(command)) == 0, capsys.readouterr().err
    for command in re.findall(r"^tngraph ([^#\n]*)", "".join(blocks(page, "sh")), re.MULTILINE):
        parser().parse_args(shlex.split(command))


@pytest.mark.parametrize("side", [16, 1024])
def test_the_schedule_of_the_readme_also_runs_on_a_uniform_lattice(side):
    names = {}
    exec(blocks(PAGES[0], "python")[0].split("\nglass =")[0], names)
    result = tg.solve(tg.models.Ising(tg.lattices.square(side)), 0.44, method=names["my_tns"], chi=4)
    assert abs(result.log_z - torus_log_z(side, side, 0.44)) < result.error < 1e-4 * side**2 and not result.exact


def test_the_readme_prints_what_its_comment_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (block,) = blocks(PAGES[0], "python")
    exec(block, {})
    assert f"# {capsys.readouterr().out}" in block


@pytest.mark.parametrize("page", PAGES, ids=title)
def test_the_links_of_the_manual_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text(page)):
        assert (page.parent / target).exists(), target


def test_the_reference_has_every_public_name_and_flag():
    listed = set(re.findall(r"^::: (\S+)", "".join(map(text, PAGES)), re.MULTILINE))
    for package in ("", "rules", "schedules", "selectors", "models", "lattices", "plots"):
        module, prefix = (getattr(tg, package), f"tg.{package}.") if package else (tg, "tg.")
        assert {prefix + name for name in module.__all__ if not inspect.ismodule(getattr(module, name))} <= listed
    members = re.search(r"members: \[(.*)\]", text(DOCS / "reference" / "networks.md"))[1].split(", ")
    assert set(members) == {name for name in dir(tg.Network) if not name.startswith("_")}
    flags = re.findall(r'"(--[a-z-]+)"', text(Path(tg.__file__).parent / "cli" / "arguments.py"))
    assert [flag for flag in flags if flag not in text(DOCS / "reference" / "command-line.md")] == []


def test_the_gallery_has_every_example():
    shown = set(re.findall(r"examples/(\w+\.py)", text(DOCS / "gallery.md"))) - {"NAME.py"}
    assert shown == {script.name for script in (ROOT / "examples").glob("*.py")}


def test_the_site_has_its_docstrings_and_formulas_and_loads_nothing_from_the_internet(tmp_path):
    pytest.importorskip("mkdocstrings")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r"<(script|link|img)\b[^>]*(src|href)=.(https?:)?//", text(page)), page
    assert "<msqrt>" in text(tmp_path / "explanation" / "error-bar.html")
    assert "The inverse temperature." in text(tmp_path / "reference" / "solving.html")
    found = {entry["title"] for entry in json.loads(text(tmp_path / "search" / "search_index.json"))["docs"]}
    assert any("Skeletonize" in name for name in found) and "own_trg.py" in found
