"""The layout of one Appendix 8 file, line for line."""

from functools import cache
from pathlib import Path
from typing import Literal

from pemslive import config
from pemslive.model.settings import Settings, load_settings

_FOLDER = Path(config.__file__).parent / "exchange" / "layouts"


class Block(Settings, frozen=True):
    """Rows from `line` on: label, unit and the figure's key. A row without one is a header line."""

    line: int
    rows: tuple[tuple[str, ...], ...]


class Body(Settings, frozen=True):
    """A table whose labels stand in `line`. A column is its label, source, unit and key."""

    line: int
    table: Literal["samples", "windows", "power_classes"]
    columns: tuple[tuple[str, str, str, str], ...]
    # Whether a line of sources stands between the labels and the units.
    sources: bool = True


class Layout(Settings, frozen=True):
    """One file."""

    file: str
    line_end: str = "\r\n"
    # Set for the data exchange file: where further header lines may begin.
    additions_line: int | None = None
    block: tuple[Block, ...] = ()
    body: Body | None = None


@cache
def load_layout(name: str) -> Layout:
    """Return one of the layouts that a rule set can name."""
    return load_settings(_FOLDER / f"{name}.toml", Layout)


def header_rows() -> list[tuple[str, ...]]:
    """Return the label and unit of each header line that any data exchange file has."""
    layouts = map(load_layout, ("acea-data", "green-ncap-data"))
    return [row for one in layouts for block in one.block for row in block.rows if len(row) == 2]
