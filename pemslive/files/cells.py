"""Cells of the CSV files that pemslive writes. Text stays text when a spreadsheet opens them."""

import csv
import io
from collections.abc import Iterable, Sequence

import msgspec

from pemslive.model.text import printable
from pemslive.model.trip import Floats

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(text: str) -> str:
    """Put text on one line, behind an apostrophe if a spreadsheet would run it as a formula."""
    text = printable(text).strip()
    return f"'{text}" if text != "-" and text.lstrip("'").startswith(_FORMULA_STARTS) else text


def from_text(cell: str) -> str:
    """Undo the apostrophe of `as_text`."""
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def number_cells(values: Floats) -> list[str]:
    """Write numbers with all their digits, so that they read back exactly. NaN is empty."""
    text = msgspec.json.encode(values.tolist()).decode()[1:-1] + ","
    return text.replace("null", "").replace(".0,", ",").split(",")[: len(values)]


def csv_text(rows: Iterable[Sequence[str]], line_end: str = "\n") -> str:
    """Join cells with commas, in quotes where they need them."""
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows(rows)
    return text.getvalue()
