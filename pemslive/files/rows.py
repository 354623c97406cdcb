"""Small tables of text and numbers that are no trips, such as a laboratory's bag readings."""

import csv
from pathlib import Path

from pemslive.files.header import SEPARATORS
from pemslive.files.limits import check_size
from pemslive.files.read import open_table
from pemslive.model.errors import InputError

MAX_SMALL_TABLE_BYTES = 10_000_000


def read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Return the rows that are not empty, with their line numbers. Cells have no outer spaces."""
    with open_table(path) as file:
        text = file.read(MAX_SMALL_TABLE_BYTES + 1)
        check_size(path, max(len(text), path.stat().st_size), MAX_SMALL_TABLE_BYTES)
    lines = text.split("\n")
    sample = [line for line in lines[:200] if line.strip()]

    def evenness(separator: str) -> tuple[int, bool]:
        """A separator cuts most rows alike. Where a comma does so too, it is the decimal mark."""
        widths = [len(row) for row in csv.reader(sample, delimiter=separator) if len(row) > 1]
        return max(map(widths.count, widths), default=0), separator != ","

    try:
        separator = max(SEPARATORS[:-1], key=evenness)
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}). Check its quotes.") from None
    return [(line, cells) for line, cells in rows if any(cells)]
