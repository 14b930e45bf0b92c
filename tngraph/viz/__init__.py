"""Pictures of networks, rules, runs and results. Matplotlib is imported only when a picture is drawn.

`layout` and `embed` place the vertices, and `scene` adds the lines. `looks` and `labels` apply the user's options,
which gives a `drawing`. `draw` paints that with matplotlib, and `export` writes it for TikZ and Graphviz. `recorder`
turns a run into data, and `player` puts those into a web page, whose script is in the folder `page`. `plots` has the
charts, and `files` writes pictures to disk.
"""

from ..network import PAINTERS
from .draw import draw, draw_rule
from .export import to_dot, to_tikz
from .files import PICTURES, png_of, write_picture
from .player import explore, player

__all__ = ["PICTURES", "draw", "draw_rule", "explore", "player", "to_dot", "to_tikz", "write_picture"]

# A network shows itself in Jupyter through this hook, since `tngraph.network` must not import `tngraph.viz`.
PAINTERS["png"] = png_of
