"""Render pictures into files or bytes. This bypasses pyplot, so it needs no display and opens no window."""

from io import BytesIO
from pathlib import Path
from typing import Any

from ..io.files import PathLike, write_bytes
from ..network import Network
from ..sweeps.summary import Sweep
from .draw import figure_size, paint
from .drawing import checked_scene, drawing_of
from .plots import averages

# These are the suffixes of the picture files that can be written.
PICTURES = (".png", ".svg", ".pdf")
# A network of more vertices than this is large: a notebook does not draw it unasked, and its file gets more pixels.
LARGE = 5000


def _rendered(subject: Any, suffix: str, dpi: int) -> bytes:
    """Draw `subject` and return the bytes of a picture file, in the format that `suffix` names, such as ".png".

    The subject is a network, a sweep, or a function that draws into its keyword argument `ax`. A sweep gets a panel for
    each observable, or a panel of ln Z per site if it has no observables.
    """
    from matplotlib.figure import Figure

    if isinstance(subject, Network):
        drawing = drawing_of(checked_scene(subject))
        figure = Figure(figsize=figure_size(drawing), layout="constrained")
        paint(figure.subplots(), drawing, drawing.box())
    elif isinstance(subject, Sweep):
        observed = [name for name in subject.quantities if name not in ("log_z_per_site", "free_energy")]
        shown = observed or ["log_z_per_site"]
        figure = Figure(figsize=(6.5, 1.5 + 2.5 * len(shown)), layout="constrained")
        for name, ax in zip(shown, figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0], strict=True):
            averages(subject, name, ax).label_outer()
    else:
        figure = Figure(figsize=(8, 6.5), layout="constrained")
        subject(ax=figure.subplots())
    buffer = BytesIO()
    figure.savefig(buffer, format=suffix[1:], dpi=dpi)
    return buffer.getvalue()


def write_picture(subject: Any, path: PathLike) -> None:
    """Draw a network, a sweep, or a function that draws into `ax`, into a file whose suffix gives the format."""
    is_large = isinstance(subject, Network) and len(subject.vertices) > LARGE
    content = _rendered(subject, Path(path).suffix.lower(), 300 if is_large else 130)
    write_bytes(path, content)


def png_of(network: Network) -> bytes | None:
    """Return the PNG with which a network shows itself in Jupyter, or None if the network is too large for that."""
    return _rendered(network, ".png", 80) if len(network.vertices) <= LARGE else None
