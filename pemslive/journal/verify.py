"""Checking a journal's hash chain, and saying what broke it."""

from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from pemslive.journal.lines import stated_hash, stated_number, to_record
from pemslive.journal.reader import JournalReader
from pemslive.journal.records import Seal

MAX_PROBLEMS = 20

Kind = Literal["changed", "removed", "reordered", "inserted", "hash"]


class Problem(msgspec.Struct, frozen=True):
    """One reason why the journal is not as it was written."""

    kind: Kind
    line: int | None
    text: str


class Verification(msgspec.Struct, frozen=True, kw_only=True):
    """What `verify --json` prints."""

    status: Literal["pass", "fail"]
    records: int
    # The hash of the last record, and of every seal in the order written.
    hash: str | None
    seals: list[str]
    sealed: bool
    torn_bytes: int
    # How many records follow the one that has the given hash.
    records_after_hash: int | None
    problem_count: int
    problems: list[Problem]


class _Break(NamedTuple):
    line: int
    number: int | None
    previous_number: int


def verify(session: Path, expected_hash: str | None = None) -> Verification:
    """Check every line. `expected_hash` is a record's hash in lower case, or its beginning."""
    reader = JournalReader(session)
    seals: list[str] = []
    breaks: list[_Break] = []
    numbers: set[int] = set()
    repeats: set[int] = set()
    previous_number = 0
    sealed = False
    expected_at = None
    for line in reader.lines():
        number, stated = stated_number(line), (stated_hash(line) or b"").decode(errors="replace")
        if number in numbers:
            repeats.add(reader.line_count)
        elif number is not None:
            numbers.add(number)
        if reader.breaks and reader.breaks[-1] == reader.line_count:
            breaks.append(_Break(reader.line_count, number, previous_number))
        previous_number = previous_number + 1 if number is None else number
        sealed = line.startswith(b'{"type":"seal"') and isinstance(to_record(line), Seal)
        if sealed:
            seals.append(stated)
        if expected_hash and stated.startswith(expected_hash):
            expected_at = reader.line_count
    problems = _explain(breaks, numbers, repeats)
    if expected_hash and expected_at is None:
        text = f"No record has the hash {expected_hash}: cut short, rewritten or another session."
        problems.insert(0, Problem("hash", None, text))
    return Verification(
        status="fail" if problems else "pass",
        records=reader.line_count,
        hash=reader.tip.hash.decode(errors="replace") or None,
        seals=seals,
        sealed=sealed,
        torn_bytes=len(reader.tail),
        records_after_hash=None if expected_at is None else reader.line_count - expected_at,
        problem_count=len(problems),
        problems=problems[:MAX_PROBLEMS],
    )


def _explain(breaks: list[_Break], numbers: set[int], repeats: set[int]) -> list[Problem]:
    problems: list[Problem] = []
    for line, number, previous in breaks:
        follows_on = bool(problems) and problems[-1].line == line - 1
        if number is None:
            problems.append(Problem("changed", line, f"Line {line} is damaged or no record."))
        elif line in repeats:
            problems.append(Problem("inserted", line, f"Line {line} repeats record {number}."))
        elif number > previous + 1 and previous + 1 not in numbers:
            first, last = previous + 1, number - 1
            which = f"Record {first} is" if first == last else f"Records {first} to {last} are"
            problems.append(Problem("removed", line, f"{which} missing before line {line}."))
        elif follows_on and problems[-1].kind != "removed" and number != previous + 1:
            continue
        elif number != previous + 1:
            text = f"Line {line} is out of order: record {number} follows record {previous}."
            problems.append(Problem("reordered", line, text))
        else:
            text = f"Line {line} does not match its hash: it, or the hash before it, was changed."
            problems.append(Problem("changed", line, text))
    return problems
