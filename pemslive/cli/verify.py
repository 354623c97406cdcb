"""pemslive verify"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pemslive.cli.options import EXIT_FAILED, PATH, json_option, print_json
from pemslive.model.errors import InputError

if TYPE_CHECKING:
    from pemslive.journal.verify import Verification


@click.command("verify", short_help="Check that a session is as it was written.")
@click.argument("session", type=PATH)
@click.option(
    "--hash",
    "--seal",
    "expected",
    metavar="HEX",
    help="A hash that the session must hold, such as the report's: at least its first 12 digits.",
)
@json_option
def command(session: Path, expected: str | None, as_json: bool) -> None:
    """Look for a changed, removed or reordered record in SESSION. Exit with 1 if there is one."""
    from pemslive.journal.verify import verify

    outcome = verify(session, None if expected is None else _digits(expected))
    if as_json:
        print_json(outcome)
    else:
        click.echo("\n".join(_describe(session, outcome)))
    if outcome.status == "fail":
        click.get_current_context().exit(EXIT_FAILED)


def _digits(text: str) -> str:
    # A hash copied from a printed report may be broken into groups or lines.
    digits = "".join(text.lower().split()).removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{12,64}", digits):
        raise InputError(f"--hash {text!r}: give 12 to 64 hexadecimal digits, as in the report.")
    return digits


def _describe(session: Path, outcome: "Verification") -> Iterator[str]:
    if outcome.status == "pass" and not outcome.records:
        yield f"{session}: the journal holds no whole record, so there is nothing to check."
    elif outcome.status == "pass":
        yield f"{session}: intact. All {outcome.records} records follow from one another."
    else:
        yield f"{session}: FAILED. The journal is not as it was written."
    for problem in outcome.problems:
        yield f"  {problem.text}"
    if more := outcome.problem_count - len(outcome.problems):
        yield f"  And {more} more."
    if outcome.records_after_hash == 0:
        yield "The given hash is that of the last record."
    elif outcome.records_after_hash:
        yield f"The given hash is there, and {outcome.records_after_hash} records came after it."
    if outcome.torn_bytes:
        yield f"Torn tail: the last {outcome.torn_bytes} bytes are an unfinished record."
    if not outcome.sealed:
        yield "Not sealed: it is still being written, or was interrupted, or has lost its end."
    for seal in outcome.seals:
        yield f"Seal: {seal}"
    if outcome.hash and not outcome.sealed:
        yield f"Last hash: {outcome.hash!a}".replace("'", "")
