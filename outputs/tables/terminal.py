"""Plain text that fits a terminal: a wide table is split into panels, and no cell is cut."""

import re
from collections.abc import Iterator
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from .layout import Column, Table, grouped

_GAP = "  "
_LONGEST_TEXT = 44


def terminal_text(table: Table, width: int) -> str:
    panels = ["\n".join(_lines(panel)) for panel in _panels(table, width)]
    return "\n\n".join(filter(None, [table.title, *panels]))


def _panels(table: Table, width: int) -> list[list[Column]]:
    panels = [list(table.keys)]
    for group in grouped(table.values):
        fits_alone = _span(table.keys + group) <= width
        for columns in [group] if fits_alone else [[column] for column in group]:
            if len(panels[-1]) > len(table.keys) and _span(panels[-1] + columns) > width:
                panels.append(list(table.keys))
            panels[-1] += columns
    # A last column does not get a panel to itself if an earlier one has room for it.
    last = panels[-1][len(table.keys) :]
    roomy = [panel for panel in panels[:-1] if _span(panel + last) <= width]
    if len(last) == 1 and not last[0].group and roomy:
        roomy[-1] += last
        panels.pop()
    return panels


def _span(columns: list[Column]) -> int:
    return cell_len(_GAP.join(" " * width for width in _widths(columns)))


def _widths(columns: list[Column]) -> list[int]:
    widths = []
    for group in grouped(columns):
        own = [_width(column) for column in group]
        # The last column takes up what a shared heading needs beyond them all.
        own[-1] += max(0, cell_len(group[0].group) - sum(own) - len(_GAP) * (len(own) - 1))
        widths += own
    return widths


def _width(column: Column) -> int:
    widest = max(map(cell_len, column.cells), default=0)
    words = max(map(cell_len, _words(column.heading)), default=0)
    return max(words, widest if column.numeric else min(widest, _LONGEST_TEXT))


def _words(text: str) -> list[str]:
    return re.split(r"(?<=[ -])", text)


def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines = [""]
    for word in _words(text):
        if lines[-1] and cell_len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [piece for line in lines for piece in chop_cells(line.rstrip(), width)]


def _lines(columns: list[Column]) -> Iterator[str]:
    widths = _widths(columns)

    def line(cells: tuple[str, ...]) -> str:
        padded = []
        for cell, column, width in zip(cells, columns, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            padded.append(padding + cell if column.numeric else cell + padding)
        return _GAP.join(padded).rstrip()

    if any(column.group for column in columns):
        yield _GAP.join(_shared_heading(group) for group in grouped(columns)).rstrip()
    headings = [_wrapped(c.heading, w)[::-1] for c, w in zip(columns, widths, strict=True)]
    yield from map(line, reversed(list(zip_longest(*headings, fillvalue=""))))
    yield _GAP.join("-" * width for width in widths)
    for row in Table([], columns).rows:
        cells = [_wrapped(cell, width) for cell, width in zip(row, widths, strict=True)]
        yield from map(line, zip_longest(*cells, fillvalue=""))


def _shared_heading(group: list[Column]) -> str:
    heading, width = group[0].group, _span(group)
    if not heading or len(heading) + 4 > width:
        return heading.center(width)
    return f" {heading} ".center(width, "-")
