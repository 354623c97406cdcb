"""`pemslive evaluate`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pemslive.cli.judging import Judging, judging_options
from pemslive.cli.options import EXIT_BAD_INPUT, EXIT_FAILED, PATH, json_option, print_json
from pemslive.model.errors import InputError
from pemslive.model.output import create_files, refuse_existing

if TYPE_CHECKING:
    from pemslive.model.result import Result


@click.command()
@click.argument("trips", metavar="TRIP...", type=PATH, nargs=-1, required=True)
@judging_options
@click.option("--all", "every_check", is_flag=True, help="Explain each trip, with every check.")
@click.option("--csv", "csv_path", type=PATH, metavar="FILE", help="Write one row for each trip.")
@click.option(
    "--strict", is_flag=True, help="Exit with 1 if a trip is not valid, or its test is invalid."
)
@json_option
def command(
    trips: tuple[Path, ...],
    every_check: bool,
    csv_path: Path | None,
    strict: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Judge finished trips: sessions, exchange files, tables, tracks or captures.

    One trip is explained in full, and several get a summary table. A file that cannot be read
    does not stop the others, and makes the exit status 2.
    """
    judging = Judging(**options)
    # A slip in a rule or vehicle file is told once, and before any trip is read.
    _ = judging.given
    if csv_path is not None:
        refuse_existing(csv_path)
    outcomes: list[Result | tuple[str, str]] = []
    for path in _with_progress(trips):
        try:
            outcomes.append(judging.evaluate(path).result)
        except InputError as error:
            if len(trips) == 1:
                raise
            click.echo(f"pemslive: {error}", err=True)
            outcomes.append((str(path), str(error)))
        else:
            if as_json:
                print_json(outcomes[-1])
    if csv_path is not None or not as_json:
        _summarise(outcomes, every_check, csv_path, as_json)
    results = [outcome for outcome in outcomes if not isinstance(outcome, tuple)]
    if len(results) < len(trips):
        sys.exit(EXIT_BAD_INPUT)
    if strict and any(r.trip_verdict != "valid" or r.test_verdict == "invalid" for r in results):
        sys.exit(EXIT_FAILED)


def _with_progress(trips: tuple[Path, ...]) -> Iterator[Path]:
    hidden = len(trips) == 1 or not sys.stderr.isatty()
    with click.progressbar(
        trips, label="Evaluating", file=sys.stderr, show_pos=True, hidden=hidden
    ) as bar:
        yield from bar


def _summarise(
    outcomes: "list[Result | tuple[str, str]]",
    every_check: bool,
    csv_path: Path | None,
    as_json: bool,
) -> None:
    from pemslive.reports.summary import summary_csv, summary_table
    from pemslive.reports.text import print_text, result_text

    if csv_path is not None:
        create_files({csv_path: summary_csv(outcomes).encode(errors="replace")})
    if as_json:
        return
    if every_check or len(outcomes) == 1:
        for outcome in outcomes:
            if not isinstance(outcome, tuple):
                print_text(result_text(outcome, every_check), *["\n"] * (len(outcomes) > 1))
    if len(outcomes) > 1:
        print_text(summary_table(outcomes))
