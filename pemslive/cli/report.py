"""`pemslive report`."""

from pathlib import Path
from typing import Any

import click

from pemslive.cli.judging import Judging, header_option, judging_options
from pemslive.cli.options import PATH
from pemslive.model.errors import InputError
from pemslive.model.output import refuse_existing


@click.command("report", short_help="Write a trip's report as one HTML file.")
@click.argument("trip", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="FILE.html", help="The file to write.")
@header_option
@judging_options
def command(trip: Path, out: Path, header: Path | None, **options: Any) -> None:
    """Write a trip's report: one HTML file that works offline and prints to PDF."""
    from pemslive.reports.html import write_report

    if out.suffix.lower() == ".pdf":
        raise InputError(f"{out}: the report is HTML. Name it .html, and print it from a browser.")
    refuse_existing(out)
    write_report(Judging(**options).evaluate(trip), out, header)
    click.echo(f"Wrote {out}", err=True)
