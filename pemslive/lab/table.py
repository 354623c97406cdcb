"""Reading a table of laboratory readings into the same shape as its TOML form.

A table has lines of `key,value`, then a header and one row for each phase, point or vehicle. Keys
are those of the TOML form, with a dot for each level. A column may also hold a key of the whole
test.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from msgspec import inspect

from pemslive.files.numbers import decimal_mark, to_number
from pemslive.files.text import quoted
from pemslive.model.errors import InputError
from pemslive.model.settings import Keys

_KEY = re.compile(r"[a-z]\w*(?:[._]\w+)+")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

# The number and the cells of each line.
Lines = Sequence[tuple[int, list[str]]]


class Cell(NamedTuple):
    """One value, with the keys that lead to it and its line."""

    keys: Keys
    text: str
    line: int


def read_table(
    lines: Lines, name: str, kind: type, rows: str
) -> tuple[dict[str, Any], dict[Keys, int]]:
    """Return the table's data, and the line of each row and value. `rows` is its rows' key."""
    root = inspect.type_info(kind)
    cells = list(_cells(lines, name, root, rows))
    if not cells:
        raise InputError(
            f"{name}: neither TOML nor a table with this command's keys. "
            "`pemslive lab examples FOLDER` writes an example of each input."
        )
    numeric = [cell for cell in cells if _is_numeric(_type_at(root, cell.keys))]
    decimal, doubtful = decimal_mark(word for cell in numeric for word in cell.text.split())
    if decimal is None and "," in doubtful:
        line = next(cell.line for cell in numeric if doubtful in cell.text)
        raise InputError(
            f"{name}, line {line}: the comma in {quoted(doubtful)} could mark decimals or "
            "thousands. Write a point for decimals, and no mark for thousands."
        )
    data: dict[str, Any] = {}
    places: dict[Keys, int] = {}
    for cell in cells:
        if len(cell.keys) > 1 and isinstance(cell.keys[1], int):
            places.setdefault(cell.keys[:2], cell.line)
        value = _value(cell.text, _type_at(root, cell.keys), decimal or ".")
        if value is not None:
            places.setdefault(cell.keys, cell.line)
            if not _store(data, cell.keys, value):
                key = ".".join(key for key in cell.keys if isinstance(key, str))
                raise InputError(
                    f"{name}, line {cell.line}: {key} already has another value. Give it once."
                )
    if isinstance(data.get(rows), dict):
        data[rows] = list(data[rows].values())
    return data, places


def _key(cell: str) -> str:
    return "_".join(cell.casefold().split())


def _is_header(cells: list[str], root: inspect.Type, rows: str) -> bool:
    return sum(_type_at(root, (rows, 0, _key(cell))) is not None for cell in cells) >= 2


def _cells(lines: Lines, name: str, root: inspect.Type, rows: str) -> Iterator[Cell]:
    header: list[str] = []
    row = 0
    for number, cells in lines:
        filled = [cell for cell in cells if cell]
        if len(filled) < 2 or cells[0].startswith("# "):
            continue
        first = _key(filled[0])
        if _is_header(cells, root, rows):
            header = [_key(cell) for cell in cells]
        elif len(filled) == 2 and (
            _type_at(root, tuple(first.split("."))) or (not header and _KEY.fullmatch(first))
        ):
            yield Cell(tuple(first.split(".")), filled[1], number)
        elif header:
            yield from _row(header, cells, (rows, row), root, name, number)
            row += 1


def _row(
    header: list[str], cells: list[str], row: Keys, root: inspect.Type, name: str, line: int
) -> Iterator[Cell]:
    if any(cells[len(header) :]):
        raise InputError(
            f"{name}, line {line}: more cells than the header has. Look for a stray separator."
        )
    for key, text in zip(header, cells, strict=False):
        if key:
            keys = tuple(key.split("."))
            of_the_test = _type_at(root, keys[:1]) and not _type_at(root, (*row, keys[0]))
            yield Cell(keys if of_the_test else (*row, *keys), text, line)


def _type_at(node: inspect.Type, keys: Keys) -> inspect.Type | None:
    """Return the type that some keys lead to, or None if they lead nowhere."""
    for key in keys:
        node = node.types[0] if isinstance(node, inspect.UnionType) else node
        if isinstance(node, inspect.StructType):
            field = next((field for field in node.fields if field.encode_name == key), None)
            if field is None:
                return None
            node = field.type
        elif isinstance(node, inspect.DictType):
            node = node.value_type
        elif isinstance(node, inspect.VarTupleType) and isinstance(key, int):
            node = node.item_type
        else:
            return None
    return node


def _admits(node: inspect.Type | None, *kinds: type) -> bool:
    choices = node.types if isinstance(node, inspect.UnionType) else (node,)
    return any(isinstance(choice, kinds) for choice in choices)


def _is_numeric(node: inspect.Type | None) -> bool:
    return _admits(node, inspect.FloatType, inspect.IntType, inspect.VarTupleType)


def _value(text: str, node: inspect.Type | None, decimal: str) -> object:
    """Return a cell as its key's type, None if it is empty, or else as text for the error."""
    if not text:
        return None
    if _admits(node, inspect.BoolType):
        return _FLAGS.get(text.casefold(), text)
    if _admits(node, inspect.LiteralType):
        return text.casefold()
    if not _is_numeric(node):
        return text
    if _admits(node, inspect.VarTupleType):
        return [_value(word, inspect.FloatType(), decimal) for word in text.split()]
    number = to_number(text, decimal)
    if number is None or math.isinf(number):
        return text
    return None if math.isnan(number) else number


def _store(data: dict[Any, Any], keys: Keys, value: object) -> bool:
    """Set a value, unless its place holds a different one."""
    for key in keys[:-1]:
        data = data.setdefault(key, {})
        if not isinstance(data, dict):
            return False
    return bool(data.setdefault(keys[-1], value) == value)
