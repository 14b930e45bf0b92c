"""Tables for a terminal and for Jupyter."""

import html
from collections.abc import Sequence

Rows = Sequence[Sequence[str]]

# A table or a message shows at most this many entries of a list.
MOST_SHOWN = 8


def text_table(rows: Rows) -> str:
    """Lay out rows of text in columns that are aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(rows: Rows, header: bool = False) -> str:
    """Return rows of text as an HTML table. With `header`, the first row holds the column titles."""

    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    return "<table>" + "".join(line(row, "th" if header and not i else "td") for i, row in enumerate(rows)) + "</table>"
