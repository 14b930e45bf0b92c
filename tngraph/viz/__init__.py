"""Pictures. Matplotlib is imported only when one is drawn."""

from ..network import PAINTERS
from .draw import draw, draw_rule
from .files import PICTURES, png_of, write_picture
from .player import player

__all__ = ["PICTURES", "draw", "draw_rule", "player", "write_picture"]

PAINTERS["png"] = png_of
