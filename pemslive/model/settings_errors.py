"""Turning the errors of tomllib and msgspec into a key path and a cure."""

import re
from typing import Annotated, Any

import msgspec
from msgspec import inspect

from pemslive.model.errors import suggestion

_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def syntax_cure(error: str) -> str:
    """Return what to do about an error of tomllib's."""
    if error.startswith(("Unescaped", "Invalid hex")):
        return "Put a path with backslashes in single quotes."
    if error.startswith(("Cannot declare", "Cannot overwrite")):
        return "Give each table and each key only once."
    return "Write key = value, with text in straight quotes and a point as the decimal mark."


def explain(error: str, value: Any, kind: Any) -> tuple[tuple[str | int, ...], str]:
    """Return the keys that lead to the fault within `value`, and what to do about it."""
    message, _, path = error.partition(" - at ")
    keys: list[str | int] = []
    node = inspect.type_info(kind)
    for step in re.findall(r"\.(\w+)|\[(\d+)\]|\[\.\.\.\]", path):
        node = _without_none(node)
        key = step[0] or (int(step[1]) if step[1] else _first_bad_key(value, node))
        if key is None:
            break
        keys.append(key)
        value, node = value[key], _child(node, key)
    node = _without_none(node)
    if path.startswith("`key`") and isinstance(node, inspect.DictType):
        node = node.key_type
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", message):
        known = [field.encode_name for field in getattr(node, "fields", ())]
        return (*keys, unknown[1]), f"unknown key. {suggestion(unknown[1], known)}"
    if missing := re.fullmatch(r"Object missing required field `(.*)`", message):
        return tuple(keys), f"the key '{missing[1]}' is missing. Add it."
    invalid = re.fullmatch(r"Invalid (?:enum )?value '?(.*?)'?", message)
    if invalid and isinstance(node, inspect.LiteralType):
        cure = suggestion(invalid[1], map(str, node.values))
        return tuple(keys), f"'{invalid[1]}' is not known. {cure}"
    if message.startswith("Expected"):
        wanted = re.sub(r"`(\w+)[^`]*`", _type_word, message.partition(", got")[0])
        return tuple(keys), f"{value!r:.60} does not fit. {wanted}."
    return tuple(keys), message


def _type_word(match: re.Match[str]) -> str:
    return _TYPE_WORDS.get(match[1], match[1])


def _without_none(node: inspect.Type) -> inspect.Type:
    if isinstance(node, inspect.UnionType):
        return next(each for each in node.types if not isinstance(each, inspect.NoneType))
    return node.type if isinstance(node, inspect.Metadata) else node


def _child(node: inspect.Type, key: str | int) -> inspect.Type:
    if isinstance(node, inspect.StructType):
        return next(field.type for field in node.fields if field.encode_name == key)
    if isinstance(node, inspect.DictType):
        return node.value_type
    if isinstance(node, inspect.CollectionType):
        return node.item_type
    return inspect.AnyType()


def _first_bad_key(table: dict[str, Any], node: inspect.Type) -> str | None:
    """Find which entry of a table failed: msgspec's path leaves that out."""
    item_type = _without_none(_child(node, ""))
    kind = getattr(item_type, "cls", None)
    if isinstance(item_type, inspect.FloatType):
        bounds = {name: getattr(item_type, name) for name in ("gt", "ge", "lt", "le")}
        kind = Annotated[float, msgspec.Meta(**bounds)]
    for key, item in table.items():
        try:
            msgspec.convert(item, kind or Any, strict=False)
        except msgspec.ValidationError:
            return key
    return None
