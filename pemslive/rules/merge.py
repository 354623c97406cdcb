"""Laying one rule file's changes over what it extends."""

from typing import Any

from pemslive.rules.catalogue import describe, rank

Table = dict[str, Any]


def overlay(base: Table, changes: Table) -> Table:
    """Apply `remove`, then merge tables key by key and rules by id. Lists are replaced."""
    changes = dict(changes)
    merged = dict(base)
    for name in changes.pop("remove", ()):
        merged = _without(merged, name)
    rules = {rule["id"]: rule for rule in merged.get("rule", ())}
    for entry in changes.pop("rule", ()):
        for rule_id in ids_of(entry):
            rules[rule_id] = changed_rule(rules.get(rule_id), entry, rule_id)
    for name, clause in changes.pop("clauses", {}).items():
        rules |= {i: rule | {"clause": clause} for i, rule in rules.items() if covers(name, i)}
    return _merge(merged, changes) | {"rule": [rules[i] for i in sorted(rules, key=rank)]}


def ids_of(entry: Table) -> list[str]:
    """Return the ids that a [[rule]] entry stands for: `each` makes one for every ending."""
    return [f"{entry['id']}.{ending}" for ending in entry.get("each", ())] or [entry["id"]]


def changed_rule(inherited: Table | None, entry: Table, rule_id: str) -> Table:
    """Return a rule after a [[rule]] entry has changed or made it."""
    if inherited is None or entry.get("replace"):
        inherited = describe(rule_id)
    # A fixed bound and a line on the same side exclude each other.
    rivals = {"min": "min_line", "max": "max_line", "min_line": "min", "max_line": "max"}
    outdated = {rivals[key] for key in entry if key in rivals}
    kept = {key: value for key, value in inherited.items() if key not in outdated}
    own = {key: value for key, value in entry.items() if key not in ("each", "replace")}
    return kept | own | {"id": rule_id}


def covers(name: str, rule_id: str) -> bool:
    """Tell whether a name is a rule's id, or its beginning as `share` is of `share.urban`."""
    return rule_id == name or rule_id.startswith(f"{name}.")


def removable(base: Table) -> set[str]:
    """Return every name that `remove` can take: rules, their beginnings, tables and keys."""
    names = {f"{table}.{key}" for table, keys in base.items() if type(keys) is dict for key in keys}
    for rule in base.get("rule", ()):
        words = rule["id"].split(".")
        names |= {".".join(words[:count]) for count in range(1, len(words) + 1)}
    return names | {"power_binning"}


def _without(base: Table, name: str) -> Table:
    rules = [rule for rule in base.get("rule", ()) if not covers(name, rule["id"])]
    table, _, key = name.partition(".")
    rest = {each: value for each, value in base.items() if each != name}
    if isinstance(base.get(table), dict) and key:
        rest[table] = {each: value for each, value in base[table].items() if each != key}
    return rest | {"rule": rules}


def _merge(base: Table, changes: Table) -> Table:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged
