"""A self-contained HTML page. Whatever text it is given stays text."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby
from os import PathLike
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from channel import InputError
from radiopipe.plots.style import save_figure

_DPI = 170
_HALF_ROW = 6.0  # inches; a wider figure gets a row of its own
_SHORT = 28  # characters, up to which a cell is not wrapped
_NUMBER = re.compile(r"[-+\u2212]?\.?\d[^→]{0,24}|nan|inf|\u2013|")


class Page:
    """A page that is filled from top to bottom. Figures that follow each other share rows."""

    def __init__(self, title: str, subtitle: str = "", *, badge: str = "") -> None:
        self._title = escape(title)
        label = f'<span class="badge">{escape(badge)}</span>' if badge else ""
        self._parts = [
            f"<h1>{self._title}</h1>",
            f'<p class="subtitle">{label}{escape(subtitle)}</p>',
        ]

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, *, lead: bool = False) -> None:
        """Add a paragraph; the `lead` is set larger."""
        kind = ' class="lead"' if lead else ""
        self._parts.append(f"<p{kind}>{escape(text)}</p>")

    def numbers(self, numbers: Iterable[tuple[str, str]]) -> None:
        """Add a row of headline figures, each a value and what it measures."""
        tiles = "".join(
            f"<div><b>{escape(value)}</b><span>{escape(label)}</span></div>"
            for value, label in numbers
        )
        self._parts.append(f'<div class="numbers">{tiles}</div>')

    def warning(self, text: str, title: str = "") -> None:
        """Add a box that stands out."""
        self._parts.append(f'<div class="warning"><b>{escape(title)}</b> {escape(text)}</div>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table. Columns of numbers are aligned to the right."""
        cells = [[str(cell) for cell in row] for row in rows]
        kinds = [_column_kind([row[column] for row in cells]) for column in range(len(header))]

        def line(tag: str, row: Sequence[str]) -> str:
            pairs = zip(kinds, row, strict=True)
            return f"<tr>{''.join(f'<{tag}{kind}>{escape(x)}</{tag}>' for kind, x in pairs)}</tr>"

        body = "\n".join([line("th", header), *(line("td", row) for row in cells)])
        self._parts.append(f'<div class="scroll"><table>{body}</table></div>')

    def listing(self, title: str, text: str, *, unfolded: bool = False) -> None:
        """Add preformatted text that unfolds when its `title` is clicked."""
        self._parts.append(
            f"<details{' open' * unfolded}><summary>{escape(title)}</summary>"
            f"<pre>{escape(text)}</pre></details>"
        )

    def figure(self, figure: Figure, caption: str = "", *, title: str = "") -> None:
        """Add a picture of `figure` as it is now; the page keeps no reference to it."""
        picture = io.BytesIO()
        save_figure(figure, picture, "png", _DPI)
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        width = figure.get_figwidth()
        kind = f' class="wide" style="--inches: {width:g}"' if width > _HALF_ROW else ""
        self._parts.append(
            f"<figure{kind}><b>{escape(title)}</b>"
            f'<div class="scroll"><img alt="{escape(title or caption)}" src="{source}"></div>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def markup(self, html: str) -> None:
        """Add HTML as it is. The caller has escaped whatever came from a user."""
        self._parts.append(html)

    def html(self) -> str:
        """Return the whole page."""
        body = []
        for are_figures, parts in groupby(self._parts, lambda part: part.startswith("<figure")):
            html = "\n".join(parts)
            body.append(f'<div class="figures">{html}</div>' if are_figures else html)
        head = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{self._title}</title>",
            f"<style>\n{asset('page.css')}</style></head><body><main>",
        ]
        return "\n".join([*head, *body, "</main></body></html>\n"])

    def write(self, path: str | PathLike[str]) -> None:
        """Write the page to `path`."""
        Path(path).write_text(self.html(), encoding="utf-8", errors="replace")


def check_page_name(path: str | PathLike[str]) -> None:
    """Refuse a name that promises a picture or a PDF, as no viewer would open the page."""
    if (suffix := Path(path).suffix)[1:].lower() in FigureCanvasBase.get_supported_filetypes():
        raise InputError(
            f"{path}: a report is an HTML page, so name it .html and not {suffix}. A browser "
            "prints it as a PDF, and radiopipe.plots draws single figures"
        )


def _column_kind(cells: Sequence[str]) -> str:
    if all(_NUMBER.fullmatch(cell) for cell in cells):
        return ' class="number"'
    return ' class="short"' if all(len(cell) <= _SHORT for cell in cells) else ""


def asset(name: str) -> str:
    """Return the text of a file that lies beside this module."""
    return files("radiopipe.report").joinpath(name).read_text(encoding="utf-8")
