"""The web page that steps through a run, or shows one network. It is one file, and needs no internet connection.

`recorder.py` turns the run into JSON. This module puts that JSON, and the files of the folder `page`, into one page.
"""

import base64
import html
import json
import re
import zlib
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, announce
from ..io.files import PathLike, require_writable, write_bytes
from ..network import Network
from ..partition.evaluate import steps_with_progress
from ..rewrite.engine import Schedule, no_collection, require_schedule
from ..schedules import Sequence
from .files import PICTURES
from .looks import KINDS
from .recorder import LONGEST_TEXT, Recorder

# If the JSON of a run is longer than this, the page gets it compressed, as one string.
PLAIN_UP_TO = 10**6
# An import of another file of the page. The file's name is the first group.
IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)


class Page(NamedTuple):
    """The web page that `tg.player` and `tg.explore` return. It shows itself in Jupyter.

    Attributes
    ----------
    html : str
        The text of the whole file.
    """

    html: str

    def __repr__(self) -> str:
        return f"<Page: {len(self.html)} characters of HTML>"

    def _repr_html_(self) -> str:
        frame = 'title="tngraph" sandbox="allow-scripts allow-downloads" style="width:100%;height:760px;border:0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


def _file(name: str) -> str:
    """Return the text of a file in the folder `page`."""
    return resources.files(__package__).joinpath("page").joinpath(name).read_text(encoding="utf-8")


def _script(name: str, included: set[str]) -> str:
    """Return a JavaScript module with the text of each module that it imports in the place of that import.

    A module that is in `included` already is left out, and every other module is added to that set.
    """
    if name in included:
        return ""
    included.add(name)
    return IMPORT.sub(lambda found: _script(found[1], included), _file(name))


def _page(schedule: Schedule | None, network: Network, path: PathLike | None) -> Page:
    """Run a schedule, or none for the page of a single network, and build the page. Write it if there is a `path`."""
    if path is not None:
        if Path(path).suffix.lower() in (".tng", *PICTURES):
            raise InputError(f"a web page needs a file that ends in .html, and not {Path(path).name}")
        require_writable(path)
    with no_collection():
        run = Recorder(network)
        for step in steps_with_progress(schedule or Sequence(), run, "recording"):
            run.add_step(step)
    announce(run.warnings, stacklevel=4)
    labels = [str(label)[:LONGEST_TEXT] for label in run.labels]
    data = run.data | {"isStill": schedule is None, "labels": labels, "warnings": run.warnings, "kinds": KINDS}
    # With "<" escaped, no name can end the script element or start a tag.
    embedded = json.dumps(data, separators=(",", ":"), default=int, check_circular=False).replace("<", "\\u003c")
    if len(embedded) > PLAIN_UP_TO:
        embedded = json.dumps(base64.b64encode(zlib.compress(embedded.encode(), 1)).decode())
    parts = {"style": _file("style.css"), "script": _script("main.js", set()), "data": embedded}
    page = Page(re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], _file("index.html")))
    if path is not None:
        write_bytes(path, page.html.encode())
    return page


def player(schedule: Schedule, network: Network, path: PathLike | None = None) -> Page:
    """Run a schedule, and make a web page that shows every step with its matches and their errors.

    Parameters
    ----------
    schedule : Schedule or Rule
        What to run.
    network : Network
        The network to start from, which is left unchanged.
    path : str or path, optional
        An HTML file to write the page to.

    Returns
    -------
    Page
        The page, which shows itself in Jupyter. Its `html` is the text of the file.

    Raises
    ------
    InputError
        If `schedule` is not a schedule or a rule, or the file cannot be written.

    Examples
    --------
    >>> page = tg.player(tg.rules.Merge(), tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)), tmp_path / "run.html")
    >>> page.html.startswith("<!doctype html>")
    True
    """
    return _page(require_schedule(schedule), network, path)


def explore(network: Network, path: PathLike | None = None) -> Page:
    """Make a web page in which a network can be zoomed, turned and searched, and its tensors can be inspected.

    Parameters
    ----------
    network : Network
        The network to show.
    path : str or path, optional
        An HTML file to write the page to.

    Returns
    -------
    Page
        The page, which shows itself in Jupyter. Its `html` is the text of the file.

    Raises
    ------
    InputError
        If `network` is not a `Network`, or the file cannot be written.

    Examples
    --------
    >>> tg.explore(tg.models.Ising(tg.lattices.kagome(4), "gaussian").network(0.4), tmp_path / "kagome.html")
    <Page: ... characters of HTML>
    """
    return _page(None, network, path)
