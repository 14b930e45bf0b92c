"""Pictures. Matplotlib is imported only when one is drawn."""

from ..network.network import Network
from .draw import draw, draw_rule
from .files import PICTURES, png_of, write_picture
from .player import player

__all__ = ["PICTURES", "draw", "draw_rule", "player", "write_picture"]

Network._repr_png_ = png_of  # type: ignore[attr-defined]  # for Jupyter; set here, as the network layer knows no pictures
