"""What MkDocs needs to turn the manual, which is plain Markdown, into a site that works without the internet."""

import pkgutil
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

EXAMPLES = Path(__file__).parents[1] / "examples"


def on_files(files, config):
    """Give each example a page that shows its source."""
    for script in sorted(EXAMPLES.glob("*.py")):
        source = script.read_text(encoding="utf-8")
        text = f"# {script.name}\n\nThis script belongs to the [gallery](../gallery.md).\n\n```python\n{source}```\n"
        page = f"examples/{script.stem}.md"
        files.append(File.generated(config, page, content=text, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def _formula(found):
    """Convert a block of LaTeX to MathML, which browsers show without any script."""
    return f'<div class="formula">{convert(found[1], display="block")}</div>'


def _docstring(found):
    """Tell mkdocstrings in which module a public name is defined, and keep the public name as the heading."""
    name = found[1]
    thing = pkgutil.resolve_name(f"tngraph:{name}")
    options = f"    options:\n      heading: tg.{name}\n      toc_label: {thing.__name__}\n"
    return f"::: {thing.__module__}.{thing.__qualname__}\n{options}"


def on_page_markdown(markdown, **_):
    """Point links to the examples at their pages, and convert the formulas and the lines that ask for a docstring."""
    markdown = re.sub(r"\.\./examples/(\w+)\.py\)", r"examples/\1.md)", markdown)
    markdown = re.sub(r"^```math\n(.*?)\n```", _formula, markdown, flags=re.MULTILINE | re.DOTALL)
    return re.sub(r"^::: tg\.(\S+)\n(?:    options:\n)?", _docstring, markdown, flags=re.MULTILINE)
