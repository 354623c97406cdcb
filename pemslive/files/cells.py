"""Text in a CSV file that stays text when a spreadsheet opens it."""

from pemslive.files.text import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(text: str) -> str:
    """Put text on one line, behind an apostrophe if a spreadsheet would run it as a formula."""
    text = printable(text)
    return f"'{text}" if text != "-" and text.lstrip("'").startswith(_FORMULA_STARTS) else text


def from_text(cell: str) -> str:
    """Undo the apostrophe of `as_text`."""
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
