"""Pictures as files. None of this needs a display."""

from io import BytesIO
from pathlib import Path
from typing import Any

from ..io.files import PathLike, replacing
from ..network import Network
from ..sweeps.summary import Sweep
from .draw import checked_scene, figure_size, paint
from .plots import averages

PICTURES = (".png", ".svg", ".pdf")
SHOWN_UP_TO = 5000  # vertices that a notebook draws unasked


def _rendered(subject: Any, suffix: str, dpi: int) -> bytes:
    """`subject` is a network, a sweep, or a function that draws into `ax`."""
    from matplotlib.figure import Figure

    if isinstance(subject, Network):
        picture = checked_scene(subject)
        figure = Figure(figsize=figure_size(picture), layout="constrained")
        paint(picture, figure.subplots())
    elif isinstance(subject, Sweep):
        shown = [name for name in subject.quantities if name not in ("log_z_per_site", "free_energy")] or [
            "log_z_per_site"
        ]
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
    dense = isinstance(subject, Network) and len(subject.vertices) > SHOWN_UP_TO
    content = _rendered(subject, Path(path).suffix.lower(), 300 if dense else 130)
    with replacing(path) as file:
        file.write(content)


def png_of(network: Network) -> bytes | None:
    return _rendered(network, ".png", 80) if len(network.vertices) <= SHOWN_UP_TO else None
