"""Some rows of a table, whose cells can be taken a column at a time."""

import re
import struct
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from pemslive.model.trip import Floats, Indices

_PLAIN_NUMBER = re.compile(r" *-?(0|[1-9]\d*)([.,]\d+)?([eE][-+]?\d+)? *")
_DECODER = msgspec.json.Decoder(list[float])
_NEWLINE = ord("\n")


class Block:
    """Rows of equal width, with their line numbers."""

    def __init__(self, lines: Sequence[int], rows: Sequence[Sequence[str]] = ()) -> None:
        self.lines = lines
        self._rows = rows

    def column(self, index: int) -> list[str]:
        """Return one column's cells."""
        return [row[index] for row in self._rows]

    def filled(self) -> list[int]:
        """Return the indexes of the columns that are not empty."""
        return [index for index, cells in enumerate(zip(*self._rows, strict=True)) if any(cells)]

    def plain_numbers(self, indexes: Iterable[int], decimal: str) -> dict[int, Floats]:
        """Return those of some columns that can be read without looking at each cell."""
        return {}


class Grid(Block):
    """Whole lines without quotes. It makes no string of a number, which is most of the work."""

    def __init__(self, lines: Sequence[int], data: bytes, ends: Indices) -> None:
        super().__init__(lines)
        self._data = data
        # Where each cell's separator or line end stands, and the cell's length with it.
        self._ends = ends
        self._sizes = np.diff(ends.ravel(), prepend=-1).reshape(ends.shape)
        self._present = self._sizes > 1

    @classmethod
    def of(cls, text: str, separator: str, width: int, first_line: int) -> "Grid | None":
        """Return a text's grid, or None unless each line has exactly `width` cells."""
        data = text.encode(errors="replace")
        signs = np.frombuffer(data, np.uint8)
        line_ends = signs == _NEWLINE
        rows = int(np.count_nonzero(line_ends))
        ends = np.flatnonzero(line_ends | (signs == ord(separator)))
        if len(ends) != rows * width or not line_ends[ends[width - 1 :: width]].all():
            return None
        return cls(range(first_line, first_line + rows), data, ends.reshape(rows, width))

    def column(self, index: int) -> list[str]:
        """Return one column's cells."""
        sizes = self._sizes[:, index]
        ends = np.cumsum(sizes)
        places = np.arange(ends[-1]) + np.repeat(self._ends[:, index] + 1 - ends, sizes)
        signs = np.frombuffer(self._data, np.uint8)[places]
        signs[ends - 1] = _NEWLINE
        return bytes(signs[:-1]).decode().split("\n")

    def cell(self, row: int, index: int) -> str:
        """Return one cell."""
        end = self._ends[row, index]
        return self._data[end + 1 - self._sizes[row, index] : end].decode()

    def filled(self) -> list[int]:
        """Return the indexes of the columns that are not empty."""
        return np.flatnonzero(self._present.any(axis=0)).tolist()

    def plain_numbers(self, indexes: Iterable[int], decimal: str) -> dict[int, Floats]:
        """Read the columns that begin with a plain number as one JSON array, or else none."""
        first_rows = self._present.argmax(axis=0)
        wanted = [i for i in indexes if _PLAIN_NUMBER.fullmatch(self.cell(first_rows[i], i))]
        taken = np.zeros_like(self._present)
        taken[:, wanted] = self._present[:, wanted]
        signs = np.frombuffer(self._data, np.uint8).copy()
        if decimal == ",":
            # A point is then a thousands separator, which must make the quick way fail.
            signs[signs == ord(".")] = ord("!")
            signs[signs == ord(",")] = ord(".")
        signs[self._ends] = ord(",")
        cells = signs[np.repeat(taken.ravel(), self._sizes.ravel())]
        try:
            numbers = _DECODER.decode(b"[%b]" % cells[:-1].tobytes())
        except msgspec.DecodeError:
            return {}
        if len(numbers) != np.count_nonzero(taken):
            return {}
        table = np.full(taken.shape, np.nan)
        table[taken] = as_array(numbers)
        return {index: table[:, index] for index in wanted}


def as_array(numbers: list[float]) -> Floats:
    """Do what np.array does, in half its time."""
    values = np.empty(len(numbers))
    struct.pack_into(f"{len(numbers)}d", values.data, 0, *numbers)
    return values
